"""The trend-renewal process's counts over a horizon, for many systems at once.

A count needs no ages, only the length of the horizon on the clock Λ. So this is several times faster than the
process, which it stands in for where nothing changes on the way.
"""

import math

import numpy as np

from bayesrepair.components.frailties.calls import frailty_of, poisson_draw
from bayesrepair.components.renewal import EXPONENTIAL, draw_rest_of_gap, law_terms
from bayesrepair.components.trends.calls import LOG_ZERO, cumulatives, trend_of
from bayesrepair.engine.futures import LARGEST
from bayesrepair.engine.jit import inline, kernel
from bayesrepair.engine.linking import stack
from bayesrepair.engine.process import effect_of
from bayesrepair.engine.vector import exp_in_place
from bayesrepair.families.trend_renewal.likelihood import LAW, RENEWAL_SHAPE

_SMALL = 12.0  # a mean below which inverting the distribution function is the fastest way to draw


@inline
def _small_poisson(mean: float, none: float) -> int:
    left, term, count = np.random.random() - none, none, 0
    while left > 0.0 and term > 1e-18:
        count += 1
        term *= mean / count
        left -= term
    return count


@kernel
def count_ahead(
    reals: np.ndarray,
    ints: np.ndarray,
    thetas: np.ndarray,
    ages: np.ndarray,
    owners: np.ndarray,
    seen: np.ndarray,
    covariates: np.ndarray,
    cap: int,
    seed: int,
    failures: np.ndarray,
    capped: np.ndarray,
) -> None:
    """Fill ``failures`` and ``capped``, of draws by units. A renewal law must come without a frailty.

    ``ages`` has a pair for each of ``owners``. The first pairs are each unit's horizon. The others are its past: its
    stretches at risk or, under a renewal law, its open gap. ``seen`` is its number of failures so far.
    """
    np.random.seed(seed)
    units, law, room = seen.size, ints[LAW], stack()
    width = covariates.size // units
    logs, found = np.empty(ages.size), np.empty((thetas.shape[1], ages.size))
    means, nones, past = np.empty(units), np.empty(units), np.empty(units)
    for point in range(ages.size):
        logs[point] = math.log(ages[point]) if ages[point] > 0.0 else LOG_ZERO
    for draw in range(thetas.shape[0]):
        theta = thetas[draw]
        clock, shape, frailty = found[0], theta[RENEWAL_SHAPE], frailty_of(theta, ints, room)
        cumulatives(trend_of(theta, reals, ints), ages, logs, found)
        for unit in range(units):
            past[unit], nones[unit] = 0.0, effect_of(theta, covariates, unit, width)
        if width:
            exp_in_place(nones)
        for pair in range(units, owners.size):
            past[owners[pair]] += max(clock[2 * pair + 1] - clock[2 * pair], 0.0)
        for unit in range(units):
            factor = nones[unit] if width else 1.0
            past[unit] *= factor
            ahead = factor * (clock[2 * unit + 1] - clock[2 * unit]) * poisson_draw(frailty, seen[unit], past[unit])[0]
            means[unit], nones[unit] = ahead, -ahead
        exp_in_place(nones)
        log_rate = law_terms(law, shape)[2][0]
        for unit in range(units):
            mean, count = means[unit], 0
            if law != EXPONENTIAL:
                mean -= draw_rest_of_gap(law, shape, log_rate, past[unit])
                while not mean <= 0.0 and count < cap:
                    mean -= draw_rest_of_gap(law, shape, log_rate, 0.0)
                    count += 1
            elif mean < _SMALL:
                count = _small_poisson(mean, nones[unit])
            else:
                count = min(np.random.poisson(mean), LARGEST) if mean < LARGEST else LARGEST
            failures[draw, unit] = count
            if count == (LARGEST if law == EXPONENTIAL else cap):
                capped[draw, unit] = True
