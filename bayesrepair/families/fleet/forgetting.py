"""A frailty that forgets: how much more a system's recent record says of its future than its old record does.

The model holds each frailty fixed. In many real fleets a bad system gets mended and a good one turns bad. A forecast
allows for that by discounting each system's past failures, and those expected of it, with a half-life (after Harvey
and Fernandes, 1989). The half-life is the one with which the log's own parts best foretell each next one.
"""

import math

import numpy as np
from scipy.special import gammaln

from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.likelihood import LEAST_VARIANCE
from bayesrepair.families.fleet.plane import Plane
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.posterior import Posterior

_PARTS, _DRAWS = 12, 16
_HALF_LIVES = (2.0, 1.0, 0.5, 0.25, 0.125)  # as shares of the log's length
_CLEAR = 4.0  # the gain in the log of the probability that forgetting must show


def half_life(fit: Posterior[FleetBinding]) -> float:
    """In dates. It is infinite unless the log clearly shows forgetting."""
    binding, plane, size = fit.binding, fit.binding.plane, len(fit.binding.systems)
    if fit.known or not (binding.has_frailty and plane.has_drift and size > 1):
        return math.inf
    edges = np.unique(plane.grid.edges[np.linspace(0, plane.grid.size, _PARTS + 1).round().astype(int)])
    rates = binding.past_rates(fit.thetas[spaced(len(fit.thetas), _DRAWS)])
    parts = list(zip(edges, edges[1:], strict=False))
    expected = np.array([rates.integrals(plane.at_risk.between(*part), size).mean(axis=1) for part in parts])
    part = np.clip(np.searchsorted(edges, failure_dates(plane), "right") - 1, 0, len(parts) - 1)
    counts = np.bincount(part * size + plane.failures.system, plane.failures.count, expected.size).reshape(-1, size)
    shape = 1 / max(float(np.median(fit.draws["frailty_variance"])), LEAST_VARIANCE)
    failed, middles = np.nonzero(counts), (edges[1:] + edges[:-1]) / 2

    def score(length: float) -> float:
        """The negative binomial log probability of each count given the earlier ones, less a constant."""
        weights = np.tril(0.5 ** (np.abs(edges[:-1, None] - middles) / length), -1)
        seen, due = shape + weights @ counts, shape + weights @ expected
        own = (
            gammaln(seen[failed] + counts[failed])
            - gammaln(seen[failed])
            - counts[failed] * np.log((due + expected)[failed])
        )
        return float(own.sum() - np.sum(seen * np.log1p(expected / due)))

    best, length = max((score(length), length) for length in (plane.stop - plane.start) * np.array(_HALF_LIVES))
    return float(length) if best > score(math.inf) + _CLEAR else math.inf


def failure_dates(plane: Plane) -> np.ndarray:
    events = plane.failures
    return plane.dates(events.system, (events.lower + events.upper) / 2)


def discounts(plane: Plane, cuts: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """The weight of each slot between these cuts, and each system's failures with those weights."""
    weights = 0.5 ** (np.maximum(plane.stop - (cuts[1:] + cuts[:-1]) / 2, 0) / length)
    own = weights[plane.grid.slot(failure_dates(plane))]
    return weights, np.bincount(plane.failures.system, plane.failures.count * own, len(plane.counts))
