"""One system's intensity through its life."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import check_level, checked_ages
from bayesrepair.checks.replicates import gaps_of
from bayesrepair.components.wording import estimate
from bayesrepair.data.history import CAUGHT, FAILURE, PLANNED, locate
from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.data.observed import observed
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference.cuts import intensity_at, poisson_intensity_at
from bayesrepair.inference.draws import prepared, spaced
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.imputation import imputed
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import Result, span

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _MOST_JUMPS, _PLACEMENTS = 200, 300, 50
_MOST_WORK, _FEWEST_DRAWS = 2_000_000, 100  # rows of cut logs times draws
_MARKS = {FAILURE: ("x", "Failure"), CAUGHT: ("o", "Caught"), PLANNED: ("|", "Planned PM")}


class Intensity(Result):
    """A system's rate of failure given its own past. ``Fit.intensity`` makes it.

    Attributes:
        system: Its label.
        draws: The intensity by draw and time. A long history takes an evenly spaced part of the fit's draws. Where
            a model with a memory has rounded times, the draws also vary with the times within their steps.
        table: By ``time``, the ``median`` and the band from ``lower`` to ``upper``.
    """

    def __init__(self, binding: HistoryBinding, position: int, draws: xr.DataArray, level: float) -> None:
        self._binding, self._position, self._level = binding, position, level
        self.system, self.draws = binding.systems[position], draws
        bounds = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0, method="inverted_cdf")
        self.table = pd.DataFrame(bounds.T, pd.Index(draws["time"], name="time"), ["median", "lower", "upper"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The intensity with its band, over the system's events."""
        from bayesrepair.plotting import style

        ax, table, binding = style.axes(ax), self.table.sort_index(), self._binding
        band = (table["lower"], table["upper"]) if self.draws.sizes["draw"] > 1 else ()
        label = f"System {style.shortened(self.system, 24)}" + f", with {100 * self._level:g}% band" * bool(band)
        style.curve(ax, table.index, table["median"], *band, label=label, linewidth=1.3)
        events, gaps = observed(binding.data).events, gaps_of(binding.data)
        for number, gap in enumerate(np.flatnonzero(gaps.system == self._position)):
            shade: dict[str, Any] = {"color": style.MUTED, "alpha": 0.15, "linewidth": 0}
            ax.axvspan(gaps.start[gap], gaps.stop[gap], label=None if number else "Not observed", **shade)
        for kind, (marker, name) in _MARKS.items():
            own = events.take((events.system == self._position) & (events.kind == kind))
            ages, name = (own.lower + own.upper) / 2, name + " in this step" * bool((own.lower < own.upper).any())
            if len(ages) and kind in binding.view.kinds:
                marks: dict[str, Any] = {"color": style.INK, "fillstyle": "none", "clip_on": False, "label": name}
                ax.plot(ages, np.zeros(len(ages)), marker, **marks)
        # The spike just after a repair may be endless, and must not flatten the rest.
        usual = np.interp(np.linspace(table.index[0], table.index[-1], 200), table.index, table["upper"])
        top = min(table["upper"].max(), 4 * np.quantile(usual, 0.9))
        ax.set_ylim(0, 1.08 * top if 0 < top < np.inf else None)
        ax.set_xlabel(style.with_unit("Age", binding.data.unit))
        ax.set_ylabel(style.with_unit("Intensity of failure", binding.data.unit, per=True))
        style.legend(ax, loc="lower left", bbox_to_anchor=(0, 1), ncols=4)
        return ax

    def _sentences(self) -> list[str]:
        events, latest = observed(self._binding.data).events.of(FAILURE), int(np.argmax(self.table.index))
        age = float(self.table.index[latest])
        failures = events.count[
            (events.system == self._position) & ((events.lower < age) & (events.upper <= age))
        ].sum()
        return [
            f"At the age of {span(age, self._binding.data.unit)}, after {counted(int(failures), 'failure')}, system "
            f"{clipped(str(self.system))} has an intensity of {estimate(self.draws.to_numpy()[:, latest])} "
            "(failures per unit of time)."
        ]


def intensity(fit: HistoryPosterior, system: Any, times: Any, level: float) -> Intensity:
    check_level(level)
    binding = prepared(fit)
    chosen = np.arange(len(binding.systems)) if system is None else locate(binding.data, system)
    if len(chosen) != 1:
        raise ValueError(f"intensity() takes the label of one system. They are {listing(binding.systems)}.")
    position, events = int(chosen[0]), binding.view.events
    start, end, seen = events.start[position], events.end[position], observed(binding.data)
    rows = events.time[events.offsets[position] : events.offsets[position + 1] - 1]
    if not end > start:
        raise NotApplicableError(f"System {binding.systems[position]} has had no time under observation.")
    if times is None:
        ages = np.linspace(start, end, _POINTS + 1)[1:]
        if len(rows) <= _MOST_JUMPS and seen.is_exact:
            # Each jump, from the age of the event to a little after, where a singular rate is still in sight.
            marks = np.unique(np.r_[start, rows, end])
            ages = np.union1d(ages, np.r_[marks[1:], marks[:-1] + np.minimum(np.diff(marks), end - start) / 200])
            ages = ages[np.isin(ages, marks) | (ages - marks[np.searchsorted(marks, ages) - 1] > 1e-9 * end)]
    else:
        ages = checked_ages(np.ravel(times), "times")
        if not (len(ages) and start < ages.min() and ages.max() <= end):
            raise ValueError(
                f"times must lie above {start:g} and up to {end:g}, the ages observed for system "
                f"{binding.systems[position]}. For what comes after, use forecast()."
            )
    kept = np.searchsorted(rows, ages)
    draws = spaced(len(fit.thetas), max(_FEWEST_DRAWS, _MOST_WORK / np.sum(kept + 2)))
    if binding.view.hides_times:
        draws = np.resize(draws, max(len(draws), _PLACEMENTS))
        values = _over_placements(binding, fit.thetas[draws], position, ages)
        draws = np.arange(len(draws)) if len(fit.thetas) < _PLACEMENTS else draws
    elif binding.view.takes_counts and not seen.is_plain:
        values = poisson_intensity_at(binding, fit.thetas[draws], position, ages)
    else:
        values = intensity_at(binding, fit.thetas[draws], np.full(len(ages), position), kept, ages)
    if np.isnan(values).any():
        raise NotApplicableError(f"Under these parameters the history of {binding.systems[position]} is impossible.")
    return Intensity(binding, position, xr.DataArray(values, {"draw": draws, "time": ages}, name="intensity"), level)


def _over_placements(binding: HistoryBinding, thetas: np.ndarray, position: int, ages: np.ndarray) -> np.ndarray:
    """The draws go in groups, each with its own times for the events within their steps."""
    generator, found = np.random.default_rng(0), []
    for group in np.array_split(thetas, _PLACEMENTS):
        with silence():
            exact = binding.on_copies(imputed(binding, group[0], generator, np.array([position])))
        kept = np.searchsorted(exact.view.events.time[:-1], ages)
        found.append(intensity_at(exact, group, np.zeros(len(ages), np.int64), kept, ages))
    return np.vstack(found)
