"""The few models that are worth trying on a log, from what it holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.analysis.usual import count_modes
from bayesrepair.data.history import CAUGHT, FAILURE, PLANNED, History, arrays, extra_columns
from bayesrepair.data.observed import observed
from bayesrepair.families.fleet.model import FleetModel
from bayesrepair.families.hidden_repairs.imperfect_maintenance import ImperfectMaintenance
from bayesrepair.families.repair_alert.model import RepairAlert
from bayesrepair.families.trend_renewal.model import TrendRenewal
from bayesrepair.families.virtual_age.model import VirtualAge
from bayesrepair.history_model import HistoryModel

FLEET = "fleet model"
# The failures below which a log cannot tell a trend, a memory of repairs or a bend in the trend from none.
_FOR_TREND, _FOR_MEMORY, _FOR_BENDS = 3, 10, 30
_FEWEST_PM, _FEWEST_SYSTEMS = 5, 3
# Above these, FleetModel's forms of the same Poisson models are much the quicker, and pool a category's levels.
_MOST_ROWS, _MOST_LEVELS = 10_000, 12
_MOST_WITH_MEMORY = 3000  # events
_MOST_UNSEEN = 100  # systems whose past before a late entry is integrated over
_MOST_MODES = 50

type Candidates = dict[str, HistoryModel]


@dataclass(frozen=True)
class Menu:
    """The candidates for a log, by their names in plain words."""

    data: History
    covariates: Sequence[str]
    exposure: str | None

    def fleet(self) -> FleetModel:
        frailty = "gamma" if len(self.data) > 1 else None
        return FleetModel(frailty=frailty, covariates=self.covariates, exposure=self.exposure)

    def dated(self) -> Candidates:
        """FleetModel first, and then the rivals that each lack a part of it or have what it lacks."""
        frailty = "gamma" if self._may_differ else None
        found: Candidates = {FLEET: self.fleet(), "calendar only": replace(self.fleet(), age="constant", vintage=False)}
        found["power law in age"] = self._poisson("power", frailty)
        if self._has_pm and self._allows_memory:
            found["imperfect repair and PM"] = VirtualAge(frailty=frailty, covariates=self.covariates)
        return found | self._with_unseen_past() | dict(list(self.with_crew().items())[-1:])

    def with_crew(self) -> Candidates:
        """The models that also predict the failures that are caught, where those are a real share."""
        caught = self._count(CAUGHT)
        if caught < max(_FEWEST_PM, 0.1 * self._count(FAILURE)) or self.covariates or not self._allows_memory:
            return {}
        found: Candidates = {"repair alert": RepairAlert(), "repair alert with wear": RepairAlert("weibull")}
        # By mechanism it has more to predict than the others, and so cannot be scored beside them.
        return found | ({"imperfect maintenance": ImperfectMaintenance()} if count_modes(self.data) < 2 else {})

    def plain(self) -> Candidates:
        """For a log of ages: with and without a trend, and with and without differences between systems."""
        trends = {"constant rate": "constant"} | ({"power law": "power"} if self._count(FAILURE) >= _FOR_TREND else {})
        return {
            _named(name, frailty): self._poisson(trend, frailty)
            for frailty in (None, "gamma")[: 1 + self._may_differ]
            for name, trend in trends.items()
        }

    def richer(self, frailty: str | None) -> Candidates:
        """Those that add a bend or a memory. The plain ones have shown whether they need a frailty."""
        found: Candidates = {}
        options: dict[str, Any] = {"frailty": frailty, "covariates": self.covariates}
        if self._count(FAILURE) >= _FOR_BENDS:
            found["free curve"] = self._poisson("spline", frailty)
            found |= {} if self._needs_fleet_forms else {"bathtub": TrendRenewal("bathtub", **options)}
        if self._allows_memory:
            found["Weibull renewal"] = TrendRenewal("constant", "weibull", **options)
            if self._has_pm:
                found["imperfect PM"] = VirtualAge(repair="minimal", pm="kijima2", **options)
                found["imperfect repair and PM"] = VirtualAge(**options)
        return {_named(name, frailty): model for name, model in found.items()} | self._with_unseen_past(
            renewal=not frailty
        )

    def in_full(self, model: HistoryModel) -> HistoryModel:
        """The model for the final fit. The modes share out the failures, and change no total, so no test needs them."""
        splits = isinstance(model, FleetModel) and 2 <= count_modes(self.data) <= _MOST_MODES
        return replace(model, mechanisms=True) if splits else model  # type: ignore[call-arg]

    def _with_unseen_past(self, *, renewal: bool = False) -> Candidates:
        """Late entry and gaps make a memory dear, and far dearer with a frailty, so these have none."""
        if self._allows_memory or not self._could_have_memory or len(self.data) > _MOST_UNSEEN:
            return {}
        found: Candidates = {"imperfect repair and PM": VirtualAge(covariates=self.covariates)} if self._has_pm else {}
        gaps = TrendRenewal("constant", "weibull", covariates=self.covariates)
        return found | ({"Weibull renewal": gaps} if renewal else {})

    def _poisson(self, trend: str, frailty: str | None) -> HistoryModel:
        if not self._needs_fleet_forms:
            return TrendRenewal(trend, frailty=frailty, covariates=self.covariates)
        age = "smooth" if trend == "spline" else trend
        return replace(self.fleet(), age=age, drift=False, season=False, vintage=False, frailty=frailty)

    def _count(self, *kinds: int) -> int:
        return int(observed(self.data).events.of(*kinds).count.sum())

    @property
    def _has_pm(self) -> bool:
        return self._count(CAUGHT, PLANNED) >= _FEWEST_PM

    @property
    def _may_differ(self) -> bool:
        """Only a second failure can show that a system is worse than the others."""
        return len(self.data) >= _FEWEST_SYSTEMS and bool(arrays(self.data).totals(FAILURE).max() > 1)

    @cached_property
    def _needs_fleet_forms(self) -> bool:
        columns = extra_columns(self.data)
        texts = [columns[name] for name in self.covariates if not pd.api.types.is_numeric_dtype(columns[name])]
        return bool(
            self.exposure is not None
            or len(columns) > _MOST_ROWS
            or any(column.nunique() > _MOST_LEVELS for column in texts)
            or not observed(self.data).age_known.all()
        )

    @property
    def _allows_memory(self) -> bool:
        return self._could_have_memory and not (np.any(arrays(self.data).start) or observed(self.data).has_gaps)

    @property
    def _could_have_memory(self) -> bool:
        seen = observed(self.data)
        return (
            seen.is_exact
            and not seen.has_counts
            and not self._needs_fleet_forms
            and self._count(FAILURE) >= _FOR_MEMORY
            and len(seen.events) <= _MOST_WITH_MEMORY
        )


def _named(name: str, frailty: str | None) -> str:
    return f"{name}, systems differ" if frailty else name
