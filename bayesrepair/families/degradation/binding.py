"""A path of wear tied to a table of readings."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayesrepair.arguments import is_number
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.parameter import Parameter, Reparameterisation, chance_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.data.readings import Readings
from bayesrepair.decisions.survival import Survival
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.linking import link
from bayesrepair.families.degradation import units as slots
from bayesrepair.families.degradation.layout import Units, WearRecord
from bayesrepair.families.degradation.replicates import readings_made
from bayesrepair.inference.binding import Binding, Hints, Labels
from bayesrepair.inference.specification import Specification

_NEEDS_FAILURES = (
    "A Weibull threshold is learnt from failures, and the table has none. Mark them in a column 'event', give "
    "priors= for threshold_scale and threshold_shape, or give a number as the threshold."
)


class DegradationBinding(Binding):
    data: Readings

    def __init__(self, model: Specification, data: Readings, given: Labels | None, record: WearRecord) -> None:
        super().__init__(model, data, given)
        self.path, self.frailty, self.record = record.path, FRAILTIES[record.model.frailty], record

    @property
    def outcome(self) -> str:  # type: ignore[override]
        record = self.record
        # A chance of no change at all is not on the scale of a density.
        rests = self.path.rests and (record.units.changes == 0)[record.units.times > 0].any()
        outcome = "levels, with a chance of no change at all" if rests else "levels"
        if not self.path.is_curve and (record.read & (record.age == 0) & (record.wear != 0)).any():
            outcome += ", given those at age 0"
        if (exact := record.failed & ~record.found).any():
            outcome += ", and ages at failure" if record.timed[exact].all() else ", and ages and levels at failure"
        return outcome

    @cached_property
    def _typical(self) -> tuple[float, float]:
        """A typical age, and the wear by then. The default priors follow them, and so depend on no unit."""
        record = self.record
        rows = np.flatnonzero(record.read & (record.since > 0))
        rows = rows[np.r_[np.diff(record.cycle[rows]) != 0, True][: rows.size]]
        if rows.size:
            return float(record.since[rows].mean()), float(np.abs(record.wear[rows]).mean())
        age = float(record.age[record.last].mean())
        return (age, record.span or 0.0) if age > 0 else (1.0, 0.0)

    @cached_property
    def parameters(self) -> list[Parameter]:
        age, wear = self._typical
        found = self.path.parameters(age, wear)
        if self.record.span is None:
            learnt = self.record.failed.any() and wear > 0
            scale = Prior("LogNormal", mu=math.log(wear), sigma=1.5) if learnt else None
            shape = Prior("LogNormal", mu=math.log(3), sigma=1) if learnt else None
            meanings = ("the wear that 37% of units withstand", "how alike units are in the wear that they withstand")
            found += [
                Parameter("threshold_scale", slots.THRESHOLD, meanings[0], scale, needs=_NEEDS_FAILURES),
                Parameter("threshold_shape", slots.THRESHOLD_SHAPE, meanings[1], shape, needs=_NEEDS_FAILURES),
            ]
        return found + self.frailty.parameters(slots.FIRST_FRAILTY) + self._of_pm(wear)

    def _of_pm(self, wear: float) -> list[Parameter]:
        """Those that the table's PM needs, or that the priors or the given values name."""
        named, size = self.model.priors if self.given is None else self.given, len(self.template)
        noise = Prior("LogNormal", mu=math.log(wear / 10), sigma=2) if wear > 0 else None
        found = [
            chance_parameter("wear_kept", size + slots.WEAR_KEPT, "the share of the wear that PM leaves"),
            Parameter("pm_noise", size + slots.PM_NOISE, "the standard deviation of the wear that PM leaves", noise),
        ]
        return [each for each in found[: 2 - self.path.is_curve] if each.name in named or self.record.is_pm.any()]

    @cached_property
    def template(self) -> np.ndarray:
        return np.r_[1.0, 1.0, 1.0, self.record.span or 1.0, 1.0, 0.0, np.zeros(len(self.frailty.names) + 2)]

    @cached_property
    def layout(self) -> Layout:
        return self.record.units.packed(self.model)

    def new_units(self, ages: Any = ()) -> Layout:
        """The layout whose likelihoods are a new unit's survival at these ages. Its options serve the simulators."""
        link(self.frailty.functions("poisson", "poisson_draw"))
        return Units.working_at(np.asarray(ages, float), self.path).packed(self.model)

    @cached_property
    def observed(self) -> np.ndarray:
        return np.bincount(self.record.system[self.record.read], minlength=len(self.systems))

    @cached_property
    def hints(self) -> Hints:
        return Hints(max(self.frailty.starts, 3), self._reparameterisations())

    def _reparameterisations(self) -> list[Reparameterisation]:
        age, wear = self._typical
        return (
            [self.path.reparameterisation(age, wear, int(self.observed.sum()))]
            if self.path.reparameterisation and wear > 0
            else []
        )

    @property
    def derived_meanings(self) -> dict[str, str]:
        return {name: meaning for name, (meaning, _) in self.frailty.derived.items()}

    def derived(self, values: Mapping[str, Any], maths: Any) -> dict[str, Any]:
        return {name: formula(values) for name, (_, formula) in self.frailty.derived.items()}

    def replicated(self, thetas: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        return readings_made(self.record, self.new_units().ints, thetas, generator)

    def check_fittable(self) -> None:
        self.record.check_start()
        if not (self.path.is_curve or is_number(self.model.priors.get("pm_noise"))):
            _ = self.record.units
            self.record.check_shares()

    def typical_life(self, thetas: np.ndarray, load: None = None) -> np.ndarray:
        """The age at which the mean wear reaches the median threshold."""
        median = 1.0 if self.record.span else math.log(2) ** (1 / thetas[:, slots.THRESHOLD_SHAPE])
        with np.errstate(all="ignore"):
            return self.path.age_at(thetas[:, 0], thetas[:, 1], median * thetas[:, slots.THRESHOLD])

    def plotted_load(self, load: Any) -> Any:
        return load

    def life_curves(self, load: Any, sharing: bool = True) -> dict[str, Survival]:
        if load is not None or not sharing:
            raise ValueError("load= and sharing= are for LoadSharing. A Degradation model has no load.")
        return {"Survival": lambda thetas, ages: np.minimum(np.exp(self.new_units(ages).pointwise(thetas)), 1.0)}
