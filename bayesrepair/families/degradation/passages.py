"""The special functions behind the chance that a random path has stayed below a level."""

import math

import numpy as np
from scipy import special

from bayesrepair.engine.expint import log_upper_gamma_terms
from bayesrepair.engine.jit import inner
from bayesrepair.engine.special import digamma

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_NEARLY_NORMAL = 4e4  # a mean beyond which a series is slow, and a corrected normal law is right to 1e-6

_TERMS = np.arange(40.0)
_BESSEL_SERIES = 1 / special.factorial(_TERMS) ** 2
_BESSEL_NEXT = _BESSEL_SERIES / (_TERMS + 1)
_HANKEL = np.cumprod([[1.0, *(((2 * _TERMS[1:14] - 1) ** 2 - 4 * n) / (8 * _TERMS[1:14]))] for n in (0, 1)], axis=1)


@inner
def mills(x: float) -> float:
    """The normal tail beyond x over the density there, for x above -25."""
    if x < 25.0:
        return math.erfc(x / math.sqrt(2.0)) * math.exp(x * x / 2) * math.sqrt(math.pi / 2)
    t = 1 / (x * x)
    return (1 - t * (1 - 3 * t * (1 - 5 * t * (1 - 7 * t * (1 - 9 * t * (1 - 11 * t)))))) / x


@inner
def log_normal_tail(x: float) -> tuple[float, float]:
    """The log of the normal tail beyond x, and its derivative."""
    log_density = -x * x / 2 - LOG_ROOT_TWO_PI
    ratio = mills(abs(x))
    if x >= 0.0:
        return log_density + math.log(ratio), -1 / ratio
    density = math.exp(log_density)
    return math.log1p(-density * ratio), -density / (1 - density * ratio)


@inner
def bessel(w: float) -> tuple[float, float]:
    """log F and F' / F, for F(w) = Σ w^n / n!² = I_0(2 √w)."""
    x, value, slope = 2 * math.sqrt(w), 0.0, 0.0
    if x < 20.0:
        for n in range(10 + int(1.45 * x), -1, -1):
            value, slope = value * w + _BESSEL_SERIES[n], slope * w + _BESSEL_NEXT[n]
        return math.log(value), slope / value
    inverse = 1 / x
    for n in range(13, -1, -1):
        value, slope = value * inverse + _HANKEL[0, n], slope * inverse + _HANKEL[1, n]
    return x + math.log(value * math.sqrt(inverse)) - LOG_ROOT_TWO_PI, 2 * inverse * slope / value


@inner
def log_no_more(mean: float, other: float, log_bessel: float) -> float:
    """The log of the chance that a Poisson count is at most another one. ``log_bessel`` is log F(mean other).

    The terms of Skellam's law are summed on the side that is small, by the ratios of its Bessel functions.
    """
    x, lead = 2 * math.sqrt(mean * other), math.sqrt(other) - math.sqrt(mean)
    if lead > 6.5:
        return 0.0
    if not x < _NEARLY_NORMAL:
        return log_normal_tail(-math.sqrt(2.0) * lead - 0.5 / math.sqrt(x))[0]
    lesser, ratio, rest = min(mean, other), 0.0, 0.0
    for order in range(12 + int(8 * math.sqrt(x)), 0, -1):
        inverse = 1 / (order + ratio)
        ratio, rest = mean * other * inverse, lesser * inverse * (1 + rest)
    log_equal = log_bessel - mean - other
    return log_equal + math.log1p(rest) if other < mean else math.log1p(-math.exp(log_equal) * rest)


@inner
def gamma_tail(shape: float, x: float, log_x: float) -> tuple[bool, float, float]:
    """Whether the gamma law's tail that is safe to sum is the lower one, its log, and that log's slope by the shape."""
    if not shape < _NEARLY_NORMAL:  # Wilson and Hilferty's cube root
        root, cube = math.sqrt(shape), (x / shape) ** (1 / 3)
        z = 3 * root * (cube - 1) + 1 / (3 * root)
        value, slope = log_normal_tail(abs(z))
        return z < 0.0, value, math.copysign(slope, -z) * (cube - 3 - 1 / (3 * shape)) / (2 * root)
    if x >= shape + 1.0:
        value, by_shape, _ = log_upper_gamma_terms(shape, x)
        return False, value - math.lgamma(shape), by_shape - digamma(shape)
    term, total, harmonic, by_shape, n = 1.0, 1.0, 0.0, 0.0, 1.0
    while term > 1e-16 * total:
        inverse = 1 / (shape + n)
        term, harmonic, n = term * x * inverse, harmonic + inverse, n + 1
        total, by_shape = total + term, by_shape - term * harmonic
    value = shape * log_x - x - math.lgamma(shape + 1) + math.log(total)
    return True, value, log_x - digamma(shape + 1) + by_shape / total


def _area_series() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Kac's (1946) mixture of stable laws of index 2/3, and Kanter's (1975) integral for each of them."""
    _, zeros, heights, _ = special.ai_zeros(24)
    nodes, weights = np.polynomial.legendre.leggauss(96)
    areas = special.airy(np.outer(zeros, nodes + 1) / 2)[0] @ weights * -zeros / 2
    angles = (np.arange(96) + 0.5) * np.pi / 96
    kanter = np.sin(2 * angles / 3) ** 2 * np.sin(angles / 3) / np.sin(angles) ** 3
    return (1 + 3 * areas) / (-3 * zeros * heights * len(angles)), -(zeros**3) / 2, kanter


_AREA_WEIGHTS, _AREA_RATES, _KANTER = _area_series()


@inner
def log_area_below(x: float) -> tuple[float, float]:
    """The log of the chance that ∫ |B(t)| dt over (0, 1) is below x, and its derivative by log x."""
    if x > 4.0:  # the chance of more is below 1e-11
        return 0.0, 0.0
    inverse, total, slope = 1 / (x * x), 0.0, 0.0
    least = _AREA_RATES[0] * _KANTER[0] * inverse
    for term in range(_AREA_RATES.size):
        for factor in _KANTER:
            power = _AREA_RATES[term] * factor * inverse
            if power > least + 40.0:
                break
            part = _AREA_WEIGHTS[term] * math.exp(least - power)
            total, slope = total + part, slope + 2 * power * part
    return min(math.log(total) - least, 0.0), slope / total
