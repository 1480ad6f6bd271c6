"""Choosing how a PM policy is costed, and finding its cheapest interval."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy.optimize import minimize_scalar

from bayesrepair.components.pm_rule import PMRule
from bayesrepair.decisions.intervals import refined_minimum
from bayesrepair.decisions.pm.formulas import AgeReplacement, LastingWear, MinimalRepair, tabulated
from bayesrepair.decisions.pm.paying import SHOWN, Choice, best_within_horizon
from bayesrepair.decisions.pm.setting import Costing, OverHorizon, Setting
from bayesrepair.decisions.pm.simulation import DRAWS, ImperfectPM, Replacement, Runner
from bayesrepair.inference.simulation import Seed
from bayesrepair.progress import counted, progress

#: The ratio of the intervals that are tried first, where each takes a simulation and where none does.
_COARSE, _FINE = 1.2, 1.06
_NOISE = 0.01  # more than the error of a simulated cost, as a share of it
DEGREES = "Trying degrees of PM"


class Search(NamedTuple):
    """What stays the same whatever the degree of PM."""

    setting: Setting
    rule: PMRule
    by_age: bool
    cost_failure: float
    random_seed: Seed

    def priced(self, cost_pm: float, effect: float | None, task: str | None) -> tuple[Setting, np.ndarray]:
        """The setting in which PM has a chosen effect, or that of one kind, and the prices."""
        draws = self.setting.draws
        if effect is not None or task is not None:
            draws = draws.copy()
            draws[:, self.rule.slot] = effect if task is None else draws[:, self.rule.tasks[task]]
        return replace(self.setting, draws=draws), np.array([self.cost_failure, cost_pm])

    def best(self, cost_pm: float, effect: float | None = None, task: str | None = None) -> Choice:
        """The cheapest interval, for the fit's own PM, for one kind of it, or for PM of a chosen effect."""
        setting, prices = self.priced(cost_pm, effect, task)
        # Degrees of PM can be compared only on one footing, and a slight one never settles within a horizon.
        is_alone = effect is None and task is None
        costing = self._costing(setting, prices, long_run=is_alone or math.isinf(setting.horizon))
        if self.rule.idle:
            return Choice(costing, prices, math.inf)
        interval = cheapest(costing, prices)
        # The settled cost misleads where the age does not get there within the horizon.
        settles_slowly = isinstance(costing, MinimalRepair) and costing.settles_slowly
        if settles_slowly and cast(MinimalRepair, costing).beyond_horizon(min(interval, costing.longest)):
            costing = self._costing(setting, prices, long_run=False)
            interval = cheapest(costing, prices)
        return Choice(costing, prices, interval, effect, task=task)

    def advised(self, choices: list[Choice], level: float) -> Choice:
        """The cheapest of the choices, unless it is not shown to pay and another interval does better."""
        first = min(choices, key=lambda choice: choice.expected)
        standing = first.standing(level)
        if standing == SHOWN or self.rule.idle or first.costing.capped or math.isinf(self.setting.horizon):
            return first
        if math.isinf(first.interval) and (self.by_age or not self.rule.imperfect):
            return first  # no interval is cheaper in the long run, and for PM that renews none is then over the horizon
        others = [best_within_horizon(choice, level) for choice in choices]
        other = max(others, key=lambda choice: (choice.standing(level), -choice.expected))
        # A mean saving that is within a simulation's error is none.
        is_noise = other.costing.simulated and other.expected > (1 - _NOISE) * first.expected
        if other.standing(level) <= standing or (is_noise and other.standing(level) < SHOWN):
            return first
        is_long_run = other.costing.long_run and not self.by_age
        return other._replace(costing=OverHorizon(other.costing)) if is_long_run else other

    def all_degrees(self, cost_of: Callable[[float], float]) -> list[Choice]:
        """The cheapest interval for effects in steps from 0 to 1, and for the cheapest effect of all."""
        choices = [self.best(cost_of(step / 10), step / 10) for step in counted(DEGREES, range(1, 11))]
        found = min(choices, key=lambda choice: choice.expected)
        if found.costing.simulated or math.isinf(found.interval) or found.effect is None:
            return choices
        bounds = (max(found.effect - 0.1, 0.01), min(found.effect + 0.1, 1.0))
        effect = minimize_scalar(lambda x: self.best(cost_of(x), x).expected, bounds=bounds, options={"xatol": 1e-5}).x
        return [*choices, self.best(cost_of(effect), float(effect))]

    def _costing(self, setting: Setting, prices: np.ndarray, *, long_run: bool) -> Costing:
        rule = self.rule
        if self.by_age and not rule.imperfect:
            return AgeReplacement(setting.thinned(1000, DRAWS))
        kept = float(rule.kept(setting.draws).max()) if rule.kept and not rule.after_pm else 1.0
        if rule.imperfect and not self.by_age and kept >= 1 and math.isinf(setting.horizon):
            raise ValueError(
                f"Under {setting.binding.model!r} PM does not bring the risk to a settled level, so there is no "
                "long-run cost. Give horizon=, the service life over which to count the cost."
            )
        if rule.after_pm and not self.by_age:
            return LastingWear(setting.thinned(1000, DRAWS), rule.after_pm)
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
    with progress("Trying intervals of PM", None) as bar:

        def amounts(interval: float) -> np.ndarray:
            bar.update()
            return costing.rough(interval)

        return _cheapest(costing, prices, amounts)


