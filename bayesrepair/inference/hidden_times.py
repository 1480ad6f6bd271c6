"""The events of a log that are known only to a step, and exact logs that place them within their steps."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from bayesrepair.data.covariates import Design
from bayesrepair.data.earlier import earlier_columns
from bayesrepair.data.history import FAILURE, READING, History, arrays, calendar_of, extra_columns, from_sorted
from bayesrepair.data.observed import Events, observed
from bayesrepair.data.rows import is_event, runs, search
from bayesrepair.engine.placing import Slots


class Copies(NamedTuple):
    """An exact log whose systems are copies of those of another, its covariates, and each system's and row's source."""

    log: History
    design: Design
    owners: np.ndarray
    rows: np.ndarray


def copied(
    data: History, design: Design, owners: np.ndarray, fixed: np.ndarray, added: Events, labels: pd.Index | None = None
) -> Copies:
    """Copies of the systems ``owners``, with their ``fixed`` rows and the ``added`` events at their ``upper``.

    ``added.system`` is the copy, and they are in order. A row that is not fixed stays as a reading where it changes a
    covariate. Of the other columns only the mechanism and what came before entry are kept.
    """
    rows = arrays(data)
    before = np.roll(design.rows, 1, axis=0)
    before[rows.offsets[:-1]] = design.entry
    kept = np.flatnonzero(fixed | (design.rows != before).any(axis=1))
    heads = np.searchsorted(kept, rows.offsets)
    copy, place = runs(np.diff(heads)[owners])
    row = kept[heads[owners][copy] + place]
    # An event goes before all else at its age, since a value never explains a failure at its own age.
    at = search(copy, rows.time[row], added.system, added.upper, inclusive=False)
    kind = np.insert(np.where(fixed[row], rows.kind[row], READING), at, added.kind).astype(np.int8)
    time, counts = np.insert(rows.time[row], at, added.upper), np.insert(rows.counts[row], at, added.count)
    copy, row = np.insert(copy, at, added.system), np.insert(row, at, added.row)
    extra = earlier_columns(data, owners[copy])
    if "mechanism" in (columns := extra_columns(data)):
        extra["mechanism"] = columns["mechanism"].array.take(row)
    dates = (calendar := calendar_of(data)) and calendar.take(owners)
    systems = pd.RangeIndex(len(owners)) if labels is None else labels
    log = from_sorted(systems, copy, time, kind, extra, data.unit, data.resolution, counts=counts, calendar=dates)
    values = observed(data).values_after(design, owners[copy], time) if design.varying else design.entry[owners[copy]]
    return Copies(log, Design(design.labels, values, design.entry[owners], design.varying), owners, row)


class HiddenTimes:
    """The events of some ``kinds`` that a log has only to a step, one entry each. Events of other kinds are left out.

    Attributes:
        sizes: Each system's number of them.
    """

    def __init__(self, data: History, design: Design, kinds: list[int]) -> None:
        self._data, self._design = data, design
        events, rows = observed(data).events.of(*kinds), arrays(data)
        is_exact = events.lower == events.upper
        self._fixed = ~is_event(rows.kind) & (rows.kind != READING)
        self._fixed[events.row[is_exact]] = True
        self.events = events.take(np.repeat(np.flatnonzero(~is_exact), events.count[~is_exact]))
        self.sizes = np.bincount(self.events.system, minlength=len(data))

    @cached_property
    def _steps(self) -> np.ndarray:
        """The number of each event's step, counting those that hold any."""
        events = self.events
        return np.cumsum((np.diff(events.system, prepend=-1) != 0) | (np.diff(events.upper, prepend=-1) != 0)) - 1

    @cached_property
    def slots(self) -> Slots:
        events, step, entry = self.events, self._steps, arrays(self._data).start.copy()
        held, place = np.bincount(step)[step], runs(np.bincount(step))[1]
        width, is_first = events.upper - events.lower, np.diff(events.system, prepend=-1) != 0
        even = events.lower + width * (place + 1) / (held + 1)
        gap = even - np.where(is_first, entry[events.system], np.roll(even, 1))
        unit = np.maximum(width / held, np.where(is_first, 0.0, np.roll(width / held, 1)))
        label = events.kind.astype(np.int64)
        if "mechanism" in (extra := extra_columns(self._data)):
            label += 8 * (pd.factorize(extra["mechanism"])[0][events.row] + 1)
        starts, failed = np.r_[0, np.cumsum(self.sizes)], (events.kind == FAILURE).astype(np.int64)
        return Slots(starts, entry, events.lower, events.upper, held - place - 1, even, gap, unit, label, failed)

    @property
    def is_mixed(self) -> bool:
        """Whether a step holds both a failure and PM, whose order is then hidden too."""
        return bool(np.diff(self.slots.failed)[self.slots.later[:-1] > 0].any())

    def log_density(self, scheduled: list[int]) -> np.ndarray:
        """For each system, that of the times of these kinds, which no model explains: they are even in their steps."""
        given = np.flatnonzero(np.isin(self.events.kind, scheduled))
        _, first, alike = np.unique(self._steps[given] + 1j * self.slots.label[given], True, return_counts=True)
        events = self.events.take(given[first])
        terms = gammaln(alike + 1) - alike * np.log(events.upper - events.lower)
        return np.bincount(events.system, terms, len(self.sizes))

    def in_order(self, events: np.ndarray) -> np.ndarray:
        """The events of one copy of each system, with those of a step that are alike in the log's own order."""
        alike, ordered = self._steps[events] + 1j * self.slots.label[events], np.empty_like(events)
        ordered[np.argsort(alike, kind="stable")] = events[np.lexsort((events, alike.imag, alike.real))]
        return ordered

    def exact(self, copies: np.ndarray, times: np.ndarray, events: np.ndarray | None = None) -> Copies:
        """So many ``copies`` of each system, with these events at these times, copy by copy and in order.

        Without ``events`` there is one copy of each, under its own label, and the events keep their order.
        """
        owners = np.repeat(np.arange(len(copies)), copies)
        which, copy = self.events if events is None else self.events.take(events), runs(self.sizes[owners])[0]
        added = Events(copy, times, times, np.ones(len(copy), np.int64), which.kind, which.row)
        labels = self._data.systems if events is None else None
        return copied(self._data, self._design, owners, self._fixed, added, labels)

    def evenly(self) -> Copies:
        """The log with the events of each step evenly spaced in it. No likelihood may rest on this."""
        return self.exact(np.ones(len(self.sizes), np.int64), self.slots.even)
