"""How often to test: the longest interval that meets a target, and the cheapest one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayesrepair.arguments import positive
from bayesrepair.components.wording import estimate, number
from bayesrepair.decisions.intervals import refined_minimum
from bayesrepair.families.periodic_test.binding import PeriodicTestBinding
from bayesrepair.families.periodic_test.long_run import long_run_measures
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result, duration, per

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW = 200  # draws for a first look, which rules out intervals that are far off


@dataclass(frozen=True, repr=False, eq=False)
class IntervalChoice(Result):
    """An interval between tests.

    Attributes:
        interval: It is ``inf`` where no test is needed, and NaN where no interval meets the target.
        unavailability: The posterior mean of the long-run share of time in a critical state, at that interval.
        cost_rate: The posterior mean cost per unit of time there, if costs were given.
    """

    interval: float
    unavailability: float
    cost_rate: float | None
    _words: list[str]
    _curve: Callable[[float], np.ndarray]
    _span: tuple[float, float]
    _unit: str | None
    _target: tuple[float, float] | None = None

    @property
    def table(self) -> pd.DataFrame:
        """The unavailability, or the cost rate, by interval: its ``mean``, and the 95% band ``lower`` to ``upper``.

        For a target, ``bound`` is the level that the unavailability stays under with the given probability.
        """
        intervals = np.geomspace(*self._span, 41)
        draws = np.array([self._curve(interval) for interval in intervals])
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
        table = pd.DataFrame({"interval": intervals, "mean": draws.mean(axis=1), "lower": lower, "upper": upper})
        return table.assign(bound=_bound(draws, self._target[1])) if self._target else table

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The unavailability, or the cost rate, against the interval, with its band and the choice."""
        from bayesrepair.plotting import style

        ax, table = style.axes(ax), self.table
        uncertain = bool((table["upper"] > table["lower"]).any())
        band = table["lower"], table["upper"]
        style.curve(ax, table["interval"], table["mean"], *band, label="mean and 95% band" if uncertain else None)
        if self._target:
            target, probability = self._target
            if uncertain:
                style.curve(
                    ax, table["interval"], table["bound"], label=f"{100 * probability:g}% sure to be under", index=1
                )
            ax.axhline(target, color=style.MUTED, linestyle="-.", label=f"target {target:g}")
            ax.set(ylabel="Long-run unavailability")
        else:
            ax.set(
                ylabel=style.with_unit("Cost", self._unit, per=True),
                ylim=(0 if math.isfinite(self.interval) else None, None),
            )
        if math.isfinite(self.interval):
            name = "longest interval" if self._target else f"cheapest: {duration(self.interval, self._unit)}"
            ax.axvline(self.interval, color=style.INK, linestyle=":", label=style.plain(name))
        ax.set(xlabel=style.with_unit("Interval between tests", self._unit), xlim=self._span)
        if self._target or math.isinf(self.interval):
            ax.set(xscale="log", yscale="log")
        style.legend(ax)
        return ax

    def _sentences(self) -> list[str]:
        return list(self._words)


def _bound(draws: np.ndarray, probability: float) -> np.ndarray:
    return np.quantile(draws, probability, axis=-1, method="inverted_cdf")


def _downtime(fit: Posterior[PeriodicTestBinding], most: float = math.inf) -> Callable[[float], np.ndarray]:
    """The long-run unavailability at an interval, for each draw or for the ``most`` that a first look needs."""
    thetas = fit.thetas[spaced(len(fit.thetas), most)]
    return cache(lambda interval: long_run_measures(fit.binding.chain, thetas, interval)[0])


def _time_scales(fit: Posterior[PeriodicTestBinding]) -> tuple[float, float]:
    """The times that the fastest and the slowest arrows take."""
    rates = fit.binding.chain.rates(fit.thetas)
    rates = rates[rates > 0]
    return (1 / rates.max(), 1 / np.quantile(rates, 0.01)) if rates.size else (1.0, 1.0)


def _grid(shortest: float, slowest: float, per_decade: int) -> np.ndarray:
    """Intervals up to where the chain has long settled, and last one that stands for never testing."""
    longest = 100 * max(slowest, shortest)
    return np.r_[np.geomspace(shortest, longest, 2 + int(per_decade * math.log10(longest / shortest))), 1e10 * longest]


