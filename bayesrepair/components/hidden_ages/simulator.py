"""The simulator of parts whose ages are hidden. Each age is drawn from the filter, at entry or at the end."""

import math

import numpy as np

from bayesrepair.components.catches import LEAD, draw_event
from bayesrepair.components.hidden_ages import filter as f
from bayesrepair.components.hidden_ages.law import VALUE
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part
from bayesrepair.engine.process import ADVANCE, BEGIN, COUNT, FAILED, NOTHING, NOW, RESUME, process

# The scale at which the parts' next failures were drawn. Then come each one's last renewal, and each one's failure.
_DRAWN_AT, _RENEWED = LEAD + 1, LEAD + 2


def state_size(parts: int) -> int:
    return _RENEWED + 2 * parts


@inner
def _draw_ages(
    theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, at_entry: bool, state: np.ndarray
) -> None:
    work, starts = f.prepared(theta, ints, system, system + 1), int_part(ints, f.STARTS)
    last = int_part(ints, f.ENTRIES)[system] if at_entry else starts[system + 1]
    head, _, alike = f.follow(work, reals, ints, starts[system], last, at_entry)
    if not abs(work.total[VALUE]) < math.inf:  # the parameters forbid this history, which then says nothing
        return
    weights = work.weights
    for part in range(ints[f.PARTS]):
        row = (head + max(part + 1 - alike, 0)) % weights.spans.shape[0]
        left, candidate = np.random.random(), weights.spans[row, 0]
        while candidate < weights.spans[row, 1] - 1 and left >= weights.chances[row, VALUE, candidate]:
            left -= weights.chances[row, VALUE, candidate]
            candidate += 1
        state[_RENEWED + part] = min(weights.births[candidate], state[NOW])


@inner
def _failure(renewed: float, now: float, scale: float, shape: float) -> float:
    passed = ((now - renewed) / scale) ** shape if now > renewed else 0.0
    return renewed + scale * (passed + np.random.standard_exponential()) ** (1.0 / shape) if passed < math.inf else now


@process
def hidden_ages_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    if action == COUNT:
        return -1
    parts, scale, shape, now = ints[f.PARTS], theta[f.SCALE], theta[f.SHAPE], state[NOW]
    if action != ADVANCE:
        for part in range(parts):
            state[_RENEWED + part] = now
        state[_DRAWN_AT] = math.nan
        if action == RESUME or (action == BEGIN and now > 0.0):
            _draw_ages(theta, reals, ints, system, action == BEGIN, state)
        return 0
    due, first, kind, lead = _RENEWED + parts, 0, FAILED, 0.0
    if ints[f.CAUGHT_SLOT] >= 0:
        order = theta[ints[f.ALERT_SLOT]] / shape if ints[f.ALERT_SLOT] >= 0 else 1.0
        kind, at, failure = draw_event(max(now - state[_RENEWED], 0.0), scale, shape, order, theta[ints[f.CAUGHT_SLOT]])
        state[due], lead = state[_RENEWED] + at, failure - at
    elif state[_DRAWN_AT] != scale:
        state[_DRAWN_AT] = scale
        for part in range(parts):
            state[due + part] = _failure(state[_RENEWED + part], now, scale, shape)
    for part in range(1, parts):
        first = part if state[due + part] < state[due + first] else first
    if not state[due + first] < limit:
        state[NOW] = limit
        return NOTHING
    state[NOW], state[LEAD] = max(state[due + first], now), lead
    if ints[f.PERFECT_SLOT] < 0 or np.random.random() < theta[ints[f.PERFECT_SLOT]]:
        state[_RENEWED + first] = state[NOW]
    if ints[f.CAUGHT_SLOT] < 0:
        state[due + first] = _failure(state[_RENEWED + first], state[NOW], scale, shape)
    return kind
