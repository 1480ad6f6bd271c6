"""Small logs and known parameters whose futures have closed forms."""

import numpy as np
import pandas as pd

import bayesrepair as br
from bayesrepair.errors import silence


def idle(size, end=100.0, **columns):
    """Systems without a failure."""
    return pd.DataFrame({"system": np.arange(size), "time": end, "event": "end", **columns})


def steady(rate, data):
    return br.TrendRenewal("constant").at({"scale": 1 / rate}, data)


def costed(costs, end=1000.0, **columns):
    """One system whose failures, evenly spaced, have these costs."""
    times = np.linspace(0, end, len(costs) + 2)[1:-1]
    log = pd.DataFrame({"system": 0, "time": times, "event": "failure", "cost": costs, **columns})
    with silence():
        return br.read(pd.concat([log, idle(1, end)]))


def dated(dates, end, installed=("2020-01-01", "2021-05-17"), **options):
    """The first of some systems fails on these dates."""
    assets = pd.DataFrame({"system": list("abcdef")[: len(installed)], "installed": installed})
    with silence():
        log = pd.DataFrame({"system": "a", "date": dates, "event": "failure"})
        return br.read(log, assets=assets, end=end, **options)


def assert_means(counts, means):
    """Draws by chain, draw and one more dimension, to within 4.5 standard errors."""
    counts = counts.to_numpy().reshape(-1, len(means))
    np.testing.assert_array_less(np.abs(counts.mean(axis=0) - means), 4.5 * counts.std(axis=0) / len(counts) ** 0.5)
