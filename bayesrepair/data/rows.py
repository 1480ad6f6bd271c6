"""The rows of an event log as arrays, and the kinds of row."""

from typing import NamedTuple

import numpy as np

# Rows that share a time are sorted by these codes, so the order of the input never matters.
START, FAILURE, CAUGHT, PLANNED, READING, PAUSED, RESUMED, END, RETIRED = range(9)
KINDS = ("start", "failure", "caught", "planned", "reading", "paused", "resumed", "end", "retired")
EVENTS = (FAILURE, CAUGHT, PLANNED)
OF_THE_EVENT = ("mechanism", "cost")
# The columns that a tidy table has for counts. No export uses these names, so they are recognised unasked.
COUNT, SINCE = "events_counted", "counted_from"
# And those for what came before a late entry, which hold one value a system.
LAST_FAILURE, LAST_PM = "last_failure_age", "last_pm_age"


class Arrays(NamedTuple):
    """A History as read-only arrays. System i has the rows ``offsets[i]:offsets[i + 1]``; the last is its end.

    Attributes:
        counts: The number of events that each row stands for, which is 0 for a row that is no event.
        since: For a count row, the age at which its interval began; ``time`` is where it stopped. NaN for other rows.
            A count row without events is of the kind READING.
    """

    offsets: np.ndarray
    system: np.ndarray
    time: np.ndarray
    kind: np.ndarray
    start: np.ndarray
    end: np.ndarray
    retired: np.ndarray
    counts: np.ndarray
    since: np.ndarray

    def totals(self, kind: int) -> np.ndarray:
        """Each system's number of events of a kind."""
        return np.add.reduceat(np.where(self.kind == kind, self.counts, 0), self.offsets[:-1])

    def has_intervals(self) -> bool:
        """Whether any row counts the events of an interval."""
        return not np.isnan(self.since).all()

    def has_counts(self) -> bool:
        """Whether any row counts an interval, or stands for several events."""
        return self.has_intervals() or bool((self.counts > 1).any())


def is_event(kind: np.ndarray) -> np.ndarray:
    """Which rows are failures or PM."""
    return (kind >= FAILURE) & (kind <= PLANNED)


def packed(
    system: np.ndarray,
    time: np.ndarray,
    kind: np.ndarray,
    counts: np.ndarray | None = None,
    since: np.ndarray | None = None,
) -> Arrays:
    """The Arrays of rows that are in order, in which each system has one end."""
    offsets = np.r_[0, np.flatnonzero(kind >= END) + 1]
    first, last = offsets[:-1], offsets[1:] - 1
    start = np.where(kind[first] == START, time[first], 0.0)
    counts = (is_event(kind) if counts is None else is_event(kind) * counts).astype(np.int64)
    since = np.broadcast_to(np.nan, len(time)) if since is None else since
    return Arrays(offsets, system, time, kind, start, time[last], kind[last] == RETIRED, counts, since)


def search(system: np.ndarray, time: np.ndarray, of: np.ndarray, at: np.ndarray, inclusive: bool) -> np.ndarray:
    """How many of the sorted pairs (system, time) come before each pair (of, at), or with ``inclusive`` up to it."""

    def pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        joined = np.empty(len(first), np.complex128)  # NumPy orders these by the real part, then the imaginary.
        joined.real, joined.imag = first, second
        return joined

    return np.searchsorted(pairs(system, time), pairs(of, at), "right" if inclusive else "left")


def runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end, the run of each item and its place in that run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]
