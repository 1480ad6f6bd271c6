"""The density that is sampled, and the two samplers. This also holds our use of nutpie's private parts."""

import arviz as az
import numpy as np
import pytest
from scipy import special

import bayesrepair as br
from bayesrepair.inference.diagnostics import diagnose
from bayesrepair.inference.metropolis import metropolis_hastings
from bayesrepair.inference.mode_search import find_modes
from bayesrepair.inference.nuts import nuts
from bayesrepair.inference.target import Target
from tests.inference.densities import Density

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")

PRIORS = [
    {},
    {"scale": br.Prior("Gamma", alpha=1, beta=0.01), "shape": br.Prior("Uniform", lower=0.5, upper=3)},
    {"scale": br.Prior.between(90, 110), "coef": br.Prior("TruncatedNormal", upper=1), "renewal_shape": 0.8},
    {"scale": br.Prior("Uniform", lower=10, upper=900), "shape": br.Prior("Normal", mu=1, sigma=1)},
]


def small_fleet():
    model, covariates = br.TrendRenewal(covariates=["load"]), {"load": np.linspace(1, 3, 12)}
    return model.simulate(
        {"scale": 100, "shape": 1.3, "coef": {"load": 0.3}}, [200] * 12, covariates=covariates, random_seed=1
    )


@pytest.mark.parametrize("posterior", [True, False])
@pytest.mark.parametrize("priors", PRIORS, ids=["default", "wide", "tight", "bounded"])
def test_the_gradient_and_the_inverse_of_the_change_of_variables(priors, posterior):
    model = br.TrendRenewal("power", "weibull", "gamma", ["load"], priors=priors)
    target = Target(model._bind(small_fleet()), posterior=posterior)
    point = find_modes(target)[0].point + 0.1
    assert target.points(target.values(point[None]))[0] == pytest.approx(point)
    steps = 1e-6 * np.eye(target.size)
    expected = (target.evaluate(point + steps)[0] - target.evaluate(point - steps)[0]) / 2e-6
    assert target.evaluate(point)[1][0] == pytest.approx(expected, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("priors", PRIORS, ids=["default", "wide", "tight", "bounded"])
def test_fit_samples_the_density_of_the_model_that_build_gives(priors):
    from pymc.model.transform.conditioning import remove_value_transforms

    model, data = br.TrendRenewal("power", "weibull", "gamma", ["load"], priors=priors), small_fleet()
    target, graph = Target(model._bind(data), posterior=True), remove_value_transforms(model.build(data))
    theirs = graph.compile_logp(mode="FAST_COMPILE")

    def variables(point):
        values = target.values(point)
        values["coef"] = np.array([values.pop("coef[load]")])
        if "scale" not in priors:
            values["scale_at_means"] = values.pop("scale") / np.exp(2 * values["coef"][0] / values["shape"])
        return values

    differences = []
    for point in find_modes(target)[0].point + 0.3 * np.random.default_rng(0).normal(size=(4, target.size)):
        flat = [
            np.hstack(list(variables(point + step).values()))
            for step in np.vstack([np.eye(target.size), -np.eye(target.size)]) * 1e-6
        ]
        log_volume = np.linalg.slogdet(np.subtract(*np.split(np.array(flat), 2)))[1]
        differences.append(target.evaluate(point)[0][0] - log_volume - theirs(variables(point)))
    assert np.ptp(differences) < 1e-5


def test_nuts_agrees_with_a_grid_and_an_interrupt_gives_no_draws():
    target = Target(br.TrendRenewal()._bind(small_fleet()), posterior=True)
    grid = np.stack(np.meshgrid(*[np.linspace(-2, 2, 301)] * 2), axis=-1).reshape(-1, 2)
    exact = special.softmax(target.evaluate(grid)[0]) @ grid
    settings = {"tune": 300, "chains": 4, "cores": 2, "target_accept": 0.8, "seed": 1}
    points, statistics = nuts(target, draws=1000, **settings, advance=lambda done: None)
    assert statistics["lp"][2, 5] == pytest.approx(target.evaluate(points[2, 5])[0][0])
    found = diagnose({"u": points[..., 0], "log shape": points[..., 1]}, statistics["diverging"])
    assert (abs(points.mean(axis=(0, 1)) - exact) < 4 * points.std(axis=(0, 1)) / np.sqrt(found.ess)).all()

    def interrupt(done):
        if done > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nuts(target, draws=2_000_000, **settings, advance=interrupt)


class TwoHills(Density):
    """A fifth of the mass on a narrow hill, far from a wide one."""

    size = 3

    def evaluate(self, points, cores=None):
        narrow = np.log(0.2) - 0.5 * (((points - 8) / 0.1) ** 2).sum(axis=1) - 3 * np.log(0.1)
        return np.logaddexp(narrow, np.log(0.8) - 0.5 * (points**2).sum(axis=1)), None


@pytest.mark.parametrize("stuck", [0, 400])
def test_metropolis_hastings_weights_modes_rightly_from_pilots_that_do_not(stuck):
    generator = np.random.default_rng(1)
    pilots = [generator.normal(8, 0.05, (900, 3)), generator.normal(0.5, 0.7, (100, 3))]
    pilots[1] = np.vstack([pilots[1], np.repeat(pilots[1][:2], stuck, axis=0)])
    points, statistics, _ = metropolis_hastings(
        TwoHills(), pilots, draws=1000, chains=4, cores=1, care=1, generator=generator, advance=lambda done: None
    )
    found = diagnose({"x": points[..., 0]}, statistics["diverging"])
    assert found.clean
    assert az.plot_energy(az.from_dict({"sample_stats": statistics})).viz["figure"].item().axes
    far = points[..., 0] > 6
    assert abs(far.mean() - 0.2) < 4 * 0.4 / np.sqrt(found.ess)
    assert abs(points[~far].std() - 1) < 4 / np.sqrt(2 * 0.8 * found.ess)


def test_diagnostics_see_chains_that_disagree_or_stand_still():
    draws, calm = np.random.default_rng(0).normal(size=(4, 1000)), np.zeros((4, 1000), bool)
    assert diagnose({"shape": draws}, calm).clean
    assert "disagree about scale" in diagnose({"shape": draws, "scale": draws + [[0], [0], [0], [1]]}, calm).describe()
    assert not diagnose({"shape": np.ones((4, 1000))}, calm).clean
