"""The Nelson-Aalen estimate of a mean function, and its variances.

With Y systems at risk at an event time, d events there and d_j of them in system j, the estimate steps by d / Y.
System j's residual is U_j(t) = sum of (d_j - d / Y) / Y over the times up to t at which it was at risk, and the robust
variance of Lawless and Nadeau (1995) is the sum of U_j(t)^2. For costs, d is the cost in place of the count.

Counts and rounded times fit this too, as events at the ends of their steps, provided that no step is cut by another or
by an entry or an exit. `panel` takes the other logs.
"""

import numpy as np
import pandas as pd

from bayesrepair.data.stretches import Stretches
from bayesrepair.nonparametric.tally import Tally


def running(values: np.ndarray) -> np.ndarray:
    """Element i is the sum of the first i values."""
    return np.concatenate([[0.0], np.cumsum(values)])


def earlier(values: np.ndarray, system: np.ndarray) -> np.ndarray:
    """For each value, the sum of those before it in its system."""
    if (np.diff(system) > 0).all():
        return np.zeros(len(values))
    # One running sum for the whole fleet would lose the digits of its last systems.
    return pd.Series(values).groupby(system, sort=False).cumsum().to_numpy() - values


def count_at_risk(start: np.ndarray, end: np.ndarray, times: np.ndarray) -> np.ndarray:
    """How many of the windows (start, end] hold each time. A window from age 0 holds age 0 too."""
    entered = np.searchsorted(np.sort(np.where(start > 0, start, -np.inf)), times, side="left")
    return entered - np.searchsorted(np.sort(end), times, side="left")


def reach(stretches: Stretches, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each stretch holds the sorted times ``entered:left``."""
    entered = np.where(stretches.start > 0, np.searchsorted(times, stretches.start, side="right"), 0)
    return entered, np.searchsorted(times, stretches.stop, side="right")


def is_aligned(tally: Tally) -> bool:
    """Whether no row's interval has an edge of another, or of the time at risk, inside it."""
    if (tally.lower == tally.upper).all():
        return True
    edges = np.unique(np.r_[tally.lower, tally.upper, tally.stretches.start, tally.stretches.stop])
    return bool((np.searchsorted(edges, tally.upper) - np.searchsorted(edges, tally.lower) <= 1).all())


class Steps:
    """A fleet's events on the grid of their distinct times.

    Attributes:
        since: Where each time's step began, or the time again if it is exact.
        rise: What the estimate gains at each time.
        squares: The sum of the squared sizes of the single events at each time.
    """

    def __init__(self, tally: Tally) -> None:
        self._tally, seen = tally, tally.stretches
        self.time, step = np.unique(tally.upper, return_inverse=True)
        self.since = self.time.copy()
        self.since[step[tally.lower < tally.upper]] = tally.lower[tally.lower < tally.upper]
        self.at_risk = count_at_risk(seen.start, seen.stop, self.time)
        self.rise, self.squares = np.bincount(step, tally.size) / self.at_risk, np.bincount(step, tally.squares)
        self._entered, self._left = reach(seen, self.time)
        # These have one entry for each system and time with an event.
        first = (np.diff(tally.system, prepend=-1) != 0) | (np.diff(step, prepend=-1) != 0)
        self._system, self._stretch, self._step = tally.system[first], tally.stretch_of_rows()[first], step[first]
        self._size = np.bincount(np.cumsum(first) - 1, tally.size)

    def poisson_variance(self) -> np.ndarray:
        """The variance if all systems follow one Poisson process."""
        return np.cumsum(self.squares / self.at_risk**2)

    def robust_variance(self) -> np.ndarray:
        """The sum of squared residuals at each time, without the table of systems by times.

        At each time it grows by the sum over systems of 2 U ΔU + ΔU². All residuals add up to zero, so those of the
        systems at risk add up to minus those of the others, which do not change while they are away.
        """
        count, at_risk, owner = len(self.time), self.at_risk, self._tally.stretches.system
        step, size, entered, left = self._step, self._size, self._entered, self._left
        own, expected = size / at_risk[step], running(self.rise / at_risk)
        gained = np.bincount(self._stretch, own, len(owner)) - (expected[left] - expected[entered])
        brought = earlier(gained, owner)
        before = earlier(own, self._stretch) + (brought + expected[entered])[self._stretch] - expected[step]
        away = np.cumsum(np.bincount(left, brought + gained, count + 1) - np.bincount(entered, brought, count + 1))

        cross = 2 * (np.bincount(step, size * before, count) + self.rise * away[:count]) / at_risk
        squares = np.bincount(step, size**2, count) / at_risk**2
        variance = np.cumsum(cross + squares - self.rise**2 / at_risk)
        # Where all systems agree the terms cancel, and what is left is rounding.
        return np.where(variance > 1e-13 * np.cumsum(np.abs(cross) + squares), variance, 0.0)

    def share(self, members: np.ndarray) -> np.ndarray:
        """The share of those at risk at each time that these systems make up."""
        own, count = members[self._tally.stretches.system], len(self.time) + 1
        change = np.bincount(self._entered, own, count) - np.bincount(self._left, own, count)
        return np.cumsum(change)[:-1] / self.at_risk

    def weighted_totals(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each system's events and its expected events, weighted by the `share` of ``members``, and those weights."""
        weight, tally = self.share(members), self._tally
        expected = running(weight * self.rise)
        return (
            np.bincount(self._system, weight[self._step] * self._size, tally.systems),
            np.bincount(tally.stretches.system, expected[self._left] - expected[self._entered], tally.systems),
            weight,
        )
