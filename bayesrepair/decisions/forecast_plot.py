"""A forecast: the fleet's total, and the systems that make most of it."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesrepair.plotting import style

if TYPE_CHECKING:
    from bayesrepair.decisions.forecast import Forecast

_MOST_BARS, _MOST_SYSTEMS = 60, 15


def plot_forecast(forecast: "Forecast", actual: pd.Series | None = None) -> Figure:
    """With ``actual``, each system's real failures are set beside it, in place of the stock."""
    table = forecast.table(of="groups" if forecast._by else "systems")
    columns = 1 + (len(table) > 1)
    figure, axes = style.panels(1 + bool(forecast._steps), columns, size=(9.2, 6.8) if forecast._steps else None)
    if forecast._steps:
        for each in axes[:columns]:
            each.remove()
        top, axes = figure.add_subplot(axes[-1].get_gridspec()[0, :]), axes[columns:]  # type: ignore[index]
        top.spines[["top", "right"]].set_visible(False)
        forecast.plot_timeline(top)
    figure.suptitle(style.plain(forecast._subject), fontsize="medium")
    ax, with_caught = axes[0], actual is None and forecast._has_caught
    totals = forecast._failures + with_caught * forecast._caught
    mark = forecast._quantile(0.95, True) if actual is None else actual.sum()
    low, high = np.quantile(totals, [0.001, 0.995], method="inverted_cdf")
    # A few wild futures must not squeeze all the others into one bar.
    high = min(high, 4 * np.quantile(totals, 0.9) + 5)
    width = int(max(1, np.ceil((high - low + 1) / _MOST_BARS)))
    edges = np.arange(low, high + width + 1, width) - 0.5
    shares = np.histogram(totals, edges)[0] / len(totals)
    ax.bar(edges[:-1] + width / 2, shares, 0.9 * width, color=style.COLOURS[0], alpha=0.55, label="Forecast")
    if np.isfinite(mark):
        label = f"Stock for 95%: {mark:,.0f}" if actual is None else f"What happened: {mark:,.0f}"
        ax.axvline(mark, color=style.INK, linestyle="--", label=label)
    beyond = np.mean(totals > edges[-1])
    off = f" ({beyond:.0%} lie further right)" if beyond >= 0.01 else ""
    ax.set_xlabel(f"Failures{', caught ones too,' if with_caught else ''} in all{off}")
    ax.set_ylabel("Chance" if width == 1 else f"Chance, in steps of {width:,}")
    ax.set_ylim(top=1.25 * max(shares.max(), 1e-3))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    style.legend(ax, loc="upper right", frameon=True, edgecolor="none", framealpha=0.9)
    if len(axes) > 1:
        _worst(axes[1], table, actual)
    return figure


def _worst(ax: Axes, table: pd.DataFrame, actual: pd.Series | None) -> None:
    worst = table.nlargest(_MOST_SYSTEMS, "mean")
    rows = np.arange(len(worst))
    ax.hlines(rows, worst["lower"], worst["upper"], color=style.COLOURS[0], alpha=0.45, lw=4, label="90% interval")
    ax.plot(worst["mean"], rows, "o", color=style.COLOURS[0], markersize=5, label="Mean")
    if actual is not None:
        ax.plot(actual[worst.index], rows, "x", color=style.INK, label="What happened")
    ax.set_yticks(rows, [style.plain(label, 18) for label in worst.index], fontsize="small")
    ax.set_ylim(len(worst) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set_xlabel("Failures")
    name = style.plain(table.index.name, 24)
    some = f"The worst {len(worst)} of {len(table):,} {'systems' if name == 'system' else f'by {name}'}"
    ax.set_ylabel(name[:1].upper() + name[1:] if len(worst) == len(table) else some)
    style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1.0, handletextpad=0.5)
