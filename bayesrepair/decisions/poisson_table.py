"""A Poisson model's table by system, from formulas.

Given a draw, a system with N failures where a frailty of 1 would give L, and M to come, has a count that is

- Poisson with the mean M, without a frailty;
- negative binomial with the shape 1/v + N and the odds v M / (1 + v L), under a gamma frailty of variance v;
- a mixture of two Poisson laws, under a two-point frailty.

Its forecast is the mixture of those over the draws. A few hundred draws give that more exactly than thousands of
simulated counts do.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.data.rows import runs
from bayesrepair.engine.paths import Plan
from bayesrepair.inference.draws import spaced
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.progress import progress

_MOST_WORK, _FEWEST_DRAWS, _AT_ONCE = 4_000_000, 200, 60_000
_LARGEST = 300.0  # the mean, and the count, up to which adding up chances is safe and quick


class _Spans(NamedTuple):
    """Stretches of age in the order of their ``unit``, each with its coded covariates."""

    unit: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    covariates: np.ndarray


class _Mixture(NamedTuple):
    """Units by components: each is negative binomial, or Poisson where its ``odds`` are 0."""

    weights: np.ndarray
    means: np.ndarray
    odds: np.ndarray


def poisson_table(
    binding: HistoryBinding, thetas: np.ndarray, plan: Plan, sources: np.ndarray, chances: Sequence[float]
) -> np.ndarray | None:
    """As ``futures.summary`` for all the units, or None where there is no formula or the counts are too large."""
    has_law = any(binding.frailty is FRAILTIES[name] for name in (None, "gamma", "two_point"))
    if binding.view.has_memory or not (has_law and binding.simulator.mean_function):
        return None
    if plan.most.any() or plan.maintained.any():
        return None
    thetas = thetas[spaced(len(thetas), max(_FEWEST_DRAWS, _MOST_WORK / len(sources)))]
    thetas = thetas[:1] if (thetas == thetas[0]).all() else thetas
    ahead, past = _ahead(plan), _past(binding, sources) if binding.frailty.names else None
    failures, found = np.where(sources >= 0, binding.observed[sources], 0), np.empty((len(sources), 2 + len(chances)))
    size = max(_AT_ONCE // len(thetas), 1)
    with progress("Forecasting", len(sources)) as bar:
        for first in range(0, len(sources), size):
            units = slice(first, min(first + size, len(sources)))
            loads = [_loads(binding, thetas, spans, units) for spans in (ahead, past) if spans]
            if (rows := _summary(_mixture(binding, thetas, failures[units, None], *loads), chances)) is None:
                return None
            found[units] = rows
            bar.update(len(rows))
    return found


def _ahead(plan: Plan) -> _Spans:
    unit, place = runs(np.diff(plan.starts))
    start = np.where(place == 0, plan.entry_ages[unit], np.roll(plan.ages, 1))
    entry, stops = plan.entry_covariates.reshape(len(plan.most), plan.width), plan.covariates
    held = np.where(place[:, None] == 0, entry[unit], np.roll(stops.reshape(len(unit), plan.width), 1, axis=0))
    return _Spans(unit, start, np.maximum(plan.ages, start), held)


def _past(binding: HistoryBinding, sources: np.ndarray) -> _Spans:
    seen, covariates = binding.view.observed.pieces(binding.view.design)
    first, after = (np.searchsorted(seen.system, sources, side) for side in ("left", "right"))
    unit, place = runs(after - first)
    own = first[unit] + place
    return _Spans(unit, seen.start[own], seen.stop[own], covariates[own])


def _loads(binding: HistoryBinding, thetas: np.ndarray, spans: _Spans, units: slice) -> np.ndarray:
    """Units by draws: the failures that a frailty of 1 gives in the spans."""
    own = slice(*np.searchsorted(spans.unit, [units.start, units.stop]))
    size, count, width = units.stop - units.start, own.stop - own.start, spans.covariates.shape[1]
    if not count:
        return np.zeros((size, len(thetas)))
    ages, at = np.unique(np.r_[spans.start[own], spans.stop[own]], return_inverse=True)
    assert binding.simulator.mean_function is not None
    clock = np.ascontiguousarray(binding.simulator.mean_function(thetas, np.zeros(len(thetas)), ages)[0].T)
    rises = np.maximum(clock[at[count:]] - clock[at[:count]], 0)
    if width:
        rises *= np.exp(spans.covariates[own] @ thetas[:, -width:].T)
    return sparse.csr_array((np.ones(count), (spans.unit[own] - units.start, np.arange(count))), (size, count)) @ rises


def _mixture(
    binding: HistoryBinding, thetas: np.ndarray, failures: np.ndarray, ahead: np.ndarray, past: np.ndarray | None = None
) -> _Mixture:
    even = np.full(ahead.shape, 1 / len(thetas))
    if past is None:
        return _Mixture(even, ahead, np.zeros(ahead.shape))
    values = {each.key: thetas[:, each.slot] for each in binding.parameters}
    if binding.frailty is FRAILTIES["gamma"]:
        variance = values["frailty_variance"]
        ahead = ahead / (1 + variance * past)
        return _Mixture(even, ahead * (1 + variance * failures), ahead * variance)
    good, bad = np.maximum(values["good_level"], 1e-100), binding.frailty.derived["bad_level"][1](values)
    p_good = special.expit(special.logit(values["p_good"]) + failures * np.log(good / bad) + (bad - good) * past)
    means = np.hstack([good * ahead, bad * ahead])
    return _Mixture(np.hstack([p_good * even, (1 - p_good) * even]), means, np.zeros(means.shape))


def _summary(mixture: _Mixture, chances: Sequence[float]) -> np.ndarray | None:
    weights, means, odds = mixture
    if not means.max() < _LARGEST:
        return None
    found, odds = np.zeros((len(means), 2 + len(chances))), np.maximum(odds, 1e-100)
    some = -np.expm1(-means * np.log1p(odds) / odds)
    found[:, 0], found[:, 1] = np.einsum("ij,ij->i", weights, means), np.einsum("ij,ij->i", weights, some)
    if not len(chances):
        return found
    # Panjer's recursion, for the units whose highest quantile has not been reached.
    below, wanted = 1 - found[:, 1], np.array(chances) - 1e-12
    left = np.flatnonzero(below < wanted.max())
    below, growth = below[left], 1 + odds[left]
    mass = weights[left] * np.exp(-means[left] * np.log1p(odds[left]) / odds[left])
    factor, step = means[left] / growth, odds[left] / growth
    for count in range(1, int(4 * _LARGEST)):
        if not len(left):
            return found
        found[left, 2:] += below[:, None] < wanted
        mass *= factor
        mass /= count
        factor += step
        below += mass.sum(axis=1)
        if (going := below < wanted.max()).mean() < 0.7:
            left, below, mass, factor, step = (each[going] for each in (left, below, mass, factor, step))
    return None
