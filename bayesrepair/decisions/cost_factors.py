"""How much more, or less, each system's events cost than the fleet's: a large machine's repairs cost more.

Each system's mean is shrunk towards the fleet's by its credibility (Bühlmann and Straub, 1970). With skewed costs one
dear job can pass for a dear system, so this is done only where the ranks of the costs show that systems differ.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

_CLEAR = 0.001  # the p-value of Kruskal and Wallis's test


class Factors(NamedTuple):
    """For each system, and last for one that the log lacks: its cost over the fleet's, and the variance of that."""

    means: np.ndarray
    variances: np.ndarray


def cost_factors(system: np.ndarray, costs: np.ndarray, counts: np.ndarray, size: int) -> Factors | None:
    """From rows with their ``costs`` an event and their ``counts`` of events. It is None where systems seem alike."""
    rows, costs = np.bincount(system, minlength=size + 1), np.maximum(costs, 0)
    seen, ranks = np.count_nonzero(rows), pd.Series(costs.round(9)).rank().to_numpy()
    if not (1 < seen < len(costs) and ranks.var() > 0):
        return None
    apart = np.sum(np.bincount(system, ranks - ranks.mean(), size + 1) ** 2 / np.maximum(rows, 1)) / ranks.var(ddof=1)
    if chdtrc(seen - 1, apart) > _CLEAR:
        return None
    costs, weights = costs / np.average(costs, weights=counts), np.bincount(system, counts, size + 1)
    means = np.bincount(system, costs * counts, size + 1) / np.maximum(weights, 1)
    within = max(counts @ (costs - means[system]) ** 2 / (len(costs) - seen), 1e-12)
    between = (weights @ (means - 1) ** 2 - (seen - 1) * within) / (weights.sum() - weights @ weights / weights.sum())
    if not between > 0:
        return None
    credibility = weights / (weights + within / between)
    usual = credibility @ means / credibility.sum()
    return Factors(np.maximum(usual + credibility * (means - usual), 1e-9), between * (1 - credibility))
