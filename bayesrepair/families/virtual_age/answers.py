"""The virtual age of one system over time."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrepair.arguments import as_floats, check_level
from bayesrepair.components.wording import number
from bayesrepair.data.history import KINDS, locate
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.families.virtual_age.binding import VirtualAgeBinding
from bayesrepair.families.virtual_age.path import virtual_ages
from bayesrepair.families.virtual_age.unseen import resumed_ages
from bayesrepair.inference.cuts import cut_logs
from bayesrepair.inference.draws import spread_draws
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 100  # steps over the watch, beside the events: a quantile of straight lines need not be straight
_MOST_VALUES, _FEWEST_DRAWS = 10_000_000, 200
_MARKS = {"failure": ("x", "failure"), "caught": ("^", "caught PM"), "planned": ("s", "planned PM")}
_MOST_MARKS = 300


@dataclass(frozen=True, repr=False, eq=False)
class VirtualAgePath(Result):
    """What ``fit.virtual_age`` returns.

    Attributes:
        table: The columns ``time``, ``event``, and the virtual age's ``median``, ``lower`` and ``upper``. By default
            each event has two rows: one just before it, and one just after, which names it under ``event``.
        system: The system's label.
        level: The share of the posterior between ``lower`` and ``upper``.
    """

    table: pd.DataFrame
    system: Any
    level: float
    _unit: str | None
    _is_sketch: bool = False

    _format = {"max_rows": 12, "index": False, "float_format": "{:.5g}".format}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The virtual age with its band, and a mark at each event."""
        from bayesrepair.plotting import style

        table, ax = self.table.sort_values("time", kind="stable"), style.axes(ax)
        has_band = bool((table["lower"] < table["upper"]).any())
        label = f"virtual age, {self.level:.0%} band" if has_band else "virtual age"
        style.curve(ax, table["time"], table["median"], table["lower"], table["upper"], label=label, linewidth=1.4)
        # The real age is drawn only as high as the virtual one goes: it is often many times that.
        top = table["upper"].max()
        span = [0, min(top, table["time"].iloc[-1])]
        ax.plot(span, span, ":", color=style.MUTED, label="real age")
        for index, (event, (marker, name)) in enumerate(_MARKS.items()):
            rows = table[table["event"] == event]
            if 0 < len(rows) <= _MOST_MARKS:
                colour = style.COLOURS[index + 1]
                ax.plot(rows["time"], rows["median"], marker, color=colour, markersize=5, label=name, clip_on=False)
        ax.set(xlabel=style.with_unit("Age", self._unit), ylabel=style.with_unit("Virtual age", self._unit))
        ax.set_xlim(left=0)
        ax.set_ylim(0, 1.3 * top if 0 < top < float("inf") else None)
        ax.set_title(f"System {style.plain(self.system, 40)}", loc="left")
        style.legend(ax, loc="upper left", ncols=2, columnspacing=1)
        return ax

    def _sentences(self) -> list[str]:
        time, middle, low, high = self.table.loc[self.table["time"][::-1].idxmax()].drop("event")
        band = "" if low == high else f" ({self.level:.0%} interval {number(low)} to {number(high)})"
        unit = f" {self._unit}" if self._unit else ""
        return [
            f"At the age of {number(time, 5)}{unit}, system {self.system} has a virtual age of "
            f"{number(middle)}{unit}{band}.",
            *["The log gives only the interval in which each event fell, so its time is drawn at random."]
            * self._is_sketch,
        ]

    def _shown(self) -> pd.DataFrame:
        return self.table


