"""The Nelson-Aalen estimate of a mean function, its variances, and the test between groups.

With Y systems at risk at an event time, d events there and d_j of them in system j, the estimate steps by d / Y.
System j's residual is U_j(t) = sum of (d_j - d / Y) / Y over the times up to t at which it was at risk, and the robust
variance of Lawless and Nadeau (1995) is the sum of U_j(t)^2. For costs, d is the cost in place of the count.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special


def _running(values: np.ndarray) -> np.ndarray:
    """Element i is the sum of the first i values."""
    return np.concatenate([[0.0], np.cumsum(values)])


def count_at_risk(start: np.ndarray, end: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many of the windows (start, end] hold each time. A window from age 0 holds age 0 too."""
    entered = np.searchsorted(np.sort(np.where(start > 0, start, -np.inf)), times, side="left")
    return entered - np.searchsorted(np.sort(end), times, side="left")


@dataclass(frozen=True)
class Steps:
    """A fleet's events on the grid of their distinct times.

    ``time``, ``at_risk``, ``total`` and ``squares`` (of single events' sizes) have one entry a time. ``system``,
    ``step`` and ``size`` have one for each system and time with an event, sorted by system and then time.
    ``start`` and ``end`` have one a system.
    """

    time: np.ndarray
    at_risk: np.ndarray
    total: np.ndarray
    squares: np.ndarray
    system: np.ndarray
    step: np.ndarray
    size: np.ndarray
    start: np.ndarray
    end: np.ndarray
    events: int

    @classmethod
    def of(cls, system: np.ndarray, time: np.ndarray, size: np.ndarray, start: np.ndarray, end: np.ndarray) -> "Steps":
        """From events that are sorted by system and then time."""
        # A cost booked at the very age of entry belongs to the watch.
        at_entry = system[time == start[system]]
        start = start.copy()
        start[at_entry] = np.nextafter(start[at_entry], 0)
        times, step = np.unique(time, return_inverse=True)
        first = (np.diff(system, prepend=-1) != 0) | (np.diff(step, prepend=-1) != 0)
        return cls(
            time=times,
            at_risk=count_at_risk(start, end, times),
            total=np.bincount(step, size),
            squares=np.bincount(step, size**2),
            system=system[first],
            step=step[first],
            size=np.bincount(np.cumsum(first) - 1, size),
            start=start,
            end=end,
            events=len(time),
        )

    def mean(self) -> np.ndarray:
        """The estimate at each time."""
        return np.cumsum(self.total / self.at_risk)

    def poisson_variance(self) -> np.ndarray:
        """The variance if all systems follow one Poisson process."""
        return np.cumsum(self.squares / self.at_risk**2)

    def robust_variance(self) -> np.ndarray:
        """The sum of squared residuals at each time, without the table of systems by times.

        At each time it grows by the sum over systems of 2 U ΔU + ΔU². All residuals add up to zero, so those of the
        systems at risk add up to minus those of the systems that have left, which no longer change.
        """
        count, at_risk = len(self.time), self.at_risk
        entered, left = self._windows()
        own = self.size / at_risk[self.step]
        expected = _running(self.total / at_risk**2)
        earlier = pd.Series(own).groupby(self.system, sort=False).cumsum().to_numpy() - own
        before = earlier - (expected[self.step] - expected[entered[self.system]])
        gone = np.cumsum(np.bincount(left, self.residuals(1 / at_risk), count + 1))[:count]

        cross = 2 * (np.bincount(self.step, self.size * before, count) + self.total / at_risk * gone) / at_risk
        squares = np.bincount(self.step, self.size**2, count) / at_risk**2
        variance = np.cumsum(cross + squares - self.total**2 / at_risk**3)
        # Where all systems agree the terms cancel, and what is left is rounding.
        return np.where(variance > 1e-13 * np.cumsum(np.abs(cross) + squares), variance, 0.0)

    def residuals(self, weight: np.ndarray) -> np.ndarray:
        """For each system, the sum over its watch of ``weight`` (d_j - d / Y)."""
        entered, left = self._windows()
        expected = _running(weight * self.total / self.at_risk)
        own = np.bincount(self.system, weight[self.step] * self.size, len(self.end))
        return own - (expected[left] - expected[entered])

    def _windows(self) -> tuple[np.ndarray, np.ndarray]:
        """Each system is at risk at the times ``entered:left``."""
        entered = np.where(self.start > 0, np.searchsorted(self.time, self.start, side="right"), 0)
        return entered, np.searchsorted(self.time, self.end, side="right")


class GroupTest(NamedTuple):
    """The test that groups share one mean function: a chi-squared statistic, its degrees of freedom and its p-value."""

    statistic: float
    df: int
    p_value: float


def compare_groups(groups: list[Steps], robust: list[bool]) -> GroupTest:
    """The score test of Lawless and Nadeau (1995): each group's events less its share of all events.

    Their chi-squared limit rejects a true null twice too often for groups of five. So a robust group's variance is
    scaled by n / (n - 1), and the p-value is from Welch's (1951) F, to which it reduces for equal watches. A group
    that is not ``robust`` adds the variance of a Poisson process at the pooled rate.
    """
    times = np.unique(np.concatenate([group.time for group in groups]))
    places = [np.searchsorted(times, group.time) for group in groups]
    at_risk = np.array([count_at_risk(group.start, group.end, times) for group in groups])
    share = at_risk / at_risk.sum(axis=0)
    squares = np.zeros(len(times))
    for group, place in zip(groups, places, strict=True):
        squares[place] += group.squares

    score, parts = np.zeros(len(groups)), []
    for index, (group, place) in enumerate(zip(groups, places, strict=True)):
        weights = np.eye(len(groups))[:, [index]] - share
        score += weights[:, place] @ group.total
        if robust[index]:
            residuals = np.array([group.residuals(weight[place]) for weight in weights])
            parts.append(residuals @ residuals.T * len(group.end) / (len(group.end) - 1))
        else:
            parts.append((weights * share[index] * squares) @ weights.T)

    values, vectors = np.linalg.eigh(np.sum(parts, axis=0))
    kept = values > 1e-10 * squares.sum()
    df = int(kept.sum())
    if not df:
        return GroupTest(np.nan, 0, np.nan)
    inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
    statistic = float(score @ inverse @ score)
    noise = sum(
        np.trace(inverse @ part) ** 2 / (len(group.end) - 1)
        for group, part, estimated in zip(groups, parts, robust, strict=True)
        if estimated
    )
    if noise < 1e-9:
        return GroupTest(statistic, df, float(special.chdtrc(df, statistic)))
    ratio = statistic / df / (1 + 2 * (df - 1) * noise / (df * (df + 2)))
    return GroupTest(statistic, df, float(special.fdtrc(df, df * (df + 2) / (3 * noise), ratio)))
