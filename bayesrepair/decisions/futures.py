"""The counts of a plan's futures, made in tiles of draws by units.

Each tile has its own seed, so a count depends neither on the threads nor on which other tiles are made.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np

from bayesrepair.decisions.poisson_table import poisson_table
from bayesrepair.decisions.steps import Steps, even_steps
from bayesrepair.engine.futures import count_futures, summarise
from bayesrepair.engine.paths import Plan
from bayesrepair.engine.threads import available_cores
from bayesrepair.engine.timed_futures import BY_MECHANISM, time_futures
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.simulation import Seed
from bayesrepair.progress import progress

UNITS, _DRAWS = 256, 125
#: The range of the number of events at which one unit's future is stopped.
LOWEST_CAP, HIGHEST_CAP = 2000, 100_000


class Counts(NamedTuple):
    """Arrays of draws by units."""

    failures: np.ndarray
    caught: np.ndarray
    capped: np.ndarray


#: Gives a source's ``block``, perhaps from memory.
type Blocks = Callable[[int], Counts]


class Source(Protocol):
    """What a forecast is made from: the counts of its units, ``UNITS`` at a time, in one future for each ``theta``.

    Attributes:
        sources, horizons: Each unit's position in the log, which is negative for a new one, and how far it is forecast.
        modes: The failure modes that the model tells apart.
        seed: For all else that is drawn for these futures.
        finest: The most steps that it is worth cutting the horizon into.
    """

    thetas: np.ndarray
    blocks: range
    cap: int
    sources: np.ndarray
    horizons: np.ndarray
    modes: Sequence[str]
    seed: int
    finest: int

    def block(self, first: int) -> Counts:
        """The counts of the ``UNITS`` units from ``first``, which is one of ``blocks``. They are the same each time."""

    def means(self, first: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The same units' mean failures and chances of at least one, where a formula gives them."""

    def formula(self, chances: Sequence[float]) -> np.ndarray | None:
        """The ``summary`` of all the units, where it can be had without simulating them."""

    def tally(self, steps: Steps, cells: np.ndarray | None, draws: np.ndarray, block: Blocks) -> np.ndarray:
        """The events of some ``draws``, by draw, step, cell and kind: failures, and perhaps caught PM.

        ``cells`` has each unit's, or -1 to leave it out. Without it the cells are the ``modes``. Over all draws and
        units, by mode or in the steps of the forecast's timeline, these are the very events of the blocks.
        """

    def mean_of(self, steps: Steps, values: np.ndarray) -> np.ndarray:
        """For each unit, the mean over its failures of a value that each step has. It is NaN if it has none."""