def virtual_age(
    fit: Posterior[VirtualAgeBinding], system: Any, times: ArrayLike | None, level: float
) -> VirtualAgePath:
    check_level(level)
    binding = fit.binding
    if binding.on_intensity:
        raise NotApplicableError(
            "Under 'ari' a repair lowers the intensity and leaves the age alone, so there is no virtual age. "
            "See fit.intensity(system)."
        )
    positions = np.arange(len(binding.systems)) if system is None else locate(binding.data, system)
    if len(positions) != 1:
        raise ValueError(f"Name one system, such as virtual_age({binding.systems.tolist()[0]!r}).")
    position = int(positions[0])
    if binding.is_filtered:
        with silence():
            table = _filtered(fit, position, times, level)
        return VirtualAgePath(table, binding.systems[position], level, binding.data.unit, binding.view.hides_times)
    with silence():
        layout, pieces, events = binding.exact_layout, binding.pieces, binding.view.events
    first, last = pieces.starts[position : position + 2]
    begins = np.r_[0.0, pieces.ages[first : last - 1]]
    start, end = events.start[position], events.end[position]

    asked = np.linspace(start, end, _GRID + 1) if times is None else _checked(times, end)
    piece, names = np.searchsorted(begins, asked, side="right") - 1, np.full(len(asked), "", object)
    if times is None:
        closed = np.flatnonzero(pieces.kinds[first:last] > 0)
        between = ~np.isin(asked, begins[closed + 1])
        asked = np.r_[begins[closed + 1], begins[closed + 1], asked[between]]
        piece = np.r_[closed + 1, closed, piece[between]]
        names = np.r_[np.take(KINDS, pieces.events[first + closed]), [""] * (len(asked) - len(closed))]
    order = np.lexsort((asked, piece))

    # A history of thousands of events takes evenly spaced draws, so that the memory stays within bounds.
    step = -(-len(fit.thetas) // max(_MOST_VALUES // len(asked), _FEWEST_DRAWS))
    thetas = np.array(fit.thetas[::step], order="C")
    ages, elapsed = np.empty((len(thetas), len(asked))), asked - begins[piece]
    arguments = (int(first), first + piece[order], elapsed[order], np.zeros(binding.simulator.state_size), ages)
    virtual_ages(thetas, layout.reals, layout.ints, *arguments)
    bands = np.quantile(ages, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0, overwrite_input=True)
    columns = {"time": asked[order], "event": names[order], "median": bands[0], "lower": bands[1], "upper": bands[2]}
    table = pd.DataFrame(columns)
    if times is not None:
        table = table.iloc[np.argsort(order)].reset_index(drop=True)
    return VirtualAgePath(table, binding.systems[position], level, binding.data.unit, binding.view.hides_times)


def _filtered(fit: Posterior[VirtualAgeBinding], position: int, times: ArrayLike | None, level: float) -> pd.DataFrame:
    """The virtual age given what had been seen by then, from the ends of the log cut at each age."""
    binding, rows = fit.binding, fit.binding.view.events
    own = slice(rows.offsets[position], rows.offsets[position + 1] - 1)
    start, end, closed = rows.start[position], rows.end[position], np.isin(rows.kind[own], binding.view.kinds)
    asked = np.linspace(start, end, _GRID + 1) if times is None else _checked(times, end, start)
    kept, names = np.searchsorted(rows.time[own], asked, side="right"), np.full(len(asked), "", object)
    if times is None:
        between, at = ~np.isin(asked, rows.time[own][closed]), np.flatnonzero(closed)
        asked, kept = np.r_[np.tile(rows.time[own][at], 2), asked[between]], np.r_[at + 1, at, kept[between]]
        names = np.r_[np.take(KINDS, rows.kind[own][at]), [""] * (len(asked) - len(at))]
        order = np.lexsort((kept, asked))
        asked, kept, names = asked[order], kept[order], names[order]
    cuts = cut_logs(binding, np.full(len(asked), position), kept, asked, None)
    # Known parameters are repeated, for the draws of what is hidden.
    count = int(np.clip(_MOST_VALUES // np.sum(kept + 20), _FEWEST_DRAWS, 1000))
    layout, simulator, ages = cuts.layout, cuts.simulator, np.empty((count, len(asked)))
    thetas = np.array(spread_draws(fit, count), order="C")
    resumed_ages(simulator.process.address, thetas, layout.reals, layout.ints, np.zeros(simulator.state_size), ages)
    middle, lower, upper = np.quantile(ages, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
    return pd.DataFrame({"time": asked, "event": names, "median": middle, "lower": lower, "upper": upper})


def _checked(times: Any, end: float, start: float = 0.0) -> np.ndarray:
    asked = np.atleast_1d(as_floats(times))
    if asked.ndim != 1 or not asked.size or not ((asked >= start) & (asked <= end)).all():
        raise ValueError(
            f"times must be ages from {start:g} to {end:g}, where this system's record ends. Beyond that the virtual "
            "age depends on events to come: see fit.forecast()."
        )
    return asked
