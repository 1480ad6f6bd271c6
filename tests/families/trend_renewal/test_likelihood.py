import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bayesrepair as br
from bayesrepair.inference.values import flat_values, labels_of
from tests.support import case_name, dataset, reference

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")

COMBINATIONS = list(
    itertools.product(
        ["constant", "power", "loglinear"], ["exponential", "weibull", "gamma"], [None, "gamma", "two_point"]
    )
)
VALUES = {
    "scale": 40.0,
    "shape": 1.4,
    "slope": 0.01,
    "renewal_shape": 0.7,
    "frailty_variance": 0.6,
    "p_good": 0.7,
    "good_level": 0.4,
    "coef": {"load": 0.3, "site[south]": -0.5},
}


def log_of(rows, columns=("system", "time", "event")):
    return br.read(pd.DataFrame(rows, columns=list(columns)))


def awkward():
    """A failure at age 0, a watch that ends in a failure, one with no failure and one of no length."""
    systems = {
        "a": ([0, 12, 50], 80, 1.0, "north"),
        "b": ([7, 30], 30, 2.0, "south"),
        "c": ([], 60, 0.5, "south"),
        "d": ([], 0, 1.5, "north"),
    }
    rows = [
        (name, time, event, load, site)
        for name, (failures, end, load, site) in systems.items()
        for time, event in [*((time, "failure") for time in failures), (end, "end")]
    ]
    return log_of(rows, ("system", "time", "event", "load", "site"))


def values_for(model, **changes):
    return {name: {**VALUES, **changes}[name] for name in model._parameter_names()}


def slow_loglik(model, params, failures, end, effect=0.0):
    """One system, straight from the definition, with SciPy's distributions and its quadrature."""
    scale, times = params["scale"], np.r_[0.0, failures, end]
    if model.trend == "loglinear":
        cumulative = np.expm1(params["slope"] * times) / (params["slope"] * scale)
        rates = np.exp(params["slope"] * times[1:-1]) / scale
    else:
        shape = params.get("shape", 1.0)
        cumulative, rates = (times / scale) ** shape, shape / scale * (times[1:-1] / scale) ** (shape - 1)
    s = params.get("renewal_shape", 1.0)
    law = (
        stats.gamma(s, scale=1 / s)
        if model.renewal == "gamma"
        else stats.weibull_min(s, scale=1 / special.gamma(1 + 1 / s))
    )

    def given_frailty(frailty):
        level = np.asarray(frailty)[..., None] * np.exp(effect)
        gaps = level * np.diff(cumulative)
        return (law.logpdf(gaps[..., :-1]) + np.log(level * rates)).sum(-1) + law.logsf(gaps[..., -1])

    if model.frailty == "two_point":
        p, good = params["p_good"], params["good_level"]
        return special.logsumexp(given_frailty([good, (1 - p * good) / (1 - p)]), b=[p, 1 - p])
    if model.frailty == "gamma":
        k = 1 / params["frailty_variance"]
        with np.errstate(all="ignore"):
            found = integrate.tanhsinh(
                lambda u: np.maximum(
                    given_frailty(np.exp(u)) + stats.gamma.logpdf(np.exp(u), k, scale=1 / k) + u, -1e4
                ),
                np.array([-200, -10, -3, 0, 2.0]),
                np.array([-10, -3, 0, 2, 6.0]),
                log=True,
                minlevel=6,
            )
        return special.logsumexp(found.integral.real)
    return float(given_frailty(1.0))


