"""What the likelihoods of wear share: their arrays, and the frailty integrated out of one unit's readings.

Wear is the level counted from that of a new unit. A unit is a run of *points*, and then its close.

| array | one entry for each | holds |
| --- | --- | --- |
| WEAR | point | the wear that was read. Under a random path the first point is the unit's start |
| TIMES, CHANGES | point | for a curve its age and the log of that; else the time and the rise since the point before |
| CLOSE_TIMES | unit | for a curve the age at its close; else the time to it from the last point |
| CLOSE_WEAR | unit | the wear at a failure, for FAILED_AT |
| RESOLUTION | table | the step below which a rise reads as 0 |
| STARTS, CLOSES | unit | where its points begin (and one more), and what is known at its close |

With a ``SEED`` in ``theta`` a kernel also draws what is hidden of each unit, given its readings, and writes that in
place of the derivatives: the frailty, and the threshold (0 where the likelihood had no need to integrate over it).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrepair.components.frailties import GAMMA, TWO_POINT
from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.quadrature import NO_TERMS, Point, Terms, added, integrator, log_sigmoid
from bayesrepair.engine.special import stirling_rest

# THRESHOLD is the fixed wear at failure, or the Weibull scale. The slots before it are the path's.
THRESHOLD, THRESHOLD_SHAPE, FIRST_FRAILTY, SECOND_FRAILTY, SEED, SLOTS = range(3, 9)
DRAWN_FRAILTY, DRAWN_THRESHOLD = range(2)
LAW, TREND, WEIBULL, FRAILTY_KIND, POWERS = range(5)
WEAR, TIMES, CHANGES, CLOSE_TIMES, CLOSE_WEAR, RESOLUTION = range(6)
STARTS, CLOSES = range(2)
# Nothing but the readings; it had not failed; it failed then; it failed then, at a known wear.
OPEN, WORKING, FAILED, FAILED_AT = range(4)

LEAST_VARIANCE = 1e-9
_LARGEST_LOG = 500.0


@inline
def capped_exp(x: float) -> float:
    """exp(x), kept finite so that a slope still points the way back from where a likelihood is zero."""
    return math.exp(min(x, _LARGEST_LOG))


@inline
def scales(theta: np.ndarray, ints: np.ndarray) -> tuple[float, float]:
    """k and log b of a random path; for a curve, 1 and the log of its multiple."""
    first, second = math.log(theta[0]), math.log(theta[1]) if ints[POWERS + 3] else 0.0
    return math.exp(ints[POWERS] * first + ints[POWERS + 1] * second), ints[POWERS + 2] * first + ints[
        POWERS + 3
    ] * second


@inner
def gamma_constant(variance: float) -> tuple[float, float, float]:
    """The gamma frailty's shape, the log density of its log at 0, and the slope of Stirling's remainder."""
    shape = 1 / max(variance, LEAST_VARIANCE)
    rest, slope = stirling_rest(shape)
    return shape, 0.5 * math.log(shape / (2 * math.pi)) - rest, slope


@inline
def gamma_terms(log_frailty: float, constant: tuple[float, float, float]) -> tuple[float, float, float]:
    """The log density of the log of a gamma frailty, and its derivatives by that log and by the variance."""
    shape, grown = constant[0], math.expm1(min(log_frailty, _LARGEST_LOG))
    shortfall = log_frailty - grown
    return constant[1] + shape * shortfall, -shape * grown, shape * (shape * (constant[2] - shortfall) - 0.5)


@inline
def write_row(row: np.ndarray, theta: np.ndarray, terms: Terms, by_second: float, drawn: tuple[float, float]) -> None:
    """Fill in all but the path's derivatives. Terms 3 to 5 are by the log threshold, its shape, the frailty."""
    row[THRESHOLD], row[THRESHOLD_SHAPE] = terms[3] / theta[THRESHOLD], terms[4]
    row[FIRST_FRAILTY], row[SECOND_FRAILTY] = terms[5], by_second
    if theta[SEED] > 0.0:
        row[DRAWN_FRAILTY], row[DRAWN_THRESHOLD] = math.exp(drawn[0]), drawn[1]


def over_frailty(
    given: Callable[[float, Any], Point],
) -> Callable[..., tuple[float, Terms, float, tuple[float, float]]]:
    """``marginal(unit, kind, theta, top, guess, precision)``, from a unit's likelihood at the log of its frailty.

    That log is known to be below ``top``; the readings put it near ``guess``, with about this ``precision``. It gives
    the log-likelihood; its terms, of which the last two are by the frailty's first parameter and by ``top``; its
    derivative by the second; and the log frailty and the hidden quantity that were drawn.
    """

    @inner
    def integrand(v: float, context: Any) -> Point:
        unit, constant, top = context
        log_frailty, log_slope, bent = v, 0.0, 0.0
        if top < math.inf:  # bend the line so that it ends at the top
            log_slope = log_sigmoid(top - v)
            log_frailty, bent = v + log_slope, -math.expm1(log_slope)
        value, slope, terms, hidden = given(log_frailty, unit)
        prior, by_log, by_variance = gamma_terms(log_frailty, constant)
        if constant[0] > 1e4 and bent < 1e-12:
            # Less a term whose mean is 0, by parts. What is left does not blow up as the variance goes to 0.
            by_variance += constant[0] * (1 + log_frailty * (slope + by_log)) / 2
        slope += by_log
        terms = (terms[0], terms[1], terms[2], terms[3], terms[4], by_variance, bent * (slope + 1))
        return value + prior + log_slope, slope * (1 - bent) - bent, terms, hidden

    integrate = integrator(integrand)

    @inner
    def marginal(
        unit: Any, kind: int, theta: np.ndarray, top: float, guess: float, precision: float
    ) -> tuple[float, Terms, float, tuple[float, float]]:
        first, second, drawing = theta[FIRST_FRAILTY], theta[SECOND_FRAILTY], theta[SEED] > 0.0
        if kind == GAMMA:
            constant = gamma_constant(first)
            start, width = guess * precision / (precision + constant[0]), 1 / math.sqrt(1 + precision + constant[0])
            value, v, terms, hidden = integrate((unit, constant, top), min(start, top), width, drawing)
            return value, terms, 0.0, (v + log_sigmoid(top - v), hidden)
        p_good, good, bad = 1.0, 1.0, 1.0
        if kind == TWO_POINT:
            p_good, good, bad = first, max(second, 1e-50), (1 - first * second) / (1 - first)
        value, terms, by_first, by_second, drawn = -math.inf, NO_TERMS, 0.0, 0.0, (0.0, 0.0)
        for is_bad in range(2 if kind == TWO_POINT else 1):
            log_level, chance = (math.log(bad), 1 - p_good) if is_bad else (math.log(good), p_good)
            own, slope, own_terms, hidden = given(log_level, unit)
            own += math.log(chance)
            if log_level < top and own > value - 700.0:
                total = max(value, own) + math.log1p(math.exp(-abs(value - own)))
                share = math.exp(own - total)
                d_first = (slope * (1 - good / bad) - 1) / chance if is_bad else 1 / chance
                d_second = -slope * p_good / (bad * chance) if is_bad else slope / good
                value, terms = total, added(added(NO_TERMS, 1 - share, terms), share, own_terms)
                by_first, by_second = (
                    (1 - share) * by_first + share * d_first,
                    (1 - share) * by_second + share * d_second,
                )
                if drawing and np.random.random() < share:
                    drawn = (log_level, hidden)
        return value, (terms[0], terms[1], terms[2], terms[3], terms[4], by_first, 0.0), by_second, drawn

    return marginal
