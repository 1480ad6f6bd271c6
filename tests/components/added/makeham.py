"""A trend that the package lacks:  λ(t) = (1 + wear exp(growth t)) / scale."""

import math

from bayesrepair.components.parameter import Parameter, shape_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.trends.base import Trend
from bayesrepair.components.trends.calls import over_ages


@over_ages
def cumulative(own, knots, ages, logs, found):
    scale, wear, growth = own[0], own[1], own[2]
    for i in range(ages.size):
        grown = math.expm1(growth * ages[i]) / growth
        found[0, i] = (ages[i] + wear * grown) / scale
        found[1, i], found[2, i] = -found[0, i] / scale, grown / scale
        found[3, i] = wear * (ages[i] * math.exp(growth * ages[i]) - grown) / (growth * scale)
    return 0


@over_ages
def log_rate(own, knots, ages, logs, found):
    scale, wear, growth = own[0], own[1], own[2]
    for i in range(ages.size):
        worn = wear * math.exp(growth * ages[i])
        share = worn / (1 + worn)
        found[0, i], found[1, i], found[2, i] = math.log((1 + worn) / scale), -1 / scale, share / wear
        found[3, i], found[4, i] = share * ages[i], share * growth
    return 0


class Makeham(Trend):
    names, compiled = ("scale", "wear", "growth"), (cumulative, log_rate)

    def parameters(self):
        growth = Prior("LogNormal", mu=math.log(2 / (self.ages.oldest or 1.0)), sigma=0.5)
        return [
            self.scale("the mean time between failures that are not of wear"),
            shape_parameter("wear", 1, "the rate of wear when new, over that of the other failures"),
            Parameter("growth", 2, "the growth of the log of the rate of wear", growth),
        ]


TREND = Makeham
