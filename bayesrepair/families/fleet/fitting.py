"""From a binding to its posterior."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayesrepair.errors import ConvergenceWarning, warn
from bayesrepair.families.fleet import modes, terms
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.field import SCORES, Field
from bayesrepair.families.fleet.likelihood import FURTHEST
from bayesrepair.families.fleet.sampler import sample, statistics
from bayesrepair.families.fleet.sweeps import Kept
from bayesrepair.inference import groups
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.diagnostics import Diagnostics
from bayesrepair.inference.fitting import with_data
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.record import Record
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.simulation import Seed
from bayesrepair.inference.values import priors_in_force


class _Drawn(NamedTuple):
    """Arrays by chain and draw, for each key and each latent vector, and what their sampler says of them."""

    values: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    diagnostics: Diagnostics
    sampler: str
    doubts: list[Caution]


def fit(binding: FleetBinding, settings: Settings, random_seed: Seed) -> Posterior[FleetBinding]:
    by = _by_pymc if settings.sampler == "pymc" else _in_blocks
    drawn = by(binding, settings, np.random.default_rng(random_seed))
    record = Record(
        labels=dict(binding.labels),
        priors=priors_in_force(binding),
        settings=settings.recorded,
        sampler=drawn.sampler,
        diagnostics=drawn.diagnostics,
        notes=[*binding.model._wording.notes(binding), *drawn.doubts],
    )
    if not drawn.diagnostics.clean:
        warn(" ".join(drawn.diagnostics.problems()), ConvergenceWarning)
    made = posterior(binding, drawn.values, record, drawn.statistics)
    return with_data(made, pointwise=settings.pointwise, cores=settings.cores)


def _by_pymc(binding: FleetBinding, settings: Settings, generator: np.random.Generator) -> _Drawn:
    from bayesrepair.inference.graph import sample_graph

    found = sample_graph(binding, settings, generator)
    fixed = {key: prior for key, prior in priors_in_force(binding).items() if key not in found.values}
    values = {key: np.full(found.points.shape[:2], value) for key, value in fixed.items()} | found.values
    values |= {name: found.latent[name].to_numpy() for name in binding.latent}
    return _Drawn(values, found.statistics, found.diagnostics, found.sampler, [])


def _in_blocks(binding: FleetBinding, settings: Settings, generator: np.random.Generator) -> _Drawn:
    laws, mode_blocks = terms.distributions(binding.parameters, priors_in_force(binding)), modes.blocks(binding.plane)
    of_modes = {block.scaled_by: laws.pop(block.scaled_by) for block in mode_blocks if block.scaled_by}
    field = terms.field(binding.plane, laws)
    run, diagnostics = sample(binding.likelihood.pooled, field, settings, generator)
    values = field.parameters(run.values, run.points)
    values |= {"calendar": run.points[..., : field.periods], "calendar_level": run.levels}
    if "category_effect" in binding.latent:
        values["category_effect"] = run.points[..., binding.likelihood.first_levels[0] :]
    sample_stats, doubts = statistics(run), _held_back(field, run)
    if mode_blocks:
        field = Field(of_modes, mode_blocks)
        run, found = sample(modes.likelihood(binding.plane), field, settings, generator)
        values, doubts = values | field.parameters(run.values, run.points), doubts + _held_back(field, run)
        sample_stats["diverging"] |= statistics(run)["diverging"]
        diagnostics = _worse(diagnostics, found, int(sample_stats["diverging"].sum()))
    return _Drawn(values, sample_stats, diagnostics, "blocks", doubts)


def _worse(one: Diagnostics, other: Diagnostics, divergences: int) -> Diagnostics:
    r_hat, ess = (
        max((each.r_hat, each.r_hat_of) for each in (one, other)),
        min((each.ess, each.ess_of) for each in (one, other)),
    )
    return Diagnostics(*r_hat, *ess, divergences, one.draws)


def _held_back(field: Field, run: Kept) -> list[Caution]:
    """The sampler cannot follow a hyperparameter to the very end of its prior, so one that goes near there is named."""
    ends = np.sort(field.priors.tables[:, np.searchsorted(SCORES, [3 - FURTHEST, FURTHEST - 3])])
    middles = np.median(run.values, axis=(0, 1))
    return [
        Caution("prior", f"The log puts {key} far outside its prior, which holds it back. Give it a wider prior.")
        for position, key in enumerate(field.free)
        if not ends[position, 0] <= middles[position] <= ends[position, 1]
    ]


def posterior(
    binding: FleetBinding, values: Mapping[str, np.ndarray], record: Record, sample_stats: Mapping[str, np.ndarray]
) -> Posterior[FleetBinding]:
    """From arrays by chain and draw, for each key and each latent vector."""
    scalars = {parameter.key: values[parameter.key] for parameter in binding.parameters}
    latent = {name: ((*groups.DIMS, dim), values[name].copy()) for name, (dim, _) in binding.latent_axes.items()}
    drawn = groups.parameters(binding, scalars, record.priors).merge(
        xr.Dataset(latent, dict(binding.latent_axes.values()))
    )
    found = {"posterior": drawn}
    if sample_stats:
        by_draw = {name: (groups.DIMS, each) for name, each in sample_stats.items()}
        found["sample_stats"] = xr.Dataset(by_draw, groups.numbered(values["scale"].shape))
    return Posterior(binding, xr.DataTree.from_dict(found), record)
