"""Which systems belong to which group."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesrepair.data.history import History, mechanisms_of
from bayesrepair.data.labels import listing, natural_order
from bayesrepair.errors import DataError


def subsets_of(data: Any, by: Any) -> dict[Any, Any]:
    """Each group's data. A mechanism is no property of a system, so its group has its events and all the systems."""
    names = list(by) if isinstance(by, list | tuple) else [by] if isinstance(by, str) else []
    if not (isinstance(data, History) and "mechanism" in names):
        return {group: data.select(systems) for group, systems in members(data, by).items()}
    if len(names) == 1:
        return {name: data.only(name) for name in mechanisms_of(data)}
    place, others = names.index("mechanism"), [name for name in names if name != "mechanism"]
    found = {}
    for group, systems in members(data, others).items():
        values = group if len(others) > 1 else (group,)
        for name in mechanisms_of(data):
            found[*values[:place], name, *values[place:]] = data.only(name).select(systems)
    return found


def members(data: Any, by: Any) -> dict[Any, pd.Index]:
    """Each group's systems, in the natural order of the groups. Several columns give groups that are tuples."""
    systems = data.systems
    if isinstance(by, Mapping | pd.Series):
        given = pd.Series(by)
        given.index = given.index.astype("str")
        if given.index.has_duplicates:
            raise DataError(f"by= names system {listing(given.index[given.index.duplicated()])} more than once.")
        columns = [_complete(given.reindex(systems.astype("str")), "by= gives no group for")]
    else:
        frame = data.frame
        names = list(by) if isinstance(by, list | tuple) and by else [by]
        columns = [_by_system(frame, name, systems) for name in names]
    found: dict[Any, list[int]] = {}
    for position, values in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
        values = tuple(int(value) if isinstance(value, float) and value.is_integer() else value for value in values)
        found.setdefault(values[0] if len(values) == 1 else values, []).append(position)
    groups = list(found)
    order = natural_order(pd.Index(groups if all(isinstance(g, int | float) for g in groups) else map(str, groups)))
    return {groups[place]: systems[found[groups[place]]] for place in order}


def _by_system(frame: pd.DataFrame, name: Any, systems: pd.Index) -> pd.Series:
    if not isinstance(name, str) or name not in frame:
        others = [column for column in frame if column not in ("system", "time", "event")]
        offer = f"Its other columns are {listing(others, 12)}." if others else "Add it to the log or to assets=."
        raise DataError(f"The log has no column {name!r} to group by. {offer}")
    values = frame[name].groupby(frame["system"], sort=False)
    if (changing := values.nunique() > 1).any():
        raise DataError(
            f"The column {name!r} changes within system {listing(changing.index[changing])}. A system belongs to one "
            "group, so give a column that is fixed for each, or a dict of groups by system."
        )
    return _complete(values.first().reindex(systems), f"The column {name!r} has no value for")


def _complete(groups: pd.Series, complaint: str) -> pd.Series:
    if groups.isna().any():
        raise DataError(
            f"{complaint} system {listing(groups.index[groups.isna()])}. Fill it in, or leave those systems out with "
            ".select()."
        )
    return groups
