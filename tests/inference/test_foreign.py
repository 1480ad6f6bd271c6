"""``from_idata``, on draws that are made up, so that each answer can be held against a fit of known parameters."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrepair as br
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "error::bayesrepair.ConvergenceWarning")

SHAPE = (2, 500)
PLANTS = {"north": 20.0, "south": 100.0}
PLANT = np.array(["south", "north", "north", "south", "north", "south"])
MODELS = {
    "poisson": (br.TrendRenewal(covariates=["x"]), {"shape": 1.3, "coef": {"x": 0.5}}),
    "memory": (br.VirtualAge(frailty="gamma"), {"shape": 2.0, "repair_effect": 0.6, "frailty_variance": 0.1}),
}
MODEL, REST = MODELS["poisson"]


def near(values, spread=1e-9, seed=0):
    return values * np.exp(spread * np.random.default_rng(seed).normal(size=SHAPE + np.shape(values)))


def tree(coords=None, **variables):
    own = {
        name: (("chain", "draw", *each[:-1]), each[-1]) if isinstance(each, tuple) else (("chain", "draw"), each)
        for name, each in variables.items()
    }
    return xr.DataTree.from_dict({"posterior": xr.Dataset(own, coords)})


@cache
def fleet():
    covariates = {"plant": PLANT, "x": np.linspace(0, 1, 6)}
    return MODEL.simulate({"scale": 40.0, **REST}, np.arange(100, 160, 10), covariates=covariates, random_seed=1)


def by_plant(case="poisson", spread=1e-9):
    model, rest = MODELS[case]
    idata = tree({"plant": ["south", "north"]}, scale=("plant", near(np.array([100.0, 20.0]), spread)))
    return model.from_idata(idata, fleet(), **rest)


def known(case, plant):
    model, rest = MODELS[case]
    return model.at({"scale": PLANTS[plant], **rest}, fleet())


def own(case, answer):
    """Each system's entry, from the known parameters of its plant."""
    return np.where(PLANT == "north", answer(known(case, "north")), answer(known(case, "south")))


@pytest.mark.parametrize("case", MODELS)
def test_every_system_has_its_own_parameters(case):
    fit = by_plant(case)
    assert fit.idata["log_likelihood"]["history"][1, 7].values == pytest.approx(
        own(case, lambda each: each.log_likelihood()[0, 0])
    )
    counts = fit.forecast(30, random_seed=1).counts
    expected = own(case, lambda each: each.forecast(30, random_seed=2).table()["mean"])
    assert (abs(counts.mean(["chain", "draw"]) - expected) < 4.5 * counts.std(["chain", "draw"]) / 800**0.5).all()

    residuals = fit.residuals().table
    for system, plant in zip(fleet().systems[:2], PLANT, strict=False):
        exact = known(case, plant)
        assert fit.intensity(system, [50]).table.values == pytest.approx(exact.intensity(system, [50]).table.values)
        pd.testing.assert_frame_equal(
            residuals.query("system == @system"), exact.residuals().table.query("system == @system")
        )

    replicates = fit.extend().idata["posterior_predictive"]["history"]
    expected = own(
        case,
        lambda each: np.mean(
            [each.extend(random_seed=n).idata.posterior_predictive.history for n in range(40)], axis=(0, 1, 2)
        ),
    )
    assert (
        abs(replicates.mean(["chain", "draw"]) - expected) < 4.5 * replicates.std(["chain", "draw"]) / 38**0.5
    ).all()


def test_a_new_system_is_of_the_fleet_s_mix_or_must_be_told_whose_parameters_to_take():
    fit, at_zero = by_plant(), {"covariates": {"x": 0.0}}
    north, south = ((80 / scale) ** 1.3 for scale in PLANTS.values())
    assert fit.expected_failures([80], **at_zero).mean() == pytest.approx((north + south) / 2)
    for question in (
        lambda: fit.forecast(10, new_units=1, **at_zero),
        lambda: br.optimal_pm(fit, cost_failure=10, cost_pm=1),
    ):
        with pytest.raises(br.NotApplicableError, match=r"one value of scale.*fit\.select"):
            question()
    part = fit.select(PLANT == "north")
    total = part.forecast(80, systems=[], new_units=1, random_seed=1, **at_zero).total
    assert total.mean() == pytest.approx(north, abs=4 * (north / 1000) ** 0.5)
    assert part.summary().loc["scale", "median"] == pytest.approx(20)


