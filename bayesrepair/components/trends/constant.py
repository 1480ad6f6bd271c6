"""No trend:  Λ(t) = t / scale."""

import math

import numpy as np

from bayesrepair.components.parameter import Parameter
from bayesrepair.components.trends.base import Trend
from bayesrepair.components.trends.calls import Curve, at_one_age, over_ages


@over_ages
def cumulative(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    rate = 1 / own[0]
    for i in range(ages.size):
        found[0, i], found[1, i] = rate * ages[i], -rate * ages[i] * rate
    return 0


@over_ages
def log_rate(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    value, by_scale = -math.log(own[0]), -1 / own[0]
    for i in range(ages.size):
        found[0, i], found[1, i], found[2, i] = value, by_scale, 0.0
    return 0


@at_one_age
def closed(trend: Curve, x: float, inverse: int) -> float:
    own = trend.own
    return x * own[0] if inverse else x / own[0]


class Constant(Trend):
    names, compiled, affine = ("scale",), (cumulative, log_rate, closed), True

    def parameters(self) -> list[Parameter]:
        return [self.scale("the mean time between failures")]


TREND = Constant
