"""Simulated events as a log would have recorded them, and counted events as rows of their own."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrepair.data.history import History, arrays, assemble, calendar_of, extra_columns, rows_at, without_events
from bayesrepair.data.observed import observed
from bayesrepair.data.rows import COUNT, FAILURE, SINCE, runs
from bayesrepair.data.stretches import placed


def recorded_like(
    history: History,
    system: ArrayLike,
    time: ArrayLike,
    kind: ArrayLike = FAILURE,
    *,
    counts: ArrayLike = 1,
    mechanism: ArrayLike | None = None,
    replaced: Iterable[int] = (FAILURE,),
) -> History:
    """The log with these exact events in place of its own of the kinds ``replaced``.

    Events that nobody would have seen are dropped, and the rest are rounded to the log's steps or summed into its
    count rows. ``system`` holds positions. With ``counts``, one age inside a step may stand for all of its events.
    """
    seen = observed(history)
    new = pd.DataFrame({"system": np.asarray(system, np.int64), "time": np.asarray(time, np.float64)})
    new = new.assign(kind=np.asarray(kind), **{COUNT: np.asarray(counts), SINCE: np.nan})
    if mechanism is not None:
        new["mechanism"] = pd.Series(np.asarray(mechanism, object), dtype="str")
    new = new[(seen.stretches.holding(new["system"].to_numpy(), new["time"].to_numpy()) >= 0) & (new[COUNT] > 0)]
    owner, age = new["system"].to_numpy(), new["time"].to_numpy()
    if rounding := seen.rounding:
        new["time"] = placed(seen.stretches, rounding, owner, rounding.recorded(owner, rounding.step(owner, age)))
    elif not seen.is_exact:
        lower, upper = seen.steps_of(owner, age)
        new["time"], new[SINCE] = upper, np.where(lower < upper, lower, np.nan)
    if seen.has_counts:
        new = new.groupby(new.columns.drop(COUNT).tolist(), dropna=False, as_index=False).sum()

    rest = without_events(history, np.isin(arrays(history).kind, list(replaced)))
    rows = arrays(rest)
    extra = extra_columns(rest).reindex(pd.RangeIndex(len(rows.time) + len(new)))
    extra = extra.astype({name: "float64" for name in extra if extra[name].dtype == object})
    if mechanism is not None:
        own = extra_columns(rest).get("mechanism", pd.Series(index=range(len(rows.time)), dtype="str"))
        extra["mechanism"] = pd.concat([own.astype("str"), new["mechanism"]], ignore_index=True)
    return assemble(
        history.systems,
        np.r_[rows.system, new["system"]],
        np.r_[rows.time, new["time"]],
        np.r_[rows.kind, new["kind"]],
        extra,
        unit=history.unit,
        resolution=history.resolution,
        counts=np.r_[rows.counts, new[COUNT]],
        since=np.r_[rows.since, new[SINCE]],
        rounded=history.rounded,
        calendar=calendar_of(history),
    )


def one_row_each(history: History) -> History:
    """The log with a row for each event, for models that follow them one by one. A cost is shared out equally."""
    rows = arrays(history)
    if not (rows.counts > 1).any():
        return history
    row = runs(np.maximum(rows.counts, 1))[0]
    extra = extra_columns(history).iloc[row]
    if "cost" in extra:
        extra["cost"] = extra["cost"] / np.maximum(rows.counts, 1)[row]
    return rows_at(history, row, extra)
