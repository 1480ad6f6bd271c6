"""A log's arrays for the likelihood, prepared once."""

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from bayesrepair.families.fleet.likelihood import Bases, Likelihood, Terms
from bayesrepair.families.fleet.pieces import Pieces, distinct, profiles
from bayesrepair.families.fleet.plane import Cells, Plane
from bayesrepair.families.fleet.terms import blocks, cell_bases


class FleetLayout:
    """The likelihood of a log as a function of the coordinates and of the frailty's variance.

    Attributes:
        statistics: Systems by coordinates: the derivatives of the log rates at failures that lie in a single cell.
        constants: What each system's log-likelihood holds that no parameter changes.
        intervals: The pieces of the counted intervals that cross a cell's edge, or a change of a covariate.
        interval_systems, interval_counts: Of each of those intervals.
    """

    def __init__(self, plane: Plane) -> None:
        self.plane, self.cells = plane, Cells(plane, plane.grid, plane.at_risk.installed)
        self.drifting = plane.grid.size * plane.has_drift
        self.size = self.drifting + sum(block.size for block in blocks(plane))
        self.bases = cell_bases(plane, self.cells)
        #: The coordinate of each category's first level.
        self.first_levels = (
            self.size - np.cumsum([len(each) for each in plane.coding.levels.values()][::-1], dtype=int)[::-1]
        )

        events, pieces, grid = plane.failures, plane.failure_pieces, plane.grid
        # A failure at the very end of a stretch belongs to the slot in which its system was at risk.
        stops = plane.seen.stretches.stop[plane.seen.stretches.holding(events.system, events.upper)]
        closing = (pieces.start < pieces.stop) | (events.upper >= stops)[pieces.owner]
        last = grid.slot(pieces.stop, closing=closing)
        is_single = (np.bincount(pieces.owner)[pieces.owner] == 1) & (grid.slot(pieces.start) >= last)
        single, spread = pieces.take(is_single), pieces.take(~is_single)
        #: The failures that lie in a single cell, and their slots.
        self.single, self.single_slots = single, last[is_single]
        system, count = events.system[single.owner], events.count[single.owner]
        self.statistics = self._statistics(single, self.single_slots, system, count)
        length = np.where(single.start < single.stop, (single.stop - single.start) / plane.unit, 1.0)
        self.constants = np.bincount(system, count * np.log(single.exposure * length), len(plane.counts))
        self.constants = self.constants - self._orderings()
        crossing, owner = np.unique(spread.owner, return_inverse=True)
        self.intervals = spread.take(slice(None), owner=owner)
        self.interval_systems, self.interval_counts = events.system[crossing], events.count[crossing]
        self.pooled = self._pooled()

    def _orderings(self) -> np.ndarray:
        """For each system, the sum of log n! over its counts."""
        events = self.plane.failures.take(self.plane.failures.lower < self.plane.failures.upper)
        first, step = distinct(events.system, events.upper)
        return np.bincount(events.system[first], gammaln(np.bincount(step, events.count) + 1), len(self.plane.counts))

    def _statistics(self, single: Pieces, slots: np.ndarray, system: np.ndarray, count: np.ndarray) -> sparse.csr_array:
        grid, systems = self.plane.grid, len(self.plane.counts)

        def tally(positions: np.ndarray, size: int) -> sparse.csr_array:
            return sparse.csr_array((count.astype(float), (system, positions)), (systems, size))

        cohort, shift = self.cells.place(single)
        places = (grid.period[slots] + shift, cohort, grid.month[slots])
        numbers = np.column_stack([np.ones(len(single)), single.numbers])
        parts = [tally(grid.period[slots], grid.size)] * self.plane.has_drift
        for place, basis in zip((*places, np.arange(len(single))), (*self.bases, numbers.T), strict=True):
            parts.append(tally(place, basis.shape[1]) @ sparse.csr_array(basis.T))
        for codes, levels in zip(single.levels.T, self.plane.coding.levels.values(), strict=True):
            parts.append(tally(codes, len(levels)))
        return sparse.hstack(parts, format="csr")

    def _pooled(self) -> Likelihood:
        plane, grid = self.plane, self.plane.grid
        at_risk = plane.at_risk.take(plane.at_risk.exposure > 0)
        pieces = at_risk.then(self.intervals.take(slice(None), owner=self.intervals.owner + len(plane.counts)))
        windows, window = self.cells.windows(pieces)
        numbers, levels, profile = profiles(pieces)

        # Systems of one piece that are alike in all things are evaluated once.
        owners, first, sizes = np.unique(pieces.owner, return_index=True, return_counts=True)
        failures = np.r_[plane.counts, self.interval_counts][owners]
        is_interval = owners >= len(plane.counts)
        apart = np.where(is_interval | (sizes > 1), owners, -1)
        kept, kind = distinct(apart, failures, window[first], profile[first], pieces.exposure[first])
        copies = np.bincount(kind).astype(float)
        is_plain = (failures[kept] == 0) & (copies == 1)
        order = np.argsort(~is_plain, kind="stable")
        kept, copies, term = kept[order], copies[order], np.full(owners[-1] + 1, -1)
        term[owners[kept]] = np.arange(len(kept))
        chosen = np.flatnonzero(term[pieces.owner] >= 0)
        counts, how_many = np.unique(plane.counts[plane.counts > 0], return_counts=True)
        terms = Terms(
            term[pieces.owner[chosen]].astype(np.uint32),
            window[chosen].astype(np.uint32),
            profile[chosen].astype(np.uint32),
            pieces.exposure[chosen],
            failures[kept].astype(float),
            copies[~is_interval[kept]],
            counts.astype(float),
            how_many.astype(float),
            np.asarray(self.statistics.sum(axis=0), float),
            int(is_plain.sum()),
        )
        factors = (*self.bases, np.vstack([np.ones(numbers.shape[1]), numbers]))
        age, vintage, season, numbers = (np.array(each, float, order="C") for each in factors)
        bases = Bases(
            age,
            vintage,
            season,
            numbers,
            np.array(levels + self.first_levels[:, None], np.uint32, order="C"),
            grid.period.astype(np.int64),
            grid.month.astype(np.int64),
            np.diff(grid.cuts) / plane.unit,
            self.drifting,
        )
        return Likelihood(bases, windows, terms)
