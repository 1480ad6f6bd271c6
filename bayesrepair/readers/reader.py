"""Read an event log in any layout."""

import os
from collections.abc import Mapping
from numbers import Real
from typing import IO, Any

import numpy as np
import pandas as pd

from bayesrepair.data.history import History, from_sorted, with_origin
from bayesrepair.data.rows import COUNT, EVENTS, OF_THE_EVENT, SINCE
from bayesrepair.data.ties import merged
from bayesrepair.errors import DataError
from bayesrepair.readers.assembly import Request, assembled
from bayesrepair.readers.log import Log
from bayesrepair.readers.opening import open_tables
from bayesrepair.readers.roles import check_columns
from bayesrepair.readers.rounded import WAYS
from bayesrepair.readers.sheet import key
from bayesrepair.readers.table import Table
from bayesrepair.readers.writer import with_settings

type Source = str | os.PathLike[str] | IO[Any] | pd.DataFrame


def read(
    source: Source | History,
    *,
    format: str | None = None,
    columns: Mapping[str, Any] | None = None,
    events: Mapping[Any, str | None] | str | None = None,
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
    counts: str | None = None,
    rounded: str | None = None,
    asset_columns: Mapping[str, Any] | None = None,
    unmatched: str = "keep",
    earlier: str = "last",
) -> History:
    """Read and validate an event log.

    Args:
        source: A path (CSV or other text, a workbook, Parquet), a file object, a DataFrame or any table that offers
            an Arrow stream. A History is read again with the new arguments, and with ``times="lifetimes"`` a plain
            list of numbers will do.
        format: ``"tidy"``, ``"survival"``, ``"surpyval"``, ``"counts"``, ``"reda"``, ``"vam"``, ``"minitab"``,
            ``"jmp"`` or ``"sas"``. Only the first three are recognised unasked.
        columns: The file's name for each of ours, as in ``{"system": "Asset"}``. A value of None ignores a column.
            It may name ``installed``, ``retired``, ``start`` and ``end`` too, for a log that has them on its rows.
        events: Our kind for each of the file's words, as in ``{"Corrective": "failure"}``. None drops the row.
            ``"failure"`` says that every row is one.
        times: ``"ages"`` (or dates), ``"gaps"`` since the system's previous row, or ``"lifetimes"``, where each row
            is a system of its own.
        assets: The register: a table of ``system`` with any of ``installed``, ``retired``, ``start``, ``end`` and
            covariates. It brings in the systems that never failed.
        installed: The date of age 0, for systems that have no other. With ``"unknown"`` they are counted from
            ``start``, and are known not to be new.
        start: The age or date at which the records begin (late entry). Earlier rows are dropped, but see ``earlier``.
        end: The age or date at which observation ended, or ``"last_event"``, for systems with no end of their own.
            A date drops their later rows.
        unit: The unit of the ages. Dates are turned into it, and into days if it is not given.
        dayfirst: Whether 03/04/2024 is 3 April, for files in which no date shows it.
        sheet: The name of a workbook's sheet, or its position from 0.
        ties: What to do with events of one system at one time: let models with memory ``"spread"`` them over the
            resolution, ``"merge"`` them now, or raise an ``"error"``.
        resolution: The step to which times were recorded. By default, the coarsest grid that they all lie on.
        decimal: The decimal mark, ``"."`` or ``","``, for files in which no number shows what 1,200 means.
        encoding: The encoding of a text file that is neither UTF-8 nor UTF-16.
        counts: The column that says how many events a row stands for or, with lifetimes, how many units.
        rounded: What the time of an event stands for: an age rounded ``"up"``, ``"down"`` or to the ``"nearest"``
            step of the resolution, or the ``"week"``, ``"month"``, ``"quarter"`` or ``"year"`` of a date.
        asset_columns: As ``columns``, for the register.
        unmatched: ``"drop"`` drops the rows whose system is not in the register, or that fall outside its life.
        earlier: What models with a memory may know of the time before entry. ``"last"`` keeps the ages of each
            system's last failure and last PM before ``start``, where the file has them. ``"complete"`` adds that a
            system with no such failure had none, as a lifetime has not. ``"drop"`` keeps nothing of those rows.

    Raises:
        DataError: The source cannot be read without guessing. The message names the row, the value and the way out.
    """
    _check_choice("times", times, ("ages", "gaps", "lifetimes"))
    _check_choice("ties", ties, ("spread", "merge", "error"))
    _check_choice("dayfirst", dayfirst, (None, True, False))
    _check_choice("rounded", rounded, (None, *WAYS))
    _check_choice("earlier", earlier, ("last", "complete", "drop"))
    _check_choice("unmatched", unmatched, ("keep", "drop"))
    if resolution is not None and (
        isinstance(resolution, bool) or not isinstance(resolution, Real) or not 0 < float(resolution) < np.inf
    ):
        raise DataError(f"resolution= is the step of the times, a number above 0, not {resolution!r}.")
    columns, asset_columns = check_columns(columns), check_columns(asset_columns, "asset_columns")
    if asset_columns and assets is None:
        raise DataError("asset_columns= names the columns of the register. Give that in assets=.")
    is_history = isinstance(source, History)
    if isinstance(source, History):
        unit, resolution, rounded = unit or source.unit, resolution or source.resolution, rounded or source.rounded
        frame = source.frame
        texts = {name: "category" for name in frame.columns[3:] if frame[name].dtype.kind == "O"}
        source = with_settings(source).drop(columns=["time_unit", "time_resolution"], errors="ignore").astype(texts)
    elif times == "lifetimes" and isinstance(source, list | tuple | np.ndarray | pd.Series) and np.ndim(source) == 1:
        source = pd.DataFrame({"time": list(source)})

    at_last_event = isinstance(end, str) and key(end) == "last event"
    unknown = isinstance(installed, str) and key(installed) == "unknown"
    request = Request(
        events=events,
        times=times,
        given={"installed": None if unknown else installed, "start": start, "end": None if at_last_event else end},
        at_last_event=at_last_event,
        unknown_ages=unknown,
        drops=unmatched == "drop",
        unit=unit,
        dayfirst=dayfirst,
        ties=ties,
        resolution=resolution,
        rounded=rounded,
        earlier=earlier,
    )
    layout, table, register = open_tables(
        source, assets, format, columns, asset_columns, counts, times, sheet, decimal, encoding, doubts=not is_history
    )
    log, reading = assembled(table, register, layout, request, columns)
    since = log.extra.pop(SINCE).to_numpy(np.float64) if SINCE in log.extra else None
    numbers = log.extra.pop(COUNT).fillna(1).to_numpy(np.int64) if COUNT in log.extra else None
    history = from_sorted(
        log.labels,
        log.system,
        log.time,
        log.kind,
        _narrowed(log),
        reading.unit,
        reading.resolution,
        counts=numbers,
        since=since,
        rounded=reading.rounded,
        calendar=log.calendar(),
    )
    origin = _origin(table, register, layout.name, reading.times)
    return with_origin(merged(history, EVENTS) if ties == "merge" else history, origin)


