"""The likelihoods of wear, against SciPy's laws on dense grids, their own differences, and the simulator."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import bayesrepair as br
from bayesrepair.inference.values import flat_values

PATHS = {
    "power": {"coefficient": 0.4, "exponent": 1.4, "noise": 0.3},
    "exponential": {"initial_rate": 0.5, "growth": 0.13, "noise": 0.3},
    "wiener": {"drift": 1.0, "volatility": 0.8},
    "gamma": {"drift": 1.0, "volatility": 0.8},
    "shocks": {"shock_rate": 1.5, "shock_mean": 0.7},
}
FRAILTIES = {None: {}, "gamma": {"frailty_variance": 0.15}, "two_point": {"p_good": 0.6, "good_level": 0.7}}
THRESHOLDS = {10: {}, "weibull": {"threshold_scale": 10.0, "threshold_shape": 4.0}}
CURVES = ("power", "exponential")
CASES = [(path, threshold, frailty) for path in PATHS for threshold in THRESHOLDS for frailty in FRAILTIES]
AGES, LEVELS = np.array([2.0, 5.0, 7.5]), np.array([1.3, 4.4, 8.1])


def case(path, threshold, frailty):
    return br.Degradation(path, threshold, frailty), PATHS[path] | THRESHOLDS[threshold] | FRAILTIES[frailty]


def unit(event, age, level=np.nan, system=1):
    events = ["reading"] * 3 + [event]
    return pd.DataFrame({"system": system, "time": [*AGES, age], "level": [*LEVELS, level], "event": events})


def nodes(low, high, count):
    points, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (points + 1) / 2, weights * (high - low) / 2


def curve(path, p, age):
    if path == "power":
        return p["coefficient"] * age ** p["exponent"]
    return p["initial_rate"] * np.expm1(p["growth"] * age) / p["growth"]


def step_density(path, p, a, span, rise):
    if path == "shocks":
        counts = np.arange(1, 60)[:, None, None]
        chances = stats.poisson.pmf(counts, p["shock_rate"] * span)
        return np.sum(chances * stats.gamma.pdf(rise, counts, scale=a * p["shock_mean"]), axis=0)
    mean, variance = a * p["drift"] * span, (a * p["volatility"]) ** 2 * span
    if path == "wiener":
        return stats.norm.pdf(rise, mean, np.sqrt(variance))
    return stats.gamma.pdf(rise, mean**2 / variance, scale=variance / mean)


def stays(path, p, a, span, gap):
    if path == "shocks":
        chances = stats.poisson.pmf(np.arange(30), p["shock_rate"] * span)
        return chances[0] + sum(chances[n] * special.gammainc(n, gap / (a * p["shock_mean"])) for n in range(1, 30))
    drift, variance = a * p["drift"], (a * p["volatility"]) ** 2
    if path == "wiener":
        return stats.invgauss.sf(span, variance / (drift * gap), scale=gap**2 / variance)
    return special.gammainc(span * drift**2 / variance, gap * drift / variance)


def frailty_nodes(frailty, p, top=6.0):
    if frailty == "gamma":
        a, weights = nodes(0.05, top, 200)
        return a, weights * stats.gamma.pdf(a, 1 / p["frailty_variance"], scale=p["frailty_variance"])
    if frailty is None:
        return np.ones(1), np.ones(1)
    good = p["p_good"]
    return np.array([p["good_level"], (1 - good * p["good_level"]) / (1 - good)]), np.array([good, 1 - good])


def slow_working(path, threshold, frailty, p, age):
    """The density of the readings, and that the unit works at ``age``. Minus its slope is that of a failure."""
    weibull = stats.weibull_min(4.0, scale=10.0)
    if path in CURVES:
        a, weights = frailty_nodes(frailty, p, 10 / curve(path, p, age) if threshold == 10 else 2.5)
        readings = stats.norm.pdf(LEVELS, a[:, None] * curve(path, p, AGES), p["noise"]).prod(axis=1)
        return weights @ (readings * (weibull.sf(a * curve(path, p, age)) if threshold == "weibull" else 1))
    a, weights = frailty_nodes(frailty, p)
    a, x, masses = a[:, None], np.array([10.0]), np.ones(1)
    if threshold == "weibull":
        root, masses = nodes(0, 2.1, 90)
        x = LEVELS[-1] + root**4
        masses = masses * 4 * root**3 * weibull.pdf(x)
    density = stays(path, p, a, age - AGES[-1], x - LEVELS[-1]) if age > AGES[-1] else np.ones(len(x))
    for span, before, after in zip(np.diff(AGES, prepend=0), np.r_[0, LEVELS], LEVELS, strict=False):
        own = step_density(path, p, a, span, after - before)
        if path == "wiener":  # by the method of images
            pull = 2 * p["drift"] * (x - before) / (a * p["volatility"] ** 2)
            image = stats.norm.logpdf(after + before - 2 * x, a * p["drift"] * span, a * p["volatility"] * span**0.5)
            own = own - np.exp(pull + image)
        density = density * own
    return weights @ density @ masses


@pytest.mark.parametrize(("path", "threshold", "frailty"), CASES)
def test_against_scipy(path, threshold, frailty):
    model, p = case(path, threshold, frailty)
    for age in (7.5, 9.0):
        expected = np.log(slow_working(path, threshold, frailty, p, age))
        assert model.loglik(unit("end", age), p).item() == pytest.approx(expected, abs=1e-6)
    if path not in CURVES or threshold == "weibull" or frailty == "gamma":
        before, after = (slow_working(path, threshold, frailty, p, 9.0 + side * 1e-4) for side in (-1, 1))
        assert model.loglik(unit("failure", 9.0), p).item() == pytest.approx(np.log((before - after) / 2e-4), abs=1e-5)


@pytest.mark.parametrize("path", ["wiener", "gamma", "shocks"])
@pytest.mark.parametrize("frailty", FRAILTIES)
def test_the_level_at_a_failure_integrates_out(path, frailty):
    model, p = case(path, "weibull", frailty)
    root, weights = nodes(0, 2.4, 60)
    table = pd.concat([unit("failure", 9.0, LEVELS[-1] + each**4, system) for system, each in enumerate(root)])
    total = np.exp(model.loglik(table, p)) @ (weights * 4 * root**3)
    assert np.log(total) == pytest.approx(model.loglik(unit("failure", 9.0), p).item(), abs=1e-5)


def with_scores(model, data, p):
    binding = model._bind(model._read(data))
    theta = binding.thetas(flat_values(binding, p))[0]
    return binding, theta, *binding.layout.with_jacobian(theta)


def assert_gradient(model, data, p, tolerance=2e-4):
    binding, theta, values, jacobian = with_scores(model, data, p)
    assert np.isfinite(values).all()
    for parameter in binding.parameters:
        nudge = np.eye(len(theta))[parameter.slot] * theta * 1e-4
        slope = np.array([1, -8, 8, -1]) @ binding.layout.pointwise(theta + np.outer([-2, -1, 1, 2], nudge)) / 12e-4
        scaled = jacobian[:, parameter.slot] * theta[parameter.slot]
        np.testing.assert_allclose(scaled, slope, tolerance, tolerance, err_msg=parameter.key)


@pytest.mark.parametrize(("path", "threshold", "frailty"), CASES)
def test_gradient(path, threshold, frailty):
    model, p = case(path, threshold, frailty)
    data = model.simulate(p, [4, 9, 12, 30] * 3, times=2.5, random_seed=1)
    assert_gradient(model, data, p)
    assert_gradient(model, data.until(8.7), p)
    if threshold == "weibull":
        assert_gradient(model, unit("failure", 9.0), p)


@pytest.mark.parametrize(("path", "threshold", "frailty"), CASES)
def test_the_simulator_has_a_mean_score_of_zero(path, threshold, frailty):
    model, p = case(path, threshold, frailty)
    data = model.simulate(p, [6, 12] * 1000, times=4, random_seed=2)
    for table in (data, data.until(10.5)):
        binding, _, _, jacobian = with_scores(model, table, p)
        scores = jacobian[:, [parameter.slot for parameter in binding.parameters]]
        # 4.5 standard errors, for some 250 such means in all.
        assert np.all(np.abs(scores.mean(axis=0)) < 4.5 * scores.std(axis=0) / np.sqrt(len(scores)))


@pytest.mark.parametrize("noise", [1e-2, 1e-6])
@pytest.mark.parametrize("variance", [1e-8, 0.1, 5.0])
def test_many_precise_readings(noise, variance):
    model, p = br.Degradation("power", 1e6, "gamma"), PATHS["power"]
    p = p | {"noise": noise, "frailty_variance": variance}
    table = model.simulate(p, [10], times=0.005, failures=False, random_seed=3).frame
    mean, levels = curve("power", p, table["time"].to_numpy()), table["level"].to_numpy()
    precision = mean @ mean / noise**2
    centre = (mean @ levels / noise**2 + 1 / variance) / (precision + 1 / variance)
    width = (precision + 1 / variance) ** -0.5
    a, weights = nodes(max(centre - 12 * width, 0), centre + 12 * width, 100)
    logs = stats.norm.logpdf(levels, a[:, None] * mean, noise).sum(axis=1)
    expected = special.logsumexp(logs + stats.gamma.logpdf(a, 1 / variance, scale=variance), b=weights)
    assert model.loglik(table, p).item() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("path", PATHS)
def test_a_vanishing_variance_keeps_its_gradient(path):
    model, p = case(path, "weibull", "gamma")
    table = unit("end", 7.5)
    plain, near = (model.loglik(table, p | {"frailty_variance": each}).item() for each in (0.0, 1e-6))
    assert plain == pytest.approx(
        br.Degradation(path, "weibull").loglik(table, PATHS[path] | THRESHOLDS["weibull"]).item()
    )
    binding, _, _, jacobian = with_scores(model, table, p | {"frailty_variance": 0.0})
    assert jacobian[0, binding.parameters[-1].slot] == pytest.approx((near - plain) / 1e-6, rel=0.02, abs=0.02)


def test_a_repeated_level():
    table = pd.DataFrame({"system": 1, "time": [1.0, 3.0], "level": [0.5, 0.5]})
    p = PATHS["shocks"]
    first = step_density("shocks", p, 1.0, 1.0, 0.5).item()
    assert br.Degradation("shocks", 10).loglik(table, p).item() == pytest.approx(np.log(first) - 2 * p["shock_rate"])
    p, model = PATHS["gamma"], br.Degradation("gamma", 10, resolution=0.1)
    chance = integrate.quad(lambda rise: step_density("gamma", p, 1.0, 2.0, rise), 0, 0.05)[0]
    expected = np.log(step_density("gamma", p, 1.0, 1.0, 0.5) * chance / 0.1)
    assert model.loglik(table, p).item() == pytest.approx(expected)
    assert_gradient(model, table, p)


@given(
    path=st.sampled_from(["wiener", "gamma", "shocks"]),
    threshold=st.sampled_from(list(THRESHOLDS)),
    steps=st.floats(-0.3, 3.5),
    variance=st.floats(-5, 0.5),
    shape=st.floats(0.6, 30),
    seed=st.integers(0, 2**31),
)
def test_the_gradient_holds_far_and_wide(path, threshold, steps, variance, shape, seed):
    rate = 10**steps
    p = {"shock_rate": rate, "shock_mean": 1 / rate} if path == "shocks" else {"drift": 1.0, "volatility": rate**-0.5}
    p |= {"frailty_variance": 10**variance} | (
        {"threshold_scale": 10, "threshold_shape": shape} if threshold != 10 else {}
    )
    model = br.Degradation(path, threshold, "gamma")
    assert_gradient(model, model.simulate(p, [8, 16], times=4, random_seed=seed).until(14), p, 5e-3)
