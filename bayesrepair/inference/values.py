"""Priors and parameter values, from the way users write them to one entry for each scalar parameter."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import is_number
from bayesrepair.components.distributions import Distribution
from bayesrepair.components.parameter import Parameter, Reparameterisation
from bayesrepair.components.prior import Prior, distribution_of
from bayesrepair.errors import DataError
from bayesrepair.inference.binding import Binding, Draws, Labels

if TYPE_CHECKING:
    from bayesrepair.inference.specification import Specification


class FrozenDict(dict[str, Any]):
    """A dict that cannot be changed, and that pickle and JSON still take."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("A model cannot be changed. Make a new one, for example with dataclasses.replace.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def checked_priors(priors: Mapping[str, Any] | None, names: Sequence[str], model: str) -> FrozenDict:
    """The ``priors`` option, checked as far as it can be without data."""

    def checked(name: str, value: Any, nested: bool = False) -> Any:
        if isinstance(value, Mapping) and not nested:
            return FrozenDict({str(label): checked(f"{name}[{label}]", each, True) for label, each in value.items()})
        if not (isinstance(value, Prior) or is_number(value)):
            raise ValueError(
                f"The prior for {name} is {value!r}. Give a br.Prior, such as br.Prior('LogNormal', mu=0, sigma=1), "
                "or a number that fixes the parameter."
            )
        return value if isinstance(value, Prior) else float(value)

    if priors is not None and not isinstance(priors, Mapping):
        raise ValueError(f"priors must be a dict by parameter name, not {priors!r}.")
    for name in priors or {}:
        if name not in names:
            raise ValueError(f"{model} has no parameter {name!r} with these options. It has {', '.join(names)}.")
    return FrozenDict({name: checked(name, value) for name, value in (priors or {}).items()})


def _entry(entries: Mapping[str, Any], parameter: Parameter) -> Any:
    entry = entries.get(parameter.name)
    if not isinstance(entry, Mapping):
        return entry
    if parameter.label is None:
        raise ValueError(f"{parameter.name} has no labels here, so give it one value and not a dict.")
    return {str(label): value for label, value in entry.items()}.get(parameter.label)


def _check_range(parameter: Parameter, value: Any) -> float:
    if not is_number(value):
        raise ValueError(f"{parameter.key} must be a finite number, not {value!r}.")
    low, high = parameter.lower, parameter.upper
    if not (low <= value <= high if parameter.closed else low < value < high):
        words = ("at least", "at most") if parameter.closed else ("above", "below")
        limits = [f"{word} {bound:g}" for word, bound in zip(words, (low, high), strict=True) if math.isfinite(bound)]
        raise ValueError(f"{parameter.key} must be {' and '.join(limits)}, not {value:g}.")
    return float(value)


def users_priors(binding: Binding) -> dict[str, Prior | float]:
    """What the user said of each parameter, by key."""
    if binding.given is None:
        for name, entry in binding.model.priors.items():
            labels = binding.labels.get(name) or ()
            for label in entry if isinstance(entry, Mapping) and labels else ():
                if label not in labels:
                    raise ValueError(f"The priors name {name}[{label}], but its labels are {', '.join(labels)}.")
    found = {parameter: _entry(binding.model.priors, parameter) for parameter in binding.parameters}
    return {
        parameter.key: entry if isinstance(entry, Prior) else _check_range(parameter, entry)
        for parameter, entry in found.items()
        if entry is not None
    }


def priors_in_force(binding: Binding) -> dict[str, Prior | float]:
    """Each parameter's prior or fixed value, by key: the user's, or else the default."""
    said = binding.inherited.priors if binding.inherited else users_priors(binding)
    priors = {}
    for parameter in binding.parameters:
        prior = said.get(parameter.key, parameter.default)
        if prior is None:
            raise DataError(parameter.needs or f"{parameter.key} needs a prior: these data cannot set a default one.")
        priors[parameter.key] = prior
    return priors


def reparameterisations_in_force(binding: Binding) -> dict[str, Reparameterisation]:
    own = {reparameterisation.scale: reparameterisation for reparameterisation in binding.hints.reparameterisations}
    whole = binding.inherited.reparameterisations if binding.inherited else own
    return {
        key: replace(own.get(key, reparameterisation), means=reparameterisation.means)
        for key, reparameterisation in whole.items()
    }


def centred_reparameterisations(binding: Binding) -> dict[str, Reparameterisation]:
    """The reparameterisations of the scales whose prior, being the default, is not on the scale itself."""
    said = users_priors(binding)
    reparameterisations = reparameterisations_in_force(binding)
    return {key: each for key, each in reparameterisations.items() if (each.means or each.previous) and key not in said}


def within_range(parameter: Parameter, prior: Prior) -> Distribution:
    """The prior, cut to the parameter's range."""
    whole = distribution_of(prior)
    cut = whole.cut(parameter.lower, parameter.upper)
    if not cut.mass > 1e-3 * whole.mass:
        raise ValueError(
            f"The prior {prior} for {parameter.key} has almost no weight between {parameter.lower:g} and "
            f"{parameter.upper:g}, where that parameter lies. Give one inside that range."
        )
    return cut


