"""The cost of PM against its interval."""

import math

import numpy as np
from matplotlib.axes import Axes

from bayesrepair.decisions.pm.advice import OptimalPM
from bayesrepair.inference.result import duration
from bayesrepair.plotting import style


def plot_optimal_pm(advice: OptimalPM, ax: Axes | None) -> Axes:
    """The curve that was searched, and what is compared within the horizon: the cost with PM and without."""
    ax, table, unit = style.axes(ax), advice.table, advice._unit
    within = f"first {duration(advice.horizon, unit)}" if math.isfinite(advice.horizon) else "long run"
    band = "" if advice._known else " (mean and 95% band)"
    label = f"PM, {'long run' if advice._tabled.long_run else within}{band}"
    marker = None if advice._tabled.long_run else "."
    style.curve(ax, table["interval"], table["cost_rate"], table["lower"], table["upper"], label=label, marker=marker)
    if "within_horizon" in table:
        style.curve(ax, table["interval"], table["within_horizon"], label=f"PM, {within}", index=2, linewidth=1)
    top = min(table["upper"].max(), 2.5 * table["upper"].min())
    if advice.no_pm_rate < 10 * top and not advice._dies_out:
        ax.axhline(advice.no_pm_rate, label=style.plain(f"no PM, {within}"), **style.line_style(1))
        top = np.maximum(top, advice.no_pm_rate)
    if math.isfinite(advice.interval):
        label = ("advised: {}" if advice.recommended else "cheapest: {}, not shown to pay").format(
            duration(advice.interval, unit)
        )
        ax.plot(advice.interval, advice.cost_rate, "D", color=style.INK, label=style.plain(label))
    ax.set(xlim=(0, None), ylim=(0, 1.35 * top), ylabel=style.with_unit("Cost of a system", unit, per=True))
    ax.set_xlabel(style.with_unit("Interval of PM" if advice._policy == "periodic" else "Age at PM", unit))
    style.legend(ax, loc="best")
    return ax
