"""What was seen of a fleet: the one description from which models, estimates and checks start.

``observed(history)`` gives the time at risk (``stretches``) and what happened in it (``events``). An event is exact
where ``lower == upper``. Otherwise it fell somewhere in that rounded step or count row. Its ``count`` may be any whole
number above 0, so events are counted by summing it, never by counting rows:

    seen = observed(history)
    failures = seen.events.of(FAILURE)
    per_system = failures.totals(len(history))

The log-likelihood of a Poisson process with the rate r and the integral R is then, but for a constant,

    sum(count * log(r(upper) if exact else R(upper) - R(lower))) - sum(R(stop) - R(start))

With covariates, ``pieces`` takes the place of ``stretches``, and ``in_force`` gives the values at each event. A step
may hold a whole gap or a change of a covariate; ``Stretches.overlaps`` gives its parts.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrepair.data.dating import DAY, Calendar, Rounding
from bayesrepair.data.rows import Arrays, search
from bayesrepair.data.stretches import Stretches, at_risk, count_rows, rounded_steps


class Coded(Protocol):
    """Covariates as numbers: `bayesrepair.data.covariates.Design`."""

    @property
    def rows(self) -> np.ndarray: ...
    @property
    def entry(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Events:
    """Failures and PM, sorted by system and age. Several may share a time or a step.

    Attributes:
        lower: The start of the step or count row, cut to the time under observation, or the exact age.
        upper: Its stop, or the exact age again.
        count: How many events this is.
        row: The row of the History, which has the mechanism and the cost.
    """

    system: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    kind: np.ndarray
    row: np.ndarray

    def __len__(self) -> int:
        return len(self.system)

    def take(self, chosen: np.ndarray) -> "Events":
        """Some of the events, given as positions or as a mask."""
        return Events(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def of(self, *kinds: int) -> "Events":
        """The events of these kinds."""
        return self.take(np.isin(self.kind, kinds))

    def totals(self, size: int) -> np.ndarray:
        """The number of events of each of ``size`` systems."""
        return np.bincount(self.system, self.count, size).astype(np.int64)


class Observed:
    """What a History saw. Its arrays are shared, and must not be changed.

    Attributes:
        stretches: The time at risk, without the gaps. A system that was observed for no time has none.
        is_exact: Whether every time is exact: nothing is rounded, and nothing counted over an interval.
        has_counts: Whether any row counts an interval, or stands for several events at one time.
        has_gaps: Whether any system went unobserved for a while between its entry and its end.
        installed: Each system's date of age 0 in days since 1970, or None for a log of ages.
        age_known: False for each system whose age 0 is only the start of the records.
        days_per_unit: The length of the unit of age, or None for a log of ages.
    """

    def __init__(self, rows: Arrays, rounding: Rounding | None, calendar: Calendar | None) -> None:
        self._rows, self.rounding = rows, rounding
        self.stretches = seen = at_risk(rows)
        self.is_exact = rounding is None and not rows.has_intervals()
        self.has_counts = rows.has_counts()
        whole = (seen.start == rows.start[seen.system]) & (seen.stop == rows.end[seen.system])
        self.has_gaps = bool(whole.sum() < (rows.end > rows.start).sum())
        self.installed = None if calendar is None else calendar.origin / DAY
        self.age_known = np.ones(len(rows.start), bool) if calendar is None else calendar.known
        self.days_per_unit = None if calendar is None else calendar.unit / DAY

    @property
    def is_plain(self) -> bool:
        """Whether each event is a row of its own at an exact time, and there are no gaps."""
        return self.is_exact and not self.has_counts and not self.has_gaps

    @cached_property
    def exposure(self) -> np.ndarray:
        """Each system's time at risk."""
        seen = self.stretches
        return np.bincount(seen.system, seen.stop - seen.start, len(self.age_known))

    @cached_property
    def events(self) -> Events:
        """The failures and the PM of both kinds."""
        rows = self._rows
        row = np.flatnonzero(rows.counts)
        system, time = rows.system[row], rows.time[row]
        bounds = self.steps_of(system, time) if self.rounding else (rows.since[row], time)
        lower, upper = (np.where(np.isnan(bounds[0]), time, bound) for bound in bounds)
        return Events(system, lower, upper, rows.counts[row], rows.kind[row], row)

    @cached_property
    def steps(self) -> Stretches:
        """Every rounded step or count row, with events or without. An exact log has none.

        ``steps.holding(events.system, events.upper)`` is the step of each event.
        """
        return rounded_steps(self.stretches, self.rounding) if self.rounding else count_rows(self._rows)

    def steps_of(self, system: ArrayLike, time: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The ``lower`` and ``upper`` that events at these exact ages would have. NaN where nobody was looking."""
        system, time = np.asarray(system, np.int64), np.asarray(time, np.float64)
        if self.rounding:
            step = self.rounding.step(system, time)
            lower, upper = self.stretches.cut(system, *(self.rounding.edge(system, step + end) for end in (0, 1)))
        else:
            step = self.steps.holding(system, time)
            edges = (self.steps.start, self.steps.stop)
            lower, upper = (np.where(step < 0, time, np.r_[edge, np.nan][step]) for edge in edges)
        unseen = self.stretches.holding(system, time) < 0
        return np.where(unseen, np.nan, lower), np.where(unseen, np.nan, upper)

    def pieces(self, design: Coded) -> tuple[Stretches, np.ndarray]:
        """The stretches, split where a covariate changes, and the coded values on each piece (pieces by labels)."""
        rows, seen = self._rows, self.stretches
        before = np.roll(design.rows, 1, axis=0)
        before[rows.offsets[:-1]] = design.entry
        changes = np.flatnonzero((design.rows != before).any(axis=1))
        system, time = rows.system[changes], rows.time[changes]
        stretch = seen.holding(system, time)
        inner = (stretch >= 0) & (time < np.r_[seen.stop, np.nan][stretch])
        cuts = pd.DataFrame({"stretch": stretch[inner], "time": time[inner]}).drop_duplicates().to_numpy()
        stretch, time = cuts[:, 0].astype(np.int64), cuts[:, 1]
        system = np.insert(seen.system, stretch, seen.system[stretch])
        split = Stretches(system, np.insert(seen.start, stretch + 1, time), np.insert(seen.stop, stretch, time))
        return split, self.values_after(design, split.system, split.start)

    def in_force(self, design: Coded, events: Events | None = None) -> np.ndarray:
        """The coded values at each event: those just before an exact one, and those with which a step began."""
        events = self.events if events is None else events
        age = np.where(events.lower == events.upper, np.nextafter(events.lower, -np.inf), events.lower)
        return self.values_after(design, events.system, age)

    def values_after(self, design: Coded, system: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The coded values that hold just after these ages."""
        rows = self._rows
        row = search(rows.system, rows.time, system, time, inclusive=True) - 1
        return np.where((row >= rows.offsets[system])[:, None], design.rows[row], design.entry[system])


class Seen(Protocol):
    """A History, which keeps its description once it is made."""

    def _observed(self) -> Observed: ...


def observed(history: Seen) -> Observed:
    """The description of a History. It is made once."""
    return history._observed()
