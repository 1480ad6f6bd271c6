"""A new trend and a new frailty, each a file in its folder, reach every family that takes one."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import bayesrepair as br
from bayesrepair.components import frailties, trends
from bayesrepair.components.discovery import discovered
from tests.families.trend_renewal.test_likelihood import assert_gradient, log_of
from tests.support import ROOT, dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")
TRUTH = {"scale": 30.0, "wear": 0.5, "growth": 0.02, "frailty_sigma": 0.5}
QUICK = {"draws": 200, "tune": 150, "chains": 2, "progressbar": False, "random_seed": 1}


@pytest.fixture(autouse=True)
def added(monkeypatch):
    for package, attribute, known in ((trends, "TREND", trends.TRENDS), (frailties, "FRAILTY", frailties.FRAILTIES)):
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(Path(__file__).parent / "added")])
        for name, component in discovered(package.__name__, attribute).items():
            monkeypatch.setitem(known, name, component)


def cumulative(age):
    return (age + 0.5 * np.expm1(0.02 * age) / 0.02) / 30


def test_the_likelihood_is_the_formulas_in_both_families():
    data, ages = log_of([("a", 20, "failure"), ("a", 70, "failure"), ("a", 90, "end")]), np.array([20, 70])
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    logs = 0.5 * nodes - 0.125
    expected = np.log((1 + 0.5 * np.exp(0.02 * ages)) / 30).sum()
    expected += special.logsumexp(2 * logs - np.exp(logs) * cumulative(90), b=weights / weights.sum())
    for model, more in (
        (br.TrendRenewal("makeham", frailty="lognormal"), {}),
        (br.TrendRenewal("makeham", "weibull", "lognormal"), {"renewal_shape": 1.0}),
        (br.VirtualAge("makeham", frailty="lognormal"), {"repair_effect": 1e-9}),
    ):
        assert model.loglik(data, TRUTH | more).item() == pytest.approx(expected, abs=1e-6)
        assert_gradient(model, data, TRUTH | dict.fromkeys(more, 0.6))


@pytest.mark.filterwarnings("ignore::bayesrepair.ConvergenceWarning")
@pytest.mark.parametrize(
    ("family", "options", "more"),
    [
        (br.TrendRenewal, (), {}),
        (br.TrendRenewal, ("weibull",), {"renewal_shape": 1.5}),
        (br.VirtualAge, (), {"repair_effect": 0.3}),
    ],
)
def test_they_fit_and_forecast(family, options, more):
    model = family("makeham", *options, frailty="lognormal")
    whole = model.simulate(TRUTH | more, [120] * 30, random_seed=2)
    fit = model.fit(whole.until(100), **QUICK)
    for name, value in (TRUTH | more).items():
        draws = np.log(fit.idata.posterior[name])
        assert abs(draws.mean() - np.log(value)) < 3.5 * draws.std()
    total, later = fit.forecast(20, random_seed=1).total, whole.frame.query("event == 'failure' and time > 100")
    assert abs(total.mean() - len(later)) < 3.5 * total.std()
    assert "growth" in repr(fit)


@pytest.mark.filterwarnings("ignore::bayesrepair.ConvergenceWarning")
def test_the_frailty_serves_wear_too():
    model, truth = br.Degradation("power", 10, "lognormal"), {"coefficient": 0.5, "exponent": 1.2, "noise": 0.1}
    fit = model.fit(model.simulate(truth | {"frailty_sigma": 0.5}, [10] * 30, random_seed=3), **QUICK)
    draws = fit.idata.posterior["frailty_sigma"]
    assert abs(draws.mean() - 0.5) < 3.5 * draws.std()
    assert (fit.remaining_life(random_seed=1).lives.median(["chain", "draw"]) > 0).all()


def test_a_pickled_layout_finds_its_components_in_another_process():
    layout = br.TrendRenewal(frailty="gamma")._bind(dataset("valve_seats")).layout
    theta = [1.0, 0.5, 600.0, 1.4]
    code = f"import pickle, sys; print(pickle.load(sys.stdin.buffer).pointwise([{theta}]).sum())"
    found = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(layout), capture_output=True, cwd=ROOT)
    assert float(found.stdout) == layout.pointwise([theta]).sum()
