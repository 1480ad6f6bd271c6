import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesrepair as br
from bayesrepair.decisions import forecast as forecasting
from bayesrepair.decisions import futures
from bayesrepair.errors import NotApplicableError
from bayesrepair.families.trend_renewal.binding import TrendRenewalBinding
from bayesrepair.inference.fitting import draw
from bayesrepair.inference.sampling import Settings
from tests.decisions.history_cases import CASES, WEAR, with_draws
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
POWER = {"scale": 550.0, "shape": 1.4}


@pytest.fixture(params=["shortcut", "process"])
def either_path(request, monkeypatch):
    if request.param == "process":
        monkeypatch.setattr(TrendRenewalBinding, "_counter", lambda *_: None)


def assert_follows(counts, cdf):
    """Each column against its law, within the Dvoretzky-Kiefer-Wolfowitz bound for a chance of 1e-4 in all."""
    counts = counts.to_numpy()[0]
    values = np.arange(counts.max() + 1)[:, None]
    found = (counts[None] <= values[:, None]).mean(axis=1)
    assert np.abs(found - cdf(values)).max() < np.sqrt(np.log(2e4 * counts.shape[1]) / 2 / len(counts))


@pytest.mark.parametrize("horizon", [365, 5000])
def test_poisson_counts(either_path, horizon):
    data = dataset("valve_seats")
    ends = data.summary()["end"].to_numpy()
    means = ((ends + horizon) / 550) ** 1.4 - (ends / 550) ** 1.4
    forecast = br.TrendRenewal().at(POWER, data).forecast(horizon, random_seed=1)
    assert forecast.counts.dims == ("chain", "draw", "system")
    assert_follows(forecast.counts, stats.poisson(means).cdf)
    assert stats.poisson.cdf(forecast.spares(0.95), means.sum()) == pytest.approx(0.95, abs=0.025)


def test_negative_binomial_given_the_own_count(either_path):
    data = dataset("closing_valves")
    fit = br.TrendRenewal("constant", frailty="gamma").at({"scale": 9000, "frailty_variance": 5}, data)
    order, rate = 0.2 + data.summary()["failures"].to_numpy(), 0.2 + 3286 / 9000
    counts = fit.forecast(2000, random_seed=1).counts
    assert_follows(counts, stats.nbinom(order, rate / (rate + 2000 / 9000)).cdf)


def test_gamma_renewal_counts_of_a_new_unit(either_path):
    fit = br.TrendRenewal("constant", "gamma").at({"scale": 100, "renewal_shape": 3})
    assert_follows(fit.forecast(450, random_seed=1).counts, lambda n: special.gammaincc(3 * (n + 1), 3 * 4.5))


def test_late_entry_and_changing_covariates():
    frame = pd.DataFrame(
        {"system": "a", "time": [100, 150, 180, 200], "event": ["start", "reading", "failure", "end"]}
    ).assign(x=[0, 1, np.nan, np.nan])
    model = br.TrendRenewal("constant", frailty="gamma", covariates=["x"])
    fit = model.at({"scale": 50, "frailty_variance": 1, "coef": {"x": np.log(2)}}, frame)
    # The frailty is Gamma(1 + 1, 1 + 1 + 2).
    for covariates, ahead in [(None, 4), ({"x": 0}, 2), (pd.DataFrame({"time": [250], "x": [2]}), 2 + 4)]:
        counts = fit.forecast(100, covariates=covariates, random_seed=1).counts
        assert_follows(counts, stats.nbinom(2, 4 / (4 + ahead)).cdf)


