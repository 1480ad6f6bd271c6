"""Dates in their usual spellings. Day and month are never told apart by a guess."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.data.dating import DAY
from bayesrepair.data.numerals import NOT_AVAILABLE
from bayesrepair.errors import DataError
from bayesrepair.readers.sheet import SPACES, cell_text, key, raw_text

# Spreadsheets count days from 1899-12-30. Smaller or larger numbers than these (1954 to 2119) are not taken for dates.
SERIALS = (20_000, 80_000)
SERIAL_OF_1970 = 25_569
_ORDINAL_OF_1970 = date(1970, 1, 1).toordinal()
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro jänner",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maj maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre desember dezembro",
)
_CLOCK = re.compile(
    r"(?:t|,? |:| at )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)? ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b|[年月日]")
_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2})?)?"


class Dates(NamedTuple):
    """Seconds since 1970 by the clock on the wall, and that clock's seconds ahead of UTC. NaN where not stated."""

    wall: np.ndarray
    offset: np.ndarray


class _Cell(NamedTuple):
    day_first: float
    month_first: float
    offset: float = np.nan
    year_in_doubt: bool = False


_NOTHING = _Cell(np.nan, np.nan)


def looks_like_date(text: str) -> bool:
    """Whether this text is a date on some reading. A plain number is not."""
    return not re.fullmatch(r"[0-9]*[.,]?[0-9]*", text.strip(SPACES)) and _parse(text) is not _NOTHING


def is_placeholder(seconds: np.ndarray) -> np.ndarray:
    """Databases write "no date" as the first day that they know: 1900-01-01 or just before it, 1753-01-01, year 1."""
    day = seconds // DAY + _ORDINAL_OF_1970
    return (day <= date(1800, 1, 1).toordinal()) | (np.abs(day - date(1900, 1, 1).toordinal()) <= 2)


def first_days(column: pd.Series, period: str) -> pd.Series:
    """A column in which each cell that names a whole ``period``, as 2024-03 or Q1 2024 does, is its first day."""
    if column.dtype.kind == "M":
        return column
    codes, texts = pd.factorize(raw_text(column))
    days = [_first_day(text, period) for text in texts.tolist()]
    if not any(days):
        return column
    return raw_text(pd.Series([day or text for day, text in zip(days, texts, strict=True)]).take(codes)).set_axis(
        column.index
    )


def named_period(column: pd.Series) -> str | None:
    """The step of the calendar that a column's first cell names, if it cannot be a number or a day."""
    text = cell_text(column.iloc[0]).strip(SPACES) if len(column) else ""
    periods = () if re.fullmatch("[0-9.,]*", text) else ("week", "month", "quarter")
    return next((period for period in periods if _first_day(text, period)), None)


