"""The arrays that the trend-renewal kernels read.

A *run* is a row of *breakpoints*: rising ages, between each two of which the rise of Λ is taken. A system's first run
is its observation window. Under a renewal law its breakpoints are 0, each failure and the end; for a Poisson model, the
edges of the time at risk and each change of a covariate. Each count row or rounded step that holds failures is a
further run.

At an exact failure λ is taken. Where log λ is linear in the age and its logarithm, one failure at their means stands
for all.

| array | one entry for each | holds |
| --- | --- | --- |
| BREAKPOINT_AGES, BREAKPOINT_LOGS | breakpoint | the age and its logarithm |
| AT_RISK | breakpoint | 1 if the system is at risk from there to the next, and 0 in a gap or at the run's end |
| BREAKPOINT_COVARIATES | breakpoint and label | the values that hold from there on |
| RUN_COUNTS | run | the failures in it |
| EXACT_AGES, EXACT_LOGS, EXACT_COUNTS | exact failure | the age, its logarithm, and how many failures it stands for |
| LINEAR | system | -Σ log n! over its steps, then for each label the sum of the values at its failures |
| BREAKPOINT_STARTS | run, and one more | where its breakpoints begin |
| RUN_STARTS, EXACT_STARTS | system, and one more | where its runs and its exact failures begin |
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from bayesrepair.components.trends.base import logs_of
from bayesrepair.data.covariates import Design
from bayesrepair.data.observed import Events, Observed
from bayesrepair.data.rows import FAILURE, runs

_SHARED = 32  # steps, and exact failures, in one entry of a pooled layout: a block of entries then fits the cache


class Runs(NamedTuple):
    """``system`` and ``counts`` have an entry for each run, as has ``lengths``, the number of its breakpoints."""

    system: np.ndarray
    counts: np.ndarray
    lengths: np.ndarray
    ages: np.ndarray
    at_risk: np.ndarray
    covariates: np.ndarray

    def take(self, chosen: np.ndarray) -> "Runs":
        run, place = runs(self.lengths[chosen])
        breakpoints = _starts(self.lengths)[chosen][run] + place
        return Runs(*(each[chosen] for each in self[:3]), *(each[breakpoints] for each in self[3:]))


class Exact(NamedTuple):
    system: np.ndarray
    ages: np.ndarray
    logs: np.ndarray
    counts: np.ndarray


class Parts(NamedTuple):
    windows: Runs
    steps: Runs
    exact: Exact
    linear: np.ndarray
    weights: np.ndarray

    def arrays(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The real and the whole-numbered arrays, in the order of the table."""
        both, edges = self.windows, np.arange(len(self.weights) + 1)
        if len(self.steps.system):
            both = Runs(*map(np.concatenate, zip(self.windows, self.steps, strict=True)))
            both = both.take(np.argsort(both.system, kind="stable"))
        breakpoints = [both.ages, logs_of(both.ages), both.at_risk, both.covariates]
        starts = [_starts(both.lengths), both.system.searchsorted(edges), self.exact.system.searchsorted(edges)]
        return [*breakpoints, both.counts, *self.exact[1:], self.linear], starts


def _starts(lengths: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(lengths)]


