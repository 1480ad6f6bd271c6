"""The mean cumulative function that a fit expects of its own log."""

from typing import Any

import numpy as np
import xarray as xr

from bayesrepair.decisions.curves import curve
from bayesrepair.errors import silence
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.simulation import Seed

#: Groups of like risk, each with a curve of its own: by formula, and where each takes a simulation.
_GROUPS, _SIMULATED_GROUPS = 24, 4
_MEMBERS = 48  # that stand for all groups together
_CELLS = 150


def mix_changes(fit: HistoryPosterior) -> bool:
    """Whether the covariates of those at risk may differ from age to age."""
    view = fit.binding.view
    if fit.differs or not view.design.labels:
        return False
    seen = view.observed.stretches
    return bool(view.design.varying or np.ptp(seen.start) or np.ptp(seen.stop))


def _time_below(start: np.ndarray, stop: np.ndarray, ages: np.ndarray) -> np.ndarray:
    return np.array([np.clip(age - start, 0, stop - start).sum() for age in ages])


def at_risk_curve(fit: HistoryPosterior, times: np.ndarray, planned: Any, random_seed: Seed) -> xr.DataArray:
    """At each age it rises by the mean rate of those then at risk, as the Nelson-Aalen estimate does.

    Past the oldest age the last of them go on.
    """
    binding = fit.binding
    pieces, values = binding.view.observed.pieces(binding.view.design)
    effects = values @ fit.thetas[:, -values.shape[1] :].mean(axis=0)
    most = _GROUPS if binding.simulator.mean_function and planned is None else _SIMULATED_GROUPS
    levels, group = np.unique(effects, return_inverse=True)
    if len(levels) > most:
        group = np.digitize(effects, np.linspace(levels[0], levels[-1], most + 1)[1:-1])
    ages = np.union1d(times, np.linspace(0, min(times.max(), pieces.stop.max()), _CELLS + 1))
    rises, exposure = np.zeros(1), np.zeros(len(ages) - 1)
    for members in (np.flatnonzero(group == each) for each in np.unique(group)):
        members = members[np.argsort(effects[members])]
        start, stop = pieces.start[members], pieces.stop[members]
        own = np.diff(_time_below(start, np.where(stop == pieces.stop.max(), np.inf, stop), ages))
        lengths = np.cumsum(stop - start)
        typical = members[np.searchsorted(lengths, spaced(1000, _MEMBERS // most) / 1000 * lengths[-1])]
        with silence():
            means = curve(fit, ages, None, planned, random_seed, rate=False, mix=values[typical]).to_numpy()
        with np.errstate(invalid="ignore"):
            rises, exposure = rises + np.where(own > 0, own * np.diff(means), 0.0), exposure + own
    total = np.cumsum(rises / np.maximum(exposure, 1e-300), axis=-1).reshape(-1, len(exposure))
    total = np.pad(total, ((0, 0), (1, 0)))[:, np.searchsorted(ages, times)]
    return fit.by_draw(total, "expected_failures", time=times)
