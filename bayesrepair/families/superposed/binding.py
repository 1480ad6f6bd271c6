"""A superposed renewal process tied to a History. Its kernels are those of ``components.hidden_ages``."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from bayesrepair.components.hidden_ages.filter import SCALE, SHAPE
from bayesrepair.components.hidden_ages.rows import Options
from bayesrepair.components.hidden_ages.simulator import hidden_ages_process, state_size
from bayesrepair.components.parameter import Parameter, scale_parameter, shape_parameter
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.renewal import WEIBULL
from bayesrepair.data.history import FAILURE, PLANNED, History
from bayesrepair.families.trend_renewal.renewal_function import renewal_function
from bayesrepair.inference.binding import Hints, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.life_binding import LifeBinding

_B10 = math.log(-math.log(0.9))


class SuperposedBinding(LifeBinding):
    block = 2

    def __init__(self, model: Any, data: History, given: Labels | None) -> None:
        super().__init__(model, data, given, kinds=(FAILURE, PLANNED) if model.pm == "perfect" else (FAILURE,))
        #: The number of like parts in a system.
        self.size: int = model.parts

    @cached_property
    def own_parameters(self) -> list[Parameter]:
        exposure, failures = self.size * self.view.exposure, self.view.count(FAILURE)
        return [
            scale_parameter(SCALE, "the Weibull scale of the life of one part", exposure, failures),
            shape_parameter("shape", SHAPE, "its Weibull shape: above 1 a part wears out"),
        ]

    @property
    def own_template(self) -> np.ndarray:
        return np.ones(self.block)

    @property
    def filter_options(self) -> Options:
        return Options(self.size)

    @property
    def own_simulator(self) -> Simulator:
        simulator = Simulator(hidden_ages_process, state_size(self.size), self._mean)
        if not self.view.uses_planned:
            return simulator
        rule = PMRule(kept=lambda thetas: np.zeros(len(thetas)), mean_at=simulator.pm_rule.mean_at)
        return simulator._replace(own_pm=rule)

    def _mean(self, thetas: np.ndarray, effects: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parts times one part's renewal function, and its rate."""
        shapes, one = thetas[:, SHAPE], np.zeros((len(thetas), 1))
        speeds = np.exp(effects / shapes - np.log(thetas[:, SCALE]) - gammaln(1 + 1 / shapes))[:, None]
        means, slopes = renewal_function(WEIBULL, shapes, one, one, speeds * ages)
        at_first = np.select([shapes < 1, shapes > 1], [np.inf, 0.0], 1.0)[:, None]
        return self.size * means, self.size * speeds * np.where(np.asarray(ages) == 0, at_first, slopes)

    @cached_property
    def hints(self) -> Hints:
        """The data fix a part's integrated hazard at a typical age, or at about its mean life if that is less."""
        failures, seen = self.view.count(FAILURE), self.view.observed
        if not (failures and self.view.exposure > 0):
            return Hints()
        rate = failures / (self.size * self.view.exposure)
        age = min(float(np.average(self.view.events.end, weights=seen.exposure)), 1 / rate)
        return Hints(6, [self.scaled("scale", age, rate * age, failures, follows=True)], costly=self.view.has_unseen)

    @property
    def derived_meanings(self) -> dict[str, str]:
        where = ", at the same covariates" * bool(self.view.covariates)
        return {"b10_life": f"the age by which a tenth of new parts have failed{where}"}

    def derived(self, values: Mapping[str, Any], maths: Any) -> dict[str, Any]:
        return {"b10_life": values["scale"] * maths.exp(_B10 / values["shape"])}
