"""Pictures of a fleet's effects. Factors are drawn on a scale of ratios, where a doubling and a halving look alike."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator, PercentFormatter

from bayesrepair.families.fleet.periods import YEAR, as_timestamps
from bayesrepair.families.fleet.plane import OWN_DATES, Plane
from bayesrepair.plotting import style

_MOST_LEVELS = 24


def plot_effect(term: str, table: pd.DataFrame, level: float, plane: Plane, ax: Axes | None) -> Axes:
    interval = f"{100 * level:g}% interval"
    if "failures" in table:
        return _ranked(term, table, interval, ax)
    ax = style.axes(ax)
    title, against = _CURVES.get(term if term not in plane.coding.means else "", _by_value)(
        ax, term, table, plane, interval
    )
    ax.set_title(title, loc="left")
    ax.set_ylabel(f"Failure rate, against {against}")
    ax.axhline(1, color=style.MUTED, linewidth=0.8, zorder=0)
    ax.set_yscale("log")
    _ratios(ax.yaxis, *ax.get_ylim())
    style.legend(ax)
    return ax


def _ratios(axis: Any, low: float, high: float) -> None:
    steps = (1.0,) if high > 1000 * low else (1.0, 2.0, 5.0) if high > 12 * low else (1.0, 1.5, 2.0, 3.0, 5.0, 7.0)
    axis.set_major_locator(LogLocator(subs=steps) if high > 3 * low else MaxNLocator(6))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"\N{MULTIPLICATION SIGN}{value:g}"))


def _dated(ax: Axes, label: str) -> None:
    ax.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=9))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set_xlabel(label)


def _band(ax: Axes, x: Any, table: pd.DataFrame, label: str) -> None:
    style.curve(ax, x, table["median"], table["lower"], table["upper"], label=label)


def _bars(ax: Axes, x: Any, table: pd.DataFrame, label: str, **line: Any) -> None:
    reach = [table["median"] - table["lower"], table["upper"] - table["median"]]
    ax.errorbar(x, table["median"], reach, color=style.COLOURS[0], marker="o", capsize=3, label=label, **line)


def _by_age(ax: Axes, term: str, table: pd.DataFrame, plane: Plane, interval: str) -> tuple[str, str]:
    in_years = plane.is_dated and table.index[-1] * plane.unit > 3 * YEAR
    _band(ax, table.index * (plane.unit / YEAR if in_years else 1), table, f"Median, with {interval}")
    ax.set_xlabel(style.with_unit("Age", "years" if in_years else plane.history.unit))
    ax.set_xlim(left=0)
    return "The rate by age", "the average age"


def _by_date(ax: Axes, term: str, table: pd.DataFrame, plane: Plane, interval: str) -> tuple[str, str]:
    middles = as_timestamps((plane.grid.edges[1:] + plane.grid.edges[:-1]) / 2)
    _band(ax, middles, table, f"Lasting level, with {interval}")
    ax.plot(middles, table["period"], ".", color=style.INK, markersize=4, label=f"Each {plane.periods.name}")
    _dated(ax, "Date")
    return "The whole fleet's level over the calendar", "the log's average"


def _by_vintage(ax: Axes, term: str, table: pd.DataFrame, plane: Plane, interval: str) -> tuple[str, str]:
    _band(ax, table.index, table, f"Median, with {interval}")
    dates = as_timestamps(plane.cohort_dates(np.unique(plane.periods.holding(plane.known.installed))))
    marks: dict[str, Any] = {"color": style.INK, "alpha": 0.5, "transform": ax.get_xaxis_transform()}
    ax.plot(dates, np.full(len(dates), 0.02), "|", label="Systems installed", **marks)
    _dated(ax, "Date of installation")
    return "The rate by vintage" + ", at the same age" * bool(plane.age), "the average vintage"


def _by_month(ax: Axes, term: str, table: pd.DataFrame, plane: Plane, interval: str) -> tuple[str, str]:
    _bars(ax, np.arange(12), table, f"Median, with {interval}")
    ax.set_xticks(np.arange(12), [name[:3] for name in table.index])
    return "The rate through the year", "the average month"


def _by_change(ax: Axes, term: str, table: pd.DataFrame, plane: Plane, interval: str) -> tuple[str, str]:
    after = 2 * np.arange(len(table)) + 1
    for position, (middle, p_gain) in zip(after, table[["median", "p_gain"]].to_numpy(), strict=True):
        ax.plot([position - 1, position], [1, middle], color=style.MUTED, linestyle="--", marker="o", zorder=1)
        gain = "over 99%" if p_gain > 0.99 else "under 1%" if p_gain < 0.01 else f"{p_gain:.0%}"
        text = f"{middle - 1:+.0%}\nChance of a gain:\n{gain}"
        ax.annotate(text, (position, middle), (9, 0), textcoords="offset points", va="center", fontsize="small")
    _bars(ax, after, table, f"Median, with {interval}", linestyle="none")
    names = ["the change" if label == OWN_DATES else label for label in table.index]
    ax.set_xticks(np.arange(2 * len(table)), [f"{side}\n{name}" for name in names for side in ("Before", "After")])
    ax.set_xlim(-0.4, 2 * len(table) - 0.1)
    ax.margins(y=0.15)
    return "Before and after" + (" each change" if len(table) > 1 else " the change"), "the rate before"


def _by_value(ax: Axes, term: str, table: pd.DataFrame, plane: Plane, interval: str) -> tuple[str, str]:
    if len(table) > 2:
        _band(ax, table.index, table, f"Median, with {interval}")
    else:
        _bars(ax, table.index, table, f"Median, with {interval}")
        ax.set_xticks(table.index)
        ax.margins(x=0.3)
    ax.set_xlabel(style.plain(term, 60))
    return f"The rate by {style.plain(term, 40)}", "the average value"


def _ranked(term: str, table: pd.DataFrame, interval: str, ax: Axes | None) -> Axes:
    half = _MOST_LEVELS // 2
    shown = table if len(table) <= _MOST_LEVELS else pd.concat([table[:half], table[-half:]])
    ax = style.axes(ax, size=(7.0, max(2.6, 1.3 + 0.24 * len(shown))))
    places = -np.arange(len(shown)) - (np.arange(len(shown)) >= half) * (len(table) > len(shown))
    ax.hlines(places, shown["lower"], shown["upper"], color=style.COLOURS[0])
    ax.plot(shown["median"], places, "o", color=style.COLOURS[0])
    ax.set_yticks(places, [f"{style.plain(label, 28)} ({count:,})" for label, count in shown["failures"].items()])
    ax.set_ylim(places[-1] - 0.7, 0.7)
    part = f": the first and last {half} of {len(table):,}" if len(table) > len(shown) else ""
    if "p_worse" in table:
        ax.axvline(1, color=style.MUTED, linewidth=0.8, zorder=0)
        ax.set_xscale("log")
        _ratios(ax.xaxis, *ax.get_xlim())
        ax.set(xlabel=f"Failure rate, against the average level (median and {interval})", ylabel="Level (failures)")
        ax.set_title(f"The rate by {style.plain(term, 30)}{part}", loc="left")
    else:
        ax.xaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
        ax.set(xlabel=f"Share of the failures now (median and {interval})", ylabel="Mode (failures)", xlim=(0, None))
        ax.set_title(f"The failure modes{part}", loc="left")
    return ax


_CURVES = {"age": _by_age, "calendar": _by_date, "season": _by_month, "vintage": _by_vintage, "changes": _by_change}