def prior_draws(binding: Binding, size: int, generator: np.random.Generator) -> dict[str, np.ndarray]:
    """Independent draws of each parameter from the priors in force, by key, and of the latent vectors."""
    priors, draws = priors_in_force(binding), {}
    for parameter in binding.parameters:
        prior, shares = priors[parameter.key], (generator.permutation(size) + 0.5) / size
        draws[parameter.key] = (
            within_range(parameter, prior).quantile(shares) if isinstance(prior, Prior) else np.full(size, prior)
        )
    for key, reparameterisation in centred_reparameterisations(binding).items():
        draws[key] = reparameterisation.value(draws[key], draws, lambda shift: np.exp(np.clip(shift, -600, 600)))
    return draws | binding.latent_prior(draws, generator)


def under_priors(
    binding: Binding, priors: Mapping[str, Prior | float], draws: Draws
) -> Iterator[tuple[Parameter, Distribution, np.ndarray]]:
    """Each free parameter, its prior, and the draws on which that prior is: for a scale, perhaps the centred ones."""
    centred = centred_reparameterisations(binding)
    for parameter in binding.parameters:
        if isinstance(prior := priors[key := parameter.key], Prior):
            own = centred[key].centred(draws) if key in centred else draws[key]
            yield parameter, within_range(parameter, prior), own


def log_priors(binding: Binding, priors: Mapping[str, Prior | float], draws: Draws) -> dict[str, np.ndarray]:
    """The log prior density of each free parameter and latent vector, by draw."""
    found = {parameter.key: law.log_density(own) for parameter, law, own in under_priors(binding, priors, draws)}
    return found | binding.latent_log_prior(draws)


def split_by_label(entry: Any, name: str, labels: Sequence[str]) -> Any:
    """A labelled parameter's array as a dict: by the axis that has the labels, or else along its last."""
    if isinstance(entry, pd.Series | pd.DataFrame):
        entry = xr.DataArray(entry)
    if isinstance(entry, Mapping) or not np.ndim(entry):
        return entry
    parts: list[Any] = [np.asarray(entry)[..., position] for position in range(np.shape(entry)[-1])]
    if isinstance(entry, xr.DataArray):
        axes = {dim: entry.get_index(dim) for dim in entry.dims if dim not in ("chain", "draw")}
        if not axes:
            return entry
        dim = next((dim for dim, own in axes.items() if own.astype(str).isin(labels).any()), list(axes)[-1])
        parts = [entry.isel({dim: position}, drop=True) for position in range(entry.sizes[dim])]
        if not axes[dim].equals(pd.RangeIndex(len(parts))) or sorted(axes[dim].astype(str)) == sorted(labels):
            return dict(zip(axes[dim], parts, strict=True))
    if len(parts) != len(labels):
        raise ValueError(f"The last axis of {name} has {len(parts)} values, but its labels are {', '.join(labels)}.")
    return dict(zip(labels, parts, strict=True))


def labels_of(params: Mapping[str, Any], model: "Specification") -> Labels:
    """The names and labels of the parameters that ``params`` gives, with those that the model fixes."""
    if not isinstance(params, Mapping):
        raise ValueError(f"params must be a dict by parameter name, not {params!r}.")
    fixed = {name: value for name, value in model.priors.items() if is_number(value)}
    labels: dict[str, tuple[str, ...] | None] = {}
    for name, value in {**fixed, **params}.items():
        also = model.priors.get(name)
        own = [*value, *(also if isinstance(also, Mapping) else ())] if isinstance(value, Mapping) else None
        labels[name] = None if own is None else tuple(dict.fromkeys(map(str, own)))
    return labels


def flat_entries(binding: Binding, params: Mapping[str, Any]) -> dict[str, Any]:
    """The entry of ``params`` for each key, unchecked. A parameter that the model fixes may be left out."""
    allowed = {*binding.model._parameter_names(), *binding.labels, *binding.derived_meanings}
    for name, entry in params.items():
        if name not in allowed:
            raise ValueError(f"{binding.model!r} has no parameter {name!r}. It has {', '.join(binding.labels)}.")
        labels = binding.labels.get(name) or ()
        for label in entry if isinstance(entry, Mapping) and labels else ():
            if str(label) not in labels:
                raise ValueError(f"params names {name}[{label}], but its labels are {', '.join(labels)}.")
    entries = {}
    for parameter in binding.parameters:
        entry = _entry(params, parameter)
        if entry is None:
            entry = _entry(binding.model.priors, parameter)
            if not is_number(entry):
                keys = ", ".join(each.key for each in binding.parameters)
                raise ValueError(f"No value is given for {parameter.key}. This model needs {keys}.")
        entries[parameter.key] = entry
    return entries


def flat_values(binding: Binding, params: Mapping[str, Any]) -> dict[str, float]:
    """A checked number for each key."""
    entries = flat_entries(binding, params)
    return {parameter.key: _check_range(parameter, entries[parameter.key]) for parameter in binding.parameters}


def nested(parameters: Sequence[Parameter], flat: Mapping[str, Any]) -> dict[str, Any]:
    """Entries by key as users write them, with a dict for each labelled parameter."""
    found: dict[str, Any] = {}
    for parameter in parameters:
        if parameter.label is None:
            found[parameter.name] = flat[parameter.key]
        else:
            found.setdefault(parameter.name, {})[parameter.label] = flat[parameter.key]
    return found
