"""A new system's failures by its age, if it is of today's vintage and the fleet's level stays as it is today."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import exprel, logsumexp

from bayesrepair.arguments import age_list, check_level
from bayesrepair.data.history import arrays
from bayesrepair.data.labels import listing
from bayesrepair.decisions.extrapolation import beyond_for_new
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.coding import Unseen
from bayesrepair.families.fleet.forecast import ignore_planned, readings, unseen_notes
from bayesrepair.families.fleet.pieces import distinct
from bayesrepair.families.fleet.rates import beyond
from bayesrepair.families.fleet.shapes import Shapes
from bayesrepair.inference.caution import among
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.simulation import Seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KNOTS, _MOST_PROFILES = 120, 2000
_LEAST_SHAPE = 0.05  # of the power law with which the curve starts, so that its integral is finite


class NewSystem:
    """The mean rate as a power law between knots, which is exact for a power law and close for a smooth curve.

    Attributes:
        table: A row a draw: the log of the rate at each knot, and then the mean failures up to each.
        ratios: For each system in service, its rate at a given age over their mean.
    """

    def __init__(self, fit: Posterior[FleetBinding], covariates: Any, generator: np.random.Generator) -> None:
        plane = fit.binding.plane
        shapes = Shapes(plane, fit.binding.draws(fit.thetas))
        values, curve = shapes.draws.values, plane.age
        common, self.ratios = _over_the_fleet(shapes, covariates, generator)
        common -= np.log(values["scale"])
        common += sum(values[f"change[{label}]"] for label in plane.changes)
        if plane.has_drift:
            common += shapes.draws.level[-1] + values["period_sd"] ** 2 / 2
        if plane.has_season:
            common += np.log(np.exp(shapes.season()).mean(axis=0))
        if plane.vintage:
            today = plane.cohort_dates(plane.periods.holding(np.array([plane.today])))
            common += (shapes.vintage(today) + beyond(plane.vintage.position(today), values["vintage_sd"], generator))[
                0
            ]
        ages = np.array([1.0, 2.0]) if curve is None else np.geomspace(curve.youngest, 20 * curve.oldest, _KNOTS)
        if curve:
            ages = np.union1d(np.r_[ages[0] / 2, ages], np.linspace(curve.youngest, curve.oldest, _KNOTS // 2)[1:])
        logs = shapes.age(ages) + common
        if curve and plane.is_smooth:
            logs += beyond(curve.position(np.maximum(ages, curve.youngest)), values["age_sd"], generator)
        self._knots, widths = ages / plane.unit, np.diff(np.log(ages))[:, None]
        powers, heights = np.diff(logs, axis=0) / widths + 1, np.exp(logs) * self._knots[:, None]
        parts = [heights[0] / np.maximum(powers[0], _LEAST_SHAPE), heights[:-1] * widths * exprel(powers * widths)]
        self.table = np.vstack([logs, np.cumsum(np.vstack(parts), axis=0)]).T.copy()

    def at(self, table: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of ``table`` by ages: the mean failures, and their rate."""
        knots = self._knots
        below, is_early = np.clip(np.searchsorted(knots, ages) - 1, 0, len(knots) - 2), ages < knots[0]
        logs, whole, share = table[:, below], table[:, len(knots) + below], ages / knots[below]
        power = (table[:, below + 1] - logs) / np.diff(np.log(knots))[below] + 1
        # Rounding must not make a level rate infinite at age 0.
        power = np.where(is_early, np.maximum(power.round(12), _LEAST_SHAPE), power)
        with np.errstate(all="ignore"):
            later = whole + np.exp(logs) * knots[below] * np.log(share) * exprel(power * np.log(share))
            return np.where(is_early, whole * share**power, later), np.exp(logs) * share ** (power - 1)


