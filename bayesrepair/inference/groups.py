"""Draws by key as ArviZ's groups."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from bayesrepair.arguments import is_number
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.values import centred_reparameterisations

DIMS = ("chain", "draw")


def numbered(shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {dim: np.arange(size) for dim, size in zip(DIMS, shape, strict=False)}


def by_name(binding: Binding, values: Mapping[str, np.ndarray], rest: Mapping[str, Any] | None = None) -> xr.Dataset:
    """A variable for each name that has a key in ``values``. Its other labels hold their number in ``rest``, or 0."""
    shape = next(iter(values.values())).shape[:2]
    group = xr.Dataset(coords=numbered(shape))
    for name, labels in binding.labels.items():
        members = [parameter for parameter in binding.parameters if parameter.name == name]
        if any(parameter.key in values for parameter in members):
            own = [values[p.key] if p.key in values else np.full(shape, (rest or {}).get(p.key, 0.0)) for p in members]
            if labels is None:
                group[name] = (DIMS, own[0])
            else:
                group[name] = ((*DIMS, members[0].dim), np.stack(own, axis=-1))
                group.coords[members[0].dim] = list(labels)
    return group.assign({name: (DIMS, values[name]) for name in binding.latent if np.ndim(values.get(name, 0)) == 2})


def parameters(
    binding: Binding, values: Mapping[str, np.ndarray], priors: Mapping[str, Any], like: xr.Dataset | None = None
) -> xr.Dataset:
    """The free and the derived parameters, and the latent vectors with the dimensions that they have in ``like``.

    A parameter that is wholly fixed is left out, since it has no diagnostics.
    """
    fixed = {key: prior for key, prior in priors.items() if is_number(prior)}
    group = by_name(binding, {key: each for key, each in values.items() if key not in fixed}, fixed)
    shape = (group.sizes["chain"], group.sizes["draw"])
    for name, derived in binding.derived_values(
        {key: np.full(shape, x) for key, x in fixed.items()} | dict(values)
    ).items():
        if derived.size == 1 or (derived != derived.flat[0]).any():
            group[name] = (DIMS, derived)
    for name in binding.latent if like is not None else ():
        model = like[name].isel(chain=0, draw=0, drop=True)  # type: ignore[index]
        group[name] = xr.DataArray(values[name].reshape(*shape, *model.shape), model.coords, (*DIMS, *model.dims))
    return group


def with_free_variables(binding: Binding, group: xr.Dataset, draws: Mapping[str, np.ndarray]) -> xr.Dataset:
    """With the PyMC graph's other free variables. PyMC draws from the prior any that a posterior lacks."""
    with np.errstate(all="ignore"):
        found = {each.variable: each.centred(draws) for each in centred_reparameterisations(binding).values()}
        found |= binding.latent_weights(draws)
    shape = (group.sizes["chain"], group.sizes["draw"])
    return group.assign(
        {
            name: ((*DIMS, f"{name}_dim_0")[: each.ndim + 1], each.reshape(*shape, *each.shape[1:]))
            for name, each in found.items()
            if "/" not in name  # which neither PyMC nor a DataTree takes
        }
    )


def by_system(binding: Binding, values: np.ndarray) -> xr.Dataset:
    """The variable ``history``, from an array by chain, draw and system."""
    coords = {**numbered(values.shape), "system": binding.systems.to_numpy()}
    return xr.Dataset({"history": (list(coords), values)}, coords)


def terms_at(binding: Binding, thetas: np.ndarray, cores: int | None) -> np.ndarray:
    """The log-likelihood by draw and system."""
    is_new = np.r_[True, (thetas[1:] != thetas[:-1]).any(axis=1)]  # a chain that refuses a move repeats its draw
    pointwise = binding.layout.pointwise(thetas[is_new], cores=cores)
    return pointwise if is_new.all() else pointwise[np.cumsum(is_new) - 1]


def of_data(binding: Binding, pointwise: np.ndarray | None, shape: tuple[int, ...]) -> dict[str, Any]:
    """``observed_data`` and, if there is a ``pointwise`` log-likelihood, ``log_likelihood``."""
    groups: dict[str, Any] = {
        "observed_data": xr.Dataset({"history": ("system", binding.observed)}, {"system": binding.systems.to_numpy()})
    }
    if pointwise is not None:
        groups["log_likelihood"] = by_system(binding, pointwise.reshape(*shape, -1))
        # A system that was observed for no time is no observation, and ArviZ's LOO fails on its constant term.
        is_empty = np.maximum(pointwise.max(axis=0), -pointwise.min(axis=0)) < 1e-12
        if len(pointwise) > 1 and is_empty.any() and not is_empty.all():
            groups["log_likelihood"] = groups["log_likelihood"].isel(system=~is_empty)
    return {name: xr.DataTree(group) for name, group in groups.items()}


def scalars(group: xr.Dataset) -> dict[str, np.ndarray]:
    """The draws of each element of each variable, under the name that ArviZ gives it: ``offset[north]``."""
    found: dict[str, Any] = {}
    for name, variable in group.items():
        if variable.dims[:2] == DIMS:
            labels = product(*(variable.get_index(dim) for dim in variable.dims[2:]))
            columns = np.moveaxis(variable.to_numpy().reshape(*variable.shape[:2], -1), 2, 0).astype(float, copy=False)
            keys = (f"{name}[{', '.join(map(str, each))}]" if each else str(name) for each in labels)
            found |= dict(zip(keys, columns, strict=True))
    return found
