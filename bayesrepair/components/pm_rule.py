"""What a model tells the search for a PM interval about its PM."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

type MeanAt = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Gauge(NamedTuple):
    """How a planner who takes one ``theta`` for the truth works out a system's intensity from its record.

    After n failures the virtual age v runs at θ = speed · ageing^n, and the intensity is
    factor · count_factor^n (θ rate(v) + offset).

    Attributes:
        kept: The shares of the age that a repair and PM leave.
        memory: Over how many of the latest gaps each of the two reaches back; 0 for all.
        links: From the sums coef · x, a row of the speed, the factor and the offset for each.
        rate: The hazard at virtual ages.
        read: From rows of the process's state, the virtual ages and the numbers of failures.
    """

    kept: tuple[float, float]
    memory: tuple[int, int]
    ageing: float
    count_factor: float
    links: Callable[[np.ndarray], np.ndarray]
    rate: Callable[[np.ndarray], np.ndarray]
    read: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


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
        tasks: The slot of the effect of each kind of PM. MAINTAIN does a kind once its effect is copied to ``slot``.
        gauge: From one ``theta``, how the intensity is followed, where it depends on a virtual age.
        after_pm: Where some wear is beyond the reach of PM, so that the risk never settles: as ``mean_at``, but it
            takes the ages at a PM, and then the times from there.
    """

    imperfect: bool = False
    idle: bool = False
    kept: Callable[[np.ndarray], np.ndarray] | None = None
    slot: int | None = None
    mean_at: MeanAt | None = None
    repair_kept: Callable[[np.ndarray], np.ndarray] | None = None
    tasks: Mapping[str, int] = field(default_factory=dict)
    gauge: Callable[[np.ndarray], Gauge] | None = None
    after_pm: Callable[..., tuple[np.ndarray, np.ndarray]] | None = None
