"""The likelihood and the simulator of the two-part hazard: a Poisson process, given the PM and the frailty.

``layout`` describes the arrays. Derivatives are by the log of the lasting scale, its shape, and the same two of the
serviced part.
"""

import math

import numpy as np

from bayesrepair.components.frailties.calls import frailty_of, poisson, poisson_draw, write_slopes
from bayesrepair.components.trends.calls import FIRST_OPTION, TREND_SLOT
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.linking import stack
from bayesrepair.engine.process import (
    ADVANCE,
    BEGIN,
    COUNT,
    EFFECT,
    FAILED,
    FRAILTY,
    MAINTAIN,
    NOTHING,
    NOW,
    OWN,
    P_BAD,
    RESUME,
    effect_of,
    process,
)

SERVICED_SCALE, SERVICED_SHAPE = range(2)
WIDTH, MULTIPLIED = range(FIRST_OPTION, FIRST_OPTION + 2)
FAILURE_LOGS, SEGMENT_LOGS, NODES, FAILURE_VALUES, SEGMENT_VALUES, LAST_PM = range(1, 7)
FAILURES, SEGMENTS = range(2)
RENEWED, STATE_SIZE = OWN, OWN + 1  # the age at the last PM

#: The log scale and the shape of the lasting part, and of the serviced one.
type _Parts = tuple[float, float, float, float]
type _Sloped = tuple[float, float, float, float, float]


@inner
def _parts(theta: np.ndarray, ints: np.ndarray) -> _Parts:
    slot = ints[TREND_SLOT]
    return math.log(theta[slot]), theta[slot + 1], math.log(theta[SERVICED_SCALE]), theta[SERVICED_SHAPE]


@inner
def _rise(log_start: float, log_stop: float, log_scale: float, shape: float) -> tuple[float, float, float]:
    low, high = math.exp(shape * (log_start - log_scale)), math.exp(shape * (log_stop - log_scale))
    return high - low, shape * (low - high), high * (log_stop - log_scale) - low * (log_start - log_scale)


@inner
def _integral(parts: _Parts, logs: np.ndarray, nodes: np.ndarray, segment: int, multiplied: int) -> _Sloped:
    """The intensity summed over a segment. Of h exp(S), only h (exp(S) - 1) needs quadrature."""
    log_scale, shape, log_own, own_shape = parts
    total, by_scale, by_shape = _rise(logs[4 * segment], logs[4 * segment + 1], log_scale, shape)
    if not multiplied:
        rise, by_own, by_own_shape = _rise(logs[4 * segment + 2], logs[4 * segment + 3], log_own, own_shape)
        return total + rise, by_scale, by_shape, by_own, by_own_shape
    by_own, by_own_shape, size = 0.0, 0.0, 4 * nodes.size // logs.size
    for node in range(size * segment, size * (segment + 1), 3):
        log_age, log_since = nodes[node] - log_scale, nodes[node + 1] - log_own
        lasting, wear = nodes[node + 2] * shape * math.exp(shape * log_age), math.exp(own_shape * log_since)
        more = lasting * math.expm1(wear)
        total, by_scale, by_shape = total + more, by_scale - shape * more, by_shape + more * (1 / shape + log_age)
        by_log_wear = (lasting + more) * wear
        by_own, by_own_shape = by_own - own_shape * by_log_wear, by_own_shape + log_since * by_log_wear
    return total, by_scale, by_shape, by_own, by_own_shape


@inner
def _log_rate(parts: _Parts, log_age: float, log_since: float, multiplied: int) -> _Sloped:
    log_scale, shape, log_own, own_shape = parts
    age, since = log_age - log_scale, log_since - log_own
    lasting = math.log(shape) + shape * age - log_age
    if multiplied:
        wear = math.exp(own_shape * since)
        return lasting + wear, -shape, 1 / shape + age, -own_shape * wear, since * wear
    serviced = math.log(own_shape) + own_shape * since - log_since
    total = max(lasting, serviced) + math.log1p(math.exp(-abs(lasting - serviced)))
    share, rest = math.exp(lasting - total), math.exp(serviced - total)
    return total, -shape * share, share * (1 / shape + age), -own_shape * rest, rest * (1 / own_shape + since)


