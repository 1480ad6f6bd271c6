"""The trend-renewal process with late entry and gaps: its likelihood, and where its simulator starts.

On the clock a exp(coef · x) Λ(t), the chance of what was seen since a known renewal at p, with none since, is

    S(T - p) + ∫ r(z) S(T - z) dz,

where r is the density of renewals in the unseen time between. A failure at T has f in place of S. Before a late entry
r is the renewal density. In a gap it follows from the state at the pause, since the chance above cannot change while
nobody looks. r is taken as constant on cells that shrink towards the end of the unseen time, and S is integrated over
each exactly, so that exponential gaps give the Poisson model and a long past gives the equilibrium law.

The cells are kept as *edges*, each with the fall of r there. ``engine.timeline`` describes the layout.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesrepair.components.frailties.calls import frailty_of
from bayesrepair.components.frailty_sum import summed
from bayesrepair.components.renewal import law_terms
from bayesrepair.components.trends.calls import Integer, cumulatives, log_rates, trend_of
from bayesrepair.engine.differenced import key_of
from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.linking import find, stack
from bayesrepair.engine.paths import lent
from bayesrepair.engine.process import BEGIN, FAILED, FRAILTY, NOW, P_BAD, RESUME, act, effect_of, process
from bayesrepair.engine.timeline import (
    AGES,
    COVARIATES,
    KINDS,
    LOGS,
    QUIET,
    SIGHT,
    STARTS,
    STEADY,
    TABLES,
    UNSEEN,
    after_entry,
)
from bayesrepair.engine.vector import vector_exp, vector_log
from bayesrepair.families.trend_renewal.likelihood import LAW, RENEWAL_SHAPE, WIDTH
from bayesrepair.families.trend_renewal.simulator import _PASSED, trend_renewal_process
from bayesrepair.families.trend_renewal.tails import EXCESS, POINTS, RENEWALS, SURVIVAL, at_shape, read

_EDGES = 12
_SHARES = 1 - np.linspace(1, 0, _EDGES) ** 1.5  # where the edges lie in an unseen time
_SHORTEST = 1e-10  # an unseen time on the clock that is too short for its cells to keep any digits
_LONG_AGO = -1e30
_EDGE, _FALL, _TERM = range(3)
_PLAIN = key_of(trend_renewal_process)


class _Unit(NamedTuple):
    """One system's rows from ``first`` up to ``last``, with their ``clock`` at a frailty of 1.

    ``law`` is the constant, the order, the log rate and the power. ``whole`` is the order and the load of the gaps that
    were seen from end to end.
    """

    tails: np.ndarray
    work: np.ndarray
    clock: np.ndarray
    sight: np.ndarray
    kinds: np.ndarray
    first: Integer
    last: int
    law: Any
    whole: Any


@inner
def _over_edges(tails: np.ndarray, work: np.ndarray, edges: Integer, table: Integer, now: float) -> float:
    """With EXCESS, the chance that the last renewal was in a cell and none followed; with SURVIVAL, one at ``now``."""
    count, total = np.uint64(edges), 0.0
    for edge in range(count):
        work[_TERM, edge] = vector_log(max(now - work[_EDGE, edge], 1e-300))
    for edge in range(count):
        work[_TERM, edge] = read(tails, table, work[_TERM, edge])
    for edge in range(count):
        work[_TERM, edge] = vector_exp(work[_TERM, edge])
    for edge in range(count):
        work[_TERM, edge] = vector_exp(-work[_TERM, edge])
    for edge in range(count):
        total += work[_FALL, edge] * work[_TERM, edge]
    return total


@inline
def _loss(tails: np.ndarray, table: int, x: float) -> float:
    return math.exp(read(tails, table, math.log(x))) if x > 0.0 else 0.0


@inner
def _quiet(tails: np.ndarray, work: np.ndarray, edges: Integer, origin: float, now: float) -> float:
    return math.exp(-_loss(tails, SURVIVAL, now - origin)) + _over_edges(tails, work, edges, np.int64(EXCESS), now)


@inner
def _add_cells(tails: np.ndarray, work: np.ndarray, edges: Integer, origin: float, low: float, high: float) -> float:
    """Append the edges of an unseen time. Gives the chance that was gained over it, as a factor, which is nearly 1."""
    for edge in range(_EDGES):
        work[_EDGE, edges + edge], work[_FALL, edges + edge] = low + (high - low) * _SHARES[edge], 0.0
    if low == origin:
        for edge in range(_EDGES):
            work[_TERM, edge] = vector_log(max((high - low) * _SHARES[edge], 1e-300))
        for edge in range(_EDGES):
            work[_TERM, edge] = read(tails, RENEWALS, work[_TERM, edge])
        for edge in range(_EDGES):
            work[_TERM, edge] = vector_exp(work[_TERM, edge])
        work[_TERM, 0] = 0.0
        for edge in range(1, _EDGES):
            rate = (work[_TERM, edge] - work[_TERM, edge - 1]) / ((high - low) * (_SHARES[edge] - _SHARES[edge - 1]))
            work[_FALL, edges + edge - 1] -= rate
            work[_FALL, edges + edge] = rate
        return _quiet(tails, work, edges + _EDGES, origin, high)
    held = _quiet(tails, work, edges, origin, low)
    for edge in range(edges + 1, edges + _EDGES):
        lost = held - _quiet(tails, work, edge, origin, work[_EDGE, edge])
        rate = max(lost, 0.0) / -math.expm1(-_loss(tails, EXCESS, work[_EDGE, edge] - work[_EDGE, edge - 1]))
        work[_FALL, edge - 1] -= rate
        work[_FALL, edge] = rate
    return 1.0


@inner
def _follow(u: float, unit: _Unit) -> tuple[float, Integer, float]:
    """The log-likelihood at a log frailty, but for the rates at the failures; then the edges and the last renewal."""
    tails, work, clock, sight, kinds, first, last, (constant, order, log_rate, power), whole = unit
    frailty, value = math.exp(u), whole[0] * u - whole[1] * math.exp(power * u) if whole[0] else 0.0
    origin, now, edges, is_hidden = 0.0, 0.0, np.int64(0), False
    for row in range(first, last):
        before, now = now, frailty * clock[row]
        is_hidden |= sight[row] >= UNSEEN
        if sight[row] == STEADY:
            origin, edges = _LONG_AGO, np.int64(2)
            work[_EDGE, 0], work[_FALL, 0], work[_EDGE, 1], work[_FALL, 1] = _LONG_AGO, -1.0, now, 1.0
        elif sight[row] == UNSEEN and now - before > _SHORTEST:
            value -= math.log(_add_cells(tails, work, edges, origin, before, now))
            edges += _EDGES
        if kinds[row] == FAILED:
            if is_hidden:
                log_gap = math.log(now - origin)
                direct = constant + (order - 1) * log_gap - math.exp(power * (log_gap + log_rate))
                later = _over_edges(tails, work, edges, np.int64(SURVIVAL), now)
                value += u + (math.log(math.exp(direct) + later) if later > 0.0 else direct)
            origin, edges, is_hidden = now, np.int64(0), False
    value += math.log(_quiet(tails, work, edges, origin, now)) if edges else -_loss(tails, SURVIVAL, now - origin)
    return value, edges, origin


@inner
def _given(u: float, unit: _Unit) -> float:
    return _follow(u, unit)[0]


_marginal = summed(_given)


@inner
def _summed(frailty: Any, unit: _Unit, drawing: np.bool_) -> tuple[float, float, float]:
    """As ``summed``, once the gaps that were seen whole have been added up."""
    tails, work, clock, sight, kinds, first, last, (constant, order, log_rate, power), _ = unit
    value = count = load = hidden = hidden_load = quiet = now = 0.0
    is_hidden = False
    for row in range(first, last):
        quiet, now = quiet + (clock[row] - now) * (sight[row] < UNSEEN), clock[row]
        is_hidden |= sight[row] >= UNSEEN
        if kinds[row] == FAILED or row == last - 1:
            log_gap, failed = math.log(quiet) if quiet > 0.0 else -math.inf, kinds[row] == FAILED
            term = math.exp(power * (log_gap + log_rate))
            if failed and not is_hidden:
                value, count, load = value + constant + (order - 1) * log_gap, count + 1, load + term
            else:
                hidden, hidden_load = hidden + failed, hidden_load + term
            quiet, is_hidden = 0.0, False
    own = _Unit(tails, work, clock, sight, kinds, first, last, unit.law, (order * count, load))
    likeness = (order * count + hidden * min(order, 1.0), load + hidden_load, power, max(1.0, power * power, order))
    total, drawn, p_bad = _marginal(frailty, own, likeness, drawing)
    return value + total, drawn, p_bad


@inner
def _prepared(
    theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, first: int, last: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For some systems' rows: the clock, the log of its speed, and room for the edges of any one system."""
    starts, trend, width = int_part(ints, STARTS), trend_of(theta, reals, ints), ints[WIDTH]
    low, high, sight, most = starts[first], starts[last], int_part(ints, SIGHT), 0
    ages, logs = real_part(reals, ints, AGES)[low:high], real_part(reals, ints, LOGS)[low:high]
    clock, speed = np.empty((trend.size + 2, high - low)), np.empty((trend.size + 2, high - low))
    cumulatives(trend, ages, logs, clock)
    log_rates(trend, ages, logs, speed)
    for system in range(first, last):
        effect, unseen = effect_of(theta, real_part(reals, ints, COVARIATES), starts[system], width), 0
        factor = math.exp(effect) if width else 1.0
        for row in range(starts[system], starts[system + 1]):
            clock[0, row - low] *= factor
            speed[0, row - low] += effect
            unseen += sight[row] >= UNSEEN
        most = max(most, unseen)
    return clock[0], speed[0], np.empty((3, _EDGES * most + _EDGES))


