"""The likelihood of the virtual-age family (Kijima, 1989; Doyen and Gaudoin, 2004; Peña and Hollander, 2004).

    L = E_a [ Π a intensity(t_i) · exp(-a load) ],   load = Σ factor (Λ(v + gain) - Λ(v) + offset · length)

over the pieces of a history. Each piece's derivatives by its own starting age, speed, factor and offset are found
first. One more pass of the recursion for each parameter that moves the ages then gives the gradient.
"""

import math

import numpy as np

from bayesrepair.components.frailties import new_scratch, poisson_marginal
from bayesrepair.components.trends import log_cumulative, log_rate
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.process import FAILED, effect_of
from bayesrepair.engine.vector import exp_in_place, log_in_place
from bayesrepair.families.virtual_age.pieces import (
    ACCELERATED,
    ADDITIVE,
    AGEING,
    CANCELS,
    COUNT_FACTOR,
    COUNTS,
    COVARIATES,
    FIRST_COEF,
    FIRST_FRAILTY,
    FRAILTY_KIND,
    KINDS,
    LENGTHS,
    LINK,
    LOG_ZERO,
    ON_INTENSITY,
    OWN_TREND,
    PM_EFFECT,
    REPAIR_EFFECT,
    SCALE,
    SECOND_FRAILTY,
    STARTS,
    TREND,
    UNSEEN,
    WIDTH,
    in_use,
    linked,
    rules,
    short_rise,
)
from bayesrepair.families.virtual_age.repair_memory import carry

# The rows of the working array, which has a column a piece. The row after a gain or a level is its derivative.
_LOG_SPEED, _SPEED, _LOG_FACTOR, _FACTOR, _OFFSET, _GAIN, _D_GAIN, _AGE, _D_AGE, _END = range(10)
_RATE_GAIN, _D_RATE_GAIN, _CUT, _D_CUT = range(10, 14)
_BY_AGE, _BY_SPEED, _BY_OFFSET, _BY_FACTOR, _LOAD_BY_AGE, _LOAD_BY_SPEED = range(14, 20)
# Five rows for the start of the pieces, and five for their end.
_LOG, _CUMULATIVE, _BY_SCALE, _BY_OWN, _RATE = range(5)
_EARLY, _LATE, _ROWS = 20, 25, 30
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
def _hazard(trend: int, log_scale: float, own: float, ages: np.ndarray, edge: np.ndarray) -> None:
    """Λ with the derivatives of its log, and λ, at each age."""
    size = ages.size
    logs, cumulative, rate = edge[_LOG, :size], edge[_CUMULATIVE, :size], edge[_RATE, :size]
    by_scale, by_own = edge[_BY_SCALE, :size], edge[_BY_OWN, :size]
    for i in range(size):
        logs[i] = ages[i]
    log_in_place(logs)
    for i in range(size):
        cumulative[i], by_scale[i], by_own[i] = log_cumulative(trend, ages[i], logs[i], log_scale, own)
    for i in range(size):
        rate[i] = log_rate(trend, ages[i], logs[i] if ages[i] > 0.0 else LOG_ZERO, log_scale, own)[0]
    exp_in_place(cumulative)
    exp_in_place(rate)


