"""What the future holds for each unit, from the way users say it to a ``Plan``."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.arguments import checked_ages
from bayesrepair.data.history import extra_columns
from bayesrepair.data.labels import listing
from bayesrepair.engine.paths import Plan
from bayesrepair.errors import DataError, warn
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.simulation import MOST_EVENTS, is_labelled, owners_of, planned_ages, positions_of, windows


class CovariateChanges(NamedTuple):
    """Coded covariates that hold for a unit from an age on. NaN leaves a value as it was."""

    unit: np.ndarray
    age: np.ndarray
    values: np.ndarray


def by_unit(values: Any, units: pd.Index, what: str) -> pd.Series:
    """Values by position in ``units``, from one for all, a list in their order, or a dict or Series of some."""
    if isinstance(values, pd.Series) and not is_labelled(values, units):
        values = values.to_numpy()
    if isinstance(values, Mapping | pd.Series):
        values = pd.Series(values)
        return values.set_axis(owners_of(values, units, what))
    if np.ndim(values) and np.shape(values) != (len(units),):
        raise ValueError(f"{what} has {np.size(values)} values for {len(units)} systems: {listing(units)}.")
    return pd.Series(list(values) if np.ndim(values) else values, range(len(units)))


def readings(fit: HistoryPosterior, covariates: Any, units: pd.Index, first: int = 0) -> list[CovariateChanges]:
    """The user's covariates for ``units``, whose positions in the plan begin at ``first``."""
    if covariates is None:
        return []
    if not isinstance(covariates, Mapping | pd.DataFrame):
        raise ValueError(f"covariates must be a dict by column name or a DataFrame, not {covariates!r}.")
    columns = dict(covariates.items())
    known = tuple(fit.binding.view.covariates)
    ages = checked_ages(columns.pop("time"), "The covariates' time") if "time" in columns else None
    owners = positions_of(columns.pop("system"), units, "covariates") if "system" in columns else None
    if strays := [name for name in columns if name not in known]:
        raise ValueError(f"The model has no covariate {listing(map(repr, strays))}. It has {listing(known) or 'none'}.")
    found = []
    for name, given in columns.items():
        if ages is None and owners is None:
            values = by_unit(given, units, f"The covariate {name!r}")
            unit, age = values.index.to_numpy(), np.zeros(len(values))
        else:
            age = np.zeros(np.shape(given)) if ages is None else np.atleast_1d(ages)
            values = by_unit(np.asarray(given).tolist(), pd.RangeIndex(len(age)), f"The covariate {name!r}")
            unit = np.repeat(np.arange(len(units)), len(age)) if owners is None else owners
            if owners is None:
                values, age = values.iloc[np.tile(np.arange(len(age)), len(units))], np.tile(age, len(units))
        there = values.notna().to_numpy()
        found.append(CovariateChanges(first + unit[there], age[there], _coded(fit, name, values[there])))
    return found


def _coded(fit: HistoryPosterior, name: str, values: pd.Series) -> np.ndarray:
    labels = fit.binding.view.design.labels
    matrix = np.full((len(values), len(labels)), np.nan)
    if name in labels:
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(float)
        if not np.isfinite(numbers).all():
            raise DataError(f"The covariate {name!r} takes numbers, not {listing(values[~np.isfinite(numbers)])}.")
        matrix[:, labels.index(name)] = numbers - fit.binding.view.origin(name)
        return matrix
    columns = {label[len(name) + 1 : -1]: at for at, label in enumerate(labels) if label.startswith(f"{name}[")}
    logged = extra_columns(fit.binding.data).get(name) if fit.record.has_data else None
    # Numbers that serve as levels are labelled without their ".0".
    tail = ".0" if logged is not None and pd.api.types.is_numeric_dtype(logged) else ""
    values = values.astype("str").str.removesuffix(tail)
    levels = set(columns) | set(() if logged is None else logged.dropna().astype("str").str.removesuffix(tail))
    strays = sorted(set(values.unique()) - levels)
    # Known parameters name every level but the reference.
    if len(strays) == 1 and len(levels) == len(columns):
        warn(f"{name}[{strays[0]}] has no coefficient, so it is taken as the reference level.")
    elif strays:
        raise DataError(
            f"The fit knows nothing of {name} = {listing(map(repr, strays))}. Its levels are "
            f"{listing(sorted(levels), 12)}: check the spelling, or give the one that is most alike."
        )
    for level, column in columns.items():
        matrix[:, column] = values == level
    return matrix


