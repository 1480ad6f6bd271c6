"""Tests of a trend that assume only a renewal process.

All orders of the complete gaps between failures in one stretch of observation are then alike, however it ended. So a
weighted sum of the gaps has an exact mean and variance over those orders. The textbook forms rest on a limit for long
histories instead, and in a fleet of short ones their small biases add up.

The k failures of a rounded step are put where they are expected, at k even places inside it. The sums are linear in the
times, so this adds no bias under a Poisson process, whichever way the times were rounded.
"""

import numpy as np

from bayesrepair.data.history import History
from bayesrepair.data.observed import Events, observed
from bayesrepair.nonparametric.nelson_aalen import earlier
from bayesrepair.nonparametric.tally import stretch_at

_LONG_HISTORY = 30


class Gaps:
    """The complete gaps between failures, in order. Equal gaps in a row are one entry, with its ``repeats``.

    Attributes:
        obstacle: Why the tests cannot be made, or None.
    """

    def __init__(self, history: History, events: Events) -> None:
        seen = observed(history)
        self._stretches = stretches = seen.stretches
        run = stretch_at(stretches, events.system, events.upper)
        # Where a step holds a gap in the observation, nobody knows on which side of it the failure fell.
        inside = (np.r_[stretches.system, -1][run] == events.system) & (np.r_[stretches.start, 0][run] <= events.lower)
        events, run = events.take(inside), run[inside]
        self._events = events
        width, first = events.upper - events.lower, np.diff(run, prepend=-1) != 0
        inner = width / (events.count + 1)
        earliest, latest = events.lower + inner, events.upper - inner
        from_new = (stretches.start[run] == 0) & seen.age_known[events.system]
        began = np.where(first, np.where(from_new, 0.0, earliest), np.roll(latest, 1))
        # Each row gives the gap that leads up to it, and those between its own failures.
        length, repeats = np.c_[earliest - began, inner].ravel(), np.c_[~first | from_new, events.count - 1].ravel()
        self._began, run = began[first], np.repeat(np.cumsum(first) - 1, 2)
        self._count = np.bincount(run, repeats)
        self._mean = np.bincount(run, repeats * length) / np.maximum(self._count, 1)
        self._run, self._repeats = run[repeats > 0], repeats[repeats > 0]
        self._excess = length[repeats > 0] - self._mean[self._run]
        self._before = earlier(self._repeats, self._run)
        self._alone = len(stretches) == 1 and seen.is_exact and bool(from_new.all())

        # Under another process the failures lean to one side of their steps, by about width² / (12 mean gap).
        self._lean = np.sum(events.count * width**2) / 12 / max(repeats @ length, 1e-300)

        unseen = np.sum((events.count - 1)[width > 0])
        self.obstacle = None
        if self._repeats.sum() < 3 or (self._count < 2).all():
            self.obstacle = "too few systems failed again and again"
        elif 2 * unseen > self._repeats.sum():
            self.obstacle = "most failures share their step with another, which hides the time between them"
        elif np.abs(self._excess).max() <= 1e-9 * length.max():
            self.obstacle = "the times between a system's failures are all equal"

    def irregularity(self) -> float:
        """The spread of the gaps over that of a Poisson process, which is above 1 where failures cluster."""
        count, squares = self._count, np.bincount(self._run, self._repeats * self._excess**2, len(self._count))
        spread = np.sum(squares / np.maximum(self._mean**2, 1e-300))
        return float(np.sqrt(spread / np.sum(count * (count - 1) / (count + 1))))

    def lewis_robinson(self) -> float:
        """The standardised sum of the failure times, which is positive where the gaps shorten."""
        return self._standardised(np.zeros(len(self._count)))

    def kvaloy_lindqvist(self, turn: float) -> float:
        """The standardised sum of the failures' distances from the age ``turn``, which is positive for a bathtub.

        This is the extended Lewis-Robinson test of Kvaløy and Lindqvist (2020). One long history gets their formula,
        and any other log the sum to first order in the gaps.
        """
        if self._alone and self._count[0] >= _LONG_HISTORY:
            end, count = self._stretches.stop[0], self._count[0]
            variation = np.sqrt(self._repeats @ self._excess**2 / (count - 1)) / self._mean[0]
            failures = self._events.count - (self._events.upper == end)
            distance = failures @ (np.abs(self._events.upper / end - 0.5) - 0.25)
            return float(distance / (variation * np.sqrt(failures.sum() / 48)))
        return self._standardised(np.clip((turn - self._began) / np.maximum(self._mean, 1e-300), 0, self._count))

    def _standardised(self, pivot: np.ndarray) -> float:
        """Minus the sum of the gaps, each weighted by how many gaps lie between it and its stretch's ``pivot``.

        Gap j, from 0, has the integral of |x - pivot| from j to j + 1 as its weight, so that a million gaps in a row
        are summed in closed form.
        """

        def integral(start: np.ndarray | float, stop: np.ndarray, pivot: np.ndarray) -> np.ndarray:
            return ((stop - pivot) * np.abs(stop - pivot) - (start - pivot) * np.abs(start - pivot)) / 2

        count, before = np.maximum(self._count, 1), self._before
        total = integral(before, before + self._repeats, pivot[self._run]) @ self._excess
        middle = np.minimum(np.floor(pivot), count - 1)
        squares = count * ((count**2 - 1) / 12 + (count / 2 - pivot) ** 2)
        squares += integral(middle, middle + 1, pivot) ** 2 - (middle + 0.5 - pivot) ** 2
        spread = (squares - integral(0.0, count, pivot) ** 2 / count) / np.maximum(count - 1, 1)
        variance = spread[self._run] @ (self._repeats * self._excess**2)
        # What the lean may add does not average out over a large fleet, so it counts in full as noise.
        bias = self._lean * np.sum(np.maximum(pivot, count - pivot).clip(1) - 1) / 2
        return float(-total / np.sqrt(variance + bias**2)) if variance > 1e-12 * np.sum(self._excess**2) else np.nan
