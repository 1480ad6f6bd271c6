"""Wear that grows until it reaches a threshold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesrepair.arguments import is_number
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.parameter import Anchor, Parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import estimate, number
from bayesrepair.data.labels import counted
from bayesrepair.data.readings import Readings, read_readings
from bayesrepair.decisions.lives import Survival
from bayesrepair.engine.layout import Layout
from bayesrepair.errors import NotApplicableError
from bayesrepair.families.degradation import units as slots
from bayesrepair.families.degradation.layout import Units, WearRecord
from bayesrepair.families.degradation.paths import PATHS
from bayesrepair.families.degradation.simulator import simulate_readings
from bayesrepair.inference.binding import Binding, Draws, Labels
from bayesrepair.inference.simulation import Seed
from bayesrepair.inference.values import flat_values, labels_of
from bayesrepair.model import Model, check_choice

_NEEDS_FAILURES = (
    "A Weibull threshold is learnt from failures, and the table has none. Mark them in a column 'event', give "
    "priors= for threshold_scale and threshold_shape, or give a number as the threshold."
)


@dataclass(frozen=True, repr=False, eq=False)
class Degradation(Model):
    """A level that wears along a path. A unit fails when it first reaches the threshold.

    | path | the wear S(t) |
    | --- | --- |
    | ``power`` | coefficient t^exponent, read with a normal error ``noise`` |
    | ``exponential`` | initial_rate (exp(growth t) - 1) / growth, read likewise |
    | ``wiener`` | drift t + volatility B(t) |
    | ``gamma`` | independent gamma steps, with mean drift t and variance volatility² t |
    | ``shocks`` | Poisson shocks at shock_rate, of exponential size with mean shock_mean |
    | ``stress`` | the integral of stress_volatility abs(B(t)). For known parameters only |

    Args:
        path: One of the above.
        threshold: The level at which a unit fails, or ``"weibull"`` where each unit stands a wear of its own.
        frailty: ``None``, ``"gamma"`` or ``"two_point"``: a factor of mean 1 on each unit's wear.
        initial: The level of a new unit. With a threshold below it, the level falls as the unit wears.
        resolution: Under ``gamma``, the step to which levels were rounded, so that a level may repeat.
        priors: A ``Prior``, or a number that fixes it, for any parameter.
    """

    path: str = "power"
    threshold: float | str | None = None
    frailty: str | None = None
    initial: float = 0.0
    resolution: float | None = None

    _answers: ClassVar[frozenset[str]] = frozenset(
        {"survival", "plot_survival", "remaining_life", "wear_pm", "optimal_wear_pm"}
    )

    def __post_init__(self) -> None:
        check_choice("path", self.path, PATHS)
        check_choice("frailty", self.frailty, FRAILTIES)
        if not is_number(self.initial):
            raise ValueError(f"initial must be a number, the level of a new unit, not {self.initial!r}.")
        if not (is_number(self.threshold) or (isinstance(self.threshold, str) and self.threshold == "weibull")):
            raise ValueError(
                f'threshold must be the level at which a unit fails, or "weibull", not {self.threshold!r}.'
            )
        if self.resolution is not None:
            if not (is_number(self.resolution) and self.resolution > 0):
                raise ValueError(f"resolution must be a number above 0, not {self.resolution!r}.")
            if not PATHS[self.path].rises or PATHS[self.path].rests:
                raise ValueError(
                    f"path={self.path!r} takes a repeated level as it is, so it has no use for resolution=."
                )
        for name in ("threshold", "initial", "resolution"):
            if is_number(value := getattr(self, name)):
                object.__setattr__(self, name, float(value))
        if self._span == 0 or (self._direction < 0 and self.initial == 0):
            raise ValueError(
                f"threshold must be above the level of a new unit, which is {self.initial:g}, not {self.threshold:g}. "
                "For a level that falls with wear, give initial= too."
            )
        super().__post_init__()

    @property
    def _span(self) -> float | None:
        """The wear at which a unit fails, if it is fixed."""
        return abs(self.threshold - self.initial) if isinstance(self.threshold, float) else None

    @property
    def _direction(self) -> float:
        return -1.0 if isinstance(self.threshold, float) and self.threshold < self.initial else 1.0

    @staticmethod
    def read(
        source: Any,
        *,
        columns: Mapping[str, Any] | None = None,
        events: Mapping[Any, str] | None = None,
        unit: str | None = None,
        installed: Any = None,
        dayfirst: bool | None = None,
        sheet: str | int | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> Readings:
        """Read a table with the columns ``system``, ``time``, ``level`` and, where failures were seen, ``event``.

        Args:
            source: A path, a file object or a DataFrame.
            columns: The source's name for any of those columns, as in ``{"level": "Crack (mm)"}``.
            events: What the source's own words mean: ``reading``, ``failure`` or ``end``.
            unit: The unit of time.
            installed: Where the times are dates, the date of age 0. A column ``installed`` gives one for each system.
            dayfirst: Whether 03/04 is the third of April, where the dates leave that open.
            sheet: The sheet of a workbook.
            decimal: The decimal mark, where the numbers leave that open.
            encoding: The encoding of a text file.
        """
        files = {"columns": columns, "sheet": sheet, "decimal": decimal, "encoding": encoding}
        return read_readings(source, events, unit, installed, dayfirst, **files)

    def simulate(
        self,
        params: Mapping[str, Any],
        ends: Any,
        *,
        times: Any = None,
        failures: bool | None = None,
        random_seed: Seed = None,
    ) -> Readings:
        """Simulate the readings of new units.

        Args:
            params: A value for each parameter.
            ends: The age at which each unit is last read. They are numbered from 1, or named by the keys of a dict.
            times: When else they are read: an interval, or a list of ages. By default ten times each.
            failures: Whether a unit stops at its failure, which is recorded. If not, it runs on past the threshold.
                By default it stops, but for a curve that has a fixed threshold and no gamma frailty.
            random_seed: Makes the table repeatable.
        """
        binding = self._bind(self._blank({}), labels_of(params, self))
        if failures is False and self._span is None:
            raise ValueError(
                "Readings past a Weibull threshold would say that a failed unit works. Leave out failures=."
            )
        stops = not binding.record.ignores_closes if failures is None else bool(failures)
        theta = binding.thetas(flat_values(binding, params))[0]
        return simulate_readings(self, binding.new_units(), theta, ends, times, stops, random_seed)

    def _parameter_names(self) -> list[str]:
        names = [parameter.name for parameter in PATHS[self.path].parameters(1.0, 1.0)]
        return (
            names
            + (["threshold_scale", "threshold_shape"] if self._span is None else [])
            + FRAILTIES[self.frailty].names
        )

    def _bind(self, data: Readings, given: Labels | None = None) -> "DegradationBinding":
        return DegradationBinding(self, data, given)

    def _read(self, source: Any) -> Readings:
        if reason := PATHS[self.path].unfittable:
            raise NotApplicableError(
                f"path={self.path!r} serves known parameters only, since {reason}. Use at(params) or simulate(); "
                'to fit readings, try path="power" with frailty="gamma", or path="gamma".'
            )
        return source if isinstance(source, Readings) else read_readings(source)

    def _blank(self, given: Labels) -> Readings:
        return Readings(pd.DataFrame({"system": [1], "time": 0.0, "level": self.initial, "event": "reading"}))

    def _store(self, data: Readings) -> tuple[pd.DataFrame, dict[str, Any]]:
        return data._stored()

    def _restore(self, frame: pd.DataFrame, settings: dict[str, Any]) -> Readings:
        return Readings._restored(frame, settings)

    def _refusal(self, question: str) -> str:
        instead = {"optimal_pm": "optimal_wear_pm()", "forecast": "remaining_life()", "systems": "remaining_life()"}
        instead |= {"simulate": "the model's simulate(params, ends)"}
        if question in instead:
            return f"{question}() is for logs of repeated failures. For Degradation use {instead[question]}."
        return super()._refusal(question)


class DegradationBinding(Binding):
    data: Readings

    def __init__(self, model: Degradation, data: Readings, given: Labels | None) -> None:
        super().__init__(model, data, given)
        self.path, self.frailty, self.record = PATHS[model.path], FRAILTIES[model.frailty], WearRecord(model, data)
        self.starts = max(self.frailty.starts, 3)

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
        rows = np.flatnonzero(record.read & (record.age > 0))
        rows = rows[np.r_[np.diff(record.system[rows]) != 0, True][: rows.size]]
        if rows.size:
            return float(record.age[rows].mean()), float(np.abs(record.wear[rows]).mean())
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
            meanings = ("the wear that 37% of units stand", "how alike units are in the wear that they stand")
            found += [
                Parameter("threshold_scale", slots.THRESHOLD, meanings[0], scale, needs=_NEEDS_FAILURES),
                Parameter("threshold_shape", slots.THRESHOLD_SHAPE, meanings[1], shape, needs=_NEEDS_FAILURES),
            ]
        return found + self.frailty.parameters(slots.FIRST_FRAILTY)

    @cached_property
    def template(self) -> np.ndarray:
        theta = np.ones(slots.SLOTS)
        theta[slots.THRESHOLD], theta[slots.FIRST_FRAILTY :] = self.record.span or 1.0, 0.0
        return theta

    @cached_property
    def layout(self) -> Layout:
        return self.record.units.packed(self.model)

    def new_units(self, ages: Any = ()) -> Layout:
        """The layout whose likelihoods are a new unit's survival at these ages."""
        return Units.working_at(np.asarray(ages, float), self.path).packed(self.model)

    @cached_property
    def observed(self) -> np.ndarray:
        return np.bincount(self.record.system[self.record.read], minlength=len(self.systems))

    @cached_property
    def anchors(self) -> list[Anchor]:
        age, wear = self._typical
        return [self.path.anchor(age, wear, int(self.observed.sum()))] if self.path.anchor and wear > 0 else []

    @property
    def derived_meanings(self) -> dict[str, str]:
        return {name: meaning for name, (meaning, _) in self.frailty.derived.items()}

    def derived(self, values: Mapping[str, Any], maths: Any) -> dict[str, Any]:
        return {name: formula(values) for name, (_, formula) in self.frailty.derived.items()}

    def check_fittable(self) -> None:
        self.record.check_start()

    def describe(self) -> str:
        failures, unit = int(self.record.failed.sum()), self.data.unit
        return (
            f"{counted(len(self.systems), 'system')} with {counted(int(self.observed.sum()), 'reading')}"
            + (f" and {counted(failures, 'failure')}" if failures else "")
            + (f", in {unit}" if unit else "")
        )

    def notes(self) -> list[str]:
        record, units, found = self.record, self.record.units, []
        if record.found.any():
            found.append(
                f"{counted(int(record.found.sum()), 'failure')} had a level past the threshold, and counted as found "
                "at that reading. For a failure at its exact age, leave the level empty."
            )
        if record.ignores_closes and record.watched.any():
            found.append("Only the levels were used. That a unit had not failed counts only under a gamma frailty.")
        if self.model.resolution and (repeats := int(np.sum((units.changes == 0) & (units.times > 0)))):
            found.append(
                f"{counted(repeats, 'level')} repeated the one before, taken as a rise below half the resolution. "
                "That is an approximation, which overstates drift: by a tenth if a mean step is one resolution."
            )
        if self.path.is_curve and self.model.frailty is None and len(self.systems) > 1:
            found.append(
                'Without a frailty all units follow one curve, and any difference is noise. Try frailty="gamma".'
            )
        if record.span and (worn := np.nanmax(record.wear, initial=0.0)) < record.span / 2 and not record.failed.any():
            found.append(
                f"No reading is beyond {worn / record.span:.0%} of the way to the threshold, so every life rests on "
                "the path keeping its form for the rest of the way."
            )
        return found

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

    def findings(self, draws: Draws) -> list[str]:
        goal = f"the threshold {number(self.model.threshold)}" if self.record.span else "the median threshold"
        age = estimate(self.typical_life(self.thetas(draws)))
        return [f"The mean wear reaches {goal} at age {age}.", self.frailty.sentence(draws, self.model.priors)]
