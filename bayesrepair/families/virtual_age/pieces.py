"""The slots that the virtual-age kernels share, and what they work out for each piece of a history.

``layout`` describes the arrays. Within a piece the intensity is  frailty · factor (speed λ(v) + offset),
and v rises at that speed.
"""

import numpy as np

from bayesrepair.components.trends.calls import FIRST_OPTION
from bayesrepair.engine.jit import inline
from bayesrepair.families.virtual_age.repair_memory import ALL, Rule

REPAIR_EFFECT, PM_EFFECT, AGEING, COUNT_FACTOR = range(4)
# The option IN_USE has a bit for each of those slots that holds a parameter.
WIDTH, LINK, ON_INTENSITY, REPAIR_REACH, PM_REACH, WINDOW, IN_USE = range(FIRST_OPTION, FIRST_OPTION + 7)
PROPORTIONAL, ADDITIVE, ACCELERATED = range(3)
LENGTHS, COUNTS, COVARIATES = range(1, 4)
STARTS, KINDS = range(2)
UNSEEN = -1  # the kind of a piece that was not observed

#: Where Λ rises by less than this share of itself, the difference of its two values has lost too many digits.
CANCELS = 1e-5


@inline
def in_use(ints: np.ndarray, slot: int) -> bool:
    return slot <= COUNT_FACTOR and (ints[IN_USE] >> slot) & 1 == 1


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
