"""Many futures of a process (see ``engine.process``), of which only the counts are kept."""

import math

import numpy as np

from bayesrepair.engine.jit import inline, kernel
from bayesrepair.engine.paths import Plan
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
    P_BAD,
    RESUME,
    act,
    effect_of,
    reset,
)

#: The source of a unit that has no history.
NEW = -1
#: No count passes this, so that a 32-bit integer holds it.
LARGEST = 1_000_000_000


@kernel
def frailties(
    address: int,
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    systems: np.ndarray,
    ends: np.ndarray,
    covariates: np.ndarray,
    width: int,
    state: np.ndarray,
    drawn: np.ndarray,
    p_bad: np.ndarray,
) -> None:
    """Fill ``drawn`` (systems by draws) with frailties, and ``p_bad`` with the mean chance of the bad level."""
    for row in range(systems.size):
        # One stream for all, so that equal histories get equal figures and noise does not reorder similar ones.
        np.random.seed(1)
        system, total = systems[row], 0.0
        for draw in range(thetas.shape[0]):
            theta = thetas[draw]
            reset(state, ends[system], effect_of(theta, covariates, system, width))
            act(address, (RESUME, theta, reals, ints, system, state, 0.0))
            drawn[row, draw] = state[FRAILTY]
            total += state[P_BAD]
        p_bad[row] = total / thetas.shape[0]


@inline
def _stop(
    address: int, theta: np.ndarray, reals: np.ndarray, ints: np.ndarray, plan: Plan, stop: int, state: np.ndarray
) -> None:
    if plan.maintained[stop]:
        act(address, (MAINTAIN, theta, reals, ints, 0, state, 0.0))
    state[EFFECT] = effect_of(theta, plan.covariates, stop, plan.width)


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
    starts, ages, entry_ages, entry, most = plan.starts, plan.ages, plan.entry_ages, plan.entry_covariates, plan.most
    for draw in range(thetas.shape[0]):
        theta = thetas[draw]
        for column in range(failures.shape[1]):
            unit = first + column
            system = max(sources[unit], 0)
            reset(state, entry_ages[unit], effect_of(theta, entry, unit, plan.width))
            act(address, (BEGIN if sources[unit] == NEW else RESUME, theta, reals, ints, system, state, 0.0))
            failed = others = 0
            left, at_once, last = most[unit] or cap, most[unit] == 0, starts[unit + 1] - 1
            for stop in range(starts[unit], last + 1):
                if at_once and state[NOW] < ages[stop]:
                    found = act(address, (COUNT, theta, reals, ints, system, state, ages[stop]))
                    at_once = found >= 0
                    failed += max(found, 0)
                while left and state[NOW] < ages[stop]:
                    kind = act(address, (ADVANCE, theta, reals, ints, system, state, ages[stop]))
                    if kind == NOTHING:
                        break
                    left -= 1
                    failed += kind == FAILED
                    others += kind != FAILED
                if stop == last or not left:
                    break
                _stop(address, theta, reals, ints, plan, stop, state)
            failures[draw, column] = min(failed, LARGEST)
            if others:
                caught[draw, column] = others
            if failed >= LARGEST or not (left or most[unit]):
                capped[draw, column] = True


@kernel
def tally(
    address: int,
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    plan: Plan,
    paths: int,
    cap: int,
    seeds: np.ndarray,
    state: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
    reached: np.ndarray,
) -> None:
    """Add up the failures of ``paths`` new units a draw, which take the plan's units in turn.

    ``counts[draw, half, k]`` gains those in ``(edges[k - 1], edges[k]]``, for two halves of the paths, whose
    difference shows the noise. Once a path has had ``cap`` events its draw is followed no further than that age,
    which goes into ``reached``.
    """
    starts, ages, units = plan.starts, plan.ages, plan.entry_ages.size
    for draw in range(thetas.shape[0]):
        np.random.seed(seeds[draw])
        theta, unit, limit = thetas[draw], np.random.randint(units), math.inf
        for path in range(paths):
            unit = unit + 1 if unit + 1 < units else 0
            reset(state, 0.0, effect_of(theta, plan.entry_covariates, unit, plan.width))
            act(address, (BEGIN, theta, reals, ints, 0, state, 0.0))
            left, half = cap, int(2 * path >= paths)
            for stop in range(starts[unit], starts[unit + 1]):
                while state[NOW] < min(ages[stop], limit):
                    kind = act(address, (ADVANCE, theta, reals, ints, 0, state, min(ages[stop], limit)))
                    if kind == NOTHING:
                        break
                    if kind == FAILED:
                        low, high = 0, edges.size - 1
                        while low < high:
                            middle = (low + high) // 2
                            low, high = (middle + 1, high) if edges[middle] < state[NOW] else (low, middle)
                        counts[draw, half, low] += 1
                    left -= 1
                    if not left:
                        limit = state[NOW]
                if state[NOW] >= limit:
                    break
                _stop(address, theta, reals, ints, plan, stop, state)
        reached[draw] = limit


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
