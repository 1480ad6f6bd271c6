"""The exposure and the covariates as numbers. A category is coded by the position of its level, never by dummies."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.data.covariates import held
from bayesrepair.data.history import History, arrays, extra_columns
from bayesrepair.data.labels import listing
from bayesrepair.errors import DataError

#: For each category and level that the log lacks, the number that stands for it.
type Unseen = dict[tuple[str, str], int]


class Coding:
    """A log's columns as a table of numbers: the exposure, then the numeric covariates, then the categories.

    Attributes:
        means, spreads: Of each numeric covariate. The table holds it less its mean.
        levels: Of each category, the one with most levels last.
        constant: The covariates that have one value throughout, and are left out.
        varying: The columns that change within a system.
        rows, entry: The table just after each row of the log, and at each system's entry.
    """

    def __init__(self, history: History, covariates: Sequence[str], exposure: str | None) -> None:
        self.exposure = exposure
        self.means: dict[str, float] = {}
        self.spreads: dict[str, float] = {}
        self.constant: list[str] = []
        found = {name: held(history, name) for name in covariates}
        if exposure is not None:
            found[exposure] = _exposure(history, exposure)
        self.varying = [name for name, (_, changes) in found.items() if changes]
        rows = len(arrays(history).time)
        levels: dict[str, pd.Index] = {}
        for name in covariates:
            values = found[name][0] if name in self.varying else found[name][0].iloc[rows:]
            if not pd.api.types.is_numeric_dtype(values):
                own = pd.Index(np.unique(values.astype("str").unique().tolist()))
                levels |= {name: own} if len(own) > 1 else {}
            elif np.ptp(numbers := _numbers(values, name)) > 1e-9 * np.abs(numbers).max():
                is_two_valued = np.isin(numbers, (numbers.min(), numbers.max())).all()
                self.means[name] = float(numbers.mean())
                self.spreads[name] = float(np.ptp(numbers) / 2 if is_two_valued else numbers.std())
            if name not in levels and name not in self.means:
                self.constant.append(name)
        self.levels: dict[str, pd.Index] = dict(sorted(levels.items(), key=lambda item: len(item[1])))
        self._tabulate(history, found)

    def _tabulate(self, history: History, found: Mapping[str, tuple[pd.Series, bool]]) -> None:
        rows = len(arrays(history).time)
        table = np.ones((rows + len(history), len(self.columns)))
        self.put(table, {name: values for name, (values, _) in found.items()}, {})
        self.rows, self.entry = table[:rows], table[rows:]

    def on(self, part: History) -> "Coding":
        """A part of the log, coded as the whole is."""
        other = copy(self)
        other._tabulate(part, {name: held(part, name) for name in self.columns if name is not None})
        return other

    @property
    def columns(self) -> list[str | None]:
        return [self.exposure, *self.means, *self.levels]

    def put(self, table: np.ndarray, given: Mapping[str, Any], unseen: Unseen) -> None:
        """Write values by column into rows of the table.

        A level that the log lacks is numbered from -1 downwards, and noted in ``unseen``.
        """
        for position, name in enumerate(self.columns):
            if name is None or name not in given:
                continue
            values = pd.Series(given[name])
            if values.isna().any():
                raise DataError(f"A value of {name!r} is missing. Give one for each unit.")
            if position == 0:
                table[:, 0] = _numbers(values, name)
                if (table[:, 0] < 0).any():
                    raise DataError(f"The exposure {name!r} cannot be negative, as {table[:, 0].min():g} is.")
            elif name in self.means:
                table[:, position] = _numbers(values, name) - self.means[name]
            else:
                own, labels = pd.factorize(values.astype("str"))
                codes = self.levels[name].get_indexer(labels)
                for stray in np.flatnonzero(codes < 0):
                    codes[stray] = unseen.setdefault((name, labels[stray]), -1 - len(unseen))
                table[:, position] = codes[own]

    def split(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The exposure, the numbers and the levels' positions."""
        return table[:, 0].copy(), table[:, 1 : 1 + len(self.means)], table[:, 1 + len(self.means) :].astype(np.int64)


def _numbers(values: pd.Series, name: str) -> np.ndarray:
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(np.float64)
    if not np.isfinite(numbers).all():
        strays = values[~np.isfinite(numbers)].unique().tolist()
        raise DataError(
            f"The column {name!r} must hold finite numbers, but has {listing(map(repr, strays))}. Correct them."
        )
    return numbers


def _exposure(history: History, name: str) -> tuple[pd.Series, bool]:
    extra, rows = extra_columns(history), arrays(history)
    if name in extra:
        missing = np.bincount(rows.system, extra[name].notna(), len(history)) == 0
        if missing.any():
            raise DataError(
                f"The exposure {name!r} is missing for system {listing(history.systems[missing])}. Fill it in, if need "
                "be with a typical value, or leave those systems out with data.select()."
            )
    values, changes = held(history, name)
    negative = _numbers(values, name) < 0
    if negative.any():
        owners = np.unique(np.r_[rows.system, np.arange(len(history))][negative])
        raise DataError(
            f"The exposure {name!r} is negative for system {listing(history.systems[owners])}. The rate is "
            "proportional to it, so it must be 0 or more. Correct it, or give the column in covariates= instead."
        )
    return values, changes
