"""The likelihood and the simulator of components that share a load.

A component's *used life* u grows at the speed (load / working + offset)^load_exponent / scale, and its integrated
hazard is u^shape. A system is a run of *spells*, in each of which neither the load nor the number working changes. The
time for which it stands still is in none. A *life* is one component's, or that of all the first ones that work.

| array | one entry for each | holds |
| --- | --- | --- |
| LENGTHS, LOG_LOADS | spell | how long it lasts, and the log of the load on one component |
| FIRST, LAST | life | the range of its spells |
| SIZES, PLACES | life | how many components it stands for, and its place in the system; -1 for the original ones |
| FAILED_AT | life | the age at which it failed, or -1 |
| STARTS, LIVES | system, and one more | where its spells begin, and its lives |
| FACTORS | system | the log of a factor of its likelihood that no parameter moves |
"""

import math

import numpy as np

from bayesrepair.engine.jit import inner, kernel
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

# DELAY is the time to replace a component, or -1 for never. With RETIRES, a system that stops is not started again.
# LOAD is the load, or the coefficient 1 of its column.
SCALE, SHAPE, EXPONENT, OFFSET, DELAY, RETIRES, LOAD = range(7)
COMPONENTS, REQUIRED, BY_COLUMN, HAS_OFFSET = range(4)
LENGTHS, LOG_LOADS, FAILED_AT, FACTORS = range(4)
STARTS, LIVES, FIRST, LAST, SIZES, PLACES = range(6)


@inner
def _log_speed(theta: np.ndarray, ints: np.ndarray, log_load: float) -> tuple[float, float, float]:
    """The log of the speed times the scale, and its derivatives by the exponent and by the offset."""
    if not ints[HAS_OFFSET]:
        return theta[EXPONENT] * log_load, log_load, 0.0
    load = math.exp(log_load) + theta[OFFSET]
    return theta[EXPONENT] * math.log(load), math.log(load), theta[EXPONENT] / load


@inner
def _add_up(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, low: int, high: int, used: np.ndarray) -> None:
    """The life used before each of a system's spells and after the last, with the same two derivatives."""
    lengths, log_loads = real_part(reals, ints, LENGTHS), real_part(reals, ints, LOG_LOADS)
    log_scale, total, by_exponent, by_offset = math.log(theta[SCALE]), 0.0, 0.0, 0.0
    used[0, 0] = used[0, 1] = used[0, 2] = 0.0
    for spell in range(low, high):
        log_speed, own_exponent, own_offset = _log_speed(theta, ints, log_loads[spell])
        gained, after = lengths[spell] * math.exp(log_speed - log_scale), spell - low + 1
        total, by_exponent, by_offset = (
            total + gained,
            by_exponent + gained * own_exponent,
            by_offset + gained * own_offset,
        )
        used[after, 0], used[after, 1], used[after, 2] = total, by_exponent, by_offset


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
    log_loads, failed_at = real_part(reals, ints, LOG_LOADS), real_part(reals, ints, FAILED_AT)
    starts, lives, sizes = int_part(ints, STARTS), int_part(ints, LIVES), int_part(ints, SIZES)
    firsts, lasts, factors = int_part(ints, FIRST), int_part(ints, LAST), real_part(reals, ints, FACTORS)
    shape, per_failure = theta[SHAPE], math.log(theta[SHAPE] / theta[SCALE])
    sums = np.empty((starts[last] - starts[first] + 1, 3))
    for row in range(last - first):
        low, total = starts[first + row], factors[first + row]
        by_scale = by_shape = by_exponent = by_offset = 0.0
        _add_up(theta, reals, ints, low, starts[first + row + 1], sums)
        for life in range(lives[first + row], lives[first + row + 1] if total > -math.inf else 0):
            born, done, failed = firsts[life] - low, lasts[life] - low, failed_at[life] >= 0.0
            used = sums[done, 0] - sums[born, 0]
            if not failed and (sizes[life] == 0 or used == 0.0):
                continue
            log_used = math.log(used)
            hazard = sizes[life] * math.exp(shape * log_used)
            by_log_used = (shape - 1) * failed - shape * hazard
            total, by_scale, by_shape = total - hazard, by_scale - by_log_used, by_shape - hazard * log_used
            by_exponent += by_log_used * (sums[done, 1] - sums[born, 1]) / used
            by_offset += by_log_used * (sums[done, 2] - sums[born, 2]) / used
            if failed:
                log_speed, own_exponent, own_offset = _log_speed(theta, ints, log_loads[lasts[life] - 1])
                total += per_failure + (shape - 1) * log_used + log_speed
                by_scale, by_shape = by_scale - 1, by_shape + 1 / shape + log_used
                by_exponent, by_offset = by_exponent + own_exponent, by_offset + own_offset
        value[row], jacobian[row, SCALE], jacobian[row, SHAPE] = total, by_scale / theta[SCALE], by_shape
        jacobian[row, EXPONENT], jacobian[row, OFFSET] = by_exponent, by_offset
    return 0


