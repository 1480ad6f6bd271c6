"""The filter that follows a virtual age through time that nobody saw.

The hidden state is followed as a few weighted *atoms*, each a level after the last event and a gain since. In a row
that was seen, each atom's weight is multiplied by its likelihood. In one that was not, the weight that fails goes to a
new atom: the mean state after that failure, and after any more in the row. The two oldest atoms are then merged, if
there are too many. ``unseen_rows`` makes such rows short where it matters, which is near the end of the unseen time.

Several frailties are followed side by side, each in a *lane*, which costs far less than one after another.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import carray

from bayesrepair.components.trends.calls import LOG_ZERO, cumulatives, log_rates, trend_of
from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.layout import int_part, real_part
from bayesrepair.engine.linking import numbers
from bayesrepair.engine.process import FAILED, PLANNED, effect_of
from bayesrepair.engine.timeline import AGES, COVARIATES, KINDS, SIGHT, SLOTS, UNSEEN
from bayesrepair.engine.vector import vector_exp, vector_log
from bayesrepair.families.virtual_age.pieces import PM_REACH, REPAIR_EFFECT, REPAIR_REACH, WIDTH
from bayesrepair.families.virtual_age.repair_memory import ALL

ATOMS, LANES = 8, 4
_ALL = ATOMS * LANES
# Where each part of the room begins. The first hold a number for each atom of each lane, lane after lane. The ages and
# their logs hold two: all those at a row's start, and then those at its end. The rest hold one for each lane.
WEIGHT, LEVEL, GAIN, _TERM, _RISE, _AGES, _, _LOGS, _ = range(0, 9 * _ALL, _ALL)
LOG_FRAILTY, VALUE, LOAD, _FRAILTY, _FAILING, _OWN_LEVEL, _OWN_GAIN, _OWN_RISE, _LEFT, _MIDDLE, _LOG_MIDDLE, FREE = (
    range(9 * _ALL, 9 * _ALL + 12 * LANES, LANES)
)


class Unit(NamedTuple):
    """One system's rows from ``first`` up to ``last``. ``found`` is room for the hazard at the atoms' ages."""

    theta: np.ndarray
    reals: np.ndarray
    ints: np.ndarray
    found: np.ndarray
    room: Any
    first: int
    last: int


@inline
def hazard_room(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray) -> np.ndarray:
    return np.empty((trend_of(theta, reals, ints).size + 2, 2 * _ALL))


@inline
def _decayed(x: float) -> float:
    """The mean of exp(-t) for t from 0 to x."""
    plain = (1 - vector_exp(-x)) / x
    return plain if abs(x) > 1e-3 else 1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24)))


@inline
def _mean_age(level: float, time: float, rate: float, effect: float, reaches_all: bool) -> float:
    """The mean virtual age so long after a repair, if failures come at a steady rate."""
    x = (effect if reaches_all else 1.0) * rate * time
    decayed = _decayed(x)
    return time * decayed + level * (1 - x * decayed) if reaches_all else level + time - effect * time * (1 - decayed)


@inline
def _after_failure(unit: Unit, lanes: int, factor: float, length: float) -> None:
    """In each lane, take the mean state that fails in a row to its mean level and gain at the row's end."""
    room, found, trend = unit.room, unit.found, trend_of(unit.theta, unit.reals, unit.ints)
    effect, reaches_all = unit.theta[REPAIR_EFFECT], unit.ints[REPAIR_REACH] == ALL
    old = 1 - effect if reaches_all else 1.0
    for lane in range(lanes):
        rise = room[_OWN_RISE + lane]
        share = 1 / rise - 1 / (vector_exp(min(rise, 50.0)) - 1)
        share = share if rise > 0.02 else 0.5 - rise * (1 / 12)
        level = (1 - effect) * (room[_OWN_GAIN + lane] + share * length) + old * room[_OWN_LEVEL + lane]
        left = length * (1 - share)
        middle = level + left / 2
        room[_OWN_LEVEL + lane], room[_LEFT + lane] = level, left
        room[_MIDDLE + lane], room[_LOG_MIDDLE + lane] = middle, max(vector_log(middle), LOG_ZERO)
    log_rates(trend, carray(numbers(room, _MIDDLE), lanes), carray(numbers(room, _LOG_MIDDLE), lanes), found)
    for lane in range(lanes):
        room[_TERM + lane], room[_RISE + lane] = found[0, lane], found[trend.size + 1, lane]
    for lane in range(lanes):
        level, left, middle = room[_OWN_LEVEL + lane], room[_LEFT + lane], room[_MIDDLE + lane]
        rate, power = factor * room[_FRAILTY + lane] * vector_exp(room[_TERM + lane]), room[_RISE + lane] * middle
        # A step of Newton's method towards the rate that holds at the age to which it leads.
        ratio = _mean_age(level, left / 2, rate, effect, reaches_all) / middle
        step = vector_exp(vector_log(ratio) * power / (1 + power * max(1 - ratio, 0.0)))
        rate *= step if power > 0.0 else 1.0
        age = _mean_age(level, left, rate, effect, reaches_all)
        gain = min(left * _decayed(rate * left), age)
        room[_OWN_LEVEL + lane], room[_OWN_GAIN + lane] = age - gain, gain


