"""The forward filter over the time of the last perfect repair, for one system and one mechanism.

Each earlier event is a candidate for that repair. At the age a since it, with Ω the integrated hazard, ω the hazard,
G = exp(Ω) E_1(Ω), R = exp(Ω) E_2(Ω) and s = 1 - q + q R, a unit has had no event with the chance exp(-Ω) s. These
chances telescope across minimal repairs, so a candidate's weight is

    exp(base) exp(-Ω) s,

where the base gains log((1 - q) ω / s) at a failure, log(q ω G / s) at a catch and log(1 - p) at each repair.

The oldest candidates are dropped once they are negligible, which makes the cost linear in the events. Since a long
or a short gap can revive them, an upper bound on their weight is carried along. If it ever matters beside the live
weight, the filter starts again and drops less. So dropping cannot change the result beyond rounding.
"""

import math

import numpy as np

from bayesrepair.engine.expint import first_orders
from bayesrepair.engine.jit import inline, inner, summing
from bayesrepair.engine.process import CAUGHT, FAILED, PLANNED
from bayesrepair.engine.vector import vector_exp, vector_log

SCALE, SHAPE, P_CAUGHT, P_PERFECT_PM, P_PERFECT_REPAIR, WIDTH = range(6)

# The rows of the work array, which has a column for each candidate. The base is followed by its derivatives: by
# z = log Ω, by the shape, by q and by the two chances of a perfect repair.
BIRTH, WEIGHT, _BASE, _BY_Z, _BY_SHAPE, _BY_Q, _BY_PM, _BY_REPAIR = range(8)
_RELATIVE, _LOAD, _LOG_SPARED, _SPARED_Z, _SPARED_Q, _G, _R, ROWS = range(8, 16)

_MOST_LOG = 600.0  # of Ω, so that a weight of 0 never meets an infinite derivative
_MARGIN = 52.0  # a candidate is dropped where the log of its share is this far below 0
_NEGLIGIBLE = -35.0  # the log of a share that rounding hides
_FEWEST = 8  # candidates below which dropping saves nothing
_NUDGE = 1e-100  # stands in for a chance of 0, so that the derivative by it exists


@inner
def run_filter(
    theta: np.ndarray,
    times: np.ndarray,
    kinds: np.ndarray,
    has_crew: bool,
    work: np.ndarray,
    oldest: np.ndarray,
    trace: np.ndarray,
    gradient: np.ndarray,
) -> float:
    """The log-likelihood of the events and of the end, which is the last row. ``gradient`` gets its derivatives.

    ``oldest[row]`` becomes the first live candidate at each row; candidate 0 is the start and candidate i follows row
    i - 1. ``work[WEIGHT]`` is left with the weights at the end, up to a factor. The shares at every row go into
    ``trace``, one row after another, as far as it has room.
    """
    margin, nudge = _MARGIN, _NUDGE
    by_pm = by_repair = 0.0
    while True:
        value, certain = _forward(theta, times, kinds, has_crew, margin, nudge, work, oldest, trace, gradient)
        if not certain:
            margin = 3.0 * margin if margin < 1e4 else math.inf
            continue
        at_bound = False
        for slot in range(P_PERFECT_PM, WIDTH):
            # The derivative times the nudge is how many repairs went the way that the bound forbids.
            at_bound |= theta[slot] * (1.0 - theta[slot]) == 0.0 and abs(gradient[slot]) * nudge > 1e-17
        if at_bound:
            by_pm, by_repair, nudge = gradient[P_PERFECT_PM], gradient[P_PERFECT_REPAIR], 0.0
            continue
        if nudge == 0.0 and theta[P_PERFECT_PM] * (1.0 - theta[P_PERFECT_PM]) == 0.0:
            gradient[P_PERFECT_PM] = by_pm
        if nudge == 0.0 and theta[P_PERFECT_REPAIR] * (1.0 - theta[P_PERFECT_REPAIR]) == 0.0:
            gradient[P_PERFECT_REPAIR] = by_repair
        return value


@inline
def _branch(chance: float, nudge: float) -> tuple[float, float]:
    """The log of a chance, and that log's derivative."""
    chance = nudge if chance == 0.0 else chance
    return math.log(chance), 1.0 / max(chance, 1e-300) if chance > 0.0 else 0.0


