"""Posterior predictive checks."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesrepair.checks.replicates import (
    Events,
    ObservationWindows,
    Source,
    from_source,
    mean_cumulative,
    observed_events,
)
from bayesrepair.checks.replicates import replicates as replicated
from bayesrepair.components.wording import number
from bayesrepair.data.history import FAILURE, arrays
from bayesrepair.data.labels import listing
from bayesrepair.data.observed import observed as seen
from bayesrepair.errors import NotApplicableError
from bayesrepair.inference.draws import prepared, spaced
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import Result, span
from bayesrepair.inference.simulation import Seed
from bayesrepair.nonparametric.display import p_text
from bayesrepair.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The p-value below which a feature is missed: with five features, at most 8 right models in 100 are doubted.
FLAG = 0.016
_AGES, _SHORT, _LARGE = 60, 0.2, 20_000
FEATURES = {
    "mcf": "the mean cumulative function",
    "spread": "the spread of counts between systems",
    "short_gaps": "the short gaps",
    "trend": "the trend",
    "bend": "the form of the trend",
}
_PANELS = {
    "spread": ("Spread between systems", "Variance of the counts over their mean"),
    "short_gaps": ("Short gaps", "Share of gaps below a fifth of the mean"),
    "trend": ("Trend", "Mean place of a failure in the time observed"),
    "bend": ("Form of the trend", "Variation of the logs of those places"),
}
_MISSES = {
    ("spread", True): "Systems differ more than the model allows{}. Try a frailty, or a covariate that sets them "
    "apart.",
    ("spread", False): "Systems' counts are more alike than the model expects{}. A repair may lower the risk for a "
    "while: try renewal='weibull' or VirtualAge.",
    ("short_gaps", True): "More failures come soon after the one before, or after the start, than the model expects{}. "
    "Look for botched repairs and events entered twice, or try renewal='weibull'.",
    ("short_gaps", False): "Fewer failures come soon after the one before than the model expects{}. A repair seems to "
    "lower the risk for a while: try renewal='weibull' or VirtualAge.",
    ("trend", True): "Failures come later in life than the model expects{}: it misses some wear. Try another trend.",
    ("trend", False): "Failures come earlier in life than the model expects{}. Try another trend.",
    ("bend", True): "More failures come both early and late in life than the model expects, and fewer between{}. Try "
    "the log-linear trend, and do not trust a forecast far ahead.",
    ("bend", False): "More failures come in the middle of life than the model expects, and fewer early and late{}. "
    "Try another trend, and do not trust a forecast far ahead.",
}


def _features(events: Events, start: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The spread, the short gaps, the trend, its bend, and then the MCF at each of ``ages``."""
    system, time, kind, end, count, unseen = events
    times, steps = mean_cumulative(events, start)
    at_start, at_end, curve, paused, resumed = (
        steps[np.searchsorted(times, each, side="right")] for each in (start, end, ages, unseen.start, unseen.stop)
    )
    failures = count * (kind == FAILURE)
    expected = at_end - at_start - np.bincount(unseen.system, resumed - paused, len(end))
    excess = np.bincount(system, failures, len(end)) - expected
    spread = excess @ excess / failures.sum() if failures.any() else np.nan

    first = np.diff(system, prepend=-1) != 0
    gaps = (time - np.where(first, 0.0, np.roll(time, 1)))[~first | (start[system] == 0)]
    total = len(gaps) + count.sum() - len(count)  # the events of one entry have gaps of no length
    short = 1 - np.sum(gaps >= _SHORT * gaps.sum() / total) / total if total > 1 else np.nan

    # An event that closes its watch lies at the end whatever the trend.
    inside = (failures > 0) & (time < end[system])
    places, weights = (time - start[system])[inside] / (end - start)[system[inside]], count[inside]
    place = np.average(places, weights=weights) if len(places) else np.nan
    # A fitted trend matches the mean place whatever its form, and in one long history the MCF's level is too uncertain
    # to show a wrong form. Under any power law these logs are exponential, so their variation is free of both.
    logs, weights, bend = -np.log(places[places > 0]), weights[places > 0], np.nan
    if weights.sum() > 2:
        mean = np.average(logs, weights=weights)
        bend = np.sqrt(np.average((logs - mean) ** 2, weights=weights)) / mean
    return np.r_[spread, short, place, bend, curve]


