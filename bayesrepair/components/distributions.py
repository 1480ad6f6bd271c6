"""The distributions that a prior can be: from PyMC's names to a few families that the sampler's kernel knows.

The kernel evaluates priors itself because compiling a PyTensor graph for them takes longer than most fits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from typing import Any

import numpy as np
from scipy import special

from bayesrepair.engine.jit import inner

FLAT, NORMAL, LOG_NORMAL, LOGIT_NORMAL, GAMMA, INVERSE_GAMMA, BETA, STUDENT, WEIBULL, LAPLACE, TRIANGLE = range(11)
#: Any other of PyMC's distributions. The kernel has no density for it, so PyMC samples the posterior.
TABULATED = 11


@inner
def log_prior(family: int, x: float, a: float, b: float, c: float) -> tuple[float, float]:
    """A family's log density at x, less its constant, and the derivative."""
    if family == NORMAL:
        return -0.5 * ((x - a) / b) * ((x - a) / b), (a - x) / (b * b)
    if family == STUDENT:
        return -0.5 * (c + 1) * math.log1p((x - a) * (x - a) / (c * b * b)), (c + 1) * (a - x) / (
            c * b * b + (x - a) * (x - a)
        )
    if family == LAPLACE:
        return -abs(x - a) / b, (1.0 if x < a else -1.0) / b
    if family == TRIANGLE:
        foot = a if x < b else c
        return math.log((x - foot) / (b - foot)), 1 / (x - foot)
    if family == FLAT:
        return 0.0, 0.0
    log_x = math.log(x)
    if family == LOG_NORMAL:
        return -0.5 * (log_x - a) * (log_x - a) / (b * b) - log_x, ((a - log_x) / (b * b) - 1) / x
    if family == GAMMA:
        return (a - 1) * log_x - b * x, (a - 1) / x - b
    if family == INVERSE_GAMMA:
        return -(a + 1) * log_x - b / x, (b / x - a - 1) / x
    if family == WEIBULL:
        power = math.exp(a * (log_x - math.log(b)))
        return (a - 1) * log_x - power, (a - 1 - a * power) / x
    log_rest = math.log1p(-x)
    if family == BETA:
        return (a - 1) * log_x + (b - 1) * log_rest, (a - 1) / x - (b - 1) / (1 - x)
    z = (log_x - log_rest - a) / b
    return -0.5 * z * z - log_x - log_rest, (2 * x - 1 - z / b) / (x * (1 - x))


def _triangle_cdf(x: Any, a: float, b: float, c: float) -> Any:
    return np.where(x < b, (x - a) ** 2 / ((c - a) * (b - a)), 1 - (c - x) ** 2 / ((c - a) * max(c - b, 1e-300)))


def _triangle_quantile(p: Any, a: float, b: float, c: float) -> Any:
    rising = p < (b - a) / (c - a)
    return np.where(rising, a + np.sqrt(p * (c - a) * (b - a)), c - np.sqrt((1 - p) * (c - a) * (c - b)))


# Each family's distribution function and its inverse. A frozen SciPy distribution takes a millisecond to make.
_CURVES: dict[int, tuple[Callable[..., Any], Callable[..., Any]]] = {
    FLAT: (lambda x, a, b, c: (x - a) / (b - a), lambda p, a, b, c: a + p * (b - a)),
    NORMAL: (lambda x, a, b, c: special.ndtr((x - a) / b), lambda p, a, b, c: a + b * special.ndtri(p)),
    LOG_NORMAL: (
        lambda x, a, b, c: special.ndtr((np.log(x) - a) / b),
        lambda p, a, b, c: np.exp(a + b * special.ndtri(p)),
    ),
    LOGIT_NORMAL: (
        lambda x, a, b, c: special.ndtr((special.logit(x) - a) / b),
        lambda p, a, b, c: special.expit(a + b * special.ndtri(p)),
    ),
    GAMMA: (lambda x, a, b, c: special.gammainc(a, b * x), lambda p, a, b, c: special.gammaincinv(a, p) / b),
    INVERSE_GAMMA: (lambda x, a, b, c: special.gammaincc(a, b / x), lambda p, a, b, c: b / special.gammainccinv(a, p)),
    BETA: (lambda x, a, b, c: special.betainc(a, b, x), lambda p, a, b, c: special.betaincinv(a, b, p)),
    STUDENT: (lambda x, a, b, c: special.stdtr(c, (x - a) / b), lambda p, a, b, c: a + b * special.stdtrit(c, p)),
    WEIBULL: (lambda x, a, b, c: -np.expm1(-((x / b) ** a)), lambda p, a, b, c: b * (-np.log1p(-p)) ** (1 / a)),
    LAPLACE: (
        lambda x, a, b, c: 0.5 - 0.5 * np.sign(x - a) * np.expm1(-np.abs(x - a) / b),
        lambda p, a, b, c: a - b * np.sign(p - 0.5) * np.log1p(-np.abs(2 * p - 1)),
    ),
    TRIANGLE: (_triangle_cdf, _triangle_quantile),
}

