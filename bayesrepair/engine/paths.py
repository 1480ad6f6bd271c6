"""The one driver of a process (see ``engine.process``): it takes a unit through a plan of stops, event by event."""

import math
from typing import NamedTuple

import numpy as np
from numba import carray

from bayesrepair.engine import process as p
from bayesrepair.engine.jit import inline, kernel, pointer
from bayesrepair.engine.process import EFFECT, FAILED, MECHANISM, NOTHING, NOW, act, effect_of, redraw, reset

#: The address of a process, its ``theta``, ``reals`` and ``ints``, a system, and that system's ``state``.
type Unit = tuple[int, np.ndarray, np.ndarray, np.ndarray, int, np.ndarray]
#: The slots and the pool of ``redraw``, for parameters that are drawn anew at each repair.
type Varying = tuple[np.ndarray, np.ndarray]


class Plan(NamedTuple):
    """What is laid down beforehand for each system. Its stops are in order of age, and the last is its end.

    Attributes:
        starts: Where each system's stops begin, and one entry more.
        ages: Each stop's age. An end may be infinite, for a watch that runs to a number of events.
        maintained: Whether the stop is a planned PM. Where a model has kinds of PM, it may be a whole number: above 1,
            the slot of ``theta`` that holds the effect of this one. The process gets it as its ``limit``.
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


@inline
def lent(array: np.ndarray) -> np.ndarray:
    """A view of a kernel's argument that counts no references, which would take longer than an event does."""
    return carray(pointer(array.ctypes.data), array.shape, array.dtype)


@inline
def lent_plan(plan: Plan) -> Plan:
    stops = (lent(plan.starts), lent(plan.ages), lent(plan.maintained), lent(plan.covariates))
    return Plan(*stops, lent(plan.entry_ages), lent(plan.entry_covariates), lent(plan.most), plan.width)


@inline
def do(unit: Unit, action: int, limit: float = 0.0) -> int:
    return act(unit[0], (action, unit[1], unit[2], unit[3], unit[4], unit[5], limit))


@inline
def advance(
    unit: Unit, plan: Plan, stop: int, last: int, until: float, at_once: bool, varying: Varying | None
) -> tuple[int, int, int, bool]:
    """Move a begun or resumed unit to its next event, or else to the stop ``last`` or the age ``until``.

    Gives the event's kind, how many events it stands for, and the ``stop`` and ``at_once`` with which to go on. While
    ``at_once`` holds, the failures up to a stop come as one count. It ends where the process cannot count.
    """
    theta, state = unit[1], unit[5]
    while True:
        age = min(plan.ages[stop], until)
        if at_once and state[NOW] < age:
            count = do(unit, p.COUNT, age)
            if count > 0:
                return FAILED, count, stop, True
            at_once = count == 0
        if state[NOW] < age:
            if varying is not None:
                redraw(theta, varying[0], varying[1])
            kind = do(unit, p.ADVANCE, age)
            if kind != NOTHING:
                return kind, 1, stop, False
        if stop == last or age == until:
            return NOTHING, 0, stop, at_once
        if plan.maintained[stop]:
            if varying is not None:
                redraw(theta, varying[0], varying[1])
            do(unit, p.MAINTAIN, np.float64(plan.maintained[stop]))
        state[EFFECT] = effect_of(theta, plan.covariates, stop, plan.width)
        stop += 1


@kernel
def new_histories(
    address: int,
    theta: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    plan: Plan,
    state: np.ndarray,
    varying: Varying,
    seed: int,
    events: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Simulate each system as a new unit. Gives the system at which ``events`` overflowed, or -1.

    Each event fills a row of ``events`` with its age, kind and mechanism, and ``counts`` gets each system's rows. With
    a fourth column, a row may be all the failures up to a stop, and that column has their number.
    """
    np.random.seed(seed)
    theta, reals, ints, state, plan = lent(theta), lent(reals), lent(ints), lent(state), lent_plan(plan)
    varying = (lent(varying[0]), lent(varying[1]))
    row, has_numbers = 0, events.shape[1] > 3
    for system in range(counts.size):
        unit = (address, theta, reals, ints, system, state)
        reset(state, plan.entry_ages[system], effect_of(theta, plan.entry_covariates, system, plan.width))
        do(unit, p.BEGIN)
        stop, last, most, first = plan.starts[system], plan.starts[system + 1] - 1, plan.most[system], row
        at_once = has_numbers and most == 0
        while most == 0 or row - first < most:
            kind, number, stop, at_once = advance(unit, plan, stop, last, math.inf, at_once, varying)
            if kind == NOTHING:
                break
            if row == events.shape[0]:
                return system
            events[row, 0], events[row, 1], events[row, 2] = state[NOW], kind, state[MECHANISM]
            if has_numbers:
                events[row, 3] = number
            row += 1
        counts[system] = row - first
    return -1
