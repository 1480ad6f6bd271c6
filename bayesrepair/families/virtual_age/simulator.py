"""The simulator of the virtual-age family. Where the formula gives an intensity below zero, it takes zero."""

import math

import numpy as np

from bayesrepair.components.frailties import NONE, poisson_draw
from bayesrepair.components.trends import age_at, cumulative_at, log_rate
from bayesrepair.engine.jit import inner
from bayesrepair.engine.layout import int_part, real_part
from bayesrepair.engine.process import (
    ADVANCE,
    BEGIN,
    COUNT,
    EFFECT,
    FAILED,
    FRAILTY,
    MAINTAIN,
    NOTHING,
    NOW,
    OWN,
    P_BAD,
    RESUME,
    effect_of,
    process,
)
from bayesrepair.families.virtual_age.pieces import (
    AGEING,
    CANCELS,
    COUNT_FACTOR,
    COVARIATES,
    FIRST_FRAILTY,
    FRAILTY_KIND,
    KINDS,
    LENGTHS,
    LINK,
    LOG_ZERO,
    ON_INTENSITY,
    OWN_TREND,
    PM_EFFECT,
    PM_REACH,
    REPAIR_EFFECT,
    REPAIR_REACH,
    SCALE,
    SECOND_FRAILTY,
    STARTS,
    TREND,
    UNSEEN,
    WIDTH,
    WINDOW,
    linked,
    short_rise,
)
from bayesrepair.families.virtual_age.repair_memory import RING, after_event

# The virtual age after the last event, and its gain since; the failures and the events so far; under ARI, what has
# been cut from λ, and λ at the last event; from MEMORY on, the memory of ``after_event``.
AGE, GAIN, FAILURES, EVENTS, CUT, LAST_RATE, MEMORY = range(OWN, OWN + 7)
_NEVER = 1e300

type Hazard = tuple[int, float, float]  # the trend, its scale and its own parameter


def state_size(window: int) -> int:
    return MEMORY + RING + 2 * window


@inner
def _rate(hazard: Hazard, age: float) -> float:
    trend, scale, own = hazard
    return math.exp(log_rate(trend, age, math.log(age) if age > 0.0 else LOG_ZERO, math.log(scale), own)[0])


@inner
def _gain_until(hazard: Hazard, age: float, rise: float) -> float:
    """The gain in age over which Λ rises by so much: infinite if it never does, and 0 if all has overflowed."""
    trend, scale, own = hazard
    reached = cumulative_at(trend, age, scale, own)
    if rise >= CANCELS * reached:
        gain = age_at(trend, reached + rise, scale, own) - age
    else:
        rate, _, _, growth = log_rate(trend, age, math.log(age), math.log(scale), own)
        gain = rise * math.exp(-rate)
        if growth * gain <= -1.0:
            return math.inf
        gain = math.log1p(growth * gain) / growth if growth != 0.0 else gain
    return gain if gain > 0.0 else 0.0


@inner
def _thinned_wait(hazard: Hazard, age: float, speed: float, factor: float, cut: float, longest: float) -> float:
    """The wait under the intensity  factor (speed λ - cut),  by thinning (Lewis and Shedler, 1979).

    Once the cut is most of λ, proposals from λ would nearly all be lost. They then come from the greater of the
    intensities at the two ends of a stretch, which is kept short enough to hold only a few.
    """
    wait, stretch = 0.0, 1 / (factor * cut)
    while wait < min(longest, _NEVER):
        here = speed * _rate(hazard, age + speed * wait)
        if here > 2 * cut:
            wait += _gain_until(hazard, age + speed * wait, np.random.standard_exponential() / factor) / speed
            if np.random.random() * speed * _rate(hazard, age + speed * wait) > cut:
                return wait
            continue
        stretch = min(stretch, _NEVER)
        bound = factor * (max(here, speed * _rate(hazard, age + speed * (wait + stretch))) - cut)
        if math.isnan(bound) or stretch == 0.0:  # all has overflowed
            return wait
        step = np.random.standard_exponential() / bound if bound > 0.0 else math.inf
        if bound * stretch > 4.0:
            if stretch < 1e-15 * wait:  # the intensity leaps between one number and the next
                return wait + stretch
            stretch /= 2
        elif step >= stretch:
            wait, stretch = wait + stretch, 2 * stretch
        else:
            wait += step
            if np.random.random() * bound < factor * (speed * _rate(hazard, age + speed * wait) - cut):
                return wait
    return math.inf


