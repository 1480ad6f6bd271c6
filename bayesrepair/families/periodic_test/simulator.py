"""Simulating the states that tests find."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.arguments import checked_ages
from bayesrepair.data.history import arrays
from bayesrepair.data.labels import listing
from bayesrepair.data.proof_tests import ProofTests
from bayesrepair.families.periodic_test.chain import Chain
from bayesrepair.families.periodic_test.chances import transitions
from bayesrepair.families.periodic_test.past import Past
from bayesrepair.inference.simulation import Seed, by_system, planned_ages, windows

_AT_ONCE = 4_000_000  # entries of transition matrices in memory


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
    chain: Chain, theta: np.ndarray, tests: ProofTests, past: Past, alike: Sequence[Sequence[str]], random_seed: Seed
) -> ProofTests:
    """The same tests with new findings, at the one row of ``theta``."""
    labels = _labels(chain.states, alike)
    found = _found_states(chain, theta, tests, past, np.random.default_rng(random_seed))[0]
    return ProofTests(tests.frame.assign(state=labels.take(found)), tests.unit)


def recorded_from(tests: ProofTests, starts: Any, ends: Any) -> ProofTests:
    """Without the tests before each system's start. A list of starts is in the order of ``ends``."""
    given = pd.Series(ends).index if hasattr(ends, "keys") else tests.systems
    ages = pd.Series(checked_ages(by_system(starts, given, "starts"), "starts"), given)[tests.systems].to_numpy()
    if (lost := tests._time[tests._offsets[1:] - 1] < ages).any():
        raise ValueError(f"System {listing(tests.systems[lost])} would have no test after its start.")
    return tests._kept(tests._time >= ages[tests._system])


def replicated_states(
    chain: Chain, thetas: np.ndarray, tests: ProofTests, past: Past, generator: np.random.Generator
) -> Iterator[np.ndarray]:
    """The state found at each test, for each row of ``thetas``."""
    blocks = 1 + len(thetas) * len(past.gaps) * len(chain.states) ** 2 // _AT_ONCE
    for block in np.array_split(thetas, min(blocks, len(thetas))):
        yield from _found_states(chain, block, tests, past, generator)


def _before_the_records(chain: Chain, thetas: np.ndarray, past: Past) -> np.ndarray:
    """By draw and system, the law of the state with which the time to its first recorded test begins."""
    laws = np.repeat(chain.starting(thetas)[:, None], len(past.counts), axis=1)
    if (late := past.counts > 0).any():
        ages, age_of = np.unique(np.r_[past.firsts[late], past.interval], return_inverse=True)
        cycles = transitions(chain.rates(thetas), ages) @ chain.repairs(thetas)[:, None]
        laws[:, late] = np.einsum("di,dsij->dsj", chain.starting(thetas), cycles)[:, age_of[:-1]]
        power, left = cycles[:, age_of[-1]], np.maximum(past.counts - 1, 0)
        while left.any():
            laws[:, left % 2 == 1] = laws[:, left % 2 == 1] @ power
            power, left = power @ power, left // 2
    return laws


def _found_states(
    chain: Chain, thetas: np.ndarray, tests: ProofTests, past: Past, generator: np.random.Generator
) -> np.ndarray:
    (gap_of, gaps), draws = pd.factorize(past.gaps), np.arange(len(thetas))[:, None]
    running, repair = transitions(chain.rates(thetas), gaps).cumsum(axis=3), chain.repairs(thetas).cumsum(axis=2)

    def draw(cumulative: np.ndarray) -> np.ndarray:
        return np.sum(cumulative <= generator.random((*cumulative.shape[:2], 1)) * cumulative[..., -1:], axis=2)

    laws, counts = _before_the_records(chain, thetas, past), np.diff(tests._offsets)
    state = draw(laws.cumsum(axis=2)) if laws[..., 1:].any() else np.zeros(laws.shape[:2], int)
    found = np.empty((len(thetas), len(gap_of)), int)
    for turn in range(counts.max()):
        tested = np.flatnonzero(counts > turn)
        rows = tests._offsets[tested] + turn
        found[:, rows] = draw(running[draws, gap_of[rows], state[:, tested]])
        state[:, tested] = draw(repair[draws, found[:, rows]])
    return found


def _labels(states: Sequence[str], alike: Sequence[Sequence[str]]) -> pd.Index:
    """What the tester writes down for each state."""
    named = [state for group in alike for state in group]
    if not set(named) <= set(states) or len(set(named)) < len(named):
        raise ValueError(f"alike must be separate groups of the states {listing(states, 12)}, not {alike!r}.")
    groups = {state: "|".join(each for each in states if each in group) for group in alike for state in group}
    return pd.Index([groups.get(state, state) for state in states])
