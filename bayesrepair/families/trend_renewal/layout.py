"""The arrays that the trend-renewal kernels read.

A system is a run of *marks*: ages at which Λ is taken. Under a renewal law they are 0, each failure and the end.
For a Poisson model they are the entry, each change of a covariate and the end. Its *hits* are the failures, at which
λ is taken; where log λ is linear in the age and its logarithm, one hit at their means stands for all.

| array | one entry for each | holds |
| --- | --- | --- |
| MARK_AGES, MARK_LOGS | mark | the age and its logarithm |
| MARK_COVARIATES | mark (Poisson) or system, and label | the values that hold from there on |
| HIT_AGES, HIT_LOGS, HIT_COUNTS | hit | the age, its logarithm, and how many failures it stands for |
| HIT_COVARIATES | system and label | the sum over its failures of the values just before each |
| MARK_STARTS, HIT_STARTS | system, and one more | where its marks and its hits begin |
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesrepair.data.covariates import Design
from bayesrepair.data.history import FAILURE, Arrays
from bayesrepair.engine.layout import Layout
from bayesrepair.families.trend_renewal.likelihood import trend_renewal


@dataclass(frozen=True)
class Parts:
    mark_starts: np.ndarray
    mark_ages: np.ndarray
    mark_covariates: np.ndarray
    hit_starts: np.ndarray
    hit_ages: np.ndarray
    hit_logs: np.ndarray
    hit_counts: np.ndarray
    hit_covariates: np.ndarray
    weights: np.ndarray

    def packed(self, trend: int, law: int, frailty: int) -> Layout:
        mark_logs = np.log(np.where(self.mark_ages > 0, self.mark_ages, 1.0))
        marks = [self.mark_ages, mark_logs, self.mark_covariates]
        hits = [self.hit_ages, self.hit_logs, self.hit_counts, self.hit_covariates]
        options = [trend, law, frailty, self.hit_covariates.shape[1]]
        return Layout.pack(trend_renewal, options, marks + hits, [self.mark_starts, self.hit_starts], self.weights)


def _starts(counts: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum(counts)]


def _sums(group: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    return np.array([np.bincount(group, column, size) for column in values.T]).reshape(-1, size).T


def parts(events: Arrays, design: Design, *, poisson: bool, affine: bool) -> Parts:
    """One entry for each system."""
    size = len(events.end)
    failures = np.flatnonzero(events.kind == FAILURE)
    owner, ages = events.system[failures], events.time[failures]
    counts = np.bincount(owner, minlength=size)

    marked = np.zeros(len(events.time), bool)
    if not poisson:
        marked[failures] = True
    hit_covariates = design.entry * counts[:, None]
    if design.varying:
        before = np.vstack([design.entry[:1], design.rows[:-1]])
        before[events.offsets[:-1]] = design.entry
        marked |= (design.rows != before).any(axis=1)
        # A value never explains a failure at its own age, whichever of the tied rows carries it.
        fresh = np.r_[True, (np.diff(events.time) != 0) | (np.diff(events.system) != 0)]
        first_of_tie = np.flatnonzero(fresh)[np.cumsum(fresh) - 1]
        hit_covariates = _sums(owner, before[first_of_tie[failures]], size)
    marked[events.offsets[1:] - 1] = True
    rows = np.flatnonzero(marked)
    heads = np.searchsorted(rows, events.offsets)
    mark_ages = np.insert(events.time[rows], heads[:-1], events.start)
    mark_covariates = np.insert(design.rows[rows], heads[:-1], design.entry, axis=0) if poisson else design.entry

    hits = (_starts(counts), ages, np.log(ages), np.ones(len(ages)))
    if affine:
        means = _sums(owner, np.column_stack(hits[1:3]), size) / np.maximum(counts, 1)[:, None]
        hits = (np.arange(size + 1), means[:, 0], means[:, 1], counts.astype(float))
    return Parts(heads + np.arange(size + 1), mark_ages, mark_covariates, *hits, hit_covariates, np.ones(size))


def pooled(whole: Parts, design: Design, *, poisson: bool, frail: bool) -> Parts:
    """Fewer entries with the same total, from parts with one hit a system and fixed covariates.

    A Poisson likelihood is linear in a system's sums, so systems with one window (and, under a frailty, one count)
    pool into their mean. Under a renewal law only equal histories pool, and only short ones are ever equal.
    """
    starts, counts = whole.mark_starts, whole.hit_counts
    keys = [whole.mark_ages[starts[:-1] + (not poisson)], whole.mark_ages[starts[1:] - 1], *design.entry.T]
    if frail or not poisson:
        keys.insert(0, counts)
    if not poisson:
        keys.append(np.where(counts > 1, np.arange(len(counts)), -1))
    order = np.lexsort(keys[::-1])
    heads = np.r_[True, np.diff(np.array(keys)[:, order]).any(axis=0)]
    group, examples = np.empty(len(order), int), order[heads]
    group[order] = np.cumsum(heads) - 1
    size, weights = len(examples), np.bincount(group)

    lengths = np.diff(starts)[examples]
    marks = np.repeat(starts[examples] - _starts(lengths)[:-1], lengths) + np.arange(lengths.sum())
    totals = np.bincount(group, counts, size)
    sums = _sums(group, counts[:, None] * np.column_stack([whole.hit_ages, whole.hit_logs]), size)
    return replace(
        whole,
        mark_starts=_starts(lengths),
        mark_ages=whole.mark_ages[marks],
        mark_covariates=whole.mark_covariates[marks if poisson else examples],
        hit_starts=np.arange(size + 1),
        hit_ages=sums[:, 0] / np.maximum(totals, 1),
        hit_logs=sums[:, 1] / np.maximum(totals, 1),
        hit_counts=totals / weights,
        hit_covariates=_sums(group, whole.hit_covariates, size) / weights[:, None],
        weights=weights,
    )
