"""The compiled functions of a trend, and how kernels call them.

Two are ``over_ages``, and take ``(own, knots, ages, logs, found)``. They fill a column of ``found`` for each age:

- ``cumulative`` with Λ, and its derivative by each of ``own``;
- ``log_rate`` with log λ, its derivative by each of ``own``, and that by the age.

A trend with a closed inverse also has ``closed(trend, x, inverse)``, which is ``at_one_age`` and takes a ``Curve``. It
gives Λ(x), or the age at which Λ reaches x: infinity if it never does. Without it the simulators solve for that age.

A trend that is not monotone also has ``turn``, which is ``over_ages`` and fills one row: the next age at which the rate
may turn or jump, or infinity.

``own`` holds the trend's parameters, and ``logs`` the logarithms of the ages, with ``LOG_ZERO`` for age 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import carray, types

from bayesrepair.engine.jit import callback, caller, inline, inner, kernel, summing
from bayesrepair.engine.layout import REALS, real_part
from bayesrepair.engine.linking import NUMBERS, find, key, numbers, stack
from bayesrepair.engine.vector import exp_in_place

#: Stands for the logarithm of age 0, and gives the power law's three limits where 0 times infinity gives none.
LOG_ZERO = -1e300
#: A layout's options about its trend, which follow the frailty's. The knots are its first array.
TREND_KEY, TREND_SLOT, TREND_SIZE, FIRST_OPTION = range(3, 7)
_CUMULATIVE, _LOG_RATE, _CLOSED, _TURN = map(key, ("cumulative", "log_rate", "closed", "turn"))

_OVER_AGES = types.int64(REALS, REALS, REALS, REALS, types.float64[:, ::1])
over_ages, _call_over_ages = callback(_OVER_AGES), caller(_OVER_AGES)


# Given a plain constant, numba would compile a copy of the function for that value.
type Integer = int | np.int64


class Curve(NamedTuple):
    """A trend at one ``theta``."""

    key: int
    slot: Integer
    size: int
    own: Any
    knots: Any
    knots_size: int


_CURVE = types.NamedTuple([types.int64] * 3 + [NUMBERS] * 2 + [types.int64], Curve)
_AT_ONE_AGE = types.float64(_CURVE, types.float64, types.int64)
at_one_age, _call_at_one_age = callback(_AT_ONE_AGE), caller(_AT_ONE_AGE)


@inline
def trend_of(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray) -> Curve:
    own, size = numbers(theta, ints[TREND_SLOT]), real_part(reals, ints, 0).size
    return Curve(ints[TREND_KEY], ints[TREND_SLOT], ints[TREND_SIZE], own, numbers(reals, 0), size)


@inline
def _fill(trend: Curve, function: Integer, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> None:
    own, knots = carray(trend.own, trend.size), carray(trend.knots, trend.knots_size)
    _call_over_ages(find(trend.key ^ function), (own, knots, ages, logs, found))


@inner
def cumulatives(trend: Curve, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> None:
    _fill(trend, np.int64(_CUMULATIVE), ages, logs, found)


@inner
def log_rates(trend: Curve, ages: np.ndarray, logs: np.ndarray, found: np.ndarray) -> None:
    _fill(trend, np.int64(_LOG_RATE), ages, logs, found)


@summing
def add_products(
    starts: np.ndarray, first: np.ndarray, second: np.ndarray, slot: Integer, jacobian: np.ndarray
) -> None:
    """Add to one column the sum of products over each system's own entries, which are counted from ``starts[0]``."""
    low = np.uint64(starts[0])
    for system in range(starts.size - 1):
        total = 0.0
        for i in range(np.uint64(starts[system]) - low, np.uint64(starts[system + 1]) - low):
            total += first[i] * second[i]
        jacobian[system, slot] += total


@inner
def _at(trend: Curve, function: Integer, age: float) -> tuple[float, float]:
    room = stack()
    room[0], room[1] = age, math.log(age) if age > 0.0 else LOG_ZERO
    _fill(trend, function, carray(room, 1), carray(numbers(room, 1), 1), carray(numbers(room, 2), (trend.size + 2, 1)))
    return room[2], room[3 + trend.size]


