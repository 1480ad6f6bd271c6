"""Making a Posterior: by sampling, or from known values."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesrepair.components.prior import Prior
from bayesrepair.errors import ConvergenceWarning, warn
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.density import evaluate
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


def draw(binding: Binding, settings: Settings, random_seed: int | np.random.Generator | None) -> list[Sample]:
    """The posterior of each independent part of a binding, and nothing else: for refits."""
    generator = np.random.default_rng(random_seed)
    if not (binding.pooled.kernel.ready and evaluate.ready):
        with progress("Compiling, on first use only", 1, show=settings.progressbar, at_once=True):
            _ = binding.pooled.kernel.address, evaluate.address
    targets = [target for part in binding.parts if (target := Target(part, posterior=True)).size]
    with progress("Sampling", 100, show=settings.progressbar) as bar:
        return [sample(target, settings, generator, lambda done: bar.update(100 * done - bar.n)) for target in targets]


def fit[B: Binding](binding: B, settings: Settings, random_seed: int | np.random.Generator | None) -> Posterior[B]:
    priors = priors_in_force(binding)
    fixed = {key: prior for key, prior in priors.items() if not isinstance(prior, Prior)}
    if len(fixed) == len(priors):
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
        settings={
            **{name: int(getattr(settings, name)) for name in ("draws", "tune", "chains")},
            "target_accept": settings.target_accept and float(settings.target_accept),
        },
        sampler="jumps" if any(each.sampler == "jumps" for each in samples) else "NUTS",
        diagnostics=diagnostics,
        modes=[mode for each in samples for mode in each.modes],
        notes=[*binding.model._wording.notes(binding), *remarks(binding, priors, values)],
        ties=ties,
        ties_decide=ties_decide,
    )
    if not diagnostics.clean:
        warn(" ".join(diagnostics.problems()), ConvergenceWarning)
    return Posterior(binding, _tree(binding, values, fixed, statistics, True, settings), record)


def known[B: Binding](binding: B, values: Mapping[str, float], *, has_data: bool) -> Posterior[B]:
    record = Record(
        dict(binding.labels), notes=binding.model._wording.notes(binding) if has_data else [], has_data=has_data
    )
    draws = {key: np.full((1, 1), value) for key, value in values.items()}
    return Posterior(binding, _tree(binding, draws, {}, {}, has_data, Settings(cores=1)), record)


def _joined(statistics: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    if len(statistics) == 1:
        return statistics[0]
    return {
        "lp": np.sum([each["lp"] for each in statistics], axis=0),
        "diverging": np.any([each["diverging"] for each in statistics], axis=0),
    }


def _tree(
    binding: Binding,
    free: Mapping[str, np.ndarray],
    fixed: Mapping[str, float],
    statistics: Mapping[str, np.ndarray],
    has_data: bool,
    settings: Settings,
) -> xr.DataTree:
    """ArviZ's groups. A parameter that is wholly fixed is left out, since it has no diagnostics."""
    shape = next(iter(free.values())).shape
    values = {**{key: np.full(shape, value) for key, value in fixed.items()}, **free}
    dims = ("chain", "draw")
    coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    posterior = xr.Dataset(coords=coords)
    for name, labels in binding.labels.items():
        members = [parameter for parameter in binding.parameters if parameter.name == name]
        if any(parameter.key in free for parameter in members):
            stacked = np.stack([values[parameter.key] for parameter in members], axis=-1)
            if labels is None:
                posterior[name] = (dims, stacked[..., 0])
            else:
                posterior[name] = ((*dims, members[0].dim), stacked)
                posterior.coords[members[0].dim] = list(labels)
    for name, derived in binding.derived_values(values).items():
        if derived.size == 1 or (derived != derived.flat[0]).any():
            posterior[name] = (dims, derived)
    groups = {"posterior": posterior}
    if statistics:
        groups["sample_stats"] = xr.Dataset({name: (dims, each) for name, each in statistics.items()}, coords)
    if has_data:
        systems = {"system": binding.systems.to_numpy()}
        groups["observed_data"] = xr.Dataset({"history": ("system", binding.observed)}, systems)
        if settings.pointwise and shape[0] * shape[1] * len(binding.systems) <= MOST_STORED:
            pointwise = binding.layout.pointwise(binding.thetas(values), cores=settings.cores).reshape(*shape, -1)
            groups["log_likelihood"] = xr.Dataset({"history": ((*dims, "system"), pointwise)}, coords | systems)
    return xr.DataTree.from_dict(groups)
