"""Single systems: how each compares with its like, and its intensity through its life."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayesrepair.arguments import check_level, checked_ages
from bayesrepair.data.history import locate
from bayesrepair.data.labels import listing
from bayesrepair.decisions.intensity import Intensity
from bayesrepair.decisions.systems import mean_of_others
from bayesrepair.errors import NotApplicableError
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.likelihood import LEAST_VARIANCE
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.posterior import Posterior

_MOST_WORK, _FEWEST_DRAWS, _POINTS = 20_000_000, 1000, 300
_FEW = 1024  # systems, above which the mean of the others is 1


def systems(fit: Posterior[FleetBinding], level: float) -> pd.DataFrame:
    """As for other models, and with the failures ``expected`` of a system of the same age, place and exposure."""
    check_level(level)
    binding, thetas = fit.binding, fit.futures()[0]
    rates = binding.past_rates(thetas[spaced(len(thetas), max(_FEWEST_DRAWS, _MOST_WORK / len(binding.systems)))])
    shape, generator = 1 / np.maximum(rates.draws.variance, LEAST_VARIANCE), np.random.default_rng(0)
    ranks = (np.array([1, 1 - level, 1 + level]) / 2 * (len(shape) - 1)).round().astype(int)
    size, failures = len(binding.systems), binding.observed[:, None]
    found, others = np.ones((size, 7)), None
    # Systems with the same count share their gamma draws, so that their order owes nothing to chance.
    shares = (generator.permutation(len(shape)) + 0.5) / len(shape)
    counts, position = np.unique(binding.observed, return_inverse=True)
    standard = special.gammaincinv(shape + counts[:, None], shares) if binding.has_frailty else None
    if standard is not None and 1 < size <= _FEW:
        others = mean_of_others(
            generator.gamma(shape + failures) / (shape + rates.integrals(binding.plane.at_risk, size))
        )
    for part, expected in binding.expected(rates):
        found[part, 3] = expected.mean(axis=1)
        if standard is not None:
            drawn = standard[position[part]] / (shape + expected)
            found[part, 0] = ((shape + failures[part]) / (shape + expected)).mean(axis=1)
            found[part, 4:] = np.sort(drawn, axis=1)[:, ranks]
            found[part, 1:3] = found[part, 5:]
            if others is not None:
                found[part, 4:] = np.sort(drawn / others[part], axis=1)[:, ranks]
    if standard is not None and size == 1:
        found[:, 4:] = np.nan
    names = ["frailty", "lower", "upper", "expected", "relative", "relative_lower", "relative_upper"]
    table = pd.DataFrame(found, binding.systems, names)
    table.insert(0, "failures", binding.observed)
    return table


def intensity(fit: Posterior[FleetBinding], system: Any, times: Any, level: float) -> Intensity:
    check_level(level)
    binding, plane = fit.binding, fit.binding.plane
    chosen = np.arange(len(binding.systems)) if system is None else locate(binding.data, system)
    if len(chosen) != 1:
        raise ValueError(f"intensity() takes the label of one system. They are {listing(binding.systems)}.")
    position = int(chosen[0])
    own = plane.at_risk.of(position, position + 1)
    if not len(own):
        raise NotApplicableError(f"System {binding.systems[position]} has had no time under observation.")
    start, end = plane.ages(position, np.array([own.start[0], own.stop[-1]]))
    ages = np.linspace(start, end, _POINTS + 1)[1:] if times is None else checked_ages(np.ravel(times), "times")
    dates = plane.dates(position, ages)
    if not (len(ages) and own.start[0] < dates.min() and dates.max() <= own.stop[-1]):
        raise ValueError(
            f"times must lie above {start:g} and up to {end:g}, the ages observed for system "
            f"{binding.systems[position]}. For what comes after, use forecast()."
        )
    draws = spaced(len(fit.thetas), _FEWEST_DRAWS)
    rates = binding.past_rates(fit.thetas[draws])
    # In a gap, the covariates are those with which it began.
    holding = np.maximum(np.searchsorted(own.start, dates) - 1, 0)
    rate = rates.at(own.take(holding, start=dates, stop=dates))
    events = plane.failures.take(plane.failures.system == position)
    before = (events.upper < ages[:, None]) @ events.count
    # A count is known only when its step is over, and so is the time that it covers.
    lower = plane.seen.steps_of(np.full(len(ages), position), ages)[0]
    so_far = rates.running(
        own, np.zeros(len(ages), np.int64), plane.dates(position, np.where(np.isnan(lower), ages, lower))
    )
    variance = rates.draws.variance
    values = rate * (1 + variance * before[:, None]) / (1 + variance * so_far)
    curve = xr.DataArray(values.T, {"draw": draws, "time": ages}, name="intensity")
    return Intensity(binding, position, curve, level)  # type: ignore[arg-type]
