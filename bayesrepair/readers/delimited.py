"""Read CSV, TSV and other delimited text."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import batched, islice

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv

from bayesrepair.data.labels import clipped
from bayesrepair.errors import DataError
from bayesrepair.readers.charsets import to_utf8
from bayesrepair.readers.limits import check_limit, check_shape
from bayesrepair.readers.sheet import HEADER_WITHIN, SPACES, TEXT, Sheet, find_header

_DELIMITERS = (",", ";", "\t", "|", " ")
# A file of one column is split on nothing, so that 12,5 stays one cell.
_NO_DELIMITER = "\x1f"
_HEAD_BYTES = 2**17
_LINE_LENGTH = 2**22


def read_delimited(name: str, content: bytes, wanted: Collection[str], encoding: str | None) -> Sheet:
    """The table in a text file, whatever its encoding and delimiter and whatever stands above it."""
    content, encoding, doubt = to_utf8(name, content, encoding)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not re.fullmatch(b"[^\n\x1a\x00]\n", content[-2:]):
        content = content.rstrip(b"\n\x1a\x00") + b"\n"
    lines = content[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:HEADER_WITHIN]
    if not "".join(lines).strip(SPACES):
        raise DataError(f"{name} is empty, or its first {HEADER_WITHIN} rows are. Check the export.")
    if re.search("[\x01-\x08]", lines[0]):
        raise DataError(f"{name} is not a text file, a workbook or a Parquet file. Save the table as CSV.")

    delimiter, position = _sniff(lines, wanted)
    above = sum(len(line.encode()) + 1 for line in lines[:position])
    stream = io.BytesIO(content)
    stream.seek(above)
    records = _records(name, io.TextIOWrapper(stream, "utf-8", "replace", newline="\n"), delimiter, position + 1)
    header = next(records, [])
    letters = np.frombuffer(content, np.uint8, offset=above)
    count = sum(int(np.count_nonzero(letters[i : i + 2**18] == 10)) for i in range(0, len(letters), 2**18)) - 1
    check_shape(name, count, len(header))

    facts = {"type": "text", "encoding": encoding, "delimiter": delimiter.strip(_NO_DELIMITER)}
    sheet = Sheet(name, header, [], np.empty(0), facts | {"header_row": position + 1})
    body = content.find(b"\n", above) + 1
    table = _regular(content, body, delimiter, len(header), count) or _irregular(sheet, records, delimiter)
    sheet.columns = [pd.Series(pd.array(column, dtype=TEXT)) for column in table.columns]
    sheet.rows = np.arange(table.num_rows) + position + 2
    if doubt and not content[above:].isascii():
        sheet.warn(doubt)
    return sheet


def _sniff(lines: list[str], wanted: Collection[str]) -> tuple[str, int]:
    """The delimiter and the line of the header: the pair that shows most of the wanted names."""
    found = {}
    for delimiter in [mark for mark in _DELIMITERS if mark == "," or any(mark in line for line in lines)]:
        cells = [next(_reader([line.strip(" ")[:100_000]], delimiter), []) for line in lines]
        hits, width, position = find_header(cells, wanted)
        if delimiter == " ":
            # Words of a title are no header: spaces count only where they split the next line alike.
            below = next((row for row in cells[position + 1 :] if row), [])
            hits, width = (hits if len(below) == len(cells[position]) else 0), min(width, 1)
        found[delimiter] = (hits, width, position)
    delimiter = max(found, key=lambda candidate: found[candidate][:2])
    position = found[delimiter][2]
    return (delimiter if delimiter in lines[position].strip(" ") else _NO_DELIMITER), position


def _reader(lines: Iterator[str] | list[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _regular(content: bytes, body: int, delimiter: str, width: int, count: int) -> pyarrow.Table | None:
    """The cells, fast, if each line is one row of the header's width."""
    quoted = b'"' in content
    if delimiter == " " or (quoted and (f'{delimiter} "'.encode() in content or b'\n "' in content)):
        return None
    if content.count(b'"', content.rfind(b"\n", 0, -1) + 1) % 2:
        return None
    names = [str(i) for i in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(pyarrow.py_buffer(content).slice(body)),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=len(content) > _LINE_LENGTH, block_size=_LINE_LENGTH
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.large_string())),
        )
    except pyarrow.ArrowException:
        return None
    return table if table.num_rows == count else None


def _records(name: str, text: io.TextIOWrapper, delimiter: str, row: int) -> Iterator[list[str]]:
    """Rows of cells. A quote that is never closed would swallow the rows after it, and is refused."""
    taken: list[str] = []

    def lines() -> Iterator[str]:
        while line := text.readline(_LINE_LENGTH):
            if len(line) == _LINE_LENGTH:
                raise DataError(f"{name}, row {row} is over {_LINE_LENGTH:,} characters long. Is the file a table?")
            taken.append(line.strip() + "\n" if delimiter == " " else line)
            yield taken[-1]

    try:
        for cells in _reader(lines(), delimiter):
            if len(taken) > 1 or (cells and cells[-1].endswith("\n")):
                next(_reader(taken, delimiter, strict=True))
            yield cells
            taken.clear()
            row += 1
    except csv.Error:
        raise DataError(
            f"{name}, row {row}: a quotation mark is not closed, or a cell is too long, in "
            f"{clipped(taken[0].strip())!r}. Close the quote or remove it."
        ) from None


def _irregular(sheet: Sheet, records: Iterator[list[str]], delimiter: str) -> pyarrow.Table:
    """The cells of a file with short rows, line breaks in cells or columns lined up by spaces."""
    width, row = len(sheet.header), sheet.facts["header_row"]
    blocks, swallowed = [], []
    for block in batched(records, 20_000):
        for cells in block:
            row += 1
            spills = len(cells) > width and any(cell.strip(SPACES) for cell in islice(cells, width, None))
            if spills or (delimiter == " " and 1 < len(cells) < width and not cells[0].lower().startswith("total")):
                raise DataError(
                    f"{sheet.name}, row {row}: {clipped(delimiter.join(cells))!r} has {len(cells)} cells, but the "
                    f"header has {width}. Put quotes around a cell that is empty or holds {delimiter!r}."
                )
            if any("\n" in cell and cell.count(delimiter) >= max(width - 1, 2) for cell in cells):
                swallowed.append(row)
            cells[:] = cells[:width] + [""] * (width - len(cells))
        check_limit(sheet.name, "rows", row)
        blocks.append([pyarrow.array(column, pyarrow.large_string()) for column in zip(*block, strict=True)])
    if swallowed and delimiter != " ":
        sheet.warn(
            f"a quoted cell in row {swallowed[0]} runs over several lines that look like rows of their own "
            f"({len(swallowed):,} such in all). If they are rows, remove the quotation marks around them."
        )
    columns = [pyarrow.chunked_array([block[i] for block in blocks], pyarrow.large_string()) for i in range(width)]
    return pyarrow.table(columns, names=[str(i) for i in range(width)])
