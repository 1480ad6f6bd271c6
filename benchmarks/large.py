"""The work that users wait for, against the first release in one run: a first fit, and the longest fits.

Run as a script, this file does one piece of work in a new process, with whichever bayesrepair is on the path.
"""

import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesrepair as br

_MAINS = Path(__file__).parent.parent.parent / "shared" / "data" / "fleets" / "water_mains"
_QUIET = {"random_seed": 1, "progressbar": False}
#: The models that were slowest in the first release, with the truth and the systems' ends.
_SLOW: dict[str, tuple[Any, dict[str, float], np.ndarray]] = {
    "gamma": (
        br.TrendRenewal(renewal="gamma", frailty="gamma"),
        {"scale": 200, "shape": 1.2, "renewal_shape": 50, "frailty_variance": 0.3},
        np.linspace(50, 300, 20),
    ),
    "gamma_many": (
        br.TrendRenewal(renewal="gamma", frailty="gamma"),
        {"scale": 200, "shape": 1.2, "renewal_shape": 100, "frailty_variance": 0.3},
        np.linspace(400, 1200, 40),
    ),
    "ari": (
        br.VirtualAge(repair="ari", memory=5),
        {"scale": 100, "shape": 2, "repair_effect": 0.5},
        np.linspace(1850, 2750, 140),
    ),
}


def _first_fit(path: str) -> Callable[[], object]:
    model, data = br.TrendRenewal(renewal="weibull", frailty="gamma"), br.read(path)
    return lambda: model.fit(data, **_QUIET)


def _warmed(model: Any, data: br.History) -> None:
    model.fit(data.select(data.systems[:: len(data) // 200]), draws=50, tune=50, **_QUIET).forecast(365).table()


def _mains(_: str) -> Callable[[], object]:
    start, end = pd.Timestamp("1997-01-01"), pd.Timestamp("2023-01-01")
    log = pd.read_csv(_MAINS / "events.csv", parse_dates=["date"]).assign(event="failure")
    assets = pd.read_csv(_MAINS / "assets.csv", parse_dates=["installed"])
    assets["installed"] = assets["installed"].fillna(start - pd.Timedelta(days=1)).clip(lower="1901-01-02")
    for name in ("length", "diameter"):
        assets[name] = np.log(assets[name].where(assets[name] > 0) / assets[name].median()).fillna(0)
    data = br.read(log, assets=assets.drop(columns="retired"), start=start, end=end, resolution=1)
    model = br.TrendRenewal(frailty="gamma", covariates=["length", "diameter"])
    _warmed(model, data)
    return lambda: model.fit(data, **_QUIET).forecast(365, random_seed=1).table()


def _million(path: str) -> Callable[[], object]:
    data, models = br.read(path), {"frailty": br.TrendRenewal(frailty="gamma"), "plain": br.TrendRenewal()}
    _warmed(models["frailty"], data)

    def work() -> object:
        fits = {name: model.fit(data, **_QUIET) for name, model in models.items()}
        return br.compare(fits, progressbar=False), fits["frailty"].forecast(365, random_seed=1).table()

    return work


def _slow(name: str, path: str) -> Callable[[], object]:
    model, data = _SLOW[name][0], br.read(path)
    model.fit(data.select(data.systems[-3:]), draws=10, tune=10, chains=1, **_QUIET)
    return lambda: model.fit(data, **_QUIET)


def run() -> list[Any]:
    from benchmarks.harness import ROOT, Row, first_release, fleet, in_new_process

    rows = []
    with tempfile.TemporaryDirectory() as folder, first_release() as release:
        for name, systems in (("first_fit", 40), ("million", 100_000)):
            fleet(systems).frame.to_csv(Path(folder) / f"{name}.csv", index=False)
        for name, (model, truth, ends) in _SLOW.items():
            model.simulate(truth, ends, random_seed=1).write(Path(folder) / f"{name}.csv")
        for name, work, most in (
            ("first_fit", "The first fit ever, with an empty cache", 0.6),
            ("mains", "`water_mains`, gamma frailty and two columns: fit and forecast table", 0.25),
            ("million", "A million events: two fits, their LOO and a forecast table", 0.33),
            ("gamma", "Gamma gaps of shape 50 with a gamma frailty, 5 failures on 20 systems", 0.25),
            ("gamma_many", "The same of shape 100, 200 failures on 40 systems", 0.25),
            ("ari", "ARI with a memory of 5, about 7,000 events", 0.25),
        ):
            if name == "mains" and not _MAINS.exists():
                rows.append(Row(work, "skipped: these data are not distributed with the project"))
                continue
            cache = {"BAYESREPAIR_CACHE": str(Path(folder) / "cache")} if name == "first_fit" else {}
            ours, theirs = (
                in_new_process("-P", __file__, name, Path(folder) / f"{name}.csv", PYTHONPATH=str(home), **cache)
                for home in (ROOT, release)
            )
            ratio = ours["seconds"] / theirs["seconds"]
            measured = (
                f"{ours['seconds']:.1f} s and {ours['bytes'] / 1e9:.2f} GB, {ratio:.2f} of the first release's time"
            )
            rows.append(Row(work, measured, f"at most {most}, in under 1 GB", ratio <= most and ours["bytes"] < 1e9))
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    works = {"first_fit": _first_fit, "mains": _mains, "million": _million}
    timed = works.get(sys.argv[1], partial(_slow, sys.argv[1]))(sys.argv[2])
    began = time.perf_counter()
    timed()
    seconds, status = time.perf_counter() - began, Path("/proc/self/status")
    kilobytes = int(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else 0
    print(json.dumps({"seconds": seconds, "bytes": 1024 * kilobytes}))
