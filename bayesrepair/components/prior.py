"""A prior, as the user writes it."""

import math
from collections.abc import Mapping
from numbers import Real
from statistics import NormalDist
from types import MappingProxyType
from typing import Any

from bayesrepair.components.distributions import Distribution, translate


class Prior:
    """A prior distribution, with PyMC's name for it and for its arguments.

    A prior that reaches beyond a parameter's range, such as a ``Normal`` for a shape, is cut to that range, and the
    fit says so.

    Args:
        name: Any of PyMC's continuous distributions, such as ``"LogNormal"`` or ``"Beta"``. With one of the rarer, such
            as ``"Pareto"``, PyMC samples the posterior, which takes longer.
        **arguments: Its arguments, as numbers.

    Example:
        ``Prior("LogNormal", mu=0, sigma=1)``
    """

    def __init__(self, name: str, **arguments: float) -> None:
        for argument, value in arguments.items():
            if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
                raise ValueError(
                    f"The prior {name}: {argument} must be a number, not {value!r}. "
                    "For a prior that depends on other parameters, write your own model with observe()."
                )
        self._name = name
        # An infinite bound is no bound, and JSON cannot hold it.
        self._arguments = {
            argument: float(value)
            for argument, value in arguments.items()
            if (argument, value) not in (("lower", -math.inf), ("upper", math.inf))
        }
        self._distribution = translate(name, self._arguments)

    @property
    def name(self) -> str:
        """The distribution's name."""
        return self._name

    @property
    def arguments(self) -> Mapping[str, float]:
        """The distribution's arguments."""
        return MappingProxyType(self._arguments)

    @classmethod
    def between(cls, low: float, high: float, mass: float = 0.9) -> "Prior":
        """The log-normal that has ``mass`` between ``low`` and ``high``, for a handbook's or an engineer's range."""
        if not 0 < low < high < math.inf:
            raise ValueError(
                f"Prior.between needs 0 < low < high, not {low} and {high}. "
                "For a parameter that can be 0 or negative, use Prior('Normal', mu=..., sigma=...)."
            )
        if not 0 < mass < 1:
            raise ValueError(f"mass must be between 0 and 1, such as 0.9, not {mass}.")
        half_width = math.log(high / low) / 2
        return cls("LogNormal", mu=math.log(low) + half_width, sigma=half_width / NormalDist().inv_cdf(0.5 + mass / 2))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and (self._name, self._arguments) == (other._name, other._arguments)

    def __hash__(self) -> int:
        return hash((self._name, frozenset(self._arguments.items())))

    def __repr__(self) -> str:
        return f"Prior({', '.join([repr(self._name), *(f'{k}={v!r}' for k, v in self._arguments.items())])})"

    def __str__(self) -> str:
        return f"{self._name}({', '.join(f'{k}={v:.4g}' for k, v in self._arguments.items())})"


def distribution_of(prior: Prior) -> Distribution:
    return prior._distribution


def encode_prior(prior: Any) -> Any:
    """A prior, a fixed value or a mapping of them, as JSON holds it."""
    if isinstance(prior, Prior):
        return [prior.name, dict(prior.arguments)]
    if isinstance(prior, Mapping):
        return {label: encode_prior(value) for label, value in prior.items()}
    return prior


def decode_prior(plain: Any) -> Any:
    if isinstance(plain, list):
        return Prior(plain[0], **plain[1])
    if isinstance(plain, Mapping):
        return {label: decode_prior(value) for label, value in plain.items()}
    return plain
