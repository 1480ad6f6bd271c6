"""Tests of whether failures come more or less often with age."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesrepair.data.history import CAUGHT, FAILURE, PLANNED, History, arrays
from bayesrepair.data.labels import counted
from bayesrepair.errors import DataError
from bayesrepair.nonparametric.display import as_html, as_text, p_text
from bayesrepair.nonparametric.sojourns import sojourns
from bayesrepair.readers.reader import as_history

_LEVEL = 0.05


class TrendTests(pd.DataFrame):
    """A DataFrame that prints with what it means. The sentences are in ``.attrs["notes"]``."""

    def __repr__(self) -> str:
        return as_text(self.attrs.get("notes", ()), self.to_string(float_format="{:.4g}".format))

    def _repr_html_(self) -> str:
        return as_html(self.attrs.get("notes", ()), self.to_html(float_format="{:.4g}".format))


def trend_tests(data: Any) -> pd.DataFrame:
    """Test for a trend in the failures of one system or many.

    Each system is judged within its own watch, so systems may differ in their rates and may enter late. A failure
    that ends a watch is not random within it, and is left out. All p-values are two-sided.

    ``laplace``, ``mil_hdbk_189`` and ``anderson_darling`` assume a Poisson process; the last also sees a bathtub.
    ``lewis_robinson`` assumes only a renewal process, and is NaN where there are too few gaps between failures.
    A rising rate makes ``laplace`` and ``lewis_robinson`` positive, and ``mil_hdbk_189`` small.

    Args:
        data: A History, or anything that `read` takes.

    Returns:
        ``statistic`` and ``p_value`` by test. Printed, the table says what they mean.
    """
    history = as_history(data)
    place, width = _places(history)
    count = len(place)
    if count < 2:
        raise DataError(
            f"A trend test needs at least two failures that do not end their system's watch, and the log has {count}."
        )
    deviation = np.sqrt(np.sum(width**2) / 12)
    laplace = float(np.sum((place - 0.5) * width) / deviation)
    # Rounding can put a failure on the very edge of its watch, where the logarithms below are infinite.
    inside = np.where(place <= 0, 0.5 / count, np.where(place >= 1, 1 - 0.5 / count, place))
    handbook = float(-2 * np.log(np.where(place > 0, place, inside)).sum())
    tail = min(special.chdtr(2 * count, handbook), special.chdtrc(2 * count, handbook))
    renewal = _lewis_robinson(history)
    inside.sort()
    distance = float(-count - np.mean((2 * np.arange(count) + 1) * (np.log(inside) + np.log1p(-inside[::-1]))))

    table = TrendTests(
        {
            "statistic": [laplace, handbook, renewal, distance],
            "p_value": [_two_sided(laplace), 2 * tail, _two_sided(renewal), anderson_darling_tail(distance)],
        },
        index=pd.Index(["laplace", "mil_hdbk_189", "lewis_robinson", "anderson_darling"], name="test"),
    )
    table.attrs["notes"] = [_verdict(table), *_caveats(history, count, deviation)]
    return table


def anderson_darling_tail(statistic: float) -> float:
    """The large-sample chance of exceeding the statistic, by Smirnov's integrals, which keep their digits in the tail.

    The statistic is a sum of chi-squared variables with the weights 1 / (k (k + 1)), whose Fredholm determinant is
    -cos(π sqrt(1 + 4u) / 2) / (π u). Chebyshev's nodes absorb its roots at both ends of each integral.
    """
    if statistic < 0.03:
        return 1.0
    k = np.arange(1, 60, 2)[:, None]
    low, high = k * (k + 1), (k + 1) * (k + 2)
    u = (low + high) / 2 + (high - low) / 2 * np.cos(np.pi * (np.arange(96) + 0.5) / 96)
    minus_determinant = np.cos(np.pi / 2 * np.sqrt(1 + 4 * u)) / (np.pi * u)
    terms = (np.exp(-statistic * u / 2) / u * np.sqrt((u - low) * (high - u) / minus_determinant)).mean(axis=1)
    return float(min(terms[::2].sum() - terms[1::2].sum(), 1.0))


def _places(history: History) -> tuple[np.ndarray, np.ndarray]:
    """Each failure's place within its watch, from 0 to 1, which is uniform under no trend, and that watch's length."""
    rows = arrays(history)
    failed = rows.kind == FAILURE
    system, time = rows.system[failed], rows.time[failed]
    start, end = rows.start[system], rows.end[system]
    closes = (time == end) & (np.diff(system, append=-1) != 0)
    kept = ~closes & (end > start)
    width = (end - start)[kept]
    return (time - start)[kept] / width, width


def _lewis_robinson(history: History) -> float:
    """The sum of the failure times, standardised by its exact mean and variance over the orders of each system's gaps.

    Under a renewal process all orders of the complete gaps are alike, however the watch ended. For one system that
    ends in its n-th failure this is the textbook's Laplace / CV times sqrt(n / (n + 1)). That form rejects too often
    where a watch ends at an age, and in a fleet its bias adds up over the systems.
    """
    stays = sojourns(history, [FAILURE])
    complete = (stays.kind == FAILURE) & stays.whole
    system, gap = stays.system[complete], stays.length[complete]
    if len(gap) < 3:
        return np.nan
    count = np.bincount(system)[system]
    excess = gap - np.bincount(system, gap)[system] / count
    if np.abs(excess).max() <= 1e-9 * gap.max():
        return np.nan
    rank = np.arange(len(gap)) - np.searchsorted(system, system)
    return float(-np.sum(rank * excess) / np.sqrt(np.sum(count * (count + 1.0) * excess**2) / 12))


def _two_sided(z: float) -> float:
    return float(2 * special.ndtr(-abs(z)))


def _verdict(table: pd.DataFrame) -> str:
    statistic, p_value = table["statistic"], table["p_value"]
    laplace, renewal = p_value["laplace"], p_value["lewis_robinson"]
    if renewal < _LEVEL:
        way = "more" if statistic["lewis_robinson"] > 0 else "less"
        return f"Failures come {way} often with age (Lewis-Robinson test, {p_text(renewal)})."
    if laplace < _LEVEL:
        way = "more" if statistic["laplace"] > 0 else "less"
        doubt = "cannot be made" if np.isnan(renewal) else f"does not confirm it ({p_text(renewal)})"
        return (
            f"If they follow a Poisson process, failures come {way} often with age (Laplace test, {p_text(laplace)}). "
            f"The Lewis-Robinson test, which does not assume that, {doubt}."
        )
    if (other := min(p_value["mil_hdbk_189"], p_value["anderson_darling"])) < _LEVEL:
        return (
            "The failures show no steady trend, but they are not spread over age as a constant-rate Poisson process "
            f"would spread them ({p_text(other)}). Look at the mean cumulative function."
        )
    return "No test finds a trend at the 5% level."


def _caveats(history: History, count: int, deviation: float) -> list[str]:
    notes = [
        "The Laplace, military handbook and Anderson-Darling tests assume a Poisson process: failures that cluster, "
        "or come regularly, mislead them. The Lewis-Robinson test assumes only a renewal process."
    ]
    if count < 10:
        notes.append(f"With {count} failures the tests have little power, and only the handbook's p-value is exact.")
    if maintained := int(np.isin(arrays(history).kind, (CAUGHT, PLANNED)).sum()):
        notes.append(f"The tests ignore the log's {counted(maintained, 'PM event')}.")
    if history.resolution and count * history.resolution / 2 > 0.5 * deviation:
        notes.append(
            f"Times are recorded in steps of {history.resolution:g}. For this many failures, rounding them all up or "
            "all down is enough to suggest a trend to the tests that assume a Poisson process."
        )
    return notes
