"""The simulator of the virtual-age family. Where the formula gives an intensity below zero, it takes zero."""

import math

import numpy as np

from bayesrepair.components.frailties.calls import FRAILTY_SIZE, frailty_of, poisson_draw
from bayesrepair.components.trends.calls import (
    Curve,
    age_at,
    cumulative_at,
    extremes_between,
    log_rate_at,
    trend_of,
    turn_after,
)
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
    KINDS,
    LENGTHS,
    LINK,
    ON_INTENSITY,
    PM_EFFECT,
    PM_REACH,
    REPAIR_EFFECT,
    REPAIR_REACH,
    STARTS,
    UNSEEN,
    WIDTH,
    WINDOW,
    linked,
)
from bayesrepair.families.virtual_age.repair_memory import RING, after_event

# The virtual age after the last event, and its gain since; the failures and the events so far; under ARI, what has
# been cut from λ, and λ at the last event; from MEMORY on, the memory of ``after_event``.
AGE, GAIN, FAILURES, EVENTS, CUT, LAST_RATE, MEMORY = range(OWN, OWN + 7)
_NEVER = 1e300


def state_size(window: int) -> int:
    return MEMORY + RING + 2 * window


@inner
def _rate(hazard: Curve, age: float) -> float:
    return math.exp(log_rate_at(hazard, age)[0])


@inner
def _gain_until(hazard: Curve, age: float, rise: float) -> float:
    """The gain in age over which Λ rises by so much: infinite if it never does, and 0 if all has overflowed."""
    reached = cumulative_at(hazard, age)
    if rise >= CANCELS * reached or turn_after(hazard, age) < math.inf:
        gain = age_at(hazard, reached + rise, age) - age
    else:
        rate, growth = log_rate_at(hazard, age)
        gain = rise * math.exp(-rate)
        if growth * gain <= -1.0:
            return math.inf
        gain = math.log1p(growth * gain) / growth if growth != 0.0 else gain
    return gain if gain > 0.0 else 0.0


@inner
def _thinned_wait(hazard: Curve, age: float, speed: float, factor: float, cut: float, longest: float) -> float:
    """The wait under the intensity  factor (speed λ - cut),  by thinning (Lewis and Shedler, 1979).

    Once the cut is most of λ, proposals from λ would nearly all be lost. They then come from the greatest
    intensity over a stretch, which is kept short enough to hold only a few.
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
        end = age + speed * (wait + stretch)
        ahead = max(_rate(hazard, end), extremes_between(hazard, age + speed * wait, end)[1])
        bound = factor * (max(here, speed * ahead) - cut)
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
def repair(hazard: Curve, theta: np.ndarray, ints: np.ndarray, state: np.ndarray, failed: bool | np.bool_) -> None:
    """Do the repair of a failure, or PM."""
    kept, reach = 1 - theta[REPAIR_EFFECT if failed else PM_EFFECT], ints[REPAIR_REACH if failed else PM_REACH]
    gain, rate = state[GAIN], 0.0
    if ints[ON_INTENSITY]:
        state[AGE] += gain
        rate = _rate(hazard, state[AGE])
        rate = 0.0 if state[AGE] == 0.0 and rate == math.inf else rate
        gain = rate - state[LAST_RATE]
    level = after_event(state[MEMORY:], ints[WINDOW], int(state[EVENTS]) % max(ints[WINDOW], 1), gain, kept, reach)
    if ints[ON_INTENSITY]:
        state[CUT], state[LAST_RATE] = rate - level, rate
    else:
        state[AGE] = level
    state[GAIN], state[EVENTS], state[FAILURES] = 0.0, state[EVENTS] + 1, state[FAILURES] + failed


@inner
def _advance(hazard: Curve, theta: np.ndarray, ints: np.ndarray, state: np.ndarray, limit: float) -> int:
    age = state[AGE] + state[GAIN]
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
    repair(hazard, theta, ints, state, np.bool_(True))
    return FAILED


@inner
def _replay(
    hazard: Curve, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray
) -> float:
    """Take the state through a system's history, and give the load where a frailty needs it."""
    starts, kinds, lengths = int_part(ints, STARTS), int_part(ints, KINDS), real_part(reals, ints, LENGTHS)
    covariates, load = real_part(reals, ints, COVARIATES), 0.0
    for piece in range(starts[system], starts[system + 1]):
        speed, factor, offset = clock(theta, ints, state, effect_of(theta, covariates, piece, ints[WIDTH]))
        age, gain = state[AGE] + state[GAIN], speed * lengths[piece]
        if ints[FRAILTY_SIZE] and gain > 0.0 and kinds[piece] != UNSEEN:
            reached = cumulative_at(hazard, age + gain)
            rise = reached - cumulative_at(hazard, age)
            if rise < CANCELS**2 * reached:
                rise = gain * _rate(hazard, age + gain / 2)
            load += factor * max(rise + offset * lengths[piece], 0.0)
        state[GAIN] += gain
        if kinds[piece] > 0:
            repair(hazard, theta, ints, state, kinds[piece] == FAILED)
    return load


@process
def virtual_age_process(
    action: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, system: int, state: np.ndarray, limit: float
) -> int:
    hazard = trend_of(theta, reals, ints)
    if action == ADVANCE:
        return _advance(hazard, theta, ints, state, limit)
    if action == MAINTAIN:
        repair(hazard, theta, ints, state, np.bool_(False))
    elif action in (BEGIN, RESUME):
        for slot in range(OWN, state.size):
            state[slot] = 0.0
        load = 0.0
        if action == RESUME:
            load = _replay(hazard, theta, reals, ints, system, state)
        else:
            state[GAIN] = state[NOW] * clock(theta, ints, state, state[EFFECT])[0]
        state[FRAILTY], state[P_BAD] = poisson_draw(frailty_of(theta, ints, stack()), state[FAILURES], load)
    return -1 if action == COUNT else 0