@inner
def _forward(
    theta: np.ndarray,
    times: np.ndarray,
    kinds: np.ndarray,
    has_crew: bool,
    margin: float,
    nudge: float,
    work: np.ndarray,
    oldest: np.ndarray,
    trace: np.ndarray,
    gradient: np.ndarray,
) -> tuple[float, bool]:
    """One pass: the log-likelihood, and whether what was dropped is certain not to have mattered."""
    shape, q, log_scale = theta[SHAPE], theta[P_CAUGHT], math.log(theta[SCALE])
    failing, catching = math.log(shape * (1.0 - q)) - log_scale, math.log(shape * q) - log_scale
    after_pm = _branch(theta[P_PERFECT_PM], nudge), _branch(1.0 - theta[P_PERFECT_PM], nudge)
    after_failure = _branch(theta[P_PERFECT_REPAIR], nudge), _branch(1.0 - theta[P_PERFECT_REPAIR], nudge)
    for field in range(ROWS):
        work[field, 0] = 0.0
    low = traced = failures = catches = 0
    dropped = value = -math.inf
    sums = (1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for row in range(times.size):
        kind, now, high = kinds[row], times[row], row + 1
        begin, end = np.uint64(low), np.uint64(high)  # an index that cannot be negative lets loops be vectorised
        _loads(work, begin, end, now, log_scale, shape)
        if has_crew:
            _spare(work, begin, end, shape, q)
        if kind != PLANNED:
            _meet_event(work, begin, end, shape, failing if kind == FAILED else catching, kind == CAUGHT)
            failures += kind == FAILED
            catches += kind == CAUGHT
        peak = -math.inf
        for j in range(begin, end):
            work[WEIGHT, j] = work[_BASE, j] - work[_LOAD, j] + work[_LOG_SPARED, j]
            peak = max(peak, work[WEIGHT, j])
        oldest[row] = low
        if not peak > -math.inf:
            return -math.inf, True
        sums = _weigh(work, begin, end, peak)
        value = peak + math.log(sums[0])
        if dropped > -math.inf:
            before = times[row - 1]
            dropped += _most_gain(before - work[BIRTH, low - 1], before, now - before, kind, log_scale, shape, q)
            if not dropped < value + _NEGLIGIBLE:
                return value, False
        if traced + high - low <= trace.size:
            for j in range(low, high):
                trace[traced + j - low] = work[WEIGHT, j] / sums[0]
        traced += high - low
        if high == times.size:
            break

        (log_perfect, by_perfect), (log_minimal, by_minimal) = after_failure if kind == FAILED else after_pm
        chance = _BY_REPAIR if kind == FAILED else _BY_PM
        for j in range(begin, end):
            work[_BASE, j] += log_minimal
            work[chance, j] -= by_minimal
        first, lost = low, -math.inf
        while high - low > _FEWEST:
            weight = work[_BASE, low] - work[_LOAD, low] + work[_LOG_SPARED, low]
            if not weight < value + log_minimal - margin and weight > -math.inf:
                break
            low, lost = low + 1, max(lost, weight)
        dropped += log_minimal
        if lost > -math.inf:
            dropped = np.logaddexp(dropped, lost + math.log(low - first))
        work[BIRTH, high], work[_BASE, high] = now, value + log_perfect
        for field in range(5):
            work[_BY_Z + field, high] = sums[field + 1] / sums[0]
        work[chance, high] += by_perfect
        work[_LOG_SPARED, high] = work[_SPARED_Z, high] = work[_SPARED_Q, high] = 0.0
    gradient[SCALE] = -sums[1] / sums[0] * shape / theta[SCALE]
    gradient[SHAPE] = sums[2] / sums[0] + (failures + catches) / shape
    gradient[P_CAUGHT] = (
        sums[3] / sums[0] + (catches / q if catches else 0.0) - (failures / (1.0 - q) if failures else 0.0)
    )
    gradient[P_PERFECT_PM], gradient[P_PERFECT_REPAIR] = sums[4] / sums[0], sums[5] / sums[0]
    return value, True


@inner
def _loads(work: np.ndarray, begin: np.uint64, end: np.uint64, now: float, log_scale: float, shape: float) -> None:
    for j in range(begin, end):
        age = now - work[BIRTH, j]
        relative = vector_log(age) - log_scale
        load = vector_exp(min(shape * relative, _MOST_LOG))
        work[_RELATIVE, j], work[_LOAD, j] = relative if age > 0.0 else 0.0, load


@inner
def _spare(work: np.ndarray, begin: np.uint64, end: np.uint64, shape: float, q: float) -> None:
    """log s, with its derivatives by z and by q."""
    for j in range(begin, end):
        work[_G, j], work[_R, j] = first_orders(work[_LOAD, j], shape * work[_RELATIVE, j])
    for j in range(begin, end):
        r = work[_R, j]
        spared = (1.0 - q) + q * r
        reciprocal = 1.0 / spared
        work[_SPARED_Z, j] = q * work[_LOAD, j] * (r - work[_G, j]) * reciprocal
        work[_SPARED_Q, j], work[_LOG_SPARED, j] = (r - 1.0) * reciprocal, vector_log(spared)


@inner
def _meet_event(
    work: np.ndarray, begin: np.uint64, end: np.uint64, shape: float, constant: float, caught: bool
) -> None:
    """Add the log intensity of the mechanism's own event to each base."""
    for j in range(begin, end):
        by_z = 1.0 - work[_SPARED_Z, j]
        work[_BASE, j] += constant + (shape - 1.0) * work[_RELATIVE, j] - work[_LOG_SPARED, j]
        work[_BY_Z, j] += by_z
        work[_BY_SHAPE, j] += by_z * work[_RELATIVE, j]
        work[_BY_Q, j] -= work[_SPARED_Q, j]
    if caught:
        for j in range(begin, end):
            by_z = -work[_R, j] / work[_G, j]
            work[_BASE, j] += vector_log(work[_G, j])
            work[_BY_Z, j] += by_z
            work[_BY_SHAPE, j] += by_z * work[_RELATIVE, j]


@summing
def _weigh(
    work: np.ndarray, begin: np.uint64, end: np.uint64, peak: float
) -> tuple[float, float, float, float, float, float]:
    """Turn the log weights into weights, and sum them and their five derivatives."""
    total = by_z = by_shape = by_q = by_pm = by_repair = 0.0
    for j in range(begin, end):
        weight = vector_exp(work[WEIGHT, j] - peak)
        work[WEIGHT, j] = weight
        passing = work[_SPARED_Z, j] - work[_LOAD, j]
        total += weight
        by_z += weight * (work[_BY_Z, j] + passing)
        by_shape += weight * (work[_BY_SHAPE, j] + passing * work[_RELATIVE, j])
        by_q += weight * (work[_BY_Q, j] + work[_SPARED_Q, j])
        by_pm += weight * work[_BY_PM, j]
        by_repair += weight * work[_BY_REPAIR, j]
    return total, by_z, by_shape, by_q, by_pm, by_repair


@inner
def _most_gain(
    youngest: float, eldest: float, gap: float, kind: int, log_scale: float, shape: float, q: float
) -> float:
    """An upper bound on the log of the factor by which one gap multiplies the weight of any age between these two.

    With D the hazard integrated over the gap, the factor is at most exp(-D), times ω at a failure, and times ω and
    the value of q G / s before the gap at a catch. D, ω / D and G / s are each monotone in the age.
    """
    if gap == 0.0:
        return 0.0
    least, most, ratio = math.inf, 0.0, 0.0
    for age in (youngest, eldest):
        share = -math.expm1(shape * math.log1p(-gap / (age + gap)))
        integral = math.exp(min(shape * (math.log(age + gap) - log_scale), _MOST_LOG)) * share
        least, most, ratio = min(least, integral), max(most, integral), max(ratio, shape / ((age + gap) * share))
    if kind == PLANNED:
        return -least
    if kind == CAUGHT:
        z = min(shape * (math.log(youngest) - log_scale), _MOST_LOG)
        g, r = first_orders(math.exp(z), z)
        ratio *= q * g / ((1.0 - q) + q * r)
    best = max(min(max(1.0, least), most), 1e-300)
    return math.log(ratio * best) - best
