"""The rate of any system at any date, draw by draw, with all that lies beyond the log drawn from the model."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass

import numpy as np

from bayesrepair.data.rows import search
from bayesrepair.engine.jit import kernel
from bayesrepair.families.fleet.periods import Grid
from bayesrepair.families.fleet.pieces import Pieces, Windows, profiles
from bayesrepair.families.fleet.plane import Cells, Plane
from bayesrepair.families.fleet.prior import wander
from bayesrepair.families.fleet.smooths import fresh_bends
from bayesrepair.families.fleet.terms import cell_bases


@dataclass(frozen=True, eq=False)
class Draws:
    """A posterior, with the draws along the last axis of each array.

    Attributes:
        values: The scalar parameters, by key.
        points: Coordinates by draws, in the order of ``terms.blocks`` after the calendar.
        level: Periods by draws: the wandering part of the calendar.
        modes: The coordinates of the failure modes' shares.
    """

    values: Mapping[str, np.ndarray]
    points: np.ndarray
    level: np.ndarray
    modes: np.ndarray

    def __len__(self) -> int:
        return self.points.shape[1]

    @property
    def variance(self) -> np.ndarray:
        """The frailty's."""
        return np.array(self.values.get("frailty_variance", np.zeros(len(self))), float)


def beyond(positions: np.ndarray, spread: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """What a smooth curve adds at positions outside the log, by draws."""
    basis = fresh_bends(positions)
    return basis.T @ (spread * generator.standard_normal((len(basis), len(spread))))


class Rates:
    """The four factors of the rate, without the frailty, for systems installed on given dates and up to a date.

    Args:
        unseen: For each level that the log lacks, from -1 downwards, its category.
        generator: Draws what the log has not seen. That is shared by all pieces, so that they have one future.
            The log's own pieces need none.
    """

    def __init__(
        self,
        plane: Plane,
        draws: Draws,
        installed: np.ndarray,
        stop: float,
        generator: np.random.Generator | None,
        unseen: tuple[str, ...] = (),
    ) -> None:
        self.draws, self._unit = draws, plane.unit
        self.grid = grid = Grid(plane.periods, plane.start, max(stop, plane.stop), by_month=plane.has_season)
        self.cells = cells = Cells(plane, grid, installed)
        bases = cell_bases(plane, cells)
        numbers = 1 + len(plane.coding.means) + len(plane.changes)
        sizes = [plane.grid.size * plane.has_drift, *map(len, bases), numbers, *map(len, plane.coding.levels.values())]
        calendar, *weights = np.split(draws.points, np.cumsum(sizes)[:-1])
        age, vintage, season = (basis.T @ own for basis, own in zip(bases, weights, strict=False))
        self._numbers, self._levels = weights[3], weights[4:]

        if generator is not None:
            if plane.has_drift:
                ahead = wander(plane, draws.values, draws.level[-1], grid.size - len(calendar), generator)[1]
                calendar = np.vstack([calendar, ahead])
            if plane.age and plane.is_smooth:
                age[: len(cells.ages)] += beyond(plane.age.position(cells.ages), draws.values["age_sd"], generator)
            if plane.vintage:
                vintage[:-1] += beyond(plane.vintage.position(cells.vintages), draws.values["vintage_sd"], generator)
            if unseen:
                spreads = np.array([draws.values[f"category_sd[{name}]"] for name in unseen[::-1]])
                fresh = spreads * generator.standard_normal(spreads.shape)
                self._levels = [np.vstack([own, fresh]) for own in self._levels]
        slot = season[grid.month] + (calendar[grid.period] if plane.has_drift else 0.0)
        self.age, self.vintage, self.slot = (np.exp(each, out=each) for each in (age, vintage, slot))
        self._accumulate(self.slot * (np.diff(grid.cuts) / plane.unit)[:, None])

    def _accumulate(self, whole: np.ndarray) -> None:
        self._whole, self._before = whole, np.zeros_like(whole)
        self._period = np.zeros((self.grid.size, len(self.draws)))
        for index, period in enumerate(self.grid.period):
            self._before[index] = self._period[period]
            self._period[period] += whole[index]

    def weighted(self, weights: np.ndarray) -> "Rates":
        """These rates, with integrals in which each slot counts by its weight."""
        other = copy(self)
        other._accumulate(self._whole * weights[:, None])
        return other

    def profiles(self, pieces: Pieces) -> tuple[np.ndarray, np.ndarray]:
        """The factors of the scale and the covariates, by distinct profiles and draws, and each piece's profile."""
        numbers, levels, profile = profiles(pieces)
        logs = self._numbers[0] + numbers.T @ self._numbers[1:]
        for codes, effects in zip(levels, self._levels, strict=True):
            logs += effects[codes]
        return np.exp(logs, out=logs), profile

    def integrals(self, pieces: Pieces, owners: int) -> np.ndarray:
        """Owners by draws: the failures that a frailty of 1 gives in each one's pieces."""
        totals = np.zeros((owners, len(self.draws)))
        if len(pieces):
            windows, window = self.cells.windows(pieces)
            factors, profile = self.profiles(pieces)
            # In this order each run and each window is worked out once, and only the latest need be kept.
            order = np.lexsort((window, windows.run[window]))
            listed = np.stack([pieces.owner, window, profile], axis=1)[order]
            slots = (self._whole, self._before, self._period)
            _add_up(totals, listed, pieces.exposure[order], windows, factors, self.age, self.vintage, *slots)
        return totals

    def running(self, pieces: Pieces, system: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """Dates by draws: the integral of a system's pieces up to each date."""
        whole = np.cumsum(self.integrals(pieces.take(slice(None), owner=np.arange(len(pieces))), len(pieces)), axis=0)
        whole = np.vstack([np.zeros(len(self.draws)), whole])
        done = search(pieces.owner, pieces.stop, system, dates, inclusive=True)
        inside = np.flatnonzero(np.r_[pieces.owner, -1][done] == system)
        parts = pieces.take(done[inside], owner=inside).between(-np.inf, dates[inside])
        return whole[done] - whole[np.searchsorted(pieces.owner, system)] + self.integrals(parts, len(dates))

    def at(self, instants: Pieces) -> np.ndarray:
        """Instants by draws: the rate just before each one's date."""
        slots = self.grid.slot(instants.stop, closing=True)
        (cohort, shift), (factors, profile) = self.cells.place(instants), self.profiles(instants)
        rates = self.age[self.grid.period[slots] + shift] * self.vintage[cohort] * self.slot[slots] * factors[profile]
        return rates * instants.exposure[:, None]


@kernel
def _add_up(
    totals: np.ndarray,
    listed: np.ndarray,
    exposure: np.ndarray,
    windows: Windows,
    profile: np.ndarray,
    age: np.ndarray,
    vintage: np.ndarray,
    slot: np.ndarray,
    before: np.ndarray,
    period: np.ndarray,
) -> None:
    draws = totals.shape[1]
    run, window, last_run, last_window = np.empty(draws), np.empty(draws), -1, -1
    for piece in range(exposure.size):
        owner, own, kind = listed[piece, 0], listed[piece, 1], listed[piece, 2]
        if windows.run[own] != last_run:
            last_run = windows.run[own]
            run[:] = 0.0
            for step in range(windows.runs[1, last_run]):
                lengths, ageing = period[windows.runs[0, last_run] + step], age[windows.runs[2, last_run] + step]
                for draw in range(draws):
                    run[draw] += lengths[draw] * ageing[draw]
        if own != last_window:
            last_window = own
            for draw in range(draws):
                window[draw] = run[draw]
            for end in range(2):
                earlier, whole = before[windows.slot[end, own]], slot[windows.slot[end, own]]
                ageing, share = age[windows.cell[end, own]], windows.share[end, own]
                for draw in range(draws):
                    window[draw] += (2 * end - 1) * ageing[draw] * (earlier[draw] + share * whole[draw])
        total, batch, factor = totals[owner], vintage[windows.cohort[own]], profile[kind]
        for draw in range(draws):
            total[draw] += exposure[piece] * window[draw] * batch[draw] * factor[draw]
