"""Read an event log in any layout."""

import os
from collections.abc import Mapping
from numbers import Real
from typing import IO, Any

import numpy as np
import pandas as pd

from bayesrepair.data.history import END, EVENTS, OF_THE_EVENT, PLANNED, READING, History, from_sorted, with_origin
from bayesrepair.data.labels import counted, listing
from bayesrepair.data.record import origin_of
from bayesrepair.data.ties import merged
from bayesrepair.errors import DataError
from bayesrepair.readers import checks, layouts, watch
from bayesrepair.readers.clock import Clock, settle_unit
from bayesrepair.readers.layouts import LAYOUTS, Layout
from bayesrepair.readers.log import DROPPED, Log
from bayesrepair.readers.numerals import not_available
from bayesrepair.readers.register import REGISTER_ONLY, add_covariates, enrol, read_register, warn_of_strangers
from bayesrepair.readers.roles import check_columns, role_of, spellings
from bayesrepair.readers.sheet import key
from bayesrepair.readers.sources import open_sheet
from bayesrepair.readers.table import Table, bind, check_filled

type Source = str | os.PathLike[str] | IO[Any] | pd.DataFrame


def read(
    source: Source | History,
    *,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    events: Mapping[Any, str | None] | None = None,
    times: str = "ages",
    assets: Source | None = None,
    installed: Any = None,
    start: Any = None,
    end: Any = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    ties: str = "spread",
    resolution: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> History:
    """Read and validate an event log.

    Args:
        source: A path (CSV, TSV, text, xlsx, Parquet), a file object or a DataFrame. A History is read again with the
            new arguments, and with ``times="lifetimes"`` a plain list of numbers will do.
        format: ``"tidy"``, ``"survival"``, ``"surpyval"``, ``"reda"``, ``"vam"``, ``"minitab"``, ``"jmp"`` or
            ``"sas"``. Only the first three are recognised unasked.
        columns: The file's name for each of ours, as in ``{"system": "Asset"}``. A value of None ignores a column.
        events: Our kind for each of the file's words, as in ``{"Corrective": "failure"}``. None drops the row.
        times: ``"ages"`` (or dates), ``"gaps"`` since the system's previous row, or ``"lifetimes"``, where each row
            is a system of its own.
        assets: The register: a table of ``system`` with any of ``installed``, ``retired``, ``start``, ``end`` and
            covariates. It brings in the systems that never failed.
        installed: The date of age 0, for systems that have no other.
        start: The age or date at which the records begin (late entry). Earlier rows are dropped.
        end: The age or date at which observation ended, or ``"last_event"``, for systems with no end of their own.
        unit: The unit of the ages. Dates are turned into it, and into days if it is not given.
        dayfirst: Whether 03/04/2024 is 3 April, for files in which no date shows it.
        sheet: The name of a workbook's sheet, or its position from 0.
        ties: What to do with events of one system at one time: let models with memory ``"spread"`` them over the
            resolution, ``"merge"`` them now, or raise an ``"error"``.
        resolution: The step to which times were recorded. By default, the coarsest grid that they all lie on.
        decimal: The decimal mark, ``"."`` or ``","``, for files in which no number shows what 1,200 means.
        encoding: The encoding of a text file that is neither UTF-8 nor UTF-16.

    Raises:
        DataError: The source cannot be read without guessing. The message names the row, the value and the way out.
    """
    _check_choice("times", times, ("ages", "gaps", "lifetimes"))
    _check_choice("ties", ties, ("spread", "merge", "error"))
    _check_choice("dayfirst", dayfirst, (None, True, False))
    columns = check_columns(columns)
    at_last_event = isinstance(end, str) and key(end) == "last event"
    if isinstance(source, History):
        unit, resolution, frame = unit or source.unit, resolution or source.resolution, source.frame
        source = frame.astype({name: "category" for name in frame.columns[3:] if frame[name].dtype.kind == "O"})
    elif times == "lifetimes" and isinstance(source, list | tuple | np.ndarray | pd.Series) and np.ndim(source) == 1:
        source = pd.DataFrame({"time": list(source)})

    own = {role: name for role, name in columns.items() if assets is None or key(role) not in REGISTER_ONLY}
    candidates = LAYOUTS.values() if format is None else [layouts.named_layout(format)]
    cells = open_sheet(source, spellings([layout.roles for layout in candidates], own), sheet, encoding)
    layout = layouts.recognise(cells, own) if format is None else layouts.named_layout(format)
    waived = {role_of(role, layout.roles) for role, name in own.items() if name is None}
    table = bind(cells, layout.roles, _required(layout, times, waived), own, decimal, ["event"])
    if assets is None:  # With a register, an empty log is a fleet that never failed.
        check_filled(table)
    _check_arguments(table, layout, times, events, end if not at_last_event else None)
    if "event" not in table:
        ended = times == "lifetimes" or end is not None or assets is not None
        layouts.check_all_failures(table, layout, told="event" in waived, ended=ended)
    kind, idle = _kinds(table, layout, events, times)

    register = None if assets is None else read_register(assets, columns, decimal, encoding)
    given = {"installed": installed, "start": start, "end": None if at_last_event else end}
    clock = Clock(table, register, given, settle_unit(table, unit), dayfirst)
    log = _log(table, kind, clock, times)
    # In a layout without codes, the end that the user gives replaces the one that the layout implies.
    if layout.decode or not at_last_event:
        layout.finish(log, clock.log["tstart"].values if "tstart" in clock.log else None)
    if register is None and len(idle):
        log.include(idle)
    rows = np.full(len(log.labels), -1) if register is None else enrol(log, register)
    if not len(log.labels):
        raise log.error("events= drops every row. Check it.")
    _complete(log, clock, rows, at_last_event or times == "lifetimes" or (layout.ends_at_last_row and end is None))
    if register is not None:
        warn_of_strangers(log, register)
        add_covariates(log, register)
    elif times != "lifetimes":
        checks.warn_if_all_failed(log)
    if ties == "spread" and times == "ages":
        checks.warn_of_duplicates(log)
    checks.warn_of_labels(log)
    checks.warn_of_gaps_in_covariates(log)
    resolution = _settle_ties(log, clock, ties, _stated_resolution(table) if resolution is None else resolution)

    origin = origin_of(table, register, layout.name, "dates" if clock.dated else times)
    history = from_sorted(log.labels, log.system, log.time, log.kind, _narrowed(log), clock.unit, resolution)
    return with_origin(merged(history, EVENTS) if ties == "merge" else history, origin)


def as_history(source: Source | History) -> History:
    """A History as it is, and anything else as `read` reads it."""
    return source if isinstance(source, History) else read(source)


def _check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if not (value is None or isinstance(value, str | int | np.bool_)) or value not in choices:
        raise DataError(f"{name}={value!r} is not known. Give {' or '.join(map(repr, choices))}.")


def _required(layout: Layout, times: str, waived: set[str]) -> list[str]:
    roles = [] if times == "lifetimes" or "system" in waived else ["system"]
    return [*roles, "time", *(["tstart"] if "tstart" in layout.roles else []), *(["event"] if layout.decode else [])]


def _check_arguments(table: Table, layout: Layout, times: str, events: Any, end: Any) -> None:
    layouts.check_supported(table, layout)
    uncoded = "event" not in layout.roles
    if (times != "ages" and "tstart" in table) or (times == "lifetimes" and uncoded):
        raise DataError(f"{table.name}: times={times!r} has no meaning in the {layout.name} layout. Leave one out.")
    if end is not None and (uncoded or times == "lifetimes"):
        raise DataError(f"{table.name}: these times say where each watch ended. Leave out end=, or format= and times=.")
    if events and "event" not in table:
        raise DataError(
            f'{table.name} has no event column for events= to translate. Name it: columns={{"event": ...}}.'
        )


def _kinds(table: Table, layout: Layout, events: Any, times: str) -> tuple[np.ndarray, pd.Index]:
    """The kind of each row, and the systems of the rows that ``events=`` drops, which were watched all the same."""
    kind = layouts.event_kinds(table, layout, layouts.check_events(events))
    dropped, idle = kind == DROPPED, pd.RangeIndex(0)
    if dropped.any():
        words = listing(map(repr, table.text("event")[dropped].unique()))
        table.sheet.dropped["by events="] = int(dropped.sum())
        table.sheet.warn(f"dropped {counted(int(dropped.sum()), 'row')} of {words}, as events= asks.")
        if "tstart" in table:
            return np.where(dropped, READING, kind).astype(np.int8), idle
        if times == "ages" and "system" in table:
            names = table.text("system")[dropped]
            idle = pd.Index((table.cells("system")[dropped] if table.has_integers("system") else names)[names != ""])
        if times != "gaps":  # A gap counts towards the age even where its event does not.
            table.sheet.keep(~dropped)
            kind = kind[~dropped]
    return kind, idle.astype("int64" if idle.dtype.kind in "iu" else "str").unique()


def _log(table: Table, kind: np.ndarray, clock: Clock, times: str) -> Log:
    extra = pd.DataFrame(index=pd.RangeIndex(len(table)))
    if "mechanism" in table:
        mechanism = table.text("mechanism")
        extra["mechanism"] = mechanism.mask(not_available(mechanism))
    if "cost" in table:
        extra["cost"] = table.numbers("cost", required=False, negative=True)
        if credits := int((extra["cost"] < 0).sum()):
            row = table.rows[np.argmax(extra["cost"] < 0)]
            table.sheet.warn(f"the cost is negative in {counted(credits, 'row')}, such as row {row}. It is kept so.")
    if (others := table.others()).shape[1]:
        extra = pd.concat([extra, others], axis="columns")

    system, labels = table.labels("system") if "system" in table else (np.zeros(len(table)), pd.Index(["1"]))
    if times == "lifetimes" and len(labels) != len(table):
        if "system" in table:
            extra["of_system"] = labels.astype("str")[system]
        system, labels = np.arange(len(table)), pd.RangeIndex(1, len(table) + 1).astype("str")
    time = clock.log["time"].values
    if times != "ages" and clock.dated:
        raise DataError(f"{table.name}: times={times!r} needs lengths of time, but the times are dates. Leave it out.")
    if times == "gaps":
        time = watch.without_float_noise(pd.Series(time).groupby(system).cumsum().to_numpy(), time)
    log = Log(table, labels, system.astype(np.int64, copy=False), time, kind, np.arange(len(table)), extra)
    log.take(kind != DROPPED)
    return log


def _complete(log: Log, clock: Clock, register_rows: np.ndarray, at_last_event: bool) -> None:
    """Count ages, give each system its end and its start, and sort."""
    marks = watch.count_ages(log, clock, register_rows)
    labels = log.labels
    watch.add_ends(log, marks["end"], marks["retired"], at_last_event)
    log.keep_systems(log.having(log.kind >= END))
    watch.fill_added_rows(log)
    log.sort()
    checks.check_order(log)
    if (marks["start"] > 0).any():
        watch.enter_late(log, pd.Series(marks["start"], labels).reindex(log.labels).to_numpy())
        watch.fill_added_rows(log)
        log.sort()


def _stated_resolution(table: Table) -> float | None:
    if "time resolution" not in table:
        return None
    steps = pd.Series(table.numbers("time resolution", required=False)).dropna().unique()
    if len(steps) > 1:
        raise DataError(f"{table.name} states several resolutions ({listing(steps)}). Choose with resolution=.")
    return float(steps[0]) if len(steps) else None


def _settle_ties(log: Log, clock: Clock, ties: str, resolution: Any) -> float | None:
    """Fix the resolution, move failures off the age of entry, and refuse or announce what ``ties=`` says."""
    later, earlier = checks.tied(log)
    if ties == "error" and len(later):
        raise log.error(
            f"{log.name(later[0])} has a tie, {log.cite(earlier[0])} and {log.cite(later[0])} "
            f'({counted(len(later), "tied event")} in all). Correct the times, or give ties="spread" or ties="merge".'
        )
    if resolution is None:
        needed = (ties == "spread" and len(later) > 0) or bool(checks.at_entry(log).any())
        resolution = checks.find_resolution(log, clock.seconds() if clock.dated else None, needed)
    elif isinstance(resolution, bool) or not isinstance(resolution, Real) or not 0 < float(resolution) < np.inf:
        raise DataError(f"resolution= is the step of the times, a number above 0, not {resolution!r}.")
    checks.leave_entry(log, resolution)
    if ties == "merge" and len(later := checks.tied(log)[0]):
        planned = int((log.kind[later] == PLANNED).sum())
        log.count_dropped("merged ties", later)
        log.warn(
            f"merged {counted(len(later), 'tied event')} into another at the same time, such as {log.cite(later[0])}."
            + (f" Of these, {planned:,} were planned PM." if planned else "")
        )
    return resolution


def _narrowed(log: Log) -> pd.DataFrame:
    """The other columns that hold anything, with whole numbers as integers however the source came to them."""
    if not log.extra.shape[1]:
        return log.extra
    extra = log.extra.dropna(axis="columns", how="all")
    floats = [name for name in extra if extra[name].dtype.kind == "f" and name not in OF_THE_EVENT]
    whole = [name for name in floats if ((extra[name] % 1 == 0) & (extra[name].abs() < 2**53)).all()]
    return extra.astype(dict.fromkeys(whole, "int64"))
