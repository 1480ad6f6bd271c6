"""The likelihood of the virtual-age family (Kijima, 1989; Doyen and Gaudoin, 2004; Peña and Hollander, 2004).

    L = E_a [ Π a intensity(t_i) · exp(-a load) ],   load = Σ factor (Λ(v + gain) - Λ(v) + offset · length)

over the pieces of a history. Each piece's derivatives by its own starting age, speed, factor and offset are found
first. One more pass of the recursion for each parameter that moves the ages then gives the gradient.
"""

import math

import numpy as np

from bayesrepair.components.frailties.calls import frailty_of, poisson, write_slopes
from bayesrepair.components.trends.calls import (
    LOG_ZERO,
    Curve,
    add_products,
    cumulatives,
    extremes_between,
    log_mean_growth,
    log_rates,
    trend_of,
)
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import VALUES_ONLY, int_part, likelihood, real_part
from bayesrepair.engine.linking import stack
from bayesrepair.engine.process import FAILED, effect_of
from bayesrepair.engine.vector import exp_in_place, vector_exp, vector_log
from bayesrepair.families.virtual_age.pieces import (
    ACCELERATED,
    ADDITIVE,
    AGEING,
    CANCELS,
    COUNT_FACTOR,
    COUNTS,
    COVARIATES,
    KINDS,
    LENGTHS,
    LINK,
    ON_INTENSITY,
    PM_EFFECT,
    REPAIR_EFFECT,
    STARTS,
    UNSEEN,
    WIDTH,
    in_use,
    linked,
    rules,
)
from bayesrepair.families.virtual_age.repair_memory import carry

# The rows of the working array, which has a column a piece. The row after a gain or a level is its derivative.
_LOG_SPEED, _SPEED, _LOG_FACTOR, _FACTOR, _OFFSET, _GAIN, _D_GAIN, _AGE, _D_AGE, _END = range(10)
_RATE_GAIN, _D_RATE_GAIN, _CUT, _D_CUT = range(10, 14)
_BY_AGE, _BY_SPEED, _BY_OFFSET, _BY_FACTOR, _LOAD_BY_AGE, _LOAD_BY_SPEED, _BY_RISE, _BY_LOG_RATE = range(14, 22)
_LOGS, _EARLY_RATE, _LATE_RATE, _ROWS = range(22, 26)
# The trend's own rows: Λ and log λ, at the start of the pieces and at their end.
_EARLY, _EARLY_LOG_RATE, _LATE, _LATE_LOG_RATE = range(4)
_CHUNK = 250  # pieces worked on at once: enough for vector loops, and few enough for the processor's cache
_ROUNDING = 1e-9  # by this share of what was cut, an intensity of zero may come out below it

# A constant is passed as np.int64, since numba would compile the function again for each plain one.
type Slot = int | np.int64


@inner
def _clocks(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, low: int, size: int, work: np.ndarray) -> None:
    """Each piece's speed, factor, offset and gain in age."""
    if ints[WIDTH] or in_use(ints, AGEING) or in_use(ints, COUNT_FACTOR):
        counts, covariates = real_part(reals, ints, COUNTS)[low:], real_part(reals, ints, COVARIATES)
        link, width = ints[LINK], ints[WIDTH]
        log_ageing, log_count = math.log(theta[AGEING]), math.log(theta[COUNT_FACTOR])
        for i in range(size):
            effect = effect_of(theta, covariates, low + i, width)
            log_speed, log_factor, work[_OFFSET, i] = linked(link, log_ageing, log_count, counts[i], effect)
            work[_LOG_SPEED, i] = work[_SPEED, i] = log_speed
            work[_LOG_FACTOR, i] = work[_FACTOR, i] = log_factor
        exp_in_place(work[_SPEED, :size])
        exp_in_place(work[_FACTOR, :size])
    lengths = real_part(reals, ints, LENGTHS)[low:]
    for i in range(size):
        work[_GAIN, i], work[_D_GAIN, i] = work[_SPEED, i] * lengths[i], 0.0


