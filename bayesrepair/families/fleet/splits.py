"""When a future's failures fall, and of which modes they are.

Given a draw and a unit's count, its failures are spread independently over the horizon, in proportion to its rate. So
the counts by step and mode are multinomial. Units whose rates differ only by a factor, as do those of one cohort over
the same dates, have one *shape*, and their counts are added up before they are split.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesrepair.data.rows import runs
from bayesrepair.decisions.futures import UNITS, Blocks, add_up
from bayesrepair.decisions.steps import Steps
from bayesrepair.families.fleet import modes
from bayesrepair.families.fleet.binding import MOST_HELD
from bayesrepair.families.fleet.pieces import Pieces, distinct
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.families.fleet.rates import Rates
from bayesrepair.progress import progress


class Splits:
    """For ``size`` units, whose positions own the pieces ``ahead``."""

    def __init__(self, plane: Plane, rates: Rates, ahead: Pieces, size: int, seed: int) -> None:
        self._plane, self._rates, self._ahead, self._seed = plane, rates, ahead, seed
        self._pieces = np.bincount(ahead.owner, minlength=size)
        self._first = np.minimum(np.cumsum(self._pieces) - self._pieces, len(ahead) - 1)

    @cached_property
    def _shapes(self) -> tuple[np.ndarray, np.ndarray]:
        """A unit of each shape, and the shape of each unit. One whose covariates change has its own."""
        first = self._ahead.take(self._first)
        own = np.where(self._pieces == 1, -1, np.arange(len(self._pieces)))
        return distinct(own, self._rates.cells.place(first)[0], first.start, first.stop)

    def _dates(self, units: np.ndarray, steps: Steps) -> np.ndarray:
        """Units by edges."""
        return self._ahead.start[self._first[units], None] + self._plane.unit * (
            steps.edges - steps.offsets[units, None]
        )

    def _rises(self, units: np.ndarray, steps: Steps) -> np.ndarray:
        """Units by steps by draws: each one's integrated rate, but for a factor."""
        dates, count = self._dates(units, steps), len(steps.edges) - 1
        dates[:, 0], dates[:, -1] = -np.inf, np.inf
        unit, place = runs(self._pieces[units] * count)
        piece, step = self._first[units][unit] + place // count, place % count
        exposure = np.where(self._pieces[units][unit] == 1, 1.0, self._ahead.exposure[piece])
        parts = self._ahead.take(piece, owner=unit * count + step, exposure=exposure)
        rises = self._rates.integrals(parts.between(dates[unit, step], dates[unit, step + 1]), len(units) * count)
        return np.fmax(np.fmin(rises, 1e300), 0.0).reshape(len(units), count, -1)

    def _batches(self, shapes: np.ndarray, steps: Steps) -> Iterator[tuple[int, np.ndarray]]:
        """For each of these shapes, a unit that has it and its rises."""
        size = max(MOST_HELD // (len(steps.edges) * len(self._rates.draws)), 1)
        for start in range(0, len(shapes), size):
            units = self._shapes[0][shapes[start : start + size]]
            yield from zip(units, self._rises(units, steps), strict=True)

    def _shares(self, unit: int, steps: Steps) -> np.ndarray:
        """Steps by modes by draws, at the middle of the part of each step that the unit has."""
        own, draws = self._ahead.of(unit, unit + 1), self._rates.draws
        dates = np.clip(self._dates(np.array([unit]), steps)[0], own.start[0], own.stop[-1])
        dates, installed = (dates[1:] + dates[:-1]) / 2, np.full(len(dates) - 1, own.installed[0])
        # One seed for every call, so that all units and all steps share the modes' future.
        return modes.shares(self._plane, draws.modes, draws.values, installed, dates, self._generator(0))

    def _generator(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, 1, stream])

    def tally(self, steps: Steps, cells: np.ndarray | None, draws: np.ndarray, block: Blocks) -> np.ndarray:
        """As ``Source.tally``."""
        size, shape, generator = len(self._pieces), self._shapes[1], self._generator(1)
        width = len(self._plane.modes) if cells is None else cells.max() + 1
        found = np.zeros((len(draws), len(steps.edges) - 1, width, 1), np.int64)
        cell = np.where(self._pieces > 0, 0 if cells is None else cells, -1)
        most = UNITS * max(2 * MOST_HELD // (UNITS * len(draws)), 1)
        stride = size if distinct(shape, cell)[1].max() < most else most
        with progress("Timing the failures", size) as bar:
            for start in range(0, size, stride):
                units = np.arange(start, min(start + stride, size))
                chosen, key = distinct(shape[units], cell[units])
                pooled, key = np.zeros((len(draws), len(chosen)), np.int64), np.where(cell[units] < 0, -1, key)
                for first in range(0, len(units), UNITS):
                    if (own := key[first : first + UNITS]).max() >= 0:
                        add_up(pooled, block(start + first).failures[draws], own)
                used = np.flatnonzero(pooled.any(axis=0))
                for at, (unit, rises) in zip(used, self._batches(shape[units[chosen[used]]], steps), strict=True):
                    rows = np.flatnonzero(pooled[:, at])
                    chances = rises[:, None] * (self._shares(unit, steps) if cells is None else 1.0)
                    chances = chances.reshape(-1, chances.shape[-1]).T[draws[rows]] + 1e-300
                    drawn = generator.multinomial(pooled[rows, at], chances / chances.sum(axis=1, keepdims=True))
                    into = slice(None) if cells is None else slice(cell[units[chosen[at]]], cell[units[chosen[at]]] + 1)
                    found[rows, :, into, 0] += drawn.reshape(len(rows), len(rises), -1)
                    bar.update(len(units) / len(used))
        return found

    def mean_of(self, steps: Steps, values: np.ndarray) -> np.ndarray:
        """As ``Source.mean_of``."""
        examples, shape = self._shapes
        sums = np.array([rises.sum(axis=1) for _, rises in self._batches(np.arange(len(examples)), steps)])
        return (sums @ values / np.where(sums.any(axis=1), sums.sum(axis=1), np.nan))[shape]
