import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

import bayesrepair as br

TRUTH = {"scale": 400.0, "shape": 1.8, "serviced_scale": 120.0, "serviced_shape": 2.5}
FULL = TRUTH | {"frailty_variance": 0.3, "coef": {"load": 0.4}}
BOTH = pytest.mark.parametrize("hazards", ["added", "multiplied"])


def rate(age, last_pm, hazards, p=TRUTH):
    lasting = p["shape"] / age * (age / p["scale"]) ** p["shape"]
    wear = ((age - last_pm) / p["serviced_scale"]) ** p["serviced_shape"]
    return lasting + p["serviced_shape"] * wear / (age - last_pm) if hazards == "added" else lasting * math.exp(wear)


def summed(start, stop, last_pm, hazards, p=TRUTH):
    return integrate.quad(rate, start, stop, args=(last_pm, hazards, p))[0]


def log(*rows, **columns):
    return pd.DataFrame(rows, columns=["time", "event", "load"]).assign(system="A", **columns)


@BOTH
@pytest.mark.parametrize(("shape", "serviced_shape"), [(1.8, 2.5), (0.5, 0.6), (3.0, 0.5)])
@pytest.mark.parametrize("entry", [0, 50])
def test_the_likelihood_against_quadrature(hazards, shape, serviced_shape, entry):
    p = FULL | {"shape": shape, "serviced_shape": serviced_shape}
    rows = [(entry, "start", 1), (80, "failure", 1), (150, "planned", 1), (200, "reading", 2), (230, "failure", 2)]
    data = log(*rows, (260, "caught", 2), (400, "end", 2), last_pm_age=0.4 * entry)
    parts = [(entry, 150, 0.4 * entry, 1), (150, 200, 150, 1), (200, 260, 150, 2), (260, 400, 260, 2)]
    load = sum(math.exp(0.4 * x) * summed(*part, hazards, p) for *part, x in parts)
    expected = math.log(rate(80, 0.4 * entry, hazards, p) * rate(230, 150, hazards, p)) + 0.4 * 3
    expected += math.log(special.poch(1 / 0.3, 2) * 0.3**2) - (1 / 0.3 + 2) * math.log1p(0.3 * load)
    assert br.TwoPartHazard(hazards, "gamma", ["load"]).loglik(data, p).item() == pytest.approx(expected, abs=1e-6)


@BOTH
def test_the_simulator_has_scores_of_mean_zero_and_the_gradient_is_right(hazards):
    model, loads = br.TwoPartHazard(hazards, "gamma", ["load"]), {"load": np.linspace(-1, 1, 2000)}
    binding = model._bind(model.simulate(FULL, [600] * 2000, planned=[100, 270, 450], covariates=loads, random_seed=1))
    theta = binding.thetas(FULL | {"coef[load]": 0.4})[0]
    scores = binding.layout.with_jacobian(theta)[1] * theta
    assert np.all(np.abs(scores.mean(axis=0)) < 4 * scores.std(axis=0) / np.sqrt(2000))
    for slot, nudge in enumerate(1e-6 * np.diag(theta)):
        above, below = binding.layout.pointwise([theta + nudge, theta - nudge])
        np.testing.assert_allclose(scores[:, slot], (above - below) / 2e-6, atol=1e-5)


@BOTH
def test_a_forecast_and_a_replicate_go_on_from_the_last_pm(hazards):
    data = log((300, "start", 0), (350, "failure", 0), (400, "end", 0), last_pm_age=280)
    known = br.TwoPartHazard(hazards).at(TRUTH, data)
    total = known.forecast(100, planned=[430], random_seed=1).total.to_numpy()
    mean = summed(400, 430, 280, hazards) + summed(430, 500, 430, hazards)
    assert total.mean() == pytest.approx(mean, abs=4 * math.sqrt(mean / total.size))
    copies = br.read(pd.concat([data.query("event != 'failure'").assign(system=each) for each in range(2000)]))
    made, mean = known.model.at(TRUTH, copies).simulate(random_seed=1), summed(300, 400, 280, hazards)
    assert made.summary()["failures"].mean() == pytest.approx(mean, abs=4 * math.sqrt(mean / 2000))
    assert known.intensity("A", [320]).table["median"].item() == pytest.approx(rate(320, 280, hazards))
    assert known.residuals().table["residual"].sum() == pytest.approx(mean)


@BOTH
def test_the_advice_against_the_formula(hazards):
    def cost(parts):
        edges = np.linspace(0, 1000, parts + 1)
        return (3 * sum(summed(a, b, a, hazards) for a, b in pairwise(edges)) + parts - 1) / 1000

    known = br.TwoPartHazard(hazards).at(TRUTH)
    advice, best = br.optimal_pm(known, cost_failure=3, cost_pm=1, horizon=1000), min(range(5, 30), key=cost)
    assert advice.recommended and advice.interval == pytest.approx(1000 / best)
    assert advice.pm_rate == pytest.approx(cost(best), rel=1e-6) and "e+" not in repr(advice) and advice.plot()
    longest = advice.longest_interval(0.03)
    last_pm = longest * (math.ceil(1000 / longest) - 1)
    assert max(rate(last_pm, last_pm - longest, hazards), rate(1000, last_pm, hazards)) == pytest.approx(0.03, rel=1e-3)
    renewing = br.optimal_pm(known, cost_failure=3, cost_pm=1, renew=True)
    assert renewing.cost_rate == pytest.approx((3 * summed(0, renewing.interval, 0, hazards) + 1) / renewing.interval)
    with pytest.raises(ValueError, match="Give horizon="):
        br.optimal_pm(known, cost_failure=3, cost_pm=1)


@BOTH
def test_a_fit_gives_back_its_parameters(hazards):
    model = br.TwoPartHazard(hazards)
    fit = model.fit(model.simulate(TRUTH, [900] * 20, planned=150, random_seed=1), chains=2, random_seed=1)
    summary = fit.summary()
    assert (np.abs(summary["mean"] - pd.Series(TRUTH)) < 3.5 * summary["sd"]).all()
    assert fit.check().passed and not fit.cautions
    assert [each.kind for each in br.optimal_pm(fit, cost_failure=3, cost_pm=1).cautions] == ["extrapolation"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(10, "failure", 0), (20, "end", 0)], "the log has none"),
        ([(5, "start", 0), (8, "planned", 0), (10, "failure", 0), (20, "end", 0)], "last_pm_age"),
        ([(2, "planned", 0), (5, "paused", 0), (8, "resumed", 0), (10, "failure", 0), (20, "end", 0)], "with gaps"),
    ],
)
def test_logs_that_it_cannot_take(rows, message):
    with pytest.raises(br.DataError, match=message):
        br.TwoPartHazard().fit(log(*rows))
