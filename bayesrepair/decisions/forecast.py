"""The failures to come, and the spares and the budget that they call for."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import check_choice, check_level
from bayesrepair.components.wording import chance, number
from bayesrepair.data.history import CAUGHT, locate
from bayesrepair.data.labels import counted, listing
from bayesrepair.decisions import plans
from bayesrepair.decisions.breakdown import Breakdown
from bayesrepair.decisions.costs import Costs, has_costs
from bayesrepair.decisions.extrapolation import beyond_the_covariates, beyond_the_log
from bayesrepair.decisions.future_tasks import planned_pm
from bayesrepair.decisions.futures import UNITS, Counts, Futures, Source, rank_of, summary
from bayesrepair.decisions.grouping import MECHANISM, Grouping, grouping_of
from bayesrepair.decisions.steps import Timeline, timeline_of
from bayesrepair.decisions.stock import base_stocks
from bayesrepair.decisions.units import units_of
from bayesrepair.errors import NotApplicableError, warn
from bayesrepair.inference.caution import ANSWERS, Caution, among, inherited
from bayesrepair.inference.draws import prepared
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import HistoryPosterior, Posterior
from bayesrepair.inference.result import Result
from bayesrepair.inference.simulation import Seed
from bayesrepair.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Draws times systems, above which the counts are not kept, but made again in blocks when they are asked for.
MOST_KEPT = 20_000_000
#: Draws times systems, above which the table comes from a formula where there is one.
MOST_SIMULATED = 8_000_000
LEVEL = 0.9
_WILD = 0.1  # the share of all failures that the worst hundredth of the futures may have


class Forecast(Result):
    """The failures of each system within the horizon, in each of many futures. ``Fit.forecast`` makes it."""

    def __init__(
        self,
        fit: Posterior[Any],
        futures: Source,
        units: pd.Index,
        subject: str,
        notes: list[str],
        steps: Timeline | None = None,
        by: Grouping | None = None,
    ) -> None:
        self._fit, self._futures, self._units, self._subject, self._notes = fit, futures, units, subject, notes
        self._source, self._steps, self._by = fit, steps, by
        self._beyond: Callable[..., Caution | None] = _no_caution
        self._has_caught = isinstance(fit.binding, HistoryBinding) and CAUGHT in fit.binding.view.outcomes
        self._kept: dict[int, Counts] = {}
        self._tables: dict[float, pd.DataFrame] = {}
        self._made: Counts | None = None
        self._by_formula = len(futures.thetas) * len(units) > MOST_SIMULATED
        if (table := self._from_formula(LEVEL)) is None:
            self._simulate()
        else:
            self._tables[LEVEL] = table

    def _from_formula(self, level: float) -> pd.DataFrame | None:
        found = self._futures.formula(_chances(level)) if self._by_formula else None
        return None if found is None else pd.DataFrame(_columns(found), self._units)

    def _simulate(self) -> Counts:
        """The totals of each future. Where a formula gives the table, they are not made until they are needed."""
        if self._made is not None:
            return self._made
        futures, rows = self._futures, []
        (failures, caught), capped = np.zeros((2, len(futures.thetas)), np.int64), np.zeros(len(futures.thetas), bool)
        with progress("Forecasting", len(futures.blocks), show=len(futures.blocks) > 1) as bar:
            for first in futures.blocks:
                counts = futures.block(first)
                if len(futures.thetas) * len(self._units) <= MOST_KEPT:
                    self._kept[first] = counts
                failures += counts.failures.sum(axis=1)
                caught += counts.caught.sum(axis=1) if self._has_caught else 0
                capped |= counts.capped.any(axis=1)
                rows += [] if self._tables else [self._rows(first, counts, LEVEL)]
                bar.update()
        self._tables = self._tables or {LEVEL: pd.concat(rows).set_axis(self._units)}
        self._made = Counts(failures, caught, capped)
        if capped.any():
            warn(self._cap_sentence(), RuntimeWarning)
        return self._made

    @property
    def _failures(self) -> np.ndarray:
        return self._simulate().failures

    @property
    def _caught(self) -> np.ndarray:
        return self._simulate().caught

    @property
    def _capped(self) -> np.ndarray:
        return self._simulate().capped

    def _doubt(self, caution: Caution | None) -> None:
        """Add a caution of the forecast's own. It is a warning too, since a script may ask only for the spares."""
        if caution:
            self._notes.append(caution)
            warn(caution.text)

    def _doubt_ages(self, beyond: Callable[..., Caution | None], has_age: Any = True) -> None:
        """Caution ages that the log has not seen. ``beyond`` takes each unit's mean failures, and ``what`` they are."""
        self._beyond = partial(_of_some, beyond, self._tables[LEVEL]["mean"].to_numpy() * has_age)
        self._doubt(self._beyond())

    def _block(self, first: int) -> Counts:
        return self._kept.get(first) or self._futures.block(first)

    def _rows(self, first: int, counts: Counts, level: float) -> pd.DataFrame:
        columns = _columns(summary(counts.failures, _chances(level)))
        columns["mean"], columns["p_any"] = self._futures.means(first) or (columns["mean"], columns["p_any"])
        return pd.DataFrame(columns | ({"caught": counts.caught.mean(axis=0)} if self._has_caught else {}))

    def _counts(self, name: str, chosen: np.ndarray) -> np.ndarray:
        values = np.empty((len(self._futures.thetas), len(chosen)), np.int32)
        for block in np.unique(chosen // UNITS):
            columns = np.flatnonzero(chosen // UNITS == block)
            values[:, columns] = getattr(self._block(int(block) * UNITS), name)[:, chosen[columns] % UNITS]
        return values

    def _gathered(self, name: str, chosen: np.ndarray) -> xr.DataArray:
        return self._fit.by_draw(self._counts(name, chosen), name, system=self._units[chosen].to_numpy())

    @property
    def systems(self) -> pd.Index:
        """The systems in the forecast, and then the new units."""
        return self._units

    @cached_property
    def counts(self) -> xr.DataArray:
        """Failures by chain, draw and system. It takes 4 bytes for each: in a large fleet use ``counts_of``."""
        return self._gathered("failures", np.arange(len(self._units)))

    @cached_property
    def caught(self) -> xr.DataArray:
        """Failures that the crew catches first, by chain, draw and system. They are not in ``counts``."""
        return self._gathered("caught", np.arange(len(self._units)))

    def counts_of(self, systems: Any) -> xr.DataArray:
        """The part of ``counts`` for a label or several, without making the rest."""
        return self._gathered("failures", locate(self, systems))

    @property
    def total(self) -> xr.DataArray:
        """The fleet's failures, by chain and draw."""
        return self._fit.by_draw(self._failures.copy(), "failures")

    @cached_property
    def timeline(self) -> xr.DataArray:
        """The fleet's failures by chain, draw and ``step``, where ``every=`` was given. They add up to ``total``.

        A step is named by its first date, or in a log of ages by the time from now. The first and the last may be
        only parts of a step: ``start`` and ``stop`` say what each covers.
        """
        steps = self._timeline()
        coordinates = steps.coordinates()
        found = self._array(self._breakdown.by_step(steps.steps)[..., 0], "failures", step=coordinates.pop("step"))
        return found.assign_coords({name: ("step", values) for name, values in coordinates.items()})

    @cached_property
    def groups(self) -> xr.DataArray:
        """Failures by chain, draw and level of ``by=``, where that was given. They add up to ``total``."""
        levels, counts = self._by_group
        return self._array(counts[..., 0], "failures", level=levels.to_numpy()).rename(level=self._grouping().name)

    @property
    def cost(self) -> xr.DataArray:
        """What the failures cost in all, by chain and draw, as learnt from the log's ``cost`` column.

        It holds the chance in the failures and in their costs, and the doubt about the law of those costs.
        """
        return self._array(self._costs.draws.copy(), "cost", self._costs.notes)

    def table(self, level: float = LEVEL, *, of: str = "systems") -> pd.DataFrame:
        """One row a system: the ``mean`` of its failures, their interval, and the chance ``p_any`` of at least one.

        Where the model has a crew, ``caught`` is the mean number that it catches beside those.

        Args:
            level: The least chance that the count lies from ``lower`` to ``upper``, both included.
            of: ``"timeline"`` for one row a step, or ``"groups"`` for one a group.
        """
        check_level(level)
        check_choice("of", of, ("systems", "timeline", "groups"))
        if of != "systems":
            counts = getattr(self, of)
            columns = _columns(summary(np.ascontiguousarray(counts).reshape(len(self._failures), -1), _chances(level)))
            return pd.DataFrame(columns, counts.get_index(counts.dims[-1]))
        if level not in self._tables:
            if (table := self._from_formula(level)) is None:
                with progress("Forecasting", len(self._futures.blocks)) as bar:
                    rows = []
                    for first in self._futures.blocks:
                        rows.append(self._rows(first, self._block(first), level))
                        bar.update()
                table = pd.concat(rows).set_axis(self._units)
            self._tables[level] = table
        return self._tables[level].copy()

    def budget(self, level: float = LEVEL) -> float:
        """The sum that is enough for ``cost`` with the chance ``level``."""
        check_level(level)
        found = self._reached(self._costs.draws, level)
        if found == np.inf:
            raise NotApplicableError(f"No budget is enough with the chance {level:g}. {self._cap_sentence()}")
        self._warn_of_few(level, "budget")
        for each in among(self._costs.notes):
            warn(each.text)
        return found

    def spares(self, level: float = 0.95, lead_time: Any = None, *, caught: bool = True) -> int:
        """The least stock that lasts the whole fleet through the horizon with the chance ``level``.

        With a lead time, each spare that is used is ordered again at once. This is then the least stock, on the shelf
        and on order together, with which the share ``level`` of demands is met from the shelf: the fill rate.

        Args:
            level: The chance of not running out, or with a lead time the fill rate.
            lead_time: How long an order takes: a number in the log's unit, or a length such as ``"6 weeks"``.
            caught: Whether a caught failure takes a spare, as a failure does. Planned PM never does.
        """
        return self._stocks(level, lead_time, caught, None)[0]

    def spares_by(self, level: float = 0.95, lead_time: Any = None, *, caught: bool = True) -> pd.Series:
        """``spares`` for each level of ``by=``, where each has a stock of its own."""
        stocks = self._stocks(level, lead_time, caught, self._grouping())
        found = pd.Series(stocks, self._by_group[0], name="spares")
        doubt = None if lead_time is None else self._wild("the stock for a lead time rests")
        object.__setattr__(found, "cautions", among([*self.cautions, doubt]))
        return found

    def plot(self) -> "Figure":
        """The chance of each total, with the stock for 95%, and the systems that are expected to fail most.

        With ``every=`` the timeline comes first. With ``by=`` the groups take the place of the systems.
        """
        from bayesrepair.decisions.forecast_plot import plot_forecast

        return plot_forecast(self)

    def plot_timeline(self, ax: "Axes | None" = None) -> "Axes":
        """The past failures of these systems step by step, running into the forecast's fan. It needs ``every=``."""
        from bayesrepair.decisions.timeline_plot import plot_timeline

        return plot_timeline(self._timeline(), self.timeline.to_numpy().reshape(len(self._failures), -1), ax)

    def _timeline(self) -> Timeline:
        if self._steps is None:
            raise NotApplicableError('This forecast has no steps. Ask for them: forecast(horizon, every="month").')
        return self._steps

    def _grouping(self) -> Grouping:
        if self._by is None:
            raise NotApplicableError('This forecast has no groups. Name a column, or "mechanism", in by=.')
        return self._by

    def _array(self, values: np.ndarray, name: str, notes: Sequence[str] = (), **coords: Any) -> xr.DataArray:
        cautions = among([*inherited(self._fit), *self._notes, *notes])
        return self._fit.by_draw(values, name, **coords).assign_attrs(cautions=cautions)

    @cached_property
    def _breakdown(self) -> Breakdown:
        totals = np.column_stack([self._failures, self._caught][: 1 + self._has_caught])
        return Breakdown(self._fit.binding.data, self._futures, self._block, totals)

    @cached_property
    def _by_group(self) -> tuple[pd.Index, np.ndarray]:
        return self._breakdown.by_group(self._grouping())

    @property
    def _has_costs(self) -> bool:
        return has_costs(self._fit.binding.data)

    @cached_property
    def _costs(self) -> Costs:
        if not self._has_costs:
            raise NotApplicableError(
                "No failure in the log has a cost. Name their column when reading, as in columns={'cost': 'Total'}. "
                "For one price a failure, multiply it by the forecast's total, or by spares(level) for a budget."
            )
        return Costs(self._breakdown)

    def _stocks(self, level: float, lead_time: Any, caught: bool, grouping: Grouping | None) -> list[int]:
        check_level(level)
        if lead_time is not None:
            if self._capped.any():
                raise NotApplicableError(f"No stock can be set for a lead time. {self._cap_sentence()}")
            found = base_stocks(self._breakdown, grouping, lead_time, level, caught)
            if doubt := self._wild("the stock for a lead time rests"):
                warn(doubt.text)
            return found
        counts = self._by_group[1] if grouping else self._breakdown.totals[:, None]
        stocks = [self._reached(own, level) for own in counts[..., : 1 + caught].sum(axis=2).T]
        if np.inf in stocks:
            raise NotApplicableError(f"No stock is enough with the chance {level:g}. {self._cap_sentence()}")
        self._warn_of_few(level, "stock")
        return [int(each) for each in stocks]

    def _warn_of_few(self, level: float, what: str) -> None:
        if (1 - level) * len(self._failures) < 4:
            warn(f"{len(self._failures):,} futures are too few to set a {what} at the level {level:g}. Fit more draws.")

    def _reached(self, values: np.ndarray, level: float) -> float:
        """The least value that is not exceeded with this chance. A future that was stopped exceeds all."""
        return float(np.sort(np.where(self._capped, np.inf, values))[rank_of(level, len(values)) - 1])

    def _quantile(self, level: float, caught: bool = False) -> float:
        return self._reached(self._failures + caught * self._caught, level)

    def _wild(self, what: str) -> Caution | None:
        """For an answer that is a mean over the futures, where a few in which the rate runs away make much of that."""
        totals = np.sort(self._failures)
        if np.median(totals) < 3 or (share := totals[len(totals) - len(totals) // 100 :].sum() / totals.sum()) <= _WILD:
            return None
        text = (
            f"The worst 1% of futures make {share:.0%} of the expected failures, so {what} on rates far above any "
            "that the log has seen. Look less far ahead."
        )
        return Caution("extrapolation", text, ANSWERS)

    def _cap_sentence(self) -> str:
        return (
            f"In {self._capped.sum():,} of {len(self._capped):,} futures a system failed so often that it was stopped, "
            f"after at least {self._futures.cap:,} events: the intensity explodes, or the horizon is in another unit. "
            "Means and counts are then too low, and spares() takes such a future as a shortage. Try a shorter horizon."
        )

    def _headline(self) -> str:
        low, middle, high = (self._quantile(each) for each in (0.05, 0.5, 0.95))
        if high == np.inf:
            return f"{self._subject}, the number of failures cannot be bounded."
        mean, interval = self._failures.mean(), f"90% interval {low:,.0f} to {high:,.0f}"
        if self._capped.any() or mean > max(high, 1):
            return f"{self._subject}, the median is {middle:,.0f} failures ({interval}); a few futures have far more."
        return f"{self._subject}, expect {number(mean, max(3, len(str(round(mean)))))} failures ({interval})."

    def _sentences(self) -> list[str]:
        found, stock = [self._headline()], self._quantile(0.95, True)
        if self._has_caught:
            found.append(f"The crew is expected to catch {number(self._caught.mean())} more, which use spares as well.")
        if stock < np.inf:
            alone = f" ({self._quantile(0.95):,.0f} for the failures alone)" if self._has_caught else ""
            found.append(f"A stock of {counted(int(stock), 'spare')} is enough with a chance of 95%{alone}.")
        if len(self._units) == 1 and (p_any := np.mean(self._failures > 0)) < 0.99:
            found.append(f"The chance of at least one failure is {chance(p_any)}.")
        if self._by and self._by.name == MECHANISM and not len(self._futures.modes):
            found.append(
                "The model has no rate for each mode, so the failures are split in the whole log's shares. For shares "
                "that move with age and date, use FleetModel(mechanisms=True)."
            )
        return [*found, *self._cost_sentences(), *([self._cap_sentence()] if self._capped.any() else []), *self._notes]

    def _own_cautions(self) -> list[str]:
        return [*self._cost_sentences(), *self._notes]

    def _cost_sentences(self) -> list[str]:
        if not self._has_costs:
            return []
        low, middle, budget, high = (self._reached(self._costs.draws, each) for each in (0.05, 0.5, LEVEL, 0.95))
        if high == np.inf:
            return []
        said = f"The cost of the failures is about {number(middle)} (90% interval {number(low)} to {number(high)})."
        if 1.2 * middle < (mean := float(np.mean(self._costs.draws))) < np.inf:
            said += f" That is the median: the chance of a very costly period makes the mean {number(mean)}."
        return [f"{said} A budget of {number(budget)} is enough with a chance of {LEVEL:.0%}.", *self._costs.notes]

    def _shown(self) -> pd.DataFrame | None:
        if self._by:
            return self.table(of="groups").nlargest(12, "mean")
        if self._steps:
            return self.table(of="timeline")
        return self._tables[LEVEL].nlargest(5, "mean") if len(self._units) > 1 else None


def _chances(level: float) -> list[float]:
    return [(1 - level) / 2, (1 + level) / 2]


def _columns(summed_up: np.ndarray) -> dict[str, np.ndarray]:
    mean, p_any, lower, upper = summed_up.T
    return {"mean": mean, "lower": lower.astype(int), "upper": upper.astype(int), "p_any": p_any}


def _no_caution(chosen: Any = True, what: str = "") -> None:
    return None


def _of_some(
    beyond: Callable[..., Caution | None], means: np.ndarray, chosen: Any = True, what: str = "this forecast"
) -> Caution | None:
    return beyond(means * chosen, what=what)


def forecast(
    fit: HistoryPosterior,
    horizon: Any,
    planned: Any,
    covariates: Any,
    systems: Any,
    new_units: Any,
    random_seed: Seed,
    every: Any = None,
    by: str | None = None,
) -> Forecast:
    binding = prepared(fit)
    events, design = binding.view.events, binding.view.design
    is_table = isinstance(new_units, dict | pd.DataFrame)
    if isinstance(new_units, pd.DataFrame):
        new_units = new_units.reset_index(drop=True)
    chosen = units_of(fit, horizon, systems, new_units)
    old, new, units, entry, horizons, subject, notes = chosen
    timeline = timeline_of(binding.data, chosen.sources, horizons, every)
    grouping = grouping_of(fit, chosen, by, new_units if is_table else covariates)
    entry[: len(old)] = events.end[old]  # where ties at an end were spread, a little past the recorded one
    if planned is None and plans.has_planned(binding):
        raise ValueError(
            "The model takes account of the log's PM, so planned= must say what the future holds: an "
            "interval, a list of ages, a dict of ages by system, or [] for no PM at all."
        )
    pm = planned_pm(binding, planned, units, entry, entry + horizons, old)

    held = np.full((len(units), len(design.labels)), np.nan if fit.record.has_data else design.entry[0])
    held[: len(old)] = design.rows[events.offsets[1:] - 1][old]
    for_new = len(new) > 0 and not is_table
    changes = plans.readings(fit, covariates, *((new, len(old)) if for_new else (units[: len(old)], 0)))
    changes += plans.readings(fit, new_units if is_table else None, new, len(old))
    plan = plans.plan(binding, entry, entry + horizons, held, pm[:2], changes, pm.slot)

    if binding.view.uses_planned:
        none = "This assumes no planned PM." if planned is None else "No planned PM falls in that time."
        notes.append(f"This counts on {len(pm[0]):,} planned PM." if len(pm[0]) else none)
    if covariates is not None:
        notes.append(f"The covariates given hold for {'the new units' if for_new else 'the systems in service'}.")
    elif design.varying and len(old):
        notes.append(f"Each system keeps its last value of {listing(design.varying)}.")
    elif design.labels and not fit.record.has_data and not is_table:
        notes.append("No covariates were given, so this is a unit at their reference values.")
    futures = Futures(
        binding, fit.futures()[0], plan, chosen.sources, random_seed, timeline.steps if timeline else None
    )
    found = Forecast(fit, futures, units, subject, notes, timeline, grouping)
    found._doubt_ages(partial(beyond_the_log, fit, chosen.sources, entry, entry + horizons, pm=pm[:2]))
    found._doubt(beyond_the_covariates(fit, plan))
    return found
