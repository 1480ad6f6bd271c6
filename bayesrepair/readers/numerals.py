"""The numbers in a column of cells."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow

from bayesrepair.data.numerals import NOT_AVAILABLE, Numerals, floats, numerals_in
from bayesrepair.readers.sheet import SPACES, raw_text


def plain_numbers(column: pd.Series) -> np.ndarray | None:
    """The values, fast, if the column holds numbers already or text that any program would read as numbers."""
    if column.dtype.kind in "iuf":
        # Widening 0.1 from single precision would leave it off its grid.
        single = column.dtype.kind == "f" and column.dtype.itemsize < 8
        values = column.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
        return floats(pd.Series(values.astype(str), dtype="str")) if single else values
    if isinstance(column.dtype, pd.StringDtype):
        try:
            return floats(column)
        except pyarrow.ArrowInvalid:
            try:
                return floats(column.mask(column == ""))
            except pyarrow.ArrowInvalid:
                return None
    return None


def readings(column: pd.Series) -> Numerals:
    """Both readings of each cell. A number that is stored as one is the same on both."""
    if column.dtype.kind in "iuf":
        values = column.to_numpy(np.float64, na_value=np.nan)
        return Numerals(values, values)
    both = numerals_in(raw_text(column).str.strip(SPACES))
    if column.dtype == object:
        stored = np.array([isinstance(cell, float | np.floating | Decimal) for cell in column], dtype=bool)
        for values in both:
            values[stored] = column[stored].astype("float64")
    return both


def not_available(column: pd.Series) -> np.ndarray:
    """The cells that are empty or say that there is no value."""
    return raw_text(column).str.strip(SPACES).str.lower().isin(NOT_AVAILABLE).to_numpy()
