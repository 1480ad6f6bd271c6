"""The virtual-age family with late entry, gaps or kinds of PM: its likelihood, and where its simulator starts.

``atoms`` follows the hidden state. A frailty changes the unseen past too, so it is followed at a few frailties. Of the
likelihood at the frailty a, exp(rest) a^N exp(-a load), the rest and the log of the load vary slowly, and are
interpolated in the cube root of a. ``engine.timeline`` describes the layout.
"""

import math
from typing import Any

import numpy as np

from bayesrepair.components.frailties.calls import frailty_of, levels
from bayesrepair.components.frailty_sum import peak, summed
from bayesrepair.engine.differenced import key_of
from bayesrepair.engine.jit import inline, inner, kernel
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.linking import find, stack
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
    process,
    reset,
)
from bayesrepair.engine.timeline import AGES, KINDS, QUIET, SIGHT, SLOTS, STARTS, UNSEEN, after_entry
from bayesrepair.families.virtual_age import atoms
from bayesrepair.families.virtual_age.atoms import ATOMS, LANES, Unit, follow, follow_one, hazard_room
from bayesrepair.families.virtual_age.pieces import PM_EFFECT, PM_REACH
from bayesrepair.families.virtual_age.repair_memory import ALL
from bayesrepair.families.virtual_age.simulator import AGE, GAIN, MEMORY, virtual_age_process

_RESTS, _LOADS = atoms.FREE, atoms.FREE + LANES  # in the room
# Chebyshev's nodes, and the factors of Lagrange's polynomials through them.
_NODES = np.cos(np.pi * (np.arange(LANES) + 0.5) / LANES)
_SCALES = 1 / (np.subtract.outer(_NODES, _NODES) + np.eye(_NODES.size)).prod(axis=1)
_ROUGH = 4  # unseen steps that are taken as one, in the pass that only places the nodes
_MOST_CHANGE = 100.0  # of the rest between nodes, past which each frailty is followed, since the curve may overshoot
_MOST_UNSEEN = 5000  # failures before entry, past which the simulator takes an atom and does not follow them
_PLAIN = key_of(virtual_age_process)


@inner
def _given(u: float, context: tuple[Unit, float, float, float]) -> float:
    unit, middle, half, count = context
    if half == 0.0:
        return follow_one(u, unit)
    x, rest, log_load = min(max((math.exp(u / 3) - middle) / half, -2.0), 1.5), 0.0, 0.0
    for node in range(_NODES.size):
        weight = _SCALES[node]
        for other in range(_NODES.size):
            weight *= x - _NODES[other] if other != node else 1.0
        rest, log_load = rest + weight * unit.room[_RESTS + node], log_load + weight * unit.room[_LOADS + node]
    return rest + count * u - math.exp(u + log_load)


_marginal = summed(_given)


@inline
def _slow_parts(room: Any, lane: int, count: float) -> tuple[float, float]:
    """The rest, and the log of the load, of a lane that has been followed."""
    u, value, load = room[atoms.LOG_FRAILTY + lane], room[atoms.VALUE + lane], room[atoms.LOAD + lane]
    return value - count * u + load * math.exp(u), math.log(max(load, 1e-300))


@inner
def _summed(frailty: Any, unit: Unit, drawing: np.bool_) -> tuple[float, float, float]:
    sight, kinds = int_part(unit.ints, SIGHT), int_part(unit.ints, KINDS)
    count = unseen = middle = half = load = 0.0
    for row in range(unit.first, unit.last):
        count, unseen = count + (kinds[row] == FAILED), unseen + (sight[row] == UNSEEN)
    if frailty.size and not levels(frailty):
        unit.room[atoms.LOG_FRAILTY] = 0.0
        follow(unit, np.int64(1), np.int64(_ROUGH))
        load = max(unit.room[atoms.LOAD], 1e-300)
        root = math.exp(peak(frailty, (count, load, 1.0, 1.0))[0] / 3)
        # A frail system has had more repairs, so its failures say less of its frailty than in a Poisson process.
        reach = 0.9 / math.sqrt(frailty.room[0] + count / 2 + 0.3)
        low, high = root / (1 + reach + reach * reach), root * (1 + reach)
        middle, half = (high + low) / 2, (high - low) / 2
        if unseen:
            for node in range(LANES):
                unit.room[atoms.LOG_FRAILTY + node] = 3 * math.log(middle + half * _NODES[node])
            follow(unit, np.int64(LANES), np.int64(1))
        for node in range(LANES):
            parts = _slow_parts(unit.room, node if unseen else 0, count)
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
        value[system] = _summed(frailty, Unit(*arrays, begin, end), np.bool_(False))[0]
        if entry > begin and sight[entry - 1] == QUIET:
            value[system] -= _summed(frailty, Unit(*arrays, begin, entry), np.bool_(False))[0]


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
    _values(theta, reals, ints, hazard_room(theta, reals, ints), first, value)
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
    unit = Unit(theta, reals, ints, hazard_room(theta, reals, ints), room, first, end)
    if is_told and frailty.size:
        _, drawn, state[P_BAD] = _summed(frailty, unit, np.bool_(True))
        state[FRAILTY] = math.exp(drawn)
    follow_one(math.log(max(state[FRAILTY], 1e-300)), unit)
    wanted, atom = np.random.random(), ATOMS - 1
    while atom and wanted >= room[atoms.WEIGHT + atom]:
        wanted, atom = wanted - room[atoms.WEIGHT + atom], atom - 1
    state[AGE] = state[MEMORY] = room[atoms.LEVEL + atom]
    state[GAIN] = room[atoms.GAIN + atom]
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