def _span(interval: float, fit: Posterior[PeriodicTestBinding], factor: float) -> tuple[float, float]:
    fastest, slowest = _time_scales(fit)
    return (interval / factor, interval * factor) if math.isfinite(interval) else (fastest / 100, slowest * 100)


def longest_interval(fit: Posterior[PeriodicTestBinding], target: float, probability: float) -> IntervalChoice:
    for name, value, example in (("target", target, "0.001"), ("probability", probability, "0.9")):
        if not positive(name, value) < 1:
            raise ValueError(f"{name} must be a share between 0 and 1, such as {example}, not {value!r}.")
    down, unit = _downtime(fit), fit.binding.data.unit
    fastest, slowest = _time_scales(fit)
    grid = _grid(1e-3 * target * fastest, slowest, 3)
    sure = "" if fit.known else f" with a probability of {100 * probability:g}%"
    goal = f"the long-run unavailability at or under {target:g}{sure}"

    def excess(log_interval: float) -> float:
        return float(_bound(down(math.exp(log_interval)), probability)) - target

    # Where tests do harm, a shorter interval can be worse, so the search comes from above.
    logs, glance = np.log(grid), _downtime(fit, _FEW)
    hopeful = [place for place, each in enumerate(grid) if _bound(glance(each), probability / 2) <= 1.5 * target]
    met = next((place for place in reversed(hopeful) if excess(logs[place]) <= 0), None)
    if met is None:
        interval, draws = math.nan, np.full(1, math.nan)
        least = min(map(excess, logs)) + target
        words = [
            f"No interval keeps {goal}: the best that testing can reach is {number(least)}. Look at the states that a "
            "test leaves unrepaired, or itself causes."
        ]
    elif met == len(grid) - 1:
        interval, draws = math.inf, down(grid[-1])
        words = [f"No test is needed to keep {goal}. Untested, it is {estimate(draws)}."]
    else:
        interval = math.exp(brentq(excess, logs[met], logs[met + 1], xtol=1e-11) - 2e-11)
        draws = down(interval)
        # The interval in words is rounded down, so that it too meets the target.
        step = 10.0 ** (math.floor(math.log10(interval)) - 2)
        words = [
            f"Test at least every {duration(interval // step * step, unit)} to keep {goal}.",
            f"At that interval the unavailability is {estimate(draws)}.",
        ]
    span = _span(interval, fit, 10)
    return IntervalChoice(interval, float(draws.mean()), None, words, down, span, unit, (target, probability))


def cheapest_interval(fit: Posterior[PeriodicTestBinding], cost_test: float, cost_downtime: float) -> IntervalChoice:
    cost_test, cost_downtime = positive("cost_test", cost_test), positive("cost_downtime", cost_downtime)
    down, unit = _downtime(fit), fit.binding.data.unit

    def cost(interval: float) -> np.ndarray:
        return cost_test / interval + cost_downtime * down(interval)

    # At a shorter interval than this the tests alone cost more than being down all the time.
    grid = _grid(cost_test / cost_downtime, _time_scales(fit)[1], 4)
    glance = _downtime(fit, _FEW)
    means = cost_test / grid + cost_downtime * np.array([glance(interval).mean() for interval in grid])
    for place in {*np.flatnonzero(means < 1.3 * means.min()), len(grid) - 1}:
        means[place] = cost(grid[place]).mean()
    interval, least = refined_minimum(lambda each: float(cost(each).mean()), grid[:-1], means[:-1])
    if least >= means[-1] * (1 - 1e-9):
        interval, least, draws = math.inf, float(means[-1]), down(grid[-1])
        words = [
            f"Testing does not pay at these costs. Untested, a system costs {number(least)} {per(unit)}, and its "
            f"unavailability is {estimate(draws)}."
        ]
    else:
        draws = down(interval)
        dearer = [cost(factor * interval).mean() / least - 1 for factor in (0.5, 2)]
        words = [
            f"Testing every {duration(interval, unit)} costs least: {number(least)} {per(unit)} on average. Half that "
            f"interval costs {dearer[0]:.0%} more, and twice it {dearer[1]:.0%} more.",
            f"At that interval the unavailability is {estimate(draws)}.",
        ]
    return IntervalChoice(interval, float(draws.mean()), least, words, cost, _span(interval, fit, 4), unit)
