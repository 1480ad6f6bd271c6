"""Choosing how a PM policy is costed, and finding its cheapest interval."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from bayesrepair.components.pm_rule import PMRule
from bayesrepair.decisions.intervals import refined_minimum
from bayesrepair.decisions.pm.formulas import AgeReplacement, MinimalRepair, tabulated
from bayesrepair.decisions.pm.setting import Costing, Setting
from bayesrepair.decisions.pm.simulation import DRAWS, ImperfectPM, Replacement, Runner
from bayesrepair.inference.simulation import Seed

_STEP = 1.2  # between the intervals that are tried first


class Choice(NamedTuple):
    """An interval, with how it was costed and at what prices of a failure and of PM."""

    costing: Costing
    prices: np.ndarray
    interval: float
    effect: float | None = None

    @property
    def expected(self) -> float:
        """The posterior mean cost rate within the horizon."""
        return float(np.mean(self.costing.within(self.interval) @ self.prices))


class Search(NamedTuple):
    """What stays the same whatever the degree of PM."""

    setting: Setting
    rule: PMRule
    by_age: bool
    cost_failure: float
    random_seed: Seed

    def best(self, cost_pm: float, effect: float | None = None) -> Choice:
        """The cheapest interval, for the fit's own PM or for PM of a chosen effect."""
        setting, prices = self.setting, np.array([self.cost_failure, cost_pm])
        if effect is not None:
            draws = setting.draws.copy()
            draws[:, self.rule.slot] = effect
            setting = replace(setting, draws=draws)
        # Degrees of PM can be compared only on one footing, and a slight one never settles within a horizon.
        costing = self._costing(setting, prices, long_run=effect is None or math.isinf(setting.horizon))
        if self.rule.idle:
            return Choice(costing, prices, math.inf)
        interval = cheapest(costing, prices)
        choice = Choice(costing, prices, interval, effect)
        if not (isinstance(costing, MinimalRepair) and costing.settles_slowly):
            return choice
        # The settled cost misleads where the age does not get there within the horizon.
        is_beyond = costing.beyond_horizon(min(interval, costing.longest))
        if not is_beyond and choice.expected < choice._replace(interval=math.inf).expected:
            return choice
        finite = self._costing(setting, prices, long_run=False)
        other = Choice(finite, prices, cheapest(finite, prices), effect)
        return other if is_beyond or math.isfinite(other.interval) else choice

    def best_degree(self, costs: dict[float, float]) -> Choice:
        """The cheapest of several effects, each with its cost."""
        return min((self.best(cost, effect) for effect, cost in costs.items()), key=lambda choice: choice.expected)

    def best_of_all_degrees(self, cost_of: Callable[[float], float]) -> Choice:
        """The cheapest effect between 0 and 1."""
        found = self.best_degree({effect: cost_of(effect) for effect in np.arange(1, 11) / 10})
        if found.costing.simulated or math.isinf(found.interval) or found.effect is None:
            return found
        bounds = (max(found.effect - 0.1, 0.01), min(found.effect + 0.1, 1.0))
        effect = minimize_scalar(lambda x: self.best(cost_of(x), x).expected, bounds=bounds, options={"xatol": 1e-5}).x
        return min(found, self.best(cost_of(effect), float(effect)), key=lambda choice: choice.expected)

    def _costing(self, setting: Setting, prices: np.ndarray, *, long_run: bool) -> Costing:
        rule = self.rule
        if self.by_age and not rule.imperfect:
            return AgeReplacement(setting.thinned(1000, DRAWS))
        kept = float(rule.kept(setting.draws).max()) if rule.kept else 1.0
        if rule.imperfect and not self.by_age and kept >= 1 and math.isinf(setting.horizon):
            raise ValueError(
                f"Under {setting.binding.model!r} PM does not bring the risk to a settled level, so there is no "
                "long-run cost. Give horizon=, the service life over which to count the cost."
            )
        if rule.mean_at and not rule.imperfect and setting.binding.view.has_memory and len(setting.draws) > 1:
            setting = setting.thinned(1000, DRAWS)
            return MinimalRepair(setting, tabulated(setting, rule.mean_at), None, long_run=True)
        if rule.mean_at and not self.by_age and (rule.kept or not rule.imperfect):
            setting = setting.thinned(4000, 500)
            shares = rule.kept(setting.thetas) if rule.kept and rule.imperfect else None
            return MinimalRepair(setting, rule.mean_at, shares, long_run=long_run)
        runner = Runner(setting, 40 * float(np.clip(prices[1] / prices[0], 1, 50)), self.random_seed)
        return ImperfectPM(runner, kept, by_age=self.by_age) if rule.imperfect else Replacement(runner)


def equal_parts(costing: Costing, interval: float) -> float:
    """The nearest interval that the policy allows."""
    return interval if costing.long_run else costing.longest / max(round(costing.longest / interval), 1)


def cheapest(costing: Costing, prices: np.ndarray) -> float:
    """The interval of least posterior mean cost, or infinity where the cost still falls at the longest."""

    def cost(interval: float) -> float:
        return float(np.mean(costing.rough(interval) @ prices))

    tried: dict[float, float] = {}
    for step in range(1 + int(math.log(costing.longest / costing.shortest, _STEP))):
        interval = equal_parts(costing, costing.longest / _STEP**step)
        if interval not in tried:
            means = np.mean(costing.rough(interval), axis=0) * prices
            tried[interval], least = float(means.sum()), min(tried.values(), default=math.inf)
            # Shorter intervals only add PM.
            if means[1] > least or (costing.slow and means.sum() > 1.3 * least and means[1] > 0.4 * least):
                break
    grid, costs = np.array(sorted(tried.items())).T
    best = int(np.argmin(costs))
    interval, is_last = float(grid[best]), best == len(grid) - 1
    if costing.simulated:
        near = np.abs(np.log(grid / interval)) < math.log(1.8)
        if not is_last and near.sum() >= 5:
            # A parabola through the neighbours is less at the mercy of chance than the least of them.
            curve = np.polynomial.Polynomial.fit(np.log(grid[near]), costs[near], 2)
            interval = equal_parts(
                costing, math.exp(min(np.linspace(curve.domain[0], curve.domain[1], 201), key=curve))
            )
    elif costing.long_run:
        interval = refined_minimum(cost, grid, costs)[0]
    else:
        most, fewest = (round(costing.longest / each) for each in grid[[max(best - 1, 0), best + (not is_last)]])
        interval = min(costing.longest / np.unique(np.linspace(fewest, most, 41).round()), key=cost)
    if interval >= costing.longest * (1 - 1e-6):
        return math.inf
    if math.isinf(costing.setting.horizon) and not pays(costing, prices, interval):
        return math.inf
    return float(interval)


def cheaper(costing: Costing, one: np.ndarray, other: np.ndarray) -> float:
    """The chance that one cost is below another. For known parameters it is 1 only if that is beyond doubt."""
    if costing.simulated and (costing.setting.draws == costing.setting.draws[0]).all():
        gain = other - one
        return float(gain.mean() > 3 * gain.std() / math.sqrt(len(gain)))
    return float(np.mean(one < other * (1 - 1e-7)))


def pays(costing: Costing, prices: np.ndarray, interval: float) -> float:
    """The chance that PM at an interval costs less within the horizon than none."""
    return cheaper(costing, costing.within(interval) @ prices, costing.within(math.inf) @ prices)
