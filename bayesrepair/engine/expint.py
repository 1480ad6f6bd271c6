"""The generalised exponential integral and the upper incomplete gamma function, in logs and with derivatives.

    E_ν(x) = ∫ exp(-x t) t^-ν dt over t > 1  =  x^(ν - 1) Γ(1 - ν, x)

Three methods share the plane: Legendre's continued fraction where x or ν is large, the series of the lower gamma
function where ν is at most 1/2, and otherwise a series about order 1 from which the order is raised in steps.
``first_orders`` is the fast path for the orders 1 and 2, where no derivative by the order is wanted.
"""

import math

import numpy as np

from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.special import digamma

_ROUNDING = 1e-16
_MOST_TERMS = 20_000  # enough for an order of minus a million; a wilder one must not hang a sampler
_SMALL_X = 1.5
_LARGE_ORDER = 20.0

# The Taylor series of (1 / Γ(1 - ε) - 1) / ε, highest power first.
_RECIPROCAL_GAMMA = (
    -2.0583260535665066e-14,
    -5.100370287454476e-13,
    -3.696805618642206e-12,
    -7.782263439905071e-12,
    1.0434267116911005e-10,
    1.18127457048702e-09,
    5.002007644469223e-09,
    -6.116095104481416e-09,
    -2.056338416977607e-07,
    -1.133027231981696e-06,
    -1.2504934821426706e-06,
    2.013485478078824e-05,
    0.0001280502823881162,
    0.00021524167411495098,
    -0.0011651675918590652,
    -0.0072189432466631,
    -0.009621971527876973,
    0.04219773455554433,
    0.16653861138229148,
    0.04200263503409524,
    -0.6558780715202539,
    -0.5772156649015329,
)

# The series of exp(x), and of exp(x) (E_1(x) + γ + log x), whose coefficients are harmonic numbers over factorials.
_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(19, -1, -1)])
_HARMONIC_SERIES = _EXP_SERIES * np.array([math.fsum(1 / j for j in range(1, k + 1)) for k in range(19, -1, -1)])
# x exp(x) E_2(x) for x above 1, as a ratio of polynomials in 1 / x that interpolates it at 22 points, to 2e-16.
_NUMERATOR = np.array(
    [
        0.9824009211889493,
        2250.9865802377512,
        34742.24873663494,
        163397.40101824448,
        330801.56584909646,
        334994.123647951,
        183811.11619056543,
        56958.80689834526,
        10079.539116697282,
        994.4536662415413,
        50.2259412070589,
        1.0,
    ]
)
_DENOMINATOR = np.array(
    [
        2322.883536438208,
        42141.5096640751,
        243011.13763683377,
        628124.7602586469,
        843957.8887443178,
        638133.978219365,
        283611.33960281406,
        75486.78532938064,
        11975.994566764786,
        1092.9055486556604,
        52.2259412070589,
        1.0,
    ]
)


@inner
def log_expint_terms(order: float, x: float) -> tuple[float, float, float]:
    """log E_order(x), and its derivatives by the order and by x. NaN for a negative x."""
    if not (x >= 0.0 and abs(order) < math.inf):
        return math.nan, math.nan, math.nan
    if x == math.inf:
        return -math.inf, 0.0, -1.0
    if x == 0.0:
        if order <= 1.0:
            return math.inf, -math.inf, -math.inf
        return -math.log(order - 1.0), -1.0 / (order - 1.0), (1.0 - order) / (order - 2.0) if order > 2.0 else -math.inf
    if order >= _LARGE_ORDER or x >= max(_SMALL_X, 2.0 - order):
        return _continued_fraction(order, x)
    if order > 0.5:
        return _raised_series(order, x)
    a, log_x = 1.0 - order, math.log(x)
    log_gamma, by_a = _complement_series(a, x, log_x)
    value = log_gamma - a * log_x
    return value, log_x - by_a, -(a + math.exp(-x - value)) / x


@inner
def log_upper_gamma_terms(a: float, x: float) -> tuple[float, float, float]:
    """log Γ(a, x), not regularised, and its derivatives by a and by x. NaN for a negative x."""
    if not (x >= 0.0 and abs(a) < math.inf):
        return math.nan, math.nan, math.nan
    if x == math.inf:
        return -math.inf, math.inf, -1.0
    if x == 0.0:
        if a <= 0.0:
            return math.inf, -math.inf, -math.inf
        return math.lgamma(a), digamma(a), 0.0 if a > 1.0 else (-1.0 if a == 1.0 else -math.inf)
    log_x = math.log(x)
    if a >= 0.5 and x < a + 1.0:  # directly, since a log x would be taken away only to be added again
        value, by_a = _complement_series(a, x, log_x)
        return value, by_a, -math.exp((a - 1.0) * log_x - x - value)
    log_e, by_order, by_x = log_expint_terms(1.0 - a, x)
    return a * log_x + log_e, log_x - by_order, a / x + by_x if x >= _SMALL_X else -math.exp(-x - log_e - log_x)


