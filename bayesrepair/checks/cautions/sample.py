"""The part of a log on which cautions are sought, with replicates of it."""

from functools import cached_property

import numpy as np

from bayesrepair.checks.replicates import Events, observed_events, replicates
from bayesrepair.components.prior import Prior
from bayesrepair.data.history import History, arrays
from bayesrepair.errors import NotApplicableError
from bayesrepair.inference.draws import prepared, spaced
from bayesrepair.inference.mode_search import ascend
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.target import Target

_ROWS = 25_000  # A fault that so many rows do not show is too small to move an answer.
_WORK, _FEWEST, _MOST = 1_000_000, 30, 200  # rows over all replicates, and their number


class Sample:
    """``binding`` is the fit's own or, for a large fleet, that of some systems taken at random."""

    def __init__(self, fit: HistoryPosterior) -> None:
        self.fit, self.binding = fit, prepared(fit)
        self.generator = np.random.default_rng(0)
        rows = np.diff(arrays(fit.data).offsets)
        if rows.sum() > _ROWS and not fit.differs:
            order = self.generator.permutation(len(rows))
            chosen = order[: max(np.searchsorted(np.cumsum(rows[order]), _ROWS), 10)]
            self.binding = self.binding.on(fit.data.select(fit.data.systems[chosen]))
        self.data: History = self.binding.data

    @cached_property
    def logs(self) -> list[Events]:
        """The log's own events, and then those of each replicate that did not explode. Empty if none can be made."""
        own = observed_events(self.binding)
        count = int(np.clip(_WORK // (len(own.time) + len(own.end)), _FEWEST, _MOST))
        thetas = self.fit.thetas[np.resize(spaced(len(self.fit.thetas), count), count)]
        try:
            return [own, *(each for each in replicates(self.binding, thetas, self.generator) if each is not None)]
        except NotApplicableError:  # too many events to place one by one
            return []

    def moved(self, data: History) -> list[tuple[float, str, float, float]]:
        """For other data, each estimate that moves by over 2%, the farthest first.

        An entry is the move in standard deviations of the whole fit, the key, and the value before and after.
        """
        before, after, found = self._own_mode, self._mode(data), []
        for key in before.keys() & after.keys():
            draws, move = self.fit.draws[key], abs(after[key] - before[key])
            spread = np.diff(np.quantile(draws, [0.16, 0.84]))[0] / 2
            if spread > 0 and move > 0.02 * abs(before[key]):
                middle = float(np.median(draws))
                shifted = middle * after[key] / before[key] if draws.min() > 0 else middle + after[key] - before[key]
                found.append((float(move / spread), key, middle, shifted))
        return sorted(found, reverse=True)

    @cached_property
    def _own_mode(self) -> dict[str, float]:
        return self._mode(self.data)

    def _mode(self, data: History) -> dict[str, float]:
        """The posterior's mode that is nearest to the fit."""
        middle = {key: np.median(draws, keepdims=True) for key, draws in self.fit.draws.items()}
        found: dict[str, float] = {}
        for part in self.binding.on(data).parts:
            if any(isinstance(self.fit.record.priors.get(each.key), Prior) for each in part.parameters):
                target = Target(part, posterior=True)
                found |= {
                    key: float(value[0])
                    for key, value in target.values(ascend(target, target.points(middle))[0]).items()
                }
        return found