def assert_gradient(model, data, params):
    binding = model._bind(data, labels_of(params, model))
    theta = binding.thetas(flat_values(binding, params))[0]
    values, jacobian = binding.layout.with_jacobian(theta)
    assert np.isfinite(values).all()
    for parameter in binding.parameters:
        step = np.zeros_like(theta)
        step[parameter.slot] = 1e-5 * theta[parameter.slot]
        above, below = binding.layout.pointwise([theta + step, theta - step])
        expected = (above - below) / 2e-5
        assert jacobian[:, parameter.slot] * theta[parameter.slot] == pytest.approx(expected, rel=1e-5, abs=2e-5)
    pooled, pooled_jacobian = binding.pooled.with_jacobian(theta)
    assert binding.pooled.weights @ pooled == pytest.approx(values.sum(), rel=1e-10)
    assert binding.pooled.weights @ pooled_jacobian == pytest.approx(jacobian.sum(axis=0), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("case", reference("trend_renewal")["loglik"], ids=case_name)
def test_reference_values_and_their_gradients(case):
    model, data = br.TrendRenewal(**case["options"]), dataset(case["data"])
    assert model.loglik(data, case["params"]).sum() == pytest.approx(case["loglik"], abs=1e-6)
    assert_gradient(model, data, case["params"])


@pytest.mark.parametrize("options", COMBINATIONS, ids=str)
def test_awkward_systems_with_covariates(options):
    model, data = br.TrendRenewal(*options, covariates=["load", "site"]), awkward()
    params = values_for(model)
    found = model.loglik(data, params)
    for system, rows in data.frame.groupby("system"):
        effect = 0.3 * rows["load"].iloc[0] - 0.5 * (rows["site"].iloc[0] == "south")
        expected = slow_loglik(model, params, rows["time"].iloc[:-1], rows["time"].iloc[-1], effect)
        assert found[system] == pytest.approx(expected, abs=1e-7)
    assert_gradient(model, data, params)


@given(
    options=st.sampled_from(COMBINATIONS),
    gaps=st.lists(st.floats(0.5, 30), min_size=1, max_size=8),
    shape=st.floats(0.4, 2.5),
    slope=st.sampled_from([-0.02, -1e-6, 1e-5, 0.01]),
    renewal_shape=st.floats(0.3, 4),
    variance=st.floats(0.01, 5),
)
def test_any_history_against_the_definition(options, gaps, shape, slope, renewal_shape, variance):
    model, times = br.TrendRenewal(*options), np.cumsum(gaps)
    params = values_for(model, shape=shape, slope=slope, renewal_shape=renewal_shape, frailty_variance=variance)
    data = log_of([*(("a", time, "failure") for time in times[:-1]), ("a", times[-1], "end")])
    expected = slow_loglik(model, params, times[:-1], times[-1])
    assert model.loglik(data, params).item() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("renewal", ["exponential", "weibull", "gamma"])
def test_a_vanishing_frailty_meets_none_smoothly(renewal):
    data, plain, frail = (
        dataset("valve_seats"),
        br.TrendRenewal(renewal=renewal),
        br.TrendRenewal("power", renewal, "gamma"),
    )
    params = values_for(plain, scale=600.0)
    without = plain.loglik(data, params).sum()
    assert frail.loglik(data, {**params, "frailty_variance": 0.0}).sum() == pytest.approx(without, abs=1e-10)
    binding = frail._bind(data)
    slot = binding.parameters[-1].slot
    slopes = [
        binding.layout.with_jacobian(binding.thetas({**params, "frailty_variance": variance}))[1][:, slot].sum()
        for variance in (0.0, 1e-9, 3e-8, 3e-7, 1e-5)
    ]
    secant = (frail.loglik(data, {**params, "frailty_variance": 1e-4}).sum() - without) / 1e-4
    assert slopes == pytest.approx([secant] * 5, abs=0.02)


@pytest.mark.parametrize("count", [1, 32, 33, 2000])
def test_gamma_frailty_gives_the_negative_binomial(count):
    data = log_of([*(("a", time, "failure") for time in range(1, count + 1)), ("a", count + 1, "end")])
    model, params = br.TrendRenewal("constant", frailty="gamma"), {"scale": 2.0, "frailty_variance": 0.3}
    mean, k = (count + 1) / 2, 1 / 0.3
    expected = stats.nbinom.logpmf(count, k, k / (k + mean)) + special.gammaln(count + 1) - count * np.log(count + 1)
    assert model.loglik(data, params).item() == pytest.approx(expected, abs=1e-9)
    assert_gradient(model, data, params)


def changing():
    rows = [
        ("a", 10, "start", 1.0),
        ("a", 20, "failure", None),
        ("a", 30, "failure", 3.0),
        ("a", 30, "failure", 3.0),
        ("a", 45, "reading", 2.0),
        ("a", 50, "failure", None),
        ("a", 60, "end", None),
        ("b", 0, "reading", 0.5),
        ("b", 40, "end", None),
    ]
    return log_of(rows, ("system", "time", "event", "load"))


def test_late_entry_and_a_changing_covariate_by_hand():
    params = {"scale": 25.0, "shape": 1.5, "coef": {"load": 0.2}}
    cumulative = (np.array([10, 30, 45, 60]) / 25) ** 1.5
    load = np.diff(cumulative) @ np.exp(0.2 * np.array([1, 3, 2]))
    # The value read at the two failures at 30 explains neither.
    hits = np.sum(np.log(1.5 / 25 * (np.array([20, 30, 30, 50]) / 25) ** 0.5) + 0.2 * np.array([1, 1, 1, 2]))
    model = br.TrendRenewal(covariates=["load"])
    assert model.loglik(changing(), params).to_list() == pytest.approx([hits - load, -np.exp(0.1) * 1.6**1.5])
    frail = br.TrendRenewal(frailty="gamma", covariates=["load"])
    expected = hits + special.gammaln(6) + 2 * np.log(2) - 6 * np.log(2 + load)
    assert frail.loglik(changing(), {**params, "frailty_variance": 0.5})["a"] == pytest.approx(expected)
    assert_gradient(frail, changing(), {**params, "frailty_variance": 0.5})


def test_a_renewal_law_says_why_it_refuses_changing_covariates():
    model = br.TrendRenewal(renewal="weibull", covariates=["load"])
    with pytest.raises(br.DataError, match="changes over time.*VirtualAge"):
        model.mle(changing())
    from_new = changing().frame.replace({"event": {"start": "reading"}, "time": {10: 0}})
    with pytest.raises(br.DataError, match="changes over time.*VirtualAge"):
        model.mle(from_new)


@pytest.mark.parametrize("options", COMBINATIONS, ids=str)
def test_the_simulator_follows_the_likelihood(options):
    """At the true parameters each system's score has mean 0, which no other law of the family gives."""
    model, size = br.TrendRenewal(*options, covariates=["load", "site"]), 6000
    params, generator = values_for(model), np.random.default_rng(5)
    covariates = {"load": generator.uniform(0, 2, size), "site": generator.choice(["north", "south"], size)}
    starts = generator.uniform(0, 20, size) if options[1] == "exponential" else None
    ends = generator.uniform(30, 90, size)
    data = model.simulate(params, ends, covariates=covariates, starts=starts, random_seed=6)
    binding = model._bind(data)
    scores = binding.layout.with_jacobian(binding.thetas(flat_values(binding, params)))[1]
    scores = scores[:, [parameter.slot for parameter in binding.parameters]]
    # 150 such means in all: 4.2 standard errors leaves a chance of 0.4% that any fails by luck.
    assert np.abs(scores.mean(axis=0) / scores.std(axis=0) * np.sqrt(size)).max() < 4.2


@pytest.mark.parametrize("frailty", ["gamma", "two_point"])
def test_no_extreme_values_give_more_than_the_maximum(frailty):
    """Underflow and overflow must cost likelihood, never add to it: a search would find the place."""
    model, data = br.TrendRenewal("power", "weibull", frailty), dataset("closing_valves")
    binding, generator = model._bind(data), np.random.default_rng(0)
    values = {name: np.exp(generator.uniform(-9, 9, 5000)) for name in ("shape", "renewal_shape", "frailty_variance")}
    values |= {name: special.expit(generator.uniform(-20, 20, 5000)) for name in ("p_good", "good_level")}
    values |= {"scale": np.exp(generator.uniform(-10, 40, 5000)), "renewal_shape": values["renewal_shape"] ** 0.8}
    totals = binding.pooled.pointwise(binding.thetas(values)) @ binding.pooled.weights
    assert totals.max() <= model.mle(data).loglik
