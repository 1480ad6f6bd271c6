"""The work that users wait for, against the first release in one run: a first fit, a utility, and a million events.

Run as a script, this file does one piece of work in a new process, with whichever bayesrepair is on the path.
"""

import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesrepair as br

_MAINS = Path(__file__).parent.parent.parent / "shared" / "data" / "fleets" / "water_mains"
_QUIET = {"random_seed": 1, "progressbar": False}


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


def run() -> list[Any]:
    from benchmarks.harness import ROOT, Row, first_release, fleet, in_new_process

    rows = []
    with tempfile.TemporaryDirectory() as folder, first_release() as release:
        for name, systems in (("first_fit", 40), ("million", 100_000)):
            fleet(systems).frame.to_csv(Path(folder) / name, index=False)
        for name, work, most in (
            ("first_fit", "The first fit ever, with an empty cache", 0.6),
            ("mains", "`water_mains`, gamma frailty and two columns: fit and forecast table", 0.25),
            ("million", "A million events: two fits, their LOO and a forecast table", 0.33),
        ):
            if name == "mains" and not _MAINS.exists():
                rows.append(Row(work, "skipped: these data are not distributed with the project"))
                continue
            cache = {"BAYESREPAIR_CACHE": str(Path(folder) / "cache")} if name == "first_fit" else {}
            ours, theirs = (
                in_new_process("-P", __file__, name, Path(folder) / name, PYTHONPATH=str(home), **cache)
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
    timed = {"first_fit": _first_fit, "mains": _mains, "million": _million}[sys.argv[1]](sys.argv[2])
    began = time.perf_counter()
    timed()
    seconds, status = time.perf_counter() - began, Path("/proc/self/status")
    kilobytes = int(status.read_text().split("VmHWM:")[1].split()[0]) if status.exists() else 0
    print(json.dumps({"seconds": seconds, "bytes": 1024 * kilobytes}))
