"""What a log knows of the time before a system came under observation: its last failure and its last PM."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrepair.data.history import History, arrays, extra_columns
from bayesrepair.data.rows import LAST_FAILURE, LAST_PM
from bayesrepair.errors import DataError


class Earlier(NamedTuple):
    """Ages by system, which are NaN where the log does not say, and for a system that was observed from age 0.

    Attributes:
        failure: That of the last failure before entry, or 0 for a system that is known not to have failed.
        pm: That of the last PM before entry, or 0 for a system that is known to have had none.
    """

    failure: np.ndarray
    pm: np.ndarray


def earlier(history: History) -> Earlier:
    """From the two columns that the reader fills, or that the source had."""
    return Earlier(_ages(history, LAST_FAILURE), _ages(history, LAST_PM))


def _ages(history: History, name: str) -> np.ndarray:
    rows, column = arrays(history), extra_columns(history).get(name)
    if column is None:
        return np.full(len(history), np.nan)
    if column.dtype.kind not in "iuf":
        raise DataError(f"The column {name!r} takes ages, in the log's unit. Give numbers, or call it something else.")
    values = column.to_numpy(float)
    least, ages = (extreme.reduceat(values, rows.offsets[:-1]) for extreme in (np.fmin, np.fmax))
    if (wrong := (least < ages) | (ages < 0) | (ages > rows.start)).any():
        system = int(np.argmax(wrong))
        raise DataError(
            f"System {history.systems[system]} has {name} = {ages[system]:g}, but that must be one age from 0 to its "
            f"entry at {rows.start[system]:g}. Correct it, or leave it empty where it is not known."
        )
    return np.where(rows.start > 0, ages, np.nan)


def earlier_columns(history: History, owners: np.ndarray) -> pd.DataFrame:
    """Those columns alone, for a log whose rows belong to copies of the systems ``owners``."""
    names = extra_columns(history).columns.intersection([LAST_FAILURE, LAST_PM])
    return pd.DataFrame({name: _ages(history, name)[owners] for name in names}, pd.RangeIndex(len(owners)))
