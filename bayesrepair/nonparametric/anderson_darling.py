"""The Anderson-Darling test that places between 0 and 1 are uniform, for exact places and for intervals."""

import numpy as np
from scipy import special

_NODES = 128
_BLOCK = 2**14


def of_places(place: np.ndarray, count: np.ndarray) -> tuple[float, float]:
    """The statistic and its p-value, for ``count`` failures at each place strictly between 0 and 1."""
    order = np.argsort(place)
    place, count, total = place[order], count[order], count.sum()
    rank = 2 * np.cumsum(count) - count
    statistic = float(-total - count @ (rank * np.log(place) + (2 * total - rank) * np.log1p(-place)) / total)
    return statistic, anderson_darling_tail(statistic)


def of_intervals(low: np.ndarray, high: np.ndarray, count: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """The same for failures that are spread evenly over their intervals, of which ``weight`` were to be expected.

    The statistic is still a weighted sum of chi-squared variables. The weights are the eigenvalues of the Brownian
    bridge's covariance, less the part of it that lies within the intervals and is not seen.
    """
    node = (1 - np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2
    scale = np.sqrt(np.pi / _NODES / np.sqrt(node * (1 - node)))
    intervals, which = np.unique(low + 1j * high, return_inverse=True)
    count, weight, total = np.bincount(which, count), np.bincount(which, weight), count.sum()
    curve, unseen = np.zeros(_NODES), np.zeros((_NODES, _NODES))
    for first in range(0, len(intervals), _BLOCK):
        some = slice(first, first + _BLOCK)
        start, stop = intervals.real[some, None], intervals.imag[some, None]
        below = np.clip((node - start) / np.maximum(stop - start, 1e-300), 0, 1)
        curve += count[some] @ below
        unseen += (weight[some] * below.T) @ (1 - below)
    statistic = float(np.sum((scale * (curve - total * node)) ** 2) / total)
    covariance = (np.outer(node, 1 - node) - unseen / total) * np.outer(scale, scale)
    weights = np.linalg.eigvalsh(covariance, "U")
    return statistic, _weighted_tail(weights[weights > 0], statistic)


def _weighted_tail(weights: np.ndarray, statistic: float) -> float:
    """The chance that a weighted sum of chi-squared variables exceeds the statistic, by Kuonen's (1999) saddlepoint."""
    from scipy.optimize import brentq

    weights, statistic = weights / weights.max(), statistic / weights.max()
    if statistic < 1e-6:
        return 1.0
    lowest, highest = -len(weights) / statistic, 0.5 - 0.25 / max(statistic, 1)
    tilt = brentq(lambda s: np.sum(weights / (1 - 2 * s * weights)) - statistic, lowest, highest)
    if abs(tilt) < 1e-4:  # At the mean the formula is 0 / 0, and this is its limit.
        return float(special.ndtr(-8 * np.sum(weights**3) / 6 / (2 * np.sum(weights**2)) ** 1.5))
    root = np.sign(tilt) * np.sqrt(2 * tilt * statistic + np.log1p(-2 * tilt * weights).sum())
    standard = tilt * np.sqrt(2 * np.sum((weights / (1 - 2 * tilt * weights)) ** 2))
    return float(special.ndtr(-root - np.log(standard / root) / root))


def anderson_darling_tail(statistic: float) -> float:
    """The large-sample chance of exceeding the statistic, by Smirnov's integrals, which keep their digits in the tail.

    The statistic is a sum of chi-squared variables with the weights 1 / (k (k + 1)), whose Fredholm determinant is
    -cos(π sqrt(1 + 4u) / 2) / (π u). Chebyshev's nodes absorb its roots at both ends of each integral.
    """
    if statistic < 0.03:
        return 1.0
    k = np.arange(1, 60, 2)[:, None]
    low, high = k * (k + 1), (k + 1) * (k + 2)
    u = (low + high) / 2 + (high - low) / 2 * np.cos(np.pi * (np.arange(96) + 0.5) / 96)
    minus_determinant = np.cos(np.pi / 2 * np.sqrt(1 + 4 * u)) / (np.pi * u)
    terms = (np.exp(-statistic * u / 2) / u * np.sqrt((u - low) * (high - u) / minus_determinant)).mean(axis=1)
    return float(min(terms[::2].sum() - terms[1::2].sum(), 1.0))
