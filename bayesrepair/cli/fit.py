"""``bayesrepair fit``."""

import argparse
import json
from dataclasses import asdict
from typing import Any

from bayesrepair.analysis.groups import fit_groups
from bayesrepair.cli import inputs, outputs, sampling
from bayesrepair.cli.models import chosen_models
from bayesrepair.fit import Fit
from bayesrepair.inference import caution, display
from bayesrepair.inference.posterior import posterior_of
from bayesrepair.model import Model
from bayesrepair.nonparametric.display import as_text

SOME_GROUPS_FAILED = 3


def run(arguments: argparse.Namespace) -> int:
    outputs.check_outputs(arguments)
    _check_flags(arguments)
    (model,) = chosen_models(arguments.model or ["TrendRenewal"], arguments).values()
    data = inputs.read_data(arguments.data, arguments, model)
    settings = sampling.settings(arguments)
    outputs.progress(arguments, f"Fitting {model!r}, with --seed {arguments.seed}.")
    if arguments.by:
        return _groups(model, data, settings, arguments)
    fit = model.fit(data, **settings)
    with outputs.printing(arguments, fit.__repr__, lambda: fit_record(fit) | {"seed": arguments.seed}):
        if arguments.save:
            fit.save(arguments.save)
            outputs.progress(arguments, f"Saved the fit as {arguments.save}.")
        outputs.save_report(arguments, fit)
    return 0


def fit_record(fit: Fit) -> dict[str, Any]:
    """A fit for JSON."""
    posterior = posterior_of(fit)
    diagnostics = posterior.record.diagnostics
    return {
        "model": json.loads(fit.model.to_json()),
        "title": display.title(posterior),
        "unit": None if fit.data is None else fit.data.unit,
        "cautions": caution.plain(posterior.cautions),
        "findings": [*posterior.cautions, *display.findings(posterior)],
        "notes": display.notes(posterior),
        "summary": outputs.records(fit.summary(), "parameter"),
        "priors": display.priors(posterior),
        "diagnostics": diagnostics and asdict(diagnostics) | {"clean": diagnostics.clean},
        "ties_decide": posterior.record.ties_decide,
    }


def _check_flags(arguments: argparse.Namespace) -> None:
    if len(arguments.model or ()) > 1:
        raise ValueError("fit takes one --model. For several, use bayesrepair compare.")
    if arguments.by and arguments.save:
        raise ValueError("--by makes a fit for each group. Give --folder for them, in place of --save.")
    if not arguments.by and (arguments.folder or arguments.workers > 1):
        raise ValueError("--folder and --workers go with --by. For one fit, use --save and --cores.")
    if arguments.by and any(getattr(arguments, key) is not None for key in ("horizon", "planned", "cost_pm")):
        raise ValueError("The report of many groups has no forecast or PM advice. Run forecast on a group's saved fit.")
    if arguments.folder and arguments.seed is None:
        # A run goes on only from fits with its own seed, so the same words must mean the same seed.
        arguments.seed = 0


def _groups(model: Model, data: Any, settings: dict[str, Any], arguments: argparse.Namespace) -> int:
    with sampling.workers(arguments) as executor:
        groups = fit_groups(model, data, arguments.by, executor=executor, folder=arguments.folder, **settings)
    if not groups:
        raise ValueError("No group could be fitted.")

    def record() -> dict[str, Any]:
        return {
            "model": json.loads(model.to_json()),
            "findings": groups._sentences(),
            "table": outputs.records(groups.table, "group"),
            "failed": groups.failed,
            "seed": arguments.seed,
        }

    with outputs.printing(arguments, lambda: as_text(groups._sentences(), groups._shown().to_string()), record):
        outputs.save_report(arguments, groups)
    return SOME_GROUPS_FAILED if groups.failed else 0
