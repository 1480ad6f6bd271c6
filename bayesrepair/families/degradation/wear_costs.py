"""The cheapest interval and degree of a PM that cuts the wear.

Over a horizon H, with PM every Δ to the share δ, the cost is

    cost_failure · failures + Σ (cost_removed ((1 - δ) S)^cost_power + cost_pm)

where S is the wear at each PM. A last cycle that H cuts short counts by its part, so the cost is smooth in Δ.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesrepair.arguments import check_level, positive
from bayesrepair.components.wording import chance, number
from bayesrepair.decisions.survival import age_survived
from bayesrepair.families.degradation.binding import DegradationBinding
from bayesrepair.families.degradation.wear_pm import check_share, run_cycles
from bayesrepair.inference.draws import spread_draws
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result
from bayesrepair.inference.simulation import Seed
from bayesrepair.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIVES = 10  # median lives in the default horizon
_MOST_CYCLES = 20_000
_SHARES = np.r_[np.arange(10) / 10, 0.95]
# Futures for the map, and for the search near its best point; then draws, and futures of each, for the verdict.
_FOR_MAP, _FOR_SEARCH, _DRAWS, _REPEATS = 400, 2000, 1000, 30


@dataclass(frozen=True, eq=False, repr=False)
class WearPolicy(Result):
    """The PM with the least posterior mean cost per unit of time within the horizon.

    Attributes:
        interval: The time between two PM actions. Infinite where every PM that was searched costs more than none.
        wear_kept: The part of the wear that each leaves; 1 without PM.
        cost_rate: The posterior mean cost per unit of time under that policy.
        no_pm_rate: The same with no PM.
        p_pays: The posterior chance that the cheapest PM found costs less than none.
        recommended: Whether PM saves on average, and ``p_pays`` is above the level that was asked for.
        horizon: The time from new over which costs are counted.
    """

    interval: float
    wear_kept: float
    cost_rate: float
    no_pm_rate: float
    p_pays: float
    recommended: bool
    horizon: float
    _grid: xr.DataArray
    _unit: str | None
    _notes: tuple[str, ...]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The contours of the cost rate over interval and share, or its curve over the one that was searched."""
        from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

        from bayesrepair.plotting import style

        ax, costs, without = style.axes(ax), self._grid, self.no_pm_rate
        names = {
            "interval": style.with_unit("Interval between PM", self._unit),
            "share": "Share of the wear that PM leaves",
        }
        cost_name = style.with_unit("Mean cost", self._unit, per=True)
        along = "interval" if costs.sizes["interval"] > 1 else "share"
        if min(costs.shape) > 1:
            # In logs, so that a line between two points of the grid is not dragged by a cost that explodes.
            logs, steps = np.log(costs), np.array([1.03, 1.1, 1.25, 1.5, 2, 3, 5, 10])
            levels = np.unique([float(f"{each:.3g}") for each in float(costs.min()) * steps])
            surface = costs["interval"], costs["share"], logs
            lines = ax.contour(*surface, np.log(levels), colors=style.COLOURS[0], linewidths=1, linestyles="-")
            ax.set(ylabel=names["share"], xscale="log", title=cost_name)
            ax.clabel(lines, fmt=lambda level: f"{math.exp(level):.3g}", fontsize="small")
            if without < float(costs.max()) and without > float(costs.min()):
                ax.contourf(*surface, [math.log(without), 1e3], colors=style.MUTED, alpha=0.15)
                ax.fill_between([], [], color=style.MUTED, alpha=0.15, linewidth=0, label="Dearer than no PM")
            point = (self.interval, self.wear_kept)
        else:
            values = costs.to_numpy().ravel()
            style.curve(ax, costs[along], values, label="With PM")
            top = 1.15 * max(min(max(values.max(), without), 4 * self.cost_rate), values.min())
            if without < top:
                ax.axhline(without, color=style.MUTED, linestyle="--", label="Without PM")
            ax.set(ylabel=cost_name, ylim=(0, top), xscale="log" if along == "interval" else "linear")
            point = (self.interval if along == "interval" else self.wear_kept, self.cost_rate)
        if math.isfinite(self.interval):
            ax.plot(*point, "o", color=style.COLOURS[1], label="Cheapest", clip_on=False, zorder=5)
        if along == "interval":
            plain = FuncFormatter(lambda value, _: f"{value:,.10g}")
            ax.xaxis.set(major_locator=LogLocator(subs=(1, 3)), major_formatter=plain, minor_formatter=NullFormatter())
        ax.set_xlabel(names[along])
        style.legend(ax, frameon=True, edgecolor="none")
        return ax

    def _sentences(self) -> list[str]:
        unit = f" {self._unit}" if self._unit else ""
        within, without = f"Over the first {number(self.horizon)}{unit}", number(self.no_pm_rate)
        if math.isinf(self.interval):
            return [
                f"Do no PM. {within}, every PM that was searched costs more than "
                f"the {without} per unit of time without PM.",
                *self._notes,
            ]
        policy = f"PM every {number(self.interval)}{unit}, leaving {self.wear_kept:.0%} of the wear"
        advice = f"Do {policy}." if self.recommended else f"PM is not shown to pay. The candidate is {policy}."
        if self.no_pm_rate > 1000 * self.cost_rate:  # a few extreme draws then set the mean's digits
            without = "over a thousand times that"
        costs = f"{within} it costs {number(self.cost_rate)} per unit of time, against {without} without PM."
        return [advice, costs, *self._notes]


