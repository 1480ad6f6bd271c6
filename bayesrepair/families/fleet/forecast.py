"""From the way users ask for a forecast to the pieces of time that it covers."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.arguments import checked_ages
from bayesrepair.components.wording import number
from bayesrepair.data.history import arrays
from bayesrepair.data.labels import listing
from bayesrepair.decisions.extrapolation import beyond_the_log
from bayesrepair.decisions.forecast import Forecast
from bayesrepair.decisions.grouping import grouping_of
from bayesrepair.decisions.plans import by_unit
from bayesrepair.decisions.steps import timeline_of
from bayesrepair.decisions.units import units_of
from bayesrepair.errors import warn
from bayesrepair.families.fleet import forgetting
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.coding import Coding, Unseen
from bayesrepair.families.fleet.futures import FleetFutures, Past
from bayesrepair.families.fleet.pieces import Pieces
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.families.fleet.rates import Rates
from bayesrepair.inference.caution import ANSWERS, Caution
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import duration, span
from bayesrepair.inference.simulation import Seed, positions_of

_MOST_PERIODS = 5000


def forecast(
    fit: Posterior[FleetBinding],
    horizon: Any,
    planned: Any,
    covariates: Any,
    systems: Any,
    new_units: Any,
    random_seed: Seed,
    every: Any = None,
    by: str | None = None,
) -> Forecast:
    binding, plane, generator = fit.binding, fit.binding.plane, np.random.default_rng(random_seed)
    chosen = units_of(fit, horizon, systems, new_units)
    old, new, units, entry, horizons, subject, notes = chosen
    is_table = isinstance(new_units, dict | pd.DataFrame)
    if (plane.stop - plane.start + horizons.max() * plane.unit) / plane.periods.length > _MOST_PERIODS:
        raise ValueError(
            f"A horizon of {span(horizons.max(), binding.data.unit)} is over {_MOST_PERIODS:,} of this log's periods. "
            "Give it in the log's unit, and no longer than the log can speak for."
        )
    ignore_planned(planned)
    timeline = timeline_of(binding.data, chosen.sources, horizons, every)
    grouping = grouping_of(fit, chosen, by, new_units if is_table else covariates)

    unseen: Unseen = {}
    for_new = len(new) > 0 and not is_table
    given = readings(plane.coding, covariates, *((new, len(old)) if for_new else (units[: len(old)], 0)), unseen)
    if is_table:
        table = new_units.reset_index(drop=True) if isinstance(new_units, pd.DataFrame) else new_units
        given += readings(plane.coding, table, new, len(old), unseen)
    ahead = _ahead(plane, old, horizons, given)
    thetas = fit.futures()[0]
    installed = np.r_[plane.at_risk.installed, ahead.installed]
    rates = Rates(
        plane, binding.draws(thetas), installed, ahead.stop.max(), generator, tuple(name for name, _ in unseen)
    )
    memory = forgetting.half_life(fit)
    if len(old) and memory < plane.stop - plane.start:
        notes.append(
            "Which systems are bad changes over time in this log, so a system's own record has half the weight once "
            f"it is {duration(float(f'{memory / plane.unit:.2g}'), binding.data.unit)} old."
        )
    if covariates is not None:
        notes.append(f"The covariates given hold for {'the new units' if for_new else 'the systems in service'}.")
    elif plane.coding.varying and len(old):
        notes.append(f"Each system keeps its last value of {listing(plane.coding.varying)}.")
    if len(new) and (plane.vintage or plane.changes):
        notes.append(f"A new unit is of today's vintage{', and has every change' * bool(plane.changes)}.")
    futures = FleetFutures(plane, thetas, rates, _past(plane, rates, old, len(new), memory), ahead, chosen, generator)
    found = Forecast(fit, futures, units, subject, notes + unseen_notes(unseen), timeline, grouping)
    if plane.age:
        has_age = np.r_[~np.isnan(plane.installed[old]), np.ones(len(new), bool)]
        found._doubt_ages(partial(beyond_the_log, fit, chosen.sources, entry, entry + horizons), has_age)
    found._doubt(None if fit.known else _too_far(plane, ahead))
    return found


def ignore_planned(planned: Any) -> None:
    if planned is not None and planned is not False and np.size(planned):
        warn("In FleetModel planned PM has no effect, so planned= is ignored. For a new policy, see its changes=.")


def unseen_notes(unseen: Unseen) -> list[str]:
    if not unseen:
        return []
    labels = listing(f"{name}[{level}]" for name, level in unseen)
    warn(note := f"The log has nothing of {labels}, so its effect is drawn from the spread of the known levels.")
    return [note]


def readings(coding: Coding, covariates: Any, units: pd.Index, first: int, unseen: Unseen) -> list[np.ndarray]:
    """For each column given, rows of a unit's position, an age, and a coded table that is NaN but for that column."""
    if covariates is None:
        return []
    if not isinstance(covariates, Mapping | pd.DataFrame):
        raise ValueError(f"covariates must be a dict by column name or a DataFrame, not {covariates!r}.")
    columns, found = dict(covariates.items()), []
    ages = np.atleast_1d(checked_ages(columns.pop("time"), "The covariates' time")) if "time" in columns else None
    owners = positions_of(columns.pop("system"), units, "covariates") if "system" in columns else None
    known = [name for name in (*coding.columns, *coding.constant) if name is not None]
    if strays := [name for name in columns if name not in known]:
        raise ValueError(f"The model has no covariate {listing(map(repr, strays))}. It has {listing(known) or 'none'}.")
    for name, given in columns.items():
        if ages is None and owners is None:
            values = by_unit(given, units, f"The covariate {name!r}")
            unit, age = values.index.to_numpy(), np.zeros(len(values))
        elif owners is None:
            own = by_unit(np.asarray(given).tolist(), pd.RangeIndex(len(np.asarray(ages))), f"The covariate {name!r}")
            unit, row = np.divmod(np.arange(len(units) * len(own)), len(own))
            values, age = own.iloc[row], np.asarray(ages)[row]
        else:
            values = by_unit(np.asarray(given).tolist(), pd.RangeIndex(len(owners)), f"The covariate {name!r}")
            unit, age = owners, np.zeros(len(owners)) if ages is None else ages
        there = values.notna().to_numpy()
        table = np.full((there.sum(), len(coding.columns)), np.nan)
        coding.put(table, {name: values[there]}, unseen)
        found.append(np.column_stack([first + unit[there], age[there], table]))
    return found


