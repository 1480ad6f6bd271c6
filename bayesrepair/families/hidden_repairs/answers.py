"""For each past repair, the chance that it was perfect."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrepair.data.history import KINDS, arrays, extra_columns, locate
from bayesrepair.data.labels import clipped, counted, listing
from bayesrepair.errors import NotApplicableError
from bayesrepair.families.hidden_repairs.binding import HiddenRepairBinding
from bayesrepair.families.hidden_repairs.likelihood import smooth
from bayesrepair.inference.draws import prepared, spaced, thinned
from bayesrepair.inference.imputation import imputed
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result
from bayesrepair.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWS, _PLACEMENTS = 2000, 100
_RATED_WORK, _FEWEST_DRAWS = 500_000, 20
_CLEAR = 0.9
_MARKERS = "osD^v<>"


@dataclass(frozen=True, repr=False, eq=False)
class PerfectRepairs(Result):
    """What ``fit.perfect_repairs`` returns.

    Attributes:
        table: One row for each event: ``system``, ``time``, ``event``, and ``p_perfect``, the chance that the work
            done then was perfect. ``lower`` and ``upper`` say how far that chance moves with the parameters (95%),
            and with the times within their steps where these are rounded.
            Where the log names mechanisms, ``mechanism`` is the event's own, and the event has a row for each
            mechanism that it may have ``renewed``.
    """

    table: pd.DataFrame
    _unit: str | None

    _format = {"max_rows": 30, "index": False}

    def plot(self, system: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """The chances of one system against its age. The system need not be named where there is only one."""
        from bayesrepair.plotting import style

        labels = self.table["system"].astype("str")
        known = labels.unique().tolist()
        if system is None and len(known) == 1:
            system = known[0]
        if system is None or str(system) not in known:
            raise ValueError(f"Name one system that has had a repair: {listing(known, 8) or 'there is none'}.")
        table, ax = self.table[labels == str(system)], style.axes(ax)
        groups = table.groupby("renewed", sort=False) if "renewed" in table else [(None, table)]
        for index, (name, rows) in enumerate(groups):
            colour, marker = style.line_style(index)["color"], _MARKERS[index % len(_MARKERS)]
            ax.vlines(rows["time"], rows["lower"], rows["upper"], color=colour, alpha=0.25, linewidth=1.2)
            label = None if name is None else style.plain(name, 30)
            ax.plot(rows["time"], rows["p_perfect"], marker, color=colour, markersize=4.5, label=label)
        ax.set(xlabel=style.with_unit("Age", self._unit), ylabel="Chance that the work was perfect", ylim=(-0.03, 1.03))
        ax.set_xlim(left=0)
        ax.set_title(f"System {style.plain(system, 40)}", loc="left")
        style.legend(ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=4)
        return ax

    def _sentences(self) -> list[str]:
        chances = self.table["p_perfect"]
        if chances.empty:
            return ["These systems have had no repair."]
        perfect, minimal = int((chances > _CLEAR).sum()), int((chances < 1 - _CLEAR).sum())
        return [
            f"Of {counted(len(chances), 'chance')} to renew, {perfect:,} were clearly perfect (a chance above "
            f"{_CLEAR:.0%}) and {minimal:,} clearly minimal. The log leaves {len(chances) - perfect - minimal:,} open."
        ]

    def _shown(self) -> pd.DataFrame:
        return self.table.round(3)


def _chances(thetas: np.ndarray, binding: HiddenRepairBinding, system: int, mechanism: int, events: int) -> np.ndarray:
    """By draw and event, in a binding with exact times."""
    thetas = binding.own_thetas(thetas, binding.view.design.entry[system], binding.crew_of[system])
    if binding.view.has_unseen:
        return _rated(thetas, binding, system, events)
    chances, layout = np.empty((len(thetas), events)), binding.own_layout(np.array([system]), np.ones(1))
    smooth(thetas, layout.reals, layout.ints, 0, mechanism, chances)
    return chances


def _rated(thetas: np.ndarray, binding: HiddenRepairBinding, system: int, events: int) -> np.ndarray:
    """The filter of hidden ages carries a derivative for each repair, so a long history gets fewer draws."""
    thetas = thetas[spaced(len(thetas), max(_RATED_WORK / events**2, _FEWEST_DRAWS))]
    options, copies = binding.filter_options._replace(rates_repairs=True), np.full(len(thetas), system)
    layout = binding.filter_rows.layout(options, copies, np.ones(len(thetas)))
    spare = events + int(binding.view.earlier.failure[system] > 0)
    values, slopes = layout.with_jacobian(np.pad(thetas, ((0, 0), (0, spare))))
    return np.where(values[:, None] > -np.inf, slopes[:, thetas.shape[1] :][:, :events], np.nan)


def perfect_repairs(fit: Posterior[HiddenRepairBinding], systems: Any) -> PerfectRepairs:
    binding = prepared(fit)
    chosen = np.arange(len(binding.systems)) if systems is None else np.unique(locate(binding.data, systems))
    recorded, names = arrays(binding.data), binding.names
    used = np.isin(recorded.kind, binding.view.kinds) & np.isin(recorded.system, chosen)
    rows = np.repeat(np.flatnonzero(used), recorded.counts[used])
    thetas, generator = fit.thetas[thinned(fit, _MOST_DRAWS)[0]], np.random.default_rng(0)
    # Draws, a binding, the position in that of each chosen system, and the place of each of ``rows`` among its events.
    if binding.view.hides_times:
        groups = []
        for group in np.array_split(np.resize(thetas, (max(len(thetas), _PLACEMENTS), thetas.shape[1])), _PLACEMENTS):
            exact = binding.on_copies(copies := imputed(binding, group[0], generator, chosen))
            order = np.argsort(copies.rows[np.isin(exact.view.events.kind, binding.view.kinds)], kind="stable")
            groups.append((group, exact, np.arange(len(chosen)), order))
    else:
        groups = [(thetas, binding, chosen, np.arange(len(rows)))]
    found = np.empty((3, len(rows), len(names)))
    owners = np.unique(recorded.system[rows], return_index=True, return_counts=True)
    if not binding.view.has_unseen:
        _chances(thetas[:0], groups[0][1], 0, 0, 0)  # compiles, so that the bar times only work
    with progress("Weighing the repairs", len(rows)) as bar:
        for system, first, count in zip(*owners, strict=True):
            own, place = slice(first, first + count), np.searchsorted(chosen, system)
            for mechanism in range(len(names)):
                chances = np.vstack(
                    [
                        _chances(own_thetas, exact, at[place], mechanism, count)[:, order[own] - first]
                        for own_thetas, exact, at, order in groups
                    ]
                )
                if np.isnan(chances).any():
                    raise NotApplicableError(
                        f"These parameters give the history of system {clipped(str(binding.systems[system]))} a chance "
                        "of zero, as a p_caught of 0 does for a caught PM. Give values that allow it."
                    )
                summary = [chances.mean(axis=0), *np.quantile(chances, [0.025, 0.975], axis=0)]
                found[:, own, mechanism] = np.clip(summary, 0, 1)
            bar.update(count)

    each = np.repeat(rows, len(names))
    table = {
        "system": binding.systems.take(recorded.system[each]),
        "time": recorded.time[each],
        "event": pd.Index(KINDS).take(recorded.kind[each]),
    }
    extra = extra_columns(binding.data)
    if binding.view.mechanisms and "mechanism" in extra:
        table["mechanism"] = extra["mechanism"].array.take(each)
    if binding.view.mechanisms:
        table["renewed"] = np.tile(np.array(names), len(rows))
    table |= dict(zip(("p_perfect", "lower", "upper"), found.reshape(3, -1), strict=True))
    return PerfectRepairs(pd.DataFrame(table), binding.data.unit)
