"""Read the tables of wear readings and of proof tests."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.labels import clipped
from bayesrepair.data.proof_tests import ProofTests, state_sets
from bayesrepair.data.readings import CLOSES, Readings
from bayesrepair.errors import DataError
from bayesrepair.readers.checks import look_alike_labels
from bayesrepair.readers.clock import Clock, settle_unit
from bayesrepair.readers.roles import missing_column
from bayesrepair.readers.table import Table, read_table

EVENTS = ("reading", "pm", "after_pm", "failure", "end")  # in the order in which they come at one age
_WORDS = {"": "reading", "failed": "failure", "censored": "end", "planned": "pm", **{event: event for event in EVENTS}}
_KINDS = "'reading', 'failure' or 'end', or 'pm' or 'after_pm'"


def read_tests(source: Any, states: Sequence[str], file: Mapping[str, Any], clock: Mapping[str, Any]) -> ProofTests:
    """Read and validate tests. ``file`` has the options of `read_table`, and ``clock`` those of `_frame`."""
    table = read_table(source, ("system", "time", "state"), ("installed", "time unit"), **file)
    tests = ProofTests(*_frame(table, {"state": table.text("state")}, **clock), table.name, table.rows)
    twice = np.flatnonzero((np.diff(tests._time) == 0) & (np.diff(tests._system) == 0))
    if twice.size:
        row = int(twice[0])
        raise tests._error(
            row + 1,
            f"system {clipped(str(tests.systems[tests._system[row]]))} has a second test at age {tests._time[row]:g}; "
            f"the first is in row {tests._rows[row]}. Keep the one that gives the state as found, before any repair.",
        )
    if doubt := look_alike_labels(tests.systems):
        table.sheet.warn(f"{doubt.strip()} If they are the same, spell them alike.")
    codes, sets = state_sets(tests, states)
    texts = pd.Index(["|".join(states[state] for state in members) for members in sets])
    return ProofTests(tests.frame.assign(state=texts.take(codes)), tests.unit, table.name, tests._rows)


def read_readings(
    source: Any,
    events: Mapping[Any, str] | None = None,
    unit: str | None = None,
    installed: Any = None,
    dayfirst: bool | None = None,
    **options: Any,
) -> Readings:
    """The checked table. ``options`` are those of ``read_table``."""
    table = read_table(source, ("system", "time"), ("level", "event", "installed", "time unit"), **options)
    if "level" not in table:
        raise missing_column(table.sheet, "level")
    levels, kinds = table.numbers("level", required=False, negative=True), _events(table, events)
    if (blank := np.isnan(levels) & np.isin(kinds, ("reading", "after_pm"))).any():
        raise table.error(
            int(np.argmax(blank)),
            "the level is missing. Fill it in, remove the row, or mark it 'pm', 'failure' or 'end'.",
        )
    frame, unit = _frame(table, {"level": levels, "event": kinds}, unit, installed, dayfirst)
    order = np.lexsort((levels, pd.Index(EVENTS).get_indexer(kinds)))
    readings = Readings(frame.iloc[order].astype({"event": "str"}), unit, table.name, table.rows[order])
    readings = _with_each_pm(readings)
    if not np.isin(kinds, CLOSES).any():
        return readings
    readings = _without_spare_ends(readings)
    _check_closes(readings)
    return readings._closed()


def _events(table: Table, events: Mapping[Any, str] | None) -> np.ndarray:
    if events is not None and not (isinstance(events, Mapping) and all(each in EVENTS for each in events.values())):
        raise DataError(f"events= maps the table's words to {_KINDS}, not {events!r}.")
    if "event" not in table:
        if events:
            raise missing_column(table.sheet, "event")
        return np.full(len(table), "reading", object)
    words = table.text("event")
    kinds = words.str.lower().map(_WORDS | {str(word).strip().lower(): kind for word, kind in (events or {}).items()})
    if kinds.hasnans:
        position = int(np.argmax(kinds.isna()))
        word = clipped(words.iloc[position])
        raise table.error(
            position,
            f"the event {word!r} is not {_KINDS}. Say which it is, as in "
            f"Degradation.read(source, events={{{word!r}: 'reading'}}). After a repair, give the unit a new label.",
        )
    return kinds.to_numpy(object)


def _with_each_pm(readings: Readings) -> Readings:
    """A level that a PM left tells of that PM. Any other level at its age must say on which side it lies."""
    frame = readings._frame
    events, has_level = frame["event"].to_numpy(), frame["level"].notna().to_numpy()
    is_pm, is_after = events == "pm", events == "after_pm"
    moment = np.cumsum((np.diff(readings._time, prepend=-1) != 0) | (np.diff(readings._system, prepend=-1) != 0))
    unclear = np.isin(moment, moment[is_pm | is_after]) & ~(is_pm | is_after) & (has_level | (events == "failure"))
    repeated = (is_pm | is_after) & (np.diff(moment, prepend=0) == 0) & (events == np.roll(events, 1))
    for rows, problem in (
        (unclear, "has another level or a failure at the age of a PM. Mark a level 'pm' (as found) or 'after_pm'"),
        (repeated, "has this PM twice. Keep one row for the level as found, and one for the level left"),
        ((is_pm | is_after) & (readings._time == 0), "has a PM at age 0, when it is new. Mark the row 'reading'"),
    ):
        if rows.any():
            row = int(np.argmax(rows))
            raise readings._error(row, f"system {clipped(str(readings.systems[readings._system[row]]))} {problem}.")
    alone = is_after & ~np.isin(moment, moment[is_pm])
    if not alone.any():
        return readings
    both = pd.concat([frame[alone].assign(level=np.nan, event="pm"), frame])
    return Readings(both, readings.unit, readings._source, np.r_[readings._rows[alone], readings._rows])


def _without_spare_ends(readings: Readings) -> Readings:
    """A log may close a failed system with a bare end too, which says nothing more."""
    events = readings._frame["event"]
    after_failure = (events.shift() == "failure") & (np.diff(readings._system, prepend=-1) == 0)
    spare = after_failure & (events == "end") & readings._frame["level"].isna()
    return readings._kept(~spare.to_numpy())


def _check_closes(readings: Readings) -> None:
    events, system = readings._frame["event"].to_numpy(), readings._system
    if (goes_on := np.isin(events[:-1], CLOSES) & (np.diff(system) == 0)).any():
        row = int(np.argmax(goes_on))
        raise readings._error(
            row + 1,
            f"system {readings._systems[system[row]]} goes on after its {events[row]} at age {readings._time[row]:g}. "
            "Remove the later rows or, if it was replaced, give the new unit a label of its own and ages from 0.",
        )
    if (at_once := (events == "failure") & (readings._time == 0)).any():
        raise readings._error(int(np.argmax(at_once)), "a failure at age 0 is not one of wear. Leave that system out.")


def _frame(
    table: Table, own: Mapping[str, Any], unit: str | None = None, installed: Any = None, dayfirst: bool | None = None
) -> tuple[pd.DataFrame, str | None]:
    """The columns ``system`` and ``time``, then ``own``, then those without a role; and the unit of the ages.

    Dates count from ``installed``: a column of the table, if it was read with that optional role, or one date.
    """
    system, labels = table.labels("system")
    clock = Clock(table, table, {"installed": installed}, settle_unit(table, unit), dayfirst)
    origins = [times["installed"] for times in (clock.register, clock.given) if "installed" in times]
    time = clock.log["time"].values
    if any(origin.dated != clock.dated for origin in origins):
        raise DataError(f"{table.name}: 'installed' turns dates into ages, so both it and the times must be dates.")
    if origins:
        time = _since(table, time, system, [origin.values for origin in origins])
        time = time / clock.seconds() if clock.dated else time
    elif clock.dated:
        raise DataError(
            f"{table.name}: the times are dates, so the date of age 0 is needed. Give the table a column 'installed', "
            "or read it with the model's read(source, installed=...)."
        )
    core = pd.DataFrame({"system": labels.take(system), "time": time, **{k: np.asarray(v) for k, v in own.items()}})
    return pd.concat([core, table.others()], axis="columns"), clock.unit


def _since(table: Table, time: np.ndarray, system: np.ndarray, origins: list[np.ndarray]) -> np.ndarray:
    """The time since each system's origin, which any of its rows may state. A second origin fills the gaps."""
    stated = pd.Series(np.broadcast_to(origins[0], time.shape))
    origin = stated.groupby(system).transform("first")
    if (differs := stated.notna() & (stated != origin)).any():
        raise table.error(int(np.argmax(differs)), "'installed' differs from an earlier row of its system. Correct it.")
    origin = origin.fillna(origins[1][0]) if len(origins) > 1 else origin
    if origin.hasnans:
        raise table.error(int(np.argmax(origin.isna())), "its system has no 'installed'. Fill that in.")
    if (early := time < origin).any():
        raise table.error(int(np.argmax(early)), "its time is before its system was installed. Correct one of them.")
    return time - origin.to_numpy()
