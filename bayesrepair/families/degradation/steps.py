"""The likelihood of exact readings of a random path  S(t) = a b Z(k t)  with independent steps.

    L = E_a [ Π density(step) · E_X [ no crossing of X between readings · what is known at the close ] ]

where a is the frailty and X the threshold. ``units`` describes the arrays. Each cycle between PM has that form, and
they share the frailty. The wear that a PM leaves is normal about a share of what it found.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from bayesrepair.components.frailties.calls import frailty_of
from bayesrepair.components.frailties.integral import over_frailty
from bayesrepair.engine.jit import inline, inner, pointer
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.linking import stack
from bayesrepair.engine.quadrature import NO_TERMS, Point, Terms, added, integrator, log_sigmoid
from bayesrepair.families.degradation import units as w
from bayesrepair.families.degradation.laws import (
    has_free_shares,
    log_before_jump,
    log_cross,
    log_last_jump,
    log_stay,
    log_steps,
    pool,
    wanders,
)
from bayesrepair.families.degradation.passages import LOG_ROOT_TWO_PI
from bayesrepair.families.degradation.units import capped_exp, scales, write_row

# The law, the close, k, the time to the close, the highest wear before it, the wear at it, and the Weibull law's log
# scale and shape; then the wear at each point and the time to it. All terms are by log k, log b, nothing, the log
# scale and the shape.
type _Path = tuple[int, int, float, float, float, float, float, float, np.ndarray, np.ndarray]


@inner
def _passage(path: _Path, log_size: float, excess: float) -> tuple[float, float, float, float]:
    """What the threshold ``excess`` above the highest wear adds, with derivatives by log k, log b and log excess."""
    law, close, rate, span, peak, _, _, _, wear, spans = path
    inverse, value, by_rate, by_size, by_excess = math.exp(-log_size), 0.0, 0.0, 0.0, 0.0
    for point in range(1, wear.size if wanders(law) else 0):
        earlier, later = peak - wear[point - 1] + excess, peak - wear[point] + excess
        power = 2 * earlier * later * inverse * inverse / (rate * spans[point])
        if power < 36.0:  # a Brownian bridge stays below with the chance 1 - exp(-power)
            stays = -math.expm1(-power)
            slope = power * (1 - stays) / stays
            value, by_rate, by_size = value + math.log(stays), by_rate - slope, by_size - 2 * slope
            by_excess += slope * (excess / earlier + excess / later)
    if span > 0.0:
        gap = peak - wear[wear.size - 1] + excess
        if close == w.WORKING:
            last, by_time, by_gap = log_stay(law, rate * span, gap * inverse)
        else:
            last, by_time, by_gap = log_cross(law, rate * span, gap * inverse)
            last, by_time = last + math.log(rate), by_time + 1
        return value + last, by_rate + by_time, by_size - by_gap, by_excess + by_gap * excess / gap
    return value, by_rate, by_size, by_excess


@inner
def _threshold_law(path: _Path, wear: float, density: float) -> tuple[float, float, Terms]:
    """The log of the threshold's survival at ``wear``, or of its density, and its slope by log wear."""
    if not wear > 0.0:
        return 0.0, 0.0, NO_TERMS
    log_wear, shape = math.log(wear), path[7]
    log_ratio = log_wear - path[6]
    hazard = capped_exp(shape * log_ratio)
    value, slope = density * (math.log(shape) + shape * log_ratio - log_wear) - hazard, shape * (density - hazard)
    return value, slope - density, (0.0, 0.0, 0.0, -slope, density / shape + (density - hazard) * log_ratio, 0.0, 0.0)


@inner
def _between(path: _Path, log_share: float, log_rest: float) -> tuple[float, float, Terms]:
    """The log chance that the last jump, from a share of the whole rise, passed the threshold, with slopes."""
    peak, final, shape = path[4], path[5], path[7]
    jump = (final - peak) * math.exp(log_rest)
    before = peak + (final - peak) * math.exp(log_share)
    log_final = math.log(final) - path[6]
    log_part = math.log1p(-jump / final) if jump < before else math.log(max(before / final, 1e-300))
    highest = capped_exp(shape * log_final)
    lowest, passed = highest * math.exp(shape * log_part), -highest * math.expm1(shape * log_part)
    chance = -math.expm1(-passed)
    odds = (1 - chance) / chance
    by_shape = odds * (passed * log_final - lowest * log_part) - lowest * (log_final + log_part)
    slope = -shape * lowest / chance * jump * (math.exp(log_share) / before if peak > 0.0 else 1 / final)
    return math.log(chance) - lowest, slope, (0.0, 0.0, 0.0, shape * (lowest - odds * passed), by_shape, 0.0, 0.0)


