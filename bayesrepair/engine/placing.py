"""Drawing the times of events within their steps, from a Markov chain whose density is known exactly.

With x the time of an event, d its gap since the one before, and `even` their values when each step's events are evenly
spaced, the chain aims at a density whose log is the sum over the events of

    SLOPE · (x - even x) / unit + POWER · log d + BEND · ((d - even d) / unit)²

Messages pass backwards on a grid in each step, and the times are then drawn forwards. Each is drawn on the logit of its
place in what is left of its step, where both tails are exponential, from a density that is log-linear between nodes.
Where a step holds events of several kinds, the odds that the next is a failure are multiplied by exp(FAILED).
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrepair.engine.jit import inline, inner, kernel

SLOPE, POWER, BEND, FAILED, TERMS = range(5)
_NODES, _GRID = 17, 13
_LEAST_SLOPE = 0.1  # of a tail
_FLOOR = -12.0  # of a node's log density below the highest, so that no place is ruled out


class Slots(NamedTuple):
    """The events whose times are hidden, one entry each, in order of system and step.

    Attributes:
        starts: Where each system's events begin, and one entry more.
        entry: Each system's age at entry.
        lower, upper: The event's step.
        later: How many events follow it in that step.
        even, even_gap, unit: As in the formula above.
        label: The same number for events that the model cannot tell apart.
        failed: Whether it is a failure.
    """

    starts: np.ndarray
    entry: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    later: np.ndarray
    even: np.ndarray
    even_gap: np.ndarray
    unit: np.ndarray
    label: np.ndarray
    failed: np.ndarray


# A row of the table that one chain has for one event: the first node's logit, the nodes' spacing, the power of the room
# that the later events of the step need, and then each node's place, each node's fixed log density, and the message.
_FIRST, _SPACING, _ROOM, _PLACES = range(4)
_FIXED, _MESSAGE, _WIDTH = _PLACES + _NODES, _PLACES + 2 * _NODES, _PLACES + 2 * _NODES + _GRID


@inline
def _tails(row: np.ndarray, level: np.ndarray) -> tuple[float, float]:
    left, right = level[1] - level[0], level[_NODES - 2] - level[_NODES - 1]
    return max(left / row[_SPACING], _LEAST_SLOPE), max(right / row[_SPACING], _LEAST_SLOPE)


@inner
def _cells(
    slots: Slots, event: int, terms: np.ndarray, row: np.ndarray, previous: float, level: np.ndarray, mass: np.ndarray
) -> float:
    """Fill the log density at the nodes, and the mass up to each and in all. Gives the log of the factor left out."""
    lower, upper, per_unit = slots.lower[event], slots.upper[event], 1 / slots.unit[event]
    begin, top = max(lower, previous), -math.inf
    for node in range(_NODES):
        ahead = (upper - begin) * row[_PLACES + node]
        gap, place = begin - previous + ahead, (begin - lower + ahead) / (upper - lower) * (_GRID - 1)
        below = min(int(place), _GRID - 2)
        message = row[_MESSAGE + below] + (place - below) * (row[_MESSAGE + below + 1] - row[_MESSAGE + below])
        level[node] = row[_FIXED + node] + message + terms[POWER] * math.log(gap * per_unit + 1e-300)
        level[node] += terms[SLOPE] * (begin - slots.even[event] + ahead) * per_unit
        level[node] += terms[BEND] * ((gap - slots.even_gap[event]) * per_unit) ** 2
        top = max(top, level[node])
    for node in range(_NODES):
        level[node] = max(level[node] - top, _FLOOR)
    left, right = _tails(row, level)
    height = math.exp(level[0])
    mass[0] = height / left
    for node in range(1, _NODES):
        rise, earlier, height = level[node] - level[node - 1], height, math.exp(level[node])
        mass[node] = mass[node - 1] + row[_SPACING] * ((height - earlier) / rise if abs(rise) > 1e-8 else height)
    mass[_NODES] = mass[_NODES - 1] + height / right
    return top


@inner
def _quantile(row: np.ndarray, level: np.ndarray, mass: np.ndarray, share: float) -> float:
    left, right = _tails(row, level)
    wanted, node = share * mass[_NODES], 0
    if wanted <= mass[0]:
        return row[_FIRST] + math.log(wanted / mass[0]) / left
    if wanted >= mass[_NODES - 1]:
        beyond = (mass[_NODES] - wanted) / (mass[_NODES] - mass[_NODES - 1])
        return row[_FIRST] + (_NODES - 1) * row[_SPACING] - math.log(beyond) / right
    while mass[node + 1] < wanted:
        node += 1
    part, rise = (wanted - mass[node]) / (mass[node + 1] - mass[node]), level[node + 1] - level[node]
    part = math.log1p(part * math.expm1(rise)) / rise if abs(rise) > 1e-8 else part
    return row[_FIRST] + (node + part) * row[_SPACING]


@inner
def _log_density(row: np.ndarray, level: np.ndarray, mass: np.ndarray, logit: float) -> float:
    left, right = _tails(row, level)
    place = (logit - row[_FIRST]) / row[_SPACING]
    inside = min(max(place, 0.0), _NODES - 1.0)
    node = min(int(inside), _NODES - 2)
    fall = (place - inside) * row[_SPACING] * (right if place > inside else -left)
    return level[node] + (inside - node) * (level[node + 1] - level[node]) - fall - math.log(mass[_NODES])


@inner
def _backward(
    slots: Slots, system: int, terms: np.ndarray, table: np.ndarray, level: np.ndarray, mass: np.ndarray
) -> None:
    """Fill a zeroed table, with a row for each of the system's events."""
    first = slots.starts[system]
    for event in range(slots.starts[system + 1] - 1, first - 1, -1):
        row, is_first = table[event - first], event == first
        shares_step = not is_first and slots.later[event - 1] > 0
        touches = shares_step or (is_first and slots.lower[event] == slots.entry[system])
        near, far = max(terms[event, POWER] + 1, _LEAST_SLOPE) if touches else 1.0, row[_ROOM] + 1
        row[_SPACING] = math.sqrt(1 / near + 1 / far) / 2
        row[_FIRST] = math.log(near / far) - (_NODES - 1) / 2 * row[_SPACING]
        for node in range(_NODES):
            logit = row[_FIRST] + node * row[_SPACING]
            row[_PLACES + node] = 1 / (1 + math.exp(-logit))
            row[_FIXED + node] = (1 + far) * math.log(row[_PLACES + node]) - far * logit
        if is_first:
            break
        earlier, lower, upper = table[event - first - 1], slots.lower[event - 1], slots.upper[event - 1]
        earlier[_ROOM] = row[_ROOM] + near if shares_step else 0.0
        for point in range(_GRID):
            left = max(1 - point / (_GRID - 1), 0.01)
            top = _cells(slots, event, terms[event], row, upper - left * (upper - lower), level, mass)
            earlier[_MESSAGE + point] = top + math.log(mass[_NODES]) + shares_step * (1 - near) * math.log(left)


