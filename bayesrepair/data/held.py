"""Which values of a column belong to a system for good."""

import numpy as np
import pandas as pd

from bayesrepair.data.rows import OF_THE_EVENT, Arrays


def fixed_values(column: pd.Series, system: np.ndarray) -> tuple[pd.Series, bool]:
    """Each system's value where one holds throughout, and whether the column changes within any system.

    In a column that changes, a lone value is a reading taken at that time, unless every row of the system has it.
    """
    first = column.groupby(system).first()
    differs = (column != first.reindex(system).set_axis(column.index)).to_numpy()
    changes = bool((differs & column.notna().to_numpy()).any())
    if changes:
        first = first.where(np.bincount(system, differs)[first.index] == 0)
    return first, changes


def informative(covariates: pd.DataFrame, system: np.ndarray, is_end: np.ndarray) -> np.ndarray:
    """The rows that give a value which might be lost with them: all but those of systems that have one throughout."""
    needed = np.zeros(len(system), bool)
    for _, column in covariates.items():
        codes = pd.factorize(column)[0]
        at_end = np.full(system.max(initial=0) + 1, -1)
        at_end[system[is_end]] = codes[is_end]
        needed |= (codes >= 0) & (np.bincount(system, codes != at_end[system])[system] > 0)
    return needed


def at_cut(rows: Arrays, extra: pd.DataFrame, ends: np.ndarray) -> pd.DataFrame:
    """The other columns once systems end at the earlier ages ``ends``, and so know nothing of what came later."""
    extra, end = extra.copy(deep=False), ends[rows.system]
    later = rows.time > end
    # The row at which a count stops carries the covariates of the next one.
    ahead = later | (rows.time == end) & (end < rows.end[rows.system]) if rows.has_intervals() else later
    for name, column in extra.items():
        if name in OF_THE_EVENT:
            extra[name] = column.mask(later)
            continue
        known, changes = fixed_values(column, rows.system)
        if not changes and known.hasnans:  # What only some systems have may have come with a later event.
            given = column.notna().to_numpy()
            known = known.where(
                (np.bincount(rows.system, given & ~later) > 0) | (np.bincount(rows.system, ~given) == 0)
            )
        extra[name] = column.mask(ahead, known.to_numpy()[rows.system])
    return extra
