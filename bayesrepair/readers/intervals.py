"""From start-and-stop rows, as R's survival package has them or as counts come, to events."""

import numpy as np
import pandas as pd

from bayesrepair.data.dating import DAY
from bayesrepair.data.labels import counted
from bayesrepair.data.rows import END, PAUSED, READING, RESUMED, SINCE, START
from bayesrepair.readers.log import Log


def check_rows(log: Log, counts: bool, dated: bool) -> None:
    """Sort the intervals, and refuse those that run backwards or overlap."""
    log.take(np.lexsort((log.kind, log.time, log.extra[SINCE], log.system)))
    if not len(log.time):
        return
    begins, later = log.extra[SINCE].to_numpy(), np.r_[False, np.diff(log.system) == 0]
    again = _repeats(log) & counts

    def interval(row: int) -> str:
        begin, stop = (log.table.text(role).iloc[log.source[row]] for role in ("tstart", "time"))
        return f"row {log.table.rows[log.source[row]]} ({begin} to {stop})"

    holes = (begins - np.roll(log.time, 1))[later & ~again]
    if counts and dated and (holes == DAY).any() and (holes > 0).all():
        log.warn("the rows start on the day after the last one stops, so each was taken to include its last day.")
        log.time = log.time + DAY
    if (backwards := begins >= log.time if counts else begins > log.time).any():
        row = int(np.argmax(backwards))
        raise log.error(
            f"{interval(row)} stops {'where' if begins[row] == log.time[row] else 'before'} it starts. Correct it."
        )
    # Starts and stops that were computed apart may differ in their last digit.
    previous = np.roll(log.time, 1)
    joins = later & ~again & (np.abs(begins - previous) <= 1e-13 * np.abs(begins))
    overlap = later & ~again & ~joins & (begins < previous)
    if again.any():
        what = {"interval": np.cumsum(~again), "mechanism": log.extra.get("mechanism", "")}
        what["event"] = log.table.text("event").to_numpy()[log.source] if "event" in log.table else ""
        overlap |= pd.DataFrame(what).duplicated().to_numpy()
    if overlap.any():
        row = int(np.argmax(overlap))
        apart = " Rows may share an interval only if they count different mechanisms or events." if again[row] else ""
        raise log.error(
            f"{interval(row - 1)} and {interval(row)} of {log.name(row)} overlap. No row may start before the one "
            f"before it stops: correct them, or make them one.{apart}"
        )
    log.extra[SINCE] = np.where(joins, previous, begins)[np.flatnonzero(~again)][np.cumsum(~again) - 1]


def from_intervals(log: Log, counts: bool) -> None:
    """Each interval becomes the event at its stop, and each hole a gap.

    Its covariates move to the row before, after which they hold. ``counts`` keep their intervals, and all their rows.
    """
    if not len(log.time):
        return
    heads = ~(_repeats(log) & counts)
    interval = np.cumsum(heads) - 1
    system, begin, stop = log.system[heads], log.extra[SINCE].to_numpy()[heads], log.time[heads]
    first = np.r_[True, np.diff(system) != 0]
    opens = first | (begin > np.roll(stop, 1))
    last, closes = np.r_[first[1:], True], np.r_[opens[1:], True]

    if counts and (holes := int((opens & ~first).sum())) and (log.kind != READING).all():
        log.warn(
            f"no row counts 0, and {counted(holes, 'hole')} between rows became gaps, which count as not observed. If "
            "nothing failed then, the rate will come out too high: add those rows, with a count of 0."
        )
    own = log.covariates() if heads.all() else log.covariates().groupby(interval).first()
    following = own.iloc[np.arange(len(own)) + ~closes].reset_index(drop=True)
    changes = ((own != following) & following.notna()).any(axis="columns").to_numpy()
    for name in own:
        log.extra[name] = following[name].iloc[interval].reset_index(drop=True)

    unended = last
    if not counts:
        del log.extra[SINCE]
        quiet = log.kind == READING
        log.kind[last & quiet], unended = END, last & ~quiet
        log.take(~quiet | last | changes)
    varies = np.bincount(system, changes | opens & ~first & bool(own.shape[1]))[system] > 0
    for rows, time, kind in (
        (unended, stop, END),
        (closes & ~last, stop, PAUSED),
        (opens & ~first, begin, RESUMED),
        (first & (begin != 0), begin, START),
        (first & (begin == 0) & varies, begin, READING),
    ):
        log.add(system[rows], time[rows], kind, own[rows])


def _repeats(log: Log) -> np.ndarray:
    """The rows that have the interval of the one before."""
    return np.r_[False, (np.diff(log.system) == 0) & (np.diff(log.time) == 0) & (np.diff(log.extra[SINCE]) == 0)]
