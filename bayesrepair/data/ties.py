"""Events of one system that were recorded at the same time."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesrepair.data.grid import grid_step
from bayesrepair.data.history import END, History, arrays, extra_columns, revised
from bayesrepair.data.labels import counted
from bayesrepair.data.recording import one_row_each
from bayesrepair.errors import DataError, warn


def tied_rows(history: History, kinds: Iterable[int]) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the rows of these kinds, and for each whether it repeats the time of the one before."""
    rows = arrays(history)
    chosen = np.flatnonzero(np.isin(rows.kind, list(kinds), kind="table"))
    repeats = np.zeros(len(chosen), dtype=bool)
    repeats[1:] = (np.diff(rows.time[chosen]) == 0) & (np.diff(rows.system[chosen]) == 0)
    return chosen, repeats


def count_ties(history: History, kinds: Iterable[int]) -> int:
    """The number of zero gaps between rows of these kinds: a tie of k events counts k - 1."""
    chosen, repeats = tied_rows(history, kinds)
    return int(repeats.sum() + np.maximum(arrays(history).counts[chosen] - 1, 0).sum())


def spread(history: History, kinds: Iterable[int]) -> History:
    """Move the i-th of k tied rows by ``resolution * i / k``, and warn. Without ties the same object comes back.

    A tie is spread over less where the next row comes sooner. Rows that followed a moved one at the same time, and
    the end, move along with it.
    """
    history = one_row_each(history)
    chosen, repeats = tied_rows(history, kinds)
    if not repeats.any():
        return history
    rows = arrays(history)
    resolution = history.resolution or grid_step(rows.time)
    if resolution is None:
        raise DataError(
            f"The log has {counted(int(repeats.sum()), 'tied event')}, which this model must move apart, but its times "
            'lie on no grid. Read it with resolution= (the step to which times were recorded) or ties="merge".'
        )
    tie = np.cumsum(~repeats) - 1
    place = np.arange(len(chosen)) - np.flatnonzero(~repeats)[tie]
    moved, share = chosen[repeats], (place / np.bincount(tie)[tie])[repeats]

    later = np.flatnonzero(np.r_[(np.diff(rows.time) != 0) | (np.diff(rows.system) != 0), True]) + 1
    following = np.minimum(later[np.searchsorted(later, moved, side="right")], len(rows.time) - 1)
    bounded = (rows.system[following] == rows.system[moved]) & (rows.kind[following] < END)
    room = np.where(bounded, rows.time[following] - rows.time[moved], np.inf)

    time = rows.time.copy()
    time[moved] += np.minimum(resolution, room) * share
    time = pd.Series(time).groupby(rows.system).cummax().to_numpy()
    warn(
        f"Spread {counted(len(moved), 'tied event')} over the log's resolution of {resolution:g}"
        f"{f' ({history.unit})' if history.unit else ''}, since a model with memory cannot take a gap of zero. "
        'To count each tie as one event, read the log with ties="merge".'
    )
    return revised(history, np.ones(len(time), dtype=bool), time, rows.kind, extra_columns(history))


def merged(history: History, kinds: Iterable[int]) -> History:
    """Keep the first row of each tie (a failure, if there is one), with the cost of the whole tie."""
    chosen, repeats = tied_rows(history, kinds)
    if not repeats.any() and not (arrays(history).counts > 1).any():
        return history
    rows, extra = arrays(history), extra_columns(history)
    for name in extra.columns.drop("mechanism", errors="ignore"):
        ties = extra[name].iloc[chosen].groupby(np.cumsum(~repeats))
        column = extra[name].copy()
        column.iloc[chosen[~repeats]] = (ties.sum(min_count=1) if name == "cost" else ties.last()).to_numpy()
        extra[name] = column
    keep = np.ones(len(rows.time), dtype=bool)
    keep[chosen[repeats]] = False
    counts = rows.counts.copy()
    counts[chosen] = 1
    return revised(history, keep, rows.time, rows.kind, extra, counts)
