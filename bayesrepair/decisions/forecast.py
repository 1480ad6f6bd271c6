"""The failures to come, and the spares that they call for."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import check_level
from bayesrepair.components.wording import chance, number
from bayesrepair.data.history import CAUGHT, locate
from bayesrepair.data.labels import counted, listing
from bayesrepair.decisions import plans
from bayesrepair.decisions.extrapolation import beyond_the_covariates, beyond_the_log
from bayesrepair.decisions.futures import UNITS, Counts, Futures, Source, rank_of, summary
from bayesrepair.decisions.units import units_of
from bayesrepair.errors import NotApplicableError, warn
from bayesrepair.inference.caution import Caution
from bayesrepair.inference.draws import prepared
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import HistoryPosterior, Posterior
from bayesrepair.inference.result import Result
from bayesrepair.inference.simulation import Seed
from bayesrepair.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Draws times systems, above which the counts are not kept, but made again in blocks when they are asked for.
MOST_KEPT = 20_000_000
LEVEL = 0.9


class Forecast(Result):
    """The failures of each system within the horizon, in each of many futures. ``Fit.forecast`` makes it."""

    def __init__(self, fit: Posterior[Any], futures: Source, units: pd.Index, subject: str, notes: list[str]) -> None:
        self._fit, self._futures, self._units, self._subject, self._notes = fit, futures, units, subject, notes
        self._source = fit
        self._has_caught = isinstance(fit.binding, HistoryBinding) and CAUGHT in fit.binding.view.outcomes
        self._kept: dict[int, Counts] = {}
        self._failures, self._caught = np.zeros((2, len(futures.thetas)), np.int64)
        self._capped = np.zeros(len(futures.thetas), bool)
        rows = []
        with progress("Forecasting", len(futures.blocks)) as bar:
            for first in futures.blocks:
                counts = futures.block(first)
                if len(futures.thetas) * len(units) <= MOST_KEPT:
                    self._kept[first] = counts
                self._failures += counts.failures.sum(axis=1)
                self._caught += counts.caught.sum(axis=1) if self._has_caught else 0
                self._capped |= counts.capped.any(axis=1)
                rows.append(self._rows(first, counts, LEVEL))
                bar.update()
        self._tables = {LEVEL: pd.concat(rows).set_axis(units)}
        if self._capped.any():
            warn(self._cap_sentence(), RuntimeWarning)

    def _doubt(self, caution: Caution | None) -> None:
        """Add a caution of the forecast's own. It is a warning too, since a script may ask only for the spares."""
        if caution:
            self._notes.append(caution)
            warn(caution.text)

    def _block(self, first: int) -> Counts:
        return self._kept.get(first) or self._futures.block(first)

    def _rows(self, first: int, counts: Counts, level: float) -> pd.DataFrame:
        mean, p_any, lower, upper = summary(counts.failures, [(1 - level) / 2, (1 + level) / 2]).T
        mean, p_any = self._futures.means(first) or (mean, p_any)
        columns = {"mean": mean, "lower": lower.astype(int), "upper": upper.astype(int), "p_any": p_any}
        return pd.DataFrame(columns | ({"caught": counts.caught.mean(axis=0)} if self._has_caught else {}))

    def _gathered(self, name: str, chosen: np.ndarray) -> xr.DataArray:
        values = np.empty((len(self._failures), len(chosen)), np.int32)
        for block in np.unique(chosen // UNITS):
            columns = np.flatnonzero(chosen // UNITS == block)
            values[:, columns] = getattr(self._block(int(block) * UNITS), name)[:, chosen[columns] % UNITS]
        return self._fit.by_draw(values, name, system=self._units[chosen].to_numpy())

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

    def table(self, level: float = LEVEL) -> pd.DataFrame:
        """One row a system: the ``mean`` of its failures, their interval, and the chance ``p_any`` of at least one.

        Where the model has a crew, ``caught`` is the mean number that it catches beside those.

        Args:
            level: The least chance that the count lies from ``lower`` to ``upper``, both included.
        """
        check_level(level)
        if level not in self._tables:
            rows = [self._rows(first, self._block(first), level) for first in self._futures.blocks]
            self._tables[level] = pd.concat(rows).set_axis(self._units)
        return self._tables[level].copy()

    def spares(self, level: float = 0.95, *, caught: bool = True) -> int:
        """The least stock that lasts the whole fleet through the horizon with the chance ``level``.

        Args:
            level: The chance of not running out.
            caught: Whether a caught failure takes a spare, as a failure does. Planned PM never does.
        """
        check_level(level)
        stock = self._quantile(level, caught)
        if stock == np.inf:
            raise NotApplicableError(f"No stock is enough with the chance {level:g}. {self._cap_sentence()}")
        if (1 - level) * len(self._failures) < 4:
            warn(f"{len(self._failures):,} futures are too few to set a stock at the level {level:g}. Fit more draws.")
        return int(stock)

    def plot(self) -> "Figure":
        """The chance of each total, with the stock for 95%, and the systems that are expected to fail most."""
        from bayesrepair.decisions.forecast_plot import plot_forecast

        return plot_forecast(self)

    def _quantile(self, level: float, caught: bool = False) -> float:
        demand = np.where(self._capped, np.inf, self._failures + caught * self._caught)
        return float(np.sort(demand)[rank_of(level, len(demand)) - 1])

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
        return [*found, *([self._cap_sentence()] if self._capped.any() else []), *self._notes]

    def _shown(self) -> pd.DataFrame | None:
        return self._tables[LEVEL].nlargest(5, "mean") if len(self._units) > 1 else None


def forecast(
    fit: HistoryPosterior, horizon: Any, planned: Any, covariates: Any, systems: Any, new_units: Any, random_seed: Seed
) -> Forecast:
    binding = prepared(fit)
    events, design = binding.view.events, binding.view.design
    is_table = isinstance(new_units, dict | pd.DataFrame)
    if isinstance(new_units, pd.DataFrame):
        new_units = new_units.reset_index(drop=True)
    chosen = units_of(fit, horizon, systems, new_units)
    old, new, units, entry, horizons, subject, notes = chosen
    entry[: len(old)] = events.end[old]  # where ties at an end were spread, a little past the recorded one
    if planned is None and plans.has_planned(binding):
        raise ValueError(
            "The model takes account of the log's PM, so planned= must say what the future holds: an "
            "interval, a list of ages, a dict of ages by system, or [] for no PM at all."
        )
    last, done = np.full(len(events.end), -np.inf), np.isin(events.kind, binding.view.scheduled)
    last[events.system[done]] = events.time[done]
    pm = plans.future_pm(binding, planned, units, entry, entry + horizons, np.r_[last[old], [-np.inf] * len(new)])

    held = np.full((len(units), len(design.labels)), np.nan if fit.record.has_data else design.entry[0])
    held[: len(old)] = design.rows[events.offsets[1:] - 1][old]
    for_new = len(new) > 0 and not is_table
    changes = plans.readings(fit, covariates, *((new, len(old)) if for_new else (units[: len(old)], 0)))
    changes += plans.readings(fit, new_units if is_table else None, new, len(old))
    plan = plans.plan(binding, entry, entry + horizons, held, pm, changes)

    if binding.view.uses_planned:
        none = "This assumes no planned PM." if planned is None else "No planned PM falls in that time."
        notes.append(f"This counts on {len(pm[0]):,} planned PM." if len(pm[0]) else none)
    if covariates is not None:
        notes.append(f"The covariates given hold for {'the new units' if for_new else 'the systems in service'}.")
    elif design.varying and len(old):
        notes.append(f"Each system keeps its last value of {listing(design.varying)}.")
    elif design.labels and not fit.record.has_data and not is_table:
        notes.append("No covariates were given, so this is a unit at their reference values.")
    found = Forecast(fit, Futures(binding, fit.futures()[0], plan, chosen.sources, random_seed), units, subject, notes)
    found._doubt(beyond_the_log(fit, chosen.sources, entry, entry + horizons, found.table()["mean"].to_numpy(), pm))
    found._doubt(beyond_the_covariates(fit, plan))
    return found
