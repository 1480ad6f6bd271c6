import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesrepair as br
from bayesrepair.decisions import forecast as forecasting
from bayesrepair.decisions.steps import timeline_of
from bayesrepair.errors import NotApplicableError
from tests.decisions.history_cases import CASES, WEAR
from tests.decisions.planning_cases import assert_means, costed, dated, idle, steady

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")


@pytest.mark.parametrize("scale", [300.0, 2.0])  # one by one, and a step at a time
def test_poisson_steps(scale):
    ends = np.array([100.0, 400.0])
    forecast = br.TrendRenewal().at({"scale": scale, "shape": 2}, idle(2, ends)).forecast(250, every=100, random_seed=1)
    assert forecast.timeline["step"].values.tolist() == [0, 100, 200]
    assert forecast.timeline["stop"].values.tolist() == [100, 200, 250]
    means = np.diff(((ends[:, None] + [0, 100, 200, 250]) / scale) ** 2).sum(axis=0)
    assert_means(forecast.timeline, means)
    assert_means((forecast.timeline - means) ** 2, means)
    assert forecast.timeline.sum("step").equals(forecast.total)


def test_steps_keep_the_memory_of_a_renewal_process():
    fit = br.TrendRenewal("constant", "gamma").at({"scale": 100, "renewal_shape": 8})
    so_far = fit.forecast(300, every=50, random_seed=1).timeline.cumsum("step")
    renewals = special.gammainc(8 * np.arange(1, 30)[:, None], 8 * np.arange(50, 301, 50) / 100).sum(axis=0)
    assert_means(so_far, renewals)


def test_steps_follow_pm_and_covariates_that_change_on_their_edges():
    model = br.VirtualAge(repair="minimal", pm="perfect")
    fit = model.at(WEAR, model.simulate(WEAR, [100], planned=[70], random_seed=1))
    means = np.diff((np.array([[30, 55], [55, 80], [0, 25], [25, 50]]) / 60) ** 2.2)[:, 0]
    assert_means(fit.forecast(100, every=25, planned=[150], random_seed=1).timeline, means)

    fit = br.TrendRenewal("constant", covariates=["x"]).at({"scale": 1, "coef": {"x": np.log(3)}}, idle(1, x=0.0))
    readings = pd.DataFrame({"time": [150, 185], "x": [1, 0]})
    assert_means(fit.forecast(100, every=25, covariates=readings, random_seed=1).timeline, [25, 25, 75, 45])


@pytest.mark.parametrize("name", CASES)
def test_every_split_adds_up_in_every_model(name):
    case = CASES[name]
    fit = case.model.at(case.params, case.fleet(3, 100))
    forecast = fit.forecast(90, every=20, by="system", random_seed=1, **case.pm)
    assert forecast.timeline.sum("step").equals(forecast.total)
    assert forecast.groups.equals(forecast.counts)
    plain = fit.forecast(90, random_seed=2, **case.pm)
    assert stats.ks_2samp(plain.total.values[0], forecast.total.values[0]).pvalue > 1e-3


def test_a_model_with_mechanisms_splits_by_its_own():
    case = CASES["two mechanisms"]
    perfect = dict.fromkeys(("p_perfect_pm", "p_perfect_repair"), {"leak": 1.0, "wear": 1.0})
    params = {"scale": {"leak": 10, "wear": 40}, "shape": {"leak": 1, "wear": 1}, "p_caught": {"leak": 0.5, "wear": 0}}
    for every in (None, 30):
        forecast = case.model.at(params | perfect).forecast(100, by="mechanism", every=every, random_seed=1)
        assert forecast.groups.sum("mechanism").equals(forecast.total)
        assert_means(forecast.groups.sel(mechanism=["wear"]), [2.5])
    leaks = forecast.groups.sel(mechanism="leak") + forecast.caught.sum("system")
    assert forecast.spares_by(0.9).to_dict() == {"leak": np.quantile(leaks, 0.9, method="inverted_cdf"), "wear": 5}


def test_other_models_split_in_the_shares_of_the_log():
    data = costed(np.ones(12), mechanism=["seal"] * 6 + ["motor"] * 2 + [None] * 4)
    forecast = steady(1.0, data).forecast(400, by="mechanism", random_seed=1)
    assert forecast.groups.sum("mechanism").equals(forecast.total)
    shares = (forecast.groups.sel(mechanism="motor") / forecast.total).values
    assert shares.mean() == pytest.approx(0.25, abs=0.01)
    assert shares.std() == pytest.approx(stats.beta(2, 6).std(), rel=0.06)


