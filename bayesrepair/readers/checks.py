"""What a sorted log must satisfy, and what is legal in it but usually a mistake."""

import numpy as np
import pandas as pd

from bayesrepair.data.grid import grid_step, rounded_grid, spoiled_grid
from bayesrepair.data.held import fixed_values
from bayesrepair.data.history import CAUGHT, END, EVENTS, FAILURE, OF_THE_EVENT, START
from bayesrepair.data.labels import counted, listing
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
            problem = f'has {second} after its end, {first}. Correct the time or the end; for gaps, give times="gaps"'
        elif log.kind[row] == START:
            problem = f"has two starts, {first} and {second}. Keep one"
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
    """The failures and caught PMs at the very age at which the watch began, where no model can have one."""
    starts = log.kind == START
    entry = np.fmax(log.latest(starts), 0.0)[log.system] if starts.any() else 0.0
    return ((log.kind == FAILURE) | (log.kind == CAUGHT)) & (log.time == entry)


def find_resolution(log: Log, seconds: float | None, needed: bool) -> float | None:
    """The step of the times' grid. Where it is ``needed`` to move events, it must be beyond doubt."""
    scale = seconds or 1.0
    times = np.round(log.time * scale, 3) if seconds else log.time
    step = grid_step(times)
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
    rows = rows[(log.kind[rows] == log.kind[rows + 1]) & (log.system[rows] == log.system[rows + 1])]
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
    keys = labels.str.lower().str.replace(" ", "").str.lstrip("0")
    if len(keys.array.unique()) == len(keys):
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
            f"every system has failed (all {len(log.labels):,}), and no register was given. If others were watched and "
            "never failed, the rate will come out too high: give them an 'end' row, or list the fleet in assets=."
        )


def warn_of_gaps_in_covariates(log: Log) -> None:
    """A covariate that some systems lack. Columns that only describe events, as an order number does, may."""
    lacking = []
    for name in [name for name in log.extra if name not in OF_THE_EVENT]:
        known = log.extra[name].notna().to_numpy()
        missing = ~log.having(known)
        if missing.any() and not missing.all():
            of_events = np.isin(log.kind[known & (log.source >= 0)], EVENTS).all() and (known & (log.source >= 0)).any()
            if not (of_events and fixed_values(log.extra[name], log.system)[1]):
                lacking.append(
                    f"{name!r} for {counted(int(missing.sum()), 'system')} ({listing(log.labels[missing], 3)})"
                )
    if lacking:
        log.warn(f"a covariate is missing: {'; '.join(lacking[:8])}. A model that uses one needs it for every system.")
