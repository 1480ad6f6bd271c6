"""Late entry and gaps in the models with a memory, against Poisson models, closed forms and independent simulators."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesrepair as br
from bayesrepair.engine.layout import Layout
from calibration.stories import as_table, kijima, renewals, seen

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "ignore::bayesrepair.ConvergenceWarning")

POWER, FRAIL = {"scale": 120.0, "shape": 1.2}, {"frailty_variance": 0.7}
AGES = {"scale": 100.0, "shape": 2.5, "repair_effect": 0.6}
FRAILTIES = {None: {}, "gamma": FRAIL, "two_point": {"p_good": 0.6, "good_level": 0.5}}
WEIBULL = br.TrendRenewal(renewal="weibull")
CASES = {
    "Weibull": (WEIBULL, renewals("weibull"), POWER | {"renewal_shape": 3.0}),
    "gamma, frail": (
        br.TrendRenewal(renewal="gamma", frailty="gamma"),
        renewals("gamma"),
        POWER | FRAIL | {"renewal_shape": 0.5},
    ),
    "Kijima I": (br.VirtualAge(repair="kijima1"), kijima(1), AGES | {"scale": 200.0}),
    "Kijima II, frail": (br.VirtualAge(frailty="gamma"), kijima(2), AGES | FRAIL),
}
QUICK = {"chains": 2, "draws": 300, "tune": 300, "progressbar": False, "random_seed": 1}


def fleet(story, truth, size, *, interval=None, seed=0):
    """Entries from young to old. Every third system has a gap, and every ninth was observed from new."""
    generator, rows = np.random.default_rng(seed), []
    for system in range(size):
        entry = generator.uniform(10, 600) * bool(system % 9)
        edges = entry + np.array([0, 150, 250, 400] if system % 3 == 1 else [0, 300])
        pm = np.arange(interval, edges[-1], interval) if interval else []
        rows += seen(system, story(truth, edges[-1], pm, generator), pm, edges)
    return br.read(as_table(rows))


def one(*edges, failures=(), pm=(), **options):
    return br.read(as_table(seen(0, failures, pm, edges)), **options)


def chance(model, truth, data):
    return math.exp(model.loglik(data, truth).sum())


def assert_share(outcomes, expected):
    assert np.mean(outcomes) == pytest.approx(expected, abs=4 * math.sqrt(expected * (1 - expected) / len(outcomes)))


@cache
def fitted(name):
    model, story, truth = CASES[name]
    return model.fit(fleet(story, truth, 18), **QUICK)


@pytest.mark.parametrize("frailty", FRAILTIES)
def test_exponential_gaps_and_minimal_repair_give_the_poisson_model(frailty):
    frame = fleet(renewals("weibull"), POWER | {"renewal_shape": 2.0}, 27).frame
    data, options = br.read(frame.assign(load=frame["system"] % 4)), {"frailty": frailty, "covariates": ["load"]}
    params = POWER | FRAILTIES[frailty] | {"coef": {"load": 0.2}}
    poisson = br.TrendRenewal(**options).loglik(data, params).to_numpy()
    for model, more in (
        (br.TrendRenewal(renewal="weibull", **options), {"renewal_shape": 1.0}),
        (br.TrendRenewal(renewal="gamma", **options), {"renewal_shape": 1.0}),
        (br.VirtualAge(**options), {"repair_effect": 0.0}),
    ):
        found = model.loglik(data, params | more).to_numpy()
        assert found == pytest.approx(poisson, abs=5e-4 if frailty == "gamma" else 1e-9)


@pytest.mark.parametrize("name", CASES)
def test_a_system_observed_from_new_has_the_likelihood_that_it_has_alone(name):
    model, story, truth = CASES[name]
    data = fleet(story, truth, 27)
    new = data.systems[data.summary()["start"] == 0]
    alone = model.loglik(data.select(new), truth).to_numpy()
    assert model.loglik(data, truth)[new].to_numpy() == pytest.approx(alone, abs=5e-4)


@given(st.floats(0.4, 5), st.floats(1, 200), st.floats(1, 100), st.booleans())
def test_a_life_that_entered_late_is_a_truncated_weibull(shape, entry, more, failed):
    lives = pd.DataFrame({"entry": [entry], "time": [entry + more], "event": ["failure" if failed else "end"]})
    data, law = br.read(lives, times="lifetimes", columns={"start": "entry"}), stats.weibull_min(shape, scale=150)
    expected = (law.logpdf if failed else law.logsf)(entry + more) - law.logsf(entry)
    for model, params in (
        (br.TrendRenewal("constant", "weibull"), {"scale": law.mean(), "renewal_shape": shape}),
        (br.VirtualAge(repair="perfect"), {"scale": 150, "shape": shape}),
    ):
        assert model.loglik(data, params).sum() == pytest.approx(expected, rel=2e-4, abs=2e-4)


def test_a_frailty_is_integrated_above_and_below_the_line_apart():
    def over_frailty(function):
        return integrate.quad(lambda a: stats.gamma.pdf(a, 1 / 0.7, scale=0.7) * function(a), 0, np.inf)[0]

    law = stats.weibull_min(2.0, scale=100 / math.gamma(1.5))
    expected = over_frailty(lambda a: a * law.pdf(a * 130) * law.sf(a * 20)) / over_frailty(lambda a: law.sf(a * 90))
    model, data = br.TrendRenewal("constant", "weibull", "gamma"), one(90, 150, failures=[130], earlier="complete")
    assert chance(model, {"scale": 100.0, "renewal_shape": 2.0} | FRAIL, data) == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize("shape", [0.5, 2.5])
def test_a_long_past_and_an_unknown_age_give_the_equilibrium_law(shape):
    model, law = br.TrendRenewal("constant", "weibull"), stats.weibull_min(shape, scale=50 / math.gamma(1 + 1 / shape))
    dated = pd.DataFrame({"system": [1], "date": ["2020-01-31"]})
    unknown = br.read(dated, events="failure", installed="unknown", start="2020-01-01", end="2020-02-10")
    for data in (one(1e6, 1e6 + 40, failures=[1e6 + 30]), unknown):
        found = chance(model, {"scale": 50.0, "renewal_shape": shape}, data)
        assert found == pytest.approx(law.sf(30) / 50 * law.sf(10), rel=1e-3)


@pytest.mark.parametrize("edges", [(60, 130), (200, 230, 330, 380)], ids=["young", "gap"])
@pytest.mark.parametrize("name", CASES)
def test_the_chance_of_no_failure_is_that_of_the_story_and_of_our_simulator(name, edges):
    (model, story, truth), generator, size = CASES[name], np.random.default_rng(1), 6000
    expected = chance(model, truth, one(*edges))
    assert_share(
        [not (np.searchsorted(edges, story(truth, edges[-1], [], generator)) % 2).any() for _ in range(size)], expected
    )
    blank = br.read(as_table([row for system in range(size) for row in seen(system, [], [], edges)]))
    assert_share(model.at(truth, blank).simulate(random_seed=1).summary()["failures"] == 0, expected)


@pytest.mark.parametrize("past", ["unseen", "last failure", "PM"])
@pytest.mark.parametrize("name", CASES)
def test_the_score_of_a_large_fleet_is_zero_at_the_truth(name, past):
    (model, story, truth), generator = CASES[name], np.random.default_rng(2)
    if past == "last failure":
        rows = [row for system in range(600) for row in seen(system, story(truth, 450, [], generator), [], (0, 450))]
        data = br.read(as_table(rows), start=200, earlier="complete")
    else:
        truth = truth | ({"pm_effect": 0.4} if past == "PM" and "repair_effect" in truth else {})
        data = fleet(story, truth, 600, interval=110.0 * (past == "PM"), seed=len(past))
    known = model.at(truth, data)._posterior
    scores = known.binding.layout.with_jacobian(known.thetas)[1][:, [each.slot for each in known.binding.parameters]]
    total = scores.sum(axis=0)
    assert stats.chi2.sf(total @ np.linalg.solve(scores.T @ scores, total), len(total)) > 1e-3


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("edges", [(300, 330), (100, 200, 260, 270)], ids=["late", "gap"])
def test_a_forecast_goes_on_from_the_hidden_state(name, edges):
    model, _, truth = CASES[name]
    now, later = (one(*edges[:-1], end, failures=[150]) for end in (edges[-1], edges[-1] + 50))
    total = model.at(truth, now).forecast(50, random_seed=1).total.values.ravel()
    assert_share(total == 0, chance(model, truth, later) / chance(model, truth, now))


@pytest.mark.parametrize("name", CASES)
def test_a_replicate_keeps_to_the_last_failure_before_entry(name):
    model, _, truth = CASES[name]
    rows = [row for system in range(4000) for row in seen(system, [140], [], (0, 240))]
    data = br.read(as_table(rows), start=200)
    quiet = model.at(truth, data).simulate(random_seed=1).summary()["failures"] == 0
    assert_share(quiet, chance(model, truth, data.select(0)))


def test_pm_before_entry_is_assumed_as_the_log_shows_it_or_as_the_user_says():
    params, pm = {"scale": 100.0, "shape": 2.5, "pm_effect": 0.4}, np.arange(80, 700, 80)
    model, late = br.VirtualAge(repair="minimal", pm="kijima2"), one(330, 500, 600, 700, failures=[420], pm=pm)

    def whole(pm, *edges):
        """Under minimal repair unseen failures change nothing, so stretches of a log from new can be added up."""
        cut = [model.loglik(one(0, age, failures=[420], pm=pm), params).sum() for age in edges]
        return cut[1] - cut[0] + cut[3] - cut[2]

    assert model.loglik(late, params).sum() == pytest.approx(whole(pm, 330, 500, 600, 700))
    assert any("about every 80" in note for note in model.at(params, late)._posterior.record.notes)
    none = br.VirtualAge(repair="minimal", pm="kijima2", unseen_pm=False)
    assert none.loglik(late, params).sum() == pytest.approx(whole([400, 480, 640], 330, 500, 600, 700))
    often = br.VirtualAge(repair="minimal", pm="kijima2", unseen_pm=40)
    stated = [*range(40, 330, 40), 400, 480, 520, 560, 600, 640]
    assert often.loglik(late, params).sum() == pytest.approx(whole(stated, 330, 500, 600, 700))
    with pytest.raises(ValueError, match="unseen_pm must be an interval above 0"):
        br.VirtualAge(unseen_pm=True)


def test_equal_systems_are_evaluated_once_and_get_their_own_values():
    rows = [
        row
        for system in range(30)
        for row in seen(system, [250.0 + system] * (system % 4 == 0), [], (200 + system % 3, 300))
    ]
    known = WEIBULL.at(CASES["Weibull"][2], br.read(as_table(rows)))._posterior
    layout, pooled = known.binding.layout, known.binding.pooled
    each = Layout.pointwise(layout, known.thetas)
    assert pooled.size == 11
    assert pooled.pointwise(known.thetas) @ pooled.weights == pytest.approx(each.sum())
    for first, last in ((0, 30), (5, 23), (9, 10)):
        np.testing.assert_array_equal(layout.pointwise(known.thetas, first, last), each[:, first:last])


@pytest.mark.parametrize("name", ["Weibull", "Kijima I"])
def test_every_verb_follows(name, tmp_path):
    fit, truth = fitted(name), CASES[name][2]
    for key, value in truth.items():
        low, high = np.quantile(fit.idata["posterior"][key], [0.002, 0.998])
        assert low < value < high
    assert fit.check(random_seed=1).passed and fit.residuals().passed
    assert np.isfinite(fit.intensity(1).table.to_numpy(float)).all()
    assert len(fit.backtest(at=450, random_seed=1).table)
    fit.save(tmp_path / "fit.nc")
    again = br.load(tmp_path / "fit.nc")
    assert str(again) == str(fit)
    np.testing.assert_array_equal(*(each.forecast(100, random_seed=1).total for each in (again, fit)))
    assert fit.model.mle(fit.data).loglik >= fit.idata["log_likelihood"]["history"].sum("system").max()


def test_loo_prefers_the_true_model_to_the_poisson_one_on_the_same_events():
    fit = fitted("Weibull")
    table = br.compare({"gaps": fit, "poisson": br.TrendRenewal().fit(fit.data, **QUICK)}, progressbar=False)
    assert table.loc["poisson", "elpd_diff"] < -2 * table.loc["poisson", "dse"]


def test_the_virtual_age_is_uncertain_at_entry_and_known_after_a_perfect_repair():
    known = br.VirtualAge(repair="perfect").at({"scale": 100.0, "shape": 2.5}, one(500, 700, failures=[600]))
    table = known.virtual_age(0, times=[500, 650]).table
    assert 0 < table["lower"][0] < 30 < 80 < table["upper"][0] < 200
    assert table.loc[1, ["lower", "upper"]].tolist() == pytest.approx([50, 50])
    assert known.virtual_age(0).table.query("event == 'failure'")["upper"].tolist() == [0]


def test_rounded_times_are_summed_over_their_steps():
    truth = CASES["Weibull"][2]
    expected = integrate.quad(lambda age: chance(WEIBULL, truth, one(200, 300, failures=[age])), 240, 260)[0]
    data = one(200, 300, failures=[260], rounded="up", resolution=20)
    assert chance(WEIBULL, truth, data) == pytest.approx(expected, rel=0.01)
    assert WEIBULL.at(truth, data).forecast(100, random_seed=1).total.mean() > 0.5


def test_windows_much_shorter_than_a_gap_give_a_caution():
    truth, starts = CASES["Weibull"][2], np.linspace(100, 900, 100)
    short, long = (WEIBULL.simulate(truth, starts + more, starts=starts, random_seed=1) for more in (10, 300))
    assert [each.kind for each in WEIBULL.at(truth, short).cautions] == ["prior"]
    assert not WEIBULL.at(truth, long).cautions


def test_the_cube_takes_late_entry():
    cube = br.cube(fitted("Weibull").data.select([2, 3, 5, 6, 8, 9]), max_refits=0, **QUICK | {"draws": 100})
    assert cube.tests.loc[("NHPP", "TRP"), "p_value"] < 0.001