def test_groups_by_a_column_with_blanks_and_new_units(monkeypatch):
    monkeypatch.setattr(forecasting, "MOST_KEPT", 0)
    site = np.array(["site 10", "site 2", None], object)[np.arange(300) % 3]
    forecast = steady(0.01, idle(300, name=site)).forecast(50, by="name", new_units=2, random_seed=1)
    assert forecast.groups["name"].values.tolist() == ["(blank)", "(new)", "site 2", "site 10"]
    assert_means(forecast.groups, [50, 1, 50, 50])
    assert forecast.groups.sum("name").equals(forecast.total)
    assert forecast.table(of="groups").index.equals(forecast.spares_by().index)

    fit = br.TrendRenewal("constant", covariates=["x"]).at({"scale": 1, "coef": {"x": 0.0}}, idle(2, x=[1, 2]))
    assert_means(fit.forecast(5, by="x", new_units={"x": [2, 3]}, random_seed=1).groups, [5, 10, 5])


@pytest.mark.parametrize(
    ("end", "horizon", "every", "first", "steps"),
    [
        ("2023-12-31", "12 months", "month", "2024-01-01", 12),
        ("2023-12-31", 365, "auto", "2024-01-01", 12),
        ("2023-06-15", "12 months", "month", "2023-06-01", 13),
        ("2023-06-15", "12 months", "3 months", "2023-06-15", 4),
        ("2023-06-15", "2024-12-31", "quarter", "2023-04-01", 7),
        ("2023-06-15", 28, "week", "2023-06-12", 5),
        ("2023-06-15", 100, 30, "2023-06-15", 4),
        ("2023-06-15", 5, "year", "2023-01-01", 1),
    ],
)
def test_steps_of_the_calendar(end, horizon, every, first, steps):
    timeline = steady(0.5, dated(["2022-03-01"], end)).forecast(horizon, every=every, random_seed=1).timeline
    assert (timeline["step"].values[0], timeline.sizes["step"]) == (np.datetime64(first), steps)
    assert_means(timeline, (timeline["stop"] - timeline["start"]).values / np.timedelta64(1, "D"))


@given(st.floats(0.01, 3000), st.sampled_from(["auto", "week", "month", "year", "5 months", "10 days", 7.5]))
def test_steps_cover_any_horizon(horizon, every):
    data = dated(["2022-03-01", "2023-06-15"], "2023-06-15")
    timeline = timeline_of(data, np.array([0, 1, -1]), np.full(3, horizon), every)
    edges, offsets = timeline.steps
    assert (edges[0], edges[-1]) == (offsets.min(), offsets.max() + horizon)
    assert (np.diff(edges) > 0).all() and (timeline.covered(edges) < 1.31).all()
    assert np.unique(timeline.coordinates()["step"]).size == len(edges) - 1


@pytest.mark.parametrize("options", [{}, {"rounded": "month"}])
def test_the_past_is_counted_by_the_same_steps(options):
    data = dated(["2021-01-05", "2023-10-01", "2023-10-31", "2023-12-20"], "2023-12-31", **options)
    forecast = steady(0.1, data).forecast("3 months", every="month", random_seed=1)
    bars = forecast.plot_timeline().patches
    np.testing.assert_allclose([bar.get_height() for bar in bars[-4:]], [0, 2, 0, 1], atol=1e-9)
    assert len(forecast.plot().axes) == 3


def test_what_cannot_be_split_is_refused():
    fit = steady(0.1, idle(2, site=["n", "s"]))
    for options, words in [
        ({"every": "fortnight"}, "every must be"),
        ({"every": 0}, "every must be"),
        ({"every": "month"}, "cannot be turned into the log's ages"),
        ({"every": 0.001}, "is the most"),
        ({"by": "plant"}, "Its columns are site"),
        ({"by": ["site"]}, "name of one column"),
        ({"by": "mechanism"}, "no event of the log has one"),
    ]:
        with pytest.raises(ValueError, match=words):
            fit.forecast(10, **options)
    for ask in (lambda each: each.timeline, lambda each: each.groups, lambda each: each.spares_by()):
        with pytest.raises(NotApplicableError, match="This forecast has no"):
            ask(fit.forecast(10))
    with pytest.raises(ValueError, match="not after the end of the log"):
        steady(0.1, dated(["2022-03-01"], "2023-12-31")).forecast("2023-01-01", every="month")
