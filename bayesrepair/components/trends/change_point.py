"""A power law whose shape changes (Guo et al., 2010).

Λ(t) = (t / scale)^shape  up to τ = change_age,  and then  Λ(τ) (t / τ)^shape_after.  The rate jumps at τ.
"""

import math
from dataclasses import replace

import numpy as np

from bayesrepair.components.parameter import Parameter, Reparameterisation, shape_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.trends.base import Draws, Sentences, Trend
from bayesrepair.components.trends.calls import Curve, at_one_age, over_ages
from bayesrepair.components.wording import SURE, chance, direction, estimate, is_fixed, number
from bayesrepair.engine.vector import vector_exp


@over_ages
def cumulative(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    log_scale, shape, shape_after, change, log_change = math.log(own[0]), own[1], own[2], own[3], math.log(own[3])
    by_scale, by_change, value = -shape / own[0], (shape - shape_after) / change, found[0]
    for i in range(ages.size):
        beyond = logs[i] - log_change if ages[i] > change else 0.0
        before = logs[i] - beyond - log_scale
        value[i] = vector_exp(shape * before + shape_after * beyond)
        found[2, i], found[3, i] = before * value[i], beyond * value[i]
    for i in range(ages.size):
        found[1, i], found[4, i] = by_scale * value[i], by_change * value[i] if ages[i] > change else 0.0
    return 0


@over_ages
def log_rate(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    log_scale, shape, shape_after, change, log_change = math.log(own[0]), own[1], own[2], own[3], math.log(own[3])
    by_scale, by_change, reached = -shape / own[0], (shape - shape_after) / change, log_change - log_scale
    early, late = math.log(shape) - log_scale, math.log(shape_after) + shape * reached - log_change
    for i in range(ages.size):
        if ages[i] > change:
            ratio = logs[i] - log_change
            found[0, i], found[2, i], found[3, i] = late + (shape_after - 1) * ratio, reached, 1 / shape_after + ratio
            found[1, i], found[4, i], found[5, i] = by_scale, by_change, (shape_after - 1) / ages[i]
        else:
            ratio = logs[i] - log_scale
            found[0, i], found[2, i], found[3, i] = early + (shape - 1) * ratio, 1 / shape + ratio, 0.0
            found[1, i], found[4, i], found[5, i] = by_scale, 0.0, (shape - 1) / ages[i]
    return 0


@over_ages
def turn(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    for i in range(ages.size):
        found[0, i] = own[3] if own[3] > ages[i] else math.inf
    return 0


@at_one_age
def closed(trend: Curve, x: float, inverse: int) -> float:
    own = trend.own
    reached = own[1] * math.log(own[3] / own[0])
    if inverse:
        beyond = math.log(x) - reached
        return own[3] * math.exp(beyond / own[2 if beyond > 0.0 else 1])
    return math.exp(reached + own[2 if x > own[3] else 1] * math.log(x / own[3]))


class ChangePoint(Trend):
    names, compiled = ("scale", "shape", "shape_after", "change_age"), (cumulative, log_rate, turn, closed)
    plain, jumps, more_degrees = {"shape": 1.0, "shape_after": 1.0}, True, 2

    def parameters(self) -> list[Parameter]:
        youngest, oldest = self.span
        default, span = None, oldest - youngest
        if span > 0:
            # With the change at the very first failures, or at the very end, a steep enough shape fits them exactly.
            third = np.unique(self.ages.seen().failures)[:3].max(initial=0.0)
            lower = float(np.clip(third, youngest + 0.02 * span, youngest + 0.5 * span))
            default = Prior("Uniform", lower=lower, upper=oldest - 0.02 * span)
        return [
            self.scale("the age at which the cumulative rate would reach 1 without the change"),
            shape_parameter("shape", 1, "the power of age before the change: above 1 the rate rises, below 1 it falls"),
            shape_parameter("shape_after", 2, "the power of age after the change"),
            Parameter("change_age", 3, "the age at which the power changes", default),
        ]

    def reparameterisations(self, usual: Reparameterisation, on_age: bool) -> list[Reparameterisation]:
        earlier = replace(usual, age=usual.age / 2, count=usual.count / 2)
        return [replace(earlier, power="shape", means_power=None if on_age else "shape")]

    def discontinuous(self) -> dict[str, np.ndarray]:
        return {"change_age": np.outer(np.unique(self.ages.seen().failures), [1 - 1e-10, 1 + 1e-10]).ravel()}

    def findings(self, draws: Draws, words: Sentences) -> list[str]:
        before, after, age = draws["shape"], draws["shape_after"], draws["change_age"]
        up = float(np.mean(after > before))
        way, sure = ("rose", up) if up > 0.5 else ("fell", float(np.mean(after < before)))
        where = f"{number(age[0])}, by assumption" if is_fixed(age) else estimate(age)
        moved = f"from {number(np.median(before))} to {number(np.median(after))}"
        if sure >= SURE:
            known = age.size == 1 or (is_fixed(before) and is_fixed(after))
            change = f"The slope {way} {moved} at age {where}."
            change += "" if known else f" The chance that it {way} is {chance(sure)}."
        else:
            change = (
                f"It is not clear that the slope changed: the chance that it {way} is {chance(sure)}. "
                f"If it did, it was at age {where}."
            )
        later = Sentences(*(f"{each} after {'that' if sure >= SURE else 'such a change'}" for each in words))
        return [change, direction(after, 1.0, "shape_after", *later)]

    def growth(self, draws: Draws) -> np.ndarray:
        return 2 ** (draws["shape_after"] - 1)


TREND = ChangePoint
