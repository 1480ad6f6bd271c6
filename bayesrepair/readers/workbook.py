"""Find the table in a workbook, whatever its format, and read it as its user sees it."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Collection
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from openpyxl.utils import get_column_letter

from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.errors import DataError
from bayesrepair.readers.clutter import is_total
from bayesrepair.readers.limits import check_limit, check_shape
from bayesrepair.readers.sheet import HEADER_WITHIN, Sheet, bare, cell_text, find_header, key
from bayesrepair.readers.spreadsheets.book import SHEET_ROWS as SHEET_ROWS
from bayesrepair.readers.spreadsheets.book import UNSAVED, Book, Merged, Page, day_zero
from bayesrepair.readers.spreadsheets.ods import open_ods
from bayesrepair.readers.spreadsheets.xls import open_xls
from bayesrepair.readers.spreadsheets.xlsb import open_xlsb
from bayesrepair.readers.spreadsheets.xlsx import open_xlsx

_ADDS_UP = re.compile(r"\b(?:costs?|price|amount|count|quantity|qty)\b")
_RECALCULATE = "Open the workbook in a spreadsheet, let it calculate, and save it."


def read_workbook(name: str, content: bytes, wanted: Collection[str], sheet: str | int | None) -> Sheet:
    """The table on the given sheet, or on the only one that has the wanted columns."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            kind, book = _open(name, content)
            table = _read(name, _choose(name, book.pages, wanted, sheet), wanted, kind)
    except DataError:
        raise
    except Exception as error:  # A damaged workbook fails in any of zipfile's, XML's, xlrd's or openpyxl's ways.
        raise DataError(
            f"{name} is not a workbook, has a password, or is damaged or cut off ({clipped(str(error))}). "
            "Save it again as .xlsx without a password, or as CSV."
        ) from error
    table.day_shift = (book.day_zero - day_zero(False)).days
    return table


