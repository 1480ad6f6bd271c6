"""Posterior predictive checks of data that are no History. A family gives the features and the replicates."""

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.checks.check import Check, _row, _telling
from bayesrepair.components.wording import number
from bayesrepair.data.labels import listing
from bayesrepair.inference.caution import ANSWERS, Caution, among
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.posterior import Posterior
from bayesrepair.nonparametric.display import p_text
from bayesrepair.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOUBTED = 0.08  # the share of right models that may be said to miss something
_GROSS = 0.005  # the p-value at which a fit gives a caution unasked
_REPLICATES = 500


class Feature(NamedTuple):
    """A number that sums up a table, and what it means where it is above or below the model's.

    Each sentence has ``{}`` where the figures go.
    """

    noun: str
    axis: str
    above: str
    below: str


def replicate_draws(fit: Posterior[Any], replicates: int | None) -> np.ndarray:
    """The ``theta`` of each replicate."""
    replicates = _REPLICATES if replicates is None else replicates
    if not (isinstance(replicates, int | np.integer) and replicates >= 200):
        raise ValueError(f"replicates must be a whole number of at least 200, not {replicates!r}.")
    return fit.thetas[np.resize(spaced(len(fit.thetas), replicates), replicates)]


class TableCheck(Check):
    """``observed`` and each of ``made`` have a value for each feature, or NaN. ``events`` is the data's size."""

    def __init__(
        self, features: Mapping[str, Feature], observed: np.ndarray, made: Iterable[np.ndarray], size: int, events: int
    ) -> None:
        rows = [observed]
        with progress("Checking", size) as bar:
            for row in made:
                rows.append(row)
                bar.update()
        self._features, self._events, self._made = features, events, size
        self._values = {name: each for name, each in zip(features, np.array(rows).T, strict=True) if _telling(each)}
        table = [_row(each, two_sided=True) for each in self._values.values()]
        names = ["observed", "median", "lower", "upper", "p_value"]
        self.table = pd.DataFrame(table, pd.Index(self._values, name="feature"), names, dtype=float)
        self.table["missed"] = self.table["p_value"] < _DOUBTED / len(features)
        self.passed = not self.table["missed"].any()

    def plot(self) -> "Figure":
        """Each feature in the histogram of its replicates."""
        from bayesrepair.plotting import style

        count = max(len(self.table), 1)
        columns = count if count < 4 else 2 if count == 4 else 3
        rows = -(-count // columns)
        figure, axes = style.panels(rows, columns, size=(3.7 * columns, 2.8 * rows))
        for spare in axes[count:]:
            spare.remove()
        for ax, (name, values) in zip(axes, self._values.items(), strict=False):
            missed, made = bool(self.table.loc[name, "missed"]), values[1:][np.isfinite(values[1:])]
            shown = tuple(np.quantile(made, [0.002, 0.998])) if made.size else None
            ax.hist(made, 25, range=shown, color=style.COLOURS[0], alpha=0.55, label="Replicates")
            ax.axvline(values[0], color=style.INK, label="Observed")
            ax.set(xlabel=self._features[name].axis, ylabel="Replicates")
            ax.set_title(name + ": missed" * missed, fontsize="medium", fontweight="bold" if missed else "normal")
            ax.margins(y=0.3)
            ax.locator_params(axis="x", nbins=5)
        style.legend(axes[0], frameon=True, edgecolor="none")
        return figure

    def _miss(self, name: str) -> str:
        row, feature = self.table.loc[name], self._features[name]
        p_value = f"p ≤ {row['p_value']:.2g}" if row["p_value"] <= 2.01 / self._made else p_text(row["p_value"])
        figures = f" ({name} {number(row['observed'])} against {number(row['median'])}; {p_value})"
        return (feature.above if row["observed"] > row["median"] else feature.below).format(figures)

    def _sentences(self) -> list[str]:
        missed, nouns = self.table.index[self.table["missed"]], {k: each.noun for k, each in self._features.items()}
        if len(missed):
            found = [f"The model misses {listing((nouns[name] for name in missed), 12)}.", *map(self._miss, missed)]
        elif len(self.table):
            found = [f"The table looks like the model's replicates in {listing(map(nouns.get, self.table.index), 12)}."]
        else:
            found = ["The table has too little in it to compare with replicates."]
        return found + ["With so little in the table, only a gross fault could show."] * (self._events < 10)

    def _lines(self) -> list[str]:
        return [line for line in super()._lines() if not line.startswith("Caution (misfit)")]

    def _caution(self) -> Caution | None:
        """What is missed beyond doubt."""
        gross = self.table.index[self.table["p_value"] < _GROSS]
        if not len(gross):
            return None
        return Caution("misfit", " ".join([*map(self._miss, gross[:2]), "See `fit.check()`."]), ANSWERS)


def with_misfit(
    fit: Posterior[Any], cautions: tuple[Caution, ...], check: Callable[[Any, None, int], TableCheck]
) -> tuple[Caution, ...]:
    """A fit's other cautions, and that of its check."""
    return cautions if fit.known or fit.differs else among([*cautions, check(fit, None, 0)._caution()])