@inner
def _load(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, slopes: np.ndarray) -> float:
    """A system's cumulative intensity but for its frailty. ``slopes`` gets the derivatives, the coefficients' last."""
    parts, width, starts, load = _parts(theta, ints), ints[WIDTH], int_part(ints, SEGMENTS), 0.0
    logs, nodes = real_part(reals, ints, SEGMENT_LOGS), real_part(reals, ints, NODES)
    values = real_part(reals, ints, SEGMENT_VALUES)
    for place in range(slopes.size):
        slopes[place] = 0.0
    for segment in range(starts[system], starts[system + 1]):
        found = _integral(parts, logs, nodes, segment, ints[MULTIPLIED])
        factor = math.exp(effect_of(theta, values, segment, width))
        load += factor * found[0]
        for place in range(4):
            slopes[place] += factor * found[1 + place]
        for column in range(width):
            slopes[4 + column] += factor * found[0] * values[segment * width + column]
    return load


@likelihood
def two_part(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    parts, width, slot, starts = _parts(theta, ints), ints[WIDTH], ints[TREND_SLOT], int_part(ints, FAILURES)
    logs, values = real_part(reals, ints, FAILURE_LOGS), real_part(reals, ints, FAILURE_VALUES)
    frailty, slopes = frailty_of(theta, ints, stack()), np.empty(4 + width)
    for row in range(last - first):
        low, high = starts[first + row], starts[first + row + 1]
        total, by_load = poisson(frailty, float(high - low), _load(theta, reals, ints, first + row, slopes))
        for place in range(slopes.size):
            slopes[place] *= by_load
        for failure in range(low, high):
            found = _log_rate(parts, logs[2 * failure], logs[2 * failure + 1], ints[MULTIPLIED])
            total += found[0] + effect_of(theta, values, failure, width)
            for place in range(4):
                slopes[place] += found[1 + place]
            for column in range(width):
                slopes[4 + column] += values[failure * width + column]
        value[row], jacobian[row, slot], jacobian[row, slot + 1] = total, slopes[0] / theta[slot], slopes[1]
        jacobian[row, SERVICED_SCALE], jacobian[row, SERVICED_SHAPE] = slopes[2] / theta[SERVICED_SCALE], slopes[3]
        for column in range(width):
            jacobian[row, theta.size - width + column] = slopes[4 + column]
        write_slopes(frailty, jacobian, row)
    return 0


@inner
def _reaches(time: float, rise: float, scale: float, shape: float) -> float:
    """When (time / scale)^shape has risen by so much."""
    return max(scale * ((time / scale) ** shape + rise) ** (1 / shape), time)


@inner
def _next_failure(theta: np.ndarray, ints: np.ndarray, state: np.ndarray, limit: float) -> float:
    """Its age, or any from ``limit`` on."""
    scale, shape, now, renewed = theta[ints[TREND_SLOT]], theta[ints[TREND_SLOT] + 1], state[NOW], state[RENEWED]
    own, own_shape, factor = theta[SERVICED_SCALE], theta[SERVICED_SHAPE], state[FRAILTY] * math.exp(state[EFFECT])
    if not factor > 0.0:
        return math.inf
    if not ints[MULTIPLIED]:
        lasting = _reaches(now, np.random.standard_exponential() / factor, scale, shape)
        serviced = renewed + _reaches(now - renewed, np.random.standard_exponential() / factor, own, own_shape)
        return max(min(lasting, serviced), now)
    # Thinning (Lewis and Shedler, 1979), over stretches in which the wear rises by at most 1.
    while now < limit:
        stop = min(renewed + _reaches(now - renewed, 1.0, own, own_shape), limit)
        highest = ((stop - renewed) / own) ** own_shape
        if highest > 700.0 or not stop > now:  # the intensity is beyond the range of numbers
            return now
        proposed = _reaches(now, np.random.standard_exponential() * math.exp(-highest) / factor, scale, shape)
        if proposed < stop and np.random.standard_exponential() > highest - ((proposed - renewed) / own) ** own_shape:
            return proposed
        now = min(proposed, stop)
    return limit


@process
def two_part_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    if action == ADVANCE:
        state[NOW] = min(_next_failure(theta, ints, state, limit), limit)
        return FAILED if state[NOW] < limit else NOTHING
    if action == MAINTAIN:
        state[RENEWED] = state[NOW]
    elif action in (BEGIN, RESUME):
        count, load, state[RENEWED] = 0.0, 0.0, 0.0
        if action == RESUME:
            count = float(int_part(ints, FAILURES)[system + 1] - int_part(ints, FAILURES)[system])
            load = _load(theta, reals, ints, system, np.empty(4 + ints[WIDTH]))
        if state[NOW] > 0.0:
            state[RENEWED] = min(real_part(reals, ints, LAST_PM)[2 * system + (action == RESUME)], state[NOW])
        state[FRAILTY], state[P_BAD] = poisson_draw(frailty_of(theta, ints, stack()), count, load)
    return -1 if action == COUNT else 0