@inline
def first_orders(x: float, log_x: float) -> tuple[float, float]:
    """exp(x) E_1(x) and exp(x) E_2(x). It has no branch and no call, so that a loop over it is vectorised."""
    small, reciprocal = min(x, 1.0), 1.0 / max(x, 1.0)
    growth = harmonic = numerator = denominator = 0.0
    for k in range(20):
        growth = growth * small + _EXP_SERIES[k]
        harmonic = harmonic * small + _HARMONIC_SERIES[k]
    for k in range(12):
        numerator = numerator * reciprocal + _NUMERATOR[k]
        denominator = denominator * reciprocal + _DENOMINATOR[k]
    first = harmonic - (np.euler_gamma + log_x) * growth
    second = reciprocal * numerator / denominator
    return first if x < 1.0 else (1.0 - second) * reciprocal, 1.0 - small * first if x < 1.0 else second


@inner
def _continued_fraction(order: float, x: float) -> tuple[float, float, float]:
    """exp(x) E = 1 / (b_0 - a_1 / (b_1 - ...)), b_i = x + ν + 2i, a_i = i (ν - 1 + i), summed by Steed's method.

    Each quantity carries its two derivatives; those of ``d`` are derivatives of its logarithm.
    """
    first = x + order
    d = 1.0 / first
    d_order = d_x = step_order = step_x = total_order = total_x = -d
    step = total = 1.0
    for i in range(1, _MOST_TERMS):
        w = i * (order - 1.0 + i) * d
        w_order, w_x = i * d + w * d_order, w * d_x
        d = 1.0 / (first + 2.0 * i - w)
        d_order, d_x = (w_order - 1.0) * d, (w_x - 1.0) * d
        ratio = w * d
        step_order = step_order * ratio + step * (w_order * d + ratio * d_order)
        step_x = step_x * ratio + step * (w_x * d + ratio * d_x)
        step *= ratio
        total += step
        total_order += step_order
        total_x += step_x
        if abs(step) <= _ROUNDING * total and abs(step_order) <= 10.0 * _ROUNDING * abs(total_order):
            return math.log(total / first) - x, total_order / total, total_x / total - 1.0
    return math.nan, math.nan, math.nan


@inner
def _complement_series(a: float, x: float, log_x: float) -> tuple[float, float]:
    """log Γ(a, x) and its derivative by a, as Γ(a) less the lower function. Here that is at most 92% of Γ(a)."""
    term = total = harmonic = 1.0 / a
    total_a = -term * harmonic
    for k in range(1, _MOST_TERMS):
        reciprocal = 1.0 / (a + k)
        term *= x * reciprocal
        harmonic += reciprocal
        total += term
        total_a -= term * harmonic
        if term <= _ROUNDING * total:
            log_gamma, psi = math.lgamma(a), digamma(a)
            front = math.exp(a * log_x - x - log_gamma)
            lower = front * total
            return log_gamma + math.log1p(-lower), psi - (lower * (log_x - psi) + front * total_a) / (1.0 - lower)
    return math.nan, math.nan


@inner
def _raised_series(order: float, x: float) -> tuple[float, float, float]:
    """The series at the order 1 + ε with |ε| ≤ 1/2, and then ν E_(ν+1) = exp(-x) - x E_ν, which is stable for small x.

    E_(1+ε) = (1 - Γ(1 - ε) x^ε) / ε - Σ (-x)^k / (k! (k - ε)). The pole at ε = 0 is divided out by hand, so that
    value and derivative pass smoothly through each whole order.
    """
    steps = int(order - 0.5)
    epsilon = order - 1.0 - steps
    rest = rest_order = 0.0
    for coefficient in _RECIPROCAL_GAMMA:
        rest_order = rest_order * epsilon + rest
        rest = rest * epsilon + coefficient
    gamma = 1.0 / (1.0 + epsilon * rest)
    log_x = math.log(x)
    power, slope, curve = _exp_differences(epsilon * log_x)
    value = (rest - log_x * slope) * gamma
    by_order = (rest_order - log_x * log_x * curve - value * (rest + epsilon * rest_order)) * gamma
    by_log_x = -power * gamma
    term = 1.0
    for k in range(1, 30):
        term *= -x / k
        reciprocal = 1.0 / (k - epsilon)
        part = term * reciprocal
        value -= part
        by_order -= part * reciprocal
        by_log_x -= k * part
        if abs(term) < 0.1 * _ROUNDING:
            break
    if steps == 0:
        return math.log(value), by_order / value, by_log_x / value / x
    decay = math.exp(-x)
    below = value
    for k in range(1, steps + 1):
        reciprocal = 1.0 / (epsilon + k)
        below, value = value, (decay - x * value) * reciprocal
        by_order = -(x * by_order + value) * reciprocal
    return math.log(value), by_order / value, -below / value


@inner
def _exp_differences(z: float) -> tuple[float, float, float]:
    """exp(z), (exp(z) - 1) / z and the derivative of the last."""
    if abs(z) > 0.25:
        power = math.exp(z)
        slope = (power - 1.0) / z
        return power, slope, (power - slope) / z
    second = 1.0  # becomes 2 (exp(z) - 1 - z) / z²
    for k in range(13, 2, -1):
        second = 1.0 + second * (z / k)
    slope = 1.0 + 0.5 * z * second
    return 1.0 + z * slope, slope, slope - 0.5 * second
