"""A fit's curves over age: the mean function and its rate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesrepair.arguments import check_level
from bayesrepair.checks.replicates import mean_cumulative, observed_events
from bayesrepair.data.history import arrays
from bayesrepair.decisions.at_risk_curve import at_risk_curve, mix_changes
from bayesrepair.decisions.curves import curve
from bayesrepair.errors import NotApplicableError
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.simulation import Seed
from bayesrepair.plotting import style

_POINTS = 150
OBSERVED = "Observed"


def plot_observed(ax: Axes, steps: tuple[np.ndarray, np.ndarray], first: float, last: float) -> None:
    """The log's mean cumulative function, from ``checks.replicates.mean_cumulative``."""
    times, values = steps
    seen = times <= last
    ages, values = np.r_[first, times[seen], last], np.r_[0.0, values[1:][seen], values[seen.sum()]]
    style.curve(ax, ages, values, label=OBSERVED, step=True, color=style.INK, linestyle="-", linewidth=1.0)


def _is_comparable(fit: HistoryPosterior) -> bool:
    """Whether the log's own curve can be drawn: a system was seen at every age, and no failure retired one."""
    rows, events = arrays(fit.binding.data), observed_events(fit.binding)
    stopped = (rows.retired[events.system] & (events.time == rows.end[events.system])).any()
    unseen = rows.start.min() or not events.at_risk(rows.start, np.r_[events.gaps.stop, rows.end.max()]).all()
    return fit.record.has_data and not (stopped or unseen)


def plot_curve(
    fit: HistoryPosterior,
    times: Any,
    level: float,
    ax: Axes | None,
    *,
    rate: bool,
    covariates: Any = None,
    planned: Any = None,
    random_seed: Seed = 0,
    label: str | None = None,
) -> Axes:
    check_level(level)
    binding = fit.binding
    rows = arrays(binding.data)
    if times is None:
        if not rows.end.max() > 0:
            raise NotApplicableError("Without data the ages must be given, such as times=np.linspace(0, 730, 100).")
        times = np.linspace(0, rows.end.max(), _POINTS + 1)[int(rate) :]
    draws = curve(fit, np.sort(np.ravel(times)), covariates, planned, random_seed, rate=rate)
    beside_the_log = ax is None and covariates is None and not rate and _is_comparable(fit)
    if beside_the_log and mix_changes(fit):
        assumes = " and ".join(["those at risk at each age", *draws.attrs["assumes"].split(" and ")[1:]])
        draws = at_risk_curve(fit, draws["time"].to_numpy(), planned, random_seed).assign_attrs(assumes=assumes)
    ages, chances = draws["time"].to_numpy(), [0.5, (1 - level) / 2, (1 + level) / 2]
    bounds = np.quantile(draws.to_numpy().reshape(-1, len(ages)), chances, axis=0, method="inverted_cdf")
    middle, *band = np.where(np.isfinite(bounds), bounds, np.nan)

    ax = style.axes(ax)
    earlier = sum(line.get_label() != OBSERVED for line in ax.lines)
    if beside_the_log:
        plot_observed(ax, mean_cumulative(observed_events(binding), rows.start), 0.0, min(ages[-1], rows.end.max()))
    if label is None:
        label = "Model" + (f" for {draws.attrs['assumes']}" if draws.attrs["assumes"] else "")
        label += "" if fit.known else f", with {100 * level:g}% band"
    style.curve(ax, ages, middle, *(() if fit.known else band), label=label, index=earlier)
    ax.set_xlabel(style.with_unit("Age", binding.data.unit))
    what = style.with_unit("Rate of failures", binding.data.unit, per=True)
    ax.set_ylabel(what if rate else "Mean cumulative failures per system")
    ax.autoscale()
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax
