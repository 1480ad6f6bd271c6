"""The counts of a plan's futures, made in tiles of draws by units.

Each tile has its own seed, so a count depends neither on the threads nor on which other tiles are made.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np

from bayesrepair.engine.futures import count_futures, summarise
from bayesrepair.engine.paths import Plan
from bayesrepair.engine.threads import available_cores
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.simulation import Seed

UNITS, _DRAWS = 256, 125
#: The range of the number of events at which one unit's future is stopped.
LOWEST_CAP, HIGHEST_CAP = 2000, 100_000


class Counts(NamedTuple):
    """Arrays of draws by units."""

    failures: np.ndarray
    caught: np.ndarray
    capped: np.ndarray


class Source(Protocol):
    """What a forecast is made from: the counts of its units, ``UNITS`` at a time, in one future for each ``theta``."""

    thetas: np.ndarray
    blocks: range
    cap: int

    def block(self, first: int) -> Counts:
        """The counts of the ``UNITS`` units from ``first``, which is one of ``blocks``. They are the same each time."""

    def means(self, first: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The same units' mean failures and chances of at least one, where a formula gives them."""


class Futures:
    """Futures that can be made again, block by block. ``sources`` is as in ``engine.futures.count_futures``."""

    def __init__(
        self, binding: HistoryBinding, thetas: np.ndarray, plan: Plan, sources: np.ndarray, random_seed: Seed
    ) -> None:
        self.plan, self.sources, self.thetas = plan, np.array(sources, np.int64), np.array(thetas, float, order="C")
        self._binding, self._address = binding, binding.simulator.process.address
        self._shortcut = (counter := binding.simulator.counter) and counter(plan, self.sources)
        self.blocks = range(0, len(sources), UNITS)
        generator = np.random.default_rng(random_seed)
        self._seeds = generator.integers(2**32, size=(len(self.blocks), -(-len(thetas) // _DRAWS)))
        self.cap = HIGHEST_CAP
        trial = self.thetas[spaced(len(thetas), 16)]
        runs = [self._run(trial, int(unit), 1, 0) for unit in spaced(len(sources), 4)]
        failures, caught, capped = (np.concatenate(each) for each in zip(*runs, strict=True))
        self.cap = cap_for((failures + caught)[~capped], binding)

    def _run(self, thetas: np.ndarray, first: int, units: int, seed: int, into: Counts | None = None) -> Counts:
        counts = into or _zeros(len(thetas), units)
        if self._shortcut:
            self._shortcut(thetas, first, self.cap, seed, counts.failures, counts.capped)
            return counts
        layout, state = self._binding.layout, np.zeros(self._binding.simulator.state_size)
        known = (layout.reals, layout.ints, self.plan, self.sources)
        count_futures(self._address, thetas, *known, first, self.cap, seed, state, *counts)
        return counts

    def means(self, first: int) -> None:
        return None

    def block(self, first: int) -> Counts:
        units = min(UNITS, len(self.sources) - first)
        counts = _zeros(len(self.thetas), units)

        def work(tile: int) -> None:
            rows = slice(tile * _DRAWS, (tile + 1) * _DRAWS)
            seed = int(self._seeds[first // UNITS, tile])
            self._run(self.thetas[rows], first, units, seed, Counts(*(each[rows] for each in counts)))

        with ThreadPoolExecutor(available_cores()) as pool:
            list(pool.map(work, range(self._seeds.shape[1])))
        return counts


def cap_for(trial: np.ndarray, binding: HistoryBinding) -> int:
    """A count far above those of a trial and of the log. An exploding future costs that many events."""
    usual = np.quantile(trial, 0.9) if len(trial) else 0
    return int(np.clip(max(100 * usual, 20 * binding.observed.max()), LOWEST_CAP, HIGHEST_CAP))


def _zeros(draws: int, units: int) -> Counts:
    return Counts(*(np.zeros((draws, units), kind) for kind in (np.int32, np.int32, bool)))


def rank_of(chance: float, draws: int) -> int:
    """The rank, from 1, of the least count that is not exceeded with at least this chance."""
    return max(1, math.ceil(chance * draws - 1e-9))


def summary(counts: np.ndarray, chances: Sequence[float]) -> np.ndarray:
    """A row for each column of counts: its mean, its share above 0, and its quantiles."""
    ranks = np.array([rank_of(chance, len(counts)) for chance in chances])
    found = np.empty((counts.shape[1], 2 + len(ranks)))
    summarise(counts, ranks, found)
    large = np.isnan(found).any(axis=1)
    found[large, 2:] = np.sort(counts.T[large], axis=1)[:, ranks - 1]
    return found
