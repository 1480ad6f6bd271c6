"""Excel's usual format, .xlsx. openpyxl streams the cells, and what it passes over is looked up in the XML."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse

import openpyxl
from openpyxl.utils import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import to_excel

from bayesrepair.data.labels import clipped
from bayesrepair.readers.limits import check_limit
from bayesrepair.readers.spreadsheets.book import SHEET_ROWS, UNSAVED, Book, Merged, Page, Rows, as_shown, trimmed

_ESCAPE = re.compile("_x((?![dD][89a-fA-F])[0-9a-fA-F]{4})_")
_WORTH_A_SURVEY = re.compile(rb"[<:](?:f[ >/]|mergeCell )")
_BLOCK = 2**20


class _Survey(NamedTuple):
    merged: list[Merged]
    unsaved: dict[int, list[int]]  # for a row, the columns


def open_xlsx(content: bytes, archive: zipfile.ZipFile) -> Book:
    """The sheets of a workbook."""
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    stale = bool(re.search(rb"fullCalcOnLoad=.(?:1|true)", settings))
    pages = []
    for page in book.worksheets:
        survey = cache(partial(_survey, page, stale))
        rows = partial(_rows, page, book.epoch, survey)
        pages.append(Page(page.title, page.sheet_state == "visible", rows, partial(_merged, survey)))
    return Book(pages, book.epoch)


def _merged(survey: Any) -> list[Merged]:
    return survey().merged


def _rows(page: Any, zero: datetime, survey: Any) -> Rows:
    page.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    seen, unsaved = 0, survey().unsaved
    for number, cells in enumerate(islice(page.iter_rows(), SHEET_ROWS), 1):
        check_limit(f"The sheet {clipped(page.title)!r}", "cells", seen := seen + len(cells))
        values = [_value(cell, zero) for cell in cells]
        for column in unsaved.get(number, ()):
            values[column] = UNSAVED
        if trimmed(values):
            yield number, values


def _value(cell: Any, zero: datetime) -> Any:
    value = cell.value
    if type(value) is str:
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value).replace("\r\n", "\n") if "_x" in value else value
    if type(value) is datetime and value.year < 1954:  # It may be a duration.
        return as_shown(to_excel(value, zero), cell.number_format, zero) if cell._style_id else value
    if type(value) is int and cell._style_id:
        return as_shown(value, cell.number_format or "", zero)
    return value


def _survey(page: Any, stale: bool) -> _Survey:
    """The merged ranges, and the formulas without a value. ``stale`` is a workbook that asks to be worked out anew."""
    merged: list[Merged] = []
    empty: dict[int, list[int]] = {}
    formulas: dict[int, list[int]] = {}
    only_zeros, row = stale, 0
    for tag, element in _elements(page):
        if tag == "mergeCell":
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            merged.append(Merged(top or 1, bottom or SHEET_ROWS, (left or 1) - 1, (right or 2**14) - 1))
            continue
        row, column = int(float(element.get("r", row + 1))), 0
        for cell in element.iterfind("{*}c") if element.find("*/{*}f") is not None else ():
            column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            if cell.find("{*}f") is not None:
                value = cell.findtext("{*}v")
                if only_zeros := only_zeros and value in (None, "", "0"):
                    formulas.setdefault(row, []).append(column - 1)
                # A formula may well give empty text, and then says that it is text.
                if not value and cell.get("t") != "inlineStr" and (value is None or cell.get("t") != "str"):
                    empty.setdefault(row, []).append(column - 1)
    # XlsxWriter, which pandas uses, stores 0 for every formula, and leaves the rest to the spreadsheet.
    return _Survey(merged, formulas if only_zeros else empty)


def _elements(page: Any) -> Iterator[tuple[str, Element]]:
    """The sheet's rows and merged ranges. Most sheets have no formula and no such range, and need no second parse."""
    with page._get_source() as source:
        block = b""
        while not _WORTH_A_SURVEY.search(block):
            if not (more := source.read(_BLOCK)):
                return
            block = block[-16:] + more
    with page._get_source() as source:
        for _, element in iterparse(source):
            if (tag := element.tag.rpartition("}")[2]) in ("row", "mergeCell"):
                yield tag, element
                element.clear()
