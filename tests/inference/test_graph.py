"""``build`` and ``observe``. This also holds our use of PyTensor's numba dispatch."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import bayesrepair as br
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")


def test_pymc_samples_the_built_model_and_agrees_with_fit():
    model, data = br.TrendRenewal(renewal="weibull", frailty="gamma"), dataset("valve_seats")
    with model.build(data) as graph:
        idata = pm.sample(random_seed=1, chains=4, target_accept=0.9, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
        top = pm.find_MAP(progressbar=False)
    assert [variable.name for variable in graph.observed_RVs] == ["history"]
    assert 1.2 < top["shape"] < 2.2

    theirs, ours = az.summary(idata, round_to="none"), model.fit(data, random_seed=1).summary()
    assert (abs(theirs["mean"] - ours["mean"]) < 4 * np.hypot(theirs["mcse_mean"], ours["mcse_mean"])).all()
    draw = {name: idata["posterior"][name][1, 3].item() for name in ours.index}
    pointwise = idata["log_likelihood"]["history"][1, 3].to_series()
    assert pointwise.to_dict() == pytest.approx(model.loglik(data, draw).to_dict())


def test_observe_takes_one_value_a_system_with_its_gradient():
    data, model = dataset("braking_grids"), br.TrendRenewal(renewal="weibull", frailty="gamma", covariates=["batch"])
    with pm.Model(coords={"system": data.systems}) as graph:
        scale, shape = pm.Flat("scale", dims="system"), pm.Flat("shape")
        model.observe(
            data, scale=scale, shape=shape, renewal_shape=1.4, frailty_variance=0.2, coef=pm.Flat("coef", shape=1)
        )
    point = {"scale": np.linspace(400, 600, len(data)), "shape": np.array(2.0), "coef": np.array([0.4])}
    logp = graph.compile_logp(mode="FAST_COMPILE")
    rest = {"shape": 2.0, "renewal_shape": 1.4, "frailty_variance": 0.2, "coef": {"batch": 0.4}}
    expected = sum(model.loglik(data, {"scale": scale, **rest}).iloc[row] for row, scale in enumerate(point["scale"]))
    assert logp(point) == pytest.approx(expected)

    direction = {name: np.random.default_rng(0).normal(size=value.shape) * value for name, value in point.items()}
    above, below = (logp({name: point[name] + step * direction[name] for name in point}) for step in (1e-6, -1e-6))
    slope = graph.compile_dlogp(mode="FAST_COMPILE")(point) @ np.hstack(list(direction.values()))
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-5)
    assert logp({**point, "shape": np.array(-1.0)}) == -np.inf


def test_observe_refuses_what_would_go_to_the_wrong_systems():
    data, model = dataset("valve_seats"), br.TrendRenewal()
    with pytest.raises(TypeError, match="inside your own"):
        model.observe(data, scale=1.0, shape=1.0)
    with pm.Model(), pytest.raises(ValueError, match="scale has 3 values, but there are 41 systems"):
        model.observe(data, scale=np.ones(3), shape=1.0)
    with pm.Model(coords={"system": data.systems[::-1]}), pytest.raises(ValueError, match="in that order"):
        model.observe(data, scale=1.0, shape=1.0)
    with pm.Model(), pytest.raises(ValueError, match="No value is given for shape"):
        model.observe(data, scale=1.0)


def test_two_logs_in_one_model():
    model, params = br.TrendRenewal(), {"scale": 600.0, "shape": 1.2}
    with pm.Model() as graph:
        model.observe(dataset("valve_seats"), **params)
        model.observe(dataset("closing_valves"), name="valves", **params)
    expected = sum(model.loglik(dataset(name), params).sum() for name in ("valve_seats", "closing_valves"))
    assert graph.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(expected)


def test_labelled_priors_of_different_families():
    covariates = {"site": ["a", "b", "c/d"] * 4}
    params = {"scale": 50.0, "shape": 1.0, "coef": {"site[b]": 0.0, "site[c/d]": 0.0}}
    data = br.TrendRenewal(covariates=["site"]).simulate(params, [100] * 12, covariates=covariates, random_seed=1)
    graph = br.TrendRenewal(covariates=["site"], priors={"coef": {"site[b]": 0.5}}).build(data)
    assert graph.coords["covariate"] == ("site[b]", "site[c/d]")
    assert np.isfinite(graph.compile_logp(mode="FAST_COMPILE")({v.name: 0.1 for v in graph.value_vars}))
