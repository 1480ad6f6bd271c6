import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import bayesrepair as br
from bayesrepair.errors import NotApplicableError
from calibration.pm_advice import is_advised

COSTS = {"cost_failure": 10, "cost_pm": 1}
WEAR = {"scale": 100, "shape": 2.5}
POISSON = br.TrendRenewal()
SETTLING = br.VirtualAge(repair="minimal", pm="kijima2")
CREW = {"p_caught": 0.4, "p_perfect_pm": 0.7, "p_perfect_repair": 0.5}


def minimal(scale, shape, ratio=0.1):
    return scale * (ratio / (shape - 1)) ** (1 / shape)


def settled(effect):
    """The scale of the replacement problem that has the same long-run cost."""
    return 100 * effect / (1 - (1 - effect) ** 2.5) ** (1 / 2.5)


def simulated(model, params, end, interval, size, seed=1):
    """The mean cost rate of whole simulated histories, and its standard error."""
    planned = None if math.isinf(interval) else interval
    counts = model.simulate(params, [end] * size, planned=planned, random_seed=seed).summary()
    costs = (10 * counts["failures"] + counts["caught"] + counts["planned"]) / end
    return costs.mean(), costs.sem()


def agrees(value, reference):
    """Within four standard errors of the reference, and 0.5% for the search's own simulation."""
    return abs(value - reference[0]) < 4 * reference[1] + 0.005 * value


@pytest.fixture(scope="module")
def fit():
    data = POISSON.simulate(WEAR, [150] * 30, random_seed=1)
    return POISSON.fit(br.read(data, unit="days"), random_seed=1, progressbar=False)


@given(st.floats(-4, 8), st.floats(1.01, 8), st.floats(-4, 1))
def test_minimal_repair_in_closed_form(log_scale, shape, log_ratio):
    scale, ratio = 10**log_scale, 10**log_ratio
    found = br.optimal_pm(POISSON.at({"scale": scale, "shape": shape}), cost_failure=1, cost_pm=ratio)
    interval = minimal(scale, shape, ratio)
    assert found.interval == pytest.approx(interval, rel=1e-5)
    assert found.cost_rate == pytest.approx(ratio * shape / (shape - 1) / interval, rel=1e-9)
    assert (found.p_pays, found.recommended, found.saving) == (1, True, math.inf)


@pytest.mark.parametrize("horizon", [None, 500])
@pytest.mark.parametrize("policy", ["periodic", "age"])
@pytest.mark.parametrize("shape", [0.5, 0.99, 1])
def test_no_wear_needs_no_pm(shape, policy, horizon):
    found = br.optimal_pm(POISSON.at({"scale": 100, "shape": shape}), **COSTS, policy=policy, horizon=horizon)
    assert (found.interval, found.p_pays, found.saving, found.recommended) == (math.inf, 0, 0, False)
    assert "PM does not pay" in repr(found)
    if shape == 1:
        assert found.cost_rate == pytest.approx(0.1, rel=1e-6)


def test_the_saving_counts_the_part_of_an_interval_before_the_horizon():
    found, interval = br.optimal_pm(POISSON.at(WEAR), **COSTS, horizon=120), minimal(100, 2.5)
    with_pm = 3 * (1 + 10 * (interval / 100) ** 2.5) + 10 * ((120 - 3 * interval) / 100) ** 2.5
    assert found.interval == pytest.approx(interval, rel=1e-6)
    assert found.no_pm_rate == pytest.approx(10 * 1.2**2.5 / 120)
    assert found.saving == pytest.approx(found.no_pm_rate - with_pm / 120, rel=1e-6)
    assert br.optimal_pm(POISSON.at(WEAR), **COSTS, horizon=30).interval == math.inf
    barely = br.optimal_pm(POISSON.at(WEAR), **COSTS, horizon=36)
    assert barely.interval == pytest.approx(interval, rel=1e-6)
    assert not barely.recommended


@pytest.mark.parametrize("effect", [0.05, 0.4, 1])
def test_the_settled_age_in_closed_form(effect):
    found = br.optimal_pm(SETTLING.at(WEAR | {"pm_effect": effect}), **COSTS)
    assert found.interval == pytest.approx(minimal(settled(effect), 2.5), rel=1e-6)
    assert found.cost_rate == pytest.approx(2.5 / 1.5 / found.interval, rel=1e-6)
    # The intensity is 0.025 (age / 100)^1.5, at the age interval / effect.
    assert found.longest_interval(0.01) == pytest.approx(effect * 100 * 0.4 ** (1 / 1.5), rel=1e-9)


