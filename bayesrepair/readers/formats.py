"""The conventions of other tools. A new layout is one more entry in `FORMATS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.data.rows import END, EVENTS, FAILURE, KINDS, PLANNED, READING
from bayesrepair.errors import DataError
from bayesrepair.readers.log import DROPPED, INSTALLED, Log
from bayesrepair.readers.numerals import not_available, readings
from bayesrepair.readers.roles import SYSTEM, Roles, code_of, find, offer, role_of
from bayesrepair.readers.sheet import Sheet, key
from bayesrepair.readers.table import Table

_WORDS = {name: kind for kind, name in enumerate(KINDS)} | {"installed": INSTALLED}
_UNKNOWN = -2
_OPTIONAL = {"mechanism": ("mechanism",), "cost": ("cost",)}
_COUNTS = {"freq": 1.0, "frequency": 1.0}
# What `History.write` adds to the tidy layout.
_WRITTEN = (
    "time unit",
    "time resolution",
    "time rounded",
    "time origin",
    "time origin known",
    "counted from",
    "events counted",
)


def _as_it_is(log: Log) -> None:
    pass


@dataclass(frozen=True)
class Format:
    """How one tool writes a log.

    Attributes:
        roles: For each role, the column names under which it is found.
        codes: What the ``event`` column may hold, in words, for messages.
        decode: From the numbers in that column to a mask for each kind. None where it holds our words.
        finish: Edits the log into ours.
        ends_at_last_row: Whether a system without an end was observed until its last row.
        unasked: Column names that belong to no other tool, if there are such.
        unsupported: Columns that would change what a row means, with the one value that does not.
    """

    name: str
    roles: Roles
    codes: str = ""
    decode: Callable[[np.ndarray], dict[int, np.ndarray]] | None = None
    finish: Callable[[Log], None] = _as_it_is
    ends_at_last_row: bool = False
    unasked: tuple[str, ...] = ()
    unsupported: Mapping[str, float] = field(default_factory=dict)


def _codes_as_costs(log: Log) -> None:
    if "cost" not in log.extra:
        costs = log.table.numbers("event", negative=True)[log.source]
        log.extra["cost"] = np.where(log.kind < END, costs, np.nan)


def _values_as_costs(log: Log) -> None:
    if (log.table.numbers("event", negative=True)[log.source][log.kind < END] != 1).any():
        _codes_as_costs(log)


def _keep_pm_types(log: Log) -> None:
    types = log.table.text("event").iloc[log.source].reset_index(drop=True).where(log.kind == PLANNED)
    if types.nunique() > 1:
        log.extra["pm_type"] = "type " + types


def _largest_is_the_end(log: Log) -> None:
    largest = np.flatnonzero(log.time == log.latest(log.kind == FAILURE)[log.system])[::-1]
    log.kind[largest[np.unique(log.system[largest], return_index=True)[1]]] = END


TIDY = Format(
    "tidy",
    {"system": SYSTEM, "time": ("time", "age", "date", "lifetime"), "event": ("event",)}
    | _OPTIONAL
    | {role: (role,) for role in _WRITTEN},
    f"the known kinds are {', '.join(_WORDS)}",
)
FORMATS = {
    layout.name: layout
    for layout in (
        TIDY,
        Format(
            "survival",
            {
                "system": ("id", *SYSTEM),
                "tstart": ("tstart", "start", "time1"),
                "time": ("tstop", "stop", "time2"),
                "event": ("status", "event"),
            }
            | _OPTIONAL,
            "status is 1 for a failure and 0 for none",
            lambda code: {FAILURE: code == 1, READING: code == 0},
            unasked=("tstart", "tstop"),
        ),
        Format(
            "counts",
            {
                "system": SYSTEM,
                "tstart": ("start", "tstart", "from"),
                "time": ("stop", "tstop", "to", "end"),
                "events counted": ("count", "counts", "failures"),
                "event": ("event",),
            }
            | _OPTIONAL,
            "a count is of the kind failure, caught or planned",
        ),
        Format(
            "surpyval",
            {"system": ("i",), "time": ("x",), "event": ("c",)} | _OPTIONAL,
            "c is 0 for a failure and 1 for the end",
            lambda code: {FAILURE: code == 0, END: code == 1},
            unasked=("x", "c"),
            unsupported={"n": 1.0, "tl": 0.0, "tr": np.inf},
        ),
        Format(
            "reda",
            {"system": ("id", *SYSTEM), "time": ("time",), "event": ("event",)} | _OPTIONAL,
            "a number above 0 is an event and its cost, and any other the end",
            lambda code: {FAILURE: code > 0, END: code <= 0},
            _codes_as_costs,
            unsupported={"origin": 0.0},
        ),
        Format(
            "vam",
            {"system": SYSTEM, "time": ("time",), "event": ("type",)} | _OPTIONAL,
            "-1 is a failure, 1 and up planned PM, and 0 the end",
            lambda code: {FAILURE: code == -1, PLANNED: (code >= 1) & (code == np.rint(code)), END: code == 0},
            _keep_pm_types,
            ends_at_last_row=True,
        ),
        Format(
            "minitab",
            {"system": SYSTEM, "time": ("time", "age")} | _OPTIONAL,
            finish=_largest_is_the_end,
            unsupported=_COUNTS,
        ),
        Format(
            "jmp",
            {"system": SYSTEM, "time": ("age", "time"), "event": ("cost",), "mechanism": ("mechanism",)},
            "a cost above 0 is a failure, and 0 the end",
            lambda code: {FAILURE: code > 0, END: code == 0},
            _codes_as_costs,
            unsupported=_COUNTS,
        ),
        Format(
            "sas",
            {"system": SYSTEM, "time": ("age", "time"), "event": ("value",)} | _OPTIONAL,
            "a value above 0 is a failure, and -1 the end",
            lambda code: {FAILURE: code > 0, END: code == -1},
            _values_as_costs,
            unsupported=_COUNTS,
        ),
    )
}


def named_format(format: Any) -> Format:
    """The layout that ``format=`` names."""
    if key(format) not in FORMATS:
        raise DataError(f"format={format!r} is not known. The formats are {', '.join(FORMATS)}.")
    return FORMATS[key(format)]


def recognise(sheet: Sheet, columns: Mapping[str, Any]) -> Format:
    """The layout whose column names leave no doubt. Codes alone never settle it, since the tools' codes collide."""
    if "time" not in {role_of(name, TIDY.roles) for name in columns} and not find(sheet, "time"):
        for layout in FORMATS.values():
            if layout.unasked and all(find(sheet, name) or name in columns for name in layout.unasked):
                return layout
    timed = any(find(sheet, name) or name in columns for name in TIDY.roles["time"])
    if find(sheet, "start") and find(sheet, "stop") and not timed:
        raise DataError(
            f'{sheet.name} has rows that start and stop. Give format="counts" if each counts its failures, or '
            'format="survival" if a status says whether it stops at one.'
        )
    return TIDY


