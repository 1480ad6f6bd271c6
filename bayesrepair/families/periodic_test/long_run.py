"""Where a periodically tested system settles."""

import numpy as np

from bayesrepair.families.periodic_test.chain import Chain
from bayesrepair.families.periodic_test.chances import accrued, transitions


def long_run(steps: np.ndarray, starting: np.ndarray) -> np.ndarray:
    """The long-run share of each state, from a starting law, for each draw's matrix of a chain in discrete time.

    The elimination of Grassmann, Taksar and Heyman (1985) subtracts nothing, so tiny shares keep their digits. A
    vanishing chance of starting afresh makes it serve chains with several closed classes too.
    """
    steps = steps + 1e-150 * starting[:, None]
    steps[:, :, 0] += 1e-280  # the elimination ends at the first state, which must not be out of reach
    for state in range(steps.shape[1] - 1, 0, -1):
        steps[:, :state, state] /= steps[:, state, :state].sum(axis=1, keepdims=True)
        steps[:, :state, :state] += steps[:, :state, state, None] * steps[:, state, None, :state]
    shares = np.ones(steps.shape[:2])
    for state in range(1, steps.shape[1]):
        shares[:, state] = np.sum(shares[:, :state] * steps[:, :state, state], axis=1)
    shares /= shares.sum(axis=1, keepdims=True)
    return np.where(shares < 1e-120, 0.0, shares)


def stationary_laws(chain: Chain, thetas: np.ndarray, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """By draw and state, the long-run shares of tests that find it, and of those that leave it."""
    running = transitions(chain.rates(thetas), np.array([interval]))[:, 0]
    left = long_run(running @ chain.repairs(thetas), chain.starting(thetas))
    found = np.einsum("di,dij->dj", left, running)
    return found, np.einsum("di,dij->dj", found, chain.repairs(thetas))


def long_run_measures(chain: Chain, thetas: np.ndarray, interval: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each draw, the share of time in a critical state, and the rates of critical findings and of new failures."""
    rates, repairs, critical = chain.rates(thetas), chain.repairs(thetas), chain.critical
    entering = rates[:, :, critical].sum(axis=2) * ~critical
    running, totals = accrued(rates, np.stack(np.broadcast_arrays(critical, entering), axis=2), interval)
    left = long_run(running @ repairs, chain.starting(thetas))
    found = np.einsum("di,dij->dj", left, running)
    down, failures = np.einsum("di,dik->kd", left, totals) / interval
    # A test can itself break a system that it found working.
    broken = np.sum(found * ~critical * repairs[:, :, critical].sum(axis=2), axis=1)
    return down, found[:, critical].sum(axis=1) / interval, failures + broken / interval
