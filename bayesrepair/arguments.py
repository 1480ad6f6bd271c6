"""Checks of the numbers and options that users pass as arguments."""

import math
from numbers import Real
from typing import Any

import numpy as np


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def positive(name: str, value: Any, *, zero: bool = False, endless: bool = False, meaning: str = "") -> float:
    """A number above 0, which may be 0 or infinite where that is allowed."""
    is_endless = endless and isinstance(value, Real) and value == math.inf
    if not (is_endless or (is_number(value) and (value >= 0 if zero else value > 0))):
        kind = (f"{meaning}: " if meaning else "") + ("a number" if endless else "a finite number")
        raise ValueError(f"{name} must be {kind} {'of at least' if zero else 'above'} 0, not {value!r}.")
    return float(value)


def check_level(level: float) -> None:
    """Refuse a level that is not a probability."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95 for 95%. It is {level}.")


def as_floats(values: Any) -> np.ndarray:
    """An array of the same shape, or NaN for what is not numbers, which then fails the caller's check of the range."""
    try:
        return np.array(values, float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def checked_ages(values: Any, name: str) -> np.ndarray:
    """Ages in an array of any shape."""
    ages = as_floats(values)
    if not (np.isfinite(ages) & (ages >= 0)).all():
        raise ValueError(f"{name} must be ages: finite numbers, not below 0.")
    return ages


def age_list(values: Any, name: str) -> np.ndarray:
    """One age or more, in a flat array."""
    ages = np.atleast_1d(checked_ages(values, name))
    if ages.ndim > 1 or not ages.size:
        raise ValueError(f"{name} must be an age or a list of ages.")
    return ages


def check_choice(option: str, value: Any, choices: Any) -> None:
    """Refuse an option's value that is not among ``choices``."""
    if not any(value == choice for choice in choices):
        raise ValueError(f"Unknown {option} {value!r}. The known ones are {', '.join(map(repr, choices))}.")


def column_names(covariates: Any) -> tuple[str, ...]:
    """The ``covariates`` option as a tuple."""
    names = (covariates,) if isinstance(covariates, str) else () if covariates is None else tuple(covariates)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(f"covariates must be a list of different column names, not {covariates!r}.")
    return names