def look_alikes(sheet: Sheet) -> str:
    """A sentence that names the coded layouts whose columns a sheet has, if there are any."""
    fits = [
        f'format="{layout.name}" ({layout.codes})'
        for layout in FORMATS.values()
        if layout.decode and all(any(find(sheet, name) for name in layout.roles[role]) for role in ("time", "event"))
    ]
    return f" Its columns also fit {' and '.join(fits)}." if fits else ""


def check_supported(table: Table, layout: Format) -> None:
    """Refuse a column of the tool's that would be taken for a covariate, though it changes what the rows mean."""
    for name, place in table.spare().items():
        column = table.sheet.columns[place]
        if key(name) in layout.unsupported:
            harmless = (readings(column).point == layout.unsupported[key(name)]) | not_available(column)
            if not (harmless | column.astype("str").str.lower().isin(["inf", "-inf"])).all():
                use = {1.0: f"Give counts={name!r}", 0.0: f"Give columns={{'start': {name!r}}}"}
                raise DataError(
                    f"{table.name}: in the {layout.name} layout the column {name!r} changes what a row means. "
                    f"{use.get(layout.unsupported[key(name)], 'Write the ends as rows')}, or ignore the column with "
                    f"columns={{{name!r}: None}}."
                )


def check_events(events: Any) -> dict[str, int]:
    """The user's ``events=``, from the key of each of the file's words to its kind."""
    if events is not None and not isinstance(events, Mapping):
        raise DataError(
            'events= maps the file\'s words to ours, as in events={"Corrective": "failure"}. If every row is a '
            'failure, give events="failure".'
        )
    kinds: dict[str, int] = {}
    for word, name in (events or {}).items():
        if name is not None and key(name) not in _WORDS:
            raise DataError(f"events= maps {word!r} to {name!r}, but {TIDY.codes}. None drops the row.")
        kind = DROPPED if name is None else _WORDS[key(name)]
        if kinds.setdefault(code_of(word), kind) != kind:
            raise DataError(f"events= gives {word!r} two meanings: letter case and spaces are ignored.")
    return kinds