@pytest.mark.parametrize("name", CASES)
def test_forecasts_match_the_tails_of_whole_histories(name):
    """What followed a cut must be uniform in its forecast, and its excess must not depend on the past."""
    case = CASES[name]
    whole = case.fleet(1500, 160)
    past = whole.until(100)
    fit = with_draws(
        case.model, past, {k: np.repeat(v, 200) for k, v in case.model.at(case.params)._posterior.draws.items()}
    )
    forecast = fit.forecast(60, random_seed=2, **case.pm)
    before = past.summary().loc[forecast.systems, ["failures", "caught"]]
    actual = whole.summary().loc[forecast.systems, before.columns] - before
    open_gap = 100 - past.frame.query("event != 'end'").groupby("system")["time"].max().reindex(before.index).fillna(0)
    for column, counts in (("failures", forecast.counts), ("caught", forecast.caught)):
        counts, real = counts.to_numpy()[0], actual[column].to_numpy()
        if not real.any():
            assert not counts.any()
            continue
        jitter = np.random.default_rng(3).random(len(real))
        places = ((counts < real).sum(axis=0) + jitter * (1 + (counts == real).sum(axis=0))) / 201
        assert stats.kstest(places, "uniform").pvalue > 1e-3
        for feature in (before["failures"], open_gap):
            assert abs(stats.spearmanr(places, feature).statistic) < 3.7 / np.sqrt(len(real))


def test_intervals_cover_over_fitted_fleets():
    """With parameters from the prior, the coverage is exactly the mass that the intervals of whole numbers hold."""
    priors = {"scale": br.Prior("LogNormal", mu=4.0, sigma=0.5), "shape": br.Prior("LogNormal", mu=0.2, sigma=0.3)}
    model, generator = br.TrendRenewal(priors=priors), np.random.default_rng(1)
    covered, held = [], []
    for _ in range(150):
        params = {"scale": generator.lognormal(4.0, 0.5), "shape": generator.lognormal(0.2, 0.3)}
        whole = model.simulate(params, [200] * 5, random_seed=generator)
        past = whole.until(80)
        total = _quick_fit(model, past, generator).forecast(120, random_seed=generator).total.to_numpy()
        low, high = np.quantile(total, [0.05, 0.95], method="inverted_cdf")
        covered.append(low <= (whole.summary()["failures"] - past.summary()["failures"]).sum() <= high)
        held.append(np.mean((low <= total) & (total <= high)))
    assert min(held) >= 0.9
    assert stats.binomtest(sum(covered), len(covered), np.mean(held)).pvalue > 0.005


def _quick_fit(model, data, generator):
    values = draw(model._bind(data), Settings(400, 200, 1, 1, None, False), generator)[0].values
    return with_draws(model, data, {key: each.ravel() for key, each in values.items()})


def test_counts_depend_on_neither_threads_nor_storage(monkeypatch):
    case = CASES["good and bad"]
    fit = case.model.at(case.params, case.fleet(600, 100))
    kept = fit.forecast(30, random_seed=5)
    monkeypatch.setattr(forecasting, "MOST_KEPT", 0)
    monkeypatch.setattr(futures, "available_cores", lambda: 1)
    remade = fit.forecast(30, random_seed=5)
    assert not remade._kept
    assert remade.counts.equals(kept.counts)
    assert remade.counts_of([599, 3]).equals(kept.counts.sel(system=[599, 3]))
    assert remade.total.equals(kept.counts.sum("system"))
    pd.testing.assert_frame_equal(remade.table(0.5), kept.table(0.5))
    assert not fit.forecast(30, random_seed=6).total.equals(kept.total)


@given(st.integers(1, 300), st.floats(0.01, 80), st.floats(0.001, 0.999))
def test_summary_agrees_with_numpy(draws, mean, chance):
    counts = np.random.default_rng(draws).poisson(mean, (draws, 3)).astype(np.int32)
    found = futures.summary(counts, [chance])
    np.testing.assert_allclose(found[:, :2].T, [counts.mean(axis=0), (counts > 0).mean(axis=0)], atol=1e-12)
    assert ((counts <= found[:, 2]).mean(axis=0) >= chance - 1e-9).all()
    assert ((counts < found[:, 2]).mean(axis=0) < chance).all()


