"""Read an event log."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.grid import grid_step
from bayesrepair.data.history import CAUGHT, END, EVENTS, FAILURE, KINDS, History, assemble
from bayesrepair.data.ties import count_ties, merged
from bayesrepair.errors import DataError, warn


def read(
    source: Any,
    *,
    format: str | None = None,
    columns: Any = None,
    events: Any = None,
    times: str = "ages",
    assets: Any = None,
    installed: Any = None,
    start: Any = None,
    end: Any = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    sheet: Any = None,
    ties: str = "spread",
    resolution: float | None = None,
) -> History:
    """Read a tidy log."""
    if times != "ages" or any(x is not None for x in (format, columns, events, assets, installed, start, sheet)):
        raise DataError("Only tidy logs can be read so far.")
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype={"system": "str"})
    if not {"system", "time", "event"} <= set(frame):
        raise DataError("A log needs the columns system, time and event.")
    last = frame.groupby("system")["time"].max()
    open_ = last.drop(frame.loc[frame["event"].isin(KINDS[END:]), "system"])
    if len(open_):
        if end is None:
            raise DataError(f"System {open_.index[0]} has no end. Give end=.")
        ends = open_.reset_index().assign(event="end")
        frame = pd.concat([frame, ends if end == "last_event" else ends.assign(time=end)])
    system, labels = pd.factorize(frame["system"])
    time, kind = np.array(frame["time"], float), pd.Index(KINDS).get_indexer(frame["event"])
    if (
        (kind < 0).any()
        or not (time >= 0).all()
        or ((kind < END) & (time > np.bincount(system, time * (kind >= END))[system])).any()
    ):
        raise DataError("The log has an unknown event, a bad time or an event after an end.")
    resolution = resolution or grid_step(time)
    if (early := (time == 0) & np.isin(kind, (FAILURE, CAUGHT))).any() and resolution:
        warn(f"Moved {early.sum()} failures at age 0 to half the resolution.")
        time[early] = resolution / 2
    extra = frame.drop(columns=["system", "time", "event"])
    history = assemble(labels, system, time, kind, extra, unit=unit, resolution=resolution)
    if ties != "spread" and (count := count_ties(history, EVENTS)):
        if ties == "error":
            raise DataError(f"The log has {count} ties.")
        warn(f"Merged {count} tied events.")
        return merged(history, EVENTS)
    return history


def as_history(source: Any) -> History:
    """A History as it is, and anything else as `read` reads it."""
    return source if isinstance(source, History) else read(source)