@inline
def _law(theta: np.ndarray, ints: np.ndarray) -> tuple[float, float, float, float]:
    constant, order, log_rate, power = law_terms(ints[LAW], theta[RENEWAL_SHAPE])
    return constant[0], order[0], log_rate[0], power[0]


@inner
def _values(frailty: Any, law: Any, owned: Any, starts: np.ndarray, speed: np.ndarray, value: np.ndarray) -> None:
    arrays = (lent(owned[0]), lent(owned[1]), lent(owned[2]), lent(owned[3]), lent(owned[4]))
    sight, kinds = arrays[3], arrays[4]
    for system in range(value.size):
        begin, end = starts[system] - starts[0], starts[system + 1] - starts[0]
        entry = after_entry(kinds, begin, end)
        total = _summed(frailty, _Unit(*arrays, begin, end, law, (0.0, 0.0)), np.bool_(False))[0]
        if entry > begin and sight[entry - 1] == QUIET:
            total -= _summed(frailty, _Unit(*arrays, begin, entry, law, (0.0, 0.0)), np.bool_(False))[0]
        for row in range(entry, end):
            total += speed[row] if kinds[row] == FAILED else 0.0
        value[system] = total


@likelihood
def unseen_renewal(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    starts, tails = int_part(ints, STARTS)[first:], np.empty(3 * POINTS)
    if not at_shape(real_part(reals, ints, TABLES), theta[RENEWAL_SHAPE], tails):
        for system in range(value.size):
            value[system] = math.nan
        return 0
    clock, speed, work = _prepared(theta, reals, ints, first, last)
    owned = (tails, work, clock, int_part(ints, SIGHT)[starts[0] :], int_part(ints, KINDS)[starts[0] :])
    _values(frailty_of(theta, ints, stack()), _law(theta, ints), owned, starts, speed, value)
    return 0


@inner
def _passed(tails: np.ndarray, work: np.ndarray, edges: Integer, origin: float, now: float) -> float:
    """A draw of the time on the clock since the last renewal."""
    wanted, rate = np.random.random() * _quiet(tails, work, edges, origin, now), 0.0
    for edge in range(edges - 1):
        rate -= work[_FALL, edge]
        mass = rate * (work[_TERM, edge + 1] - work[_TERM, edge])
        if wanted < mass:
            target = math.log(-math.log(work[_TERM, edge] + wanted / rate))
            low, high = math.log(max(now - work[_EDGE, edge + 1], 1e-30)), math.log(now - work[_EDGE, edge])
            for _ in range(24):
                middle = (low + high) / 2
                low, high = (middle, high) if read(tails, EXCESS, middle) < target else (low, middle)
            return math.exp(low)
        wanted -= mass
    return now - origin if origin > _LONG_AGO else now


@process
def unseen_renewal_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    """The plain process, but for what is hidden of a system at its entry, where it begins above age 0, or its end."""
    done = act(find(_PLAIN), (BEGIN if action == RESUME else action, theta, reals, ints, system, state, limit))
    if action != RESUME and not (action == BEGIN and state[NOW] > 0.0):
        return done
    low, high = int_part(ints, STARTS)[system], int_part(ints, STARTS)[system + 1]
    sight, kinds, tails = int_part(ints, SIGHT)[low:high], int_part(ints, KINDS)[low:high], np.empty(3 * POINTS)
    end = high - low if action == RESUME else after_entry(kinds, 0, high - low)
    at_shape(real_part(reals, ints, TABLES), min(max(theta[RENEWAL_SHAPE], 0.05), 37.0), tails)
    clock, _, work = _prepared(theta, reals, ints, system, system + 1)
    unit = _Unit(tails, work, clock, sight, kinds, np.int64(0), end, _law(theta, ints), (0.0, 0.0))
    frailty = frailty_of(theta, ints, stack())
    if end and frailty.size and (action == RESUME or sight[end - 1] == QUIET):
        _, drawn, state[P_BAD] = _summed(frailty, unit, np.bool_(True))
        state[FRAILTY] = math.exp(drawn)
    if end and state[FRAILTY] > 0.0:
        _, edges, origin = _follow(math.log(state[FRAILTY]), unit)
        state[_PASSED] = _passed(tails, work, edges, origin, state[FRAILTY] * clock[end - 1])
    return 0
