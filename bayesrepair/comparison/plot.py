"""A comparison of any models."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesrepair.comparison.compare_table import ERRORS
from bayesrepair.plotting import style


def plot_comparison(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """How far each model's predictions are behind the best. A bar that reaches 0 is within its error."""
    ax = style.axes(ax, size=(7.0, 1.4 + 0.35 * len(table)))
    score = "elpd" if "elpd" in table else "error"
    rows, behind = np.arange(len(table)), table[f"{score}_diff"].to_numpy()
    finite = np.isfinite(behind)
    error = ERRORS * table["dse"].to_numpy()[finite]
    ax.errorbar(behind[finite], rows[finite], xerr=error, fmt="o", color=style.COLOURS[0], capsize=3)
    for row in rows[~finite]:
        ax.text(0.01, row, "rules out some of the data", va="center", transform=ax.get_yaxis_transform())
    ax.axvline(0, color=style.MUTED, linewidth=0.8)
    ax.set_yticks(rows, [style.plain(name, 36) for name in table.index])
    ax.set(ylim=(len(table) - 0.4, -0.6), ylabel="Model")
    ax.set_xlabel(f"{score} less that of the best, ± {ERRORS} standard errors")
    return ax