@inner
def _integrand(v: float, context: tuple[_Path, float]) -> Point:
    """Over the log of the threshold's excess; or, at a known wear, over the logit of the share before the last jump."""
    path, log_size = context
    if path[1] == w.FAILED_AT:
        log_share = log_sigmoid(v)
        log_rest, rise = log_share - v, (path[5] - path[4]) * math.exp(-log_size)
        value, by_rate, by_rise, slope = log_before_jump(path[0], path[2] * path[3], rise, log_share, log_rest)
        chance, by_logit, terms = _between(path, log_share, log_rest)
        terms = (by_rate, -by_rise, 0.0, terms[3], terms[4], 0.0, 0.0)
        return value + chance + log_share + log_rest, slope + by_logit + 1 - 2 * math.exp(log_share), terms, 0.0
    excess = math.exp(v)
    value, by_rate, by_size, slope = _passage(path, log_size, excess)
    density, by_log, terms = _threshold_law(path, path[4] + excess, 1.0)
    terms = (by_rate, by_size, 0.0, terms[3], terms[4], 0.0, 0.0)
    return value + density + v, slope + by_log * excess / (path[4] + excess) + 1, terms, path[4] + excess


_integrate = integrator(_integrand)


@inner
def _over_threshold(path: _Path, log_size: float, drawing: bool) -> Point:
    if path[1] == w.FAILED_AT:
        return _integrate((path, log_size), math.log(0.1 + path[2] * path[3]), 1.0, False)
    scale, expected = math.exp(path[6]), math.exp(log_size) * (1 + path[2] * path[3])
    excess = expected if path[1] == w.FAILED else max(scale - path[4], scale / (1 + 2 * path[7]), expected)
    return _integrate((path, log_size), math.log(excess), 0.4, drawing)


@inner
def _given(log_frailty: float, frailty: float, unit: Any) -> Point:
    path, log_size, pooled, rises, resolution, threshold, shares, drawing = unit
    law, close, rate, span, peak, final, _, _, _, spans = path
    log_size += log_frailty
    value, by_rate, by_size = log_steps(law, rate, log_size, pooled, spans[1:], rises, resolution)
    terms, hidden = NO_TERMS, 0.0
    if close == w.OPEN:
        pass
    elif threshold > 0.0:
        own, own_rate, own_size, _ = _passage(path, log_size, threshold - peak)
        value, by_rate, by_size = value + own, by_rate + own_rate, by_size + own_size
    else:
        own, _, terms, hidden = shares if shares[0] < math.inf else _over_threshold(path, log_size, drawing)
        if close == w.FAILED_AT:
            front, by_time, by_rise, atom = log_last_jump(law, rate * span, (final - peak) * math.exp(-log_size))
            value, by_rate = value + front + math.log(rate) - log_size, by_rate + by_time + 1
            by_size -= by_rise + 1
            if atom > 0.0:  # the fatal jump was the only one since the last reading
                alone, _, alone_terms = _between(path, -math.inf, 0.0)
                own -= log_sigmoid(own - alone)
                share = math.exp(alone - own)
                terms = added(added(NO_TERMS, 1 - share, terms), share, alone_terms)
        value, by_rate, by_size = value + own, by_rate + terms[0], by_size + terms[1]
    return value, by_size, (by_rate, by_size, 0.0, terms[3], terms[4], 0.0, 0.0), hidden


@inline
def _over_cycles(log_frailty: float, frailty: float, cycles: Any) -> Point:
    """What is hidden is the last cycle's. ``_given`` is called in one place, since a second doubles the compiling."""
    value, slope, terms, hidden = 0.0, 0.0, NO_TERMS, 0.0
    for place in range(len(cycles)):
        own, own_slope, own_terms, hidden = _given(log_frailty, frailty, cycles[place])
        value, slope, terms = value + own, slope + own_slope, added(terms, 1.0, own_terms)
    return value, slope, terms, hidden


_marginal = over_frailty(_over_cycles)


