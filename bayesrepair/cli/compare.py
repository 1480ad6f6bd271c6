"""``bayesrepair compare``: the cube, chosen models, or saved fits."""

import argparse
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayesrepair.cli import inputs, notation, outputs, sampling
from bayesrepair.cli.fit import fit_record
from bayesrepair.cli.messages import as_flag
from bayesrepair.cli.models import chosen_models, no_use_for, typed_options
from bayesrepair.comparison.compare import compare
from bayesrepair.families.trend_renewal.cube import cube
from bayesrepair.fit import Fit, load
from bayesrepair.inference import caution
from bayesrepair.inference.executors import root_seed, seed_for

_CUBE_OPTIONS = ("trend", "knots", "renewal", "frailty", "covariates")
_ONLY_TO_FIT = ("model", "priors", "draws", "tune", "chains", "cores", "target_accept", "folder")


def run(arguments: argparse.Namespace) -> None:
    outputs.check_outputs(arguments)
    refits: dict[str, Any] = {} if arguments.max_refits is None else {"max_refits": arguments.max_refits}
    saved = len(arguments.data) > 1 or inputs.is_saved_fit(arguments.data[0])
    if arguments.by == "backtest":
        if not (saved or arguments.model):
            raise ValueError("--by backtest compares saved fits, or the models that --model names twice or more.")
        refits |= {"by": "backtest", "horizon": arguments.horizon, "cuts": arguments.cuts}
    elif arguments.cuts is not None:
        raise ValueError("--cuts is for a backtest. Add --by backtest, or leave it out.")
    if not (saved or arguments.model):
        return _cube(arguments, refits)
    fits = _loaded(arguments) if saved else _fitted(arguments)
    seed = sampling.settle_seed(arguments)
    with sampling.workers(arguments) as executor:
        table = compare(fits, executor=executor, random_seed=seed, progressbar=not arguments.quiet, **refits)

    with outputs.printing(arguments, table.__repr__, lambda: _record(table, table._sentences(), fits, seed)):
        outputs.save_plot(arguments, table._plot)
        outputs.save_report(arguments, fits, comparison=table)
    return None


def _cube(arguments: argparse.Namespace, refits: dict[str, Any]) -> None:
    options, priors = typed_options(arguments), notation.priors(arguments.priors or ())
    if strays := [key for key in options if key not in _CUBE_OPTIONS]:
        raise ValueError(no_use_for(strays, "the eight trend-renewal models"))
    data, settings = inputs.read_data(arguments.data[0], arguments), sampling.settings(arguments)
    outputs.progress(arguments, f"Fitting the eight trend-renewal models, with --seed {arguments.seed}.")
    with sampling.workers(arguments) as executor:
        found = cube(data, priors=priors, executor=executor, **options, **refits, **settings)

    def record() -> dict[str, Any]:
        tests = outputs.records(found.tests, "smaller", "larger")
        return _record(found.table, found._sentences(), found.fits, arguments.seed) | {"tests": tests}

    with outputs.printing(arguments, found.__repr__, record):
        _save(found.fits, arguments)
        outputs.save_plot(arguments, found.plot)
        outputs.save_report(arguments, found)


def _fitted(arguments: argparse.Namespace) -> dict[str, Fit]:
    if len(arguments.model) < 2:
        raise ValueError(
            "A comparison needs --model twice or more. Without it, it is of the eight trend-renewal models."
        )
    models = chosen_models(arguments.model, arguments)
    if len({type(model) if hasattr(model, "read") else None for model in models.values()}) > 1:
        raise ValueError("These models read different kinds of table, so they cannot be compared on one.")
    data = inputs.read_data(arguments.data[0], arguments, next(iter(models.values())))
    settings, fits = sampling.settings(arguments), {}
    for name, model in models.items():
        outputs.progress(arguments, f"Fitting {name}, with --seed {arguments.seed}.")
        settings["random_seed"] = seed_for(root_seed(arguments.seed), name)
        fits[name] = model.fit(data, **settings)
    _save(fits, arguments)
    return fits


def _loaded(arguments: argparse.Namespace) -> dict[str, Fit]:
    paths = arguments.data
    if len(paths) < 2 or not all(inputs.is_saved_fit(path) or path.endswith(".nc") for path in paths):
        raise ValueError("compare takes one log, or else two saved fits or more, from bayesrepair fit --save.")
    typed = [key for key in _ONLY_TO_FIT if getattr(arguments, key) is not None]
    if idle := [*typed, *typed_options(arguments), *inputs.reader_options(arguments)]:
        raise ValueError(f"Saved fits are compared as they are, so {as_flag(idle[0])} has no use here.")
    if len(set(paths)) < len(paths):
        raise ValueError("One of the saved fits is named twice. Give each once.")
    stems = [Path(path).stem for path in paths]
    return dict(zip(stems if len(set(stems)) == len(stems) else paths, map(load, paths), strict=True))


def _save(fits: Mapping[str, Fit], arguments: argparse.Namespace) -> None:
    if not arguments.folder:
        return
    folder = Path(arguments.folder).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    stems = [re.sub(r"\W+", "_", name).strip("_")[:100] for name in fits]
    if len({stem.lower() for stem in stems if stem}) < len(stems):
        stems = [f"{place}_{stem}" for place, stem in enumerate(stems, 1)]
    for stem, fit in zip(stems, fits.values(), strict=True):
        fit.save(folder / f"{stem}.nc")
    outputs.progress(arguments, f"Saved {', '.join(f'{stem}.nc' for stem in stems)} in {arguments.folder}.")


def _record(table: pd.DataFrame, findings: list[str], fits: Mapping[str, Fit], seed: int) -> dict[str, Any]:
    return {
        "findings": findings,
        "cautions": caution.plain(caution.among(findings)),
        **{str(key): value for key, value in table.attrs.items()},
        "table": outputs.records(table, "model"),
        "fits": {name: fit_record(fit) for name, fit in fits.items()},
        "seed": seed,
    }
