"""What a report is about, and what it was asked for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from bayesrepair.data.history import History
from bayesrepair.data.observed import observed
from bayesrepair.decisions.forecast import Forecast
from bayesrepair.fit import Fit
from bayesrepair.inference.posterior import Posterior, posterior_of

_YEAR = {"hour": 8760.0, "day": 365.0, "week": 52.0, "month": 12.0, "quarter": 4.0, "year": 1.0}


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
    """A year, if a system has been watched for two; or else a round quarter of the longest watch.

    The systems' ages do not come into it: nobody stocks spares for decades because the pipes are old.
    """
    seen = observed(history)
    unnamed = 365 / seen.days_per_unit if seen.days_per_unit else math.inf
    year, longest = _YEAR.get((history.unit or "").lower().removesuffix("s"), unnamed), float(seen.exposure.max())
    return year if year <= longest / 2 else float(f"{longest / 4:.1g}")
