"""Wear that grows until it reaches a threshold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from bayesrepair.arguments import check_choice, is_number
from bayesrepair.checks.table_check import with_misfit
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.data.readings import Readings
from bayesrepair.errors import NotApplicableError
from bayesrepair.families.degradation.binding import DegradationBinding
from bayesrepair.families.degradation.checks import check
from bayesrepair.families.degradation.findings import WORDING
from bayesrepair.families.degradation.layout import WearRecord
from bayesrepair.families.degradation.paths import PATHS
from bayesrepair.families.degradation.simulator import simulate_readings
from bayesrepair.inference.binding import Labels
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.simulation import Seed
from bayesrepair.inference.values import flat_values, labels_of
from bayesrepair.model import Model
from bayesrepair.readers.observations import read_readings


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

    Where the table has PM, each leaves the share ``wear_kept`` of the wear: under a random path, with the scatter
    ``pm_noise``.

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
        {"survival", "plot_survival", "remaining_life", "wear_pm", "optimal_wear_pm", "check"}
    )
    _own_answers: ClassVar[Mapping[str, Callable[..., Any]]] = {"check": check}

    _wording = WORDING
    _table = Readings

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
        """Read a table with the columns ``system``, ``time``, ``level`` and, for PM or failures, ``event``.

        Args:
            source: A path, a file object or a DataFrame.
            columns: The source's name for any of those columns, as in ``{"level": "Crack (mm)"}``.
            events: What the source's own words mean: ``reading``, ``failure``, ``end``, ``pm`` (with the level as
                found, if any) or ``after_pm`` (with the level left).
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
        planned: Any = None,
        failures: bool | None = None,
        random_seed: Seed = None,
    ) -> Readings:
        """Simulate the readings of new units.

        Args:
            params: A value for each parameter.
            ends: The age at which each unit is last read. They are numbered from 1, or named by the keys of a dict.
            times: When else they are read: an interval, or a list of ages. By default ten times each.
            planned: PM: an interval, or a list of ages. The level is read before and after each.
            failures: Whether a unit stops at its failure, which is recorded. If not, it runs on past the threshold.
                By default it stops, but for a curve that has a fixed threshold and no gamma frailty.
            random_seed: Makes the table repeatable.
        """
        binding = self._bind(self._blank({}), labels_of(params, self))
        if failures is False and self._span is None:
            raise ValueError(
                "Readings past a Weibull threshold would say that a failed unit works. Leave out failures=."
            )
        if planned is not None and "wear_kept" not in binding.labels:
            raise ValueError("With planned=, params must give wear_kept: the share of the wear that PM leaves.")
        stops = not binding.record.ignores_closes if failures is None else bool(failures)
        theta = binding.thetas(flat_values(binding, params))[0]
        return simulate_readings(self, binding.new_units(), theta, ends, times, planned, stops, random_seed)

    def _parameter_names(self) -> list[str]:
        names = [parameter.name for parameter in PATHS[self.path].parameters(1.0, 1.0)]
        return (
            names
            + (["threshold_scale", "threshold_shape"] if self._span is None else [])
            + FRAILTIES[self.frailty].names
            + ["wear_kept", "pm_noise"][: 2 - PATHS[self.path].is_curve]
        )

    def _cautions(self, fit: Any) -> tuple[Caution, ...]:
        return with_misfit(fit, super()._cautions(fit), check)

    def _bind(self, data: Readings, given: Labels | None = None) -> DegradationBinding:
        return DegradationBinding(self, data, given, WearRecord(self, data))

    def _read(self, source: Any) -> Readings:
        if reason := PATHS[self.path].unfittable:
            raise NotApplicableError(
                f"path={self.path!r} serves known parameters only, since {reason}. Use at(params) or simulate(); "
                'to fit readings, try path="power" with frailty="gamma", or path="gamma".'
            )
        return source if isinstance(source, Readings) else read_readings(source)

    def _blank(self, given: Labels) -> Readings:
        return Readings(pd.DataFrame({"system": [1], "time": 0.0, "level": self.initial, "event": "reading"}))

    def _refusal(self, question: str) -> str:
        instead = {"optimal_pm": "optimal_wear_pm()", "forecast": "remaining_life()", "systems": "remaining_life()"}
        instead |= {"simulate": "the model's simulate(params, ends)"}
        if question in instead:
            return f"{question}() is for logs of repeated failures. For Degradation use {instead[question]}."
        return super()._refusal(question)