@inline
def _repair(room: Any, lanes: int, effect: float, reaches_all: bool) -> None:
    kept = 1 - effect
    old = kept if reaches_all else 1.0
    for i in range(ATOMS * lanes):
        room[LEVEL + i], room[GAIN + i] = old * room[LEVEL + i] + kept * room[GAIN + i], 0.0


@inline
def _admit(own: Any, weight: float, level: float, gain: float) -> None:
    """Merge a lane's two oldest atoms, and add one. Those not yet in use have no weight, and come first."""
    both = own[WEIGHT] + own[WEIGHT + 1]
    share = own[WEIGHT] / both if both > 0.0 else 0.0
    own[WEIGHT] = both
    own[LEVEL] = own[LEVEL + 1] + share * (own[LEVEL] - own[LEVEL + 1])
    own[GAIN] = own[GAIN + 1] + share * (own[GAIN] - own[GAIN + 1])
    for i in range(1, ATOMS - 1):
        own[WEIGHT + i], own[LEVEL + i], own[GAIN + i] = own[WEIGHT + i + 1], own[LEVEL + i + 1], own[GAIN + i + 1]
    own[WEIGHT + ATOMS - 1], own[LEVEL + ATOMS - 1], own[GAIN + ATOMS - 1] = weight, level, gain


