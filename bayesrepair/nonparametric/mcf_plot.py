"""The mean cumulative function, and the difference between two groups."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from bayesrepair.nonparametric.curve import Curve
from bayesrepair.plotting import style

if TYPE_CHECKING:
    from bayesrepair.nonparametric.mcf import MeanCumulativeFunction

# More bands than this hide each other.
_MOST_BANDS = 4


def plot_mcf(estimate: "MeanCumulativeFunction", ax: Axes | None = None) -> Axes:
    """Each group's curve, from its first entry to its last end."""
    ax = style.axes(ax)
    curves, by = estimate._curves, estimate._setting.by
    banded, sized = len(curves) <= _MOST_BANDS, by != "mechanism"
    interval = f"{100 * estimate.level:g}% interval"
    for index, (label, curve) in enumerate(curves.items()):
        ages, step = _corners(curve.tally.stretches.start.min(initial=curve.oldest), curve.oldest, curve)
        table = curve.at(ages)
        mean, *band = (table[name] for name in ("mcf", "lower", "upper"))
        name = (
            style.shortened(label, 24) + f" ({curve.tally.systems:,})" * sized if by else f"Observed, with {interval}"
        )
        style.curve(ax, ages, mean, *(band if banded else ()), label=name, index=index, step=step)
    if by is None:
        style.legend(ax, loc="upper left")
    else:
        title = style.plain(by, 24) + " (systems)" * sized + f", with {interval}s" * banded
        style.legend(ax, title=title, title_fontsize="small", loc="upper left", ncols=1 + (len(curves) - 1) // 10)
    ax.set_xlabel(_age_label(estimate))
    ax.set_ylabel(f"Mean cumulative {_what(estimate)} per system")
    ax.set_xlim(left=0)
    return ax


def plot_difference(estimate: "MeanCumulativeFunction", first: Any, second: Any, ax: Axes | None = None) -> Axes:
    """One group's curve less another's. Where the band leaves zero, they differ at that age."""
    ax = style.axes(ax)
    one, other = estimate._curves[first], estimate._curves[second]
    ages, step = _corners(0.0, min(one.oldest, other.oldest), one, other)
    table = estimate._difference(one, other, ages)
    pair = " less ".join(style.shortened(label, 24) for label in (first, second))
    label = f"{estimate._setting.by}: {pair}, with {100 * estimate.level:g}% interval"
    style.curve(ax, ages, *(table[name] for name in ("difference", "lower", "upper")), label=label, step=step)
    ax.axhline(0, color=style.MUTED, linewidth=0.8)
    ax.set_xlabel(_age_label(estimate))
    ax.set_ylabel(f"Difference in {_what(estimate)} per system")
    ax.set_xlim(left=0)
    style.legend(ax)
    return ax


def _corners(youngest: float, oldest: float, *curves: Curve) -> tuple[np.ndarray, bool]:
    """The ages at which the curves turn, and whether they jump there, as they do at exact times."""
    edges = np.concatenate([edge for curve in curves for edge in (curve.steps.since, curve.steps.time)])
    ages = np.union1d([youngest, oldest], edges[edges <= oldest])
    return ages, all((curve.steps.since == curve.steps.time).all() for curve in curves)


def _age_label(estimate: "MeanCumulativeFunction") -> str:
    known = estimate._setting.age_known
    name = "Age" if known.all() else f"{'Age, or time' if known.any() else 'Time'} since the records began"
    return style.with_unit(name, estimate._setting.unit)


def _what(estimate: "MeanCumulativeFunction") -> str:
    return "cost" if estimate._setting.cost else "failures"
