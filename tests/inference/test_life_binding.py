"""Covariates and crews in the models of Weibull lives, and every answer of such a fit to a log that began late."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.errors import silence
from tests.repair_support import CREW, OTHER_CREW, TWO_CREWS, gradients, log_of, scores, seen_from
from tests.test_every_model import APPLIES, QUESTIONS, shown

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "ignore::bayesrepair.ConvergenceWarning")

COEF = {"load": 0.4, "plant[south]": -0.5}
OPTIONS = {"covariates": ["load", "plant"], "crew": "plant"}
ALERT, REPAIRS = {"scale": 10.0, "shape": 2.0}, {"scale": 10.0, "shape": 2.8}
SWAPPED = {name: {"wear": OTHER_CREW[name], "leak": CREW[name]} for name in CREW if name.startswith("p_")}
#: The plain model, its parameters in the north, and those in which the south differs.
CASES = {
    "RepairAlert": (
        {"lifetime": "weibull"},
        ALERT | {"alert_shape": 1.2, "p_caught": 0.25},
        {"alert_shape": 3.0, "p_caught": 0.7},
    ),
    "BrownProschan": ({}, REPAIRS | {"p_perfect": 0.15}, {"p_perfect": 0.85}),
    "ImperfectMaintenance": ({}, TWO_CREWS, SWAPPED),
}


def with_crews(name):
    options, north, south = CASES[name]
    params = north | {"coef": COEF}
    for key in south:
        own = {"north": north[key], "south": south[key]}
        by_mechanism = {f"{m}, {crew}": x for crew, each in own.items() if name[0] == "I" for m, x in each.items()}
        params[key] = by_mechanism or own
    return getattr(br, name)(**options, **OPTIONS), params


def fleet(name, size, late, seed=1):
    (model, params), generator = with_crews(name), np.random.default_rng(seed)
    about = {"plant": ["north", "south"] * (size // 2), "load": generator.normal(0, 1, size).round(1)}
    entries = generator.uniform(1, 30, size) * late
    whole = model.simulate(params, entries + 60, covariates=about, random_seed=generator)
    return seen_from(whole, entries, (20, 26)) if late else whole


LOGS = [(name, late) for name in CASES for late in (False, True) if not (late and name == "ImperfectMaintenance")]


@pytest.mark.parametrize(("name", "late"), LOGS)
def test_each_system_has_the_plain_likelihood_with_its_own_scale_and_crew(name, late):
    (model, params), (options, north, south), data = with_crews(name), CASES[name], fleet(name, 6, late)
    expected = []
    for system, about in data.frame.groupby("system")[["plant", "load"]].first().iterrows():
        effect = COEF["load"] * about["load"] + COEF["plant[south]"] * (about["plant"] == "south")
        scale = pd.Series(north["scale"]) * np.exp(-effect / pd.Series(north["shape"]))
        own = north | (south if about["plant"] == "south" else {})
        own["scale"] = scale.to_dict() if len(scale) > 1 else scale.item()
        expected.append(getattr(br, name)(**options).loglik(data.select([system]), own).item())
    assert model.loglik(data, params).to_numpy() == pytest.approx(expected, abs=1e-9)
    exact, by_differences = gradients(model, data, params)
    assert exact == pytest.approx(by_differences, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(("name", "late"), LOGS)
def test_simulated_fleets_have_a_mean_score_of_zero(name, late):
    model, params = with_crews(name)
    assert np.abs(scores(model, fleet(name, 1000, late), params)).max() < 4


def test_with_minimal_repair_covariates_are_those_of_the_poisson_model():
    data, params = fleet("BrownProschan", 8, True), REPAIRS | {"coef": COEF}
    poisson = br.TrendRenewal(covariates=OPTIONS["covariates"]).loglik(data, params)
    minimal = br.BrownProschan(covariates=OPTIONS["covariates"]).loglik(data, params | {"p_perfect": 0})
    assert minimal.to_numpy() == pytest.approx(poisson.to_numpy())


def test_pooling_like_systems_keeps_the_total():
    model, params = with_crews("BrownProschan")
    about = {"plant": ["north", "south"] * 30, "load": [0, 0, 1] * 20}
    for starts in (None, [1.0, 1.0, 1.0, 2.0, 2.0] * 12):
        data = model.simulate(params, [7.0] * 60, covariates=about, starts=starts, random_seed=1)
        binding = model._bind(data)
        theta = model.at(params, data)._posterior.thetas
        assert binding.pooled.size < 50
        total = binding.pooled.pointwise(theta) @ binding.pooled.weights
        assert total.item() == pytest.approx(model.loglik(data, params).sum())


@cache
def fitted(name):
    data = fleet(name, 14, late=True)
    with silence():
        return with_crews(name)[0].fit(data, chains=2, draws=150, tune=200, random_seed=1)


@pytest.mark.parametrize("name", ["RepairAlert", "BrownProschan"])
@pytest.mark.usefixtures("short_simulations")
def test_a_fit_finds_the_truth_and_has_every_answer_once_saved(name, tmp_path):
    fit, (model, params) = fitted(name), with_crews(name)
    truth = model.at(params, fit.data)._posterior.draws
    for key, draws in fit._posterior.draws.items():
        assert abs(draws.mean() - truth[key].item()) < 4 * draws.std(), key
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    south = loaded.select({"plant": "south"})
    assert list(south.data.systems) == list(range(2, 15, 2))
    # The two share all that is not a family's own, and one simulated curve stands for the others.
    curves = {"rocof", "mtbf", "growth", "plot_rocof", "plot_expected_failures"}
    for question in APPLIES[name] - curves if name == "RepairAlert" else ("perfect_repairs", "forecast"):
        assert shown(QUESTIONS[question](south if question in ("optimal_pm", "priorities") else loaded)), question
    for about_a_new_unit in (
        QUESTIONS["optimal_pm"],
        lambda each: each.forecast(10, new_units={"load": [0], "plant": ["south"]}),
    ):
        with pytest.raises(br.NotApplicableError, match="needs one crew"):
            about_a_new_unit(loaded)


def test_loo_ranks_a_late_fit_beside_a_poisson_model():
    fit = fitted("BrownProschan")
    poisson = br.TrendRenewal(covariates=OPTIONS["covariates"]).fit(fit.data, chains=2, draws=150, random_seed=1)
    table = br.compare({"hidden": fit, "poisson": poisson}, max_refits=0)
    assert table.loc["poisson", "elpd_diff"] < -2 * table.loc["poisson", "dse"]


@pytest.mark.parametrize("name", CASES)
def test_one_crew_s_new_units_are_those_of_the_plain_model(name):
    (model, params), (options, north, south) = with_crews(name), CASES[name]
    known, at = model.at(params, fleet(name, 4, False)), {"load": 0.0, "plant": "north"}
    plain = getattr(br, name)(**options).at(north | south)
    if name == "BrownProschan":
        ours = known.select({"plant": "south"}).expected_failures([40], covariates=at)
        assert ours.item() == pytest.approx(plain.expected_failures([40]).item(), rel=0.01)
    else:
        ours = known.crew_effect(covariates=at, horizon=40, random_seed=1).draws.sel(crew="south", drop=True)
        assert ours.to_dataarray().to_numpy() == pytest.approx(
            plain.crew_effect(horizon=40, random_seed=1).draws.to_dataarray().to_numpy()
        )
        rates = known.failure_rates([3, 9], covariates=at).draws.sel(crew="south", drop=True)
        assert rates["observed"].to_numpy() == pytest.approx(plain.failure_rates([3, 9]).draws["observed"].to_numpy())


def test_the_crew_s_effect_is_averaged_over_the_fleet_s_rates():
    model = br.RepairAlert(covariates="load")
    params = {"scale": 10.0, "alert_shape": 1.0, "p_caught": 0.5, "coef": {"load": np.log(4)}}
    data = model.simulate(params, [50] * 4, covariates={"load": [0, 0, 0, 1]}, random_seed=1)
    draws = model.at(params, data).crew_effect().draws
    assert draws["naked_failure_rate"].item() == pytest.approx(0.75 * 0.1 + 0.25 * 0.4)
    assert draws["observed_failure_rate"].item() == pytest.approx(0.175 * 0.5 / 0.75)


def test_a_forecast_with_other_covariates_keeps_the_age_and_changes_the_hazard():
    model, params = br.BrownProschan(covariates="load"), REPAIRS | {"p_perfect": 0.0, "coef": {"load": 0.7}}
    data = br.read(log_of([(4, "start"), (9, "failure"), (12, "end")]).frame.assign(load=0.0))
    counts, mean = model.at(params, data).forecast(6, covariates={"load": 1}, random_seed=1).counts, 1.8**2.8 - 1.2**2.8
    assert float(counts.mean()) == pytest.approx(mean * np.exp(0.7), abs=4 * np.sqrt(mean * np.exp(0.7) / counts.size))


@pytest.mark.parametrize("name", CASES)
def test_the_pymc_graph_and_the_maximum_take_covariates_and_crews(name):
    import pymc as pm

    (model, params), data = with_crews(name), fleet(name, 10, name != "ImperfectMaintenance")
    total = model.loglik(data, params).sum()
    with pm.Model() as own:
        model.observe(data, **params)
    assert own.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(total)
    built = model.build(data)
    assert np.isfinite(built.compile_logp(mode="FAST_COMPILE")(built.initial_point()))
    assert model.mle(data).loglik >= total


def test_a_covariate_s_zero_changes_nothing():
    model, data = br.RepairAlert("weibull", covariates="load"), fleet("RepairAlert", 16, False)
    near, far = (model.mle(br.read(data.frame.assign(load=data.frame["load"] + shift))) for shift in (0, 2000))
    assert far.loglik == pytest.approx(near.loglik, abs=1e-5)
    assert far.params["coef"]["load"] == pytest.approx(near.params["coef"]["load"], abs=1e-3)


def test_rounded_times_take_covariates_crews_and_late_entry():
    (model, params), data = with_crews("BrownProschan"), fleet("BrownProschan", 2, True)
    frame = data.frame.assign(time=np.ceil(data.frame["time"] * 50) / 50)
    rounded = br.read(frame, rounded="up", resolution=0.02)
    exact = model.loglik(br.read(frame.assign(time=frame["time"] - 0.01 * (frame["event"] == "failure"))), params)
    expected = exact + np.log(0.02) * data.summary()["failures"]
    assert model.loglik(rounded, params).to_numpy() == pytest.approx(expected.to_numpy(), abs=0.05)


def test_what_is_refused_names_the_way_out():
    frame = log_of([(3, "failure"), (5, "caught"), (9, "end")], [(4, "failure"), (8, "end")]).frame
    changing = br.read(
        pd.concat(
            [frame, pd.DataFrame({"system": [1, 1, 2], "time": [0, 6, 0], "event": "reading", "load": [1, 2, 1]})]
        )
    )
    with pytest.raises(br.DataError, match="VirtualAge"):
        br.BrownProschan(covariates="load").mle(changing)
    with pytest.raises(br.DataError, match="one crew for each"):
        br.RepairAlert(crew="load").mle(changing)
    with pytest.raises(br.DataError, match="no covariate 'team'"):
        br.RepairAlert(crew="team").mle(changing)
    with pytest.raises(br.DataError, match="every crew"):
        br.BrownProschan(crew="system_crew").loglik(
            br.read(frame.assign(system_crew=frame["system"].map({1: "a", 2: "b"}))),
            REPAIRS | {"p_perfect": {"a": 0.5}},
        )
    with pytest.raises(ValueError, match="one column"):
        br.BrownProschan(crew=["a", "b"])
    with pytest.raises(br.DataError, match="RepairAlert takes such a log"):
        br.ImperfectMaintenance().fit(log_of([(2, "start"), (3, "failure"), (5, "caught"), (9, "end")]))
