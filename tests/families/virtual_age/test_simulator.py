import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrepair as br
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.process import ADVANCE, FAILED, FRAILTY, RESUME, act, reset
from bayesrepair.inference import simulation
from tests.virtual_support import at_values, log_of, models, random_log, slow_terms, values_for

MODELS = list(models())


def readings(size, generator, times=(0, 4, 9, 13)):
    system = np.repeat(np.arange(1, size + 1), len(times))
    columns = {"load": generator.uniform(0, 3, len(system)), "batch": system % 2 * 1.0}
    return pd.DataFrame({"system": system, "time": np.tile(times, size), **columns})


def assert_score_is_centred(model, data, params):
    """Under the true values each system's score has mean zero, if simulator and likelihood are one model."""
    binding, theta = at_values(model, data, params)
    value, jacobian = binding.layout.with_jacobian(theta)
    scores = jacobian[:, [parameter.slot for parameter in binding.parameters]]
    assert np.isfinite(value).all()
    assert (np.abs(scores.mean(axis=0)) < 4.2 * stats.sem(scores)).all()


@pytest.mark.parametrize("model", MODELS[:-30:3] + MODELS[-30:], ids=repr)
def test_the_simulator_follows_the_likelihood(model):
    params, size = values_for(model, scale=5.0, ageing_factor=0.96), 3000
    covariates = readings(size, np.random.default_rng(1)) if model.covariates else None
    data = model.simulate(params, [16] * size, planned=[6, 11], covariates=covariates, random_seed=2)
    assert_score_is_centred(model, data, params)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.VirtualAge(repair="ari"), {"scale": 1.0, "shape": 2.5, "repair_effect": 0.9}),
        (br.VirtualAge("loglinear", "minimal", count_factor=True), {"scale": 1.0, "slope": -2.0, "count_factor": 1.1}),
        (br.VirtualAge(), {"scale": 0.5, "shape": 1.01, "repair_effect": -0.5}),
        (br.VirtualAge(), {"scale": 5.0, "shape": 0.7, "repair_effect": 0.5}),
    ],
    ids=["a cut that is most of the hazard", "dying out", "an age beyond all digits", "a falling hazard"],
)
def test_the_simulator_follows_the_likelihood_in_hard_places(model, params):
    assert_score_is_centred(model, model.simulate(params, [40] * 2000, random_seed=3), params)


def test_an_intensity_below_zero_is_simulated_as_zero():
    # The intensity 2t - 1 starts at t = 1/2, and by t = 2 has summed to 9/4.
    model = br.VirtualAge(repair="minimal", covariates=["x"], link="additive")
    data = model.simulate({"scale": 1, "shape": 2, "coef": -1}, [2] * 20_000, covariates={"x": 1.0}, random_seed=4)
    ages = data.frame.query("event == 'failure'")["time"]
    assert len(ages) == pytest.approx(45_000, abs=4 * 45_000**0.5)
    assert stats.kstest(ages, lambda t: (t - 0.5) ** 2 / 2.25).pvalue > 0.001


@kernel
def futures(address, theta, reals, ints, state, end, effect, limit, found):
    np.random.seed(5)
    for future in range(found.shape[0]):
        reset(state, end, effect)
        act(address, (RESUME, theta, reals, ints, 0, state, 0.0))
        found[future, 0] = state[FRAILTY]
        found[future, 1] = act(address, (ADVANCE, theta, reals, ints, 0, state, limit)) != FAILED


@pytest.mark.parametrize("model", MODELS[-30:], ids=repr)
def test_a_resumed_system_survives_as_its_cut_logs_say(model):
    frame, params = random_log(1).frame.query("system == 1"), values_for(model)
    last = frame.iloc[:-1].ffill().iloc[-1]
    whole = br.read(frame.assign(time=np.r_[frame["time"][:-1], last["time"] + 2.5]))
    cut = whole.until(last["time"] + 0.5)
    expected = np.exp(model.loglik(whole, params).item() - model.loglik(cut, params).item())
    (binding, theta), found = at_values(model, cut, params), np.empty((10_000, 2))
    layout, state = binding.layout, np.zeros(binding.simulator.state_size)
    ages = (last["time"] + 0.5, 0.12 * last["load"], last["time"] + 2.5)
    futures(binding.simulator.process.address, theta, layout.reals, layout.ints, state, *ages, found)
    assert found[:, 1].mean() == pytest.approx(expected, abs=4 * (expected * (1 - expected) / len(found)) ** 0.5)
    if model.frailty == "gamma":
        count, _, load = slow_terms(model, params, cut.frame)
        assert stats.kstest(found[:, 0], stats.gamma(2.5 + count, scale=1 / (2.5 + load)).cdf).pvalue > 0.0005


