"""Dated fleets with a known rate, drawn week by week without any of the model's code."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import bayesrepair as br
from bayesrepair.errors import silence

START, END = pd.Timestamp("2012-01-01"), pd.Timestamp("2020-01-01")
#: The log of the rate in a year, from the register, the ages in years by systems and weeks, and the weeks' dates.
type LogRate = Callable[[pd.DataFrame, np.ndarray, pd.DatetimeIndex], np.ndarray | float]


def register(size: int, seed: int = 0, first: str = "1990-01-01", last: str = "2018-01-01") -> pd.DataFrame:
    generator, span = np.random.default_rng(seed), (pd.Timestamp(last) - pd.Timestamp(first)).days
    return pd.DataFrame(
        {
            "system": [f"s{number}" for number in range(size)],
            "installed": pd.Timestamp(first) + pd.to_timedelta(generator.integers(span + 1, size=size), "D"),
            "length": generator.uniform(0.5, 2.0, size),
            "depth": generator.normal(size=size),
            "site": generator.choice(["north", "south", "west"], size),
        }
    )


def failures(
    assets: pd.DataFrame,
    log_rate: LogRate,
    seed: int = 0,
    variance: float = 0.0,
    start: pd.Timestamp = START,
    end: pd.Timestamp = END,
) -> pd.DataFrame:
    """A log of failures, with gamma frailties of this variance."""
    generator, weeks = np.random.default_rng(seed), pd.date_range(start, end - pd.Timedelta(days=1), freq="7D")
    age = ((weeks.to_numpy() - assets["installed"].to_numpy()[:, None]) / np.timedelta64(1, "D") + 3.5) / 365.25
    means = np.exp(log_rate(assets, np.maximum(age, 0.003), weeks)) * np.ones_like(age) * (age > -0.01) * 7 / 365.25
    means *= generator.gamma(1 / variance, variance, (len(assets), 1)) if variance else 1
    system, week = np.divmod(np.repeat(np.arange(means.size), generator.poisson(means).ravel()), len(weeks))
    dates = weeks[week] + pd.to_timedelta(generator.integers(1, 7 * 86_400, size=len(week)), "s")
    log = pd.DataFrame({"system": assets["system"].to_numpy()[system], "date": dates, "event": "failure"})
    return log[(dates > assets["installed"].to_numpy()[system]) & (dates < end)].reset_index(drop=True)


def read(log: pd.DataFrame, assets: pd.DataFrame, end: pd.Timestamp = END, **options: object) -> br.History:
    with silence():
        return br.read(log, assets=assets, start=START, end=end, **options)


def column(assets: pd.DataFrame, name: str) -> np.ndarray:
    return assets[name].to_numpy()[:, None]


def utility_rate(assets: pd.DataFrame, age: np.ndarray, date: pd.DatetimeIndex) -> np.ndarray:
    """Wear of shape 1.6, newer batches better by 3% a year, bad winters, a bad site, and a fix that takes off 40%."""
    built = column(assets.assign(year=assets["installed"].dt.year), "year")
    of_system = (
        0.3 * column(assets, "depth") + 0.7 * (column(assets, "site") == "west") + np.log(column(assets, "length"))
    )
    of_date = 0.4 * np.cos(2 * np.pi * (date.day_of_year.to_numpy() - 15) / 365) + np.log(0.6) * (date >= "2017-01-01")
    return np.log(0.7) + 0.6 * np.log(age / 12) - 0.03 * (built - 2004) + of_system + of_date


UTILITY = br.FleetModel(covariates=["depth", "site"], exposure="length", changes=["2017-01-01"], period="quarter")
