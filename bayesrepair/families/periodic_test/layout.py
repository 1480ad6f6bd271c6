"""A table of tests as the arrays that ``likelihoods.periodic_test`` reads."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesrepair.data.labels import clipped
from bayesrepair.data.proof_tests import ProofTests, state_sets
from bayesrepair.engine.layout import Layout
from bayesrepair.families.periodic_test.chain import Chain
from bayesrepair.families.periodic_test.likelihood import periodic_test
from bayesrepair.families.periodic_test.past import Past

_OFTEN, _MOST_KEPT = 8, 256  # a whole matrix costs about as much as eight of its entries


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of tests, each from a known state. ``found`` indexes ``sets``, which begins with each state alone.

    A gap of -1 - j stands for 2^j tests that were not recorded, each after ``interval``.
    """

    chain: Chain
    sets: list[tuple[int, ...]]
    offsets: np.ndarray
    origins: np.ndarray
    gaps: np.ndarray
    found: np.ndarray
    weights: np.ndarray
    interval: float

    @classmethod
    def of(cls, tests: ProofTests, chain: Chain, past: Past) -> "Runs":
        """One run a system, of its recorded tests."""
        new = len(chain.states)
        codes, named = state_sets(tests, chain.states)
        sets = list(dict.fromkeys([*((state,) for state in range(new + 1)), tuple(range(new)), *named]))
        found = np.array([sets.index(members) for members in named])[codes]
        origins, weights = np.full(len(tests), new), np.ones(len(tests))
        return cls(chain, sets, tests._offsets, origins, past.gaps, found, weights, past.interval)

    @property
    def any_state(self) -> int:
        """The set of all states."""
        return len(self.chain.states) + 1

    def from_new(self, past: Past) -> "Runs":
        """With the tests before the records, at which any state may have been found."""
        doublings = np.arange(int(past.counts.max()).bit_length())
        taken = np.c_[past.counts > 0, (np.maximum(past.counts - 1, 0)[:, None] >> doublings) & 1] > 0
        gaps = np.c_[past.firsts, np.tile(-1.0 - doublings, (len(taken), 1))][taken]
        places = np.repeat(self.offsets[:-1], taken.sum(axis=1))
        return replace(
            self,
            offsets=self.offsets + np.r_[0, taken.sum(axis=1).cumsum()],
            gaps=np.insert(self.gaps, places, gaps),
            found=np.insert(self.found, places, self.any_state),
        )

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
        arrays = (offsets, np.array(origin), np.concatenate(lengths), np.concatenate(sets), weights)
        return Runs(self.chain, self.sets, *arrays, self.interval)

    def packed(self) -> Layout:
        chain, single = self.chain, self.gaps >= 0
        # Differences of ages such as 0.1, 0.2, 0.3 are one gap, but for their last bits.
        fraction, exponent = np.frexp(self.gaps[single])
        codes, _ = pd.factorize(np.ldexp(np.round(fraction * 2.0**42), exponent))
        counts = np.bincount(codes)
        gaps, order = np.empty(len(counts)), np.argsort(-counts, kind="stable")
        gaps[codes], gap_of = self.gaps[single], np.where(single, 0, self.gaps).astype(np.int64)
        gap_of[single] = np.argsort(order)[codes]
        kept = len(gaps) if len(gaps) <= 2 else min(int(np.sum(counts >= _OFTEN)), _MOST_KEPT)
        sets = [np.cumsum([0, *map(len, self.sets)]), np.concatenate(self.sets)]
        return Layout.pack(
            periodic_test,
            [len(chain.states), len(chain.rate_names), kept, max(-int(gap_of.min()), 0)],
            [gaps[order], chain.multiples, chain.constants, [max(gaps.max(), self.interval), self.interval]],
            [chain.arrows, chain.entries, *sets, self.offsets, self.origins, gap_of, self.found],
            self.weights,
        )


def check_possible(tests: ProofTests, runs: Runs, past: Past, theta: np.ndarray, advice: str) -> None:
    """Refuse the first test whose finding has no chance at ``theta``, given its system's earlier ones."""
    chain = runs.chain
    new, reachable = len(chain.states), chain.reachable(theta)
    repair = np.vstack([chain.repairs(theta[None])[0], chain.starting(theta[None])]) > 0

    @cache
    def following(possible: tuple[int, ...], found: int, time_passed: bool) -> tuple[int, ...]:
        left = repair[list(possible)].any(axis=0)
        now = left @ reachable if time_passed else left
        return tuple(state for state in runs.sets[found] if now[state])

    possible: tuple[int, ...] = ()
    rows = zip(runs.before.tolist(), runs.found.tolist(), (runs.gaps > 0).tolist(), strict=True)
    for row, (before, found, time_passed) in enumerate(rows):
        earlier = (new,) if before == new else possible
        for _ in range(min(past.counts[tests._system[row]], 4 * new) if before == new else 0):
            earlier = following(earlier, runs.any_state, True)
        if not (possible := following(earlier, found, time_passed)):
            since = "from new" if before == new else f"after {'|'.join(chain.states[state] for state in earlier)!r}"
            raise tests._error(
                row,
                f"system {clipped(str(tests.systems[tests._system[row]]))} is found {tests._frame['state'][row]!r} at "
                f"age {tests._time[row]:g}, which the chain cannot produce {since}. {advice}",
            )
