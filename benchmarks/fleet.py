"""FleetModel once compiled: beside the first release, in a backtest, as the fleet grows, and on a second log.

Run as a script, this file does one piece of work in a new process, with whichever bayesrepair is on the path.
"""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayesrepair as br

MAINS = Path(__file__).parent.parent.parent / "shared" / "data" / "fleets" / "water_mains"
_QUIET = {"random_seed": 1, "progressbar": False}
_BRIEF = {"draws": 10, "tune": 10, "chains": 1, **_QUIET}


def seconds_for(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _mains() -> dict[str, float]:
    """The release has neither pooling nor an exposure, so it gets the common materials and the log of the length."""
    start, end = pd.Timestamp("1997-01-01"), pd.Timestamp("2023-01-01")
    log = pd.read_csv(MAINS / "events.csv", parse_dates=["date"]).assign(event="failure")
    assets = pd.read_csv(MAINS / "assets.csv", parse_dates=["installed"]).drop(columns="retired")
    if hasattr(br, "FleetModel"):
        data = br.read(log, assets=assets, start=start, end=end, installed="unknown")
        model: Any = br.FleetModel(covariates="material", exposure="length")
    else:
        assets["material"] = assets["material"].where(
            assets.groupby("material").transform("size") > len(assets) / 50, "other"
        )
        assets["log_length"] = np.log(assets["length"] / assets["length"].median())
        assets["installed"] = assets["installed"].fillna(start - pd.Timedelta(days=1)).clip(lower="1901-01-02")
        data = br.read(log, assets=assets, start=start, end=end, resolution=1)
        model = br.TrendRenewal(frailty="gamma", covariates=["material", "log_length"])
    model.fit(data.select(data.systems[::20]), **_BRIEF)
    return {"seconds": seconds_for(partial(model.fit, data, **_QUIET))}


def _utility(systems: int) -> tuple[Any, Any]:
    """Twelve years of pipes of their own lengths and dates, with a failure for every three."""
    generator = np.random.default_rng(1)
    installed = pd.Timestamp("2020-01-01") - pd.to_timedelta(ages := generator.integers(400, 25_000, systems), "D")
    about = {"length": generator.lognormal(0, 0.7, systems), "material": generator.choice([*"ABCDEF"], systems)}
    model = br.FleetModel(covariates="material", exposure="length")
    params = {"scale": 18_000, "shape": 1.4, "vintage_slope": -0.01, "persistence": 0.9, "frailty_variance": 1.0}
    params |= dict.fromkeys(("age_sd", "vintage_sd", "drift_sd", "period_sd", "season_sd", "category_sd"), 0.15)
    starts = np.maximum(ages - 4383, 0)
    return model, model.simulate(params, ages, starts=starts, covariates=about, installed=installed, random_seed=1)


def _grown(systems: str) -> dict[str, float]:
    model, small = _utility(200)
    model.fit(small, **_BRIEF).forecast(365)
    data, began = _utility(int(systems))[1], time.perf_counter()
    fit = model.fit(data, **_QUIET)
    seconds = time.perf_counter() - began
    fit.forecast(365, random_seed=1).table()
    status = Path("/proc/self/status")  # its peak is this process's own, where the other may be its parent's
    kilobytes = status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else None
    return {"seconds": seconds, "bytes": 1024 * int(kilobytes) if kilobytes else resource.getrusage(0).ru_maxrss}


def _backtest() -> dict[str, float]:
    """It also counts what numba compiles or loads once a first log has been fitted and backtested."""
    from numba.core import event

    model, small = _utility(200)
    model.fit(small, **_BRIEF).backtest(cuts=2, progressbar=False)
    data = _utility(2000)[1]
    with event.install_recorder("numba:compiler_lock") as compiled:
        fits = []
        fitting = seconds_for(lambda: fits.append(model.fit(data, **_QUIET)))
        cutting = seconds_for(partial(fits[0].backtest, cuts=10, progressbar=False))
    return {"fit": fitting, "backtest": cutting, "compiled": len(compiled.buffer)}


def run() -> list[Any]:
    from benchmarks.harness import ROOT, Row, first_release, in_new_process

    def trial(*arguments: object, home: Path = ROOT) -> dict[str, float]:
        return in_new_process("-P", __file__, *arguments, PYTHONPATH=str(home))

    rows, work = [], "FleetModel on `water_mains`, against the first release's TrendRenewal"
    if MAINS.exists():
        with first_release() as release:
            ours, theirs = (trial("mains", home=home)["seconds"] for home in (ROOT, release))
        rows.append(Row(work, f"{ours:.1f} s, {ours / theirs:.2f} of its time", "at most 1", ours <= theirs))
    else:
        rows.append(Row(work, "skipped: these data are not distributed with the project"))
    cuts = trial("backtest")
    ratio, measured = (
        cuts["backtest"] / cuts["fit"],
        f"{cuts['backtest']:.1f} s, {cuts['backtest'] / cuts['fit']:.1f} fits' time",
    )
    rows.append(Row("FleetModel: a backtest of 2,000 systems at ten cuts", measured, "at most 6", ratio <= 6))
    work = "FleetModel: functions compiled for a second log and its cuts"
    rows.append(Row(work, str(cuts["compiled"]), "0", not cuts["compiled"]))
    small, large = trial("grown", 10_000), trial("grown", 100_000)
    ratio = large["seconds"] / small["seconds"]
    measured = f"{large['seconds']:.0f} s, {ratio:.1f} times that of 10,000"
    rows.append(Row("FleetModel: a fit of 100,000 systems", measured, "at most 10", ratio <= 10))
    work = "FleetModel: peak memory of that fit and a forecast's table"
    return [*rows, Row(work, f"{large['bytes'] / 1e9:.2f} GB", "under 2 GB", large["bytes"] < 2e9)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    trials: dict[str, Callable[..., dict[str, float]]] = {"mains": _mains, "grown": _grown, "backtest": _backtest}
    print(json.dumps(trials[sys.argv[1]](*sys.argv[2:])))
