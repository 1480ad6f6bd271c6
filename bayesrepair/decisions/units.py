"""Which units a forecast is for, and how far it looks for each."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.data.history import History, arrays, calendar_of, locate
from bayesrepair.data.labels import counted, listing
from bayesrepair.decisions import plans
from bayesrepair.decisions.horizons import ages_after, is_date
from bayesrepair.engine.futures import NEW
from bayesrepair.errors import NotApplicableError, warn
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import span


class Units(NamedTuple):
    """The systems in service, by their positions ``old`` in the log, and then the ``new`` units.

    Attributes:
        labels: Those of all the units.
        entry, horizons: Each unit's age now, and how long it is forecast for.
        subject: The words with which the forecast opens.
    """

    old: np.ndarray
    new: pd.Index
    labels: pd.Index
    entry: np.ndarray
    horizons: np.ndarray
    subject: str
    notes: list[str]

    @property
    def sources(self) -> np.ndarray:
        return np.r_[self.old, np.full(len(self.new), NEW)]


def units_of(fit: Posterior[Any], horizon: Any, systems: Any, new_units: Any) -> Units:
    """From the arguments of ``Fit.forecast``."""
    data = fit.binding.data
    old, notes = _in_service(fit, systems)
    new = _new_labels(new_units, data.systems, fit.record.has_data)
    if not len(old) + len(new):
        raise NotApplicableError("There is no system in service to forecast. For new ones give new_units=.")
    labels = data.systems[old].astype("str").append(new).rename("system") if len(new) else data.systems[old]
    horizons = horizons_of(data, horizon, old, labels)
    who = [counted(len(each), noun) for each, noun in ((old, "system"), (new, "new unit")) if len(each)]
    if is_date(horizon):
        when = f"up to {pd.Timestamp(horizon):%Y-%m-%d}"
    elif isinstance(horizon, str):
        when = f"over the next {horizon.strip()}"
    else:
        when = f"over the next {span(horizons[0], data.unit)}" if np.ptp(horizons) == 0 else "over the horizons given"
    entry = np.r_[arrays(data).end[old], np.zeros(len(new))]
    return Units(old, new, labels, entry, horizons, f"For {' and '.join(who)} {when}", notes)


def _in_service(fit: Posterior[Any], systems: Any) -> tuple[np.ndarray, list[str]]:
    binding = fit.binding
    if systems is not None and np.size(systems):
        fit.need_data("A forecast of chosen systems")
    if not fit.record.has_data:
        return np.empty(0, np.int64), []
    chosen = np.arange(len(binding.systems)) if systems is None else pd.unique(locate(binding.data, systems))
    retired = arrays(binding.data).retired[chosen]
    if retired.any() and systems is not None:
        warn(f"System {listing(binding.systems[chosen[retired]])} is retired, and is left out of the forecast.")
    return chosen[~retired], [f"It leaves out {counted(int(retired.sum()), 'retired system')}."] * bool(retired.any())


def _new_labels(new_units: Any, taken: pd.Index, has_data: bool) -> pd.Index:
    if isinstance(new_units, dict | pd.DataFrame):
        if {"system", "time"} & set(new_units):
            raise ValueError("new_units takes one row a unit. For readings give their number, and use covariates=.")
        count = max((np.size(values) for _, values in new_units.items()), default=0)
    elif new_units is None:
        count = int(not has_data)
    elif isinstance(new_units, Integral) and int(new_units) >= 0:
        count = int(new_units)
    else:
        raise ValueError(f"new_units must be a whole number, or a table of their covariates, not {new_units!r}.")
    stem = "new"
    while count and taken.astype("str").str.startswith(f"{stem} ").any():
        stem += "*"
    return pd.Index([f"{stem} {position + 1}" for position in range(count)], dtype="str", name="system")


def horizons_of(data: History, horizon: Any, old: np.ndarray, units: pd.Index) -> np.ndarray:
    """How far each unit is forecast. ``old`` has the positions in the log of the first units, and the rest are new."""
    if isinstance(horizon, str) or is_date(horizon):
        ends = arrays(data).end
        lengths = ages_after(data, ends, horizon) - ends
        # New units are put in when the log ends.
        calendar = calendar_of(data)
        latest = np.argmax(calendar.seconds(ends) if calendar else ends)
        values = np.maximum(np.r_[lengths[old], np.full(len(units) - len(old), lengths[latest])], 0.0)
        if not values.max() > 0:
            raise ValueError(
                f"horizon={horizon!r} is not after the end of the log. Give a later date, or use backtest() to see "
                "how an earlier forecast would have fared."
            )
        return values
    given = plans.by_unit(horizon, units, "horizon").reindex(range(len(units)))
    values = given.to_numpy(float) if given.dtype.kind in "iuf" else np.array([np.nan])
    if not ((np.isfinite(values) & (values >= 0)).all() and values.max() > 0):
        raise ValueError(
            "horizon must be a length of time above 0, as a number in the unit of the log, such as 365, "
            "or one such number for every system."
        )
    return values
