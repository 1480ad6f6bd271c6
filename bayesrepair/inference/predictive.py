"""The groups that ArviZ's predictive and sensitivity plots read."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesrepair.data.observed import observed
from bayesrepair.data.rows import runs
from bayesrepair.engine.futures import LARGEST
from bayesrepair.engine.process import FAILED
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference import groups as grouped
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.simulation import Seed, is_dense, new_events, plan_of
from bayesrepair.inference.values import log_priors, prior_draws
from bayesrepair.progress import progress

GROUPS = ("posterior_predictive", "prior", "prior_predictive", "log_prior")
_PRIOR_DRAWS = 1000
_MOST_COUNTS = 250_000_000  # a gigabyte


def replicated(binding: Binding, thetas: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """``binding.observed`` drawn anew for each row of ``thetas``: draws by systems."""
    with silence():
        if isinstance(binding, HistoryBinding):
            return failure_counts(binding, thetas, generator)
        return binding.replicated(thetas, generator)


def failure_counts(binding: HistoryBinding, thetas: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Each system's failures in a replicate over its own window, by draw.

    A wide prior allows astronomic counts, so a system is followed only to a number of events far above the log's.
    """
    size, events, seen = len(binding.systems), np.bincount(binding.view.events.system), observed(binding.data)
    most = 20 * max(int(binding.observed.max()), int(events.max())) + 100
    if at_once := is_dense(binding):
        plan, room = plan_of(binding), np.empty((2 * events.sum(), 4))
    else:
        plan, room = plan_of(binding), np.empty((most + 10 * events.sum(), 3))
        plan = plan._replace(most=np.full(size, most))
    found = np.full((len(thetas), size), min(most, LARGEST), np.int32)
    for row, theta, seed in zip(found, thetas, generator.integers(2**32, size=len(thetas)), strict=True):
        drawn, rows = new_events(binding, plan, theta, int(seed), room)
        while drawn is None and not at_once:
            room = np.empty((4 * len(room), 3))
            drawn, rows = new_events(binding, plan, theta, int(seed), room)
        if drawn is not None:
            system, counts = runs(rows)[0], (drawn[:, 1] == FAILED) * (drawn[:, 3] if at_once else 1)
            if seen.has_gaps:
                counts *= seen.stretches.holding(system, drawn[:, 0]) >= 0
            row[:] = np.minimum(np.bincount(system, counts, size), LARGEST)
    return found


def extend(fit: Posterior, names: Sequence[str], random_seed: Seed) -> Posterior:
    """The posterior with these groups too, or with all that it can have."""
    if strays := [name for name in names if name not in GROUPS]:
        raise ValueError(f"extend() takes the names {', '.join(GROUPS)}, not {strays[0]!r}.")
    fit.need_data("extend()")
    names = names or (GROUPS[:1] if fit.known or fit.foreign else GROUPS)
    if of_priors := [name for name in names if name in GROUPS[1:]]:
        fit.need_priors(f"The group {of_priors[0]}")
    binding, tree = fit.binding, fit.idata.copy()
    # A stream for each use, so that a group does not depend on which others are asked for.
    for_posterior, for_prior = np.random.default_rng(random_seed).spawn(2)
    if "posterior_predictive" in names:
        tree["posterior_predictive"] = _predictive(binding, fit.thetas, fit.shape, for_posterior)
    if "prior" in names or "prior_predictive" in names:
        with silence():
            values = prior_draws(binding, _PRIOR_DRAWS, for_prior)
        if "prior" in names:
            drawn = {key: each[None] for key, each in values.items()}
            prior = grouped.parameters(binding, drawn, fit.record.priors, fit.idata["posterior"].to_dataset())
            tree["prior"] = grouped.with_free_variables(binding, prior, values)
        if "prior_predictive" in names:
            tree["prior_predictive"] = _predictive(binding, binding.thetas(values), (1, _PRIOR_DRAWS), for_prior)
    if "log_prior" in names:
        terms = log_priors(binding, fit.record.priors, fit.draws | fit.latent)
        tree["log_prior"] = grouped.by_name(binding, {key: each.reshape(fit.shape) for key, each in terms.items()})
    return Posterior(fit.family, tree, fit.record)


def _predictive(
    binding: Binding, thetas: np.ndarray, shape: tuple[int, int], generator: np.random.Generator
) -> xr.Dataset:
    if len(thetas) * len(binding.systems) > _MOST_COUNTS:
        raise NotApplicableError(
            f"A count for each of {len(binding.systems):,} systems in each of {len(thetas):,} draws would not fit in "
            "memory. Use check(), which keeps only summaries, or extend('prior', 'log_prior')."
        )
    blocks = np.array_split(thetas, -(-len(thetas) // 250))
    counts = []
    with progress("Replicating the data", len(blocks)) as bar:
        for block in blocks:
            counts.append(replicated(binding, block, generator))
            bar.update()
    return grouped.by_system(binding, np.vstack(counts).reshape(*shape, -1))
