"""What the searches for an interval, between tests or between PM, share."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from bayesrepair.components.wording import number


def positive(name: str, value: Any, *, zero: bool = False, endless: bool = False) -> float:
    """A number above 0, which may be 0 or infinite where that is allowed."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and (0 < value < math.inf or (zero and value == 0) or (endless and value == math.inf))):
        raise ValueError(f"{name} must be a number {'of at least' if zero else 'above'} 0, not {value!r}.")
    return float(value)


def duration(time: float, unit: str | None) -> str:
    """``730 hours``."""
    return f"{number(time, 4 if time == round(time) and time < 1e4 else 3)} {unit or 'units of time'}"


def per(unit: str | None) -> str:
    """``per hour``."""
    if unit and unit.isalpha() and len(unit) > 3 and unit.endswith("s") and not unit.endswith("ss"):
        return f"per {unit[:-1]}"
    return f"per {unit or 'unit of time'}"


def refined_minimum(cost: Callable[[float], float], grid: np.ndarray, costs: np.ndarray) -> tuple[float, float]:
    """Where ``cost`` is least, and its value there: between the neighbours of the best point of a rising grid."""
    best = int(np.argmin(costs))
    bounds = np.log(grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]] / grid[best])
    found = minimize_scalar(lambda x: cost(grid[best] * math.exp(x)), bounds=bounds, options={"xatol": 1e-8})
    return (
        (float(grid[best] * math.exp(found.x)), float(found.fun))
        if found.fun < costs[best]
        else (float(grid[best]), float(costs[best]))
    )
