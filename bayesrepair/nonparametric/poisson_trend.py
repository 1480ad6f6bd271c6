"""Tests of a constant rate that assume a Poisson process.

Given its number of failures, a system's failures are then uniform over its time at risk. A failure that is known only
to its step is scored by the mean over that step, and the variance leaves out what the steps hide. So the tests are the
score tests of the counts, whichever way the times were rounded.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from bayesrepair.data.history import FAILURE, History, arrays
from bayesrepair.data.observed import Events, observed
from bayesrepair.data.stretches import Stretches
from bayesrepair.nonparametric import anderson_darling
from bayesrepair.nonparametric.nelson_aalen import earlier, running
from bayesrepair.nonparametric.tally import stretch_at


def failures_by_step(history: History) -> Events:
    """The failures, with those of one system and step, or of one age, in one row."""
    events = observed(history).events.of(FAILURE)
    events = events if observed(history).is_exact else events.take(np.lexsort((events.upper, events.system)))
    first = (np.diff(events.system, prepend=-1) != 0) | (np.diff(events.upper, prepend=-1) != 0)
    return replace(events.take(first), count=np.bincount(np.cumsum(first) - 1, events.count))


class Places:
    """The failures that are random within their systems' time at risk, and where in it they fall.

    Attributes:
        count: How many failures each row stands for.
        low: The share of its system's time at risk that lies before each row's step.
        high: The share that lies before its end.
    """

    def __init__(self, history: History, events: Events) -> None:
        self._size, self._seen, end = len(history), observed(history).stretches, arrays(history).end
        events = events.take(observed(history).exposure[events.system] > 0)
        last, exact = events.upper == end[events.system], events.lower == events.upper
        events = replace(events, count=events.count - (last & exact))
        if self._end_in_failures(events, last & ~exact, end):
            limit = end.copy()
            limit[events.system[last]] = events.lower[last]
            stop = np.minimum(self._seen.stop, limit[self._seen.system])
            kept = stop > self._seen.start
            self._seen, events = (
                Stretches(self._seen.system[kept], self._seen.start[kept], stop[kept]),
                events.take(~last),
            )
        low, high = self._place(events.system, events.lower), self._place(events.system, events.upper)
        self.failures = int(events.count.sum())
        # One count for the whole of a watch says nothing of its order.
        telling = (events.count > 0) & (high - low < 1 - 1e-12)
        self.events, self.low, self.high = events.take(telling), low[telling], high[telling]
        self.count, self._totals = self.events.count, np.bincount(self.events.system, self.events.count, self._size)

    def laplace(self) -> tuple[float, float]:
        """The sum of the failures' ages less its mean, and its standard deviation."""
        events, seen = self.events, self._seen
        centre, variance = _moments(seen.system, seen.start, seen.stop, self._size)
        age, within, steps = events.upper.copy(), np.zeros(len(events)), np.flatnonzero(events.lower < events.upper)
        step, _, start, stop = seen.overlaps(events.system[steps], events.lower[steps], events.upper[steps])
        age[steps], within[steps] = _moments(step, start, stop, len(steps))
        # Weights that add up to each system's count make this exact for equal steps.
        weight = (
            self._expected
            * (self._totals / np.bincount(events.system, self._expected, self._size).clip(1e-300))[events.system]
        )
        information = self._information(self._totals @ variance, within, weight)
        return float(self.count @ (age - centre[events.system])), float(np.sqrt(information))

    def handbook(self) -> tuple[float, float]:
        """Twice the sum of -log(place), and its two-sided p-value."""
        low, high, total = self.low, self.high, self.count.sum()
        score, within, step = -np.log(np.where(high > 0, high, 0.5 / total)), np.zeros(len(low)), high > low + 1e-7
        ratio = low[step] / high[step]
        shift = special.xlogy(ratio, ratio) / (1 - ratio)
        score[step] += 1 + shift
        within[step] = 1 - np.divide(shift**2, ratio, out=np.zeros(len(ratio)), where=ratio > 0)
        # A gamma law with the mean and the variance of the sum. For exact times it is the exact chi-squared.
        scale = self._information(total, within, self._expected) / total
        shape, half = total / scale, self.count @ score / scale
        return float(2 * half * scale), float(2 * min(special.gammainc(shape, half), special.gammaincc(shape, half)))

    def anderson_darling(self) -> tuple[float, float]:
        """The statistic and its p-value."""
        if (self.low < self.high).any():
            return anderson_darling.of_intervals(self.low, self.high, self.count, self._expected)
        # Rounding can put a failure on the very edge of its watch, where the logarithms are infinite.
        edge = 0.5 / self.count.sum()
        return anderson_darling.of_places(
            np.where(self.high <= 0, edge, np.where(self.high >= 1, 1 - edge, self.high)), self.count
        )

    def dip(self) -> float:
        """By how many standard deviations the rates at the youngest and the oldest ages both exceed that in between.

        The ages are cut into tenths of the expected failures, and the cuts that show the deepest dip are taken.
        """
        ages, events = self.ages_by(np.linspace(0, 1, 11)), self.events
        last = np.searchsorted(ages[1:-1], events.upper)
        seen = running(np.bincount(last, self.count, 10))
        steps = events.take(events.lower < ages[last])  # Part of such a step belongs to earlier tenths.
        for cut, age in enumerate(ages[1:-1], 1):
            across = steps.take((steps.lower < age) & (age < steps.upper))
            seen[cut] += across.count @ ((age - across.lower) / (across.upper - across.lower))
        first, second = np.triu_indices(10, 1)
        first, second = first[first > 0], second[first > 0]
        middle, length = seen[second] - seen[first], second - first

        def excess(failures: np.ndarray, tenths: np.ndarray) -> np.ndarray:
            share, both = tenths / (tenths + length), np.maximum(failures + middle, 1)
            return (failures - both * share) / np.sqrt(both * share * (1 - share))

        return float(np.minimum(excess(seen[first], first), excess(seen[10] - seen[second], 10 - second)).max())

    def ages_by(self, shares: np.ndarray) -> np.ndarray:
        """The ages by which these shares of the failures would have come, if each system's rate were constant."""
        seen = self._seen
        rate = (self._totals / np.maximum(self._exposure(), 1e-300))[seen.system]
        ages, which = np.unique(np.r_[seen.start[rate > 0], seen.stop[rate > 0]], return_inverse=True)
        rates = np.cumsum(np.bincount(which, np.r_[rate[rate > 0], -rate[rate > 0]]))[:-1]
        expected = running(rates.clip(0) * np.diff(ages))
        return np.interp(shares * expected[-1], expected, ages)

    @cached_property
    def _expected(self) -> np.ndarray:
        """Each step's expected count, over its chance of having a failure.

        A sum over the steps with failures then stands for one over all steps (Horvitz and Thompson 1952), so it does
        not matter how the time without a failure was cut into rows.
        """
        share, total = self.high - self.low, self._totals[self.events.system]
        chance = -np.expm1(total * np.log1p(-share))
        return np.divide(total * share, chance, out=self.count.copy(), where=share > 0)

    def _information(self, exact: float, within: np.ndarray, weight: np.ndarray) -> float:
        """The variance that ``exact`` times would give, less what lies ``within`` the steps.

        Where all failures crowd into one step that estimate can vanish. It is kept above half of an upper bound, which
        takes the time without failures to be cut as finely as can be.
        """
        bound = exact - (self._totals[self.events.system] * (self.high - self.low)) @ within
        return float(max(exact - weight @ within, bound / 2))

    def _exposure(self) -> np.ndarray:
        return np.bincount(self._seen.system, self._seen.stop - self._seen.start, self._size)

    def _place(self, system: np.ndarray, age: np.ndarray) -> np.ndarray:
        seen = self._seen
        own = stretch_at(seen, system, age)
        before = earlier(seen.stop - seen.start, seen.system)[own]
        return np.clip((before + np.maximum(age - seen.start[own], 0)) / self._exposure()[system], 0, 1)

    def _end_in_failures(self, events: Events, last: np.ndarray, end: np.ndarray) -> bool:
        """Whether far more watches than chance allows have a failure in their last step, and so ended because of it."""
        if not last.any() or np.ptp(end) == 0:
            return False
        failed, totals = np.unique(events.system), events.totals(self._size)
        # A last step is taken to be as long as those that have failures, so that empty rows play no part.
        steps = events.lower < events.upper
        width = np.bincount(events.system, events.upper - events.lower) / np.bincount(events.system, steps).clip(1)
        share = np.minimum(width[failed] / self._exposure()[failed], 1)
        chance = 1 - (1 - share) ** totals[failed]
        return bool(special.bdtrc(last.sum() - 1, len(failed), chance.mean()) < 1e-3)


def _moments(owner: np.ndarray, start: np.ndarray, stop: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of an age that is uniform over each owner's stretches."""
    width, middle = stop - start, (start + stop) / 2
    weight = width / np.bincount(owner, width, size)[owner]
    mean = np.bincount(owner, weight * middle, size)
    return mean, np.bincount(owner, weight * ((middle - mean[owner]) ** 2 + width**2 / 12), size)
