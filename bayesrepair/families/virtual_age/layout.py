"""The arrays that the virtual-age kernels read.

A system's life from age 0 is a run of *pieces*, each closed by an event, a change of a covariate, a late entry or the
end. A piece may have no length.

| array | one entry for each | holds |
| --- | --- | --- |
| LENGTHS | piece | its length |
| COUNTS | piece | the system's failures before it |
| COVARIATES | piece and label | the values that hold during it |
| KINDS | piece | what closes it: FAILED, PLANNED for PM of either kind, UNSEEN for a late entry, or NOTHING |
| STARTS | system, and one more | where its pieces begin |
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesrepair.data.covariates import Design
from bayesrepair.data.history import FAILURE, START, Arrays
from bayesrepair.engine.layout import Layout
from bayesrepair.engine.process import FAILED, NOTHING, PLANNED
from bayesrepair.families.virtual_age.likelihood import virtual_age
from bayesrepair.families.virtual_age.pieces import UNSEEN


@dataclass(frozen=True)
class Pieces:
    """The arrays above, and for each piece the row of the History that closes it."""

    starts: np.ndarray
    kinds: np.ndarray
    lengths: np.ndarray
    counts: np.ndarray
    covariates: np.ndarray
    rows: np.ndarray

    def packed(self, options: Sequence[int]) -> Layout:
        reals, ints = [self.lengths, self.counts, self.covariates], [self.starts, self.kinds]
        return Layout.pack(virtual_age, options, reals, ints, np.ones(len(self.starts) - 1))


def pieces(events: Arrays, design: Design, used: Sequence[int]) -> Pieces:
    """Cut each history at the events of the kinds ``used``, and wherever else the intensity changes."""
    kinds = np.where(events.kind == FAILURE, FAILED, np.where(np.isin(events.kind, used), PLANNED, NOTHING))
    kinds[(events.kind == START) & (events.time > 0)] = UNSEEN
    closes = kinds != NOTHING
    closes[events.offsets[1:] - 1] = True
    during = design.entry[events.system]
    if design.varying:
        during = np.vstack([design.entry[:1], design.rows[:-1]])
        during[events.offsets[:-1]] = design.entry
        closes |= (design.rows != during).any(axis=1)
        # A value never explains a failure at its own age, whichever of the tied rows carries it.
        fresh = np.r_[True, (np.diff(events.time) != 0) | (np.diff(events.system) != 0)]
        during = during[np.flatnonzero(fresh)[np.cumsum(fresh) - 1]]
    rows = np.flatnonzero(closes)
    starts, ages, failed = np.searchsorted(rows, events.offsets), events.time[rows], kinds[rows] == FAILED
    lengths = np.diff(ages, prepend=0.0)
    lengths[starts[:-1]] = ages[starts[:-1]]
    earlier = np.cumsum(failed) - failed
    return Pieces(starts, kinds[rows], lengths, earlier - earlier[starts[events.system[rows]]], during[rows], rows)
