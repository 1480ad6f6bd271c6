import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bayesrepair as br
from tests.repair_support import gradients, log_of, scores
from tests.support import dataset

WEIBULL = br.RepairAlert("weibull")
PARAMS = {"scale": 10.0, "shape": 1.7, "alert_shape": 2.5, "p_caught": 0.6}
FIT = {"random_seed": 1, "progressbar": False}


@pytest.mark.parametrize(
    ("options", "params", "expected"),
    [
        ((), {"scale": 55, "alert_shape": 0.4, "p_caught": 0.62}, -213.7488474010626),
        ((), {"scale": 55, "alert_shape": 1, "p_caught": 0.62}, -205.25006998283777),
        ((), {"scale": 55, "alert_shape": 2, "p_caught": 0.62}, -207.81759062885976),
        ((), {"scale": 55, "alert_shape": 4.44, "p_caught": 0.62}, -211.43502761499582),
        ((), {"scale": 55, "alert_shape": 60, "p_caught": 0.62}, -214.61006001841815),
        (("weibull",), {"scale": 50, "shape": 0.7, "alert_shape": 1.5, "p_caught": 0.6}, -206.72233704326194),
        (("weibull", "hazard"), {"scale": 50, "shape": 0.7, "p_caught": 0.6}, -209.98212750968756),
    ],
)
def test_reference_log_likelihoods(options, params, expected):
    assert br.RepairAlert(*options).loglik(dataset("oreda_sojourns"), params).sum() == pytest.approx(expected, abs=1e-9)


@given(st.floats(0.5, 4), st.floats(0.2, 8), st.floats(0.05, 0.95), st.floats(0.5, 20))
def test_each_contribution_equals_the_integral_over_the_unseen_failure(shape, alert_shape, q, length):
    life = stats.weibull_min(shape, scale=10)

    def ahead(function):
        """Its mean over lives beyond the sojourn, by their excess in integrated hazard."""
        load = (length / 10) ** shape
        inner = integrate.quad(lambda e: np.exp(-e) * function(10 * (load + e) ** (1 / shape)), 0, 60, points=[load])
        return life.sf(length) * inner[0]

    caught = q * ahead(lambda x: alert_shape / length * (length / x) ** alert_shape)
    censored = ahead(lambda x: 1 - q * (length / x) ** alert_shape)
    data = log_of(
        *([(length, event), (length, "end")] for event in ("failure", "caught", "planned")), [(length, "end")]
    )
    found = WEIBULL.loglik(data, {"scale": 10, "shape": shape, "alert_shape": alert_shape, "p_caught": q})
    assert_allclose(found, np.log([(1 - q) * life.pdf(length), caught, censored, censored]), atol=1e-6)


def test_a_hazard_that_underflows_keeps_its_likelihood():
    data = log_of([(0.1, "caught"), (0.1, "end")], [(0.1, "end")])
    params = {"scale": 10, "shape": 400, "alert_shape": 0.5, "p_caught": 0.6}
    early = 0.6 * 0.01**0.5 * special.gamma(1 - 0.5 / 400)  # q E[(t / X)^alert_shape]
    assert_allclose(WEIBULL.loglik(data, params), np.log([early * 0.5 / 0.1, 1 - early]), rtol=1e-10)
    assert_allclose(*gradients(WEIBULL, data, params), rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize("options", [(), ("weibull",), ("weibull", "hazard"), ("exponential", "hazard")])
def test_the_gradient_and_the_simulator_agree_with_the_likelihood(options):
    model = br.RepairAlert(*options)
    params = {name: PARAMS[name] for name in model._parameter_names()}
    data = model.simulate(params, np.linspace(1, 60, 4000), planned=17, random_seed=1)
    assert np.abs(scores(model, data, params)).max() < 4
    assert_allclose(*gradients(model, data.select(data.systems[::100]), params), rtol=1e-6, atol=1e-6)


def test_pooled_sojourns_have_the_same_total():
    once = [(0, "planned"), (2, "failure"), (5, "caught"), (7, "planned"), (9, "end")]
    binding = WEIBULL._bind(log_of(once, once, once, [(0, "end")]))
    theta, pooled = binding.thetas(PARAMS), binding.pooled
    assert pooled.size == 3
    assert pooled.pointwise(theta) @ pooled.weights == pytest.approx(binding.layout.pointwise(theta).sum())


@pytest.mark.parametrize(
    ("name", "loglik", "estimates", "intervals"),
    [
        ("oreda_sojourns", -205.248, [55.596, 1.0025, 0.62096], [[36.75, 89.54], [0.5882, 2.272], [0.4634, 0.7687]]),
        ("vhf_radios", -2385.8814, [322.3, 4.429, 0.31806], [[282.5, 367.2], [2.074, np.inf], [0.2689, 0.3706]]),
    ],
)
def test_reference_maxima_and_profile_intervals(name, loglik, estimates, intervals):
    best = br.RepairAlert().mle(dataset(name))
    assert best.loglik == pytest.approx(loglik, abs=1e-3)
    assert_allclose(list(best.params.values()), estimates, rtol=1e-3)
    assert_allclose(best.intervals(), intervals, rtol=1e-3)


@pytest.mark.filterwarnings("error::bayesrepair.errors.ConvergenceWarning")
@pytest.mark.parametrize(("name", "is_open"), [("oreda_sojourns", False), ("vhf_radios", True)])
def test_the_published_data_fit_cleanly_and_pass_random_signs(name, is_open):
    printed = " ".join(str(br.RepairAlert().fit(dataset(name), **FIT)).split())
    assert "agree with random signs" in printed
    assert ("no upper bound on alert_shape" in printed) == is_open


def test_a_fit_recovers_a_large_fleet():
    summary = WEIBULL.fit(WEIBULL.simulate(PARAMS, [40] * 400, random_seed=2), draws=400, tune=300, **FIT).summary()
    assert (np.abs(summary["mean"] - list(PARAMS.values())) < 4 * summary["sd"]).all()
    assert (summary["sd"] < 0.15 * summary["mean"]).all()


def test_a_fit_says_where_the_data_contradict_random_signs():
    data = log_of(*([(time, "failure" if time < 20 else "caught"), (time, "end")] for time in range(1, 41)))
    with pytest.warns(br.DataWarning, match="contradict random signs"):
        fit = br.RepairAlert().fit(data, **FIT)
    assert "contradict random signs" in str(fit)


@pytest.mark.parametrize("verb", ["fit", "mle", "build"])
def test_a_log_without_caught_rows_is_refused(verb):
    with pytest.raises(br.DataError, match="needs 'caught' rows.*events="):
        getattr(br.RepairAlert(), verb)(dataset("air_conditioner"))


def test_unknown_options_are_refused():
    with pytest.raises(ValueError, match="Unknown alert 'linear'"):
        br.RepairAlert(alert="linear")
    with pytest.raises(ValueError, match="no parameter 'alert_shape'"):
        br.RepairAlert(alert="hazard", priors={"alert_shape": 2})


def test_a_fit_says_that_it_pools_mechanisms_and_that_it_saw_no_failure():
    data = log_of([(2, "caught", "seal"), (5, "caught", "shaft"), (9, "end")])
    printed = " ".join(str(WEIBULL.at(PARAMS, data)).split())
    assert "pools the mechanisms seal and shaft" in printed
    assert "The log has no failure" in printed
