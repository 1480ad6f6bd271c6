"""The virtual-age family with late entry, gaps or kinds of PM: its likelihood, and where its simulator starts.

The hidden state is followed as a few weighted *atoms*, each a level after the last event and a gain since. In a row
that was seen, each atom's weight is multiplied by its likelihood. In one that was not, the weight that fails goes to a
new atom: the mean state after that failure, and after any more in the row. The two oldest atoms are then merged, if
there are too many. ``unseen_rows`` makes such rows short where it matters, which is near the end of the unseen time.

A frailty changes the unseen past too, so the atoms are followed at a few frailties. Of the likelihood at the frailty a,
exp(rest) a^N exp(-a load), the rest and the log of the load vary slowly, and are interpolated in the cube root of a.
``engine.timeline`` describes the layout.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import carray

from bayesrepair.components.frailties.calls import frailty_of, levels
from bayesrepair.components.frailty_sum import peak, summed
from bayesrepair.components.trends.calls import LOG_ZERO, cumulatives, log_rate_at, log_rates, trend_of
from bayesrepair.engine.differenced import key_of
from bayesrepair.engine.jit import inline, inner, kernel
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.linking import find, numbers, stack
from bayesrepair.engine.paths import lent
from bayesrepair.engine.process import (
    ADVANCE,
    BEGIN,
    FAILED,
    FRAILTY,
    MAINTAIN,
    NOW,
    P_BAD,
    PLANNED,
    RESUME,
    act,
    effect_of,
    process,
    reset,
)
from bayesrepair.engine.timeline import AGES, COVARIATES, KINDS, QUIET, SIGHT, SLOTS, STARTS, UNSEEN, after_entry
from bayesrepair.engine.vector import vector_exp, vector_log
from bayesrepair.families.virtual_age.pieces import PM_EFFECT, PM_REACH, REPAIR_EFFECT, REPAIR_REACH, WIDTH
from bayesrepair.families.virtual_age.repair_memory import ALL
from bayesrepair.families.virtual_age.simulator import AGE, GAIN, MEMORY, virtual_age_process

_ATOMS = 8
# Where each atom's numbers begin in the room. The ages and their logs are those at a row's start, and then at its end.
_WEIGHT, _LEVEL, _GAIN, _TERM, _AGES = range(0, 5 * _ATOMS, _ATOMS)
_LOGS, _RESTS, _LOADS = range(_AGES + 2 * _ATOMS, _AGES + 8 * _ATOMS, 2 * _ATOMS)
# Chebyshev's nodes, and the factors of Lagrange's polynomials through them.
_NODES = np.cos(np.pi * (np.arange(4) + 0.5) / 4)
_SCALES = 1 / (np.subtract.outer(_NODES, _NODES) + np.eye(_NODES.size)).prod(axis=1)
_MOST_CHANGE = 100.0  # of the rest between nodes, past which each frailty is followed, since the curve may overshoot
_MOST_UNSEEN = 5000  # failures before entry, past which the simulator takes an atom and does not follow them
_PLAIN = key_of(virtual_age_process)


class _Unit(NamedTuple):
    """One system's rows from ``first`` up to ``last``. ``found`` is room for the hazard at the atoms' ages."""

    theta: np.ndarray
    reals: np.ndarray
    ints: np.ndarray
    found: np.ndarray
    room: Any
    first: int
    last: int


@inline
def _decayed(x: float) -> float:
    """The mean of exp(-t) for t from 0 to x."""
    return (1 - math.exp(-x)) / x if abs(x) > 1e-3 else 1 - x * (1 / 2 - x * (1 / 6 - x / 24))


@inline
def _mean_age(level: float, time: float, rate: float, effect: float, reaches_all: bool) -> float:
    """The mean virtual age so long after a repair, if failures come at a steady rate."""
    if reaches_all:
        x = effect * rate * time
        return time * _decayed(x) + level * (1 - x * _decayed(x))
    return level + time - effect * time * (1 - _decayed(rate * time))


@inner
def _after_failure(
    trend: Any, effect: float, reaches_all: bool, factor: float, state: tuple[float, float], length: float, rise: float
) -> tuple[float, float]:
    """The mean level and gain at a row's end, of a state that fails in it. ``rise`` is its cumulative intensity."""
    share = 1 / rise - 1 / (math.exp(min(rise, 50.0)) - 1) if rise > 0.02 else 0.5 - rise / 12
    left = length * (1 - share)
    level = (1 - effect) * (state[1] + share * length) + state[0] * (1 - effect if reaches_all else 1.0)
    middle = level + left / 2
    log_rate, growth = log_rate_at(trend, middle)
    rate, power = factor * math.exp(log_rate), growth * middle
    if power > 0.0:  # a step of Newton's method towards the rate that holds at the age to which it leads
        ratio = _mean_age(level, left / 2, rate, effect, reaches_all) / middle
        rate *= math.exp(math.log(ratio) * power / (1 + power * max(1 - ratio, 0.0)))
    age = _mean_age(level, left, rate, effect, reaches_all)
    gain = min(left * _decayed(rate * left), age)
    return age - gain, gain


