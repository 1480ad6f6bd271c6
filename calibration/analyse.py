"""``br.analyse`` as a forecaster: ``python -m calibration.analyse real`` or ``... traps``.

``real`` scores it on the fleets in ``../shared``, at every other cut, beside FleetModel. ``traps`` asks how often its
90% interval for the next tenth of the watch holds, on logs of ages on which a power law goes wrong. Each result is
kept in a folder as it ends, and the same command goes on from those that it finds.
"""

import argparse
import importlib.util
import json
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayesrepair as br
from bayesrepair.data.history import END, FAILURE, START, assemble
from calibration.trend_forecasts import FLEETS, simulated

ROOT = Path(__file__).parent.parent
UNLIKE = "unlike units, seen for two years each"
type Found = dict[str, Any]


class Kept:
    """Results by name. None stands for one that is still to be made when the time is up."""

    def __init__(self, folder: Path, seconds: float) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._until = folder, time.monotonic() + seconds

    def __call__(self, name: str, work: Callable[[], Found]) -> Found | None:
        path = self._folder / f"{name}.json"
        if not path.exists():
            if time.monotonic() > self._until:
                return None
            path.write_text(json.dumps(work()))
        return json.loads(path.read_text())


def _about(study: Any) -> Found:
    return {"chosen": study.candidates["chosen"].idxmax(), "trust": study.trust}


def _at_cut(scoring: Any, task: Any) -> Found:
    """Where the study keeps FleetModel, its fit is FleetModel's own."""
    data = scoring._history(task, task.assets, installed="unknown", rounded=task.about.get("rounded"))
    options = {"covariates": task.about.get("covariates", ()), "exposure": task.about.get("exposure")}
    study = br.analyse(data, horizon=f"{task.about['months']} months", random_seed=1, progressbar=False, **options)
    ours = scoring._forecast(study.fit, task)
    usual = ours if study.candidates.loc["fleet model", "chosen"] else scoring.fleet_model(task)
    found = {
        name: [total.tolist(), means.to_dict()]
        for name, (total, means) in {"analyse": ours, "FleetModel": usual}.items()
    }
    return found | _about(study)


def real(kept: Kept, step: int) -> None:
    path = ROOT.parent / "shared" / "score_fleets.py"
    if not path.exists():
        sys.exit("The real fleets are not distributed with the project, and are not in ../shared.")
    spec: Any = importlib.util.spec_from_file_location("score_fleets", path)
    scoring = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(scoring)
    made: dict[tuple[str, Any], Found] = {}

    def forecaster(fleet: str, name: str, task: Any) -> tuple[np.ndarray, pd.Series]:
        cuts = pd.date_range(task.about["first"], task.cut, freq=f"{task.about['months']}MS")
        found = (len(cuts) - 1) % step == 0 and kept(f"{fleet} {task.cut:%Y-%m-%d}", partial(_at_cut, scoring, task))
        if not found:  # a cut that is passed over, and whose row is dropped
            return np.zeros(1), pd.Series(0.0, task.systems)
        made[fleet, task.cut.date()] = found
        return np.array(found[name][0]), pd.Series(found[name][1])

    for name in ("analyse", "FleetModel"):
        scores = {}
        for folder in sorted(scoring.FLEETS.glob("*/")):
            rows = scoring.score(folder, partial(forecaster, folder.name, name))
            if len(rows := rows[[(folder.name, cut) in made for cut in rows["cut"]]]):
                scores[folder.name] = rows
        print(name, scoring.summary(scores).drop(columns="seconds"), sep="\n", end="\n\n")
    print(
        pd.DataFrame([{"fleet": fleet, **found} for (fleet, _), found in made.items()]).value_counts(
            ["fleet", "chosen", "trust"], sort=False
        )
    )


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


def traps(kept: Kept, fleets: int) -> None:
    cases = [(name, seed) for seed in range(fleets) for name in (*FLEETS, UNLIKE)]
    found = {case: kept("{} {}".format(*case), partial(_trap, *case)) for case in cases}
    rows = pd.DataFrame([{"log": name, **each} for (name, _), each in found.items() if each])
    print(rows.groupby("log").agg(fleets=("held", "size"), held=("held", "sum"), chance=("chance", "mean")).round(3))
    print(rows.value_counts(["log", "chosen", "trust"], sort=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["real", "traps"])
    parser.add_argument("--folder", type=Path, default=ROOT / "build" / "analyse", help="where results are kept")
    parser.add_argument("--step", type=int, default=2, help="1 takes every cut of the real fleets")
    parser.add_argument("--fleets", type=int, default=100, help="for each trap")
    parser.add_argument("--seconds", type=float, default=np.inf, help="start nothing new after so long")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    kept = Kept(options.folder, options.seconds)
    if options.study == "real":
        real(kept, options.step)
    else:
        traps(kept, options.fleets)


if __name__ == "__main__":
    main()
