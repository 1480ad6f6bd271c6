"""Which column of a sheet plays which role."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from bayesrepair.data.labels import listing
from bayesrepair.errors import DataError
from bayesrepair.readers.sheet import Sheet, bare, cell_text, key, raw_text

# For each role, the names under which it is found unasked. The first wins over the others.
type Roles = Mapping[str, tuple[str, ...]]

SYSTEM = ("system", "id", "system id", "asset", "asset id", "equipment", "equipment id", "unit id")
_INTERVAL = {"start": "tstart", "stop": "time"}


def check_columns(columns: Any, argument: str = "columns") -> dict[str, Any]:
    """The user's ``columns=`` as a dict."""
    if columns is not None and not (isinstance(columns, Mapping) and all(isinstance(role, str) for role in columns)):
        raise DataError(f'{argument}= maps our names to the file\'s, as in {argument}={{"system": "Asset"}}.')
    return dict(columns or {})


def spellings(all_roles: Iterable[Roles], columns: Mapping[str, Any]) -> set[str]:
    """Every name that marks a row as the header."""
    names = {name for roles in all_roles for names in roles.values() for name in names}
    return names | {key(name) for name in columns.values() if name is not None}


def find(sheet: Sheet, name: Any) -> list[int]:
    """The columns of this name: to the letter, or else in any case, or else with a unit in brackets."""
    for form, wanted in ((str, str(name)), (key, key(name)), (bare, key(name))):
        if places := [place for place, heading in enumerate(sheet.header) if form(heading) == wanted]:
            return places
    return []


def assign(sheet: Sheet, roles: Roles, columns: Mapping[str, Any], argument: str = "columns") -> dict[str, int]:
    """The column of each role that has one.

    An entry of ``columns`` that is no role renames a column of the sheet. One whose value is None removes it.
    """
    given = {role_of(name, roles): heading for name, heading in columns.items()}
    for name, heading in (given | dict(columns)).items():
        for place in reversed(find(sheet, name) if heading is None else []):
            del sheet.header[place], sheet.columns[place]
    places: dict[str, int] = {}
    for name, heading in given.items():
        if heading is not None:
            found = find(sheet, heading)
            if not found:
                is_turned = key(heading) in roles and key(heading) != key(name)
                turned = " It maps our names to the file's, not the other way." if is_turned else ""
                raise DataError(
                    f"{sheet.name} has no column {heading!r}, which {argument}= names.{turned} {offer(sheet)}"
                )
            if found[0] in places.values():
                raise DataError(f"{argument}= gives the column {heading!r} of {sheet.name} two roles. Give it one.")
            places[name] = _only(sheet, name, found, argument)
    for role, names in roles.items():
        if role not in given:
            free = [[place for place in find(sheet, name) if place not in places.values()] for name in names]
            if found := next(iter(free), []) or [place for others in free for place in others]:
                places[role] = _only(sheet, role, found, argument)
    for role in [role for role in roles if role in places and role not in given]:
        rivals = [place for name in roles[role] for place in find(sheet, name) if place not in places.values()]
        if rivals:
            _settle_rivals(sheet, role, places[role], rivals[0], argument)
    for name in places.keys() - roles.keys():
        sheet.header[places.pop(name)] = name
    return places


def role_of(name: str, roles: Roles) -> str:
    """The role that a key of ``columns=`` means, by our name or the layout's own. Any other key is itself."""
    if key(name) in roles:
        return key(name)
    if "tstart" in roles and key(name) in _INTERVAL:
        return _INTERVAL[key(name)]
    return next((role for role, names in roles.items() if (key(name),) == names[:1]), name)


def missing_column(sheet: Sheet, role: str, argument: str = "columns") -> DataError:
    """The refusal of a sheet that lacks a role."""
    way_out = f'Give {argument}={{"{role}": ...}} to name it.'
    return DataError(f"{sheet.name} has no {role!r} column. {offer(sheet)} {way_out}")


def offer(sheet: Sheet) -> str:
    """A sentence that lists the columns."""
    return f"Its columns are {listing([repr(heading) for heading in sheet.header if heading], 60) or 'unnamed'}."


def _settle_rivals(sheet: Sheet, role: str, taken: int, other: int, argument: str) -> None:
    first, second = (json.dumps(sheet.header[place].strip(), ensure_ascii=False) for place in (taken, other))
    choose = f'{argument}={{"{role}": {first}}} or {argument}={{"{role}": {second}}}'
    if role == "event":
        codes = [raw_text(sheet.columns[place]).map(code_of).to_numpy() for place in (taken, other)]
        if (differs := codes[0] != codes[1]).any():
            raise DataError(
                f"{sheet.name}, row {sheet.rows[differs.argmax()]}: {first} and {second} could each say what a row "
                f"is, and they disagree. Choose with {choose}."
            )
    sheet.warn(f"{first} was taken for {role!r}, and {second} for a covariate. Settle it with {choose}.")


def code_of(cell: Any) -> str:
    """What a cell in a column of events says: 1, 1.0 and TRUE are one code, and letter case does not count."""
    word = key(cell)
    try:
        return cell_text(float({"true": "1", "false": "0"}.get(word, word.replace("−", "-")))) or word
    except ValueError:
        return word


def _only(sheet: Sheet, role: str, places: list[int], argument: str) -> int:
    if len(places) > 1:
        rivals = listing([f"{sheet.header[place]!r} (column {place + 1})" for place in places])
        raise DataError(
            f'{sheet.name}: {role!r} could be {rivals}. Choose with {argument}={{"{role}": ...}}, or rename the others.'
        )
    return places[0]