@inline
def log_rate_at(trend: Curve, age: float) -> tuple[float, float]:
    """log λ, and its derivative by the age."""
    return _at(trend, np.int64(_LOG_RATE), age)


@inline
def turn_after(trend: Curve, age: float) -> float:
    return _at(trend, np.int64(_TURN), age)[0] if find(trend.key ^ _TURN) else math.inf


@inner
def extremes_between(trend: Curve, low: float, high: float) -> tuple[float, float]:
    """The least and the greatest λ at the turns between two ages. It is monotone from each to the next."""
    least, greatest, age = math.inf, 0.0, turn_after(trend, low)
    while age < high:
        for side in (1 - 1e-12, 1 + 1e-12):
            rate = math.exp(log_rate_at(trend, age * side)[0])
            least, greatest = min(least, rate), max(greatest, rate)
        age = turn_after(trend, age)
    return least, greatest


@inline
def cumulative_at(trend: Curve, age: float) -> float:
    if not age > 0.0:
        return 0.0
    closed = find(trend.key ^ _CLOSED)
    return _call_at_one_age(closed, (trend, age, 0)) if closed else _at(trend, np.int64(_CUMULATIVE), age)[0]


@inline
def age_at(trend: Curve, cumulative: float, after: float) -> float:
    """The age at which Λ reaches ``cumulative``, which it has not by the age ``after``; infinite if it never does."""
    closed = find(trend.key ^ _CLOSED)
    return _call_at_one_age(closed, (trend, cumulative, 1)) if closed else _solved(trend, cumulative, after)


@inner
def _solved(trend: Curve, wanted: float, low: float) -> float:
    """Newton's method within a bracket, on the logs of Λ and of the age, in which most trends are nearly straight."""
    age, high, stride = low if low > 0.0 else 1.0, math.inf, 1.0
    for _ in range(200):
        reached = cumulative_at(trend, age)
        low, high = (age, high) if reached < wanted else (low, age)
        if low > 1e290 or high < 1e-290:
            return math.inf if low > 1.0 else high
        step = math.log(wanted / reached) * reached / age * math.exp(-log_rate_at(trend, age)[0])
        if abs(step) < 1e-10 or high - low < 1e-14 * low:
            return min(max(age * math.exp(step), low), high) if abs(step) < 1.0 else age
        stride = min(2 * stride, 30.0)
        age *= math.exp(math.copysign(abs(step) if abs(step) < stride else stride, wanted - reached))
        if not low < age < high:
            age = math.sqrt(low) * math.sqrt(high)
    return age


@inline
def log_mean_growth(x: float) -> tuple[float, float]:
    """log((exp(x) - 1) / x) and its derivative, without overflow and without the pole at 0."""
    if abs(x) < 0.01:
        return x * (0.5 + x * (1 / 24 - x * x / 2880)), 0.5 + x * (1 / 12 - x * x / 720)
    share = -math.expm1(-abs(x))
    return max(x, 0.0) + math.log(share / abs(x)), (1 / share if x > 0 else 1 - 1 / share) - 1 / x


@kernel
def curves(name: int, owns: np.ndarray, knots: np.ndarray, ages: np.ndarray, logs: np.ndarray, out: np.ndarray) -> None:
    """Λ and λ into ``out``, for each row of ``owns``, at its own row of ages or at a single one."""
    found = np.empty((owns.shape[1] + 2, ages.shape[1]))
    for draw in range(owns.shape[0]):
        trend = Curve(name, np.int64(0), owns.shape[1], numbers(owns[draw], 0), numbers(knots, 0), knots.size)
        for which in range(2):
            row = draw % ages.shape[0]
            _fill(trend, _LOG_RATE if which else _CUMULATIVE, ages[row], logs[row], found)
            for column in range(ages.shape[1]):
                out[which, draw, column] = found[0, column]
        exp_in_place(out[1, draw])