def test_one_draw_that_never_settles_does_not_decide():
    data = SETTLING.simulate(WEAR | {"pm_effect": 0.5}, [200] * 4, planned=70, random_seed=1)
    fit = SETTLING.fit(data, random_seed=1, progressbar=False)
    assert fit.idata.posterior["pm_effect"].min() < 0.01
    found = br.optimal_pm(fit, **COSTS)
    assert found.cost_rate == found.pm_rate
    assert found.cost_rate < found.no_pm_rate < math.inf


def test_slight_pm_over_a_horizon():
    found = br.optimal_pm(SETTLING.at(WEAR), cost_failure=10, cost_pm={0.05: 0.02}, horizon=100)

    def cost(parts):
        age = total = 0
        for _ in range(parts):
            total += 10 * (((age + 100 / parts) / 100) ** 2.5 - (age / 100) ** 2.5)
            age = 0.95 * (age + 100 / parts)
        return (total + 0.02 * (parts - 1)) / 100

    parts = min(range(1, 400), key=cost)
    assert (found.interval, found.cost_rate) == pytest.approx((100 / parts, cost(parts)), rel=1e-4)


@pytest.mark.parametrize(
    ("model", "params", "life"),
    [
        (POISSON, WEAR, stats.weibull_min(2.5, scale=100)),
        (br.BrownProschan(), WEAR | {"p_perfect": 0.3}, stats.weibull_min(2.5, scale=100)),
        (br.TrendRenewal("constant", "gamma"), {"scale": 90, "renewal_shape": 3}, stats.gamma(3, scale=30)),
        (br.TrendRenewal(frailty="gamma"), WEAR | {"frailty_variance": 0.5}, stats.burr12(2.5, 2, scale=100 * 2**0.4)),
    ],
)
def test_age_replacement_against_quadrature(model, params, life):
    best = minimize_scalar(lambda t: (1 + 9 * life.cdf(t)) / quad(life.sf, 0, t)[0], bracket=(10, 40), tol=1e-10)
    found = br.optimal_pm(model.at(params), **COSTS, policy="age")
    assert found.interval == pytest.approx(best.x, rel=1e-5)
    assert found.cost_rate == pytest.approx(best.fun, rel=1e-7)
    assert found.no_pm_rate == pytest.approx(10 / life.mean(), rel=1e-6)
    age = found.longest_interval(0.005)
    assert life.pdf(age) / life.sf(age) == pytest.approx(0.005, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.RepairAlert("weibull"), WEAR | {"p_caught": 0.4, "alert_shape": 3}),
        (br.ImperfectMaintenance(), {**CREW, "scale": {"a": 100, "b": 200}, "shape": {"a": 3, "b": 1.5}}),
    ],
)
def test_a_caught_failure_costs_a_pm_under_age_replacement(model, params):
    if "p_perfect_pm" in params:
        params = params | {name: dict.fromkeys("ab", value) for name, value in CREW.items()}
    found = br.optimal_pm(model.at(params), **COSTS, policy="age", renew=True)
    first = model.simulate(params, [found.interval] * 40_000, random_seed=1).frame.groupby("system").first()
    costs = np.where(first["event"] == "failure", 10, 1)
    assert abs(stats.ttest_1samp(costs - found.cost_rate * first["time"], 0).statistic) < 4


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.TrendRenewal("power", "weibull", "gamma"), WEAR | {"renewal_shape": 1.5, "frailty_variance": 0.4}),
        (br.RepairAlert("weibull"), WEAR | {"p_caught": 0.4, "alert_shape": 3}),
        (br.VirtualAge(), WEAR | {"repair_effect": 0.3}),
    ],
)
def test_replacement_against_simulated_costs(model, params):
    found = br.optimal_pm(model.at(params), **COSTS)
    assert found.recommended
    assert agrees(found.cost_rate - 1 / found.interval, simulated(model, params, found.interval, math.inf, 60_000))
    assert found.p_beats(found.interval * 1.4) == found.p_beats(found.interval / 1.4) == 1


def test_block_replacement_against_the_renewal_function():
    def cost(t):
        return (1 + 10 * stats.gamma.cdf(t, 4 * np.arange(1, 30), scale=22.5).sum()) / t

    known = br.TrendRenewal("constant", "gamma").at({"scale": 90, "renewal_shape": 4})
    found, best = br.optimal_pm(known, **COSTS), minimize_scalar(cost, bracket=(10, 30))
    assert cost(found.interval) == pytest.approx(best.fun, rel=1e-4)
    assert found.cost_rate == pytest.approx(best.fun, rel=1e-4)
    assert found.no_pm_rate == pytest.approx(10 / 90, rel=1e-4)
    assert br.optimal_pm(known, cost_failure=10, cost_pm=5).interval == math.inf


