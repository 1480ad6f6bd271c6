"""Read one sheet of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np
import openpyxl
import pandas as pd

from bayesrepair.data.labels import clipped, listing
from bayesrepair.errors import DataError
from bayesrepair.readers.limits import check_limit, check_shape
from bayesrepair.readers.sheet import HEADER_WITHIN, Sheet, cell_text, find_header, key

SHEET_ROWS = 1_048_576


def read_workbook(name: str, content: bytes, wanted: Collection[str], sheet: str | int | None) -> Sheet:
    """The table on the given sheet, or on the only one that has the wanted columns."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never gives more than a member declares, so the declared sizes can be trusted.
            check_limit(name, "unpacked bytes", sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            with closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
                return _read(name, _choose(name, book.worksheets, wanted, sheet), wanted)
    except DataError:
        raise
    except Exception as error:  # A damaged workbook fails in any of zipfile's, XML's or openpyxl's ways.
        raise DataError(
            f"{name} is not an .xlsx workbook, or is damaged or cut off ({clipped(str(error))}). "
            "Save it again as .xlsx or CSV."
        ) from error


def _choose(name: str, pages: list[Any], wanted: Collection[str], sheet: str | int | None) -> Any:
    titles = listing([repr(page.title) for page in pages], 12)
    if sheet is not None:
        named = [page for page in pages if isinstance(sheet, str) and key(page.title) == key(sheet)]
        if not named and not (str(sheet).isdecimal() and int(sheet) < len(pages)):
            raise DataError(f"{name} has no sheet {sheet!r}. Give sheet= one of {titles}, or a position from 0.")
        return named[0] if named else pages[int(sheet)]
    pages = [page for page in pages if page.sheet_state == "visible"] or pages
    hits = [find_header(list(islice(_rows(page), HEADER_WITHIN)), wanted)[0] for page in pages]
    best = [page for page, count in zip(pages, hits, strict=True) if count >= min(max(hits), 3)]
    if len(best) > 1 and max(hits):
        raise DataError(
            f"{name} has such a table on several sheets: {listing([repr(page.title) for page in best], 12)}. "
            "Choose one with sheet=, or join them and give the DataFrame."
        )
    return best[0]


def _rows(page: Any) -> Iterator[list[Any]]:
    page.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    seen = 0
    for cells in islice(page.iter_rows(), SHEET_ROWS):
        check_limit(f"The sheet {clipped(page.title)!r}", "cells", seen := seen + len(cells))
        values = [_value(cell) for cell in cells]
        while values and values[-1] is None:
            values.pop()
        yield values


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) is int and len(shown := cell.number_format or "") > 1 and not shown.strip("0"):
        return str(value).zfill(len(shown))  # The user sees 007, and means it.
    return value


def _read(name: str, page: Any, wanted: Collection[str]) -> Sheet:
    name = f"{name}, sheet {clipped(page.title)!r}"
    position = find_header(list(islice(_rows(page), HEADER_WITHIN)), wanted)[2]
    records, numbers, width = [], [], 0
    for number, values in islice(enumerate(_rows(page), 1), position, None):
        if values:
            records.append(values)
            numbers.append(number)
            width = max(width, len(values))
            check_shape(name, len(records) - 1, width)
    if not records:
        raise DataError(f"{name} is empty. Choose another with sheet=.")
    cells = [[values[i] if i < len(values) else None for values in records] for i in range(width)]
    facts = {"type": "xlsx", "sheet": page.title, "header_row": numbers[0]}
    columns = [pd.Series(column[1:], dtype=object) for column in cells]
    return Sheet(name, [cell_text(column[0]) for column in cells], columns, np.array(numbers[1:], np.int64), facts)
