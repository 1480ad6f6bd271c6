"""New failures over a log's own time at risk."""

from collections.abc import Iterator

import numpy as np

from bayesrepair.data.history import History
from bayesrepair.data.recording import recorded_like
from bayesrepair.families.fleet import modes
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.likelihood import LEAST_VARIANCE
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.simulation import MOST_EVENTS, Seed

_AT_ONCE = 50


def failures(
    binding: FleetBinding, thetas: np.ndarray, generator: np.random.Generator, most: float = MOST_EVENTS
) -> Iterator[tuple[np.ndarray, np.ndarray] | None]:
    """For each draw, the systems and the ages of a fleet's failures, in order. None stands for more than ``most``.

    Each system has a new frailty. The calendar is that of the draw, so a replicate shares the log's bad winters.
    """
    plane, pieces, grid = binding.plane, binding.plane.at_risk, binding.plane.grid
    cohort, shift = binding.likelihood.cells.place(pieces)
    shifts, row = np.unique(shift, return_inverse=True)
    cells = grid.period + shifts[:, None]
    slots = grid.slot(pieces.start), grid.slot(pieces.stop, closing=True)
    shares = grid.share(pieces.start, slots[0]), grid.share(pieces.stop, slots[1])
    for first in range(0, len(thetas), _AT_ONCE):
        rates = binding.past_rates(thetas[first : first + _AT_ONCE])
        factors, profile = rates.profiles(pieces)
        for draw, variance in enumerate(np.maximum(rates.draws.variance, LEAST_VARIANCE)):
            # The cohorts' integrated rates lie end to end, each scaled to 1, so that one search inverts them all.
            masses = (
                np.where(cells >= 0, rates.age[np.maximum(cells, 0), draw], 0)
                * rates.slot[:, draw]
                * np.diff(grid.cuts)
            )
            totals = masses.sum(axis=1, keepdims=True)
            masses /= totals
            edges = np.r_[0.0, np.cumsum(masses)]
            lower, upper = (
                edges[row * len(grid.period) + slot] + share * masses[row, slot]
                for slot, share in zip(slots, shares, strict=True)
            )
            means = np.maximum(upper - lower, 0) * totals[row, 0] / plane.unit * pieces.exposure
            means *= rates.vintage[cohort, draw] * factors[profile, draw]
            means *= generator.gamma(1 / variance, variance, len(plane.counts))[pieces.owner]
            if not means.sum() < most:
                yield None
                continue
            piece = np.repeat(np.arange(len(pieces)), generator.poisson(means))
            reached = upper[piece] - generator.random(len(piece)) * (upper - lower)[piece]
            reached = reached[np.lexsort([reached, piece])]
            cell = np.clip(np.searchsorted(edges, reached) - 1, 0, masses.size - 1)
            slot = cell % len(grid.period)
            dates = grid.cuts[slot] + (reached - edges[cell]) / masses.flat[cell] * np.diff(grid.cuts)[slot]
            dates = np.clip(
                dates, pieces.start[piece] + 2e-6 * plane.is_dated, pieces.stop[piece] - 2e-6 * plane.is_dated
            )
            yield pieces.owner[piece], plane.ages(pieces.owner[piece], dates)


def simulated(binding: FleetBinding, theta: np.ndarray, generator: np.random.Generator) -> History:
    """A log like the binding's, with new failures."""
    found = next(failures(binding, theta[None], generator))
    if found is None:
        raise ValueError(
            f"The simulation would have over {MOST_EVENTS:,} failures. Check that the parameters and the ages share a "
            "unit, or simulate a shorter time."
        )
    plane, draws, (system, ages) = binding.plane, binding.draws(theta[None]), found
    if not len(plane.modes):
        return recorded_like(binding.data, system, ages)
    shares = modes.shares(plane, draws.modes, draws.values, plane.installed[system], plane.dates(system, ages))[..., 0]
    mode = (shares.cumsum(axis=1)[:, :-1] < generator.random((len(system), 1))).sum(axis=1)
    return recorded_like(binding.data, system, ages, mechanism=plane.modes[mode])


def replicate(fit: Posterior[FleetBinding], random_seed: Seed) -> History:
    generator = np.random.default_rng(random_seed)
    return simulated(fit.binding, fit.thetas[generator.integers(len(fit.thetas))], generator)
