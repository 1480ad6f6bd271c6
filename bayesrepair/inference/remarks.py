"""What the data left open about each parameter, in plain words."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy.special import chdtri

from bayesrepair.components.distributions import Distribution
from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import SURE, number
from bayesrepair.errors import DataError, silence
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.caution import ANSWERS, Caution
from bayesrepair.inference.maximum import highest
from bayesrepair.inference.mode_search import ascend
from bayesrepair.inference.target import Target
from bayesrepair.inference.values import nested, under_priors, users_priors, within_range

_HALF_CHI_SQUARE = 1.92  # the fall in log-likelihood at the edge of a 95% interval


def remarks(binding: Binding, priors: Mapping[str, Prior | float], values: Mapping[str, np.ndarray]) -> list[str]:
    draws = {key: prior for key, prior in priors.items() if not isinstance(prior, Prior)}
    flat: dict[str, Any] = {**draws, **{key: each.ravel() for key, each in values.items()}}
    found: list[str] = []
    steps = {each.scale for each in binding.hints.reparameterisations if each.previous}
    for parameter, distribution, own in under_priors(binding, priors, flat):
        key = parameter.key
        if parameter.idle is not None or key in steps:  # these are meant to lean on their priors
            continue
        # Where each draw lies in the prior. The density of these ranks is the parameter's marginal likelihood.
        ranks = np.sort(distribution.cdf(own))
        if np.abs(ranks - np.linspace(0, 1, len(ranks))).max() < 0.1:
            found.append(_left_open(f"The data taught almost nothing about {key}: what is shown for it is its prior."))
        elif pile := _pile(parameter, distribution, ranks):
            found.append(pile)
        elif _fills_the_tail(ranks) and math.isinf(distribution.upper) and _open_above(binding, parameter, flat):
            found.append(
                _left_open(f"The data set no upper bound on {key}: the top of its interval comes from the prior.")
            )
    held = {key: value for key, value in draws.items() if key in users_priors(binding)}
    return found + _foregone(binding, priors, flat) + _conflicts(binding, priors, flat) + _assumed(binding, held)


def _left_open(evidence: str) -> Caution:
    return Caution("prior", f"{evidence} `fit.sensitivity()` shows what else depends on the priors.", ANSWERS)


def _foregone(binding: Binding, priors: Mapping[str, Prior | float], draws: Mapping[str, Any]) -> list[str]:
    """The directions that a fit states, and that the user's prior would have stated without any data."""
    found: list[str] = []
    for parameter in binding.parameters:
        prior, default = priors[parameter.key], parameter.default
        # The default prior of a shape, a slope or a coefficient is centred on the plain case.
        if not (isinstance(prior, Prior) and default and default.arguments.get("mu") == 0):
            continue
        if parameter.name in ("scale", "rate"):
            continue
        plain = float(default.name == "LogNormal")
        before, after = within_range(parameter, prior).cdf(plain), np.mean(draws[parameter.key] < plain)
        if prior != default and (min(before, after) >= SURE or max(before, after) <= 1 - SURE):
            found.append(
                _left_open(
                    f"Your prior already puts {parameter.key} {'below' if before > 0.5 else 'above'} {plain:g}, so "
                    "that direction is not a finding of the data alone."
                )
            )
    return found


