import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayesrepair as br
from bayesrepair.decisions import curves
from tests.decisions.history_cases import CASES, WEAR, with_draws
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")


def values(curve):
    return curve.to_numpy()[0].squeeze()


@pytest.fixture
def less_work(monkeypatch):
    monkeypatch.setattr(curves, "_WORK", 2_000_000)


@pytest.mark.parametrize("shape", [0.2, 0.7, 1, 3, 15])
def test_renewal_function_of_a_gamma_law(shape):
    fit = br.TrendRenewal("constant", "gamma").at({"scale": 50, "renewal_shape": shape})
    times, orders = np.geomspace(0.01, 5000, 60), shape * np.arange(1, 1000)[:, None]
    law = stats.gamma(orders, scale=50 / shape)
    assert fit.expected_failures(times).dims == ("chain", "draw", "time")
    np.testing.assert_allclose(values(fit.expected_failures(times)), law.cdf(times).sum(axis=0), rtol=1e-3)
    np.testing.assert_allclose(values(fit.rocof(times)), law.pdf(times).sum(axis=0), rtol=1e-3)


def test_draws_between_the_tables_are_as_accurate():
    shapes, times = np.array([0.31, 0.9, 2.2, 6.1]), np.geomspace(0.1, 1500, 30)
    draws = {"scale": np.full(4, 50), "renewal_shape": shapes}
    fit = with_draws(br.TrendRenewal("constant", "gamma"), dataset("air_conditioner"), draws)
    orders = shapes[:, None] * np.arange(1, 1000)[:, None, None]
    truth = special.gammainc(orders, shapes[:, None] * times / 50).sum(axis=0)
    np.testing.assert_allclose(values(fit.expected_failures(times)), truth, rtol=1e-3)


@pytest.mark.parametrize("shape", [0.5, 2.5])
def test_weibull_renewal_function_has_its_asymptote(shape):
    fit = br.TrendRenewal("constant", "weibull").at({"scale": 1, "renewal_shape": shape})
    excess = special.gamma(1 + 2 / shape) / special.gamma(1 + 1 / shape) ** 2 / 2 - 1
    assert values(fit.expected_failures(150)) == pytest.approx(150 + excess, abs=0.03)


@pytest.mark.parametrize("name", CASES)
def test_curves_agree_with_simulated_fleets_and_each_other(name, less_work):
    case = CASES[name]
    fit, frame = case.model.at(case.params), case.fleet(6000, 160).frame
    for age in (40, 160):
        counts = ((frame["event"] == "failure") & (frame["time"] <= age)).groupby(frame["system"]).sum()
        assert values(fit.expected_failures(age, **case.pm)) == pytest.approx(counts.mean(), abs=4 * counts.sem())
    ages = np.linspace(75, 140, 27)
    rise = np.diff(values(fit.expected_failures([75, 140], **case.pm)))[0]
    assert integrate.simpson(values(fit.rocof(ages, **case.pm)), x=ages) == pytest.approx(rise, rel=0.015)


def test_simulated_curves_are_each_draws_own():
    """With perfect repairs the model is a Weibull renewal process, whose curves are known for every draw."""
    generator, data = np.random.default_rng(1), dataset("air_conditioner")
    scale, shape = generator.lognormal(4.2, 0.2, 2000), generator.lognormal(0.1, 0.2, 2000)
    simulated = with_draws(br.VirtualAge(repair="perfect"), data, {"scale": scale, "shape": shape})
    means = scale * special.gamma(1 + 1 / shape)
    exact = with_draws(br.TrendRenewal("constant", "weibull"), data, {"scale": means, "renewal_shape": shape})
    for answer, share in (("expected_failures", 0.05), ("rocof", 0.15)):
        found, truth = (values(getattr(fit, answer)([5, 60, 400])) for fit in (simulated, exact))
        assert ((found - truth).std(axis=0) < share * truth.std(axis=0)).all()
        shifts = np.subtract(*(np.quantile(each, [0.05, 0.5, 0.95], axis=0) for each in (found, truth)))
        assert (np.abs(shifts) < share * truth.std(axis=0)).all()


@pytest.mark.parametrize(("shape", "rate"), [(0.6, np.inf), (1, 0.02), (1.5, 0)])
def test_the_rate_at_age_zero(shape, rate):
    for model, params in [
        (br.TrendRenewal(), {"shape": shape}),
        (br.TrendRenewal("constant", "weibull"), {"renewal_shape": shape}),
        (br.BrownProschan(), {"shape": shape, "p_perfect": 0.5}),
    ]:
        fit = model.at({"scale": 50, **params})
        assert values(fit.rocof(0)) == pytest.approx(rate, rel=1e-3)
        assert values(fit.expected_failures(0)) == 0


def test_the_rate_about_planned_pm(less_work):
    fit = br.VirtualAge(repair="minimal", pm="perfect").at(WEAR)
    ages, since = [120, 70, 90, 139.9], np.array([50, 70, 20, 69.9])
    np.testing.assert_allclose(values(fit.rocof(ages, planned=70)), 2.2 / 60 * (since / 60) ** 1.2, rtol=0.04)


def test_covariates(less_work):
    x = np.random.default_rng(1).normal(size=40)
    frame = pd.DataFrame({"system": range(40), "time": 10.0, "event": "end", "x": x})
    fit = br.TrendRenewal("constant", covariates=["x"]).at({"scale": 10, "coef": {"x": 0.5}}, frame)
    assert values(fit.expected_failures(20)) == pytest.approx(2 * np.exp(x / 2).mean())
    assert values(fit.rocof(20, covariates={"x": 2})) == pytest.approx(np.e / 10)
    steps = pd.DataFrame({"time": [0, 10], "x": [0, 2]})
    assert values(fit.expected_failures(20, covariates=steps)) == pytest.approx(1 + np.e, rel=0.005)


def test_an_exploding_curve_is_infinite(less_work):
    fit = br.VirtualAge(repair="minimal", count_factor=True).at({"scale": 10, "shape": 1, "count_factor": 2})
    with pytest.warns(RuntimeWarning, match="explodes"):
        assert values(fit.expected_failures([0, 30])).tolist() == [0, np.inf]


@pytest.mark.parametrize("times", [[], [-1], [np.nan], "soon"])
def test_bad_times(times):
    with pytest.raises(ValueError, match="times"):
        br.TrendRenewal().at(WEAR).rocof(times)