def _past(plane: Plane, rates: Rates, old: np.ndarray, new: int, memory: float) -> Past:
    position = np.full(len(plane.counts), -1)
    position[old] = np.arange(len(old))
    owner = position[plane.at_risk.owner]
    order = np.argsort(owner, kind="stable")[np.sum(owner < 0) :]
    weights, failures = forgetting.discounts(plane, rates.grid.cuts, memory)
    return Past(
        plane.at_risk.take(order, owner=owner[order]), rates.weighted(weights), np.r_[failures[old], np.zeros(new)]
    )


def _ahead(plane: Plane, old: np.ndarray, horizons: np.ndarray, given: list[np.ndarray]) -> Pieces:
    """The time to come of the systems ``old``, and then of the new units, which are installed when the log ends."""
    rows, coding, size = arrays(plane.history), plane.coding, len(horizons)
    entry, held = np.r_[rows.end[old], np.zeros(size - len(old))], np.full((size, len(coding.columns)), np.nan)
    held[: len(old)] = coding.rows[rows.offsets[1:] - 1][old]
    if coding.exposure is None:
        held[:, 0] = 1.0
    listed = np.vstack([np.column_stack([np.arange(size), np.full(size, -1.0), held]), *given])
    listed = listed[np.lexsort([listed[:, 1], listed[:, 0]])]
    unit, table = listed[:, 0].astype(np.int64), pd.DataFrame(listed[:, 2:]).groupby(listed[:, 0]).ffill().to_numpy()
    start = np.clip(listed[:, 1], entry[unit], (entry + horizons)[unit])
    stop = np.where(np.diff(unit, append=size) > 0, (entry + horizons)[unit], np.roll(start, -1))
    unit, start, stop, table = (each[stop > start] for each in (unit, start, stop, table))
    if np.isnan(table).any():
        names = [name for name, column in zip(coding.columns, table.T, strict=True) if np.isnan(column).any()]
        raise ValueError(
            f"A new unit needs a value at age 0 for {listing(map(repr, names))}. "
            f"Give it as covariates={{{names[0]!r}: ...}}."
        )
    is_old = unit < len(old)
    system = old[unit[is_old]]
    pieces = plane.pieces(system, start[is_old], stop[is_old], table[is_old], owner=unit[is_old])
    exposure, numbers, levels = coding.split(table[~is_old])
    today = np.full(len(exposure), plane.today)
    numbers = np.pad(numbers, [(0, 0), (0, len(plane.changes))], constant_values=1.0)
    opens, closes = (np.round(today + ages[~is_old] * plane.unit, 6) for ages in (start, stop))
    return pieces.then(Pieces(unit[~is_old], today, opens, closes, exposure, numbers, levels))


def _too_far(plane: Plane, ahead: Pieces) -> Caution | None:
    times = (ahead.stop.max() - plane.stop) / (plane.stop - plane.start)
    if not plane.has_drift or times <= 1:
        return None
    text = (
        f"This forecast looks {number(times, 2)} times as far ahead as the log reaches back, so the log cannot show "
        "how far the fleet's level may move in that time. Look less far ahead."
    )
    return Caution("extrapolation", text, ANSWERS)
