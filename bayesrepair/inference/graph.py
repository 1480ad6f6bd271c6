"""A binding as a PyMC graph."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor.exceptions import NotScalarConstantError

from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior, distribution_of
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.simulation import by_system
from bayesrepair.inference.specification import Specification
from bayesrepair.inference.values import centred_anchors, flat_entries, labels_of, priors_in_force, within_range
from bayesrepair.ops.likelihood_op import log_likelihood


def build(binding: Binding) -> pm.Model:
    priors, centred = priors_in_force(binding), centred_anchors(binding)
    binding.check_fittable()
    groups = {name: [p for p in binding.parameters if p.name == name] for name in binding.labels}
    coords = {members[0].dim: binding.labels[name] for name, members in groups.items() if members[0].dim}
    values: dict[str, Any] = {}
    with pm.Model(coords=coords) as graph:
        for name, members in groups.items():
            if name not in centred:
                values |= _variables(name, members, priors)
        for key, anchor in centred.items():
            at_means = _variable(f"{key}_at_means", groups[key][0], priors[key])
            values[key] = pm.Deterministic(key, at_means * pt.exp(anchor.shift(values)))
        for name, derived in binding.derived(values, pt).items():
            pm.Deterministic(name, pt.as_tensor(derived))
        _attach(binding, values, "history", "system")
    return graph


def _variable(name: str, parameter: Parameter, prior: Prior | float) -> Any:
    if not isinstance(prior, Prior):
        return pt.constant(prior, dtype="float64")
    family, whole, cut = getattr(pm, prior.name), distribution_of(prior), within_range(parameter, prior)
    if cut == whole:
        return family(name, **prior.arguments)
    bounds = {side: bound for side, bound in (("lower", cut.lower), ("upper", cut.upper)) if math.isfinite(bound)}
    if prior.name in ("Normal", "TruncatedNormal", "Uniform"):
        return (pm.Uniform if prior.name == "Uniform" else pm.TruncatedNormal)(name, **{**prior.arguments, **bounds})
    return pm.Truncated(name, family.dist(**prior.arguments), **bounds)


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
        scalars = [_variable(p.key.replace("/", "|"), p, prior) for p, prior in zip(members, own, strict=True)]
        vector = pm.Deterministic(name, pt.stack(scalars), dims=members[0].dim)
    return {parameter.key: vector[position] for position, parameter in enumerate(members)}


def observe(model: Specification, data: Any, params: Mapping[str, Any]) -> Any:
    if pm.Model.get_context(error_if_none=False) is None:
        raise TypeError("Call observe() inside your own 'with pm.Model():' block. For a whole model, use build().")
    params = dict(params)
    name = params.pop("name", "history")
    binding = model._bind(data, labels_of(params, model))
    for parameter, labels in binding.labels.items():
        if labels and parameter in params and not isinstance(params[parameter], Mapping):
            entry = _as_pandas(params[parameter])
            if isinstance(entry, pd.Series | pd.DataFrame) and not isinstance(entry.axes[-1], pd.RangeIndex):
                params[parameter] = dict(entry.items())
                continue
            tensor = _in_order(pt.as_tensor(entry), labels)
            if tensor.ndim:
                tensor = _sized(tensor, len(labels), f"The last axis of {parameter}", f"labels ({', '.join(labels)})")
                params[parameter] = {label: tensor[..., position] for position, label in enumerate(labels)}
    values = {}
    for key, entry in flat_entries(binding, params).items():
        if isinstance(entry := _as_pandas(entry), pd.Series):
            entry = by_system(entry, binding.systems, key)
        tensor = pt.as_tensor(np.array(entry, float) if isinstance(entry, np.ndarray | pd.Index) else entry)
        tensor = _in_order(tensor, binding.systems)
        if tensor.ndim > 1:
            raise ValueError(f"{key} must be a scalar or have one value a system, but it has {tensor.ndim} axes.")
        values[key] = _sized(tensor, len(binding.systems), key, "systems") if tensor.ndim else tensor
    return _attach(binding, values, name, "system" if name == "history" else f"{name}_system")


def _as_pandas(entry: Any) -> Any:
    return entry.to_pandas() if isinstance(entry, xr.DataArray) else entry


def _in_order(tensor: Any, labels: Any) -> Any:
    """A variable whose last dimension has these very labels is read by them, and not by position."""
    graph = pm.modelcontext(None)
    dims = graph.named_vars_to_dims.get(tensor.name) if graph.named_vars.get(tensor.name) is tensor else None
    own = [str(label) for label in (graph.coords.get(dims[-1]) if dims else None) or ()]
    wanted = [str(label) for label in labels]
    if own == wanted or sorted(own) != sorted(wanted):
        return tensor
    return tensor[..., pd.Index(own).get_indexer(pd.Index(wanted))]


def _sized(tensor: Any, size: int, what: str, of: str) -> Any:
    """The tensor with the length of its last axis stated, so that a wrong one can never reach the kernel."""
    try:
        length = int(pt.get_underlying_scalar_constant_value(tensor.shape[-1]))
    except NotScalarConstantError:
        length = size
    if length != size:
        raise ValueError(f"{what} has {length} values, but there are {size} {of}.")
    return pt.specify_shape(tensor, (*[None] * (tensor.ndim - 1), size))


def _attach(binding: Binding, values: Mapping[str, Any], name: str, dim: str) -> Any:
    graph, layout = pm.modelcontext(None), binding.layout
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
    by_system = any(column.ndim for column in columns)
    thetas = pt.stack(pt.broadcast_arrays(*columns), axis=1) if by_system else pt.stack(columns)[None, :]

    # A user's prior may reach where the kernel has no meaning. There the likelihood is zero.
    allowed = pt.constant(True)
    for parameter in binding.parameters:
        value = columns[parameter.slot]
        allowed &= (value >= parameter.lower) & (value <= parameter.upper)
    terms = pt.switch(allowed, log_likelihood(layout, thetas), -np.inf)
    return pm.CustomDist(name, terms, logp=_given_terms, random=_no_draws, observed=binding.observed, dims=dim)


def _given_terms(value: Any, terms: Any) -> Any:
    return terms


def _no_draws(*arguments: Any, **keywords: Any) -> np.ndarray:
    raise NotImplementedError(
        "PyMC cannot draw a whole history. Name the parameters in var_names=, and pass draws of them to the model's "
        "simulate(); or use fit.simulate() and fit.check()."
    )
