"""One cut of a backtest: the fit to the log as it stood, and its forecast of what followed."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.checks.backtest_windows import Window
from bayesrepair.checks.replicates import ObservationWindows
from bayesrepair.data.history import History, arrays, cut_at, extra_columns, locate
from bayesrepair.data.labels import counted
from bayesrepair.decisions.forecast import Forecast
from bayesrepair.decisions.futures import Futures
from bayesrepair.engine.paths import Plan
from bayesrepair.errors import DataError, silence
from bayesrepair.inference import fitting
from bayesrepair.inference.binding import Binding, Labels
from bayesrepair.inference.draws import prepared
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import HistoryPosterior, Posterior
from bayesrepair.inference.result import span
from bayesrepair.inference.sampling import Settings
from bayesrepair.inference.simulation import plan_of
from bayesrepair.inference.specification import from_json
from bayesrepair.inference.values import priors_in_force


def refit(model: str, data: History, labels: Labels, window: Window, settings: Settings, seed: int) -> Posterior[Any]:
    """The model, given as JSON, fitted to the log as it stood at the cut."""
    described = from_json(model)
    if isinstance(window.at, pd.Timestamp):
        described = described._as_of(window.at)
    try:
        with silence():
            binding = _unknowing(described, data, labels, window)
        return described._sample(binding, settings, seed)
    except DataError as fault:
        raise DataError(f"The log up to {window.name} cannot be fitted, so try a later at=. {fault}") from None


def _unknowing(model: Any, data: History, labels: Labels, window: Window) -> Binding:
    """The model on the past alone, with the past's own categories.

    Where the forecast needs a parameter that the past has no use for, such as the effect of a first PM, the whole
    log's labels are kept. Such a parameter has only its prior, so no more than its name comes from after the cut.
    """
    past = cut_at(data, window.start)
    if "forecast" in model._own_answers:
        return model._bind(past)
    with suppress(ValueError):
        binding = model._bind(past)
        _ = priors_in_force(binding), binding.layout, binding.on(data.select(past.systems)).layout
        return binding
    return model._bind(past, labels)


def known_at(fit: Posterior[Any], window: Window) -> Posterior[Any]:
    """Known parameters need no refit: only the log is cut."""
    with silence():
        binding = fit.binding.on(cut_at(fit.data, window.start))
        return fitting.known(binding, {p.key: fit.draws[p.key][0] for p in binding.parameters}, has_data=True)


def forecast_after(
    earlier: Posterior[Any], data: History, window: Window, generator: np.random.Generator
) -> tuple[Forecast, bool]:
    """The forecast, which is told the PM and covariates that followed, and whether the log's ends bias it."""
    chosen, model = window.systems, earlier.binding.model
    units = data.systems[chosen]
    biased = False
    with silence():
        if own := model._own_answers.get("forecast"):
            horizons = pd.Series((window.stop - window.start)[chosen], units)
            found = own(earlier, horizons, None, _readings(model, data, window), units, None, generator)
        else:
            found, biased = _simulated(earlier, data.select(earlier.binding.systems), data, window, generator)
    after = window.name if isinstance(window.at, pd.Timestamp) else f"the age of {span(window.at, data.unit)}"
    found._subject, found._notes = f"For {counted(len(units), 'system')} after {after}", []
    return found, biased


def _readings(model: Any, data: History, window: Window) -> pd.DataFrame | None:
    """The values that the model's changing columns took in the window."""
    rows, extra = arrays(data), extra_columns(data)
    names = [name for name in model._columns() if extra[name].groupby(rows.system).nunique().max() > 1]
    inside = (rows.time >= window.start[rows.system]) & (rows.time < window.stop[rows.system])
    if not names or not inside.any():
        return None
    return extra.loc[inside, names].assign(system=data.systems[rows.system[inside]], time=rows.time[inside])


def _simulated(
    fit: HistoryPosterior, whole: History, data: History, window: Window, generator: np.random.Generator
) -> tuple[Forecast, bool]:
    """``whole`` is all of the log of the systems that the earlier fit knows, in its order."""
    earlier, units, rows = prepared(fit), data.systems[window.systems], arrays(whole)
    chosen, watches = locate(whole, units), ObservationWindows(earlier.on(whole))
    ends, limit = window.stop[window.systems], window.limit[window.systems]
    most, closed = np.zeros(len(chosen), np.int64), watches.closed[chosen]
    biased = watches.censoring is None and np.mean(closed & (rows.end[chosen] <= limit)) > 0.1
    if (law := watches.censoring) is not None:
        # A watch that an event ended would have gone on without it, until it was censored.
        chances = generator.random(len(ends)) * law.at(np.nextafter(rows.end[chosen], 0))
        beyond = np.r_[law.time, np.inf][np.searchsorted(-law.survival, -chances)]
        ends = np.where(closed, np.minimum(beyond, np.minimum(limit, rows.end.max())), ends)
        most = (watches.most - sum(arrays(earlier.data).totals(kind) for kind in earlier.view.outcomes))[chosen]
    plan = _after(watches.binding, earlier, chosen, ends)._replace(most=most)
    return Forecast(fit, Futures(earlier, fit.futures()[0], plan, chosen, generator), units, "", []), bool(biased)


def _after(whole: HistoryBinding, earlier: HistoryBinding, chosen: np.ndarray, ends: np.ndarray) -> Plan:
    """The whole log's stops, from where the earlier log leaves each chosen system up to ``ends``."""
    plan, past = plan_of(whole), earlier.view
    entry = past.events.end[chosen]
    unit = np.full(len(plan.most), -1)
    unit[chosen] = np.arange(len(chosen))
    unit, is_last = np.repeat(unit, np.diff(plan.starts)), np.isin(np.arange(len(plan.ages)), plan.starts[1:] - 1)
    kept = (unit >= 0) & (is_last | ((plan.ages > entry[unit]) & (plan.ages < ends[unit])))
    # A count row that begins at the cut has its own covariates, which the earlier log does not hold.
    held = whole.view.observed.values_after(whole.view.design, chosen, entry)
    return Plan(
        np.searchsorted(unit[kept], np.arange(len(chosen) + 1)),
        np.where(is_last, ends[unit], plan.ages)[kept],
        plan.maintained[kept],
        plan.covariates.reshape(len(plan.ages), plan.width)[kept].flatten(),
        entry,
        (past.design.rows[past.events.offsets[1:] - 1][chosen] if past.observed.is_exact else held).flatten(),
        np.zeros(len(chosen), np.int64),
        plan.width,
    )
