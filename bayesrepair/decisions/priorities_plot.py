"""The systems that will cost most, beside what replacing each would cost."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesrepair.components.wording import number
from bayesrepair.plotting import style

_MOST_SYSTEMS = 15


def plot_priorities(table: pd.DataFrame, is_priced: bool, ax: Axes | None) -> Axes:
    ax, worst = style.axes(ax), table.head(_MOST_SYSTEMS)
    rows = np.arange(len(worst))
    if "replace" in worst:
        for index, (chosen, label) in enumerate([(~worst["replace"], "Keep"), (worst["replace"], "Replace")]):
            if chosen.any():
                ax.barh(rows[chosen], worst["risk"][chosen], 0.7, color=style.COLOURS[index], alpha=0.7, label=label)
        instead = worst["risk"] - worst["saving"]
        ax.plot(
            instead, rows, "|", color=style.INK, markersize=9, markeredgewidth=2, label="A new unit, with its price"
        )
        style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1.0, handletextpad=0.5)
    else:
        ax.barh(rows, worst["risk"], 0.7, color=style.COLOURS[0], alpha=0.7)
    ax.set_yticks(rows, [style.plain(label, 18) for label in worst.index], fontsize="small")
    ax.set_ylim(len(worst) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value)))
    ax.set_xlabel("Expected cost" if is_priced else "Expected failures")
    ax.set_ylabel("System" if len(worst) == len(table) else f"The worst {len(worst)} of {len(table):,} systems")
    return ax
