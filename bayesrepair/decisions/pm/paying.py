"""Whether PM at an interval pays within the horizon, and the search for an interval that does."""

import math
from typing import NamedTuple

import numpy as np

from bayesrepair.decisions.intervals import refined_minimum
from bayesrepair.decisions.pm.setting import Costing

WORTHWHILE = 0.01  # the least share of the cost without PM that is worth saving
#: How well an interval does: not even on average, on average, or with the chance and the saving that advice needs.
LOSES, SAVES, SHOWN = range(3)
_ROUGH_DOUBT = 0.15  # by so much the noise of a rough simulation may lower the chance of paying


class Choice(NamedTuple):
    """An interval, with how it was costed and at what prices of a failure and of PM."""

    costing: Costing
    prices: np.ndarray
    interval: float
    effect: float | None = None
    #: An interval that is cheaper on average, but is not shown to pay.
    passed_over: "Choice | None" = None
    task: str | None = None

    def costs(self, *, quick: bool = False) -> np.ndarray:
        """The cost rate within the horizon, for each draw."""
        return (self.costing.quick if quick else self.costing.within)(self.interval) @ self.prices

    def at(self, interval: float) -> "Choice":
        return self._replace(interval=float(interval))

    @property
    def expected(self) -> float:
        """The posterior mean cost rate within the horizon."""
        return float(self.costs().mean())

    @property
    def p_pays(self) -> float:
        """The chance that it costs less within the horizon than no PM."""
        return cheaper(self.costing, self.costs(), self.at(math.inf).costs())

    def standing(self, level: float) -> int:
        cost, without = self.expected, self.at(math.inf).expected
        if not cost < without * (1 - 1e-7):
            return LOSES
        return SHOWN if cost <= (1 - WORTHWHILE) * without and self.p_pays > level else SAVES


def cheaper(costing: Costing, one: np.ndarray, other: np.ndarray) -> float:
    """The chance that one cost is below another. For known parameters it is 1 only if that is beyond doubt."""
    if costing.simulated and (costing.setting.draws == costing.setting.draws[0]).all():
        gain = other - one
        return float(gain.mean() > 3 * gain.std() / math.sqrt(len(gain)))
    return float(np.mean(one < other * (1 - 1e-7)))


def _candidates(costing: Costing) -> np.ndarray:
    """Intervals, longest first. They do not depend on the prices, so one that pays is still there when PM is cheaper.

    Those that cut the horizon into equal parts are among them, since any other wastes part of its last PM.
    """
    most = costing.longest / costing.shortest
    counts = np.r_[np.arange(2, 7 if costing.slow else 33), np.round(1.2 ** np.arange(4, math.log(most, 1.2)))]
    others = np.array([1.25, 1.5]) if costing.slow else 1.03 ** np.arange(1, 100)
    return costing.longest / np.unique(np.r_[counts, others])


def best_within_horizon(choice: Choice, level: float) -> Choice:
    """The cheapest interval that is shown to pay within a finite horizon or, failing that, the cheapest of all."""
    costing, without = choice.costing, choice.at(math.inf).costs()
    tried: dict[float, tuple[float, float]] = {}
    for interval in _candidates(costing):
        rates = costing.quick(interval)
        costs = rates @ choice.prices
        tried[interval] = float(costs.mean()), cheaper(costing, costs, without)
        if rates[:, 1].mean() * choice.prices[1] > without.mean():  # shorter intervals only add PM
            break
    order = sorted(tried, key=lambda interval: tried[interval][0])
    if not costing.simulated:
        grid = np.array(sorted(tried))
        finest = refined_minimum(lambda each: choice.at(each).expected, grid, np.array([tried[x][0] for x in grid]))[0]
        is_better = choice.at(finest).expected < tried[order[0]][0] * (1 - 1e-6)
        if is_better and choice.at(finest).standing(level) == SHOWN:
            return choice.at(finest)
    for interval in order:
        cost, chance = tried[interval]
        is_hopeful = cost < (1 - WORTHWHILE / 2) * without.mean() and chance > level - _ROUGH_DOUBT * costing.slow
        if is_hopeful and choice.at(interval).standing(level) == SHOWN:
            is_dearer = cost > tried[order[0]][0] + WORTHWHILE * without.mean()
            return choice.at(interval)._replace(passed_over=choice.at(order[0]) if is_dearer else None)
    return choice.at(order[0])
