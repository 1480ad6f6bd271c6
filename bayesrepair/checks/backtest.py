"""A forecast from the log as it once stood, beside what then happened."""

import math
from collections.abc import Callable
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayesrepair.checks.replicates import Watches
from bayesrepair.components.wording import chance, number
from bayesrepair.data.history import FAILURE, arrays, locate
from bayesrepair.data.labels import counted
from bayesrepair.decisions.forecast import Forecast
from bayesrepair.decisions.futures import Futures
from bayesrepair.engine.paths import Plan
from bayesrepair.errors import DataError, NotApplicableError, silence
from bayesrepair.inference import fitting
from bayesrepair.inference.draws import prepared
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import HistoryPosterior
from bayesrepair.inference.result import Result, span
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.simulation import Seed, plan_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRAINING = 0.7


class Backtest(Result):
    """How a forecast made at an earlier age would have fared. ``Fit.backtest`` makes it.

    The forecast is told the planned PM and the covariates that followed, and nothing else.

    Attributes:
        at: The age at which the log was cut.
        fit: The fit to the log until then.
        forecast: Its forecast, for the systems that were watched on both sides of the cut.
        table: The forecast's table, with the ``actual`` failures.
        passed: Whether the fleet's actual total is within the 90% interval.
    """

    def __init__(
        self,
        fit: HistoryPosterior,
        at: float | None,
        horizon: float | None,
        random_seed: Seed,
        progressbar: bool,
        as_fit: Callable[[HistoryPosterior], Any],
    ) -> None:
        binding, generator = prepared(fit), np.random.default_rng(random_seed)
        rows, unit = arrays(binding.data), binding.data.unit
        for name, value in (("at", at), ("horizon", horizon)):
            if not (value is None or (isinstance(value, Real) and value > 0)):
                raise ValueError(f"{name} must be a number above 0, in the unit of the log, not {value!r}.")
        self.at = _usual_cut(rows.start, rows.end) if at is None else float(at)
        limit = self.at + (math.inf if horizon is None else horizon)
        chosen = np.flatnonzero((rows.start < self.at) & (rows.end > self.at))
        if not len(chosen):
            raise NotApplicableError(
                f"No system was watched both before and after the age {self.at:g}. Give at= between "
                f"{rows.start.min():g} and {rows.end.max():g}."
            )
        refit = _refit(fit, self.at, generator, progressbar)
        self.fit = as_fit(refit)
        earlier = prepared(refit)
        units = binding.systems[chosen]
        sources = locate(earlier.data, units)

        watches, ends, most = Watches(binding), rows.end[chosen], np.zeros(len(chosen), np.int64)
        self._biased = watches.censoring is None and np.mean(watches.closed[chosen] & (ends <= limit)) > 0.1
        if watches.censoring is not None:
            # A watch that an event ended would have gone on without it, until it was censored.
            law, closed = watches.censoring, watches.closed[chosen]
            beyond = np.searchsorted(-law.survival, -generator.random(len(ends)) * law.at(np.nextafter(ends, 0)))
            ends = np.where(closed, np.r_[law.time, np.inf][beyond], ends)
            limit = min(limit, rows.end.max())
            past = np.isin(rows.kind, binding.view.outcomes) & (rows.time <= self.at)
            most = (watches.most - np.bincount(rows.system[past], minlength=len(rows.end)))[chosen]
        plan = _after(watches.binding, earlier, chosen, sources, np.minimum(ends, limit))._replace(most=most)
        futures = Futures(earlier, refit.futures()[0], plan, sources, generator)
        subject = f"For {counted(len(units), 'system')} after the age of {span(self.at, unit)}"
        self.forecast = Forecast(refit, futures, units, subject, [])

        later = (rows.kind == FAILURE) & (rows.time > self.at) & (rows.time <= limit)
        actual = np.bincount(rows.system[later], minlength=len(rows.end))[chosen]
        self.table = self.forecast.table().assign(actual=actual)
        self.passed = bool(self.forecast._quantile(0.05) <= actual.sum() <= self.forecast._quantile(0.95))

    def plot(self) -> "Figure":
        """What happened, within the forecast of the fleet's total and of the worst systems."""
        from bayesrepair.decisions.forecast_plot import plot_forecast

        return plot_forecast(self.forecast, self.table["actual"])

    def _sentences(self) -> list[str]:
        table, totals = self.table, self.forecast._failures
        actual = int(table["actual"].sum())
        found = [f"From the log as it stood: {self.forecast._headline().replace('For', 'for', 1)}"]
        if self.passed:
            found.append(f"In fact there {'was' if actual == 1 else 'were'} {actual:,}, so the forecast held.")
        else:
            high = actual > np.median(totals)
            share = np.mean(totals >= actual if high else totals <= actual)
            found.append(
                f"In fact there {'was' if actual == 1 else 'were'} {actual:,}, so the forecast was too "
                f"{'low' if high else 'high'}: it gave so {'many' if high else 'few'} a chance of {chance(share)}. "
                "A right model misses one time in ten; see what check() says."
            )
        if len(table) > 1:
            inside = int(table["actual"].between(table["lower"], table["upper"]).sum())
            found.append(f"{inside:,} of the {len(table):,} systems are within their own 90% intervals.")
        if self._biased:
            found.append("Watches that end in a failure tend to hold a few more than a forecast for that time expects.")
        return found + [self.forecast._cap_sentence()] * bool(self.forecast._capped.any())

    def _shown(self) -> pd.DataFrame | None:
        return self.table.nlargest(5, "actual") if len(self.table) > 1 else None