@inner
def _cuts(
    theta: np.ndarray, ints: np.ndarray, starts: np.ndarray, kinds: np.ndarray, slot: Slot, work: np.ndarray
) -> None:
    """What ARI has taken off λ in each piece, and its derivative by ``slot``."""
    trend, log_scale, own, low = ints[TREND], math.log(theta[SCALE]), theta[OWN_TREND], starts[0]
    for system in range(starts.size - 1):
        before = d_before = 0.0
        for i in range(starts[system] - low, starts[system + 1] - low):
            rate, age = work[_LATE + _RATE, i], work[_END, i]
            _, _, d_own, d_age = log_rate(trend, age, work[_LATE + _LOG, i] if age > 0.0 else 0.0, log_scale, own)
            d_log = d_age * (work[_D_AGE, i] + work[_D_GAIN, i]) if age > 0.0 else 0.0
            if age <= 0.0 and rate == math.inf:  # PM on a new unit has nothing to cut
                rate = 0.0
            d_rate = rate * (d_own if slot == OWN_TREND else d_log)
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
    theta: np.ndarray,
    ints: np.ndarray,
    starts: np.ndarray,
    kinds: np.ndarray,
    lengths: np.ndarray,
    work: np.ndarray,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> None:
    """Each system's log-likelihood, and its derivatives with the ages, speeds, factors and offsets held."""
    trend, log_scale, own, low = ints[TREND], math.log(theta[SCALE]), theta[OWN_TREND], np.uint64(starts[0])
    shifted, scratch = ints[ON_INTENSITY] == 1 or ints[LINK] == ADDITIVE, new_scratch()
    for system in range(starts.size - 1):
        begin, end = np.uint64(starts[system]) - low, np.uint64(starts[system + 1]) - low
        count = hits = hits_by_scale = hits_by_own = load = load_by_scale = load_by_own = 0.0
        for i in range(begin, end):
            age, gain, speed = work[_AGE, i], work[_GAIN, i], work[_SPEED, i]
            early_rate, late_rate = work[_EARLY + _RATE, i], work[_LATE + _RATE, i]
            offset = work[_OFFSET, i] - speed * work[_CUT, i] if shifted else 0.0
            rise = by_age = by_speed = 0.0
            if gain > 0.0 and kinds[i] != UNSEEN:
                early, late, factor = work[_EARLY + _CUMULATIVE, i], work[_LATE + _CUMULATIVE, i], work[_FACTOR, i]
                rise = late - early
                by_scale = late * work[_LATE + _BY_SCALE, i] - early * work[_EARLY + _BY_SCALE, i]
                by_own = late * work[_LATE + _BY_OWN, i] - early * work[_EARLY + _BY_OWN, i]
                # A falling hazard has no derivative at a virtual age of 0, which lies on the edge of the range.
                by_age = late_rate - (early_rate if early_rate < math.inf else 0.0)
                if rise < CANCELS * late:
                    rise, by_scale, by_own, by_age = short_rise(trend, age, gain, log_scale, own)
                if offset < 0.0 and speed * min(early_rate, late_rate) < -offset * (1 - _ROUNDING):
                    hits = -math.inf
                rise, by_age, by_speed = (
                    factor * (rise + offset * lengths[i]),
                    factor * by_age,
                    factor * late_rate * gain,
                )
                load += rise
                load_by_scale, load_by_own = load_by_scale + factor * by_scale, load_by_own + factor * by_own
            work[_BY_FACTOR, i], work[_LOAD_BY_AGE, i], work[_LOAD_BY_SPEED, i] = rise, by_age, by_speed
            by_age = by_speed = by_offset = 0.0
            if kinds[i] == FAILED:
                hit, by_scale, by_own, by_age = log_rate(trend, work[_END, i], work[_LATE + _LOG, i], log_scale, own)
                hit, share = hit + work[_LOG_SPEED, i], 1.0
                if shifted:
                    by_offset = 1 / (speed * late_rate + offset)
                    hit, share = -math.log(by_offset), speed * late_rate * by_offset
                count, hits = count + 1, hits + hit + work[_LOG_FACTOR, i]
                hits_by_scale, hits_by_own = hits_by_scale + share * by_scale, hits_by_own + share * by_own
                by_age, by_speed = share * by_age, share * (1 + by_age * gain)
            work[_BY_AGE, i], work[_BY_SPEED, i], work[_BY_OFFSET, i] = by_age, by_speed, by_offset

        marginal, d_load, jacobian[system, FIRST_FRAILTY], jacobian[system, SECOND_FRAILTY] = poisson_marginal(
            ints[FRAILTY_KIND], theta[FIRST_FRAILTY], theta[SECOND_FRAILTY], count, load, scratch
        )
        value[system] = hits + marginal if work[_END, end - np.uint64(1)] < math.inf else -math.inf
        jacobian[system, SCALE] = hits_by_scale + d_load * load_by_scale
        jacobian[system, OWN_TREND] = hits_by_own + d_load * load_by_own
        for i in range(begin, end):
            work[_BY_AGE, i] += d_load * work[_LOAD_BY_AGE, i]
        if ints[WIDTH] or shifted or in_use(ints, AGEING) or in_use(ints, COUNT_FACTOR):
            for i in range(begin, end):
                if kinds[i] != UNSEEN:
                    work[_BY_OFFSET, i] += d_load * work[_FACTOR, i] * lengths[i]
                work[_BY_FACTOR, i] = (kinds[i] == FAILED) + d_load * work[_BY_FACTOR, i]
                work[_BY_SPEED, i] += d_load * work[_LOAD_BY_SPEED, i]
                work[_BY_SPEED, i] -= work[_BY_OFFSET, i] * work[_SPEED, i] * work[_CUT, i]


