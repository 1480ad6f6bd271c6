"""What a model tells the search for a PM interval about its PM."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

type MeanAt = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class PMRule:
    """What planned PM does. By default the model has no effect of PM, and PM is taken to put in a new system.

    Attributes:
        imperfect: Whether PM is the process's own MAINTAIN, and not a new system.
        idle: Whether the model says that PM does nothing.
        kept: From rows of ``theta``, the share of the age that a PM leaves, on average. None where PM does not bring
            the age to a settled level.
        slot: The slot of the effect of PM, where it has a degree that can be chosen.
        mean_at: A new system's expected failures and their rate without PM, where these need no simulation. It
            takes rows of ``theta``, the sum coef · x of each, and a row of ages for each. If PM can be ``imperfect``,
            it may be given only where failures are repaired minimally.
        repair_kept: As ``kept``, for the repair of a failure. None where that leaves the age as it is.
    """

    imperfect: bool = False
    idle: bool = False
    kept: Callable[[np.ndarray], np.ndarray] | None = None
    slot: int | None = None
    mean_at: MeanAt | None = None
    repair_kept: Callable[[np.ndarray], np.ndarray] | None = None
