"""What a model needs to know of a trend, apart from the compiled functions that ``calls`` describes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from bayesrepair.components.parameter import Anchor, Parameter, scale_parameter
from bayesrepair.components.trends import calls
from bayesrepair.components.wording import direction, number
from bayesrepair.engine.jit import Callback
from bayesrepair.engine.linking import key, link

type Draws = Mapping[str, np.ndarray]


class Ages(NamedTuple):
    """What a log shows of the ages at which its trend acts. Default priors follow it, and so depend on no unit."""

    oldest: float
    exposure: float
    failures: int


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
    #: Whatever numbers the compiled functions need beside the parameters.
    knots = np.empty(0)

    def __init__(self, ages: Ages) -> None:
        self.ages = ages

    @abstractmethod
    def parameters(self) -> list[Parameter]:
        """With slots counted from 0."""

    def scale(self, meaning: str) -> Parameter:
        return scale_parameter(0, meaning, self.ages.exposure, self.ages.failures)

    def anchors(self, usual: Anchor) -> list[Anchor]:
        """How its scales are best sampled, from the anchor that suits a single one."""
        return [usual]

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
        return np.column_stack([draws[parameter.key] for parameter in self.parameters()])

    @property
    def key(self) -> int:
        return key(self.compiled[0].function.__module__)

    def curves(self, owns: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """Λ and λ, each by draws and ages. ``owns`` has a row of parameters for each draw, as ``ages`` may."""
        link(self.compiled)
        ages = np.array(ages, float, order="C", ndmin=2)
        found = np.empty((2, len(owns), ages.shape[1]))
        calls.curves(self.key, np.array(owns, float, order="C"), self.knots, ages, logs_of(ages), found)
        return found
