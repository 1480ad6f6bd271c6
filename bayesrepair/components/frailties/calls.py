"""The compiled functions of a frailty a, and how kernels call them.

``prepare(frailty)`` is called once for each ``theta``, and gives the number of levels. A frailty of levels writes a row
for each into ``frailty.room``, the worst last: the level, its chance, the level's derivative by each parameter, and the
chance's. A continuous one gives 0, and writes about the precision of log a, then whatever its density wants.

``density(frailty, u, parameter, slope)`` is a continuous frailty's log density of u = log a, with its derivatives by u
and by one parameter. ``slope`` is the likelihood's by u, where the integral runs over the whole line, and else NaN.

From these ``integral`` works out the rest. A frailty may have a faster ``poisson``, ``poisson_draw``, ``renewal`` or
``renewal_draw`` of its own, which does what the function of that name below does.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from bayesrepair.components.renewal import Tail, log_tail
from bayesrepair.engine.jit import callback, caller, inline, inner
from bayesrepair.engine.linking import NUMBERS, find, key, numbers

#: A layout's first options.
FRAILTY_KEY, FRAILTY_SLOT, FRAILTY_SIZE = range(3)
NO_TAIL = (-math.inf, 1.0, 0.0, 0.0)
_PREPARE, _DENSITY, _POISSON, _POISSON_DRAW = map(key, ("prepare", "density", "poisson", "poisson_draw"))
_RENEWAL, _RENEWAL_DRAW = map(key, ("renewal", "renewal_draw"))
_INTEGRAL = key("bayesrepair.components.frailties.integral") ^ key("over_events")

type Pair = tuple[float, float]
type Marginal = tuple[float, float, float, float, float, float]


class Mixing(NamedTuple):
    """A frailty at one ``theta``. Each likelihood leaves its derivatives by the parameters ``own`` in ``slopes``."""

    key: int
    slot: int
    size: int
    own: Any
    slopes: Any
    room: Any


_REAL, _WHOLE = types.float64, types.int64
_MIXING = types.NamedTuple([_WHOLE] * 3 + [NUMBERS] * 3, Mixing)
_EVENTS = (_MIXING, _REAL, _REAL, _REAL, types.UniTuple(_REAL, 4))
_SIGNATURES = (
    _WHOLE(_MIXING),
    types.UniTuple(_REAL, 3)(_MIXING, _REAL, _WHOLE, _REAL),
    types.UniTuple(_REAL, 2)(*_EVENTS[:3]),
    types.UniTuple(_REAL, 6)(*_EVENTS, _WHOLE),
)
preparing, of_log_frailty, of_count, of_gaps = map(callback, _SIGNATURES)
_prepare, _density, _of_count, _of_gaps = map(caller, _SIGNATURES)


@inline
def frailty_of(theta: np.ndarray, ints: np.ndarray, room: Any) -> Mixing:
    """``room`` is from the caller's own ``stack()``."""
    slot, size = ints[FRAILTY_SLOT], ints[FRAILTY_SIZE]
    room[size] = -1.0  # the number of levels, once it is known
    return Mixing(ints[FRAILTY_KEY], slot, size, numbers(theta, slot), room, numbers(room, size + 1))


@inline
def levels(frailty: Mixing) -> int:
    """How many there are. Their rows then hold logs and the derivatives of logs, and the levels follow the last."""
    if frailty.room[-1] < 0.0:
        _take_logs(frailty, _prepare(find(frailty.key ^ _PREPARE), (frailty,)))
    return int(frailty.room[-1])


@inner
def _take_logs(frailty: Mixing, count: int) -> None:
    width, frailty.room[-1] = 2 + 2 * frailty.size, count
    for level in range(count):
        row = numbers(frailty.room, level * width)
        for column in range(2, width):
            row[column] /= row[0] if column < 2 + frailty.size else row[1]
        frailty.room[count * width + level], row[0], row[1] = row[0], math.log(row[0]), math.log(row[1])


@inline
def write(room: Any, values: Any) -> None:
    for place in range(len(values)):
        room[place] = values[place]


@inline
def write_slopes(frailty: Mixing, jacobian: np.ndarray, row: int) -> None:
    for parameter in range(frailty.size):
        jacobian[row, frailty.slot + parameter] = frailty.slopes[parameter]


@inline
def density(frailty: Mixing, u: float, parameter: int, slope: float) -> tuple[float, float, float]:
    return _density(find(frailty.key ^ _DENSITY), (frailty, u, parameter, slope))


@inline
def _poisson(frailty: Mixing, function: np.int64, count: float, load: float, drawing: np.int64) -> Pair:
    own = find(frailty.key ^ function)
    if own:
        return _of_count(own, (frailty, count, load))
    return _of_gaps(find(_INTEGRAL), (frailty, count, load, 1.0, NO_TAIL, drawing))[:2]


@inline
def poisson(frailty: Mixing, count: float, load: float) -> Pair:
    """log E[a^count exp(-a load)], and its derivative by the load: the cumulative intensity but for the frailty."""
    return _poisson(frailty, np.int64(_POISSON), count, load, np.int64(0)) if frailty.size else (-load, -1.0)


@inline
def poisson_draw(frailty: Mixing, count: float, load: float) -> Pair:
    """A frailty from its posterior, and the chance that it is the worst level. With no count or load, a new unit's."""
    return _poisson(frailty, np.int64(_POISSON_DRAW), count, load, np.int64(1)) if frailty.size else (1.0, 0.0)


@inline
def renewal(frailty: Mixing, order: float, load: float, power: float, tail: Tail) -> Marginal:
    """log E[a^order exp(-a^power load) tail(a)], and its derivatives.

    They are by the load, the order, the power, the log of the open gap and the tail's shape.
    """
    if not frailty.size:
        value, slope, _, by_shape = log_tail(tail, 0.0)
        return value - load, -1.0, 0.0, 0.0, slope, by_shape
    if order > 0.0 and not load > 1e-280:
        # The load has underflowed, and with it the wall that keeps a^order from making any history likely.
        return math.nan, 0.0, 0.0, 0.0, 0.0, 0.0
    return _of_gaps(find(frailty.key ^ _RENEWAL) or find(_INTEGRAL), (frailty, order, load, power, tail, 0))


@inline
def renewal_draw(frailty: Mixing, order: float, load: float, power: float, tail: Tail) -> Pair:
    """As ``poisson_draw``."""
    return _of_gaps(find(frailty.key ^ _RENEWAL_DRAW) or find(_INTEGRAL), (frailty, order, load, power, tail, 1))[:2]
