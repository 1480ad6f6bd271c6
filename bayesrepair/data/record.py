"""The record of how a source was understood, for a user to check before fitting."""

import copy
from typing import Any

import numpy as np

from bayesrepair.data.history import EVENTS, FAILURE, KINDS, History, arrays, extra_columns
from bayesrepair.data.labels import clipped, listing
from bayesrepair.data.ties import count_ties
from bayesrepair.readers.table import Table

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces", "": "one column"}


def origin_of(table: Table, register: Table | None, layout: str, times: str) -> dict[str, Any]:
    """What only the reader knows."""

    def account(table: Table) -> dict[str, Any]:
        columns = {role: table.heading(role) for role in table.places}
        return {"source": table.name, "file": table.sheet.facts, "columns": columns, "dropped": table.sheet.dropped}

    return account(table) | {
        "layout": layout,
        "times": times,
        "register": None if register is None else account(register) | {"systems": len(register)},
        "warnings": table.sheet.remarks + ([] if register is None else register.sheet.remarks),
    }


def record(history: History) -> dict[str, Any]:
    """How a History was read and what it holds, fit for JSON. What came from no source has None for the first."""
    rows = arrays(history)
    unread: dict[str, Any] = dict.fromkeys(("source", "file", "layout", "times", "register"))
    origin = copy.deepcopy(history._origin) or unread | {"columns": {}, "dropped": {}, "warnings": []}
    others = extra_columns(history).dtypes.drop(list(origin["columns"]), errors="ignore")
    return origin | {
        "other_columns": {str(name): "number" if dtype.kind in "biuf" else "text" for name, dtype in others.items()},
        "unit": history.unit,
        "resolution": history.resolution,
        "systems": len(history),
        "systems_without_failure": len(history) - len(np.unique(rows.system[rows.kind == FAILURE])),
        "late_entries": int(np.count_nonzero(rows.start)),
        "events": dict(zip(KINDS, np.bincount(rows.kind, minlength=len(KINDS)).tolist(), strict=True)),
        "ties": count_ties(history, EVENTS),
        "ages": [float(rows.start.min()), float(rows.end.max())],
        "exposure": float((rows.end - rows.start).sum()),
        "rows_dropped": sum(origin["dropped"].values()),
    }


def record_text(history: History) -> str:
    """The same record as lines for a terminal, without the warnings, which were given at reading."""
    found = record(history)
    lines = {}
    if found["source"] is not None:
        lines["Source"] = f"{found['source']} ({_file(found['file'])})"
        lines["Layout"] = f"{found['layout']}, with times as {found['times']}"
        lines["Columns"] = _columns(found["columns"])
    if register := found["register"]:
        lines["Register"] = f"{register['source']}, {register['systems']:,} systems; {_columns(register['columns'])}"
    if others := found["other_columns"]:
        lines["Other columns"] = listing([f"{clipped(name, 40)} ({kind})" for name, kind in others.items()], 20)
    step = "no grid" if found["resolution"] is None else f"resolution {found['resolution']:.6g}"
    lines["Unit"] = f"{clipped(found['unit'] or 'not stated')}; {step}"
    lines["Systems"] = f"{found['systems']:,} ({listing(history.systems, 6)})"
    lines["Never failed"] = f"{found['systems_without_failure']:,}"
    lines["Ages"] = "{:,.8g} to {:,.8g}; {:,.10g} watched in all".format(*found["ages"], found["exposure"])
    lines["Events"] = ", ".join(f"{count:,} {kind}" for kind, count in found["events"].items() if count)
    lines["Ties"] = f"{found['ties']:,}"
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in found["dropped"].items())
    lines["Rows dropped"] = f"{found['rows_dropped']:,} ({reasons})" if reasons else "0"
    return "\n".join(f"{title:<15}{text}" for title, text in lines.items())


def _file(facts: dict[str, Any]) -> str:
    parts = [facts["type"], facts.get("encoding"), _DELIMITERS.get(facts.get("delimiter", "none"))]
    return ", ".join(filter(None, [*parts, facts.get("header_row") and f"header in row {facts['header_row']}"]))


def _columns(columns: dict[str, str]) -> str:
    return ", ".join(role if role == name else f"{role} = {clipped(name)}" for role, name in columns.items())