@inner
def _cycle(
    theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, cycle: int, rate: float, log_size: float
) -> tuple[Any, float, Terms]:
    """What ``_given`` takes, and the log-likelihood that does not depend on the frailty, with its terms."""
    starts, law, drawing = int_part(ints, w.STARTS), ints[w.LAW], theta[w.SEED] > 0.0
    low, high, log_scale, shape = (
        starts[cycle],
        starts[cycle + 1],
        math.log(theta[w.THRESHOLD]),
        theta[w.THRESHOLD_SHAPE],
    )
    wear, spans = real_part(reals, ints, w.WEAR)[low:high], real_part(reals, ints, w.TIMES)[low:high]
    rises, close = real_part(reals, ints, w.CHANGES)[low + 1 : high], int_part(ints, w.CLOSES)[cycle]
    span, final = real_part(reals, ints, w.CLOSE_TIMES)[cycle], real_part(reals, ints, w.CLOSE_WEAR)[cycle]
    peak = 0.0
    for each in wear:
        peak = max(peak, each)
    threshold, outside, outside_terms = theta[w.THRESHOLD], 0.0, NO_TERMS
    path = (law, close, rate, span, peak, final, log_scale, shape, wear, spans)
    shares = (math.inf, 0.0, NO_TERMS, 0.0)
    if ints[w.WEIBULL]:
        # What does not depend on the frailty stays outside its integral.
        threshold, known, density = 0.0, 0.0, 0.0
        if close == w.FAILED_AT and wanders(law):
            threshold, known, density = final, final, 1.0
        elif close == w.WORKING and span == 0.0 and not wanders(law):
            known, path = peak, (law, np.int64(w.OPEN), rate, span, peak, final, log_scale, shape, wear, spans)
        elif close == w.FAILED_AT and has_free_shares(law):
            shares = _over_threshold(path, log_size, drawing)
        outside, _, outside_terms = _threshold_law(path, known, density)
        entered, _, entered_terms = _threshold_law(path, wear[0], 0.0)
        outside, outside_terms = outside - entered, added(outside_terms, -1.0, entered_terms)
    pooled = pool(law, rate, spans[1:], rises)
    unit = (path, log_size, pooled, rises, real_part(reals, ints, w.RESOLUTION)[0], threshold, shares, drawing)
    return unit, outside, outside_terms


@likelihood
def wear_steps(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    # Slices of this view count no references, which would take as long as a cycle's likelihood does.
    reals = carray(pointer(reals.ctypes.data), reals.shape, reals.dtype)
    starts, cycles, drawing = int_part(ints, w.STARTS), int_part(ints, w.CYCLES), theta[w.SEED] > 0.0
    (rate, log_size), frailty = scales(theta, ints), frailty_of(theta, ints, stack())
    wear, noise, units = real_part(reals, ints, w.WEAR), theta[w.PM_NOISE], []
    if drawing:
        np.random.seed(int(theta[w.SEED]) + first)
    for row in range(last - first):
        outside, outside_terms, time, rise = 0.0, NO_TERMS, 0.0, 0.0
        for cycle in range(cycles[first + row], cycles[first + row + 1]):
            unit, own, own_terms = _cycle(theta, reals, ints, cycle, rate, log_size)
            units.append(unit)
            outside, outside_terms = outside + own, added(outside_terms, 1.0, own_terms)
            time, rise = time + unit[2][1], rise + unit[2][2]
            if cycle > cycles[first + row]:
                found = wear[starts[cycle] - 1]
                miss = (wear[starts[cycle]] - theta[w.WEAR_KEPT] * found) / noise
                outside -= miss * miss / 2 + math.log(noise) + LOG_ROOT_TWO_PI
                jacobian[row, w.WEAR_KEPT] += miss * found / noise
                jacobian[row, w.PM_NOISE] += (miss * miss - 1) / noise
        guess, precision = (math.log(rise / time) - log_size, time) if rise > 0.0 else (0.0, 0.0)
        total, terms, drawn, _ = _marginal(frailty, units, np.float64(math.inf), guess, precision, drawing)
        units.clear()
        value[row], terms = total + outside, added(terms, 1.0, outside_terms)
        for slot in range(2):
            jacobian[row, slot] = (ints[w.POWERS + slot] * terms[0] + ints[w.POWERS + 2 + slot] * terms[1]) / theta[
                slot
            ]
        write_row(jacobian, row, theta, terms, frailty, drawn)
    return 0
