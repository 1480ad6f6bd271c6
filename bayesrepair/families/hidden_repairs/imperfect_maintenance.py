"""Imperfect repair and PM against several failure mechanisms (Langseth and Lindqvist, 2003)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayesrepair.components.hidden_ages.rows import Options
from bayesrepair.components.parameter import Parameter, chance_parameter
from bayesrepair.data.history import CAUGHT, EVENTS, FAILURE, PLANNED, History, arrays, extra_columns
from bayesrepair.data.labels import clipped, counted, listing, natural_order
from bayesrepair.data.observed import observed
from bayesrepair.errors import DataError
from bayesrepair.families.hidden_repairs import filter as slots
from bayesrepair.families.hidden_repairs.binding import HiddenRepairBinding
from bayesrepair.families.hidden_repairs.findings import IMPERFECT_MAINTENANCE
from bayesrepair.families.life_model import CrewModel
from bayesrepair.history_model import HISTORY_ANSWERS
from bayesrepair.inference.binding import Binding, Labels
from bayesrepair.inference.history_binding import Simulator
from bayesrepair.inference.specification import Specification

_CHANCES = {
    "p_caught": (slots.P_CAUGHT, "the chance that PM comes before a new unit's failure"),
    "p_perfect_pm": (slots.P_PERFECT_PM, "the chance that PM, or work on another mechanism, renews this one"),
    "p_perfect_repair": (slots.P_PERFECT_REPAIR, "the chance that the repair of a failure renews its mechanism"),
}


@dataclass(frozen=True, repr=False, eq=False)
class ImperfectMaintenance(CrewModel):
    """Failures, a crew that catches some first, and work that is perfect or minimal, for each mechanism.

    Each mechanism in the log's ``mechanism`` column has its own Weibull life and its own three chances, and sees the
    others' events as planned PM. The crew's alert follows the hazard. Without that column there is one mechanism,
    whose parameters have no labels.

    Args:
        covariates: Names of columns, with one value for each system. They multiply the hazard of every mechanism by
            exp(coef · x).
        reference: The level of a category with which its others are compared, as ``{"site": "south"}``.
        crew: A column, each of whose levels has its own three chances.
        priors: A ``Prior``, or a number that fixes it, for ``scale``, ``shape``, ``p_caught``, ``p_perfect_pm`` or
            ``p_perfect_repair``: one for all mechanisms, or a dict by mechanism.
    """

    _answers: ClassVar[frozenset[str]] = HISTORY_ANSWERS | {"crew_effect", "failure_rates", "perfect_repairs"}
    _wording = IMPERFECT_MAINTENANCE

    def _parameter_names(self) -> list[str]:
        return ["scale", "shape", *_CHANCES, *self._coefficients]

    def _bind(self, data: History, given: Labels | None = None) -> "ImperfectMaintenanceBinding":
        return ImperfectMaintenanceBinding(self, data, given)


class ImperfectMaintenanceBinding(HiddenRepairBinding):
    """With ``only``, the factor of the likelihood that belongs to that one mechanism."""

    has_crew = True

    def __init__(self, model: Specification, data: History, given: Labels | None, only: str | None = None) -> None:
        super().__init__(model, data, given, kinds=EVENTS)
        self._only = only
        of_mechanisms = ["scale", "shape", *(() if self.crew_column else _CHANCES)]
        named = [label for name, labels in (given or {}).items() if name in of_mechanisms for label in labels or ()]
        recorded = pd.Index(_mechanism_column(data).dropna().unique())
        self.view.mechanisms = tuple(dict.fromkeys(named)) or tuple(recorded[natural_order(recorded)])
        if only is not None:
            self.view.mechanisms = (only,)
        self.outcome = "failures and PM" + (" by mechanism" if len(self.names) > 1 else "")

    @property
    def filter_options(self) -> Options:
        rows = arrays(self.data)
        first = self.systems[np.argmax(rows.end - observed(self.data).exposure)]
        raise DataError(
            f"The log has late entry or gaps (system {clipped(str(first))} has the most time unseen). In "
            "ImperfectMaintenance the risk depends on all the work done in that time, which the log does not have. "
            "RepairAlert takes such a log where all work renews a unit, BrownProschan for its failures alone, and "
            "VirtualAge with its planned PM. Or leave those systems out with data.select()."
        )

    def check_fittable(self) -> None:
        _ = self.view.has_unseen and self.filter_options
        super().check_fittable()

    def _owners(self, history: History) -> np.ndarray:
        """For each row the position of its mechanism, or -1 where it is not an event of one of ours."""
        rows, column = arrays(history), _mechanism_column(history)
        is_event = np.isin(rows.kind, (FAILURE, CAUGHT))
        blank = column.isna().to_numpy()
        if not self.view.mechanisms or (len(self.view.mechanisms) == 1 and blank.all()):
            return np.where(is_event, 0, -1)
        if (unnamed := np.flatnonzero(is_event & blank)).size:
            raise DataError(
                f"The mechanism is blank in {counted(unnamed.size, 'row')} of failure or caught PM (the first is "
                f"system {clipped(str(self.systems[rows.system[unnamed[0]]]))} at age {rows.time[unnamed[0]]:g}). Fill "
                "it in, name it 'unknown' to model it as a mechanism of its own, or drop the column to pool them all."
            )
        owners = np.where(is_event, pd.Index(self.view.mechanisms).get_indexer(column), -1)
        if self._only is None and (strays := is_event & (owners < 0)).any():
            raise DataError(
                f"The log has events of the mechanism {listing(column[strays].unique())}, but the parameters are for "
                f"{listing(self.view.mechanisms)}. Give values for every mechanism."
            )
        return owners

    @cached_property
    def views(self) -> np.ndarray:
        own = self._owners(self.view.log)[self.rows] == np.arange(len(self.names))[:, None]
        return np.where(own, self.view.events.kind[self.rows], PLANNED)

    @cached_property
    def own_parameters(self) -> list[Parameter]:
        counts = np.bincount(self._owners(self.data) + 1, arrays(self.data).counts, len(self.names) + 1)[1:]
        by_mechanism = []
        for position, label in enumerate(self.names):
            first, dim = position * slots.WIDTH, None if label is None else "mechanism"
            scale, shape = self.life_parameters(int(counts[position]), first, label)
            if label is not None:
                needs = (
                    f"The mechanism {clipped(label)!r} has no failure and no caught PM of its own, so the data cannot "
                    "set its scale. If it only marks planned work, leave the mechanism blank on those rows. To model "
                    f"it, give a prior: priors={{'scale': {{{clipped(label)!r}: br.Prior.between(low, high)}}}}."
                )
                scale = replace(scale, needs=needs)
            chances = [
                chance_parameter(name, first + slot, text, label, dim) for name, (slot, text) in _CHANCES.items()
            ]
            by_mechanism.append([scale, shape, *chances])
        return [parameter for same_name in zip(*by_mechanism, strict=True) for parameter in same_name]

    @cached_property
    def parts(self) -> Sequence[Binding]:  # type: ignore[override]
        # The mechanisms share their hidden times and their coefficients, so with either the posterior does not factor.
        if len(self.names) == 1 or self.view.hides_times or self.view.covariates:
            return (self,)
        parts = [ImperfectMaintenanceBinding(self.model, self.data, self.labels, name) for name in self.view.mechanisms]
        for part in parts:
            part.view = part.view.prepared(
                self.view.log, self.view.design
            )  # so that ties are spread, and warned of, once
        return parts

    def on(self, data: History) -> Self:
        return type(self)(self.model, data, self.labels, self._only)

    @property
    def own_simulator(self) -> Simulator:
        simulator = super().own_simulator
        return simulator._replace(
            own_pm=replace(simulator.pm_rule, imperfect=True, kept=self._kept(slots.P_PERFECT_PM))
        )


def _mechanism_column(history: History) -> pd.Series:
    extra = extra_columns(history)
    return extra["mechanism"].astype("str") if "mechanism" in extra else pd.Series(index=extra.index, dtype="str")
