"""The figures of a plan that a study, its JSON and a report all give."""

from typing import Any

import numpy as np

from bayesrepair.arguments import is_number
from bayesrepair.data.labels import listing
from bayesrepair.decisions.forecast import Forecast

STOCK_LEVEL, BUDGET_LEVEL = 0.95, 0.9


def budget_at(forecast: Forecast, cost_failure: Any, level: float = BUDGET_LEVEL) -> float | None:
    """From the log's own costs, or else from the one price that was given. None without either, or without a bound."""
    if not np.isfinite(failures := forecast._quantile(level)):
        return None
    if forecast._has_costs:
        return float(forecast.budget(level))
    return float(cost_failure * failures) if is_number(cost_failure) else None


def stands_out(priorities: Any) -> bool:
    """Whether the order says anything. Under a model of like systems it is only that of their labels."""
    risks = priorities.table["risk"]
    return bool(risks.iloc[0] > 1.25 * risks.median())


def ranking(priorities: Any) -> list[str]:
    """A sentence on the worst tenth of the systems, unless there is only one."""
    risks = priorities.table["risk"]
    if len(risks) < 2 or not stands_out(priorities):
        return ["No system stands out from the rest."] * (len(risks) > 1)
    worst = risks.iloc[: max(len(risks) // 10, min(3, len(risks) // 2))]
    who = f"{len(worst):,} systems most at risk ({listing(worst.index)}) have"
    who = who if len(worst) > 1 else f"system most at risk ({listing(worst.index)}) has"
    what = "cost" if priorities._has_costs else "failures"
    return [f"Of the {len(risks):,} in service, the {who} {worst.sum() / risks.sum():.0%} of the expected {what}."]
