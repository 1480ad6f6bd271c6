"""The time that nobody saw, as the virtual-age filter takes it: the PM that is assumed, and the steps through it."""

from typing import NamedTuple

import numpy as np

from bayesrepair.data.history import CAUGHT, FAILURE, PLANNED
from bayesrepair.data.observed import Events
from bayesrepair.data.rows import runs, search
from bayesrepair.data.stretches import Stretches
from bayesrepair.errors import DataError
from bayesrepair.inference.log_view import LogView
from bayesrepair.inference.timeline import Points

# The distances of the steps from the end of an unseen time, in the shortest, which is this share of a time to failure.
_DISTANCES, _SHORTEST, _FEWEST = np.r_[0.0, 1.0, 2.0, 3 * 1.4 ** np.arange(24)], 0.3, 5
_MOST_PM = 2000  # for one system


class Assumed(NamedTuple):
    """What is taken from the whole log, and holds for any part or copy of its systems.

    Attributes:
        pm: The PM in the unseen times, in order.
        intervals: The usual time between two, by the slot of their effect.
        pace: About each system's rate of failures, which sets the length of the steps.
    """

    pm: Points
    intervals: dict[int, float]
    pace: np.ndarray

    def of(self, owners: np.ndarray) -> "Assumed":
        return Assumed(of_owners(self.pm, owners), self.intervals, self.pace[owners])


def of_owners(points: Points, owners: np.ndarray) -> Points:
    """Sorted points, for systems that are copies of ``owners``."""
    first, after = (np.searchsorted(points.system, owners, side) for side in ("left", "right"))
    copy, place = runs(after - first)
    return Points(copy, points.age[first[copy] + place], PLANNED, np.asarray(points.slot)[first[copy] + place])


def unseen_times(view: LogView) -> Stretches:
    """From age 0 to each late entry, and the gaps."""
    seen, ends, everyone = view.observed.stretches, view.events.end, np.arange(len(view.data))
    before, after = (np.searchsorted(seen.system, everyone, side) for side in ("left", "right"))
    system, start = np.insert(seen.system, before, everyone), np.insert(seen.stop, before, 0.0)
    stop = np.insert(seen.start, after, ends)
    # A log may be paused from its entry on.
    both = np.flatnonzero((start < view.events.start[system]) & (view.events.start[system] < stop))
    entries = view.events.start[system[both]]
    found = (np.insert(system, both, system[both]), np.insert(start, both + 1, entries), np.insert(stop, both, entries))
    return Stretches(*(each[found[2] > found[1]] for each in found))


def steps(view: LogView, pace: np.ndarray) -> Points:
    """Ages that cut each unseen time into steps, up to the last failure before entry where that is known."""
    times = unseen_times(view)
    stop = np.where(times.start == 0, np.fmin(times.stop, view.earlier.failure[times.system]), times.stop)
    lengths = stop - times.start
    counts = np.searchsorted(_DISTANCES, lengths * pace[times.system] / _SHORTEST).clip(_FEWEST, len(_DISTANCES) - 1)
    time, place = runs(np.where(lengths > 0, counts - 1, 0))
    return Points(times.system[time], stop[time] - lengths[time] * _DISTANCES[place + 1] / _DISTANCES[counts[time]])


def assumed(view: LogView, slots: np.ndarray, usual_slot: int, unseen_pm: float | bool | None) -> Assumed:
    """``slots`` has that of each PM in the log, and ``unseen_pm`` is the model's option."""
    seen, size = view.observed, len(view.data)
    failures = seen.events.of(FAILURE).totals(size)
    pace = (failures + 2) / (seen.exposure + 2 * view.exposure / max(failures.sum(), 1) + 1e-300)
    parts, intervals = [(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))], {}
    if view.uses_planned:
        pm, times = seen.events.of(CAUGHT, PLANNED), unseen_times(view)
        commonest = int(np.bincount(slots).argmax()) if len(slots) else usual_slot
        told = np.flatnonzero(view.earlier.pm > 0)
        parts.append((told, view.earlier.pm[told], np.full(len(told), commonest)))
        for slot in [] if unseen_pm is False else [commonest] if unseen_pm else np.unique(slots).tolist():
            own, last = pm.take(slots == slot), view.earlier.pm if slot == commonest else np.full(size, np.nan)
            every = np.full(size, unseen_pm) if unseen_pm else _intervals(view, own, last)
            system, ages = _scheduled(view, times, own, last, every)
            if len(system):
                parts.append((system, ages, np.full(len(system), slot)))
                intervals[slot] = float(np.median(every[np.unique(system)]))
    system, ages, slot = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((ages, system))
    return Assumed(Points(system[order], ages[order], PLANNED, slot[order]), intervals, pace * bool(failures.sum()))


def _intervals(view: LogView, pm: Events, last: np.ndarray) -> np.ndarray:
    """Each system's mean time between two PM, or else the fleet's. NaN for one that plainly gets none."""
    seen, size = view.observed, len(view.data)
    stretch = seen.stretches.holding(pm.system, pm.upper)
    pairs = np.flatnonzero((np.diff(stretch) == 0) & (stretch[1:] >= 0) & (np.diff(pm.upper) > 0))
    lengths, counts = np.diff(pm.upper)[pairs], np.bincount(pm.system[pairs], minlength=size)
    has_pm = pm.totals(size) > 0
    # Where few systems were observed for long enough to show two, the pairs that are seen are the short ones.
    usual = lengths.mean() if 2 * np.count_nonzero(counts) > has_pm.sum() else view.exposure / len(pm)
    own = np.where(counts > 0, np.bincount(pm.system[pairs], lengths, size) / np.maximum(counts, 1), usual)
    return np.where(has_pm | (last > 0) | (seen.exposure < 1.5 * usual), own, np.nan)


def _scheduled(
    view: LogView, times: Stretches, pm: Events, last: np.ndarray, every: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The systems and the ages of PM at these intervals, in step with the nearest that is known."""
    system, every, rows = times.system, every[times.system], view.events
    place = search(pm.system, pm.upper, system, times.start, inclusive=True)
    owners, ages = np.r_[pm.system, -1], np.r_[pm.upper, np.nan]
    before, after = (np.where(owners[at] == system, ages[at], np.nan) for at in (place - 1, place))
    told = np.where(last > 0, last, np.nan)[system]
    # Where none is known, the time under observation lies midway between two.
    anchor = rows.start[system] - np.maximum(every - (rows.end - rows.start)[system], 0) / 2
    for nearer in (after, told, before):
        anchor = np.where(np.isnan(nearer), anchor, nearer)
    is_past = times.stop <= rows.start[system]
    low = np.fmax(times.start, np.fmax(before, 0.0) + every / 4)
    high = np.fmin(times.stop, np.where(is_past, np.fmin(last[system], after), after) - every / 4)
    first = np.floor((low - anchor) / every) + 1
    counts = np.nan_to_num(np.floor((high - anchor) / every) - first + 1).clip(0)
    if counts.max(initial=0) > _MOST_PM:
        worst = counts.argmax()
        raise DataError(
            f"With PM every {every[worst]:g}, system {view.data.systems[system[worst]]} would have had "
            f"{counts[worst]:,.0f} while it was not observed, which is more than {view.model!r} can follow. Give a "
            "longer interval in unseen_pm=, or False for none, or use a Poisson model such as TrendRenewal()."
        )
    time, turn = runs(counts.astype(np.int64))
    return system[time], np.minimum(anchor[time] + (first[time] + turn) * every[time], times.stop[time])
