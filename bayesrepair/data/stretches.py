"""Stretches of age, such as the time at risk, and where times and intervals fall among them."""

from dataclasses import dataclass

import numpy as np

from bayesrepair.data.dating import Rounding
from bayesrepair.data.rows import PAUSED, RESUMED, Arrays, runs, search


@dataclass(frozen=True, eq=False)
class Stretches:
    """Intervals of age (start, stop], sorted by system and age. None is empty and none overlaps another."""

    system: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    def __len__(self) -> int:
        return len(self.system)

    def holding(self, system: np.ndarray, time: np.ndarray) -> np.ndarray:
        """The position of the stretch that holds each age, or -1."""
        found = search(self.system, self.stop, system, time, inclusive=False)
        inside = (np.r_[self.system, -1][found] == system) & (np.r_[self.start, np.inf][found] < time)
        return np.where(inside, found, -1)

    def overlaps(
        self, system: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each part that an interval shares with a stretch: the positions of the two, and its start and stop."""
        first, after = self._reach(system, lower, upper)
        interval, place = runs(after - first)
        own = first[interval] + place
        return interval, own, np.maximum(lower[interval], self.start[own]), np.minimum(upper[interval], self.stop[own])

    def cut(self, system: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Intervals cut to the first and the last age that they share with the stretches, or NaN if there is none."""
        first, after = self._reach(system, lower, upper)
        lower = np.maximum(lower, np.r_[self.start, np.nan][first])
        upper = np.minimum(upper, np.r_[self.stop, np.nan][after - 1])
        return np.where(after > first, lower, np.nan), np.where(after > first, upper, np.nan)

    def _reach(self, system: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first = search(self.system, self.stop, system, lower, inclusive=True)
        return first, np.maximum(first, search(self.system, self.start, system, upper, inclusive=False))


def at_risk(rows: Arrays) -> Stretches:
    """The time under observation. A gap of no length is no gap."""
    everyone = np.arange(len(rows.start))
    system, start, stop = everyone, rows.start, rows.end
    marks = np.flatnonzero((rows.kind == PAUSED) | (rows.kind == RESUMED))
    if len(marks):
        system = np.r_[everyone, rows.system[marks], everyone]
        order = np.argsort(system, kind="stable")
        system, time = system[order], np.r_[rows.start, rows.time[marks], rows.end][order]
        change = np.r_[np.zeros_like(everyone), np.where(rows.kind[marks] == PAUSED, 1, -1), np.zeros_like(everyone)]
        paused = np.cumsum(change[order])
        paused -= paused[np.searchsorted(system, system)]
        seen = np.flatnonzero((paused[:-1] == 0) & (system[1:] == system[:-1]))
        system, start, stop = system[seen], time[seen], time[seen + 1]
    lasts = stop > start
    system, start, stop = system[lasts], start[lasts], stop[lasts]
    return joined(system, start, stop, start[1:] == stop[:-1])


def joined(system: np.ndarray, start: np.ndarray, stop: np.ndarray, continues: np.ndarray) -> Stretches:
    """Sorted intervals, with each that ``continues`` the one before it, in the same system, made one with it."""
    apart = ~continues | (system[1:] != system[:-1])
    first, last = np.r_[True, apart][: len(system)], np.r_[apart, True][: len(system)]
    return Stretches(system[first], start[first], stop[last])


def count_rows(rows: Arrays) -> Stretches:
    """The intervals over which events were counted."""
    chosen = np.flatnonzero(~np.isnan(rows.since))
    return joined(rows.system[chosen], rows.since[chosen], rows.time[chosen], np.diff(rows.time[chosen]) == 0)


def rounded_steps(seen: Stretches, rounding: Rounding) -> Stretches:
    """Every step that shares time with the stretches, cut to them."""
    first = rounding.step(seen.system, seen.start, 1)
    stretch, place = runs(np.maximum(rounding.step(seen.system, seen.stop, -1) - first + 1, 1))
    system, step = seen.system[stretch], first[stretch] + place
    start = np.maximum(rounding.edge(system, step), seen.start[stretch])
    stop = np.minimum(rounding.edge(system, step + 1), seen.stop[stretch])
    return joined(system, start, stop, np.diff(step) == 0)


def placed(seen: Stretches, rounding: Rounding, system: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Where a History keeps rounded times, so that every event lies under observation.

    A time stays as recorded if it can. Otherwise it goes to the middle of the first observed part of its step, or is
    NaN if there is none.
    """
    step = rounding.step(system, time)
    event, _, start, stop = seen.overlaps(system, rounding.edge(system, step), rounding.edge(system, step + 1))
    kept = np.full(len(time), np.nan)
    kept[event[::-1]] = ((start + stop) / 2)[::-1]
    stays = event[(start <= time[event]) & (time[event] <= stop)]
    stays = stays[seen.holding(system[stays], time[stays]) >= 0]
    kept[stays] = time[stays]
    return kept
