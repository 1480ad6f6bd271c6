"""Where a backtest cuts a log, and the stretch after each cut that it forecasts."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayesrepair.components.wording import number
from bayesrepair.data.dating import DAY, SECONDS
from bayesrepair.data.history import FAILURE, History, ages_on_the_day, arrays, calendar_of, whole_steps
from bayesrepair.data.observed import observed
from bayesrepair.decisions.horizons import ages_after, is_date
from bayesrepair.errors import NotApplicableError

_TRAINING, _ROLLING_TRAINING = 0.7, 0.5  # the share of the time at risk before a single cut, and before the first


@dataclass(frozen=True, eq=False)
class Window:
    """One cut.

    Attributes:
        at: Its age or its date.
        start: Each system's age at the cut.
        stop: The age up to which each is forecast: the horizon, its end or its next gap, whichever comes first.
        limit: The horizon alone.
    """

    at: float | pd.Timestamp
    start: np.ndarray
    stop: np.ndarray
    limit: np.ndarray

    @property
    def systems(self) -> np.ndarray:
        """The positions of those that were observed on both sides of the cut."""
        return np.flatnonzero(self.stop > self.start)

    @property
    def name(self) -> str:
        return f"{self.at:%Y-%m-%d}" if isinstance(self.at, pd.Timestamp) else f"the age {self.at:g}"


def failures_between(history: History, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Each system's failures after one age and up to another. A step counts where it ends."""
    events = observed(history).events.of(FAILURE)
    return events.take((events.upper > start[events.system]) & (events.upper <= stop[events.system])).totals(len(start))


def windows_of(history: History, at: Any, horizon: Any, cuts: int | None) -> list[Window]:
    """The cuts in their order, from the arguments of ``Fit.backtest``."""
    if isinstance(horizon, Real) and not float(horizon) > 0:
        raise ValueError(f"horizon must be a number above 0, in the unit of the log, not {horizon!r}.")
    if cuts is not None:
        if at is not None:
            raise ValueError("Give at= to say where the cuts are, or cuts= to say how many, and not both.")
        if isinstance(cuts, bool) or not isinstance(cuts, Integral) or cuts < 1:
            raise ValueError(f"cuts must be a whole number of at least 1, not {cuts!r}.")
        at, horizon = _rolling(history, int(cuts), horizon)
    elif at is None:
        at = _usual_cut(history)
    points = _points(list(at) if np.ndim(at) else [at])
    starts = [_ages(history, point) for point in points]
    if horizon is None:  # Each cut is forecast up to the next, and the last to the log's end.
        limits = [*starts[1:], np.full(len(history), np.inf)]
    elif isinstance(horizon, Real):
        limits = [start + float(horizon) for start in starts]
    else:
        limits = [ages_after(history, start, horizon) for start in starts]
    return [_window(history, *each) for each in zip(points, starts, limits, strict=True)]


def _points(given: list[Any]) -> list[Any]:
    if given and all(isinstance(each, Real) and float(each) > 0 for each in given):
        return sorted({float(each) for each in given})
    if given and all(map(is_date, given)):
        return sorted(set(map(pd.Timestamp, given)))
    raise ValueError(
        'at must be a number above 0, in the unit of the log, a date such as "2020-01-01", or a list of either. '
        f"It is {given[0] if len(given) == 1 else given!r}."
    )


def _ages(history: History, point: Any) -> np.ndarray:
    return np.full(len(history), point) if isinstance(point, float) else ages_on_the_day(history, point)


def _window(history: History, at: Any, start: np.ndarray, limit: np.ndarray) -> Window:
    rows, seen, start = arrays(history), observed(history).stretches, whole_steps(history, start)
    stretch = seen.holding(np.arange(len(history)), np.nextafter(start, np.inf))
    reach = np.where((stretch >= 0) & (rows.start < start), np.r_[seen.stop, np.nan][stretch], start)
    window = Window(at, start, whole_steps(history, np.minimum(reach, limit)), limit)
    if not len(window.systems):
        first, last = _span(history, dated=isinstance(at, pd.Timestamp))
        ends = [f"{each:g}" if isinstance(at, float) else f"{_date(each):%Y-%m-%d}" for each in (first, last)]
        raise NotApplicableError(
            f"No system was observed both before and after {window.name}, for a whole step of the log within the "
            f"horizon. Give at= between {ends[0]} and {ends[1]}, or a longer horizon."
        )
    return window


def _date(seconds: float) -> pd.Timestamp:
    return pd.Timestamp(seconds // DAY * DAY, unit="s")


def _at_risk(history: History, *, dated: bool) -> tuple[np.ndarray, np.ndarray]:
    """The stretches at risk in ages, or in seconds since 1970."""
    seen, calendar = observed(history).stretches, calendar_of(history)
    if not len(seen):
        raise NotApplicableError("These systems were not observed for any time, so there is nothing to forecast.")
    if dated and calendar:
        return calendar.seconds(seen.start, seen.system), calendar.seconds(seen.stop, seen.system)
    return seen.start, seen.stop


def _span(history: History, *, dated: bool) -> tuple[float, float]:
    start, stop = _at_risk(history, dated=dated)
    return float(start.min()), float(stop.max())


def _passed(history: History, share: float, *, dated: bool) -> float:
    """When this share of the time at risk had passed."""
    start, stop = _at_risk(history, dated=dated)
    wanted = share * np.sum(stop - start)
    return brentq(lambda cut: np.sum(np.clip(cut, start, stop) - start) - wanted, start.min(), stop.max())


def _usual_cut(history: History) -> float:
    age = _passed(history, _TRAINING, dated=False)
    rounded = float(number(age).replace(",", ""))
    return rounded if abs(rounded - age) < 0.05 * (_span(history, dated=False)[1] - age) else age


def _rolling(history: History, count: int, horizon: Any) -> tuple[list[Any], Any]:
    """Cuts one horizon apart, back from the log's end: by date where it has dates."""
    calendar = calendar_of(history)
    if is_date(horizon):
        raise ValueError('With cuts=, horizon is the length of each forecast, such as "12 months", and not a date.')
    dated = calendar is not None
    first, last = _span(history, dated=dated)
    if not dated:  # The oldest ages belong to a few systems, and would test little.
        last = _passed(history, 0.95, dated=False) if np.ptp(arrays(history).end) else last
    if horizon is None:
        horizon = (last - _passed(history, _ROLLING_TRAINING, dated=dated)) / count
        if calendar:  # Whole years or parts of one, so that each forecast is set beside a like season.
            whole = next((each for each in (12, 6, 3, 1) if each * SECONDS["months"] <= horizon), None)
            horizon = f"{whole} months" if whole else max(horizon // DAY, 1) * DAY / calendar.unit
    ends = arrays(history).end
    length = float(horizon if isinstance(horizon, Real) else np.median(ages_after(history, ends, horizon) - ends))
    points: list[Any]
    if not calendar:
        points = [last - back * length for back in range(count, 0, -1)]
    else:
        days, months = max(round(length * calendar.unit / DAY), 1), length * calendar.unit / SECONDS["months"]
        by_month = isinstance(horizon, str) and months > 0.9 and math.isclose(months, round(months), abs_tol=0.11)
        step = pd.DateOffset(months=round(months)) if by_month else pd.DateOffset(days=days)
        points = [_date(last) - back * step for back in range(count, 0, -1)]
    if (points[0].timestamp() if calendar else points[0]) <= first:
        raise NotApplicableError(
            f"The log is too short for {count} cuts that lie a horizon of {horizon} apart. Ask for fewer cuts, or a "
            "shorter horizon."
        )
    return points, horizon
