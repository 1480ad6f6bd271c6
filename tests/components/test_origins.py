"""A covariate far from zero gives what it gives when centred."""

import numpy as np
import pytest

import bayesrepair as br

QUICK = {"draws": 300, "tune": 200, "chains": 2, "progressbar": False, "random_seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.ConvergenceWarning", "ignore::bayesrepair.DataWarning")


def fleets(offset, step=1.0):
    """The same failures, with the covariate near zero and far from it."""
    model, truth = br.TrendRenewal(covariates=["year"]), {"scale": 30, "shape": 1.6, "coef": {"year": 0.9 / step}}
    near = model.simulate(truth, [80] * 30, covariates={"year": np.arange(30) % 2 * step}, random_seed=1)
    return near, br.read(near.frame.assign(year=near.frame["year"] + offset))


@pytest.mark.parametrize(("offset", "step"), [(2019, 1), (-5e5, 10), (1.6e9, 86400)])
@pytest.mark.parametrize("model", [br.TrendRenewal(covariates=["year"]), br.VirtualAge(covariates=["year"])], ids=repr)
def test_the_maximum_and_its_parameters(model, offset, step):
    near, far = fleets(offset, step)
    centred, best = model.mle(near), model.mle(far)
    assert best.loglik == pytest.approx(centred.loglik, abs=1e-6)
    assert best.params["coef"] == pytest.approx(centred.params["coef"], rel=1e-3)
    assert "origin" not in centred.params
    some = far.systems[::2]
    assert model.loglik(far.select(some), best.params).sum() == pytest.approx(
        model.loglik(far, best.params)[some].sum()
    )


def test_a_fit_answers_for_new_values_and_keeps_its_origin(tmp_path):
    (near, far), model = fleets(2019), br.TrendRenewal(covariates=["year"])
    model.fit(far, **QUICK).save(tmp_path / "fit.nc")
    answers = []
    for fit, year in ((model.fit(near, **QUICK), 1), (br.load(tmp_path / "fit.nc"), 2020)):
        advice = br.optimal_pm(fit, cost_failure=5, cost_pm=1, policy="age", covariates={"year": year})
        mean = fit.expected_failures([60], covariates={"year": year}).mean()
        answers.append([float(mean), float(fit.forecast(20, random_seed=1).total.mean()), advice.interval])
    assert answers[1] == pytest.approx(answers[0], rel=0.05)
