"""What a table of readings says of each unit under a given path and threshold, checked and laid out for the kernels."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.data.readings import CLOSES, Readings
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.linking import Linked
from bayesrepair.families.degradation import units as w
from bayesrepair.families.degradation.curves import wear_curves
from bayesrepair.families.degradation.laws import wanders
from bayesrepair.families.degradation.paths import PATHS, WearPath
from bayesrepair.families.degradation.steps import wear_steps

_WEIBULL = 'threshold="weibull"'


@dataclass(frozen=True)
class Units:
    """The arrays that ``units`` describes."""

    starts: np.ndarray
    wear: np.ndarray
    times: np.ndarray
    changes: np.ndarray
    closes: np.ndarray
    close_times: np.ndarray
    close_wear: np.ndarray
    #: None where each unit is one cycle.
    cycles: np.ndarray | None = None

    @classmethod
    def working_at(cls, ages: np.ndarray, path: WearPath) -> "Units":
        """For each age, a new unit of which it is only known that it works then. Its likelihood is the survival."""
        starts = np.arange(len(ages) + 1) * (not path.is_curve)
        points = np.zeros(starts[-1])
        return cls(starts, points, points, points, np.full(len(ages), w.WORKING), ages, np.zeros(len(ages)))

    def packed(self, model: Any) -> Layout:
        path, frailty = PATHS[model.path], FRAILTIES[model.frailty]
        options = [*frailty.options(w.FIRST_FRAILTY), path.law, path.is_power, model._span is None, *path.powers]
        reals = [self.wear, self.times, self.changes, self.close_times, self.close_wear, [model.resolution or 0.0]]
        kernel = Linked(wear_curves if path.is_curve else wear_steps, *frailty.functions())
        cycles = np.r_[0, self.latest + 1]
        return Layout.pack(kernel, options, reals, [self.starts, self.closes, cycles], np.ones(len(cycles) - 1))

    @property
    def latest(self) -> np.ndarray:
        """Each unit's last cycle."""
        return np.arange(len(self.closes)) if self.cycles is None else self.cycles[1:] - 1


