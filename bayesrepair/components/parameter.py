"""One scalar parameter of a model, and how a scale is best sampled."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayesrepair.components.prior import Prior


@dataclass(frozen=True)
class Parameter:
    """A scalar parameter, or one label of a labelled one.

    Attributes:
        name: As the user writes it.
        slot: Its place in the kernel's ``theta``.
        meaning: A few words for the printed fit.
        default: Its default prior, or None where these data give nothing to scale one by.
        lower, upper: The range in which the likelihood is defined.
        closed: Whether a finite bound is itself a sensible value, as a chance of 0 is and a scale of 0 is not.
        label, dim: The label, and the name of the dimension that the labels make.
        needs: What to tell the user where there is neither a default prior nor one of theirs.
        idle: For a parameter that is not there to fit the data, its value where priors play no part.
    """

    name: str
    slot: int
    meaning: str
    default: Prior | None
    lower: float = 0.0
    upper: float = math.inf
    closed: bool = False
    label: str | None = None
    dim: str | None = None
    needs: str = ""
    idle: float | None = None

    @property
    def key(self) -> str:
        """The row of a summary: ``shape`` or ``coef[batch]``."""
        return self.name if self.label is None else f"{self.name}[{self.label}]"


@dataclass(frozen=True)
class Reparameterisation:
    """Tells the sampler to move a scale along the ridge that the data make.

    The data fix the expected count at a typical age, (age / scale)^power, far better than the scale or the power.
    So the sampler's coordinate is u = w (power log(age / centred scale) - log count), in which the posterior is nearly
    round. Under a renewal law of shape s, w = 2 s / (1 + s), since a small shape blurs the count.
    The centred scale is the scale at the covariates' means, and the default prior is on it, so that
    moving a covariate's zero changes nothing.

    Attributes:
        scale: The key of the scale.
        age, count: A typical age, and about how many events a system has by then.
        events: How many events inform the scale. With very few, the prior sets the posterior's form instead.
        power, spread: The keys of the trend's and of the renewal law's shape, where the model has them.
        means: For each coefficient's key, the mean of its covariate.
        means_power: The key of the parameter by which coef · x is divided to act on the log of the scale.
        where: What the centred scale is, for the printed priors.
        previous: For a step of a random walk, the key of the value before. The default prior is then on
            (value / previous)^(1 / roughness), where ``roughness`` is the parameter of that name.
        precision: About how precisely the data fix the log of that ratio. The sampler's coordinate is that log in
            units of its posterior spread, so that it meets no funnel whether the data or the prior say more.
        pooled_by: For a share that is pooled towards ``previous``, the key of the spread. The same then holds of odds
            in place of values, with that spread in place of the roughness.
    """

    scale: str
    age: float
    count: float
    events: int
    power: str | None = None
    spread: str | None = None
    means: Mapping[str, float] = field(default_factory=dict)
    means_power: str | None = None
    where: str = "at the covariates' means"
    previous: str | None = None
    precision: float = 0.0
    pooled_by: str | None = None

    @property
    def variable(self) -> str:
        """The name in the PyMC graph of that on which the default prior is."""
        return self.scale + ("_step" if self.previous else "_at_means")

    def shift(self, values: Mapping[str, Any]) -> Any:
        """The log of the scale over the centred scale, from arrays or tensors by key."""
        effect = sum(mean * values[key] for key, mean in self.means.items())
        return effect / values[self.means_power] if self.means_power else effect

    def value(self, centred: Any, values: Mapping[str, Any], exp: Callable[[Any], Any]) -> Any:
        """The parameter, from that on which its default prior is."""
        if self.previous and self.pooled_by:
            return 1 / (1 + (1 / values[self.previous] - 1) * (1 / centred - 1) ** values[self.pooled_by])
        if self.previous:
            return values[self.previous] * centred ** values["roughness"]
        return centred * exp(self.shift(values))

    def centred(self, values: Mapping[str, Any]) -> Any:
        """The inverse of ``value``, for arrays."""
        if self.previous and self.pooled_by:
            return expit((logit(values[self.scale]) - logit(values[self.previous])) / values[self.pooled_by])
        if self.previous:
            return (values[self.scale] / values[self.previous]) ** (1 / values["roughness"])
        return values[self.scale] / np.exp(self.shift(values))


def scale_parameter(
    slot: int, meaning: str, exposure: float, events: int, label: str | None = None, dim: str | None = None
) -> Parameter:
    """A time scale, whose default prior is centred on the time under watch per event."""
    default = Prior("LogNormal", mu=math.log(exposure / events), sigma=2) if events and exposure > 0 else None
    needs = (
        "The log has no failure, so the data cannot set a default prior on scale. Give one from a handbook or from "
        "experience, in the log's unit of time: priors={'scale': br.Prior.between(low, high)}."
    )
    return Parameter("scale", slot, meaning, default, label=label, dim=dim, needs=needs)


def shape_parameter(name: str, slot: int, meaning: str, label: str | None = None, dim: str | None = None) -> Parameter:
    """A positive parameter for which 1 is the plain case."""
    return Parameter(name, slot, meaning, Prior("LogNormal", mu=0, sigma=1), label=label, dim=dim)


def chance_parameter(name: str, slot: int, meaning: str, label: str | None = None, dim: str | None = None) -> Parameter:
    """A probability, flat by default."""
    return Parameter(name, slot, meaning, Prior("Beta", alpha=1, beta=1), 0.0, 1.0, True, label, dim)
