"""``build`` and ``observe``. This also holds our use of PyTensor's numba dispatch."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile import Mode
from pytensor.graph.traversal import ancestors
from scipy import stats

import bayesrepair as br
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")
PLAIN = Mode("py", "fast_compile")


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
    assert model.from_idata(idata, data).summary()["mean"].to_dict() == pytest.approx(theirs["mean"].to_dict())
    direct = model.fit(data, sampler="pymc", random_seed=2, progressbar=False).summary()
    assert (abs(direct["mean"] - ours["mean"]) < 4 * np.hypot(direct["mcse_mean"], ours["mcse_mean"])).all()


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


def test_other_counts_cannot_be_observed_in_place_of_the_log():
    data = dataset("valve_seats")
    graph, counts = br.TrendRenewal().build(data), data.summary()["failures"].to_numpy()
    point = {"scale_log__": 6.0, "shape_log__": 0.0}
    same = pm.observe(graph, {"history": counts})
    assert same.compile_logp(mode=PLAIN)(point) == graph.compile_logp(mode=PLAIN)(point)
    for other in (counts + 1, pytensor.shared(counts + 1)):
        with pytest.raises(ValueError, match="call build"):
            pm.observe(graph, {"history": other}).compile_logp(mode=PLAIN)(point)


@pytest.mark.parametrize(
    "prior",
    [
        br.Prior("HalfStudentT", nu=3, sigma=0.8),
        br.Prior("LogitNormal", mu=0, sigma=1),
        br.Prior("Cauchy", alpha=0, beta=1),
        br.Prior("Triangular", lower=0, c=1, upper=2),
    ],
    ids=str,
)
def test_a_prior_is_cut_to_its_parameter_s_range_whatever_pymc_knows_of_it(prior):
    variable = br.BrownProschan(priors={"p_perfect": prior}).build(dataset("air_conditioner"))["p_perfect"]
    grid = np.linspace(0, 1, 2001)[1::2]
    density = np.exp(pm.logp(variable, grid).eval(mode=PLAIN))
    assert density.mean() == pytest.approx(1, abs=1e-3)
    drawn = pm.draw(variable, 200, random_seed=1, mode=PLAIN)
    assert drawn.mean() == pytest.approx(np.mean(grid * density), abs=4 * drawn.std() / 200**0.5)


@pytest.mark.parametrize(("lifetime", "alert"), [("weibull", "power"), ("exponential", "power"), ("weibull", "hazard")])
def test_the_open_graph_of_repair_alert_equals_its_kernel(lifetime, alert):
    params = {"scale": 30.0, "shape": 1.7, "alert_shape": 2.5, "p_caught": 0.4}
    data = br.RepairAlert("weibull").simulate(params, [0, 5, 100, 200], planned=45, random_seed=1)
    model = br.RepairAlert(lifetime, alert)
    graph = remove_value_transforms(model.build(data))
    terms = graph.logp(graph["history"], sum=False)[0]
    used = {type(each.owner.op).__name__ for each in ancestors([terms]) if each.owner}
    assert "ExpintTerms" in used
    assert "Likelihood" not in used
    both = pytensor.function(graph.value_vars, [terms, *pytensor.grad(terms.sum(), graph.value_vars)], mode=PLAIN)
    binding = model._bind(data)
    slots = {each.name: each.slot for each in binding.parameters}
    for factors in np.random.default_rng(0).uniform(0.1, 2.4, (5, 4)):
        point = {each.name: params[each.name] * factor for each, factor in zip(graph.value_vars, factors, strict=False)}
        values, jacobian = binding.layout.with_jacobian(binding.thetas(point))
        theirs, *gradient = both(**point)
        assert theirs == pytest.approx(values)
        assert gradient == pytest.approx([jacobian[:, slots[each.name]].sum() for each in graph.value_vars])


def test_a_prior_that_the_kernel_lacks_goes_to_pymc_and_keeps_every_answer(tmp_path):
    data = dataset("valve_seats")
    model = br.TrendRenewal("constant", priors={"scale": br.Prior("SkewNormal", mu=300, sigma=100, alpha=1)})
    model.fit(data, chains=2, random_seed=1, progressbar=False).save(tmp_path / "fit.nc")
    fit = br.load(tmp_path / "fit.nc")
    grid, seen = np.linspace(100, 1500, 2000), data.summary()
    weights = stats.skewnorm.pdf(grid, 1, 300, 100) * stats.poisson.pmf(
        seen["failures"].sum(), seen["end"].sum() / grid
    )
    row = fit.summary().loc["scale"]
    assert row["mean"] == pytest.approx(np.average(grid, weights=weights), abs=4 * row["mcse_mean"])
    assert "SkewNormal" in repr(fit)
    assert fit.sensitivity().table.loc["scale", "rests_on"] == "both"
    assert fit.backtest(progressbar=False).fit.model == model


def test_an_unknown_sampler_is_refused():
    with pytest.raises(ValueError, match="Unknown sampler"):
        br.TrendRenewal().fit(dataset("valve_seats"), sampler="stan")