class Futures:
    """Futures that can be made again, block by block. ``sources`` is as in ``engine.futures.count_futures``.

    With ``steps`` they are made event by event, which takes longer, so that ``tally`` can make the same ones again.
    """

    finest = 256

    def __init__(
        self,
        binding: HistoryBinding,
        thetas: np.ndarray,
        plan: Plan,
        sources: np.ndarray,
        random_seed: Seed,
        steps: Steps | None = None,
    ) -> None:
        self.plan, self.sources, self.thetas = plan, np.array(sources, np.int64), np.array(thetas, float, order="C")
        self._binding, self._address = binding, binding.simulator.process.address
        self._shortcut = (counter := binding.simulator.counter) and counter(plan, self.sources)
        self.blocks = range(0, len(sources), UNITS)
        generator = np.random.default_rng(random_seed)
        self._seeds = generator.integers(2**32, size=(len(self.blocks), -(-len(thetas) // _DRAWS)))
        self.seed, self.modes = int(self._seeds[0, 0]), binding.view.mechanisms
        self.horizons = plan.ages[plan.starts[1:] - 1] - plan.entry_ages
        self._steps = steps or (even_steps(self.horizons, 1) if self.modes else None)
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

    def formula(self, chances: Sequence[float]) -> np.ndarray | None:
        return poisson_table(self._binding, self.thetas, self.plan, self.sources, chances)

    def _in_tiles(self, work: Callable[[int], None], draws: int) -> None:
        """An interrupt drops the tiles not yet begun. Where there are several blocks, the caller's bar counts those."""
        tiles = range(-(-draws // _DRAWS))
        with progress("Forecasting", len(tiles), show=len(self.blocks) == 1) as bar:
            pool = ThreadPoolExecutor(available_cores())
            try:
                for _ in pool.map(work, tiles):
                    bar.update()
            finally:
                pool.shutdown(cancel_futures=True)

    def block(self, first: int) -> Counts:
        units = min(UNITS, len(self.sources) - first)
        counts = _zeros(len(self.thetas), units)
        if self._steps:
            unused = np.zeros((len(self.thetas), len(self._steps.edges) - 1, 1, 2), np.int64)
            return self._timed(self.thetas, first + np.arange(units), np.zeros(units, np.int64), self._steps, unused)

        def work(tile: int) -> None:
            rows = slice(tile * _DRAWS, (tile + 1) * _DRAWS)
            seed = int(self._seeds[first // UNITS, tile])
            self._run(self.thetas[rows], first, units, seed, Counts(*(each[rows] for each in counts)))

        self._in_tiles(work, len(self.thetas))
        return counts

    def _timed(
        self, thetas: np.ndarray, units: np.ndarray, cells: np.ndarray, steps: Steps, tally: np.ndarray
    ) -> Counts:
        """For units of one block. Each tile adds to its own rows of ``tally``, which has one a draw or one a tile."""
        counts, layout = _zeros(len(thetas), len(units)), self._binding.layout
        known = (layout.reals, layout.ints, self.plan, self.sources, units, cells, steps.offsets, steps.edges, self.cap)

        def work(tile: int) -> None:
            rows, seed = slice(tile * _DRAWS, (tile + 1) * _DRAWS), int(self._seeds[units[0] // UNITS, tile])
            state = np.zeros(self._binding.simulator.state_size)
            own = tally[rows] if len(tally) == len(thetas) else tally[tile : tile + 1]
            time_futures(self._address, thetas[rows], *known, seed, state, *(each[rows] for each in counts), own)

        self._in_tiles(work, len(thetas))
        return counts

    def tally(self, steps: Steps, cells: np.ndarray | None, draws: np.ndarray, block: Blocks) -> np.ndarray:
        size, thetas = len(self.modes) if cells is None else cells.max() + 1, self.thetas[draws]
        found = np.zeros((len(draws), len(steps.edges) - 1, size, 2), np.int64)
        with progress("Timing the failures", len(self.blocks)) as bar:
            for first in self.blocks:
                units = np.arange(first, min(first + UNITS, len(self.sources)))
                if cells is None:
                    self._timed(thetas, units, np.full(len(units), BY_MECHANISM), steps, found)
                elif len(units := units[cells[units] >= 0]):
                    self._timed(thetas, units, cells[units], steps, found)
                bar.update()
        return found

    def mean_of(self, steps: Steps, values: np.ndarray) -> np.ndarray:
        found = []
        with progress("Timing the failures", len(self.blocks)) as bar:
            for first in self.blocks:
                cells = np.arange(min(UNITS, len(self.sources) - first))
                tally = np.zeros((self._seeds.shape[1], len(values), len(cells), 2), np.int64)
                self._timed(self.thetas, first + cells, cells, steps, tally)
                failures = tally[..., 0].sum(axis=0)
                found.append(values @ failures / np.where(failures.any(axis=0), failures.sum(axis=0), np.nan))
                bar.update()
        return np.concatenate(found)


def add_up(totals: np.ndarray, counts: np.ndarray, cells: np.ndarray) -> None:
    """Add each column of counts to its one of the columns of totals, unless that is -1."""
    order = np.argsort(cells, kind="stable")[np.sum(cells < 0) :]
    used, firsts = np.unique(cells[order], return_index=True)
    if len(used):
        totals[:, used] += np.add.reduceat(counts.take(order, axis=1), firsts, axis=1, dtype=np.int64)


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
