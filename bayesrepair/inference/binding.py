"""A model tied to one data set: all that sampling, maximising and simulating need to know of either."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from bayesrepair.components.parameter import Anchor, Parameter
from bayesrepair.engine.jit import Callback
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.process import OWN
from bayesrepair.errors import NotApplicableError

if TYPE_CHECKING:
    from bayesrepair.model import Model

type Labels = Mapping[str, tuple[str, ...] | None]
type Draws = Mapping[str, np.ndarray]


class Binding(ABC):
    """Each model subclasses this. Making one is cheap and silent: the work is in the cached properties.

    ``data`` is a History, or a table with the same ``systems``, ``frame``, ``unit``, ``select`` and ``until``.

    ``given`` names the parameters, with their labels, where these come from a fit or from known values and not from
    the data. A subset of a fleet, or a new unit, then keeps the parameters of the whole.
    """

    #: What the likelihood is a density of. Fits are compared only where this is the same.
    outcome = "failures"
    #: From how many points the search for modes starts. 1 promises that there is a single mode.
    starts = 6
    #: The simulator (see ``engine.process``), for a model of a History.
    process: Callback | None = None
    state_size = OWN

    def __init__(self, model: "Model", data: Any, given: Labels | None = None) -> None:
        self.model: Any = model
        self.data = data
        self.given = given

    @property
    @abstractmethod
    def parameters(self) -> Sequence[Parameter]:
        """The scalar parameters, in the order in which they are shown."""

    @property
    @abstractmethod
    def template(self) -> np.ndarray:
        """The kernel's ``theta``, with the values of the slots that no parameter fills."""

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """The likelihood with one term for each of ``data.systems``. Cache it."""

    @property
    @abstractmethod
    def observed(self) -> np.ndarray:
        """The number that stands for each system in ``observed_data``, such as its failures."""

    @abstractmethod
    def describe(self) -> str:
        """The data in a few words: "41 systems with 48 failures"."""

    @abstractmethod
    def findings(self, draws: Draws) -> list[str]:
        """What a fit found, in a sentence or two. ``draws`` has a flat array for each key, fixed or derived too."""

    @property
    def pooled(self) -> Layout:
        """A layout with the same weighted total as ``layout``, and fewer terms where the data allow."""
        return self.layout

    @property
    def anchors(self) -> Sequence[Anchor]:
        return ()

    @property
    def parts(self) -> Sequence["Binding"]:
        """Bindings that share out the parameters and whose likelihoods multiply to this one, to be fitted apart."""
        return (self,)

    @property
    def derived_meanings(self) -> Mapping[str, str]:
        return {}

    def derived(self, values: Mapping[str, Any], maths: Any) -> dict[str, Any]:
        """Scalars that are reported beside the parameters, from ``values`` by key.

        The values are arrays or tensors, and ``maths`` has ``exp``, ``log`` and ``gammaln`` to suit.
        """
        return {}

    def derived_values(self, values: Draws) -> dict[str, np.ndarray]:
        with np.errstate(all="ignore"):
            return self.derived(values, SimpleNamespace(exp=np.exp, log=np.log, gammaln=gammaln))

    def notes(self) -> list[str]:
        """What the user should know about how the data were used. It is asked once, when a fit is made."""
        return []

    def check_fittable(self) -> None:
        """Refuse data to which the model cannot be fitted, though it has a likelihood for them."""
        return

    @property
    def ties(self) -> int:
        """How many tied events were moved for this model."""
        return 0

    @property
    def without_memory(self) -> "Model | None":
        """The Poisson model inside this one: the one to which the handling of ties makes no difference."""
        return None

    def merged(self) -> "Binding":
        """The same model on the log with its ties merged."""
        return self

    def answer(self, question: str) -> None:
        """Refuse a question that is not among the model's ``_answers``."""
        if question not in self.model._answers:
            raise NotApplicableError(self.model._refusal(question))

    @cached_property
    def labels(self) -> Labels:
        found: dict[str, tuple[str, ...] | None] = {}
        for parameter in self.parameters:
            earlier = found.get(parameter.name) or ()
            found[parameter.name] = None if parameter.label is None else (*earlier, parameter.label)
        return found

    @property
    def systems(self) -> pd.Index:
        return self.data.systems

    def on(self, data: Any) -> "Binding":
        """The same model and parameters on other data."""
        return self.model._bind(data, self.labels)

    def thetas(self, values: Mapping[str, Any]) -> np.ndarray:
        """The kernel's ``theta``, one row a draw, from a number or a flat array for each key."""
        columns = np.broadcast_arrays(*(np.ravel(values[parameter.key]) for parameter in self.parameters))
        thetas = np.tile(np.asarray(self.template, float), (len(columns[0]), 1))
        for parameter, column in zip(self.parameters, columns, strict=True):
            thetas[:, parameter.slot] = column
        return thetas
