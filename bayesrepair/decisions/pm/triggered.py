"""Simulating PM that is done when a gauge of the intensity reaches a level (Ševčík and Volf, 2008, section 4).

The failures come from each draw's own process. The gauge has one set of parameters for all draws, as a planner has: one
that knew each draw's own would make the policy look better than it can be.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrepair.engine import process as p
from bayesrepair.engine.jit import inner, kernel
from bayesrepair.engine.paths import do, lent
from bayesrepair.engine.process import NOTHING, NOW, reset

FAILURES, ACTIONS, RUNS, CAPPED, TOTALS = range(5)


class Trigger(NamedTuple):
    """A ``Gauge`` as numbers, with the policy.

    Attributes:
        log_ages, log_rates: The hazard from its lowest point on, made never to fall.
        shortest: The least time between two PM actions.
    """

    kept: tuple[float, float]
    memory: tuple[int, int]
    ageing: float
    counting: float
    log_ages: np.ndarray
    log_rates: np.ndarray
    level: float
    shortest: float
    renews: bool


@inner
def wait_for_level(trigger: Trigger, link: np.ndarray, age: float, failures: float) -> tuple[float, float]:
    """The time until the level is reached if nothing happens, and the speed of the virtual age."""
    speed, factor = link[0] * trigger.ageing**failures, link[1] * trigger.counting**failures
    rate, ages, rates = (trigger.level / factor - link[2]) / speed, trigger.log_ages, trigger.log_rates
    wanted = math.log(rate) if rate > 0.0 else -math.inf
    above = np.searchsorted(rates, wanted - 1e-12)
    if above == rates.size:
        return math.inf, speed
    log_age = ages[above]
    if above > 0:
        log_age -= (ages[above] - ages[above - 1]) * (rates[above] - wanted) / (rates[above] - rates[above - 1])
    return max(math.exp(log_age) - age, 0.0) / speed, speed


@inner
def _after_event(gains: np.ndarray, kept: float, memory: int) -> float:
    """The virtual age. ``gains`` has what is left of each gap's, the latest first, and of all older ones together."""
    for place in range(memory or gains.size):
        gains[place] *= kept
    gains[-1] += gains[-2]
    age = gains[-1]
    for place in range(gains.size - 2, 0, -1):
        gains[place] = gains[place - 1]
        age += gains[place]
    gains[0] = 0.0
    return age


@kernel
def run_triggered(
    address: int,
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    effects: np.ndarray,
    links: np.ndarray,
    trigger: Trigger,
    end: float,
    limits: tuple[int, int],
    seeds: np.ndarray,
    state: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add up new systems to the age ``end``. ``limits`` are the steps of a row, and the failures of one system."""
    thetas, reals, ints, state = lent(thetas), lent(reals), lent(ints), lent(state)
    gains = np.zeros(max(trigger.memory[0], trigger.memory[1], 1) + 1)
    for row in range(thetas.shape[0]):
        np.random.seed(seeds[row])
        unit, link, steps = (address, thetas[row], reals, ints, 0, state), links[row], 0
        while steps < limits[0]:
            now = born = last_pm = age = failures = 0.0
            is_new, count = True, 0
            while now < end and count < limits[1]:
                if is_new:
                    reset(state, 0.0, effects[row])
                    do(unit, p.BEGIN)
                    gains[:], born, age, failures, is_new = 0.0, now, 0.0, 0.0, False
                wait, speed = wait_for_level(trigger, link, age, failures)
                stop, steps = min(max(now + wait, last_pm + trigger.shortest), end), steps + 1
                failed = stop > now and do(unit, p.ADVANCE, stop - born) != NOTHING
                reached = born + state[NOW] if failed else stop
                gains[0], now = speed * (reached - now), reached
                if failed:
                    age = _after_event(gains, trigger.kept[0], trigger.memory[0])
                    failures, count = failures + 1, count + 1
                elif now < end * (1 - 1e-9):
                    totals[row, ACTIONS] += 1
                    last_pm, is_new = now, trigger.renews
                    if not is_new:
                        do(unit, p.MAINTAIN)
                        age = _after_event(gains, trigger.kept[1], trigger.memory[1])
                else:
                    break
            totals[row, FAILURES] += count
            totals[row, RUNS] += 1
            totals[row, CAPPED] += count >= limits[1]


@kernel
def present_states(
    address: int,
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    ends: np.ndarray,
    effects: np.ndarray,
    repeats: int,
    states: np.ndarray,
) -> None:
    """Each system's state at the end of its watch, averaged over what is hidden of it."""
    np.random.seed(0)
    state = np.zeros(states.shape[1])
    for system in range(ends.size):
        for _ in range(repeats):
            reset(state, ends[system], effects[system])
            do((address, theta, reals, ints, system, state), p.RESUME)
            for slot in range(state.size):
                states[system, slot] += state[slot] / repeats
