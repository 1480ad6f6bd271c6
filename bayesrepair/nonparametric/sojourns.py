"""A log as the times from one event to the next."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesrepair.data.history import END, EVENTS, History, arrays


class Sojourns(NamedTuple):
    """One entry a sojourn, sorted by system and age.

    ``kind`` is the code of what ended it (END for a retirement too) and ``row`` that row's position in the History.
    ``whole`` is False for the first sojourn of a system that entered late, which began at an unknown age.
    """

    system: np.ndarray
    length: np.ndarray
    kind: np.ndarray
    row: np.ndarray
    whole: np.ndarray


def sojourns(history: History, kinds: Iterable[int] = EVENTS) -> Sojourns:
    """Cut each watch at the events of these kinds. An end at the time of the last event adds no sojourn."""
    rows = arrays(history)
    row = np.flatnonzero(np.isin(rows.kind, list(kinds)) | (rows.kind >= END))
    system, time, kind = rows.system[row], rows.time[row], np.minimum(rows.kind[row], END)
    first = np.diff(system, prepend=-1) != 0
    length = time - np.where(first, rows.start[system], np.roll(time, 1))
    whole = ~first | (rows.start[system] == 0)
    kept = (kind != END) | (length > 0)
    return Sojourns(system[kept], length[kept], kind[kept], row[kept], whole[kept])
