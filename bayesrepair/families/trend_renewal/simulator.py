"""The simulator of the trend-renewal process: a renewal process on a clock that runs at a exp(coef · x) λ(t)."""

import math

import numpy as np

from bayesrepair.components.frailties.calls import FRAILTY_SIZE, NO_TAIL, frailty_of, poisson_draw, renewal_draw
from bayesrepair.components.renewal import EXPONENTIAL, draw_rest_of_gap, has_tail, law_terms
from bayesrepair.components.trends.calls import Curve, age_at, cumulative_at, trend_of
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, real_part
from bayesrepair.engine.linking import stack
from bayesrepair.engine.process import (
    ADVANCE,
    BEGIN,
    COUNT,
    EFFECT,
    FAILED,
    FRAILTY,
    NOTHING,
    NOW,
    OWN,
    P_BAD,
    RESUME,
    effect_of,
    process,
)
from bayesrepair.engine.special import digamma
from bayesrepair.families.trend_renewal.likelihood import (
    AT_RISK,
    BREAKPOINT_AGES,
    BREAKPOINT_COVARIATES,
    BREAKPOINT_STARTS,
    LAW,
    RENEWAL_SHAPE,
    RUN_COUNTS,
    RUN_STARTS,
    WIDTH,
)

# Λ now; what is left of the present gap, negative until it is drawn; how much of it has passed; the law's log rate.
_CUMULATIVE, _LEFT, _PASSED, _LOG_UNIT, STATE_SIZE = range(OWN, OWN + 5)


@inner
def _resume(
    trend: Curve, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray
) -> None:
    """Draw the frailty given the system's window, and see how much of the open gap has passed."""
    window, law, shape, width = int_part(ints, RUN_STARTS)[system], ints[LAW], theta[RENEWAL_SHAPE], ints[WIDTH]
    begin, last = int_part(ints, BREAKPOINT_STARTS)[window], int_part(ints, BREAKPOINT_STARTS)[window + 1] - 2
    ages, at_risk = real_part(reals, ints, BREAKPOINT_AGES), real_part(reals, ints, AT_RISK)
    covariates, count = real_part(reals, ints, BREAKPOINT_COVARIATES), real_part(reals, ints, RUN_COUNTS)[window]
    _, (order, _), (log_unit, _), (power, _) = law_terms(law, shape)
    frail, tailed = ints[FRAILTY_SIZE] > 0, has_tail(law)
    state[_CUMULATIVE], state[_LOG_UNIT] = cumulative_at(trend, state[NOW]), log_unit
    if last < begin or not (frail or law != EXPONENTIAL):
        last = begin - 1
    load = gap = 0.0
    first = begin if frail else max(begin, last)
    earlier = cumulative_at(trend, ages[first]) if first <= last else 0.0
    for point in range(first, last + 1):
        later = state[_CUMULATIVE] if ages[point + 1] == state[NOW] else cumulative_at(trend, ages[point + 1])
        factor = math.exp(effect_of(theta, covariates, point, width)) if width else 1.0
        gap, earlier = at_risk[point] * factor * max(later - earlier, 0.0), later
        if frail and not (tailed and point == last):
            load += gap if law == EXPONENTIAL else math.exp(power * (math.log(gap) + log_unit))
    frailty = frailty_of(theta, ints, stack())
    if law == EXPONENTIAL:
        state[FRAILTY], state[P_BAD] = poisson_draw(frailty, count, load)
    elif frail:
        tail = (math.log(gap), shape, math.lgamma(shape), digamma(shape)) if tailed else NO_TAIL
        state[FRAILTY], state[P_BAD] = renewal_draw(frailty, order * count, load, power, tail)
    state[_PASSED] = state[FRAILTY] * gap


@process
def trend_renewal_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    trend, law = trend_of(theta, reals, ints), ints[LAW]
    if action == ADVANCE or (action == COUNT and law == EXPONENTIAL):
        speed = state[FRAILTY] * (math.exp(state[EFFECT]) if state[EFFECT] != 0.0 else 1.0)
        if action == COUNT:
            reached = cumulative_at(trend, limit)
            expected = max(speed * (reached - state[_CUMULATIVE]), 0.0)
            if not expected < 1e15:
                return -1
            state[NOW], state[_CUMULATIVE], state[_LEFT] = limit, reached, -1.0
            return np.random.poisson(expected)
        if state[_LEFT] < 0.0:
            state[_LEFT] = draw_rest_of_gap(law, theta[RENEWAL_SHAPE], state[_LOG_UNIT], state[_PASSED])
        target = state[_CUMULATIVE] + state[_LEFT] / speed
        age = age_at(trend, target, state[NOW])
        if age < limit:
            state[NOW], state[_CUMULATIVE], state[_LEFT], state[_PASSED] = max(age, state[NOW]), target, -1.0, 0.0
            return FAILED
        if limit < math.inf:
            reached = cumulative_at(trend, limit)
            state[_LEFT] = max(state[_LEFT] - speed * (reached - state[_CUMULATIVE]), 0.0)
            state[_CUMULATIVE] = reached
        state[NOW] = limit
        return NOTHING
    if action == BEGIN:
        state[FRAILTY], state[P_BAD] = poisson_draw(frailty_of(theta, ints, stack()), 0.0, 0.0)
        state[_CUMULATIVE], state[_LEFT] = cumulative_at(trend, state[NOW]), -1.0
        state[_LOG_UNIT] = law_terms(law, theta[RENEWAL_SHAPE])[2][0]
    elif action == RESUME:
        state[_LEFT] = -1.0
        _resume(trend, theta, reals, ints, system, state)
    return -1 if action == COUNT else 0
