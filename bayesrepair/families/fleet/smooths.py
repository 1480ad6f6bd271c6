"""The curves of age, vintage and season, as sums of fixed shapes with independent normal weights.

A smooth curve is a sum of *bends*. At each of a row of knots its slope changes by a normal amount, and the change then
fades: an integrated Ornstein-Uhlenbeck process. Beyond the log the same process goes on with fresh bends, so the curve
levels off and its band widens.
"""

from dataclasses import dataclass

import numpy as np

KNOTS = 12
_FADE = 0.5  # the share of the observed range over which a change of slope falls to 1/e


def _ramps(position: np.ndarray, knots: int) -> np.ndarray:
    past = np.maximum(position - np.arange(knots)[:, None] / knots, 0)
    rounded = np.where(past < 1 / knots, knots * past**2 / 2, past - 0.5 / knots)
    return -np.expm1(-rounded / _FADE)


def bends(position: np.ndarray, knots: int = KNOTS) -> np.ndarray:
    """Knots by positions, of which the log covers 0 to 1. With standard weights, the curve's spread there is 1."""
    return _ramps(np.minimum(position, 2.0), knots) / np.sqrt(_ramps(np.linspace(0, 1, 101), knots).var(axis=1).sum())


def fresh_bends(position: np.ndarray) -> np.ndarray:
    """The bends that lie beyond either end of the log, out to as far again as the log is long."""
    return np.vstack([bends(np.minimum(position - 1, 1.0)), bends(np.minimum(-position, 1.0))])


@dataclass(frozen=True)
class AgeCurve:
    """A power law with bends, which is 0 at the ``typical`` age. Its knots crowd towards youth."""

    youngest: float
    oldest: float
    typical: float

    def position(self, ages: np.ndarray) -> np.ndarray:
        ends = np.log(np.array([self.youngest, self.oldest]) + self.oldest / 4)
        return (np.log(ages + self.oldest / 4) - ends[0]) / (ends[1] - ends[0])

    def power(self, ages: np.ndarray) -> np.ndarray:
        return np.log(ages / self.typical)

    def bends(self, ages: np.ndarray) -> np.ndarray:
        return bends(self.position(ages)) - bends(self.position(np.array([self.typical])))


@dataclass(frozen=True)
class VintageCurve:
    """A line with bends over the dates of installation, which is 0 at the ``typical`` one and level beyond the ends."""

    first: float
    last: float
    typical: float

    def position(self, dates: np.ndarray) -> np.ndarray:
        return (dates - self.first) / (self.last - self.first)

    def line(self, dates: np.ndarray) -> np.ndarray:
        return np.clip(dates, self.first, self.last) - self.typical

    def bends(self, dates: np.ndarray) -> np.ndarray:
        return bends(np.clip(self.position(dates), 0, 1)) - bends(self.position(np.array([self.typical])))


def _harmonics() -> np.ndarray:
    cycles = np.arange(1, 7)[:, None]
    angles = 2 * np.pi * cycles * np.arange(12) / 12
    waves = np.vstack([np.cos(angles) / cycles**1.5, (np.sin(angles) / cycles**1.5)[:5]])
    return waves / np.sqrt((waves**2).sum(axis=0).mean())


#: Eleven waves by twelve months. Each sums to 0, the quick ones are small, and together they have a spread of 1.
HARMONICS = _harmonics()
