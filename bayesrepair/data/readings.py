"""A table of wear: the level of each system at some ages, and how its observation ended."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesrepair.data.observations import Observations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CLOSES = ("failure", "end")


class Readings(Observations):
    """Levels of wear, as ``Degradation.read`` gives them. ``len()`` is the number of systems.

    Its frame has the columns ``system``, ``time``, ``level`` and ``event``. Where failures were recorded, each
    system's last row is a ``failure`` or an ``end``, which may lack a level. A ``pm`` row has the level as found
    before a PM, if it was read, and an ``after_pm`` row the level that it left. Every other row is a ``reading``.
    """

    _noun: ClassVar[str] = "row"

    def until(self, time: float) -> Self:
        """The table as it stood at an age. A system that was observed for longer ends there, without a level."""
        frame = self._frame
        cut = frame["event"].isin(CLOSES).to_numpy() & (self._time > time)
        if not cut.any() or not time > 0:
            return super().until(time)
        ends = frame[cut].assign(time=float(time), level=np.nan, event="end")
        kept = self._time <= time
        rows = np.r_[self._rows[kept], self._rows[cut]]
        return type(self)(pd.concat([frame[kept], ends]), self._unit, self._source, rows)._closed()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Each system's levels over age, with a cross at a failure."""
        from matplotlib.collections import LineCollection

        from bayesrepair.plotting import style

        ax, frame = style.axes(ax), self.frame
        read = frame["level"].notna().to_numpy()
        points = frame.loc[read, ["time", "level"]].to_numpy()
        lines = np.split(points, np.flatnonzero(np.diff(self._system[read])) + 1)
        faint = float(np.clip(30 / len(lines), 0.05, 0.7))
        ax.add_collection(LineCollection(lines, colors=style.COLOURS[0], linewidths=0.9, alpha=faint))
        ax.plot(*points.T, ".", color=style.COLOURS[0], markersize=3, alpha=faint)
        failed = (frame["event"] == "failure").to_numpy()
        if (failed & read).any():
            ax.plot("time", "level", "x", data=frame[failed & read], color=style.COLOURS[1], label="Failure")
        if (ages := frame.loc[failed & ~read, "time"]).size:
            top: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.plot(ages, np.ones(len(ages)), "v", color=style.COLOURS[1], label="Failure, level not read", **top)
        if (ages := np.unique(frame.loc[frame["event"] == "pm", "time"])).size:
            foot: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.plot(ages, np.zeros(len(ages)), "^", color=style.COLOURS[2], markersize=4, label="PM", **foot)
        ax.set(xlabel=style.with_unit("Age", self.unit), ylabel="Level")
        ax.set_xlim(left=0)
        style.legend(ax)
        return ax

    def _closed(self) -> Self:
        """One closing row for each system. A close without a level is merged with a reading at its age."""
        frame, last = self._frame.copy(), self._offsets[1:] - 1
        frame.loc[last[frame["event"].to_numpy()[last] == "reading"], "event"] = "end"
        ends = frame.iloc[last][~frame["event"].iloc[last].isin(CLOSES)].assign(level=np.nan, event="end")
        last = last[(np.diff(self._offsets) > 1) & (frame["event"].to_numpy()[last - 1] == "reading")]
        last = last[frame["event"].to_numpy()[last] != "pm"]
        bare = last[frame["level"].isna().to_numpy()[last] & (self._time[last] == self._time[last - 1])]
        frame.loc[bare - 1, "event"] = frame["event"].to_numpy()[bare]
        rows = np.r_[np.delete(self._rows, bare), self._rows[ends.index]]
        return type(self)(pd.concat([frame.drop(index=bare), ends]), self._unit, self._source, rows)
