"""An event log on its way from a table to a History: not yet sorted, complete or checked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrepair.data.history import KINDS
from bayesrepair.data.labels import clipped, natural_order
from bayesrepair.data.order import in_order, row_order
from bayesrepair.errors import DataError
from bayesrepair.readers.sheet import cell_text
from bayesrepair.readers.table import Table

# Two more kinds of row exist only while reading.
DROPPED, INSTALLED = -1, len(KINDS)


@dataclass
class Log:
    """Rows as arrays. ``system`` holds positions in ``labels``, and ``source`` in the table, or -1 for an added row."""

    table: Table
    labels: pd.Index
    system: np.ndarray
    time: np.ndarray
    kind: np.ndarray
    source: np.ndarray
    extra: pd.DataFrame

    def take(self, rows: np.ndarray) -> None:
        """Keep these rows, given as a mask or as positions in their new order."""
        if rows.dtype == bool and rows.all():
            return
        self.system, self.time, self.kind = self.system[rows], self.time[rows], self.kind[rows]
        self.source = self.source[rows]
        kept = self.extra.iloc[rows] if self.extra.shape[1] else self.extra.iloc[: len(self.source)]
        self.extra = kept.reset_index(drop=True)

    def add(self, system: np.ndarray, time: np.ndarray, kind: ArrayLike, extra: pd.DataFrame | None = None) -> None:
        """Add rows that the table only implies."""
        if len(system):
            self.system, self.time = np.r_[self.system, system], np.r_[self.time, time]
            self.kind = np.r_[self.kind, np.broadcast_to(kind, len(system))].astype(np.int8)
            self.source = np.r_[self.source, np.full(len(system), -1)]
            parts = [self.extra] if extra is None else [self.extra, extra]
            joined = pd.concat(parts, ignore_index=True).reindex(pd.RangeIndex(len(self.time)))
            # Truth values with gaps among them would turn into objects.
            self.extra = joined.astype({name: "float64" for name in joined if joined[name].dtype == object})

    def keep_systems(self, mask: np.ndarray) -> None:
        """Leave out all other systems."""
        if mask.all():
            return
        self.take(mask[self.system])
        self.labels, self.system = self.labels[mask], (np.cumsum(mask) - 1)[self.system]

    def include(self, labels: pd.Index) -> np.ndarray:
        """The positions of these systems. Those that are new are added, without rows."""
        if labels.dtype != self.labels.dtype:
            labels, self.labels = labels.astype("str"), self.labels.astype("str")
        self.labels = self.labels.append(labels[~labels.isin(self.labels)])
        return self.labels.get_indexer(labels)

    def sort(self) -> None:
        """Put systems and rows in the order of a History."""
        order = natural_order(self.labels)
        if (order[1:] < order[:-1]).any():
            self.labels, self.system = self.labels[order], np.argsort(order)[self.system]
        if not in_order(self.system, self.time):
            self.take(row_order(self.system, self.time, self.kind, self.extra))

    def having(self, mask: np.ndarray) -> np.ndarray:
        """Whether each system has any of these rows."""
        found = np.zeros(len(self.labels), bool)
        found[self.system[mask]] = True
        return found

    def latest(self, mask: np.ndarray) -> np.ndarray:
        """Each system's greatest time among these rows, or NaN."""
        times = np.full(len(self.labels), -np.inf)
        rows = np.flatnonzero(mask)
        np.maximum.at(times, self.system[rows], self.time[rows])
        return np.where(np.isinf(times), np.nan, times)

    def name(self, row: int) -> str:
        """``system A``, for the system of a row."""
        return f"system {clipped(str(self.labels[self.system[row]]))}"

    def cite(self, row: int) -> str:
        """``row 3 (failure at 25)``, with the time as the source has it."""
        kind, position = (*KINDS, "installed")[self.kind[row]], self.source[row]
        if position < 0:
            return f"{kind} at age {self.time[row]:.10g}, from assets=, start= or end="
        written = clipped(cell_text(self.table.cells("time").iloc[position]).strip()).removesuffix(" 00:00:00")
        return f"row {self.table.rows[position]} ({kind} at {written})"

    def error(self, message: str) -> DataError:
        """The refusal of the log."""
        return DataError(f"{self.table.name}: {message}")

    def warn(self, message: str) -> None:
        """Warn, and keep the warning for the record."""
        self.table.sheet.warn(message)

    def count_dropped(self, reason: str, rows: np.ndarray) -> int:
        """Record that these rows are left out, and give the number that came from the table."""
        count = int((self.source[rows] >= 0).sum())
        if count:
            self.table.sheet.dropped[reason] = self.table.sheet.dropped.get(reason, 0) + count
        return count
