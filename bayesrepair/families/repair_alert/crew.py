"""What a crew that catches failures is worth: failures, sojourns and costs with it and without it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from bayesrepair.arguments import as_floats, is_number, positive
from bayesrepair.components.wording import chance, number
from bayesrepair.data.history import PLANNED, arrays
from bayesrepair.data.labels import clipped, listing
from bayesrepair.decisions.pm.setting import setting_of
from bayesrepair.engine.futures import CAPPED, LIVED, Runs
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.families.repair_alert.binding import RepairAlertBinding, long_run
from bayesrepair.inference.binding import Draws
from bayesrepair.inference.draws import quantiles, summary_table, thinned
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.life_binding import LifeBinding
from bayesrepair.inference.posterior import Posterior
from bayesrepair.inference.result import Result
from bayesrepair.inference.simulation import tallied, windows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALL = "(all)"
# The tallies of one draw. The last two are kept in the first mechanism's column, and so is planned PM.
FAILURES, CATCHES, PLANNED_PM, LEADS, TIME, CUT_SHORT, TALLIES = range(7)
# Steps for each event that is wanted: those after which no new unit is begun, and those that one unit may take.
_PATIENCE, _UNIT_PATIENCE = 10, 50
_SIMULATED_DRAWS = 500
_KNOWN_EVENTS = 1_000_000
_FEW_EVENTS = 1000


@dataclass(frozen=True, repr=False, eq=False)
class CrewEffect(Result):
    """What ``fit.crew_effect`` returns.

    The measures are ``naked_failure_rate`` (without the crew), ``observed_failure_rate`` (with it), ``share_caught``
    (of failures and catches), ``life_lost`` (how long before the failure a catch comes, on average), ``mean_sojourn``
    (the mean time between events, planned PM included) and, given costs, ``cost_rate`` and ``naked_cost_rate``.

    Attributes:
        draws: Each measure by chain and draw, by each value that was tried, and by crew and mechanism where there
            are several.
    """

    draws: xr.Dataset
    _unit: str | None
    _notes: tuple[str, ...]

    _format = {"max_rows": 60, "float_format": number}

    @cached_property
    def table(self) -> pd.DataFrame:
        """The ``median`` and the 95% interval (``lower``, ``upper``) of each measure."""
        return summary_table(self.draws, "measure")

    def plot(self) -> "Figure":
        """The measures with the crew and without it, against the values that were tried if there are several."""
        from bayesrepair.families.repair_alert.plots import plot_crew_effect

        return plot_crew_effect(self)

    @property
    def _whole(self) -> xr.Dataset:
        return self.draws.sel(mechanism=ALL, drop=True) if "mechanism" in self.draws.dims else self.draws

    def _sentences(self) -> list[str]:
        whole = self._whole
        if varied := [str(dim) for dim in whole.dims if dim not in ("chain", "draw", "crew")]:
            return [f"The crew's effect at each {' and '.join(varied)} that was tried.", *self._notes]
        if "crew" not in whole.dims:
            return [*self._of_crew(whole), *self._notes]
        crews = whole["crew"].to_numpy()
        found = [f"Crew {clipped(crew)}: {' '.join(self._of_crew(whole.sel(crew=crew)))}" for crew in crews]
        measure, what = ("cost_rate", "cost") if "cost_rate" in whole else ("observed_failure_rate", "failure rate")
        wins = np.bincount(whole[measure].transpose(..., "crew").to_numpy().argmin(axis=-1).ravel())
        sure = f", with a chance of {chance(wins.max() / wins.sum())}" * bool(wins.sum() > 1)
        return [
            f"On the same equipment, crew {clipped(crews[wins.argmax()])} has the lowest {what}{sure}.",
            *found,
            *self._notes,
        ]

    def _of_crew(self, whole: xr.Dataset) -> list[str]:
        def told(values: xr.DataArray) -> str:
            middle, low, high = quantiles(values).to_numpy()
            return number(middle) + ("" if low == high else f" (95% interval {number(low)} to {number(high)})")

        unit = f" {self._unit}" if self._unit else ""
        with np.errstate(divide="ignore"):
            naked, observed = 1 / whole["naked_failure_rate"], 1 / whole["observed_failure_rate"]
        found = [f"Without the crew a failure would come every {told(naked)}{unit}."]
        found.append(
            f"With it one comes every {told(observed)}." if np.isfinite(observed).any() else "With it none do."
        )
        if (whole["share_caught"] > 0).any():
            found.append(
                f"It catches a share of {told(whole['share_caught'])}, on average {told(whole['life_lost'])}{unit} "
                "before the failure."
            )
        if "cost_rate" in whole:
            pays = float((whole["cost_rate"] < whole["naked_cost_rate"]).mean())
            found.append(
                f"The cost per unit of time is {told(whole['cost_rate'])} with the crew and "
                f"{told(whole['naked_cost_rate'])} without it."
                + (f" The chance that catching failures pays is {chance(pays)}." if naked.size > 1 else "")
            )
        return found

    def _shown(self) -> pd.DataFrame:
        return self.table


@dataclass(frozen=True)
class _Simulator:
    binding: HistoryBinding
    horizon: float
    interval: float
    wanted: int
    seeds: np.ndarray

    def __call__(self, draws: Draws) -> np.ndarray:
        """The tallies by draw and mechanism. Every call has the same seeds, so that differences are sharp."""
        binding, wanted = self.binding, self.wanted
        rule = Runs(steps=_PATIENCE * wanted, events=wanted, most_steps=_UNIT_PATIENCE * wanted, interval=self.interval)
        shape = (1, max(len(binding.view.mechanisms), 1), TIME)
        with silence():
            counts, totals = tallied(binding, binding.thetas(draws), self.horizon, rule, self.seeds, [], shape)
        tallies = np.zeros((len(counts), TALLIES, shape[1]))
        tallies[:, :TIME], tallies[:, TIME:, 0] = counts[:, 0].swapaxes(1, 2), totals[:, [LIVED, CAPPED]]
        return tallies


def crew_effect(
    fit: Posterior[LifeBinding],
    cost_failure: float | None,
    cost_pm: float | None,
    tried: Mapping[str, Any],
    planned: float | None,
    horizon: float | None,
    covariates: Mapping[str, Any] | None,
    random_seed: int | np.random.Generator | None,
) -> CrewEffect:
    binding = fit.binding
    costs, tried = _checked_costs(cost_failure, cost_pm), _checked_values(binding, tried)
    has_formula = isinstance(binding, RepairAlertBinding)
    if horizon is None:
        watched = 0.0 if has_formula else float(arrays(binding.data).end.max())
        horizon = watched or math.inf
    horizon = positive("horizon", horizon, endless=True, meaning="an age")
    interval = (
        math.inf
        if planned is None
        else positive("planned", planned, endless=True, meaning="the interval between planned PM")
    )
    is_exact = has_formula and horizon == interval == math.inf

    rows, coords = thinned(fit, len(fit.thetas) if is_exact else _SIMULATED_DRAWS)
    plain, fleet, crews = _plain(binding), setting_of(cast(Any, fit), covariates, horizon), np.unique(binding.crew_of)
    # Enough events that the noise of a draw is small beside the posterior's own spread.
    wanted = _KNOWN_EVENTS if fit.known else int(np.clip(25 * binding.view.count(*binding.view.kinds), 4000, 100_000))
    seeds = np.random.default_rng(random_seed).integers(2**32, size=len(rows))

    def tallies(crew: int, values: Mapping[str, float]) -> np.ndarray:
        """Those of the fleet's kinds of system, as if each had run for its share of one time."""
        changed = {p.key: np.full(len(rows), values[p.name]) for p in plain.parameters if p.name in values}
        kinds = []
        for kind, (coded, weight) in enumerate(zip(fleet.covariates, fleet.weights, strict=True)):
            draws, events = binding.own_draws(fit.thetas[rows], coded, crew), max(int(weight * wanted), _FEW_EVENTS)
            if horizon == math.inf:
                _check_settles(plain, draws, interval, events)
            simulator = _Simulator(plain, horizon, interval, events, (seeds + kind) % 2**32)
            kinds.append(_expected(draws | changed) if is_exact else simulator(draws | changed))
        times = np.array(kinds)[:, :, TIME : TIME + 1, :1]
        return np.sum(fleet.weights[:, None, None, None] * (times.sum(axis=0) / times) * kinds, axis=0)

    grid = [dict(zip(tried, values, strict=True)) for values in itertools.product(*map(np.ravel, tried.values()))]
    naked = np.stack([tallies(crew, {"p_caught": 0.0}) for crew in crews], axis=1).repeat(len(grid), axis=1)
    crewed = np.stack([tallies(crew, values) for crew in crews for values in grid], axis=1)
    if len(crews) > 1:
        coords["crew"] = np.array(binding.crews)[crews]
    coords |= {name: values for name, values in tried.items() if values.ndim}
    if len(binding.view.mechanisms) > 1:
        coords["mechanism"] = np.array([ALL, *binding.view.mechanisms])
    shape = [len(values) for values in coords.values()]
    measures = _measures(crewed, naked, costs)
    result = xr.Dataset({name: (list(coords), values.reshape(shape)) for name, values in measures.items()}, coords)

    notes = [f"This is with {name} set to {values:g}." for name, values in tried.items() if not values.ndim]
    span = "the long run" if horizon == math.inf else f"a new unit's life up to the age {horizon:,.6g}"
    upkeep = "no planned PM" if planned is None else f"planned PM every {interval:,.6g}"
    notes.append(f"The figures are {'exact' if is_exact else 'simulated'} averages over {span}, with {upkeep}.")
    if left := [name for name in binding.view.covariates if name not in (covariates or ())]:
        mix = "averaged over the fleet's" if fit.record.has_data else "for the reference values of"
        notes.append(f"They are {mix} {listing(left)}. Give covariates= for one kind of system.")
    if planned is None and binding.view.count(PLANNED):
        notes.append("The log holds planned PM: give its interval as planned= to include it.")
    if not is_exact:
        notes += _limits_met(np.concatenate([crewed, naked], axis=1), horizon)
    return CrewEffect(result, binding.data.unit, tuple(notes))


