"""Running a process (see ``engine.process``) through a plan of stops."""

import math
from typing import NamedTuple

import numpy as np

from bayesrepair.engine.jit import inner, kernel
from bayesrepair.engine.process import (
    ADVANCE,
    BEGIN,
    EFFECT,
    MAINTAIN,
    MECHANISM,
    NOTHING,
    NOW,
    act,
    effect_of,
    redraw,
    reset,
)


class Plan(NamedTuple):
    """What is laid down beforehand for each system. Its stops are in order of age, and the last is its end.

    Attributes:
        starts: Where each system's stops begin, and one entry more.
        ages: Each stop's age. An end may be infinite, for a watch that runs to a number of events.
        maintained: Whether the stop is a planned PM.
        covariates: The values that hold from each stop on, flattened.
        entry_ages: Each system's age at entry.
        entry_covariates: Its values at entry, flattened.
        most: The number of events at which its watch ends, or 0 for a watch that runs to its end.
        width: The number of covariates.
    """

    starts: np.ndarray
    ages: np.ndarray
    maintained: np.ndarray
    covariates: np.ndarray
    entry_ages: np.ndarray
    entry_covariates: np.ndarray
    most: np.ndarray
    width: int


@inner
def walk(
    address: int,
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    plan: Plan,
    system: int,
    state: np.ndarray,
    varying: tuple[np.ndarray, np.ndarray],
    events: np.ndarray,
) -> int:
    """Take a begun or resumed system through its stops, and give the number of events, or -1 if they overflow.

    Each event fills a row of ``events`` with its age, kind and mechanism. ``varying`` is the slots and the pool of
    ``redraw``, for parameters that are drawn anew at each repair.
    """
    found = 0
    for stop in range(plan.starts[system], plan.starts[system + 1]):
        while state[NOW] < plan.ages[stop]:
            redraw(theta, varying[0], varying[1])
            kind = act(address, (ADVANCE, theta, reals, ints, system, state, plan.ages[stop]))
            if kind == NOTHING:
                break
            if found == events.shape[0]:
                return -1
            events[found, 0], events[found, 1], events[found, 2] = state[NOW], kind, state[MECHANISM]
            found += 1
            if found == plan.most[system]:
                return found
        if plan.ages[stop] == math.inf:
            break
        if plan.maintained[stop]:
            redraw(theta, varying[0], varying[1])
            act(address, (MAINTAIN, theta, reals, ints, system, state, 0.0))
        state[EFFECT] = effect_of(theta, plan.covariates, stop, plan.width)
    return found


@kernel
def new_histories(
    address: int,
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    plan: Plan,
    state: np.ndarray,
    varying: tuple[np.ndarray, np.ndarray],
    seed: int,
    events: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Simulate each system as a new unit, into ``events`` and ``counts``. Gives the system that overflowed, or -1."""
    np.random.seed(seed)
    done = 0
    for system in range(counts.size):
        reset(state, plan.entry_ages[system], effect_of(theta, plan.entry_covariates, system, plan.width))
        act(address, (BEGIN, theta, reals, ints, system, state, 0.0))
        counts[system] = walk(address, theta, reals, ints, plan, system, state, varying, events[done:])
        if counts[system] < 0:
            return system
        done += counts[system]
    return -1
