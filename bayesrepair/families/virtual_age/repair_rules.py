"""What a repair or PM does in a virtual-age model, and the parameters that say how much."""

import math
from dataclasses import dataclass

import numpy as np

from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import evidence


@dataclass(frozen=True)
class RepairRule:
    """A rule by which an event takes away a share, its effect, of what a system has gained.

    Attributes:
        memory: Over how many of the latest times between events it reaches back: None for all.
        effect: The share, where the rule itself fixes it.
        on_intensity: Whether it lowers the intensity, and not the age.
        takes_memory: Whether the user chooses its memory.
    """

    memory: int | None = None
    effect: float | None = None
    on_intensity: bool = False
    takes_memory: bool = False

    @property
    def target(self) -> str:
        """What the effect is a share of."""
        level = "intensity" if self.on_intensity else "virtual age"
        if self.memory is None:
            return f"the {level}"
        return (
            f"the {level} gained {'since the last event' if self.memory == 1 else f'over the last {self.memory} gaps'}"
        )

    def parameter(self, name: str, slot: int, action: str) -> Parameter:
        """The effect. Below 0 the action does harm, which only a user's prior allows."""
        meaning = f"the share of {self.target} that {action} takes away: 0 is none and 1 is all"
        return Parameter(name, slot, meaning, Prior("Beta", alpha=1, beta=1), -math.inf, 1.0, closed=True)

    def finding(self, name: str, action: str, draws: np.ndarray) -> str:
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975])
        figures, about = f"({evidence(name, draws)})", "about " if low < high else ""
        subject = action[0].upper() + action[1:]
        if high < 0:
            return f"{subject} adds {about}{-middle:.0%} to {self.target} {figures}."
        if low < 0 or high - low > 0.75:
            return f"The data do not settle how much {action} does {figures}."
        return f"{subject} takes away {about}{middle:.0%} of {self.target} {figures}."


RULES = {
    "kijima2": RepairRule(),
    "kijima1": RepairRule(memory=1),
    "minimal": RepairRule(effect=0.0),
    "perfect": RepairRule(effect=1.0),
    "ara": RepairRule(takes_memory=True),
    "ari": RepairRule(on_intensity=True, takes_memory=True),
}


def factor_parameter(name: str, slot: int, meaning: str, most_failures: int) -> Parameter:
    """A factor that each failure applies again. The more failures a system has had, the nearer 1 it must be."""
    return Parameter(name, slot, meaning, Prior("LogNormal", mu=0, sigma=min(1, 5 / max(most_failures, 1))))
