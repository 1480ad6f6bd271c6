"""A log as the times from one event to the next."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesrepair.data.history import END, EVENTS, History, arrays
from bayesrepair.data.labels import counted
from bayesrepair.data.observed import observed
from bayesrepair.data.rows import search
from bayesrepair.errors import DataError


class Sojourns(NamedTuple):
    """One entry a sojourn, sorted by system and age.

    ``kind`` is the code of what ended it (END for a retirement or a pause too) and ``row`` that row's position in the
    History. ``whole`` is False for one that began unseen: before a late entry, in a gap, or before the records.
    """

    system: np.ndarray
    length: np.ndarray
    kind: np.ndarray
    row: np.ndarray
    whole: np.ndarray


def sojourns(history: History, kinds: Iterable[int] = EVENTS, *, unseen_starts: bool = False) -> Sojourns:
    """Cut each watch at the events of these kinds. An end at the time of the last event adds no sojourn.

    Gaps and systems of unknown age are refused, unless the caller heeds ``whole`` and says so with ``unseen_starts``.
    """
    _check_lengths_known(history, unseen_starts)
    rows, seen = arrays(history), observed(history)
    closes = np.isin(rows.kind, list(kinds)) | (rows.kind >= END)
    kind, stretches = np.minimum(rows.kind, END), seen.stretches
    if seen.has_gaps:
        last = search(rows.system, rows.time, stretches.system, stretches.stop, inclusive=True) - 1
        closes[last], kind[last] = True, END
    row = np.flatnonzero(closes)
    system, time, kind = rows.system[row], rows.time[row], kind[row]
    first = np.diff(system, prepend=-1) != 0
    began = np.where(first, rows.start[system], np.roll(time, 1))
    whole = ~first | ((began == 0) & seen.age_known[system])
    if seen.has_gaps:
        own = stretches.holding(system, time)
        entry = np.where(own < 0, time, np.r_[stretches.start, np.nan][own])
        whole &= began >= entry
        began = np.maximum(began, entry)
    kept = (kind != END) | (time > began)
    return Sojourns(system[kept], (time - began)[kept], kind[kept], row[kept], whole[kept])


def _check_lengths_known(history: History, unseen_starts: bool) -> None:
    seen, need = observed(history), "This needs the time from each event to the next"
    poisson = "br.mcf, br.trend_tests and br.TrendRenewal() take the log as it is."
    if seen.rounding:
        raise DataError(
            f"{need}, which rounded times do not give. If the steps are short beside those times, read the log without "
            f"rounded=. {poisson}"
        )
    if not seen.is_exact:
        raise DataError(f"{need}, which counts over intervals do not give. Export one row an event. {poisson}")
    if seen.has_counts:
        raise DataError(
            f"{need}, but some rows stand for several events at once. To take each row as one event, read the log "
            f"without counts= or its column of counts. {poisson}"
        )
    if seen.has_gaps and not unseen_starts:
        raise DataError(f"{need}, which a gap hides. Cut the log before its first gap with .until(). {poisson}")
    if not seen.age_known.all() and not unseen_starts:
        raise DataError(
            f"{need}, counted from new, but the log has {counted(int((~seen.age_known).sum()), 'system')} of unknown "
            'age. Give their dates of installation, or leave them out with data.select(data.summary()["age_known"]).'
        )