def _first_day(text: str, period: str) -> str | None:
    found = re.fullmatch(r"((?:1[89]|2[01])\d\d)[-/. ]?(\w*)|(\w+)\.?[-/. ]((?:1[89]|2[01])\d\d)", key(text[:40]))
    if not found:
        return None
    year, part = found[1] or found[4], found[2] or found[3] or ""
    if period == "week" and re.fullmatch(r"w\d\d?", part):
        try:
            return date.fromisocalendar(int(year), int(part[1:]), 1).isoformat()
        except ValueError:
            return None
    if period == "quarter" and re.fullmatch("q[1-4]", part):
        return f"{year}-{3 * int(part[1]) - 2:02}-01"
    if period == "month" and not (len(part) == 1 and text.strip(SPACES).isdigit()):
        seconds = _day(year, re.sub(r"^m(?=\d)", "", part), "1")
        return None if np.isnan(seconds) else date.fromordinal(int(seconds // DAY) + _ORDINAL_OF_1970).isoformat()
    return f"{year}-01-01" if period == "year" and not part else None


def parse_dates(
    column: pd.Series, dayfirst: bool | None, error: Callable[[int, str], DataError], *, required: bool
) -> Dates:
    """The dates in a column. ``error`` makes the refusal, from a cell's position and what is wrong with it."""
    if column.dtype.kind == "M" and not (required and column.hasnans):
        return _stored(column if isinstance(column.array, pd.arrays.DatetimeArray) else pd.to_datetime(column.tolist()))
    codes, texts = pd.factorize(raw_text(column).str.strip(SPACES))
    if texts.str.fullmatch(_ISO).all():
        stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        if not stamps.hasnans:
            return _stored(stamps[codes])

    def refuse(mask: np.ndarray, problem: str) -> DataError:
        which = int(np.argmax(mask))
        return error(int(np.argmax(codes == which)), f"{texts[which][:60]!r} {problem}")

    day, month, offset, year_in_doubt = np.array([_parse(text) for text in texts.tolist()]).reshape(-1, 4).T
    only_day, only_month = np.isnan(month) & ~np.isnan(day), np.isnan(day) & ~np.isnan(month)
    bad = np.isnan(day) & np.isnan(month) & (required | ~texts.str.lower().isin(NOT_AVAILABLE))
    if bad.any():
        raise refuse(bad, "is not a date. Write it as 2024-12-31.")
    if dayfirst is None:
        if year_in_doubt.any():
            raise refuse(
                year_in_doubt > 0,
                "may begin or end with its year. Write the year in full, or give dayfirst= if the year comes last.",
            )
        if only_day.any() and only_month.any():
            other = texts[int(np.argmax(only_day))]
            raise refuse(only_month, f"has the month first, but {other!r} has the day first. Write both as 2024-12-31.")
        dayfirst = bool(only_day.any())
        if not (dayfirst or only_month.any()) and (doubt := np.abs(day - month) > 0).any():
            first, second = (pd.Timestamp(reading[doubt][0], unit="s") for reading in (day, month))
            raise refuse(
                doubt,
                f"may be {first.day} {first.month_name()} {first.year} ({first.date()}) or {second.month_name()} "
                f"{second.day}, {second.year} ({second.date()}). Give dayfirst=True for the first, or dayfirst=False.",
            )
    elif (against := only_month if dayfirst else only_day).any():
        raise refuse(against, f"is not a date with dayfirst={dayfirst}. Correct the one or the other.")
    return Dates((day if dayfirst else month)[codes], offset[codes])


def _stored(column: pd.Series | pd.DatetimeIndex) -> Dates:
    def seconds(naive: pd.DatetimeIndex) -> np.ndarray:
        return (naive.to_numpy("datetime64[ms]") - np.datetime64(0, "ms")) / np.timedelta64(1, "s")

    stamps = pd.DatetimeIndex(column)
    wall = seconds(stamps.tz_localize(None))
    return Dates(wall, np.full(len(wall), np.nan) if stamps.tz is None else wall - seconds(stamps.tz_convert(None)))


def _parse(text: str) -> _Cell:
    if len(text) > 80:
        return _NOTHING
    text = _WEEKDAY.sub("", " ".join(unicodedata.normalize("NFKC", text).lower().split()))
    if re.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?", text):
        serial = float(text.replace(",", "."))
        seconds = round((serial - SERIAL_OF_1970) * DAY)
        return _Cell(seconds, seconds) if SERIALS[0] <= serial < SERIALS[1] else _NOTHING
    time, offset = 0.0, np.nan
    if clock := _CLOCK.search(text):
        text = text[: clock.start()]
        time, offset = _time_of_day(clock)
    if re.fullmatch("(?:19|20)[0-9]{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    text = _FILLER.sub(" ", text)
    parts = re.findall(r"[0-9]+|[^\W\d]+", text)
    if len(parts) != 3 or re.search(r"[^\w ,./-]|^-", text):
        return _NOTHING
    first, second, third = parts
    in_doubt = False
    if len(first) == 4 and first.isdigit():
        both = (_day(first, second, third),) * 2
    elif not second.isdigit():
        both = (_day(third, second, first),) * 2
    elif not first.isdigit():
        both = (_day(third, first, second),) * 2
    elif "," in text or not re.search("[./-]", text) or (len(third) == 2 and text.count(" ")):
        return _NOTHING
    else:
        both = (_day(third, second, first), _day(third, first, second))
        in_doubt = len(third) == len(first) == 2 and "-" in text and not np.isnan(_day(first, second, third))
    cell = _Cell(both[0] + time, both[1] + time, offset, in_doubt)
    return _NOTHING if np.isnan(cell.day_first) and np.isnan(cell.month_first) else cell


def _day(year: str, month: str, day: str) -> float:
    if not month.isdigit():
        fits = [i for i, names in enumerate(_MONTH_NAMES, 1) if len(month) >= 3 and f" {month}" in f" {names}"]
        month = str(fits[0]) if len(fits) == 1 else "0"
    try:
        full = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 69 else 1900)
        ordinal = date(full, int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return np.nan
    return (ordinal - _ORDINAL_OF_1970) * DAY if len(year) in (2, 4) else np.nan


def _time_of_day(clock: re.Match[str]) -> tuple[float, float]:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), float((clock["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour > (12 if clock["half"] else 23 + (minute == second == 0)):
        return np.nan, np.nan
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    offset = 0.0 if clock["zone"] in ("z", "utc", "gmt") else np.nan
    if clock["sign"]:
        offset = int(f"{clock['sign']}1") * (3600.0 * int(clock["hours"]) + 60 * int(clock["minutes"] or 0))
    return 3600 * hour + 60 * minute + round(second, 3), offset
