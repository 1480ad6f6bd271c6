"""Covariates as numbers, for the models."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.held import fixed_values
from bayesrepair.data.history import History, arrays, extra_columns
from bayesrepair.data.labels import counted, listing, name_key
from bayesrepair.data.numerals import NOT_AVAILABLE, numerals_in
from bayesrepair.data.observed import observed
from bayesrepair.data.rows import search
from bayesrepair.errors import DataError, warn


@dataclass(frozen=True, eq=False)
class Design:
    """Covariates coded as numbers.

    Attributes:
        labels: ``batch`` for a number, ``site[south]`` for each level of a category but its reference.
        rows: Rows by labels: the values that hold from just after each row of the History.
        entry: Systems by labels: the values at entry.
        varying: The columns that change within a system.
    """

    labels: tuple[str, ...]
    rows: np.ndarray
    entry: np.ndarray
    varying: tuple[str, ...]


def design(
    history: History,
    columns: Iterable[str] | None,
    labels: Iterable[str] | None = None,
    reference: Mapping[str, Any] | None = None,
) -> Design:
    """Code covariates.

    Args:
        labels: Those of a fit or of its parameters. The covariates are then coded to these, and in this order.
        reference: The level of a category with which its others are compared, where that is not the first.
    """
    rows = arrays(history)
    names = [columns] if isinstance(columns, str) else list(columns or ())
    wanted = None if labels is None else tuple(labels)
    reference = reference or {}
    if strays := [name for name in reference if name not in names]:
        raise DataError(f"reference= names {listing(map(repr, strays))}. Add that to covariates=, or leave it out.")
    coded: dict[str, np.ndarray] = {}
    varying = []
    for name in names:
        values, changes = held(history, name)
        coded |= _coded(values, wanted, reference.get(name))
        if changes:
            varying.append(name)
    if wanted is None:
        wanted = tuple(coded)
    elif strays := [label for label in wanted if label not in coded]:
        raise DataError(
            f"The coefficient {listing(strays)} fits none of the covariates ({listing(names) or 'there are none'}). "
            "Label a number by its column, as batch, and a category by column and level, as site[south]."
        )
    matrix = np.column_stack([coded[label] for label in wanted] or [np.empty((len(rows.time) + len(history), 0))])
    return Design(wanted, matrix[: len(rows.time)], matrix[len(rows.time) :], tuple(varying))


def _column(history: History, name: str) -> pd.Series:
    extra = extra_columns(history)
    if name not in extra:
        if len(alike := [other for other in extra if name_key(other) == name_key(str(name))]) == 1:
            return extra[alike[0]].rename(name)
        offer = f"Its other columns are {listing(extra, 12)}." if extra.shape[1] else "Add it to the log or to assets=."
        raise DataError(f"The log has no covariate {name!r}. {offer}")
    if f"{name} (register)" in extra:
        warn(f"The log and its register differ on {name!r}. The log's is used; the other is '{name} (register)'.")
    return extra[name]


def held(history: History, name: str) -> tuple[pd.Series, bool]:
    """A covariate's value after each row, followed by each system's value at entry; and whether it ever changes."""
    rows, column = arrays(history), _column(history, name)
    unknown = ~np.logical_or.reduceat(column.notna().to_numpy(), rows.offsets[:-1])
    if unknown.any():
        raise DataError(
            f"The covariate {name!r} has no value for system {listing(history.systems[unknown])}. "
            "Fill it in, or leave those systems out with .select()."
        )
    entry, changes = fixed_values(column, rows.system)
    if changes:
        entry = column.where(rows.time == rows.start[rows.system]).groupby(rows.system).last().fillna(entry)
        if entry.isna().any():
            raise DataError(
                f"The covariate {name!r} changes over time, and has no value at entry for system "
                f"{listing(history.systems[entry.isna().to_numpy()])}. Each value holds from just after its row: add "
                "a 'reading' row at age 0, or put the value on the 'start' row."
            )
    if changes and rows.has_intervals():
        _warn_of_blank_rows(history, column)
    after = column.groupby(rows.system).ffill().fillna(entry.iloc[rows.system].reset_index(drop=True))
    return pd.concat([after, entry], ignore_index=True).rename(name), changes


def _warn_of_blank_rows(history: History, column: pd.Series) -> None:
    rows, steps, given = arrays(history), observed(history).steps, column.notna().to_numpy()
    pairs = (rows.system[given], rows.time[given], steps.system, steps.start)
    blank = search(*pairs, inclusive=True) == search(*pairs, inclusive=False)
    blank &= steps.start > rows.start[steps.system]
    if blank.any():
        warn(
            f"The covariate {column.name!r} has no value in {counted(int(blank.sum()), 'count row')}, such as that of "
            f"system {history.systems[steps.system[blank][0]]} from age {steps.start[blank][0]:g}. The value of the "
            "row before is used. If that is wrong, fill it in."
        )


def _coded(values: pd.Series, wanted: tuple[str, ...] | None, reference: Any) -> dict[str, np.ndarray]:
    name = str(values.name)
    levels = [label[len(name) + 1 : -1] for label in wanted or () if label.startswith(f"{name}[") and label[-1] == "]"]
    if pd.api.types.is_numeric_dtype(values):
        if not levels and reference is None:
            if wanted is not None and name not in wanted:
                raise DataError(f"The covariate {name!r} has no coefficient. Give one labelled {name!r}.")
            if not np.isfinite(numbers := values.to_numpy(np.float64)).all():
                raise DataError(f"The covariate {name!r} has an infinite value. Correct it in the log.")
            return {name: numbers}
        # A subset of the levels 1, 2 and 2b looks like numbers, and numbers with a reference are levels.
        values = values.astype("str").str.removesuffix(".0")
    values = values.astype("str")
    present = sorted(values.unique())
    if wanted is None:
        _check_levels(name, present)
        base = present[0] if reference is None else str(reference).removesuffix(".0" * isinstance(reference, float))
        if base not in present:
            raise DataError(
                f"The covariate {name!r} has no level {base!r} for reference=. It has {listing(present, 12)}."
            )
        levels = [level for level in present if level != base]
    elif name in wanted:
        raise DataError(
            f"The coefficient {name!r} is that of a number, but the column holds text ({listing(present)}). "
            f"Give numbers, or label each level but the first, as {name}[{present[-1]}]."
        )
    elif len(others := [level for level in present if level not in levels]) > 1:
        raise DataError(
            f"The covariate {name!r} has the levels {listing(others)} without a coefficient, and only one of them can "
            f"be the reference. There are coefficients for {listing(levels) or 'no level'}. Check the spelling."
        )
    return {f"{name}[{level}]": (values == level).to_numpy(np.float64) for level in levels}


def _check_levels(name: str, levels: list[str]) -> None:
    if len(levels) == 1:
        raise DataError(f"The covariate {name!r} is {levels[0]!r} throughout, so it can explain nothing. Leave it out.")
    numbers = numerals_in(pd.Series(levels))
    words = [level for level, value in zip(levels, numbers.values(None), strict=True) if np.isnan(value)]
    if not words and numbers.doubtful().any():
        raise DataError(
            f"The covariate {name!r} was kept as text, since numbers such as {listing(levels[-2:])} can be read in two "
            'ways. Read the log with decimal="." or decimal=",". If they are the names of levels, add a letter.'
        )
    if words and 2 * len(words) < len(levels):
        warn(
            f"The covariate {name!r} is taken as a category of {len(levels):,} levels, because among its numbers it "
            f"holds {listing(map(repr, words))}. If it is a number, correct those cells."
        )
    elif voids := [level for level in levels if level.lower() in NOT_AVAILABLE and level.lower() != "none"]:
        warn(f"The covariate {name!r} has {voids[0]!r} as a level of its own. If that means no value, fill it in.")
    if len({name_key(level) for level in levels}) < len(levels):
        warn(f"Some levels of {name!r} differ only in case or spaces ({listing(levels, 12)}), and count as different.")
