"""Plots of what the crew does."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesrepair.families.repair_alert.crew import CrewEffect
from bayesrepair.inference.draws import quantiles
from bayesrepair.plotting import style

_WITH, _WITHOUT = "with the crew", "without the crew"
_MARKERS = "os"


def plot_crew_effect(effect: CrewEffect) -> Figure:
    panels = [("observed_failure_rate", "naked_failure_rate", style.with_unit("Failure rate", effect._unit, per=True))]
    if "cost_rate" in effect.draws:
        panels.append(("cost_rate", "naked_cost_rate", style.with_unit("Cost", effect._unit, per=True)))
    whole = effect._whole
    tried = [str(dim) for dim in whole.dims if dim not in ("chain", "draw", "crew")]
    varied = sorted(tried, key=lambda dim: -whole.sizes[dim]) + ["crew"] * ("crew" in whole.dims)
    if len(varied) > 2:
        raise ValueError("A plot of several crews has room for one list of values. Try one at a time, or read .table.")
    if not tried:
        shown, rows = (whole, "crew") if varied else (effect.draws, "mechanism")
        height = 1.4 + 0.6 * shown.sizes.get(rows, 1)
        figure, axes = style.panels(1, len(panels), size=(2.4 + 3.8 * len(panels), height), sharey=True)
        for ax, (crewed, naked, label) in zip(axes, panels, strict=True):
            _side_by_side(ax, shown[crewed], shown[naked], rows)
            ax.set_xlabel(label)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
        return figure

    panels.insert(1, ("mean_sojourn", "", style.with_unit("Mean sojourn", effect._unit)))
    figure, axes = style.panels(1, len(panels), size=(3.8 * len(panels), 3.6))
    x = whole[varied[0]].to_numpy()
    for ax, (crewed, naked, label) in zip(axes, panels, strict=True):
        summary = quantiles(whole[crewed]).transpose(..., "summary", varied[0])
        curves = {_named(each[varied[1]]): each for each in summary} if varied[1:] else {_WITH: summary}
        for index, (name, each) in enumerate(curves.items()):
            style.curve(ax, x, *each.to_numpy(), label=name, index=index, marker="o" if len(x) == 1 else "")
        # Crews whose repairs differ also differ when they catch nothing.
        for index, level in enumerate(np.unique(quantiles(whole[naked]).sel(summary="median")) if naked else ()):
            ax.axhline(level, color=style.INK, linewidth=0.9, label=None if index else _WITHOUT)
        ax.set(xlabel=varied[0], ylabel=label, xscale="log" if x[-1] > 30 * x[0] > 0.3 else "linear")
        ax.set_ylim(bottom=0)
    style.legend(axes[0])
    return figure


def _named(value: xr.DataArray) -> str:
    return f"crew {style.plain(value.item(), 24)}" if value.name == "crew" else f"{value.name} {float(value):g}"


def _side_by_side(ax: Axes, crewed: xr.DataArray, naked: xr.DataArray, rows: str) -> None:
    names = crewed[rows].to_numpy() if rows in crewed.dims else [""]
    for index, (values, label) in enumerate(((crewed, _WITH), (naked, _WITHOUT))):
        middle, low, high = quantiles(values).to_numpy().reshape(-1, 3).T
        y = np.arange(len(names)) + 0.3 * (index - 0.5)
        reach = (middle - low, high - middle)
        ax.errorbar(middle, y, xerr=reach, fmt=_MARKERS[index], color=style.COLOURS[index], label=label)
    ax.set_yticks(range(len(names)), [style.plain(name, 24) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=5)
