"""A sentence keeps the digits that matter, and does not pass off an assumption as a finding."""

import numpy as np
import pytest

import bayesrepair as br
from bayesrepair.components.wording import estimate
from bayesrepair.inference.display import findings
from bayesrepair.inference.remarks import remarks
from bayesrepair.inference.values import priors_in_force
from tests.decisions.history_cases import with_draws


@pytest.mark.parametrize(
    ("coef", "sentence"),
    [
        (2e-5, "Each rise of 10,000 in x multiplies the rate by 1.22."),
        (-300.0, "Each rise of 0.001 in x multiplies the rate by 0.741."),
        (0.5, "Each unit of x multiplies the rate by 1.65."),
    ],
)
def test_a_covariate_in_any_unit_has_a_legible_effect(coef, sentence):
    known = br.TrendRenewal(covariates=["x"]).at({"scale": 1, "shape": 1, "coef": {"x": coef}})
    assert sentence in " ".join(repr(known).split())


def test_a_narrow_interval_is_not_rounded_away():
    assert estimate(np.linspace(1.001, 1.005, 401)) == "1.003, 95% interval 1.001 to 1.005"
    assert estimate(np.linspace(1, 5, 401)) == "3, 95% interval 1.1 to 4.9"


def test_what_was_fixed_is_called_an_assumption():
    model = br.TrendRenewal(frailty="gamma", covariates=["x", "y"])
    values = {"scale": 1.0, "shape": 2.0, "frailty_variance": 0.25}
    binding = model.at({**values, "coef": {"x": 1.0, "y": 0.0}})._posterior.binding
    draws = {key: np.full(9, value) for key, value in {**values, "coef[x]": 1.0, "coef[y]": 0.0}.items()}
    assert binding.model._wording.findings(binding, draws) == [
        "The fleet is wearing out (by assumption: shape is fixed at 2).",
        "Systems' rates vary about the fleet's with a standard deviation of 50%, by assumption.",
        "Each unit of x multiplies the rate by 2.72, by assumption.",
    ]


def test_equal_levels_make_no_bad_systems():
    known = br.TrendRenewal(frailty="two_point").at({"scale": 1, "shape": 1, "p_good": 0.5, "good_level": 1})
    assert "all systems are alike" in repr(known)


@pytest.mark.parametrize(
    ("prior", "opening"),
    [
        (br.Prior.between(0.2, 1), "Your prior takes it as given"),
        (br.Prior("Gamma", alpha=2, beta=4), "Your prior takes it as given"),
        (br.Prior("Exponential", lam=2), "Some systems are worse"),
        (br.Prior("Normal", mu=0, sigma=0.5), "Some systems are worse"),
    ],
)
def test_a_prior_that_rules_out_alike_systems_is_no_evidence_that_they_differ(prior, opening):
    model = br.TrendRenewal("constant", frailty="gamma", priors={"frailty_variance": prior})
    binding = model.at({"scale": 1, "frailty_variance": 0.5})._posterior.binding
    draws = {"scale": np.linspace(1, 2, 9), "frailty_variance": np.linspace(0.2, 1, 9)}
    assert binding.model._wording.findings(binding, draws)[-1].startswith(opening)


@pytest.mark.parametrize(("start", "new_units", "said"), [(30, 40, True), (30, 0, False), (0, 40, False)])
def test_a_forecast_says_where_new_units_are_younger_than_any_watched(start, new_units, said):
    model = br.TrendRenewal()
    log = model.simulate({"scale": 10, "shape": 2}, [50] * 3, starts=start, random_seed=1)
    fit = with_draws(model, log, {"scale": [9, 11] * 50, "shape": [2] * 100})
    kinds = [each.kind for each in fit.forecast(10, new_units=new_units).cautions]
    assert kinds == ["extrapolation"] * said


def test_a_log_without_failures_shows_no_wear():
    model = br.TrendRenewal(priors={"scale": br.Prior.between(500, 5000)})
    log = model.simulate({"scale": 1e9, "shape": 1}, [100] * 200, random_seed=1)
    (said,) = findings(with_draws(model, log, {"scale": [1000, 2000], "shape": [2, 5]})._posterior)
    assert said.startswith("The log has no failure")
    assert "wearing out" not in said


@pytest.mark.parametrize(("low", "said"), [(1.5, True), (0.8, False)])
def test_a_direction_that_the_prior_gave_is_named(low, said):
    model = br.TrendRenewal(priors={"shape": br.Prior.between(low, 4)})
    binding = model._bind(model.simulate({"scale": 10, "shape": 2}, [30] * 3, random_seed=1))
    draws = {"scale": np.linspace(8, 12, 50), "shape": np.linspace(1.7, 2.3, 50)}
    notes = remarks(binding, priors_in_force(binding), draws)
    assert any("Your prior already puts shape above 1" in note for note in notes) is said
