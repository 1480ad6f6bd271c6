"""A gamma frailty where it has no closed form: the integral over u = log a, and draws from u's posterior.

With k = 1 / variance, the log of the integrand is, but for a constant,

    (k + order) u - k exp(u) - load exp(power u) + log tail(u)

It is concave. On the right it ends in a wall; on the left it is nearly a line, which is very long for a system
without failures under a large variance. The trapezoid rule converges geometrically on such a function. Its nodes are
evenly spaced about the mode, and spread out exponentially to the left.
"""

import math

import numpy as np

from bayesrepair.components.renewal import Tail, log_tail
from bayesrepair.engine.jit import inline, inner, summing
from bayesrepair.engine.special import stirling_rest
from bayesrepair.engine.vector import vector_exp

_NODES = 24  # in one pass: a fixed multiple of the widest vector, and enough for most systems
_DROP = 23.0  # the fall of the log integrand beyond which nothing is left
_FOLD, _EVEN = 3.0, 7.0  # nodes in which the spacing grows e-fold, and the node left of the mode where it has doubled
_SHRINK = np.exp(-np.arange(_NODES + 1) / _FOLD)
SCRATCH = 3 * _NODES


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
    first: float, shrink: float, step: float, terms: tuple[float, float, float, float], scratch: np.ndarray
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


@inner
def gamma_constant(variance: float) -> tuple[float, float]:
    """k log k - k - log Γ(k) and its derivative by k, the same for all systems."""
    rest, d_rest = stirling_rest(1 / variance)
    return -0.5 * math.log(2 * math.pi * variance) - rest, 0.5 * variance - d_rest


@inner
def integrate_gamma(
    variance: float,
    constant: tuple[float, float],
    order: float,
    load: float,
    power: float,
    tail: Tail,
    scratch: np.ndarray,
) -> tuple[float, float, float, float, float, float, float]:
    """The log of the integral, and its derivatives by order, load, power, log open gap, tail's shape and variance."""
    k, tailed = 1 / variance, tail[0] > -math.inf
    u, own, loaded, bend, _ = _mode(k, order, load, power, tail)
    rising = k + order
    # The step resolves the peak, and the sharpest wall wherever it stands.
    sharpest = max(1.0, power * power, tail[1] if tailed else 0.0)
    step = 1 / math.sqrt(bend / 0.64 + sharpest / 0.2)
    slowest = min(1.0, power, tail[1])
    share = _DROP * slowest / rising
    reach = (share + math.sqrt(2 * share)) / (slowest * step)
    if not (reach < 1e30 and abs(u) < math.inf):
        return math.nan, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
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
    d_k = constant[1] - excess - (grown * by_offset + (1 + grown) * by_own) * mean
    return (
        constant[0] - k * excess + order * u - loaded + peak + math.log(step * weights),
        u + by_offset * mean,
        -powered * by_loaded * mean,
        -loaded * (u * by_loaded + by_both) * mean,
        by_gap * mean,
        by_shape * mean,
        -k * k * d_k,
    )


@inner
def draw_gamma(variance: float, order: float, load: float, power: float, tail: Tail) -> float:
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
