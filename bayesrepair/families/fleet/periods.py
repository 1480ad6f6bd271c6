"""The calendar's steps, and where stretches of time fall among them.

A *date* here is a number: days since 1970, or for a log without dates the age itself. A *slot* is the part of a period
that lies in one calendar month, so that the season can be finer than the periods.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

YEAR = 365.25
#: The named periods, shortest first, and their lengths in days.
PERIODS = {"day": 1.0, "week": 7.0, "month": YEAR / 12, "quarter": YEAR / 4, "half-year": YEAR / 2, "year": YEAR}
_MONDAY = 4.0  # 5 January 1970
# A period costs the sampler a coordinate. A log with few failures needs no more than resolve the effect of age.
_FEWEST, _MOST, _FAILURES_EACH = 48, 110, 3


def as_timestamps(dates: Any) -> pd.DatetimeIndex:
    """Days since 1970 as pandas' dates, to the second."""
    return pd.DatetimeIndex(np.rint(np.atleast_1d(dates) * 86_400).astype(np.int64).astype("datetime64[s]"))


def as_days(date: Any) -> float:
    """A date as days since 1970."""
    return float(pd.Timestamp(date).tz_localize(None).to_datetime64().astype("datetime64[s]").astype(np.int64) / 86_400)


@dataclass(frozen=True)
class Periods:
    """Numbered periods without end. Period k runs from ``edge(k)`` to ``edge(k + 1)``.

    Attributes:
        length: Their mean length.
        months: The calendar months in each, or 0 if all are equally long.
        origin: Where period 0 of equally long ones begins.
    """

    length: float
    months: int = 0
    origin: float = 0.0

    @classmethod
    def named(cls, name: str) -> "Periods":
        length = PERIODS[name]
        return cls(length, round(12 * length / YEAR), _MONDAY)

    @classmethod
    def suited(cls, first: float, last: float, failures: int, shortest: float) -> "Periods":
        """The finest named periods that this log can fill, and that are no finer than its own records."""
        most = np.clip(failures / _FAILURES_EACH, _FEWEST, _MOST)
        for name, length in PERIODS.items():
            if last - first <= most * length and length >= 0.9 * shortest:
                return cls.named(name)
        years = int(np.ceil(max((last - first) / most, 0.9 * shortest) / YEAR))
        return cls(years * YEAR, 12 * years)

    @property
    def name(self) -> str:
        return next((name for name, length in PERIODS.items() if length == self.length), "period")

    def holding(self, dates: Any) -> np.ndarray:
        """The period of each date. One on an edge opens its period."""
        if not self.months:
            nearest = np.rint((np.asarray(dates) - self.origin) / self.length).astype(np.int64)
            return nearest - (self.edge(nearest) > dates)
        days = np.floor(dates).astype(np.int64).astype("datetime64[D]")
        return days.astype("datetime64[M]").astype(np.int64) // self.months

    def edge(self, numbers: Any) -> np.ndarray:
        if not self.months:
            return self.origin + np.asarray(numbers) * self.length
        return (np.asarray(numbers) * self.months).astype("datetime64[M]").astype("datetime64[D]").astype(np.float64)


_MONTHS = Periods.named("month")


class Grid:
    """The periods that cover a span of dates, cut into slots.

    Attributes:
        first: The number of the first period. All other positions count from it.
        edges: The periods' edges.
        cuts: The slots' edges.
        period, month: Those of each slot, with 0 for January. Without a season, a period is one slot.
    """

    def __init__(self, periods: Periods, start: float, stop: float, *, by_month: bool) -> None:
        self.periods, self.first = periods, int(periods.holding(start))
        edges = periods.edge(np.arange(self.first, periods.holding(stop) + 2))
        self.edges = edges[:-1] if len(edges) > 2 and edges[-2] >= stop - 1e-9 * periods.length else edges
        self.cuts, self.size = self.edges, len(self.edges) - 1
        if by_month:
            months = _MONTHS.edge(np.arange(_MONTHS.holding(edges[0]) + 1, _MONTHS.holding(self.edges[-1]) + 1))
            self.cuts = np.union1d(self.edges, months)
        self.period = np.searchsorted(self.edges, self.cuts[:-1], "right") - 1
        self.month = _MONTHS.holding(self.cuts[:-1]) % 12 if by_month else np.zeros_like(self.period)

    def slot(self, dates: np.ndarray, *, closing: Any = False) -> np.ndarray:
        """The slot of each date. One on an edge opens its slot, or is ``closing`` the slot before."""
        sides = [np.searchsorted(self.cuts, dates, side) for side in ("left", "right")]
        return np.clip(np.where(closing, *sides) - 1, 0, len(self.period) - 1)

    def share(self, dates: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """How much of its slot lies before each date."""
        return (dates - self.cuts[slots]) / np.diff(self.cuts)[slots]
