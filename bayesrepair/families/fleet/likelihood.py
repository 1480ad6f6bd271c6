"""The fleet's log-likelihood and its gradient, with the gamma frailty integrated out.

With N failures, the integrated rate L and the frailty's variance v, a system contributes

    sum of the log rates at its failures + log Γ(1/v + N) - log Γ(1/v) + N log v - (1/v + N) log(1 + v L)

A count of n in an interval contributes n times the log of the rate's integral over it, in place of n log rates. The log
rate is linear in the sampler's coordinates, so the first term is a product with sufficient statistics, and the whole is
concave in them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesrepair.engine.cache import cached_function
from bayesrepair.engine.jit import inner, summing
from bayesrepair.engine.vector import exp_in_place, vector_log
from bayesrepair.families.fleet.pieces import Windows

# The kernels' constants are in a file of kernels, since only a change in such a file renews the cache.
#: The largest score of a hyperparameter. Beyond it lies 1e-12 of a prior.
FURTHEST = 7.0
#: The spread of a coordinate that is held at a value, and the least that any has.
HELD = 1e-6
#: A frailty's variance below this changes no likelihood, and the gamma functions would lose their digits.
LEAST_VARIANCE = 1e-9
_PRODUCT = 128


class Bases(NamedTuple):
    """How the coordinates make the four factors of a rate. Each basis has a row for each of its coordinates.

    The coordinates are the periods' effects, then the rows of ``age``, ``vintage``, ``season`` and ``numbers``, and
    last the categories' levels.

    Attributes:
        age, vintage, season, numbers: By ages, by cohorts, by months and by profiles.
        levels: Categories by profiles: the coordinate of the level.
        period, month, length: Of each slot.
        drifting: How many periods have an effect: all or none.
    """

    age: np.ndarray
    vintage: np.ndarray
    season: np.ndarray
    numbers: np.ndarray
    levels: np.ndarray
    period: np.ndarray
    month: np.ndarray
    length: np.ndarray
    drifting: int


class Terms(NamedTuple):
    """The terms of the likelihood: systems, of which those that are alike come once, and then counted intervals.

    Attributes:
        owner, window, profile, exposure: Of each piece.
        failures: Of each system, and then of each interval.
        copies: How many systems each stands for.
        counts, how_many: The distinct numbers of failures, and the systems that have each.
        statistics: The sum, over the failures that lie in a single cell, of the log rate's derivatives.
        plain: How many of the first systems have no failure and no copy.
    """

    owner: np.ndarray
    window: np.ndarray
    profile: np.ndarray
    exposure: np.ndarray
    failures: np.ndarray
    copies: np.ndarray
    counts: np.ndarray
    how_many: np.ndarray
    statistics: np.ndarray
    plain: int


class Likelihood(NamedTuple):
    bases: Bases
    windows: Windows
    terms: Terms


def bare_kernel(function: Callable[..., Any]) -> Any:
    """As ``kernel``, for code that makes no array. Without counts of references it is quicker to compile and to run."""
    options = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True, "no_cfunc_wrapper": True}
    return cached_function(function, {**options, "_nrt": False})


@summing
def dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for index in range(left.size):
        total += left[index] * right[index]
    return total


@inner
def add_multiple(total: np.ndarray, factor: float, values: np.ndarray) -> None:
    for index in range(total.size):
        total[index] += factor * values[index]


@inner
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    for index in range(target.size):
        target[index] = source[index]


def workspace(likelihood: Likelihood) -> np.ndarray:
    """Room for one evaluation at a time: two rows, for the quantities on the way and for the derivatives by them."""
    bases, windows, terms = likelihood
    sizes = [basis.shape[1] for basis in bases[:4]]
    return np.empty((2, sum(sizes) + 3 * bases.period.size + 2 * windows.run.size + terms.failures.size))


@inner
def _parts(row: np.ndarray, bases: Bases, windows: int) -> tuple[np.ndarray, ...]:
    """By ages, cohorts, months, profiles, slots, slots again, periods, runs and windows, and the rest."""
    for index in range(row.size):
        row[index] = 0.0
    a = bases.age.shape[1]
    b = a + bases.vintage.shape[1]
    c = b + bases.season.shape[1]
    d = c + bases.numbers.shape[1]
    e, f, g = d + bases.period.size, d + 2 * bases.period.size, d + 3 * bases.period.size
    h, i = g + windows, g + 2 * windows
    return row[:a], row[a:b], row[b:c], row[c:d], row[d:e], row[e:f], row[f:g], row[g:h], row[h:i], row[i:]


@inner
def _combine(total: np.ndarray, basis: np.ndarray, point: np.ndarray, first: int) -> int:
    for row in range(len(basis)):
        add_multiple(total, point[first + row], basis[row])
    return first + len(basis)


@inner
def _pull_back(pulls: np.ndarray, basis: np.ndarray, gradient: np.ndarray, first: int) -> int:
    for row in range(len(basis)):
        gradient[first + row] += dot(basis[row], pulls)
    return first + len(basis)


@inner
def _multiply(values: np.ndarray, factors: np.ndarray) -> None:
    for index in range(values.size):
        values[index] *= factors[index]


@summing
def _product(variance: float, totals: np.ndarray, pulls: np.ndarray) -> float:
    product = 1.0
    for system in range(totals.size):
        factor = 1 + variance * totals[system]
        product *= factor
        pulls[system], totals[system] = -1 / factor, 0.0
    return product


@inner
def _nonlinear(terms: Terms, variance: float, totals: np.ndarray, pulls: np.ndarray) -> float:
    """The terms that depend on ``totals``, which it overwrites. Their derivatives go to ``pulls``."""
    failures, copies, value = terms.failures, terms.copies, 0.0
    if variance < LEAST_VARIANCE:
        add_multiple(pulls[: copies.size], -1.0, copies)
    else:
        shape = 1 / variance
        # Most systems of a large fleet are single and never failed, and one logarithm serves many of them.
        for first in range(0, terms.plain, _PRODUCT):
            last = min(first + _PRODUCT, terms.plain)
            value -= shape * math.log(_product(variance, totals[first:last], pulls[first:last]))
        rest, totals_left, pulls_left = copies[terms.plain :], totals[terms.plain :], pulls[terms.plain :]
        failed = failures[terms.plain :]
        for system in range(rest.size):
            excess = variance * totals_left[system]
            inverse = 1 / (1 + excess)
            # The second term gives back what the sum with 1 rounded away.
            log = vector_log(1 + excess) + (excess - ((1 + excess) - 1)) * inverse
            totals_left[system] = (shape + failed[system]) * log
            pulls_left[system] = -rest[system] * (1 + variance * failed[system]) * inverse
        plain, log_shape = math.lgamma(shape), math.log(shape)
        for index in range(terms.counts.size):
            count = terms.counts[index]
            value += terms.how_many[index] * (math.lgamma(shape + count) - plain - count * log_shape)
    for interval in range(copies.size, failures.size):
        value += failures[interval] * vector_log(totals[interval])
        pulls[interval] = failures[interval] / totals[interval]
    return value - dot(copies, totals)


@bare_kernel
def log_likelihood(
    point: np.ndarray, variance: float, likelihood: Likelihood, room: np.ndarray, gradient: np.ndarray
) -> float:
    """The log-likelihood less its constant, and its ``gradient``. Each ``d_`` is the derivative by its namesake."""
    bases, windows, terms = likelihood.bases, likelihood.windows, likelihood.terms
    runs, cell, share, slots = windows.runs, windows.cell, windows.share, bases.period.size
    age, vintage, season, profile, slot, before, period, run, window, totals = _parts(room[0], bases, windows.run.size)
    at = _combine(age, bases.age, point, bases.drifting)
    at = _combine(vintage, bases.vintage, point, at)
    at = _combine(season, bases.season, point, at)
    _combine(profile, bases.numbers, point, at)
    for category in range(len(bases.levels)):
        for index in range(profile.size):
            profile[index] += point[bases.levels[category, index]]
    for index in range(slots):
        slot[index] = season[bases.month[index]] + (point[bases.period[index]] if bases.drifting else 0.0)
    exp_in_place(room[0][: age.size + vintage.size + season.size + profile.size + slots])
    for index in range(slots):
        slot[index] *= bases.length[index]
        before[index] = period[bases.period[index]]
        period[bases.period[index]] += slot[index]
    for index in range(runs.shape[1]):
        run[index] = dot(period[runs[0, index] : runs[0, index] + runs[1, index]], age[runs[2, index] :])
    for index in range(window.size):
        opens, closes = windows.slot[0, index], windows.slot[1, index]
        whole = run[windows.run[index]] + age[cell[1, index]] * (before[closes] + share[1, index] * slot[closes])
        whole -= age[cell[0, index]] * (before[opens] + share[0, index] * slot[opens])
        window[index] = whole * vintage[windows.cohort[index]]
    for piece in range(terms.owner.size):
        totals[terms.owner[piece]] += (
            terms.exposure[piece] * window[terms.window[piece]] * profile[terms.profile[piece]]
        )

    parts = _parts(room[1], bases, windows.run.size)
    d_age, d_vintage, d_season, d_profile, d_slot, d_before, d_period, d_run, d_window, d_totals = parts
    value = _nonlinear(terms, variance, totals, d_totals) + dot(terms.statistics, point)
    for piece in range(terms.owner.size):
        pull = d_totals[terms.owner[piece]] * terms.exposure[piece]
        d_window[terms.window[piece]] += pull * profile[terms.profile[piece]]
        d_profile[terms.profile[piece]] += pull * window[terms.window[piece]]
    for index in range(window.size):
        cohort = windows.cohort[index]
        d_vintage[cohort] += d_window[index] * window[index]  # by its log
        pull = d_window[index] * vintage[cohort]
        d_run[windows.run[index]] += pull
        for end in range(2):
            signed, own = (2 * end - 1) * pull, windows.slot[end, index]
            d_age[cell[end, index]] += signed * (before[own] + share[end, index] * slot[own])
            d_before[own] += signed * age[cell[end, index]]
            d_slot[own] += signed * age[cell[end, index]] * share[end, index]
    for index in range(runs.shape[1]):
        first, size, young = runs[0, index], runs[1, index], runs[2, index]
        add_multiple(d_period[first : first + size], d_run[index], age[young:])
        add_multiple(d_age[young : young + size], d_run[index], period[first:])
    copy_into(gradient, terms.statistics)
    for index in range(slots - 1, -1, -1):
        own = bases.period[index]
        pull = (d_slot[index] + d_period[own]) * slot[index]
        d_period[own] += d_before[index]
        d_season[bases.month[index]] += pull  # by its log
        if bases.drifting:
            gradient[own] += pull
    _multiply(d_age, age)
    _multiply(d_profile, profile)
    at = _pull_back(d_age, bases.age, gradient, bases.drifting)
    at = _pull_back(d_vintage, bases.vintage, gradient, at)
    at = _pull_back(d_season, bases.season, gradient, at)
    _pull_back(d_profile, bases.numbers, gradient, at)
    for category in range(len(bases.levels)):
        for index in range(profile.size):
            gradient[bases.levels[category, index]] += d_profile[index]
    return value


def evaluated(likelihood: Likelihood, point: np.ndarray, variance: float) -> tuple[float, np.ndarray]:
    """``log_likelihood`` and its gradient, for Python."""
    gradient = np.empty(len(point))
    return log_likelihood(
        np.array(point, float), float(variance), likelihood, workspace(likelihood), gradient
    ), gradient