def test_the_age_settles_under_periodic_pm():
    model, kept, interval = br.VirtualAge(repair="minimal", pm="kijima2"), 0.6, 2.0
    params = {"scale": 3.0, "shape": 2.5, "pm_effect": 1 - kept}
    frame = model.simulate(params, [80] * 500, planned=interval, random_seed=6).frame
    expected = 500 * 20 * (interval / (1 - kept) / 3) ** 2.5 * (1 - kept**2.5)
    assert len(frame.query("event == 'failure' and time > 40")) == pytest.approx(expected, abs=4 * expected**0.5)


def test_a_random_degree_is_drawn_anew_at_each_repair():
    # At this shape a unit fails as its virtual age reaches 1, so each gap is the effect of the repair before it.
    params = {"scale": 1.0, "shape": 3000.0, "repair_effect": br.Prior("Beta", alpha=6, beta=3)}
    gaps = np.diff(br.VirtualAge().simulate(params, [2000], random_seed=7).frame["time"][:-1])
    assert stats.kstest(gaps, stats.beta(6, 3).cdf).pvalue > 0.001
    assert abs(np.corrcoef(gaps[1:], gaps[:-1])[0, 1]) < 4 / len(gaps) ** 0.5


def test_a_random_degree_of_pm_is_drawn_anew_too():
    params = {"scale": 2.0, "shape": 2.0, "pm_effect": br.Prior("Uniform", lower=0, upper=1)}
    data = br.VirtualAge(repair="minimal", pm="kijima2").simulate(params, [8] * 20_000, planned=[4], random_seed=8)
    # The load is 8 + 8 U: the count's mean is 12, and its variance 12 + 64 / 12.
    counts = data.summary()["failures"]
    assert (counts.mean(), counts.var()) == (pytest.approx(12, abs=0.12), pytest.approx(12 + 64 / 12, abs=0.7))


@pytest.mark.parametrize(
    ("options", "params"),
    [
        ({"ageing_factor": True}, {"shape": 2, "repair_effect": 0.5, "ageing_factor": 1.5}),
        ({"count_factor": True}, {"shape": 0.5, "repair_effect": 1, "count_factor": 2}),
        ({}, {"shape": 3, "repair_effect": -1}),
        ({"repair": "ari", "count_factor": True}, {"shape": 2, "repair_effect": 0.5, "count_factor": 3}),
        ({"repair": "ari", "hazard": "loglinear"}, {"slope": 5, "repair_effect": 0.5}),
    ],
)
def test_an_explosion_stops_at_the_limit_and_says_why(options, params, monkeypatch):
    monkeypatch.setattr(simulation, "MOST_EVENTS", 20_000)
    with pytest.raises(ValueError, match="limit of 20,000 events.*explodes"):
        br.VirtualAge(**options).simulate({"scale": 1, **params}, [1000], random_seed=9)


@pytest.mark.parametrize(
    ("options", "params"),
    [
        ({"repair": "minimal", "hazard": "loglinear"}, {"slope": -1}),
        ({"repair": "ari"}, {"shape": 0.5, "repair_effect": 0.5}),
        ({"repair": "ari"}, {"shape": 1, "repair_effect": 1}),
        ({"repair": "ari", "hazard": "loglinear"}, {"slope": -0.1, "repair_effect": 0.2}),
        ({"count_factor": True}, {"shape": 1, "repair_effect": 0.5, "count_factor": 1e-200}),
        ({"ageing_factor": True}, {"shape": 2, "repair_effect": 0.5, "ageing_factor": 1e-200}),
    ],
)
def test_an_intensity_that_dies_out_ends(options, params):
    model, params = br.VirtualAge(**options), {"scale": 1, **params}
    assert 0 < model.simulate(params, [1e12] * 50, random_seed=10).summary()["failures"].max() < 40
    # Also where the watch runs to a number of events that never comes.
    binding, theta = at_values(model, log_of([(1, "end")]), params)
    assert simulation.simulate(binding, theta, 10, most=np.array([1000])).summary()["failures"].item() < 40


def test_a_replicate_keeps_both_kinds_of_pm():
    data = log_of([(2, "failure"), (3, "caught"), (5, "planned"), (9, "end")])
    params = {"scale": 0.1, "shape": 2, "pm_effect": 1}
    binding, theta = at_values(br.VirtualAge(repair="minimal", pm="kijima2"), data, params)
    counts = simulation.simulate(binding, theta, 11).summary().iloc[0]
    assert (counts["caught"], counts["planned"]) == (1, 1)
    assert counts["failures"] == pytest.approx(30**2 + 20**2 + 40**2, abs=4 * 54)