def _plain(binding: LifeBinding) -> HistoryBinding:
    """The model without covariates and crews, for new units."""
    model: Any = binding.model
    labels = {"scale": tuple(binding.view.mechanisms) or None}
    return replace(model, covariates=(), reference=None, crew=None, priors={})._bind(windows([0.0]), labels)


def _limits_met(tallies: np.ndarray, horizon: float) -> list[str]:
    """Where the simulation fell short, from its tallies by draw and setting."""
    found = []
    if horizon < math.inf and (short := np.mean(tallies[:, :, CUT_SHORT, 0].any(axis=1))):
        found.append(
            f"In {chance(short)} of the draws a unit had too many events or PM to be followed to the end, and its "
            "figures cover the earlier part only. Give a shorter horizon."
        )
    events = np.median(tallies[:, :, [FAILURES, CATCHES]].sum(axis=(2, 3)), axis=0).min()
    if events < _FEW_EVENTS:
        found.append(f"Events are so rare that a draw's simulation saw only about {events:.0f}: the figures are rough.")
    return found


def _expected(draws: Draws) -> np.ndarray:
    """The tallies of one average sojourn. By the renewal-reward theorem their ratios are the long run's."""
    means, q = long_run(draws), draws["p_caught"]
    tallies = np.zeros((len(q), TALLIES, 1))
    for row, values in ((FAILURES, 1 - q), (CATCHES, q), (LEADS, q * means["lead"])):
        tallies[:, row, 0] = values
    tallies[:, TIME, 0] = means["sojourn"]
    return tallies


