"""The checks of a fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from bayesrepair.decisions.curve_plots import plot_observed
from bayesrepair.plotting import style

if TYPE_CHECKING:
    from bayesrepair.checks.check import Check
    from bayesrepair.checks.prior_check import PriorCheck
    from bayesrepair.checks.residuals import Residuals
    from bayesrepair.checks.sensitivity import Sensitivity

_FEATURES = {
    "spread": ("Spread between systems", "Variance of the counts over their mean"),
    "short_gaps": ("Short gaps", "Share of gaps below a fifth of the mean"),
    "trend": ("Trend", "Mean place of a failure in its watch"),
    "bend": ("Form of the trend", "Variation of the logs of those places"),
}
_FAILURES = "Mean cumulative failures per system"


def plot_check(check: "Check") -> Figure:
    names = [name for name in _FEATURES if name in check.table.index]
    figure, axes = style.panels(2, len(names) // 2 + 1) if len(names) > 2 else style.panels(1, 1 + len(names))
    if len(axes) > 1 + len(names):
        axes.pop().remove()

    def title(ax: Axes, name: str, words: str) -> None:
        missed = name in check.table.index and bool(check.table.loc[name, "missed"])
        ax.set_title(words + ": missed" * missed, fontsize="medium", fontweight="bold" if missed else "normal")

    bounds = np.quantile(check._curves[1:], [0.5, 0.025, 0.975], axis=0)
    style.curve(axes[0], check._ages, *bounds, label="Replicates, with 95% range", linestyle="--")
    plot_observed(axes[0], check._steps, check._ages[0], check._ages[-1])
    axes[0].set(xlabel=style.with_unit("Age", check._unit), ylabel=_FAILURES)
    title(axes[0], "mcf", "Mean cumulative function")
    style.legend(axes[0], loc="upper left")
    for ax, name in zip(axes[1:], names, strict=True):
        observed, values = check._values[name][0], check._values[name][1:]
        values = values[np.isfinite(values)]
        shown = np.quantile(values, [0.002, 0.99])
        ax.hist(values, 25, range=tuple(shown), color=style.COLOURS[0], alpha=0.55, label="Replicates")
        ax.axvline(observed, color=style.INK, label="Observed")
        ax.set(xlabel=_FEATURES[name][1], ylabel="Replicates")
        ax.margins(y=0.25)
        title(ax, name, _FEATURES[name][0])
        style.legend(ax, frameon=True, edgecolor="none")
    return figure


def plot_residuals(residuals: "Residuals") -> Figure:
    figure, (left, right) = style.panels(1, 2)
    table = residuals.table.sort_values(["residual", "censored"])
    lengths, censored = table["residual"].to_numpy(), table["censored"].to_numpy()
    at_risk = np.arange(len(lengths), 0, -1)
    ages, hazard = np.r_[0.0, lengths], np.r_[0.0, np.cumsum(~censored / at_risk)]
    # Under the model the estimate has the mean x and this variance. A gamma law keeps its band above 0.
    variance = np.maximum(np.r_[0.0, np.cumsum(np.diff(ages) / at_risk)], 1e-300)
    order = np.maximum(ages**2 / variance, 1e-9)
    band = (special.gammaincinv(order, tail) * ages / order for tail in (0.025, 0.975))
    style.curve(left, ages, ages, *band, label="If the model is right, with 95% range", linestyle="--", linewidth=1.2)
    style.curve(left, ages, hazard, label="Nelson-Aalen estimate", step=True, color=style.INK, linewidth=1.2)
    left.set(xlabel="Residual", ylabel="Cumulative hazard of the residuals")
    style.legend(left, loc="upper left")

    many = len(lengths) > 1000
    for chosen, marker, label in ((~censored, "o", "Ended by an event"), (censored, "^", "Censored: at least this")):
        if chosen.any():
            ink: Any = {"color": style.MUTED, "fillstyle": "none"} if marker == "^" else {"color": style.COLOURS[0]}
            dots: Any = {"markersize": 2 if many else 4, "alpha": 0.4 if many else 0.9, "rasterized": many}
            right.plot(table["time"][chosen], lengths[chosen], marker, label=label, **ink, **dots)
    right.set(xlabel=style.with_unit("Age at the end of the gap", residuals._unit), ylabel="Residual")
    style.legend(right, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, markerscale=2 if many else 1)
    return figure


def plot_prior_check(check: "PriorCheck", ax: Axes | None) -> Axes:
    ax, ages = style.axes(ax), check.table.index.to_numpy()
    curves = np.minimum(check._curves, 10 * check._cap)
    for tail, label in ((0.025, "95%"), (0.25, "50%")):
        edges = np.quantile(curves, [tail, 1 - tail], axis=0)
        shade: Any = {"color": style.COLOURS[0], "alpha": 0.15 + tail, "linewidth": 0}
        ax.fill_between(ages, *edges, label=f"Priors alone: {label} range", **shade)
    style.curve(ax, ages, np.median(curves, axis=0), label="Their median", linestyle="--")
    plot_observed(ax, check._steps, ages[0], ages[-1])
    last = check.table.iloc[-1]
    sizes = last[(last > 0) & (last < np.inf)]
    # Wide priors span powers of ten, and a count can be 0.
    ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())) if len(sizes) else 1.0)
    ax.set_ylim(0, 1.5 * min(check._cap, max(last["upper"], last["observed"])) or None)
    ax.set(xlabel=style.with_unit("Age", check._unit), ylabel=_FAILURES)
    style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    return ax


def plot_sensitivity(sensitivity: "Sensitivity", ax: Axes | None) -> Axes:
    from bayesrepair.checks.sensitivity import THRESHOLD

    table = sensitivity.table
    ax, rows = style.axes(ax, size=(7.0, 1.6 + 0.4 * len(table))), np.arange(len(table))
    ax.barh(rows - 0.18, table["prior"], 0.34, color=style.COLOURS[0], label="To the priors")
    ax.barh(rows + 0.18, table["likelihood"], 0.34, color="white", edgecolor=style.INK, hatch="//", label="To the data")
    ax.axvline(THRESHOLD, color=style.INK, linestyle="--", linewidth=1, label="Matters above this")
    ax.set_yticks(rows, [style.plain(key, 30) for key in table.index])
    ax.invert_yaxis()
    ax.set(xlabel="Sensitivity of the posterior", ylabel="Parameter")
    style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return ax
