"""The result of the search for a PM interval."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesrepair.arguments import positive
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.wording import chance, number
from bayesrepair.decisions.pm.search import Choice, cheaper, equal_parts, pays
from bayesrepair.decisions.pm.words import obstacle
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import Result, duration, per

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORTHWHILE = 0.01  # the least share of the cost without PM that is worth saving


class OptimalPM(Result):
    """The cheapest interval of PM, and whether it is shown to pay. Costs are per system and unit of time.

    Attributes:
        interval: The interval with the least posterior mean cost rate, or ``inf`` where the cost still falls at the
            horizon. Act on it only if ``recommended``.
        cost_rate: The posterior mean cost rate at that interval.
        no_pm_rate: The posterior mean cost rate of a new system without PM, within the horizon.
        saving: How much less than that it costs with PM at ``interval``, within the same horizon.
        p_pays: The chance that the saving is above 0. Where ``interval`` is ``inf``, the best chance of any interval.
        recommended: Whether ``p_pays`` is above the level that was asked for, and the mean saving at least 1%.
        pm_effect: The degree of PM, where that was chosen too.
        horizon: The age within which PM was judged.
    """

    def __init__(
        self, fit: HistoryPosterior, choice: Choice, rule: PMRule, policy: str, level: float, notes: list[str]
    ) -> None:
        self._costing, self._prices, self.interval, effect = choice
        self._known, self._unit, self._level, self._notes = fit.known, fit.binding.data.unit, level, notes
        self._rule, self._policy, self.horizon = rule, policy, self._costing.setting.horizon
        self._without = self._costs(self._costing.within(math.inf))
        self.no_pm_rate = float(self._without.mean())
        if math.isfinite(self.interval):
            self._savings = self._without - self._costs(self._costing.within(self.interval))
            self.cost_rate = float(self._costs(self._costing.rates(self.interval)).mean())
            self.p_pays = pays(self._costing, self._prices, self.interval)
        else:
            self._savings, self.cost_rate, self.p_pays = np.zeros(1), self.no_pm_rate, self._best_chance()
        self.saving = float(self._savings.mean())
        self.pm_effect = effect if math.isfinite(self.interval) else None
        self._runs_away, self._obstacle = self._costing.capped, obstacle(fit, choice)
        self._is_slight = 0 < self.saving < _WORTHWHILE * self.no_pm_rate
        self.recommended = self.saving > 0 and self.p_pays > level and not (self._is_slight or self._runs_away)

    def _costs(self, rates: np.ndarray) -> np.ndarray:
        costs = rates @ self._prices
        return costs.mean(keepdims=True) if self._known else costs

    def _quick(self, interval: float) -> np.ndarray:
        """The rates within the horizon, with less effort where the interval takes a simulation of its own."""
        costing = self._costing
        return costing.rough(interval) if costing.slow and interval < costing.longest else costing.within(interval)

    def _best_chance(self) -> float:
        costing, prices = self._costing, self._prices
        if math.isinf(self.horizon) or self._rule.idle:
            return 0.0
        quick, without = self._quick, costing.within(math.inf) @ prices
        intervals = self.horizon / np.array([1.25, 1.5, 2, 3, 4, 6, 10, 20, 50])[0 if self._policy == "age" else 2 :]
        return pays(costing, prices, max(intervals, key=lambda each: cheaper(costing, quick(each) @ prices, without)))

    def p_beats(self, interval: float) -> float:
        """The chance that this choice costs less than PM at another interval, such as today's. ``inf`` is no PM."""
        costing, interval = self._costing, positive("interval", interval, endless=True)
        if interval < costing.shortest:
            raise ValueError(f"interval must be at least {costing.shortest:.3g}, not {interval:g}. Check its unit.")
        rates = costing.rates if max(interval, self.interval) < costing.longest else costing.within
        return cheaper(costing, rates(self.interval) @ self._prices, rates(interval) @ self._prices)

    def longest_interval(self, target: float, probability: float = 0.9) -> float:
        """The longest interval of this PM that keeps the intensity of failures at or under a target, at any cost.

        It is ``inf`` where no PM is needed within the horizon, and NaN where no interval will do.

        Args:
            target: Failures per system and unit of time, averaged over frailties and the fleet's covariates.
            probability: The posterior probability with which the target must be met.
        """
        costing, target = self._costing, positive("target", target)
        if not positive("probability", probability) < 1:
            raise ValueError(f"probability must lie between 0 and 1, such as 0.9, not {probability!r}.")

        def holds(interval: float) -> bool:
            peaks = costing.peak(interval)
            return bool((peaks.mean() if self._known else np.quantile(peaks, probability, method="higher")) <= target)

        if holds(math.inf):
            return math.inf
        # Simulated failures in a very short interval are too few to tell.
        shortest = max(costing.shortest, costing.longest / 5000 * costing.simulated)
        low = costing.longest / 2
        while not self._rule.idle and low >= shortest and not holds(low):
            low /= 2
        if self._rule.idle or low < shortest:
            return math.nan
        high = 2 * low
        for _ in range(6 if costing.slow else 40):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low

    @cached_property
    def _table(self) -> pd.DataFrame:
        costing = self._costing
        if math.isfinite(self.interval):
            ends = (self.interval / 4, min(4 * self.interval, costing.longest))
        else:
            last = min(costing.longest, math.inf if math.isfinite(self.horizon) else 10 * costing.setting.typical)
            ends = (last / 12, last)
        points = np.geomspace(*ends, 20 if costing.slow else 120)
        intervals = np.unique([equal_parts(costing, each) for each in [*points, min(self.interval, ends[1])]])
        costs = np.array([self._costs(costing.rough(each)) for each in intervals])
        lower, upper = np.quantile(costs, [0.025, 0.975], axis=1)
        table = pd.DataFrame({"interval": intervals, "cost_rate": costs.mean(axis=1), "lower": lower, "upper": upper})
        without = costing.within(math.inf) @ self._prices
        table["p_pays"] = [cheaper(costing, self._quick(each) @ self._prices, without) for each in intervals]
        if costing.long_run and math.isfinite(self.horizon) and self._policy == "periodic":
            table["within_horizon"] = [self._costs(costing.within(each)).mean() for each in intervals]
        return table

    @property
    def table(self) -> pd.DataFrame:
        """The posterior mean ``cost_rate`` by ``interval``, with its 95% band from ``lower`` to ``upper``.

        ``p_pays`` is each interval's chance of paying. Beside a long-run rate, ``within_horizon`` is the rate of a new
        system up to the horizon.
        """
        return self._table.copy()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The cost rate against the interval, with its band, beside the cost without PM."""
        from bayesrepair.decisions.pm.plot import plot_optimal_pm

        return plot_optimal_pm(self, ax)

    def _sentences(self) -> list[str]:
        if self._runs_away:
            return [self._obstacle]
        verdict = self._verdict() if math.isfinite(self.interval) else self._no_interval()
        return [*filter(None, [self._obstacle]), *verdict, *self._notes]

    @property
    def _span(self) -> str:
        if math.isinf(self.horizon):
            is_cut = self._costing.simulated and self._policy == "periodic"
            return f"By an age of {duration(0.75 * self._costing.longest, self._unit)}" if is_cut else "In the long run"
        horizon = duration(self.horizon, self._unit)
        return f"Over ages up to {horizon}" if self._policy == "age" else f"Over a new system's first {horizon}"

    @property
    def _dies_out(self) -> bool:
        """Whether the cost without PM tends to 0."""
        return math.isinf(self.horizon) and self.no_pm_rate * self._costing.setting.typical < 1e-9 * self._prices[0]

    def _no_interval(self) -> list[str]:
        reach = f", up to the horizon of {duration(self.horizon, self._unit)}" if math.isfinite(self.horizon) else ""
        verdict = "PM does not pay" if self._known else "PM is not shown to pay"
        odds = (
            ""
            if self._known
            else f" The chance that it pays, at the most promising interval, is {chance(self.p_pays)}."
        )
        cost = f"{self._span}, no PM costs {number(self.no_pm_rate)} {per(self._unit)}."
        return [
            f"{verdict}: no interval is cheaper than leaving it out{reach}.{odds}",
            *[cost] * (not self._dies_out),
        ]

    def _verdict(self) -> list[str]:
        unit, when = self._unit, duration(self.interval, self._unit)
        action = f"every {when}" if self._policy == "periodic" else f"after {when} without an event"
        action += "" if self.pm_effect is None else f", with the effect {self.pm_effect:.2g}"
        rate = f"{number(self.cost_rate)} {per(unit)}" + (" in the long run" if self._costing.long_run else "")
        odds = f"The chance that it pays is {chance(self.p_pays)}"
        asked = f"the {100 * self._level:g}% asked for"
        if self.recommended:
            first = f"Do PM {action}. That costs {rate}." + ("" if self._known else f" {odds}, above {asked}.")
        elif self._is_slight and self.p_pays > self._level:
            first = f"PM saves too little to matter. If it is done anyway, it is cheapest {action}, at {rate}."
        elif self._known:
            first = f"PM does not pay within the horizon. If it is done anyway, it is cheapest {action}, at {rate}."
        else:
            short = f", short of {asked}" if self.p_pays <= self._level else ""
            first = f"PM is not shown to pay. {odds}{short}. If it is done anyway, it is cheapest {action}, at {rate}."
        if math.isinf(self.no_pm_rate):
            return [
                first,
                "Without PM the cost rate grows without bound. For the saving over a service life, give horizon=.",
            ]
        low, high = np.quantile(self._savings, [0.025, 0.975])
        spread = "" if self._known else f" The saving's 95% interval is {number(low)} to {number(high)}."
        verb, size = "saves" if self.saving > 0 else "adds", abs(self.saving)
        change = f"{verb} {number(size)} ({size / self.no_pm_rate:.0%})"
        return [first, f"{self._span}, no PM costs {number(self.no_pm_rate)} {per(unit)}, and PM {change}.{spread}"]
