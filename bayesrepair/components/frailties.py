"""Frailties of mean 1, integrated out of a system's likelihood.

Where a frailty a multiplies the intensity, the likelihood depends on it as  a^count exp(-a load):  the ``poisson_``
functions. Where it speeds up a renewal process, as  a^order exp(-a^power load) tail(a):  the ``renewal_`` functions.
A frailty has up to two parameters, ``first`` and ``second``.

To add one, give it a code, a branch in each of those four functions and an entry in ``FRAILTIES``.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesrepair.components.gamma_frailty import SCRATCH, draw_gamma, gamma_constant, integrate_gamma
from bayesrepair.components.parameter import Parameter, chance_parameter
from bayesrepair.components.prior import Prior, distribution_of
from bayesrepair.components.renewal import Tail, log_tail
from bayesrepair.components.wording import estimate, is_fixed, number
from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.special import stirling_rest

NONE, GAMMA, TWO_POINT = range(3)

type Marginal = tuple[float, float, float, float, float, float, float, float]


@inner
def new_scratch() -> np.ndarray:
    """Room for the functions below to work in, and to remember what systems share. It serves one ``theta``."""
    scratch = np.empty(SCRATCH + 3)
    scratch[SCRATCH] = -1.0
    return scratch


@inline
def poisson_marginal(
    frailty: int, first: float, second: float, count: float, load: float, scratch: np.ndarray
) -> tuple[float, float, float, float]:
    """log E[a^count exp(-a load)], and its derivatives by the load and by the two parameters."""
    if frailty == GAMMA:
        if scratch[SCRATCH] != count:
            scratch[SCRATCH] = count
            scratch[SCRATCH + 1], scratch[SCRATCH + 2] = _log_rising(count, first)
        x = load * first
        share = 1 / (1 + x)
        if abs(x) < 1e-3:
            per_variance = load * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5))))
            excess = load * load * (1 / 2 - x * (2 / 3 - x * (3 / 4 - x * 4 / 5)))
        else:
            per_variance = math.log(1 + x) / first
            excess = (per_variance - load * share) / first
        weight = 1 + count * first
        d_variance = scratch[SCRATCH + 2] + excess - count * load * share
        return scratch[SCRATCH + 1] - weight * per_variance, -weight * share, d_variance, 0.0
    if frailty == TWO_POINT:
        good, bad = _levels(first, second, scratch)
        value, p_bad = _mix(first, count * scratch[1] - good * load, count * scratch[2] - bad * load, scratch)
        d_first, d_second = _by_levels(first, good, bad, p_bad, count - good * load, count - bad * load)
        return value, -good - p_bad * (bad - good), d_first, d_second
    return -load, -1.0, 0.0, 0.0


@inner
def poisson_draw(frailty: int, first: float, second: float, count: float, load: float) -> tuple[float, float]:
    """A frailty from its posterior, and the chance that it is the bad level. With no count or load, a new unit's."""
    if frailty == GAMMA and first > 0.0:
        return np.random.standard_gamma(1 / first + count) / (1 / first + load), 0.0
    if frailty == TWO_POINT:
        good, bad = max(second, 1e-150), (1 - first * second) / (1 - first)
        return _draw_level(first, good, bad, count * math.log(good / bad) + (bad - good) * load)
    return 1.0, 0.0


@inner
def renewal_marginal(
    frailty: int, first: float, second: float, order: float, load: float, power: float, tail: Tail, scratch: np.ndarray
) -> Marginal:
    """log E[a^order exp(-a^power load) tail(a)], and its derivatives.

    They are by the order, the load, the power, the log of the open gap, the tail's shape and the two parameters.
    """
    if frailty != NONE and order > 0.0 and not load > 1e-280:
        # The load has underflowed, and with it the wall that keeps a^order from making any history likely.
        return math.nan, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    if frailty == TWO_POINT:
        good, bad = _levels(first, second, scratch)
        log_good, log_bad = scratch[1], scratch[2]
        if_good, if_bad = _given(log_good, order, load, power, tail), _given(log_bad, order, load, power, tail)
        value, p_bad = _mix(first, if_good[0], if_bad[0], scratch)
        if p_bad == 0.0:  # then its terms may have overflowed
            if_bad = if_good
        d_first, d_second = _by_levels(first, good, bad, p_bad, if_good[1], if_bad[1])
        p_good = 1 - p_bad
        return (
            value,
            p_good * log_good + p_bad * log_bad,
            p_good * if_good[2] + p_bad * if_bad[2],
            load * (p_good * log_good * if_good[2] + p_bad * log_bad * if_bad[2]),
            p_good * if_good[3] + p_bad * if_bad[3],
            p_good * if_good[4] + p_bad * if_bad[4],
            d_first,
            d_second,
        )
    value = tail_slope = d_shape = d_variance = 0.0
    if frailty == NONE or first < 1e-6:
        value, tail_slope, tail_bend, d_shape = log_tail(tail, 0.0)
        if frailty == GAMMA:  # Laplace's approximation, which at so small a variance beats the quadrature's gradient
            slope, bend = order - power * load + tail_slope, power * power * load - tail_bend
            damping = 1 / (1 + first * bend)
            d_variance = 0.5 * (slope * slope * damping * damping - bend * damping - slope)
            value += 0.5 * (first * (slope * slope * damping - slope) + math.log(damping))
    if frailty == NONE or first < 1e-9:
        return value - load, 0.0, -1.0, 0.0, tail_slope, d_shape, d_variance, 0.0
    if scratch[SCRATCH] < 0.0:
        scratch[SCRATCH] = 0.0
        scratch[SCRATCH + 1], scratch[SCRATCH + 2] = gamma_constant(first)
    found = integrate_gamma(first, (scratch[SCRATCH + 1], scratch[SCRATCH + 2]), order, load, power, tail, scratch)
    return found[0], found[1], found[2], found[3], found[4], found[5], d_variance if first < 1e-6 else found[6], 0.0


