"""The mean function of a new system, and its rate."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import checked_ages
from bayesrepair.data.covariates import Design
from bayesrepair.decisions import plans
from bayesrepair.decisions.denoising import denoised
from bayesrepair.decisions.extrapolation import beyond_for_new
from bayesrepair.decisions.future_tasks import planned_pm
from bayesrepair.decisions.futures import HIGHEST_CAP, cap_for
from bayesrepair.engine.futures import REACHED, Runs
from bayesrepair.engine.paths import Plan
from bayesrepair.errors import silence, warn
from bayesrepair.inference.cuts import intensity_at
from bayesrepair.inference.draws import prepared, spaced
from bayesrepair.inference.history_binding import HistoryBinding, MeanFunction
from bayesrepair.inference.posterior import HistoryPosterior, over_groups
from bayesrepair.inference.simulation import Seed, tallied, windows

_MOST_KINDS, _GROUPS = 512, 12  # of system, in an average over the fleet's covariates
_WORK = 10_000_000  # steps of the process, over all draws
_IN_WINDOW = 40_000  # simulated failures, over all draws, from which a rate is taken
_TIMES_AT_ONCE = 1000


@over_groups
def curve(
    fit: HistoryPosterior,
    times: Any,
    covariates: Any,
    planned: Any,
    random_seed: Seed,
    *,
    rate: bool,
    mix: np.ndarray | None = None,
) -> xr.DataArray:
    """``mix`` has the coded covariates of the systems to average over, where those are not the whole fleet."""
    binding = prepared(fit)
    asked = checked_ages(np.ravel(times), "times")
    if not len(asked):
        raise ValueError("times is empty. Give the ages at which to take the curve, such as np.linspace(0, 730, 50).")
    ages, back = np.unique(asked, return_inverse=True)
    plan, assumed = _new_systems(fit, covariates, planned, float(ages[-1]), mix)
    # The mean function sums the rate from age 0, whatever the ages asked.
    maintained = np.unique(plan.ages[plan.maintained > 0])
    doubt = beyond_for_new(fit, float(ages[0]) if rate else 0.0, float(ages[-1]), maintained)
    if doubt:
        warn(doubt.text)
    changes = plan.maintained.any() or (plan.ages[plan.ages < ages[-1]] > 0).any()
    if (mean_function := binding.simulator.mean_function) and not changes:
        values = _exact(mean_function, fit.thetas, plan, ages)[int(rate)]
    else:
        values = _simulated(fit, plan, ages, np.random.default_rng(random_seed), rate)
    found = fit.by_draw(values[:, back], "rocof" if rate else "expected_failures", time=asked)
    return found.assign_attrs(assumes=assumed, cautions=(doubt,) if doubt else ())


def _new_systems(
    fit: HistoryPosterior, covariates: Any, planned: Any, oldest: float, mix: np.ndarray | None
) -> tuple[Plan, str]:
    """A plan with one unit for each kind of system that the curve averages over, and what it takes for granted."""
    binding, assumed = fit.binding, []
    design, events = binding.view.design, binding.view.events
    held = design.entry if mix is None else mix
    if design.varying and mix is None:
        lengths = np.where(np.diff(events.system, append=-1) == 0, np.diff(events.time, append=0.0), 0.0)
        shifts = pd.DataFrame((design.rows - held[events.system]) * lengths[:, None]).groupby(events.system).sum()
        held = held + shifts.to_numpy() / np.maximum(events.end - events.start, 1e-300)[:, None]
    one = pd.Index(["new"])
    changes = plans.readings(fit, covariates, one)
    given = np.any([~np.isnan(each.values[each.age == 0]).all(axis=0) for each in changes] or [False], axis=0)
    held = np.where(given, np.nan, held)
    if not np.all(given) and design.labels:
        assumed.append("the fleet's mix of covariates" if fit.record.has_data else "reference covariates")
    held = held[np.lexsort(held.T)] if design.labels else held
    held = held[spaced(len(held), _MOST_KINDS if np.nan_to_num(held - held[0]).any() else 1)]

    size = len(held)
    # A rate is taken from a window about its age, so the paths run a little further.
    zero, ends = np.zeros(size), np.full(size, 1.3 * oldest)
    _, pm, slots = planned_pm(binding, planned, one, zero[:1], np.array([oldest]), np.empty(0, np.int64))
    if planned is None and plans.has_planned(binding):
        warn("This curve is for a system that gets no PM, unlike those in the log. Give planned=, or [] for none.")
    if len(pm) or plans.has_planned(binding):
        assumed.append("planned PM" if len(pm) else "no planned PM")

    def for_all(age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.repeat(np.arange(size), len(age)), np.tile(age, size)

    changes = [plans.CovariateChanges(*for_all(each.age), np.tile(each.values, (size, 1))) for each in changes]
    changes = [
        plans.CovariateChanges(*(column[(each.age < oldest) | (each.age == 0)] for column in each)) for each in changes
    ]
    slots = None if slots is None else np.tile(slots, size)
    return plans.plan(binding, zero, ends, held, for_all(pm), changes, slots), " and ".join(assumed)


def _exact(mean_function: MeanFunction, thetas: np.ndarray, plan: Plan, ages: np.ndarray) -> np.ndarray:
    """The mean and the rate. Systems are taken in groups at their mean exp(coef · x), which for Poisson is exact."""
    covariates = plan.covariates.reshape(len(plan.ages), plan.width)[plan.starts[1:] - 1]
    kinds, counts = np.unique(covariates, axis=0, return_counts=True)
    effects = thetas[:, thetas.shape[1] - plan.width :] @ kinds.T
    order = np.argsort(effects, axis=1) if len(kinds) > _GROUPS else np.broadcast_to(range(len(kinds)), effects.shape)
    effects, shares = np.take_along_axis(effects, order, axis=1), counts[order] / counts.sum()
    total = np.zeros((2, len(thetas), len(ages)))
    for group in np.array_split(np.arange(len(kinds)), min(len(kinds), _GROUPS)):
        share, top = shares[:, group].sum(axis=1), effects[:, group[-1]]
        effect = top + np.log(np.sum(shares[:, group] * np.exp(effects[:, group] - top[:, None]), axis=1) / share)
        total += share[:, None] * np.array(mean_function(thetas, effect, ages))
    return total


def _counts(
    binding: HistoryBinding, thetas: np.ndarray, plan: Plan, paths: int, edges: np.ndarray, cap: int, seeds: np.ndarray
) -> np.ndarray:
    """Failures up to each edge, by draw and half of the paths: infinite from where a draw has exploded."""
    plan, rule = plan._replace(ages=np.minimum(plan.ages, edges[-1])), Runs(paths, most_events=cap, shortens=True)
    counts, totals = tallied(binding, thetas, plan, rule, seeds, edges, (2, len(edges), 1))
    return np.where(edges >= totals[:, REACHED, None, None], np.inf, counts[..., 0].cumsum(axis=2))


def _simulated(
    fit: HistoryPosterior, plan: Plan, ages: np.ndarray, generator: np.random.Generator, rate: bool
) -> np.ndarray:
    binding, thetas = fit.binding, fit.futures()[0]
    seeds = generator.integers(2**32, size=len(thetas))
    few = spaced(len(thetas), 32)
    trial = _counts(binding, thetas[few], plan, 1, ages[-1:], HIGHEST_CAP, seeds[few] // 2)[:, 0, 0]
    cap = cap_for(trial[np.isfinite(trial)], binding)
    steps = 2 + np.minimum(trial, cap).mean() + len(plan.ages) / len(plan.entry_ages)
    paths = 2 * max(1, int(_WORK / steps / len(thetas) / 2))

    lower, upper = np.zeros(len(ages)), ages
    if rate:
        few = spaced(len(thetas), 100)
        edges, place = np.unique(np.r_[ages / 1.25, ages * 1.25], return_inverse=True)
        rough = _counts(binding, thetas[few], plan, paths, edges, cap, seeds[few] // 2).sum(axis=1)[:, place]
        rough = np.where(np.isfinite(rough), rough, 0.0).mean(axis=0) * len(thetas)
        lower, upper = _windows(plan, ages, (rough[len(ages) :] - rough[: len(ages)]) / np.log(1.25**2))
    found = []
    for part in np.array_split(np.arange(len(ages)), -(-len(ages) // _TIMES_AT_ONCE)):
        edges, place = np.unique(np.r_[lower[part], upper[part]], return_inverse=True)
        counts = _counts(binding, thetas, plan, paths, edges, cap, seeds)[..., place]
        counts[..., : len(part)] = np.nan_to_num(counts[..., : len(part)], posinf=0.0)
        halves = counts[..., len(part) :] - counts[..., : len(part)]
        found.append(halves.sum(axis=1).mean(axis=0, keepdims=True) if fit.known else denoised(halves, thetas))
    values = np.hstack(found) / paths
    if np.isinf(values).any():
        warn(
            f"In {np.isinf(values).any(axis=1).sum():,} of {len(values):,} draws a system reaches {cap:,} events, the "
            f"first by age {ages[np.isinf(values).any(axis=0)][0]:g}: the intensity explodes, or the ages are in "
            "another unit. Those curves are infinite from there on.",
            RuntimeWarning,
        )
    if not rate:
        return np.maximum.accumulate(values, axis=1)
    values[:, ages > 0] /= (upper - lower)[ages > 0]
    if ages[0] == 0:
        values[:, 0] = _rate_when_new(binding, fit.thetas, plan)
    return values


def _windows(plan: Plan, ages: np.ndarray, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A window about each age, from the number of simulated failures in a unit of log age there.

    Its width is a share of the time since the last stop, so that a rate which is singular there has little bias. It
    never spans a stop, at which the rate may jump.
    """
    stops = np.unique(np.r_[0.0, plan.ages, np.inf])
    following = np.maximum(np.searchsorted(stops, ages), 1)
    since, room = ages - stops[following - 1], stops[following] - ages
    half = np.clip(_IN_WINDOW / 2 / np.maximum(density, 1) * ages, 0.005 * since, 0.15 * since)
    return ages - np.minimum(half, np.maximum(room, 0.02 * since)), ages + np.minimum(half, room)


def _rate_when_new(binding: HistoryBinding, thetas: np.ndarray, plan: Plan) -> np.ndarray:
    """The limit of the intensity at age 0, from two ages too small for anything but a power of age to tell apart."""
    entry = plan.entry_covariates.reshape(len(plan.entry_ages), plan.width)
    size = len(entry)
    with silence():
        blank = windows(np.ones(size))
        new = binding.on_prepared(blank, blank, Design(binding.view.design.labels, entry, entry, ()))
    early, earlier = (
        intensity_at(new, thetas, np.arange(size), np.zeros(size, np.int64), np.full(size, age)).mean(axis=1)
        for age in (1e-60, 1e-120)
    )
    return np.where(earlier > 1.001 * early, np.inf, np.where(earlier < 0.999 * early, 0.0, early))
