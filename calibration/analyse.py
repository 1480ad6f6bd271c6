"""``br.analyse`` as a forecaster: ``python -m calibration.analyse real`` or ``... traps``.

``real`` scores it on the fleets in ``../shared``, at every other cut, beside FleetModel. ``traps`` asks how often its
90% interval for the next tenth of the watch holds, on logs of ages on which a power law goes wrong.
"""

import importlib.util
import sys
from collections.abc import Iterator
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayesrepair as br
from bayesrepair.data.history import END, FAILURE, START, assemble
from bayesrepair.errors import silence
from calibration.batches import arguments, batch
from calibration.trend_forecasts import FLEETS, simulated

ROOT = Path(__file__).parent.parent
UNLIKE = "unlike units, seen for two years each"
type Found = dict[str, Any]


def _about(study: Any) -> Found:
    return {"chosen": study.candidates["chosen"].idxmax(), "trust": study.trust}


@cache
def _scoring() -> Any:
    path = ROOT.parent / "shared" / "score_fleets.py"
    if not path.exists():
        sys.exit("The real fleets are not distributed with the project.")
    spec: Any = importlib.util.spec_from_file_location("score_fleets", path)
    scoring = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(scoring)
    return scoring


def _tasks(fleet: str) -> list[Any]:
    """What a forecaster is given at each cut."""
    tasks: list[Any] = []
    _scoring().score(_scoring().FLEETS / fleet, lambda task: tasks.append(task) or _nothing(task))
    return tasks


def _nothing(task: Any) -> tuple[np.ndarray, pd.Series]:
    return np.zeros(1), pd.Series(0.0, task.systems)


def _at_cut(fleet: str, cut: int) -> Found:
    """Where the study keeps FleetModel, its fit is FleetModel's own."""
    scoring, task = _scoring(), _tasks(fleet)[cut]
    data = scoring._history(task, task.assets, installed="unknown", rounded=task.about.get("rounded"))
    options = {"covariates": task.about.get("covariates", ()), "exposure": task.about.get("exposure")}
    study = br.analyse(data, horizon=f"{task.about['months']} months", random_seed=1, progressbar=False, **options)
    ours = scoring._forecast(study.fit, task)
    usual = ours if study.candidates.loc["fleet model", "chosen"] else scoring.fleet_model(task)
    forecasts = {"analyse": ours, "FleetModel": usual}
    return {name: [total.tolist(), means.to_dict()] for name, (total, means) in forecasts.items()} | _about(study)


def real(step: int, keep: Path | None) -> None:
    scoring = _scoring()
    cuts = {folder.name: len(_tasks(folder.name)) for folder in sorted(scoring.FLEETS.glob("*/"))}
    made = batch(_at_cut, [(fleet, cut) for fleet, size in cuts.items() for cut in range(0, size, step)], keep)

    def forecaster(name: str, fleet: str, numbers: Iterator[int], task: Any) -> tuple[np.ndarray, pd.Series]:
        found = made.get((fleet, next(numbers)))
        return (np.array(found[name][0]), pd.Series(found[name][1])) if found else _nothing(task)

    for name in ("analyse", "FleetModel"):
        scores = {
            fleet: scoring.score(scoring.FLEETS / fleet, partial(forecaster, name, fleet, count())).iloc[::step]
            for fleet in cuts
        }
        print(name, scoring.summary(scores).drop(columns="seconds"), sep="\n", end="\n\n")
    choices = pd.DataFrame([{"fleet": fleet, **found} for (fleet, _), found in made.items()])
    print(choices.value_counts(["fleet", "chosen", "trust"], sort=False))


def _unlike(generator: np.random.Generator) -> tuple[br.History, float, float]:
    """Nothing wears. The units' rates are exponential about one failure in 100 days, and their ages differ widely."""
    size, watch = 40, 730.0
    starts, rates = generator.uniform(1, 5000, size), generator.exponential(0.01, size)
    system = np.repeat(np.arange(size), generator.poisson(rates * watch))
    times = np.r_[starts[system] + generator.uniform(0, watch, len(system)), starts, starts + watch]
    kinds = np.repeat([FAILURE, START, END], [len(system), size, size])
    return assemble(range(size), np.r_[system, :size, :size], times, kinds), watch / 10, rates.sum() * watch / 10


def _trap(name: str, seed: int) -> Found:
    """``chance`` is the true chance of the interval, of which ``held`` is one draw."""
    generator = np.random.default_rng(seed)
    if name == UNLIKE:
        data, horizon, mean = _unlike(generator)
    else:
        fleet = FLEETS[name]
        data, horizon = simulated(fleet, generator), fleet.end / 10
        mean = fleet.size * (fleet.mean(fleet.end + horizon) - fleet.mean(fleet.end))
    study, future = br.analyse(data, horizon=horizon, random_seed=seed, progressbar=False), stats.poisson(mean)
    low, high = np.quantile(study.forecast.total, [0.05, 0.95], method="inverted_cdf")
    held = bool(low <= generator.poisson(mean) <= high)
    return {"held": held, "chance": future.cdf(high) - future.cdf(low - 1), **_about(study)}


def traps(fleets: int, keep: Path | None) -> None:
    found = batch(_trap, [(name, seed) for seed in range(fleets) for name in (*FLEETS, UNLIKE)], keep)
    rows = pd.DataFrame([{"log": name, **each} for (name, _), each in found.items()])
    print(rows.groupby("log").agg(fleets=("held", "size"), held=("held", "sum"), chance=("chance", "mean")).round(3))
    print(rows.value_counts(["log", "chosen", "trust"], sort=False))


def main() -> None:
    parser = arguments(__doc__, 100)
    parser.add_argument("study", choices=["real", "traps"])
    parser.add_argument("--step", type=int, default=2, help="1 takes every cut of the real fleets")
    options = parser.parse_args()
    with silence():
        if options.study == "real":
            real(options.step, options.keep)
        else:
            traps(options.fleets, options.keep)


if __name__ == "__main__":
    main()
