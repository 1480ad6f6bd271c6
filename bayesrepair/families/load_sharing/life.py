"""The life of a load-sharing system.

If the j-th failure comes at the integrated hazard E_j, the life is  Σ (scale_j - scale_j+1) E_j^(1 / shape).  The E_j
are sums of n independent exponential spacings. The total of those is gamma, and independent of how it is shared among
them. So the total is integrated exactly, and only the shares, on which the survival depends smoothly, are averaged over
a fixed Sobol set. The error is about 1e-5 for one draw and below 1e-3 for each of thousands.
"""

import math

import numpy as np

from bayesrepair.engine.jit import kernel
from bayesrepair.engine.threads import in_threads


def system_survival(scales: np.ndarray, shapes: np.ndarray, components: int, ages: np.ndarray) -> np.ndarray:
    """Draws by ages. ``scales`` has a component's Weibull scale before each failure, up to the one that stops it."""
    from scipy.stats import qmc

    draws, failures = scales.shape
    power = int(np.clip(24 - math.log2(draws * failures), 10, 16))
    spacings = -np.log(qmc.Sobol(failures, rng=0).random_base2(power) + 2.0**-32)
    hazards = np.cumsum(spacings / (components - np.arange(failures)), axis=1)
    log_shares = np.log(hazards / spacings.sum(axis=1, keepdims=True))
    weights, shapes = -np.diff(scales, axis=1, append=0.0), np.array(shapes)
    found = np.empty((draws, len(ages)))
    in_threads(lambda rows: _average(weights[rows], shapes[rows], log_shares, np.array(ages), found[rows]), draws)
    return found


@kernel
def _average(
    weights: np.ndarray, shapes: np.ndarray, log_shares: np.ndarray, ages: np.ndarray, out: np.ndarray
) -> None:
    points, failures = log_shares.shape
    logs = np.empty(points)
    for draw in range(shapes.size):
        low, high = math.inf, -math.inf
        for point in range(points):
            life = 0.0
            for failure in range(failures):
                life += weights[draw, failure] * math.exp(log_shares[point, failure] / shapes[draw])
            logs[point] = shapes[draw] * math.log(min(max(life, 1e-300), 1e300))
            low, high = min(low, logs[point]), max(high, logs[point])
        # Points far closer than the gamma law is wide are taken together, at their mean.
        width = max(1.6 / math.sqrt(points * failures), (high - low) / points)
        counts, sums = np.zeros(int((high - low) / width) + 1), np.zeros(int((high - low) / width) + 1)
        for point in range(points):
            group = int((logs[point] - low) / width) if logs[point] > low else 0
            counts[group] += 1
            sums[group] += logs[point]
        for column in range(ages.size):
            log_age, total = shapes[draw] * math.log(ages[column]), 0.0
            for group in range(counts.size):
                if counts[group]:
                    x = math.exp(min(log_age - sums[group] / counts[group], 6.7))
                    term = counts[group] * math.exp(-x)
                    for failure in range(failures):
                        total += term
                        term *= x / (failure + 1)
            out[draw, column] = min(total / points, 1.0)
