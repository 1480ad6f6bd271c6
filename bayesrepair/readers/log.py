"""An event log on its way from a table to a History: not yet sorted, complete or checked."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrepair.data.dating import Calendar
from bayesrepair.data.held import informative
from bayesrepair.data.labels import clipped, counted, natural_order
from bayesrepair.data.order import in_order, row_order
from bayesrepair.data.rows import COUNT, END, KINDS, OF_THE_EVENT, SINCE
from bayesrepair.errors import DataError
from bayesrepair.readers.sheet import cell_text
from bayesrepair.readers.table import Table

# Two more kinds of row exist only while reading.
DROPPED, INSTALLED = -1, len(KINDS)
# The column that keeps a rounded time while its row is moved about. No heading has outer spaces.
RECORDED = " recorded "


@dataclass
class Log:
    """Rows as arrays. ``system`` holds positions in ``labels``, and ``source`` in the table, or -1 for an added row.

    Attributes:
        extra: Mechanism, cost and covariates, and while reading also the counts and the starts of intervals.
        whole: The table with the rows that ``events=`` drops, which may still say when their system was installed.
        marks: Values by system, which follow ``labels``.
        seconds: The length of the unit of age, if the log has dates, and otherwise 0.
    """

    AGES: ClassVar = (SINCE, RECORDED)

    table: Table
    labels: pd.Index
    system: np.ndarray
    time: np.ndarray
    kind: np.ndarray
    source: np.ndarray
    extra: pd.DataFrame
    whole: Table
    are_lives: bool = False
    marks: dict[str, np.ndarray] = field(default_factory=dict)
    seconds: float = 0.0

    def covariates(self) -> pd.DataFrame:
        """The columns that describe the system, not the row."""
        return self.extra.drop(columns=[*OF_THE_EVENT, COUNT, *self.AGES], errors="ignore")

    def calendar(self) -> Calendar | None:
        """The dates of age 0, once they are known."""
        if not self.seconds:
            return None
        known = np.isnan(self.marks.get("records begin", np.full(len(self.labels), np.nan)))
        return Calendar(self.marks["origin"], known & (self.marks.get("origin known", 1) != 0), self.seconds)

    def by_system(self, values: np.ndarray, role: str) -> np.ndarray:
        """A column of ``whole`` that may be filled on any of a system's rows, as one value a system or NaN."""
        found = np.full(len(self.labels), np.nan)
        if self.are_lives:
            found[self.system] = values[np.searchsorted(self.whole.rows, self.table.rows[self.source])]
            return found
        owner = np.zeros(len(values), np.int64)
        if "system" in self.whole:
            codes, texts = self.whole.distinct("system")
            owner = self.labels.astype("str").get_indexer(texts)[codes]
        rows = np.flatnonzero((owner >= 0) & ~np.isnan(values))
        found[owner[rows[::-1]]] = values[rows[::-1]]
        if len(others := rows[values[rows] != found[owner[rows]]]):
            first = self.whole.rows[rows[np.argmax(owner[rows] == owner[others[0]])]]
            raise self.whole.error(
                others[0],
                f"{self.whole.heading(role)!r} differs from row {first} of the same system, which has only one "
                f"{role!r}. Correct it. If these are two units, give each its own label.",
            )
        return found

    def take(self, rows: np.ndarray) -> None:
        """Keep these rows, given as a mask or as positions in their new order."""
        if rows.dtype == bool and rows.all():
            return
        self.system, self.time, self.kind = self.system[rows], self.time[rows], self.kind[rows]
        self.source = self.source[rows]
        kept = self.extra.iloc[rows] if self.extra.shape[1] else pd.DataFrame(index=pd.RangeIndex(len(self.source)))
        self.extra = kept.reset_index(drop=True)

    def drop(self, reason: str, rows: np.ndarray) -> None:
        """Leave out the rows of this mask, count them, and warn."""
        if count := self.count_dropped(reason, rows):
            row = int(np.argmax(rows & (self.source >= 0)))
            self.warn(f"dropped {counted(count, 'row')} {reason}, such as {self.cite(row)} of {self.name(row)}.")
        self.take(~rows)

    def drop_idle(self, rows: np.ndarray) -> None:
        """Leave out those rows of this mask that say nothing new of the covariates."""
        if rows.any():
            self.take(~rows | informative(self.covariates(), self.system, self.kind >= END))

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
        self.marks = {name: values[mask] for name, values in self.marks.items()}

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
            self.marks = {name: values[order] for name, values in self.marks.items()}
        if not in_order(self.system, self.time):
            self.take(row_order(self.system, self.time, self.kind, self.extra))

    def having(self, mask: np.ndarray) -> np.ndarray:
        """Whether each system has any of these rows."""
        found = np.zeros(len(self.labels), bool)
        found[self.system[np.flatnonzero(mask)]] = True
        return found

    def latest(self, mask: np.ndarray) -> np.ndarray:
        """Each system's greatest time among these rows, or NaN."""
        times = np.full(len(self.labels), -np.inf)
        rows = np.flatnonzero(mask)
        np.maximum.at(times, self.system[rows], self.time[rows])
        return np.where(np.isinf(times), np.nan, times)

    def earliest(self, mask: np.ndarray) -> np.ndarray:
        """Each system's least time among these rows, or NaN."""
        times = np.full(len(self.labels), np.nan)
        np.fmin.at(times, self.system[mask], self.time[mask])
        return times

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
