"""Every family is at home in PyMC and ArviZ: it is pictured, drawn from, and extended for their plots."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from pytensor.compile import Mode
from scipy import stats

import bayesrepair as br
from tests.support import assert_the_graph_gives_back, dataset
from tests.test_every_model import EXAMPLES, fitted

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "ignore::bayesrepair.ConvergenceWarning")
PLAIN = {"compile_kwargs": {"mode": Mode("py", "fast_compile")}}


@pytest.mark.parametrize("name", EXAMPLES)
def test_pymc_pictures_and_draws_from_every_family(name):
    fit = fitted(name)
    graph, extended = fit.model.build(fit.data), fit.extend().idata
    assert "-> history" in pm.model_to_graphviz(graph).source
    prior = pm.sample_prior_predictive(20, graph, random_seed=1, **PLAIN)["prior_predictive"]["history"]
    assert prior.shape == (1, 20, len(fit.data.systems))
    assert prior.min() >= 0

    some = extended.isel(draw=slice(None, None, 4), missing_dims="ignore")
    theirs = pm.sample_posterior_predictive(some, graph, random_seed=1, progressbar=False, **PLAIN)
    theirs, ours = (each["posterior_predictive"]["history"].values.sum(axis=2) for each in (theirs, extended))
    assert theirs.mean() == pytest.approx(ours.mean(), abs=5 * ours.std() / theirs.size**0.5)
    # The data were simulated from the model, so they are one of its replicates.
    assert abs(extended["observed_data"]["history"].sum() - ours.mean()) <= 3 * ours.std()

    their_prior = pm.stats.compute_log_prior(some.copy(), model=graph, progressbar=False, **PLAIN)["log_prior"]
    for variable, values in their_prior.items():
        assert some["log_prior"][variable].values == pytest.approx(values.values, abs=1e-6)
    assert set(extended["prior"]) == set(extended["posterior"])
    assert set(az.psense_summary(extended).index) == set(fit.summary().index)


@pytest.mark.parametrize(
    "plot",
    [
        "plot_ppc_rootogram",
        "plot_ppc_dist",
        "plot_ppc_tstat",
        "plot_prior_posterior",
        "plot_psense_dist",
        "plot_loo_pit",
    ],
)
def test_arviz_plots_an_extended_fit(plot):
    assert getattr(az, plot)(fitted("TrendRenewal").extend().idata).viz["figure"].item().axes


@pytest.mark.filterwarnings("error:Numba will use object mode")
def test_the_counts_of_a_poisson_model_are_poisson_by_system_with_the_usual_backend():
    data, scales = dataset("valve_seats"), np.geomspace(50, 2000, 41)
    with pm.Model():
        br.TrendRenewal().observe(data, scale=scales * pm.Uniform("one", 1, 1 + 1e-9), shape=1.5)
        counts = pm.sample_prior_predictive(300, random_seed=1)["prior_predictive"]["history"][0]
    means = (data.summary()["end"].to_numpy() / scales) ** 1.5
    assert stats.chi2.sf(np.sum((counts.sum("draw") - 300 * means) ** 2 / (300 * means)), 41) > 1e-4
    assert float((counts.var("draw") / means).mean()) == pytest.approx(1, abs=0.1)


def test_extend_adds_what_is_named_and_leaves_the_fit_as_it_was():
    fit = fitted("TrendRenewal")
    some = fit.extend("prior_predictive").idata
    assert set(some.children) - set(fit.idata.children) == {"prior_predictive"}
    assert some["prior_predictive"].equals(fit.extend().idata["prior_predictive"])
    with pytest.raises(ValueError, match="takes the names"):
        fit.extend("predictive")


def test_the_prior_of_a_centred_scale_is_that_of_the_graph():
    model = br.TrendRenewal(covariates=["x"], priors={"shape": 1.5})
    data = model.simulate({"scale": 80, "coef": {"x": 0.1}}, [100] * 9, covariates={"x": range(9)}, random_seed=1)
    ours = model.fit(data, draws=100, tune=100, random_seed=1).extend("prior").idata["prior"]
    theirs = pm.sample_prior_predictive(300, model.build(data), ["scale"], random_seed=1, **PLAIN)["prior"]
    assert stats.ks_2samp(ours["scale"][0], theirs["scale"][0]).pvalue > 1e-3
    assert set(ours) == {"scale", "coef", "scale_at_means"}


@pytest.mark.parametrize("trend", ["power", "spline"])
def test_pymc_finds_every_free_variable_of_the_graph_in_a_fit(trend):
    heat = {"heat": np.linspace(3, 6, 30)}
    truth = {"scale": 300.0, "shape": 1.5, "coef": {"heat": 0.3}}
    data = br.TrendRenewal(covariates=["heat"]).simulate(truth, [500] * 30, covariates=heat, random_seed=1)
    fit = br.TrendRenewal(trend, covariates=["heat"]).fit(data, draws=100, tune=200, chains=2, random_seed=1)
    assert_the_graph_gives_back(fit)
