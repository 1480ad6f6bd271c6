"""The trend-renewal process's counts over a horizon, for many systems at once.

A count needs no ages, only the length of the horizon on the clock Λ. So this is several times faster than the
process, which it stands in for where nothing changes on the way.
"""

import math

import numpy as np

from bayesrepair.components.frailties import NONE, poisson_draw
from bayesrepair.components.renewal import EXPONENTIAL, draw_rest_of_gap, law_terms
from bayesrepair.components.trends import log_cumulative
from bayesrepair.engine.futures import LARGEST
from bayesrepair.engine.jit import inline, kernel
from bayesrepair.engine.process import effect_of
from bayesrepair.engine.vector import exp_in_place
from bayesrepair.families.trend_renewal.likelihood import FIRST_FRAILTY, OWN_TREND, RENEWAL_SHAPE, SCALE, SECOND_FRAILTY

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
    codes: tuple[int, int, int],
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

    ``codes`` are the trend, the law and the frailty. ``ages`` has a pair for each of ``owners``. The first pairs are
    each unit's horizon. The others are its past: its stretches at risk or, under a renewal law, its open gap.
    ``seen`` is its number of failures so far.
    """
    np.random.seed(seed)
    trend, law, frailty = codes
    units = seen.size
    width = covariates.size // units
    logs, clock = np.empty(ages.size), np.empty(ages.size)
    means, nones, past = np.empty(units), np.empty(units), np.empty(units)
    for mark in range(ages.size):
        logs[mark] = math.log(ages[mark])
    for draw in range(thetas.shape[0]):
        theta = thetas[draw]
        log_scale, own, shape = math.log(theta[SCALE]), theta[OWN_TREND], theta[RENEWAL_SHAPE]
        for pair in range(owners.size):
            effect = effect_of(theta, covariates, owners[pair], width)
            for mark in range(2 * pair, 2 * pair + 2):
                clock[mark] = effect + log_cumulative(trend, ages[mark], logs[mark], log_scale, own)[0]
        exp_in_place(clock)
        for unit in range(units):
            past[unit] = 0.0
        for pair in range(units, owners.size):
            past[owners[pair]] += max(clock[2 * pair + 1] - clock[2 * pair], 0.0)
        for unit in range(units):
            ahead = clock[2 * unit + 1] - clock[2 * unit]
            if frailty != NONE:
                ahead *= poisson_draw(frailty, theta[FIRST_FRAILTY], theta[SECOND_FRAILTY], seen[unit], past[unit])[0]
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
