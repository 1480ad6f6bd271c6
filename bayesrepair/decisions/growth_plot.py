"""The Duane plot (Duane, 1964)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from bayesrepair.decisions.growth import Growth
from bayesrepair.plotting import style


def plot_duane(growth: Growth, ax: Axes | None) -> Axes:
    """The log's cumulative MTBF and the model's, the instantaneous MTBF, and its way on to a target."""
    ax, seen, now, known = style.axes(ax), growth._observed, growth.age, growth._fit.known
    youngest = min(seen.index.min() if len(seen) else now, growth._first + (now - growth._first) / 4)
    past = growth._table_at(np.geomspace(youngest, now, 150))
    ax.plot(seen.index, seen, "o", color=style.INK, markersize=3.5, label="Cumulative MTBF, observed")
    style.curve(ax, past["time"], past["cumulative"], label="Cumulative MTBF, model", color=style.MUTED, linewidth=1.2)
    label = "Instantaneous MTBF" + ("" if known else ", with 95% band")
    style.curve(ax, past["time"], past["mtbf"], past["lower"], past["upper"], label=label)
    if growth.target is not None:
        ax.axhline(growth.target, label="Target", **style.line_style(1))
        if 0 < (further := growth.time_to_target(0.5)) < np.inf:
            ahead = growth._table_at(np.geomspace(now, min(now + further, 100 * now), 30))
            band = ahead["mtbf"], ahead["lower"], ahead["upper"]
            style.curve(ax, ahead["time"], *band, label="If growth goes on", linestyle=":")
    ax.set(xscale="log", yscale="log")
    ax.set(xlabel=style.with_unit("Test time", growth._unit), ylabel=style.with_unit("MTBF", growth._unit))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,.10g}")
        axis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
    style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return ax
