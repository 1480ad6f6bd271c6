"""How many readings each unit would have given, in a replicate of a table."""

import numpy as np

from bayesrepair.families.degradation.layout import WearRecord
from bayesrepair.families.degradation.runs import new_readings


def _schedule(record: WearRecord) -> tuple[np.ndarray, np.ndarray]:
    """The system and the age of each reading. A unit that failed goes on at the usual interval, to the oldest age."""
    routine = record.read.copy()
    routine[record.last[record.failed & ~record.found]] = False
    system, ages = record.system[routine], record.age[routine]
    gaps = np.diff(ages)[(np.diff(system) == 0) & (np.diff(ages) > 0)]
    latest = np.zeros(len(record.last))
    np.maximum.at(latest, system, ages)
    interval = np.median(gaps) if gaps.size else record.age.max() or 1.0
    more = ((record.age.max() - latest) / interval + 1e-9).astype(int) * record.failed
    owner = np.repeat(np.arange(len(more)), more)
    later = latest[owner] + interval * (1 + np.arange(len(owner)) - np.searchsorted(owner, owner))
    order = np.argsort(np.r_[system, owner], kind="stable")
    return np.r_[system, owner][order], np.r_[ages, later][order]


def readings_made(record: WearRecord, ints: np.ndarray, thetas: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By draw and unit. Where the table's units run on past the threshold, every reading is made."""
    system, ages = _schedule(record)
    size = len(record.last)
    starts, counts = np.searchsorted(system, np.arange(size + 1)), np.empty((len(thetas), size), np.int32)
    stops = not record.ignores_closes and bool(record.watched.any() or record.span is None)
    # A failure adds a reading where this table gives the level at its failures.
    has_level = record.failed.any() and record.read[record.last[record.failed]].mean() > 0.5
    for row, theta in zip(counts, thetas, strict=True):
        drawn = np.full((len(ages), 3), -1.0)
        new_readings(np.array(theta), ints, starts, ages, stops, int(rng.integers(2**32)), drawn)
        row[:] = np.bincount(system[(drawn[:, 2] == 0) | ((drawn[:, 2] == 1) & has_level)], minlength=size)
    return counts
