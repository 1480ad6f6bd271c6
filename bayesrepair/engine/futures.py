"""Many futures of a process (see ``engine.process``), of which only the counts are kept."""

import math
from typing import NamedTuple

import numpy as np

from bayesrepair.engine import process as p
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.paths import Plan, advance, do, lent, lent_plan
from bayesrepair.engine.process import FAILED, NOTHING, NOW, PLANNED, effect_of, reset

#: The source of a unit that has no history.
NEW = -1
#: No count passes this, so that a 32-bit integer holds it.
LARGEST = 1_000_000_000
#: The ``totals`` of ``tally``: the runs, the time that they lasted, those that were cut short, and where all must end.
RUNS, LIVED, CAPPED, REACHED, TOTALS = range(5)


class Runs(NamedTuple):
    """How ``tally`` follows the new units of one draw.

    Attributes:
        runs, steps, events: No unit is begun once there have been so many. One that has no end stops at ``events``.
        most_events, most_steps: Where one unit is cut short.
        shortens: Whether the units after one that was cut short are followed no further than it was.
        interval: That of planned PM, beside the plan's own.
        by_age: Whether the interval counts from the last PM of either kind, and a unit ends at its first failure.
    """

    runs: int = LARGEST
    steps: int = LARGEST**2
    events: int = LARGEST**2
    most_events: int = LARGEST**2
    most_steps: int = LARGEST**2
    shortens: bool = False
    interval: float = math.inf
    by_age: bool = False


@kernel
def count_futures(
    address: int,
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    plan: Plan,
    sources: np.ndarray,
    first: int,
    cap: int,
    seed: int,
    state: np.ndarray,
    failures: np.ndarray,
    caught: np.ndarray,
    capped: np.ndarray,
) -> None:
    """Count the events of the plan's units from ``first`` on, into zeroed arrays of draws by units.

    Each unit goes on from the system of the layout that ``sources`` names, or is ``NEW``. A future that reaches
    ``cap`` events one by one is stopped there, and marked in ``capped``.
    """
    np.random.seed(seed)
    thetas, reals, ints, state, plan = lent(thetas), lent(reals), lent(ints), lent(state), lent_plan(plan)
    for draw in range(thetas.shape[0]):
        theta = thetas[draw]
        for column in range(failures.shape[1]):
            own = first + column
            unit, most = (address, theta, reals, ints, max(sources[own], 0), state), plan.most[own]
            reset(state, plan.entry_ages[own], effect_of(theta, plan.entry_covariates, own, plan.width))
            do(unit, p.BEGIN if sources[own] == NEW else p.RESUME)
            failed = others = 0
            left, at_once, stop, last = most or cap, most == 0, plan.starts[own], plan.starts[own + 1] - 1
            while left:
                kind, number, stop, at_once = advance(unit, plan, stop, last, math.inf, at_once, None)
                if kind == NOTHING:
                    break
                left -= not at_once
                failed += number * (kind == FAILED)
                others += kind != FAILED
            failures[draw, column] = min(failed, LARGEST)
            if others:
                caught[draw, column] = others
            if failed >= LARGEST or not (left or most):
                capped[draw, column] = True


@kernel
def tally(
    address: int,
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    plan: Plan,
    rule: Runs,
    effects: np.ndarray,
    seeds: np.ndarray,
    state: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add up the events of many new units a draw, which take the plan's units in turn and start with its ``effects``.

    ``counts[draw, part, k]`` gains those in ``(edges[k - 1], edges[k]]``, or without edges those of mechanism k. The
    runs are shared out among the parts, whose difference shows the noise. The last axis has as many as it can hold of
    the failures, the caught PM, the planned PM, and the sum of ``state[OWN]`` at the events.
    """
    thetas, reals, ints, state, plan = lent(thetas), lent(reals), lent(ints), lent(state), lent_plan(plan)
    units, (_, parts, _, kinds) = plan.entry_ages.size, counts.shape
    for draw in range(thetas.shape[0]):
        np.random.seed(seeds[draw])
        theta, own, limit = thetas[draw], np.random.randint(units), math.inf
        unit = (address, theta, reals, ints, 0, state)
        run = steps = events = 0
        while run < rule.runs and steps < rule.steps and events < rule.events:
            own = own + 1 if own + 1 < units else 0
            reset(state, 0.0, effects[draw] + effect_of(theta, plan.entry_covariates, own, plan.width))
            do(unit, p.BEGIN)
            stop, last, due = plan.starts[own], plan.starts[own + 1] - 1, rule.interval
            end, part = min(plan.ages[last], limit), parts * run // rule.runs
            last_event, last_step = events + rule.most_events, steps + rule.most_steps
            while events < rule.events or end < math.inf:
                if events == last_event or steps == last_step:
                    totals[draw, CAPPED] += 1
                    limit = state[NOW] if rule.shortens else limit
                    break
                steps += 1
                is_due = due < end * (1 - 1e-9)
                kind, _, stop, _ = advance(unit, plan, stop, last, due if is_due else end, False, None)
                if kind != NOTHING:
                    events += 1
                    due = state[NOW] + rule.interval if rule.by_age else due
                elif is_due:
                    do(unit, p.MAINTAIN)
                    kind, due = PLANNED, due + rule.interval
                else:
                    break
                low, high = 0 if edges.size or kind == PLANNED else int(state[p.MECHANISM]), edges.size - 1
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if edges[middle] < state[NOW] else (low, middle)
                if kind <= kinds:
                    counts[draw, part, low, kind - 1] += 1
                if kinds > PLANNED and kind != PLANNED:
                    counts[draw, part, low, PLANNED] += state[p.OWN]
                if rule.by_age and kind == FAILED:
                    break
            run += 1
            totals[draw, LIVED] += state[NOW]
        totals[draw, RUNS], totals[draw, REACHED] = run, limit


@kernel
def summarise(counts: np.ndarray, ranks: np.ndarray, found: np.ndarray) -> None:
    """For each column of counts: its mean, its share above 0, and its order statistics at ``ranks`` (from 1)."""
    draws, units = counts.shape
    small = 32
    seen = np.zeros((units, small + 1), np.int32)
    totals = np.zeros(units)
    for draw in range(draws):
        for unit in range(units):
            seen[unit, min(counts[draw, unit], small)] += 1
            totals[unit] += counts[draw, unit]
    for unit in range(units):
        found[unit, 0], found[unit, 1] = totals[unit] / draws, 1 - seen[unit, 0] / draws
        for position in range(ranks.size):
            value, below = 0, seen[unit, 0]
            while below < ranks[position]:
                value += 1
                below += seen[unit, value]
            # Past the histogram the caller must sort.
            found[unit, 2 + position] = value if value < small else math.nan