def _usual_cut(start: np.ndarray, end: np.ndarray) -> float:
    whole = np.sum(end - start)
    if not whole > 0:
        return 0.0
    age = brentq(lambda cut: np.sum(np.clip(cut, start, end) - start) - _TRAINING * whole, 0, end.max())
    rounded = float(number(age).replace(",", ""))
    return rounded if abs(rounded - age) < 0.05 * (end.max() - age) else age


def _refit(fit: HistoryPosterior, at: float, generator: np.random.Generator, progressbar: bool) -> HistoryPosterior:
    with silence():
        binding = fit.binding.on(fit.binding.data.until(at))
        _ = binding.layout
    if fit.known:
        return fitting.known(binding, {each.key: fit.draws[each.key][0] for each in binding.parameters}, has_data=True)
    try:
        return fitting.fit(binding, Settings(**fit.record.settings, progressbar=progressbar), generator)
    except DataError as fault:
        raise DataError(f"The log up to the age {at:g} cannot be fitted, so try a later at=. {fault}") from None


def _after(
    whole: HistoryBinding, earlier: HistoryBinding, chosen: np.ndarray, sources: np.ndarray, ends: np.ndarray
) -> Plan:
    """The whole log's stops, from where the earlier log leaves each chosen system up to ``ends``."""
    plan, entry = plan_of(whole), earlier.view.events.end[sources]
    unit = np.full(len(plan.most), -1)
    unit[chosen] = np.arange(len(chosen))
    unit, is_last = np.repeat(unit, np.diff(plan.starts)), np.isin(np.arange(len(plan.ages)), plan.starts[1:] - 1)
    kept = (unit >= 0) & (is_last | ((plan.ages > entry[unit]) & (plan.ages < ends[unit])))
    return Plan(
        np.searchsorted(unit[kept], np.arange(len(chosen) + 1)),
        np.where(is_last, ends[unit], plan.ages)[kept],
        plan.maintained[kept],
        plan.covariates.reshape(len(plan.ages), plan.width)[kept].flatten(),
        entry,
        earlier.view.design.rows[earlier.view.events.offsets[1:] - 1][sources].flatten(),
        np.zeros(len(chosen), np.int64),
        plan.width,
    )
