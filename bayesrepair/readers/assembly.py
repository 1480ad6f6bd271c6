"""From the tables of a log and its register to rows that are sorted, complete and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.data.dating import Rounding
from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.data.rows import COUNT, END, PLANNED, READING, SINCE, START, is_event
from bayesrepair.errors import DataError
from bayesrepair.readers import ages, checks, counts, formats, gaps, intervals, rounded, window
from bayesrepair.readers.clock import Clock, settle_unit
from bayesrepair.readers.formats import Format
from bayesrepair.readers.log import DROPPED, Log
from bayesrepair.readers.numerals import not_available, plain_numbers, readings
from bayesrepair.readers.register import add_covariates, drop_strangers, enrol, warn_of_strangers
from bayesrepair.readers.roles import role_of
from bayesrepair.readers.sheet import cell_text, key
from bayesrepair.readers.table import Table


@dataclass(frozen=True)
class Request:
    """What the arguments of `read` say of the rows. ``given`` has ``installed``, ``start`` and ``end``."""

    events: Any
    times: str
    given: dict[str, Any]
    at_last_event: bool
    unknown_ages: bool
    drops: bool
    unit: str | None
    dayfirst: bool | None
    ties: str
    resolution: float | None
    rounded: str | None
    earlier: str


class Scale(NamedTuple):
    """What the times of a log turned out to be."""

    times: str
    unit: str | None
    resolution: float | None
    rounded: str | None


def assembled(
    table: Table, register: Table | None, layout: Format, request: Request, columns: Mapping[str, Any]
) -> tuple[Log, Scale]:
    """The rows of the History to be."""
    way, resolution = _stated_rounding(table, request.rounded), request.resolution or _stated_resolution(table)
    _check_request(table, layout, request, way)
    if request.drops and register is not None and "system" in table:
        drop_strangers(table, register)
    whole = table.copy()
    kind, idle = _kinds(table, layout, request, columns, register is not None)
    clock = Clock(table, register, request.given, settle_unit(table, request.unit), request.dayfirst, whole, way)
    log = _log(table, whole, kind, clock, request.times)
    # In a layout without codes, the end that the user gives replaces the one that the layout implies.
    if layout.decode or not request.at_last_event:
        layout.finish(log)
    counts.settle(log)
    if "tstart" in table:
        intervals.check_rows(log, layout.name == "counts", clock.dated)
    gaps.from_windows(log)
    if register is not None:
        enrol(log, register)
    elif len(idle):
        log.include(idle)
    if not len(log.labels):
        raise log.error("events= drops every row. Check it.")
    if "time origin known" in table:
        log.marks["origin known"] = log.by_system(whole.numbers("time origin known"), "time origin known")
    ages.count_ages(log, clock, request.unknown_ages)

    if way:
        resolution = rounded.find_step(log, way, resolution)
    _complete(log, clock, layout, request, Rounding(way, resolution, log.calendar()) if way else None)
    if way:
        rounded.settle(log, Rounding(way, resolution, log.calendar()))
    if register is not None:
        warn_of_strangers(log, register)
        add_covariates(log, register)
    elif request.times != "lifetimes" and SINCE not in log.extra:
        checks.warn_if_all_failed(log)
    if request.ties == "spread" and request.times == "ages" and not way:
        checks.warn_of_duplicates(log)
    checks.warn_of_labels(log)
    if not way:
        resolution = _settle_ties(log, clock, request.ties, resolution)
        gaps.check_events(log)
    counts.check_intervals(log)
    return log, Scale("dates" if clock.dated else request.times, clock.unit, resolution, way)


def _check_request(table: Table, layout: Format, request: Request, way: str | None) -> None:
    times, uncoded = request.times, "event" not in layout.roles
    has_intervals = "tstart" in table or "counted from" in table
    if (times != "ages" and has_intervals) or (times == "lifetimes" and uncoded):
        raise DataError(f"{table.name}: times={times!r} has no meaning in the {layout.name} layout. Leave one out.")
    if request.given["end"] is not None and (uncoded or times == "lifetimes"):
        raise DataError(
            f"{table.name}: these times say where observation ended. Leave out end=, or format= and times=."
        )
    if way and (has_intervals or times == "gaps"):
        why = (
            "these rows say where they start and stop"
            if has_intervals
            else "rounded gaps do not add up to rounded ages"
        )
        raise DataError(f"{table.name}: {why}. Leave out rounded=.")
    if request.ties != "spread" and (way or layout.name == "counts" or "counted from" in table):
        raise DataError(f"{table.name}: events that share a step or a row of counts are not ties. Leave out ties=.")


def _kinds(
    table: Table, layout: Format, request: Request, columns: Mapping[str, Any], has_register: bool
) -> tuple[np.ndarray, pd.Index]:
    """The kind of each row, and the systems of the rows that ``events=`` drops, which were observed all the same."""
    events, times, idle = request.events, request.times, pd.RangeIndex(0)
    if isinstance(events, str) and key(events) == "failure":
        return formats.all_failures(table, layout), idle
    words = formats.check_events(events)
    if "event" not in table and words:
        raise DataError(
            f'{table.name} has no event column for events= to translate. Name it: columns={{"event": ...}}.'
        )
    if "event" not in table and layout.name != "counts":
        told = any(role_of(role, layout.roles) == "event" for role in columns)
        ended = times == "lifetimes" or request.at_last_event or request.given["end"] is not None or has_register
        formats.check_all_failures(table, layout, told=told, ended=ended or "end" in table or "retired" in table)
    kind = formats.event_kinds(table, layout, words)
    dropped = kind == DROPPED
    if dropped.any():
        which = listing(map(repr, table.text("event")[dropped].unique()))
        table.sheet.dropped["by events="] = int(dropped.sum())
        table.sheet.warn(f"dropped {counted(int(dropped.sum()), 'row')} of {which}, as events= asks.")
        if "tstart" in table:
            return np.where(dropped, READING, kind).astype(np.int8), idle
        if times == "ages" and "system" in table:
            names = table.text("system")[dropped]
            idle = pd.Index((table.cells("system")[dropped] if table.has_integers("system") else names)[names != ""])
        if times != "gaps":  # A gap counts towards the age even where its event does not.
            table.sheet.keep(~dropped)
            kind = kind[~dropped]
    return kind, idle.astype("int64" if idle.dtype.kind in "iu" else "str").unique()


def _log(table: Table, whole: Table, kind: np.ndarray, clock: Clock, times: str) -> Log:
    extra = pd.DataFrame(index=pd.RangeIndex(len(table)))
    if "mechanism" in table:
        mechanism = table.text("mechanism")
        extra["mechanism"] = mechanism.mask(not_available(mechanism))
    if "cost" in table:
        extra["cost"] = _costs(table)
    if (others := table.others()).shape[1]:
        extra = pd.concat([extra, others], axis="columns")

    if counts.ROLE in table and times != "lifetimes":
        extra[COUNT] = counts.read_counts(table, is_event(kind))
    if "tstart" in table:
        extra[SINCE] = clock.log["tstart"].values
    elif "counted from" in table:
        extra[SINCE] = table.numbers("counted from", required=False)

    system, labels = table.labels("system") if "system" in table else (np.zeros(len(table)), pd.Index(["1"]))
    time = clock.log["time"].values
    if times != "ages" and clock.dated:
        raise DataError(f"{table.name}: times={times!r} needs lengths of time, but the times are dates. Leave it out.")
    if times == "gaps":
        time = ages.without_float_noise(pd.Series(time).groupby(system).cumsum().to_numpy(), time)
    system, source = system.astype(np.int64, copy=False), np.arange(len(table))
    log = Log(table, labels, system, time, kind, source, extra, whole, are_lives=times == "lifetimes")
    log.take(kind != DROPPED)
    if log.are_lives and counts.ROLE in table:
        log.take(counts.units(table))
    if log.are_lives and not len(labels) == len(log.time) == log.having(log.source >= 0).sum():
        if "system" in table:
            log.extra["of_system"] = labels.astype("str")[log.system]
        log.system, log.labels = np.arange(len(log.time)), pd.RangeIndex(1, len(log.time) + 1).astype("str")
    return log


def _costs(table: Table) -> np.ndarray:
    """A few words among a long log's costs do not stop the reading, since most analyses never use a cost."""
    place, heading = table.places["cost"], table.heading("cost")
    column = table.cells("cost")
    words = np.zeros(len(table), bool)
    if column.dtype.kind == "O" and plain_numbers(column) is None:
        words = np.isnan(readings(column).values(None)) & ~not_available(column)
    if words.any():
        row, count = int(np.argmax(words)), counted(int(words.sum()), "row")
        cell = clipped(cell_text(column.iloc[row]).strip())
        if words.mean() > 0.01:
            raise table.error(
                row,
                f"{heading!r} is {cell!r}, which is not a number ({count} in all). Write the number alone, or read "
                f"the log without its costs: columns={{{heading!r}: None}}.",
            )
        table.sheet.warn(
            f"the cost is no number in {count}, such as {cell!r} in row {table.rows[row]}, and is missing."
        )
        table.sheet.columns[place] = column.mask(words)
    costs = table.numbers("cost", required=False, negative=True)
    if credits := int((costs < 0).sum()):
        row = table.rows[np.argmax(costs < 0)]
        table.sheet.warn(f"the cost is negative in {counted(credits, 'row')}, such as row {row}. It is kept so.")
    return costs


