"""The counts of a fleet's futures.

Given a draw, a system with N failures where a frailty of 1 would give L has a gamma frailty of shape 1/v + N and rate
1/v + L. Its count to come is then negative binomial. All systems share the draw's future of the calendar.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesrepair.decisions.futures import HIGHEST_CAP, UNITS, Blocks, Counts
from bayesrepair.decisions.steps import Steps
from bayesrepair.decisions.units import Units
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.vector import vector_exp, vector_log
from bayesrepair.families.fleet.binding import MOST_HELD
from bayesrepair.families.fleet.likelihood import LEAST_VARIANCE
from bayesrepair.families.fleet.pieces import Pieces
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.families.fleet.rates import Rates
from bayesrepair.families.fleet.splits import Splits

_SEARCHED = 8.0  # the mean up to which a count is found by adding up its chances


class Past(NamedTuple):
    """The units' time at risk in the log, its rates and their failures, all with any discount for being old."""

    pieces: Pieces
    rates: Rates
    failures: np.ndarray


class FleetFutures:
    """A forecast's source. The owner of each piece, in the ``past`` and ``ahead``, is its unit's position."""

    cap, finest = 10_000 * HIGHEST_CAP, 48

    def __init__(
        self,
        plane: Plane,
        thetas: np.ndarray,
        rates: Rates,
        past: Past,
        ahead: Pieces,
        units: Units,
        seed: np.random.Generator,
    ) -> None:
        self.thetas, self.rates, self.past, self.ahead = thetas, rates, past, ahead
        self.sources, self.horizons = units.sources, units.horizons
        self.modes: Sequence[str] = list(plane.modes)
        self.blocks = range(0, len(past.failures), UNITS)
        self._seeds = seed.integers(2**32, size=len(self.blocks))
        self.seed = int(self._seeds[0])
        self._splits = Splits(plane, rates, ahead, len(self.sources), self.seed)
        self._means: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        # Several blocks are integrated at once, since their systems share most of their sums.
        self._batch = UNITS * max(MOST_HELD // (UNITS * len(thetas)), 1)
        self._latest = (-1, np.empty(0), np.empty(0))

    def _integrals(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        start = first - first % self._batch
        if self._latest[0] != start:
            stop = min(start + self._batch, len(self.past.failures))
            past = self.past.rates.integrals(self.past.pieces.of(start, stop), stop - start)
            self._latest = (start, past, self.rates.integrals(self.ahead.of(start, stop), stop - start))
        return self._latest[1][first - start :][:UNITS], self._latest[2][first - start :][:UNITS]

    def block(self, first: int) -> Counts:
        past, ahead = self._integrals(first)
        counts, means = np.zeros(past.shape, np.int32), np.empty((2, len(past)))
        variance = np.maximum(self.rates.draws.variance, LEAST_VARIANCE)
        _draw_counts(
            past, ahead, self.past.failures[first:], variance, self.cap, self._seeds[first // UNITS], counts, means
        )
        self._means[first] = (means[0], means[1])
        if first == self.blocks[-1]:
            self._latest = (-1, np.empty(0), np.empty(0))
        counts = np.ascontiguousarray(counts.T)
        return Counts(counts, np.zeros(counts.shape, np.int32), counts >= self.cap)

    def means(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        if first not in self._means:
            self.block(first)
        return self._means[first]

    def formula(self, chances: Sequence[float]) -> None:
        """The calendar's future is drawn, and needs every draw. Rare counts then cost less than their law would."""

    def tally(self, steps: Steps, cells: np.ndarray | None, draws: np.ndarray, block: Blocks) -> np.ndarray:
        return self._splits.tally(steps, cells, draws, block)

    def mean_of(self, steps: Steps, values: np.ndarray) -> np.ndarray:
        return self._splits.mean_of(steps, values)


@kernel
def _draw_counts(
    past: np.ndarray,
    ahead: np.ndarray,
    failures: np.ndarray,
    variance: np.ndarray,
    cap: int,
    seed: int,
    counts: np.ndarray,
    means: np.ndarray,
) -> None:
    np.random.seed(seed)  # noqa: NPY002 - numba's own generator
    draws = variance.size
    mean, odds, none = np.empty(draws), np.empty(draws), np.empty(draws)
    for unit in range(len(past)):
        before, after, seen = past[unit], ahead[unit], failures[unit]
        for draw in range(draws):
            odds[draw] = excess = variance[draw] * after[draw] / (1 + variance[draw] * before[draw])
            shape = 1 / variance[draw] + seen
            mean[draw] = shape * excess
            none[draw] = shape * (vector_log(1 + excess) + (excess - ((1 + excess) - 1)) / (1 + excess))
        for draw in range(draws):
            none[draw] = vector_exp(-none[draw])
        total = some = 0.0
        # Failures are rare in a large fleet. So one number is drawn for each future that has any, and not for each
        # future: the chance of none is multiplied up until it falls below that number.
        luck, survived = np.random.random(), 1.0  # noqa: NPY002
        for draw in range(draws):
            total += mean[draw]
            some += 1 - none[draw]
            shape = 1 / variance[draw] + seen
            if not mean[draw] < _SEARCHED:
                rate = np.random.gamma(shape, odds[draw]) if math.isfinite(odds[draw]) else math.inf  # noqa: NPY002
                counts[unit, draw] = min(np.random.poisson(rate), cap) if rate < cap else cap  # noqa: NPY002
            elif survived * none[draw] >= luck:
                survived *= none[draw]
            else:
                left, chance, count = luck / survived - none[draw], none[draw], 0
                while left > 0 and chance > 0:
                    chance *= (shape + count) / (count + 1) * odds[draw] / (1 + odds[draw])
                    left, count = left - chance, count + 1
                counts[unit, draw] = count
                luck, survived = np.random.random(), 1.0  # noqa: NPY002
        means[0, unit], means[1, unit] = total / draws, some / draws
