import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.checks.backtest_windows import windows_of
from bayesrepair.checks.naive import error_of, naive_totals

QUICK = {"chains": 2, "draws": 500, "tune": 300, "random_seed": 1, "progressbar": False}
FIRST, LAST = pd.Timestamp("2010-01-01"), pd.Timestamp("2020-01-01")

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "ignore::bayesrepair.ConvergenceWarning")


@cache
def tables():
    """Forty units that wear, put in over eight years. The make "late" arrives in 2017."""
    generator = np.random.default_rng(3)
    installed = FIRST + pd.to_timedelta(np.sort(generator.integers(0, 2900, 40)), unit="D")
    makes = np.where(installed > "2017-01-01", "late", np.resize(["a", "b"], 40))
    assets = pd.DataFrame({"system": range(40), "installed": installed, "make": makes})
    rows = []
    for system, born in enumerate(installed):
        life = (LAST - born).days
        ages = life * generator.random(generator.poisson((life / 600) ** 2)) ** 0.5
        rows += [(system, born + pd.Timedelta(days=np.ceil(age))) for age in ages]
    return pd.DataFrame(rows, columns=["system", "date"]), assets


def fleet(events=None, **options):
    log, assets = tables()
    return br.read(log if events is None else events, events="failure", assets=assets, end=LAST, **options)


@cache
def fitted(trend="power"):
    return br.TrendRenewal(trend).fit(fleet(), **QUICK)


def test_a_cut_by_date_counts_what_followed():
    log, assets = tables()
    found = fitted().backtest("2016-06-30", "12 months")
    known = assets.system[assets.installed < "2016-06-30"]
    later = log[(log.date > "2016-06-30") & (log.date <= "2017-06-30")]
    assert found.at == pd.Timestamp("2016-06-30") and found.fit.data == fleet().until("2016-06-30")
    assert found.table["actual"].to_dict() == later.system.value_counts().reindex(known, fill_value=0).to_dict()
    ages = (found.at - assets.installed[known]).dt.days.to_numpy()
    draws = found.fit.idata.posterior.to_dataset().stack(sample=("chain", "draw"))
    scale, shape = (draws[name].to_numpy()[:, None] for name in ("scale", "shape"))
    means = (((ages + 365) / scale) ** shape - (ages / scale) ** shape).sum(axis=1)
    assert found.forecast.total.mean() == pytest.approx(means.mean(), abs=4 * np.sqrt(means.mean() / len(means)))


def test_nothing_after_a_cut_reaches_its_fit():
    log, _ = tables()
    outbreak = pd.DataFrame({"system": 39, "date": pd.date_range("2019-01-01", periods=200)})
    model = br.TrendRenewal("loglinear", covariates=["make"])
    first, second = (
        model.fit(fleet(each), **QUICK).backtest("2016-01-01").fit for each in (log, pd.concat([log, outbreak]))
    )
    assert first.idata.posterior.equals(second.idata.posterior)
    assert list(first.summary().index) == ["scale", "slope", "coef[make[b]]"]


def test_rolling_cuts_do_not_depend_on_the_executor():
    found = fitted().backtest(cuts=3, horizon="12 months")
    assert list(found.cuts.index) == list(pd.to_datetime(["2017-01-01", "2018-01-01", "2019-01-01"]))
    assert found.cuts["actual"].iloc[-1] == found.table["actual"].sum() and found.passed
    with ThreadPoolExecutor(2) as pool:
        again = fitted().backtest(at=list(found.cuts.index[::-1]), horizon="1 year", executor=pool)
    pd.testing.assert_frame_equal(again.cuts, found.cuts)
    assert len(found.plot().axes) == 1 and "<table" in found._repr_html_()


def test_a_comparison_by_backtest_prefers_the_true_trend():
    table = br.compare({"flat": fitted("constant"), "wear": fitted()}, by="backtest", horizon="12 months", cuts=4)
    assert list(table.index) == ["wear", "flat"] and table.attrs["method"] == "backtest"
    assert table.loc["wear", "naive_ratio"] < 1 < table.loc["flat", "naive_ratio"] and table.loc["flat", "held"] < 2
    assert pickle.loads(pickle.dumps(table)).attrs == table.attrs
    with pytest.raises(ValueError, match='by="backtest"'):
        br.compare([fitted("constant"), fitted()], horizon=365)


def test_a_cut_inside_a_month_goes_back_to_its_start():
    log, _ = tables()
    data = fleet(rounded="month")
    found = br.TrendRenewal().at({"scale": 600, "shape": 2}, data).backtest("2018-03-15", "6 months")
    assert found.cuts["actual"].item() == log.date.between("2018-03-01", "2018-08-31").sum()


def test_a_forecast_stops_at_a_gap():
    rows = [(1, 5, "failure"), (1, 12, "failure"), (1, 14, "paused"), (1, 20, "resumed"), (1, 25, "failure")]
    rows += [(2, 8, "paused"), (2, 12, "resumed"), (1, 30, "end"), (2, 30, "end")]
    data = br.read(pd.DataFrame(rows, columns=["system", "time", "event"]))
    found = br.TrendRenewal("constant").at({"scale": 2}, data).backtest(10)
    assert found.table["actual"].to_dict() == {1: 1}
    assert found.table["mean"].item() == pytest.approx(2, abs=4 * np.sqrt(2 / 4000))


def test_the_naive_forecast_repeats_the_last_rate():
    times = [*np.linspace(0.5, 9.5, 10), *np.linspace(10.25, 19.75, 20)]
    data = br.read(pd.DataFrame({"system": 1, "time": [*times, 25], "event": ["failure"] * 30 + ["end"]}))
    (window,) = windows_of(data, 20, 5, None)
    assert np.median(naive_totals(data, window)) == pytest.approx(10.5, rel=1e-3)


@given(st.lists(st.integers(0, 1000), min_size=1, max_size=30), st.integers(0, 1000))
def test_the_error_is_the_ranked_probability_score(totals, actual):
    logs = np.log1p(totals)
    by_definition = np.abs(logs - np.log1p(actual)).mean() - np.abs(logs[:, None] - logs).mean() / 2
    assert error_of(np.array(totals), actual) == pytest.approx(by_definition, abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"at": "03/04/2016"}, "a date such as"),
        ({"at": ["2016-01-01", 100]}, "a list of either"),
        ({"at": "2030-01-01"}, "between 2010"),
        ({"at": 100, "cuts": 2}, "not both"),
        ({"cuts": 0}, "whole number"),
        ({"cuts": 30, "horizon": "1 year"}, "too short"),
        ({"cuts": 2, "horizon": "2019-01-01"}, "not a date"),
        ({"horizon": "soon"}, "12 months"),
    ],
)
def test_cuts_that_cannot_be_made_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fitted().backtest(**arguments)


def test_a_horizon_is_a_length_or_a_date():
    same = [fitted().forecast(each, new_units=1, random_seed=1).total for each in (366, "12 months", "2021-01-01")]
    assert same[0].equals(same[1]) and same[0].equals(same[2])
    with pytest.raises(ValueError, match="not after the end"):
        fitted().forecast("2019-01-01")
    with pytest.raises(ValueError, match="unit="):
        br.TrendRenewal().at({"scale": 5, "shape": 1}).forecast("3 months")
