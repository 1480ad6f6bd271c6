"""Signs that a dated log does not end as it was said to, which no backtest can show and which moves the whole plan."""

from typing import NamedTuple

import numpy as np

from bayesrepair.data.dating import DAY, date_text
from bayesrepair.data.history import FAILURE, History, arrays, calendar_of
from bayesrepair.data.labels import counted, listing
from bayesrepair.data.observed import observed

_LONG = 92 * DAY  # Records may lag by this much, however short the horizon.
_MISSED = 8  # failures that a silence must lack, which chance gives once in 3,000 times


class Doubt(NamedTuple):
    """In a few words, and then with the evidence and the way out."""

    brief: str
    text: str


def lapsed(history: History, length: float) -> np.ndarray:
    """Which systems have not retired, and yet whose records stop over a horizon before the others' do."""
    rows, calendar = arrays(history), calendar_of(history)
    if calendar is None or rows.retired.all():
        return np.zeros(len(history), bool)
    ends = calendar.seconds(rows.end)
    last = ends[~rows.retired].max()
    return ~rows.retired & (last - ends > max(length * calendar.unit, _LONG))


def doubts_of(history: History, length: float) -> list[Doubt]:
    found, gone = [], history.systems[lapsed(history, length)]
    if len(gone):
        brief = f"It leaves out {counted(len(gone), 'system')} whose records stop long before the others'."
        way_out = "If a system is still in service, read the log with the date on which its records end."
        found.append(Doubt(brief, f"The plan leaves out {listing(gone)}, whose records stop long ago. {way_out}"))
    return found + _silence(history, length)


def _silence(history: History, length: float) -> list[Doubt]:
    """A log that is said to run on after its export was made reads as a sudden cure."""
    calendar, seen = calendar_of(history), observed(history)
    failures, stretches = seen.events.of(FAILURE), seen.stretches
    if calendar is None or not len(failures):
        return []
    dates = calendar.seconds(failures.upper, failures.system)
    start, stop = (calendar.seconds(ages, stretches.system) for ages in (stretches.start, stretches.stop))
    last, since = dates.max(), dates.max() - length * calendar.unit
    before = np.sum(np.clip(stop, since, last) - np.clip(start, since, last))
    # A week is allowed for weekends and holidays, on which a busy fleet may raise no order.
    after, beyond = (np.sum(np.maximum(stop, each) - np.maximum(start, each)) for each in (last, last + 7 * DAY))
    rate = failures.count[dates > since].sum() / before if before > 0 else 0.0
    if rate * beyond < _MISSED:
        return []
    day = date_text(np.array([last // DAY * DAY]))[0]
    text = (
        f"No failure is recorded after {day}, where the rate before would give about {rate * after:,.0f}. The forecast "
        "takes that for a real fall. If the records are not complete up to the log's end, read it with an earlier end."
    )
    return [Doubt(f"No failure is recorded after {day}: are the records complete?", text)]