@inner
def _hazard(trend: Curve, ages: np.ndarray, logs: np.ndarray, found: np.ndarray, rate: np.ndarray) -> None:
    for i in range(ages.size):
        logs[i] = vector_log(ages[i]) if ages[i] > 0.0 else LOG_ZERO
    cumulatives(trend, ages, logs, found[0])
    log_rates(trend, ages, logs, found[1])
    for i in range(ages.size):
        rate[i] = vector_exp(found[1, 0, i])


@inner
def _short_rise(trend: Curve, gain: float, i: int | np.uint64, hazard: np.ndarray) -> float:
    """Mend a rise of Λ that has cancelled, and its derivatives, by taking log λ as straight. Gives that by the age."""
    early, late = hazard[_EARLY_LOG_RATE, :, i], hazard[_LATE_LOG_RATE, :, i]
    growth, share = log_mean_growth(late[0] - early[0])
    rise = gain * math.exp(early[0] + growth)
    if not abs(rise - hazard[_EARLY, 0, i]) <= 1e-11 * hazard[_LATE, 0, i]:  # more than rounding: λ jumps or turns
        return math.exp(late[0]) - math.exp(early[0])
    for row in range(trend.size + 2):
        hazard[_EARLY, row, i] = rise * (early[row] + share * (late[row] - early[row]) if row else 1.0)
    return hazard[_EARLY, trend.size + 1, i]


@inner
def _cuts(
    trend: Curve,
    theta: np.ndarray,
    ints: np.ndarray,
    starts: np.ndarray,
    kinds: np.ndarray,
    slot: Slot,
    work: np.ndarray,
    log_rate: np.ndarray,
) -> None:
    """What ARI has taken off λ in each piece, and its derivative by ``slot``."""
    low, own = starts[0], slot - trend.slot
    for system in range(starts.size - 1):
        before = d_before = 0.0
        for i in range(starts[system] - low, starts[system + 1] - low):
            rate, d_log = work[_LATE_RATE, i], log_rate[trend.size + 1, i] * (work[_D_AGE, i] + work[_D_GAIN, i])
            if work[_END, i] <= 0.0:  # PM on a new unit has nothing to cut
                rate, d_log = rate if rate < math.inf else 0.0, 0.0
            d_rate = rate * (log_rate[1 + own, i] if 0 <= own < trend.size else d_log)
            work[_RATE_GAIN, i], work[_D_RATE_GAIN, i] = rate - before, d_rate - d_before
            before, d_before = rate, d_rate
    repair, pm, window = rules(theta, ints, True, slot)
    carry(starts, kinds, repair, pm, window, work[_RATE_GAIN : _RATE_GAIN + 2], work[_CUT : _CUT + 2])
    for system in range(starts.size - 1):
        before = d_before = 0.0
        for i in range(starts[system] - low, starts[system + 1] - low):
            work[_CUT, i], work[_D_CUT, i] = before - work[_CUT, i], d_before - work[_D_CUT, i]
            before, d_before = before + work[_RATE_GAIN, i], d_before + work[_D_RATE_GAIN, i]


