"""How often 90% intervals hold the truth on small fleets: the default priors' beside the profile likelihood's."""

from concurrent.futures import Executor

import numpy as np
import pandas as pd

import bayesrepair as br
from bayesrepair.inference.executors import results, seed_for
from calibration.ranks import SAMPLING

ENDS = np.linspace(700, 1300, 10)
#: Each gives about 15 failures on the ten systems.
TRUTHS = {
    "power law, wearing out": (br.TrendRenewal(), {"scale": 830.0, "shape": 2.0}),
    "power law, improving": (br.TrendRenewal(), {"scale": 560.0, "shape": 0.7}),
    "gamma frailty": (br.TrendRenewal(frailty="gamma"), {"scale": 770.0, "shape": 1.5, "frailty_variance": 0.5}),
    "Weibull gaps": (br.TrendRenewal(renewal="weibull"), {"scale": 680.0, "shape": 1.5, "renewal_shape": 1.5}),
    "Kijima II": (br.VirtualAge(), {"scale": 700.0, "shape": 2.5, "repair_effect": 0.5}),
}


def one_fleet(name: str, seed: int) -> pd.DataFrame | None:
    (model, truth), generator = TRUTHS[name], np.random.default_rng(seed)
    data = model.simulate(truth, ENDS, random_seed=generator)
    failures = int(data.frame["event"].eq("failure").sum())
    if not failures:
        return None
    fit = model.fit(data, **SAMPLING, random_seed=generator)
    try:
        profile = model.mle(data).intervals(0.9)
    except br.DataError:  # a likelihood with no maximum gives no interval, which counts as a miss
        profile = pd.DataFrame(np.nan, list(truth), ["lower", "upper"])
    rows = {}
    for key, true in truth.items():
        low, high = np.quantile(fit.idata["posterior"][key], [0.05, 0.95])
        rows[key] = {
            "truth": true,
            "failures": failures,
            "posterior": low <= true <= high,
            "profile": profile.loc[key, "lower"] <= true <= profile.loc[key, "upper"],
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def coverage(name: str, fleets: int, executor: Executor | None = None) -> pd.DataFrame:
    tasks = {fleet: (name, seed_for(0, name, fleet)) for fleet in range(fleets)}
    return pd.concat(results(one_fleet, tasks, executor, description=name).values()).groupby(level=0, sort=False).mean()
