"""The likelihood and the simulator of components that share a load.

A component's *used life* u grows at the speed (load / working)^load_exponent / scale, and its integrated hazard is
u^shape. A system is a run of *spells*, in each of which neither the load nor the number working changes.

| array | one entry for each | holds |
| --- | --- | --- |
| LENGTHS, LOG_LOADS | spell | how long it lasts, and the log of the load on one component |
| WORKING, FAILS | spell | how many components work, and 1 if one of them fails at its end |
| STARTS | system, and one more | where its spells begin |
"""

import math

import numpy as np

from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.process import (
    ADVANCE,
    BEGIN,
    COUNT,
    EFFECT,
    FAILED,
    MECHANISM,
    NOTHING,
    NOW,
    OWN,
    RESUME,
    process,
)

# DELAY is the time to replace a component, or -1 for never. LOAD is the load, or the coefficient 1 of its column.
SCALE, SHAPE, EXPONENT, DELAY, LOAD = range(5)
COMPONENTS, REQUIRED, BY_COLUMN = range(3)
LENGTHS, LOG_LOADS = range(2)
STARTS, WORKING, FAILS = range(3)


@likelihood
def load_sharing(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    lengths, log_loads = real_part(reals, ints, LENGTHS), real_part(reals, ints, LOG_LOADS)
    starts, working, fails = int_part(ints, STARTS), int_part(ints, WORKING), int_part(ints, FAILS)
    log_scale, shape, exponent = math.log(theta[SCALE]), theta[SHAPE], theta[EXPONENT]
    for row in range(last - first):
        total = by_scale = by_shape = by_exponent = used = used_by_exponent = 0.0
        end = starts[first + row + 1]
        for spell in range(starts[first + row], end):
            log_speed = exponent * log_loads[spell] - log_scale
            gained = lengths[spell] * math.exp(log_speed)
            used += gained
            used_by_exponent += gained * log_loads[spell]
            # Each component's integrated hazard counts once: when it fails, or when the watch ends.
            leaving = working[spell] if spell == end - 1 else fails[spell]
            if leaving == 0:
                continue
            log_used, log_by_exponent = math.log(used), used_by_exponent / used
            hazard = leaving * math.exp(shape * log_used)
            total -= hazard
            by_scale += shape * hazard
            by_shape -= hazard * log_used
            by_exponent -= shape * hazard * log_by_exponent
            if fails[spell]:
                total += math.log(working[spell] * shape) + (shape - 1) * log_used + log_speed
                by_scale -= shape
                by_shape += 1 / shape + log_used
                by_exponent += (shape - 1) * log_by_exponent + log_loads[spell]
        value[row], jacobian[row, SCALE] = total, by_scale / theta[SCALE]
        jacobian[row, SHAPE], jacobian[row, EXPONENT] = by_shape, by_exponent
    return 0


@inner
def _life_left(used: float, shape: float) -> float:
    """The life that is left to a component which has come through ``used``."""
    return max((used**shape + np.random.standard_exponential()) ** (1 / shape) - used, 0.0)


@inner
def _advance(theta: np.ndarray, ints: np.ndarray, state: np.ndarray, limit: float) -> int:
    components = ints[COMPONENTS]
    left, due = state[OWN : OWN + components], state[OWN + components :]
    load = state[EFFECT] if ints[BY_COLUMN] else theta[LOAD]
    while True:
        working, weakest, soonest = 0, 0, 0
        for each in range(components):
            working += left[each] < math.inf
            weakest = each if left[each] < left[weakest] else weakest
            soonest = each if due[each] < due[soonest] else soonest
        if working < ints[REQUIRED]:
            state[NOW] = limit
            return NOTHING
        speed = math.exp(theta[EXPONENT] * math.log(load / working) - math.log(theta[SCALE]))
        failure, stop = state[NOW] + left[weakest] / speed, min(limit, due[soonest])
        spent = left[weakest] if failure < stop else speed * (stop - state[NOW])
        for each in range(components):
            left[each] = max(left[each] - spent, 0.0)
        state[NOW] = min(failure, stop)
        if failure < stop:
            left[weakest], state[MECHANISM] = math.inf, weakest
            due[weakest] = failure + theta[DELAY] if theta[DELAY] >= 0 else math.inf
            return FAILED
        if not stop < limit:
            return NOTHING
        left[soonest], due[soonest] = _life_left(0.0, theta[SHAPE]), math.inf


@process
def load_sharing_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    """The state holds each component's life left (infinite while it is down), then when each is due back."""
    if action == ADVANCE:
        return _advance(theta, ints, state, limit)
    if action in (BEGIN, RESUME):
        components, used, failed = ints[COMPONENTS], 0.0, 0
        if action == RESUME:
            starts = int_part(ints, STARTS)
            for spell in range(starts[system], starts[system + 1]):
                log_speed = theta[EXPONENT] * real_part(reals, ints, LOG_LOADS)[spell] - math.log(theta[SCALE])
                used += real_part(reals, ints, LENGTHS)[spell] * math.exp(log_speed)
                failed += int_part(ints, FAILS)[spell]
        for each in range(components):
            state[OWN + each] = math.inf if each < failed else _life_left(used, theta[SHAPE])
            state[OWN + components + each] = math.inf
    return -1 if action == COUNT else 0