# What `log_prior` leaves out, by a, b and c.
_LOG_CONSTANTS: dict[int, Callable[..., float]] = {
    **dict.fromkeys((NORMAL, LOG_NORMAL, LOGIT_NORMAL), lambda a, b, c: -math.log(b * math.sqrt(math.tau))),
    **dict.fromkeys((GAMMA, INVERSE_GAMMA), lambda a, b, c: a * math.log(b) - math.lgamma(a)),
    FLAT: lambda a, b, c: -math.log(b - a),
    BETA: lambda a, b, c: -special.betaln(a, b),
    STUDENT: lambda a, b, c: -special.betaln(c / 2, 0.5) - math.log(b * math.sqrt(c)),
    WEIBULL: lambda a, b, c: math.log(a) - a * math.log(b),
    LAPLACE: lambda a, b, c: -math.log(2 * b),
    TRIANGLE: lambda a, b, c: math.log(2 / (c - a)),
}


@dataclass(frozen=True)
class Distribution:
    """A family with its three constants, between two bounds that may cut it."""

    family: int
    a: float
    b: float
    c: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf

    def cut(self, lower: float, upper: float) -> "Distribution":
        return replace(self, lower=max(self.lower, lower), upper=min(self.upper, upper))

    def _curve(self, which: int, x: Any) -> Any:
        with np.errstate(all="ignore"):
            return _CURVES[self.family][which](np.asarray(x, float), self.a, self.b, self.c)

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return float(self._curve(0, self.lower)), float(self._curve(0, self.upper))

    @property
    def mass(self) -> float:
        """The share of the uncut family that lies between the bounds."""
        return self._ends[1] - self._ends[0] if self.lower < self.upper else 0.0

    def cdf(self, x: Any) -> Any:
        return (self._curve(0, np.clip(x, self.lower, self.upper)) - self._ends[0]) / self.mass

    def quantile(self, p: Any) -> Any:
        return np.clip(self._curve(1, self._ends[0] + np.asarray(p) * self.mass), self.lower, self.upper)

    def _log_density(self, x: np.ndarray) -> np.ndarray:
        constants = (self.a, self.b, self.c)
        values = [log_prior(self.family, each, *constants)[0] for each in x.tolist()]
        return np.array(values) + _LOG_CONSTANTS[self.family](*constants)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """At a flat array of draws. One that has rounded to a bound is taken just inside it."""
        inside = np.clip(x, np.nextafter(self.lower, math.inf), np.nextafter(self.upper, -math.inf))
        return self._log_density(inside) - math.log(self.mass)


def _sigma(sigma: float | None, tau: float | None) -> float:
    if sigma is not None and tau is not None:
        raise ValueError("give sigma or tau, not both")
    return _positive(sigma if sigma is not None else 1.0 if tau is None else _positive(tau) ** -0.5)


def _positive(value: float | None) -> float:
    if value is None:
        raise ValueError("an argument is missing")
    if not 0 < value < math.inf:
        raise ValueError(f"its spread, rate and shape must be above 0, and one is {value:g}")
    return value


def _by_moments(alpha: float | None, beta: float | None, mu: float | None, sigma: float | None) -> bool:
    if (alpha, beta) != (None, None) and (mu, sigma) != (None, None):
        raise ValueError("give alpha and beta, or mu and sigma")
    return mu is not None


def _gamma(
    alpha: float | None = None, beta: float | None = None, mu: float | None = None, sigma: float | None = None
) -> Distribution:
    if _by_moments(alpha, beta, mu, sigma):
        beta = _positive(mu) / _positive(sigma) ** 2
        alpha = _positive(mu) * beta
    return Distribution(GAMMA, _positive(alpha), _positive(beta), lower=0.0)


def _inverse_gamma(
    alpha: float | None = None, beta: float | None = None, mu: float | None = None, sigma: float | None = None
) -> Distribution:
    if _by_moments(alpha, beta, mu, sigma):
        alpha = 2 + (_positive(mu) / _positive(sigma)) ** 2
        beta = _positive(mu) * (alpha - 1)
    return Distribution(INVERSE_GAMMA, _positive(alpha), _positive(1.0 if beta is None else beta), lower=0.0)


