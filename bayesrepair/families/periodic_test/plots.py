"""The unavailability of a periodically tested system, and the choice of its interval."""

import math
from numbers import Integral

import numpy as np
from matplotlib.axes import Axes

from bayesrepair.arguments import positive
from bayesrepair.families.periodic_test.answers import measures, unavailability
from bayesrepair.families.periodic_test.binding import PeriodicTestBinding
from bayesrepair.families.periodic_test.proof_interval import IntervalChoice
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import duration
from bayesrepair.plotting import style


def plot_unavailability(fit: Posterior[PeriodicTestBinding], interval: float, tests: int, ax: Axes | None) -> Axes:
    """The chance of being in a critical state from new, which each test cuts back, and its long-run average."""
    if not (isinstance(tests, Integral) and 1 <= tests <= 200):
        raise ValueError(f"tests must be a whole number from 1 to 200, not {tests!r}.")
    within = np.linspace(1e-6, 1, max(4, 160 // tests))
    times = positive("interval", interval) * (np.arange(tests)[:, None] + within).ravel()
    draws = unavailability(fit, times, interval).to_numpy().reshape(-1, len(times))
    ax = style.axes(ax)
    label = "at each age" if fit.known else "at each age: mean and 95% band"
    style.curve(ax, times, draws.mean(axis=0), *np.quantile(draws, [0.025, 0.975], axis=0), label=label)
    average = float(measures(fit, interval)["unavailability"].mean())
    ax.axhline(average, label="long-run average", **style.line_style(1))
    ax.set(xlabel=style.with_unit("Age", fit.binding.data.unit), ylabel="Chance of being in a critical state")
    ax.set(xlim=(0, times[-1]), ylim=(0, 1.2 * ax.get_ylim()[1]))
    style.legend(ax, loc="upper left", ncols=2)
    return ax


def plot_choice(choice: IntervalChoice, ax: Axes | None) -> Axes:
    """The unavailability or the cost rate against the interval."""
    ax, table = style.axes(ax), choice.table
    uncertain = bool((table["upper"] > table["lower"]).any())
    band = table["lower"], table["upper"]
    style.curve(ax, table["interval"], table["mean"], *band, label="mean and 95% band" if uncertain else None)
    if choice._target:
        target, probability = choice._target
        if uncertain:
            style.curve(
                ax, table["interval"], table["bound"], label=f"{100 * probability:g}% sure to be under", index=1
            )
        ax.axhline(target, color=style.MUTED, linestyle="-.", label=f"target {target:g}")
        ax.set(ylabel="Long-run unavailability")
    else:
        ax.set(
            ylabel=style.with_unit("Cost", choice._unit, per=True),
            ylim=(0 if math.isfinite(choice.interval) else None, None),
        )
    if math.isfinite(choice.interval):
        name = "longest interval" if choice._target else f"cheapest: {duration(choice.interval, choice._unit)}"
        ax.axvline(choice.interval, color=style.INK, linestyle=":", label=style.plain(name))
    ax.set(xlabel=style.with_unit("Interval between tests", choice._unit), xlim=choice._span)
    if choice._target or math.isinf(choice.interval):
        ax.set(xscale="log", yscale="log")
    style.legend(ax)
    return ax
