"""Signs that a log is not what it was said to be, which no backtest can show and which move the whole plan."""

from typing import NamedTuple

import numpy as np

from bayesrepair.checks.cautions.silence import final_silence
from bayesrepair.data.dating import DAY
from bayesrepair.data.history import EVENTS, FAILURE, KINDS, History, arrays, calendar_of
from bayesrepair.data.labels import counted, listing
from bayesrepair.data.observed import observed
from bayesrepair.data.record import record

_LONG = 92 * DAY  # Records may lag by this much, however short the horizon.
_MISSED = 8  # failures that a silence must lack, which chance gives once in 3,000 times
_OFTEN = 30  # failures that a system must have had, and that its own rate would have given since its last
_UNMATCHED = ("without a system", "not in the register", "before installation", "after retirement")
_MANY_LOST = 0.1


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
        found.append(Doubt(f"{silence.fact}: are the records complete?", silence.text))
    return [*found, *_unmatched(history)]


def _unmatched(history: History) -> list[Doubt]:
    read = record(history)
    lost = sum(read["dropped"].get(reason, 0) for reason in _UNMATCHED)
    share = lost / max(lost + sum(read["events"][KINDS[kind]] for kind in EVENTS), 1)
    if share < _MANY_LOST:
        return []
    brief = f"Reading dropped {share:.0%} of the log's rows, which did not match the register."
    text = (
        f"{brief} The plan covers the register's systems only. If those {lost:,} rows are of systems that were "
        "replaced for failing, the old ones that are left look better than their age is. Add them to the register."
    )
    return [Doubt(brief, text)]


def perhaps_retired(history: History, length: float) -> list[str]:
    """A note on the systems in service that used to fail often, and have long stopped while the others go on."""
    rows, calendar, seen = arrays(history), calendar_of(history), observed(history)
    if calendar is None or ((silence := final_silence(history, length)) and silence.missed >= _MISSED):
        return []
    failures, stretches, last = seen.events.of(FAILURE), seen.stretches, np.zeros(len(history))
    np.maximum.at(last, failures.system, failures.upper)
    since = (stretches.stop - np.maximum(stretches.start, last[stretches.system])).clip(0)
    quiet, counts = np.bincount(stretches.system, since, len(history)), failures.totals(len(history))
    is_odd = (counts >= _OFTEN) & (counts * quiet >= _OFTEN * (seen.exposure - quiet))
    is_odd &= (quiet * calendar.unit > max(length * calendar.unit, _LONG)) & ~rows.retired & ~lapsed(history, length)
    if not is_odd.any():
        return []
    return [
        f"Failures were frequent, and have long stopped, on {listing(history.systems[is_odd])} alone. The plan takes "
        "such a system to be in service. If it is not, give the date in a column 'retired' of the register."
    ]
