"""The likelihood, the simulator and the smoother of models whose repairs are perfect or minimal, unrecorded.

``theta`` has ``WIDTH`` slots for each mechanism. Layout: two options, the number of mechanisms and whether there is a
crew to catch failures. Reals: the age of each event and end. Ints: where each system's rows start; for each mechanism
in turn, the kind of every row as that mechanism sees it, with ``PLANNED`` for others' events and for the end.
"""

import math

import numpy as np

from bayesrepair.components.catches import LEAD, draw_event
from bayesrepair.engine.jit import inner, kernel
from bayesrepair.engine.layout import int_part, likelihood, real_part
from bayesrepair.engine.process import ADVANCE, BEGIN, COUNT, FAILED, MECHANISM, NOTHING, NOW, RESUME, process
from bayesrepair.families.hidden_repairs.filter import (
    BIRTH,
    P_CAUGHT,
    P_PERFECT_PM,
    P_PERFECT_REPAIR,
    ROWS,
    SCALE,
    SHAPE,
    WEIGHT,
    WIDTH,
    run_filter,
)

_MECHANISMS, _HAS_CREW = range(2)
_TIMES = 0
_STARTS, _KINDS = range(2)
#: From this slot on, the state has the time of each mechanism's last perfect repair.
RENEWED = LEAD + 1


@inner
def _filter(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    system: int,
    mechanism: int,
    work: np.ndarray,
    oldest: np.ndarray,
    trace: np.ndarray,
    gradient: np.ndarray,
) -> float:
    times, starts = real_part(reals, ints, _TIMES), int_part(ints, _STARTS)
    begin, end, shift = starts[system], starts[system + 1], mechanism * times.size
    own, kinds = theta[mechanism * WIDTH :], int_part(ints, _KINDS)[shift + begin : shift + end]
    return run_filter(own, times[begin:end], kinds, ints[_HAS_CREW] != 0, work, oldest, trace, gradient)


@inner
def _scratch(ints: np.ndarray, first: int, last: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The filter's ``work``, ``oldest`` and ``gradient``, large enough for each of these systems."""
    starts, rows = int_part(ints, _STARTS), 0
    for system in range(first, last):
        rows = max(rows, starts[system + 1] - starts[system])
    return np.empty((ROWS, rows)), np.empty(rows, np.int64), np.empty(WIDTH)


@likelihood
def imperfect_maintenance(
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    first: int,
    last: int,
    value: np.ndarray,
    jacobian: np.ndarray,
) -> int:
    work, oldest, gradient = _scratch(ints, first, last)
    no_trace = gradient[:0]
    for system in range(first, last):
        value[system - first] = 0.0
        for mechanism in range(ints[_MECHANISMS]):
            value[system - first] += _filter(theta, reals, ints, system, mechanism, work, oldest, no_trace, gradient)
            for slot in range(WIDTH):
                jacobian[system - first, mechanism * WIDTH + slot] += gradient[slot]
    return 0


@inner
def _resume(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray) -> None:
    work, oldest, gradient = _scratch(ints, system, system + 1)
    for mechanism in range(ints[_MECHANISMS]):
        if not _filter(theta, reals, ints, system, mechanism, work, oldest, gradient[:0], gradient) > -math.inf:
            state[RENEWED + mechanism] = state[NOW]  # the parameters forbid this history, which then says nothing
            continue
        total = 0.0
        for candidate in range(oldest[-1], oldest.size):
            total += work[WEIGHT, candidate]
        left, candidate = total * np.random.random(), oldest.size - 1
        while candidate > oldest[-1] and left >= work[WEIGHT, candidate]:
            left -= work[WEIGHT, candidate]
            candidate -= 1
        state[RENEWED + mechanism] = work[BIRTH, candidate]


@process
def imperfect_maintenance_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    if action == COUNT:
        return -1
    if action == RESUME:
        _resume(theta, reals, ints, system, state)
        return 0
    kind, winner = NOTHING, -1
    if action == ADVANCE:
        for mechanism in range(ints[_MECHANISMS]):
            own, renewed = mechanism * WIDTH, state[RENEWED + mechanism]
            age = max(state[NOW] - renewed, 0.0)
            drawn, at, failure = draw_event(age, theta[own + SCALE], theta[own + SHAPE], 1.0, theta[own + P_CAUGHT])
            if renewed + at < limit:
                kind, winner, limit, state[LEAD] = drawn, mechanism, renewed + at, failure - at
        state[NOW] = max(limit, state[NOW])
        if kind == NOTHING:
            return NOTHING
        state[MECHANISM] = winner
    for mechanism in range(ints[_MECHANISMS]):
        slot = P_PERFECT_REPAIR if kind == FAILED and mechanism == winner else P_PERFECT_PM
        if action == BEGIN or np.random.random() < theta[mechanism * WIDTH + slot]:
            state[RENEWED + mechanism] = state[NOW]
    return kind


@kernel
def smooth(
    thetas: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, mechanism: int, chances: np.ndarray
) -> None:
    """Fill ``chances`` (draws by events) with the chance that each repair was perfect, given the whole history.

    Given a perfect repair at one row, the filter's shares there are the chances of the perfect repair before it. So
    the chances follow backwards from the end.
    """
    work, oldest, gradient = _scratch(ints, system, system + 1)
    trace = np.empty(0)
    for draw in range(thetas.shape[0]):
        for event in range(chances.shape[1]):
            chances[draw, event] = 0.0
        while True:
            value = _filter(thetas[draw], reals, ints, system, mechanism, work, oldest, trace, gradient)
            needed = 0
            for row in range(oldest.size if value > -math.inf else 0):
                needed += row + 1 - oldest[row]
            if needed <= trace.size:
                break
            trace = np.empty(2 * needed)
        for row in range(oldest.size - 1, 0, -1):
            if not value > -math.inf:
                chances[draw, row - 1] = math.nan
                continue
            reached = 1.0 if row == oldest.size - 1 else chances[draw, row]
            needed -= row + 1 - oldest[row]
            for candidate in range(max(oldest[row], 1), row + 1):
                chances[draw, candidate - 1] += reached * trace[needed + candidate - oldest[row]]
