"""The stock for a fill rate, where each spare that is used is ordered again at once and comes after a lead time.

This is the base-stock, or (S - 1, S), policy. A demand is met from the shelf if fewer than S others came in the lead
time before it. For demands at a steady rate λ and the lead time L that has the chance P(Poisson(λ L) ≤ S - 1).
"""

import math
from typing import Any

import numpy as np

from bayesrepair.decisions.breakdown import Breakdown
from bayesrepair.decisions.futures import rank_of
from bayesrepair.decisions.grouping import Grouping
from bayesrepair.decisions.horizons import length_of
from bayesrepair.decisions.steps import even_steps
from bayesrepair.inference.result import duration
from bayesrepair.progress import progress

_STEPS_A_LEAD_TIME, _FEWEST_STEPS, _DEMANDS = 8, 24, 200_000


def base_stocks(
    breakdown: Breakdown, grouping: Grouping | None, lead_time: Any, level: float, caught: bool
) -> list[int]:
    """The stock of each group, or of the fleet."""
    futures, data = breakdown.futures, breakdown.data
    lead, horizon = length_of(data, lead_time, "lead_time"), float(futures.horizons.max())
    if lead > 1.02 * horizon:  # months differ in length
        raise ValueError(
            f"The lead time of {duration(lead, data.unit)} is longer than the forecast's {duration(horizon, data.unit)}"
            ", so no order would arrive. Forecast a few lead times ahead, or leave lead_time out for a single purchase."
        )
    # The steps are so short that the demands within one may be taken to lie anywhere in it.
    count = int(np.clip(math.ceil(_STEPS_A_LEAD_TIME * horizon / lead), _FEWEST_STEPS, futures.finest))
    size = 1 if grouping is None else len(breakdown.modes if grouping.levels is None else grouping.levels)
    stocks = []
    with progress("Setting the stocks", size, show=size > 1) as bar:
        for demands in breakdown.demands(even_steps(futures.horizons, count), grouping, caught):
            stocks.append(base_stock(demands, count * lead / horizon, level, breakdown.generator("stock")))
            bar.update()
    return stocks


def base_stock(demands: np.ndarray, lead: float, level: float, generator: np.random.Generator) -> int:
    """The least stock that meets the share ``level`` of demands, which are by future and step. ``lead`` is in steps.

    A future begins with a full shelf and nothing on order, which flatters its first lead time. So the share must be
    met in the time after that as well as in the whole.
    """
    starts = (0.0, min(lead, demands.shape[1] - 1e-9))
    found = [np.sort(_on_order(demands, lead, start, generator)) for start in starts]
    return max((int(each[rank_of(level, len(each)) - 1]) + 1 for each in found if len(each)), default=0)


def _on_order(demands: np.ndarray, lead: float, start: float, generator: np.random.Generator) -> np.ndarray:
    """For a sample of the demands after ``start``, how many others came in the lead time before each."""
    parts = np.clip(np.arange(demands.shape[1]) + 1 - start, 0, 1)
    weights = np.cumsum(demands * parts)
    if not weights[-1] > 0:
        return np.empty(0, np.int64)
    size = int(min(_DEMANDS, 8 * demands.sum()))
    future, step = np.divmod(np.searchsorted(weights, (np.arange(size) + 0.5) * weights[-1] / size), demands.shape[1])
    time = step + 1 - parts[step] * (1 - generator.random(size))
    since = np.maximum(time - lead, 0)
    oldest = np.minimum(since.astype(np.int64), step)
    before = np.cumsum(demands, axis=1)
    in_own = generator.binomial(demands[future, step] - 1, np.clip(time - np.maximum(since, step), 0, 1))
    in_oldest = generator.binomial(demands[future, oldest], np.clip(oldest + 1 - since, 0, 1))
    return in_own + np.where(oldest < step, in_oldest + before[future, step - 1] - before[future, oldest], 0)
