"""The asset register: every system, whether it failed or not, with its dates and covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.data.rows import OF_THE_EVENT
from bayesrepair.errors import DataError
from bayesrepair.readers.clock import MARKS
from bayesrepair.readers.log import Log
from bayesrepair.readers.lookalikes import warn_of_lookalikes
from bayesrepair.readers.roles import SYSTEM, find, spellings
from bayesrepair.readers.sheet import Sheet, key
from bayesrepair.readers.sources import open_sheet
from bayesrepair.readers.table import Table, bind, check_filled

_ROLES = {
    "system": SYSTEM,
    "installed": ("installed", "install date", "installation date", "date installed", "commissioned"),
    "retired": ("retired", "retirement date", "date retired", "decommissioned"),
    "start": ("start",),
    "end": ("end",),
}


def open_register(
    source: Any, columns: Mapping[str, Any], asset_columns: Mapping[str, Any], encoding: str | None
) -> Sheet:
    """The register's cells. The log's own columns must not lead to them, since both may be sheets of one workbook."""
    names = [*(name for role, name in columns.items() if key(role) in _ROLES), *asset_columns.values()]
    sheet = open_sheet(source, spellings([_ROLES], {str(name): name for name in names}), None, encoding)
    if sheet.facts["type"] == "DataFrame":
        sheet.name = "assets="
    return sheet


def share_names(
    log: Sheet, register: Sheet, columns: Mapping[str, Any], asset_columns: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The names of the log's columns and of the register's. ``columns=`` serves both, where it fits."""
    own, named = dict(columns), {}
    for role in [role for role in columns if key(role) not in map(key, asset_columns)]:
        name = columns[role]
        in_log, in_register = (name is not None and bool(find(sheet, name)) for sheet in (log, register))
        if key(role) == "system" and in_register:
            named[role] = name
        elif (
            key(role) in ("installed", "retired")
            and (in_register or not in_log)
            or key(role) in ("start", "end")
            and in_register
            and not in_log
        ):
            named[role] = own.pop(role)
    return own, named | dict(asset_columns)


def bind_register(sheet: Sheet, named: Mapping[str, Any], decimal: str | None) -> Table:
    """The register's table."""
    table = check_filled(bind(sheet, _ROLES, ["system"], named, decimal, argument="asset_columns"))
    warn_of_lookalikes(table, [role for role in MARKS if role not in table], named, "asset_columns")
    return table


def enrol(log: Log, register: Table) -> None:
    """Bring in the register's systems, and mark each system's row in the register, or -1."""
    codes, labels = register.labels("system")
    if len(labels) < len(codes):
        second = int(np.argmax(pd.Index(codes).duplicated()))
        first = register.rows[np.argmax(codes == codes[second])]
        raise register.error(second, f"system {labels[codes[second]]} is in row {first} too. Keep one row a system.")
    positions = log.include(labels)
    rows = np.full(len(log.labels), -1)
    rows[positions] = np.arange(len(labels))
    log.marks["register row"] = rows


def drop_strangers(table: Table, register: Table) -> None:
    """Drop the rows whose system is not in the register."""
    codes, texts = table.distinct("system")
    known = texts.isin(register.labels("system")[1].astype("str")).to_numpy()
    blank = (texts == "").to_numpy()
    if len(table) and not known.any():
        raise DataError(
            f"{table.name}: none of its systems ({listing(texts, 3)}) is in {register.name} "
            f"({listing(register.text('system'), 3)}). Name the columns that match, in columns= and asset_columns=."
        )
    for reason, which in {"without a system": blank, "not in the register": ~known & ~blank}.items():
        if count := int(which[codes].sum()):
            row = int(np.argmax(which[codes]))
            table.sheet.dropped[reason] = count
            system = f" of system {clipped(texts[codes[row]])}" if texts[codes[row]] else ""
            table.sheet.warn(f"dropped {counted(count, 'row')} {reason}, such as row {table.rows[row]}{system}.")
    table.sheet.keep(known[codes])


def warn_of_strangers(log: Log, register: Table) -> None:
    """A system that the register lacks is often one that it spells another way, and so counts twice."""
    strangers = log.labels.astype("str").difference(register.labels("system")[1].astype("str"), sort=False)
    if len(strangers):
        log.warn(
            f"{counted(len(strangers), 'system')} of the log ({listing(strangers)}) could not be "
            f"found in {register.name}. Check that both spell the labels alike, or drop their rows with "
            'unmatched="drop".'
        )


def add_covariates(log: Log, register: Table) -> None:
    """Put the register's other columns on every row of their system."""
    others = register.others().set_axis(register.labels("system")[1].astype("str"))
    by_row = others.reindex(log.labels.astype("str")).iloc[log.system].reset_index(drop=True)
    for name, column in by_row.items():
        column = column.astype("float64") if column.dtype == object else column
        own = log.extra.get(name)
        if own is not None and (own.dtype.kind == "O") == (column.dtype.kind == "O"):
            agree = (own == column) | own.isna() | column.isna()
            if agree.all() and name not in OF_THE_EVENT:
                log.extra[name] = column.fillna(own)
                continue
        if own is not None or key(name) in OF_THE_EVENT:
            name = f"{name} (register)"
        log.extra[name] = column
