"""What a model needs to know of a trend, apart from the compiled functions that ``calls`` describes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np

from bayesrepair.components.parameter import Parameter, Reparameterisation, scale_parameter
from bayesrepair.components.trends import calls
from bayesrepair.components.wording import direction, number
from bayesrepair.engine.jit import Callback
from bayesrepair.engine.linking import key, link

type Draws = Mapping[str, np.ndarray]


class Seen(NamedTuple):
    """The stretches of age at risk; and the ages of the failures, or the ends of their steps, with their counts."""

    starts: np.ndarray
    stops: np.ndarray
    failures: np.ndarray
    counts: np.ndarray
    is_exact: bool

    def failures_before(self, ages: np.ndarray) -> np.ndarray:
        order = np.argsort(self.failures)
        return np.r_[0, np.cumsum(self.counts[order])][np.searchsorted(self.failures[order], ages)]

    def exposure_before(self, ages: np.ndarray) -> np.ndarray:
        def passed(edges: np.ndarray) -> np.ndarray:
            count = np.searchsorted(edges, ages)
            return count * ages - np.r_[0, np.cumsum(edges)][count]

        return passed(np.sort(self.starts)) - passed(np.sort(self.stops))


class Ages(NamedTuple):
    """What a log shows of the ages at which its trend acts. Default priors follow it, and so depend on no unit.

    Attributes:
        typical: The age that systems reach, on average over the time at risk.
        seen: Works out the details.
        knots, labels: The model's ``knots``; and the labels of ``rate``, where a fit or known parameters give them.
    """

    youngest: float
    oldest: float
    typical: float
    exposure: float
    failures: int
    seen: Callable[[], Seen]
    knots: tuple[float, ...] | None
    labels: Sequence[str] | None

    @property
    def usual_count(self) -> float:
        """About how many failures a system has by the typical age."""
        return max(self.failures, 1) * self.typical / self.exposure


class Sentences(NamedTuple):
    """A family's words for a rate that rises, that falls, and that does neither clearly."""

    rises: str
    falls: str
    unclear: str


def logs_of(ages: np.ndarray) -> np.ndarray:
    return np.log(ages, out=np.full(np.shape(ages), calls.LOG_ZERO), where=ages > 0)


class Trend(ABC):
    """A trend on one log."""

    #: Its parameters' names, and its compiled functions.
    names: ClassVar[tuple[str, ...]]
    compiled: ClassVar[tuple[Callback, ...]]
    #: The values, but for the scale, at which the rate is constant.
    plain: ClassVar[Mapping[str, float]] = {}
    #: The parameter, if there is one, by which Λ is a power of age / scale.
    power: ClassVar[str | None] = None
    #: Whether log λ is linear in the age and its logarithm, so that their means stand for all failures.
    affine: ClassVar[bool] = False
    #: Whether the rate has jumps, and whether the trend takes ``knots=``.
    jumps: ClassVar[bool] = False
    takes_knots: ClassVar[bool] = False
    #: How many starts the search for modes needs.
    starts: ClassVar[int] = 1
    #: The degrees of freedom that a test against a constant rate adds for a parameter that it searches over.
    more_degrees: ClassVar[int] = 0
    #: Whatever numbers the compiled functions need beside the parameters.
    knots = np.empty(0)

    def __init__(self, ages: Ages) -> None:
        self.ages = ages

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """With slots counted from 0."""

    def scale(self, meaning: str) -> Parameter:
        return scale_parameter(0, meaning, self.ages.exposure, self.ages.failures)

    @property
    def span(self) -> tuple[float, float]:
        """The youngest and the oldest age at risk."""
        seen = self.ages.seen()
        return (float(seen.starts.min()), float(seen.stops.max())) if len(seen.stops) else (0.0, 0.0)

    def reparameterisations(self, usual: Reparameterisation, on_age: bool) -> list[Reparameterisation]:
        """How its scales are best sampled. Covariates multiply the rate or, with ``on_age``, the age."""
        return [replace(usual, power=self.power, means_power=None if on_age else self.power)]

    def discontinuous(self) -> dict[str, np.ndarray]:
        """For each parameter along which the likelihood jumps, the values just beside the jumps."""
        return {}

    def constant(self, scale: float) -> dict[str, float]:
        """The values, by key, that give a constant rate of 1 / scale."""
        return {"scale": scale, **self.plain}

    def findings(self, draws: Draws, words: Sentences) -> list[str]:
        if len(self.plain) == 1:
            ((name, plain),) = self.plain.items()
            return [direction(draws[name], plain, name, *words)]
        late = f"the rate at age {number(self.ages.oldest)} over that at {number(self.ages.oldest / 2)}"
        return [direction(self.growth(draws), 1.0, late, *words)]

    def growth(self, draws: Draws) -> np.ndarray:
        """For each draw, the rate at the oldest age over that at half of it."""
        rates = self.curves(self.owns(draws), (self.ages.oldest or 1.0) * np.array([0.5, 1.0]))[1]
        with np.errstate(all="ignore"):
            return rates[:, 1] / rates[:, 0]

    def owns(self, draws: Draws) -> np.ndarray:
        return np.column_stack(np.broadcast_arrays(*(draws.get(each.key, 0.0) for each in self.parameters())))

    @property
    def key(self) -> int:
        return key(self.compiled[0].function.__module__)

    @property
    def is_monotone(self) -> bool:
        return all(each.function.__name__ != "turn" for each in self.compiled)

    def curves(self, owns: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Λ and λ, each by draws and ages. ``owns`` has a row of parameters for each draw, as ``ages`` may."""
        link(self.compiled)
        ages = np.array(ages, float, order="C", ndmin=2)
        found = np.empty((2, len(owns), ages.shape[1]))
        calls.curves(self.key, np.array(owns, float, order="C"), self.knots, ages, logs_of(ages), found)
        return found
