"""Intensities from the likelihood alone, so that no model needs code of its own for them.

The log-likelihood of a log that is cut at an age falls, as the cut moves on, by the intensity integrated on the way.
A failure added at the cut multiplies the likelihood by the intensity there. Whatever the likelihood integrates out,
such as a frailty or hidden repairs, is then weighed by the past alone. The cut logs are the systems of one History.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.covariates import Design
from bayesrepair.data.earlier import earlier_columns
from bayesrepair.data.history import END, FAILURE, calendar_of, extra_columns, from_sorted
from bayesrepair.data.observed import Events
from bayesrepair.data.rows import PAUSED, READING, RESUMED, is_event, runs
from bayesrepair.errors import silence
from bayesrepair.inference.hidden_times import copied
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.progress import progress

_ROWS = 200_000  # in one History of cut logs


def cut_loglik(
    binding: HistoryBinding,
    thetas: np.ndarray,
    systems: np.ndarray,
    kept: np.ndarray,
    ages: np.ndarray,
    added: Any = None,
) -> Iterator[np.ndarray]:
    """Blocks of draws by cuts: the log-likelihood of each system's first ``kept`` rows, ended at ``ages``.

    ``added`` puts a failure at each cut: it is that failure's mechanism, or True where there are none.
    """
    batch = np.cumsum(kept + 2) // _ROWS
    with progress("Following the histories", int(kept.sum())) as bar:
        for part in np.split(np.arange(len(kept)), np.flatnonzero(np.diff(batch)) + 1):
            with silence():
                layout = cut_logs(binding, systems[part], kept[part], ages[part], added).layout
            yield layout.pointwise(thetas)
            bar.update(int(kept[part].sum()))


def cut_logs[B: HistoryBinding](binding: B, systems: np.ndarray, kept: np.ndarray, ages: np.ndarray, added: Any) -> B:
    """The binding on the cut logs of ``cut_loglik``."""
    events, design, log = binding.view.events, binding.view.design, binding.view.log
    lengths = kept + 1 + (added is not None)
    cut = np.repeat(np.arange(len(kept)), lengths)
    place = np.arange(len(cut)) - (np.cumsum(lengths) - lengths)[cut]
    old, held = place < kept[cut], np.minimum(place, kept[cut] - 1)
    row = events.offsets[systems][cut] + np.maximum(held, 0)
    kind = np.where(old, events.kind[row], np.where(place == lengths[cut] - 1, END, FAILURE)).astype(np.int8)

    extra = earlier_columns(log, systems[cut])
    if binding.view.mechanisms and "mechanism" in extra_columns(log):
        names = extra_columns(log)["mechanism"].astype("str").iloc[row].reset_index(drop=True).where(old)
        extra["mechanism"] = names.mask(~old & (kind == FAILURE), added) if isinstance(added, str) else names
    elif isinstance(added, str):
        extra["mechanism"] = pd.Series(added, extra.index).where(kind == FAILURE)
    times = np.where(old, events.time[row], ages[cut])
    dates = (calendar := calendar_of(log)) and calendar.take(systems)
    cuts = from_sorted(pd.RangeIndex(len(kept)), cut, times, kind, extra, log.unit, log.resolution, calendar=dates)
    rows = np.where((held >= 0)[:, None], design.rows[row], design.entry[systems][cut])
    return binding.on_prepared(cuts, cuts, Design(design.labels, rows, design.entry[systems], design.varying), systems)


def intensity_at(
    binding: HistoryBinding, thetas: np.ndarray, systems: np.ndarray, kept: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    """The intensity of failure at each cut (columns), summed over the mechanisms, for each draw."""

    def loglik(added: Any) -> np.ndarray:
        return np.hstack(list(cut_loglik(binding, thetas, systems, kept, ages, added)))

    without = loglik(None)
    names: Sequence[Any] = binding.view.mechanisms or [True]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.sum([np.exp(loglik(name) - without) for name in names], axis=0)


def poisson_intensity_at(binding: HistoryBinding, thetas: np.ndarray, system: int, ages: np.ndarray) -> np.ndarray:
    """One system's intensity at each age (columns), given the counts of its whole steps and exact events before then.

    Each age has a copy of the system in which, from the start of its step, nobody looks but for an instant.
    """
    rows, seen, copy = binding.view.events, binding.view.observed, np.arange(len(ages))
    owners, instant = np.full(len(ages), system), ages * (1 - 1e-9)
    own = seen.events.take((seen.events.system == system) & (seen.events.kind == FAILURE))
    past, which = runs(np.searchsorted(own.upper, ages))
    # Only their number matters, so the events of a step stand at its end.
    parts = [(past, own.upper[which], FAILURE, own.count[which])]
    rounding = seen.rounding
    since = rounding.edge(owners, rounding.step(owners, instant, -1)) if rounding else seen.steps_of(owners, instant)[0]
    since = np.maximum(np.fmin(since, instant), rows.start[system])
    in_gap = seen.stretches.holding(owners, instant) < 0
    parts += [(copy, since, PAUSED, 0), (copy, instant, RESUMED, 0), (copy[in_gap], instant[in_gap], RESUMED, 0)]
    parts += [(copy, ages, PAUSED, 0)] * 2

    def loglik(*more: tuple[Any, ...]) -> np.ndarray:
        columns = zip(*(np.broadcast_arrays(*part) for part in (*parts, *more)), strict=True)
        copies, times, kinds, counts = map(np.concatenate, columns)
        added = Events(copies, times, times, counts, kinds, np.full(len(copies), rows.offsets[system]))
        fixed = ~is_event(rows.kind) & (rows.kind != READING)
        made = copied(binding.data, binding.view.design, owners, fixed, added.take(np.lexsort((kinds, times, copies))))
        with silence():
            return binding.on_copies(made).layout.pointwise(thetas)

    with np.errstate(invalid="ignore", over="ignore"):
        return np.exp(loglik((copy, ages, FAILURE, 1)) - loglik())
