"""The Kaplan-Meier estimate of a lifetime's distribution from censored lengths."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class KaplanMeier:
    """The estimate at each distinct length at which an event was seen. ``survival`` is its value just after."""

    time: np.ndarray
    at_risk: np.ndarray
    events: np.ndarray
    survival: np.ndarray

    @property
    def mass(self) -> np.ndarray:
        """The probability of each time. It adds up to less than 1 where the longest length was censored."""
        return -np.diff(self.survival, prepend=1.0)

    def at(self, times: ArrayLike) -> np.ndarray:
        """The chance of lasting beyond each of these times."""
        return np.r_[1.0, self.survival][np.searchsorted(self.time, np.asarray(times), side="right")]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        """Draw lengths. The probability left beyond the last event gives ``inf``."""
        return np.r_[self.time, np.inf][np.searchsorted(1 - self.survival, rng.random(size), side="right")]


def kaplan_meier(lengths: ArrayLike, observed: ArrayLike) -> KaplanMeier:
    """Estimate from lengths, each ``observed`` or else censored. One censored at an event's time was at risk there."""
    lengths, observed = np.asarray(lengths, dtype=float), np.asarray(observed, dtype=bool)
    time, events = np.unique(lengths[observed], return_counts=True)
    at_risk = len(lengths) - np.searchsorted(np.sort(lengths), time, side="left")
    return KaplanMeier(time, at_risk, events, np.cumprod(1 - events / at_risk))
