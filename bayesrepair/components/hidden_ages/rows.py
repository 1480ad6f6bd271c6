"""A log as the rows that the filter of hidden ages reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrepair.components.hidden_ages.filter import COUNTED, GIVEN, UNSEEN, hidden_ages
from bayesrepair.components.hidden_ages.unseen import REACH
from bayesrepair.data.history import PLANNED, History, arrays
from bayesrepair.data.observed import observed
from bayesrepair.data.rows import runs, search
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.process import NOTHING


class Given(NamedTuple):
    """Events outside the time under observation, which the likelihood takes as given. Some may precede age 0."""

    system: np.ndarray
    time: np.ndarray
    kind: np.ndarray


class Options(NamedTuple):
    """The filter's options, in their order."""

    parts: int = 1
    perfect_slot: int = -1
    caught_slot: int = -1
    alert_slot: int = -1
    rates_repairs: bool = False


class Rows(NamedTuple):
    """``starts`` and ``before_entry``, the number of rows up to entry, are by system. The others are by row."""

    starts: np.ndarray
    before_entry: np.ndarray
    time: np.ndarray
    kind: np.ndarray
    mode: np.ndarray

    def layout(self, options: Options, systems: np.ndarray, weights: np.ndarray) -> Layout:
        lengths = np.diff(self.starts)[systems]
        (run, place), starts = runs(lengths), np.r_[0, np.cumsum(lengths)]
        rows = self.starts[systems][run] + place
        ints = [starts, starts[:-1] + self.before_entry[systems], self.kind[rows], self.mode[rows]]
        return Layout.pack(hidden_ages, options, [self.time[rows]], ints, weights)


def rows_of(log: History, kinds: Sequence[int], given: Given, quiet_from: np.ndarray) -> Rows:
    """``quiet_from`` has the age after which each system is known to have had no event until its entry, or NaN."""
    seen, recorded, everyone = observed(log), arrays(log), np.arange(len(log))
    events, stretches = seen.events.of(*kinds), seen.stretches
    # An event on the edge of an unseen stretch must not bring that stretch into the data.
    outside = events.take(stretches.holding(events.system, events.upper) < 0)
    owners = np.r_[everyone, everyone, stretches.system, stretches.system, outside.system]
    edges = np.unique(owners + 1j * np.r_[recorded.start, recorded.end, stretches.start, stretches.stop, outside.upper])
    edges = edges[(edges.imag > 0) | np.isin(edges.real, given.system[given.time < 0])]
    source = np.repeat(np.arange(3), [len(given.time), len(edges), len(events)])
    system, time = (
        np.r_[given.system, edges.real.astype(np.int64), events.system],
        np.r_[given.time, edges.imag, events.upper],
    )
    kind = np.r_[given.kind, np.full(len(edges), NOTHING), events.kind]
    order = np.lexsort((kind, source, time, system))
    system, time, kind, source = system[order], time[order], kind[order], source[order]

    is_first, is_early = np.diff(system, prepend=-1) != 0, (source < 2) & (time <= recorded.start[system])
    length, exposure = time - np.where(is_first, 0.0, np.roll(time, 1)), seen.exposure[system]
    count = length * (events.totals(len(log))[system] + 1)
    # The system's own rate chooses the rule, so that its likelihood does not depend on the rest of the fleet.
    rule = np.maximum(np.searchsorted(REACH, count / np.maximum(exposure, 1e-200)), is_early)
    is_data = (source == 2) | ((source == 1) & (stretches.holding(system, time) >= 0))
    mode = np.select([is_data, is_early & (time > quiet_from[system])], [COUNTED, GIVEN], UNSEEN + rule)
    starts = np.searchsorted(system, np.arange(len(log) + 1))
    return Rows(starts, np.bincount(system[is_early], minlength=len(log)), time, kind, mode)


def pm_interval(log: History) -> float | None:
    """The usual time between planned PM, where the log has any."""
    seen = observed(log)
    planned = seen.events.of(PLANNED)
    if not (len(planned) and seen.exposure.any()):
        return None
    stretch, between = seen.stretches.holding(planned.system, planned.upper), np.diff(planned.upper)
    between = between[(np.diff(stretch) == 0) & (stretch[1:] >= 0) & (between > 0)]
    return float(np.median(between) if len(between) else seen.exposure.sum() / len(planned))


def unseen_pm(log: History, interval: float, before_entry: np.ndarray, beginnings: np.ndarray) -> Given:
    """The last planned PM of each gap, and of the past of the systems ``before_entry``, had it kept to its interval.

    It is in step with the system's next recorded PM, or else with its last, or else with age 0. A system that went for
    long without any is on no schedule.
    """
    seen, recorded, everyone = observed(log), arrays(log), np.arange(len(log))
    stretches, planned = seen.stretches, seen.events.of(PLANNED)
    # What was unseen lies between the beginning, entry, the two ends of each stretch, and the end.
    system = np.r_[everyone, everyone, stretches.system, everyone]
    order = np.argsort(system, kind="stable")
    start = np.r_[beginnings, recorded.start, stretches.stop, np.full(len(log), np.inf)][order]
    stop = np.r_[beginnings, recorded.start, stretches.start, recorded.end][order]
    system, start, stop = system[order][1:], start[:-1], stop[1:]
    wanted = (stop > start) & (before_entry[system] | (stop > recorded.start[system]))
    system, start, stop = system[wanted], start[wanted], stop[wanted]

    after = search(planned.system, planned.upper, system, stop, inclusive=False)
    owners, times = np.r_[planned.system, -1], np.r_[planned.upper, 0.0]
    has_next, has_last = owners[after] == system, owners[after - 1] == system
    anchor = np.select([has_next, has_last], [times[after], times[after - 1]], 0.0)
    last = np.minimum(anchor + interval * np.floor((stop - anchor) / interval + 1e-9), stop)
    kept = (last > start + 1e-9 * stop) & (has_next | has_last | (seen.exposure[system] < 1.5 * interval))
    return Given(system[kept], last[kept], np.full(kept.sum(), PLANNED))