def _open(name: str, content: bytes) -> tuple[str, Book]:
    if not content.startswith(b"PK"):
        return "xls", open_xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile never gives more than a member declares, so the declared sizes can be trusted.
    check_limit(name, "unpacked bytes", sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.bin" in archive.namelist():
        return "xlsb", open_xlsb(archive)
    if "content.xml" in archive.namelist():
        return "ods", open_ods(name, archive)
    return "xlsx", open_xlsx(content, archive)


def _choose(name: str, pages: list[Page], wanted: Collection[str], sheet: str | int | None) -> Page:
    titles = listing([repr(page.title) for page in pages], 12)
    if sheet is not None:
        named = [page for page in pages if isinstance(sheet, str) and key(page.title) == key(sheet)]
        if not named and not (str(sheet).isdecimal() and int(sheet) < len(pages)):
            raise DataError(f"{name} has no sheet {sheet!r}. Give sheet= one of {titles}, or a position from 0.")
        return named[0] if named else pages[int(sheet)]
    pages = [page for page in pages if page.visible] or pages
    hits = [find_header([cells for _, cells in islice(page.rows(), HEADER_WITHIN)], wanted)[0] for page in pages]
    best = [page for page, count in zip(pages, hits, strict=True) if count >= min(max(hits), 3)]
    if len(best) > 1 and max(hits):
        raise DataError(
            f"{name} has such a table on several sheets: {listing([repr(page.title) for page in best], 12)}. "
            "Choose one with sheet=, or join them and give the DataFrame."
        )
    return best[0]


def _read(name: str, page: Page, wanted: Collection[str], kind: str) -> Sheet:
    name = f"{name}, sheet {clipped(page.title)!r}"
    numbers, records, width = [], [], 0
    for number, cells in page.rows():
        numbers.append(number)
        records.append(cells)
        if len(records) > HEADER_WITHIN:
            check_shape(name, len(records) - HEADER_WITHIN, width := max(width, len(cells)))
    if not records:
        raise DataError(f"{name} is empty. Choose another with sheet=.")

    # In a header of two rows, a name that is merged over both belongs to the lower one too.
    merged, head = page.merged(), [cells.copy() for cells in records[:HEADER_WITHIN]]
    for area in merged:
        _fill(head, numbers[:HEADER_WITHIN], area, [area.left])
    position = find_header(head, wanted)[2]
    width = max(map(len, [head[position], *records[position:]]))
    check_shape(name, len(records) - position - 1, width)
    names = head[position] + [None] * (width - len(head[position]))
    if UNSAVED in names:
        raise _unsaved(name, names.index(UNSAVED), numbers[position])

    header_row = numbers[position]
    facts = {"type": kind, "sheet": page.title, "header_row": header_row}
    numbers, records = numbers[position + 1 :], records[position + 1 :]
    sheet = Sheet(name, list(map(cell_text, names)), [], np.array(numbers, np.int64), facts)
    _unmerge(sheet, records, numbers, [area for area in merged if area.top > header_row])
    _settle_formulas(sheet, records, wanted)
    for i in range(width):
        sheet.columns.append(pd.Series([cells[i] if i < len(cells) else None for cells in records], dtype=object))
    return sheet


def _unmerge(sheet: Sheet, records: list[list[Any]], numbers: list[int], merged: list[Merged]) -> None:
    """Give each cell of a merged range its value. A column without a name only makes its neighbour wider."""
    named = [column for column, heading in enumerate(sheet.header) if heading]
    for area in merged:
        columns = named[bisect_right(named, area.left) : bisect_right(named, area.right)]
        rows = _fill(records, numbers, area, [area.left, *columns])
        if rows > 1 and _ADDS_UP.search(key(heading := sheet.header[area.left])):
            sheet.warn(
                f"{heading!r} has cells that are merged over several rows, and each of those rows was given the whole "
                "value. If it is their total, unmerge the cells and leave it on one row."
            )


def _fill(records: list[list[Any]], numbers: list[int], area: Merged, columns: list[int]) -> int:
    """Copy a range's value into these of its columns, and say in how many rows.

    A row with nothing of its own is left out: it only makes the row above taller, and is no second event.
    """
    first, last = bisect_left(numbers, area.top), bisect_right(numbers, area.bottom)
    if first == last or numbers[first] != area.top or area.left >= len(records[first]):
        return 0
    if (value := records[first][area.left]) is None:
        return 0
    if isinstance(value, str) and all(cell is None for cell in records[first][: area.left]):
        columns = columns[:1]  # Text across the start of a row is a note or a label, and is told by its empty cells.
    rows = [records[first], *(cells for cells in records[first + 1 : last] if not _is_total(cells))]
    for cells in rows:
        cells += [None] * (columns[-1] + 1 - len(cells))
        for column in columns:
            cells[column] = value
    return len(rows)


def _settle_formulas(sheet: Sheet, records: list[list[Any]], wanted: Collection[str]) -> None:
    """Refuse a formula without a value in a column that has a role. Elsewhere it is empty, with a warning."""
    blanked = []
    for number, cells in zip(sheet.rows, records, strict=True):
        if UNSAVED in cells:
            matters = not _is_total(cells)
            for column in [column for column, cell in enumerate(cells) if cell is UNSAVED]:
                heading, cells[column] = sheet.header[column], None
                if matters and (key(heading) in wanted or bare(heading) in wanted):
                    raise _unsaved(sheet.name, column, number)
                blanked += [f"{get_column_letter(column + 1)}{number}"] * matters
    if blanked:
        sheet.warn(
            f"{counted(len(blanked), 'formula')} without a saved value ({listing(blanked)}) counted as empty. "
            f"{_RECALCULATE}"
        )


def _is_total(cells: list[Any]) -> bool:
    label = next((cell for cell in cells if cell is not None), None)
    return isinstance(label, str) and is_total(label)


def _unsaved(name: str, column: int, row: int) -> DataError:
    cell = f"{get_column_letter(column + 1)}{row}"
    return DataError(f"{name}, cell {cell} holds a formula whose value was never saved. {_RECALCULATE}")
