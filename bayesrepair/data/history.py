"""The validated, immutable form of an event log."""

import html
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrepair.data.labels import counted, listing, natural_order
from bayesrepair.data.order import row_order
from bayesrepair.errors import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Rows that share a time are sorted by these codes, so the order of the input never matters.
START, FAILURE, CAUGHT, PLANNED, READING, END, RETIRED = range(7)
KINDS = ("start", "failure", "caught", "planned", "reading", "end", "retired")
EVENTS = (FAILURE, CAUGHT, PLANNED)
OF_THE_EVENT = ("mechanism", "cost")


class Arrays(NamedTuple):
    """A History as read-only arrays. System i has the rows ``offsets[i]:offsets[i + 1]``; the last is its end."""

    offsets: np.ndarray
    system: np.ndarray
    time: np.ndarray
    kind: np.ndarray
    start: np.ndarray
    end: np.ndarray
    retired: np.ndarray


class HasSystems(Protocol):
    """Any table of systems."""

    @property
    def systems(self) -> pd.Index: ...


class History:
    """A validated event log, which never changes. ``len()`` is its number of systems.

    Two histories are equal where they hold the same rows and, if they have ties, the same resolution.

    Args:
        frame: A tidy table with the columns ``system``, ``time`` and ``event``. `read` takes any other form.
    """

    __slots__ = ("_arrays", "_extra", "_origin", "_resolution", "_systems", "_unit")
    _arrays: Arrays
    _extra: pd.DataFrame
    _origin: dict[str, Any] | None
    _resolution: float | None
    _systems: pd.Index
    _unit: str | None

    def __init__(self, frame: pd.DataFrame) -> None:
        from bayesrepair.readers.reader import read

        self.__setstate__(read(frame).__getstate__())

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for array in state["_arrays"]:
            array.flags.writeable = False
        for name, value in state.items():
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A History cannot be changed. Edit its .frame and give that to br.read.")

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the log as a tidy table, sorted by system and time."""
        rows = self._arrays
        core = {"system": self._systems.take(rows.system), "time": rows.time, "event": pd.Index(KINDS).take(rows.kind)}
        return pd.concat([pd.DataFrame(core), self._extra], axis="columns")

    @property
    def systems(self) -> pd.Index:
        """The labels of the systems, in natural order."""
        return self._systems.copy(deep=True)

    @property
    def unit(self) -> str | None:
        """The unit of time, if it is known."""
        return self._unit

    @property
    def resolution(self) -> float | None:
        """The step to which times were recorded, or None if they lie on no grid."""
        return self._resolution

    def summary(self) -> pd.DataFrame:
        """One row a system: the ages between which it was watched, its events by kind, and whether it retired."""
        rows = self._arrays
        counts = {
            name: np.bincount(rows.system[rows.kind == kind], minlength=len(self))
            for name, kind in zip(("failures", "caught", "planned"), EVENTS, strict=True)
        }
        return pd.DataFrame({"start": rows.start, "end": rows.end, **counts, "retired": rows.retired}, self.systems)

    def describe(self) -> None:
        """Print how the source was understood: layout, columns, unit, systems, events by kind and rows dropped."""
        from bayesrepair.data.record import record_text

        print(record_text(self))

    def select(self, systems: Any) -> "History":
        """The log of some systems only.

        Args:
            systems: A label, several labels, or one truth value for each system.
        """
        chosen = np.zeros(len(self), dtype=bool)
        chosen[locate(self, systems)] = True
        if not chosen.any():
            raise DataError("No system was selected. Give at least one of .systems.")
        rows = self._arrays
        return revised(self, chosen[rows.system], rows.time, rows.kind, self._extra)

    def until(self, time: float) -> "History":
        """The log as it stood at an age. Events at that age are kept, and systems not yet entered drop out."""
        from bayesrepair.data.covariates import at_cut

        rows = self._arrays
        if not (rows.start < time).any():
            raise DataError(f"No system had been observed by age {time}. Give an age above {rows.start.min():g}.")
        cut = (rows.kind >= END) & (rows.time > time)
        keep = ((rows.time <= time) | cut) & (rows.start < time)[rows.system]
        return revised(self, keep, np.minimum(rows.time, time), np.where(cut, END, rows.kind), at_cut(self, cut))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the log as a tidy file that reads back the same: .csv, .tsv, .xlsx or .parquet."""
        from bayesrepair.data.writer import write

        write(self, path)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The event plot: a line for each system and a mark for each event."""
        from bayesrepair.data.event_plot import plot_events

        return plot_events(self, ax=ax)

    def __len__(self) -> int:
        return len(self._systems)

    def __eq__(self, other: object) -> bool:
        from bayesrepair.data.ties import count_ties

        if not isinstance(other, History):
            return NotImplemented
        mine, theirs = (history._extra.dropna(axis="columns", how="all") for history in (self, other))
        return bool(
            all(np.array_equal(a, b) for a, b in zip(self._arrays, other._arrays, strict=True))
            and self._systems.astype("str").equals(other._systems.astype("str"))
            and set(mine) == set(theirs)
            and all(((mine[name] == theirs[name]) | (mine[name].isna() & theirs[name].isna())).all() for name in mine)
            and (self._resolution == other._resolution or not count_ties(self, EVENTS))
        )

    def __hash__(self) -> int:
        return hash((self._arrays.time.tobytes(), self._arrays.kind.tobytes()))

    def __repr__(self) -> str:
        return "\n  ".join(self._lines())

    def _repr_html_(self) -> str:
        title, *rest = (html.escape(line) for line in self._lines())
        table = self.summary().to_html(max_rows=10)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b><br>{"<br>".join(rest)}</p>{table}</div>'

    def _lines(self) -> list[str]:
        from bayesrepair.data.ties import count_ties

        rows = self._arrays
        counts = np.bincount(rows.kind, minlength=len(KINDS))
        events = [counted(counts[FAILURE], "failure")]
        events += [f"{counts[kind]:,} {KINDS[kind]} PM" for kind in (CAUGHT, PLANNED) if counts[kind]]
        ages = f"ages {rows.start.min():,.8g} to {rows.end.max():,.8g} {self._unit or ''}".rstrip()
        if self._resolution is not None:
            ages += f", resolution {self._resolution:.6g}"
        notes = {
            "without a failure": len(self) - len(np.unique(rows.system[rows.kind == FAILURE])),
            "entered late": np.count_nonzero(rows.start),
            "retired": counts[RETIRED],
        }
        remarks = [f"{counted(int(count), 'system')} {note}" for note, count in notes.items() if count]
        if ties := count_ties(self, EVENTS):
            remarks.append(counted(ties, "tied event"))
        others = f"other columns: {listing(self._extra, 8)}" if self._extra.shape[1] else ""
        title = f"History of {counted(len(self), 'system')}: {', '.join(events)}"
        return [line for line in (title, ages, ", ".join(remarks), others) if line]


def arrays(history: History) -> Arrays:
    """The rows of ``history.frame`` as arrays, at no cost."""
    return history._arrays


def extra_columns(history: History) -> pd.DataFrame:
    """Mechanism, cost and covariates, row for row."""
    return history._extra.copy(deep=False)


def assemble(
    systems: Iterable[Any],
    system: ArrayLike,
    time: ArrayLike,
    kind: ArrayLike,
    extra: pd.DataFrame | None = None,
    *,
    unit: str | None = None,
    resolution: float | None = None,
) -> History:
    """A History from trusted arrays, in any order. ``system`` holds positions in ``systems``, and each has one end."""
    labels = pd.Index(systems, name="system")
    system, time, kind = np.array(system, np.int64), np.array(time, np.float64), np.array(kind, np.int8)
    extra = pd.DataFrame(index=pd.RangeIndex(len(time))) if extra is None else pd.DataFrame(extra)
    order = natural_order(labels)
    labels, system = labels[order], np.argsort(order)[system]
    order = row_order(system, time, kind, extra)
    return from_sorted(labels, system[order], time[order], kind[order], extra.iloc[order], unit, resolution)


def from_sorted(
    systems: pd.Index,
    system: np.ndarray,
    time: np.ndarray,
    kind: np.ndarray,
    extra: pd.DataFrame,
    unit: str | None,
    resolution: float | None,
) -> History:
    """A History that takes over arrays which are already in its order."""
    offsets = np.searchsorted(system, np.arange(len(systems) + 1)).astype(np.int64)
    first, last = offsets[:-1], offsets[1:] - 1
    start = np.where(kind[first] == START, time[first], 0.0)
    history = object.__new__(History)
    history.__setstate__(
        {
            "_arrays": Arrays(offsets, system, time, kind, start, time[last], kind[last] == RETIRED),
            "_extra": extra.reset_index(drop=True),
            "_origin": None,
            "_resolution": None if resolution is None else float(resolution),
            "_systems": systems.rename("system"),
            "_unit": unit,
        }
    )
    return history


def with_origin(history: History, origin: dict[str, Any]) -> History:
    """The same History, with the record of how it was read."""
    recorded = object.__new__(History)
    recorded.__setstate__(history.__getstate__() | {"_origin": origin})
    return recorded


def revised(history: History, keep: np.ndarray, time: np.ndarray, kind: np.ndarray, extra: pd.DataFrame) -> History:
    """The rows ``keep`` of a History, with new values that leave them in order. Unit and resolution carry over."""
    rows = history._arrays
    present = keep[rows.offsets[1:] - 1]
    system = (np.cumsum(present) - 1)[rows.system[keep]]
    labels = history._systems[present]
    return from_sorted(labels, system, time[keep], kind[keep], extra[keep], history.unit, history.resolution)


def settings(history: History) -> dict[str, Any]:
    """All that is not in the frame, fit for JSON."""
    types = {"system": history._systems.dtype, **history._extra.dtypes}
    return {
        "unit": history.unit,
        "resolution": history.resolution,
        "types": {name: str(dtype) if dtype.kind in "biuf" else "str" for name, dtype in types.items()},
    }


def restore(frame: pd.DataFrame, settings: dict[str, Any]) -> History:
    """The History that gave this frame and these settings. Missing text may come back as empty text."""
    frame = frame.astype(settings["types"])
    system, labels = pd.factorize(frame["system"])
    extra = frame.drop(columns=["system", "time", "event"]).replace("", np.nan)
    time, kind = np.array(frame["time"], np.float64), pd.Index(KINDS).get_indexer(frame["event"]).astype(np.int8)
    return from_sorted(labels, system.astype(np.int64), time, kind, extra, settings["unit"], settings["resolution"])


def locate(history: HasSystems, labels: Any) -> np.ndarray:
    """The positions of systems, given one label, several, or a mask. 7 and "7" name the same system."""
    known = history.systems.astype("str")
    if isinstance(labels, pd.Series) and labels.dtype == bool and labels.index.name == "system":
        labels = labels.index[labels]
    wanted = pd.Index([labels] if pd.api.types.is_scalar(labels) else list(labels))
    if wanted.dtype == bool:
        if len(wanted) != len(known):
            raise DataError(f"A mask needs one value for each of the {len(known):,} systems, not {len(wanted):,}.")
        return np.flatnonzero(wanted)
    found = known.get_indexer(wanted.astype("str"))
    if (found < 0).any():
        raise DataError(f"There is no system {listing(wanted[found < 0])}. The systems are {listing(known, 8)}.")
    return found.astype(np.int64)
