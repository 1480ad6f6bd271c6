"""What the likelihoods of wear share: their arrays, and the two curves.

Wear is the level counted from that of a new unit. PM cuts a unit's life into *cycles*. A cycle is a run of *points*,
and then its close.

| array | one entry for each | holds |
| --- | --- | --- |
| WEAR | point | the wear that was read. Under a random path the first point is the cycle's start |
| TIMES, CHANGES | point | a curve's time in the cycle, and its log; else the time and rise since the last point |
| CLOSE_TIMES | cycle | for a curve its length; else the time to its close from the last point |
| CLOSE_WEAR | cycle | the wear at a failure, for FAILED_AT |
| RESOLUTION | table | the step below which a rise reads as 0 |
| STARTS, CLOSES | cycle | where its points begin (and one more), and what is known at its close |
| CYCLES | unit | where its cycles begin (and one more) |

With a ``SEED`` in ``theta`` a kernel also draws what is hidden of each unit, given its readings, and writes that in
place of the derivatives: the frailty, and the threshold (0 where the likelihood had no need to integrate over it).
A curve adds the age at which a new unit would have the wear of its close.
"""

import math

import numpy as np

from bayesrepair.components.frailties.calls import Mixing, write_slopes
from bayesrepair.components.trends.calls import log_mean_growth
from bayesrepair.engine.jit import inline
from bayesrepair.engine.quadrature import Terms

# THRESHOLD is the fixed wear at failure, or the Weibull scale. The slots before it are the path's.
THRESHOLD, THRESHOLD_SHAPE, SEED, FIRST_FRAILTY = range(3, 7)
WEAR_KEPT, PM_NOISE = -2, -1  # after the frailty's
DRAWN_FRAILTY, DRAWN_THRESHOLD, VIRTUAL_AGE = range(3)
LAW, IS_POWER, WEIBULL, POWERS = range(3, 7)  # after the frailty's options
WEAR, TIMES, CHANGES, CLOSE_TIMES, CLOSE_WEAR, RESOLUTION = range(6)
STARTS, CLOSES, CYCLES = range(3)
# Nothing but the readings; it had not failed; it failed then; it failed then, at a known wear.
OPEN, WORKING, FAILED, FAILED_AT = range(4)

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


@inline
def log_curve(is_power: int, age: float, log_age: float, own: float) -> tuple[float, float]:
    """The log of age^own or of (exp(own age) - 1) / own, and its derivative by ``own``."""
    if age <= 0.0:
        return -math.inf, 0.0
    growth, slope = ((own - 1) * log_age, 0.0) if is_power else log_mean_growth(own * age)
    return log_age + growth, log_age if is_power else age * slope


@inline
def age_at(is_power: int, curve: float, own: float) -> float:
    """The age at which the curve has this value."""
    if is_power or own == 0.0:
        return math.exp(math.log(curve) / own) if is_power else curve
    return math.log1p(own * curve) / own


@inline
def write_row(
    jacobian: np.ndarray, row: int, theta: np.ndarray, terms: Terms, frailty: Mixing, drawn: tuple[float, float]
) -> None:
    """Fill in all but the path's derivatives. Terms 3 and 4 are by the log threshold and by its shape."""
    jacobian[row, THRESHOLD], jacobian[row, THRESHOLD_SHAPE] = terms[3] / theta[THRESHOLD], terms[4]
    write_slopes(frailty, jacobian, row)
    if theta[SEED] > 0.0:
        jacobian[row, DRAWN_FRAILTY], jacobian[row, DRAWN_THRESHOLD] = math.exp(drawn[0]), drawn[1]
