"""The arrays that the virtual-age kernels read.

A system's life from age 0 is a run of *pieces*, each closed by an event, a change of a covariate, the end of a time
that was not observed, or the end. A piece may have no length.

| array | one entry for each | holds |
| --- | --- | --- |
| LENGTHS | piece | its length |
| COUNTS | piece | the system's failures before it |
| COVARIATES | piece and label | the values that hold during it |
| KINDS | piece | what closes it: FAILED, PLANNED for PM of either kind, or NOTHING. UNSEEN if it was not observed |
| STARTS | system, and one more | where its pieces begin |
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesrepair.data.covariates import Design
from bayesrepair.data.observed import Observed
from bayesrepair.data.rows import FAILURE, search
from bayesrepair.engine.process import FAILED, NOTHING, PLANNED
from bayesrepair.families.virtual_age.pieces import UNSEEN


@dataclass(frozen=True)
class Pieces:
    """The arrays above, and for each piece the age at which it closes, and the History's kind of that event."""

    starts: np.ndarray
    kinds: np.ndarray
    lengths: np.ndarray
    counts: np.ndarray
    covariates: np.ndarray
    ages: np.ndarray
    events: np.ndarray


def pieces(seen: Observed, ends: np.ndarray, design: Design, used: Sequence[int]) -> Pieces:
    """Cut each history at the events of the kinds ``used``, and wherever else the intensity changes."""
    events, at_risk = seen.events.of(*used), seen.pieces(design)[0] if design.varying else seen.stretches
    # Each system's edges: the start and the stop of each time at risk, and its end.
    order = np.argsort(np.r_[np.repeat(at_risk.system, 2), : len(ends)], kind="stable")
    system = np.r_[np.repeat(at_risk.system, 2), : len(ends)][order]
    ages = np.r_[np.column_stack([at_risk.start, at_risk.stop]).ravel(), ends][order]
    kinds = np.r_[np.tile([UNSEEN, NOTHING], len(at_risk)), np.full(len(ends), UNSEEN)][order]
    first = np.diff(system, prepend=-1) != 0
    closes = np.where(first, ages, np.diff(ages, prepend=0.0)) > 0
    closes |= np.r_[first[1:], True] & (seen.exposure[system] == 0)
    system, ages, kinds = system[closes], ages[closes], kinds[closes]

    before, after = (search(events.system, events.upper, system, ages, inclusive) for inclusive in (False, True))
    last = np.diff(system, append=-1) != 0
    # An event closes a piece by itself, but the last piece holds the state after every event.
    closes = (kinds == UNSEEN) | (before == after) | last
    places = np.where((kinds == UNSEEN) & ~last, before, after)[closes]
    system, ages = np.insert(events.system, places, system[closes]), np.insert(events.upper, places, ages[closes])
    kinds = np.insert(np.where(events.kind == FAILURE, FAILED, PLANNED), places, kinds[closes])

    starts, failed = np.searchsorted(system, np.arange(len(ends) + 1)), kinds == FAILED
    lengths, earlier = np.diff(ages, prepend=0.0), np.cumsum(failed) - failed
    lengths[starts[:-1]] = ages[starts[:-1]]
    during = seen.values_after(design, system, np.nextafter(ages, -np.inf)) if design.varying else design.entry[system]
    counts = earlier - earlier[starts[system]]
    return Pieces(starts, kinds, lengths, counts, during, ages, np.insert(events.kind, places, 0))
