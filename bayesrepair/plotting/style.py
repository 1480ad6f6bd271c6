"""What every plot shares: its axes, its labels, and curves that can be told apart in greyscale."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

INK = "#1a1a1a"
MUTED = "#8c8c8c"
# Okabe and Ito's colours, which colour-blind readers can tell apart, without those too pale to print.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (9, 3)), (0, (1, 3)))
SIZE = (7.0, 4.2)

# More steps than this cannot be seen, and make a figure slow to draw and large to save.
_MOST_POINTS = 4000


class _ShownOnce(Figure):
    """A notebook shows a cell's value, and then every figure still open: this one closes once it is shown."""

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "Figure")

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if "inline" in plt.get_backend():
            plt.close(self)
        return {}


def panels(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **subplots: Any
) -> tuple[Figure, list[Axes]]:
    """A new figure and its axes, row by row. ``subplots`` goes to ``Figure.subplots``."""
    if size is None:
        size = SIZE if rows == columns == 1 else (4.6 * columns, 3.4 * rows)
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)
    grid = list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)
    for ax in grid:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, grid


def axes(ax: Axes | None = None, *, size: tuple[float, float] | None = None) -> Axes:
    """The axes given, or those of a new figure."""
    return panels(size=size)[1][0] if ax is None else ax


def shortened(text: object, width: int | None) -> str:
    """A text on one line, cut in the middle to ``width`` characters, since labels often differ only at the end."""
    line = " ".join(str(text).splitlines())
    if width is None or len(line) <= width:
        return line
    head = width // 2
    return f"{line[:head]}…{line[len(line) - (width - head - 1) :]}"


def plain(text: object, width: int | None = None) -> str:
    """A user's text, `shortened`, in the form that matplotlib draws as it was written."""
    line = shortened(text, width).replace("$", r"\$")
    # A legend drops a label that starts with an underscore; a space of no width keeps it.
    return f"\N{ZERO WIDTH SPACE}{line}" if line.startswith("_") else line


def with_unit(label: str, unit: str | None, *, per: bool = False) -> str:
    """An axis label: ``Age (days)``, or ``Failure rate (per day)`` with ``per``."""
    if not unit:
        return f"{label} (per unit of time)" if per else label
    if not per:
        return f"{label} ({plain(unit)})"
    plural = unit.isalpha() and len(unit) > 3 and unit.endswith("s") and not unit.endswith("ss")
    return f"{label} (per {plain(unit[:-1] if plural else unit)})"


def line_style(index: int) -> dict[str, Any]:
    """The colour and the dashes of the ``index``-th curve, as keywords of ``Axes.plot``."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def curve(
    ax: Axes,
    x: ArrayLike,
    y: ArrayLike,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    label: object = None,
    index: int = 0,
    step: bool = False,
    **line: Any,
) -> Line2D:
    """Draw a curve, and its band where ``lower`` and ``upper`` are given.

    Args:
        ax: Where to draw.
        x: Ascending positions.
        y: The curve.
        lower: The band's lower edge.
        upper: The band's upper edge.
        label: The legend's text, as the user wrote it: it is made ``plain`` here.
        index: Which of the line styles to take.
        step: Hold each value until the next position.
        **line: Keywords of ``Axes.plot``, which override the style.
    """
    x = np.asarray(x)
    kept = np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).round().astype(int)
    style = {**line_style(index), "linewidth": 1.8, "drawstyle": "steps-post" if step else "default", **line}
    if lower is not None and upper is not None:
        edges = np.asarray(lower)[kept], np.asarray(upper)[kept]
        ax.fill_between(x[kept], *edges, step="post" if step else None, color=style["color"], alpha=0.17, linewidth=0)
    return ax.plot(x[kept], np.asarray(y)[kept], label=None if label is None else plain(label), **style)[0]


def legend(ax: Axes, **options: Any) -> None:
    """A legend without a frame, where anything has a label."""
    if "handles" in options or ax.get_legend_handles_labels()[0]:
        ax.legend(**{"frameon": False, "fontsize": "small", **options})
