"""Tests of whether failures come more or less often with age, and what they add up to."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayesrepair.data.history import CAUGHT, PLANNED, History
from bayesrepair.data.labels import counted, listing
from bayesrepair.data.observed import observed
from bayesrepair.errors import DataError
from bayesrepair.nonparametric.display import as_html, as_text, p_text
from bayesrepair.nonparametric.poisson_trend import Places, failures_by_step
from bayesrepair.nonparametric.renewal_trend import Gaps
from bayesrepair.readers.reader import as_history

_LEVEL = 0.05
_NAMES = {
    "laplace": "Laplace",
    "mil_hdbk_189": "military handbook",
    "lewis_robinson": "Lewis-Robinson",
    "anderson_darling": "Anderson-Darling",
    "kvaloy_lindqvist": "Kvaløy-Lindqvist",
}
# The depths of a dip, in standard deviations, that give the shape of a trend which a test has found, and that show one.
_DIP, _DEEP_DIP = 2.33, 3.0
_BATHTUB = "more often early and late in life than in between, as in a bathtub"


class TrendTests(pd.DataFrame):
    """A DataFrame that prints with what it means. The sentences are in ``.attrs["notes"]``."""

    def __repr__(self) -> str:
        return as_text(self.attrs.get("notes", ()), self.to_string(float_format="{:.4g}".format))

    def _repr_html_(self) -> str:
        return as_html(self.attrs.get("notes", ()), self.to_html(float_format="{:.4g}".format))


def trend_tests(data: Any) -> pd.DataFrame:
    """Test for a trend in the failures of one system or many.

    Each system is judged within its own time at risk, so systems may differ in their rates, enter late and have gaps.
    Counts and rounded times are taken for what they are. A failure that ends a watch is not random within it, and is
    left out. All p-values are two-sided.

    ``laplace``, ``mil_hdbk_189`` and ``anderson_darling`` assume a Poisson process; the last sees any shape.
    ``lewis_robinson`` and ``kvaloy_lindqvist`` assume only a renewal process; the second looks for a bathtub, which
    makes it positive. A rising rate makes ``laplace`` and ``lewis_robinson`` positive, and ``mil_hdbk_189`` small.

    Args:
        data: A History, or anything that `read` takes.

    Returns:
        ``statistic`` and ``p_value`` by test. Printed, the table says what they mean. ``.attrs["finding"]`` is
        ``"rising"``, ``"falling"``, ``"bathtub"``, ``"hump"``, ``"uneven"``, ``"none"`` or ``"untested"``. A test that
        cannot be made on this log is NaN, and ``.attrs["not_applicable"]`` gives the reason for each.
    """
    history = as_history(data)
    failures = failures_by_step(history)
    places = Places(history, failures)
    if places.failures < 2:
        raise DataError(
            "A trend test needs at least two failures that do not end their system's watch, and the log has "
            f"{places.failures}."
        )
    found, deviation, dip = {}, np.inf, 0.0
    obstacle: str | None = "each system has one count for its whole watch, which does not show when its failures came"
    if places.count.sum() >= 2:
        excess, deviation = places.laplace()
        found["laplace"], found["mil_hdbk_189"] = _normal(excess / deviation), places.handbook()
        found["anderson_darling"], dip = places.anderson_darling(), places.dip()
        gaps = Gaps(history, failures)
        if not (obstacle := gaps.obstacle):
            dip /= max(gaps.irregularity(), 1)
            found["lewis_robinson"] = _normal(gaps.lewis_robinson())
            found["kvaloy_lindqvist"] = _normal(gaps.kvaloy_lindqvist(float(places.ages_by(np.array(0.5)))))

    rows = [found.get(name, (np.nan, np.nan)) for name in _NAMES]
    table = TrendTests(rows, pd.Index(list(_NAMES), name="test"), ["statistic", "p_value"])
    missing = table.index[table["p_value"].isna()]
    finding, headline = _verdict(table, dip)
    notes = [headline, *_doubts(history, places.failures, deviation)]
    obstacle = obstacle or "too few systems failed again and again"
    if len(missing):
        names = f"{listing([_NAMES[name] for name in missing], 5)} test{'s' * (len(missing) > 1)}"
        notes.append(f"The {names} cannot be made: {obstacle}.")
    if found:
        notes += _caveats(history, int(places.count.sum()))
    table.attrs = {"notes": notes, "finding": finding, "not_applicable": dict.fromkeys(missing, obstacle)}
    return table


def _normal(z: float) -> tuple[float, float]:
    return z, float(2 * special.ndtr(-abs(z)))


def _verdict(table: pd.DataFrame, dip: float) -> tuple[str, str]:
    """The finding, as a word and as a sentence. A test that assumes less is heard first."""
    statistic, p_value = table["statistic"].to_dict(), table["p_value"].to_dict()
    found = {name for name in _NAMES if p_value[name] < _LEVEL}
    cited = {name: f"({_NAMES[name]} test, {p_text(p_value[name])})" for name in found}
    if np.isnan(p_value["laplace"]):
        return "untested", "This log cannot be tested for a trend."
    # A rate that only rises, but ever faster, is high at the two ends taken together. So a steady trend comes first,
    # unless each end is high by itself.
    bends, steady = "kvaloy_lindqvist" in found, found & {"lewis_robinson", "laplace"}
    if bends and statistic["kvaloy_lindqvist"] > 0 and (dip > _DIP or not steady):
        return "bathtub", f"Failures come {_BATHTUB} {cited['kvaloy_lindqvist']}."
    if dip > (_DIP if found else _DEEP_DIP):
        evidence = cited.get("anderson_darling", f"(each end is higher by {dip:.1f} standard deviations or more)")
        return "bathtub", f"If they follow a Poisson process, failures come {_BATHTUB} {evidence}."
    if steady:
        name = "lewis_robinson" if "lewis_robinson" in found else "laplace"
        finding, way = ("rising", "more") if statistic[name] > 0 else ("falling", "less")
        if name == "lewis_robinson":
            return finding, f"Failures come {way} often with age {cited[name]}."
        renewal = p_value["lewis_robinson"]
        doubt = "cannot be made" if np.isnan(renewal) else f"does not confirm it ({p_text(renewal)})"
        return finding, (
            f"If they follow a Poisson process, failures come {way} often with age {cited[name]}. "
            f"The Lewis-Robinson test, which does not assume that, {doubt}."
        )
    if bends:
        return "hump", f"Failures come more often in mid-life than early and late {cited['kvaloy_lindqvist']}."
    if found:
        return "uneven", (
            "The failures show no steady trend, but they are not spread over age as a constant-rate Poisson process "
            f"would spread them ({p_text(min(p_value[name] for name in found))}). Look at the mean cumulative function."
        )
    return "none", "No test finds a trend at the 5% level."


def _doubts(history: History, count: int, deviation: float) -> list[str]:
    """What may make the finding mean something else."""
    seen, notes = observed(history), []
    if unknown := int((~seen.age_known).sum()):
        notes.append(
            f"For {counted(unknown, 'system')} of unknown age, time is counted from the start of the records: the "
            "tests see how the rate has moved since then, and not how it moves over a life."
        )
    if seen.is_exact and history.resolution and count * history.resolution / 2 > 0.5 * deviation:
        notes.append(
            f"Times are recorded in steps of {history.resolution:g}, and were taken as exact. For this many failures, "
            "rounding them is enough to suggest a trend. Say what they stand for, by reading the log with rounded=."
        )
    return notes


def _caveats(history: History, count: int) -> list[str]:
    seen = observed(history)
    notes = [
        "The Laplace, military handbook and Anderson-Darling tests assume a Poisson process: failures that cluster, "
        "or come regularly, mislead them. The Lewis-Robinson and Kvaløy-Lindqvist tests assume only a renewal process."
    ]
    if count < 10:
        exact = "only the handbook's p-value is exact" if seen.is_exact else "their p-values are rough"
        notes.append(f"With {count} failures the tests have little power, and {exact}.")
    if maintained := int(seen.events.of(CAUGHT, PLANNED).count.sum()):
        notes.append(f"The tests ignore the log's {counted(maintained, 'PM event')}.")
    return notes
