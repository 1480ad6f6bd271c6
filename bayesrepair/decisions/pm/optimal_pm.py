"""When to do preventive maintenance, and whether to do it at all."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np

from bayesrepair.arguments import check_choice, check_level, positive
from bayesrepair.components.pm_rule import PMRule
from bayesrepair.data.history import arrays
from bayesrepair.decisions.pm.advice import OptimalPM
from bayesrepair.decisions.pm.intensity_advice import IntensityPM
from bayesrepair.decisions.pm.levels import AtIntensity, cheapest_level
from bayesrepair.decisions.pm.paying import Choice
from bayesrepair.decisions.pm.search import DEGREES, Search
from bayesrepair.decisions.pm.setting import Setting, setting_of
from bayesrepair.decisions.pm.tasks import best_task, task_prices
from bayesrepair.decisions.pm.words import assumptions
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import Fitted, HistoryPosterior, asked, posterior_of
from bayesrepair.inference.simulation import Seed
from bayesrepair.progress import counted

type CostOfPM = float | Mapping[float, float] | Mapping[str, float] | Callable[[float], float]


@overload
def optimal_pm(fit: Fitted, *, policy: Literal["intensity"], **options: Any) -> IntensityPM: ...
@overload
def optimal_pm(fit: Fitted, *, policy: Literal["periodic", "age"] = "periodic", **options: Any) -> OptimalPM: ...
@overload
def optimal_pm(fit: Fitted, *, policy: str, **options: Any) -> OptimalPM | IntensityPM: ...
def optimal_pm(  # type: ignore[misc]
    fit: Fitted,
    *,
    cost_failure: float,
    cost_pm: CostOfPM,
    policy: str = "periodic",
    horizon: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    renew: bool = False,
    level: float = 0.95,
    random_seed: Seed = 0,
) -> OptimalPM | IntensityPM:
    """The interval of PM with the least posterior mean cost, and whether PM is shown to pay.

    PM has the model's own effect, or puts in a new system where the model has none. A failure that the crew catches
    costs a PM.

    Args:
        fit: A fit of a model of a History, or known parameters from ``at``.
        cost_failure: The whole cost of one failure, with its repair and its downtime.
        cost_pm: The cost of one PM. To choose the degree of PM too, under `VirtualAge`, give the cost for each
            ``pm_effect``: a dict such as ``{0.3: 100, 0.9: 600}``, or a function of the effect. Where the fit
            has kinds of PM, give the price of each: ``{"service": 80, "overhaul": 900}``.
        policy: ``"periodic"``: PM by the calendar, and failures are repaired as the model says. ``"age"``: a failure
            renews the system and restarts the clock. ``"intensity"``, under `VirtualAge`: PM when a system's intensity
            reaches a level, which is found in place of an interval.
        horizon: The age within which intervals are searched and savings stated. By default it is the oldest age
            observed, and unlimited for known parameters without data.
        covariates: A value for some or all covariates. For the others the cost is averaged over the fleet.
        renew: Whether PM puts in a new system, whatever effect the model gives it.
        level: The chance of paying above which PM is recommended.
        random_seed: Seeds the costs that have to be simulated.
    """
    if not isinstance(fit, Fitted):
        raise TypeError(f"optimal_pm takes model.fit(data) or model.at(params), not a {type(fit).__name__}.")
    advise = asked(posterior_of(fit), "optimal_pm", advice)
    return advise(cost_failure, cost_pm, policy, horizon, covariates, renew, level, random_seed)


def advice(
    fit: HistoryPosterior,
    cost_failure: float,
    cost_pm: CostOfPM,
    policy: str,
    horizon: float | None,
    covariates: Mapping[str, Any] | None,
    renew: bool,
    level: float,
    random_seed: Seed,
    own: Callable[[float], tuple[Setting, PMRule]] | None = None,
) -> OptimalPM | IntensityPM:
    """``own`` gives the new systems and their rule within a horizon, for a family that has no simulator."""
    check_choice("policy", policy, ("periodic", "age", "intensity"))
    check_level(level)
    cost_failure = positive("cost_failure", cost_failure)
    within = _horizon(fit, horizon)
    setting, rule = own(within) if own else (setting_of(fit, covariates, within), fit.binding.simulator.pm_rule)
    prices = task_prices(cost_pm, rule, renew=renew)
    by_degree = not prices and (callable(cost_pm) or isinstance(cost_pm, Mapping))
    if policy == "intensity":
        _check_intensity(fit, rule, within)
    rule = _rule(fit.binding, rule, renew=renew, by_degree=by_degree)
    search = Search(setting, rule, policy == "age", cost_failure, random_seed)

    def answer(cost: CostOfPM, task: str | None) -> OptimalPM | IntensityPM:
        with silence():
            if policy == "intensity":
                choice = _at_intensity(search, cost, task, level)
            else:
                choice = search.advised(_choices(search, cost, task), level)
        notes = assumptions(fit, choice, rule, policy, covariates, renew)
        if policy == "intensity":
            return IntensityPM(fit, choice, level, notes)
        return OptimalPM(fit, choice, rule, policy, level, notes)

    if prices:
        return best_task({task: answer(price, task) for task, price in prices.items()}, rule)
    return answer(cost_pm, None)


def _check_intensity(fit: HistoryPosterior, rule: PMRule, horizon: float) -> None:
    if rule.gauge is None:
        raise NotApplicableError(
            f"policy='intensity' follows a system's virtual age, which {type(fit.binding.model).__name__} does not "
            "have. Fit br.VirtualAge(), or use policy='periodic' or 'age'."
        )
    if math.isinf(horizon):
        raise ValueError("policy='intensity' counts its cost over a service life. Give that as horizon=.")


def _at_intensity(search: Search, cost_pm: CostOfPM, task: str | None, level: float) -> Choice:
    found = []
    for effect, cost in counted(DEGREES, _offers(cost_pm).items()):
        setting, prices = search.priced(cost, effect, task)
        none = Choice(AtIntensity(setting, search.rule, search.random_seed), prices, math.inf, effect, task=task)
        found.append(none if search.rule.idle else cheapest_level(none, level))
    return max(found, key=lambda choice: (choice.standing(level), -choice.expected))


def _horizon(fit: HistoryPosterior, horizon: float | None) -> float:
    if horizon is None:
        oldest = float(arrays(fit.binding.data).end.max())
        return oldest if fit.record.has_data and oldest > 0 else math.inf
    if positive("horizon", horizon, endless=True) == math.inf and not fit.known:
        raise ValueError(
            "horizon must be finite for a fit: over an endless time, one draw with a little wear makes PM look "
            "infinitely valuable. Give the service life, or leave it out for the oldest age observed."
        )
    return float(horizon)


def _rule(binding: HistoryBinding, rule: PMRule, *, renew: bool, by_degree: bool) -> PMRule:
    if not by_degree:
        return PMRule(mean_at=rule.mean_at, gauge=rule.gauge) if renew else rule
    if rule.slot is None or renew:
        raise NotApplicableError(
            f"cost_pm gives a cost for each degree of PM, but under {'renew=True' if renew else repr(binding.model)} "
            "PM has no degree. Give one number, or use VirtualAge with a rule for PM such as pm='kijima2'."
        )
    return replace(rule, imperfect=True)


def _choices(search: Search, cost_pm: CostOfPM, task: str | None) -> list[Choice]:
    if callable(cost_pm):
        return search.all_degrees(lambda effect: positive(f"cost_pm({effect:g})", cost_pm(float(effect))))
    return [search.best(cost, effect, task) for effect, cost in counted(DEGREES, _offers(cost_pm).items())]


def _offers(cost_pm: Any) -> dict[float | None, float]:
    """The price of each effect of PM. None stands for the fit's own."""
    if callable(cost_pm):
        return {step / 10: positive(f"cost_pm({step / 10:g})", cost_pm(step / 10)) for step in range(1, 11)}
    if not isinstance(cost_pm, Mapping):
        return {None: positive("cost_pm", cost_pm)}
    effects = np.array([positive("Each effect in cost_pm", effect) for effect in cost_pm])
    if not (effects.size and effects.max() <= 1):
        raise ValueError(f"cost_pm must map effects of PM, above 0 and up to 1, to their costs. It is {cost_pm!r}.")
    return {float(effect): positive(f"cost_pm[{effect}]", cost_pm[effect]) for effect in cost_pm}