def event_kinds(table: Table, layout: Format, events: Mapping[str, int]) -> np.ndarray:
    """The kind of each row, by ``events=`` or else by the layout."""
    if "event" not in table:
        return np.full(len(table), FAILURE, np.int8)
    codes, texts = table.distinct("event")
    words = np.array([code_of(text) for text in texts.tolist()], object)
    kinds = np.full(len(texts), _UNKNOWN, np.int8)
    known = dict(events if layout.decode else _WORDS | dict(events))
    if layout.name == "counts":
        known = {word: kind for word, kind in known.items() if kind in (*EVENTS, DROPPED)}
    if layout.decode:
        numerals = texts.mask((words == "0") | (words == "1"), words)
        for kind, mask in layout.decode(readings(numerals).values(None)).items():
            kinds[mask] = kind
    kinds = np.array([known.get(word, kind) for word, kind in zip(words, kinds, strict=True)], np.int8)
    if (unknown := kinds == _UNKNOWN).any():
        first, count = int(np.argmax(unknown)), int(unknown[codes].sum())
        word, others = clipped(texts[first]), texts[unknown & (words != words[first])].unique()
        problem = f"the event {word!r} is not known" if word else f"{table.heading('event')!r} is empty"
        if words[first] == "pm":
            problem = f"{word!r} may be 'planned' (scheduled) or 'caught' (prompted by a sign of coming failure)"
        raise table.error(
            int(np.argmax(codes == first)),
            f"{problem}; {layout.codes}. Say what it means with events={{{word!r}: ...}}, where None drops the row."
            + (f" Nor are these known: {listing(map(repr, others), 10)}." if len(others) else "")
            + (f" ({counted(count, 'such row')} in all.)" if count > 1 else "")
            + (look_alikes(table.sheet) if layout is TIDY and word.lstrip("-")[:1].isdigit() else ""),
        )
    return kinds[codes]


def all_failures(table: Table, layout: Format) -> np.ndarray:
    """The kinds for ``events="failure"``, which a column of events must not contradict."""
    if layout.decode:
        raise DataError(f'{table.name}: in the {layout.name} layout {layout.codes}. Leave out events="failure".')
    if "event" in table:
        codes, texts = table.distinct("event")
        if (other := np.array([_WORDS.get(code_of(text), FAILURE) != FAILURE for text in texts], bool)[codes]).any():
            row = int(np.argmax(other))
            raise table.error(row, f'its event is {texts[codes[row]]!r}, not a failure. Leave out events="failure".')
    return np.full(len(table), FAILURE, np.int8)


def check_all_failures(table: Table, layout: Format, *, told: bool, ended: bool) -> None:
    """Without an event column every row is a failure, unless another column says otherwise."""
    others = list(table.spare())
    if "cost" in table and table.has_zero("cost"):
        others.append(table.heading("cost"))
    name_it = 'columns={"event": ...} and events='
    if layout is TIDY and not ended:
        raise DataError(
            f"{table.name} has no event column, so nothing says where observation ended. {offer(table.sheet)} If "
            'each system\'s largest time is its end, give format="minitab". If every row is a failure, give end=. If '
            f"a column says what each row is, name it with {name_it}.{look_alikes(table.sheet)}"
        )
    if others and layout is TIDY and not told:
        raise DataError(
            f"{table.name} has no event column. If {listing(map(repr, others))} says what each row is, name it with "
            f'{name_it}. If every row is a failure, say so with events="failure".{look_alikes(table.sheet)}'
        )
    if others and not told:
        table.sheet.warn(
            f"the {layout.name} layout has no event column, so {listing(map(repr, others))} played no part in telling "
            f"failures from ends. If it should, leave out format= and give {name_it}."
        )
