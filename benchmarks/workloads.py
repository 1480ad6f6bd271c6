"""The other benchmarks' work, through the public interface alone, so that any release can run it.

    python workloads.py FOLDER

It reads the logs in the folder, and then times each name that it is sent on standard input.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import bayesrepair as br

FULL = br.TrendRenewal(renewal="weibull", frailty="gamma")
#: Each log's model, parameters and number of systems.
LOGS: dict[str, tuple[Any, dict[str, float], int]] = {
    "small": (FULL, {"scale": 200, "shape": 1.4, "renewal_shape": 0.8, "frailty_variance": 0.4}, 40),
    "full": (FULL, {"scale": 200, "shape": 1.4, "renewal_shape": 0.8, "frailty_variance": 0.4}, 1000),
    "power": (br.TrendRenewal(), {"scale": 200, "shape": 1.4}, 1000),
    "frailty": (br.TrendRenewal(frailty="gamma"), {"scale": 200, "shape": 1.4, "frailty_variance": 0.4}, 5000),
    "kijima": (br.VirtualAge(), {"scale": 200, "shape": 2, "repair_effect": 0.5}, 150),
    "hidden": (br.BrownProschan(), {"scale": 200, "shape": 2, "p_perfect": 0.5}, 100),
}


@cache
def log(name: str) -> br.History:
    return br.read(Path(sys.argv[1]) / f"{name}.csv")


def fit(name: str) -> br.Fit:
    return LOGS[name][0].fit(log(name), random_seed=1, progressbar=False)


fitted = cache(fit)
WORK: dict[str, Callable[[], object]] = {
    "Full model, 400 events": lambda: fit("small"),
    "Full model, 10,000 events, one chain": lambda: FULL.fit(log("full"), chains=1, random_seed=1, progressbar=False),
    "Power law, 10,000 events": lambda: fit("power"),
    "Gamma frailty, 50,000 events": lambda: fit("frailty"),
    "Kijima II, 1,000 events": lambda: fit("kijima"),
    "Brown-Proschan, 700 events": lambda: fit("hidden"),
    "The valve seats' cube": lambda: br.cube(br.datasets.load("valve_seats"), random_seed=1, progressbar=False),
    "mle, power law": lambda: br.TrendRenewal().mle(log("power")),
    "mle, gamma frailty": lambda: br.TrendRenewal(frailty="gamma").mle(log("power")),
    "mle, Kijima II": lambda: br.VirtualAge().mle(log("power")),
    "The MCF": lambda: br.mcf(log("power")),
    "Forecast, power law": lambda: fitted("power").forecast(365, random_seed=1),
    "Forecast, gamma frailty": lambda: fitted("frailty").forecast(365, random_seed=1),
    "Forecast, full model": lambda: fitted("small").forecast(365, random_seed=1),
    "Forecast, Kijima II": lambda: fitted("kijima").forecast(365, random_seed=1),
    "Forecast, Brown-Proschan": lambda: fitted("hidden").forecast(365, random_seed=1),
    "check(), full model": lambda: fitted("small").check(),
    "Reading 1,000,000 tidy rows": lambda: br.read(Path(sys.argv[1]) / "million.csv"),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        began = time.perf_counter()
        WORK[line.strip()]()
        print(time.perf_counter() - began, flush=True)