def _conflicts(binding: Binding, priors: Mapping[str, Prior | float], draws: Mapping[str, Any]) -> list[str]:
    """The user's priors that hold the fit far from what the data alone would give."""
    own = [p for p in binding.parameters if isinstance(priors[p.key], Prior) and priors[p.key] != p.default]
    own = [parameter for parameter in own if parameter.idle is None]
    if not own or any(parameter.default is None for parameter in binding.parameters):
        return []
    best, thetas = highest(binding), binding.thetas(draws)
    reached = (binding.pooled.pointwise(thetas[:: len(thetas) // 100 + 1]) @ binding.pooled.weights).max()
    if best.loglik - reached < chdtri(best.free, 0.001) / 2:
        return []
    return [
        Caution(
            "prior",
            f"The data and your prior for {p.key} disagree: alone, the data put it near {number(best.values[p.key])}. "
            "Check that prior, and its unit.",
        )
        for p in own
        if not 0.001 < within_range(p, cast(Prior, priors[p.key])).cdf(best.values[p.key]) < 0.999
    ]


def _assumed(binding: Binding, fixed: Mapping[str, Any]) -> list[str]:
    """That the fixed values are no findings, and whether the data contradict them."""
    if not fixed:
        return []
    values = " and ".join(f"{key} at {value:g}" for key, value in fixed.items())
    found = [f"This fit holds {values}: that is assumed, not found, and the intervals do not allow for its error."]
    if any(parameter.default is None for parameter in binding.parameters):
        return found
    kept = {key: prior for key, prior in users_priors(binding).items() if key not in fixed}
    model = replace(binding.model, priors=nested([p for p in binding.parameters if p.key in kept], kept))
    with silence():
        freed = model._bind(binding.data, binding.given)
        try:
            freed.check_fittable()
        except DataError:
            return found
        best = highest(freed)
    gain = best.loglik - highest(binding).loglik
    if gain < chdtri(len(fixed), 0.001) / 2 or best.unbounded():
        return found
    alone = " and ".join(f"{key} near {number(best.values[key])}" for key in fixed)
    return [
        *found,
        Caution("prior", f"The data contradict what is fixed: alone, they put {alone}. Check it, and its unit."),
    ]


def _pile(parameter: Parameter, prior: Distribution, ranks: np.ndarray) -> str:
    for bound, limit, distances in ((prior.lower, parameter.lower, ranks), (prior.upper, parameter.upper, 1 - ranks)):
        middle = np.median(distances)
        # A density that is highest at the bound has a tenth of its mass within a fifth of the median's distance.
        if not (math.isfinite(bound) and middle < 0.35 and np.mean(distances < middle / 5) > 0.09):
            continue
        if bound != limit:
            return Caution(
                "prior",
                f"{parameter.key} piles up at {bound:g}, the edge of its prior. The data may favour values beyond, "
                "which the prior rules out: give a wider one to see.",
                ANSWERS,
            )
        if parameter.closed and math.isfinite(prior.upper):
            return f"{parameter.key} piles up at {bound:g}: the data fit as well there as anywhere."
    return ""


def _fills_the_tail(ranks: np.ndarray) -> bool:
    """Whether the draws reach as far into the prior's upper tail as they would if the likelihood stayed high there."""
    return bool(1 - ranks[-1] < min(0.03, (ranks[-1] - np.median(ranks)) / 4))


def _open_above(binding: Binding, parameter: Parameter, draws: Mapping[str, np.ndarray | float]) -> bool:
    """Whether the likelihood, at its best in the other parameters, is still high far above the draws."""
    if parameter.lower != 0:
        return False
    part = next(part for part in binding.parts if any(each.key == parameter.key for each in part.parameters))
    highest = np.argsort(draws[parameter.key])
    chosen = highest[[len(highest) // 2, -1]]
    starts = {key: each[chosen] if isinstance(each, np.ndarray) else np.full(2, each) for key, each in draws.items()}
    far = {parameter.key: 100 * float(starts[parameter.key][-1])}
    targets = (Target(part, posterior=False), Target(part, posterior=False, fixed=far))
    # A likelihood that rises without end would be climbed for long, to where it is slow to work out.
    column = [each.key for each in targets[0].free].index(parameter.key)
    limit = targets[0].points(starts | {parameter.key: np.full(2, far[parameter.key])})[-1, column]
    if limit > targets[0].points(starts)[-1, column]:
        targets[0].upper[column] = min(limit, targets[0].upper[column])
    best, beyond = (ascend(target, target.points(starts), most_steps=30)[1].max() for target in targets)
    return bool(beyond > best - _HALF_CHI_SQUARE)
