"""The set of purchases that saves most within a budget: the 0-1 knapsack problem."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

_CORE, _NODES = 200, 20_000


def best_within(savings: np.ndarray, prices: np.ndarray, budget: float) -> tuple[np.ndarray, float]:
    """Which to buy, and the most by which another set could save more. That is 0 unless the search was cut short.

    Only items near the margin are in doubt (Dembo and Hammer, 1980), and branch and bound settles those.
    """
    budget *= 1 + 1e-12
    chosen = (savings > 0) & (prices <= budget)
    if prices[chosen].sum() <= budget:
        return chosen, 0.0
    items = np.flatnonzero(chosen & (prices > 0))
    items = items[np.argsort(-savings[items] / prices[items], kind="stable")]
    gains, costs = savings[items], prices[items]
    taken = np.cumsum(costs) <= budget
    short = 0.0
    if np.ptp(costs) > 0:
        margin = gains[taken.sum()] / costs[taken.sum()]
        regrets = np.abs(gains - margin * costs)
        bound = gains[taken].sum() + margin * (budget - costs[taken].sum())
        core, rest = np.split(np.argsort(regrets, kind="stable"), [_CORE])
        fixed = np.setdiff1d(np.flatnonzero(taken), core)
        room = LinearConstraint(costs[core] / budget * 1e6, ub=(1 - costs[fixed].sum() / budget) * 1e6)
        options = {"mip_rel_gap": 1e-9, "node_limit": _NODES}
        scale = gains[core].max() / 1e4  # the solver's tolerances are absolute
        found = milp(-gains[core] / scale, constraints=room, integrality=1, bounds=Bounds(0, 1), options=options)
        better, best = taken.copy(), bound
        if found.x is not None:
            better[core] = found.x > 0.5
            inside = gains[fixed].sum() - found.mip_dual_bound * scale
            best = max(inside, bound - regrets[rest].min(initial=np.inf))
        if costs[better].sum() <= budget and gains[better].sum() > gains[taken].sum():
            taken = better
        short = max(best - gains[taken].sum(), 0.0)
    chosen[items[~taken]] = False
    return chosen, short