def _complete(log: Log, clock: Clock, layout: Format, request: Request, rounding: Rounding | None) -> None:
    """Drop what lies outside the observation, give each system its end and its start, and sort."""
    are_counts, has_intervals, end = layout.name == "counts", "tstart" in log.table, clock.given.get("end")
    at_last_event = request.at_last_event or log.are_lives or (layout.ends_at_last_row and end is None)
    cuts = end is not None and (are_counts or (end.dated and not has_intervals))
    if rounding:
        rounded.into_the_window(log, rounding, at_last_event, cuts, request.drops)
    if cuts:
        window.drop_later(log, are_counts)
    window.keep_to_lives(log, request.drops, are_counts)
    if has_intervals:
        intervals.from_intervals(log, are_counts)
    window.add_ends(log, at_last_event, log.are_lives and "system" in log.table)
    log.keep_systems(log.having(log.kind >= END))
    window.fill_added_rows(log)
    log.sort()
    checks.check_order(log)
    gaps.check_turns(log)
    earlier = "complete" if log.are_lives and request.earlier == "last" else request.earlier
    if (log.marks["start"] > 0).any() or (earlier == "complete" and (log.kind == START).any()):
        window.enter_late(log, earlier, not (rounding or are_counts or "counted from" in log.table))
        window.fill_added_rows(log)
        log.sort()
    if SINCE not in log.extra:
        log.drop_idle(counts.counts_nothing(log))
    ages.count_from_start(log)


