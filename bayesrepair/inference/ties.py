"""Whether a fit's conclusion rests on how tied events were handled."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import chdtri

from bayesrepair.components.wording import number
from bayesrepair.data import ties
from bayesrepair.data.labels import counted
from bayesrepair.errors import silence
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.maximum import highest


def count_ties(binding: Binding) -> int:
    """How many tied events were moved for this model."""
    return binding.view.ties if isinstance(binding, HistoryBinding) else 0


def merged_data(binding: Binding) -> Any:
    """The binding's data with those ties merged."""
    return ties.merged(binding.data, binding.view.kinds) if isinstance(binding, HistoryBinding) else binding.data


def check_ties(binding: Binding, draws: Mapping[str, np.ndarray]) -> tuple[str, bool]:
    """A sentence on what merging the ties changes, and whether it changes the conclusion."""
    if not count_ties(binding):
        return "", False
    with silence():
        bindings = (binding, binding.on(merged_data(binding)))
        spread, merged = (highest(each) for each in bindings)
        poisson = binding.model._without_memory()
        plain = [highest(poisson._bind(each.data, binding.labels)) for each in bindings if poisson is not None]
    intervals = {key: np.quantile(each, [0.025, 0.975]) for key, each in draws.items()}
    moved = [
        f"{key} is {number(spread.values[key])} with them spread and {number(merged.values[key])} with them merged"
        for key, (low, high) in intervals.items()
        if low <= spread.values[key] <= high and not low <= merged.values[key] <= high
    ]
    tied = counted(count_ties(binding), "tied event")
    if plain and (extra := spread.free - plain[0].free) > 0:
        gains = (spread.loglik - plain[0].loglik, merged.loglik - plain[1].loglik)
        needed = chdtri(extra, 0.05) / 2
        evidence = (
            f"this model gains {gains[0]:z.2f} in maximum log-likelihood over the Poisson model with the ties spread, "
            f"and {gains[1]:z.2f} with them merged; {needed:.2f} would be significant"
        )
        if (gains[0] > needed) != (gains[1] > needed):
            moved.insert(0, evidence)
        elif not moved:
            return f"The {tied} do not decide the conclusion: {evidence}.".replace("event do", "event does"), False
    if not moved:
        return f"Merging the {tied} changes little: no best estimate leaves its interval.", False
    return (
        f"The ties decide the conclusion ({tied}): {'; '.join(moved)}. What follows holds only if tied events are "
        "separate failures. If each tie is one event entered twice, or one repair of several parts, read the log with "
        'ties="merge".'
    ), True
