import pickle

import numpy as np
import pytest
from scipy import stats

import bayesrepair as br
from bayesrepair.components.distributions import _NAMES, log_prior
from bayesrepair.components.prior import distribution_of

PRIORS = [
    ("Beta", {"alpha": 2, "beta": 0.7}),
    ("Beta", {"alpha": 1, "beta": 1}),
    ("Beta", {"mu": 0.3, "sigma": 0.1}),
    ("Beta", {"mu": 0.3, "nu": 5}),
    ("Beta", {"mu": 0.3, "sigma": 0.1, "nu": 5}),
    ("Beta", {"alpha": 2, "beta": 3, "nu": 9}),
    ("Cauchy", {"alpha": 1, "beta": 2}),
    ("ChiSquared", {"nu": 3}),
    ("Exponential", {"lam": 2}),
    ("Exponential", {"scale": 2}),
    ("Gamma", {"alpha": 2, "beta": 3}),
    ("Gamma", {"mu": 2, "sigma": 3}),
    ("HalfCauchy", {"beta": 2}),
    ("HalfNormal", {"sigma": 2}),
    ("HalfNormal", {"tau": 2}),
    ("HalfStudentT", {"nu": 3, "sigma": 2}),
    ("InverseGamma", {"alpha": 3, "beta": 2}),
    ("InverseGamma", {"mu": 3, "sigma": 2}),
    ("Laplace", {"mu": 1, "b": 2}),
    ("LogNormal", {"mu": 1, "sigma": 0.5}),
    ("Lognormal", {"mu": 1, "tau": 0.5}),
    ("LogitNormal", {"mu": 1, "sigma": 0.5}),
    ("Normal", {"mu": 1, "sigma": 2}),
    ("StudentT", {"nu": 4, "mu": 1, "lam": 2}),
    ("Triangular", {"lower": 1, "c": 2, "upper": 5}),
    ("TruncatedNormal", {"mu": 1, "sigma": 2, "lower": 0, "upper": 2}),
    ("Uniform", {"lower": -1, "upper": 3}),
    ("Weibull", {"alpha": 2, "beta": 3}),
]


def test_every_name_is_tried():
    assert {name for name, _ in PRIORS} == set(_NAMES)


@pytest.mark.parametrize(("name", "arguments"), PRIORS, ids=str)
def test_a_prior_means_what_it_does_in_pymc(name, arguments):
    import pymc as pm
    from pytensor.compile import Mode

    ours, shares = distribution_of(br.Prior(name, **arguments)), np.array([0.02, 0.2, 0.45, 0.7, 0.97])
    points = ours.quantile(shares)
    theirs = pm.logp(getattr(pm, name).dist(**arguments), points).eval(mode=Mode("py", "fast_compile"))

    def at(shift):
        return np.array([log_prior(ours.family, x + shift, ours.a, ours.b, ours.c) for x in points]).T

    assert ours.log_density(points) == pytest.approx(theirs, abs=1e-6)
    assert at(0)[1] == pytest.approx((at(1e-9)[0] - at(-1e-9)[0]) / 2e-9, rel=1e-3, abs=1e-5)
    assert ours.cdf(points) == pytest.approx(shares)
    assert 2e-6 / (ours.quantile(shares + 1e-6) - ours.quantile(shares - 1e-6)) == pytest.approx(
        np.exp(theirs), rel=1e-4
    )


@pytest.mark.parametrize(
    ("name", "arguments", "law"),
    [
        ("Pareto", {"alpha": 1.2, "m": 300}, stats.pareto(1.2, scale=300)),
        ("Gumbel", {"mu": -4, "beta": 0.01}, stats.gumbel_r(-4, 0.01)),
        ("Wald", {"mu": 2, "lam": 6}, stats.invgauss(2 / 6, scale=6)),
        ("Kumaraswamy", {"a": 0.5, "b": 1}, stats.beta(0.5, 1)),
        ("SkewNormal", {"mu": 1, "sigma": 2, "alpha": 4}, stats.skewnorm(4, 1, 2)),
    ],
)
def test_any_other_of_pymc_s_distributions_is_a_prior(name, arguments, law):
    prior, shares = br.Prior(name, **arguments), np.array([0.001, 0.025, 0.5, 0.975, 0.999])
    ours = distribution_of(pickle.loads(pickle.dumps(prior)))
    assert law.cdf(ours.quantile(shares)) == pytest.approx(shares, abs=1e-4)
    assert (ours.lower, ours.upper) == pytest.approx(law.support())
    upper_half = ours.cut(law.median(), np.inf)
    assert upper_half.log_density(law.ppf([0.7])) == pytest.approx(law.logpdf(law.ppf([0.7])) + np.log(2), abs=1e-4)


def test_between_has_that_central_interval():
    prior = br.Prior.between(2000, 50_000, mass=0.8)
    law = stats.lognorm(prior.arguments["sigma"], scale=np.exp(prior.arguments["mu"]))
    assert law.interval(0.8) == pytest.approx((2000, 50_000))
    assert pickle.loads(pickle.dumps(prior)) == prior


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: br.Prior("lognormal"), "Unknown distribution.*LogNormal"),
        (lambda: br.Prior("Poisson", mu=1), "continuous"),
        (lambda: br.Prior("HalfFlat"), "proper"),
        (lambda: br.Prior("Pareto", alpha=-1, m=1), "arguments are alpha, m"),
        (lambda: br.Prior("Gumbel", mu=1, beta=1, size=3), "no argument 'size'"),
        (lambda: br.Prior("Normal", mean=1), "arguments are mu, sigma"),
        (lambda: br.Prior("Gamma", alpha=1), "missing"),
        (lambda: br.Prior("Normal", sigma=-1), "above 0"),
        (lambda: br.Prior("Normal", mu="1"), "must be a number"),
        (lambda: br.Prior("Uniform", lower=2, upper=1), "no mass"),
        (lambda: br.Prior.between(0, 1), "0 < low < high"),
        (lambda: br.Prior.between(1, 2, mass=90), "between 0 and 1"),
    ],
)
def test_a_bad_prior_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