@inner
def _life_left(used: float, shape: float) -> float:
    """The life that is left to a component which has come through ``used``."""
    return max((used**shape + np.random.standard_exponential()) ** (1 / shape) - used, 0.0)


@inner
def _begin(theta: np.ndarray, components: int, state: np.ndarray, used: float) -> None:
    for each in range(components):
        state[OWN + each], state[OWN + components + each] = _life_left(used, theta[SHAPE]), math.inf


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
        speed, failure, stop = 0.0, math.inf, min(limit, due[soonest])
        if working >= ints[REQUIRED]:
            speed = math.exp(theta[EXPONENT] * math.log(load / working + theta[OFFSET]) - math.log(theta[SCALE]))
            failure = state[NOW] + left[weakest] / speed
        elif theta[RETIRES] or due[soonest] == math.inf:
            state[NOW] = limit
            return NOTHING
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
    components = ints[COMPONENTS]
    if action == BEGIN:
        _begin(theta, components, state, 0.0)
    elif action == RESUME:
        low, high = int_part(ints, STARTS)[system], int_part(ints, STARTS)[system + 1]
        sums, lives = np.empty((high - low + 1, 3)), int_part(ints, LIVES)
        _add_up(theta, reals, ints, low, high, sums)
        _begin(theta, components, state, sums[-1, 0])
        for life in range(lives[system] + 1, lives[system + 1]):
            place, failed_at = OWN + int_part(ints, PLACES)[life], real_part(reals, ints, FAILED_AT)[life]
            state[place] = state[place + components] = math.inf
            if failed_at < 0.0:
                state[place] = _life_left(sums[-1, 0] - sums[int_part(ints, FIRST)[life] - low, 0], theta[SHAPE])
            elif theta[DELAY] >= 0.0:
                state[place + components] = failed_at + theta[DELAY]
    return -1 if action == COUNT else 0


@kernel
def first_stops(
    thetas: np.ndarray, ints: np.ndarray, load: float, ages: np.ndarray, limits: tuple[int, int], stops: np.ndarray
) -> None:
    """Count new systems by the first of the sorted ``ages`` at which they have stopped, or in a last column if at none.

    ``limits`` are the systems and the failures of one draw, after which no system is begun.
    """
    components = ints[COMPONENTS]
    state = np.zeros(OWN + 2 * components)
    for draw in range(thetas.shape[0]):
        np.random.seed(draw)
        runs = events = 0
        while runs < limits[0] and events < limits[1]:
            state[NOW], state[EFFECT], working = 0.0, load, components
            _begin(thetas[draw], components, state, 0.0)
            while working >= ints[REQUIRED] and events < 2 * limits[1]:
                if _advance(thetas[draw], ints, state, ages[-1]) == NOTHING:
                    break
                events, working = events + 1, 0
                for each in range(components):
                    working += state[OWN + each] < math.inf
            stops[draw, np.searchsorted(ages, state[NOW]) if working < ints[REQUIRED] else ages.size] += 1
            runs += 1
