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


class TrendTests(pd.DataFrame):
    """A DataFrame that prints with what it means. The sentences are in ``.attrs["notes"]``."""

    def __repr__(self) -> str:
        return as_text(self.attrs.get("notes", ()), self.to_string(float_format="{:.4g}".format))

    def _repr_html_(self) -> str:
        return as_html(self.attrs.get("notes", ()), self.to_html(float_format="{:.4g}".format))


def trend_tests(data: Any) -> pd.DataFrame:
    """Test for a trend in the failures of one system or many.

    Each system is judged within its own time at risk, so systems may differ in their rates, enter late and have gaps.
    Counts and rounded times are taken for what they are. A failure that ends an observation is not random in it, and is
    left out. All p-values are two-sided.

    ``laplace``, ``mil_hdbk_189`` and ``anderson_darling`` assume a Poisson process; the last sees any shape.
    ``lewis_robinson`` and ``kvaloy_lindqvist`` assume only a renewal process; the second looks for a bathtub, which
    makes it positive. A rising rate makes ``laplace`` and ``lewis_robinson`` positive, and ``mil_hdbk_189`` small.

    Args:
        data: A History, or anything that `read` takes.

    Returns:
        ``statistic`` and ``p_value`` by test. Printed, the table says what they mean. ``.attrs["finding"]`` is
        ``"rising"``, ``"falling"``, ``"bathtub"``, ``"hump"``, ``"uneven"``, ``"unclear"``, ``"none"`` or
        ``"untested"``. A test that cannot be made on this log is NaN, and ``.attrs["not_applicable"]`` says why.
    """
    history = as_history(data)
    failures = failures_by_step(history)
    places = Places(history, failures)
    if places.failures < 2:
        raise DataError(
            "A trend test needs at least two failures that do not end their system's record, and the log has "
            f"{places.failures}."
        )
    found, deviation, dip = {}, np.inf, 0.0
    obstacle: str | None = "each system has one count for its whole record, which does not show when its failures came"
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
    finding, headline = _verdict(table, dip, bool(observed(history).age_known.any()))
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


def _verdict(table: pd.DataFrame, dip: float, aged: bool) -> tuple[str, str]:
    """The finding, as a word and as a sentence. A test that assumes less is heard first."""
    statistic, p_value = table["statistic"].to_dict(), table["p_value"].to_dict()
    if np.isnan(p_value["laplace"]):
        return "untested", "This log cannot be tested for a trend."
    found = {name for name in _NAMES if p_value[name] < _LEVEL}
    cited = {name: f"({_NAMES[name]} test, {p_text(p_value[name])})" for name in found}
    later, span = ("with age", "life") if aged else ("as time goes on", "the records")
    bathtub = f"more often early and late in {span} than in between, as in a bathtub"

    def if_poisson(claim: str, rival: str) -> str:
        doubt = "cannot be made" if np.isnan(p_value[rival]) else f"does not confirm it ({p_text(p_value[rival])})"
        return (
            f"If they follow a Poisson process, failures come {claim}. The {_NAMES[rival]} test, which does not assume "
            f"that, {doubt}."
        )

    # A rate that only rises, but ever faster, is high at the two ends taken together. So a steady trend comes first,
    # unless each end is high by itself.
    bends = "kvaloy_lindqvist" in found
    steady = next((name for name in ("lewis_robinson", "laplace") if name in found), None)
    if bends and statistic["kvaloy_lindqvist"] > 0 and (dip > _DIP or not steady):
        return "bathtub", f"Failures come {bathtub} {cited['kvaloy_lindqvist']}."
    if dip > (_DIP if found else _DEEP_DIP):
        evidence = cited.get("anderson_darling", f"(each end is higher by {dip:.1f} standard deviations or more)")
        return "bathtub", if_poisson(f"{bathtub} {evidence}", "kvaloy_lindqvist")
    if steady:
        finding, way = ("rising", "more") if statistic[steady] > 0 else ("falling", "less")
        claim = f"{way} often {later} {cited[steady]}"
        return finding, if_poisson(claim, "lewis_robinson") if steady == "laplace" else f"Failures come {claim}."
    if not found:
        return "none", "No test finds a trend at the 5% level."
    clearest = min(found, key=p_value.__getitem__)
    if p_value[clearest] > _LEVEL / len(_NAMES):
        return "unclear", (
            f"The failures show no steady trend. There is a hint of some other pattern {cited[clearest]}, but among "
            "several tests that often comes by chance. Look at the mean cumulative function."
        )
    if bends:
        return "hump", f"Failures come more often midway through {span} than early or late {cited['kvaloy_lindqvist']}."
    return "uneven", (
        "The failures show no steady trend, but they are not spread as a constant-rate Poisson process would spread "
        f"them {cited[clearest]}. Look at the mean cumulative function."
    )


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
