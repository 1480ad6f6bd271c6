"""From a log to the spells and the lives that ``likelihood`` describes."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd


class Spells(NamedTuple):
    """The stretches of age in which a running system's load and number of working components stay the same."""

    system: np.ndarray
    end: np.ndarray
    length: np.ndarray
    log_load: np.ndarray
    working: np.ndarray
    fails: np.ndarray


class Lives(NamedTuple):
    """By system: first the original components that still work, as one entry at the place -1, then the others.

    Attributes:
        first, last: The range of the spells in which it worked.
        size: How many components it stands for.
        failed: The age at which it failed, or -1.
    """

    system: np.ndarray
    first: np.ndarray
    last: np.ndarray
    size: np.ndarray
    place: np.ndarray
    failed: np.ndarray


class Failures(NamedTuple):
    """Sorted by system and age. ``place`` numbers a system's components."""

    system: np.ndarray
    age: np.ndarray
    place: np.ndarray


def spells_and_lives(
    failures: Failures,
    changes: tuple[np.ndarray, np.ndarray],
    ends: np.ndarray,
    components: int,
    required: int,
    delay: float | None,
) -> tuple[Spells, Lives, np.ndarray]:
    """The spells, without their loads; the lives; and whether each failure came when its component could not fail.

    ``changes`` has the systems and the ages at which a load changes or a watch ends.
    """
    count, everyone = len(failures.age), np.arange(len(ends))
    back = failures.age + (math.inf if delay is None else delay)
    returns = np.flatnonzero(back <= ends[failures.system])
    system = np.r_[failures.system, failures.system[returns], changes[0]]
    end = np.r_[failures.age, back[returns], changes[1]]
    steps = np.repeat([-1, 1, 0], [count, len(returns), len(changes[0])])
    order = np.lexsort((end, system))
    system, end, steps, row = system[order], end[order], steps[order], np.argsort(order)
    first, earlier = np.searchsorted(system, system), np.cumsum(steps) - steps
    working = components + earlier - earlier[first]
    lengths = end - np.where(first == np.arange(len(end)), 0.0, np.roll(end, 1))
    kept = (working >= required) & ((lengths > 0) | (steps < 0))
    spells = Spells(system[kept], end[kept], lengths[kept], np.empty(0), working[kept], steps[kept] < 0)

    through, starts = np.cumsum(kept), np.searchsorted(spells.system, np.arange(len(ends) + 1))
    back_row = np.full(count, -1)
    back_row[returns] = row[count : count + len(returns)]
    by_place = pd.Series(np.arange(count)).groupby([failures.system, failures.place])
    before = by_place.shift(1, fill_value=-1).to_numpy()
    is_down = (before >= 0) & ((back_row[before] < 0) | (back_row[before] > row[:count]))
    born = np.where(before < 0, starts[failures.system], through[back_row[before]])
    going = np.flatnonzero((by_place.shift(-1, fill_value=-1).to_numpy() < 0) & (back_row >= 0))
    originals = components - np.bincount(failures.system[before < 0], minlength=len(ends))
    owners = failures.system[going]
    parts = (
        (everyone, starts[:-1], starts[1:], originals, -1, -1.0),
        (failures.system, born, through[row[:count]], 1, failures.place, failures.age),
        (owners, through[back_row[going]], starts[owners + 1], 1, failures.place[going], -1.0),
    )
    columns = [np.concatenate(each) for each in zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return spells, Lives(*(each[order] for each in columns)), is_down | ~kept[row[:count]]
