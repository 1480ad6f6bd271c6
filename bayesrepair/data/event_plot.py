"""The event plot: a line for each system's watch, and a mark for each event."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayesrepair.data.history import CAUGHT, FAILURE, PLANNED, History, arrays
from bayesrepair.plotting import style

_MARKS = {
    FAILURE: ("Failure", "x", style.INK),
    CAUGHT: ("Caught by PM", "o", style.COLOURS[1]),
    PLANNED: ("Planned PM", "^", style.COLOURS[0]),
}
# Up to this many systems each has its name. Beyond it the rows are sorted by age, which shows the fleet's shape.
_MOST_NAMED = 50
# A page has fewer rows of pixels than this, and more marks than this are a solid block.
_MOST_SYSTEMS = 3000
_MOST_EVENTS = 30_000


def plot_events(history: History, ax: Axes | None = None) -> Axes:
    """Draw a History. Of a very large fleet it draws every k-th system, and its axis says so."""
    rows = arrays(history)
    named = len(history) <= _MOST_NAMED
    order = np.arange(len(history)) if named else np.lexsort((rows.start, -rows.end))
    stride = 1 if named else -int(min(-len(order) // _MOST_SYSTEMS, -len(rows.time) // _MOST_EVENTS))
    stride = min(stride, max(len(order) // _MOST_NAMED, 1))
    shown = order[::stride]
    height = np.zeros(len(history))
    height[shown] = 1 + stride * np.arange(len(shown))

    ax = style.axes(ax, size=(7.0, float(np.clip(1.5 + 0.13 * len(shown), 2.2, 7.5 if named else 6.0))))
    size = float(np.clip(50 / np.sqrt(len(shown)), 1.5, 6))
    dense = len(shown) > 300
    ax.hlines(
        height[shown],
        rows.start[shown],
        rows.end[shown],
        color="#dddddd" if dense else "#b5b5b5",
        linewidth=0.9,
        zorder=1,
        rasterized=dense,
    )

    def mark(label: str, marker: str, colour: str, x: np.ndarray, y: np.ndarray, scale: float = 1) -> list[Line2D]:
        """Draw marks, and return their key at a size that can be read."""
        if not len(x):
            return []
        look = {"linestyle": "none", "marker": marker, "color": colour, "fillstyle": "none", "label": label}
        ax.plot(x, y, markersize=scale * size, markeredgewidth=max(size / 5, 0.4), rasterized=len(x) > 2000, **look)  # type: ignore[arg-type]
        return [Line2D([], [], markersize=6 * scale, **look)]  # type: ignore[arg-type]

    keys, drawn = [], height[rows.system] > 0
    for kind, look in _MARKS.items():
        chosen = drawn & (rows.kind == kind)
        keys += mark(*look, rows.time[chosen], height[rows.system[chosen]])
    events = drawn & np.isin(rows.kind, list(_MARKS))
    system, time = rows.system[events], rows.time[events]
    tied = (np.diff(system) == 0) & (np.diff(time) == 0)
    keys += mark("Several at once", "s", style.COLOURS[2], time[1:][tied], height[system[1:][tied]], 1.6)
    late, retired = shown[rows.start[shown] > 0], shown[rows.retired[shown]]
    keys += mark("Late entry", ">", style.MUTED, rows.start[late], height[late], 0.8)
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
