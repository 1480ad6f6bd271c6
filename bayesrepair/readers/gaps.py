"""Gaps: the system ages, and nothing is recorded."""

import numpy as np

from bayesrepair.data.rows import END, PAUSED, READING, RESUMED, START, is_event, search
from bayesrepair.readers.log import Log


def from_windows(log: Log) -> None:
    """An end that a start follows is a pause, and that start resumes the observation."""
    opens = (log.kind == START) | (log.kind == RESUMED)
    if not opens.any():
        return
    closes, time, system = (log.kind == END) | (log.kind == PAUSED), log.time, log.system
    # A start and an end at one time with nothing after them are a window of no length, not a gap.
    goes_on = time < log.latest(log.kind >= START)[system]
    reopened, closed = log.latest(opens)[system], log.earliest(closes)[system]
    log.kind[closes & ((time < reopened) | (time == reopened) & goes_on & (time > 0))] = PAUSED
    log.kind[opens & ((time > closed) | (time == closed) & goes_on & (time > 0))] = RESUMED


def check_turns(log: Log) -> None:
    """In a sorted log, pauses and resumptions take turns. Those that leave no time between them are dropped."""
    turns = _turns(log)
    if not len(turns):
        return
    kind, same = log.kind[turns], (np.diff(log.system[turns]) == 0) & (np.diff(log.time[turns]) == 0)
    idle = np.zeros(len(log.time), bool)
    idle[turns[1:][same & (kind[1:] == kind[:-1])]] = True
    empty = same & (kind[1:] != kind[:-1])
    idle[turns[1:][empty]] = idle[turns[:-1][empty]] = True
    turns = turns[~idle[turns]]
    kind, first = log.kind[turns], np.diff(log.system[turns], prepend=-1) != 0
    if (wrong := np.where(first, kind == RESUMED, kind == np.roll(kind, 1))).any():
        place = int(np.argmax(wrong))
        row, lacking = turns[place], "paused" if kind[place] == RESUMED else "resumed"
        since = "" if first[place] else f" since {log.cite(turns[place - 1])}"
        raise log.error(
            f"{log.name(row)} has {log.cite(row)}, but was not {lacking}{since}. Add the {lacking!r} row, or remove "
            "this one. Where observation began late, the kind is 'start'."
        )
    idle[turns[(kind == PAUSED) & (log.time[turns] == log.latest(log.kind >= END)[log.system[turns]])]] = True
    if idle.any():
        log.kind[idle] = READING
        log.drop_idle(idle)
        log.sort()


def at_resumption(log: Log) -> np.ndarray:
    """The rows of a sorted log that are at the very age at which a gap ended."""
    resumed = np.flatnonzero(log.kind == RESUMED)
    if not len(resumed):
        return np.zeros(len(log.time), bool)
    pairs = (log.system[resumed], log.time[resumed], log.system, log.time)
    return search(*pairs, inclusive=True) > search(*pairs, inclusive=False)


def check_events(log: Log) -> None:
    """Nothing can have been recorded in a gap."""
    turns = _turns(log)
    if not len(turns):
        return
    events = np.flatnonzero(is_event(log.kind) & ~at_resumption(log))
    place = np.searchsorted(turns, events) - 1
    inside = (place >= 0) & (log.kind[turns[place]] == PAUSED) & (log.system[turns[place]] == log.system[events])
    if inside.any():
        row, pause = events[inside][0], turns[place[inside][0]]
        raise log.error(
            f"{log.name(row)} has {log.cite(row)} in a gap, after {log.cite(pause)}. If nothing was recorded then, "
            "correct the time or remove the row. If the system was observed, shorten the gap."
        )


def out_of_gaps(log: Log, ages: np.ndarray) -> np.ndarray:
    """Each system's age in a sorted log or, where that lies in a gap, the age at which the gap ends."""
    turns, ages = _turns(log), ages.copy()
    pauses = turns[log.kind[turns] == PAUSED]
    bounds = np.flatnonzero(log.kind >= RESUMED)
    system, until = log.system[pauses], log.time[bounds[np.searchsorted(bounds, pauses)]]
    inside = (log.time[pauses] <= ages[system]) & (ages[system] < until)
    ages[system[inside]] = until[inside]
    return ages


def _turns(log: Log) -> np.ndarray:
    return np.flatnonzero((log.kind == PAUSED) | (log.kind == RESUMED))
