"""What a report is about, and what it was asked for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from bayesrepair.data.history import History, arrays
from bayesrepair.decisions.forecast import Forecast
from bayesrepair.fit import Fit
from bayesrepair.inference.posterior import Posterior, posterior_of

_YEAR = {"hour": 8760.0, "day": 365.0, "week": 52.0, "month": 12.0, "year": 1.0}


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


@dataclass(frozen=True)
class Subject:
    """The fit that the page goes into, under its ``name`` among ``fits``, and the options of `write_report`."""

    name: Any
    fits: Mapping[Any, Fit]
    comparison: pd.DataFrame | None
    cube: Cube | None
    horizon: float | None
    planned: Any
    forecast: Forecast | None
    cost_failure: float | None
    cost_pm: float | None
    seed: int

    @property
    def fit(self) -> Fit:
        return self.fits[self.name]

    @property
    def posterior(self) -> Posterior:
        return posterior_of(self.fit)

    def answers(self, question: str) -> bool:
        return question in self.fit.model._answers


def usual_horizon(history: History) -> float:
    """A year, if that is neither a moment nor a leap beside the oldest age; or else a round quarter of that age."""
    oldest = float(arrays(history).end.max())
    year = _YEAR.get((history.unit or "").lower().removesuffix("s"), math.inf)
    return year if oldest / 50 <= year <= oldest / 2 else float(f"{oldest / 4:.1g}")
