"""Trends and hazards: a rate λ(t) and its integral Λ(t).

To add one, give it a code, a branch in each of the three compiled functions and an entry in ``TRENDS``.
The compiled functions take an age with its logarithm, which the caller can often take once for all.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrepair.components.parameter import Parameter, shape_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.engine.jit import inline, inner, kernel

CONSTANT, POWER, LOGLINEAR = range(3)


@inline
def log_cumulative(trend: int, age: float, log_age: float, log_scale: float, own: float) -> tuple[float, float, float]:
    """log Λ(age), and its derivatives by the log of the scale and by the trend's own parameter."""
    if age <= 0.0:
        return -math.inf, 0.0, 0.0
    if trend == POWER:
        return own * (log_age - log_scale), -own, log_age - log_scale
    if trend == LOGLINEAR:
        growth, slope = _log_mean_growth(own * age)
        return log_age - log_scale + growth, -1.0, age * slope
    return log_age - log_scale, -1.0, 0.0


@inline
def log_rate(trend: int, age: float, log_age: float, log_scale: float, own: float) -> tuple[float, float, float, float]:
    """log λ(age), and its derivatives by the log of the scale, by the trend's own parameter and by the age."""
    if trend == POWER:
        ratio = log_age - log_scale
        return math.log(own) - log_scale + (own - 1) * ratio, -own, 1 / own + ratio, (own - 1) / age
    if trend == LOGLINEAR:
        return own * age - log_scale, -1.0, age, own
    return -log_scale, -1.0, 0.0, 0.0


@inner
def age_at(trend: int, cumulative: float, scale: float, own: float) -> float:
    """The age at which Λ reaches ``cumulative``, or infinity if it never does."""
    if trend == POWER:
        return scale * math.exp(math.log(cumulative) / own)
    if trend == LOGLINEAR and own != 0.0:
        growth = own * scale * cumulative
        return math.log1p(growth) / own if growth > -1.0 else math.inf
    return scale * cumulative


@inner
def _log_mean_growth(x: float) -> tuple[float, float]:
    """log((exp(x) - 1) / x) and its derivative, without overflow and without the pole at 0."""
    if abs(x) < 0.01:
        return x * (0.5 + x * (1 / 24 - x * x / 2880)), 0.5 + x * (1 / 12 - x * x / 720)
    share = -math.expm1(-abs(x))
    return max(x, 0.0) + math.log(share / abs(x)), (1 / share if x > 0 else 1 - 1 / share) - 1 / x


@inline
def cumulative_at(trend: int, age: float, scale: float, own: float) -> float:
    """Λ(age) alone, for simulators."""
    return math.exp(log_cumulative(trend, age, math.log(age / scale), 0.0, own)[0])


@kernel
def curves(trend: int, scales: np.ndarray, owns: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Λ and λ, for each draw (rows) at each age."""
    cumulative, rate = np.empty((scales.size, ages.size)), np.empty((scales.size, ages.size))
    for column in range(ages.size):
        age = ages[column]
        # At age 0 a huge finite logarithm gives the power law's three limits, where 0 times infinity gives none.
        log_age = math.log(age) if age > 0.0 else -1e300
        for draw in range(scales.size):
            log_scale = math.log(scales[draw])
            cumulative[draw, column] = math.exp(log_cumulative(trend, age, log_age, log_scale, owns[draw])[0])
            rate[draw, column] = math.exp(log_rate(trend, age, log_age, log_scale, owns[draw])[0])
    return cumulative, rate


@dataclass(frozen=True)
class Trend:
    """What a model needs to know of a trend.

    Attributes:
        code: Its branch in the compiled functions.
        scale_meaning: What ``scale`` means under it.
        name: The name of its own parameter, if it has one.
        parameter: Makes that parameter from its slot and the oldest age in the data.
        plain: The value at which there is no trend. Above it the rate rises.
        is_power: Whether Λ is (age / scale) to the power of its own parameter. Otherwise Λ is inverse to the scale.
        affine: Whether log λ is linear in the age and its logarithm, so that their means stand for all failures.
    """

    code: int
    scale_meaning: str
    name: str | None = None
    parameter: Callable[[int, float], Parameter] | None = None
    plain: float = 0.0
    is_power: bool = False
    affine: bool = False


def _shape(slot: int, oldest: float) -> Parameter:
    return shape_parameter("shape", slot, "the power of age: above 1 the rate rises, below 1 it falls")


def _slope(slot: int, oldest: float) -> Parameter:
    default = Prior("Normal", mu=0, sigma=3 / oldest) if oldest > 0 else None
    return Parameter("slope", slot, "the growth of the log of the rate per unit of age", default, -math.inf)


TRENDS = {
    "power": Trend(
        POWER, "the age at which the cumulative rate reaches 1", "shape", _shape, 1.0, is_power=True, affine=True
    ),
    "constant": Trend(CONSTANT, "the mean time between failures", affine=True),
    "loglinear": Trend(LOGLINEAR, "one over the rate at age 0", "slope", _slope, affine=True),
}
