"""The check of random signs, and the alert function."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesrepair.plotting import style

if TYPE_CHECKING:
    from bayesrepair.nonparametric.random_signs import RandomSigns


def plot_random_signs(signs: "RandomSigns") -> Figure:
    """On the left the conditional distributions, and on the right the alert function."""
    figure, (left, right) = style.panels(1, 2, size=(9.6, 4.0))
    _distributions(signs, left)
    _alert(signs, right)
    for ax in (left, right):
        ax.set_xlabel(style.with_unit("Length of sojourn", signs._unit))
    return figure


def _distributions(signs: "RandomSigns", ax: Axes) -> None:
    time, pm, failure = (
        np.r_[0.0, signs.table[name]] for name in ("time", "caught_conditional", "failure_conditional")
    )
    style.curve(ax, time, pm, label="Ended in PM", step=True)
    floor = np.maximum(failure - signs.margin, 0)
    style.curve(ax, time, failure, floor, failure, label="Ended in failure", index=1, step=True)
    ax.collections[-1].set_label(f"How far below chance can take PM ({100 * signs.level:g}%)")
    ax.set(xlim=(0, None), ylim=(0, 1.02), ylabel="Share ended by then, of each kind")
    ax.set_title("Random signs " + ("are possible" if signs.consistent else "are contradicted"), fontsize="medium")
    style.legend(ax, loc="lower right")


def _alert(signs: "RandomSigns", ax: Axes) -> None:
    ax.set_ylabel("Cumulative alert function")
    if np.isnan(signs.alert_slope):
        ax.text(0.5, 0.5, "Needs failures at two lengths or more", ha="center", transform=ax.transAxes)
        return
    time, alert = signs.alert["time"].to_numpy(), signs.alert["alert"].to_numpy()
    style.curve(ax, time, alert, label="Estimate at each failure", linestyle="none", marker="o", markersize=4)
    ends = time[[0, -1]]
    line = np.exp(np.log(alert).mean() + signs.alert_slope * (np.log(ends) - np.log(time).mean()))
    style.curve(ax, ends, line, label=f"Slope {signs.alert_slope:.2g}", color=style.INK, linewidth=1)
    ax.set(xscale="log", yscale="log")
    ax.set_title("A power law is a straight line", fontsize="medium")
    style.legend(ax, loc="upper left")
