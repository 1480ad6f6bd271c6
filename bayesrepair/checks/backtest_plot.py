"""A rolling backtest: each cut's interval, and what happened."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesrepair.plotting import style


def plot_cuts(cuts: pd.DataFrame, unit: str | None) -> Figure:
    figure, (ax,) = style.panels()
    at, blue = cuts.index, style.COLOURS[0]
    top = cuts[["actual", "naive", "upper"]].replace(np.inf, np.nan).max(axis=None)
    ax.vlines(at, cuts["lower"], cuts["upper"].clip(upper=2 * top), color=blue, alpha=0.3, lw=9, label="90% interval")
    ax.plot(at, cuts["median"], "_", color=blue, markersize=12, markeredgewidth=2, label="Forecast")
    ax.plot(at, cuts["naive"], "o", color=style.MUTED, markerfacecolor="none", label="The same as the period before")
    for held, marker, colour, label in (
        (True, "o", style.INK, "What happened"),
        (False, "X", style.COLOURS[1], "A miss"),
    ):
        if len(rows := cuts[cuts["held"] == held]):
            ax.plot(rows.index, rows["actual"], marker, color=colour, label=label)
    dated = isinstance(at, pd.DatetimeIndex)
    ax.set_xlabel("Date of the forecast" if dated else style.with_unit("Age at the forecast", unit))
    ax.set(ylabel="Failures in the period that followed", ylim=(0, 1.08 * top + 0.5))
    if dated:
        figure.autofmt_xdate()
    style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return figure
