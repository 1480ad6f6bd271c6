"""A model tied to one data set: its parameters and its likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

import numpy as np
import pandas as pd
from scipy.special import gammaln

from bayesrepair.components.parameter import Parameter, Reparameterisation
from bayesrepair.engine.layout import Layout
from bayesrepair.errors import NotApplicableError

if TYPE_CHECKING:
    from bayesrepair.inference.specification import Specification

type Labels = Mapping[str, tuple[str, ...] | None]
type Draws = Mapping[str, np.ndarray]


class Hints(NamedTuple):
    """What helps the sampler and the search for a maximum, and changes neither's result.

    Attributes:
        starts: From how many points the search for modes starts. 1 promises that there is a single mode.
        reparameterisations: The reparameterisation of each scale.
        discontinuous: The keys along which the likelihood jumps, each with any values at which it is known to. A
            gradient misleads there, so they are scanned, and sampled by Metropolis-Hastings.
        costly: Whether the likelihood is slow to work out even on a small log, so that few evaluations are worth much.
    """

    starts: int = 6
    reparameterisations: Sequence[Reparameterisation] = ()
    discontinuous: Mapping[str, np.ndarray] = {}
    costly: bool = False


class Inherited(NamedTuple):
    """The priors of a fit to all data, which a refit keeps, and the reparameterisations that say where they hold."""

    priors: Mapping[str, Any]
    reparameterisations: Mapping[str, Reparameterisation]


class Wording(NamedTuple):
    """A family's sentences. Each function takes a binding.

    Attributes:
        data: The data in a few words: "41 systems with 48 failures".
        findings: What a fit found. It also takes a flat array of draws for each key, fixed or derived too.
        notes: What the user should know about how the data were used. It is asked once, when a fit is made.
    """

    data: Callable[[Any], str]
    findings: Callable[[Any, Draws], list[str]]
    notes: Callable[[Any], list[str]]


class Binding(ABC):
    """Each model subclasses this. Making one is cheap and silent: the work is in the cached properties.

    ``data`` is a History, or a table with the same ``systems``, ``frame``, ``unit``, ``select`` and ``until``.

    ``given`` names the parameters, with their labels, where these come from a fit or from known values and not from
    the data. A subset of a fleet, or a new unit, then keeps the parameters of the whole.
    """

    #: What the likelihood is a density of. Fits are compared only where this is the same.
    outcome = "failures"
    #: The vectors in the posterior that are no ``parameters``, as users give them no prior. ``thetas`` gets them.
    latent: Sequence[str] = ()
    inherited: Inherited | None = None
    #: Where it ``differs``, the answers that serve all its groups at once, beyond those that any such fit has.
    across_groups: frozenset[str] = frozenset()

    def __init__(self, model: "Specification", data: Any, given: Labels | None = None) -> None:
        self.model = model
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

    @property
    def pooled(self) -> Layout:
        """A layout with the same weighted total as ``layout``, and fewer terms where the data allow."""
        return self.layout

    @property
    def hints(self) -> Hints:
        return Hints()

    @property
    def parts(self) -> Sequence["Binding"]:
        """Bindings that share out the parameters and whose likelihoods multiply to this one, to be fitted apart."""
        return (self,)

    @property
    def differs(self) -> bool:
        """Whether groups of its systems have parameters of their own. It then has ``groups`` and a ``refusal``."""
        return False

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

    def replicated(self, thetas: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """``observed`` drawn anew for each row of ``thetas``. A model that has a process needs no code for this."""
        raise NotApplicableError(f"{type(self.model).__name__} cannot replicate its data.")

    def latent_prior(self, draws: Draws, generator: np.random.Generator) -> dict[str, np.ndarray]:
        """The latent vectors from their prior, with a row for each of the parameters' draws."""
        return {}

    def latent_log_prior(self, draws: Draws) -> dict[str, np.ndarray]:
        """The log prior density of each free latent vector, by draw."""
        return {}

    def latent_weights(self, draws: Draws) -> dict[str, np.ndarray]:
        """The free variables from which the PyMC graph makes the latent vectors, by name, with a row a draw."""
        return {}

    def expect(self, thetas: np.ndarray) -> None:
        """Say, before ``layout`` is made, that it is wanted at these known values and not at the data's own."""
        return

    def check_fittable(self) -> None:
        """Refuse data to which the model cannot be fitted, though it has a likelihood for them."""
        return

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

    def on(self, data: Any) -> Self:
        """The same model and parameters on other data."""
        return cast(Self, self.model._bind(data, self.labels))

    def on_new_units(self, data: Any) -> Self:
        """As ``on``, for a trial log of units that are like this binding's systems but for their coefficients."""
        return self.on(data)

    def thetas(self, values: Mapping[str, Any]) -> np.ndarray:
        """The kernel's ``theta``, one row a draw, from a number or a flat array for each key."""
        columns = np.broadcast_arrays(*(np.ravel(values[parameter.key]) for parameter in self.parameters))
        thetas = np.tile(np.asarray(self.template, float), (len(columns[0]), 1))
        for parameter, column in zip(self.parameters, columns, strict=True):
            thetas[:, parameter.slot] = column
        return thetas