class WearRecord:
    """A table as one model sees it. Wear is counted from ``model.initial``, towards the threshold."""

    def __init__(self, model: Any, data: Readings) -> None:
        self.model, self.data, self.path, self.span = model, data, PATHS[model.path], model._span
        self.system, self.age, self.last = data._system, data._time, data._offsets[1:] - 1
        self.level = data._frame["level"].to_numpy(np.float64)
        self.wear = model._direction * (self.level - model.initial)
        self.read = ~np.isnan(self.wear)
        events = data._frame["event"].to_numpy()
        self.failed, self.watched = events[self.last] == "failure", np.isin(events[self.last], CLOSES)
        self.is_pm, self.is_after_pm = events == "pm", events == "after_pm"
        is_first = np.diff(self.system, prepend=-1) != 0
        #: Each row's cycle, counted through the table, and its time in it. A PM's own row ends a cycle.
        self.cycle = self.system + np.cumsum(self.is_pm) - self.is_pm
        begins = np.where(is_first | ~np.roll(self.is_pm, 1), 0.0, np.roll(self.age, 1))
        self.since = self.age - begins[np.searchsorted(self.cycle, self.cycle)]
        #: A curve without a continuous frailty gives a fixed threshold's crossing no density.
        self.ignores_closes = (
            self.path.is_curve and self.span is not None and not FRAILTIES[model.frailty].is_continuous
        )

    def _refuse(self, rows: np.ndarray, message: str) -> None:
        """Refuse the first of these rows, if there is one."""
        if rows.size:
            row = int(rows[0])
            seen = "has a PM" if self.is_pm[row] else "fails"
            seen = f"has the level {self.level[row]:g}" if self.read[row] else seen
            label = self.data._systems[self.data._system[row]]
            raise self.data._error(row, f"system {label} {seen} at age {self.data._time[row]:g}, {message}")

    @property
    def stops(self) -> bool:
        """Whether a unit's rows stop at its failure."""
        return not self.ignores_closes and bool(self.watched.any() or self.span is None)

    @cached_property
    def timed(self) -> np.ndarray:
        """For each system, whether it failed with a level that only repeats the fixed threshold, or with none."""
        return self.failed & (~self.read[self.last] | (self.wear[self.last] == self.span))

    @cached_property
    def found(self) -> np.ndarray:
        """For each system, whether a reading of a rising path found it failed: past the fixed threshold."""
        return self.failed & ~self.timed & (self.path.rises and self.span is not None)

    @cached_property
    def rough_noise(self) -> float:
        """The scatter of readings about the line through their neighbours, which errs on the high side."""
        system, age, wear = self.cycle[self.read], self.age[self.read], self.wear[self.read]
        inside = np.flatnonzero((system[:-2] == system[2:]) & (age[:-2] < age[2:]))
        if inside.size < 5:
            return 0.1 * float(np.abs(wear).max(initial=0.0))
        share = (age[inside + 1] - age[inside]) / (age[inside + 2] - age[inside])
        misses = wear[inside + 1] - (1 - share) * wear[inside] - share * wear[inside + 2]
        return float(np.sqrt(np.mean(misses**2 / (1 + share**2 + (1 - share) ** 2))))

    @cached_property
    def units(self) -> Units:
        closes = np.where(self.failed, w.FAILED, np.where(self.watched | (self.span is None), w.WORKING, w.OPEN))
        if self.path.is_curve:
            return self._of_curve(closes)
        return self._of_cycles(closes) if self.is_pm.any() else self._of_steps(closes)

    @cached_property
    def _cycles(self) -> np.ndarray:
        """Where each unit's cycles begin, and one more. A PM in a unit's last row begins a cycle without rows."""
        return np.r_[0, self.cycle[self.last] + self.is_pm[self.last] + 1]

    def _of_cycles(self, closes: np.ndarray) -> Units:
        """Each cycle of a random path is laid out as a unit would be that starts at the level that PM left."""
        self._refuse(
            np.flatnonzero(self.is_pm & ~(self.read & np.roll(self.is_after_pm, -1))),
            f"but under path={self.model.path!r} a PM needs both the level as found, in its 'pm' row, and the level "
            'left, in an \'after_pm\' row. A curve needs neither: try path="power" with frailty="gamma".',
        )
        owner, latest = np.repeat(np.arange(len(closes)), np.diff(self._cycles)), self._cycles[1:] - 1
        parts = copy.copy(self)
        for name in ("timed", "found"):
            vars(parts).pop(name, None)
        parts.system, parts.age = self.cycle, self.since
        parts.last = np.searchsorted(self.cycle, np.arange(len(owner)), side="right") - 1
        parts.failed, parts.watched = np.isin(np.arange(len(owner)), latest[self.failed]), self.watched[owner]
        own = np.where(parts.failed, w.FAILED, np.minimum(closes[owner], w.WORKING))
        return replace(parts._of_steps(own), cycles=self._cycles)

    def _of_curve(self, closes: np.ndarray) -> Units:
        # A level at age 0 that is exactly the initial one is a definition, and says nothing about the noise.
        points = self.read & ~((self.age == 0) & (self.wear == 0))
        points[self.last[self.timed]] = False
        if self.ignores_closes:
            self._refuse(
                self.last[self.failed],
                f"where it fails. With a fixed threshold and frailty={self.model.frailty!r}, a {self.model.path} path "
                f'leaves no room for lives to differ. Use frailty="gamma" or {_WEIBULL}, or leave out the events.',
            )
            closes = np.full(len(closes), w.OPEN)
        elif self.span is not None:
            self._refuse(
                np.flatnonzero(self.watched[self.system] & (self.wear > self.span + 6 * self.rough_noise)),
                "further past the threshold than noise explains, though the events say that it had not failed before. "
                f"If units run on past the threshold, leave out the events; if each has its own, use {_WEIBULL}.",
            )
        cycles, size = self._cycles, self._cycles[-1]
        ages, starts = self.since[points], np.searchsorted(self.cycle[points], np.arange(size + 1))
        lengths, closes = np.zeros(size), np.repeat(closes, np.diff(cycles))
        np.maximum.at(lengths, self.cycle, self.since)
        logs = np.log(np.where(ages > 0, ages, 1.0))
        return Units(starts, self.wear[points], ages, logs, closes, lengths, np.zeros(size), cycles)

    def _of_steps(self, closes: np.ndarray) -> Units:
        size, rows = len(closes), np.flatnonzero(self.read)
        fresh = np.r_[True, np.diff(self.system[rows]) != 0][: rows.size]
        self._check_steps(rows, fresh)
        rows = np.setdiff1d(rows, self.last[self.failed & ~self.found])
        # A system without a reading at age 0 starts at the initial level.
        lacking = np.setdiff1d(np.arange(size), self.system[rows][self.age[rows] == 0])
        places = np.searchsorted(self.system[rows], lacking)
        age, wear = np.insert(self.age[rows], places, 0.0), np.insert(self.wear[rows], places, 0.0)
        starts = np.searchsorted(np.insert(self.system[rows], places, lacking), np.arange(size + 1))
        peak, final = np.maximum.reduceat(wear, starts[:-1]), self.wear[self.last]
        if self.span is None:
            self._refuse(
                self.last[self.failed & (final <= np.maximum(peak, 0.0))],
                "where it fails, but it had already withstood that much wear. If the level at failure was not "
                "measured, leave it empty.",
            )
            closes = np.where(self.failed & ~self.timed, w.FAILED_AT, closes)
        else:
            self._check_crossings(peak >= self.span)
            closes = np.where(peak >= self.span, w.OPEN, closes)
        spans, rises = np.diff(age, prepend=0.0), np.diff(wear, prepend=0.0)
        return Units(
            starts, wear, spans, rises, closes, self.age[self.last] - age[starts[1:] - 1], np.nan_to_num(final)
        )

    def _check_steps(self, rows: np.ndarray, fresh: np.ndarray) -> None:
        name = f"path={self.model.path!r}"
        self._refuse(
            rows[~fresh & (np.diff(self.age[rows], prepend=0.0) == 0)],
            f"and another at the same age. Under {name} readings have no error, so keep one of them, or their mean.",
        )
        if not self.path.rises:
            return
        rises = np.where(fresh, self.wear[rows], np.diff(self.wear[rows], prepend=0.0))
        moved = self.age[rows] > 0
        self._refuse(
            rows[moved & (rises < 0)],
            f"which is less worn than before, and {name} only wears. If that is an error of measurement, use "
            'path="wiener" or "power". Mark a PM as \'pm\'; after a replacement, give the unit a new label. If '
            "the level falls with wear, give initial= above the threshold.",
        )
        if not (self.path.rests or self.model.resolution):
            self._refuse(
                rows[moved & (rises == 0)],
                f"the same as before, but {name} wears in every interval. If readings are rounded, give the model "
                'resolution=, the step of the gauge. If wear comes in separate events, use path="shocks".',
            )

    def _check_crossings(self, crossed: np.ndarray) -> None:
        final = self.wear[self.last]
        self._refuse(
            self.last[self.failed & (final < self.span)],
            f"where it fails short of the threshold {self.model.threshold:g}. If units fail at various levels, use "
            f"{_WEIBULL}. If the level was not measured at the failure, leave it empty.",
        )
        past = self.read & (self.wear >= self.span)
        past[self.last[self.timed]] = False
        # A rising path's readings tell all there is to know of a crossing. A wandering one's do not.
        contradicts = self.watched if wanders(self.path.law) else self.timed & crossed
        self._refuse(
            np.flatnonzero(past & contradicts[self.system]),
            f"so it had reached the threshold {self.model.threshold:g} earlier than the events say. Give the age of "
            "that crossing as a failure without a level or, if only readings show crossings, leave out the events.",
        )

    def check_shares(self) -> None:
        """Refuse levels after PM that were worked out and not read, whose scatter of 0 has no posterior."""
        found, left = self.wear[self.is_pm], self.wear[self.is_after_pm]
        share = found @ left / max(found @ found, 1e-300)
        if len(found) > 1 and np.abs(left - share * found).max() <= 1e-9 * np.abs(found).max():
            self._refuse(
                np.flatnonzero(self.is_after_pm),
                f"and every PM leaves exactly the share {share:.4g}, so there is no scatter to learn. State both: "
                f"priors={{'wear_kept': {share:.4g}, 'pm_noise': {np.abs(found).max() / 1000:.1g}}}.",
            )

    def check_start(self) -> None:
        """Refuse readings at age 0 that are far from the model's initial level, and wear in the wrong direction."""
        first, later = self.wear[self.read & (self.age == 0)], self.wear[self.read & (self.age > 0)]
        slack = 0.02 * np.abs(later).max(initial=0.0)
        if first.size:
            if self.path.is_curve:
                slack = 4 * self.rough_noise / np.sqrt(first.size)
                off = np.ptp(first) == 0 and first.size > 2 and first[0] != 0 or abs(first.mean()) > slack
            else:
                off = first.min() > slack or first.max() < -slack
            usual = float(np.mean(self.level[self.read & (self.age == 0)]))
            self._refuse(
                np.flatnonzero(self.read & (self.age == 0) & off),
                f"but the model starts new units at {self.model.initial:g}. Give it initial={usual:.4g}, or subtract "
                "each system's first level from its readings and from the threshold.",
            )
        if later.size > 1 and later.mean() < -4 * later.std() / np.sqrt(later.size - 1):
            self._refuse(
                np.flatnonzero(self.wear == later.min()),
                "and on the whole the levels move away from failure. Give initial=, the level of a new unit, with a "
                f"threshold on the side to which they move; under {_WEIBULL}, give the loss as a positive level.",
            )
