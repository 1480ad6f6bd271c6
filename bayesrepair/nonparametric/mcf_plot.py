"""The mean cumulative function, and the difference between two groups."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from bayesrepair.plotting import style

if TYPE_CHECKING:
    from bayesrepair.nonparametric.mcf import MeanCumulativeFunction

# More bands than this hide each other.
_MOST_BANDS = 4


def plot_mcf(estimate: "MeanCumulativeFunction", ax: Axes | None = None, **line: Any) -> Axes:
    """Each group's curve, from its first entry to its last end. ``line`` overrides the style or the label."""
    ax = style.axes(ax)
    groups = estimate._steps
    banded = len(groups) <= _MOST_BANDS
    interval = f"{100 * estimate.level:g}% interval"
    for index, (label, group) in enumerate(groups.items()):
        table = estimate._tables[label]
        ages = np.r_[group.start.min(), group.time, group.end.max()]
        mean, *band = (_held(table[name]) for name in ("mcf", "lower", "upper"))
        name = f"{style.shortened(label, 24)} ({len(group.end):,})" if estimate._by else f"Observed, with {interval}"
        style.curve(ax, ages, mean, *(band if banded else ()), **{"label": name, "index": index, "step": True, **line})
    if estimate._by is None:
        style.legend(ax, loc="upper left")
    else:
        title = f"{style.plain(estimate._by, 24)} (systems){f', with {interval}s' if banded else ''}"
        style.legend(ax, title=title, title_fontsize="small", loc="upper left", ncols=1 + (len(groups) - 1) // 10)
    ax.set_xlabel(style.with_unit("Age", estimate._unit))
    ax.set_ylabel(f"Mean cumulative {_what(estimate)} per system")
    ax.set_xlim(left=0)
    return ax


def plot_difference(estimate: "MeanCumulativeFunction", first: Any, second: Any, ax: Axes | None = None) -> Axes:
    """One group's curve less another's. Where the band leaves zero, they differ at that age."""
    ax = style.axes(ax)
    table = estimate.difference(first, second)
    ages = np.r_[0.0, table["time"], min(estimate._steps[label].end.max() for label in (first, second))]
    pair = " less ".join(style.shortened(label, 24) for label in (first, second))
    label = f"{estimate._by}: {pair}, with {100 * estimate.level:g}% interval"
    style.curve(ax, ages, *(_held(table[name]) for name in ("difference", "lower", "upper")), label=label, step=True)
    ax.axhline(0, color=style.MUTED, linewidth=0.8)
    ax.set_xlabel(style.with_unit("Age", estimate._unit))
    ax.set_ylabel(f"Difference in {_what(estimate)} per system")
    ax.set_xlim(left=0)
    style.legend(ax)
    return ax


def _held(values: Any) -> np.ndarray:
    """Zero before the first step, and the last value once more for the end of the watch."""
    steps = np.r_[0.0, values]
    return np.r_[steps, steps[-1]]


def _what(estimate: "MeanCumulativeFunction") -> str:
    return "cost" if estimate._cost else "failures"
