"""The record of how a source was understood, for a user to check before fitting."""

import copy
import textwrap
from typing import Any

import numpy as np

from bayesrepair.data.history import History, arrays, calendar_of, extra_columns
from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.data.observed import observed
from bayesrepair.data.rows import EVENTS, FAILURE, KINDS, PAUSED, is_event
from bayesrepair.data.ties import count_ties

_WIDTH = 120
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces", "": "one column"}


def record(history: History) -> dict[str, Any]:
    """How a History was read and what it holds, fit for JSON. What came from no source has None for the first."""
    rows, seen, calendar = arrays(history), observed(history), calendar_of(history)
    kinds = np.bincount(rows.kind, np.where(is_event(rows.kind), rows.counts, np.isnan(rows.since)), len(KINDS))
    unread: dict[str, Any] = dict.fromkeys(("source", "file", "layout", "times", "register"))
    origin = copy.deepcopy(history._origin) or unread | {"columns": {}, "dropped": {}, "warnings": []}
    others = extra_columns(history).dtypes.drop(list(origin["columns"]), errors="ignore")
    return origin | {
        "other_columns": {str(name): "number" if dtype.kind in "biuf" else "text" for name, dtype in others.items()},
        "unit": history.unit,
        "resolution": history.resolution,
        "systems": len(history),
        "systems_without_failure": int(np.count_nonzero(rows.totals(FAILURE) == 0)),
        "late_entries": int(np.count_nonzero(rows.start)),
        "events": dict(zip(KINDS, kinds.astype(np.int64).tolist(), strict=True)),
        "ties": count_ties(history, EVENTS) if seen.is_exact else 0,
        "ages": [float(rows.start.min()), float(rows.end.max())],
        "exposure": float(seen.exposure.sum()),
        "dates": calendar and calendar.span(rows.start, rows.end),
        "unknown_ages": int(np.count_nonzero(~seen.age_known)),
        "rounded": history.rounded,
        "count_rows": len(seen.steps) if rows.has_intervals() else 0,
        "gaps": int(kinds[PAUSED]),
        "time_in_gaps": float((rows.end - rows.start - seen.exposure).sum()),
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
        lines["Other columns"] = listing([f"{clipped(name, 40)} ({kind})" for name, kind in others.items()], 8)
    step = "no grid" if found["resolution"] is None else f"resolution {found['resolution']:.6g}"
    if found["rounded"]:
        step = (
            f"each date stands for its {found['rounded']}" if found["dates"] else f"{step}, rounded {found['rounded']}"
        )
    if found["count_rows"]:
        step = f"events counted over {counted(found['count_rows'], 'interval')}"
    lines["Unit"] = f"{clipped(found['unit'] or 'not stated')}; {step}"
    lines["Systems"] = f"{found['systems']:,} ({listing(history.systems, 6)})"
    lines["Never failed"] = f"{found['systems_without_failure']:,}"
    lines["Ages"] = "{:,.8g} to {:,.8g}; {:,.10g} observed in all".format(*found["ages"], found["exposure"])
    if found["dates"]:
        lines["Dates"] = "{} to {}".format(*found["dates"])
    if found["late_entries"]:
        lines["Entered late"] = f"{found['late_entries']:,}"
    if found["unknown_ages"]:
        lines["Age unknown"] = f"{found['unknown_ages']:,}, counted from the start of the records"
    if found["gaps"]:
        lines["Gaps"] = f"{found['gaps']:,}, of {found['time_in_gaps']:,.10g} in all"
    lines["Events"] = ", ".join(f"{count:,} {kind}" for kind, count in found["events"].items() if count)
    lines["Ties"] = f"{found['ties']:,}"
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in found["dropped"].items())
    lines["Rows dropped"] = f"{found['rows_dropped']:,} ({reasons})" if reasons else "0"
    look: dict[str, Any] = {"subsequent_indent": " " * 15, "break_long_words": False, "break_on_hyphens": False}
    return "\n".join(textwrap.fill(f"{title:<15}{text}", _WIDTH, **look) for title, text in lines.items())


def _file(facts: dict[str, Any]) -> str:
    parts = [facts["type"], facts.get("encoding"), _DELIMITERS.get(facts.get("delimiter", "none"))]
    return ", ".join(filter(None, [*parts, facts.get("header_row") and f"header in row {facts['header_row']}"]))


def _columns(columns: dict[str, str]) -> str:
    return ", ".join(role if role == name else f"{role} = {clipped(name)}" for role, name in columns.items())
