"""Stretches of time with all that sets their rate, and their arrangement for the sums over the plane."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.families.fleet.periods import Grid


@dataclass(frozen=True, eq=False)
class Pieces:
    """Stretches of one system each, within which no covariate changes. An instant has ``start == stop``.

    Attributes:
        owner: What the piece adds to: a system, a counted interval or a step of a forecast. In rising order.
        installed: The date of the system's age 0, or NaN if its age is unknown.
        start, stop: Dates.
        exposure: What the rate is proportional to.
        numbers: Pieces by numeric covariates, centred, and then by changes, as 0 before and 1 after.
        levels: Pieces by categories: the position of each one's level.
    """

    owner: np.ndarray
    installed: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    exposure: np.ndarray
    numbers: np.ndarray
    levels: np.ndarray

    def __len__(self) -> int:
        return len(self.owner)

    def take(self, chosen: Any, **changed: np.ndarray) -> "Pieces":
        """Some of the pieces, with other values for the fields named."""
        return Pieces(**{each.name: getattr(self, each.name)[chosen] for each in fields(self)} | changed)

    def of(self, first: int, last: int) -> "Pieces":
        """The pieces of the owners from ``first`` up to ``last``, which are then counted from 0."""
        chosen = slice(*np.searchsorted(self.owner, [first, last]))
        return self.take(chosen, owner=self.owner[chosen] - first)

    def then(self, other: "Pieces") -> "Pieces":
        return Pieces(*(np.concatenate([getattr(self, each.name), getattr(other, each.name)]) for each in fields(self)))

    def between(self, start: Any, stop: Any) -> "Pieces":
        """The parts that lie between two dates, or between two dates for each piece."""
        cut = replace(self, start=np.maximum(self.start, start), stop=np.minimum(self.stop, stop))
        return cut.take(cut.stop > cut.start)

    def with_change(self, dates: np.ndarray) -> "Pieces":
        """With one more number, which is 1 after each piece's date. A piece that spans its date is split there."""
        spans = (self.start < dates) & (dates < self.stop)
        source = np.repeat(np.arange(len(self)), 1 + spans)
        split, dates = self.take(source), dates[source]
        is_second = np.diff(source, prepend=-1) == 0
        stop = np.where(spans[source] & ~is_second, dates, split.stop)
        numbers = np.column_stack([split.numbers, stop > dates])
        return replace(split, start=np.where(is_second, dates, split.start), stop=stop, numbers=numbers)


def distinct(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each distinct combination of values, and the combination of each row."""
    code = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        own, values = pd.factorize(column, use_na_sentinel=False)
        code = pd.factorize(code * len(values) + own)[0]
    return np.unique(code, return_index=True)[1], code


class Windows(NamedTuple):
    """The distinct spans of time among some pieces. Systems installed in one period, a cohort, share their cells.

    The integral over a window is that over its *run* of whole periods, from the start of its first period to the start
    of its last, plus the part of the last, less the part of the first. Pairs are for a window's start and its stop.

    Attributes:
        run, cohort: Of each window.
        slot, share: Two by windows: the slot, and how much of it lies before.
        cell: Two by windows: the position among the ages.
        runs: Three by runs: the first period, the number of periods, and the first position among the ages.
    """

    run: np.ndarray
    cohort: np.ndarray
    slot: np.ndarray
    share: np.ndarray
    cell: np.ndarray
    runs: np.ndarray


def windows(pieces: Pieces, grid: Grid, cohort: np.ndarray, shift: np.ndarray) -> tuple[Windows, np.ndarray]:
    """The windows, and that of each piece. A piece's position among the ages is its period plus its ``shift``."""
    chosen, window = distinct(cohort, pieces.start, pieces.stop)
    dates, shift = np.stack([pieces.start[chosen], pieces.stop[chosen]]), shift[chosen]
    slot = grid.slot(dates, closing=np.array([[False], [True]]))
    slot[1] = slot.max(axis=0)
    period = grid.period[slot]
    runs = np.stack([period[0], period[1] - period[0], period[0] + shift])
    first, run = distinct(*runs)
    # Compiled code indexes faster by numbers that cannot be negative.
    run, cohort, cell, slots = (each.astype(np.uint32) for each in (run, cohort[chosen], period + shift, slot))
    return Windows(run, cohort, slots, grid.share(dates, slot), cell, runs[:, first].copy()), window


def profiles(pieces: Pieces) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct rows of ``numbers`` and of ``levels``, as columns, and the column of each piece."""
    chosen, profile = distinct(np.zeros(len(pieces)), *pieces.numbers.T, *pieces.levels.T)
    return pieces.numbers[chosen].T.copy(), pieces.levels[chosen].T.copy(), profile