@inline
def _repair(room: Any, effect: float, reaches_all: bool) -> None:
    kept = 1 - effect
    old = kept if reaches_all else 1.0
    for atom in range(_ATOMS):
        room[_LEVEL + atom], room[_GAIN + atom] = old * room[_LEVEL + atom] + kept * room[_GAIN + atom], 0.0


@inline
def _admit(room: Any, weight: float, level: float, gain: float) -> None:
    """Merge the two oldest atoms, and add one. Those not yet in use have no weight, and come first."""
    both = room[_WEIGHT] + room[_WEIGHT + 1]
    share = room[_WEIGHT] / both if both > 0.0 else 0.0
    for part in (_LEVEL, _GAIN):
        room[part + 1] += share * (room[part] - room[part + 1])
    room[_WEIGHT + 1] = both
    for place in range(3 * _ATOMS - 1):
        room[place] = room[place + 1]
    room[_WEIGHT + _ATOMS - 1], room[_LEVEL + _ATOMS - 1], room[_GAIN + _ATOMS - 1] = weight, level, gain


@inner
def _follow(u: float, unit: _Unit) -> tuple[float, float]:
    """The log-likelihood at a log frailty, and the load. The last atoms stay in the room, with weights of sum 1."""
    theta, reals, ints, found, room, first, last = unit
    trend, width, closes = trend_of(theta, reals, ints), ints[WIDTH], real_part(reals, ints, AGES)
    sight, kinds, slots = int_part(ints, SIGHT), int_part(ints, KINDS), int_part(ints, SLOTS)
    ages, logs = carray(numbers(room, _AGES), 2 * _ATOMS), carray(numbers(room, _LOGS), 2 * _ATOMS)
    for place in range(3 * _ATOMS):
        room[place] = 0.0
    room[_WEIGHT + _ATOMS - 1], frailty, lowers_all = 1.0, math.exp(u), ints[REPAIR_REACH] == ALL
    value = lost = now = 0.0
    atoms = found.shape[1] // 2  # A loop of a constant length is unrolled, and then not vectorised.
    for row in range(first, last):
        length, now, failed = closes[row] - now, closes[row], kinds[row] == FAILED
        effect = effect_of(theta, real_part(reals, ints, COVARIATES), row, width) if width else 0.0
        factor, is_unseen = frailty * math.exp(effect) if width else frailty, sight[row] == UNSEEN
        if length > 0.0:
            for atom in range(_ATOMS):
                room[_AGES + atom] = room[_LEVEL + atom] + room[_GAIN + atom]
                room[_AGES + _ATOMS + atom] = room[_AGES + atom] + length
            for i in range(2 * atoms):
                room[_LOGS + i] = vector_log(room[_AGES + i]) if room[_AGES + i] > 0.0 else LOG_ZERO
            cumulatives(trend, ages, logs, found)
            least = math.inf
            for atom in range(_ATOMS):
                room[_AGES + atom] = factor * (found[0, _ATOMS + atom] - found[0, atom])
                least = min(least, room[_AGES + atom]) if room[_WEIGHT + atom] > 0.0 else least
            least = 0.0 if is_unseen else least
            for atom in range(atoms):
                room[_TERM + atom] = room[_WEIGHT + atom] * vector_exp(min(least - room[_AGES + atom], 0.0))
            total = level = gain = rise = 0.0
            if is_unseen:
                for atom in range(_ATOMS):
                    part = room[_WEIGHT + atom] - room[_TERM + atom]
                    total, rise = total + part, rise + part * min(room[_AGES + atom], 1e12)
                    level, gain = level + part * room[_LEVEL + atom], gain + part * room[_GAIN + atom]
            else:
                for atom in range(_ATOMS):
                    rise += room[_TERM + atom]
                lost += least - math.log(rise)
            scale = 1.0 if is_unseen else 1 / rise
            for atom in range(_ATOMS):
                room[_WEIGHT + atom], room[_GAIN + atom] = scale * room[_TERM + atom], room[_GAIN + atom] + length
            if is_unseen:
                if total > 0.0:
                    state, own = (level / total, gain / total), theta[REPAIR_EFFECT]
                    level, gain = _after_failure(trend, own, lowers_all, factor, state, length, rise / total)
                _admit(room, total, level, gain)
        if failed:
            for atom in range(_ATOMS):
                room[_AGES + atom] = room[_LEVEL + atom] + room[_GAIN + atom]
            for atom in range(atoms):
                room[_LOGS + atom] = vector_log(room[_AGES + atom]) if room[_AGES + atom] > 0.0 else LOG_ZERO
            log_rates(trend, ages[:_ATOMS], logs[:_ATOMS], found)
            top, total = -math.inf, 0.0
            for atom in range(_ATOMS):
                top = max(top, found[0, atom]) if room[_WEIGHT + atom] > 0.0 else top
            for atom in range(atoms):
                room[_TERM + atom] = room[_WEIGHT + atom] * vector_exp(min(found[0, atom] - top, 0.0))
            for atom in range(_ATOMS):
                total += room[_TERM + atom] if room[_WEIGHT + atom] > 0.0 else 0.0
            for atom in range(_ATOMS):
                room[_WEIGHT + atom] = room[_TERM + atom] / total if room[_WEIGHT + atom] > 0.0 else 0.0
            value += u + effect + top + math.log(total)
            _repair(room, theta[REPAIR_EFFECT], lowers_all)
        elif kinds[row] == PLANNED:
            _repair(room, theta[slots[row]], ints[PM_REACH] == ALL)
    return value - lost, lost / frailty


