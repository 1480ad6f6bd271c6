"""Signs that a dated log does not end as it was said to, which no backtest can show and which moves the whole plan."""

from typing import NamedTuple

import numpy as np

from bayesrepair.checks.cautions.silence import final_silence
from bayesrepair.data.dating import DAY
from bayesrepair.data.history import History, arrays, calendar_of
from bayesrepair.data.labels import counted, listing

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
    if (silence := final_silence(history, length)) and silence.missed >= _MISSED:
        found.append(Doubt(f"No failure is recorded after {silence.day}: are the records complete?", silence.text))
    return found
