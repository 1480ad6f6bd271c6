"""How far to look ahead, from the ways in which users say it: a number, ``"12 months"`` or a date."""

import re
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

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
    count, word, calendar = float(match[1]), match[2].lower(), calendar_of(history)
    if calendar and word in _MONTHS and (months := count * _MONTHS[word]).is_integer():
        later = pd.DatetimeIndex(as_dates(calendar.seconds(ages))) + pd.DateOffset(months=int(months))
        return calendar.ages(later.as_unit("ms").to_numpy().astype(np.int64) / 1e3)
    unit = SECONDS.get((history.unit or "").lower().removesuffix("s") + "s")
    if unit is None:
        raise ValueError(
            f"horizon={horizon!r} cannot be turned into the log's ages, whose unit is "
            f"{history.unit or 'not stated'}. Give a number in that unit, or read the log with unit=."
        )
    return ages + count * (_MONTHS[word] * SECONDS["months"] if word in _MONTHS else SECONDS[f"{word}s"]) / unit
