"""The bathtub, the change point and the free curves, in both families."""

import numpy as np
import pytest
from scipy import integrate, interpolate

import bayesrepair as br
from bayesrepair.components.trends.outline import Outline
from bayesrepair.inference.posterior import posterior_of
from bayesrepair.inference.target import Target
from bayesrepair.inference.values import flat_values, labels_of, log_priors, priors_in_force, under_priors
from tests.families.trend_renewal.test_likelihood import assert_gradient, log_of
from tests.support import case_name, dataset, reference

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")
QUIET = {"progressbar": False, "random_seed": 1}
SPLINE = ["B1: 0 to 40", "B2: 0 to 90", "B3: 0 to 90", "B4: 0 to 90", "B5: 40 to 90"]
VALUES = {
    "bathtub": {"scale": 60.0, "shape": 3.5, "early_scale": 15.0, "early_shape": 0.6},
    "change_point": {"scale": 20.0, "shape": 0.7, "shape_after": 2.5, "change_age": 47.0},
    "piecewise": {"rate": {"0 to 25": 0.08, "25 to 60": 0.02, "60 to 90": 0.1}, "beyond": 0.5},
    "spline": {"rate": dict(zip(SPLINE, [0.05, 0.15, 0.01, 0.03, 0.1], strict=True)), "beyond": 0.5},
}
every_trend = pytest.mark.parametrize("name", VALUES)


def rate(name, t):
    """Each trend's rate, from its definition."""
    if name == "bathtub":
        return 3.5 / 60 * (t / 60) ** 2.5 + 0.6 / 15 * (t / 15) ** -0.4
    if name == "change_point":
        return 0.7 / 20 * (t / 20) ** -0.3 if t <= 47 else (47 / 20) ** 0.7 * 2.5 / 47 * (t / 47) ** 1.5
    if t > 90:
        return 0.1 * (t / 90) ** 0.5
    if name == "piecewise":
        return 0.08 if t < 25 else 0.02 if t < 60 else 0.1
    return float(interpolate.BSpline([0] * 4 + [40] + [90] * 4, list(VALUES[name]["rate"].values()), 3)(t))


def history():
    rows = [("a", time, "failure") for time in (3, 25, 52, 81, 104)]
    return log_of([*rows, ("a", 110, "end"), ("b", 33, "failure"), ("b", 70, "end")])


@every_trend
def test_both_families_give_the_poisson_likelihood_of_the_formula(name):
    load = integrate.quad(lambda t: rate(name, t), 0, 110, points=[25, 40, 47, 60, 90])[0]
    expected = sum(np.log(rate(name, t)) for t in (3, 25, 52, 81, 104)) - load
    for model in (br.TrendRenewal(name), br.VirtualAge(name, "minimal")):
        assert model.loglik(history(), VALUES[name])["a"] == pytest.approx(expected, abs=1e-7)


MODELS = [
    (br.TrendRenewal, {"frailty": "two_point"}, {"p_good": 0.6, "good_level": 0.5}),
    (br.TrendRenewal, {"renewal": "weibull", "frailty": "gamma"}, {"renewal_shape": 1.4, "frailty_variance": 0.3}),
    (br.TrendRenewal, {"renewal": "gamma"}, {"renewal_shape": 0.8}),
    (br.VirtualAge, {"ageing_factor": True}, {"repair_effect": 0.13, "ageing_factor": 1.02}),
    (br.VirtualAge, {"repair": "ari", "memory": 1}, {"repair_effect": 0.1}),
]


@every_trend
@pytest.mark.parametrize(("family", "options", "more"), MODELS)
def test_the_gradient_and_the_simulator_follow_the_likelihood(name, family, options, more):
    model, params = family(name, **options), VALUES[name] | more
    if name != "piecewise" or family is br.TrendRenewal:  # a failure there lies on a knot
        assert_gradient(model, history(), params | ({"repair_effect": 0.01} if "memory" in options else {}))
    if "memory" in options and name == "bathtub":  # a cut just after age 0 leaves no intensity
        return
    data = model.simulate(params, [110] * 3000, random_seed=4)
    binding = model._bind(data, labels_of(params, model))
    values, scores = binding.layout.with_jacobian(binding.thetas(flat_values(binding, params)))
    if "memory" in options and np.isinf(values).any():
        assert np.isinf(values).mean() < 0.01
    # At the truth each score has mean 0, but for those along which the likelihood jumps. There are about 100.
    scores = scores[:, [p.slot for p in binding.parameters if p.key not in binding.hints.discontinuous]]
    assert np.abs(scores.mean(axis=0) / scores.std(axis=0) * np.sqrt(3000)).max() < 4.2