@inner
def renewal_draw(
    frailty: int, first: float, second: float, order: float, load: float, power: float, tail: Tail
) -> tuple[float, float]:
    """A frailty from its posterior, and the chance that it is the bad level."""
    if frailty == GAMMA and first > 1e-12:
        return draw_gamma(first, order, load, power, tail), 0.0
    if frailty == TWO_POINT:
        good, bad = max(second, 1e-150), (1 - first * second) / (1 - first)
        if_good = _given(math.log(good), order, load, power, tail)[0]
        return _draw_level(first, good, bad, if_good - _given(math.log(bad), order, load, power, tail)[0])
    return 1.0, 0.0


@inner
def _log_rising(count: float, variance: float) -> tuple[float, float]:
    """Σ log(1 + i variance) over i below ``count``, and its derivative."""
    x = count * variance
    if x < 1e-4:
        ones, squares = count * (count - 1) / 2, count * (count - 1) * (2 * count - 1) / 6
        return variance * (ones - variance * (squares / 2 - variance * ones * ones / 3)), ones - variance * (
            squares - variance * ones * ones
        )
    if count <= 32 and variance < 1e6:
        product, derivative = 1.0, 0.0
        for i in range(1, int(count)):
            product, derivative = product * (1 + i * variance), derivative * (1 + i * variance) + product * i
        return math.log(product), derivative / product
    k, log_ratio = 1 / variance, math.log1p(x)
    (high, d_high), (low, d_low) = stirling_rest(k + count), stirling_rest(k)
    d_k = log_ratio - x + 0.5 * x / (k + count) + d_high - d_low
    return (k + count - 0.5) * log_ratio - count + high - low, -k * k * d_k


@inline
def _levels(p_good: float, good_level: float, scratch: np.ndarray) -> tuple[float, float]:
    """The two levels. The first call leaves their logs, and those of their chances, in ``scratch[1:5]``."""
    good, bad = max(good_level, 1e-150), (1 - p_good * good_level) / (1 - p_good)
    if scratch[SCRATCH] < 0.0:
        scratch[SCRATCH] = 0.0
        scratch[1], scratch[2] = math.log(good), math.log(bad)
        scratch[3], scratch[4] = math.log(p_good), math.log1p(-p_good)
    return good, bad


@inner
def _given(
    log_level: float, order: float, load: float, power: float, tail: Tail
) -> tuple[float, float, float, float, float]:
    """The log-likelihood at one level, and its derivatives by the log level, load, log open gap and tail's shape."""
    powered = math.exp(min(power * log_level, 700.0))
    value, slope, _, d_shape = log_tail(tail, log_level)
    return order * log_level - load * powered + value, order - power * load * powered + slope, -powered, slope, d_shape


@inner
def _mix(p_good: float, if_good: float, if_bad: float, scratch: np.ndarray) -> tuple[float, float]:
    """The log of the mixture, and the posterior chance of the bad level."""
    good, bad = scratch[3] + if_good, scratch[4] + if_bad
    lesser = math.exp(-abs(good - bad))
    return max(good, bad) + math.log(1 + lesser), (lesser if good > bad else 1.0) / (1 + lesser)


@inner
def _by_levels(
    p_good: float, good: float, bad: float, p_bad: float, by_log_good: float, by_log_bad: float
) -> tuple[float, float]:
    """The mixture's derivatives by p_good and good_level. The bad level moves with both."""
    by_bad = p_bad * by_log_bad / (bad * (1 - p_good))
    by_chance = (1 - p_bad) / p_good - p_bad / (1 - p_good)
    return by_chance + by_bad * (bad - good), (1 - p_bad) * by_log_good / good - by_bad * p_good


