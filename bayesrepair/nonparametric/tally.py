"""What a mean function is estimated from: the time at risk, and the failures or costs that fell in it."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrepair.data.history import FAILURE, History, arrays, extra_columns
from bayesrepair.data.labels import counted
from bayesrepair.data.observed import observed
from bayesrepair.data.rows import search
from bayesrepair.data.stretches import Stretches
from bayesrepair.errors import DataError, warn


@dataclass(frozen=True, eq=False)
class Tally:
    """Rows of events, sorted by system and age. One is exact where ``lower == upper``.

    Attributes:
        systems: How many systems there are.
        stretches: Their time at risk. Here a watch of no length is a stretch too, for a unit that was dead on arrival.
        count: How many events each row stands for.
        size: What each row adds to its system's total: its count, or its cost.
        row: Its position in the History.
    """

    systems: int
    stretches: Stretches
    system: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray
    size: np.ndarray
    row: np.ndarray

    @property
    def squares(self) -> np.ndarray:
        """The sum of the squared sizes of each row's events, which share its size equally."""
        return self.size**2 / self.count

    def take(self, rows: np.ndarray) -> "Tally":
        """Some of the rows, with every system still at risk."""
        return Tally(self.systems, self.stretches, *(column[rows] for column in self._columns()))

    def select(self, members: np.ndarray) -> "Tally":
        """The systems of a mask."""
        number, seen, own = np.cumsum(members) - 1, self.stretches, self.take(members[self.system])
        kept = members[seen.system]
        stretches = Stretches(number[seen.system[kept]], seen.start[kept], seen.stop[kept])
        return replace(own, systems=int(members.sum()), stretches=stretches, system=number[own.system])

    def less(self, other: "Tally") -> "Tally":
        """These events, less others of the same systems."""
        pairs = zip(self._columns(), replace(other, size=-other.size)._columns(), strict=True)
        both = Tally(self.systems, self.stretches, *map(np.concatenate, pairs))
        return both.take(np.lexsort((both.upper, both.system)))

    def unwatched(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and stops of the ages, below the oldest, at which no system was at risk."""
        order = np.argsort(self.stretches.start)
        start = self.stretches.start[order]
        covered = np.r_[0.0, np.maximum.accumulate(self.stretches.stop[order])][:-1]
        return covered[start > covered], start[start > covered]

    def stretch_of_rows(self) -> np.ndarray:
        """The first stretch that does not stop before each row."""
        return stretch_at(self.stretches, self.system, self.upper)

    def _columns(self) -> tuple[np.ndarray, ...]:
        return self.system, self.lower, self.upper, self.count, self.size, self.row


def stretch_at(stretches: Stretches, system: np.ndarray, age: np.ndarray) -> np.ndarray:
    """The first stretch that does not stop before each age of a system."""
    if len(stretches) > system.max(initial=0) and np.array_equal(stretches.system, np.arange(len(stretches))):
        return system + (age > stretches.stop[system])
    return search(stretches.system, stretches.stop, system, age, inclusive=False)


def failures_of(history: History) -> Tally:
    """The failures of a log."""
    events = observed(history).events.of(FAILURE)
    size = events.count.astype(float)
    return _tally(history, events.system, events.lower, events.upper, events.count, size, events.row)[0]


def costs_of(history: History) -> tuple[Tally, list[str]]:
    """The costs of every kind of row, and what a reader should know of them."""
    extra, rows, events = extra_columns(history), arrays(history), observed(history).events
    if "cost" not in extra or extra["cost"].isna().all():
        raise DataError('The log holds no costs. Add a column "cost", or name yours with columns={"cost": ...}.')
    cost, notes = extra["cost"].to_numpy(dtype=float, na_value=np.nan), []
    if missing := int(rows.counts[np.isnan(cost)].sum()):
        notes.append(f"{counted(missing, 'event')} without a cost counted as 0, so the curve may be too low.")
        warn(f"{notes[0]} Fill in the cost column to mend it.")
    cost = np.where(np.isnan(cost), 0.0, cost)
    lower, upper = np.where(np.isnan(rows.since), rows.time, rows.since), rows.time.copy()
    lower[events.row], upper[events.row] = events.lower, events.upper
    row = np.flatnonzero((rows.counts > 0) | (cost != 0))
    row = row if observed(history).is_exact else row[np.lexsort((upper[row], rows.system[row]))]
    columns = (rows.system, lower, upper, np.maximum(rows.counts, 1), cost)
    tally, unseen = _tally(history, *(column[row] for column in columns), row)
    if unseen:
        notes.append(f"Left out {counted(unseen, 'cost')} booked while the system was not under observation.")
        warn(notes[-1])
    return tally, notes


def _tally(history: History, *columns: np.ndarray) -> tuple[Tally, int]:
    """The rows that lie in the time at risk, and how many do not."""
    rows, seen = arrays(history), observed(history).stretches
    brief = np.flatnonzero(rows.start == rows.end)
    place = np.searchsorted(seen.system, brief)
    system = np.insert(seen.system, place, brief)
    start, stop = (np.insert(edge, place, rows.end[brief]) for edge in (seen.start, seen.stop))
    tally = Tally(len(history), Stretches(system, start, stop), *columns)
    own = tally.stretch_of_rows()
    inside = (np.r_[system, -1][own] == tally.system) & (np.r_[start, np.inf][own] <= tally.upper)
    # A cost booked at the very age of entry belongs to the watch.
    at_entry = own[inside][start[own[inside]] == tally.upper[inside]]
    start[at_entry] = np.nextafter(start[at_entry], 0)
    return (tally if inside.all() else tally.take(inside)), int((~inside).sum())
