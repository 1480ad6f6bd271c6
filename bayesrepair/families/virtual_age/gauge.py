"""How a planner follows the intensity of a virtual-age model, for PM at a level of it."""

from typing import Any, cast

import numpy as np

from bayesrepair.components.pm_rule import Gauge
from bayesrepair.errors import NotApplicableError
from bayesrepair.families.virtual_age import pieces as slots
from bayesrepair.families.virtual_age.simulator import AGE, FAILURES, GAIN


def gauge_of(binding: Any, link: int, theta: np.ndarray) -> Gauge:
    if binding.on_intensity:
        raise NotApplicableError(
            "policy='intensity' follows a system's virtual age, and 'ari' has none. Use policy='periodic', or fit "
            "'ara', which has the same memory."
        )

    def links(effects: np.ndarray) -> np.ndarray:
        log_speed, log_factor, offset = slots.linked(link, 0, 0, 0, cast(float, effects))
        return np.column_stack(np.broadcast_arrays(np.exp(log_speed), np.exp(log_factor), offset, effects)[:3])

    return Gauge(
        (1 - theta[slots.REPAIR_EFFECT], 1 - theta[slots.PM_EFFECT]),
        (binding.repair.memory or 0, binding.pm.memory or 0),
        theta[slots.AGEING],
        theta[slots.COUNT_FACTOR],
        links,
        lambda ages: binding.poisson_mean(theta[None], np.zeros(1), ages)[1][0],
        lambda states: (states[:, AGE] + states[:, GAIN], states[:, FAILURES]),
    )
