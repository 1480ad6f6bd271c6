"""The time to the first stop of a system whose components are replaced. It has no formula, and is simulated."""

import numpy as np

from bayesrepair.errors import NotApplicableError
from bayesrepair.families.load_sharing import likelihood as slots

_FEWEST = 20  # systems of one draw


def replaced_survival(ints: np.ndarray, load: float, thetas: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """By draw and age, the chance that a new system has never stopped."""
    thetas, (ordered, back) = thetas.copy(), np.unique(ages, return_inverse=True)
    thetas[:, slots.LOAD] = load
    limits = (int(np.clip(200_000 / len(thetas), 400, 100_000)), max(10_000_000 // len(thetas), 40_000))
    stops = np.zeros((len(thetas), len(ordered) + 1))
    slots.first_stops(thetas, ints, load, ordered, limits, stops)
    if (runs := stops.sum(axis=1, keepdims=True)).min() < _FEWEST:
        raise NotApplicableError(
            f"By the age of {ordered[-1]:g} a system has thousands of failures without stopping, which is too many to "
            "simulate. Ask for earlier times."
        )
    return (1 - stops.cumsum(axis=1) / runs)[:, back]
