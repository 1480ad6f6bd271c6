"""What each format of workbook is read into, and what a number means under its cell's format."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from openpyxl.styles.numbers import BUILTIN_FORMATS, STRIP_RE, is_date_format, is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from bayesrepair.readers.dates import SERIALS

SHEET_ROWS = 1_048_576
SHEET_COLUMNS = 16_384
# Stands in a cell whose formula was never worked out, as in a file that a program wrote and no spreadsheet opened.
UNSAVED = object()
# The East Asian editions of Excel have built-in formats of dates that the standard leaves unnamed.
_LOCAL_DATES = dict.fromkeys([*range(27, 32), 36, *range(50, 59)], "yyyy-mm-dd")

# The number of each row that holds something, from 1, and its cells up to the last that does. An empty cell is None.
type Rows = Iterator[tuple[int, list[Any]]]


class Merged(NamedTuple):
    """A range of merged cells, with both ends included. Rows count from 1, and columns from 0."""

    top: int
    bottom: int
    left: int
    right: int


class Page(NamedTuple):
    """One sheet, whose cells are not read until they are asked for."""

    title: str
    visible: bool
    rows: Callable[[], Rows]
    merged: Callable[[], list[Merged]]


class Book(NamedTuple):
    """A workbook's sheets, and the date that its day number 0 stands for."""

    pages: list[Page]
    day_zero: datetime


def day_zero(from_1904: bool) -> datetime:
    """Where Excel's two systems of dates begin."""
    return MAC_EPOCH if from_1904 else WINDOWS_EPOCH


def format_code(number: int, own: dict[int, str]) -> str:
    """The code of a numbered format: the workbook's ``own``, or else a built-in one."""
    return own.get(number) or BUILTIN_FORMATS.get(number) or _LOCAL_DATES.get(number, "General")


def as_shown(number: float, code: str, zero: datetime) -> Any:
    """A stored number as its format shows it: a date, a time of day, a duration, a padded label or itself."""
    kind = _kind(code)
    try:
        # Without the brackets of [h]:mm a spreadsheet hides the whole days of a duration, but they are there.
        if kind == "duration" or (kind == "time" and 1 <= number < SERIALS[0]):
            return timedelta(milliseconds=round(number * 86_400_000))
        if kind in ("date", "time"):
            return from_excel(number, zero)
    except (OverflowError, ValueError):
        return "#VALUE!"
    if not (float(number).is_integer() and abs(number) < 1e16):
        return number
    return str(int(number)).zfill(len(code)) if kind == "padded" else int(number)  # The user sees 007, and means it.


@lru_cache(256)
def _kind(code: str) -> str:
    if is_timedelta_format(code):
        return "duration"
    if is_date_format(code):
        letters = STRIP_RE.sub("", code.split(";")[0]).lower()
        return "time" if re.search("[hs]", letters) and not re.search("[dy]", letters) else "date"
    return "padded" if len(code) > 1 and not code.strip("0") else "number"


def trimmed(cells: list[Any]) -> list[Any]:
    """A row without the empty cells at its end."""
    while cells and cells[-1] is None:
        cells.pop()
    return cells
