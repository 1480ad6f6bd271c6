"""What a sorted log must satisfy, and what is legal in it but usually a mistake."""

import numpy as np
import pandas as pd

from bayesrepair.data.dating import DAY
from bayesrepair.data.grid import grid_step, rounded_grid, spoiled_grid
from bayesrepair.data.labels import counted, listing
from bayesrepair.data.rows import CAUGHT, END, EVENTS, FAILURE, START
from bayesrepair.readers.gaps import at_resumption
from bayesrepair.readers.log import Log


def check_order(log: Log) -> None:
    """Each system has one end, at most one start, and all else between them. A repeated start or end is dropped."""
    same = log.system[1:] == log.system[:-1]
    bounds = ((log.kind[:-1] >= END) & same) | ((log.kind[1:] == START) & same)
    if not bounds.any():
        return
    alike = (log.kind[:-1] >= END) | (log.kind[:-1] == START)
    repeated = bounds & alike & (np.diff(log.time) == 0)
    if (wrong := bounds & ~repeated).any():
        row = int(np.argmax(wrong))
        first, second = log.cite(row), log.cite(row + 1)
        if log.kind[row] >= END and log.kind[row + 1] >= END:
            problem = f"has two ends, {first} and {second}. Keep one. If they are two units, give each its own label"
        elif log.kind[row] >= END:
            problem = f"has {second} after its end, {first}. Correct the time or the end"
            if not log.seconds and log.kind[row + 1] != START:
                problem += '. If each time counts from the row before, give times="gaps"'
        elif log.kind[row] == START:
            problem = f"has two starts, {first} and {second}. Keep one, or put an 'end' or a 'paused' between them"
        else:
            problem = f"has {first} before observation began, {second}. Correct the time, or move the start"
        raise log.error(f"{log.name(row)} {problem}.")
    rows = np.flatnonzero(repeated)
    log.extra.iloc[rows + 1] = log.extra.iloc[rows + 1].fillna(log.extra.iloc[rows].set_axis(rows + 1))
    log.count_dropped("duplicate start or end", rows)
    log.warn(f"dropped {counted(len(rows), 'duplicate row')} of a start or an end, such as {log.cite(rows[0])}.")
    log.take(np.r_[~repeated, True])


