"""The virtual age of one system."""

from matplotlib.axes import Axes

from bayesrepair.families.virtual_age.answers import VirtualAgePath
from bayesrepair.plotting import style

_MARKS = {"failure": ("x", "failure"), "caught": ("^", "caught PM"), "planned": ("s", "planned PM")}
_MOST_MARKS = 300


def plot_virtual_age(path: VirtualAgePath, ax: Axes | None) -> Axes:
    table, ax = path.table.sort_values("time", kind="stable"), style.axes(ax)
    has_band = bool((table["lower"] < table["upper"]).any())
    label = f"virtual age, {path.level:.0%} band" if has_band else "virtual age"
    style.curve(ax, table["time"], table["median"], table["lower"], table["upper"], label=label, linewidth=1.4)
    # The real age is drawn only as high as the virtual one goes: it is often many times that.
    top = table["upper"].max()
    span = table["time"].iloc[[0, -1]].clip(upper=max(top, table["time"].iloc[0]))
    ax.plot(span, span, ":", color=style.MUTED, label="real age")
    for index, (event, (marker, name)) in enumerate(_MARKS.items()):
        rows = table[table["event"] == event]
        if 0 < len(rows) <= _MOST_MARKS:
            colour = style.COLOURS[index + 1]
            ax.plot(rows["time"], rows["median"], marker, color=colour, markersize=5, label=name, clip_on=False)
    ax.set(xlabel=style.with_unit("Age", path._unit), ylabel=style.with_unit("Virtual age", path._unit))
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.3 * top if 0 < top < float("inf") else None)
    ax.set_title(f"System {style.plain(path.system, 40)}", loc="left")
    style.legend(ax, loc="upper left", ncols=2, columnspacing=1)
    return ax