def as_history(source: Source | History) -> History:
    """A History as it is, and anything else as `read` reads it."""
    return source if isinstance(source, History) else read(source)


def _check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if not (value is None or isinstance(value, str | int | np.bool_)) or value not in choices:
        raise DataError(f"{name}={value!r} is not known. Give {' or '.join(map(repr, choices))}.")


def _narrowed(log: Log) -> pd.DataFrame:
    """The other columns that hold anything, with whole numbers as integers however the source came to them."""
    if not log.extra.shape[1]:
        return log.extra
    extra = log.extra.dropna(axis="columns", how="all")
    floats = [name for name in extra if extra[name].dtype.kind == "f" and name not in OF_THE_EVENT]
    whole = [name for name in floats if ((extra[name] % 1 == 0) & (extra[name].abs() < 2**53)).all()]
    return extra.astype(dict.fromkeys(whole, "int64"))


def _origin(table: Table, register: Table | None, layout: str, times: str) -> dict[str, Any]:
    """What only the reader knows."""

    def account(table: Table) -> dict[str, Any]:
        columns = {role.replace("events counted", "count"): table.heading(role) for role in table.places}
        return {"source": table.name, "file": table.sheet.facts, "columns": columns, "dropped": table.sheet.dropped}

    return account(table) | {
        "layout": layout,
        "times": times,
        "register": None if register is None else account(register) | {"systems": len(register)},
        "warnings": table.sheet.remarks + ([] if register is None else register.sheet.remarks),
    }