def has_planned(binding: HistoryBinding) -> bool:
    """Whether the model took account of planned PM in its log."""
    return bool(binding.view.uses_planned and binding.view.count(*binding.view.scheduled))


def future_pm(
    binding: HistoryBinding, planned: Any, units: pd.Index, entry: np.ndarray, ends: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The unit and the age of each PM to come. An interval runs from each unit's ``last`` PM, if it had one."""
    none = np.empty(0, np.int64), np.empty(0)
    if planned is None or planned is False or (np.isscalar(planned) and planned == np.inf):
        return none
    if planned is True or isinstance(planned, str):
        raise ValueError(f"planned must be an interval, a list of ages, or [] for no PM, not {planned!r}.")
    if np.isscalar(planned):
        interval = checked_ages([planned], "planned")[0]
        if not interval * MOST_EVENTS > np.sum(ends - entry):
            raise ValueError(
                f"planned={planned!r} is an interval that makes over {MOST_EVENTS:,} PM. For none give []."
            )
        due = np.maximum(np.maximum(last, 0) + interval, entry)
        counts = np.maximum(np.ceil((ends - due) / interval - 1e-9), 0).astype(np.int64)
        unit = np.repeat(np.arange(len(units)), counts)
        age = due[unit] + interval * (np.arange(len(unit)) - (np.cumsum(counts) - counts)[unit])
    else:
        unit, age = planned_ages(planned, units, ends)
        past = (age < entry[unit]) | ((age == entry[unit]) & (age == last[unit]))
        if past.any() and past.all() and age.max() > 0:
            raise ValueError(
                "Every age in planned= has passed already. Give the systems' ages at each PM, not times from now "
                f"(they are now aged {entry.min():g} to {entry.max():g}), or an interval, or [] for no PM."
            )
        unit, age = (each[~past & (age < ends[unit])] for each in (unit, age))
    if len(unit) and not binding.view.uses_planned:
        binding.on(windows([2.0], [1.0]))  # a model that has an effect of PM, but has not learnt it, refuses this
        warn(f"In {binding.model!r} planned PM has no effect, so planned= is ignored.")
        return none
    return unit, age


def plan(
    binding: HistoryBinding,
    entry: np.ndarray,
    ends: np.ndarray,
    held: np.ndarray,
    pm: tuple[np.ndarray, np.ndarray],
    changes: list[CovariateChanges],
    slots: np.ndarray | None = None,
) -> Plan:
    """The stops between ``entry`` and ``ends``. ``held`` has the covariates so far, or NaN where there are none.

    ``slots`` has that of each PM's effect, where the model has kinds of PM.
    """
    size, width = held.shape
    everyone = np.arange(size)
    parts = [
        CovariateChanges(everyone, entry, held),
        *changes,
        CovariateChanges(*pm, np.full((len(pm[0]), width), np.nan)),
        CovariateChanges(everyone, ends, np.full((size, width), np.nan)),
    ]
    unit, age, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    part = np.repeat(np.arange(len(parts)), [len(each.unit) for each in parts])
    maintained = part == len(parts) - 2
    if slots is not None:
        maintained = np.zeros(len(part), np.int64)
        maintained[part == len(parts) - 2] = slots
    order = np.lexsort([part, age, part > 0, unit])
    order = order[age[order] <= ends[unit[order]]]
    unit, age, part = unit[order], np.maximum(age, entry[unit])[order], part[order]
    values = pd.DataFrame(values[order]).groupby(unit).ffill().to_numpy()

    at_entry = values[np.searchsorted(unit, everyone) + np.bincount(unit[age == entry[unit]]) - 1]
    if np.isnan(at_entry).any():
        names = [label.split("[")[0] for label in np.array(binding.view.design.labels)[np.isnan(at_entry).any(axis=0)]]
        raise ValueError(
            f"A new unit needs a value at age 0 for {listing(map(repr, dict.fromkeys(names)))}. "
            f"Give it as covariates={{{names[0]!r}: ...}}."
        )
    stops = part > 0
    return Plan(
        np.searchsorted(unit[stops], np.arange(size + 1)),
        age[stops],
        maintained[order][stops],
        np.where(np.isnan(values), at_entry[unit], values)[stops].flatten(),
        np.array(entry, float),
        np.where(np.isnan(held), at_entry, held).flatten(),
        np.zeros(size, np.int64),
        width,
    )
