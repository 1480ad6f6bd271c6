"""A table whose columns have been given their roles, with the parsers and the messages that all readers share."""

import copy
import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.data.rows import COUNT, SINCE
from bayesrepair.errors import DataError
from bayesrepair.readers.clutter import drop_clutter
from bayesrepair.readers.numerals import not_available, plain_numbers, readings
from bayesrepair.readers.roles import Roles, assign, check_columns, missing_column, spellings
from bayesrepair.readers.sheet import SPACES, Sheet, cell_text, is_blank, key, raw_text
from bayesrepair.readers.sources import open_sheet

_LABELS = ("system", "event", "state", "mechanism")
# Where a spreadsheet may see a cell begin, whichever separator it splits on.
CELL_START = r'(?:^|[,;|\t\r\n])"*'
_PROBE = 200
_MANY = 50_000  # rows, above which a shortcut saves more than it costs


class Table:
    """The rows of data in a sheet.

    Args:
        sheet: The cells. Rows that are not data are dropped from it.
        places: The column of each role.
        essential: The roles that every row of data fills.
        decimal: The decimal mark, for numbers that can be read with either.
    """

    def __init__(
        self, sheet: Sheet, places: Mapping[str, int], essential: Collection[str], decimal: str | None = None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise DataError(f'decimal= must be "." or ",", not {decimal!r}.')
        self.sheet, self.name, self.places, self._decimal = sheet, sheet.name, dict(places), decimal
        drop_clutter(sheet, [places[role] for role in essential if role in places])
        self._ahead: tuple[pd.Series, Future[tuple[np.ndarray, pd.Series]]] | None = None
        if len(self) > _MANY and "system" in self and self.cells("system").dtype.kind == "O":
            # Hashing the labels is the slowest step, and frees the GIL: it runs while the other columns are parsed.
            pool = ThreadPoolExecutor(1)
            self._ahead = self.cells("system"), pool.submit(_factorized, self.cells("system"))
            pool.shutdown(wait=False)

    @property
    def rows(self) -> np.ndarray:
        """The number that each row has in the source."""
        return self.sheet.rows

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def copy(self) -> "Table":
        """A table that keeps its rows when this one drops some. The two share their record."""
        other = copy.copy(self)
        other.sheet = dataclasses.replace(self.sheet, columns=list(self.sheet.columns))
        return other

    def cells(self, role: str) -> pd.Series:
        """A column as the source holds it."""
        return self.sheet.columns[self.places[role]]

    def heading(self, role: str) -> str:
        """What the source calls a column."""
        return self.sheet.header[self.places[role]].strip(SPACES)

    def error(self, position: int, message: str) -> DataError:
        """The refusal of one row."""
        return DataError(f"{self.name}, row {self.rows[position]}: {message}")

    def text(self, role: str) -> pd.Series:
        """A column as trimmed text, which is empty where a cell is."""
        return self._cleaned(raw_text(self.cells(role)))

    def distinct(self, role: str) -> tuple[np.ndarray, pd.Series]:
        """Codes, and the trimmed text for which each stands. Texts repeat where only spaces told them apart."""
        codes, texts = _factorized(self.cells(role))
        return codes, self._cleaned(texts)

    def has_integers(self, role: str) -> bool:
        """Whether this is a DataFrame's column of integers, which stay integers as labels."""
        column = self.cells(role)
        whole = column.dtype.kind in "iu" and not column.hasnans and not column.to_numpy().max(initial=0) > 2**63 - 1
        return whole and self.sheet.facts["type"] == "DataFrame"

    def labels(self, role: str) -> tuple[np.ndarray, pd.Index]:
        """Codes and labels, in order of appearance. Labels are text, but for a DataFrame's column of integers."""
        if self.has_integers(role):
            codes, numbers = pd.factorize(self.cells(role).to_numpy())
            return codes, pd.Index(numbers, dtype="int64")
        column = self.cells(role)
        codes, raw = self._ahead[1].result() if self._ahead and self._ahead[0] is column else _factorized(column)
        texts = self._cleaned(raw)
        if (blank := (texts == "").to_numpy()).any():
            raise self.error(int(np.argmax(blank[codes])), f"{self.heading(role)!r} is empty. Fill it in on every row.")
        if (texts == raw).all():
            return codes, pd.Index(texts)
        merged, labels = pd.factorize(texts)
        if len(labels) < len(texts):
            twins = texts[texts.duplicated()].unique()
            self.sheet.warn(
                f"{counted(len(twins), 'label')} ({listing(twins)}) came in spellings that differ only in outer spaces "
                "or in how an accent is stored. Each was taken as one."
            )
        return merged[codes], labels

    def has_zero(self, role: str) -> bool:
        """Whether any cell is the number 0, whatever the others hold."""
        return bool((self._numbers(self.cells(role))[0] == 0).any())

    def numbers(self, role: str, required: bool = True, negative: bool = False) -> np.ndarray:
        """A column as finite numbers. Where they are not ``required``, a missing one is NaN."""
        column, heading = self.cells(role), self.heading(role)
        values, doubtful = self._numbers(column)
        bad = np.isnan(values)
        if not required and bad.any():
            bad[bad] = ~not_available(column[bad])

        def refuse(mask: np.ndarray, problem: str) -> DataError:
            position = int(np.argmax(mask))
            cell = clipped(cell_text(column.iloc[position]).strip(SPACES))
            more = f" ({counted(int(mask.sum()), 'such row')} in all.)" if mask.sum() > 1 else ""
            problem = f"is {cell!r}, {problem}" if cell else "is empty (''), and a missing number cannot be guessed."
            return self.error(
                position, f"{heading!r} {problem}{'' if cell else ' Fill it in or remove the row.'}{more}"
            )

        if bad.any():
            raise refuse(bad, "which is not a number. Write the number alone, or remove the row.")
        if doubtful is not None:
            point, comma = (cell_text(reading[0]) for reading in readings(column[doubtful].iloc[:1]))
            raise refuse(doubtful, f'which may be {point} or {comma}. Give decimal="." for the first, or decimal=",".')
        if (huge := np.abs(values) > 1e99).any():
            raise refuse(huge, "which is too large to compute with. Correct it, or remove the row.")
        if not negative and (values < 0).any():
            raise refuse(values < 0, "which is negative. Correct it, or remove the row.")
        return values

    def spare(self) -> dict[str, int]:
        """The columns that have no role and are not empty, by a name of their own."""
        names: dict[str, int] = {}
        for place, heading in enumerate(self._cleaned(pd.Series(self.sheet.header, dtype="str"))):
            column = self.sheet.columns[place]
            if place in self.places.values() or is_blank(column).all():
                continue
            if not heading and place == 0:  # The row names that R and pandas write.
                continue
            name = heading or f"column {place + 1}"
            taken = name in names or name in self.places or name in ("system", "time", "event", COUNT, SINCE)
            names[f"{name} (column {place + 1})" if taken else name] = place
        return names

    def others(self) -> pd.DataFrame:
        """The columns without a role: numbers where every cell is one, or else text. They never stop a read."""
        spare = self.spare()
        if unnamed := [name for name, place in spare.items() if not key(self.sheet.header[place])]:
            self.sheet.warn(f"{listing(unnamed)} has values but no name. Check that no cell has spilled into it.")
        typed = {name: self.typed(self.sheet.columns[place]) for name, place in spare.items()}
        return pd.DataFrame(typed, index=pd.RangeIndex(len(self)))

    def typed(self, column: pd.Series) -> pd.Series:
        """A column of covariates as numbers, truth values or text. A pandas category stays a category."""
        if column.dtype.kind == "b":
            return column.astype("float64" if column.hasnans else "bool")
        if column.dtype.kind in "iu" and not column.hasnans and column.max() < 2**53:
            return column.astype("int64")
        if column.dtype.kind == "f":
            return pd.Series(plain_numbers(column))
        is_text = isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "mM"
        if not is_text and self._values(column.iloc[:_PROBE]) is not None:
            values = self._values(column)
            if values is not None and values.notna().any():
                return values
        text = self._cleaned(raw_text(column))
        return text.mask(text == "")

    def _values(self, column: pd.Series) -> pd.Series | None:
        text, missing = raw_text(column).str.strip(SPACES).str.lower(), not_available(column)
        if (text.isin(["true", "false"]) | missing).all():
            return (text == "true").astype("float64").mask(missing) if missing.any() else text == "true"
        if text.str.match("0[0-9]|[0-9]{16}").any():  # Codes, which a number would spoil.
            return None
        values, doubtful = self._numbers(column)
        if (np.isnan(values) & ~missing).any() or (doubtful is not None and len(column) == len(self)):
            return None
        whole = not missing.any() and (values == np.rint(values)).all() and np.abs(values).max() < 2**53
        return pd.Series(values.astype(np.int64) if whole else values)

    def _numbers(self, column: pd.Series) -> tuple[np.ndarray, np.ndarray | None]:
        """The values, and a mask of the cells that two readings fit, if nothing settles which is meant."""
        facts = self.sheet.facts
        # Whoever writes 1.200 for twelve hundred does not separate cells by commas.
        usual = facts.get("delimiter") in (",", " ") or facts["type"] in ("DataFrame", "Parquet")
        values = plain_numbers(column)
        if values is not None:
            sure = column.dtype.kind != "O" or self._decimal == "."
            if sure or _proves_point(column.iloc[:_PROBE].tolist()) or not column.str.contains(".", regex=False).any():
                values = values + 0.0
                values[np.isinf(values)] = np.nan
                return values, None
        both = readings(column)
        doubtful = both.doubtful()
        if self._decimal or not doubtful.any():
            return both.values(self._decimal), None
        marks = both.marks()
        if not marks:
            marks, cells = self._marks(), raw_text(column[doubtful])
            if usual and "," not in marks and not cells.str.contains(",").any():
                marks = {"."}
            elif len(marks) == 1 and len(column) == len(self):
                self.sheet.warn(
                    f"{cells.iloc[0]!r} was read as {cell_text(both.values(min(marks))[doubtful][0])}, by the "
                    f"other columns' decimal mark ({len(cells):,} such in all). If that is wrong, give decimal=."
                )
        return (both.values(min(marks)), None) if len(marks) == 1 else (both.values(None), doubtful)

    def _marks(self) -> set[str]:
        """The decimal marks that the columns of numbers prove."""
        labels = {self.places.get(role) for role in _LABELS}
        marks: set[str] = set()
        for place, column in enumerate(self.sheet.columns):
            both = readings(sample := column.iloc[: 25 * _PROBE])
            if place not in labels and (~np.isnan(both.values(None)) | not_available(sample)).all():
                marks |= both.marks()
        return marks

    def _cleaned(self, text: pd.Series) -> pd.Series:
        text = text.str.strip(SPACES)
        if not text.str.isascii().all():
            text = text.str.normalize("NFC").str.replace("[\xa0\u202f]", " ", regex=True)
        if (
            self.sheet.facts["type"] == "text"
            and (text.str.contains("'", regex=False) | text.str.startswith("=")).any()
        ):
            # The two ways in which an export keeps a spreadsheet from interpreting text: ="007" and '=A1.
            text = text.str.replace(r'^="([^"]*)"$', r"\1", regex=True)
            text = text.str.replace(rf"({CELL_START})'('*[-=+@])", r"\1\2", regex=True)
        return text


def _factorized(column: pd.Series) -> tuple[np.ndarray, pd.Series]:
    cells = raw_text(column).array
    if len(cells) > _MANY and 2 * (cells[1 : _PROBE + 1] != cells[:_PROBE]).sum() < _PROBE:
        # A sorted log repeats each label, and comparing neighbours is faster than hashing them.
        heads = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
        codes, texts = cells[heads].factorize()
        codes = np.repeat(codes, np.diff(heads, append=len(cells)))
    else:
        codes, texts = cells.factorize()
    return codes, pd.Series(texts)


def _proves_point(cells: list[Any]) -> bool:
    return any(re.search(r"\.(?![0-9]{3}$)|^0\.|[0-9]{4}\.", cell) for cell in cells if isinstance(cell, str))


def bind(
    sheet: Sheet,
    roles: Roles,
    required: Sequence[str],
    columns: Mapping[str, Any],
    decimal: str | None,
    essential: Sequence[str] = (),
    argument: str = "columns",
) -> Table:
    """The Table of a sheet that must have the ``required`` roles. Rows of data fill those and the ``essential``."""
    places = assign(sheet, roles, columns, argument)
    for role in required:
        if role not in places:
            usual = {"tstart": "start", "time": "stop"} if "tstart" in roles else {}
            raise missing_column(sheet, usual.get(role, role), argument)
    return Table(sheet, places, list(dict.fromkeys([*required, *essential])), decimal)


def check_filled(table: Table) -> Table:
    """Refuse a table without rows."""
    if not len(table):
        raise DataError(f"{table.name} has a header but no rows of data. Check the export.")
    return table


def read_table(
    source: Any,
    required: Sequence[str],
    optional: Sequence[str] = (),
    columns: Mapping[str, Any] | None = None,
    sheet: str | int | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read any table by the rules for files that `read` has. ``columns`` gives the source's name for a role."""
    columns = check_columns(columns)
    roles = {role: (role,) for role in (*required, *optional)}
    cells = open_sheet(source, spellings([roles], columns), sheet, encoding)
    return check_filled(bind(cells, roles, required, columns, decimal))