@dataclass(frozen=True)
class _Costs:
    fit: Posterior[DegradationBinding]
    horizon: float
    failure: float
    pm: float
    removed: float
    power: float
    #: Whether each draw's own share takes the place of the one that is asked about.
    is_fitted: bool

    def rates(self, thetas: np.ndarray, seeds: np.ndarray, interval: float, wear_kept: float) -> np.ndarray:
        """Each future's cost per unit of time. An infinite interval is no PM."""
        maintained = math.isfinite(interval)
        if not maintained:
            interval, wear_kept = self.horizon, 1.0
        elif self.is_fitted:
            wear_kept = math.nan
        cycles = self.horizon / interval
        weights = np.minimum(cycles - np.arange(math.ceil(cycles - 1e-9)), 1.0)
        failures, removed = run_cycles(self.fit.binding, thetas, seeds, (interval, wear_kept, self.power), weights)
        with np.errstate(over="ignore"):
            upkeep = self.pm * cycles + (self.removed * removed if self.removed else 0.0) if maintained else 0.0
            return np.minimum((self.failure * failures[:, 0] + upkeep) / self.horizon, 1e300)

    def mean(self, futures: int, generator: np.random.Generator) -> Callable[[float, float], float]:
        """The mean rate as a function of the policy. All policies meet the same futures, so noise cancels."""
        thetas, seeds = spread_draws(self.fit, futures), generator.integers(2**32, size=futures)
        return cache(lambda interval, wear_kept: float(self.rates(thetas, seeds, interval, wear_kept).mean()))


def _map(
    cost: Callable[[float, float], float], intervals: np.ndarray, shares: np.ndarray, shortest: float, progressbar: bool
) -> xr.DataArray:
    """The cost over a grid, which grows towards short intervals while the least cost lies on that edge."""
    while True:
        with progress("Costs of PM", len(shares), show=progressbar) as bar:
            values = np.empty((len(shares), len(intervals)))
            for row, wear_kept in enumerate(shares):
                values[row] = [cost(interval, wear_kept) for interval in intervals]
                bar.update(1)
        shorter = intervals[0] * np.geomspace(0.25, 1, 6)[:-1]
        if len(intervals) == 1 or values.min(axis=0).argmin() > 1 or shorter[0] < shortest:
            return xr.DataArray(values, {"share": shares, "interval": intervals}, ("share", "interval"), "cost_rate")
        intervals = np.r_[shorter, intervals]


def _refined(cost: Callable[[float, float], float], grid: xr.DataArray) -> tuple[float, float]:
    """A pattern search from the grid's best point. The simulated cost has small steps, so no slope is used."""
    shares, intervals = grid["share"].to_numpy(), grid["interval"].to_numpy()
    row, column = np.unravel_index(grid.to_numpy().argmin(), grid.shape)
    best, size = (float(intervals[column]), float(shares[row])), 0.5
    while size > 0.02:
        around = product(
            np.clip(best[0] * 1.3 ** (size * np.array([0, -1, 1])), intervals[0], intervals[-1]).tolist(),
            np.clip(best[1] + 0.1 * size * np.array([0, -1, 1]), shares[0], shares[-1]).tolist(),
        )
        earlier, best = best, min(around, key=lambda policy: cost(*policy))
        size /= 2 if best == earlier else 1
    return best


