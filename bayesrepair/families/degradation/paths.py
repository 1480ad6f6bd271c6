"""The paths that wear can take: their parameters, default priors and what the other modules must know of them.

A curve has its formula in ``units``, and a random path its law in ``laws``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrepair.components.parameter import Parameter, Reparameterisation, shape_parameter
from bayesrepair.components.prior import Prior
from bayesrepair.families.degradation import laws as wear_laws

FIRST, SECOND, NOISE = range(3)  # the slots of a path's parameters


def _around(name: str, slot: int, meaning: str, middle: float, sigma: float = 2.0) -> Parameter:
    default = Prior("LogNormal", mu=math.log(middle), sigma=sigma) if middle > 0 else None
    needs = f"The table shows no wear, so it cannot set a default prior on {name}. Give one with priors=."
    return Parameter(name, slot, meaning, default, needs=needs)


def _noise(wear: float) -> Parameter:
    return _around("noise", NOISE, "the standard deviation of a reading's error", wear / 20, 2.5)


def _power(age: float, wear: float) -> list[Parameter]:
    return [
        _around("coefficient", FIRST, "the wear at age 1", wear),
        shape_parameter("exponent", SECOND, "the power of age: above 1 wear speeds up, below 1 it slows"),
        _noise(wear),
    ]


def _exponential(age: float, wear: float) -> list[Parameter]:
    meaning = "the growth of the log of the rate of wear per unit of age"
    return [
        _around("initial_rate", FIRST, "the rate of wear at age 0", wear / age),
        Parameter("growth", SECOND, meaning, Prior("HalfNormal", sigma=3 / age), closed=True),
        _noise(wear),
    ]


def _diffusion(age: float, wear: float) -> list[Parameter]:
    meaning = "the standard deviation of the wear in one unit of time"
    return [
        _around("drift", FIRST, "the mean wear in one unit of time", wear / age),
        _around("volatility", SECOND, meaning, 0.2 * wear / math.sqrt(age)),
    ]


def _shocks(age: float, wear: float) -> list[Parameter]:
    return [
        _around("shock_rate", FIRST, "the mean number of shocks in one unit of time", 10 / age),
        _around("shock_mean", SECOND, "the mean wear from one shock", wear / 10),
    ]


def _stress(age: float, wear: float) -> list[Parameter]:
    meaning = "the standard deviation of the stress's change in one unit of time"
    return [_around("stress_volatility", FIRST, meaning, wear / age**1.5)]


def _power_reparameterisation(age: float, wear: float, readings: int) -> Reparameterisation:
    means, where = {"exponent": -math.log(age)}, f"as the wear at age {age:.4g}"
    return Reparameterisation("coefficient", wear, 1.0, readings, means=means, where=where)


def _exponential_reparameterisation(age: float, wear: float, readings: int) -> Reparameterisation:
    means, where = {"growth": -age / 2}, f"as the rate at age {age / 2:.4g}"
    return Reparameterisation("initial_rate", wear / age, 1.0, readings, means=means, where=where)


def _exponential_age_share(growth: np.ndarray, interval: float, share: Any) -> np.ndarray:
    step = np.maximum(growth * interval, 1e-9)
    with np.errstate(all="ignore"):
        return np.where(share > 0, 1 + step / np.log1p(np.expm1(-step) / (1 - share)), 0.0)


@dataclass(frozen=True)
class WearPath:
    """What a model needs to know of a path.

    Attributes:
        law: Its code in ``wear_laws``.
        parameters: Makes its parameters, from a typical age and the typical wear by then.
        age_at: The age at which the mean wear reaches a value, from arrays of its two parameters and of that value.
        age_share: The share of its virtual age that a unit keeps at each PM, once its level has settled, from the
            second parameter, the interval and the share of the level that is kept. NaN where it never settles.
        is_power: Whether a curve is the power of age. The other is exponential.
        reparameterisation: For a curve, the ridge between its two parameters, from the same and the number of readings.
        powers: For a random path, the powers of its two parameters in k, then in b.
        rises: Whether a reading is never below an earlier one.
        rests: Whether it can also be exactly the same.
        unfittable: Why it has no likelihood, if it has none.
    """

    law: int
    parameters: Callable[[float, float], list[Parameter]]
    age_at: Callable[[np.ndarray, np.ndarray, Any], np.ndarray]
    age_share: Callable[[np.ndarray, float, Any], np.ndarray] = lambda own, interval, share: np.full(len(own), share)
    is_power: bool = False
    reparameterisation: Callable[[float, float, int], Reparameterisation] | None = None
    powers: tuple[int, int, int, int] = (0, 0, 1, 0)
    rises: bool = False
    rests: bool = False
    unfittable: str = ""

    @property
    def is_curve(self) -> bool:
        return self.law == wear_laws.CURVE


PATHS = {
    "power": WearPath(
        wear_laws.CURVE,
        _power,
        lambda coefficient, exponent, wear: (wear / coefficient) ** (1 / exponent),
        lambda exponent, interval, share: share ** (1 / exponent),
        is_power=True,
        reparameterisation=_power_reparameterisation,
    ),
    "exponential": WearPath(
        wear_laws.CURVE,
        _exponential,
        lambda rate, growth, wear: np.where(growth > 0, np.log1p(growth * wear / rate) / growth, wear / rate),
        _exponential_age_share,
        reparameterisation=_exponential_reparameterisation,
    ),
    "wiener": WearPath(wear_laws.WIENER, _diffusion, lambda drift, _, wear: wear / drift, powers=(2, -2, -1, 2)),
    "gamma": WearPath(
        wear_laws.GAMMA, _diffusion, lambda drift, _, wear: wear / drift, powers=(2, -2, -1, 2), rises=True
    ),
    "shocks": WearPath(
        wear_laws.SHOCKS,
        _shocks,
        lambda rate, mean, wear: wear / (rate * mean),
        powers=(1, 0, 0, 1),
        rises=True,
        rests=True,
    ),
    "stress": WearPath(
        wear_laws.STRESS,
        _stress,
        lambda volatility, _, wear: (wear / (volatility * math.sqrt(8 / (9 * math.pi)))) ** (2 / 3),
        lambda own, interval, share: np.full(len(own), np.nan),
        unfittable="readings show the level, and not the stress on which its future depends",
    ),
}
