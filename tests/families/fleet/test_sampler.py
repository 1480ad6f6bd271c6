"""The fast sampler's draws against posteriors that were found another way."""

import numpy as np
import pytest
from arviz_stats.base import array_stats

import bayesrepair as br
from bayesrepair.errors import silence
from bayesrepair.families.fleet import terms
from bayesrepair.inference.values import prior_draws
from calibration.dated_fleets import failures, read, register
from tests.families.fleet.fleets import AWKWARD, QUICK, awkward

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.ConvergenceWarning")


def errors_apart(draws, mean, error):
    own = draws.std() / np.sqrt(array_stats.ess(draws, method="mean"))
    return abs(draws.mean() - mean) / np.hypot(own, error)


@pytest.mark.parametrize("wide", [False, True])
def test_the_posterior_is_the_prior_weighted_by_the_likelihood(wide, monkeypatch):
    """On so small a log, draws from the prior can be weighted. Every kind of term, prior and move takes part."""
    if wide:
        monkeypatch.setattr(terms, "_WIDE", 2)
    priors = {
        "scale": br.Prior("LogNormal", mu=7.5, sigma=0.3),
        "shape": br.Prior("Uniform", lower=0.7, upper=1.6),
        "drift_sd": br.Prior("HalfNormal", sigma=0.25),
        "coef": 0.2,
        "frailty_variance": br.Prior("HalfNormal", sigma=0.7),
    }
    model = br.FleetModel(covariates=["depth", "site"], period="year", priors=priors)
    assets = register(6, seed=1, first="2005-01-01", last="2013-01-01")
    data = read(failures(assets, lambda assets, age, date: np.log(0.12) + 0.8 * (date.year > 2016), seed=2), assets)
    binding = model._bind(data)
    prior = prior_draws(binding, 150_000, np.random.default_rng(0))
    weights = np.exp(binding.layout.pointwise(binding.thetas(prior)).sum(axis=1))
    weights /= weights.sum()
    assert 1 / (weights @ weights) > 500
    posterior = model.fit(data, **QUICK | {"draws": 3000})._posterior
    draws = posterior.draws | posterior.latent
    for key in draws.keys() - {"coef[depth]"}:
        theirs, ours = (each[key].reshape(len(each[key]), -1)[:, -1] for each in (prior, draws))
        for cut in np.quantile(theirs, [0.15, 0.5, 0.85], weights=weights, method="inverted_cdf"):
            share = weights @ (theirs < cut)
            error = np.sqrt(weights**2 @ ((theirs < cut) - share) ** 2)
            assert errors_apart((ours < cut).reshape(2, -1).astype(float), share, error) < 4, key
    assert (draws["coef[depth]"] == 0.2).all()


def test_the_draws_follow_the_seed_and_not_the_threads():
    with silence():
        one, two = (AWKWARD.fit(awkward(), **QUICK | {"draws": 30, "cores": cores}) for cores in (1, 2))
    assert one.idata["posterior"].equals(two.idata["posterior"])


def test_a_prior_that_the_log_fights_is_named():
    assets = register(60, first="2000-01-01", last="2001-01-01")
    data = read(failures(assets, lambda assets, age, date: 1 + 2.0 * (date.year.to_numpy() % 2)), assets)
    tight = {"period_sd": br.Prior("LogNormal", mu=-4, sigma=0.2), "drift_sd": 0}
    fit = br.FleetModel("constant", period="year", priors=tight).fit(data, **QUICK)
    assert "prior" in [caution.kind for caution in fit.cautions]
