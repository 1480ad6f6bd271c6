"""Simulating the states that tests find."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.history import arrays
from bayesrepair.data.labels import listing
from bayesrepair.data.proof_tests import ProofTests
from bayesrepair.families.periodic_test.chain import Chain
from bayesrepair.families.periodic_test.chances import transitions
from bayesrepair.inference.simulation import Seed, planned_ages, windows


def schedule(ends: Any, interval: float | None, times: Any, unit: str | None) -> ProofTests:
    """The tests of a fleet, without their findings. A test that falls on a system's end is made."""
    if (interval is None) == (times is None) or np.isscalar(times):
        raise ValueError("Say when the tests are: give either interval=, or their ages as a list in times=.")
    if times is None and not (np.isscalar(interval) and interval is not None and 0 < interval < np.inf):
        raise ValueError(f"interval must be a number above 0, not {interval!r}.")
    fleet = windows(ends)
    systems = fleet.systems
    given = systems if not hasattr(ends, "keys") else pd.Series(ends).index
    last = arrays(fleet).end[systems.get_indexer(given)] * (1 + 1e-12)
    owner, ages = planned_ages(interval if times is None else times, given, last + (interval or 0.0))
    frame = pd.DataFrame({"system": given.take(owner), "time": ages})[ages <= last[owner]].drop_duplicates()
    if len(untested := given.difference(frame["system"])):
        raise ValueError(f"System {listing(untested)} would have no test before its end. Check ends and the unit.")
    return ProofTests(frame, unit)


def simulate_tests(
    chain: Chain, theta: np.ndarray, tests: ProofTests, alike: Sequence[Sequence[str]], random_seed: Seed
) -> ProofTests:
    """The same tests with new findings, at the one row of ``theta``."""
    labels, found = _labels(chain.states, alike), found_states(chain, theta, tests, np.random.default_rng(random_seed))
    return ProofTests(tests.frame.assign(state=labels.take(found)), tests.unit)


def found_states(chain: Chain, theta: np.ndarray, tests: ProofTests, generator: np.random.Generator) -> np.ndarray:
    gap_of, gaps = pd.factorize(tests._gaps)
    running = transitions(chain.rates(theta), gaps)[0].cumsum(axis=2)
    repair = chain.repairs(theta)[0].cumsum(axis=1)

    def draw(cumulative: np.ndarray) -> np.ndarray:
        return np.sum(cumulative <= generator.random((len(cumulative), 1)) * cumulative[:, -1:], axis=1)

    found, state, counts = np.empty(len(gap_of), int), np.zeros(len(tests), int), np.diff(tests._offsets)
    for turn in range(counts.max()):
        tested = np.flatnonzero(counts > turn)
        rows = tests._offsets[tested] + turn
        found[rows] = draw(running[gap_of[rows], state[tested]])
        state[tested] = draw(repair[found[rows]])
    return found


def _labels(states: Sequence[str], alike: Sequence[Sequence[str]]) -> pd.Index:
    """What the tester writes down for each state."""
    named = [state for group in alike for state in group]
    if not set(named) <= set(states) or len(set(named)) < len(named):
        raise ValueError(f"alike must be separate groups of the states {listing(states, 12)}, not {alike!r}.")
    groups = {state: "|".join(each for each in states if each in group) for group in alike for state in group}
    return pd.Index([groups.get(state, state) for state in states])
