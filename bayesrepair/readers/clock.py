"""Put the times of the log, the register and the arguments on one scale, and count ages on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.dating import DATE_ROUNDINGS, DAY, SECONDS, YEAR
from bayesrepair.data.labels import clipped, counted
from bayesrepair.errors import DataError
from bayesrepair.readers.dates import (
    SERIAL_OF_1970,
    SERIALS,
    first_days,
    is_placeholder,
    looks_like_date,
    named_period,
    parse_dates,
)
from bayesrepair.readers.numerals import not_available, plain_numbers, readings
from bayesrepair.readers.sheet import BRACKET, Sheet, as_durations, bare, cell_text, key
from bayesrepair.readers.table import Table

_UNITS = {name: unit for unit in SECONDS for name in (unit, unit[:-1])}
_UNITS |= {"s": "seconds", "min": "minutes", "h": "hours", "hr": "hours", "hrs": "hours", "d": "days", "yr": "years"}
_PROBE = 50
MARKS = ("installed", "retired", "start", "end")


@dataclass
class Times:
    """A column of times: numbers as they were written, or dates as seconds since 1970. NaN where there is none."""

    values: np.ndarray
    dated: bool = False
    offsets: np.ndarray | None = None

    def __post_init__(self) -> None:
        #: Which dates have no time of day, by the clock on the wall.
        self.is_day = self.values % DAY == 0 if self.offsets is not None else np.zeros(0, bool)


class _Argument(Table):
    """An argument as a table of one cell, so that it is read by the same rules as a file."""

    def __init__(self, role: str, value: Any) -> None:
        if not pd.api.types.is_scalar(value) or isinstance(value, bool) or not cell_text(value).strip():
            raise DataError(f"{role}= takes one age or date. For one a system, give assets= a column {role!r}.")
        sheet = Sheet(f"{role}=", [role], [pd.Series([value])], np.zeros(1), {"type": "DataFrame"})
        super().__init__(sheet, {role: 0}, ())

    def error(self, position: int, message: str) -> DataError:
        hint = ' It may also be "last_event".' if "end" in self else ""
        return DataError(f"{self.name} takes an age or a date: {message.replace(', or remove the row', '')}{hint}")


def settle_unit(table: Table, unit: str | None) -> str | None:
    """The unit that was given, or else the one that the table states. The two must agree."""
    if unit is not None and not (isinstance(unit, str) and unit.strip()):
        raise DataError(f'unit= is a word such as "days" or "km", not {unit!r}.')
    bracket = BRACKET.search(key(table.heading("time")))
    stated = [_UNITS[bracket[1]]] if bracket and bracket[1] in _UNITS else []
    if "time unit" in table:
        stated = [text for text in table.text("time unit").unique() if text]
    units = {_UNITS.get(key(text), key(text)): text for text in [*stated, unit] if text}
    if len(units) > 1:
        raise DataError(
            f"{table.name}: the times are said to be in {' and in '.join(list(units)[:3])}. Ages are not converted: "
            "give them all in one unit, and let unit= agree with the file."
        )
    return next((name if name in SECONDS else text for name, text in units.items()), None)


class Clock:
    """Reads every time that `read` is given. ``log``, ``register``, ``carried`` and ``given`` hold them by role.

    Args:
        carried: The log, where its rows also say what a register would.
        rounded: With a step of the calendar here, a time may name that step alone, as 2024-03 does.
    """

    def __init__(
        self,
        table: Table,
        register: Table | None,
        given: dict[str, Any],
        unit: str | None,
        dayfirst: bool | None,
        carried: Table | None = None,
        rounded: str | None = None,
    ) -> None:
        self.unit, self._table, self._dayfirst = unit, table, dayfirst
        self._carried = carried
        if rounded in DATE_ROUNDINGS:
            table.sheet.columns[table.places["time"]] = first_days(table.cells("time"), rounded)
        elif way := named_period(table.cells("time")):
            cell = cell_text(table.cells("time").iloc[0])
            raise table.error(0, f'{cell!r} is a {way}, not a day. Give rounded="{way}".')
        arguments = {role: _Argument(role, value) for role, value in given.items() if value is not None}
        roles = [role for role in ("tstart", "time") if role in table]
        self._read_marks(register, arguments, False)
        self.dated = any(_holds_dates(table.cells(role)) for role in roles)
        if not self.dated:
            self.log = self._read(table, roles, [], True)
            self.dated = self._numbers_are_dates()
        if self.dated:
            self.unit = self.unit or "days"
            self.log = self._read(table, roles, roles, True)
            self._read_marks(register, arguments, True)
        self._level_zones()

    def seconds(self) -> float:
        """The length of the unit, which dates need."""
        if self.unit not in SECONDS:
            known = "nothing says in what unit the ages are" if self.unit is None else f"unit={self.unit!r} is no time"
            raise DataError(
                f"{self._table.name}: dates must be turned into ages, but {known}. Give unit= as one of "
                f"{', '.join(SECONDS)}, or give ages in place of the dates."
            )
        return SECONDS[self.unit]

    def everything(self) -> list[Times]:
        """All the columns and arguments."""
        return [times for source in (self.log, self.register, self.carried, self.given) for times in source.values()]

    def _read_marks(self, register: Table | None, arguments: dict[str, _Argument], serials: bool) -> None:
        """The times of the register and the arguments. With ``serials``, a spreadsheet's day numbers are dates."""
        # No age is 20,000 days, but it may well be so many hours.
        long_unit = serials and self.seconds() >= DAY

        def read(table: Table, required: bool) -> dict[str, Times]:
            roles = [role for role in (*MARKS, "time origin") if role in table]
            numbers = {role: long_unit or (serials and role in ("installed", "retired")) for role in roles}
            dated = [role for role in roles if _holds_dates(table.cells(role), numbers[role])]
            return self._read(table, roles, dated, required)

        self.given = {role: read(table, True)[role] for role, table in arguments.items()}
        self.register = {} if register is None else read(register, False)
        self.carried = {} if self._carried is None else read(self._carried, False)

    def _read(self, table: Table, roles: list[str], dated: list[str], required: bool) -> dict[str, Times]:
        """Several columns of one table. Those of dates are parsed as one, so that each may show the other's order."""
        found = {role: Times(self._numbers(table, role, required)) for role in roles if role not in dated}
        if dated:
            cells = [table.sheet.as_dates(table.cells(role)) for role in dated]
            if len({column.dtype for column in cells}) > 1:
                cells = [column.astype(object) for column in cells]
            dates = parse_dates(pd.concat(cells), self._dayfirst, _refuser(table, dated), required=required)
            void = is_placeholder(dates.wall) | (dates.wall > 230 * YEAR) & (not required)
            if required and void.any():
                raise _refuser(table, dated)(
                    int(np.argmax(void)), "the date is a placeholder that stands for a missing date. Correct it."
                )
            if "installed" in dated:
                _warn_of_placeholders(table, np.split(void, len(dated))[dated.index("installed")])
            wall = np.where(void, np.nan, dates.wall)
            parts = zip(dated, np.split(wall, len(dated)), np.split(dates.offset, len(dated)), strict=True)
            found |= {role: Times(values, True, offsets) for role, values, offsets in parts}
        return {role: times for role, times in found.items() if required or not np.isnan(times.values).all()}

    def _numbers(self, table: Table, role: str, required: bool) -> np.ndarray:
        column = as_durations(table.cells(role))
        if column.dtype.kind != "m":
            return table.numbers(role, required)
        self.unit = self.unit or "days"
        ages = column.dt.total_seconds().to_numpy(np.float64, na_value=np.nan) / self.seconds()
        if (bad := (ages < 0) | (np.isnan(ages) & required)).any():
            raise table.error(int(np.argmax(bad)), f"{table.heading(role)!r} is missing or negative. Correct it.")
        return ages

    def _numbers_are_dates(self) -> bool:
        """Whether a log of plain numbers holds a spreadsheet's day numbers, or dates like 20241231."""
        values = self.log["time"].values
        named = "date" in bare(self._table.heading("time")).split()
        if not (named or any(times.dated for times in self.everything())) or self.unit not in (None, *SECONDS):
            return False
        if "time origin" in self.carried:
            return False
        if not len(values):
            return True
        if values.min() >= 19010101 and values.max() <= 20991231:
            return all(looks_like_date(f"{value:.0f} 0:00") for value in values[:_PROBE])
        if not SERIALS[0] <= np.median(values) < SERIALS[1]:
            return False
        if named or SECONDS[self.unit or "days"] >= DAY:
            return True
        # So many hours are a likely age too. They are dates only if none lies before the fleet was installed.
        origins = [times["installed"] for times in (self.given, self.register, self.carried) if "installed" in times]
        first = min((np.nanmin(times.values) for times in origins if times.dated), default=np.inf)
        if np.quantile(values, 0.1) < first // DAY + SERIAL_OF_1970 or values.max() >= SERIALS[1]:
            return False
        raise DataError(
            f"{self._table.name}: a time such as {values[0]:g} may be an age in {self.unit} or a spreadsheet's number "
            f"for {pd.Timestamp(values[0] - SERIAL_OF_1970, unit='D').date()}. If they are dates, call the column "
            "Date or format it as dates. If they are ages, give the register and end= as ages too."
        )

    def _level_zones(self) -> None:
        """Count in UTC where every date has its zone, and otherwise by the clock on the wall."""
        zoned = [(times, times.offsets) for times in self.everything() if times.offsets is not None]
        offsets = np.concatenate([zones[~np.isnan(times.values)] for times, zones in zoned] or [np.empty(0)])
        if not np.isnan(offsets).any():
            for times, zones in zoned:
                times.values = times.values - zones
        elif not np.isnan(offsets).all() and np.nanmax(offsets) - np.nanmin(offsets) > 3600:
            self._table.sheet.warn(
                f"{int((~np.isnan(offsets)).sum()):,} dates are in several time zones and others state none, so each "
                "was taken at its local time. Give every date its zone to count in UTC."
            )


