"""OpenDocument spreadsheets, .ods, as LibreOffice writes them.

A file says "this row, a million times" in a few bytes, and nearly always does so for the empty rows at the end.
So rows are kept with their repeats, and empty cells are only counted.
"""

import re
import zipfile
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, iterparse

import pandas as pd

from bayesrepair.readers.limits import check_limit
from bayesrepair.readers.spreadsheets.book import SHEET_COLUMNS, UNSAVED, Book, Merged, Page, Rows, day_zero

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)
_SPACING = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_MOST_SPACES = 100

type _Runs = list[tuple[int, int, list[Any]]]  # the first row's number, how many rows are alike, and their cells


def open_ods(name: str, archive: zipfile.ZipFile) -> Book:
    """The sheets of a workbook. All are in one XML file, so they are read at once."""
    pages, hidden, zero, number, held = [], set(), day_zero(False), 1, 0
    runs: _Runs = []
    merged: list[Merged] = []
    with archive.open("content.xml") as source:
        for _, element in iterparse(source):
            if element.tag == f"{_TABLE}table-row":
                repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                if cells := _cells(element, number, merged):
                    check_limit(name, "cells", held := held + len(cells))
                    runs.append((number, repeats, cells))
                number += repeats
                element.clear()
            elif element.tag == f"{_TABLE}table":
                visible = element.get(f"{_TABLE}style-name", "") not in hidden
                pages.append(Page(element.get(f"{_TABLE}name", ""), visible, partial(_rows, runs), merged.copy))
                number, runs, merged = 1, [], []
                element.clear()
            elif element.tag == f"{_STYLE}style" and element.find(f"*[@{_TABLE}display='false']") is not None:
                hidden.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}null-date":
                zero = datetime.fromisoformat(element.get(f"{_TABLE}date-value", zero.isoformat()))
    return Book(pages, zero)


def _rows(runs: _Runs) -> Rows:
    for first, repeats, cells in runs:
        for number in range(first, first + repeats):
            yield number, cells.copy()


def _cells(row: Element, number: int, merged: list[Merged]) -> list[Any]:
    cells: list[Any] = []
    column = 0
    for cell in row:
        repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        down, across = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if (value := _value(cell)) is not None:
            if column + repeats > SHEET_COLUMNS:
                raise ValueError("a cell lies outside the sheet")
            cells += [None] * (column - len(cells)) + [value] * repeats
        if down * across > 1:
            starts = range(column, min(column + repeats, SHEET_COLUMNS))
            merged += [Merged(number, number + down - 1, left, left + across - 1) for left in starts]
        column += repeats
    return cells


def _value(cell: Element) -> Any:
    paragraphs = cell.findall(f"{_TEXT}p")
    shown = "\n".join(map(_text, paragraphs))
    match cell.get(f"{_OFFICE}value-type"):
        case None if not paragraphs and f"{_TABLE}formula" in cell.attrib:
            return UNSAVED
        case "float" | "currency" | "percentage" if not re.fullmatch(r"0[0-9]+|#[A-Z/0]+[!?]?|Err:[0-9]+", shown):
            number = float(cell.attrib[f"{_OFFICE}value"])
            return int(number) if number.is_integer() and abs(number) < 1e16 else number
        case "date":
            return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
        case "time":
            length = pd.Timedelta(_seconds(cell.attrib[f"{_OFFICE}time-value"]), "s").round("ms").to_pytimedelta()
            return (datetime.min + length).time() if timedelta(0) <= length < timedelta(days=1) else length
        case "boolean":
            return cell.get(f"{_OFFICE}boolean-value") == "true"
    return cell.get(f"{_OFFICE}string-value") or shown or None


def _seconds(duration: str) -> float:
    """An ISO 8601 duration, such as PT120H30M00S."""
    lengths = {"D": 86_400, "H": 3600, "M": 60, "S": 1}
    seconds = sum(float(amount) * lengths[unit] for amount, unit in re.findall("([0-9.]+)([DHMS])", duration))
    return -seconds if duration.startswith("-") else seconds


def _text(element: Element) -> str:
    if element.tag in _SPACING:
        return _SPACING[element.tag] * min(int(element.get(f"{_TEXT}c", 1)), _MOST_SPACES)
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