@inner
def _choose(slots: Slots, left: np.ndarray, odds: np.ndarray, own: int, share: float, logs: np.ndarray) -> None:
    """Bring one of the events that are ``left`` to the front, and add the log chance of its label under each chain."""
    failures = alike = chosen = 0
    for event in left:
        failures += slots.failed[event]
    wanted = share * (left.size + failures * math.expm1(odds[own]))
    while chosen < left.size - 1:
        wanted -= math.exp(odds[own] * slots.failed[left[chosen]])
        if wanted < 0:
            break
        chosen += 1
    left[0], left[chosen] = left[chosen], left[0]
    for event in left:
        alike += slots.label[event] == slots.label[left[0]]
    for chain in range(logs.size):
        total = left.size + failures * math.expm1(odds[chain])
        logs[chain] += odds[chain] * slots.failed[left[0]] + math.log(alike / total)


@inner
def _strata(rows: int, copies: int) -> np.ndarray:
    """Uniform numbers of which each row has one in each of ``copies`` equal parts: a Latin hypercube."""
    shares = np.empty((rows, copies))
    for row in range(rows):
        for copy in range(copies):
            other = int(np.random.random() * (copy + 1))
            shares[row, copy] = shares[row, other]
            shares[row, other] = (copy + np.random.random()) / copies
    return shares


@kernel
def place(
    slots: Slots,
    terms: np.ndarray,
    copies: np.ndarray,
    seed: int,
    times: np.ndarray,
    events: np.ndarray,
    log_densities: np.ndarray,
) -> None:
    """Place the events of each system's ``copies``, which take the chains of ``terms`` (chains by events) in turn.

    ``times`` and ``events`` get the time and the event of each place, copy by copy, and ``log_densities`` that of each
    copy under the even mixture of the chains. So the copies of a system must be a multiple of the chains.
    """
    np.random.seed(seed)
    chains, level, mass = terms.shape[0], np.empty(_NODES), np.empty(_NODES + 1)
    logs, done, placed = np.empty(chains), 0, 0
    for system in range(copies.size):
        first, size = slots.starts[system], (slots.starts[system + 1] - slots.starts[system]) * (copies[system] > 0)
        tables, shares = np.zeros((chains, size, _WIDTH)), _strata(2 * size, copies[system])
        for chain in range(chains if size else 0):
            _backward(slots, system, terms[chain], tables[chain], level, mass)
        for copy in range(copies[system]):
            order, previous, own = events[placed : placed + size], slots.entry[system], copy % chains
            for chain in range(chains):
                logs[chain] = 0.0
            for at in range(size):
                order[at] = first + at
            for at in range(size):
                event, later = first + at, slots.later[first + at]
                if later:
                    odds = terms[:, event, FAILED]
                    _choose(slots, order[at : at + later + 1], odds, own, shares[size + at, copy], logs)
                begin, upper, time = max(slots.lower[event], previous), slots.upper[event], 0.0
                # No gap may vanish in the spacing of numbers.
                least = min(1e-11 * upper, 1e-4 * (upper - slots.lower[event]) / (later + 1))
                for turn in range(chains):
                    chain = (own + turn) % chains
                    row = tables[chain, at]
                    _cells(slots, event, terms[chain, event], row, previous, level, mass)
                    if not turn:
                        time = begin + (upper - begin) / (1 + math.exp(-_quantile(row, level, mass, shares[at, copy])))
                        time = min(max(time, begin + least), upper - (later + 1) * least)
                    logs[chain] += _log_density(row, level, mass, math.log((time - begin) / (upper - time)))
                    logs[chain] -= math.log((time - begin) * (upper - time) / (upper - begin))
                times[placed + at] = previous = time
            top, total = -math.inf, 0.0
            for chain in range(chains):
                top = max(top, logs[chain])
            for chain in range(chains):
                total += math.exp(logs[chain] - top)
            log_densities[done] = top + math.log(total / chains)
            done, placed = done + 1, placed + size
