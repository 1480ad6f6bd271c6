"""How far an analysis looks ahead, and the stretches of the log's own past on which such a forecast is tried."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from bayesrepair.arguments import positive
from bayesrepair.checks.backtest_windows import Window, failures_between, windows_of
from bayesrepair.data.dating import SECONDS
from bayesrepair.data.history import History, arrays, calendar_of
from bayesrepair.data.observed import observed
from bayesrepair.decisions.horizons import ages_after, is_date
from bayesrepair.errors import NotApplicableError
from bayesrepair.inference.result import duration

_YEAR = {"hour": 8760.0, "day": 365.0, "week": 52.0, "month": 12.0, "quarter": 4.0, "year": 1.0}
MOST_CUTS, FEWEST_CUTS = 5, 3
# Before the first cut, the log must have so many failures and this share of its time at risk.
FEWEST_FAILURES, _LEAST_SHARE = 10, 0.25
_SHARES = (1, 0.5, 0.25)  # of the horizon: a test of a still shorter forecast would say little of the one asked for


class Rehearsal(NamedTuple):
    """The cuts of a backtest, and the length of each forecast in words, which ``is_shorter`` than was asked for."""

    windows: list[Window]
    length: str
    is_shorter: bool


def usual_horizon(history: History) -> float:
    """A year, if a system has been watched for two; or else a round quarter of the longest watch.

    The systems' ages do not come into it: nobody stocks spares for decades because the pipes are old.
    """
    seen = observed(history)
    unnamed = 365 / seen.days_per_unit if seen.days_per_unit else math.inf
    year, longest = _YEAR.get((history.unit or "").lower().removesuffix("s"), unnamed), float(seen.exposure.max())
    return year if year <= longest / 2 else float(f"{longest / 4:.1g}")


def default_horizon(history: History) -> float | str:
    """The usual one, in calendar months where it comes to whole ones."""
    return _in_months(history, usual_horizon(history))


def length_of(history: History, horizon: Any) -> float:
    """How far the horizon lies beyond the log's end, in the log's unit."""
    if not (isinstance(horizon, str) or is_date(horizon)):
        return positive("horizon", horizon, meaning='a length such as "12 months", a date, or in the unit of the log')
    ends, calendar = arrays(history).end, calendar_of(history)
    latest = np.argmax(calendar.seconds(ends) if calendar else ends)
    length = float((ages_after(history, ends, horizon) - ends)[latest])
    if calendar and not length > 0:
        raise ValueError(
            f"horizon={horizon!r} is not after the end of the log, which is {calendar.span(ends, ends)[1]}. Give a "
            "later date. To see what would have been forecast then, analyse the log as it stood: data.until(date)."
        )
    return length


def rehearsal_of(history: History, length: float) -> Rehearsal | None:
    """As many cuts as the log allows, of the horizon or else of a part of it. None where it is too short for any."""
    for share in _SHARES:
        horizon = _in_months(history, share * length)
        for count in range(MOST_CUTS, FEWEST_CUTS - 1, -1):
            with suppress(NotApplicableError):
                windows = windows_of(history, None, horizon, count)
                if _teaches(history, windows[0]):
                    words = horizon if isinstance(horizon, str) else duration(horizon, history.unit)
                    return Rehearsal(windows, words, share < 1)
    return None


def _in_months(history: History, length: float) -> float | str:
    calendar = calendar_of(history)
    months = length * calendar.unit / SECONDS["months"] if calendar else 0.0
    if round(months) and abs(months - round(months)) < 0.1:
        return f"{round(months)} month{'s' * (round(months) > 1)}"
    return length


def _teaches(history: History, first: Window) -> bool:
    seen = observed(history).stretches
    before = np.sum(np.clip(first.start[seen.system], seen.start, seen.stop) - seen.start)
    failures = failures_between(history, np.full(len(history), -1.0), first.start).sum()
    return bool(failures >= FEWEST_FAILURES and before >= _LEAST_SHARE * np.sum(seen.stop - seen.start))
