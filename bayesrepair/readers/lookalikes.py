"""Columns that would change the meaning of a log if they had the role that their names suggest."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

from bayesrepair.readers.numerals import not_available, readings
from bayesrepair.readers.sheet import bare, key
from bayesrepair.readers.table import Table

_WHEN = r"(?:date|year|age|time|day|dt|on|at|from)"
_OF = r"(?:(?:asset|unit|system|equipment) )?"


def _dated(stems: str) -> str:
    return rf"{_OF}(?:{_WHEN} (?:of |at )?)?(?:{stems})(?: ?{_WHEN})?"


# For each role: what it would say, and the names that suggest it.
_SUGGESTS = {
    "counts": (
        "how many events or units a row stands for",
        r"n|qty|quantity|freq|frequency|counts?|failures|(?:n|no\.?|nr\.?|num|number|#|count|qty)(?: of)? ?"
        r"(?:failures|events|units|faults|breaks|repairs|failed)|(?:failure|event|fault|unit) count|number in state",
    ),
    "start": ("when observation began", _dated("start|entry|entered|(?:left )?trunc(?:ated|ation)?|observed")),
    "installed": (
        "when the system was new",
        _dated("install(?:ed|ation)?|commission(?:ed|ing)?|in[ -]?service|fitt(?:ed|ing)|laid|built"),
    ),
    "retired": (
        "when the system left service",
        _dated("retire(?:d|ment)?|decommission(?:ed|ing)?|scrap(?:ped)?|dispos(?:ed|al)"),
    ),
    "end": ("when observation ended", r"end date"),
}


def warn_of_lookalikes(table: Table, roles: Collection[str], named: Mapping[str, Any], argument: str) -> None:
    """Warn of each covariate that looks like one of these roles, unless ``named`` keeps it under its own name.

    ``argument`` is the one of `read` that names this table's columns.
    """
    kept = {key(name) for name, heading in named.items() if heading is not None and key(name) == key(heading)}
    for name, place in table.spare().items():
        words = bare(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
        role = next((role for role in roles if re.fullmatch(_SUGGESTS[role][1], words)), None)
        if role is None or key(name) in kept or (role == "counts" and not _are_counts(table, place)):
            continue
        heading = json.dumps(str(named.get(name) or name), ensure_ascii=False)
        use = f"counts={heading}" if role == "counts" else f'{argument}={{"{role}": {heading}}}'
        label = (
            json.dumps(f"{name} value", ensure_ascii=False) if key(name) in _SUGGESTS.keys() - {"counts"} else heading
        )
        table.sheet.warn(
            f"{name!r} was taken for a covariate. If it says {_SUGGESTS[role][0]}, give {use}. If it is a covariate, "
            f"say so with {argument}={{{label}: {heading}}}."
        )


def _are_counts(table: Table, place: int) -> bool:
    """Whether a column holds numbers, and naming it would change anything."""
    column = table.sheet.columns[place].drop_duplicates()
    values = readings(column[~not_available(column)]).values(None)
    return bool((abs(values - 1) > 0).any())
