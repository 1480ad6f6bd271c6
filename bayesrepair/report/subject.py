"""What a report is about, and what it was asked for."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from bayesrepair.analysis.horizon import default_horizon
from bayesrepair.analysis.trust import Trust
from bayesrepair.analysis.usual import usual_split
from bayesrepair.data.history import History
from bayesrepair.decisions import plans
from bayesrepair.decisions.forecast import Forecast
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.fit import Fit
from bayesrepair.inference.posterior import Posterior, posterior_of


@runtime_checkable
class Cube(Protocol):
    """What a page needs of ``br.cube``'s result."""

    @property
    def fits(self) -> Mapping[Any, Fit]: ...
    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def tests(self) -> pd.DataFrame: ...
    def plot(self) -> Any: ...
    def _title(self) -> str: ...
    def _answers(self) -> list[str]: ...
    def _sentences(self) -> list[str]: ...


@runtime_checkable
class Groups(Protocol):
    """What a page needs of the result of ``fit_groups``."""

    @property
    def failed(self) -> Mapping[Any, str]: ...
    @property
    def table(self) -> pd.DataFrame: ...
    def _sentences(self) -> list[str]: ...
    def _shown(self) -> pd.DataFrame: ...


@runtime_checkable
class Study(Protocol):
    """What a page needs of ``br.analyse``'s result."""

    data: History
    fit: Fit | None
    forecast: Forecast | None
    priorities: Any
    pm: Any
    backtest: Any
    candidates: pd.DataFrame
    trust: str
    cautions: tuple[Any, ...]
    _name: Any
    _answers: Any
    _trust: Trust

    def plot(self) -> Any: ...
    def _lead(self) -> list[str]: ...
    def _choice(self) -> str: ...


@dataclass(frozen=True)
class Subject:
    """The fit that the page goes into, under its ``name`` among ``fits``, and the options of `write_report`."""

    name: Any
    fits: Mapping[Any, Fit]
    seed: int
    horizon: Any = None
    cost_failure: Any = None
    cost_pm: float | None = None
    planned: Any = None
    comparison: pd.DataFrame | None = None
    cube: Cube | None = None
    own_forecast: Forecast | None = None
    study: Study | None = None

    @property
    def fit(self) -> Fit:
        return self.fits[self.name]

    @property
    def posterior(self) -> Posterior:
        return posterior_of(self.fit)

    def answers(self, question: str) -> bool:
        return question in self.fit.model._answers

    def history(self, what: str) -> History:
        """The log, or a refusal that says that ``what`` needs one."""
        data = self.fit.data
        if data is None:
            raise NotApplicableError(f"{what} needs data, and these are known parameters without any.")
        if not isinstance(data, History):
            raise NotApplicableError(
                f"{what} needs a log of failures and repairs, and {type(self.fit.model).__name__} reads another table."
            )
        return data

    @cached_property
    def forecast(self) -> Forecast:
        if self.study is None:
            if self.own_forecast is not None:
                return self.own_forecast
            return self.forecast_by(self.name, every="auto", by=usual_split(self.history("A forecast of failures")))
        if self.study.forecast is None:
            raise NotApplicableError("There is no system in service to forecast.")
        return self.study.forecast

    def forecast_by(self, name: Any, **options: Any) -> Forecast:
        if self.planned is None and plans.has_planned(posterior_of(self.fits[name]).binding):
            raise NotApplicableError(
                "The model takes account of planned PM, so a forecast depends on the PM to come. Write the report "
                "again with that: planned= in Python, or --planned on the command line."
            )
        return self.fits[name].forecast(self._horizon, planned=self.planned, random_seed=self.seed, **options)

    @cached_property
    def priorities(self) -> Any:
        """None where there is no forecast, or beside one of the user's own, whose terms it could not share."""
        if self.study is not None or self.own_forecast is not None:
            return self.study and self.study.priorities
        with suppress(NotApplicableError):
            _ = self.forecast
            with silence():  # its warnings are the forecast's
                options = {"cost_failure": self.cost_failure, "planned": self.planned, "random_seed": self.seed}
                return self.fit.priorities(self._horizon, **options)
        return None

    @property
    def _horizon(self) -> Any:
        return self.horizon or default_horizon(self.fit.data)