def _stated_rounding(table: Table, given: str | None) -> str | None:
    stated = [text for text in table.text("time rounded").unique() if text] if "time rounded" in table else []
    ways = list(dict.fromkeys([*stated, *([given] if given else [])]))
    if len(ways) > 1 or not set(ways) <= set(rounded.WAYS):
        raise DataError(
            f"{table.name}: the times are said to be rounded {listing(map(repr, ways))}. Let the column "
            f"{table.heading('time rounded')!r} and rounded= name the same one of {', '.join(rounded.WAYS)}."
        )
    return next(iter(ways), None)


def _stated_resolution(table: Table) -> float | None:
    if "time resolution" not in table:
        return None
    steps = pd.Series(table.numbers("time resolution", required=False)).dropna().unique()
    if len(steps) > 1:
        raise DataError(f"{table.name} states several resolutions ({listing(steps)}). Choose with resolution=.")
    if len(steps) and not steps[0]:
        raise DataError(f"{table.name} states a resolution of 0. Give the step of the times in resolution=.")
    return float(steps[0]) if len(steps) else None


def _settle_ties(log: Log, clock: Clock, ties: str, resolution: float | None) -> float | None:
    """Fix the resolution, move failures off the age of entry, and refuse or announce what ``ties=`` says."""
    later, earlier = checks.tied(log)
    if ties == "error" and len(later):
        raise log.error(
            f"{log.name(later[0])} has a tie, {log.cite(earlier[0])} and {log.cite(later[0])} "
            f'({counted(len(later), "tied event")} in all). Correct the times, or give ties="spread" or ties="merge".'
        )
    several = np.flatnonzero(log.extra[COUNT] > 1) if COUNT in log.extra and SINCE not in log.extra else later[:0]
    if ties == "error" and len(several):
        raise log.error(
            f'{log.cite(several[0])} counts several events at one time, which is a tie. Give ties="spread".'
        )
    if resolution is None:
        moving = np.flatnonzero(checks.at_entry(log))
        if ties == "spread" and SINCE not in log.extra:
            moving = np.r_[moving, later, several]
        resolution = checks.find_resolution(log, clock.log["time"].is_day if clock.dated else None, moving)
    checks.leave_entry(log, resolution)
    if ties == "merge" and len(several):
        log.warn(
            f"took {counted(len(several), 'row')} of several events as one event each, such as {log.cite(several[0])}."
        )
        log.extra[COUNT] = 1
    if ties == "merge" and len(later := checks.tied(log)[0]):
        planned = int((log.kind[later] == PLANNED).sum())
        log.count_dropped("merged ties", later)
        log.warn(
            f"merged {counted(len(later), 'tied event')} into another at the same time, such as {log.cite(later[0])}."
            + (f" Of these, {planned:,} were planned PM." if planned else "")
        )
    return resolution
