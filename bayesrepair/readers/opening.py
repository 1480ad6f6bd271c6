"""Open a log and its register, and give their columns their roles."""

from collections.abc import Mapping
from typing import Any

from bayesrepair.errors import DataError
from bayesrepair.readers import counts, formats
from bayesrepair.readers.clock import MARKS
from bayesrepair.readers.formats import FORMATS, Format
from bayesrepair.readers.lookalikes import warn_of_lookalikes
from bayesrepair.readers.register import bind_register, open_register, share_names
from bayesrepair.readers.roles import find, offer, role_of, spellings
from bayesrepair.readers.sources import open_sheet
from bayesrepair.readers.table import Table, bind, check_filled


def open_tables(
    source: Any,
    assets: Any,
    format: str | None,
    columns: Mapping[str, Any],
    asset_columns: Mapping[str, Any],
    count_column: Any,
    times: str,
    sheet: str | int | None,
    decimal: str | None,
    encoding: str | None,
    *,
    doubts: bool,
) -> tuple[Format, Table, Table | None]:
    """The layout, the log and the register. With ``doubts``, covariates that look like a role give a warning."""
    own = dict(columns) | ({} if count_column is None else {counts.ROLE: count_column})
    candidates = (
        [formats.named_format(format)] if format else [each for each in FORMATS.values() if each.name != "counts"]
    )
    cells = open_sheet(source, spellings([layout.roles for layout in candidates], own), sheet, encoding)
    if count_column is not None and not (isinstance(count_column, str) and find(cells, count_column)):
        raise DataError(f"{cells.name} has no column {count_column!r}, which counts= names. {offer(cells)}")
    if assets is not None:
        listed = open_register(assets, columns, asset_columns, encoding)
        own, named = share_names(cells, listed, own, asset_columns)
    layout = formats.recognise(cells, own) if format is None else formats.named_format(format)

    # These roles are never taken unasked: in a log, 'start' may as well be when a repair began.
    marks = [role for role in MARKS if "tstart" not in layout.roles or role in ("installed", "retired")]
    roles = dict.fromkeys((*marks, counts.ROLE), ()) | dict(layout.roles)
    waived = {role_of(role, roles) for role, name in own.items() if name is None}
    required = [] if times == "lifetimes" or "system" in waived else ["system"]
    required += ["time", *(["tstart"] if "tstart" in roles else []), *(["event"] if layout.decode else [])]
    table = bind(cells, roles, required, own, decimal, ["event"])
    if layout.name == "counts" and counts.ROLE not in table:
        raise DataError(f"{table.name} has no 'count' column. {offer(cells)} Name it with counts=.")
    if assets is None:  # With a register, an empty log is a fleet that never failed.
        check_filled(table)
    formats.check_supported(table, layout)
    register = None if assets is None else bind_register(listed, named, decimal)
    if doubts:
        lacking = [role for role in marks if role not in table and role not in (register.places if register else ())]
        lacking = [role for role in lacking if role != "end"] + ([] if counts.ROLE in table else ["counts"])
        warn_of_lookalikes(table, lacking, own, "columns")
    return layout, table, register
