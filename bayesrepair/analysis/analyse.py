"""From a log to a plan, in one call."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayesrepair.analysis.candidates import Menu
from bayesrepair.analysis.choice import Choice, by_backtest, by_loo
from bayesrepair.analysis.doubts import Doubt, doubts_of, lapsed, perhaps_retired
from bayesrepair.analysis.horizon import (
    FEWEST_CUTS,
    FEWEST_FAILURES,
    Rehearsal,
    default_horizon,
    length_of,
    rehearsal_of,
)
from bayesrepair.analysis.study import Answers, Study
from bayesrepair.analysis.trials import Trials
from bayesrepair.analysis.trust import POOR, Trust, trust_of
from bayesrepair.analysis.usual import usual_pm, usual_split
from bayesrepair.arguments import column_names, positive
from bayesrepair.checks.backtest import Backtest
from bayesrepair.data.history import OF_THE_EVENT, History, arrays, calendar_of, extra_columns
from bayesrepair.data.labels import listing
from bayesrepair.decisions.costs import has_costs
from bayesrepair.decisions.plans import has_planned
from bayesrepair.decisions.pm.optimal_pm import optimal_pm
from bayesrepair.errors import silence, warn
from bayesrepair.fit import Fit
from bayesrepair.inference.caution import ANSWERS, Caution, among
from bayesrepair.inference.executors import checked_executor, root_seed, seed_for
from bayesrepair.inference.history_binding import HistoryBinding
from bayesrepair.inference.posterior import posterior_of
from bayesrepair.readers.reader import as_history


def analyse(
    data: Any,
    *,
    horizon: Any = None,
    covariates: Sequence[str] = (),
    exposure: str | None = None,
    cost_failure: float | str | None = None,
    cost_pm: float | None = None,
    cost_replace: float | str | None = None,
    budget: float | None = None,
    planned: Any = None,
    executor: Executor | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
) -> Study:
    """Try the models that suit a log, choose one, test it on the log's own past, and plan with it.

    With dates, ``FleetModel`` is kept unless another model clearly forecasts the past better. Without, the choice is
    the simplest model that LOO does not clearly beat and that has no ``misfit``.

    Args:
        data: A History, or anything that ``read`` takes.
        horizon: How far to plan: a number in the log's unit, a length such as ``"12 months"``, or a date. By default
            a year, or about a quarter of the longest time observed where that is under two years.
        covariates: Columns that may move the rate, such as the make or the site.
        exposure: A column to which the rate is proportional, such as a length.
        cost_failure: The cost of one failure, as a number or a column. By default the log's own costs, if it has any.
        cost_pm: The cost of one PM. With a number in ``cost_failure``, it adds the advice of ``optimal_pm``.
        cost_replace: The price of a new unit, as a number or a column. It adds which systems to replace.
        budget: The most to spend on replacements.
        planned: The PM to come, as in ``forecast``, should the chosen model take account of PM. By default PM goes on
            as it has.
        executor: Where to run the candidates' fits. The result does not depend on it.
        random_seed: Makes the whole study repeatable.
        progressbar: Whether long work shows a bar.
    """
    history, executor = as_history(data), checked_executor(executor)
    menu, root = Menu(history, column_names(covariates), exposure), root_seed(random_seed)
    _check_costs(history, cost_failure, cost_pm, cost_replace, budget)
    _ = menu.fleet()._bind(history).likelihood  # a fault in the columns is the user's to mend, and no model's failure
    horizon = default_horizon(history) if horizon is None else horizon
    length = length_of(history, horizon)
    rehearsal, doubts = rehearsal_of(history, length), doubts_of(history, length)

    trials = Trials(menu, executor, root, progressbar)
    choice = (by_backtest if calendar_of(history) else by_loo)(trials, rehearsal)
    answers, table = Answers(horizon, cost_failure, cost_pm, seed_for(root, "answers")), trials.table(choice.name)
    if choice.name is None or choice.fit is None:
        warn("No model could be fitted to this log, so there is no forecast. The study's .candidates says why.")
        return Study(history, choice, table, answers, (), Trust(POOR, ["No model could be fitted."]))

    for message, category in dict.fromkeys(trials.warnings[choice.name]):
        warn(message, category)
    answers = _planned(choice, answers, planned, {"cost_replace": cost_replace, "budget": budget})
    unsaid = [each.text for each in doubts if each.text not in choice.fit.cautions] + perhaps_retired(history, length)
    answers = answers._replace(notes=(*unsaid, *answers.notes, *_unused(menu, cost_failure, cost_replace)))
    for each in doubts:
        warn(each.text)
    parts = (choice.fit, answers.forecast, answers.priorities, answers.pm)
    cautions = among(
        [*(each for part in parts if part is not None for each in part.cautions), _missed(choice.backtest)]
    )
    return Study(history, choice, table, answers, cautions, _trust(choice, cautions, rehearsal, doubts))


def _check_costs(history: History, cost_failure: Any, cost_pm: Any, cost_replace: Any, budget: Any) -> None:
    """Before the long work, and not after it."""
    columns = extra_columns(history)
    for name, value in {"cost_failure": cost_failure, "cost_replace": cost_replace}.items():
        if isinstance(value, str) and value not in columns:
            raise ValueError(f"{name}={value!r} is no number, and no column. The log has {listing(columns) or 'none'}.")
        if not (value is None or isinstance(value, str)):
            positive(name, value, zero=name == "cost_replace")
    if cost_pm is not None:
        positive("cost_pm", cost_pm)
        if cost_failure is None or isinstance(cost_failure, str):
            raise ValueError("Advice on PM needs both cost_failure= and cost_pm=, each as a number.")
    if budget is not None:
        positive("budget", budget, zero=True)
        if cost_replace is None:
            raise ValueError("budget= is the most to spend on replacements, so it needs their price in cost_replace=.")
    if cost_replace is not None and cost_failure is None and not has_costs(history):
        raise ValueError("To weigh cost_replace= against the failures, give cost_failure=: the log has no costs.")


def _planned(choice: Choice, asked: Answers, planned: Any, prices: dict[str, Any]) -> Answers:
    """The answers of the chosen fit. One that it cannot give leaves a note, and loses no other."""
    fit: Any = choice.fit
    data, binding, notes, found = fit.data, posterior_of(fit).binding, [], dict[str, Any]()
    gone = lapsed(data, length := length_of(data, asked.horizon))
    systems = data.systems[~(gone | arrays(data).retired)] if gone.any() else None
    for_both = planned  # a system and its replacement, which can share an interval of PM but not its ages
    if not (isinstance(binding, HistoryBinding) and has_planned(binding)):
        notes += ["The chosen model takes no account of PM, so the plan for PM changes nothing."] * (
            planned is not None
        )
        planned = for_both = None
    elif planned is None:
        planned, for_both, sentence = usual_pm(data, binding.view.scheduled, length)
        planned = {label: ages for label, ages in planned.items() if systems is None or label in systems} or []
        notes.append(sentence)

    @contextmanager
    def giving(what: str) -> Iterator[None]:
        try:
            yield
        except ValueError as reason:
            notes.append(f"There is no {what}. {reason}")
            warn(notes[-1])

    if arrays(data).retired.all():
        notes.append("Every system in the log has retired, so there is no fleet to plan for.")
    else:
        options = {"planned": planned, "systems": systems, "random_seed": asked.seed}
        found["forecast"] = fit.forecast(asked.horizon, every="auto", by=usual_split(data), **options)
        found["forecast"]._doubt(_missed(choice.backtest))
        options |= prices | ({} if prices["cost_replace"] is None else {"planned": for_both})
        with giving("list of priorities"), silence():  # what it would warn of is among its cautions
            found["priorities"] = ranked = fit.priorities(asked.horizon, cost_failure=asked.cost_failure, **options)
            ranked._found += filter(None, [_missed(choice.backtest)])
    if asked.cost_pm is not None:
        with giving("advice on PM"):
            found["pm"] = optimal_pm(fit, cost_failure=asked.cost_failure, cost_pm=asked.cost_pm)
    return asked._replace(notes=tuple(notes), **found)


def _unused(menu: Menu, *costs: Any) -> list[str]:
    """The facts about the systems that were not named. An order's number or a system's label is no such fact."""
    columns, system = extra_columns(menu.data), arrays(menu.data).system
    columns = columns.drop(columns=[*menu.covariates, menu.exposure, *OF_THE_EVENT, *costs], errors="ignore")
    names = [
        name
        for name, column in columns.items()
        if 1 < column.nunique() < (np.inf if column.dtype.kind == "f" else len(menu.data))
        and (own := column.groupby(system).nunique()).min() == own.max() == 1
    ]
    if not names:
        return []
    return [f"No use was made of {listing(names)}. Name any that may move the rate as a covariate, or as the exposure."]


def _missed(backtest: Backtest | None) -> Caution | None:
    if backtest is None or backtest.passed:
        return None
    cuts = backtest.cuts
    return Caution(
        "misfit",
        f"Forecasts by this model held in only {cuts['held'].sum()} of the log's last {len(cuts)} periods, so its "
        "intervals are not to be relied on. Look in the backtest for what changed, and analyse the log from then on.",
        ANSWERS,
    )


def _trust(choice: Choice, cautions: tuple[Caution, ...], rehearsal: Rehearsal | None, doubts: list[Doubt]) -> Trust:
    fit: Fit = choice.fit  # type: ignore[assignment]
    short = (
        f"The log is too short to test a forecast on its own past: that takes {FEWEST_FAILURES} failures, and then "
        f"{FEWEST_CUTS} periods of at least a quarter of the horizon."
    )
    further = (
        ["The log is too short to test a forecast as long as this one."] if rehearsal and rehearsal.is_shorter else []
    )
    return trust_of(
        posterior_of(fit),
        cautions,
        choice.backtest,
        length=rehearsal.length if rehearsal else "",
        untested="It could not be tested on the log's own past." if rehearsal else short,
        doubts=[*further, *(each.brief for each in doubts)],
    )
