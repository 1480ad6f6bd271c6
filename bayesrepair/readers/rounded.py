"""Times that stand for the step in which an event fell."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.dating import AGE_ROUNDINGS, DATE_ROUNDINGS, DAY, Rounding
from bayesrepair.data.grid import grid_step, spoiled_grid
from bayesrepair.data.rows import END, READING, START, is_event, packed
from bayesrepair.data.stretches import at_risk, placed
from bayesrepair.readers.counts import counts_nothing
from bayesrepair.readers.log import RECORDED, Log

WAYS = (*AGE_ROUNDINGS, *DATE_ROUNDINGS)


def find_step(log: Log, way: str, resolution: Any) -> float:
    """The resolution of a rounded log. Starts and ends are exact, so they need not lie on its grid."""
    if (way in DATE_ROUNDINGS) != bool(log.seconds):
        found, ways = ("dates", DATE_ROUNDINGS) if log.seconds else ("ages", AGE_ROUNDINGS)
        example = f", as in {log.cite(0)}" if len(log.time) else ""
        offer = " or ".join(f'rounded="{each}"' for each in ways)
        raise log.error(f"times that are {found}{example} cannot be rounded {way!r}. Give {offer}.")
    if resolution is not None or log.seconds:
        return resolution or DAY / log.seconds
    events = np.flatnonzero(is_event(log.kind) | counts_nothing(log))
    times = log.time[events]
    step, finest = grid_step(times), grid_step(np.r_[log.time, np.nan_to_num(log.marks["end"])])
    if spoiled := spoiled_grid(times, step):
        raise _off_grid(log, events[np.argmax(spoiled[1])], way, spoiled[0])
    if step is None and times.any():
        raise log.error(
            f"the times, such as {log.cite(events[np.argmax(times)])}, lie on no grid, so they were not rounded. "
            "Leave out rounded=."
        )
    # A few events may share a coarser grid by chance.
    if step is None or (finest and step > 1.5 * finest and (step / finest) ** -len(np.unique(times)) > 1e-3):
        raise log.error(
            f"too few events show to what step the times were rounded. Give it, as in resolution={finest or 1:.10g}."
        )
    return step


def into_the_window(log: Log, rounding: Rounding, at_last_event: bool, cuts: bool, drops: bool) -> None:
    """Move each event to where the rest of the reader, which knows only points of time, will judge it by its step.

    Args:
        at_last_event: Whether a system without an end was observed through the step of its last event.
        cuts: Whether ``end=`` drops later rows.
        drops: Whether rows outside a system's life are dropped.
    """
    event = is_event(log.kind)
    log.extra[RECORDED] = np.where(event, log.time, np.nan)
    rows = np.flatnonzero(event | counts_nothing(log))
    system, time, marks = log.system[rows], log.time[rows], log.marks
    step = rounding.step(system, time)
    lower, upper = rounding.edge(system, step), rounding.edge(system, step + 1)
    if log.seconds:
        _warn_of_finer_dates(log, rounding, rows, step)
        marks["end"] = _through_the_last_day(log, rounding, marks["end"])

    # Where the log goes on beyond a bound, a step that the bound cuts holds events from both sides of it.
    if (upper <= marks["start"][system])[marks["start"][system] > 0].any():
        marks["start"] = np.where(marks["start"] > 0, _edge(rounding, marks["start"], 1), marks["start"])
    own = log.latest(log.kind >= END)
    cut = marks["end is given"] & np.isnan(own) & cuts
    if (cut[system] & (lower >= marks["end"][system])).any():
        back = np.where(marks["end"] > 0, np.maximum(_edge(rounding, marks["end"], -1), 0), marks["end"])
        marks["end"] = np.where(cut, back, marks["end"])
    if at_last_event:
        last = log.latest(log.kind > START)
        np.fmax.at(last, system, upper)
        marks["end"] = np.where(np.isnan(marks["end"]) & np.isnan(marks["retired"]), last, marks["end"])

    entry = np.fmax(np.fmax(log.latest(log.kind == START), marks["start"]), 0.0)[system]
    close = np.where(np.isnan(own), np.fmin(marks["end"], marks["retired"]), np.fmin(own, marks["retired"]))[system]
    first, final = np.maximum(lower, entry), np.fmin(upper, close)
    early, late = upper <= entry, lower >= close
    goes = early & (drops | (marks["start"][system] > 0)) | late & (drops | cut[system])
    log.time = log.time.copy()
    log.time[rows] = np.where(first < final, np.clip(time, first, final), np.where(goes, (lower + upper) / 2, time))


def settle(log: Log, rounding: Rounding) -> None:
    """Put the events of a sorted and complete log where a History keeps them, and refuse what cannot be."""
    rows = np.flatnonzero(is_event(log.kind))
    system, time = log.system[rows], log.extra.pop(RECORDED).to_numpy()[rows]
    seen, step = at_risk(packed(log.system, log.time, log.kind)), rounding.step(system, time)
    if rounding.way in AGE_ROUNDINGS:
        assert rounding.resolution is not None
        recorded = rounding.recorded(system, step)
        off = np.abs(time - recorded) > 1e-6 * rounding.resolution
        # A History that was written has the times at which it kept its events.
        off[off] = time[off] != placed(seen, rounding, system[off], recorded[off])
        if off.any():
            raise _off_grid(log, rows[np.argmax(off)], rounding.way, rounding.resolution)
    kept = placed(seen, rounding, system, time)
    lower, upper = rounding.edge(system, step), rounding.edge(system, step + 1)
    if (unseen := np.isnan(kept)).any():
        first = int(np.argmax(unseen))
        raise log.error(
            f"rounded {rounding.way!r}, {log.cite(rows[first])} stands for the ages {lower[first]:.10g} to "
            f"{upper[first]:.10g}, when {log.name(rows[first])} was not observed. Check rounded=. Starts, ends and "
            "gaps are taken as exact: if that step was observed, move the one that shuts it out."
        )
    log.time[rows] = kept
    # What an event's row says of the covariates still holds from the recorded time.
    moved = kept > time
    if moved.any() and log.covariates().shape[1]:
        since = np.maximum(time[moved], seen.cut(system[moved], lower[moved], upper[moved])[0])
        count = len(log.time)
        log.add(system[moved], since, READING, log.covariates().iloc[rows[moved]])
        log.drop_idle(np.arange(len(log.time)) >= count)
    log.sort()


def _edge(rounding: Rounding, ages: np.ndarray, side: int) -> np.ndarray:
    """The nearest edge of a step at or above each system's age, or with ``side`` -1 at or below it."""
    everyone = np.arange(len(ages))
    return rounding.edge(everyone, rounding.step(everyone, np.nan_to_num(ages), -side) + (side > 0))


def _through_the_last_day(log: Log, rounding: Rounding, ends: np.ndarray) -> np.ndarray:
    """An end on the last day of a step covers that step."""
    following = _edge(rounding, ends, 1)
    return np.where(np.round((following - ends) * log.seconds, 3) <= DAY, following, ends)


def _warn_of_finer_dates(log: Log, rounding: Rounding, rows: np.ndarray, step: np.ndarray) -> None:
    if "time rounded" in log.table or rounding.calendar is None:
        return
    days = pd.Series(rounding.calendar.seconds(log.time[rows], log.system[rows]) // DAY)
    if (differs := (days != days.groupby(step).transform("first")).to_numpy()).any():
        log.warn(
            f"the dates differ within a {rounding.way}, as in {log.cite(rows[np.argmax(differs)])}, and only the "
            f"{rounding.way} is used. If they are exact, leave out rounded=."
        )


def _off_grid(log: Log, row: int, way: str, step: float) -> Exception:
    return log.error(
        f"{log.cite(row)} is no multiple of {step:.10g}, so it was not rounded {way!r} to that step. Correct it, give "
        "the true step in resolution=, or leave out rounded=."
    )
