"""What a binding gives where its system fails once and for all."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

#: From rows of ``theta`` and ages, the chance that a new system works: draws by ages.
type Survival = Callable[[np.ndarray, np.ndarray], np.ndarray]


class HasLife(Protocol):
    def typical_life(self, thetas: np.ndarray, load: Any = None) -> np.ndarray:
        """For each draw, an age of the order of the system's life."""

    def plotted_load(self, load: Any) -> Any:
        """The load that was given or, where the data have several, their median."""

    def life_curves(self, load: Any, sharing: bool = True) -> dict[str, Survival]:
        """The survival that was asked for, and then any that a plot sets beside it, by their labels."""
