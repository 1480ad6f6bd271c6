"""A chain's transition matrices for many draws, for the simulator and the measures of a periodically tested system."""

import numpy as np

from bayesrepair.engine.jit import kernel
from bayesrepair.engine.threads import in_threads
from bayesrepair.families.periodic_test.markov import exponential, series


@kernel
def _exponentials(generators: np.ndarray, times: np.ndarray, longest: float, out: np.ndarray) -> None:
    scratch = np.empty(generators.shape[1:])
    for draw in range(generators.shape[0]):
        speed, terms = series(generators[draw], longest)
        for position in range(times.size):
            exponential(speed, terms, times[position], out[draw, position], scratch)


def _layers(generators: np.ndarray, times: np.ndarray) -> np.ndarray:
    generators, times = np.ascontiguousarray(generators), np.array(times, float)
    out = np.empty((len(generators), len(times), *generators.shape[1:]))
    in_threads(lambda rows: _exponentials(generators[rows], times, times.max(), out[rows]), len(generators))
    return out


def transitions(rates: np.ndarray, times: np.ndarray) -> np.ndarray:
    """exp(A t) by draw, time, row and column, from each draw's matrix of rates."""
    return _layers(rates[..., None], times)[..., 0]


def accrued(rates: np.ndarray, rewards: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
    """exp(A time), and from each state the expected integral of each reward (by draw, state and kind) over the time.

    A reward is the rate of a leak into one more state. The chance of having leaked grows, at no leak, as its integral.
    """
    draws, states, kinds = rewards.shape
    generators = np.zeros((draws, states + 1, states + 1, 1 + kinds))
    generators[:, :states, :states, 0], generators[:, :states, states, 1:] = rates, rewards
    found = _layers(generators, np.array([time]))[:, 0]
    return found[:, :states, :states, 0], found[:, :states, states, 1:]
