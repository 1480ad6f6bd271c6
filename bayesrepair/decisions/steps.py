"""The time that a forecast covers, cut into steps, and the log's own counts in the steps before.

All lie on one axis, in the log's unit. In a log of dates its 0 is the log's last date. In a log of ages it is the end
of each system's own records.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.data.dating import DAY, SECONDS, as_dates
from bayesrepair.data.history import FAILURE, History, arrays, calendar_of
from bayesrepair.data.observed import observed
from bayesrepair.decisions.horizons import length_of, months_in, seconds_in
from bayesrepair.inference.result import span

_WORDS = ("day", "week", "month", "quarter", "year")
_MONDAY = 4 * DAY  # 5 January 1970
_MOST_STEPS, _USUAL_STEPS = 1000, 24.5
_PAST, _FEWEST_PAST = 4, 24  # the steps of the past for each of the forecast, and at the least


class Steps(NamedTuple):
    """The rising ``edges`` of steps that cover a forecast, and where on their axis each unit's forecast begins."""

    edges: np.ndarray
    offsets: np.ndarray


def even_steps(horizons: np.ndarray, count: int) -> Steps:
    """Equal steps of the time from now, which is the same for every unit."""
    return Steps(np.linspace(0, horizons.max(), count + 1), np.zeros(len(horizons)))


class Axis:
    """For units with these positions in the log, which are negative for new units.

    Attributes:
        ends: Where the records of each system of the log end.
        offsets: Where each unit's forecast begins.
    """

    def __init__(self, data: History, sources: np.ndarray) -> None:
        self.data, self.sources, self.calendar = data, sources, calendar_of(data)
        self.ends, self.now = np.zeros(len(data)), 0.0
        if self.calendar:
            seconds = self.calendar.seconds(arrays(data).end)
            self.now = float(seconds.max())
            self.ends = (seconds - self.now) / self.calendar.unit
        self.offsets = np.where(sources >= 0, self.ends[sources], 0.0)

    def place(self, system: np.ndarray, ages: np.ndarray) -> np.ndarray:
        return ages - arrays(self.data).end[system] + self.ends[system]

    def labels(self, times: np.ndarray) -> np.ndarray:
        """Dates where the log has them."""
        return as_dates(np.rint(self.now + times * self.calendar.unit)) if self.calendar else times


@dataclass(frozen=True, eq=False)
class Timeline:
    """The steps that ``every=`` asks for.

    Attributes:
        whole: The edges of whole steps, from well before the forecast to after it. ``steps`` may begin and end inside.
        name: One step, as in "failures a month".
        now: Where most units' forecasts begin.
    """

    axis: Axis
    steps: Steps
    whole: np.ndarray
    name: str
    now: float

    def _holding(self, edges: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.whole, (edges[1:] + edges[:-1]) / 2, "right") - 1

    def coordinates(self) -> dict[str, np.ndarray]:
        """Each ``step`` is named by the beginning of the whole one, and covers ``start`` to ``stop``."""
        edges = self.steps.edges
        found = {"step": self.whole[self._holding(edges)], "start": edges[:-1], "stop": edges[1:]}
        return {name: self.axis.labels(times) for name, times in found.items()}

    def covered(self, edges: np.ndarray) -> np.ndarray:
        """How much of a whole step lies between each edge and the next."""
        return np.diff(edges) / np.diff(self.whole)[self._holding(edges)]

    def past(self) -> tuple[np.ndarray, np.ndarray]:
        """The edges of the steps before, and the same systems' failures in each. A count is spread over its row."""
        axis, chosen = self.axis, self.axis.sources[self.axis.sources >= 0]
        starts = axis.place(chosen, arrays(axis.data).start[chosen])
        # Without dates the watches end together, and early steps would have few of the systems.
        first = np.quantile(starts, 0 if axis.calendar else 0.5) if len(chosen) else self.now
        first = max(float(first), self.whole[0])
        edges = np.unique(np.r_[first, self.whole[(first < self.whole) & (self.whole < self.now)], self.now])
        if first >= self.now:
            return edges[-1:], np.empty(0)
        events = observed(axis.data).events.of(FAILURE)
        events = events.take(np.isin(events.system, chosen))
        lower, upper = (axis.place(events.system, ages) for ages in (events.lower, events.upper))
        slack, exact = 1e-7 * (self.whole[1] - self.whole[0]), lower == upper
        bins = np.r_[edges[:-1] - slack, edges[-1] + slack]
        counts = np.histogram(lower[exact], bins, weights=events.count[exact])[0]
        lower, upper, count = (each[~exact & (upper > first)] for each in (lower, upper, events.count))
        return edges, counts + np.diff([np.clip((edge - lower) / (upper - lower), 0, 1) @ count for edge in edges])


