"""The order of rows, which never depends on the order of the input."""

import numpy as np
import pandas as pd


def in_order(system: np.ndarray, time: np.ndarray) -> bool:
    """Whether system and time alone show that the rows are sorted."""
    return bool((system[1:] >= system[:-1]).all() and ((system[1:] > system[:-1]) | (time[1:] > time[:-1])).all())


def row_order(system: np.ndarray, time: np.ndarray, kind: np.ndarray, extra: pd.DataFrame) -> np.ndarray:
    """The positions that sort rows by system, time, kind and then by whatever else they hold."""
    if not len(time):
        return np.arange(0)
    # Sorting integers that pack the system, a coarse time and the row's position is ten times faster than lexsort,
    # which is left with the few rows that the coarse time cannot tell apart.
    row_bits = len(time).bit_length()
    time_bits = min(40, 63 - row_bits - int(system.max()).bit_length())
    coarse = np.clip(np.nan_to_num(time), 0, None)
    coarse /= coarse.max() or 1.0
    coarse *= 2**time_bits - 1
    packed = system << time_bits
    packed |= coarse.astype(np.int64)
    packed <<= row_bits
    packed |= np.arange(len(time))
    # A log that comes system by system has long sorted runs, which the stable sort makes use of.
    packed.sort(kind="stable" if 4 * np.count_nonzero(packed[1:] < packed[:-1]) < len(packed) else "quicksort")
    order = packed & (2**row_bits - 1)
    packed >>= row_bits
    same = packed[1:] == packed[:-1]
    if same.any():
        level = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
        rows = order[level]
        content = [pd.factorize(extra[name].iloc[rows], sort=True)[0] for name in sorted(extra, key=str)]
        order[level] = rows[np.lexsort([*reversed(content), kind[rows], time[rows], packed[level]])]
    return order