@inner
def _add_products(starts: np.ndarray, first: np.ndarray, second: np.ndarray, slot: Slot, jacobian: np.ndarray) -> None:
    low = np.uint64(starts[0])
    for system in range(starts.size - 1):
        total = 0.0
        for i in range(np.uint64(starts[system]) - low, np.uint64(starts[system + 1]) - low):
            total += first[i] * second[i]
        jacobian[system, slot] += total


@inner
def _systems(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    starts: np.ndarray,
    work: np.ndarray,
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
    _hazard(ints[TREND], math.log(theta[SCALE]), theta[OWN_TREND], work[_AGE, :size], work[_EARLY:_LATE])
    _hazard(ints[TREND], math.log(theta[SCALE]), theta[OWN_TREND], work[_END, :size], work[_LATE:_ROWS])
    if on_intensity:
        _cuts(theta, ints, starts, kinds, np.int64(REPAIR_EFFECT), work)
    _values(theta, ints, starts, kinds, lengths, work, value, jacobian)

    counts, covariates = real_part(reals, ints, COUNTS)[low:], real_part(reals, ints, COVARIATES)[low * width :]
    along = work[_LOAD_BY_AGE]  # a row that is free by now
    if on_intensity:
        # The scale multiplies λ alike at all ages, and so the cut too. The derivative by repair_effect came with it.
        by_scale = log_rate(ints[TREND], 1.0, 0.0, 0.0, theta[OWN_TREND])[1]
        for i in range(size):
            along[i] = -work[_SPEED, i] * work[_BY_OFFSET, i]
        _add_products(starts, along, work[_D_CUT], np.int64(REPAIR_EFFECT), jacobian)
        for i in range(size):
            along[i] *= by_scale
        _add_products(starts, along, work[_CUT], np.int64(SCALE), jacobian)
    for slot in range(OWN_TREND, theta.size):
        is_coef, is_effect = slot >= FIRST_COEF, slot in (REPAIR_EFFECT, PM_EFFECT)
        if not (is_coef or in_use(ints, slot) or (on_intensity and slot == OWN_TREND)):
            continue
        on_speed = slot == AGEING or (is_coef and link == ACCELERATED)
        if slot >= AGEING:
            for i in range(size):
                along[i] = covariates[i * width + slot - FIRST_COEF] if is_coef else counts[i] / theta[slot]
            row = _BY_SPEED if on_speed else _BY_OFFSET if is_coef and link == ADDITIVE else _BY_FACTOR
            _add_products(starts, work[row], along, slot, jacobian)
        if on_speed:
            for i in range(size):
                work[_D_GAIN, i] = work[_GAIN, i] * along[i]
        if on_speed or (is_effect and not on_intensity):
            if slot != REPAIR_EFFECT:  # whose derivatives came with the ages
                repair, pm, window = rules(theta, ints, False, slot)
                carry(starts, kinds, repair, pm, window, gains, ages)
            _add_products(starts, work[_BY_AGE], work[_D_AGE], slot, jacobian)
        if on_intensity and (on_speed or slot in (OWN_TREND, PM_EFFECT)):
            _cuts(theta, ints, starts, kinds, slot, work)
            for i in range(size):
                along[i] = -work[_SPEED, i] * work[_D_CUT, i]
            _add_products(starts, work[_BY_OFFSET], along, slot, jacobian)
    for system in range(starts.size - 1):
        jacobian[system, SCALE] /= theta[SCALE]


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
    work = np.empty((_ROWS, room))
    for i in range(room):
        work[_LOG_SPEED, i] = work[_LOG_FACTOR, i] = work[_OFFSET, i] = work[_CUT, i] = 0.0
        work[_SPEED, i] = work[_FACTOR, i] = 1.0
    begin = 0
    for end in range(1, last - first + 1):
        if end == last - first or starts[end + 1] - starts[begin] > room:
            _systems(theta, reals, ints, starts[begin : end + 1], work, value[begin:end], jacobian[begin:end])
            begin = end
    return 0
