"""What each term of the model does to the rate."""

import calendar
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import check_level
from bayesrepair.data.labels import listing
from bayesrepair.errors import NotApplicableError
from bayesrepair.families.fleet import findings
from bayesrepair.families.fleet.binding import FleetBinding
from bayesrepair.families.fleet.periods import as_timestamps
from bayesrepair.families.fleet.shapes import Shapes
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _SHOWN = 61, 12


class Effect(Result):
    """One term of a `FleetModel`, as a factor on the rate with all else held. ``Fit.effects`` makes it.

    A factor of 1 is the log's average: over its time at risk for ``"age"`` and ``"vintage"``, and over the periods,
    months or levels for the others. For ``"changes"`` it is the rate before. For ``"mechanisms"`` the factor
    is each mode's share of today's rate.

    Attributes:
        term: Its name.
        table: The factor's ``median`` and its interval from ``lower`` to ``upper``, by age, date, month, value or
            level. A category's levels come worst first, with their ``systems``, their ``failures`` and the chance
            ``p_worse`` of being above the average. The calendar's factor is its lasting level, and ``period`` is the
            median with that period's own luck. A change has its chance ``p_gain`` of having lowered the rate, and
            a mode its chance ``p_later`` of coming later in life than the average mode.
        draws: The factor by chain, draw and row of the table.
        trend: For ``"age"`` and ``"vintage"``, what the log clearly shows: ``"rises"``, ``"falls"``, ``"bathtub"`` or
            ``"hump"``. Otherwise None.
    """

    def __init__(
        self,
        fit: Posterior[FleetBinding],
        term: str,
        index: pd.Index,
        logs: np.ndarray,
        level: float,
        sentences: list[str],
        trend: str | None = None,
        **columns: Any,
    ) -> None:
        self.term, self.trend, self._level, self._found, self._plane = term, trend, level, sentences, fit.binding.plane
        factors = np.exp(logs)
        bounds = np.quantile(factors, [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)
        self.table = pd.DataFrame(bounds.T, index, ["median", "lower", "upper"]).assign(**columns)
        self.draws: xr.DataArray = fit.by_draw(factors.T, "factor", row=index.to_numpy()).rename(row=index.name)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The factor with its interval, on a scale of ratios."""
        from bayesrepair.families.fleet.plots import plot_effect

        return plot_effect(self.term, self.table, self._level, self._plane, ax)

    def _sentences(self) -> list[str]:
        return self._found

    def _shown(self) -> pd.DataFrame:
        is_curve = len(self.table) > _SHOWN and "failures" not in self.table
        return self.table.iloc[np.linspace(0, len(self.table) - 1, 7).round().astype(int)] if is_curve else self.table


def terms_of(binding: FleetBinding) -> list[str]:
    """The terms that ``effects`` takes for this fit."""
    plane = binding.plane
    present = {"age": plane.age, "calendar": plane.has_drift, "season": plane.has_season, "vintage": plane.vintage}
    named = [term for term, own in {**present, "changes": plane.changes, "mechanisms": len(plane.modes)}.items() if own]
    return [*named, *plane.coding.means, *plane.coding.levels]


def effects(fit: Posterior[FleetBinding], term: str, level: float = 0.95) -> Effect:
    check_level(level)
    plane, known = fit.binding.plane, terms_of(fit.binding)
    if term not in known:
        why = f"The term {term!r} was left out, since {plane.left_out[term]}." if term in plane.left_out else ""
        raise NotApplicableError(
            f"{why or f'This model has no term {term!r}.'} It has {listing(map(repr, known), 20) or 'none'}."
        )
    shapes = Shapes(plane, fit.binding.draws(fit.thetas))
    make = _category if term in plane.coding.levels else _number if term in plane.coding.means else _TERMS[term]
    index, logs, sentences, more = make(shapes, term)
    return Effect(fit, term, index, logs, level, sentences, **more)


type Parts = tuple[pd.Index, np.ndarray, list[str], dict[str, Any]]


def _age(shapes: Shapes, term: str) -> Parts:
    curve = shapes.plane.age
    assert curve is not None
    ages = curve.youngest + (curve.oldest - curve.youngest) * np.linspace(0, 1, _POINTS) ** 1.5
    logs = shapes.age(ages) - shapes.age(shapes.usual_ages).mean(axis=0)
    trend, sentences = findings.of_age(shapes)
    return pd.Index(ages / shapes.plane.unit, name="age"), logs, sentences, {"trend": trend}


def _vintage(shapes: Shapes, term: str) -> Parts:
    curve = shapes.plane.vintage
    assert curve is not None
    dates = np.linspace(curve.first, curve.last, _POINTS)
    logs = shapes.vintage(dates) - shapes.vintage(shapes.usual_vintages).mean(axis=0)
    trend, sentences = findings.of_vintage(shapes)
    return as_timestamps(dates.round()).rename("installed"), logs, sentences, {"trend": trend}


def _calendar(shapes: Shapes, term: str) -> Parts:
    level, calendar = shapes.calendar()
    index = as_timestamps(shapes.plane.grid.edges[:-1]).rename("date")
    return index, level, findings.of_calendar(shapes), {"period": np.exp(np.median(calendar, axis=1))}


def _season(shapes: Shapes, term: str) -> Parts:
    return pd.Index(calendar.month_name[1:], name="month"), shapes.season(), findings.of_season(shapes), {}


def _changes(shapes: Shapes, term: str) -> Parts:
    logs = np.array([shapes.draws.values[f"change[{label}]"] for label in shapes.plane.changes])
    index = pd.Index(list(shapes.plane.changes), name="change")
    return index, logs, findings.of_changes(shapes), {"p_gain": (logs < 0).mean(axis=1)}


def _number(shapes: Shapes, term: str) -> Parts:
    coding = shapes.plane.coding
    own = np.unique(shapes.plane.at_risk.numbers[:, list(coding.means).index(term)])
    own = own if len(own) <= 2 else np.linspace(own[0], own[-1], _POINTS)
    logs = np.outer(own, shapes.draws.values[f"coef[{term}]"])
    return pd.Index(own + coding.means[term], name="value"), logs, findings.of_numbers(shapes, [term]), {}


def _category(shapes: Shapes, term: str) -> Parts:
    plane, logs = shapes.plane, shapes.category(term)
    column, labels = list(plane.coding.levels).index(term), plane.coding.levels[term]
    members = np.unique(np.column_stack([plane.at_risk.owner, plane.at_risk.levels[:, column]]), axis=0)
    first = np.unique(plane.failure_pieces.owner, return_index=True)[1]
    columns = {
        "p_worse": (logs > 0).mean(axis=1),
        "systems": np.bincount(members[:, 1], minlength=len(labels)),
        "failures": np.bincount(plane.failure_pieces.levels[first, column], plane.failures.count, len(labels)).astype(
            int
        ),
    }
    order = np.argsort(-np.median(logs, axis=1), kind="stable")
    ranked = {name: values[order] for name, values in columns.items()}
    return labels[order].rename("level"), logs[order], findings.of_category(shapes, term), ranked


def _modes(shapes: Shapes, term: str) -> Parts:
    plane, logs = shapes.plane, shapes.modes_now()
    mode = plane.modes.get_indexer(plane.failure_modes)
    columns = {"failures": np.bincount(mode + 1, plane.failures.count, len(plane.modes) + 1)[1:].astype(int)}
    if plane.age:
        columns["p_later"] = (shapes.mode_ageing() > 0).mean(axis=1)
    order = np.argsort(-np.median(logs, axis=1), kind="stable")
    ranked = {name: values[order] for name, values in columns.items()}
    return plane.modes[order].rename("mechanism"), logs[order], findings.of_modes(shapes), ranked


_TERMS: dict[str, Callable[[Shapes, str], Parts]] = {
    "age": _age,
    "calendar": _calendar,
    "season": _season,
    "vintage": _vintage,
    "changes": _changes,
    "mechanisms": _modes,
}
