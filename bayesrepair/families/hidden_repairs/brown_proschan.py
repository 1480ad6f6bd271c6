"""Imperfect repair (Brown and Proschan, 1983)."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesrepair.components.hidden_ages.rows import Options
from bayesrepair.components.parameter import Parameter, chance_parameter
from bayesrepair.data.history import FAILURE, PLANNED, History
from bayesrepair.families.hidden_repairs.binding import HiddenRepairBinding
from bayesrepair.families.hidden_repairs.filter import P_PERFECT_REPAIR
from bayesrepair.families.hidden_repairs.findings import BROWN_PROSCHAN
from bayesrepair.families.life_model import CrewModel
from bayesrepair.families.trend_renewal.model import TrendRenewal
from bayesrepair.history_model import HISTORY_ANSWERS
from bayesrepair.inference.binding import Labels


@dataclass(frozen=True, repr=False, eq=False)
class BrownProschan(CrewModel):
    """Each repair is perfect with the chance ``p_perfect``, and otherwise minimal. The log does not say which.

    The hazard is Weibull in the time since the last perfect repair, which is summed out exactly. ``p_perfect`` 0 is
    the power-law Poisson process, and 1 is the Weibull renewal process.

    Args:
        covariates: Names of columns, with one value for each system. They multiply the hazard by exp(coef · x).
        reference: The level of a category with which its others are compared, as ``{"site": "south"}``.
        crew: A column, each of whose levels has its own ``p_perfect``.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    _answers: ClassVar[frozenset[str]] = HISTORY_ANSWERS | {"perfect_repairs"}
    _wording = BROWN_PROSCHAN

    def _parameter_names(self) -> list[str]:
        return ["scale", "shape", "p_perfect", *self._coefficients]

    def _without_memory(self) -> TrendRenewal:
        priors = {name: prior for name, prior in self.priors.items() if name != "p_perfect"}
        return TrendRenewal(covariates=self.covariates, reference=self.reference, priors=priors)

    def _bind(self, data: History, given: Labels | None = None) -> "BrownProschanBinding":
        return BrownProschanBinding(self, data, given)


class BrownProschanBinding(HiddenRepairBinding):
    filter_options = Options(perfect_slot=P_PERFECT_REPAIR)

    @cached_property
    def own_parameters(self) -> list[Parameter]:
        meaning = "the chance that a repair leaves the unit as good as new, and not as bad as old"
        return [
            *self.life_parameters(self.view.count(FAILURE)),
            chance_parameter("p_perfect", P_PERFECT_REPAIR, meaning),
        ]

    @cached_property
    def views(self) -> np.ndarray:
        return np.where(self.view.events.kind[self.rows] == FAILURE, FAILURE, PLANNED)[None]
