"""The event plot: a line for the time that each system was observed, and a mark for each event."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesrepair.data.history import History, arrays
from bayesrepair.data.observed import observed
from bayesrepair.data.rows import CAUGHT, FAILURE, PAUSED, PLANNED
from bayesrepair.plotting import style

_MARKS = {
    FAILURE: ("Failure", "x", style.INK),
    CAUGHT: ("Caught by PM", "o", style.COLOURS[1]),
    PLANNED: ("Planned PM", "^", style.COLOURS[0]),
}
# Up to this many systems each has its name. Beyond it the rows are sorted by age, which shows the fleet's shape.
_MOST_NAMED = 50
# Up to this many systems, each with up to this many counts, there is room to write the counts.
_MOST_NUMBERED = 20
# A page has fewer rows of pixels than this, and more marks than this are a solid block.
_MOST_SYSTEMS = 3000
_MOST_EVENTS = 30_000


def plot_events(history: History, ax: Axes | None = None) -> Axes:
    """Draw a History. Of a very large fleet it draws every k-th system, and its axis says so."""
    rows, seen = arrays(history), observed(history)
    named = len(history) <= _MOST_NAMED
    order = np.arange(len(history)) if named else np.lexsort((rows.start, -rows.end))
    stride = 1 if named else -int(min(-len(order) // _MOST_SYSTEMS, -len(rows.time) // _MOST_EVENTS))
    stride = min(stride, max(len(order) // _MOST_NAMED, 1))
    shown = order[::stride]
    height = np.zeros(len(history))
    height[shown] = 1 + stride * np.arange(len(shown))

    ax = style.axes(
        ax, size=(7.0, float(np.clip(1.5 + (0.13 if seen.is_plain else 0.2) * len(shown), 2.2, 7.5 if named else 6.0)))
    )
    size = float(np.clip(50 / np.sqrt(len(shown)), 1.5, 6))
    dense = len(shown) > 300
    line: dict[str, Any] = {"color": "#dddddd" if dense else "#b5b5b5", "linewidth": 0.9, "zorder": 1}
    spans = seen.stretches
    drawn = height[spans.system] > 0
    ax.hlines(height[spans.system[drawn]], spans.start[drawn], spans.stop[drawn], rasterized=dense, **line)
    keys = []
    if seen.has_gaps:
        gapped = np.intersect1d(shown, rows.system[rows.kind == PAUSED])
        faint: dict[str, Any] = line | {"linestyle": (0, (1, 3))}
        ax.hlines(height[gapped], rows.start[gapped], rows.end[gapped], rasterized=dense, **faint)
        keys.append(Line2D([], [], label="Not observed", **faint))

    def mark(label: str, marker: str, colour: str, x: np.ndarray, y: np.ndarray, scale: float = 1) -> list[Line2D]:
        """Draw marks, and return their key at a size that can be read."""
        if not len(x):
            return []
        look = {"linestyle": "none", "marker": marker, "color": colour, "fillstyle": "none", "label": label}
        ax.plot(x, y, markersize=scale * size, markeredgewidth=max(size / 5, 0.4), rasterized=len(x) > 2000, **look)  # type: ignore[arg-type]
        return [Line2D([], [], markersize=6 * scale, **look)]  # type: ignore[arg-type]

    events = seen.events.take(height[seen.events.system] > 0)
    middle = (events.lower + events.upper) / 2
    for kind, look in _MARKS.items():
        chosen = events.kind == kind
        keys += mark(*look, middle[chosen], height[events.system[chosen]])
    heads = np.flatnonzero((np.diff(events.system, prepend=-1) != 0) | (np.diff(middle, prepend=-1.0) != 0))
    counts = np.diff(np.r_[0, np.cumsum(events.count)][np.r_[heads, len(events)]])
    x, y, counts = middle[heads][counts > 1], height[events.system[heads]][counts > 1], counts[counts > 1]
    if (
        not seen.is_plain
        and len(shown) <= _MOST_NUMBERED
        and np.bincount(y.astype(int)).max(initial=0) <= _MOST_NUMBERED
    ):
        for age, row, count in zip(x, y, counts, strict=True):
            ax.annotate(f"{count:,}", (age, row), (0, 4), textcoords="offset points", ha="center", fontsize="x-small")
    else:
        keys += mark("Several at once" if seen.is_exact else "Several in one step", "s", style.COLOURS[2], x, y, 1.6)
    if rows.has_intervals() and named:
        steps = seen.steps
        keys += mark("End of a count", "|", style.MUTED, steps.stop, height[steps.system])
    late, retired = shown[rows.start[shown] > 0], shown[rows.retired[shown]]
    unknown = shown[~seen.age_known[shown]]
    keys += mark("Late entry", ">", style.MUTED, rows.start[late], height[late], 0.8)
    keys += mark("Age unknown", "<", style.MUTED, rows.start[unknown], height[unknown], 0.8)
    keys += mark("Retired", "|", style.INK, rows.end[retired], height[retired], 1.4)

    if named:
        names = [style.plain(label, 24) for label in history.systems]
        ax.set_yticks(height, names, fontsize="medium" if len(names) <= 12 else "x-small")
        ax.set_ylabel("System")
    else:
        ax.set_ylabel("Systems, oldest first" + (f" (1 in {stride:,} drawn)" if stride > 1 else ""))
    pad = max(0.7, 0.015 * len(history))
    ax.set(xlim=(0, 1.02 * rows.end.max() or 1), ylim=(len(history) + pad, 1 - pad))
    ax.set_xlabel(style.with_unit("Age", history.unit))
    if keys:
        columns = len(keys) if len(keys) <= 4 else 3
        style.legend(ax, handles=keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, handletextpad=0.1)
    return ax
