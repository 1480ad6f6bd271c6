"""The fleets that several tests share."""

from functools import cache

import numpy as np
import pandas as pd

import bayesrepair as br
from bayesrepair.errors import silence
from calibration.dated_fleets import START, UTILITY, failures, read, register, utility_rate

QUICK = {"draws": 300, "tune": 300, "chains": 2, "progressbar": False, "random_seed": 1}


@cache
def utility():
    assets = register(400)
    return read(failures(assets, utility_rate, variance=0.3), assets)


@cache
def utility_fit():
    with silence():
        return UTILITY.fit(utility(), **QUICK | {"draws": 600})


@cache
def awkward(**options):
    """A small log with late entry, an unknown age, a retirement, a gap and an exposure that changes, also to 0."""
    assets = register(8, seed=3, first="2009-01-01", last="2014-06-01").drop(columns="length")
    assets["site"] = ["north", "south", "west", "south"] * 2
    log = failures(assets, lambda assets, age, date: 0.3 * np.log(age) + 0.5, seed=3, variance=0.5)
    assets["retired"] = pd.Series([pd.NaT, pd.Timestamp("2018-03-10")] + [pd.NaT] * 6)
    entry = assets["installed"].clip(lower=START)
    assets.loc[assets["installed"].idxmin(), "installed"] = pd.NaT
    unseen = (log["system"] == "s1") & (log["date"] > "2018-02-01")
    unseen |= log["system"].isin(["s2", "s3"]) & log["date"].between("2015-01-01", "2016-04-01")
    marks = [("s2", "2015-02-10", "paused", np.nan), ("s2", "2016-02-20", "resumed", np.nan)]
    marks += [("s3", "2015-03-05", "reading", 0.0), ("s3", "2016-02-15", "reading", 2.5)]
    marks += [
        (system, date, "reading", 1 + number / 4)
        for number, (system, date) in enumerate(zip(assets["system"], entry, strict=True))
    ]
    marks = pd.DataFrame(marks, columns=["system", "date", "event", "hours"]).astype({"date": "datetime64[us]"})
    log = log[~unseen].assign(mechanism=lambda own: np.array(["leak", "burst", "leak"])[np.arange(len(own)) % 3])
    return read(pd.concat([log, marks], ignore_index=True), assets, installed="unknown", **options)


AWKWARD = br.FleetModel(covariates=["depth", "site"], exposure="hours", changes=["2016-08-20"], period="half-year")


def some_draws(binding, size, seed=0):
    """Rows of ``theta`` near the prior's centre, with every term in play."""
    generator = np.random.default_rng(seed)
    middle = {"scale": 400.0, "shape": 1.3, "persistence": 0.7, "vintage_slope": 0.05}
    values = {p.key: middle.get(p.key, 0.3) * generator.uniform(0.8, 1.2, size) for p in binding.parameters}
    return values | binding.latent_prior(values, generator)