def test_a_fitted_renewal_function_and_its_simulation_agree(monkeypatch):
    model = br.TrendRenewal("constant", "weibull")
    fit = model.fit(model.simulate({"scale": 90, "renewal_shape": 3}, [300] * 20, random_seed=1), random_seed=1)
    found = br.optimal_pm(fit, **COSTS)
    binding = fit._posterior.binding
    monkeypatch.setattr(type(binding), "simulator", binding.simulator._replace(mean_function=None))
    other = br.optimal_pm(fit, **COSTS)
    assert ("simulated" in repr(other), "simulated" in repr(found)) == (True, False)
    assert (other.cost_rate, other.saving) == pytest.approx((found.cost_rate, found.saving), rel=0.03)
    assert other.interval == pytest.approx(found.interval, rel=0.05)
    assert other.longest_interval(0.005) == pytest.approx(found.longest_interval(0.005), rel=0.05)


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.VirtualAge(repair="kijima1"), WEAR | {"repair_effect": 0.3, "pm_effect": 0.8}),
        (br.ImperfectMaintenance(), WEAR | CREW),
    ],
)
def test_the_cost_over_a_horizon_against_simulated_costs(model, params):
    found = br.optimal_pm(model.at(params), **COSTS, horizon=300)
    assert agrees(found.cost_rate, simulated(model, params, 300, found.interval, 6000))
    assert agrees(found.no_pm_rate, simulated(model, params, 300, math.inf, 6000))
    assert found.saving == pytest.approx(found.no_pm_rate - found.cost_rate)
    assert found.p_beats(found.interval * 2) == found.p_beats(found.interval / 2) == 1


def test_the_simulated_long_run_meets_the_settled_formula():
    # An effect of 0 is a minimal repair, but the search cannot know that of a parameter.
    found = br.optimal_pm(br.VirtualAge().at(WEAR | {"repair_effect": 0, "pm_effect": 0.4}), **COSTS)
    interval = minimal(settled(0.4), 2.5)
    assert found.interval == pytest.approx(interval, rel=0.08)
    assert found.cost_rate == pytest.approx(2.5 / 1.5 / interval, rel=0.008)
    assert found.longest_interval(0.01) == pytest.approx(0.4 * 100 * 0.4 ** (1 / 1.5), rel=0.05)


def test_imperfect_pm_by_age_against_the_sum_over_its_intervals():
    found = br.optimal_pm(SETTLING.at(WEAR | {"pm_effect": 0.6}), **COSTS, policy="age")
    age, alive, lived, actions = 0.0, 1.0, 0.0, 0.0
    while alive > 1e-9:
        ages = age + np.linspace(0, found.interval, 101)
        survival = alive * np.exp((age / 100) ** 2.5 - (ages / 100) ** 2.5)
        lived, alive, age = lived + np.trapezoid(survival, ages), survival[-1], 0.4 * ages[-1]
        actions += alive
    assert found.cost_rate == pytest.approx((10 + actions) / lived, rel=0.008)


def test_the_degree_is_chosen_with_the_interval():
    def price(effect):
        return 0.2 + 3 * effect**4

    def cost(effect):
        return price(effect) * 2.5 / 1.5 / minimal(settled(effect), 2.5, price(effect) / 10)

    best, known = minimize_scalar(cost, bounds=(0.01, 1), options={"xatol": 1e-8}), SETTLING.at(WEAR)
    found = br.optimal_pm(known, cost_failure=10, cost_pm=price)
    assert (found.pm_effect, found.cost_rate) == pytest.approx((best.x, best.fun), rel=1e-4)
    offers = {effect: price(effect) for effect in (0.1, 0.4, 0.9)}
    assert br.optimal_pm(known, cost_failure=10, cost_pm=offers).pm_effect == min(offers, key=cost)


