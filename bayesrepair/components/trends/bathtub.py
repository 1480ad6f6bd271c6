"""Early failures and wear, as two power laws:  Λ(t) = (t / early_scale)^early_shape + (t / scale)^shape."""

import math
from dataclasses import replace

import numpy as np

from bayesrepair.components.parameter import Parameter, Reparameterisation
from bayesrepair.components.prior import Prior
from bayesrepair.components.trends.base import Draws, Sentences, Trend
from bayesrepair.components.trends.calls import Curve, at_one_age, over_ages
from bayesrepair.components.trends.outline import Outline
from bayesrepair.engine.vector import vector_exp, vector_log


@over_ages
def cumulative(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    for part in range(2):
        log_scale, shape, by_scale = math.log(own[2 * part]), own[2 * part + 1], -own[2 * part + 1] / own[2 * part]
        total, first, second = found[0], found[2 * part + 1], found[2 * part + 2]
        for i in range(ages.size):
            ratio = logs[i] - log_scale
            value = vector_exp(shape * ratio)
            total[i], first[i], second[i] = value + (total[i] if part else 0.0), by_scale * value, ratio * value
    return 0


@over_ages
def log_rate(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    scale, shape, early_scale, early_shape = own[0], own[1], own[2], own[3]
    log_scale, log_early_scale = math.log(scale), math.log(early_scale)
    level, early_level = math.log(shape) - log_scale, math.log(early_shape) - log_early_scale
    value, share = found[0], found[5]
    for i in range(ages.size):
        wear = level + (shape - 1) * (logs[i] - log_scale)
        early = early_level + (early_shape - 1) * (logs[i] - log_early_scale)
        lesser = vector_exp(-abs(wear - early))
        value[i] = (wear if wear > early else early) + vector_log(1 + lesser)
        share[i] = (1.0 if wear > early else lesser) / (1 + lesser)
    for i in range(ages.size):
        found[1, i], found[2, i] = share[i] * (-shape / scale), share[i] * (1 / shape + logs[i] - log_scale)
    for i in range(ages.size):
        rest = 1 - share[i]
        found[3, i] = rest * (-early_shape / early_scale)
        found[4, i] = rest * (1 / early_shape + logs[i] - log_early_scale)
    for i in range(ages.size):
        share[i] = (early_shape - 1 + share[i] * (shape - early_shape)) / ages[i]
    return 0


@over_ages
def turn(own: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> int:
    balance = math.log(own[3] * (1 - own[3]) / (own[1] * (own[1] - 1)))
    lowest = math.exp((balance + own[1] * math.log(own[0]) - own[3] * math.log(own[2])) / (own[1] - own[3]))
    for i in range(ages.size):
        found[0, i] = lowest if lowest > ages[i] else math.inf
    return 0


@at_one_age
def closed(trend: Curve, x: float, inverse: int) -> float:
    """The inverse is by Newton's method. log Λ is convex in the log of the age, so from above it cannot overshoot."""
    log_scale, shape, log_early_scale, early_shape = (
        math.log(trend.own[0]),
        trend.own[1],
        math.log(trend.own[2]),
        trend.own[3],
    )
    log_x = math.log(x)
    if not inverse:
        return math.exp(shape * (log_x - log_scale)) + math.exp(early_shape * (log_x - log_early_scale))
    u = min(log_scale + log_x / shape, log_early_scale + log_x / early_shape)
    for _ in range(60):
        wear, early = math.exp(shape * (u - log_scale) - log_x), math.exp(early_shape * (u - log_early_scale) - log_x)
        step = math.log(wear + early) * (wear + early) / (shape * wear + early_shape * early)
        u -= step if step > 0.0 else 0.0
        if not step * shape > 1e-7:
            break
    return math.exp(u)


class Bathtub(Trend):
    names, compiled = ("scale", "shape", "early_scale", "early_shape"), (cumulative, log_rate, turn, closed)
    starts = 8

    def parameters(self) -> list[Parameter]:
        wear = self.scale("the age by which wear has caused one failure")
        early = replace(wear, name="early_scale", slot=2, meaning="the age by which there has been one early failure")
        if wear.default:
            # Each side is expected to cause half the failures. The further that count is from 1, the more a scale
            # depends on its shape, and the wider its prior must be.
            log_age, log_count = math.log(self.ages.typical), math.log(self.ages.usual_count / 2)
            wear = replace(wear, default=Prior("LogNormal", mu=log_age - log_count / 3, sigma=1 + abs(log_count) / 4))
            early = replace(early, default=Prior("LogNormal", mu=log_age - log_count / 0.6, sigma=3 + abs(log_count)))
        steep, gentle = Prior("LogNormal", mu=math.log(3), sigma=0.6), Prior("Beta", alpha=3, beta=2)
        return [
            wear,
            Parameter("shape", 1, "the power of age for wear, which is above 1", steep, 1.0),
            early,
            Parameter("early_shape", 3, "the power of age for early failures, which is below 1", gentle, 0.0, 1.0),
        ]

    def reparameterisations(self, usual: Reparameterisation, on_age: bool) -> list[Reparameterisation]:
        return [
            replace(usual, scale=scale, count=usual.count / 2, power=shape, means_power=None if on_age else shape)
            for scale, shape in (("scale", "shape"), ("early_scale", "early_shape"))
        ]

    def constant(self, scale: float) -> dict[str, float]:
        return {"scale": 2 * scale, "shape": 1 + 1e-6, "early_scale": 2 * scale, "early_shape": 1 - 1e-6}

    def findings(self, draws: Draws, words: Sentences) -> list[str]:
        outline = Outline(self, draws)
        if outline.is_bathtub:
            return outline.bathtub()
        falls, rises = outline.sides(outline.lowest)
        if not (falls or rises):
            return [
                f"{words.unclear}: the log shows neither side of a bathtub clearly, so its shape comes mostly from "
                "the priors. A power law, or a constant rate, says the same more simply."
            ]
        shown, lacking = ("early failures", "wear") if falls else ("wear", "early failures")
        return [
            *outline.overall(words),
            f"The log shows only one side of a bathtub: {shown}, and no clear {lacking}. What the fit says of "
            f"{lacking} comes mostly from the priors{', and so does the rise in its forecasts' * falls}. Try a power "
            "law.",
        ]


TREND = Bathtub
