"""The validated, immutable form of an event log."""

import html
import os
import re
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrepair.data.dating import DAY, SECONDS, Calendar, Rounding, as_dates, date_text
from bayesrepair.data.held import at_cut, informative
from bayesrepair.data.labels import counted, listing, natural_order
from bayesrepair.data.observed import Observed
from bayesrepair.data.order import row_order
from bayesrepair.data.rows import CAUGHT as CAUGHT
from bayesrepair.data.rows import COUNT, LAST_FAILURE, SINCE, is_event, packed
from bayesrepair.data.rows import END as END
from bayesrepair.data.rows import EVENTS as EVENTS
from bayesrepair.data.rows import FAILURE as FAILURE
from bayesrepair.data.rows import KINDS as KINDS
from bayesrepair.data.rows import OF_THE_EVENT as OF_THE_EVENT
from bayesrepair.data.rows import PAUSED as PAUSED
from bayesrepair.data.rows import PLANNED as PLANNED
from bayesrepair.data.rows import READING as READING
from bayesrepair.data.rows import RESUMED as RESUMED
from bayesrepair.data.rows import RETIRED as RETIRED
from bayesrepair.data.rows import START as START
from bayesrepair.data.rows import Arrays as Arrays
from bayesrepair.errors import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class HasSystems(Protocol):
    """Any table of systems."""

    @property
    def systems(self) -> pd.Index: ...


