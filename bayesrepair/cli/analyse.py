"""``bayesrepair analyse``."""

import argparse
from typing import Any

from bayesrepair.analysis.analyse import analyse
from bayesrepair.analysis.figures import STOCK_LEVEL, budget_at
from bayesrepair.analysis.study import Study
from bayesrepair.cli import inputs, notation, outputs, sampling
from bayesrepair.cli.fit import fit_record
from bayesrepair.errors import warn
from bayesrepair.inference import caution

NO_MODEL = 3
_PASSED_ON = ("horizon", "planned", "exposure", "cost_failure", "cost_pm", "cost_replace", "budget")


def run(arguments: argparse.Namespace) -> int:
    outputs.check_outputs(arguments)
    if arguments.title and not arguments.report:
        raise ValueError("--title is for the report. Add --report FILE, or leave it out.")
    data, seed = inputs.read_data(arguments.data, arguments), sampling.settle_seed(arguments)
    options = {name: getattr(arguments, name) for name in _PASSED_ON}
    options |= {"covariates": notation.names(arguments.covariates or []), "progressbar": not arguments.quiet}
    outputs.progress(arguments, f"Trying the models that suit this log, with --seed {seed}.")
    with sampling.workers(arguments) as executor:
        study = analyse(data, executor=executor, random_seed=seed, **options)
    with outputs.printing(arguments, study.__repr__, lambda: _record(study) | {"seed": seed}):
        for flag, result, write in (("save", study.fit, "save"), ("priorities", study.priorities, "write")):
            if (path := getattr(arguments, flag)) and result is None:
                warn(f"There is nothing for --{flag}, so {path} was not written.")
            elif path:
                getattr(result, write)(path)
                outputs.progress(arguments, f"Saved the {'fit' if flag == 'save' else flag} as {path}.")
        outputs.save_plot(arguments, study.plot)
        outputs.save_report(arguments, study, asked=(), **({"title": arguments.title} if arguments.title else {}))
    return 0 if study.fit else NO_MODEL


def _record(study: Study) -> dict[str, Any]:
    return {
        "findings": [*study._lead(), *study._plan(), *study._findings()],
        "trust": study.trust,
        "evidence": study._trust.evidence,
        "cautions": caution.plain(study.cautions),
        "horizon": study._answers.horizon,
        "unit": study.data.unit,
        "forecast": study.forecast and _forecast(study.forecast, study._answers.cost_failure),
        "priorities": study.priorities and outputs.records(study.priorities.table, "system"),
        "pm": study.pm and {name: getattr(study.pm, name) for name in ("recommended", "interval", "saving", "p_pays")},
        "backtest": study.backtest and outputs.records(study.backtest.cuts, "at"),
        "candidates": outputs.records(study.candidates, "candidate"),
        "fit": study.fit and fit_record(study.fit),
    }


def _forecast(found: Any, cost_failure: Any) -> dict[str, Any]:
    return {
        "mean": found._failures.mean(),
        "lower": found._quantile(0.05),
        "upper": found._quantile(0.95),
        "spares": found._quantile(STOCK_LEVEL, True),
        "budget": budget_at(found, cost_failure),
        "timeline": outputs.records(found.table(of="timeline"), "step"),
        "groups": found._by and outputs.records(found.table(of="groups"), found._by.name),
    }
