import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.inference import simulation
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")

POWER = {"scale": 100.0, "shape": 1.5}


def test_a_model_is_immutable_and_survives_json_and_pickle():
    priors = {"shape": br.Prior("Gamma", alpha=2, beta=1), "coef": {"load": 0.5, "site[a]": br.Prior("Normal")}}
    model = br.TrendRenewal(renewal="gamma", covariates=["load", "site"], priors=priors)
    assert br.TrendRenewal.from_json(model.to_json()) == model == pickle.loads(pickle.dumps(model))
    assert model != dataclasses.replace(model, priors={})
    assert eval(repr(model), vars(br) | {"TrendRenewal": br.TrendRenewal, "Prior": br.Prior}) == model
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.trend = "constant"
    with pytest.raises(TypeError):
        model.priors["scale"] = 1.0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "linear"}, "Unknown trend 'linear'.*'power'"),
        ({"frailty": "normal"}, "Unknown frailty.*'two_point'"),
        ({"priors": {"beta": 1}}, "no parameter 'beta'.*scale, shape"),
        ({"priors": {"shape": "wide"}}, "br.Prior"),
        ({"covariates": ["a", "a"]}, "different column names"),
    ],
)
def test_bad_options_are_refused_when_the_model_is_made(options, message):
    with pytest.raises(ValueError, match=message):
        br.TrendRenewal(**options)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"scale": 100.0}, "No value is given for shape"),
        ({**POWER, "renewal_shape": 1.0}, "no parameter 'renewal_shape'"),
        ({**POWER, "shape": -1.0}, "shape must be above 0"),
        ({**POWER, "scale": np.nan}, "finite number"),
        ({**POWER, "scale": {"a": 1.0}}, "no labels"),
    ],
)
def test_bad_values_are_refused(params, message):
    with pytest.raises(ValueError, match=message):
        br.TrendRenewal().loglik(dataset("valve_seats"), params)


def test_a_fixed_parameter_may_be_left_out():
    data = dataset("valve_seats")
    fixed = br.TrendRenewal(priors={"shape": 1.5}).loglik(data, {"scale": 100.0})
    pd.testing.assert_series_equal(fixed, br.TrendRenewal().loglik(data, POWER))


def test_simulate_takes_names_pm_and_covariates():
    model = br.TrendRenewal(covariates=["site"])
    arguments = {"planned": 100, "covariates": {"site": {"x": "south", "007": "north"}}, "random_seed": 1}
    params = {**POWER, "coef": {"site[south]": 0.5}}
    data = model.simulate(params, {"x": 300, "007": 250}, **arguments)
    frame = data.frame
    assert frame[frame["event"] == "planned"].groupby("system")["time"].agg(list).to_dict() == {
        "007": [100, 200],
        "x": [100, 200],
    }
    assert frame.groupby("system")["site"].agg(set).to_dict() == {"007": {"north"}, "x": {"south"}}
    assert frame.groupby("system")["time"].max().to_dict() == {"007": 250, "x": 300}
    assert data == model.simulate(params, {"x": 300, "007": 250}, **arguments) == br.read(frame)


def test_simulate_follows_a_changing_covariate():
    size = 3000
    readings = pd.DataFrame(
        {"system": np.repeat(np.arange(1, size + 1), 2), "time": [0, 50] * size, "load": [0.0, 1.0] * size}
    )
    model = br.TrendRenewal("constant", covariates=["load"])
    frame = model.simulate(
        {"scale": 50.0, "coef": {"load": 1.0}}, [100] * size, covariates=readings, random_seed=2
    ).frame
    times = frame.loc[frame["event"] == "failure", "time"]
    for count, mean in (((times < 50).sum(), size), ((times > 50).sum(), size * np.e)):
        assert abs(count - mean) < 4 * np.sqrt(mean)


def test_bursts_too_tight_for_floating_point_still_give_a_log_without_ties():
    model, params = br.TrendRenewal("constant", "gamma"), {"scale": 10.0, "renewal_shape": 0.02}
    data = model.simulate(params, [100] * 50, random_seed=3)
    assert model._bind(data).view.ties == 0
    assert np.isfinite(model.loglik(data, params)).all()


def test_a_simulation_stops_at_its_limit(monkeypatch):
    monkeypatch.setattr(simulation, "MOST_EVENTS", 1000)
    with pytest.raises(ValueError, match="limit of 1,000 events"):
        br.TrendRenewal().simulate({"scale": 1e-3, "shape": 2.0}, [100])


@pytest.mark.parametrize("ends", [[], 5, [-1], [np.inf], ["soon"]])
def test_simulate_refuses_bad_ends(ends):
    with pytest.raises(ValueError, match="ends must"):
        br.TrendRenewal().simulate(POWER, ends)
