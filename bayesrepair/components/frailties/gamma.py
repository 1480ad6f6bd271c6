"""The gamma frailty, of variance ``frailty_variance``. Under a Poisson process its integral is closed.

Under a renewal law it is taken over u = log a, by a rule made for this integrand, which is several times faster than
the general one. With k = 1 / variance, the log of the integrand is, but for a constant,

    (k + order) u - k exp(u) - load exp(power u) + log tail(u)

It is concave. On the right it ends in a wall; on the left it is nearly a line, which is very long for a system
without failures under a large variance. The trapezoid rule converges geometrically on such a function. Its nodes are
evenly spaced about the mode, and spread out exponentially to the left.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrepair.components.frailties.base import Frailty
from bayesrepair.components.frailties.calls import (
    Marginal,
    Mixing,
    Pair,
    levels,
    of_count,
    of_gaps,
    of_log_frailty,
    preparing,
    write,
)
from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.renewal import Tail, log_tail
from bayesrepair.components.wording import estimate, is_fixed
from bayesrepair.engine.jit import inline, inner, summing
from bayesrepair.engine.linking import stack
from bayesrepair.engine.special import stirling_rest
from bayesrepair.engine.vector import vector_exp

_NODES = 24  # in one pass: a fixed multiple of the widest vector, and enough for most systems
_DROP = 23.0  # the fall of the log integrand beyond which nothing is left
_FOLD, _EVEN = 3.0, 7.0  # nodes in which the spacing grows e-fold, and the node left of the mode where it has doubled
_SHRINK = np.exp(-np.arange(_NODES + 1) / _FOLD)
# The room holds k; the log density of u at 0 and its derivative by k; and the last count, with its ``_log_rising``.
_K, _CONSTANT, _D_CONSTANT, _COUNT, _RISING, _D_RISING = range(6)
_LEAST_VARIANCE = 1e-9


@preparing
def prepare(frailty: Mixing) -> int:
    k = 1 / max(frailty.own[0], _LEAST_VARIANCE)
    rest, d_rest = stirling_rest(k)
    write(frailty.room, (k, 0.5 * math.log(k / (2 * math.pi)) - rest, 0.5 / k - d_rest, -1.0))
    return 0


@of_log_frailty
def density(frailty: Mixing, u: float, parameter: int, slope: float) -> tuple[float, float, float]:
    k, grown = frailty.room[_K], math.expm1(min(u, 500.0))
    by_variance = -k * k * (frailty.room[_D_CONSTANT] + (u - grown))
    if k > 1e4 and not math.isnan(slope):
        # Less a term whose mean is 0, by parts. What is left does not blow up as the variance goes to 0.
        by_variance += k * (1 + u * (slope - k * grown)) / 2
    return frailty.room[_CONSTANT] + k * (u - grown), -k * grown, by_variance


@of_count
def poisson(frailty: Mixing, count: float, load: float) -> Pair:
    variance, room = frailty.own[0], frailty.room
    levels(frailty)
    if room[_COUNT] != count:
        room[_COUNT], (room[_RISING], room[_D_RISING]) = count, _log_rising(count, variance)
    x = load * variance
    share = 1 / (1 + x)
    if abs(x) < 1e-3:
        per_variance = load * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))))
        excess = load * load * (1 / 2 - x * (2 / 3 - x * (3 / 4 - x * 4 / 5)))
    else:
        per_variance = math.log(1 + x) / variance
        excess = (per_variance - load * share) / variance
    weight, frailty.slopes[0] = 1 + count * variance, room[_D_RISING] + excess - count * load * share
    return room[_RISING] - weight * per_variance, -weight * share


@of_count
def poisson_draw(frailty: Mixing, count: float, load: float) -> Pair:
    k = 1 / frailty.own[0]
    return np.random.standard_gamma(k + count) / (k + load) if k < math.inf else 1.0, 0.0


@inner
def _log_rising(count: float, variance: float) -> tuple[float, float]:
    """Σ log(1 + i variance) over i below ``count``, and its derivative."""
    x = count * variance
    if x < 1e-4:
        ones, squares = count * (count - 1) / 2, count * (count - 1) * (2 * count - 1) / 6
        return variance * (ones - variance * (squares / 2 - variance * ones * ones / 3)), ones - variance * (
            squares - variance * ones * ones
        )
    if count <= 32 and count == int(count) and variance < 1e6:
        product, derivative = 1.0, 0.0
        for i in range(1, int(count)):
            product, derivative = product * (1 + i * variance), derivative * (1 + i * variance) + product * i
        return math.log(product), derivative / product
    k, log_ratio = 1 / variance, math.log1p(x)
    (high, d_high), (low, d_low) = stirling_rest(k + count), stirling_rest(k)
    d_k = log_ratio - x + 0.5 * x / (k + count) + d_high - d_low
    return (k + count - 0.5) * log_ratio - count + high - low, -k * k * d_k


@inner
def _mode(k: float, order: float, load: float, power: float, tail: Tail) -> tuple[float, float, float, float, float]:
    """The mode to a twentieth of the width; there, the two exponential terms, the curvature and the slope.

    Newton's method runs on the log of the falling terms, which is nearly a line.
    """
    u, low, high = 0.0, -math.inf, math.inf
    own, loaded = k, load
    bend = slope = 0.0
    for _ in range(100):
        _, tail_slope, tail_bend, _ = log_tail(tail, u)
        falling = own + power * loaded - tail_slope
        bend = own + power * power * loaded - tail_bend
        slope = k + order - falling
        if not slope * slope > 0.0025 * min(bend, (k + order) * (k + order)):
            break
        low, high = (u, high) if slope > 0.0 else (low, u)
        u += math.log((k + order) / falling) * falling / bend
        if not low < u < high:
            u = 0.5 * (low + high)
        own, loaded = k * math.exp(u), load * math.exp(power * u)
    return u, own, loaded, bend, slope


@inner
def _offset(node: float, shrink: float) -> float:
    return node - _FOLD * shrink


@inline
def _excess(x: float) -> float:
    """exp(x) - 1 - x. Under a tiny variance it is multiplied by a huge k, so it must keep its digits near 0."""
    series = x * x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040)))))
    return series if abs(x) < 0.02 else vector_exp(min(x, 300.0)) - 1.0 - x


@summing
def _pass(
    first: float, shrink: float, step: float, terms: tuple[float, float, float, float], scratch: Any
) -> tuple[float, float, float, float, float]:
    """Sums over one pass of nodes: of the weights, and of them times d, its excess, exp(power d) and d exp(power d)."""
    lean, own, loaded, power = terms
    weights = by_offset = by_own = by_loaded = by_both = 0.0
    for node in range(_NODES):
        stretch = shrink * _SHRINK[node]
        d = step * (first + node - _FOLD * stretch)
        excess, powered = _excess(d), vector_exp(min(power * d, 690.0))
        weight = (1.0 + stretch) * vector_exp(lean * d - own * excess - loaded * (powered - 1.0) + scratch[node])
        scratch[node] = weight
        weights += weight
        by_offset += weight * d
        by_own += weight * excess
        by_loaded += weight * powered
        by_both += weight * d * powered
    return weights, by_offset, by_own, by_loaded, by_both


@of_gaps
def renewal(frailty: Mixing, order: float, load: float, power: float, tail: Tail, drawing: int) -> Marginal:
    variance = frailty.own[0]
    if variance >= 1e-6:
        return _integrate(frailty, order, load, power, tail)
    # Laplace's approximation, whose gradient at so small a variance beats the quadrature's.
    value, tail_slope, tail_bend, d_shape = log_tail(tail, 0.0)
    slope, bend = order - power * load + tail_slope, power * power * load - tail_bend
    damping = 1 / (1 + variance * bend)
    value += 0.5 * (variance * (slope * slope * damping - slope) + math.log(damping))
    found = (value - load, -1.0, 0.0, 0.0, tail_slope, d_shape)
    if variance >= _LEAST_VARIANCE or variance * slope * damping > 0.1:  # so far from 0 the approximation is too high
        found = _integrate(frailty, order, load, power, tail)
    frailty.slopes[0] = 0.5 * (slope * slope * damping * damping - bend * damping - slope)
    return found


@inner
def _integrate(frailty: Mixing, order: float, load: float, power: float, tail: Tail) -> Marginal:
    levels(frailty)
    k, tailed, scratch = frailty.room[_K], tail[0] > -math.inf, stack()
    u, own, loaded, bend, _ = _mode(k, order, load, power, tail)
    rising = k + order
    # The step resolves the peak, and the sharpest wall wherever it stands.
    sharpest = max(1.0, power * power, tail[1] if tailed else 0.0)
    step = 1 / math.sqrt(bend / 0.64 + sharpest / 0.2)
    slowest = min(1.0, power, tail[1])
    share = _DROP * slowest / rising
    reach = (share + math.sqrt(2 * share)) / (slowest * step)
    if not (reach < 1e30 and abs(u) < math.inf):
        return math.nan, 0.0, 0.0, 0.0, 0.0, 0.0
    first = max(-reach, -_EVEN - _FOLD * math.log(max((reach - _EVEN) / _FOLD, 1.0)))
    shrink = math.exp(-(first + _EVEN) / _FOLD)
    peak, excess = log_tail(tail, u)[0], _excess(u)
    grown = excess + u

    weights = by_offset = by_own = by_loaded = by_both = by_gap = by_shape = 0.0
    for _ in range(2000):
        for node in range(_NODES):
            scratch[node] = 0.0
        if tailed:
            for node in range(_NODES):
                value, slope, _, d_shape = log_tail(tail, u + step * _offset(first + node, shrink * _SHRINK[node]))
                scratch[node], scratch[_NODES + node], scratch[2 * _NODES + node] = value - peak, slope, d_shape
        sums = _pass(first, shrink, step, (order - k * grown, own, loaded, power), scratch)
        weights, by_offset, by_own = weights + sums[0], by_offset + sums[1], by_own + sums[2]
        by_loaded, by_both = by_loaded + sums[3], by_both + sums[4]
        if tailed:
            for node in range(_NODES):
                by_gap += scratch[node] * scratch[_NODES + node]
                by_shape += scratch[node] * scratch[2 * _NODES + node]
        first, shrink = first + _NODES, shrink * _SHRINK[_NODES]
        if first > 1.0 and not scratch[_NODES - 1] > 1e-10 * weights:
            break

    mean = 1 / weights
    powered = loaded / load if load > 0.0 else 0.0
    d_k = frailty.room[_D_CONSTANT] - excess - (grown * by_offset + (1 + grown) * by_own) * mean
    frailty.slopes[0] = -k * k * d_k
    return (
        frailty.room[_CONSTANT] - k * excess + order * u - loaded + peak + math.log(step * weights),
        -powered * by_loaded * mean,
        u + by_offset * mean,
        -loaded * (u * by_loaded + by_both) * mean,
        by_gap * mean,
        by_shape * mean,
    )


@of_gaps
def renewal_draw(frailty: Mixing, order: float, load: float, power: float, tail: Tail, drawing: int) -> Marginal:
    drawn = _draw(frailty.own[0], order, load, power, tail) if frailty.own[0] > 1e-12 else 1.0
    return drawn, 0.0, 0.0, 0.0, 0.0, 0.0


@inner
def _draw(variance: float, order: float, load: float, power: float, tail: Tail) -> float:
    """A frailty from its posterior, by rejection under a flat top between two tangents."""
    k = 1 / variance
    mode, own, loaded, bend, slope = _mode(k, order, load, power, tail)
    terms = (k + order, own, loaded, power)
    left = right = 1.3 / math.sqrt(bend)
    left += 0.5 / (k + order)
    if bend < 4.0 * max(1.0, power * power):
        right = min(right, math.log(2 + 2 / own), math.log(2 + 2 / loaded) / power)
    top = log_tail(tail, mode)[0] + abs(slope) * (left + right)
    height, rise = _log_density(-left, mode, terms, tail)
    left -= (top - height) / rise
    height, fall = _log_density(right, mode, terms, tail)
    right += (top - height) / fall
    whole = left + right + 1 / rise - 1 / fall
    if not (0.0 < whole < math.inf and rise > 0.0 > fall):
        return math.exp(mode)  # the posterior is narrower than the spacing of numbers
    while True:
        d, bound = np.random.random() * whole - left, top
        if d > right:
            beyond = np.random.standard_exponential()
            d, bound = (-left - beyond / rise if d < right + 1 / rise else right - beyond / fall), top - beyond
        if math.log(np.random.random()) <= _log_density(d, mode, terms, tail)[0] - bound:
            return math.exp(mode + d)


@inner
def _log_density(d: float, mode: float, terms: tuple[float, float, float, float], tail: Tail) -> tuple[float, float]:
    rising, own, loaded, power = terms
    grown, powered = math.exp(min(d, 300.0)), math.exp(min(power * d, 690.0))
    value, slope, _, _ = log_tail(tail, mode + d)
    return (
        rising * d - own * (grown - 1) - loaded * (powered - 1) + value,
        rising - own * grown - power * loaded * powered + slope,
    )


def _parameters(slot: int) -> list[Parameter]:
    # Weight near 0, for fleets that are alike, and a heavy tail, for those in which a few units have most failures.
    default = Prior("HalfStudentT", nu=3, sigma=1)
    return [Parameter("frailty_variance", slot, "how much systems differ: 0 if they are alike", default, closed=True)]


def _finding(draws: Mapping[str, np.ndarray]) -> str:
    variance = draws["frailty_variance"]
    low, high = np.quantile(variance, [0.025, 0.975])
    if low == high:
        assumed = ", by assumption" * is_fixed(variance)
        return f"Systems' rates vary about the fleet's with a standard deviation of {math.sqrt(low):.0%}{assumed}."
    # A variance is never exactly 0 in the draws: it is set off from 0 when the interval is short of reaching for it.
    if low > 0.2 * np.median(variance):
        return f"Some systems are worse than others (frailty_variance {estimate(variance)})."
    return f"The data do not show clearly that systems differ (frailty_variance {estimate(variance)})."


_COMPILED = (prepare, density, poisson, poisson_draw, renewal, renewal_draw)
FRAILTY = Frailty(_COMPILED, _parameters, _finding, starts=3, alike=("frailty_variance", 0.0))
