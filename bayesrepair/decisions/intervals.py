"""What the searches for an interval, between tests or between PM, share."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

_MOST_DIPS = 4


def refined_minimum(cost: Callable[[float], float], grid: np.ndarray, costs: np.ndarray) -> tuple[float, float]:
    """Where ``cost`` is least, and its value there, from its values on a rising grid.

    A hazard that rises and falls gives the cost several dips, and the lowest on the grid need not be the deepest.
    """
    beside = np.r_[math.inf, costs, math.inf]
    dips = np.flatnonzero((costs <= beside[:-2]) & (costs <= beside[2:]) & (costs <= 1.2 * costs.min()))
    best = int(np.argmin(costs))
    found = float(grid[best]), float(costs[best])
    for dip in dips[np.argsort(costs[dips])][:_MOST_DIPS]:
        bounds = np.log(grid[[max(dip - 1, 0), min(dip + 1, len(grid) - 1)]] / grid[dip])
        least = minimize_scalar(lambda x, at=grid[dip]: cost(at * math.exp(x)), bounds=bounds, options={"xatol": 1e-8})
        if least.fun < found[1]:
            found = float(grid[dip] * math.exp(least.x)), float(least.fun)
    return found
