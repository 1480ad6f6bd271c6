"""A binding as a PyMC graph."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from bayesrepair.components.distributions import Distribution
from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior, distribution_of
from bayesrepair.engine.threads import available_cores
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.by_system import Levels, by_system
from bayesrepair.inference.diagnostics import diagnose
from bayesrepair.inference.groups import scalars
from bayesrepair.inference.predictive import replicated
from bayesrepair.inference.sampling import Sample, Settings
from bayesrepair.inference.specification import Specification
from bayesrepair.inference.tensors import tensors_by_key
from bayesrepair.inference.values import centred_reparameterisations, labels_of, priors_in_force, within_range
from bayesrepair.ops.likelihood_op import log_likelihood
from bayesrepair.ops.simulation_op import Counts

type Terms = Callable[[Mapping[str, Any]], Any]
_OTHER_COUNTS = (
    "The counts in {!r} only stand for the data, whose times are part of the likelihood, so others cannot be observed "
    "in their place. For other data call build() or observe() again."
)


def build(binding: Binding, terms: Terms | None = None) -> pm.Model:
    """``terms`` gives each system's log-likelihood from tensors by key, for a family whose graph is open."""
    binding.check_fittable()
    with pm.Model() as graph:
        values = parameter_variables(binding)
        for name, derived in binding.derived(values, pt).items():
            pm.Deterministic(name, pt.as_tensor(derived))
        _attach(binding, values, "history", "system", terms)
    return graph


def parameter_variables(binding: Binding) -> dict[str, Any]:
    """Add the parameters with their priors to the model in force, and give their tensors by key."""
    priors, centred = priors_in_force(binding), centred_reparameterisations(binding)
    groups = {name: [p for p in binding.parameters if p.name == name] for name in binding.labels}
    pm.modelcontext(None).add_coords({p.dim: binding.labels[p.name] for p in binding.parameters if p.dim})
    values: dict[str, Any] = {}
    reparameterised = {name: members for name, members in groups.items() if any(p.key in centred for p in members)}
    for name, members in groups.items():
        if name not in reparameterised:
            values |= _variables(name, members, priors)
    for name, members in reparameterised.items():
        for parameter in members:
            key, reparameterisation = parameter.key, centred.get(parameter.key)
            own = _variable(reparameterisation.variable if reparameterisation else key, parameter, priors[key])
            values[key] = reparameterisation.value(own, values, pt.exp) if reparameterisation else own
        if members[0].label is None:
            values[name] = pm.Deterministic(name, values[name])
        else:
            pm.Deterministic(name, pt.stack([values[p.key] for p in members]), dims=members[0].dim)
    return values


def _variable(name: str, parameter: Parameter, prior: Prior | float) -> Any:
    if not isinstance(prior, Prior):
        return pt.constant(prior, dtype="float64")
    family, whole, cut = getattr(pm, prior.name), distribution_of(prior), within_range(parameter, prior)
    if cut == whole:
        return family(name, **prior.arguments)
    bounds = {side: bound for side, bound in (("lower", cut.lower), ("upper", cut.upper)) if math.isfinite(bound)}
    if prior.name in ("Normal", "TruncatedNormal", "Uniform"):
        return (pm.Uniform if prior.name == "Uniform" else pm.TruncatedNormal)(name, **{**prior.arguments, **bounds})
    try:
        pm.logcdf(family.dist(**prior.arguments), 0.5)
    except NotImplementedError:
        return _truncated(name, prior, cut)
    return pm.Truncated(name, family.dist(**prior.arguments), **bounds)


def _truncated(name: str, prior: Prior, cut: Distribution) -> Any:
    """For a distribution that PyMC cannot truncate, since it has no distribution function for it."""
    log_mass = math.log(cut.mass / distribution_of(prior).mass)

    def logp(value: Any) -> Any:
        inside = (value >= cut.lower) & (value <= cut.upper)
        return pt.switch(inside, pm.logp(getattr(pm, prior.name).dist(**prior.arguments), value) - log_mass, -np.inf)

    bounds = (bound if math.isfinite(bound) else None for bound in (cut.lower, cut.upper))
    return pm.CustomDist(
        name,
        logp=logp,
        random=lambda rng, size: cut.quantile(rng.random(size)),
        support_point=lambda variable, size: pt.full_like(variable, float(cut.quantile(0.5))),
        default_transform=pm.distributions.transforms.Interval(*bounds),
        class_name=f"Truncated{prior.name}",
    )


def _variables(name: str, members: list[Parameter], priors: Mapping[str, Prior | float]) -> dict[str, Any]:
    """One variable for a name: a vector where its labels have priors of one family, and otherwise a stack."""
    own = [priors[parameter.key] for parameter in members]
    if members[0].label is None:
        return {name: _variable(name, members[0], own[0])}
    uncut = [
        prior
        for parameter, prior in zip(members, own, strict=True)
        if isinstance(prior, Prior) and within_range(parameter, prior) == distribution_of(prior)
    ]
    if len(uncut) == len(own) and len({(prior.name, frozenset(prior.arguments)) for prior in uncut}) == 1:
        arguments = {key: np.array([prior.arguments[key] for prior in uncut]) for key in uncut[0].arguments}
        vector = getattr(pm, uncut[0].name)(name, **arguments, dims=members[0].dim)
    else:
        # netCDF takes no slash in a name.
        each = [_variable(p.key.replace("/", "|"), p, prior) for p, prior in zip(members, own, strict=True)]
        vector = pm.Deterministic(name, pt.stack(each), dims=members[0].dim)
    return {parameter.key: vector[position] for position, parameter in enumerate(members)}