@pytest.mark.parametrize("case", MODELS)
def test_systems_keep_their_own_parameters_in_a_rounded_log(case):
    (model, rest), frame = MODELS[case], fleet().frame
    data = br.read(frame.assign(time=np.ceil(frame["time"] / 5) * 5), rounded="up", resolution=5)
    fit = model.from_idata(tree({"plant": list(PLANTS)}, scale=("plant", near(np.array([20.0, 100.0])))), data, **rest)
    north, south = (model.at({"scale": scale, **rest}, data).forecast(30, random_seed=2) for scale in PLANTS.values())
    counts, expected = (
        fit.forecast(30, random_seed=1).counts,
        north.table()["mean"].where(PLANT == "north", south.table()["mean"]),
    )
    assert (
        abs(counts.mean(["chain", "draw"]) - expected.values) < 4.5 * counts.std(["chain", "draw"]) / 800**0.5
    ).all()
    assert len(fit.check(replicates=200).table)


def test_an_answer_about_one_system_takes_its_parameters():
    ages = by_plant("memory").virtual_age(2, [90]).table
    assert ages.values == pytest.approx(known("memory", "north").virtual_age(2, [90]).table.values)


SCALES = near(np.array([PLANTS[each] for each in PLANT]))
BACKWARDS = xr.DataArray(SCALES[..., ::-1], {"unit": range(6, 0, -1)}, ("chain", "draw", "unit"))


@pytest.mark.parametrize(
    ("variables", "given"),
    [
        ({"scale": ("scale_dim_0", SCALES)}, {}),
        ({"s": ("system", SCALES[..., ::-1]), "coords": {"system": range(6, 0, -1)}}, {"scale": "s"}),
        ({"scale": near(1.0)}, {"scale": SCALES}),
        ({}, {"scale": BACKWARDS}),
        ({}, {"scale": BACKWARDS[0, 0].to_series()}),
    ],
)
def test_the_forms_in_which_values_by_system_come(variables, given):
    idata = tree(**variables, power=near(1.3), coef=("covariate", near(np.array([0.5]))))
    before = idata.copy(deep=True)
    fit = MODEL.from_idata(idata, fleet(), shape="power", **given)
    assert fit.log_likelihood()[0, 3].values == pytest.approx(own("poisson", lambda f: f.log_likelihood()[0, 0]))
    assert idata.identical(before)


def test_a_coefficient_by_plant_is_scored_and_is_simulated_plant_by_plant():
    slopes = ("covariate", "plant", near(np.array([[1.0, -1.0]])))
    idata = tree({"plant": list(PLANTS), "covariate": ["x"]}, coef=slopes)
    fit = MODEL.from_idata(idata, fleet(), scale=40, shape=1.3)
    north, south = (MODEL.loglik(fleet(), {"scale": 40, "shape": 1.3, "coef": {"x": x}}) for x in (1, -1))
    assert fit.log_likelihood()[0, 0].values == pytest.approx(np.where(PLANT == "north", north, south))
    with pytest.raises(br.NotApplicableError, match="select"):
        fit.forecast(10)
    assert fit.select(1).summary().loc["coef[x]", "mean"] == pytest.approx(-1)


