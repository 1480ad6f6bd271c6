"""Between dates and ages, and the steps to which either was rounded."""

from dataclasses import dataclass
from typing import Any

import numpy as np

DAY = 86_400.0
YEAR = 365.25 * DAY
SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": DAY, "weeks": 7 * DAY}
SECONDS |= {"months": YEAR / 12, "years": YEAR}

# For each way of rounding an age, the share of its step that lies below the recorded value.
AGE_ROUNDINGS = {"up": 1.0, "down": 0.0, "nearest": 0.5}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
DATE_ROUNDINGS = ("week", *_MONTHS)
_MONDAY = 4 * DAY  # 5 January 1970
_SLACK = 1e-9  # of a step


@dataclass(frozen=True, eq=False)
class Calendar:
    """The date of each system's age 0.

    Attributes:
        origin: That date, in seconds since 1970.
        known: False where the date is only the start of the records, and the system was older.
        unit: The seconds in one unit of age.
    """

    origin: np.ndarray
    known: np.ndarray
    unit: float

    def take(self, systems: np.ndarray) -> "Calendar":
        """The calendar of some systems, given as positions or as a mask."""
        return Calendar(self.origin[systems], self.known[systems], self.unit)

    def ages(self, seconds: Any, system: Any = slice(None)) -> np.ndarray:
        """The ages of systems on dates."""
        return (seconds - self.origin[system]) / self.unit

    def seconds(self, ages: Any, system: Any = slice(None)) -> np.ndarray:
        """The dates at which systems had these ages, to the millisecond."""
        return np.round(self.origin[system] + ages * self.unit, 3)

    def span(self, start: np.ndarray, end: np.ndarray) -> list[str]:
        """The first and the last day on which systems were between these ages."""
        return date_text(np.array([self.seconds(start).min(), self.seconds(end).max()]) // DAY * DAY).tolist()


def as_dates(seconds: np.ndarray) -> np.ndarray:
    """Seconds since 1970 as NumPy's dates."""
    return np.rint(np.asarray(seconds) * 1e3).astype(np.int64).astype("datetime64[ms]").astype("datetime64[us]")


def date_text(seconds: Any) -> np.ndarray:
    """Seconds since 1970 as ISO dates, with a time of day only if one of them has it."""
    whole = [name for name, step in (("D", DAY), ("s", 1.0)) if not np.any(seconds % step)]
    return np.datetime_as_string(as_dates(seconds), unit=(*whole, "ms")[0])  # type: ignore[call-overload]


@dataclass(frozen=True, eq=False)
class Rounding:
    """The numbered steps to which times were rounded. Step k runs from ``edge(k)`` to ``edge(k + 1)``."""

    way: str
    resolution: float | None
    calendar: Calendar | None

    def step(self, system: np.ndarray, time: np.ndarray, side: int = 0) -> np.ndarray:
        """The step of each age. One on an edge goes as it would be recorded, or to the ``side`` -1 or 1."""
        side = side or (-1 if self.way == "up" else 1)
        if self.calendar is None or self.way in AGE_ROUNDINGS:
            return np.floor(time / self.resolution + AGE_ROUNDINGS[self.way] + side * _SLACK).astype(np.int64)
        seconds = self.calendar.seconds(time, system) - (1e-3 if side < 0 else 0.0)
        if self.way == "week":
            return ((seconds - _MONDAY) // (7 * DAY)).astype(np.int64)
        return as_dates(seconds).astype("datetime64[M]").astype(np.int64) // _MONTHS[self.way]

    def edge(self, system: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The age at which each step begins."""
        if self.calendar is None or self.way in AGE_ROUNDINGS:
            return self._multiple(step - AGE_ROUNDINGS[self.way])
        if self.way == "week":
            return self.calendar.ages(_MONDAY + step * 7 * DAY, system)
        months = (step * _MONTHS[self.way]).astype("datetime64[M]")
        return self.calendar.ages(months.astype("datetime64[s]").astype(np.int64), system)

    def recorded(self, system: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The time that stands for each step: a multiple of the resolution, or the first day."""
        return self._multiple(step) if self.way in AGE_ROUNDINGS else self.edge(system, step)

    def _multiple(self, steps: np.ndarray) -> np.ndarray:
        assert self.resolution is not None
        # Three steps of 0.1 must be the 0.3 of the file, which 3 * 0.1 is not.
        for digits in range(10):
            if round(self.resolution, digits) == self.resolution:
                return np.round(steps * self.resolution, digits + 1)
        parts = round(1 / self.resolution)
        return steps / parts if abs(parts * self.resolution - 1) < 1e-12 else steps * self.resolution
