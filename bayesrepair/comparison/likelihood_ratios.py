"""What the maxima of several models' likelihoods say, and whether merging tied events changes it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from bayesrepair.data.labels import counted
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.maximum import highest
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.ties import count_ties, merged_data

LEVEL = 0.05


@dataclass(frozen=True)
class Maximum:
    """A model's highest log-likelihood, its parameters there by key, and how many of them are free.

    ``unbounded`` says that the likelihood rises without end, so that these are only where the search stopped.
    """

    loglik: float
    values: dict[str, float]
    free: int
    unbounded: bool = False


@dataclass(frozen=True)
class TieCheck:
    """What to say of the ties, and whether they decide which model is best."""

    sentence: str = ""
    decide: bool = False


def maximum_of(fit: Posterior, binding: Binding, starts: Collection[Mapping[str, float]] = ()) -> Maximum:
    """The maximum of a fit's model in ``binding``, sought also from the posterior and from ``starts``.

    A start takes the posterior's median for each key that it lacks.
    """
    middle = {parameter.key: float(np.median(fit.draws[parameter.key])) for parameter in binding.parameters}
    if fit.known:
        return Maximum(float(binding.layout.pointwise(binding.thetas(middle)).sum()), middle, 0)
    starts = [middle, *(values for _, values in fit.record.modes), *starts]
    best = highest(binding, {key: np.array([start.get(key, middle[key]) for start in starts]) for key in middle})
    return Maximum(best.loglik, best.values, best.free, bool(best.unbounded()))


def merged_log(fits: Collection[Posterior]) -> tuple[int, Any]:
    """The most tied events that any of the fits spread, and the log with those merged: one log for all the models."""
    binding = max((fit.binding for fit in fits), key=count_ties)
    return count_ties(binding), merged_data(binding) if count_ties(binding) else None


def beaten(maxima: Mapping[Any, Maximum]) -> set[Any]:
    """The models that another beats by more than chance would give it for its further parameters, or for one."""
    return {
        name
        for name, own in maxima.items()
        for other in maxima.values()
        if not other.unbounded and 2 * (other.loglik - own.loglik) > chdtri(max(other.free - own.free, 1), LEVEL)
    }


def simplest(maxima: Mapping[Any, Maximum], losers: Collection[Any]) -> Any:
    """The model with the fewest parameters that is not beaten, and of those the likeliest."""
    return min((name for name in maxima if name not in losers), key=lambda n: (maxima[n].free, -maxima[n].loglik))


def check_ties(
    ties: int, maxima: tuple[Mapping[Any, Maximum], Mapping[Any, Maximum]], losers: tuple[set[Any], set[Any]]
) -> TieCheck:
    """Each pair holds what was found with the ties spread, and then with them merged."""
    first, second = map(simplest, maxima, losers)
    tied = counted(ties, "tied event")
    if first not in losers[1] and second not in losers[0]:
        return TieCheck(
            f"Merging the {tied} does not change the conclusion: by maximum likelihood, no model clearly beats "
            f"{first} either way."
        )
    gains = [each[first].loglik - each[second].loglik for each in maxima]
    return TieCheck(
        f"The ties decide this comparison, so no winner is named. With the {tied} spread, the simplest model that no "
        f"other clearly beats is {first}; with each tie merged into one event, it is {second}. The maximum "
        f"log-likelihood of {first} less that of {second} is {gains[0]:.2f} with the ties spread, and {gains[1]:.2f} "
        "with them merged. The scores here hold only if tied events are separate failures. If each tie is one event "
        'entered twice, or one repair of several parts, read the log with ties="merge".',
        decide=True,
    )
