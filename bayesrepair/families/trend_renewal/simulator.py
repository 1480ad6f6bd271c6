"""The simulator of the trend-renewal process: a renewal process on a clock that runs at a exp(coef · x) λ(t)."""

import math

import numpy as np

from bayesrepair.components.frailties import NONE, poisson_draw, renewal_draw
from bayesrepair.components.renewal import EXPONENTIAL, draw_rest_of_gap, has_tail, law_terms
from bayesrepair.components.trends import age_at, cumulative_at, log_cumulative
from bayesrepair.engine.jit import inline, inner
from bayesrepair.engine.layout import int_part, real_part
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
    FIRST_FRAILTY,
    FRAILTY_KIND,
    LAW,
    MARK_AGES,
    MARK_COVARIATES,
    MARK_LOGS,
    MARK_STARTS,
    OWN_TREND,
    RENEWAL_SHAPE,
    RUN_COUNTS,
    RUN_STARTS,
    SCALE,
    SECOND_FRAILTY,
    TREND,
    WIDTH,
)

# Λ now; what is left of the present gap, negative until it is drawn; how much of it has passed; the law's log rate.
_CUMULATIVE, _LEFT, _PASSED, _LOG_UNIT, STATE_SIZE = range(OWN, OWN + 5)


@inline
def _cumulative(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, mark: int, log_scale: float) -> float:
    age, log_age = real_part(reals, ints, MARK_AGES)[mark], real_part(reals, ints, MARK_LOGS)[mark]
    return math.exp(log_cumulative(ints[TREND], age, log_age, log_scale, theta[OWN_TREND])[0]) if age > 0.0 else 0.0


@inner
def _resume_poisson(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray) -> None:
    starts, window = int_part(ints, MARK_STARTS), int_part(ints, RUN_STARTS)[system]
    log_scale, width = math.log(theta[SCALE]), ints[WIDTH]
    count, load, earlier = real_part(reals, ints, RUN_COUNTS)[window], 0.0, 0.0
    for mark in range(starts[window], starts[window + 1] if ints[FRAILTY_KIND] != NONE else 0):
        later = _cumulative(theta, reals, ints, mark, log_scale)
        if mark > starts[window] and real_part(reals, ints, AT_RISK)[mark - 1]:
            effect = effect_of(theta, real_part(reals, ints, MARK_COVARIATES), mark - 1, width)
            load += (math.exp(effect) if width else 1.0) * (later - earlier)
        earlier = later
    state[_CUMULATIVE] = cumulative_at(ints[TREND], state[NOW], theta[SCALE], theta[OWN_TREND])
    state[FRAILTY], state[P_BAD] = poisson_draw(
        ints[FRAILTY_KIND], theta[FIRST_FRAILTY], theta[SECOND_FRAILTY], count, load
    )


@inner
def _resume_renewal(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray) -> None:
    starts, law, shape = int_part(ints, MARK_STARTS), ints[LAW], theta[RENEWAL_SHAPE]
    begin, last = starts[system], starts[system + 1] - 2
    log_scale = math.log(theta[SCALE])
    effect = effect_of(theta, real_part(reals, ints, MARK_COVARIATES), begin, ints[WIDTH])
    _, (order, _), (log_unit, _), (power, _) = law_terms(law, shape)
    frail, tailed = ints[FRAILTY_KIND] != NONE, has_tail(law)
    load = gap = 0.0
    earlier = 0.0 if frail else _cumulative(theta, reals, ints, last, log_scale)
    for mark in range(begin if frail else last, last + 1):
        later = _cumulative(theta, reals, ints, mark + 1, log_scale)
        gap, earlier = max(later - earlier, 0.0), later
        if frail and not (tailed and mark == last):
            load += math.exp(power * (math.log(gap) + effect + log_unit))
    if frail:
        tail = (-math.inf, 1.0, 0.0, 0.0)
        if tailed:
            tail = (math.log(gap) + effect, shape, math.lgamma(shape), digamma(shape))
        state[FRAILTY], state[P_BAD] = renewal_draw(
            ints[FRAILTY_KIND], theta[FIRST_FRAILTY], theta[SECOND_FRAILTY], order * (last - begin), load, power, tail
        )
    state[_CUMULATIVE], state[_LOG_UNIT] = earlier, log_unit
    state[_PASSED] = state[FRAILTY] * math.exp(effect) * gap


@process
def trend_renewal_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    trend, law, scale, own = ints[TREND], ints[LAW], theta[SCALE], theta[OWN_TREND]
    if action == ADVANCE or (action == COUNT and law == EXPONENTIAL):
        speed = state[FRAILTY] * (math.exp(state[EFFECT]) if state[EFFECT] != 0.0 else 1.0)
        if action == COUNT:
            reached = cumulative_at(trend, limit, scale, own)
            expected = max(speed * (reached - state[_CUMULATIVE]), 0.0)
            if not expected < 1e15:
                return -1
            state[NOW], state[_CUMULATIVE], state[_LEFT] = limit, reached, -1.0
            return np.random.poisson(expected)
        if state[_LEFT] < 0.0:
            state[_LEFT] = draw_rest_of_gap(law, theta[RENEWAL_SHAPE], state[_LOG_UNIT], state[_PASSED])
        target = state[_CUMULATIVE] + state[_LEFT] / speed
        age = age_at(trend, target, scale, own)
        if age < limit:
            state[NOW], state[_CUMULATIVE], state[_LEFT], state[_PASSED] = max(age, state[NOW]), target, -1.0, 0.0
            return FAILED
        if limit < math.inf:
            reached = cumulative_at(trend, limit, scale, own)
            state[_LEFT] = max(state[_LEFT] - speed * (reached - state[_CUMULATIVE]), 0.0)
            state[_CUMULATIVE] = reached
        state[NOW] = limit
        return NOTHING
    if action == BEGIN:
        state[FRAILTY], state[P_BAD] = poisson_draw(
            ints[FRAILTY_KIND], theta[FIRST_FRAILTY], theta[SECOND_FRAILTY], 0.0, 0.0
        )
        state[_CUMULATIVE], state[_LEFT] = cumulative_at(trend, state[NOW], scale, own), -1.0
        state[_LOG_UNIT] = law_terms(law, theta[RENEWAL_SHAPE])[2][0]
    elif action == RESUME:
        state[_LEFT] = -1.0
        if law == EXPONENTIAL:
            _resume_poisson(theta, reals, ints, system, state)
        else:
            _resume_renewal(theta, reals, ints, system, state)
    return -1 if action == COUNT else 0