CASES = [case for case in reference("trends")["mle"] if case["options"]["trend"] != "power"]


@pytest.mark.parametrize("case", CASES, ids=case_name)
def test_reference_maxima(case):
    model, data = br.TrendRenewal(**case["options"]), dataset(case["data"])
    best = model.mle(data)
    assert best.loglik == pytest.approx(case["loglik"], abs=2e-3)
    for name, value in case["params"].items():
        assert best.params[name] == pytest.approx(value, rel=2e-3)
    assert model.loglik(data, best.params).sum() == pytest.approx(best.loglik)


def test_the_reference_posterior_of_a_change_point():
    (case,) = reference("trends")["posterior"]
    priors = {name: br.Prior(family, **arguments) for name, (family, arguments) in case["priors"].items()}
    fit = br.TrendRenewal("change_point", priors=priors).fit(dataset(case["data"]), **QUIET)
    for name, moments in case["posterior"].items():
        draws = fit.idata.posterior[name]
        # Four standard errors at an effective size of 1,000; the spread of a skewed posterior is less sure.
        assert float(draws.mean()) == pytest.approx(moments["mean"], abs=0.13 * moments["sd"])
        assert float(draws.std()) == pytest.approx(moments["sd"], rel=0.15)


def test_the_maximum_over_a_change_age_is_that_of_the_closed_form():
    """For one system and a given change the best shapes have formulas, and the best change lies beside a failure."""
    data = br.TrendRenewal("change_point").simulate(VALUES["change_point"] | {"scale": 2.0}, [90], random_seed=3)
    best, times = br.TrendRenewal("change_point").mle(data), data.frame["time"].to_numpy()[:-1]
    sides = np.outer(times[(times > times[2]) & (times < 88)], [1 - 1e-9, 1 + 1e-9]).ravel()
    heights = []
    for change in sides:
        early, late = times[times <= change], times[times > change]
        shape = len(early) / np.log(change / early).sum()
        after = len(late) / (len(times) * np.log(90 / change) - np.log(late / change).sum())
        reached = len(times) * (change / 90) ** after
        logs = np.r_[
            np.log(shape / early) + shape * np.log(early / change), np.log(after / late * (late / change) ** after)
        ]
        heights.append(logs.sum() + len(times) * (np.log(reached) - 1))
    assert best.loglik == pytest.approx(max(heights), abs=1e-5)
    low, high = best.intervals().loc["change_age"]
    inside = sides[np.array(heights) > max(heights) - 1.92]
    assert low <= inside.min() * 1.001 and inside.max() * 0.999 <= high < 90


def test_the_pumps_of_the_textbook():
    fit = br.TrendRenewal("constant", frailty="gamma").fit(dataset("pump_counts"), **QUIET)
    rates = fit.forecast(10, random_seed=1).counts.mean(["chain", "draw"]) / 10
    # The textbook's posterior standard deviations are 0.025 and 0.42. Its priors differ: a quarter of each serves.
    assert float(rates.sel(system="1")) == pytest.approx(0.060, abs=0.006)
    assert float(rates.sel(system="10")) == pytest.approx(1.99, abs=0.1)


def test_the_samplers_density_of_a_free_curve_is_the_likelihood_and_the_random_walk():
    rows = [
        (unit, time, event, unit % 3) for unit in range(6) for time, event in [(7 + 9 * unit, "failure"), (70, "end")]
    ]
    model = br.TrendRenewal("spline", knots=[30], covariates=["load"])
    binding = model._bind(log_of(rows, ("system", "time", "event", "load")))
    target = Target(binding, posterior=True)
    points = np.random.default_rng(0).normal(size=(5, target.size)) / 2
    (heights, gradients), values, steps = target.evaluate(points), target.values(points), 1e-6 * np.eye(target.size)
    assert target.points(values) == pytest.approx(points)
    expected = sum(log_priors(binding, priors_in_force(binding), values).values())
    expected += binding.layout.pointwise(binding.thetas(values)).sum(axis=1)
    for row, point in enumerate(points):
        above, below = point + steps, point - steps
        assert (target.evaluate(above)[0] - target.evaluate(below)[0]) / 2e-6 == pytest.approx(gradients[row], abs=1e-5)
        # The priors are on the steps, and the sampler's density is in its own coordinates.
        moved = [under(binding, target.values(each)) for each in (above, below)]
        expected[row] += np.linalg.slogdet((moved[0] - moved[1]) / 2e-6)[1]
    assert np.ptp(heights - expected) < 1e-5