def _sums(group: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    return np.array([np.bincount(group, column, size) for column in values.T], float).reshape(values.shape[1], size).T


def _runs(
    system: np.ndarray, counts: np.ndarray, run: np.ndarray, start: np.ndarray, stop: np.ndarray, values: np.ndarray
) -> Runs:
    """Runs from their intervals at risk, which are in order. Two intervals that touch share a breakpoint."""
    ends = np.flatnonzero(np.r_[(run[1:] != run[:-1]) | (start[1:] != stop[:-1]), True][: len(run)])
    lengths = np.bincount(np.r_[run, run[ends]], minlength=len(system))
    breakpoints = (np.insert(start, ends + 1, stop[ends]), np.insert(np.ones(len(run)), ends + 1, 0.0))
    return Runs(system, counts, lengths, *breakpoints, np.insert(values, ends + 1, 0.0, axis=0))


def _merged(exact: Exact, size: int) -> Exact:
    """One failure for each system, at the means of its own."""
    counts = np.bincount(exact.system, exact.counts, size)
    sums = _sums(exact.system, exact.counts[:, None] * np.column_stack([exact.ages, exact.logs]), size)
    some = np.flatnonzero(counts)
    return Exact(some, sums[some, 0] / counts[some], sums[some, 1] / counts[some], counts[some])


def _by_step(events: Events) -> tuple[Events, np.ndarray]:
    """The first event of each step, and the step's count."""
    heads = np.flatnonzero((np.diff(events.system, prepend=-1) != 0) | (np.diff(events.upper, prepend=0) != 0))
    return events.take(heads), np.add.reduceat(events.count, heads).astype(float)


def parts(seen: Observed, design: Design, *, poisson: bool, affine: bool) -> Parts:
    """One entry for each system."""
    size, failures = len(design.entry), seen.events.of(FAILURE)
    everyone, totals = np.arange(size), failures.totals(size).astype(float)
    pieces, values = seen.pieces(design) if design.varying else (seen.stretches, design.entry[seen.stretches.system])
    is_exact = failures.lower == failures.upper
    exact, (counted, counts) = failures.take(is_exact), _by_step(failures.take(~is_exact))

    if poisson:
        windows = _runs(everyone, totals, pieces.system, pieces.start, pieces.stop, values)
    else:
        lengths, heads = totals.astype(np.int64) + 2, _starts(totals.astype(np.int64))
        ages = np.insert(exact.upper, np.repeat(heads, 2)[1:-1], np.column_stack([np.zeros(size), seen.exposure]).flat)
        windows = Runs(everyone, totals, lengths, ages, np.ones(len(ages)), np.repeat(design.entry, lengths, axis=0))

    # The covariates with which a step begins go into a sum, so that equal steps of unlike systems can pool.
    step, piece, start, stop = pieces.overlaps(counted.system, counted.lower, counted.upper)
    first = values[piece[np.searchsorted(step, np.arange(len(counted)))]]
    steps = _runs(counted.system, counts, step, start, stop, values[piece] - first[step])
    in_force = seen.in_force(design, exact) if design.varying else design.entry[exact.system]
    linear = _sums(counted.system, np.column_stack([-gammaln(counts + 1), counts[:, None] * first]), size)
    linear[:, 1:] += _sums(exact.system, exact.count[:, None] * in_force, size)

    each = Exact(exact.system, exact.upper, np.log(exact.upper), exact.count.astype(float))
    return Parts(windows, steps, _merged(each, size) if affine else each, linear, np.ones(size))


def _alike(whole: Runs, longest: int, more: Sequence[np.ndarray] = ()) -> tuple[Runs, np.ndarray]:
    """One of each set of equal runs, and the set of each run. Only short runs are ever equal in numbers."""
    short, first = (whole.lengths >= 2) & (whole.lengths <= longest), _starts(whole.lengths)[:-1]
    ages, covariates = np.r_[whole.ages, np.zeros(longest)], np.pad(whole.covariates, ((0, 1), (0, 0)))
    keys = [np.where(short, -whole.lengths, np.arange(len(short)) * (whole.lengths > 0)), *more, *covariates[first].T]
    keys += [np.where(place < whole.lengths, ages[first + place], 0.0) for place in range(longest)]
    order = np.lexsort(keys[::-1])
    heads = np.r_[True, np.diff(np.array(keys)[:, order]).any(axis=0)][: len(order)]
    group = np.empty(len(order), int)
    group[order] = np.cumsum(heads) - 1
    return whole.take(order[heads]), group


def pooled(whole: Parts, *, poisson: bool, frail: bool, affine: bool) -> Parts:
    """Fewer entries with the same total.

    The terms of exact failures and of steps do not depend on the frailty, so they are summed over the fleet, into
    entries of their own. Systems are then alike if their windows are and, under a frailty, their counts.
    """
    windows, group = _alike(whole.windows, 2 if poisson else 3, [whole.windows.counts] if frail else [])
    steps, step_group = _alike(whole.steps, 2)
    exact = whole.exact
    if affine:
        exact = _merged(exact._replace(system=np.zeros(len(exact.ages), int)), 1)
    else:
        ages, first, place = np.unique(exact.ages, return_index=True, return_inverse=True)
        exact = Exact(first, ages, exact.logs[first], np.bincount(place, exact.counts, len(ages)))

    size = len(windows.system)
    shared = [size + np.arange(len(each.counts)) // _SHARED for each in (steps, exact)]
    more = (0, max(len(steps.counts), len(exact.counts), 1) // _SHARED + 1)
    counts, lengths = np.pad(windows.counts, more), np.pad(windows.lengths, more)
    linear = np.zeros((len(counts), whole.linear.shape[1]))
    linear[size] = whole.linear.sum(axis=0)
    return Parts(
        windows._replace(system=np.arange(len(counts)), counts=counts, lengths=lengths),
        steps._replace(system=shared[0], counts=np.bincount(step_group, whole.steps.counts, len(steps.counts))),
        exact._replace(system=shared[1]),
        linear,
        np.pad(np.bincount(group), more, constant_values=1),
    )
