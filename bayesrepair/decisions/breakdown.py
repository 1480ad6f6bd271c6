"""A forecast's events by step, by group and by mode. Each split adds up to the forecast's total, future by future."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrepair.data.history import CAUGHT, FAILURE, History
from bayesrepair.decisions.futures import UNITS, Blocks, Source, add_up
from bayesrepair.decisions.grouping import Grouping, logged_modes
from bayesrepair.decisions.steps import Steps, even_steps
from bayesrepair.inference.draws import spaced
from bayesrepair.progress import progress

_MODE_STEPS = 6  # at which the modes' shares are worked out, where they move
_MOST_WORK, _FEWEST_DRAWS, _MOST_CELLS = 20_000_000, 1000, 16_000_000


class Breakdown:
    """``totals`` is by future and kind: the failures, and the caught PM if the model has them. Each split ends so."""

    def __init__(self, data: History, futures: Source, block: Blocks, totals: np.ndarray) -> None:
        self.data, self.futures, self._block, self.totals = data, futures, block, totals
        self.kinds, self._all = [FAILURE, CAUGHT][: totals.shape[1]], np.arange(len(totals))

    def generator(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that no answer depends on which were asked for before it."""
        return np.random.default_rng([self.futures.seed, *purpose.encode()])

    def _tally(self, steps: Steps, cells: np.ndarray | None, draws: np.ndarray) -> np.ndarray:
        return self.futures.tally(steps, cells, draws, self._block)[..., : len(self.kinds)]

    def by_step(self, steps: Steps) -> np.ndarray:
        return self._tally(steps, np.zeros(len(self.futures.sources), np.int64), self._all)[:, :, 0]

    def by_group(self, grouping: Grouping) -> tuple[pd.Index, np.ndarray]:
        if grouping.levels is None or grouping.cells is None:
            return self.modes, self.by_mode
        found = np.zeros((len(self._all), len(grouping.levels), len(self.kinds)), np.int64)
        with progress("Adding up the groups", len(self.futures.blocks)) as bar:
            for first in self.futures.blocks:
                for kind, counts in enumerate(self._block(first)[: len(self.kinds)]):
                    add_up(found[..., kind], counts, grouping.cells[first : first + UNITS])
                bar.update()
        return grouping.levels, found

    def weighed(self, kind: int, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """In each future, the mean and the variance of the sum of the counts, each times a factor of its unit."""
        found = np.zeros((2, len(self._all)))
        with progress("Costing the failures", len(self.futures.blocks)) as bar:
            for first in self.futures.blocks:
                counts, units = self._block(first)[kind].astype(float), slice(first, first + UNITS)
                found += counts @ means[units], counts**2 @ variances[units]
                bar.update()
        return found

    @cached_property
    def modes(self) -> pd.Index:
        own = self.futures.modes
        return pd.Index(own if len(own) else logged_modes(self.data, self.kinds)[0], dtype="str", name="mechanism")

    @cached_property
    def by_mode(self) -> np.ndarray:
        """By the model's own modes, or else in the log's shares."""
        if len(self.futures.modes):
            return self._tally(even_steps(self.futures.horizons, _MODE_STEPS), None, self._all).sum(axis=1)
        return self.generator("modes").multinomial(self.totals, self._logged_shares).transpose(0, 2, 1)

    @cached_property
    def _logged_shares(self) -> np.ndarray:
        """By future, kind and mode, with the doubt about them. A kind that never has a mode takes the other's."""
        counts = logged_modes(self.data, self.kinds)[1]
        counts = np.where(counts.any(axis=1, keepdims=True), counts, counts.sum(axis=0))
        shares = self.generator("shares").standard_gamma(counts, (len(self._all), *counts.shape))
        return shares / shares.sum(axis=2, keepdims=True)

    def demands(self, steps: Steps, grouping: Grouping | None, caught: bool) -> Iterator[np.ndarray]:
        """For each group, the events by future and step, in a part of the futures if the fleet is large."""
        size, kinds = len(self.futures.sources), slice(1 + caught)
        draws = spaced(len(self._all), max(_FEWEST_DRAWS, _MOST_WORK / size))
        cells = np.zeros(size, np.int64) if grouping is None else grouping.cells
        if cells is not None:
            most = max(_MOST_CELLS // (2 * len(draws) * len(steps.edges)), 1)
            for first in range(0, cells.max() + 1, most):
                own = np.where((first <= cells) & (cells < first + most), cells - first, -1)
                yield from self._tally(steps, own, draws)[..., kinds].sum(axis=3).transpose(2, 0, 1)
        elif len(self.futures.modes):
            draws = draws[spaced(len(draws), max(_FEWEST_DRAWS / 4, _MOST_CELLS / len(self.modes) / len(steps.edges)))]
            yield from self._tally(steps, None, draws)[..., kinds].sum(axis=3).transpose(2, 0, 1)
        else:
            whole, generator = self._tally(steps, np.zeros(size, np.int64), draws)[:, :, 0], self.generator("demands")
            for shares in self._logged_shares[draws].transpose(2, 0, 1):
                yield generator.binomial(whole, shares[:, None])[..., kinds].sum(axis=2)