def _measures(crewed: np.ndarray, naked: np.ndarray, costs: tuple[float, float] | None) -> dict[str, np.ndarray]:
    def rates(tallies: np.ndarray) -> np.ndarray:
        """Each tally per unit of time. Of several mechanisms the sum comes first, and it alone holds planned PM."""
        time = tallies[..., TIME, :1, None]
        if tallies.shape[-1] > 1:
            tallies = np.concatenate([tallies.sum(axis=-1, keepdims=True), tallies], axis=-1)
            tallies[..., PLANNED_PM, 1:] = 0.0
        return np.moveaxis(tallies / time, -2, 0)[:TIME]

    with np.errstate(divide="ignore", invalid="ignore"):
        failures, catches, planned, leads = rates(crewed)
        naked_failures, _, naked_planned, _ = rates(naked)
        found = {
            "naked_failure_rate": naked_failures,
            "observed_failure_rate": failures,
            "share_caught": catches / (catches + failures),
            "life_lost": leads / catches,
            "mean_sojourn": 1 / (failures + catches + planned),
        }
    if costs:
        found["cost_rate"] = costs[0] * failures + costs[1] * (catches + planned)
        found["naked_cost_rate"] = costs[0] * naked_failures + costs[1] * naked_planned
    return found


def _check_settles(binding: HistoryBinding, draws: Draws, interval: float, wanted: int) -> None:
    """Refuse the long run of a unit that, without the crew, is hardly ever renewed."""
    for parameter in binding.parameters:
        if parameter.name == "p_perfect_repair":
            by_pm = draws[parameter.key.replace(parameter.name, "p_perfect_pm", 1)] * (interval < math.inf)
            if np.median(np.maximum(draws[parameter.key], by_pm)) < max(0.001, 100 / wanted):
                raise NotApplicableError(
                    f"With {parameter.key} at or near 0, a unit without the crew is hardly ever renewed, so its "
                    "failure rate does not settle in the long run. Give horizon=, the age up to which to average."
                )


def _checked_costs(cost_failure: Any, cost_pm: Any) -> tuple[float, float] | None:
    if cost_failure is None and cost_pm is None:
        return None
    for name, cost in (("cost_failure", cost_failure), ("cost_pm", cost_pm)):
        if not (is_number(cost) and cost >= 0):
            raise ValueError(
                f"A cost rate needs cost_failure and cost_pm, each a number from 0 up. {name} is {cost!r}."
            )
    return float(cost_failure), float(cost_pm)


def _checked_values(binding: HistoryBinding, tried: Mapping[str, Any]) -> dict[str, np.ndarray]:
    checked = {}
    for name, given in tried.items():
        if given is None:
            continue
        if name not in binding.labels:
            raise NotApplicableError(
                f"{binding.model!r} has no {name}: its crew's alert follows the hazard. To vary it, use "
                "RepairAlert(alert='power')."
            )
        values = as_floats(given)
        is_chance = name == "p_caught"
        inside = (values >= 0) & (values <= 1) if is_chance else (values > 0) & np.isfinite(values)
        if values.ndim > 1 or not values.size or not inside.all():
            allowed = "from 0 to 1" if is_chance else "above 0"
            raise ValueError(f"{name} must be a number {allowed}, or a list of such numbers, not {given!r}.")
        checked[name] = np.unique(values) if values.ndim else values
    return checked