def under(binding, values):
    return np.array([own for *_, own in under_priors(binding, priors_in_force(binding), values)])


def test_a_free_curve_carries_its_last_rate_on_in_a_band_that_widens_and_keeps_its_knots(tmp_path):
    data = br.TrendRenewal("piecewise").simulate(VALUES["piecewise"], [90] * 60, random_seed=1)
    fit = br.TrendRenewal("piecewise").fit(data, draws=500, tune=300, chains=2, **QUIET)
    fit.save(tmp_path / "fit.nc")
    logs = np.log(br.load(tmp_path / "fit.nc").rocof([89, 120, 200]))
    assert logs.equals(np.log(fit.rocof([89, 120, 200])))
    assert np.exp(logs.median(["chain", "draw"]).to_numpy()) == pytest.approx([0.1] * 3, rel=0.35)
    assert (np.diff(logs.std(["chain", "draw"])) > 0.1).all()
    posterior = posterior_of(fit)
    assert posterior.binding.on(data.until(40)).labels == posterior.binding.labels
    assert Outline(posterior.binding.trend, posterior.draws).is_bathtub


@pytest.mark.parametrize(("shape", "sides"), [(0.5, (True, False)), (1.0, (False, False)), (3.0, (False, True))])
def test_a_bathtub_knows_which_of_its_sides_a_log_shows(shape, sides):
    data = br.TrendRenewal().simulate({"scale": 100 / 5 ** (1 / shape), "shape": shape}, [100] * 40, random_seed=2)
    fit = posterior_of(br.TrendRenewal("bathtub").fit(data, chains=2, **QUIET))
    outline = Outline(fit.binding.trend, fit.draws)
    assert outline.sides(outline.lowest) == sides


def test_pm_comes_just_before_a_burst_of_failures():
    params = {"rate": {"0 to 20": 0.01, "20 to 22": 0.3, "22 to 60": 0.01, "60 to 90": 0.02}}
    advice = br.optimal_pm(br.TrendRenewal("piecewise").at(params), cost_failure=10, cost_pm=1, horizon=90)
    assert advice.interval == pytest.approx(20, rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"knots": [50, 20]}, "20 comes after 50"),
        ({"knots": [0, 20]}, "Leave out 0"),
        ({"knots": 3}, "list"),
        ({"knots": [20], "trend": "power"}, "'piecewise' and 'spline'"),
        ({"knots": [20, 100]}, "100 is outside the ages"),
        ({"knots": [35, 45]}, "between the ages 35 and 45"),
    ],
)
def test_bad_knots_are_named(options, message):
    rows = [("a", 10, "failure"), ("a", 30, "end"), ("b", 50, "start"), ("b", 60, "failure"), ("b", 80, "end")]
    with pytest.raises(ValueError, match=message):
        br.TrendRenewal(**{"trend": "piecewise"} | options).mle(log_of(rows))


def test_labels_that_do_not_give_the_knots_are_refused():
    with pytest.raises(br.DataError, match="'0 to 40' and '40 to 110'"):
        br.TrendRenewal("piecewise", knots=[40]).loglik(history(), {"rate": {"early": 0.1, "late": 0.2}})


def test_two_years_of_an_old_machine_set_its_slope():
    truth = {"scale": np.exp(25) / 9, "slope": 1.0}
    data = br.TrendRenewal("loglinear").simulate(truth, [27], starts=[25], random_seed=1)
    model = br.TrendRenewal("loglinear")
    slope = model.fit(data, chains=2, **QUIET).idata.posterior["slope"]
    assert float(slope.mean()) == pytest.approx(model.mle(data).params["slope"], abs=0.3 * float(slope.std()))


@pytest.mark.parametrize("verb", ["fit", "mle"])
def test_a_covariate_that_differs_only_by_rounding_is_refused_by_name(verb):
    loads = [0.1 + 0.2, 0.3, 0.3]
    rows = [
        (unit, time, event, load) for unit, load in enumerate(loads) for time, event in [(5, "failure"), (9, "end")]
    ]
    with pytest.raises(br.DataError, match="'load' has one value"):
        getattr(br.TrendRenewal(covariates=["load"]), verb)(log_of(rows, ("system", "time", "event", "load")))
