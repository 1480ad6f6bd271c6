"""Each system's life as rows, seen and unseen, and the layouts made of them. ``engine.timeline`` has the arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.components.parameter import Parameter
from bayesrepair.components.prior import distribution_of
from bayesrepair.components.trends.base import logs_of
from bayesrepair.data.history import FAILURE
from bayesrepair.data.rows import runs
from bayesrepair.engine.differenced import VALUE_KERNEL, Differenced, differenced, key_of
from bayesrepair.engine.jit import Callback
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.linking import Linked
from bayesrepair.engine.process import FAILED, NOTHING, PLANNED
from bayesrepair.engine.timeline import ENTERED, QUIET, SEEN, STEADY, UNSEEN
from bayesrepair.inference.log_view import LogView
from bayesrepair.inference.trend_binding import TrendBinding


class Points(NamedTuple):
    """Ages of systems at which rows close, with what closes them and the slot of its effect."""

    system: np.ndarray
    age: np.ndarray
    kind: np.ndarray | int = NOTHING
    slot: np.ndarray | int = 0


class Timeline(NamedTuple):
    """``starts`` has an entry for each system and one more, and the others one for each row."""

    starts: np.ndarray
    ages: np.ndarray
    covariates: np.ndarray
    sight: np.ndarray
    kinds: np.ndarray
    slots: np.ndarray

    def take(self, systems: np.ndarray) -> "Timeline":
        lengths = np.diff(self.starts)[systems]
        run, place = runs(lengths)
        return Timeline(np.r_[0, np.cumsum(lengths)], *(each[self.starts[systems][run] + place] for each in self[1:]))

    def alike(self) -> np.ndarray:
        """A number for each system, which is the same for those with the same rows. The repeated ones come first."""
        columns = np.column_stack([runs(np.diff(self.starts))[1], *self[1:]])
        rows = pd.util.hash_pandas_object(pd.DataFrame(columns), index=False).to_numpy()
        group = pd.factorize(np.add.reduceat(rows, self.starts[:-1]))[0]
        return np.argsort(np.argsort(np.bincount(group) == 1, kind="stable"))[group]


def timeline(view: LogView, assumed: Sequence[Points] = (), pm_slots: np.ndarray | int = 0) -> Timeline:
    """The rows of a log with exact times. ``assumed`` adds points in the time that was not observed.

    ``pm_slots`` has the slot of each PM that the model uses, in the log's order.
    """
    seen, rows, design, last = view.observed, view.events, view.design, view.earlier.failure
    events, at_risk = seen.events.of(*view.kinds), seen.pieces(design)[0] if design.varying else seen.stretches
    is_pm, slots, everyone = events.kind != FAILURE, np.zeros(len(events), np.int64), np.arange(len(rows.end))
    slots[is_pm] = pm_slots
    late, failed = np.flatnonzero((rows.start > 0) | view.steady), np.flatnonzero(last > 0)
    # Points at one age keep this order.
    parts = [
        Points(failed, last[failed], FAILED),
        *assumed,
        Points(late, rows.start[late], ENTERED),
        Points(at_risk.system, at_risk.start),
        Points(events.system, events.upper, np.where(is_pm, PLANNED, FAILED), slots),
        Points(at_risk.system, at_risk.stop),
        Points(everyone, rows.end),
    ]
    system, ages, kinds, slots = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True))
    order = np.lexsort((ages, system))
    order = order[ages[order] <= rows.end[system[order]]]
    is_first = np.diff(system[order], prepend=-1) != 0
    lasts = np.where(is_first, ages[order], np.diff(ages[order], prepend=0.0)) > 0
    is_only = is_first & (rows.end[system[order]] == 0)
    system, ages, kinds, slots = (
        each[order[lasts | is_only | (kinds[order] != NOTHING)]] for each in (system, ages, kinds, slots)
    )

    is_opening = np.diff(system, prepend=-1) != 0
    is_quiet = (ages <= rows.start[system]) & ((ages > last[system]) | ((kinds == ENTERED) & (last[system] >= 0)))
    sight = np.select(
        [view.steady[system] & is_opening, is_quiet, seen.stretches.holding(system, ages) >= 0],
        [STEADY, QUIET, SEEN],
        UNSEEN,
    )
    during = seen.values_after(design, system, np.nextafter(ages, -np.inf)) if design.varying else design.entry[system]
    return Timeline(np.searchsorted(system, np.arange(len(everyone) + 1)), ages, during, sight, kinds, slots)


@dataclass(frozen=True, eq=False)
class _Shared(Layout):
    """A layout that evaluates equal systems once. ``group`` is from ``Timeline.alike``."""

    distinct: Layout
    group: np.ndarray

    def pointwise(
        self, thetas: np.ndarray, first: int = 0, last: int | None = None, cores: int | None = None
    ) -> np.ndarray:
        group, repeated = self.group[first:last], int(np.sum(self.distinct.weights > 1))
        single = group[group >= repeated]
        if not repeated or repeated + len(single) >= len(group):
            return Layout.pointwise(self, thetas, first, last, cores)
        low, high = (int(single[0]), int(single[-1]) + 1) if len(single) else (repeated, repeated)
        values = np.hstack([self.distinct.pointwise(thetas, *part, cores) for part in ((0, repeated), (low, high))])
        return values[:, np.where(group < repeated, group, group - low + repeated)]


def layouts(
    binding: TrendBinding, kernel: Callback, options: list[int], rows: Timeline, tables: np.ndarray | None = None
) -> tuple[Layout, Layout]:
    """The layout with a term for each system, and the pooled one, for a ``kernel`` that gives only its value."""
    value, group = binding.linked(kernel), rows.alike()
    with_slopes = Linked(differenced, kernel, *binding.trend.compiled, *binding.frailty.functions())
    steps = np.zeros((len(binding.template), 2))
    for parameter in binding.parameters:
        steps[parameter.slot] = _size(parameter), parameter.upper / 2

    def packed(own: Timeline, weights: np.ndarray) -> Layout:
        reals = [steps, own.ages, logs_of(own.ages), own.covariates, () if tables is None else tables]
        found = binding.packed(value, options, reals, [own.starts, own.sight, own.kinds, own.slots], weights)
        found.ints[VALUE_KERNEL] = key_of(kernel)
        return found

    whole = packed(rows, np.ones(len(group)))
    distinct = packed(rows.take(np.unique(group, return_index=True)[1]), np.bincount(group))
    shared = _Shared(value, whole.reals, whole.ints, whole.weights, distinct, group)
    first, second = (Differenced(with_slopes, each.reals, each.ints, each.weights, each) for each in (shared, distinct))
    return first, second


def costly_starts(starts: int) -> int:
    """The starts of the search for modes, where each step takes many passes. The sampler roams widely by itself."""
    return max(starts // 3, 3)


def _size(parameter: Parameter) -> float:
    """The least size by which the step of a difference is scaled. A positive parameter's step follows its value."""
    if parameter.lower == 0 and not parameter.closed:
        return 1e-300
    if parameter.default is None or math.isfinite(parameter.upper):
        return 1.0
    return float(np.ptp(distribution_of(parameter.default).quantile([0.16, 0.84])) / 2)
