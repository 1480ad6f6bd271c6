"""The comparison's table: ArviZ's columns, which print with what they mean."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import ndtr

from bayesrepair.comparison.loo import Score
from bayesrepair.nonparametric.display import Printed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A lead is clear if it is above this many of its standard errors, and no smaller than ``SMALL``.
ERRORS = 2
#: A difference in elpd below which its standard error is itself unreliable (Sivula and others, 2020).
SMALL = 4


class Comparison(Printed, pd.DataFrame):
    """A DataFrame, one row a model, that also says what it means when printed. What is derived from it does not."""

    _metadata = ["_verdict", "_method"]
    _format = {"float_format": "{:.2f}".format}
    _verdict: tuple[str, ...] = ()
    _method: tuple[str, ...] = ()

    def _sentences(self) -> list[str]:
        return [*self._verdict, *self._method]

    def _shown(self) -> pd.DataFrame:
        """Without the columns whose content the sentences give."""
        return pd.DataFrame(self).drop(columns=["p_worse", "diag_diff", "diag_elpd"], errors="ignore")

    def _plot(self) -> "Axes":
        """How far each model's predictions are behind the best. A bar that reaches 0 is within its error."""
        from bayesrepair.plotting import style

        ax = style.axes(size=(7.0, 1.4 + 0.35 * len(self)))
        score = "elpd" if "elpd" in self else "error"
        rows, behind = np.arange(len(self)), self[f"{score}_diff"].to_numpy()
        finite = np.isfinite(behind)
        error = ERRORS * self["dse"].to_numpy()[finite]
        ax.errorbar(behind[finite], rows[finite], xerr=error, fmt="o", color=style.COLOURS[0], capsize=3)
        for row in rows[~finite]:
            ax.text(0.01, row, "rules out some of the data", va="center", transform=ax.get_yaxis_transform())
        ax.axvline(0, color=style.MUTED, linewidth=0.8)
        ax.set_yticks(rows, [style.plain(name, 36) for name in self.index])
        ax.set(ylim=(len(self) - 0.4, -0.6), ylabel="Model")
        ax.set_xlabel(f"{score} minus that of the best, ± {ERRORS} standard errors")
        return ax


def tabulate(scores: Mapping[Any, Score]) -> Comparison:
    """The table, the best model first."""
    names = sorted(scores, key=lambda name: -scores[name].held_out.sum())
    pointwise = np.array([scores[name].held_out for name in names])
    count = pointwise.shape[1]
    with np.errstate(all="ignore"):
        differences = pointwise - pointwise[0]
        difference, error = differences.sum(axis=1), np.sqrt(count * differences.var(axis=1))
        columns = {
            "rank": np.arange(len(names)),
            "elpd": pointwise.sum(axis=1),
            "se": np.sqrt(count * pointwise.var(axis=1, ddof=1)),
            "elpd_diff": difference,
            "dse": error,
            "weight": stacking_weights(pointwise),
            "p": [(scores[name].held_in - scores[name].held_out).sum() for name in names],
            "p_worse": np.where(np.isneginf(difference), 1.0, ndtr(-difference / error)),
            "diag_diff": [
                "" if not lead else "N < 100" if count < 100 else f"|elpd_diff| < {SMALL}" if lead < SMALL else ""
                for lead in -difference
            ],
            "diag_elpd": [f"{n} unreliable" if (n := scores[name].doubtful.sum()) else "" for name in names],
        }
    return Comparison(columns, pd.Index(names, tupleize_cols=False))


def beyond_error(table: pd.DataFrame) -> pd.Series:
    """Whether each model is behind the best by more than its error. One that rules out the data always is."""
    return (table["elpd_diff"] <= -SMALL) & ~(-table["elpd_diff"] <= ERRORS * table["dse"])


def clearly_worse(table: pd.DataFrame) -> pd.Series:
    """The models that can be set aside: those behind by more than their error, as are all that rank below them."""
    spared = table.loc[~beyond_error(table), "elpd_diff"].min()
    return beyond_error(table) & (table["elpd_diff"] <= spared)


def stacking_weights(pointwise: np.ndarray) -> np.ndarray:
    """The mixture of the models (rows) that best predicts the held-out data (Yao and others, 2018)."""
    top = pointwise.max(axis=0)
    # Each part's best score is taken out, which moves no weight, and without which a long history underflows.
    densities = np.exp(pointwise[:, np.isfinite(top)] - top[np.isfinite(top)])
    models, count = densities.shape

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        # With the sum of the weights as a penalty, the best ones add up to 1 unconstrained.
        mixed = weights @ densities
        return count * weights.sum() - np.log(mixed).sum(), count - densities @ (1 / mixed)

    start, options = np.full(models, 1 / models), {"ftol": 1e-15, "gtol": 1e-9}
    weights = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(1e-12, 1)] * models, options=options).x
    weights[weights < 1e-11] = 0.0
    return weights / weights.sum()
