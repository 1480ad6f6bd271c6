"""Write a History as a tidy file that reads back the same."""

import os
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.grid import grid_step, spoiled_grid
from bayesrepair.data.history import OF_THE_EVENT, History, arrays, extra_columns
from bayesrepair.data.labels import clipped, listing
from bayesrepair.errors import DataError, warn
from bayesrepair.readers.sheet import Sheet
from bayesrepair.readers.table import Table

# What a spreadsheet would run as a formula. The reader takes the added apostrophe off again.
_FORMULA = r"^('*[-=+@])"
_CELL_LENGTH = 32_767


def write(history: History, path: str | os.PathLike[str]) -> None:
    """Write by the path's ending. A file that is there already is replaced only once the new one is whole."""
    target = Path(path).expanduser().resolve()
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".tsv", ".txt", ".xlsx", ".parquet"):
        raise DataError(f"Cannot tell how to write {target.name!r}. End it in .csv, .tsv, .xlsx or .parquet.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {Path(path).parent} to write {target.name} in.")
    frame = _with_settings(history)
    _warn_of_categories(history)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
        draft = Path(folder) / target.name
        if suffix == ".xlsx":
            _workbook(frame, draft)
        elif suffix == ".parquet":
            frame.to_parquet(draft, index=False)
        else:
            _text(frame, draft, "," if suffix == ".csv" else "\t")
        draft.replace(target)


def _with_settings(history: History) -> pd.DataFrame:
    """The frame, with a column for the unit, and one for the resolution where the times alone do not give it."""
    frame, times = history.frame, arrays(history).time
    if history.unit is not None:
        frame["time_unit"] = history.unit
    step = history.resolution
    if step is not None and (grid_step(times) != step or spoiled_grid(times, step)):
        frame["time_resolution"] = step
    return frame


def _warn_of_categories(history: History) -> None:
    extra = extra_columns(history).drop(columns=list(OF_THE_EVENT), errors="ignore")
    reader = Table(Sheet("", [], [], np.empty(0), {"type": "DataFrame"}), {}, ())
    texts = [name for name in extra if extra[name].dtype.kind == "O" and extra[name].notna().any()]
    if numeric := [name for name in texts if reader.typed(extra[name].dropna().astype("str")).dtype.kind != "O"]:
        warn(f"The levels of {listing(numeric)} look like numbers, and will be read back as numbers, not categories.")


def _text(frame: pd.DataFrame, path: Path, delimiter: str) -> None:
    def escaped(text: Any) -> Any:
        return text.str.replace(_FORMULA, r"'\1", regex=True)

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
    frame.to_csv(path, sep=delimiter, index=False, encoding="utf-8" if plain else "utf-8-sig", lineterminator="\n")


def _workbook(frame: pd.DataFrame, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    from bayesrepair.readers.workbook import SHEET_ROWS

    if len(frame) >= SHEET_ROWS:
        raise DataError(f"A sheet holds {SHEET_ROWS:,} rows, and the log has {len(frame):,}. Write .csv or .parquet.")
    for texts in (frame.columns, *(frame[name].dropna().unique() for name in frame if frame[name].dtype.kind == "O")):
        for text in map(str, texts):
            if len(text) > _CELL_LENGTH or re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", text):
                raise DataError(f"A workbook cannot hold the text {clipped(text)!r}. Write .csv or .parquet.")
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet("log")

    def cell(value: Any) -> Any:
        if pd.isna(value) or not isinstance(value, str | float) or value in (np.inf, -np.inf):
            return None if pd.isna(value) else value
        # Setting the type keeps text from becoming a formula, and a number from being cut to 16 digits.
        typed = WriteOnlyCell(page, value if isinstance(value, str) else repr(value))
        typed.data_type = "s" if isinstance(value, str) else "n"
        return typed

    page.append([cell(str(name)) for name in frame])
    for row in frame.itertuples(index=False):
        page.append([cell(value) for value in row])
    book.save(path)
