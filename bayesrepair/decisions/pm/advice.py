"""The result of the search for a PM interval."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesrepair.arguments import positive
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.components.wording import chance, number
from bayesrepair.decisions.pm.paying import WORTHWHILE, Choice, cheaper
from bayesrepair.decisions.pm.search import equal_parts
from bayesrepair.decisions.pm.setting import Costing, OverHorizon, cycles
from bayesrepair.decisions.pm.verdict import Verdict
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import duration, per

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INFANCY = 0.01  # the share of the usual age at the first failure in which a target does not hold


class OptimalPM(Verdict):
    """The cheapest interval of PM, and whether it is shown to pay. Costs are per system and unit of time.

    Attributes:
        interval: The interval with the least posterior mean cost in the long run. Where that does not pay within the
            horizon and another does, it is that other. It is ``inf`` where the cost still falls at the horizon. Act on
            it only if ``recommended``.
        cost_rate: The posterior mean cost rate at that interval: in the long run, or within the horizon for an
            interval that was chosen by that.
        no_pm_rate: The posterior mean cost rate of a new system without PM, within the horizon.
        pm_rate: The same with PM at ``interval``.
        saving: ``no_pm_rate`` less ``pm_rate``.
        p_pays: The chance that the saving is above 0. Where ``interval`` is ``inf``, the best chance of any interval.
        pm_effect: The degree of PM, where that was chosen too.
        task: The kind of PM, where ``cost_pm`` gave prices by kind. The other attributes are then for this kind.
        tasks: A row for each of those kinds, at its own best interval; otherwise None.
        horizon: The age within which PM was judged.
    """

    def __init__(
        self, fit: HistoryPosterior, choice: Choice, rule: PMRule, policy: str, level: float, notes: list[str]
    ) -> None:
        self._rule, self._policy, self.interval = rule, policy, choice.interval
        super().__init__(fit, choice, level, notes)

    def _best_chance(self) -> float:
        costing, prices = self._costing, self._prices
        if math.isinf(self.horizon) or self._rule.idle:
            return 0.0
        quick, without = costing.quick, costing.within(math.inf) @ prices
        intervals = self.horizon / np.array([1.25, 1.5, 2, 3, 4, 6, 10, 20, 50])[0 if self._policy == "age" else 2 :]
        return self._choice.at(max(intervals, key=lambda each: cheaper(costing, quick(each) @ prices, without))).p_pays

    def p_beats(self, interval: float) -> float:
        """The chance that this choice costs less than PM at another interval, such as today's. ``inf`` is no PM."""
        costing, interval = self._costing, positive("interval", interval, endless=True)
        if interval < costing.shortest:
            raise ValueError(f"interval must be at least {costing.shortest:.3g}, not {interval:g}. Check its unit.")
        rates = costing.rates if max(interval, self.interval) < costing.longest else costing.within
        return cheaper(costing, rates(self.interval) @ self._prices, rates(interval) @ self._prices)

    def longest_interval(self, target: float, probability: float = 0.9, *, burn_in: float | None = None) -> float:
        """The longest interval of this PM that keeps the intensity of failures at or under a target, at any cost.

        It is ``inf`` where no PM is needed within the horizon, and NaN where no interval will do.

        Args:
            target: Failures per system and unit of time, averaged over frailties and the fleet's covariates.
            probability: The posterior probability with which the target must be met.
            burn_in: The age up to which a new system may be above the target. By default it is a hundredth of the
                usual age at the first failure, since under the least hint of early failures the intensity at age 0
                itself is infinite.
        """
        costing, target = self._costing, positive("target", target)
        if not positive("probability", probability) < 1:
            raise ValueError(f"probability must lie between 0 and 1, such as 0.9, not {probability!r}.")
        if burn_in is None:
            burn_in = _INFANCY * min(costing.setting.typical, costing.longest)
        elif not positive("burn_in", burn_in) < costing.longest:
            raise ValueError(f"burn_in must be an age below the horizon of {costing.longest:g}, not {burn_in!r}.")

        def holds(interval: float) -> bool:
            peaks = costing.peak(interval, burn_in)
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

    @property
    def _tabled(self) -> Costing:
        """The table has the long run's costs too where the interval was chosen by those within the horizon."""
        return self._costing.policy if isinstance(self._costing, OverHorizon) else self._costing

    @cached_property
    def _table(self) -> pd.DataFrame:
        costing = self._tabled
        if math.isfinite(self.interval):
            ends = (self.interval / 4, min(4 * self.interval, costing.longest))
        else:
            last = min(costing.longest, math.inf if math.isfinite(self.horizon) else 10 * costing.setting.typical)
            ends = (last / 12, last)
        points = np.geomspace(*ends, 20 if costing.slow else 120)
        intervals = np.unique([*(equal_parts(costing, each) for each in points), min(self.interval, ends[1])])
        costs = np.array([self._costs(costing.rough(each)) for each in intervals])
        lower, upper = np.quantile(costs, [0.025, 0.975], axis=1)
        table = pd.DataFrame({"interval": intervals, "cost_rate": costs.mean(axis=1), "lower": lower, "upper": upper})
        without = costing.within(math.inf) @ self._prices
        table["p_pays"] = [cheaper(costing, costing.quick(each) @ self._prices, without) for each in intervals]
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
        from bayesrepair.plotting import style

        ax, table, unit = style.axes(ax), self.table, self._unit
        within = f"first {duration(self.horizon, unit)}" if math.isfinite(self.horizon) else "long run"
        band = "" if self._known else " (mean and 95% band)"
        label = f"PM, {'long run' if self._tabled.long_run else within}{band}"
        marker = None if self._tabled.long_run else "."
        style.curve(
            ax, table["interval"], table["cost_rate"], table["lower"], table["upper"], label=label, marker=marker
        )
        if "within_horizon" in table:
            style.curve(ax, table["interval"], table["within_horizon"], label=f"PM, {within}", index=2, linewidth=1)
        top = min(table["upper"].max(), 2.5 * table["upper"].min())
        if self.no_pm_rate < 10 * top and not self._dies_out:
            ax.axhline(self.no_pm_rate, label=style.plain(f"no PM, {within}"), **style.line_style(1))
            top = np.maximum(top, self.no_pm_rate)
        if math.isfinite(self.interval):
            label = ("advised: {}" if self.recommended else "cheapest: {}, not shown to pay").format(
                duration(self.interval, unit)
            )
            ax.plot(self.interval, self.cost_rate, "D", color=style.INK, label=style.plain(label))
        ax.set(xlim=(0, None), ylim=(0, 1.35 * top), ylabel=style.with_unit("Cost of a system", unit, per=True))
        ax.set_xlabel(style.with_unit("Interval of PM" if self._policy == "periodic" else "Age at PM", unit))
        style.legend(ax, loc="best")
        return ax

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

    def _no_pm(self) -> list[str]:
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

    def _details(self) -> list[str]:
        return [*self._at_the_end(), *self._passed_over()]

    def _when(self) -> str:
        when = duration(self.interval, self._unit)
        return f"every {when}" if self._policy == "periodic" else f"after {when} without an event"

    def _passed_over(self) -> list[str]:
        if not (rival := self._choice.passed_over):
            return []
        return [
            f"An interval of {duration(rival.interval, self._unit)} is cheaper on average, but the chance that it "
            f"pays is only {chance(rival.p_pays)}."
        ]

    def _at_the_end(self) -> list[str]:
        """How the interval and the horizon fit together, since a PM just before the horizon does little good."""
        if self._policy == "age" or math.isinf(self.horizon):
            return []
        count = cycles(self.horizon, self.interval)[0]
        if not self._costing.long_run:
            return [f"The interval is chosen for those ages, with {count:,} PM in all, and not for the long run."]
        even = [self._choice.at(self.horizon / parts) for parts in (count, count + 1) if parts > 1]
        best = min(even, key=lambda each: each.expected)
        if not (self._is_shown and best.expected < self.pm_rate - WORTHWHILE * self.no_pm_rate):
            return []
        return [
            "The interval is the best for the long run. For a system that is retired at the horizon, "
            f"{duration(best.interval, self._unit)} is better, by {1 - best.expected / self.pm_rate:.0%} of the cost."
        ]
