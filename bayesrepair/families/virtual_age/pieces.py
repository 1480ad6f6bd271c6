"""The slots that the virtual-age kernels share, and what they work out for each piece of a history.

``virtual_age_layout`` describes the arrays. Within a piece the intensity is  frailty · factor (speed λ(v) + offset),
and v rises at that speed.
"""

import math

import numpy as np

from bayesrepair.components.trends import LOGLINEAR, log_cumulative, log_rate
from bayesrepair.engine.jit import inline, inner
from bayesrepair.families.virtual_age.repair_memory import ALL, Rule

SCALE, OWN_TREND, REPAIR_EFFECT, PM_EFFECT, AGEING, COUNT_FACTOR, FIRST_FRAILTY, SECOND_FRAILTY, FIRST_COEF = range(9)
# The option IN_USE has a bit for each of the slots REPAIR_EFFECT to COUNT_FACTOR that holds a parameter.
TREND, FRAILTY_KIND, WIDTH, LINK, ON_INTENSITY, REPAIR_REACH, PM_REACH, WINDOW, IN_USE = range(9)
PROPORTIONAL, ADDITIVE, ACCELERATED = range(3)
LENGTHS, COUNTS, COVARIATES = range(3)
STARTS, KINDS = range(2)
UNSEEN = -1  # the kind of the piece before a late entry

#: Where Λ rises by less than this share of itself, the difference of its two values has lost too many digits.
CANCELS = 1e-5
#: Stands for the logarithm of age 0, and gives the power law's three limits where 0 times infinity gives none.
LOG_ZERO = -1e300


@inline
def in_use(ints: np.ndarray, slot: int) -> bool:
    return (ints[IN_USE] >> slot) & 1 == 1


@inline
def rules(theta: np.ndarray, ints: np.ndarray, on_intensity: bool, direction: int | np.int64) -> tuple[Rule, Rule, int]:
    """What a repair and PM do to the age, or to the intensity, with derivatives by the slot ``direction``."""
    if on_intensity != (ints[ON_INTENSITY] == 1):
        return (1.0, 0.0, np.int64(ALL)), (1.0, 0.0, np.int64(ALL)), 0
    repair = (1 - theta[REPAIR_EFFECT], -1.0 if direction == REPAIR_EFFECT else 0.0, ints[REPAIR_REACH])
    return repair, (1 - theta[PM_EFFECT], -1.0 if direction == PM_EFFECT else 0.0, ints[PM_REACH]), ints[WINDOW]


@inline
def linked(link: int, log_ageing: float, log_count: float, count: float, effect: float) -> tuple[float, float, float]:
    """The logs of the speed and of the factor, and the offset, after ``count`` failures and at coef · x."""
    return (
        count * log_ageing + (effect if link == ACCELERATED else 0.0),
        count * log_count + (effect if link == PROPORTIONAL else 0.0),
        effect if link == ADDITIVE else 0.0,
    )


@inner
def short_rise(trend: int, age: float, gain: float, log_scale: float, own: float) -> tuple[float, float, float, float]:
    """Λ(age + gain) - Λ(age) where that cancels, and its derivatives by the log scale, ``own`` and the age.

    It takes log λ as straight between the two ages, which for a log-linear hazard it is.
    """
    early = log_rate(trend, age, math.log(age), log_scale, own)
    late = log_rate(trend, age + gain, math.log(age + gain), log_scale, own)
    growth, _, share = log_cumulative(LOGLINEAR, 1.0, 0.0, 0.0, late[0] - early[0])
    rise = gain * math.exp(early[0] + growth)
    return (
        rise,
        rise * (early[1] + share * (late[1] - early[1])),
        rise * (early[2] + share * (late[2] - early[2])),
        rise * (early[3] + share * (late[3] - early[3])),
    )