class History:
    """A validated event log, which never changes. ``len()`` is its number of systems.

    Two histories are equal where they hold the same rows, rounded alike, and, if they have ties, the same resolution.
    Their dates must agree where both have them.

    Args:
        frame: A tidy table with the columns ``system``, ``time`` and ``event``. `read` takes any other form.
    """

    __slots__ = ("_arrays", "_calendar", "_extra", "_origin", "_resolution", "_rounded", "_seen", "_systems", "_unit")
    _arrays: Arrays
    _calendar: Calendar | None
    _extra: pd.DataFrame
    _origin: dict[str, Any] | None
    _resolution: float | None
    _rounded: str | None
    _seen: Observed | None
    _systems: pd.Index
    _unit: str | None

    def __init__(self, frame: pd.DataFrame) -> None:
        from bayesrepair.readers.reader import read

        self.__setstate__(read(frame).__getstate__())

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__slots__} | {"_seen": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for array in state["_arrays"]:
            array.flags.writeable = False
        for name, value in state.items():
            object.__setattr__(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A History cannot be changed. Edit its .frame and give that to br.read.")

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the log as a tidy table, sorted by system and time.

        A log with counts also has the column ``events_counted``, and ``counted_from`` if they are over intervals.
        """
        rows = self._arrays
        core = {"system": self._systems.take(rows.system), "time": rows.time, "event": pd.Index(KINDS).take(rows.kind)}
        if rows.has_counts():
            core[COUNT] = rows.counts
        if rows.has_intervals():
            core[SINCE] = rows.since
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

    @property
    def rounded(self) -> str | None:
        """What the time of an event stands for, as ``rounded=`` said it, or None if it is exact."""
        return self._rounded

    @property
    def installed(self) -> pd.Series | None:
        """Each system's date of age 0, or None for a log of ages.

        Where the date is unknown this is the start of the records, and ``summary()`` has the column ``age_known``.
        """
        if self._calendar is None:
            return None
        return pd.Series(as_dates(self._calendar.origin), self.systems, name="installed")

    def summary(self) -> pd.DataFrame:
        """One row a system: the ages between which it was observed, its events by kind, and whether it retired.

        A log with gaps also has each system's time ``at_risk``, and one with unknown dates has ``age_known``.
        """
        rows, seen = self._arrays, self._observed()
        counts = {name: rows.totals(kind) for name, kind in zip(("failures", "caught", "planned"), EVENTS, strict=True)}
        table = {"start": rows.start, "end": rows.end, **counts, "retired": rows.retired}
        if seen.has_gaps:
            table["at_risk"] = seen.exposure
        if not seen.age_known.all():
            table["age_known"] = seen.age_known
        return pd.DataFrame(table, self.systems)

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

    def until(self, time: Any) -> "History":
        """The log as it stood at an age, or on a date such as ``"2016-01-01"``.

        Events at that age or on that day are kept, and systems not yet entered drop out. A cut inside a count's row
        or a rounded step goes back to the last whole one.
        """
        rows = self._arrays
        if np.asarray(time).dtype.kind in "iuf" or isinstance(time, Real):
            ages, when = np.full(len(self), time, np.float64), f"age {time}"
            first = f"an age above {rows.start.min():g}"
        else:
            ages, when = ages_on_the_day(self, time), str(time)
            first = f"a date after {date_text(_calendar(self).seconds(rows.start).min())}"
        if not (rows.start < ages).any():
            raise DataError(f"No system had been observed by {when}. Give {first}.")
        return cut_at(self, ages)

    def only(self, mechanism: Any) -> "History":
        """The events of one mechanism, with every system still at risk. Planned PM that names none is kept too."""
        kind, names = self._arrays.kind, _mechanism_column(self)
        own = (names == str(mechanism)).to_numpy()
        if not own.any():
            raise DataError(f"The log has no mechanism {mechanism!r}. It has {listing(mechanisms_of(self), 12)}.")
        left = without_events(self, ~own & ~((kind == PLANNED) & names.isna().to_numpy()))
        # The last failure before entry may have been of another mechanism.
        return _changed(left, _extra=left._extra.drop(columns=LAST_FAILURE, errors="ignore"))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the log as a tidy file that reads back the same: .csv, .tsv, .xlsx or .parquet."""
        from bayesrepair.readers.writer import write

        write(self, path)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The event plot: a line for each system and a mark for each event."""
        from bayesrepair.data.event_plot import plot_events

        return plot_events(self, ax=ax)

    def _observed(self) -> Observed:
        seen = self._seen
        if seen is None:
            rounding = None if self._rounded is None else Rounding(self._rounded, self._resolution, self._calendar)
            seen = Observed(self._arrays, rounding, self._calendar)
            object.__setattr__(self, "_seen", seen)
        return seen

    def _stored(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The frame, and all else in a form that JSON holds."""
        types, calendar = {"system": self._systems.dtype, **self._extra.dtypes}, self._calendar
        return self.frame, {
            "unit": self.unit,
            "resolution": self.resolution,
            "types": {name: str(dtype) if dtype.kind in "biuf" else "str" for name, dtype in types.items()},
            "rounded": self.rounded,
            "installed": calendar and calendar.origin.tolist(),
            "unknown_ages": calendar and np.flatnonzero(~calendar.known).tolist(),
        }

    @staticmethod
    def _restored(frame: pd.DataFrame, settings: dict[str, Any]) -> "History":
        """The History that gave this frame and these settings. Missing text may come back as empty text."""
        frame = frame.astype(settings["types"])
        system, labels = pd.factorize(frame["system"])
        own = {
            name: np.array(frame.pop(name))
            for name in (COUNT, SINCE)
            if name in frame.columns.drop(list(settings["types"]))
        }
        calendar = None
        if (origin := settings.get("installed")) is not None:  # Format 1 has no dates, and no rounding.
            known = ~np.isin(np.arange(len(labels)), settings["unknown_ages"])
            calendar = Calendar(np.array(origin, np.float64), known, SECONDS[settings["unit"]])
        return from_sorted(
            labels,
            system.astype(np.int64),
            np.array(frame["time"], np.float64),
            pd.Index(KINDS).get_indexer(frame["event"]).astype(np.int8),
            frame.drop(columns=["system", "time", "event"]).replace("", np.nan),
            settings["unit"],
            settings["resolution"],
            counts=own.get(COUNT),
            since=own.get(SINCE),
            rounded=settings.get("rounded"),
            calendar=calendar,
        )

    def __len__(self) -> int:
        return len(self._systems)

    def __eq__(self, other: object) -> bool:
        from bayesrepair.data.ties import count_ties

        if not isinstance(other, History):
            return NotImplemented
        mine, theirs = (history._extra.dropna(axis="columns", how="all") for history in (self, other))
        dates = [history._calendar.origin for history in (self, other) if history._calendar]
        return bool(
            all(np.array_equal(a, b, equal_nan=True) for a, b in zip(self._arrays, other._arrays, strict=True))
            and self._systems.astype("str").equals(other._systems.astype("str"))
            and set(mine) == set(theirs)
            and all(((mine[name] == theirs[name]) | (mine[name].isna() & theirs[name].isna())).all() for name in mine)
            and self._rounded == other._rounded
            and (self._resolution == other._resolution or not (self._rounded or count_ties(self, EVENTS)))
            and (len(dates) < 2 or np.array_equal(dates[0], dates[1]))
            and np.array_equal(self._observed().age_known, other._observed().age_known)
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

        rows, seen = self._arrays, self._observed()
        counts = {kind: int(rows.totals(kind).sum()) for kind in EVENTS}
        events = [counted(counts[FAILURE], "failure")]
        events += [f"{counts[kind]:,} {KINDS[kind]} PM" for kind in (CAUGHT, PLANNED) if counts[kind]]
        ages = f"ages {rows.start.min():,.8g} to {rows.end.max():,.8g} {self._unit or ''}".rstrip()
        if self._calendar:
            ages += ", from {} to {}".format(*self._calendar.span(rows.start, rows.end))
        if self._resolution is not None:
            ages += f", resolution {self._resolution:.6g}"
        if not seen.is_exact:
            ages += f", rounded: {self._rounded}" if self._rounded else ", counted over intervals"
        notes: dict[str, Any] = {
            "without a failure": np.count_nonzero(rows.totals(FAILURE) == 0),
            "entered late": np.count_nonzero(rows.start),
            "of unknown age": np.count_nonzero(~seen.age_known),
            "with gaps": len(np.unique(rows.system[rows.kind == PAUSED])),
            "retired": np.count_nonzero(rows.retired),
        }
        remarks = [f"{counted(int(count), 'system')} {note}" for note, count in notes.items() if count]
        if seen.is_exact and (ties := count_ties(self, EVENTS)):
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


def mechanisms_of(history: History) -> list[str]:
    """The mechanisms that have an event, in natural order."""
    names = pd.Index(_mechanism_column(history)[is_event(history._arrays.kind)].dropna().unique())
    if not len(names):
        raise DataError("No event of the log has a mechanism. Fill in that column.")
    return names[natural_order(names)].tolist()


def _mechanism_column(history: History) -> pd.Series:
    if "mechanism" not in history._extra:
        raise DataError('The log has no mechanisms. Read it with columns={"mechanism": ...} to name their column.')
    return history._extra["mechanism"].astype("str")


def calendar_of(history: History) -> Calendar | None:
    """The dates of age 0, or None for a log of ages."""
    return history._calendar


def assemble(
    systems: Iterable[Any],
    system: ArrayLike,
    time: ArrayLike,
    kind: ArrayLike,
    extra: pd.DataFrame | None = None,
    *,
    unit: str | None = None,
    resolution: float | None = None,
    counts: ArrayLike | None = None,
    since: ArrayLike | None = None,
    rounded: str | None = None,
    calendar: Calendar | None = None,
) -> History:
    """A History from trusted arrays, in any order. ``system`` holds positions in ``systems``, and each has one end.

    ``counts`` and ``since`` are those of `Arrays`, and ``calendar`` is in the order of ``systems``.
    """
    labels = pd.Index(systems, name="system")
    system, time, kind = np.array(system, np.int64), np.array(time, np.float64), np.array(kind, np.int8)
    extra = pd.DataFrame(index=pd.RangeIndex(len(time))) if extra is None else pd.DataFrame(extra)
    natural = natural_order(labels)
    system = np.argsort(natural)[system]
    order = row_order(system, time, kind, extra if counts is None else extra.assign(**{COUNT: np.asarray(counts)}))
    return from_sorted(
        labels[natural],
        system[order],
        time[order],
        kind[order],
        extra.iloc[order],
        unit,
        resolution,
        counts=None if counts is None else np.asarray(counts)[order],
        since=None if since is None else np.asarray(since, np.float64)[order],
        rounded=rounded,
        calendar=calendar and calendar.take(natural),
    )


def from_sorted(
    systems: pd.Index,
    system: np.ndarray,
    time: np.ndarray,
    kind: np.ndarray,
    extra: pd.DataFrame,
    unit: str | None,
    resolution: float | None,
    *,
    counts: np.ndarray | None = None,
    since: np.ndarray | None = None,
    rounded: str | None = None,
    calendar: Calendar | None = None,
) -> History:
    """A History that takes over arrays which are already in its order."""
    history = object.__new__(History)
    history.__setstate__(
        {
            "_arrays": packed(system, time, kind, counts, since),
            "_calendar": calendar,
            "_extra": extra.reset_index(drop=True),
            "_origin": None,
            "_resolution": None if resolution is None else float(resolution),
            "_rounded": rounded,
            "_seen": None,
            "_systems": systems.rename("system"),
            "_unit": unit,
        }
    )
    return history


def with_origin(history: History, origin: dict[str, Any]) -> History:
    """The same History, with the record of how it was read."""
    return _changed(history, _origin=origin)


def _changed(history: History, **state: Any) -> History:
    other = object.__new__(History)
    other.__setstate__(history.__getstate__() | state)
    return other


def revised(
    history: History,
    keep: np.ndarray,
    time: np.ndarray,
    kind: np.ndarray,
    extra: pd.DataFrame,
    counts: np.ndarray | None = None,
) -> History:
    """The rows ``keep`` of a History, with new values that leave them in order. All else carries over."""
    rows, calendar = history._arrays, history._calendar
    present = keep[rows.offsets[1:] - 1]
    return from_sorted(
        history._systems[present],
        (np.cumsum(present) - 1)[rows.system[keep]],
        time[keep],
        kind[keep],
        extra[keep],
        history.unit,
        history.resolution,
        counts=(np.maximum(rows.counts, 1) if counts is None else counts)[keep],
        since=rows.since[keep] if rows.has_intervals() else None,
        rounded=history.rounded,
        calendar=calendar and calendar.take(present),
    )


def without_events(history: History, dropped: np.ndarray) -> History:
    """The log without the events among these rows. One stays as a reading where it gives a covariate or an interval."""
    rows, extra = history._arrays, extra_columns(history)
    dropped = dropped & is_event(rows.kind)
    covariates = extra.drop(columns=list(OF_THE_EVENT), errors="ignore")
    needed = ~np.isnan(rows.since) | informative(covariates, rows.system, rows.kind >= END)
    for name in extra.columns.intersection(OF_THE_EVENT):
        extra[name] = extra[name].mask(dropped)
    kind = np.where(dropped, READING, rows.kind).astype(np.int8)
    left = revised(history, ~dropped | needed, rows.time, kind, extra)
    if not (dropped & needed).any():
        return left
    rows = left._arrays  # A new reading may belong after the events at its time.
    order = row_order(rows.system, rows.time, rows.kind, left._extra)
    return rows_at(left, order, left._extra.iloc[order], rows.counts[order])


def rows_at(history: History, positions: np.ndarray, extra: pd.DataFrame, counts: np.ndarray | None = None) -> History:
    """The log of these rows, which may repeat, with new other columns. Without ``counts`` each event counts once."""
    rows = history._arrays
    taken = packed(rows.system[positions], rows.time[positions], rows.kind[positions], counts, rows.since[positions])
    return _changed(history, _arrays=taken, _extra=extra.reset_index(drop=True), _origin=None)


def ages_at(history: History, date: Any) -> np.ndarray:
    """Each system's age at an instant, which is negative for one that was installed later."""
    seconds = _seconds(date)
    return _calendar(history).ages(seconds)


def whole_steps(history: History, ages: np.ndarray) -> np.ndarray:
    """Each system's age, or the start of the count row or rounded step that it would cut in two."""
    seen = history._observed()
    if seen.is_exact:
        return ages
    everyone = np.arange(len(history))
    if seen.rounding:
        step = seen.rounding.step(everyone, np.clip(ages, 0, history._arrays.end), 1)
        lower, upper = seen.stretches.cut(everyone, *(seen.rounding.edge(everyone, step + end) for end in (0, 1)))
    else:
        lower, upper = seen.steps_of(everyone, ages)
    return np.where((lower < ages) & (ages < upper), lower, ages)


def cut_at(history: History, ages: np.ndarray) -> History:
    """The log as it stood when each system had its own one of these ages, taken back to `whole_steps`."""
    rows, ages = history._arrays, whole_steps(history, ages)
    if not (rows.start < ages).any():
        raise DataError("No system had been observed for a whole step or count row by then. Cut the log later.")
    limit, known = ages[rows.system], rows.time.copy()
    if history.rounded:
        events = history._observed().events
        known[events.row] = events.upper
    cut = (rows.kind >= END) & (rows.time > limit)
    turns = (rows.kind == PAUSED) | (rows.kind == RESUMED)
    keep = ((known <= limit) & ~(turns & (known == limit)) | cut) & (rows.start < ages)[rows.system]
    kind = np.where(cut, END, rows.kind).astype(np.int8)
    return revised(history, keep, np.minimum(rows.time, limit), kind, at_cut(rows, history._extra, ages))


def ages_on_the_day(history: History, date: Any) -> np.ndarray:
    """As in ``end=``, a date without a time of day covers what was logged during that day, and a step that it ends."""
    seconds, calendar, rows = _seconds(date), _calendar(history), history._arrays
    ages, evening = calendar.ages(seconds), calendar.ages(seconds + DAY)
    if seconds % DAY:
        return ages
    if history.rounded or rows.has_intervals():
        everyone = np.arange(len(history))
        seen = history._observed()
        if seen.rounding:
            closes = seen.rounding.step(everyone, evening, 1) > seen.rounding.step(everyone, ages, 1)
        else:
            lower, upper = seen.steps_of(everyone, evening)
            closes = (upper == evening) & (lower < ages)
        return np.where(closes, evening, ages)
    during = (rows.kind < END) & (rows.time > ages[rows.system]) & (rows.time < evening[rows.system])
    return np.where(np.bincount(rows.system, during) > 0, evening, ages)


def _calendar(history: History) -> Calendar:
    if history._calendar is None:
        raise DataError("This log has ages and no dates. Give an age, or read the log with its dates.")
    return history._calendar


def _seconds(date: Any) -> float:
    """A date as seconds since 1970. Text must begin with the year, since 03/04/2024 can be read in two ways."""
    try:
        moment = pd.NaT if isinstance(date, str) and not re.match(r"\s*\d{4}[-/.]\d", date) else pd.Timestamp(date)
    except (TypeError, ValueError):
        moment = pd.NaT
    if moment is pd.NaT or isinstance(date, Real):
        raise DataError(f'{date!r} is not a date. Write it as "2016-01-31", or give an age as a number.')
    return moment.timestamp()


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
