"""What every kind of source is turned into: a header, and the cells below it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import time, timedelta
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from bayesrepair.data.labels import SPACES as SPACES
from bayesrepair.data.labels import name_key
from bayesrepair.errors import warn

HEADER_WITHIN = 100
BRACKET = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
# Named in full, since what "str" means depends on pandas' options, and the reader works on Arrow's buffers.
TEXT = pd.StringDtype("pyarrow", np.nan)
_DURATION = re.compile("([0-9]{1,7}):([0-5][0-9])(?::([0-5][0-9](?:[.][0-9]+)?))?")
_PROBE = 50


@dataclass
class Sheet:
    """Cells as the source holds them: text, or the numbers and dates of a workbook or a DataFrame.

    Attributes:
        name: What messages call the source.
        rows: The number of each row as a spreadsheet shows it, or its position in a DataFrame.
        facts: How the source was opened: its type, encoding, delimiter, sheet and header row.
        dropped: Counts of the rows left out, by reason.
        remarks: The warnings given so far.
        day_shift: How many days after 30 December 1899 a workbook begins to count: 1,462 in the date system of 1904.
    """

    name: str
    header: list[str]
    columns: list[pd.Series]
    rows: np.ndarray
    facts: dict[str, Any]
    dropped: dict[str, int] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    day_shift: int = 0

    def warn(self, message: str) -> None:
        """Warn, and keep the warning for the record."""
        if (remark := f"{self.name}: {message}") not in self.remarks:
            self.remarks.append(remark)
            warn(remark)

    def keep(self, mask: np.ndarray) -> None:
        """Leave out all other rows."""
        if not mask.all():
            self.columns = [column[mask].reset_index(drop=True) for column in self.columns]
            self.rows = self.rows[mask]

    def as_dates(self, column: pd.Series) -> pd.Series:
        """A column that is known to hold dates, with its day numbers counted from 30 December 1899."""

        def shifted(cell: Any) -> Any:
            number = re.fullmatch("([0-9]{5})([.,][0-9]+)?", cell_text(cell).strip(SPACES))
            return f"{int(number[1]) + self.day_shift}{number[2] or ''}" if number else cell

        return pd.Series(list(map(shifted, column)), column.index, dtype=object) if self.day_shift else column


def key(text: Any) -> str:
    """A name or a keyword without its letter case, spacing and final stop."""
    return name_key(cell_text(text))


def bare(name: str) -> str:
    """The key of a column's name without a unit in brackets: ``Age (days)`` is ``age``."""
    return BRACKET.sub("", key(name))


def find_header(rows: Sequence[Sequence[Any]], wanted: Collection[str]) -> tuple[int, int, int]:
    """The likeliest header among the first rows: how many wanted names it has, its width, and its position."""
    best = (0, 0, 0)
    for position, row in enumerate(rows):
        names = [cell for cell in row if isinstance(cell, str) and len(cell) < 200 and cell.strip(SPACES)]
        hits = len({key(name) for name in names if key(name) in wanted or bare(name) in wanted})
        if (hits, len(names)) > best[:2] and (hits > best[0] or not hits):
            best = (hits, len(names), position)
    return best


def cell_text(cell: Any) -> str:
    """One cell as it would be typed. Nothing is empty text, and a whole number has no point."""
    if isinstance(cell, str):
        return cell
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating) and cell.is_integer() and abs(float(cell)) < 1e16:
        return str(int(cell))
    return _bytes_text(cell) if isinstance(cell, bytes) else str(cell)


def _bytes_text(cell: bytes) -> str:
    """Bytes as the text that they spell. A binary key spells none, and is given in hexadecimal to keep it apart."""
    text = cell.rstrip(b"\0").decode(errors="surrogateescape")
    return text if text.isprintable() and (text.strip() or b"\0" not in cell) else cell.hex()


def as_durations(column: pd.Series) -> pd.Series:
    """A column of durations such as 120:30:00 as timedelta64, and any other as it is.

    Hours that all stay below 24 may be times of day, and count only where the source says that they are durations.
    """
    if column.dtype.kind != "O" or not len(column):
        return column
    if any(_duration(cell) is None for cell in column.iloc[:_PROBE]):
        return column
    lengths = [_duration(cell) for cell in column]
    if any(length is None for length in lengths):
        return column
    durations = pd.Series(lengths, column.index, dtype="timedelta64[us]")
    stated = any(isinstance(cell, timedelta) for cell in column)
    return durations if stated or durations.max() > timedelta(days=1) else column


def _duration(cell: Any) -> Any:
    """A cell's length of time: NaT if it is empty, and None if it is something else."""
    if isinstance(cell, timedelta):
        return cell
    if not (text := cell.isoformat() if isinstance(cell, time) else cell_text(cell).strip(SPACES)):
        return pd.NaT
    parts = _DURATION.fullmatch(text)
    return parts and timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=float(parts[3] or 0))


def raw_text(column: pd.Series) -> pd.Series:
    """A column as text, with its spaces."""
    if isinstance(column.dtype, pd.StringDtype):
        if column.dtype == TEXT and not _arrow(column).null_count:
            return column
        return column.fillna("").astype(TEXT)
    if column.dtype == object:
        return pd.Series([cell_text(cell) for cell in column], column.index, dtype=TEXT)
    codes, values = pd.factorize(column, use_na_sentinel=False)
    return pd.Series(pd.array([cell_text(value) for value in values], dtype=TEXT).take(codes), column.index)


def is_blank(column: pd.Series) -> np.ndarray:
    """Which cells hold nothing."""
    if column.dtype.kind in "biufmM":
        return np.asarray(column.array.isna())
    text = raw_text(column)
    if all(map(_begins_visibly, _arrow(text).chunks)):
        return np.zeros(len(text), dtype=bool)
    return (text.str.strip(SPACES) == "").to_numpy()


def _arrow(text: pd.Series) -> pyarrow.ChunkedArray:
    """The buffers of a column of text, without a copy."""
    return text.array.__arrow_array__()


def _begins_visibly(texts: pyarrow.Array) -> bool:
    """Whether every text begins with a visible ASCII character. Arrow's own kernels take several times as long."""
    texts = texts.cast(pyarrow.large_string())
    _, offsets, letters = texts.buffers()
    if not len(texts) or letters is None:
        return not len(texts)
    bounds = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
    if (bounds[1:] == bounds[:-1]).any():
        return False
    first = np.frombuffer(letters, np.uint8)[bounds[:-1]]
    return bool(first.min() > 32 and first.max() < 127)