def timeline_of(data: History, sources: np.ndarray, horizons: np.ndarray, every: Any) -> Timeline | None:
    """From the argument ``every`` of ``Fit.forecast``."""
    if every is None:
        return None
    axis, live = Axis(data, sources), horizons > 0
    offsets = axis.offsets[live]
    first, last, now = offsets.min(), (offsets + horizons[live]).max(), float(np.quantile(offsets, 0.5, method="lower"))
    if isinstance(every, str):
        every = every.strip().lower()
        every = _suited(data, last - first) if every == "auto" else every
    is_word = isinstance(every, str) and every in _WORDS
    text = f"1 {every}" if is_word else every
    length = length_of(data, text, "every", f'"auto", one of {", ".join(map(repr, _WORDS))}, ')
    if (count := (last - first) / length) > _MOST_STEPS:
        raise ValueError(
            f"every={every!r} cuts this forecast into {count:,.0f} steps, and {_MOST_STEPS:,} is the most. Give a "
            "longer step, in the log's unit."
        )
    back = max(_FEWEST_PAST, _PAST * math.ceil(count), math.ceil((now - first) / length) + 2)
    whole = _whole_steps(axis, text, length, now, np.arange(-back, math.ceil((last - now) / length) + 3), is_word)
    # A log that ends on 31 December, and 365 days that are not quite 12 months, must not leave a step of one day.
    sliver = DAY / (seconds_in(data) or DAY) if isinstance(every, str) else np.ptp(offsets)
    sliver = min(sliver, 0.15 * length) + 1e-6 * length
    edges = np.r_[first, whole[(whole > first + sliver) & (whole < last - sliver)], last]
    name = f"a {every}" if is_word else f"in {every}" if isinstance(every, str) else f"in {span(length, data.unit)}"
    return Timeline(axis, Steps(edges, axis.offsets), whole, name, now)


def _suited(data: History, reach: float) -> str | float:
    """The finest named step that gives a readable number of steps, and that is no finer than the log's records."""
    unit, events = seconds_in(data), observed(data).events
    if unit is None or reach * unit < 4 * DAY:
        return float(reach / 10)
    coarseness = float(np.median(events.upper - events.lower)) if len(events) else 0.0
    for word in _WORDS:
        length = length_of(data, f"1 {word}", "every")
        if reach <= _USUAL_STEPS * length and length >= 0.9 * coarseness:
            return word
    return f"{math.ceil(max(reach / _USUAL_STEPS, coarseness) * unit / SECONDS['years'])} years"


def _whole_steps(axis: Axis, every: Any, length: float, now: float, numbers: np.ndarray, is_word: bool) -> np.ndarray:
    """The edges with these ``numbers``, of which 0 is ``now``, or the start of the calendar's step that holds it."""
    if axis.calendar is None:
        return now + numbers * length
    unit, months = axis.calendar.unit, months_in(every)
    seconds = np.rint(axis.now + now * unit)
    if months and is_word:
        month = as_dates(seconds).astype("datetime64[M]").astype(np.int64) // months + numbers
        edges = (month * months).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
    elif months:
        start = pd.Timestamp(int(seconds), unit="s")
        edges = np.array([(start + pd.DateOffset(months=int(each) * months)).timestamp() for each in numbers])
    else:
        edges = seconds - is_word * ((seconds - _MONDAY) % np.rint(length * unit)) + numbers * length * unit
    return (edges - axis.now) / unit