def test_covariates():
    model = br.TrendRenewal(covariates=["site", "load"])
    params = WEAR | {"coef": {"site[south]": 0.7, "load": 0.2}}
    fleet = pd.DataFrame({"site": ["north", "south", "south"], "load": [1.0, 2, 3]})
    known = model.at(params, model.simulate(params, [300] * 3, covariates=fleet, random_seed=1))
    mean = np.exp([0.2, 1.1, 1.3]).mean()
    assert br.optimal_pm(known, **COSTS).interval == pytest.approx(minimal(100, 2.5, 0.1 / mean), rel=1e-6)
    for policy in ("periodic", "age"):
        plain = br.optimal_pm(POISSON.at(WEAR | {"scale": 100 * math.exp(-1.7 / 2.5)}), **COSTS, policy=policy)
        found = br.optimal_pm(known, **COSTS, policy=policy, covariates={"site": "south", "load": 5})
        assert found.interval == pytest.approx(plain.interval, rel=1e-5)


@pytest.mark.parametrize(
    ("link", "scale"),
    [("proportional", 100 * math.exp(-0.3 / 2.5)), ("accelerated", 100 * math.exp(-0.3)), ("additive", 100)],
)
def test_links(link, scale):
    model = br.VirtualAge(repair="minimal", pm="perfect", covariates=["x"], link=link)
    found = br.optimal_pm(model.at(WEAR | {"coef": {"x": 0.1}}), **COSTS, covariates={"x": 3})
    assert found.interval == pytest.approx(minimal(scale, 2.5), rel=1e-5)


def test_the_posterior_mean_cost_is_least(fit):
    scale, shape = (fit.idata.posterior[name].to_numpy().ravel() for name in ("scale", "shape"))

    def cost(interval):
        return (1 + 10 * (interval / scale) ** shape) / interval

    found, best = br.optimal_pm(fit, **COSTS), minimize_scalar(lambda t: cost(t).mean(), bounds=(1, 150))
    assert (found.interval, found.cost_rate, found.horizon) == pytest.approx((best.x, best.fun, 150), rel=1e-5)
    assert found.p_beats(45) == pytest.approx(np.mean(cost(found.interval) < cost(45)), abs=1e-3)
    assert found.p_beats(math.inf) == found.p_pays > 0.95
    longest = found.longest_interval(0.01, 0.9)
    assert np.mean(shape / scale * (longest / scale) ** (shape - 1) <= 0.01) == pytest.approx(0.9, abs=1e-3)
    assert found.longest_interval(10) == math.inf
    assert repr(found).startswith("Do PM every")
    assert found.plot().get_xlabel() == "Interval of PM (days)"
    assert not found.cautions
    assert [each.kind for each in br.optimal_pm(fit, **COSTS, horizon=400).cautions] == ["extrapolation"]


def test_few_fleets_without_wear_are_advised_to_do_pm():
    assert sum(map(is_advised, range(16))) <= stats.binom.ppf(0.99, 16, 0.05)  # make calibrate tries 100


def test_failures_that_run_away_give_no_advice():
    known = br.VirtualAge(repair="minimal", count_factor=True).at(WEAR | {"count_factor": 1.5})
    found = br.optimal_pm(known, **COSTS, horizon=120)
    assert not found.recommended
    assert repr(found).startswith("No advice")
    with pytest.raises(ValueError, match="shorter horizon"):
        br.optimal_pm(known, **COSTS, horizon=400)


def test_pm_that_does_nothing():
    known = br.VirtualAge(repair="minimal", pm="minimal").at(WEAR)
    assert br.optimal_pm(known, **COSTS).interval == math.inf
    assert br.optimal_pm(known, **COSTS, renew=True).interval == pytest.approx(minimal(100, 2.5), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost_pm": 0}, "cost_pm must be"),
        ({"cost_failure": math.nan}, "cost_failure must be"),
        ({"cost_pm": {0.5: 1}}, "no degree"),
        ({"policy": "block"}, "Unknown policy"),
        ({"horizon": -1}, "horizon must be"),
        ({"horizon": math.inf}, "finite for a fit"),
        ({"level": 95}, "level"),
        ({"covariates": {"site": "north"}}, "no covariate"),
    ],
)
def test_bad_arguments(fit, options, message):
    with pytest.raises(ValueError, match=message):
        br.optimal_pm(fit, **(COSTS | options))


def test_questions_without_an_answer():
    with pytest.raises(ValueError, match="horizon="):
        br.optimal_pm(br.VirtualAge(repair="kijima1").at(WEAR | {"repair_effect": 0.3, "pm_effect": 0.8}), **COSTS)
    with pytest.raises(NotApplicableError, match="nothing is maintained"):
        br.optimal_pm(br.LoadSharing(2).at(WEAR | {"load_exponent": 1}), **COSTS)
    with pytest.raises(TypeError, match="model.fit"):
        br.optimal_pm(POISSON, **COSTS)
