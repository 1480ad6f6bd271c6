"""Running a process (see ``engine.process``) from new under PM at an interval, for its mean counts of each kind."""

import numpy as np

from bayesrepair.engine.jit import kernel
from bayesrepair.engine.process import ADVANCE, BEGIN, FAILED, MAINTAIN, NOTHING, NOW, PLANNED, act, reset

RUNS, LIVED, CAPPED = range(3)


@kernel
def run_with_pm(
    address: int,
    thetas: np.ndarray,
    reals: np.ndarray,
    ints: np.ndarray,
    effects: np.ndarray,
    seeds: np.ndarray,
    interval: float,
    by_age: bool,
    edges: np.ndarray,
    steps: int,
    cap: int,
    state: np.ndarray,
    counts: np.ndarray,
    totals: np.ndarray,
) -> None:
    """For each row of ``thetas``, follow new systems to the last of ``edges`` until ``steps`` actions are spent.

    ``counts[row, k, kind]`` gains the events and PM in ``(edges[k - 1], edges[k]]``. ``totals[row]`` gains the runs,
    the time that they lasted, and those that were stopped at ``cap`` events. With ``by_age`` the interval counts from
    the last PM of either kind, and a run ends at its first failure.
    """
    end = edges[-1]
    for row in range(thetas.shape[0]):
        np.random.seed(seeds[row])
        theta, left = thetas[row], steps
        while left > 0:
            reset(state, 0.0, effects[row])
            act(address, (BEGIN, theta, reals, ints, 0, state, 0.0))
            due, events = interval, 0
            while events < cap:
                left -= 1
                is_last = due >= end * (1 - 1e-9)
                kind = act(address, (ADVANCE, theta, reals, ints, 0, state, end if is_last else due))
                if kind != NOTHING:
                    events += 1
                    due = state[NOW] + interval if by_age else due
                elif is_last:
                    break
                else:
                    act(address, (MAINTAIN, theta, reals, ints, 0, state, 0.0))
                    kind, due = PLANNED, due + interval
                low, high = 0, edges.size - 1
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if edges[middle] < state[NOW] else (low, middle)
                counts[row, low, kind] += 1
                if by_age and kind == FAILED:
                    break
            totals[row, RUNS] += 1
            totals[row, LIVED] += state[NOW]
            totals[row, CAPPED] += events >= cap
