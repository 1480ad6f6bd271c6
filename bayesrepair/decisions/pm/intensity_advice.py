"""The result of the search for a level of intensity at which to do PM."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesrepair.components.wording import chance, number
from bayesrepair.data.labels import counted
from bayesrepair.decisions.pm.levels import AtIntensity, tried_levels
from bayesrepair.decisions.pm.paying import WORTHWHILE, Choice, cheaper
from bayesrepair.decisions.pm.search import cheapest
from bayesrepair.decisions.pm.verdict import Verdict
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import duration, per

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class IntensityPM(Verdict):
    """The cheapest level of intensity at which to do PM. Costs are per system and unit of time, within the horizon.

    A system's intensity is worked out from its own record with the posterior medians, and without its frailty.

    Attributes:
        intensity: The level, in failures per unit of time. It is ``inf`` where no PM is cheaper. Act on it only if
            ``recommended``.
        virtual_age: The virtual age at which the level is reached. It is NaN where that differs between systems, by
            their covariates or their numbers of failures.
        interval: The horizon over the mean number of PM within it, plus one: about the time between two PM.
        no_pm_rate: The posterior mean cost rate of a new system without PM.
        pm_rate: The same with PM at ``intensity``. ``cost_rate`` is the same number.
        saving: ``no_pm_rate`` less ``pm_rate``.
        p_pays: The chance that the saving is above 0. Without PM, the best chance of any level.
        periodic_interval: The cheapest interval of the same PM by the calendar, within the same horizon.
        periodic_rate: Its cost rate.
        pm_effect: The degree of PM, where that was chosen too.
        horizon: The age within which PM was judged.
    """

    _costing: AtIntensity

    def __init__(self, fit: HistoryPosterior, choice: Choice, level: float, notes: list[str]) -> None:
        super().__init__(fit, choice, level, notes)
        self.intensity, costing = choice.interval, self._costing
        self.virtual_age = costing.virtual_age(self.intensity)
        self.interval = self._mean_interval(costing.rates(self.intensity)) if self._acts else math.inf
        self.periodic_interval = cheapest(costing.periodic, self._prices)
        self.periodic_rate = Choice(costing.periodic, self._prices, self.periodic_interval).expected

    def _mean_interval(self, rates: np.ndarray) -> float:
        return float(1 / (rates[:, 1].mean() + 1 / self.horizon))

    def _row(self) -> dict[str, float]:
        return {"intensity": self.intensity, "interval": self.interval}

    def _best_chance(self) -> float:
        # A level that is hardly ever reached is as good as no PM, and would pay by noise half the time.
        table = self._table[self._table["interval"] < 0.75 * self.horizon]
        return float(np.max(table["p_pays"].to_numpy(), initial=0.0))

    @cached_property
    def _table(self) -> pd.DataFrame:
        costing, without, rows = self._costing, self._costing.within(math.inf) @ self._prices, []
        for level in tried_levels(costing, self._prices):
            rates = costing.rough(level)
            costs, pays = self._costs(rates), cheaper(costing, rates @ self._prices, without)
            rows.append([level, self._mean_interval(rates), costs.mean(), *np.quantile(costs, [0.025, 0.975]), pays])
        names = ["intensity", "interval", "cost_rate", "lower", "upper", "p_pays"]
        return pd.DataFrame(rows, columns=names, dtype=float)

    @property
    def table(self) -> pd.DataFrame:
        """By ``intensity``: the mean ``interval``, the ``cost_rate`` from ``lower`` to ``upper``, and ``p_pays``."""
        return self._table.copy()

    @cached_property
    def _due(self) -> pd.DataFrame:
        self._fit.need_data("The table of systems that are due")
        return self._costing.due(self.intensity, np.median(self._fit.thetas, axis=0))

    def due(self) -> pd.DataFrame:
        """Each system in service, the soonest first: its ``age``, ``virtual_age`` and ``intensity`` at the log's end.

        ``due_in`` is the time from then until it reaches the level, unless it fails first; 0 if it has.
        """
        return self._due.copy()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The cost rate against the level, with its band, beside the cost without PM and with PM by the calendar."""
        from bayesrepair.plotting import style

        ax, table, unit = style.axes(ax), self._table, self._unit
        label, top = "PM at the level" + " (mean and 95% band)" * (not self._known), self.no_pm_rate
        if len(table):
            style.curve(ax, table["intensity"], table["cost_rate"], table["lower"], table["upper"], label=label)
            lowest = table["upper"].min()
            top = max(min(table["upper"].max(), 2.5 * lowest), top if top < 10 * lowest else 0.0)
            ax.set_xscale("log")
        if self.no_pm_rate <= top:
            ax.axhline(self.no_pm_rate, label="no PM", **style.line_style(1))
        if math.isfinite(self.periodic_interval):
            label = style.plain(f"PM every {duration(self.periodic_interval, unit)}")
            ax.axhline(self.periodic_rate, label=label, **style.line_style(2))
        if self._acts:
            label = ("advised: {}" if self.recommended else "cheapest: {}, not shown to pay").format(
                number(self.intensity)
            )
            ax.plot(self.intensity, self.pm_rate, "D", color=style.INK, label=label)
        ax.set(ylim=(0, 1.35 * top or None), ylabel=style.with_unit("Cost of a system", unit, per=True))
        ax.set_xlabel(style.with_unit("Intensity of failure at which PM is done", unit, per=True))
        style.legend(ax, loc="best")
        return ax

    def _when(self) -> str:
        return f"when a system's intensity reaches {number(self.intensity)} failures {per(self._unit)}"

    def _details(self) -> list[str]:
        unit, gain = self._unit, 1 - self.pm_rate / self.periodic_rate
        often = f"comes about every {duration(self.interval, unit)}"
        if math.isfinite(self.virtual_age):
            often = f"is at a virtual age of {duration(self.virtual_age, unit)}, and {often}"
        found = [f"That {often}."]
        if self._fit.record.has_data and (now := int((self._due["due_in"] == 0).sum())):
            found[0] += f" At the log's end {counted(now, 'system')} had reached the level: see due()."
        if math.isfinite(self.periodic_interval):
            calendar = f"PM every {duration(self.periodic_interval, unit)}, which costs {number(self.periodic_rate)}"
            found.append(
                f"It is {gain:.0%} cheaper than the best by the calendar: {calendar}."
                if gain > WORTHWHILE
                else f"Timing PM by the intensity gains nothing over a fixed interval: prefer {calendar}."
            )
        return found

    def _no_pm(self) -> list[str]:
        verdict = "PM does not pay" if self._known else "PM is not shown to pay"
        odds = f" The chance that it pays, at the most promising level, is {chance(self.p_pays)}."
        if not len(self._table):
            odds = " At the estimates the intensity does not rise, so no level is reached."
        found = [
            f"{verdict}: no level of intensity is cheaper than leaving it out.{odds * (not self._known)}",
            f"{self._span}, no PM costs {number(self.no_pm_rate)} {per(self._unit)}.",
        ]
        if self.periodic_rate < (1 - WORTHWHILE) * self.no_pm_rate:
            found.append("PM by the calendar is cheaper on average: see policy='periodic'.")
        return found
