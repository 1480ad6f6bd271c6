"""A log that is said to run on after its export was made, which reads as a sudden cure."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from scipy.stats import poisson

from bayesrepair.data.dating import DAY, date_text
from bayesrepair.data.history import FAILURE, History, calendar_of
from bayesrepair.data.labels import counted
from bayesrepair.data.observed import observed
from bayesrepair.inference.caution import ANSWERS, Caution

_BEYOND_DOUBT = 15  # missing failures, which not even a quiet season explains
_MOST_STRAYS, _STRAY_SHARE = 10, 0.05  # dates with failures within a silence, and their share of those expected


class Silence(NamedTuple):
    """The failures that it lacks, the fact in a few words, and the evidence with the way out.

    With strays, ``missed`` is that of a full silence which is as unlikely.
    """

    missed: float
    fact: str
    text: str


def abrupt_end(history: History) -> Caution | None:
    """For a model that would learn a new level from the silence."""
    calendar = calendar_of(history)
    found = final_silence(history, 365 * DAY / calendar.unit) if calendar else None
    return Caution("misfit", found.text, ANSWERS) if found and found.missed >= _BEYOND_DOUBT else None


def final_silence(history: History, length: float) -> Silence | None:
    """The time after the last failure, judged by the rate over this ``length`` before it.

    A few stray rows, such as one with a mistyped year, do not hide it.
    """
    calendar, seen = calendar_of(history), observed(history)
    failures, stretches = seen.events.of(FAILURE), seen.stretches
    if calendar is None or not len(failures):
        return None
    dates = calendar.seconds(failures.upper, failures.system)
    start, stop = (calendar.seconds(ages, stretches.system) for ages in (stretches.start, stretches.stop))
    found = []
    for last in np.unique(dates)[: -_MOST_STRAYS - 2 : -1]:
        since, strays = last - length * calendar.unit, int(failures.count[dates > last].sum())
        before = np.sum(np.clip(stop, since, last) - np.clip(start, since, last))
        # A week is allowed for weekends and holidays, on which a busy fleet may raise no order.
        after, beyond = (np.sum(np.maximum(stop, each) - np.maximum(start, each)) for each in (last, last + 7 * DAY))
        rate = (failures.count[dates > since].sum() - strays) / before if before > 0 else 0.0
        if strays <= _STRAY_SHARE * rate * beyond:
            missed = -logsumexp(poisson.logpmf(np.arange(strays + 1), rate * beyond))
            found.append(_silence(float(missed), last, strays, rate * after))
    return max(found, key=lambda each: each.missed)


def _silence(missed: float, last: float, strays: int, expected: float) -> Silence:
    few = f"Only {counted(strays, 'failure')}" if strays else "No failure"
    fact = f"{few} {'are' if strays > 1 else 'is'} recorded after {date_text(np.array([last // DAY * DAY]))[0]}"
    text = (
        f"{fact}, where the rate before would give about {expected:,.0f}. The forecast takes that for a real fall. If "
        "the records are not complete up to the log's end, read it with an earlier end."
    )
    return Silence(missed, fact, text)