def _warn_of_placeholders(table: Table, void: np.ndarray) -> None:
    if void.any():
        row = int(np.argmax(void))
        cell = clipped(cell_text(table.cells("installed").iloc[row]).removesuffix(" 00:00:00"))
        table.sheet.warn(
            f"{table.heading('installed')!r} is a placeholder in {counted(int(void.sum()), 'row')}, such as {cell} in "
            f"row {table.rows[row]}, so there the date is unknown."
        )


def _holds_dates(column: pd.Series, numbers: bool = False) -> bool:
    """Whether a column is mostly dates. With ``numbers``, a spreadsheet's day numbers and 20241231 count."""
    if column.dtype.kind in "mM" or (column.dtype.kind in "biuf" and not numbers):
        return column.dtype.kind == "M"
    sample = column.iloc[:_PROBE]
    if not numbers and plain_numbers(sample) is not None:
        return False
    if not_available(sample).any():
        sample = column[~not_available(column)].iloc[:_PROBE]
    values = readings(sample).values(None)
    dates = sum(looks_like_date(cell_text(cell)) for cell in sample[np.isnan(values)])
    if numbers or dates:
        dates += int((((values >= SERIALS[0]) & (values < SERIALS[1])) | (abs(values - 2e7) < 1e6)).sum())
    return 2 * dates >= max(len(sample), 1)


def _refuser(table: Table, roles: list[str]) -> Callable[[int, str], DataError]:
    def refuse(position: int, problem: str) -> DataError:
        which, row = divmod(position, len(table))
        return table.error(row, f"in {table.heading(roles[which])!r}, {problem}")

    return refuse
