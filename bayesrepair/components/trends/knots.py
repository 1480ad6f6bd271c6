"""The knots of a free curve: the user's, checked, or ones that follow the failures."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesrepair.arguments import is_number
from bayesrepair.components.trends.base import Seen, Trend
from bayesrepair.errors import DataError

_MOST_KNOTS = 100


def checked_knots(knots: Any, trend: type[Trend], option: str) -> tuple[float, ...] | None:
    """A model's option ``knots``, checked as far as it can be without data. ``option`` chose the trend."""
    if knots is None:
        return None
    if not trend.takes_knots:
        raise ValueError(f"knots= is for 'piecewise' and 'spline', and not for {option}. Leave it out, or use those.")
    ages = list(knots) if isinstance(knots, Iterable) and not isinstance(knots, str) else None
    if ages is None or not all(is_number(age) for age in ages) or len(ages) > _MOST_KNOTS:
        raise ValueError(f"knots must be a list of at most {_MOST_KNOTS} ages, such as [100, 400], not {knots!r}.")
    rounded = tuple(float(f"{age:.12g}") for age in ages)
    for earlier, later in zip((0.0, *rounded), rounded, strict=False):
        if later <= 0:
            raise ValueError(f"knots are the inner ones, above age 0, where the curve starts. Leave out {later:g}.")
        if later <= earlier:
            raise ValueError(f"knots must rise, but {later:g} comes after {earlier:g}. Give each once, in order.")
    return rounded


def _oldest(seen: Seen) -> float:
    """Rounded up to six digits, which keeps the labels short."""
    if not len(seen.stops):
        raise DataError(
            "With no time at risk there are no ages to lay the curve over. Give data, or give rate as a dict whose "
            "labels say where the knots are, as mle().params does."
        )
    oldest = float(seen.stops.max())
    near = float(f"{oldest:.6g}")
    return near if near >= oldest else float(f"{near + 10 ** (math.floor(math.log10(near)) - 5):.6g}")


def checked_edges(seen: Seen, knots: tuple[float, ...]) -> np.ndarray:
    edges = np.r_[0.0, knots, _oldest(seen)]
    if edges[-2] >= edges[-1]:
        raise DataError(
            f"The knot {edges[-2]:g} is outside the ages of the log, whose oldest is {edges[-1]:g}. Give only knots "
            "below that, in the log's unit of time: the oldest age is the curve's end by itself."
        )
    for piece in np.flatnonzero(np.diff(seen.exposure_before(edges)) <= 1e-12 * edges[-1] * len(seen.stops)):
        raise DataError(
            f"No system was at risk between the ages {edges[piece]:g} and {edges[piece + 1]:g}, so the log says "
            f"nothing of the rate there. Leave out the knot {edges[max(piece, 1)]:g}."
        )
    return edges


def default_edges(seen: Seen, degree: int) -> np.ndarray:
    """Pieces with about equal shares of the failures. Time at risk counts a little, for the quiet spans."""
    oldest, total, ages = _oldest(seen), seen.counts.sum(), np.unique(seen.failures)
    pieces = int(min(np.clip(round(1.3 * total ** (1 / 3)), 2, 12) - degree // 2, len(ages) - degree))
    if pieces < 2:
        return np.array([0.0, oldest])
    # A count says nothing of where in its row the failures fell, so knots then go only where rows end.
    grid = np.union1d(ages, np.linspace(0, oldest, 200)) if seen.is_exact else ages
    shares = 0.75 * seen.failures_before(np.nextafter(grid, math.inf)) / total
    shares += 0.25 * seen.exposure_before(grid) / seen.exposure_before(np.array([oldest]))
    inner = np.unique(grid[np.searchsorted(shares, np.arange(1, pieces) / pieces).clip(max=len(grid) - 1)])
    inner = inner[(inner > seen.starts.min()) & (inner < seen.stops.max() * (1 - 1e-6))]
    gaps = np.diff(np.r_[seen.starts.min(), inner, oldest])
    # Round numbers, each near enough to keep its place.
    units = 10 ** np.floor(np.log10(np.minimum(gaps[:-1], gaps[1:]) / (3 if seen.is_exact else 1000)))
    return np.unique([0.0, *(float(f"{age:.12g}") for age in np.round(inner / units) * units), oldest])