def observe(model: Specification, data: Any, params: Mapping[str, Any]) -> Any:
    if pm.Model.get_context(error_if_none=False) is None:
        raise TypeError("Call observe() inside your own 'with pm.Model():' block. For a whole model, use build().")
    params = dict(params)
    name = params.pop("name", "history")
    binding = model._bind(data, labels_of(params, model))
    return _attach(binding, tensors_by_key(binding, params), name, "system" if name == "history" else f"{name}_system")


def _attach(binding: Binding, values: Mapping[str, Any], name: str, dim: str, terms: Terms | None = None) -> Any:
    graph = pm.modelcontext(None)
    if dim not in graph.coords:
        graph.add_coord(dim, binding.systems.tolist())
    elif [str(label) for label in graph.coords[dim] or binding.systems] != [str(label) for label in binding.systems]:
        raise ValueError(
            f"The model's coordinate {dim!r} is not data.systems, in that order, so values would go to the wrong "
            f"systems. Use coords={{{dim!r}: data.systems}}, or name= for a second log."
        )
    columns = [pt.constant(value, dtype="float64") for value in binding.template]
    for parameter in binding.parameters:
        columns[parameter.slot] = pt.cast(values[parameter.key], "float64")
    differ = any(column.ndim for column in columns)
    thetas = pt.stack(pt.broadcast_arrays(*columns), axis=1) if differ else pt.stack(columns)[None, :]

    # A user's prior may reach where the kernel has no meaning. There the likelihood is zero.
    allowed = pt.constant(True)
    for parameter in binding.parameters:
        value = columns[parameter.slot]
        allowed &= (value >= parameter.lower) & (value <= parameter.upper)
    own = terms(values) if terms else log_likelihood(binding.layout, thetas)
    return observed_counts(binding, thetas, pt.switch(allowed, own, -np.inf), name, dim)


def observed_counts(binding: Binding, thetas: Any, terms: Any, name: str = "history", dim: str = "system") -> Any:
    """The observed variable: each system's count, whose log density is the ``terms`` of its whole history.

    ``thetas``, one row for all or one a system, is what PyMC's predictive sampling draws the counts from.
    """
    counts, observed = Counts(partial(_drawn, binding), len(binding.systems)), np.asarray(binding.observed, np.int64)

    def dist(terms: Any, thetas: Any, size: Any) -> Any:
        return counts(thetas, pm.Uniform.dist(0, 2**52))

    def logp(value: Any, terms: Any, thetas: Any) -> Any:
        if not isinstance(value, pt.TensorConstant):
            return CheckAndRaise(ValueError, _OTHER_COUNTS.format(name))(terms, pt.eq(value, observed).all())
        if not np.array_equal(value.data, observed):
            raise ValueError(_OTHER_COUNTS.format(name))
        return terms

    options = {"signature": "(),(slot)->()", "dtype": "int64", "class_name": type(binding.model).__name__}
    return pm.CustomDist(name, terms, thetas, dist=dist, logp=logp, observed=observed, dims=dim, **options)


def _drawn(binding: Binding, thetas: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    own = {parameter: thetas[:, parameter.slot] for parameter in binding.parameters}
    for parameter, values in own.items():
        if not ((values >= parameter.lower) & (values <= parameter.upper)).all():
            raise ValueError(
                f"No history can be drawn where {parameter.key} is outside {parameter.lower:g} to {parameter.upper:g}. "
                "Give it a prior within that range."
            )
    if len(thetas) == 1:
        return replicated(binding, thetas, generator)[0]
    levels, wide = {}, []
    for parameter, values in own.items():
        distinct, firsts, of_system = np.unique(values, return_index=True, return_inverse=True)
        if len(distinct) > 1:
            levels[parameter.key] = Levels("system", [*map(str, firsts)], firsts, of_system)
            wide.append(distinct)
    return replicated(by_system(binding, levels), np.hstack([*wide, thetas[0]])[None], generator)[0]


def sample_graph(binding: Binding, settings: Settings, generator: np.random.Generator) -> Sample:
    """The draws that ``pm.sample`` makes of the model's graph."""
    idata = pm.sample(
        settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=settings.cores or min(available_cores(), settings.chains),
        target_accept=settings.target_accept or 0.9,
        random_seed=int(generator.integers(2**32)),
        progressbar=settings.progressbar,
        quiet=not settings.progressbar,
        compute_convergence_checks=False,
        model=binding.model._graph(binding),
    )
    posterior, priors = idata["posterior"].to_dataset(), priors_in_force(binding)
    values = {
        p.key: posterior[p.name].sel({} if p.label is None else {p.dim: p.label}).to_numpy()
        for p in binding.parameters
        if isinstance(priors[p.key], Prior)
    }
    statistics = {name: each.to_numpy() for name, each in idata["sample_stats"].items() if each.dtype.kind in "biuf"}
    statistics = {name: each for name, each in statistics.items() if each.ndim == 2}
    latent = posterior[list(binding.latent)].drop_attrs()
    diagnostics = diagnose(values | scalars(latent), statistics["diverging"])
    return Sample(np.stack(list(values.values()), axis=-1), values, statistics, diagnostics, "PyMC", latent=latent)
