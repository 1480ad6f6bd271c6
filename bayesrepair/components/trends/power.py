"""The power law, or Weibull hazard:  Λ(t) = (t / scale)^shape."""

import math

import numpy as np

from bayesrepair.components.parameter import Parameter, shape_parameter
from bayesrepair.components.trends.base import Trend
from bayesrepair.components.trends.calls import Curve, at_one_age, over_ages
from bayesrepair.engine.vector import vector_exp


@over_ages
def cumulative(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    log_scale, shape, by_scale = math.log(own[0]), own[1], -own[1] / own[0]
    for i in range(ages.size):
        ratio = logs[i] - log_scale
        value = vector_exp(shape * ratio)
        found[0, i], found[1, i], found[2, i] = value, by_scale * value, ratio * value
    return 0


@over_ages
def log_rate(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    log_scale, shape, by_scale = math.log(own[0]), own[1], -own[1] / own[0]
    level = math.log(shape) - log_scale
    for i in range(ages.size):
        ratio = logs[i] - log_scale
        found[0, i], found[1, i], found[2, i] = level + (shape - 1) * ratio, by_scale, 1 / shape + ratio
    for i in range(ages.size):
        found[3, i] = (shape - 1) / ages[i]
    return 0


@at_one_age
def closed(trend: Curve, x: float, inverse: int) -> float:
    own = trend.own
    return own[0] * math.exp(math.log(x) / own[1]) if inverse else math.exp(own[1] * math.log(x / own[0]))


class Power(Trend):
    names, compiled, affine = ("scale", "shape"), (cumulative, log_rate, closed), True
    plain, power = {"shape": 1.0}, "shape"

    def parameters(self) -> list[Parameter]:
        return [
            self.scale("the age at which the cumulative rate reaches 1"),
            shape_parameter("shape", 1, "the power of age: above 1 the rate rises, below 1 it falls"),
        ]


TREND = Power
