"""Making a Posterior: by sampling, or from known values."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesrepair.components.distributions import TABULATED
from bayesrepair.components.prior import Prior, distribution_of
from bayesrepair.engine.threads import available_cores
from bayesrepair.engine.together import compile_together
from bayesrepair.errors import ConvergenceWarning, warn
from bayesrepair.inference import groups
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.density import evaluate, keep_point, log_density
from bayesrepair.inference.diagnostics import diagnose
from bayesrepair.inference.maximum import check_representable
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.record import Record
from bayesrepair.inference.remarks import remarks
from bayesrepair.inference.sampling import Sample, Settings, sample
from bayesrepair.inference.target import Target
from bayesrepair.inference.ties import check_ties
from bayesrepair.inference.values import priors_in_force
from bayesrepair.progress import progress

#: Draws times systems, above which the pointwise log-likelihood is computed in blocks when asked for, not stored.
MOST_STORED = 20_000_000


def needs_pymc(binding: Binding, settings: Settings) -> bool:
    """Whether PyMC was asked for, or a prior is one that the kernel lacks."""
    priors = [prior for prior in priors_in_force(binding).values() if isinstance(prior, Prior)]
    return settings.sampler == "pymc" or any(distribution_of(prior).family == TABULATED for prior in priors)


def draw(binding: Binding, settings: Settings, random_seed: int | np.random.Generator | None) -> list[Sample]:
    """The posterior of each independent part of a binding, and nothing else: for refits."""
    generator = np.random.default_rng(random_seed)
    if needs_pymc(binding, settings):
        from bayesrepair.inference.graph import sample_graph

        return [sample_graph(binding, settings, generator)]
    if not (binding.pooled.kernel.ready and evaluate.ready):
        with progress("Compiling, on first use only", 1, show=settings.progressbar, at_once=True):
            if (settings.cores or available_cores()) > 1:
                kernel, *linked = binding.pooled.kernel.parts
                compile_together([kernel, log_density, keep_point, *linked, evaluate])
            _ = binding.pooled.kernel.address, evaluate.address
    targets = [target for part in binding.parts if (target := Target(part, posterior=True)).size]
    with progress("Sampling", 100, show=settings.progressbar) as bar:
        return [sample(target, settings, generator, lambda done: bar.update(100 * done - bar.n)) for target in targets]


def fit[B: Binding](binding: B, settings: Settings, random_seed: int | np.random.Generator | None) -> Posterior[B]:
    priors = priors_in_force(binding)
    if not any(isinstance(prior, Prior) for prior in priors.values()):
        raise ValueError("Every parameter is fixed, so there is nothing to fit. For known parameters use at().")
    binding.check_fittable()
    _ = binding.layout  # what the data cannot serve is refused, and what changes is warned of, once and here
    samples = draw(binding, settings, random_seed)
    values = {key: draws for each in samples for key, draws in each.values.items()}
    check_representable(binding, values)
    statistics = _joined([each.statistics for each in samples])
    diagnostics = samples[0].diagnostics if len(samples) == 1 else diagnose(values, statistics["diverging"])
    ties, ties_decide = check_ties(binding, values)
    record = Record(
        labels=dict(binding.labels),
        priors=priors,
        settings=settings.recorded,
        sampler=next((each.sampler for each in samples if each.sampler != "NUTS"), "NUTS"),
        diagnostics=diagnostics,
        modes=[mode for each in samples for mode in each.modes],
        notes=[*binding.model._wording.notes(binding), *remarks(binding, priors, values)],
        ties=ties,
        ties_decide=ties_decide,
    )
    if not diagnostics.clean:
        warn(" ".join(diagnostics.problems()), ConvergenceWarning)
    posterior = groups.parameters(binding, values, priors)
    by_draw = {name: (groups.DIMS, each) for name, each in statistics.items()}
    sampled = xr.Dataset(by_draw, groups.numbered(statistics["diverging"].shape))
    tree = xr.DataTree.from_dict({"posterior": posterior, "sample_stats": sampled})
    terms = samples[0].pointwise if list(binding.parts) == [binding] else None
    return with_data(Posterior(binding, tree, record), pointwise=settings.pointwise, cores=settings.cores, terms=terms)


def known[B: Binding](binding: B, values: Mapping[str, float], *, has_data: bool) -> Posterior[B]:
    binding.expect(binding.thetas(values))
    record = Record(
        dict(binding.labels), notes=binding.model._wording.notes(binding) if has_data else [], has_data=has_data
    )
    draws = {key: np.full((1, 1), value) for key, value in values.items()}
    tree = xr.DataTree.from_dict({"posterior": groups.parameters(binding, draws, {})})
    return with_data(Posterior(binding, tree, record))


def _joined(statistics: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    if len(statistics) == 1:
        return statistics[0]
    return {
        **{name: np.sum([each[name] for each in statistics], axis=0) for name in ("lp", "energy")},
        "diverging": np.any([each["diverging"] for each in statistics], axis=0),
    }


def with_data[B: Binding](
    made: Posterior[B], *, pointwise: bool = True, cores: int | None = None, terms: np.ndarray | None = None
) -> Posterior[B]:
    """A new posterior, given all the graph's variables, ``observed_data`` and, unless too large, ``log_likelihood``.

    ``terms`` is that log-likelihood by draw and system, if it is known already.
    """
    if not (made.known or made.foreign):
        drawn = made.idata["posterior"].to_dataset()
        made.idata["posterior"] = groups.with_free_variables(made.binding, drawn, made.draws | made.latent)
    if made.record.has_data:
        if not pointwise or math.prod(made.shape) * len(made.binding.systems) > MOST_STORED:
            terms = None
        elif terms is None:
            terms = groups.terms_at(made.binding, made.thetas, cores)
        made.idata.update(groups.of_data(made.binding, terms, made.shape))
    return made
