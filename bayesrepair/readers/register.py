"""The asset register: every system, whether it failed or not, with its dates and covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.history import OF_THE_EVENT
from bayesrepair.data.labels import counted, listing
from bayesrepair.readers.log import Log
from bayesrepair.readers.roles import SYSTEM, find, spellings
from bayesrepair.readers.sheet import key
from bayesrepair.readers.sources import open_sheet
from bayesrepair.readers.table import Table, bind, check_filled

_ROLES = {
    "system": SYSTEM,
    "installed": ("installed", "install date", "installation date", "date installed", "commissioned"),
    "retired": ("retired", "retirement date", "date retired", "decommissioned"),
    "start": ("start",),
    "end": ("end",),
}
REGISTER_ONLY = ("installed", "retired")


def read_register(source: Any, columns: Mapping[str, Any], decimal: str | None, encoding: str | None) -> Table:
    """The register's table. Its systems may be under the name that they have in the log."""
    named = {key(role): name for role, name in columns.items() if key(role) in ("system", *REGISTER_ONLY)}
    sheet = open_sheet(source, spellings([_ROLES], named), None, encoding)
    if sheet.facts["type"] == "DataFrame":
        sheet.name = "assets="
    if named.get("system") is None or not find(sheet, named["system"]):
        named.pop("system", None)
    table = check_filled(bind(sheet, _ROLES, ["system"], named, decimal))
    for role, stems in {"retired": ("retire", "decommission", "scrap", "dispos"), "end": ("end date",)}.items():
        if role not in table and (alike := [name for name in table.spare() if key(name).startswith(stems)]):
            sheet.warn(f"{alike[0]!r} was taken for a covariate. If it ends the watch, rename it to {role!r}.")
    return table


def enrol(log: Log, register: Table) -> np.ndarray:
    """Bring in the register's systems, and give each system's row in the register, or -1."""
    codes, labels = register.labels("system")
    if len(labels) < len(codes):
        second = int(np.argmax(pd.Index(codes).duplicated()))
        first = register.rows[np.argmax(codes == codes[second])]
        raise register.error(second, f"system {labels[codes[second]]} is in row {first} too. Keep one row a system.")
    positions = log.include(labels)
    rows = np.full(len(log.labels), -1)
    rows[positions] = np.arange(len(labels))
    return rows


def warn_of_strangers(log: Log, register: Table) -> None:
    """A system that the register lacks is often one that it spells another way, and so counts twice."""
    strangers = log.labels.astype("str").difference(register.labels("system")[1].astype("str"), sort=False)
    if len(strangers):
        log.warn(
            f"{counted(len(strangers), 'system')} of the log ({listing(strangers)}) could not be "
            f"found in {register.name}. Check that both spell the labels alike."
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
            log.warn(f"{name!r} means something else in {register.name}, whose column is now '{name} (register)'.")
            name = f"{name} (register)"
        log.extra[name] = column
