"""Rows that stand for several events, or for several units."""

import numpy as np

from bayesrepair.data.labels import clipped, counted
from bayesrepair.data.rows import COUNT, READING, SINCE, is_event, packed, runs
from bayesrepair.data.stretches import at_risk
from bayesrepair.readers.limits import LIMITS
from bayesrepair.readers.log import Log
from bayesrepair.readers.sheet import cell_text
from bayesrepair.readers.table import Table

ROLE = "events counted"
_MOST = 10**12


def read_counts(table: Table, needed: np.ndarray) -> np.ndarray:
    """The column of counts. Where one is not ``needed`` it may be missing."""
    counts, heading = table.numbers(ROLE, required=False), table.heading(ROLE)
    if (missing := np.isnan(counts) & needed).any():
        raise table.error(
            int(np.argmax(missing)),
            f"{heading!r} is empty, and a count is never guessed. Write 0 if nothing happened, or remove the row.",
        )
    if (bad := (counts % 1 > 0) | (counts > _MOST)).any():
        row = int(np.argmax(bad))
        problem = "too large for a count" if counts[row] > _MOST else "not a whole number"
        cell = clipped(cell_text(table.cells(ROLE).iloc[row]))
        raise table.error(
            row, f"{heading!r} is {cell!r}, which is {problem}. Correct it, or name the column of counts."
        )
    return counts


def units(table: Table) -> np.ndarray:
    """For lifetimes, the position of each unit's row in the table."""
    counts = read_counts(table, np.ones(len(table), bool)).astype(np.int64)
    if not 0 < counts.sum() <= LIMITS["rows"] // 2:
        raise table.error(
            int(np.argmax(counts)),
            f"{table.heading(ROLE)!r} adds up to {counted(int(counts.sum()), 'unit')}, and a log holds from 1 to "
            f"{LIMITS['rows'] // 2:,}. Check that it is the column of counts.",
        )
    return runs(counts)[0]


def settle(log: Log) -> None:
    """Only events are counted, and a row that counts none is a reading."""
    if COUNT not in log.extra:
        return
    counts, event = log.extra[COUNT].to_numpy(), is_event(log.kind)
    if (stray := ~event & (log.kind != READING) & (counts > 1)).any():
        row = int(np.argmax(stray))
        raise log.error(
            f"{log.cite(row)} has the count {counts[row]:.0f}, but is no event. Leave its count empty. If it stands "
            'for several units, give each its own label, or read one life a row with times="lifetimes".'
        )
    log.kind[event & (counts == 0)] = READING
    log.extra[COUNT] = np.where(event, counts, np.nan)


def counts_nothing(log: Log) -> np.ndarray:
    """The rows that were events with a count of 0."""
    return (log.extra[COUNT] == 0).to_numpy() if COUNT in log.extra else np.zeros(len(log.time), bool)


def check_intervals(log: Log) -> None:
    """In a sorted and complete log, counts are over intervals that were observed, and that coincide or lie apart."""
    if SINCE not in log.extra:
        return
    rows = np.flatnonzero(log.extra[SINCE].notna())
    system, since, time = log.system[rows], log.extra[SINCE].to_numpy()[rows], log.time[rows]
    seen = at_risk(packed(log.system, log.time, log.kind))
    bad = (since >= time) | (since < np.r_[seen.start, np.inf][seen.holding(system, time)]) | (log.kind[rows] > READING)
    bad[1:] |= (np.diff(system) == 0) & (since[1:] < time[:-1]) & ((np.diff(time) != 0) | (np.diff(since) != 0))
    if bad.any():
        row = rows[np.argmax(bad)]
        raise log.error(
            f"{log.cite(row)} of {log.name(row)} counts from {since[bad][0]:.10g}, over an interval that is empty, "
            "overlaps the one before it, or was not observed. Correct it."
        )
