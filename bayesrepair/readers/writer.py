"""Write a History as a tidy file that reads back the same, or any table with its text kept as text."""

import os
import re
import tempfile
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.dating import date_text
from bayesrepair.data.grid import grid_step, spoiled_grid
from bayesrepair.data.history import OF_THE_EVENT, History, arrays, calendar_of, extra_columns
from bayesrepair.data.labels import clipped, listing
from bayesrepair.errors import DataError, warn
from bayesrepair.readers.sheet import Sheet
from bayesrepair.readers.table import CELL_START, Table

# What a spreadsheet would run as a formula. The reader takes the added apostrophe off again.
_FORMULA = rf"({CELL_START})('*[-=+@])"
# A workbook takes _x000D_ and its like for one character.
_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")
_CELL_LENGTH = 32_767


def write(history: History, path: str | os.PathLike[str]) -> None:
    write_table(with_settings(history), path)
    _warn_of_categories(history)


def write_table(
    frame: pd.DataFrame, path: str | os.PathLike[str], sheet: str = "log", notes: Sequence[str] = ()
) -> None:
    """Write by the path's ending. A file that is there already is replaced only once the new one is whole.

    A workbook has the table on ``sheet``, and any ``notes`` on a second one.
    """
    target = Path(path).expanduser().resolve()
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".tsv", ".txt", ".xlsx", ".parquet"):
        raise DataError(f"Cannot tell how to write {target.name!r}. End it in .csv, .tsv, .xlsx or .parquet.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {Path(path).parent} to write {target.name} in.")
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
        draft = Path(folder) / target.name
        if suffix == ".xlsx":
            _workbook(frame, draft, sheet, notes)
        elif suffix == ".parquet":
            frame.to_parquet(draft, index=False)
        else:
            _text(frame.copy(deep=False), draft, "," if suffix == ".csv" else "\t")
        draft.replace(target)


def with_settings(history: History) -> pd.DataFrame:
    """The frame, with columns for the unit, the dates and the rounding, and the resolution unless the times give it."""
    frame, times = history.frame, arrays(history).time
    if history.unit is not None:
        frame["time_unit"] = history.unit
    step = history.resolution
    if step is not None and (history.rounded or grid_step(times) != step or spoiled_grid(times, step)):
        frame["time_resolution"] = step
    if history.rounded:
        frame["time_rounded"] = history.rounded
    if calendar := calendar_of(history):
        system = arrays(history).system
        frame["time_origin"] = pd.array(date_text(calendar.origin), "str").take(system)
        if not calendar.known.all():
            frame["time_origin_known"] = calendar.known[system].astype(np.int64)
    return frame


def _warn_of_categories(history: History) -> None:
    extra = extra_columns(history).drop(columns=list(OF_THE_EVENT), errors="ignore")
    reader = Table(Sheet("", [], [], np.empty(0), {"type": "DataFrame"}), {}, ())
    texts = [name for name in extra if extra[name].dtype.kind == "O" and extra[name].notna().any()]
    if numeric := [name for name in texts if reader.typed(extra[name].dropna().astype("str")).dtype.kind != "O"]:
        warn(f"The levels of {listing(numeric)} look like numbers, and will be read back as numbers, not categories.")


def _text(frame: pd.DataFrame, path: Path, delimiter: str) -> None:
    def escaped(text: Any) -> Any:
        text = text.str.replace(_FORMULA, r"\1'\2", regex=True)
        # Not only this file's separator: a spreadsheet splits on the one of its own country.
        return text.where(~text.str.contains(r'[,;|"\t\r\n]'), '"' + text.str.replace('"', '""') + '"')

    for name, column in frame.items():
        if column.dtype.kind == "f":
            # 1.234 alone could be read as 1234.
            digits = column.astype("str").str.removesuffix(".0")
            frame[name] = (
                digits if delimiter == "," else digits.str.replace(r"^(-?\d{1,3}\.\d{3})$", r"\g<1>0", regex=True)
            )
        elif column.dtype.kind == "O":
            frame[name] = escaped(column.astype("str"))
    frame.columns = escaped(frame.columns.astype("str"))
    # Excel takes a file without the mark to be in the local code page.
    plain = all(text.astype("str").fillna("").str.isascii().all() for text in (frame.columns, *map(frame.get, frame)))
    cells = [column.astype("str").fillna("").tolist() for _, column in frame.items()]
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        file.writelines(delimiter.join(row) + "\n" for row in chain([frame.columns], zip(*cells, strict=True)))


def _workbook(frame: pd.DataFrame, path: Path, sheet: str, notes: Sequence[str]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    from bayesrepair.readers.workbook import SHEET_ROWS

    if len(frame) >= SHEET_ROWS:
        raise DataError(f"A sheet holds {SHEET_ROWS:,} rows, and the table has {len(frame):,}. Write .csv or .parquet.")
    for texts in (frame.columns, *(frame[name].dropna().unique() for name in frame if frame[name].dtype.kind == "O")):
        for text in map(str, texts):
            if len(text) > _CELL_LENGTH or re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", text):
                raise DataError(f"A workbook cannot hold the text {clipped(text)!r}. Write .csv or .parquet.")
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet(sheet)

    def cell(value: Any) -> Any:
        if pd.isna(value) or not isinstance(value, str | float) or value in (np.inf, -np.inf):
            return None if pd.isna(value) else value
        # Setting the type keeps text from becoming a formula, and a number from being cut to 16 digits.
        typed = WriteOnlyCell(page, _ESCAPE.sub("_x005F_", value) if isinstance(value, str) else repr(value))
        typed.data_type = "s" if isinstance(value, str) else "n"
        return typed

    page.append([cell(str(name)) for name in frame])
    for row in frame.itertuples(index=False):
        page.append([cell(value) for value in row])
    if notes:
        page = book.create_sheet("notes")
        for note in notes:
            page.append([cell(clipped(str(note), _CELL_LENGTH))])
    book.save(path)
