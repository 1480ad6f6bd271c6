"""Rows of an export that are not data: empty rows, totals, units, repeated headers and footers."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.labels import counted, listing
from bayesrepair.readers.sheet import Sheet, cell_text, is_blank, key, raw_text

_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|totalt|totaal|totale|sum|summe|summa|gesamt|gesamtsumme|gesamtergebnis|"
    r"total général|итого|合計|合计)(?:\W+\d.*)?|.+ total"
)
_UNIT = re.compile(r"[(\[].*[)\]]|-|[hds]|hrs?|hours|days|weeks|months|years|km|miles|cycles|[$€£]|eur|usd")
_LAST_ROWS = 10


def drop_clutter(sheet: Sheet, essential: Sequence[int]) -> None:
    """Drop such rows. ``essential`` are the columns that each row of data fills, so only others are looked at."""
    if not len(sheet.rows):
        return
    gaps = [is_blank(sheet.columns[i]) for i in essential]
    empty = np.logical_and.reduce(gaps) if gaps else np.ones(len(sheet.rows), dtype=bool)
    for column in sheet.columns:
        if empty.any():
            empty[empty] = is_blank(column[empty])
    filled = np.flatnonzero(~empty)
    reasons: dict[int, str] = {}
    if len(filled):
        incomplete = np.flatnonzero(np.logical_or.reduce(gaps) & ~empty) if gaps else filled[:0]
        for position, cells in _cells(sheet, incomplete).items():
            if _TOTAL.fullmatch(cells[0]):
                reasons[position] = "totals"
            elif position == filled[0] and all(_UNIT.fullmatch(cell) for cell in cells):
                reasons[position] = "units"
            elif len(cells) == 1 and cells[0].startswith(("# ", "```")):
                reasons[position] = "notes"
        reasons |= _below_the_table(sheet, filled, set(incomplete[-_LAST_ROWS:].tolist()))
        reasons |= _repeated_headers(sheet, essential)
    for reason in dict.fromkeys(reasons.values()):
        rows = sorted(sheet.rows[position] for position in reasons if reasons[position] == reason)
        sheet.dropped[reason] = len(rows)
        sheet.warn(f"dropped {counted(len(rows), 'row')} of {reason} (row {listing(rows)}).")
    empty[list(reasons)] = True
    sheet.keep(~empty)


def is_total(label: str) -> bool:
    """Whether a row that begins with this text is one of totals."""
    return bool(_TOTAL.fullmatch(key(label[:200])))


def _cells(sheet: Sheet, positions: np.ndarray) -> dict[int, list[str]]:
    """The keys of the filled cells of some rows."""
    if len(positions) <= 1:
        rows: Iterable[Sequence[Any]] = [[column.array[position] for column in sheet.columns] for position in positions]
    else:
        first = positions.min()
        rows = zip(*(column.array[first:][positions - first].tolist() for column in sheet.columns), strict=True)
    keys = ([text for cell in row if (text := key(cell_text(cell)[:200]))] or [""] for row in rows)
    return dict(zip(positions.tolist(), keys, strict=True))


def _below_the_table(sheet: Sheet, filled: np.ndarray, incomplete: set[int]) -> dict[int, str]:
    unbroken = (np.diff(sheet.rows[filled[-_LAST_ROWS:]]) == 1).all()
    if unbroken and not _TOTAL.fullmatch(_cells(sheet, filled[-1:])[filled[-1]][0]):
        return {}
    last = _cells(sheet, filled[-_LAST_ROWS:])
    positions = list(last)
    reasons = {}
    # A footer is lone cells, set off from the table by an empty row.
    for i in range(len(positions) - 1, 0, -1):
        cells = last[positions[i]]
        # In a register a lone label is a whole row, so there it takes several words among fuller rows.
        is_prose = " " in cells[0] and len(last[positions[0]]) > 1
        if len(cells) > 1 or not (positions[i] in incomplete or is_prose):
            break
        if sheet.rows[positions[i]] > sheet.rows[positions[i - 1]] + 1:
            reasons = dict.fromkeys(positions[i:], "notes")
    # A totals row may fill every column. A system called Total has other rows, or one that ends its watch.
    *before, final = [position for position in positions if position not in reasons]
    label = last[final][0]
    is_system = not before or last[before[-1]][0] == label or {"end", "retired", "failure"} & set(last[final])
    if _TOTAL.fullmatch(label) and not is_system:
        same = (raw_text(column.iloc[:final]).str.lower().str.strip() == label for column in sheet.columns)
        if not any(matches.any() for matches in same):
            reasons[final] = "totals"
    return reasons


def _repeated_headers(sheet: Sheet, essential: Sequence[int]) -> dict[int, str]:
    dtypes = [sheet.columns[i].dtype for i in essential]
    if not all(pd.api.types.is_object_dtype(dtype) or isinstance(dtype, pd.StringDtype) for dtype in dtypes):
        return {}
    repeats = np.full(len(sheet.rows), bool(essential))
    for i in essential:
        if repeats.any():
            repeats &= sheet.columns[i].eq(sheet.header[i]).to_numpy(bool, na_value=False)
    return dict.fromkeys(np.flatnonzero(repeats).tolist(), "repeated headers")
