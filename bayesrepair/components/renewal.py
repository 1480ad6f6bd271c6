"""Renewal laws of mean 1, whose density has the form  log f(x) = constant + (order - 1) log x - (rate x)^power.

A frailty a then enters a system's likelihood only as  a^(order N) exp(-a^power Q),  Q = Σ (rate gap)^power.
Where the order equals the power, the open last gap is one more term of Q. Otherwise it is the law's *tail*.

To add a law, give it a code, a branch in each compiled function and an entry in ``RENEWALS``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types

from bayesrepair.engine.expint import log_expint_terms
from bayesrepair.engine.jit import callback, caller, inner
from bayesrepair.engine.linking import find, key
from bayesrepair.engine.special import digamma

EXPONENTIAL, WEIBULL, GAMMA = range(3)
_NEGLIGIBLE = 45.0  # minus the log of a chance of failure that leaves no mark on the survival
_TAIL = types.UniTuple(types.float64, 4)(types.UniTuple(types.float64, 4), types.float64)
_GAMMA_TAIL, _call_tail = key(__name__) ^ key("gamma_tail"), caller(_TAIL)

type Pair = tuple[float, float]
#: The log of the open gap (minus infinity where there is no tail), the law's shape, and its log Γ and ψ.
type Tail = tuple[float, float, float, float]


@inner
def law_terms(law: int, shape: float) -> tuple[Pair, Pair, Pair, Pair]:
    """The constant, the order, the log of the rate and the power, each with its derivative by the shape."""
    if law == WEIBULL:
        log_rate, d_log_rate = math.lgamma(1 + 1 / shape), -digamma(1 + 1 / shape) / (shape * shape)
        constant = (math.log(shape) + shape * log_rate, 1 / shape + log_rate + shape * d_log_rate)
        return constant, (shape, 1.0), (log_rate, d_log_rate), (shape, 1.0)
    if law == GAMMA:
        log_shape = math.log(shape)
        constant = (shape * log_shape - math.lgamma(shape), log_shape + 1 - digamma(shape))
        return constant, (shape, 1.0), (log_shape, 1 / shape), (1.0, 0.0)
    return (0.0, 0.0), (1.0, 0.0), (0.0, 0.0), (1.0, 0.0)


@inner
def has_tail(law: int) -> bool:
    return law == GAMMA


@inner
def log_tail(tail: Tail, log_frailty: float) -> tuple[float, float, float, float]:
    """The log survival of the open gap, its first two derivatives by the log frailty, and that by the shape.

    A law with a tail must link ``gamma_tail``. It is slow to compile, and so is kept out of the others' kernels.
    """
    if tail[0] == -math.inf:
        return 0.0, 0.0, 0.0, 0.0
    return _call_tail(find(_GAMMA_TAIL), (tail, log_frailty))


@callback(_TAIL)
def gamma_tail(tail: Tail, log_frailty: float) -> tuple[float, float, float, float]:
    log_gap, shape, log_gamma, psi = tail
    log_y = min(log_gap + log_frailty + math.log(shape), 600.0)
    if log_y < -30.0:
        failed = math.exp(shape * log_y - log_gamma) / shape
        odds = failed / (1 - failed)
        return (
            math.log1p(-failed),
            -shape * odds,
            -shape * shape * odds * (1 + odds),
            -odds * (log_y - psi - 1 / shape + 1),
        )
    y = math.exp(log_y)
    if y < shape and y - shape * (1 + log_gap + log_frailty) > _NEGLIGIBLE:  # by Chernoff's bound
        return 0.0, 0.0, 0.0, 0.0
    log_expint, d_order, _ = log_expint_terms(1 - shape, y)
    far = y > 1e6 * (1 + shape)
    slope = shape - 1 - y if far else -math.exp(-y - log_expint)
    bend = -y if far else slope * (shape - y - slope)
    return shape * log_y + log_expint - log_gamma, slope, bend, log_y - d_order - psi + slope / shape


@inner
def draw_rest_of_gap(law: int, shape: float, log_rate: float, passed: float) -> float:
    """How much of a gap is left, given that ``passed`` of it has gone by."""
    if law == WEIBULL:
        spent = math.exp(shape * (math.log(passed) + log_rate)) if passed > 0.0 else 0.0
        more = np.random.standard_exponential()
        if spent > 1e3:
            return passed * math.expm1(math.log1p(more / spent) / shape)
        return max(math.exp(math.log(spent + more) / shape - log_rate) - passed, 0.0)
    if law == GAMMA:
        return _rest_of_gamma(shape, shape * passed) / shape
    return np.random.standard_exponential()


@inner
def _rest_of_gamma(shape: float, passed: float) -> float:
    """By rejection: from the law itself near its start, and from an exponential that bounds it further out."""
    if not passed < math.inf:
        return 0.0
    if passed <= shape + (math.sqrt(shape) if shape > 1.0 else 0.0):
        while True:
            whole = np.random.standard_gamma(shape)
            if whole >= passed:
                return whole - passed
    rate = 1.0 - max(shape - 1.0, 0.0) / passed
    while True:
        rest = np.random.standard_exponential() / rate
        if np.random.standard_exponential() >= (1 - rate) * rest - (shape - 1) * math.log1p(rest / passed):
            return rest


@dataclass(frozen=True)
class Renewal:
    """A law's code, and the name and formula of the scale by which engineers know it, as a multiple of the mean."""

    code: int
    usual_scale: tuple[str, str, Callable[[Any, Any], Any]] | None = None


def _eta(shape: Any, maths: Any) -> Any:
    return maths.exp(-maths.gammaln(1 + 1 / shape))


RENEWALS = {
    "exponential": Renewal(EXPONENTIAL),
    "weibull": Renewal(WEIBULL, ("weibull_eta", "the Weibull scale η of the gaps", _eta)),
    "gamma": Renewal(GAMMA),
}
