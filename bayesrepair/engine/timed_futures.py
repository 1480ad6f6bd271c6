"""Futures of a process (see ``engine.process``) whose events are counted by step of time and by group or mechanism."""

import math

import numpy as np

from bayesrepair.engine import process as p
from bayesrepair.engine.futures import LARGEST, NEW
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.paths import Plan, advance, do, lent, lent_plan
from bayesrepair.engine.process import FAILED, NOTHING, NOW, effect_of, reset

#: The cell of a unit whose events go to the cells of their mechanisms.
BY_MECHANISM = -1


@kernel
def time_futures(
    address: int,
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    plan: Plan,
    sources: np.ndarray,
    units: np.ndarray,
    cells: np.ndarray,
    offsets: np.ndarray,
    edges: np.ndarray,
    cap: int,
    seed: int,
    state: np.ndarray,
    failures: np.ndarray,
    caught: np.ndarray,
    capped: np.ndarray,
    tally: np.ndarray,
) -> None:
    """As ``count_futures`` for the plan's ``units``, and add each event to ``tally[draw, step, cell, kind]`` as well.

    A unit's entry lies at its one of ``offsets`` on the axis of ``edges``. The kinds are failures and caught PM. A
    ``tally`` with one row takes all the draws. The random numbers depend on ``edges`` only in a process that can count.
    """
    np.random.seed(seed)
    thetas, reals, ints, state, plan = lent(thetas), lent(reals), lent(ints), lent(state), lent_plan(plan)
    steps = edges.size - 1
    for draw in range(thetas.shape[0]):
        theta, row = thetas[draw], min(draw, tally.shape[0] - 1)
        for column in range(units.size):
            own = units[column]
            unit, most = (address, theta, reals, ints, max(sources[own], 0), state), plan.most[own]
            reset(state, plan.entry_ages[own], effect_of(theta, plan.entry_covariates, own, plan.width))
            do(unit, p.BEGIN if sources[own] == NEW else p.RESUME)
            failed = others = step = 0
            left, at_once, stop, last = most or cap, False, plan.starts[own], plan.starts[own + 1] - 1
            shift = plan.entry_ages[own] - offsets[own]
            while left:
                until = edges[step + 1] + shift if at_once and step < steps - 1 else math.inf
                kind, number, stop, at_once = advance(unit, plan, stop, last, until, at_once, None)
                if kind == NOTHING:
                    if until >= plan.ages[last]:
                        break
                    step += 1
                    continue
                while step < steps - 1 and edges[step + 1] + shift < state[NOW]:
                    step += 1
                number = min(number, LARGEST - failed)
                cell = int(state[p.MECHANISM]) if cells[column] == BY_MECHANISM else cells[column]
                tally[row, step, cell, int(kind != FAILED)] += number
                failed += number * (kind == FAILED)
                others += kind != FAILED
                left -= not at_once
                # With more failures than steps, it is quicker to count each step's at once, where the process can.
                if failed == steps and most == 0 and not at_once:
                    at_once = do(unit, p.COUNT, state[NOW]) == 0
            failures[draw, column], caught[draw, column] = failed, others
            capped[draw, column] = failed >= LARGEST or not (left or most)
