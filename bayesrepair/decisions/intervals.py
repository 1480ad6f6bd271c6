"""What the searches for an interval, between tests or between PM, share."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar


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
