"""A table of wear: the level of each system at some ages, and how its watch closed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrepair.data.labels import clipped
from bayesrepair.data.observations import Observations, observed_frame
from bayesrepair.errors import DataError
from bayesrepair.readers.roles import missing_column
from bayesrepair.readers.table import Table, read_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EVENTS = ("reading", "failure", "end")
_WORDS = {"": "reading", "failed": "failure", "censored": "end", **{event: event for event in EVENTS}}


class Readings(Observations):
    """Levels of wear, as ``Degradation.read`` gives them. ``len()`` is the number of systems.

    Its frame has the columns ``system``, ``time``, ``level`` and ``event``. Where failures were watched for, each
    system's last row is a ``failure`` or an ``end``, which may lack a level. Otherwise every row is a ``reading``.
    """

    _noun: ClassVar[str] = "row"

    def until(self, time: float) -> Self:
        """The table as it stood at an age. A system whose watch closed later ends there, without a level."""
        frame = self._frame
        cut = (frame["event"] != "reading").to_numpy() & (self._time > time)
        if not cut.any() or not time > 0:
            return super().until(time)
        ends = frame[cut].assign(time=float(time), level=np.nan, event="end")
        kept = self._time <= time
        rows = np.r_[self._rows[kept], self._rows[cut]]
        return type(self)(pd.concat([frame[kept], ends]), self._unit, self._source, rows)._closed()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each system's levels over age, with a cross at a failure."""
        from bayesrepair.families.degradation.plots import plot_readings

        return plot_readings(self, ax)

    def _closed(self) -> Self:
        """One closing row for each system. A close without a level is merged with a reading at its age."""
        frame, last = self._frame.copy(), self._offsets[1:] - 1
        frame.loc[last[frame["event"].to_numpy()[last] == "reading"], "event"] = "end"
        last = last[np.diff(self._offsets) > 1]
        bare = last[frame["level"].isna().to_numpy()[last] & (self._time[last] == self._time[last - 1])]
        frame.loc[bare - 1, "event"] = frame["event"].to_numpy()[bare]
        return type(self)(frame.drop(index=bare), self._unit, self._source, np.delete(self._rows, bare))


def read_readings(
    source: Any,
    events: Mapping[Any, str] | None = None,
    unit: str | None = None,
    installed: Any = None,
    dayfirst: bool | None = None,
    **options: Any,
) -> Readings:
    """The checked table. ``options`` are those of ``read_table``."""
    table = read_table(source, ("system", "time"), ("level", "event", "installed", "time unit"), **options)
    if "level" not in table:
        raise missing_column(table.sheet, "level")
    levels, kinds = table.numbers("level", required=False, negative=True), _events(table, events)
    if (blank := np.isnan(levels) & (kinds == "reading")).any():
        raise table.error(
            int(np.argmax(blank)), "the level is missing. Fill it in, remove the row, or mark it 'failure' or 'end'."
        )
    frame, unit = observed_frame(table, {"level": levels, "event": kinds}, unit, installed, dayfirst)
    order = np.lexsort((levels, kinds == "end", kinds != "reading"))
    readings = Readings(frame.iloc[order].astype({"event": "str"}), unit, table.name, table.rows[order])
    if (kinds == "reading").all():
        return readings
    readings = _without_spare_ends(readings)
    _check_closes(readings)
    return readings._closed()


def _events(table: Table, events: Mapping[Any, str] | None) -> np.ndarray:
    if events is not None and not (isinstance(events, Mapping) and all(each in EVENTS for each in events.values())):
        raise DataError(f"events= maps the table's words to 'reading', 'failure' or 'end', not {events!r}.")
    if "event" not in table:
        if events:
            raise missing_column(table.sheet, "event")
        return np.full(len(table), "reading", object)
    words = table.text("event")
    kinds = words.str.lower().map(_WORDS | {str(word).strip().lower(): kind for word, kind in (events or {}).items()})
    if kinds.hasnans:
        position = int(np.argmax(kinds.isna()))
        word = clipped(words.iloc[position])
        raise table.error(
            position,
            f"the event {word!r} is not 'reading', 'failure' or 'end'. Say which it is, as in "
            f"Degradation.read(source, events={{{word!r}: 'reading'}}). After a repair, give the unit a new label.",
        )
    return kinds.to_numpy(object)


def _without_spare_ends(readings: Readings) -> Readings:
    """A log may close a failed system with a bare end too, which says nothing more."""
    events = readings._frame["event"]
    after_failure = (events.shift() == "failure") & (np.diff(readings._system, prepend=-1) == 0)
    spare = after_failure & (events == "end") & readings._frame["level"].isna()
    return readings._kept(~spare.to_numpy())


def _check_closes(readings: Readings) -> None:
    events, system = readings._frame["event"].to_numpy(), readings._system
    if (goes_on := (events[:-1] != "reading") & (np.diff(system) == 0)).any():
        row = int(np.argmax(goes_on))
        raise readings._error(
            row + 1,
            f"system {readings._systems[system[row]]} goes on after its {events[row]} at age {readings._time[row]:g}. "
            "Remove the later rows or, if it was replaced, give the new unit a label of its own and ages from 0.",
        )
    if (at_once := (events == "failure") & (readings._time == 0)).any():
        raise readings._error(int(np.argmax(at_once)), "a failure at age 0 is not one of wear. Leave that system out.")