@inner
def _values(
    trend: Curve,
    theta: np.ndarray,
    ints: np.ndarray,
    starts: np.ndarray,
    kinds: np.ndarray,
    lengths: np.ndarray,
    work: np.ndarray,
    hazard: np.ndarray,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    """Each system's log-likelihood, and its derivatives with the ages, speeds, factors and offsets held."""
    low, frailty = np.uint64(starts[0]), frailty_of(theta, ints, stack())
    shifted = ints[ON_INTENSITY] == 1 or ints[LINK] == ADDITIVE
    for system in range(starts.size - 1):
        begin, end = np.uint64(starts[system]) - low, np.uint64(starts[system + 1]) - low
        count = logs = load = 0.0
        for i in range(begin, end):
            gain, speed, early_rate, late_rate = (
                work[_GAIN, i],
                work[_SPEED, i],
                work[_EARLY_RATE, i],
                work[_LATE_RATE, i],
            )
            offset = work[_OFFSET, i] - speed * work[_CUT, i] if shifted else 0.0
            rise = by_age = by_speed = factor = 0.0
            if gain > 0.0 and kinds[i] != UNSEEN:
                # A falling hazard has no derivative at a virtual age of 0, which lies on the edge of the range.
                factor, by_age = work[_FACTOR, i], late_rate - (early_rate if early_rate < math.inf else 0.0)
                if hazard[_EARLY, 0, i] < CANCELS * hazard[_LATE, 0, i]:
                    by_age = _short_rise(trend, gain, i, hazard)
                if offset < 0.0:
                    least = min(early_rate, late_rate, extremes_between(trend, work[_AGE, i], work[_END, i])[0])
                    logs = -math.inf if speed * least < -offset * (1 - _ROUNDING) else logs
                rise = factor * (hazard[_EARLY, 0, i] + offset * lengths[i])
                load, by_age, by_speed = load + rise, factor * by_age, factor * late_rate * gain
            work[_BY_FACTOR, i], work[_LOAD_BY_AGE, i], work[_LOAD_BY_SPEED, i] = rise, by_age, by_speed
            by_age = by_speed = by_offset = share = 0.0
            if kinds[i] == FAILED:
                log_rate, share = hazard[_LATE_LOG_RATE, 0, i] + work[_LOG_SPEED, i], 1.0
                if shifted:
                    by_offset = 1 / (speed * late_rate + offset)
                    log_rate, share = -math.log(by_offset), speed * late_rate * by_offset
                count, logs = count + 1, logs + log_rate + work[_LOG_FACTOR, i]
                by_age = share * hazard[_LATE_LOG_RATE, trend.size + 1, i]
                by_speed = share + by_age * gain
            work[_BY_AGE, i], work[_BY_SPEED, i], work[_BY_OFFSET, i] = by_age, by_speed, by_offset
            work[_BY_RISE, i], work[_BY_LOG_RATE, i] = factor, share

        marginal, d_load = poisson(frailty, count, load)
        write_slopes(frailty, jacobian, system)
        value[system] = logs + marginal if work[_END, end - np.uint64(1)] < math.inf else -math.inf
        for i in range(begin, end):
            work[_BY_AGE, i] += d_load * work[_LOAD_BY_AGE, i]
            work[_BY_RISE, i] *= d_load
        if ints[WIDTH] or shifted or in_use(ints, AGEING) or in_use(ints, COUNT_FACTOR):
            for i in range(begin, end):
                if kinds[i] != UNSEEN:
                    work[_BY_OFFSET, i] += d_load * work[_FACTOR, i] * lengths[i]
                work[_BY_FACTOR, i] = (kinds[i] == FAILED) + d_load * work[_BY_FACTOR, i]
                work[_BY_SPEED, i] += d_load * work[_LOAD_BY_SPEED, i]
                work[_BY_SPEED, i] -= work[_BY_OFFSET, i] * work[_SPEED, i] * work[_CUT, i]


@inner
def _systems(
    trend: Curve,
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    starts: np.ndarray,
    work: np.ndarray,
    hazard: np.ndarray,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    low, size, link, width = starts[0], starts[-1] - starts[0], ints[LINK], ints[WIDTH]
    kinds, lengths = int_part(ints, KINDS)[low : low + size], real_part(reals, ints, LENGTHS)[low:]
    gains, ages, on_intensity = work[_GAIN : _GAIN + 2], work[_AGE : _AGE + 2], ints[ON_INTENSITY] == 1
    _clocks(theta, reals, ints, low, size, work)
    repair, pm, window = rules(theta, ints, False, REPAIR_EFFECT)
    carry(starts, kinds, repair, pm, window, gains, ages)
    for i in range(size):
        work[_END, i] = work[_AGE, i] + work[_GAIN, i]
    _hazard(trend, work[_AGE, :size], work[_LOGS], hazard[:_LATE], work[_EARLY_RATE])
    _hazard(trend, work[_END, :size], work[_LOGS], hazard[_LATE:], work[_LATE_RATE])
    for row in range(trend.size + 1):
        rise, late = hazard[_EARLY, row], hazard[_LATE, row]
        for i in range(size):
            rise[i] = late[i] - rise[i]
    if on_intensity:
        _cuts(trend, theta, ints, starts, kinds, np.int64(REPAIR_EFFECT), work, hazard[_LATE_LOG_RATE])
    _values(trend, theta, ints, starts, kinds, lengths, work, hazard, value, jacobian)
    if ints[VALUES_ONLY]:
        return

    counts, covariates = real_part(reals, ints, COUNTS)[low:], real_part(reals, ints, COVARIATES)[low * width :]
    along, first_coef = work[_LOAD_BY_AGE], theta.size - width  # a row that is free by now
    for slot in range(theta.size):
        is_coef, is_effect, is_trend = slot >= first_coef, slot <= PM_EFFECT, trend.slot <= slot < first_coef
        if not (is_coef or is_trend or in_use(ints, slot)):
            continue
        on_speed = slot == AGEING or (is_coef and link == ACCELERATED)
        if is_trend:
            add_products(starts, work[_BY_RISE], hazard[_EARLY, 1 + slot - trend.slot], slot, jacobian)
            add_products(starts, work[_BY_LOG_RATE], hazard[_LATE_LOG_RATE, 1 + slot - trend.slot], slot, jacobian)
        elif not is_effect:
            for i in range(size):
                along[i] = covariates[i * width + slot - first_coef] if is_coef else counts[i] / theta[slot]
            row = _BY_SPEED if on_speed else _BY_OFFSET if is_coef and link == ADDITIVE else _BY_FACTOR
            add_products(starts, work[row], along, slot, jacobian)
        if on_speed:
            for i in range(size):
                work[_D_GAIN, i] = work[_GAIN, i] * along[i]
        if on_speed or (is_effect and not on_intensity):
            if slot != REPAIR_EFFECT:  # whose derivatives came with the ages
                repair, pm, window = rules(theta, ints, False, slot)
                carry(starts, kinds, repair, pm, window, gains, ages)
            add_products(starts, work[_BY_AGE], work[_D_AGE], slot, jacobian)
        if on_intensity and (on_speed or is_effect or is_trend):
            if slot != REPAIR_EFFECT:
                _cuts(trend, theta, ints, starts, kinds, slot, work, hazard[_LATE_LOG_RATE])
            for i in range(size):
                along[i] = -work[_SPEED, i] * work[_D_CUT, i]
            add_products(starts, work[_BY_OFFSET], along, slot, jacobian)


@likelihood
def virtual_age(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    starts = int_part(ints, STARTS)[first : last + 1]
    room = min(_CHUNK, starts[-1] - starts[0])
    for system in range(last - first):
        room = max(room, starts[system + 1] - starts[system])
    trend = trend_of(theta, reals, ints)
    work, hazard = np.empty((_ROWS, room)), np.empty((4, trend.size + 2, room))
    for i in range(room):
        work[_LOG_SPEED, i] = work[_LOG_FACTOR, i] = work[_OFFSET, i] = work[_CUT, i] = 0.0
        work[_SPEED, i] = work[_FACTOR, i] = 1.0
    begin = 0
    for end in range(1, last - first + 1):
        if end == last - first or starts[end + 1] - starts[begin] > room:
            own = starts[begin : end + 1]
            _systems(trend, theta, reals, ints, own, work, hazard, value[begin:end], jacobian[begin:end])
            begin = end
    return 0