def optimal_wear_pm(
    fit: Posterior[DegradationBinding],
    prices: dict[str, float],
    interval: Any,
    wear_kept: Any,
    horizon: Any,
    level: float,
    random_seed: Seed,
    progressbar: bool,
) -> WearPolicy:
    for name, value in prices.items():
        positive(name, value, zero=name in ("cost_pm", "cost_removed"))
    if not (prices["cost_pm"] or prices["cost_removed"]):
        raise ValueError("A PM that costs nothing is best done all the time. Give cost_pm or cost_removed above 0.")
    check_level(level)
    is_fitted = wear_kept is None and "wear_kept" in fit.draws
    if is_fitted:
        wear_kept = float(np.median(fit.draws["wear_kept"]))
    elif isinstance(wear_kept, str) and wear_kept == "any":
        wear_kept = None
    elif wear_kept is not None:
        check_share(wear_kept)
    for name, value in (("interval", interval), ("horizon", horizon)):
        if value is not None:
            positive(name, value)
    life = age_survived(fit, 0.5)
    horizon = float(horizon or number(_LIVES * max(life, interval or 0.0), 2).replace(",", ""))
    first = interval or min(life, horizon) / 15
    if not 1 <= horizon / first <= _MOST_CYCLES:
        raise ValueError(f"The horizon {horizon:g} must hold from 1 to {_MOST_CYCLES:,} intervals of {first:.3g}.")
    failure, pm, removed, power = (prices[f"cost_{name}"] for name in ("failure", "pm", "removed", "power"))
    costs = _Costs(fit, horizon, failure, pm, removed, power, is_fitted)
    generator = np.random.default_rng(random_seed)

    intervals = (
        np.geomspace(first, horizon, 21 if wear_kept is None else 41) if interval is None else np.array([first], float)
    )
    shares = (
        np.array([wear_kept], float) if wear_kept is not None else _SHARES if interval is None else np.arange(20) / 20
    )
    search = costs.mean(_FOR_SEARCH, generator)
    rough = costs.mean(_FOR_MAP, generator) if interval is None and wear_kept is None else search
    grid = _map(rough, intervals, shares, max(first / 20, horizon / _MOST_CYCLES), progressbar)
    best = _refined(search, grid)

    # New futures, since those that chose the policy flatter it.
    thetas = spread_draws(fit, _DRAWS).repeat(_REPEATS, axis=0)
    seeds, groups = generator.integers(2**32, size=len(thetas)), 1 if fit.known else _DRAWS
    with_pm, without = (
        costs.rates(thetas, seeds, *each).reshape(groups, -1).mean(axis=1) for each in (best, (math.inf, 1))
    )
    p_pays, rate, rate_without = float(np.mean(with_pm < without)), float(with_pm.mean()), float(without.mean())
    notes = (
        [] if fit.known else [f"The chance that PM pays is {chance(p_pays)}; it is recommended above {100 * level:g}%."]
    )
    if rate >= rate_without and (interval is None or wear_kept is None):
        best, rate = (math.inf, 1.0), rate_without
    elif interval is None and best[0] == grid["interval"][0]:
        notes.append("That interval is the shortest that was searched: a shorter one may cost less.")
    elif wear_kept is None and best[1] == shares[-1]:
        notes.append("That PM is the lightest that was searched: a lighter one may cost less.")
    if is_fitted:
        notes.append(
            "PM leaves the share of the wear that the model gives it. To search the share, give wear_kept='any'."
        )
    if fit.binding.record.span is None:
        notes.append("A failure is repaired minimally, so the cost without PM depends much on the horizon.")
    recommended = rate < rate_without and p_pays > level
    return WearPolicy(
        *best, rate, rate_without, p_pays, recommended, horizon, grid, fit.binding.data.unit, tuple(notes)
    )
