"""How far to look ahead, from the ways in which users say it: a number, ``"12 months"`` or a date."""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.arguments import is_number
from bayesrepair.data.dating import SECONDS, as_dates
from bayesrepair.data.history import History, ages_at, calendar_of

_LENGTH = re.compile(r"\s*(\d+(?:\.\d+)?)\s*(second|minute|hour|day|week|month|quarter|year)s?\s*", re.IGNORECASE)
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


def is_date(value: Any) -> bool:
    """Text counts only where it begins with the year, since 03/04/2024 can be read in two ways."""
    is_text = isinstance(value, str) and re.match(r"\s*\d{4}[-/.]\d{1,2}[-/.]\d", value) is not None
    return is_text or isinstance(value, date | np.datetime64)


def ages_after(history: History, ages: np.ndarray, horizon: Any) -> np.ndarray:
    """Each system's age on a date, or a length of time such as ``"12 months"`` after its one of ``ages``.

    In a log of dates, months and years are those of the calendar.
    """
    if is_date(horizon):
        return ages_at(history, horizon)
    if not (isinstance(horizon, str) and (match := _LENGTH.fullmatch(horizon)) and float(match[1]) > 0):
        raise ValueError(
            f'horizon must be a number above 0 in the unit of the log, a length such as "12 months", or a date such as '
            f'"2030-12-31". It is {horizon!r}.'
        )
    if (calendar := calendar_of(history)) and (months := months_in(horizon)):
        later = pd.DatetimeIndex(as_dates(calendar.seconds(ages))) + pd.DateOffset(months=months)
        return calendar.ages(later.as_unit("ms").to_numpy().astype(np.int64) / 1e3)
    return ages + length_of(history, horizon, "horizon")


def seconds_in(history: History) -> float | None:
    """The seconds in the log's unit, or None if that is not stated or is no unit of time."""
    return SECONDS.get((history.unit or "").lower().removesuffix("s") + "s")


def months_in(length: Any) -> int:
    """How many months a length such as ``"2 quarters"`` is, or 0 if it is no whole number of them."""
    match = _LENGTH.fullmatch(length) if isinstance(length, str) else None
    months = float(match[1]) * _MONTHS.get(match[2].lower(), 0) if match else 0.0
    return int(months) if months.is_integer() else 0


def length_of(history: History, length: Any, name: str, others: str = "") -> float:
    """The argument ``name`` in the log's unit, with months of their mean length. It may take ``others`` too."""
    if is_number(length) and length > 0:
        return float(length)
    if not (isinstance(length, str) and (match := _LENGTH.fullmatch(length)) and float(match[1]) > 0):
        raise ValueError(
            f'{name} must be {others}a number above 0 in the unit of the log, or a length such as "6 weeks". '
            f"It is {length!r}."
        )
    if (unit := seconds_in(history)) is None:
        raise ValueError(
            f"{name}={length!r} cannot be turned into the log's ages, whose unit is "
            f"{history.unit or 'not stated'}. Give a number in that unit, or read the log with unit=."
        )
    word = match[2].lower()
    return float(match[1]) * (_MONTHS[word] * SECONDS["months"] if word in _MONTHS else SECONDS[f"{word}s"]) / unit
