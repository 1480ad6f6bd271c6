"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024), for many systems at once.

It gives ArviZ's numbers. ArviZ takes one system at a time and sorts all its draws, which is many times slower.
"""

import math

import numpy as np

FEWEST_DRAWS = 50  # below which the tail is too short to have a shape


def highest_good_k(draws: int) -> float:
    """The Pareto k up to which this many draws give a reliable estimate."""
    return min(1 - 1 / math.log10(draws), 0.7)


def log_mean_exp(values: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    top = values.max(axis=-1, keepdims=True)
    top[~np.isfinite(top)] = 0.0
    with np.errstate(divide="ignore"):
        return top[..., 0] + np.log(np.exp(values - top).mean(axis=-1))


def leave_out(logliks: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row of log-likelihoods by draw: its score when left out, its score when left in, and Pareto k.

    ``efficiency`` is the effective sample size over the number of draws.
    """
    draws = logliks.shape[1]
    lowest = logliks.min(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        body, tail, smoothed, k = _smooth(np.exp(lowest - logliks), efficiency)
        # Outside the tail a weight is one over the likelihood, so each such draw adds the same to the numerator.
        numerator = draws - tail.shape[1] + np.where(tail > 0, smoothed / tail, 1.0).sum(axis=1)
        left_out = lowest[:, 0] + np.log(numerator / (body + smoothed.sum(axis=1)))
    return left_out, log_mean_exp(logliks), k


def pareto_k(log_weights: np.ndarray, efficiency: float) -> float:
    """The shape of the upper tail of one set of importance weights."""
    with np.errstate(all="ignore"):
        return float(_smooth(np.exp(log_weights - log_weights.max())[None], efficiency)[3][0])


def _smooth(weights: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From rows of weights whose largest is 1: the sum below the tail, the sorted tail, its smoothed form, and k."""
    draws = weights.shape[1]
    length = int(3 * math.sqrt(draws / efficiency)) if draws * efficiency > 225 else draws // 5
    weights.partition(draws - length - 1, axis=1)
    body, cutoff = weights[:, : draws - length].sum(axis=1), weights[:, draws - length - 1, None]
    tail = np.sort(weights[:, draws - length :], axis=1)
    k, sigma = _fit_pareto(tail - cutoff)
    exponential = -np.log1p(-np.arange(0.5, length) / length)
    quantiles = np.minimum(cutoff + sigma * np.expm1(k * exponential) / k, 1.0)
    fitted = np.isfinite(quantiles).all(axis=1)
    # A tail of equal weights has no shape. That is harmless unless a few draws carry all the weight.
    even = body + tail.sum(axis=1) > 0.05 * draws
    k = np.where(fitted, k[:, 0], np.where(even, 0.0, math.inf))
    return body, tail, np.where(fitted[:, None], quantiles, tail), k


def _fit_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The generalised Pareto shape and scale of each sorted row, as columns, by Zhang and Stephens' (2009) method."""
    length = excess.shape[1]
    points = 30 + math.isqrt(length)
    quartile = excess[:, int(length / 4 - 0.5), None]
    quartile = np.where(quartile > excess[:, :1], quartile, np.nan)
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.column_stack([np.log1p(-rate[:, None] * excess).mean(axis=1) for rate in grid.T])
    profile = length * (np.log(-grid / shapes) - shapes - 1)
    share = np.exp(profile - profile.max(axis=1, keepdims=True))
    rate = (grid * share).sum(axis=1, keepdims=True) / share.sum(axis=1, keepdims=True)
    shape = np.log1p(-rate * excess).mean(axis=1, keepdims=True)
    # The shape is drawn towards 0.5 with the weight of ten draws.
    return (length * shape + 5) / (length + 10), -shape / rate
