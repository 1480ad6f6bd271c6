"""Excel's binary format, .xlsb: a zip archive of records, whose numbers and layouts are those of [MS-XLSB]."""

import io
import posixpath
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import fromstring

from xlrd import error_text_from_code

from bayesrepair.readers.spreadsheets.book import (
    SHEET_COLUMNS,
    Book,
    Merged,
    Page,
    Rows,
    as_shown,
    day_zero,
    format_code,
)

_ROW, _SHARED_TEXT, _FORMAT, _STYLE, _SETTINGS, _SHEET, _MERGED, _CELL_STYLES = 0, 19, 44, 47, 153, 156, 176, 617
_KINDS = ("blank", "packed", "error", "truth", "real", "text", "shared")
# A short cell leaves out its column, which is the next. Records 8 to 11 are formulas, and begin with their values.
_SHORT_CELLS = dict(enumerate(_KINDS, 12))
_CELLS = dict(enumerate((*_KINDS, "text", "real", "truth", "error"), 1)) | {62: "rich text"} | _SHORT_CELLS


@dataclass(frozen=True)
class _Workbook:
    archive: zipfile.ZipFile
    texts: list[str]
    codes: list[str]
    zero: datetime

    def rows(self, part: str) -> Rows:
        number, column = 0, -1
        cells: list[Any] = []
        for record, body in _records(self.archive, part):
            if record == _ROW:
                if cells:
                    yield number, cells
                number, column, cells = _integer(body) + 1, -1, []
            elif record in _CELLS:
                column, body = (column + 1, body) if record in _SHORT_CELLS else (_integer(body), body[4:])
                if column >= SHEET_COLUMNS:
                    raise ValueError("a cell lies outside the sheet")
                if (value := self._value(_CELLS[record], _integer(body) & 0xFFFFFF, body[4:])) is not None:
                    cells += [None] * (column + 1 - len(cells))
                    cells[column] = value
        if cells:
            yield number, cells

    def merged(self, part: str) -> list[Merged]:
        ranges = (struct.unpack("<4I", body) for record, body in _records(self.archive, part) if record == _MERGED)
        return [Merged(top + 1, bottom + 1, left, right) for top, bottom, left, right in ranges]

    def _value(self, kind: str, style: int, body: bytes) -> Any:
        match kind:
            case "packed" | "real":
                number = _unpacked(body) if kind == "packed" else struct.unpack_from("<d", body)[0]
                return as_shown(number, self.codes[style] if style < len(self.codes) else "", self.zero)
            case "shared":
                return self.texts[_integer(body)] or None
            case "text" | "rich text":
                return _text(body, int(kind == "rich text")) or None
            case "error":
                return error_text_from_code.get(body[0], "#VALUE!")
            case "truth":
                return bool(body[0])
        return None


def open_xlsb(archive: zipfile.ZipFile) -> Book:
    """The sheets of a workbook."""
    links = [link.attrib for link in fromstring(archive.read("xl/_rels/workbook.bin.rels"))]
    parts = {link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:] for link in links}
    kinds = {link["Id"]: link["Type"].rpartition("/")[2] for link in links}

    def records_of(kind: str) -> Iterator[tuple[int, bytes]]:
        for link in parts:
            if kinds[link] == kind and parts[link] in archive.namelist():
                yield from _records(archive, parts[link])

    own: dict[int, str] = {}
    codes: list[str] = []
    for record, body in records_of("styles"):
        if record == _FORMAT:
            own[struct.unpack_from("<H", body)[0]] = _text(body, 2)
        elif record == _CELL_STYLES:  # Those before were the named styles, to which no cell points.
            codes.clear()
        elif record == _STYLE:
            codes.append(format_code(struct.unpack_from("<H", body, 2)[0], own))
    texts = [_text(body, 1) for record, body in records_of("sharedStrings") if record == _SHARED_TEXT]
    contents = [entry for entry in _records(archive, "xl/workbook.bin") if entry[0] in (_SETTINGS, _SHEET)]
    zero = day_zero(any(record == _SETTINGS and body[0] & 1 for record, body in contents))
    book, pages = _Workbook(archive, texts, codes, zero), []
    for record, body in contents:
        if record == _SHEET and kinds.get(link := _text(body, 8)) == "worksheet":
            title, part = _text(body, 12 + 2 * len(link)), parts[link]
            pages.append(Page(title, not _integer(body), partial(book.rows, part), partial(book.merged, part)))
    return Book(pages, zero)


def _records(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[int, bytes]]:
    size = archive.getinfo(part).file_size
    with archive.open(part) as member:
        stream = io.BufferedReader(member)  # type: ignore[type-var]
        while stream.peek(1):
            record, length = _seven_bits(stream), _seven_bits(stream)
            if length > size or len(body := stream.read(length)) < length:
                raise ValueError("a record is cut off")
            yield record, body


def _seven_bits(stream: IO[bytes]) -> int:
    """A number in up to four bytes, whose high bit says that another follows."""
    number = 0
    for shift in (0, 7, 14, 21):
        byte = stream.read(1)[0]
        number |= (byte & 127) << shift
        if byte < 128:
            break
    return number


def _integer(body: bytes, offset: int = 0) -> int:
    return struct.unpack_from("<I", body, offset)[0]


def _text(body: bytes, offset: int) -> str:
    return body[offset + 4 : offset + 4 + 2 * _integer(body, offset)].decode("utf-16-le", "replace")


def _unpacked(body: bytes) -> float:
    """A number in 30 bits: an integer or the head of a double, and perhaps in hundredths."""
    bits = struct.unpack_from("<i", body)[0]
    number = bits >> 2 if bits & 2 else struct.unpack("<d", struct.pack("<ii", 0, bits & ~3))[0]
    return number / 100 if bits & 1 else number