@inner
def _given(u: float, context: tuple[_Unit, float, float, float]) -> float:
    unit, middle, half, count = context
    if half == 0.0:
        return _follow(u, unit)[0]
    x, rest, log_load = min(max((math.exp(u / 3) - middle) / half, -2.0), 1.5), 0.0, 0.0
    for node in range(_NODES.size):
        weight = _SCALES[node]
        for other in range(_NODES.size):
            weight *= x - _NODES[other] if other != node else 1.0
        rest, log_load = rest + weight * unit.room[_RESTS + node], log_load + weight * unit.room[_LOADS + node]
    return rest + count * u - math.exp(u + log_load)


_marginal = summed(_given)


@inner
def _slow_parts(u: float, unit: _Unit, count: float) -> tuple[float, float]:
    """The rest, and the log of the load."""
    value, load = _follow(u, unit)
    return value - count * u + load * math.exp(u), math.log(max(load, 1e-300))


@inner
def _summed(frailty: Any, unit: _Unit, drawing: np.bool_) -> tuple[float, float, float]:
    sight, kinds = int_part(unit.ints, SIGHT), int_part(unit.ints, KINDS)
    count = unseen = middle = half = load = 0.0
    for row in range(unit.first, unit.last):
        count, unseen = count + (kinds[row] == FAILED), unseen + (sight[row] == UNSEEN)
    if frailty.size and not levels(frailty):
        parts = _slow_parts(np.float64(0.0), unit, count)
        load = math.exp(parts[1])
        root = math.exp(peak(frailty, (count, load, 1.0, 1.0))[0] / 3)
        # A frail system has had more repairs, so its failures say less of its frailty than in a Poisson process.
        reach = 0.9 / math.sqrt(frailty.room[0] + count / 2 + 0.3)
        low, high = root / (1 + reach + reach * reach), root * (1 + reach)
        middle, half = (high + low) / 2, (high - low) / 2
        for node in range(_NODES.size):
            parts = _slow_parts(3 * math.log(middle + half * _NODES[node]), unit, count) if unseen else parts
            unit.room[_RESTS + node], unit.room[_LOADS + node] = parts
            if not abs(parts[0] - unit.room[_RESTS]) < _MOST_CHANGE:
                half = 0.0
                break
    return _marginal(frailty, (unit, middle, half, count), (count, load, 1.0, 1.0), drawing)


