"""Work that is timed in a process of its own: ``python -m benchmarks.trials NAME [FILE]`` prints JSON.

Libraries are imported, and the file is parsed, before the clock starts. Loading compiled code from disk counts.
"""

import json
import resource
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

import bayesrepair as br
import bayesrepair.families.trend_renewal.cube
import bayesrepair.inference.fitting

FULL = br.TrendRenewal(renewal="weibull", frailty="gamma")


def peak_megabytes() -> float:
    if sys.platform == "linux":  # There ru_maxrss starts at the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def posterior(model: br.TrendRenewal, path: str) -> dict[str, float]:
    frame, before = pd.read_csv(path), peak_megabytes()
    began = time.perf_counter()
    fit = model.fit(frame, random_seed=1, progressbar=False)
    seconds = time.perf_counter() - began
    ess = float(fit.summary()["ess_bulk"].min())
    return {"seconds": seconds, "ess": ess, "rate": ess / seconds, "megabytes": peak_megabytes() - before}


def reading(reader: str, path: str) -> dict[str, float]:
    read, before = {"ours": br.read, "pandas": pd.read_csv}[reader], peak_megabytes()
    read(path)
    return {"megabytes": peak_megabytes() - before}


def cube() -> dict[str, float]:
    began = time.perf_counter()
    repr(br.cube(br.datasets.load("valve_seats"), random_seed=1, progressbar=False))
    return {"seconds": time.perf_counter() - began}


def utility(path: str) -> dict[str, float]:
    """Read and fit; compare by LOO with a second fit, which has no frailty; make the forecast's table."""
    marks = [time.perf_counter()]
    fit = br.TrendRenewal(frailty="gamma").fit(br.read(path), random_seed=1, progressbar=False)
    marks.append(time.perf_counter())
    plain = br.TrendRenewal().fit(fit.data, random_seed=1, progressbar=False)
    br.compare({"frailty": fit, "plain": plain}, progressbar=False)
    marks.append(time.perf_counter())
    fit.forecast(365, random_seed=1).table()
    marks.append(time.perf_counter())
    seconds = {name: marks[step + 1] - marks[step] for step, name in enumerate(("fit", "loo", "forecast"))}
    return {**seconds, "megabytes": peak_megabytes()}


TRIALS = {
    "full": partial(posterior, FULL),
    "power": partial(posterior, br.TrendRenewal()),
    "reading": reading,
    "cube": cube,
    "utility": utility,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", br.DataWarning)
    print(json.dumps(TRIALS[sys.argv[1]](*sys.argv[2:])))
