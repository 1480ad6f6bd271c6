"""The grid on which times were recorded, found in a way that does not depend on their unit."""

import math
from fractions import Fraction

import numpy as np

# Relative to the oldest age. It allows for sums of gaps and for the 15 digits that a spreadsheet keeps.
_TOLERANCE = 2e-13
_MOST_STEPS = 10**6
_MOST_DECIMAL_STEPS = 1e10
_SAMPLE = 64


def grid_step(times: np.ndarray) -> float | None:
    """The step of the coarsest grid through 0 that holds all the times, or None if they are continuous."""
    oldest = float(times.max(initial=0.0))
    if not 1e-100 < oldest < 1e100:
        return None
    sample = np.r_[times[:: max(1, len(times) // _SAMPLE)], oldest]
    for _ in range(40):  # Each round at least halves the step.
        step = _decimal_step(sample, oldest) or _rational_step(sample, oldest)
        if step is None:
            return None
        off = _off_grid(times, step, oldest)
        if not off.any():
            return step
        sample = np.r_[sample, times[off][:_SAMPLE]]
    return None


def _off_grid(times: np.ndarray, step: float, oldest: float) -> np.ndarray:
    off = times / step  # The rest is done in place, since a long log makes new arrays the greater part of the cost.
    np.rint(off, out=off)
    off *= step
    off -= times
    return np.abs(off, out=off) > _TOLERANCE * oldest


def _decimal_step(times: np.ndarray, oldest: float) -> float | None:
    digits = 0
    while oldest * 10.0**digits <= _MOST_DECIMAL_STEPS:
        if not _off_grid(times, 10.0**-digits, oldest).any():
            return int(np.gcd.reduce(np.rint(times * 10.0**digits).astype(np.int64))) / 10**digits
        digits += 1
    return None


def _rational_step(times: np.ndarray, oldest: float) -> float | None:
    steps = 1
    for time in times[times > 0].tolist():
        ratio = Fraction(time / oldest).limit_denominator(_MOST_STEPS)
        steps = math.lcm(steps, ratio.denominator)
        if steps > _MOST_STEPS or abs(ratio - time / oldest) > _TOLERANCE:
            return None
    return oldest / steps


def spoiled_grid(times: np.ndarray, step: float | None) -> tuple[float, np.ndarray] | None:
    """A grid coarser than ``step`` that all but a few times share, beyond chance, and a mask of those few."""
    distinct = np.unique(times[times > 0])
    count = len(distinct)
    if count < 3:
        return None
    oldest, allowed = distinct[-1], max(1, count // 5)
    # Some small sets of times miss all the spoilers, and so show the grid of the rest.
    picks = np.random.default_rng(0).integers(count, size=(30, 5))
    subsets = [distinct[pick] for pick in picks] if count > 12 else [np.delete(distinct, i) for i in range(count)]
    best = 0.0
    for coarse in {grid_step(subset) for subset in subsets}:
        if coarse is None or (step is not None and coarse < 1.5 * step):
            continue
        off = int(_off_grid(distinct, coarse, oldest).sum())
        ways = math.lgamma(count + 1) - math.lgamma(off + 1) - math.lgamma(count - off + 1)
        by_chance = ways - (count - off - 1) * math.log(coarse / (step or oldest / _MOST_STEPS))
        if 0 < off <= allowed and by_chance < math.log(1e-4):
            best = max(best, coarse)
    return (best, _off_grid(times, best, oldest)) if best else None


def rounded_grid(times: np.ndarray, step: float | None) -> float | None:
    """A much coarser grid that holds all the times but for their rounding, as days do when printed as years."""
    distinct = np.unique(np.r_[0.0, times])
    slack = max(step or 0.0, distinct[-1] * 1e-7)
    gaps = np.diff(distinct)
    gaps = np.sort(gaps[gaps > slack])
    for parts in range(1, 25):
        if len(gaps) < 3 or (coarse := float(gaps[0]) / parts) < 8 * slack:
            return None
        # Each gap, and then each time, sharpens the step enough to count the steps in the next.
        for length in np.sort(np.r_[gaps, distinct[distinct > slack]]).tolist():
            coarse = length / max(1, round(length / coarse))
        by_chance = (len(gaps) - 2) * math.log(2 * slack / coarse)
        if np.abs(distinct - np.rint(distinct / coarse) * coarse).max() <= slack and by_chance < math.log(1e-8):
            return coarse
    return None
