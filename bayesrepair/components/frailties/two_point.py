"""Good and bad systems: the level ``good_level`` with the chance ``p_good``, or else that which gives a mean of 1."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrepair.components.frailties.base import Frailty
from bayesrepair.components.frailties.calls import Mixing, preparing, write
from bayesrepair.components.parameter import Parameter, chance_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import estimate, is_fixed, number
from bayesrepair.engine.jit import inner


@inner
def _bad_level(p_good: Any, good: Any) -> Any:
    return (1 - p_good * good) / (1 - p_good)


@preparing
def prepare(frailty: Mixing) -> int:
    p_good, good = frailty.own[0], max(frailty.own[1], 1e-100)
    p_bad, bad = 1 - p_good, _bad_level(p_good, good)
    write(
        frailty.room, (good, p_good, 0.0, 1.0, 1.0, 0.0, bad, p_bad, (bad - good) / p_bad, -p_good / p_bad, -1.0, 0.0)
    )
    return 2


def _parameters(slot: int) -> list[Parameter]:
    return [
        Parameter("p_good", slot, "the share of good systems", Prior("Beta", alpha=1, beta=1), 0.0, 1.0),
        chance_parameter("good_level", slot + 1, "a good system's rate, as a share of the fleet's mean"),
    ]


def _finding(draws: Mapping[str, np.ndarray]) -> str:
    p_good, good = draws["p_good"], draws["good_level"]
    variance = p_good * (1 - good) ** 2 / (1 - p_good)
    if not variance.any():
        return "With good_level at 1, all systems are alike."
    if np.quantile(variance, 0.025) < 0.1 * np.median(variance):
        return f"The data do not show clearly that there are good and bad systems (good_level {estimate(good)})."
    ratio = np.median(draws["bad_level"] / np.maximum(good, 1e-150))
    return (
        f"About {np.median(1 - p_good):.0%} of systems are bad, and run at {number(ratio)} times the rate of the good "
        f"ones (p_good {estimate(p_good)}){', by assumption' * is_fixed(variance)}."
    )


_BAD = ("a bad system's rate, as a multiple of the fleet's mean", lambda v: _bad_level(v["p_good"], v["good_level"]))
FRAILTY = Frailty((prepare,), _parameters, _finding, {"bad_level": _BAD}, starts=24, alike=("good_level", 1.0))