def _cheapest(costing: Costing, prices: np.ndarray, amounts: Callable[[float], np.ndarray]) -> float:
    def cost(interval: float) -> float:
        return float(np.mean(amounts(interval) @ prices))

    tried: dict[float, float] = {}
    ratio = _FINE if costing.long_run and not costing.slow else _COARSE
    for step in range(1 + int(math.log(costing.longest / costing.shortest, ratio))):
        interval = equal_parts(costing, costing.longest / ratio**step)
        if interval not in tried:
            means = np.mean(amounts(interval), axis=0) * prices
            tried[interval], least = float(means.sum()), min(tried.values(), default=math.inf)
            if means[1] > least:  # shorter intervals only add PM
                break
    grid, costs = np.array(sorted(tried.items())).T
    best = int(np.argmin(costs))
    interval, is_last = float(grid[best]), best == len(grid) - 1
    if costing.simulated:
        interval = interval if is_last else _through_noise(costing, cost, grid, costs)
    elif costing.long_run:
        interval = refined_minimum(cost, grid, costs)[0]
    else:
        most, fewest = (round(costing.longest / each) for each in grid[[max(best - 1, 0), best + (not is_last)]])
        interval = min(costing.longest / np.unique(np.linspace(fewest, most, 41).round()), key=cost)
    if interval >= costing.longest * (1 - 1e-6):
        return math.inf
    if math.isinf(costing.setting.horizon) and not Choice(costing, prices, interval).p_pays:
        return math.inf
    # An interval that all but divides the horizon, as one at a knot may, must not be charged one more PM.
    even = costing.longest / round(costing.longest / interval)
    return float(even if math.isclose(even, interval, rel_tol=1e-6) else interval)


def _through_noise(costing: Costing, cost: Callable[[float], float], grid: np.ndarray, costs: np.ndarray) -> float:
    """The least of a simulated cost. A parabola through the best point's neighbours is less at the mercy of chance."""
    best = float(grid[np.argmin(costs)])
    near = np.abs(np.log(grid / best)) < math.log(1.8)
    smooth = best
    if near.sum() >= 5:
        curve = np.polynomial.Polynomial.fit(np.log(grid[near]), costs[near], 2)
        smooth = equal_parts(costing, math.exp(min(np.linspace(curve.domain[0], curve.domain[1], 201), key=curve)))
        if np.abs(curve(np.log(grid[near])) - costs[near]).max() < _NOISE * costs.min():
            return smooth
    # A hazard that jumps puts a corner in the cost, which no parabola follows.
    fine = np.minimum(best * _COARSE ** np.linspace(-1, 1, 13), costing.longest)
    sharp = min({equal_parts(costing, each) for each in fine}, key=cost)
    return sharp if cost(sharp) < (1 - _NOISE) * cost(smooth) else smooth
