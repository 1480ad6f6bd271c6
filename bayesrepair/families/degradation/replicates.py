"""Replicates of a table of readings, on its own schedule."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesrepair.families.degradation.layout import WearRecord
from bayesrepair.families.degradation.runs import new_readings


class Schedule(NamedTuple):
    """The rows that units would have had without a failure, by system and age.

    Attributes:
        read: Whether the level is read.
        maintained: Whether PM follows at once.
        wear: What the table has, or NaN. A level at or after a failure is left out.
    """

    system: np.ndarray
    age: np.ndarray
    read: np.ndarray
    maintained: np.ndarray
    wear: np.ndarray


def _going_on(record: WearRecord, rows: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the units that failed, further rows after the last of these, at the usual gap and up to the oldest age."""
    latest = np.zeros(len(record.last))
    np.maximum.at(latest, record.system[rows], record.age[rows])
    interval = np.median(gaps) if gaps.size else record.age.max() or 1.0
    more = ((record.age.max() - latest) / interval + 1e-9).astype(int) * record.failed
    owner = np.repeat(np.arange(len(more)), more)
    return owner, latest[owner] + interval * (1 + np.arange(len(owner)) - np.searchsorted(owner, owner))


def schedule_of(record: WearRecord) -> Schedule:
    planned, wear = np.ones(len(record.age), bool), record.wear.copy()
    planned[record.last[record.failed & ~record.found]], wear[record.last[record.failed]] = False, np.nan
    routine, is_pm = planned & record.read, record.is_pm
    system, ages = record.system[routine], record.age[routine]
    owner, later = _going_on(record, routine, np.diff(ages)[(np.diff(system) == 0) & (np.diff(ages) > 0)])
    parts = [
        (record.system[planned], record.age[planned], record.read[planned], is_pm[planned], wear[planned]),
        (owner, later, True, False, np.nan),
    ]
    if is_pm.any():
        owner, later = _going_on(record, is_pm, record.since[is_pm])
        # A PM that was due before the failure and is not in the table was not done.
        later = np.maximum(later, record.age[record.last][owner])
        parts.append((owner, later, False, True, np.nan))
        parts += [(owner, later, True, False, np.nan)] * bool(record.is_after_pm.sum() > is_pm.sum() / 2)
    columns = [np.concatenate(each) for each in zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    return Schedule(*(each[order] for each in columns))


def replicated_rows(
    record: WearRecord, schedule: Schedule, ints: np.ndarray, thetas: np.ndarray, generator: np.random.Generator
) -> Iterator[np.ndarray]:
    """What ``new_readings`` gives for each draw. Where the table's units run on past the threshold, so do these."""
    starts = np.searchsorted(schedule.system, np.arange(len(record.last) + 1))
    for theta in thetas:
        drawn, seed = np.full((len(schedule.age), 3), -1.0), int(generator.integers(2**32))
        new_readings(np.array(theta), ints, starts, schedule.age, schedule.maintained, record.stops, seed, drawn)
        yield drawn


def readings_made(record: WearRecord, ints: np.ndarray, thetas: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """How many readings each unit gives, by draw and unit."""
    schedule, size = schedule_of(record), len(record.last)
    # A failure adds a reading where this table gives the level at its failures.
    has_level = record.failed.any() and record.read[record.last[record.failed]].mean() > 0.5
    made = (
        ((drawn[:, 2] == 0) & schedule.read) | ((drawn[:, 2] == 1) & has_level)
        for drawn in replicated_rows(record, schedule, ints, thetas, rng)
    )
    return np.array([np.bincount(schedule.system[each], minlength=size) for each in made], np.int32)
