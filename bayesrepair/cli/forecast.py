"""``bayesrepair forecast``."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from bayesrepair.cli import inputs, notation, outputs, sampling
from bayesrepair.components.wording import number
from bayesrepair.data.labels import counted
from bayesrepair.errors import NotApplicableError
from bayesrepair.fit import load
from bayesrepair.inference import caution
from bayesrepair.nonparametric.display import as_text

_STATED_ANYWAY = 0.95  # the stock that a forecast's own sentences give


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
    forecast = fit.forecast(arguments.horizon, planned=arguments.planned, random_seed=seed, **chosen)
    table, findings = forecast.table(arguments.level), forecast._said()
    try:
        stock: int | None = forecast.spares(arguments.spares)
    except NotApplicableError:  # the findings say that the failures have no bound
        stock = None
    if arguments.spares != _STATED_ANYWAY:
        needed = "no stock is enough" if stock is None else f"stock {counted(stock, 'spare')}"
        findings.append(f"For a chance of {100 * arguments.spares:g}%, {needed}.")

    def text() -> str:
        worst = table.nlargest(arguments.rows, "mean")
        which = "By system" if len(worst) == len(table) else f"The {len(worst):,} of {len(table):,} that fail most"
        key = f"{which}, with {100 * arguments.level:g}% intervals and the chance of at least one failure:"
        return as_text(
            [findings[0], *caution.printed(forecast.cautions), *findings[1:], key], worst.to_string(float_format=number)
        )

    def record() -> dict[str, Any]:
        total = forecast.total.to_numpy()
        lower, upper = (forecast._quantile((1 + sign * arguments.level) / 2) for sign in (-1, 1))
        return {
            "findings": findings,
            "cautions": caution.plain(forecast.cautions),
            "horizon": arguments.horizon,
            "unit": None if fit.data is None else fit.data.unit,
            "level": arguments.level,
            "total": {"mean": np.mean(total), "lower": lower, "upper": upper},
            "spares": stock,
            "spares_level": arguments.spares,
            "table": outputs.records(table, "system"),
            "seed": seed,
        }

    with outputs.printing(arguments, text, record):
        outputs.save_plot(arguments, forecast.plot)
        outputs.save_report(arguments, fit, forecast=forecast)


def _systems(entries: list[str], fit: Any) -> list[str]:
    """The labels typed. One that the log has is taken whole, even if it holds a comma or reads ``none``."""
    known = set() if fit.data is None else set(fit.data.systems.astype("str"))
    split = ([entry] if entry in known else [] if entry == "none" else notation.names([entry]) for entry in entries)
    return [label for labels in split for label in labels]