@inner
def _draw_level(p_good: float, good: float, bad: float, log_ratio: float) -> tuple[float, float]:
    p_bad = 1 / (1 + p_good / (1 - p_good) * math.exp(log_ratio))
    return bad if np.random.random() < p_bad else good, p_bad


@dataclass(frozen=True)
class Frailty:
    """What a model needs to know of a frailty.

    Attributes:
        code: Its branch in the compiled functions.
        parameters: Makes its parameters, given the slot of the first. The second has the next.
        finding: The sentence that says how much systems differ, from draws by key.
        derived: For each name, its meaning and its formula in the values by key.
        starts: How many starts the search for modes needs for it.
        has_levels: Whether a system is good or bad.
        alike: The parameter, and its value, at which systems do not differ.
    """

    code: int
    parameters: Callable[[int], list[Parameter]] = lambda slot: []
    finding: Callable[[Mapping[str, np.ndarray]], str] = lambda draws: ""
    derived: Mapping[str, tuple[str, Callable[[Mapping[str, Any]], Any]]] = field(default_factory=dict)
    starts: int = 1
    has_levels: bool = False
    alike: tuple[str, float] = ("", 0.0)

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters(0)]

    def sentence(self, draws: Mapping[str, np.ndarray], priors: Mapping[str, Any]) -> str:
        """The finding, unless the user's prior has no density where systems are alike, and so settles the matter."""
        name, plain = self.alike
        if isinstance(priors.get(name), Prior) and draws[name].size > 1:
            prior = distribution_of(priors[name]).cut(0.0, 1.0 if plain else math.inf)
            near = plain + 1e-4 * (prior.quantile(0.5) - plain)
            if abs(prior.cdf(near) - prior.cdf(plain)) < 5e-6:
                return f"Your prior takes it as given that systems differ ({name} {estimate(draws[name])})."
        return self.finding(draws)


def _gamma_parameters(slot: int) -> list[Parameter]:
    # Weight near 0, for fleets that are alike, and a heavy tail, for those in which a few units have most failures.
    default = Prior("HalfStudentT", nu=3, sigma=1)
    return [Parameter("frailty_variance", slot, "how much systems differ: 0 if they are alike", default, closed=True)]


def _gamma_finding(draws: Mapping[str, np.ndarray]) -> str:
    variance = draws["frailty_variance"]
    low, high = np.quantile(variance, [0.025, 0.975])
    if low == high:
        assumed = ", by assumption" * is_fixed(variance)
        return f"Systems' rates vary about the fleet's with a standard deviation of {math.sqrt(low):.0%}{assumed}."
    # A variance is never exactly 0 in the draws: it is set off from 0 when the interval is short of reaching for it.
    if low > 0.2 * np.median(variance):
        return f"Some systems are worse than others (frailty_variance {estimate(variance)})."
    return f"The data do not show clearly that systems differ (frailty_variance {estimate(variance)})."


def _two_point_parameters(slot: int) -> list[Parameter]:
    return [
        Parameter("p_good", slot, "the share of good systems", Prior("Beta", alpha=1, beta=1), 0.0, 1.0),
        chance_parameter("good_level", slot + 1, "a good system's rate, as a share of the fleet's mean"),
    ]


def _two_point_finding(draws: Mapping[str, np.ndarray]) -> str:
    p_good, good = draws["p_good"], draws["good_level"]
    variance = p_good * (1 - good) ** 2 / (1 - p_good)
    if not variance.any():
        return "With good_level at 1, all systems are alike."
    if np.quantile(variance, 0.025) < 0.1 * np.median(variance):
        return f"The data do not show clearly that there are good and bad systems (good_level {estimate(good)})."
    ratio = np.median(draws["bad_level"] / np.maximum(good, 1e-150))
    return (
        f"About {np.median(1 - p_good):.0%} of systems are bad, and run at {number(ratio)} times the rate of the good "
        f"ones (p_good {estimate(p_good)}){', by assumption' * is_fixed(variance)}."
    )


def _bad_level(values: Mapping[str, Any]) -> Any:
    return (1 - values["p_good"] * values["good_level"]) / (1 - values["p_good"])


FRAILTIES = {
    None: Frailty(NONE),
    "gamma": Frailty(GAMMA, _gamma_parameters, _gamma_finding, starts=3, alike=("frailty_variance", 0.0)),
    "two_point": Frailty(
        TWO_POINT,
        _two_point_parameters,
        _two_point_finding,
        {"bad_level": ("a bad system's rate, as a multiple of the fleet's mean", _bad_level)},
        starts=24,
        has_levels=True,
        alike=("good_level", 1.0),
    ),
}
