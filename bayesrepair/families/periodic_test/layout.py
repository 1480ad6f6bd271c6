"""A table of tests as the arrays that ``likelihoods.periodic_test`` reads."""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesrepair.data.labels import clipped
from bayesrepair.data.proof_tests import ProofTests, state_sets
from bayesrepair.engine.layout import Layout
from bayesrepair.families.periodic_test.chain import Chain
from bayesrepair.families.periodic_test.likelihood import periodic_test

_OFTEN, _MOST_KEPT = 8, 256  # a whole matrix costs about as much as eight of its entries


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of tests, each from a known state. ``found`` indexes ``sets``, which begins with each state alone."""

    chain: Chain
    sets: list[tuple[int, ...]]
    offsets: np.ndarray
    origins: np.ndarray
    gaps: np.ndarray
    found: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, tests: ProofTests, chain: Chain) -> "Runs":
        """One run a system, from new."""
        new = len(chain.states)
        codes, named = state_sets(tests, chain.states)
        sets = list(dict.fromkeys([*((state,) for state in range(new + 1)), *named]))
        found = np.array([sets.index(members) for members in named])[codes]
        return cls(chain, sets, tests._offsets, np.full(len(tests), new), tests._gaps, found, np.ones(len(tests)))

    @property
    def before(self) -> np.ndarray:
        """For each test, the set that was found at the one before it, or its run's origin."""
        before = np.roll(self.found, 1)
        before[self.offsets[:-1]] = self.origins
        return before

    def pooled(self) -> "Runs":
        """The same total from few runs: a state that is known cuts off the past, and equal pieces count as one."""
        before = self.before
        starts = np.flatnonzero(before <= len(self.chain.states)).tolist()
        gaps, found, origins = self.gaps.tolist(), self.found.tolist(), before.tolist()
        pieces = Counter((origins[a], tuple(gaps[a:b]), tuple(found[a:b])) for a, b in pairwise([*starts, len(gaps)]))
        origin, lengths, sets = zip(*pieces, strict=True)
        offsets, weights = np.cumsum([0, *map(len, sets)]), np.array(list(pieces.values()))
        return Runs(
            self.chain, self.sets, offsets, np.array(origin), np.concatenate(lengths), np.concatenate(sets), weights
        )

    def packed(self) -> Layout:
        chain = self.chain
        # Differences of ages such as 0.1, 0.2, 0.3 are one gap, but for their last bits.
        fraction, exponent = np.frexp(self.gaps)
        codes, _ = pd.factorize(np.ldexp(np.round(fraction * 2.0**42), exponent))
        counts = np.bincount(codes)
        gaps, order = np.empty(len(counts)), np.argsort(-counts, kind="stable")
        gaps[codes] = self.gaps
        kept = len(gaps) if len(gaps) <= 2 else min(int(np.sum(counts >= _OFTEN)), _MOST_KEPT)
        sets = [np.cumsum([0, *map(len, self.sets)]), np.concatenate(self.sets)]
        return Layout.pack(
            periodic_test,
            [len(chain.states), len(chain.rate_names), kept],
            [gaps[order], chain.multiples, chain.constants, [gaps.max()]],
            [chain.arrows, chain.entries, *sets, self.offsets, self.origins, np.argsort(order)[codes], self.found],
            self.weights,
        )


def check_possible(tests: ProofTests, runs: Runs, theta: np.ndarray, advice: str) -> None:
    """Refuse the first test whose finding has no chance at ``theta``, given its system's earlier ones."""
    chain = runs.chain
    new, reachable = len(chain.states), chain.reachable(theta)
    repair = np.vstack([chain.repairs(theta[None])[0] > 0, np.arange(new) == 0])

    @cache
    def following(possible: tuple[int, ...], found: int, time_passed: bool) -> tuple[int, ...]:
        left = repair[list(possible)].any(axis=0)
        now = left @ reachable if time_passed else left
        return tuple(state for state in runs.sets[found] if now[state])

    possible: tuple[int, ...] = ()
    rows = zip(runs.before.tolist(), runs.found.tolist(), (runs.gaps > 0).tolist(), strict=True)
    for row, (before, found, time_passed) in enumerate(rows):
        earlier = (new,) if before == new else possible
        if not (possible := following(earlier, found, time_passed)):
            since = "from new" if before == new else f"after {'|'.join(chain.states[state] for state in earlier)!r}"
            raise tests._error(
                row,
                f"system {clipped(str(tests.systems[tests._system[row]]))} is found {tests._frame['state'][row]!r} at "
                f"age {tests._time[row]:g}, which the chain cannot produce {since}. {advice}",
            )