def test_planned_pm():
    model = br.VirtualAge(repair="minimal", pm="perfect")
    fit = model.at(WEAR, model.simulate(WEAR, [100], planned=[70], random_seed=1))
    with pytest.raises(ValueError, match="planned= must say"):
        fit.forecast(100)
    with pytest.raises(ValueError, match="has passed already"):
        fit.forecast(100, planned=[30, 60])
    spans = [([], [(30, 130)]), (50, [(30, 50), (0, 50), (0, 30)]), ([70, 150], [(30, 80), (0, 50)])]
    for planned, stretches in [*spans, (25, [(0, 25)] * 4), ({1: [150]}, spans[2][1])]:
        mean = sum((end / 60) ** 2.2 - (start / 60) ** 2.2 for start, end in stretches)
        assert_follows(fit.forecast(100, planned=planned, random_seed=1).counts, stats.poisson(mean).cdf)


def test_pm_that_the_fit_cannot_judge():
    with pytest.warns(br.DataWarning, match="planned= is ignored"):
        br.TrendRenewal().at(POWER).forecast(100, planned=30)
    with pytest.raises(NotApplicableError, match="no pm_effect"):
        br.VirtualAge().at({**WEAR, "repair_effect": 0.5}).forecast(100, planned=30)


def test_subsets_retired_systems_and_new_units():
    frame = pd.DataFrame({"system": list("abc"), "time": 10, "event": ["end", "retired", "end"], "site": list("nns")})
    fit = br.TrendRenewal("constant", covariates=["site"]).at({"scale": 10, "coef": {"site[s]": np.log(3)}}, frame)
    assert "1 retired system" in str(fit.forecast(10))
    for options, means in [
        ({}, {"a": 1, "c": 3}),
        ({"systems": "c"}, {"c": 3}),
        ({"covariates": {"site": {"a": "s"}}}, {"a": 3, "c": 3}),
        ({"new_units": 1, "covariates": {"site": "s"}}, {"a": 1, "c": 3, "new 1": 3}),
        ({"systems": [], "new_units": pd.DataFrame({"site": ["s", "n"]})}, {"new 1": 3, "new 2": 1}),
    ]:
        assert fit.forecast(10, random_seed=1, **options).table()["mean"].to_dict() == pytest.approx(means, abs=0.11)
    with pytest.raises(br.DataError, match="knows nothing of site = 'S'"):
        fit.forecast(10, new_units=1, covariates={"site": "S"})
    with pytest.raises(ValueError, match="needs a value at age 0 for 'site'"):
        fit.forecast(10, new_units=1)
    with pytest.raises(ValueError, match="no covariate 'plant'"):
        fit.forecast(10, covariates={"plant": "s"})
    with pytest.raises(NotApplicableError, match="no system in service"):
        fit.forecast(10, systems="b")


@pytest.mark.parametrize("horizon", [0, -1, np.nan, np.inf, "a year", None, True, pd.Timedelta(days=3), {251: 5}])
def test_bad_horizons(horizon):
    with pytest.raises(ValueError, match="horizon must be"):
        br.TrendRenewal().at(POWER, dataset("valve_seats")).forecast(horizon)


def test_caught_failures_use_spares():
    case = CASES["repair alert"]
    forecast = case.model.at(case.params).forecast(500, new_units=5, random_seed=1)
    both = (forecast.counts + forecast.caught).sum("system")
    assert forecast.spares(0.9) == np.quantile(both, 0.9, method="inverted_cdf") > forecast.spares(0.9, caught=False)
    assert "use spares as well" in str(forecast)


def test_an_explosion_is_reported():
    fit = br.VirtualAge(repair="minimal", count_factor=True).at({"scale": 10, "shape": 1, "count_factor": 2})
    with pytest.warns(RuntimeWarning, match="explodes"):
        forecast = fit.forecast(10, random_seed=1)
    assert "cannot be bounded" in str(forecast)
    assert forecast.spares(0.3) == 0
    with pytest.raises(NotApplicableError, match="No stock is enough"):
        forecast.spares(0.95)


def test_a_far_horizon_is_warned_of():
    fit = with_draws(br.TrendRenewal(), dataset("valve_seats"), {"scale": [500, 600], "shape": [1.3, 1.5]})
    assert fit.forecast(365).cautions == ()
    with pytest.warns(br.DataWarning, match="model's form"):
        assert [each.kind for each in fit.forecast(3650).cautions] == ["extrapolation"]