@inline
def _with_logs(room: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    for i in range(count):
        room[_LOGS + i] = vector_log(room[_AGES + i]) if room[_AGES + i] > 0.0 else LOG_ZERO
    return carray(numbers(room, _AGES), count), carray(numbers(room, _LOGS), count)


@inline
def _grow(unit: Unit, lanes: int, factor: float, length: float, is_unseen: bool) -> None:
    """Take the atoms through a row's time."""
    room, found, count = unit.room, unit.found, ATOMS * lanes
    for i in range(count):
        room[_AGES + i] = room[LEVEL + i] + room[GAIN + i]
    for i in range(count):
        room[_AGES + count + i] = room[_AGES + i] + length
    cumulatives(trend_of(unit.theta, unit.reals, unit.ints), *_with_logs(room, 2 * count), found)
    for lane in range(lanes):
        own, first, least = numbers(room, ATOMS * lane), numbers(found, ATOMS * lane), math.inf
        for i in range(ATOMS):
            own[_RISE + i] = factor * room[_FRAILTY + lane] * (first[count + i] - first[i])
        if not is_unseen:
            for i in range(ATOMS):
                least = min(least, own[_RISE + i]) if own[WEIGHT + i] > 0.0 else least
            for i in range(ATOMS):
                own[_RISE + i] -= least
            room[LOAD + lane] += least
    for i in range(count):
        room[_TERM + i] = room[WEIGHT + i] * vector_exp(min(-room[_RISE + i], 0.0))
    for lane in range(lanes):
        own, total, level, gain, rise = numbers(room, ATOMS * lane), 0.0, 0.0, 0.0, 0.0
        if is_unseen:
            for i in range(ATOMS):
                part = own[WEIGHT + i] - own[_TERM + i]
                total, rise = total + part, rise + part * min(own[_RISE + i], 1e12)
                level, gain = level + part * own[LEVEL + i], gain + part * own[GAIN + i]
            room[_FAILING + lane], room[_OWN_RISE + lane] = total, rise / total
            room[_OWN_LEVEL + lane], room[_OWN_GAIN + lane] = level / total, gain / total
        else:
            for i in range(ATOMS):
                total += own[_TERM + i]
            room[LOAD + lane] -= math.log(total)
        scale = 1.0 if is_unseen else 1 / total
        for i in range(ATOMS):
            own[WEIGHT + i], own[GAIN + i] = scale * own[_TERM + i], own[GAIN + i] + length
    if is_unseen:
        _after_failure(unit, lanes, factor, length)
        for lane in range(lanes):
            total = room[_FAILING + lane]
            state = (room[_OWN_LEVEL + lane], room[_OWN_GAIN + lane]) if total > 0.0 else (0.0, 0.0)
            _admit(numbers(room, ATOMS * lane), total, *state)


@inline
def _fail(unit: Unit, lanes: int) -> None:
    """Weigh the atoms by their rates at a failure that was seen."""
    room, found, count = unit.room, unit.found, ATOMS * lanes
    for i in range(count):
        room[_AGES + i] = room[LEVEL + i] + room[GAIN + i]
    log_rates(trend_of(unit.theta, unit.reals, unit.ints), *_with_logs(room, count), found)
    for lane in range(lanes):
        own, rates, top = numbers(room, ATOMS * lane), numbers(found, ATOMS * lane), -math.inf
        for i in range(ATOMS):
            top = max(top, rates[i]) if own[WEIGHT + i] > 0.0 else top
        for i in range(ATOMS):
            own[_RISE + i] = min(rates[i] - top, 0.0)
        room[VALUE + lane] += top
    for i in range(count):
        term = room[WEIGHT + i] * vector_exp(room[_RISE + i])
        room[WEIGHT + i] = term if room[WEIGHT + i] > 0.0 else 0.0
    for lane in range(lanes):
        own, total = numbers(room, ATOMS * lane), 0.0
        for i in range(ATOMS):
            total += own[WEIGHT + i]
        for i in range(ATOMS):
            own[WEIGHT + i] = own[WEIGHT + i] / total
        room[VALUE + lane] += math.log(total)


@inner
def follow(unit: Unit, lanes: Any, stride: Any) -> None:
    """Each lane's log-likelihood and load at its log frailty. The last atoms stay in the room, with weights of sum 1.

    The load is what the times without a failure take from the log-likelihood, over the frailty. With a ``stride``
    above 1, so many unseen steps are taken as one, which gives a rough value sooner.
    """
    theta, reals, ints, _, room, first, last = unit
    width, closes = ints[WIDTH], real_part(reals, ints, AGES)
    sight, kinds, slots = int_part(ints, SIGHT), int_part(ints, KINDS), int_part(ints, SLOTS)
    for i in range(ATOMS * lanes):
        room[WEIGHT + i] = room[LEVEL + i] = room[GAIN + i] = 0.0
    for lane in range(lanes):
        room[WEIGHT + ATOMS * lane + ATOMS - 1], room[_FRAILTY + lane] = 1.0, math.exp(room[LOG_FRAILTY + lane])
        room[VALUE + lane] = room[LOAD + lane] = 0.0
    now = effects = count = 0.0
    for row in range(first, last):
        is_step = row + 1 < last and sight[row] == sight[row + 1] == UNSEEN and kinds[row] not in (FAILED, PLANNED)
        if is_step and (last - row) % stride:
            continue
        length, now = closes[row] - now, closes[row]
        effect = effect_of(theta, real_part(reals, ints, COVARIATES), row, width) if width else 0.0
        if length > 0.0:
            _grow(unit, lanes, math.exp(effect) if width else 1.0, length, sight[row] == UNSEEN)
        if kinds[row] == FAILED:
            _fail(unit, lanes)
            effects, count = effects + effect, count + 1
            _repair(room, lanes, theta[REPAIR_EFFECT], ints[REPAIR_REACH] == ALL)
        elif kinds[row] == PLANNED:
            _repair(room, lanes, theta[slots[row]], ints[PM_REACH] == ALL)
    for lane in range(lanes):
        room[VALUE + lane] += effects + count * room[LOG_FRAILTY + lane] - room[LOAD + lane]
        room[LOAD + lane] /= room[_FRAILTY + lane]


@inner
def follow_one(u: float, unit: Unit) -> float:
    """The log-likelihood at one log frailty."""
    unit.room[LOG_FRAILTY] = u
    follow(unit, np.int64(1), np.int64(1))
    return unit.room[VALUE]
