"""Plots of wear, of lives, and of PM that cuts the wear."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bayesrepair.plotting import style


def plot_remaining_life(wide: pd.DataFrame, narrow: pd.DataFrame, unit: str | None, most: int, ax: Axes | None) -> Axes:
    if not most >= 1:
        raise ValueError(f"most must be at least 1, not {most!r}.")
    shown = wide.sort_values("median", kind="stable").index[:most]
    ax, rows = style.axes(ax, size=(7.0, 1.6 + 0.2 * len(shown))), np.arange(len(shown))
    for table, width, label in ((wide, 1.0, "95% interval"), (narrow, 3.5, "50% interval")):
        lower, upper = table.loc[shown, ["lower", "upper"]].to_numpy().T
        ax.hlines(rows, lower, upper, style.COLOURS[0], lw=width, label=label)
    ax.plot(wide.loc[shown, "median"], rows, "o", color=style.INK, markersize=4, label="Median", clip_on=False)
    ax.set_yticks(rows, [style.plain(label, 24) for label in shown])
    some = "" if len(shown) == len(wide) else f" (the first {len(shown)} due, of {len(wide):,})"
    ax.set(xlabel=style.with_unit("Life left", unit), ylabel=f"System{some}", ylim=(len(shown) - 0.4, -0.6))
    ax.set_xlim(left=0)
    style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax


def plot_wear_pm(intensity: pd.Series, cycles: pd.DataFrame, unit: str | None, ax: Axes | None = None) -> Axes:
    ax = style.axes(ax)
    style.curve(ax, intensity.index, intensity, label="Intensity", linewidth=1.2)
    rates = cycles["rate"].to_numpy()
    style.curve(ax, np.r_[0, cycles["age"]], np.r_[rates, rates[-1]], label="Mean over a cycle", index=1, step=True)
    ax.set(xlabel=style.with_unit("Age", unit), ylabel=style.with_unit("Failure rate", unit, per=True))
    ax.set_ylim(bottom=0)
    ax.margins(x=0)
    style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def plot_wear_costs(
    costs: xr.DataArray, best: tuple[float, float, float], without: float, unit: str | None, ax: Axes | None = None
) -> Axes:
    ax, (interval, share, least) = style.axes(ax), best
    names = {"interval": style.with_unit("Interval between PM", unit), "share": "Share of the wear that PM leaves"}
    cost_name = style.with_unit("Mean cost", unit, per=True)
    along = "interval" if costs.sizes["interval"] > 1 else "share"
    if min(costs.shape) > 1:
        # In logs, so that a line between two points of the grid is not dragged by a cost that explodes.
        logs, steps = np.log(costs), np.array([1.03, 1.1, 1.25, 1.5, 2, 3, 5, 10])
        levels = np.unique([float(f"{each:.3g}") for each in float(costs.min()) * steps])
        lines = ax.contour(
            costs["interval"],
            costs["share"],
            logs,
            np.log(levels),
            colors=style.COLOURS[0],
            linewidths=1,
            linestyles="-",
        )
        ax.set(ylabel=names["share"], xscale="log", title=cost_name)
        ax.clabel(lines, fmt=lambda level: f"{math.exp(level):.3g}", fontsize="small")
        if without < float(costs.max()) and without > float(costs.min()):
            ax.contourf(
                costs["interval"], costs["share"], logs, [math.log(without), 1e3], colors=style.MUTED, alpha=0.15
            )
            ax.fill_between([], [], color=style.MUTED, alpha=0.15, linewidth=0, label="Dearer than no PM")
        point = (interval, share)
    else:
        values = costs.to_numpy().ravel()
        style.curve(ax, costs[along], values, label="With PM")
        top = 1.15 * max(min(max(values.max(), without), 4 * least), values.min())
        if without < top:
            ax.axhline(without, color=style.MUTED, linestyle="--", label="Without PM")
        ax.set(ylabel=cost_name, ylim=(0, top), xscale="log" if along == "interval" else "linear")
        point = (interval if along == "interval" else share, least)
    if math.isfinite(interval):
        ax.plot(*point, "o", color=style.COLOURS[1], label="Cheapest", clip_on=False, zorder=5)
    if along == "interval":
        plain = FuncFormatter(lambda value, _: f"{value:,.10g}")
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter=plain, minor_formatter=NullFormatter())
    ax.set_xlabel(names[along])
    style.legend(ax, frameon=True, edgecolor="none")
    return ax
