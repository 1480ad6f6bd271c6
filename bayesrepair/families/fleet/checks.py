"""What the shared checks need of a fleet: its replicates, and its residuals."""

from functools import partial

import numpy as np
import pandas as pd

from bayesrepair.checks.check import Check
from bayesrepair.checks.prior_check import PriorCheck
from bayesrepair.checks.residuals import Residuals
from bayesrepair.data.history import END, FAILURE, KINDS, RETIRED, arrays
from bayesrepair.errors import NotApplicableError
from bayesrepair.families.fleet.binding import MOST_HELD, FleetBinding
from bayesrepair.families.fleet.likelihood import LEAST_VARIANCE
from bayesrepair.families.fleet.simulator import failures
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.simulation import Seed

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_EVENTS = 200, 10, 2_000_000


def check(fit: Posterior[FleetBinding], replicates: int | None, random_seed: Seed) -> Check:
    return Check(fit, replicates, random_seed, partial(failures, fit.binding))  # type: ignore[arg-type]


def prior_check(binding: FleetBinding, random_seed: Seed) -> PriorCheck:
    return PriorCheck(binding, random_seed, partial(failures, binding))  # type: ignore[arg-type]


def residuals(fit: Posterior[FleetBinding]) -> Residuals:
    return Residuals(fit, _rescaled)  # type: ignore[arg-type]


def _rescaled(fit: Posterior[FleetBinding]) -> tuple[pd.DataFrame, list[str]]:
    """After n failures, the intensity integrates to (1/v + n) times the rise of log(1 + v L)."""
    plane, generator = fit.binding.plane, np.random.default_rng(0)
    events, rows = plane.failures, arrays(plane.history)
    if (total := int(events.count.sum())) > _MOST_EVENTS:
        raise NotApplicableError(f"Residuals need a time for each failure, and this log has {total:,}. Use check().")
    size = len(rows.end)
    system = np.r_[np.repeat(events.system, events.count), np.arange(size)]
    lower, upper = (np.r_[np.repeat(ages, events.count), rows.end] for ages in (events.lower, events.upper))
    draws = spaced(len(fit.thetas), np.clip(MOST_HELD // len(system), _FEWEST_DRAWS, _MOST_DRAWS))
    rates = fit.binding.past_rates(fit.thetas[draws])
    so_far = rates.running(plane.at_risk, system, plane.dates(system, upper))
    # Within a step, failures are uniform on the scale of the integrated rate.
    back = generator.random(len(system)) * (lower < upper)
    if back.any():
        so_far += back[:, None] * (rates.running(plane.at_risk, system, plane.dates(system, lower)) - so_far)
    time, is_end = upper - back * (upper - lower), np.arange(len(system)) >= total
    order = np.lexsort([is_end, time, system])
    system, time, is_end, so_far = (each[order] for each in (system, time, is_end, so_far))

    variance, first = np.maximum(rates.draws.variance, LEAST_VARIANCE), np.searchsorted(system, system)
    logs, before = np.log1p(variance * so_far), np.arange(len(system)) - first
    rises = logs - np.roll(logs, 1, axis=0) * (before > 0)[:, None]
    table = pd.DataFrame(
        {
            "system": fit.binding.systems[system],
            "time": time,
            "event": np.array(KINDS)[np.where(is_end, np.where(rows.retired[system], RETIRED, END), FAILURE)],
            "residual": np.maximum((1 / variance + before[:, None]) * rises, 0).mean(axis=1),
            "censored": is_end,
        }
    )
    notes = ["Each time was drawn within its step, so a fault finer than a step cannot show."] * bool(back.any())
    return table[~is_end | (table["residual"] > 0)].reset_index(drop=True), notes
