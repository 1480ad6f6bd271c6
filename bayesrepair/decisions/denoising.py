"""Taking the Monte Carlo noise out of one simulated mean for each draw, so that a band shows the posterior alone.

Draws that are alike have means that are alike. So the log of the mean is regressed on the parameters, which pools the
paths of all the draws. What the regression leaves is kept as far as it stands out from the noise, which two halves of
each draw's paths measure: all of it where the posterior is wide and the mean is no quadratic, none where it is narrow.
"""

import numpy as np
from scipy import special, stats

_PER_TERM = 20  # draws, and simulated events, for each term of the regression


def _bases(thetas: np.ndarray) -> list[np.ndarray]:
    """Orthogonal terms in the parameters: quadratic, linear, and the constant alone."""
    free = thetas[:, np.ptp(thetas, axis=0) > 0]
    positive = (free > 0).all(axis=0)
    natural = np.where(positive, np.log(np.where(positive, free, 1.0)), free)
    natural = (natural - natural.mean(axis=0)) / natural.std(axis=0)
    # The log keeps the ridge of scale and shape straight. Normal scores tame a parameter that has far outliers.
    scores = special.ndtri((stats.rankdata(free, axis=0) - 0.5) / len(free))
    linear = np.where(np.abs(natural).max(axis=0) < 5, natural, scores)
    first, second = np.triu_indices(linear.shape[1])
    one = np.ones((len(thetas), 1))
    terms = [np.hstack([one, linear, linear[:, first] * linear[:, second]]), np.hstack([one, linear]), one]
    return [np.linalg.qr(each)[0] for each in terms if each.shape[1] <= max(1, min(len(thetas) // _PER_TERM, 70))]


def denoised(halves: np.ndarray, thetas: np.ndarray) -> np.ndarray:
    """The expected count for each draw and column, from counts by draw, half and column. Infinite counts stay."""
    bases, found = _bases(thetas), halves.sum(axis=1)
    for column in range(found.shape[1]):
        rows = np.isfinite(found[:, column])
        counts = found[rows, column]
        if not counts.any():
            continue
        noise = max(np.median(np.diff(halves[rows, :, column]) ** 2 / np.maximum(counts, 1)[:, None]) / 0.455, 1.0)
        noise = noise if np.median(counts) > 20 else 1.0
        enough = min(counts.sum(), len(counts)) / _PER_TERM
        basis = next((each for each in bases if each.shape[1] <= enough), bases[-1])
        found[rows, column] = _shrunk(counts, basis[rows], noise)
    return found


def _shrunk(counts: np.ndarray, basis: np.ndarray, noise: float) -> np.ndarray:
    """A count has the variance noise × mean from its paths, and spread × mean² from what the basis misses."""
    means, spread = (counts + np.median(counts) + counts.mean() / len(counts)) / 2, 0.01
    for _ in range(6):
        weighted = basis.T * (means / (noise + spread * means))
        working = np.log(means) + np.minimum(counts / means - 1, 5.0)
        fitted = basis @ np.linalg.lstsq(weighted @ basis, weighted @ working)[0]
        means = np.exp(np.clip(fitted, -30, np.log(3 * counts.max())))
        weights = (means / (noise + spread * means)) ** 2
        spread = max(np.average((counts / means - 1) ** 2 - noise / means, weights=weights), 0.0)
    # The square root keeps the variance of the true means, where the best guess for each would lose some of it.
    return means + np.sqrt(spread * means / (noise + spread * means)) * (counts - means)