def test_a_model_of_another_table_takes_values_by_system():
    model = br.Degradation("gamma", 10.0)
    data = model.simulate({"drift": 0.04, "volatility": 0.15}, [200] * 3, random_seed=1)
    drifts = np.array([0.01, 0.04, 0.2])
    fit = model.from_idata(tree(drift=("unit", near(drifts))), data, volatility=0.15)
    exact = [model.loglik(data, {"drift": each, "volatility": 0.15}).iloc[at] for at, each in enumerate(drifts)]
    assert fit.log_likelihood()[0, 0].values == pytest.approx(exact)
    readings = fit.extend().idata["posterior_predictive"]["history"].mean(["chain", "draw"])
    assert readings[0] > 2 * readings[2]
    lives = fit.remaining_life(random_seed=1).lives
    for system, drift in zip(lives["system"].values, drifts[lives["system"] - 1], strict=True):
        exact = (
            model.at({"drift": drift, "volatility": 0.15}, data).remaining_life(random_seed=2).lives.sel(system=system)
        )
        assert abs(lives.sel(system=system).mean() - exact.mean()) <= 4.5 * exact.std() / 800**0.5


@pytest.mark.parametrize("copy", ["file", "pickle"])
def test_it_is_saved_whole(copy, tmp_path):
    fit = by_plant(spread=0.1).extend()
    fit.save(tmp_path / "fit.nc")
    again = br.load(tmp_path / "fit.nc") if copy == "file" else pickle.loads(pickle.dumps(fit))
    assert repr(again) == repr(fit)
    assert again.summary().index.tolist() == ["scale[south]", "scale[north]"]
    assert again.idata["posterior_predictive"].equals(fit.idata["posterior_predictive"])
    assert again.forecast(30, random_seed=1).counts.equals(fit.forecast(30, random_seed=1).counts)


def test_what_needs_the_priors_says_so():
    fit = by_plant()
    for question in (fit.backtest, fit.prior_check, fit.sensitivity, lambda: fit.extend("prior")):
        with pytest.raises(br.NotApplicableError, match="your own PyMC run"):
            question()
    few = fit.select([1, 2])
    with pytest.raises(br.NotApplicableError, match="your own PyMC run"):
        br.compare({"a": few, "b": few})


def test_bad_draws_are_diagnosed_in_any_variable():
    apart = near(1.0, 0.1) + np.array([[0], [1]])
    with pytest.warns(br.ConvergenceWarning, match="disagree about spread"):
        MODEL.from_idata(tree(scale=near(40.0, 0.1), spread=apart), fleet(), **REST)
    idata = tree(scale=near(40.0, 0.1))
    idata["sample_stats"] = xr.Dataset({"diverging": (("chain", "draw"), np.arange(1000).reshape(SHAPE) < 7)})
    with pytest.warns(br.ConvergenceWarning, match="7 of 1,000"):
        MODEL.from_idata(idata, fleet(), **REST)


@pytest.mark.parametrize(
    ("idata", "given", "message"),
    [
        (None, {}, "what pm.sample gave"),
        (tree(other=near(1.0)), {}, "No value is given for scale"),
        (tree(other=near(1.0)), {"scale": "s"}, "names no variable"),
        (tree(other=near(1.0)), {"scale": 3}, "No parameter has any draws"),
        (tree(other=near(1.0)), {"scale": np.ones((3, 9))}, "2 chains of 500"),
        (tree(scale=-near(1.0)), {}, "must lie between"),
        (tree(scale=near(1.0)), {"scael": 3}, "no parameter 'scael'"),
        (tree(scale=("site", near(np.ones(2)))), {}, "which is whose"),
        (tree({"plant": ["north", "east"]}, scale=("plant", near(np.ones(2)))), {}, "which is whose"),
    ],
)
def test_what_is_refused(idata, given, message):
    with pytest.raises(ValueError, match=message):
        MODEL.from_idata(idata, fleet(), **REST, **given)


def test_draws_of_other_data_or_of_another_likelihood_are_refused():
    model, data = br.TrendRenewal(), dataset("valve_seats")
    idata = model.fit(data, random_seed=1).idata
    assert model.from_idata(idata, data).idata["log_likelihood"].equals(idata["log_likelihood"])
    with pytest.raises(br.DataError, match="not that of"):
        model.from_idata(idata, data, shape=1.0)
    with pytest.raises(br.DataError, match="other data"):
        model.from_idata(idata.drop_nodes("log_likelihood"), data.until(400))