@inner
def _values(
    theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, found: np.ndarray, first: int, value: np.ndarray
) -> None:
    arrays, frailty = (lent(theta), lent(reals), lent(ints), lent(found), stack()), frailty_of(theta, ints, stack())
    starts, sight, kinds = int_part(ints, STARTS)[first:], int_part(ints, SIGHT), int_part(ints, KINDS)
    for system in range(value.size):
        begin, end = starts[system], starts[system + 1]
        entry = after_entry(kinds, begin, end)
        value[system] = _summed(frailty, _Unit(*arrays, begin, end), np.bool_(False))[0]
        if entry > begin and sight[entry - 1] == QUIET:
            value[system] -= _summed(frailty, _Unit(*arrays, begin, entry), np.bool_(False))[0]


@likelihood
def unseen_age(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    _values(theta, reals, ints, np.empty((trend_of(theta, reals, ints).size + 2, 2 * _ATOMS)), first, value)
    return 0


@inline
def _maintain(theta: np.ndarray, ints: np.ndarray, state: np.ndarray, slot: int) -> None:
    kept = 1 - theta[slot]
    state[AGE] = state[MEMORY] = (kept if ints[PM_REACH] == ALL else 1.0) * state[AGE] + kept * state[GAIN]
    state[GAIN] = 0.0


@inner
def _lived(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, first: int, entry: int, state: np.ndarray) -> bool:
    """Take a begun unit from age 0 through its unseen past. False if its failures run away."""
    closes, kinds, left = real_part(reals, ints, AGES), int_part(ints, KINDS), _MOST_UNSEEN
    state[NOW] = state[GAIN] = 0.0
    for row in range(first, entry):
        while left and act(find(_PLAIN), (ADVANCE, theta, reals, ints, 0, state, closes[row])) == FAILED:
            left -= 1
        if kinds[row] == PLANNED:
            _maintain(theta, ints, state, int_part(ints, SLOTS)[row])
    state[NOW] = closes[entry - 1]
    return left > 0


@process
def unseen_age_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    """The plain process, but for kinds of PM, and for what is hidden of a system at a late entry or at its end."""
    if action == MAINTAIN:
        _maintain(theta, ints, state, max(int(limit), PM_EFFECT))
        return 0
    done = act(find(_PLAIN), (BEGIN if action == RESUME else action, theta, reals, ints, system, state, limit))
    if action != RESUME and not (action == BEGIN and state[NOW] > 0.0):
        return done
    first, end = int_part(ints, STARTS)[system], int_part(ints, STARTS)[system + 1]
    end = end if action == RESUME else after_entry(int_part(ints, KINDS), first, end)
    is_told = action == RESUME or (end > first and int_part(ints, SIGHT)[end - 1] == QUIET)
    if end == first or (not is_told and _lived(theta, reals, ints, first, end, state)):
        return 0
    frailty, room = frailty_of(theta, ints, stack()), stack()
    unit = _Unit(theta, reals, ints, np.empty((trend_of(theta, reals, ints).size + 2, 2 * _ATOMS)), room, first, end)
    if is_told and frailty.size:
        _, drawn, state[P_BAD] = _summed(frailty, unit, np.bool_(True))
        state[FRAILTY] = math.exp(drawn)
    _follow(math.log(max(state[FRAILTY], 1e-300)), unit)
    wanted, atom = np.random.random(), _ATOMS - 1
    while atom and wanted >= room[_WEIGHT + atom]:
        wanted, atom = wanted - room[_WEIGHT + atom], atom - 1
    state[AGE] = state[MEMORY] = room[_LEVEL + atom]
    state[GAIN] = room[_GAIN + atom]
    return 0


@kernel
def resumed_ages(
    address: int, thetas: np.ndarray, reals: np.ndarray, ints: np.ndarray, state: np.ndarray, ages: np.ndarray
) -> None:
    """Fill ``ages``, by draw and system, with the virtual age at each system's end. A draw's systems share a seed."""
    for draw in range(thetas.shape[0]):
        for system in range(ages.shape[1]):
            np.random.seed(draw)
            reset(state, 0.0, 0.0)
            act(address, (RESUME, thetas[draw], reals, ints, system, state, 0.0))
            ages[draw, system] = state[AGE] + state[GAIN]
