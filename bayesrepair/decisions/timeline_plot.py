"""Past failures step by step, running into the fan of a forecast."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from bayesrepair.decisions.steps import Timeline
from bayesrepair.plotting import style

_WHOLE, _TOO_SHORT = 0.9, 0.3  # as shares of a step


def plot_timeline(timeline: Timeline, counts: np.ndarray, ax: Axes | None) -> Axes:
    """``counts`` is by future and step. A part of a step is scaled up to a whole one, so that it shows no false dip."""
    ax, axis, blue = style.axes(ax), timeline.axis, style.COLOURS[0]
    edges, past = timeline.past()
    if len(past):
        covered, at = timeline.covered(edges), axis.labels(edges)
        heights, shown = past / np.where(covered < _WHOLE, covered, 1), covered > _TOO_SHORT
        retired = axis.sources[axis.sources >= 0].size < len(axis.data)
        label = "Past failures" + " of these systems" * retired
        widths = np.diff(at)[shown]
        ax.bar(at[:-1][shown] + widths / 2, heights[shown], widths * 0.8, color=style.MUTED, alpha=0.75, label=label)

    covered, at = timeline.covered(timeline.steps.edges), axis.labels(timeline.steps.edges)
    scale = np.where(covered < _WHOLE, covered, 1)
    bands = np.quantile(counts, [0.05, 0.25, 0.75, 0.95], axis=0, method="inverted_cdf")
    lowest, low, high, highest, mean = (
        np.r_[each, each[-1]] for each in np.vstack([bands, counts.mean(axis=0)]) / scale
    )
    top = max(ax.get_ylim()[1] if len(past) else 0, 1.05 * highest.max(), 1)  # a few wild futures can lift the mean far
    ax.plot(at, mean, color=blue, drawstyle="steps-post", linewidth=1.8, label="Expected")
    ax.fill_between(at, low, high, step="post", color=blue, alpha=0.3, linewidth=0, label="50% interval")
    ax.fill_between(at, lowest, highest, step="post", color=blue, alpha=0.15, linewidth=0, label="90% interval")
    ax.axvline(axis.labels(np.array(timeline.now)), color=style.INK, linewidth=0.8)  # type: ignore[arg-type]

    if axis.calendar:
        ax.xaxis.set_major_locator(dates := AutoDateLocator(minticks=3, maxticks=8))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(dates))
    else:
        ax.set_xlabel(style.with_unit("Time from now", axis.data.unit))
    ax.set_ylabel(f"Failures {style.plain(timeline.name)}")
    ax.set_ylim(0, top)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.margins(x=0.01)
    narrow = ax.get_window_extent().width < 5.5 * ax.figure.dpi
    style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2 if narrow else 4, columnspacing=1.2)
    return ax
