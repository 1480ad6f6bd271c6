"""The user's tensors, put in the order of the systems and of a parameter's labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.tensor.exceptions import NotScalarConstantError
from pytensor.xtensor.type import XTensorVariable

from bayesrepair.data.labels import listing
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.simulation import by_system
from bayesrepair.inference.values import flat_entries, split_by_label


def tensors_by_key(binding: Binding, params: Mapping[str, Any]) -> dict[str, Any]:
    """For each key a scalar, or a vector in the order of the systems."""
    params, systems, ordered = dict(params), binding.systems, set()
    for name, labels in binding.labels.items():
        if labels and isinstance(params.get(name), pt.TensorVariable | XTensorVariable) and params[name].ndim:
            params[name] = _split(params[name], name, labels, systems)
            ordered |= set(params[name].values())
        elif labels and name in params:
            params[name] = split_by_label(params[name], name, labels)
    values = {}
    for key, entry in flat_entries(binding, params).items():
        if isinstance(entry, xr.DataArray):
            entry = entry.to_pandas()
        if isinstance(entry, pd.Series):
            entry = by_system(entry, systems, key)
        entry = np.array(entry, float) if isinstance(entry, np.ndarray | pd.Index) else entry
        tensor = entry if isinstance(entry, pt.TensorVariable) and entry in ordered else _in_order(entry, key, systems)
        if tensor.ndim > 1:
            raise ValueError(f"{key} must be a scalar or have one value a system, but it has {tensor.ndim} axes.")
        values[key] = _sized(tensor, len(systems), key, "systems") if tensor.ndim else tensor
    return values


def _split(entry: Any, name: str, labels: Sequence[str], systems: pd.Index) -> Any:
    if entry.ndim == 2 and _places(_dims(entry)[0], labels) is not None and _places(_dims(entry)[1], labels) is None:
        tensor = _in_order(entry, name, labels, systems).T
    else:
        tensor = _in_order(entry, name, *[systems][: entry.ndim - 1], labels)
    tensor = _sized(tensor, len(labels), f"The last axis of {name}", f"labels ({', '.join(labels)})")
    return {label: tensor[..., position] for position, label in enumerate(labels)}


def _dims(variable: Any) -> Sequence[str | None]:
    """An ordinary variable has its dimensions only while it is named: ``1.0 * s`` has none."""
    graph = pm.modelcontext(None)
    if isinstance(variable, XTensorVariable):
        return variable.type.dims
    is_named = graph.named_vars.get(variable.name) is variable
    return (is_named and graph.named_vars_to_dims.get(variable.name)) or [None] * getattr(variable, "ndim", 0)


def _labels(dim: str | None) -> pd.Index:
    return pd.Index([str(label) for label in pm.modelcontext(None).coords.get(dim) or ()])


def _places(dim: str | None, wanted: Any) -> np.ndarray | None:
    """Where each wanted label is along a dimension, if that has these very labels."""
    own, wanted = _labels(dim), [str(label) for label in wanted]
    return own.get_indexer(pd.Index(wanted)) if sorted(own) == sorted(wanted) else None


def _misleads(dim: str | None, wanted: Any) -> bool:
    """Whether to read a dimension by position would give some value to another than the one that its label names."""
    own, wanted = _labels(dim), pd.Index([str(label) for label in wanted])
    if len(own) != len(wanted) or (_places(dim, wanted) is None and own.equals(pd.RangeIndex(len(own)).astype(str))):
        return False
    return bool((own.isin(wanted) & (own != wanted)).any())


def _in_order(entry: Any, what: str, *axes: Any) -> Any:
    """A tensor whose last axes follow these labels. A dimension that has them is read by them, and not by position."""
    variable = entry if isinstance(entry, XTensorVariable) else pt.as_tensor(entry)
    tensor = variable.values if isinstance(variable, XTensorVariable) else variable
    for axis, dim, wanted in zip(range(-1, -3, -1), reversed(_dims(variable)), reversed(axes), strict=False):
        places = _places(dim, wanted)
        if _misleads(dim, wanted) and places is not None and not _is_picked(variable):
            tensor = pt.take(tensor, places, axis)
        elif doubted := dim if _misleads(dim, wanted) else None if _labels(dim).size else _source(variable, wanted):
            raise ValueError(
                f"{what} comes from the dimension {doubted!r}, whose labels ({listing(_labels(doubted))}) are not in "
                f"the order {listing(wanted)}, so it is in doubt which value is whose. Give that dimension this order, "
                f"or name the result: pm.Deterministic(name, ..., dims={doubted!r}) is read by its labels."
            )
    return tensor


def _picks(variable: Any) -> bool:
    return variable.owner is not None and any(
        word in type(variable.owner.op).__name__ for word in ("Subtensor", "Index")
    )


def _is_picked(variable: Any) -> bool:
    """Whether it was indexed since it was named. A ``pymc.dims`` variable then keeps a name that may no longer fit."""
    if variable.name or variable.owner is None:
        return False
    return _picks(variable) or any(map(_is_picked, variable.owner.inputs))


def _source(variable: Any, wanted: Any) -> str | None:
    """A misleading dimension of a variable from which this one has its order. Indexing gives an order of its own."""
    waiting, seen = [variable], set()
    while waiting:
        each = waiting.pop()
        if each in seen or not getattr(each, "ndim", 0):
            continue
        seen.add(each)
        if dims := [dim for dim in _dims(each) if _labels(dim).size]:
            if found := [dim for dim in dims if _misleads(dim, wanted)]:
                return found[0]
        elif each.owner is not None and not (_picks(each) and each.owner.inputs[0].ndim == 1):
            waiting += each.owner.inputs[: 1 if _picks(each) else None]
    return None


def _sized(tensor: Any, size: int, what: str, of: str) -> Any:
    """The tensor with the length of its last axis stated, so that a wrong one can never reach the kernel."""
    try:
        length = int(pt.get_underlying_scalar_constant_value(tensor.shape[-1]))
    except NotScalarConstantError:
        length = size
    if length != size:
        raise ValueError(f"{what} has {length} values, but there are {size} {of}.")
    return pt.specify_shape(tensor, (*[None] * (tensor.ndim - 1), size))
