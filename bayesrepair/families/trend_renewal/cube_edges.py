"""The corners of the cube, and the likelihood-ratio test along each of its edges."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from scipy.special import chdtrc

from bayesrepair.comparison.likelihood_ratios import LEVEL, Maximum, beaten, maximum_of
from bayesrepair.components.frailties import FRAILTIES
from bayesrepair.components.renewal import RENEWALS
from bayesrepair.components.trends import TRENDS
from bayesrepair.families.trend_renewal.model import TrendRenewal
from bayesrepair.inference.binding import Binding
from bayesrepair.inference.posterior import Posterior
from bayesrepair.nonparametric.display import p_text

DIRECTIONS = ("trend", "renewal", "frailty")
_WITHOUT = {"trend": "constant", "renewal": "exponential", "frailty": None}
#: Whether each corner has each of the directions. A model comes after those inside it.
CORNERS = {
    "HPP": (0, 0, 0),
    "RP": (0, 1, 0),
    "NHPP": (1, 0, 0),
    "TRP": (1, 1, 0),
    "HHPP": (0, 0, 1),
    "HRP": (0, 1, 1),
    "HNHPP": (1, 0, 1),
    "HTRP": (1, 1, 1),
}
#: For each smaller and larger model, the direction that the larger adds.
EDGES = {
    (smaller, larger): direction
    for axis, direction in enumerate(DIRECTIONS)
    for smaller, low in CORNERS.items()
    for larger, high in CORNERS.items()
    if not low[axis] and high == (*low[:axis], 1, *low[axis + 1 :])
}
# The values at which a larger model is the smaller one.
_PLAIN = {name: value for trend in TRENDS.values() for name, value in trend.plain.items()} | {"renewal_shape": 1.0}
_PLAIN |= dict(frailty.alike for frailty in FRAILTIES.values())
_NO_GAIN = 1e-6  # in log-likelihood: the precision of a maximum
_HALF_AT_ZERO = "half 0, half chi2(1)"


def corner_models(full: TrendRenewal) -> dict[str, TrendRenewal]:
    """The model at each corner, with those of the full model's priors whose parameters it has."""
    models = {}
    for name, has in CORNERS.items():
        dropped: dict[str, Any] = {each: _WITHOUT[each] for each, kept in zip(DIRECTIONS, has, strict=True) if not kept}
        bare = replace(full, priors={}, knots=full.knots if has[0] else None, **dropped)
        own = bare._parameter_names()
        models[name] = replace(bare, priors={key: prior for key, prior in full.priors.items() if key in own})
    return models


def nested_maxima(fits: Mapping[str, Posterior], bindings: Mapping[str, Binding]) -> dict[str, Maximum]:
    """Each corner's maximum. The search starts also from the maxima of the models inside it, so it ends no lower."""
    found: dict[str, Maximum] = {}
    for name, fit in fits.items():
        inside = [found[smaller] for smaller, larger in EDGES if larger == name and _nests(fits[smaller], fit)]
        best = maximum_of(fit, bindings[name], [_lifted(fit, each) for each in inside])
        # The search stops a hair short of a bound, such as a variance of 0.
        for each in inside:
            if each.loglik > best.loglik - _NO_GAIN:
                values = {key: (best.values | _lifted(fit, each))[key] for key in best.values}
                best = Maximum(each.loglik, values, best.free, each.unbounded or best.unbounded)
        found[name] = best
    return found


def _lifted(larger: Posterior, smaller: Maximum) -> dict[str, float]:
    """The values at which a larger model is a smaller one at its maximum."""
    trend, values = larger.binding.trend, smaller.values
    has_trend = all(parameter.key in values for parameter in trend.parameters())
    return _PLAIN | values | ({} if has_trend else trend.constant(values["scale"]))


def _nests(smaller: Posterior, larger: Posterior) -> bool:
    """It does unless a prior fixes an added parameter away from the value that gives the smaller model."""
    added = {key: prior for key, prior in larger.record.priors.items() if key not in smaller.record.priors}
    return all(prior == _PLAIN[key] for key, prior in added.items() if key in _PLAIN and isinstance(prior, float))


def edge_tests(fits: Mapping[str, Posterior], maxima: Mapping[str, Maximum]) -> pd.DataFrame:
    """Twice the gain in maximum log-likelihood along each edge, its p-value, and the law that this is from."""
    rows = []
    for (smaller, larger), direction in EDGES.items():
        statistic = 2 * (maxima[larger].loglik - maxima[smaller].loglik)
        extra = maxima[larger].free - maxima[smaller].free
        if maxima[larger].unbounded:
            tested = (math.nan, "none: the likelihood has no maximum")
        elif extra and _nests(fits[smaller], fits[larger]):
            extra += fits[larger].binding.trend.more_degrees * (direction == "trend")
            tested = p_value(statistic, extra, on_boundary=direction == "frailty")
        else:
            tested = (math.nan, "none: the parameter is fixed")
        rows.append((direction, statistic, *tested))
    index = pd.MultiIndex.from_tuples(list(EDGES), names=["smaller", "larger"])
    return pd.DataFrame(rows, index, ["adds", "statistic", "p_value", "null"])


def p_value(statistic: float, extra: int, *, on_boundary: bool) -> tuple[float, str]:
    """The chance of so large a statistic if the smaller model is true, and the name of its law.

    A frailty of one parameter has its null on a bound, where half of all fleets gain nothing (Self and Liang, 1987).
    With two, one of them means nothing under the null and no simple law is exact. There the plain chi-square on two
    degrees of freedom is kept, which errs towards finding no difference: in simulated fleets of alike
    systems it rejected 1 to 3% at the 5% level.
    """
    statistic = max(statistic, 0.0)
    if on_boundary and extra == 1:
        return (0.5 * float(chdtrc(1, statistic)) if statistic > 0 else 1.0), _HALF_AT_ZERO
    return float(chdtrc(extra, statistic)), f"chi2({extra})" + (", cautious" if on_boundary else "")


def p_words(p: float) -> str:
    """Never rounded onto the level, where it would not show on which side it lies."""
    return f"p = {p:.4f}" if abs(p - LEVEL) < 0.0005 else p_text(p)


def losers(maxima: Mapping[str, Maximum], tests: pd.DataFrame) -> set[str]:
    """The corners that a neighbour, or any other corner, clearly beats."""
    return beaten(maxima) | {smaller for (smaller, _), p in tests["p_value"].items() if p < LEVEL}


def edge_at(corner: str, direction: str) -> tuple[str, str]:
    """The edge of a corner that runs in a direction."""
    return next(edge for edge, adds in EDGES.items() if adds == direction and corner in edge)


def options_of(direction: str) -> Sequence[str]:
    """What the cube may have in a direction."""
    known: dict[str, Mapping[Any, Any]] = {"trend": TRENDS, "renewal": RENEWALS, "frailty": FRAILTIES}
    return [option for option in known[direction] if option != _WITHOUT[direction]]