def tied(log: Log) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the events that are at the time of the event before them, and the rows of those."""
    # Only a row at the time of its neighbour can be in a tie, and most logs have few.
    level = np.flatnonzero(log.time[1:] == log.time[:-1])
    level = np.union1d(level, level + 1)
    events = level[np.isin(log.kind[level], EVENTS)]
    repeats = (np.diff(log.time[events]) == 0) & (np.diff(log.system[events]) == 0)
    return events[1:][repeats], events[:-1][repeats]


def at_entry(log: Log) -> np.ndarray:
    """The failures and caught PMs at the very age at which observation began or resumed, where none can be."""
    starts = log.kind == START
    entry = np.fmax(log.latest(starts), 0.0)[log.system] if starts.any() else 0.0
    return ((log.kind == FAILURE) | (log.kind == CAUGHT)) & ((log.time == entry) | at_resumption(log))


def find_resolution(log: Log, is_day: np.ndarray | None, moving: np.ndarray) -> float | None:
    """The step of the times' grid. Where the rows ``moving`` need it, it must be beyond doubt.

    For a log of dates, ``is_day`` marks the rows of its table that have no time of day.
    """
    seconds, needed = log.seconds, len(moving) > 0
    scale = seconds or 1.0
    times = np.round(log.time * scale, 3) if seconds else log.time
    step = grid_step(times)
    if needed and is_day is not None and (step or 0) < DAY:
        # Where some rows have a time of day, the events to be moved are as coarse as their own dates.
        spoiled = spoiled_grid(times, step)
        if is_day[log.source[moving]].mean() >= 0.5 and is_day.mean() > min(0.5, 3 * (step or 0) / DAY):
            return DAY / scale
        return min(spoiled[0], DAY) / scale if spoiled else (step or 1.0) / scale
    if needed and (spoiled := spoiled_grid(times, step)):
        coarse, off = spoiled[0] / scale, np.flatnonzero(spoiled[1])
        raise log.error(
            f"tied events, or failures at age 0, are moved by a share of the step to which times were recorded, and "
            f"that step is in doubt. Most times lie on a grid of {coarse:.10g}, but {counted(len(off), 'row')} of "
            f"{len(times):,} not, such as {log.cite(off[0])}. Give resolution={coarse:.10g}, or the true step."
        )
    if needed and not seconds:
        step = rounded_grid(times, step) or step
    return None if step is None else step / scale


def leave_entry(log: Log, resolution: float | None) -> None:
    """Move failures at the age of entry on by half the resolution, and the end along if needed."""
    early = np.flatnonzero(at_entry(log))
    if not len(early):
        return
    example = f"{log.cite(early[0])} of {log.name(early[0])}"
    if resolution is None:
        raise log.error(f"{example} is at the age of entry, and the times lie on no grid. Give resolution= to move it.")
    where = "at age 0" if not log.time[early].any() else "at the age of entry"
    log.time = log.time.copy()
    log.time[early] += resolution / 2
    log.time = np.where(log.kind >= END, log.latest(log.kind >= START)[log.system], log.time)
    log.warn(f"moved {counted(len(early), 'event')} {where} on by {resolution / 2:g}, half the resolution: {example}.")
    log.sort()


def warn_of_duplicates(log: Log) -> None:
    """Rows that repeat the one before in every column."""
    rows = np.flatnonzero(log.time[1:] == log.time[:-1])
    rows = rows[(log.source[rows] >= 0) & (log.source[rows + 1] >= 0)]
    rows = rows[(log.kind[rows] == log.kind[rows + 1]) & (log.system[rows] == log.system[rows + 1])]
    if len(rows) and "event" in log.table:
        words = log.table.distinct("event")[0]
        rows = rows[words[log.source[rows]] == words[log.source[rows + 1]]]
    for _, column in log.extra.items():
        first, second = (column.iloc[positions].reset_index(drop=True) for positions in (rows, rows + 1))
        rows = rows[((first == second) | (first.isna() & second.isna())).to_numpy()]
    if len(rows):
        log.warn(
            f"found {counted(len(rows), 'exact duplicate row')}, such as {log.cite(rows[0])} and "
            f"{log.cite(rows[0] + 1)} of {log.name(rows[0])}. Each counts as an event. If they were entered twice, "
            'remove them or give ties="merge".'
        )


def look_alike_labels(labels: pd.Index) -> str:
    """A sentence on labels that differ only in case, spaces or leading zeros, or nothing."""
    if labels.dtype.kind in "iu":
        return ""
    keys = labels.str.upper().str.replace(" ", "").str.lstrip("0")
    if (keys == labels).all() or len(keys.array.unique()) == len(keys):
        return ""
    twins = labels[keys.duplicated(keep=False)]
    example = labels[keys == keys[keys.duplicated()][0]]
    return (
        f" {len(twins):,} labels differ only in case, spaces or leading zeros, such as {listing(map(repr, example))}, "
        "and count as different systems."
    )


def warn_of_labels(log: Log) -> None:
    """Labels that probably name one system."""
    if sentence := look_alike_labels(log.labels):
        log.warn(f"{sentence.strip()} If they are the same, spell them alike.")


def warn_if_all_failed(log: Log) -> None:
    """A log of work orders knows nothing of the systems that needed none."""
    if len(log.labels) > 1 and log.having(log.kind == FAILURE).all():
        log.warn(
            f"every system has failed (all {len(log.labels):,}), and no register was given. If others ran and "
            "never failed, the rate will come out too high: give them an 'end' row, or list the fleet in assets=."
        )
