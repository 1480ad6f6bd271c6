"""Excel's format up to 2003, .xls, which xlrd reads."""

import io
from datetime import datetime
from functools import partial
from typing import Any

import xlrd

from bayesrepair.readers.spreadsheets.book import Book, Merged, Page, Rows, as_shown, day_zero, format_code, trimmed


def open_xls(content: bytes) -> Book:
    """The sheets of a workbook. Ragged rows keep a stray cell in a far corner from filling the whole grid."""
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    own = {number: entry.format_str for number, entry in book.format_map.items()}
    codes, zero = [format_code(style.format_key, own) for style in book.xf_list], day_zero(book.datemode)
    pages = [
        Page(page.name, not page.visibility, partial(_rows, page, codes, zero), partial(_merged, page))
        for page in book.sheets()
    ]
    return Book(pages, zero)


def _merged(page: Any) -> list[Merged]:
    return [Merged(top + 1, bottom, left, right - 1) for top, bottom, left, right in page.merged_cells]


def _rows(page: Any, codes: list[str], zero: datetime) -> Rows:
    for number, cells in enumerate(page.get_rows(), 1):
        if values := trimmed([_value(cell, codes, zero) for cell in cells]):
            yield number, values


def _value(cell: Any, codes: list[str], zero: datetime) -> Any:
    if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return as_shown(cell.value, codes[cell.xf_index], zero)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value or None
