"""``bayesrepair forecast``."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesrepair.cli import inputs, notation, outputs, sampling
from bayesrepair.cli.messages import as_flag
from bayesrepair.components.wording import number
from bayesrepair.data.labels import counted
from bayesrepair.decisions.forecast import LEVEL
from bayesrepair.decisions.priorities import Priorities
from bayesrepair.errors import NotApplicableError
from bayesrepair.fit import load
from bayesrepair.inference import caution
from bayesrepair.nonparametric.display import as_text

_STATED_ANYWAY = 0.95  # the stock that a forecast's own sentences give
_TERMS = ("cost_failure", "cost_replace", "budget", "discount", "replacement", "exposure")


def run(arguments: argparse.Namespace) -> None:
    outputs.check_outputs(arguments)
    name = arguments.data
    if inputs.is_bundled(name) or (Path(name).is_file() and not inputs.is_saved_fit(name)):
        raise ValueError(f"{name} is not a saved fit. Make one first: bayesrepair fit {name} --save fit.nc")
    fit, seed = load(name), sampling.settle_seed(arguments)
    chosen = {
        "systems": None if arguments.systems is None else _systems(arguments.systems, fit),
        "covariates": arguments.covariates and notation.pairs(arguments.covariates, "--covariates"),
        "new_units": arguments.new_units,
    }
    if (arguments.new_units or arguments.covariates) and (given := _terms(arguments)):
        raise ValueError(
            f"{as_flag(given[0])} ranks the systems as they are, and does not go with --new-units or --covariates. "
            "For the covariates of replacements, give --replacement."
        )
    shared = {"planned": arguments.planned, "random_seed": seed}
    forecast = fit.forecast(arguments.horizon, every=arguments.every, by=arguments.by, **shared, **chosen)
    priorities = _priorities(arguments, fit, systems=chosen["systems"], **shared)
    table, findings, level = forecast.table(arguments.level), forecast._said(), arguments.level
    stock = _unless_refused(forecast.spares, arguments.spares, arguments.lead_time)
    budget = _unless_refused(forecast.budget, level)
    findings += _asked_for(arguments, stock, budget)
    splits = {"timeline": arguments.every, "groups": arguments.by}
    tables = {name: forecast.table(level, of=name) for name, flag in splits.items() if flag is not None}
    if arguments.by is not None:
        tables["groups"]["spares"] = _unless_refused(forecast.spares_by, arguments.spares, arguments.lead_time)

    def text() -> str:
        intervals = f"with {100 * level:g}% intervals and the chance of at least one failure:"
        parts = [as_text([findings[0], *caution.printed(forecast.cautions), *findings[1:]])]
        if arguments.every is not None:
            parts.append(as_text([f"By step, {intervals}"], tables["timeline"].to_string(float_format=number)))
        if arguments.by is not None:
            parts.append(_worst(tables["groups"], arguments.rows, intervals))
        if priorities is None:
            return "\n\n".join([*parts, _worst(table, arguments.rows, intervals)])
        own = tuple(each for each in priorities.cautions if each not in forecast.cautions)
        said = [each for each in priorities._said() if each not in findings]
        ranked = priorities.table.head(arguments.rows).to_string(float_format=number)
        return "\n\n".join([*parts, as_text([said[0], *caution.printed(own), *said[1:]], ranked)])

    def record() -> dict[str, Any]:
        total = forecast.total.to_numpy()
        lower, upper = (forecast._quantile((1 + sign * level) / 2) for sign in (-1, 1))
        return {
            "findings": findings,
            "cautions": caution.plain(forecast.cautions),
            "horizon": arguments.horizon,
            "unit": None if fit.data is None else fit.data.unit,
            "level": level,
            "total": {"mean": np.mean(total), "lower": lower, "upper": upper},
            "spares": stock,
            "spares_level": arguments.spares,
            "lead_time": arguments.lead_time,
            "budget": budget,
            "table": outputs.records(table, "system"),
            "timeline": outputs.records(tables["timeline"], "step") if "timeline" in tables else None,
            "groups": outputs.records(tables["groups"], "group") if "groups" in tables else None,
            "priorities": priorities
            and {
                "findings": priorities._said(),
                "cautions": caution.plain(priorities.cautions),
                "table": outputs.records(priorities.table, "system"),
            },
            "seed": seed,
        }

    with outputs.printing(arguments, text, record):
        if priorities and arguments.priorities:
            priorities.write(arguments.priorities)
            outputs.progress(arguments, f"Wrote the priorities to {arguments.priorities}.")
        outputs.save_plot(arguments, forecast.plot)
        outputs.save_report(arguments, fit, forecast=forecast)


def _terms(arguments: argparse.Namespace) -> list[str]:
    """The flags given that ask for priorities. The cost of a failure does not, where it comes with that of PM."""
    names = ["priorities", *_TERMS[arguments.cost_pm is not None :]]
    return [name for name in names if getattr(arguments, name) is not None]


def _priorities(arguments: argparse.Namespace, fit: Any, **options: Any) -> Priorities | None:
    if not _terms(arguments):
        return None
    given = {name: value for name in _TERMS if (value := getattr(arguments, name)) is not None}
    if arguments.replacement:
        given["replacement"] = notation.pairs(arguments.replacement, "--replacement")
    return fit.priorities(arguments.horizon, **given, **options)


def _unless_refused(answer: Callable[..., Any], *given: Any) -> Any:
    """None where the log has no costs, or where the findings say that the failures have no bound."""
    try:
        return answer(*given)
    except NotApplicableError:
        return None


def _asked_for(arguments: argparse.Namespace, stock: int | None, budget: float | None) -> list[str]:
    """The stock and the budget, where they are not those that a forecast's own sentences give."""
    needed = "no stock is enough" if stock is None else f"stock {counted(stock, 'spare')}"
    found, share = [], f"{100 * arguments.spares:g}%"
    if (lead := arguments.lead_time) is not None:
        lead = lead if isinstance(lead, str) else number(lead, 5)
        found.append(f"To meet {share} of demands at once, reordering each with a lead time of {lead}, {needed}.")
    elif arguments.spares != _STATED_ANYWAY:
        found.append(f"For a chance of {share}, {needed}.")
    if budget is not None and arguments.level != LEVEL:
        found.append(f"For a chance of {100 * arguments.level:g}%, budget {number(budget)}.")
    return found


def _worst(table: pd.DataFrame, rows: int, intervals: str) -> str:
    worst = table.nlargest(rows, "mean")
    which = f"By {table.index.name}" + f", the {len(worst):,} of {len(table):,} that fail most" * (rows < len(table))
    return as_text([f"{which}, {intervals}"], worst.to_string(float_format=number))


def _systems(entries: list[str], fit: Any) -> list[str]:
    """The labels typed. One that the log has is taken whole, even if it holds a comma or reads ``none``."""
    known = set() if fit.data is None else set(fit.data.systems.astype("str"))
    split = ([entry] if entry in known else [] if entry == "none" else notation.names([entry]) for entry in entries)
    return [label for labels in split for label in labels]