def _over_the_fleet(shapes: Shapes, covariates: Any, generator: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The log of the mean factor of the exposure and covariates of the systems in service, and each one's over that."""
    coding, rows = shapes.plane.coding, arrays(shapes.plane.history)
    table = coding.rows[rows.offsets[1:] - 1][~rows.retired if not rows.retired.all() else slice(None)]
    unseen: Unseen = {}
    for given in readings(coding, covariates, pd.RangeIndex(1, 2), 0, unseen):
        if len(given) != 1 or given[0, 1]:
            raise ValueError(
                "covariates takes one value for each name here, which holds throughout. For more, use forecast()."
            )
        table = np.where(np.isnan(given[0, 2:]), table, given[0, 2:])
    unseen_notes(unseen)
    chosen, kind = distinct(np.zeros(len(table)), *table[:, 1:].T)
    weights = np.bincount(kind, table[:, 0]) / len(table)
    if len(chosen) > _MOST_PROFILES:
        order = np.lexsort(table[chosen].T)
        picked = order[
            np.searchsorted(np.cumsum(weights[order]), weights.sum() * (spaced(10**6, _MOST_PROFILES) / 10**6))
        ]
        chosen, weights = chosen[picked], np.full(_MOST_PROFILES, weights.sum() / _MOST_PROFILES)
    _, numbers, levels = coding.split(table[chosen])
    values, size = shapes.draws.values, len(shapes.draws)
    logs = numbers @ np.reshape([values[f"coef[{name}]"] for name in coding.means], (len(coding.means), size))
    for name, codes in zip(coding.levels, levels.T, strict=True):
        fresh = values[f"category_sd[{name}]"] * generator.standard_normal(size)
        logs += fresh if codes[0] < 0 else shapes.levels(name)[codes]
    if not weights.sum():
        raise ValueError(f"Every system's exposure is now 0. Give one, as in covariates={{{coding.exposure!r}: 1}}.")
    _, numbers, levels = coding.split(table)
    typical = numbers @ np.array([values[f"coef[{name}]"].mean() for name in coding.means])
    for name, codes in zip(coding.levels, levels.T, strict=True):
        typical += shapes.levels(name).mean(axis=1)[codes]
    ratios = table[:, 0] * np.exp(typical)
    return logsumexp(logs, axis=0, b=weights[:, None]), ratios / ratios.mean()


def curve(
    fit: Posterior[FleetBinding], times: Any, covariates: Any, planned: Any, random_seed: Seed, *, rate: bool
) -> xr.DataArray:
    ignore_planned(planned)
    ages, new = age_list(times, "times"), NewSystem(fit, covariates, np.random.default_rng(random_seed))
    found = fit.by_draw(new.at(new.table, ages)[rate], "rocof" if rate else "expected_failures", time=ages)
    doubt = beyond_for_new(fit, ages.min() if rate else 0.0, ages.max()) if fit.binding.plane.age else None
    return found.assign_attrs(assumes=assumed(fit.binding, covariates), cautions=among([doubt]))


def assumed(binding: FleetBinding, covariates: Any) -> str:
    plane = binding.plane
    today = [name for name, own in (("vintage", plane.vintage), ("level", plane.has_drift)) if own]
    rest = [name for name in plane.coding.columns if name is not None and name not in (covariates or ())]
    parts = [f"today's {' and '.join(today)}"] * bool(today) + [f"the fleet's mix of {listing(rest)}"] * bool(rest)
    return "; ".join(parts)


def plot_curve(
    fit: Posterior[FleetBinding],
    times: Any,
    level: float,
    ax: "Axes | None",
    *,
    rate: bool,
    covariates: Any = None,
    planned: Any = None,
    random_seed: Seed = 0,
    label: str | None = None,
) -> "Axes":
    """The log's own curve is not drawn beside it, since that mixes other vintages and other years."""
    from bayesrepair.plotting import style

    check_level(level)
    unit, oldest = fit.binding.data.unit, arrays(fit.binding.data).end.max()
    ages = np.linspace(0, oldest, 151)[int(rate) :] if times is None else np.sort(np.ravel(times))
    draws = curve(fit, ages, covariates, planned, random_seed, rate=rate)
    bounds = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=(0, 1), method="inverted_cdf")
    ax, label = style.axes(ax), label or "Model" + f", with {100 * level:g}% band" * (not fit.known)
    ax.set_title(
        f"A new system: {style.plain(draws.attrs['assumes'], 70)}".removesuffix(": "), loc="left", fontsize="medium"
    )
    style.curve(ax, draws["time"], *bounds, label=label, index=len(ax.lines))
    ax.set_xlabel(style.with_unit("Age", unit))
    ax.set_ylabel(
        style.with_unit("Rate of failures", unit, per=True) if rate else "Mean cumulative failures per system"
    )
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return ax
