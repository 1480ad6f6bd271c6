"""A Posterior from draws that were made elsewhere, under priors that are not ours."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import is_number
from bayesrepair.components import origins
from bayesrepair.components.parameter import Parameter
from bayesrepair.data.labels import listing
from bayesrepair.errors import ConvergenceWarning, DataError, warn
from bayesrepair.inference import groups
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.by_system import levels_of
from bayesrepair.inference.diagnostics import diagnose
from bayesrepair.inference.fitting import with_data
from bayesrepair.inference.groups import DIMS
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.record import Record
from bayesrepair.inference.simulation import by_system
from bayesrepair.inference.specification import Specification
from bayesrepair.inference.ties import count_ties
from bayesrepair.inference.values import flat_entries, labels_of, nested, split_by_label, users_priors

_KEPT = ("sample_stats", "log_prior", "prior", "prior_predictive", "posterior_predictive")


def from_idata(model: Specification, idata: Any, data: Any, params: Mapping[str, Any]) -> Posterior:
    params = dict(params)
    observed = params.pop("name", "history")
    theirs = _groups(idata)
    posterior = theirs["posterior"]
    names = [*model._parameter_names(), *["origin"] * (origins.DIM in posterior.dims)]
    named = {name: name for name in names if name in posterior}
    entries = {name: _looked_up(entry, posterior, name) for name, entry in (named | params).items()}
    binding = _bound(model, data, entries)
    own = {p.key: _draws(p, entry, binding, posterior) for p, entry in _by_parameter(binding, entries).items()}
    if missing := [name for name in binding.latent if name not in posterior]:
        raise ValueError(f"The posterior has no {listing(missing)}. Sample build(data), and keep all its variables.")
    if binding.latent and (differing := [key for key, value in own.items() if np.ndim(value) > 2]):
        raise ValueError(f"{type(model).__name__} takes one value of {listing(differing)} for the whole fleet.")
    fixed = {key: value for key, value in own.items() if isinstance(value, float)}
    if len(fixed) == len(own):
        raise ValueError("No parameter has any draws, so there is no posterior. For known parameters use at().")
    binding = _with_fixed(binding, fixed)

    diverging = theirs.get("sample_stats", xr.Dataset()).get("diverging")
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    posterior = _with_parameters(posterior, binding, own)
    record = Record(
        labels=dict(binding.labels),
        priors=dict(fixed),
        sampler="foreign",
        diagnostics=diagnose(_varying(posterior), np.zeros(shape, bool) if diverging is None else diverging.to_numpy()),
        notes=binding.model._wording.notes(binding),
        ties="Whether merging the tied events changes the conclusion was not tested." * bool(count_ties(binding)),
    )
    kept = {name: theirs[name] for name in _KEPT if name in theirs} | {"posterior": posterior}
    fit = Posterior(binding, xr.DataTree.from_dict(kept), record)
    _check_same_likelihood(fit, theirs, observed)
    if record.diagnostics and not record.diagnostics.clean:
        warn(" ".join(record.diagnostics.problems()), ConvergenceWarning)
    return with_data(fit)


def _groups(idata: Any) -> dict[str, xr.Dataset]:
    """Copies of the groups, with only what a saved file can hold."""
    if isinstance(idata, xr.DataTree):
        given = {name: node.to_dataset() for name, node in idata.children.items()} or {"posterior": idata.to_dataset()}
    else:
        given = {"posterior": idata}
    posterior = given.get("posterior")
    if not (isinstance(posterior, xr.Dataset) and all(posterior.sizes.get(dim) for dim in DIMS)):
        raise ValueError("from_idata takes what pm.sample gave: a DataTree with a posterior by chain and draw.")
    found = {}
    for name in {"posterior", "observed_data", "log_likelihood", *_KEPT} & set(given):
        group = given[name].drop_vars([key for key, each in given[name].items() if each.dtype.kind not in "biuf"])
        group = group.reset_coords(drop=True).drop_attrs().transpose(*DIMS, ..., missing_dims="ignore")
        # Thinned or cut draws keep their old numbers, and every answer numbers them from 0.
        group = group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in DIMS if dim in group.dims})
        odd = [dim for dim, index in group.indexes.items() if index.dtype.kind not in "biufM"]
        group = group.assign_coords({dim: np.array([*map(str, group.indexes[dim])], object) for dim in odd})
        found[name] = group if name == "log_likelihood" else group.copy(deep=True)
    return found


def _looked_up(entry: Any, posterior: xr.Dataset, name: str) -> Any:
    if isinstance(entry, Mapping):
        return {label: _looked_up(each, posterior, name) for label, each in entry.items()}
    if isinstance(entry, str) and entry not in posterior:
        raise ValueError(f"{name}={entry!r} names no variable of the posterior. It has {listing(posterior, 12)}.")
    return posterior[entry] if isinstance(entry, str) else entry


def _bound(model: Specification, data: Any, entries: Mapping[str, Any]) -> Binding:
    """With the parameters that the entries name, and the labels that they have, or else those of the data."""
    usual = model._bind(data, labels_of(entries, model))
    given = {name: labels or usual.labels.get(name) for name, labels in labels_of(entries, model).items()}
    return model._bind(data, given)


def _by_parameter(binding: Binding, entries: Mapping[str, Any]) -> dict[Parameter, Any]:
    split = dict(entries)
    for name, labels in binding.labels.items():
        if labels and name in entries:
            split[name] = split_by_label(entries[name], name, labels)
    try:
        flat = flat_entries(binding, split)
    except ValueError as fault:
        raise ValueError(
            f"{fault} A parameter is found in the posterior by its name. Otherwise give it as another variable's "
            "name, as draws, or as the number at which you held it."
        ) from None
    return {parameter: flat[parameter.key] for parameter in binding.parameters}


def _draws(parameter: Parameter, entry: Any, binding: Binding, posterior: xr.Dataset) -> xr.DataArray | float:
    """A fixed value, or draws by chain and draw and perhaps by ``system`` or by a column of the data."""
    key, systems = parameter.key, binding.systems
    shape = (posterior.sizes["chain"], posterior.sizes["draw"])
    if isinstance(entry, pd.Series):
        entry = xr.DataArray(by_system(entry, systems, key), {"system": systems.to_numpy()})
    if not isinstance(entry, xr.DataArray):
        entry = np.asarray(entry, float)
        if entry.shape == (shape[0] * shape[1],) != (len(systems),):
            entry = entry.reshape(shape)
        entry = xr.DataArray(entry, dims=[(), ("_",), DIMS, (*DIMS, "_", *range(entry.ndim - 3))][min(entry.ndim, 3)])
    further = [str(dim) for dim in entry.dims if dim not in DIMS]
    sizes = tuple(entry.sizes[dim] for dim in DIMS if dim in entry.dims)
    if len(further) > 1 or sizes not in ((), shape):
        raise ValueError(
            f"{key} must have {shape[0]} chains of {shape[1]} draws, as the posterior has, and at most one more axis, "
            f"for the systems. Its shape is {entry.shape}."
        )
    values = entry.to_numpy().astype(float)
    inside = (values > parameter.lower) & (values < parameter.upper)
    if not (
        inside | (np.isin(values, (parameter.lower, parameter.upper)) & parameter.closed & np.isfinite(values))
    ).all():
        raise ValueError(
            f"{key} must lie between {parameter.lower:g} and {parameter.upper:g}, but its values run from "
            f"{values.min():g} to {values.max():g}. Give the very values that the likelihood was given."
        )
    if not entry.ndim or (not further and np.ptp(values) == 0 and values.size > 1):
        return float(values.flat[0])
    entry = entry.astype(float).reset_coords(drop=True).drop_vars(DIMS, errors="ignore")
    entry = entry if sizes else entry.expand_dims(dict(zip(DIMS, shape, strict=True)))
    entry = entry.transpose(*DIMS, ...)
    return _for_systems(entry, further[0], binding, key) if further else entry


def _for_systems(draws: xr.DataArray, dim: str, binding: Binding, key: str) -> xr.DataArray:
    labels, systems = draws.get_index(dim), binding.systems
    places = levels_of(binding.data, dim, labels)
    is_column = dim != "system" and dim in binding.data.frame
    if places is not None and is_column:
        return draws.assign_coords({dim: labels})
    if places is None and not is_column and labels.equals(pd.RangeIndex(len(systems))):
        places = np.arange(len(systems))
    if places is None or (labels.equals(pd.RangeIndex(len(labels))) and len(labels) != len(systems)):
        if len(labels) == 1 and not is_column:
            return draws.isel({dim: 0}, drop=True)
        raise ValueError(
            f"{key} has a value for each of {dim} = {listing(labels)}, and it is not clear which is whose: these are "
            "neither the systems nor all the values of a column of that name. Give one value a system, in the order "
            f"of data.systems, as in {key}=draws.values[..., index]."
        )
    return xr.DataArray(draws.to_numpy()[..., places], {"system": systems.to_numpy()}, (*DIMS, "system"))


def _with_fixed(binding: Binding, fixed: Mapping[str, float]) -> Binding:
    """The binding of a model that fixes just these values."""
    said = users_priors(binding)
    priors = {key: prior for key, prior in said.items() if not is_number(prior)} | dict(fixed)
    model = replace(binding.model, priors=nested([p for p in binding.parameters if p.key in priors], priors))
    return binding if priors == said else model._bind(binding.data, binding.labels)


def _with_parameters(posterior: xr.Dataset, binding: Binding, own: Mapping[str, Any]) -> xr.Dataset:
    """Their variables, with each parameter under its own name. Another variable of that name gets an underscore."""
    for name, labels in binding.labels.items():
        members = [p for p in binding.parameters if p.name == name]
        values = [own[p.key] for p in members]
        if all(map(is_number, values)):
            ours = None
        elif labels is None:
            ours = values[0]
        else:
            dims = {dim for each in values for dim in getattr(each, "dims", ())} - set(DIMS)
            values = [_by_system(each, binding) if len(dims) > 1 else xr.DataArray(each) for each in values]
            ours = xr.concat(xr.broadcast(*values), pd.Index(labels, object, name=members[0].dim), join="exact")
            ours = ours.transpose(*DIMS, ..., members[0].dim)
        if name in posterior and not (ours is not None and np.array_equal(posterior[name], ours)):
            posterior = posterior.rename({name: f"{name}_"})
        posterior = posterior.drop_vars(name, errors="ignore")
        for dim in set(ours.dims[2:] if ours is not None else ()) & set(posterior.dims):
            if not posterior.get_index(dim).equals(ours.get_index(dim)):  # type: ignore[union-attr]
                posterior = posterior.rename({dim: f"{dim}_"})
        posterior = posterior if ours is None else posterior.assign({name: ours})
    return posterior


def _by_system(value: Any, binding: Binding) -> xr.DataArray:
    if np.ndim(value) < 3:
        return xr.DataArray(value)
    places = levels_of(binding.data, value.dims[2], value.get_index(value.dims[2]))
    return xr.DataArray(value.to_numpy()[..., places], {"system": binding.systems.to_numpy()}, (*DIMS, "system"))


def _varying(posterior: xr.Dataset) -> dict[str, np.ndarray]:
    """Every scalar of their model that moves at all, since one that mixes badly spoils ours too."""
    scalars = groups.scalars(posterior)
    moving = {key: draws for key, draws in scalars.items() if np.isfinite(draws).all() and np.ptp(draws) > 0}
    return moving or scalars


def _check_same_likelihood(fit: Posterior, theirs: Mapping[str, xr.Dataset], observed: str) -> None:
    """As far as the run kept them, its data and its likelihood must be those of this model with these parameters."""
    binding, size = fit.binding, len(fit.binding.systems)
    counts = theirs.get("observed_data", xr.Dataset()).get(observed)
    if counts is None or counts.ndim != 1:
        return
    labels = counts.get_index(counts.dims[0]).astype(str)
    is_same = len(labels) == size and (
        labels.equals(binding.systems.astype(str)) or labels.equals(pd.RangeIndex(size).astype(str))
    )
    terms = theirs.get("log_likelihood", xr.Dataset()).get(observed)
    # Over rounded times a model with a memory takes a Monte Carlo sum, which need not be the same one twice.
    is_exact = not (isinstance(binding, HistoryBinding) and binding.view.hides_times)
    if is_same and is_exact and terms is not None and len(terms.get_index(terms.dims[-1])) == size:
        ours = binding.layout.pointwise(fit.thetas[[0, -1]])
        if not np.allclose(terms.to_numpy().reshape(-1, size)[[0, -1]], ours, rtol=1e-4, atol=1e-4):
            raise DataError(
                f"The log_likelihood of this run is not that of {binding.model!r} with these parameters on these "
                "data. Give the model, the data and the very values that observe() was given."
            )
    elif not (is_same and np.array_equal(counts, binding.observed)):
        raise DataError(
            f"These draws were fitted to other data: their {observed!r} has {len(labels):,} systems with a count of "
            f"{counts.sum().item():,.0f} in all, and these data have {size:,} with {binding.observed.sum():,}. Give "
            "the same data, and name= if the model observed several."
        )