def _beta(
    alpha: float | None = None,
    beta: float | None = None,
    mu: float | None = None,
    sigma: float | None = None,
    nu: float | None = None,
) -> Distribution:
    if _by_moments(alpha, beta, mu, sigma):
        mean = _positive(mu)
        # As in PyMC, sigma counts and nu does not where both are given.
        size = _positive(nu) if sigma is None else mean * (1 - mean) / _positive(sigma) ** 2 - 1
        alpha, beta = mean * size, (1 - mean) * size
    a, b = _positive(alpha), _positive(beta)
    return Distribution(FLAT, 0.0, 1.0, 0.0, 0.0, 1.0) if a == b == 1 else Distribution(BETA, a, b, 0.0, 0.0, 1.0)


def _exponential(lam: float | None = None, scale: float | None = None) -> Distribution:
    if lam is not None and scale is not None:
        raise ValueError("give lam or scale, not both")
    return _gamma(1.0, 1 / _positive(scale) if scale is not None else 1.0 if lam is None else lam)


def _triangular(lower: float = 0.0, upper: float = 1.0, c: float = 0.5) -> Distribution:
    if not lower <= c <= upper:
        raise ValueError("c must lie between lower and upper")
    return Distribution(TRIANGLE, lower, c, upper, lower, upper)


_NAMES: dict[str, Callable[..., Distribution]] = {
    "Beta": _beta,
    "Cauchy": lambda alpha, beta: Distribution(STUDENT, alpha, _positive(beta), 1.0),
    "ChiSquared": lambda nu: _gamma(nu / 2, 0.5),
    "Exponential": _exponential,
    "Gamma": _gamma,
    "HalfCauchy": lambda beta: Distribution(STUDENT, 0.0, _positive(beta), 1.0, 0.0),
    "HalfNormal": lambda sigma=None, tau=None: Distribution(NORMAL, 0.0, _sigma(sigma, tau), lower=0.0),
    "HalfStudentT": lambda nu, sigma=None, lam=None: Distribution(STUDENT, 0.0, _sigma(sigma, lam), _positive(nu), 0.0),
    "InverseGamma": _inverse_gamma,
    "Laplace": lambda mu, b: Distribution(LAPLACE, mu, _positive(b)),
    "LogNormal": lambda mu=0.0, sigma=None, tau=None: Distribution(LOG_NORMAL, mu, _sigma(sigma, tau), lower=0.0),
    "LogitNormal": lambda mu=0.0, sigma=None, tau=None: Distribution(
        LOGIT_NORMAL, mu, _sigma(sigma, tau), 0.0, 0.0, 1.0
    ),
    "Normal": lambda mu=0.0, sigma=None, tau=None: Distribution(NORMAL, mu, _sigma(sigma, tau)),
    "StudentT": lambda nu, mu=0.0, sigma=None, lam=None: Distribution(STUDENT, mu, _sigma(sigma, lam), _positive(nu)),
    "Triangular": _triangular,
    "TruncatedNormal": lambda mu=0.0, sigma=None, tau=None, lower=-math.inf, upper=math.inf: Distribution(
        NORMAL, mu, _sigma(sigma, tau), 0.0, lower, upper
    ),
    "Uniform": lambda lower=0.0, upper=1.0: Distribution(FLAT, lower, upper, 0.0, lower, upper),
    "Weibull": lambda alpha, beta: Distribution(WEIBULL, _positive(alpha), _positive(beta), lower=0.0),
}
_NAMES["Lognormal"] = _NAMES["LogNormal"]


def translate(name: str, arguments: dict[str, float]) -> Distribution:
    """The distribution that PyMC means by this name and these arguments."""
    if name not in _NAMES:
        from bayesrepair.components.pymc_distributions import from_pymc

        return from_pymc(name, arguments)
    accepted = signature(_NAMES[name])
    try:
        accepted.bind(**arguments)
        if not all(map(math.isfinite, arguments.values())):
            raise ValueError("its arguments must be finite")
        distribution = _NAMES[name](**arguments)
        if not distribution.mass > 1e-12:
            raise ValueError("it has no mass between lower and upper")
    except (TypeError, ValueError) as fault:
        raise ValueError(f"The prior {name}: {fault}. Its arguments are {', '.join(accepted.parameters)}.") from None
    return distribution
