"""How the mean cost of an event moves over time, through prices, ageing or what is booked to an order.

The log of that mean is a random walk, seen with noise in each part of the log: a local level model (Harvey, 1989). The
size of its steps is learnt, and has an even chance beforehand of being 0, so steady costs are left nearly as they are.
"""

from typing import NamedTuple

import numpy as np

_MOST_PARTS, _FEWEST_PARTS, _COSTS_A_PART = 16, 3, 12
_RESAMPLES, _MOST_RESAMPLED = 400, 1000
# The standard deviations of the walk over the whole log, and their prior: half-normal, on a grid of ratios.
_SPREADS = np.r_[0.0, np.geomspace(0.02, 2.5, 20)]
_MOVING = _SPREADS[1:] * np.exp(-0.5 * (_SPREADS[1:] / 0.7) ** 2)
_PRIOR = np.r_[0.5, 0.5 * _MOVING / _MOVING.sum()]


class Level(NamedTuple):
    """The level over the usual one at each ``past`` row, and ``ahead`` in each future, and its chance of moving."""

    past: np.ndarray
    ahead: np.ndarray
    p_moves: float


def cost_level(
    times: np.ndarray,
    costs: np.ndarray,
    counts: np.ndarray,
    ahead: np.ndarray,
    futures: int,
    generator: np.random.Generator,
) -> Level:
    """From rows with their ``costs`` an event and their ``counts`` of events, for events at the times ``ahead``."""
    paid = costs > 0
    parts = min(_MOST_PARTS, int(paid.sum()) // _COSTS_A_PART)
    cuts = np.unique(np.quantile(times[paid], np.arange(parts) / parts, method="lower")) if parts else np.empty(0)
    if len(cuts) < _FEWEST_PARTS:
        return Level(np.ones(len(times)), np.ones(futures), 0.0)
    part = np.searchsorted(cuts[1:], times, "right")
    rows, sizes = np.bincount(part), np.bincount(part, paid)
    seen = np.log(np.bincount(part, np.maximum(costs, 0) * counts) / np.bincount(part, counts))
    size = int(min(sizes.mean(), _MOST_RESAMPLED))
    spread = size * np.log(generator.choice(costs[paid], (_RESAMPLES, size)).mean(axis=1)).var()
    noise = np.maximum((spread + 1 - paid.mean()) / sizes, 1e-10)

    first, length = min(times.min(), ahead.min()), np.ptp(times)
    middles, later = (np.bincount(part, times) / rows - first) / length, (ahead - first) / length
    walk, shared = np.minimum.outer(middles, middles), np.minimum.outer(middles, later).mean(axis=1)
    own = np.minimum.outer(later, later).mean()
    logs, means, variances = np.empty((3, len(_SPREADS)))
    levels = np.empty((len(_SPREADS), len(seen)))
    for row, scale in enumerate(_SPREADS**2):
        # Ordinary kriging: the walk starts from a level of which nothing is known.
        covariance = scale * walk + np.diag(noise)
        of_ones, of_seen, of_shared = np.linalg.solve(covariance, np.c_[np.ones(len(seen)), seen, scale * shared]).T
        start = of_ones @ seen / of_ones.sum()
        weighed = of_seen - start * of_ones
        logs[row] = -0.5 * (np.linalg.slogdet(covariance)[1] + np.log(of_ones.sum()) + (seen - start) @ weighed)
        levels[row], means[row] = start + scale * walk @ weighed, start + scale * shared @ weighed
        variances[row] = scale * (own - shared @ of_shared) + (1 - of_shared.sum()) ** 2 / of_ones.sum()
    chances = _PRIOR * np.exp(logs - logs.max())
    chances /= chances.sum()
    # The doubt that a steady level would have is in the law of the costs already.
    spreads, drawn = (
        np.sqrt(np.maximum(variances - variances[0], 0)),
        generator.choice(len(chances), futures, p=chances),
    )
    future = means[drawn] + spreads[drawn] * generator.standard_normal(futures)
    return Level(np.exp(chances @ levels - means[0])[part], np.exp(future - means[0]), 1 - float(chances[0]))
