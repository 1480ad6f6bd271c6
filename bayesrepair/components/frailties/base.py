"""What a model needs to know of a frailty, apart from the compiled functions that ``calls`` describes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrepair.components.frailties.integral import over_events
from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior, distribution_of
from bayesrepair.components.wording import estimate
from bayesrepair.engine.jit import Callback
from bayesrepair.engine.linking import key


@dataclass(frozen=True)
class Frailty:
    """The defaults are those of no frailty.

    Attributes:
        compiled: Its compiled functions.
        parameters: Makes its parameters, given the slot of the first. The others have the next.
        finding: The sentence that says how much systems differ, from draws by key.
        derived: For each name, its meaning and its formula in the values by key.
        starts: How many starts the search for modes needs for it.
        alike: The parameter, and its value, at which systems do not differ.
    """

    compiled: tuple[Callback, ...] = ()
    parameters: Callable[[int], list[Parameter]] = lambda slot: []
    finding: Callable[[Mapping[str, np.ndarray]], str] = lambda draws: ""
    derived: Mapping[str, tuple[str, Callable[[Mapping[str, Any]], Any]]] = field(default_factory=dict)
    starts: int = 1
    alike: tuple[str, float] = ("", 0.0)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters(0)]

    @property
    def is_continuous(self) -> bool:
        return any(each.function.__name__ == "density" for each in self.compiled)

    @property
    def has_levels(self) -> bool:
        return bool(self.compiled) and not self.is_continuous

    def options(self, slot: int) -> list[int]:
        """The first options of a layout."""
        return [key(self.compiled[0].function.__module__) if self.compiled else 0, slot, len(self.names)]

    def functions(self, *called: str) -> list[Callback]:
        """What must be linked for a kernel that uses these functions of ``calls``."""
        own = {each.function.__name__: each for each in self.compiled}
        basic = [name for name in ("prepare", "density") if name in own]
        return [own.get(name, over_events) for name in (*basic, *called) if own]

    def sentence(self, draws: Mapping[str, np.ndarray], priors: Mapping[str, Any]) -> str:
        """The finding, unless the user's prior has no density where systems are alike, and so settles the matter."""
        name, plain = self.alike
        if isinstance(priors.get(name), Prior) and draws[name].size > 1:
            prior = distribution_of(priors[name]).cut(0.0, 1.0 if plain else math.inf)
            near = plain + 1e-4 * (prior.quantile(0.5) - plain)
            if abs(prior.cdf(near) - prior.cdf(plain)) < 5e-6:
                return f"Your prior takes it as given that systems differ ({name} {estimate(draws[name])})."
        return self.finding(draws)
