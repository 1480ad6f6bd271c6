"""A fleet at given parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.dating import DAY, Calendar
from bayesrepair.data.history import History, arrays, assemble, extra_columns
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.inference.simulation import by_system
from bayesrepair.inference.values import flat_values


def values_of(
    binding: FleetBinding, params: Mapping[str, Any], generator: np.random.Generator | None = None
) -> dict[str, np.ndarray]:
    """One draw of each key and latent vector. A vector that is not given is drawn by ``generator``, or else is 0."""
    scalars = flat_values(binding, {name: value for name, value in params.items() if name not in binding.latent})
    values = {key: np.array([value]) for key, value in scalars.items()}
    latent = binding.latent_prior(values, generator or np.random.default_rng(0))
    for name, drawn in latent.items():
        own = np.array(params[name], float).reshape(1, -1) if name in params else drawn * (generator is not None)
        if own.shape != drawn.shape or not np.isfinite(own).all():
            dim = binding.latent_axes[name][0]
            raise ValueError(f"{name} must be {drawn.size:,} finite numbers on this log, one for each {dim}.")
        values[name] = own
    if "calendar" in params and "calendar_level" not in params:
        values["calendar_level"] = values["calendar"]
    return values


def dated(blank: History, installed: Any) -> History:
    """A log of ages in days, with each system's date of age 0."""
    dates = pd.to_datetime(by_system(installed, blank.systems, "installed"))
    if dates.hasnans:
        raise ValueError("installed must give a date for every system.")
    rows, seconds = arrays(blank), dates.tz_localize(None).as_unit("s").asi8.astype(float)
    calendar = Calendar(seconds, np.ones(len(blank), bool), DAY)
    return assemble(
        blank.systems, rows.system, rows.time, rows.kind, extra_columns(blank), unit="days", calendar=calendar
    )
