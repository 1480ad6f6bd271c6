"""FleetModel as an open PyMC graph.

    log rate = -log scale + f(age) + h(date) + season(date) + g(installed) + coef · x + log exposure + log frailty

Every latent vector is its spread times standard normal weights. The fast sampler draws from this same posterior.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrepair.families.fleet import modes
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.level import JUMP_CHANCE, JUMP_SIZE, start_variance
from bayesrepair.families.fleet.likelihood import LEAST_VARIANCE
from bayesrepair.families.fleet.periods import YEAR
from bayesrepair.families.fleet.pieces import Pieces
from bayesrepair.families.fleet.terms import blocks
from bayesrepair.inference.graph import observed_counts, parameter_variables
from bayesrepair.inference.tensors import tensors_by_key


def build(binding: FleetBinding) -> pm.Model:
    with pm.Model() as graph:
        attach(binding, parameter_variables(binding))
    return graph


def observe(binding: FleetBinding, params: Mapping[str, Any]) -> Any:
    if pm.Model.get_context(error_if_none=False) is None:
        raise TypeError("Call observe() inside your own 'with pm.Model():' block. For a whole model, use build().")
    values = tensors_by_key(binding, dict(params))
    if several := [key for key, value in values.items() if value.ndim]:
        raise ValueError(
            f"FleetModel takes one {several[0]} for all systems. Let systems differ by covariates= instead."
        )
    return attach(binding, values)


def attach(binding: FleetBinding, values: Mapping[str, Any]) -> Any:
    """Add the latent vectors and the observed ``history`` to the model in force, given the parameters by key."""
    plane, layout, graph = binding.plane, binding.likelihood, pm.modelcontext(None)
    graph.add_coords(
        {dim: np.asarray(labels) for dim, labels in binding.latent_axes.values()} | {"system": binding.systems.tolist()}
    )
    own = {**values, **_latent(binding, values)}

    weights = {block.name: pt.atleast_1d(block.coordinate(own[block.name])) for block in blocks(plane)}

    def joined(*names: str) -> Any:
        return pt.concatenate([np.empty(0), *(weights[name] for name in names if name in weights)])

    age_basis, vintage_basis, waves = layout.bases
    age = joined("shape", "age_bends", "unknown_age") @ age_basis
    vintage = joined("vintage_slope", "vintage_bends") @ vintage_basis
    date = (joined("season_waves") @ waves)[plane.grid.month]
    date += own["calendar"][plane.grid.period] if plane.has_drift else 0.0
    slopes = joined(*(f"coef[{name}]" for name in plane.coding.means), *(f"change[{label}]" for label in plane.changes))

    # The rate on each cohort's row of cells, and its integral along the calendar up to each slot.
    cells, lengths = layout.cells.by_cohort(), np.diff(plane.grid.cuts) / plane.unit
    log_rate = age[np.maximum(cells, 0)] + vintage[:, None] + date
    within = pt.exp(log_rate) * (lengths * (cells >= 0))
    before = pt.cumsum(within, axis=1) - within

    def log_factor(pieces: Pieces) -> Any:
        levels = (
            weights[f"category_effect[{name}]"][codes]
            for name, codes in zip(plane.coding.levels, pieces.levels.T, strict=True)
        )
        return pieces.numbers @ slopes + sum(levels) - pt.log(own["scale"])

    def integrals(pieces: Pieces, owners: int) -> Any:
        row, ends = layout.cells.place(pieces)[0], []
        for dates, closing in ((pieces.start, False), (pieces.stop, True)):
            slot = plane.grid.slot(dates, closing=closing)
            ends.append(before[row, slot] + plane.grid.share(dates, slot) * within[row, slot])
        return _summed(pieces.exposure * pt.exp(log_factor(pieces)) * (ends[1] - ends[0]), pieces.owner, owners)

    size, events, single = len(binding.systems), plane.failures, layout.single
    at_failures = log_rate[layout.cells.place(single)[0], layout.single_slots] + log_factor(single)
    terms = layout.constants + _summed(events.count[single.owner] * at_failures, events.system[single.owner], size)
    if len(layout.intervals):
        counted = layout.interval_counts * pt.log(integrals(layout.intervals, len(layout.interval_counts)))
        terms += _summed(counted, layout.interval_systems, size)
    terms += _without_frailty(integrals(plane.at_risk, size), binding.observed, own.get("frailty_variance"))

    if of_modes := [own[block.name] for block in modes.blocks(plane)]:
        basis, counts = modes.tallied(plane)
        shares = pt.special.softmax(basis.T @ pt.concatenate(of_modes).reshape((len(basis), -1)), axis=1)
        pm.Multinomial("modes", counts.sum(axis=1).astype(int), shares, observed=counts.astype(int))

    calendar, level = ([own[name]] if plane.has_drift else [] for name in ("calendar", "calendar_level"))
    scalars = pt.stack([pt.cast(values[parameter.key], "float64") for parameter in binding.parameters])
    return observed_counts(
        binding, pt.concatenate([scalars, *calendar, *weights.values(), *level, *of_modes])[None], terms
    )


def _latent(binding: FleetBinding, values: Mapping[str, Any]) -> dict[str, Any]:
    plane, found = binding.plane, {}
    for block in blocks(plane) + modes.blocks(plane):
        if block.scaled_by and block.name in binding.latent:
            dim = binding.latent_axes[block.name][0]
            weights = values[block.scaled_by] * pm.Normal(f"{block.name}_raw", dims=dim)
            found[block.name] = pm.Deterministic(block.name, weights, dims=dim)
    if levels := plane.coding.levels:
        sizes = [len(each) for each in levels.values()]
        spreads = pt.stack([values[f"category_sd[{name}]"] for name in levels])[np.repeat(np.arange(len(sizes)), sizes)]
        effects = pm.Deterministic(
            "category_effect", spreads * pm.Normal("category_effect_raw", dims="level"), dims="level"
        )
        for name, size, end in zip(levels, sizes, np.cumsum(sizes), strict=True):
            found[f"category_effect[{name}]"] = effects[end - size : end]
    if plane.has_drift:
        periods, years = plane.grid.size, plane.periods.length / YEAR
        kept = values["persistence"] ** years
        first = pm.Normal("first_level_raw") * pt.sqrt(start_variance(kept, periods))
        mixture = {"w": [1 - JUMP_CHANCE, JUMP_CHANCE], "mu": 0.0, "sigma": [1.0, JUMP_SIZE]}
        steps = pt.concatenate([first[None], pm.NormalMixture("level_steps_raw", **mixture, shape=periods - 1)])
        lags = np.subtract.outer(np.arange(periods), np.arange(periods))
        level = values["drift_sd"] * np.sqrt(years) * ((kept ** np.arange(periods))[np.abs(lags)] * (lags >= 0)) @ steps
        found["calendar_level"] = pm.Deterministic("calendar_level", level, dims="period")
        luck = values["period_sd"] * pm.Normal("period_luck_raw", dims="period")
        found["calendar"] = pm.Deterministic("calendar", found["calendar_level"] + luck, dims="period")
    return found


def _without_frailty(expected: Any, failures: np.ndarray, variance: Any) -> Any:
    """What is left of each system's likelihood once its gamma frailty is integrated out."""
    if variance is None:
        return -expected
    shape = 1 / pt.maximum(variance, LEAST_VARIANCE)
    rising = pt.gammaln(shape + failures) - pt.gammaln(shape) - failures * pt.log(shape)
    return rising - (shape + failures) * pt.log1p(expected / shape)


def _summed(values: Any, owner: np.ndarray, owners: int) -> Any:
    return pt.zeros(owners)[owner].inc(values)
