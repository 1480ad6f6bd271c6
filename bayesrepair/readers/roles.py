"""Which column of a sheet plays which role."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayesrepair.data.labels import listing
from bayesrepair.errors import DataError
from bayesrepair.readers.sheet import Sheet, bare, key

# For each role, the names under which it is found unasked. The first wins over the others.
type Roles = Mapping[str, tuple[str, ...]]

SYSTEM = ("system", "id", "system id", "asset", "asset id", "equipment", "equipment id", "unit id")


def check_columns(columns: Any) -> dict[str, Any]:
    """The user's ``columns=`` as a dict."""
    if columns is not None and not (isinstance(columns, Mapping) and all(isinstance(role, str) for role in columns)):
        raise DataError('columns= maps our names to the file\'s, as in columns={"system": "Asset", "time": "Date"}.')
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


def assign(sheet: Sheet, roles: Roles, columns: Mapping[str, Any]) -> dict[str, int]:
    """The column of each role that has one.

    An entry of ``columns`` that is no role renames a column of the sheet. One whose value is None removes it.
    """
    given = {role_of(name, roles): heading for name, heading in columns.items()}
    for name, heading in given.items():
        for place in reversed(find(sheet, name) if heading is None else []):
            del sheet.header[place], sheet.columns[place]
    places: dict[str, int] = {}
    for name, heading in given.items():
        if heading is not None:
            found = find(sheet, heading)
            if not found:
                turned = " It maps our names to the file's, not the other way." if key(heading) in roles else ""
                raise DataError(f"{sheet.name} has no column {heading!r}, which columns= names.{turned} {offer(sheet)}")
            if found[0] in places.values():
                raise DataError(f"columns= gives the column {heading!r} of {sheet.name} two roles. Give it one.")
            places[name] = _only(sheet, name, found)
    for role, names in roles.items():
        if role not in given:
            free = [[place for place in find(sheet, name) if place not in places.values()] for name in names]
            if found := free[0] or [place for others in free for place in others]:
                places[role] = _only(sheet, role, found)
    for name in places.keys() - roles.keys():
        sheet.header[places.pop(name)] = name
    return places


def role_of(name: str, roles: Roles) -> str:
    """The role that a key of ``columns=`` means, by our name or the layout's own. Any other key is itself."""
    if key(name) in roles:
        return key(name)
    return next((role for role, names in roles.items() if key(name) == names[0]), name)


def missing_column(sheet: Sheet, role: str) -> DataError:
    """The refusal of a sheet that lacks a role."""
    return DataError(f'{sheet.name} has no {role!r} column. {offer(sheet)} Name it with columns={{"{role}": ...}}.')


def offer(sheet: Sheet) -> str:
    """A sentence that lists the columns."""
    return f"Its columns are {listing([repr(heading) for heading in sheet.header if heading], 12) or 'unnamed'}."


def _only(sheet: Sheet, role: str, places: list[int]) -> int:
    if len(places) > 1:
        rivals = listing([f"{sheet.header[place]!r} (column {place + 1})" for place in places])
        raise DataError(
            f'{sheet.name}: {role!r} could be {rivals}. Choose with columns={{"{role}": ...}}, or rename the others.'
        )
    return places[0]