class Check(Result):
    """A log beside replicates of it. ``Fit.check`` makes it.

    Attributes:
        table: For each feature, its ``observed`` value, the ``median`` and the 95% range from ``lower`` to ``upper`` of
            the replicates, the ``p_value``, and whether the model has ``missed`` it. ``mcf`` is the curve's largest
            distance from the replicates' middle, in their standard deviations; ``spread`` is the variance of the
            systems' counts over their mean; ``short_gaps`` is the share of gaps below a fifth of the mean gap;
            ``trend`` is the mean place of a failure in its records, from 0 to 1; ``bend`` is the coefficient of
            variation of the logs of those places, which is near 1 under any power law.
        passed: Whether nothing was missed.
    """

    table: pd.DataFrame
    _unit: str | None
    _ages: np.ndarray
    _steps: tuple[np.ndarray, np.ndarray]
    # In each of these the log comes first, and then the replicates.
    _curves: np.ndarray
    _distances: np.ndarray
    _values: dict[str, np.ndarray]
    _made: int
    _exploded: int
    _events: int

    def __init__(
        self, fit: HistoryPosterior, replicates: int | None, random_seed: Seed, source: Source | None = None
    ) -> None:
        binding = prepared(fit)
        observed, start = observed_events(binding), arrays(binding.data).start
        if replicates is None:
            replicates = 500 if len(binding.view.events.time) < _LARGE else 200
        # With fewer, hardly any p-value could be small enough to flag.
        if not (isinstance(replicates, int | np.integer) and replicates >= 200):
            raise ValueError(f"replicates must be a whole number of at least 200, not {replicates!r}.")
        if not binding.view.exposure > 0:
            raise NotApplicableError("The log has no time under observation, so there is nothing to check.")
        self._unit, self._ages = binding.data.unit, np.linspace(start.min(), observed.end.max(), _AGES + 1)
        self._steps = mean_cumulative(observed, start)

        thetas = fit.thetas[np.resize(spaced(len(fit.thetas), replicates), replicates)]
        generator = np.random.default_rng(random_seed)
        made = (
            from_source(binding.data, source, thetas, generator) if source else replicated(binding, thetas, generator)
        )
        rows = [_features(observed, start, self._ages)]
        with progress("Checking", replicates) as bar:
            for events in made:
                if events is not None:
                    rows.append(_features(events, start, self._ages))
                bar.update()
        self._events = int(observed.count.sum())
        self._made, self._exploded = replicates, replicates + 1 - len(rows)
        if len(rows) < 20:
            raise NotApplicableError(
                f"Nearly every replicate has far more events than the log's {self._events:,}: the "
                "model is far from these data. Check that the parameters and the ages share a unit."
            )
        values = np.array(rows)
        self._curves = values[:, 4:]
        # The log is standardised with its replicates, so that under the model its rank among them is uniform.
        roots = np.sqrt(self._curves + 1 / len(start))
        self._distances = (roots - np.median(roots, axis=0)) / np.maximum(roots.std(axis=0), 1e-9)
        columns = [np.abs(self._distances).max(axis=1), *values[:, :4].T]
        self._values = dict(zip(FEATURES, columns, strict=True))
        if len(start) == 1 or (source is None and (ObservationWindows(binding).most == 1).all()):
            del self._values["spread"]
        # Where most events share their step with another, the gaps would only repeat what the counts say.
        if self._events > 3 * len(np.unique(observed.system + 1j * observed.time)) and not seen(binding.data).is_exact:
            del self._values["short_gaps"]
        self._values = {name: each for name, each in self._values.items() if _telling(each)}
        table = [_row(each, two_sided=name != "mcf") for name, each in self._values.items()]
        names = ["observed", "median", "lower", "upper", "p_value"]
        self.table = pd.DataFrame(table, pd.Index(self._values, name="feature"), names, dtype=float)
        self.table["missed"] = self.table["p_value"] < FLAG
        self.passed = not self.table["missed"].any() and self._exploded <= 0.05 * replicates

    def plot(self) -> "Figure":
        """The observed MCF in the replicates' band, and each other feature in their histogram."""
        from bayesrepair.decisions.curve_plots import plot_observed
        from bayesrepair.plotting import style

        names = [name for name in _PANELS if name in self.table.index]
        figure, axes = style.panels(2, len(names) // 2 + 1) if len(names) > 2 else style.panels(1, 1 + len(names))
        if len(axes) > 1 + len(names):
            axes.pop().remove()

        def title(ax: "Axes", name: str, words: str) -> None:
            missed = name in self.table.index and bool(self.table.loc[name, "missed"])
            ax.set_title(words + ": missed" * missed, fontsize="medium", fontweight="bold" if missed else "normal")

        bounds = np.quantile(self._curves[1:], [0.5, 0.025, 0.975], axis=0)
        style.curve(axes[0], self._ages, *bounds, label="Replicates, with 95% range", linestyle="--")
        plot_observed(axes[0], self._steps, self._ages[0], self._ages[-1])
        axes[0].set(xlabel=style.with_unit("Age", self._unit), ylabel="Mean cumulative failures per system")
        title(axes[0], "mcf", "Mean cumulative function")
        style.legend(axes[0], loc="upper left")
        for ax, name in zip(axes[1:], names, strict=True):
            observed, values = self._values[name][0], self._values[name][1:]
            values = values[np.isfinite(values)]
            shown = np.quantile(values, [0.002, 0.99])
            ax.hist(values, 25, range=tuple(shown), color=style.COLOURS[0], alpha=0.55, label="Replicates")
            ax.axvline(observed, color=style.INK, label="Observed")
            ax.set(xlabel=_PANELS[name][1], ylabel="Replicates")
            ax.margins(y=0.25)
            title(ax, name, _PANELS[name][0])
            style.legend(ax, frameon=True, edgecolor="none")
        return figure

    def _miss(self, name: str) -> str:
        row = self.table.loc[name]
        p_value = f"p ≤ {row['p_value']:.2g}" if row["p_value"] <= 2.01 / len(self._curves) else p_text(row["p_value"])
        if name != "mcf":
            figures = f" ({name} {number(row['observed'])} against {number(row['median'])}; {p_value})"
            return _MISSES[name, bool(row["observed"] > row["median"])].format(figures)
        worst = np.abs(self._distances[0]).argmax()
        return (
            f"By the age of {span(float(number(self._ages[worst]).replace(',', '')), self._unit)} the log has "
            f"{number(self._curves[0, worst])} failures a system, where the model expects "
            f"{number(self._curves[1:, worst].mean())} ({p_value}). Its curve has the wrong level or shape."
        )

    def _sentences(self) -> list[str]:
        missed = self.table.index[self.table["missed"]]
        if len(missed):
            found = [f"The model misses {listing(FEATURES[name] for name in missed)}.", *map(self._miss, missed)]
        elif len(self.table):
            found = [f"The log looks like the model's replicates in {listing(FEATURES[n] for n in self.table.index)}."]
        else:
            found = ["The log has too little in it to compare with replicates."]
        if self._exploded:
            found.append(
                f"In {self._exploded:,} of {self._made:,} replicates (simulated logs) the failures grew far beyond "
                "the log's. They are left out here, but the same draws will spoil a forecast."
            )
        return found + ["With so few events, only a gross fault could show."] * (self._events < 10)

    def _shown(self) -> pd.DataFrame:
        return self.table


def _telling(values: np.ndarray) -> bool:
    return bool(np.isfinite(values[0]) and np.isfinite(values).mean() > 0.2 and np.nanstd(values) > 1e-12)


def _row(values: np.ndarray, *, two_sided: bool) -> list[float]:
    values = values[np.isfinite(values)]
    above, below = np.mean(values >= values[0] - 1e-12), np.mean(values <= values[0] + 1e-12)
    p_value = min(2 * above, 2 * below, 1.0) if two_sided else above
    return [values[0], *np.quantile(values[1:], [0.5, 0.025, 0.975]), float(p_value)]