@inner
def clock(theta: np.ndarray, ints: np.ndarray, state: np.ndarray, effect: float) -> tuple[float, float, float]:
    """The speed, the factor and the offset."""
    if effect == 0.0 and theta[AGEING] == 1.0 and theta[COUNT_FACTOR] == 1.0:
        return 1.0, 1.0, -state[CUT]
    log_ageing, log_count = math.log(theta[AGEING]), math.log(theta[COUNT_FACTOR])
    log_speed, log_factor, offset = linked(ints[LINK], log_ageing, log_count, state[FAILURES], effect)
    speed = math.exp(log_speed)
    return speed, math.exp(log_factor), offset - speed * state[CUT]


@inner
def repair(theta: np.ndarray, ints: np.ndarray, state: np.ndarray, failed: bool | np.bool_) -> None:
    """Do the repair of a failure, or PM."""
    kept, reach = 1 - theta[REPAIR_EFFECT if failed else PM_EFFECT], ints[REPAIR_REACH if failed else PM_REACH]
    gain, rate = state[GAIN], 0.0
    if ints[ON_INTENSITY]:
        state[AGE] += gain
        rate = _rate((ints[TREND], theta[SCALE], theta[OWN_TREND]), state[AGE])
        rate = 0.0 if state[AGE] == 0.0 and rate == math.inf else rate
        gain = rate - state[LAST_RATE]
    level = after_event(state[MEMORY:], ints[WINDOW], int(state[EVENTS]) % max(ints[WINDOW], 1), gain, kept, reach)
    if ints[ON_INTENSITY]:
        state[CUT], state[LAST_RATE] = rate - level, rate
    else:
        state[AGE] = level
    state[GAIN], state[EVENTS], state[FAILURES] = 0.0, state[EVENTS] + 1, state[FAILURES] + failed


@inner
def _advance(theta: np.ndarray, ints: np.ndarray, state: np.ndarray, limit: float) -> int:
    hazard, age = (ints[TREND], theta[SCALE], theta[OWN_TREND]), state[AGE] + state[GAIN]
    speed, factor, offset = clock(theta, ints, state, state[EFFECT])
    factor *= state[FRAILTY]
    longest, wait = limit - state[NOW], math.inf
    if factor > 0.0 and speed > 0.0:
        if offset < 0.0:
            wait = _thinned_wait(hazard, age, speed, factor, -offset, longest)
        else:
            wait = _gain_until(hazard, age, np.random.standard_exponential() / factor) / speed
    if offset > 0.0:
        wait = min(wait, np.random.standard_exponential() / (factor * offset))
    if wait >= longest:
        state[NOW], state[GAIN] = limit, state[GAIN] + speed * longest
        return NOTHING
    state[NOW], state[GAIN] = state[NOW] + wait, state[GAIN] + speed * wait
    repair(theta, ints, state, np.bool_(True))
    return FAILED


@inner
def _replay(theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray) -> float:
    """Take the state through a system's history, and give the load where a frailty needs it."""
    starts, kinds, lengths = int_part(ints, STARTS), int_part(ints, KINDS), real_part(reals, ints, LENGTHS)
    covariates, trend, scale, own = real_part(reals, ints, COVARIATES), ints[TREND], theta[SCALE], theta[OWN_TREND]
    load = 0.0
    for piece in range(starts[system], starts[system + 1]):
        speed, factor, offset = clock(theta, ints, state, effect_of(theta, covariates, piece, ints[WIDTH]))
        age, gain = state[AGE] + state[GAIN], speed * lengths[piece]
        if ints[FRAILTY_KIND] != NONE and gain > 0.0 and kinds[piece] != UNSEEN:
            reached = cumulative_at(trend, age + gain, scale, own)
            rise = reached - cumulative_at(trend, age, scale, own)
            if rise < CANCELS * reached:
                rise = short_rise(trend, age, gain, math.log(scale), own)[0]
            load += factor * max(rise + offset * lengths[piece], 0.0)
        state[GAIN] += gain
        if kinds[piece] > 0:
            repair(theta, ints, state, kinds[piece] == FAILED)
    return load


@process
def virtual_age_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    if action == ADVANCE:
        return _advance(theta, ints, state, limit)
    if action == MAINTAIN:
        repair(theta, ints, state, np.bool_(False))
    elif action in (BEGIN, RESUME):
        for slot in range(OWN, state.size):
            state[slot] = 0.0
        load = 0.0
        if action == RESUME:
            load = _replay(theta, reals, ints, system, state)
        else:
            state[GAIN] = state[NOW] * clock(theta, ints, state, state[EFFECT])[0]
        state[FRAILTY], state[P_BAD] = poisson_draw(
            ints[FRAILTY_KIND], theta[FIRST_FRAILTY], theta[SECOND_FRAILTY], state[FAILURES], load
        )
    return -1 if action == COUNT else 0
