"""The log-linear rate (Cox and Lewis, 1966):  λ(t) = exp(slope t) / scale."""

import math
from dataclasses import replace

import numpy as np

from bayesrepair.components.parameter import Parameter, Reparameterisation
from bayesrepair.components.prior import Prior
from bayesrepair.components.trends.base import Trend
from bayesrepair.components.trends.calls import Curve, at_one_age, log_mean_growth, over_ages
from bayesrepair.engine.vector import exp_in_place


@over_ages
def cumulative(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    log_scale, per_scale = math.log(own[0]), 1 / own[0]
    for i in range(ages.size):
        growth, found[2, i] = log_mean_growth(own[1] * ages[i])
        found[0, i] = logs[i] - log_scale + growth
    exp_in_place(found[0, : ages.size])
    for i in range(ages.size):
        found[1, i], found[2, i] = -per_scale * found[0, i], found[2, i] * ages[i] * found[0, i]
    return 0


@over_ages
def log_rate(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    log_scale, by_scale, slope = math.log(own[0]), -1 / own[0], own[1]
    for i in range(ages.size):
        found[0, i], found[1, i], found[2, i], found[3, i] = slope * ages[i] - log_scale, by_scale, ages[i], slope
    return 0


@at_one_age
def closed(trend: Curve, x: float, inverse: int) -> float:
    own = trend.own
    if not inverse:
        return math.exp(math.log(x / own[0]) + log_mean_growth(own[1] * x)[0])
    growth = own[1] * own[0] * x
    return own[0] * x if own[1] == 0.0 else math.log1p(growth) / own[1] if growth > -1.0 else math.inf


class Loglinear(Trend):
    names, compiled, affine = ("scale", "slope"), (cumulative, log_rate, closed), True
    plain = {"slope": 0.0}

    def parameters(self) -> list[Parameter]:
        # The span of ages that was watched, but none so short that the rate at age 0 leaves the range of numbers.
        span = max(self.ages.oldest - self.ages.youngest, self.ages.oldest / 30)
        default = Prior("Normal", mu=0, sigma=3 / span) if span > 0 else None
        return [
            self.scale("one over the rate at age 0"),
            Parameter("slope", 1, "the growth of the log of the rate per unit of age", default, -math.inf),
        ]

    def reparameterisations(self, usual: Reparameterisation, on_age: bool) -> list[Reparameterisation]:
        """The default prior on the scale holds where the log begins, since the rate at age 0 may be anything."""
        if not self.ages.youngest:
            return [usual]
        where = f"as one over the rate at age {self.ages.youngest:.4g}" + f", {usual.where}" * bool(usual.means)
        return [replace(usual, means={**usual.means, "slope": self.ages.youngest}, where=where)]


TREND = Loglinear
