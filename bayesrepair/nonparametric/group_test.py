"""Tests that several mean functions are one: those of groups of systems, and those of mechanisms."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayesrepair.nonparametric.curve import estimate
from bayesrepair.nonparametric.tally import Tally


class GroupTest(NamedTuple):
    """The test that groups share one mean function: a chi-squared statistic, its degrees of freedom and its p-value."""

    statistic: float
    df: int
    p_value: float


def compare_groups(tally: Tally, groups: list[np.ndarray], robust: list[bool], small_sample: bool) -> GroupTest:
    """The score test of Lawless and Nadeau (1995): each group's events less its share of all events.

    Each ``robust`` group adds the spread of its systems to the variance, and the p-value is from Welch's (1951) F.
    The others add the variance of a Poisson process at the pooled rate.

    Counts are skewed, so a small group that is low by chance also shows too little spread, and is found different.
    With ``small_sample`` a group's spread is therefore scaled to the pooled rate, and borrows one degree of freedom
    from the ratio of spread to Poisson variance in all groups.
    """
    if not tally.size.any():
        return GroupTest(np.nan, 0, np.nan)
    pooled = estimate(tally)
    own, expected, weights = map(np.array, zip(*map(pooled.weighted_totals, groups), strict=True))
    # The groups' weights add up to 1.
    totals, due = own.sum(axis=0), expected.sum(axis=0)
    score = np.array([(totals - due)[members].sum() for members in groups])
    spreads, poissons, freedom = [], [], np.zeros(len(groups))
    for index, members in enumerate(groups):
        inside = np.eye(len(groups))[:, [index]]
        poissons.append(((inside - weights) * pooled.share(members) * pooled.squares) @ (inside - weights).T)
        rate = totals[members].sum() / due[members].sum() if due[members].sum() else 1.0
        residuals = inside * (totals - rate * due)[members] - (own[:, members] - rate * expected[:, members])
        spreads.append(residuals @ residuals.T * members.sum() / max(members.sum() - 1, 1))
        if robust[index] and np.trace(poissons[-1]) > 1e-10 * pooled.squares.sum():
            freedom[index] = members.sum() - 1
            if small_sample and rate > 0 and (tally.size >= 0).all():
                spreads[-1] /= rate

    known = freedom > 0
    parts = np.where(known[:, None, None], spreads, poissons)
    if small_sample and known.any():
        ratios = [np.trace(spreads[index]) / np.trace(poissons[index]) for index in np.flatnonzero(known)]
        # Systems that all agree may do so by chance, and a group that shows no spread is at least a Poisson process.
        ratio = np.average(ratios, weights=freedom[known])
        borrowed = np.where(known & (ratio > 1e-9), ratio, max(ratio, 1.0))[:, None, None] * np.array(poissons)
        parts = (freedom[:, None, None] * parts + borrowed) / (freedom[:, None, None] + 1)
        freedom = np.where(known, freedom + 1, freedom.sum() * (ratio > 1))

    statistic, df, inverse = _quadratic(score, parts.sum(axis=0), pooled.squares.sum())
    noise = sum(np.trace(inverse @ part) ** 2 / count for part, count in zip(parts, freedom, strict=True) if count)
    if noise < 1e-9:
        return GroupTest(statistic, df, float(special.chdtrc(df, statistic)))
    ratio = statistic / df / (1 + 2 * (df - 1) * noise / (df * (df + 2)))
    return GroupTest(statistic, df, float(special.fdtrc(df, df * (df + 2) / (3 * noise), ratio)))


def compare_mechanisms(tallies: list[Tally], robust: bool) -> GroupTest:
    """Whether mechanisms have the same totals. They share their systems, so each system is compared with itself."""
    totals = np.array([np.bincount(tally.system, tally.size, tally.systems) for tally in tallies], dtype=float)
    excess, squares = totals - totals.mean(axis=0), sum(tally.squares.sum() for tally in tallies)
    variance = excess @ excess.T if robust else (np.eye(len(tallies)) - 1 / len(tallies)) * squares / len(tallies)
    statistic, df, _ = _quadratic(excess.sum(axis=1), variance, squares)
    return GroupTest(statistic, df, float(special.chdtrc(df, statistic)))


def _quadratic(score: np.ndarray, variance: np.ndarray, scale: float) -> tuple[float, int, np.ndarray]:
    """The statistic, NaN if the variance is nil; the variance's rank; and its generalised inverse."""
    values, vectors = np.linalg.eigh(variance)
    kept = values > 1e-10 * scale
    inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
    return float(score @ inverse @ score) if kept.any() else np.nan, int(kept.sum()), inverse
