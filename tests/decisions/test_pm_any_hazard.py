"""PM under hazards that rise and fall, against brute force on hazards that are written out here."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

import bayesrepair as br

EDGES = np.array([0, 40, 90, 100, 230, 260, 400])
AGES = np.linspace(0, 400, 8001)[1:]


def steps(rates):
    """A piecewise rate: its trend, its parameters and its integral."""
    labels = [f"{start} to {stop}" for start, stop in zip(EDGES, EDGES[1:], strict=False)]
    totals = np.r_[0, np.cumsum(np.diff(EDGES) * np.array(rates))]
    return "piecewise", {"rate": dict(zip(labels, rates, strict=True))}, lambda t: np.interp(t, EDGES, totals)


CASES = {
    "bathtub": (
        "bathtub",
        {"scale": 250, "shape": 5, "early_scale": 900, "early_shape": 0.4},
        lambda t: (t / 900) ** 0.4 + (t / 250) ** 5,
    ),
    "rises, then falls": (
        "change_point",
        {"scale": 100, "shape": 3, "shape_after": 0.7, "change_age": 150},
        lambda t: np.where(t < 150, (t / 100) ** 3, 1.5**3 * (t / 150) ** 0.7),
    ),
    "two outbreaks": steps([0.002, 0.001, 0.05, 0.001, 0.2, 0.002]),
}
EACH = pytest.mark.parametrize(("trend", "params", "mean"), CASES.values(), ids=CASES)


def within(mean, interval, cost_pm, effect=1.0):
    """The cost rate up to the age of 400, at a cost of 1 for a failure."""
    count, age, total = math.ceil(400 / interval - 1e-9) - 1, 0.0, 0.0
    for length in [interval] * count + [400 - count * interval]:
        total, age = total + mean(age + length) - mean(age), (1 - effect) * (age + length)
    return (total + count * cost_pm) / 400


@settings(max_examples=20)
@given(st.lists(st.floats(-3.5, -0.5), min_size=6, max_size=6), st.floats(-2, 1))
def test_any_steps_against_brute_force(log_rates, log_cost):
    (trend, params, mean), cost_pm = steps([10**each for each in log_rates]), 10**log_cost
    found = br.optimal_pm(br.TrendRenewal(trend).at(params), cost_failure=1, cost_pm=cost_pm, horizon=400)
    long_run = (cost_pm + mean(AGES)) / AGES
    best = AGES[np.argmin(long_run)]
    share = 1 - min(within(mean, each, cost_pm) for each in AGES[199::20]) / (mean(400) / 400)
    assert found.recommended == (share > 0.01) or abs(share - 0.01) < 0.005
    if within(mean, best, cost_pm) < 0.98 * mean(400) / 400:
        assert found.cost_rate == pytest.approx(long_run.min(), rel=1e-6)
    if found.recommended:
        assert found.pm_rate == pytest.approx(within(mean, found.interval, cost_pm))


@EACH
@pytest.mark.parametrize("cost_pm", [0.05, 0.6])
def test_replacement_by_the_calendar_and_by_age(trend, params, mean, cost_pm):
    known, options = br.TrendRenewal(trend).at(params), {"cost_failure": 1, "cost_pm": cost_pm, "horizon": 400}
    found, costs = br.optimal_pm(known, **options), (cost_pm + mean(AGES)) / AGES
    assert found.cost_rate == pytest.approx(costs.min(), rel=1e-5)
    assert found.interval == pytest.approx(AGES[np.argmin(costs)], abs=0.05)

    ages = np.r_[0, np.geomspace(1e-9, 0.04, 200), AGES]
    survival = np.exp(-mean(ages))
    costs = (1 - (1 - cost_pm) * survival[1:]) / cumulative_trapezoid(survival, ages)
    found = br.optimal_pm(known, **options, policy="age")
    # At a jump of the hazard the error is that of the grid, whose ages are 0.2% apart.
    tolerance = 2e-3 if trend == "piecewise" else 1e-4
    assert found.cost_rate == pytest.approx(costs.min(), rel=tolerance)
    assert np.interp(found.interval, ages[1:], costs) == pytest.approx(costs.min(), rel=tolerance)


@EACH
def test_imperfect_pm_by_formula(trend, params, mean):
    known = br.VirtualAge(hazard=trend, repair="minimal", pm="kijima2").at(params | {"pm_effect": 0.8})
    found = br.optimal_pm(known, cost_failure=1, cost_pm=0.1, horizon=400)
    costs = (0.1 + mean(AGES) - mean(0.2 * AGES)) / (0.8 * AGES)
    assert found.cost_rate == pytest.approx(costs.min(), rel=1e-5)
    assert found.pm_rate == pytest.approx(within(mean, found.interval, 0.1, 0.8))


@pytest.mark.parametrize("more", [{}, {"pm_effect": 0.8}], ids=["renewing", "imperfect"])
def test_a_simulated_search_finds_the_corner_before_an_outbreak(more):
    trend, params, mean = CASES["two outbreaks"]
    # An effect of 0 is a minimal repair, but the search cannot know that of a parameter.
    known = br.VirtualAge(hazard=trend).at(params | {"repair_effect": 0} | more)
    found, effect = br.optimal_pm(known, cost_failure=1, cost_pm=0.1, horizon=400), more.get("pm_effect", 1)
    if more:
        least = min(within(mean, 400 / parts, 0.1, effect) for parts in range(1, 30))
        assert within(mean, found.interval, 0.1, effect) == pytest.approx(least, rel=0.02)
    else:
        assert (0.1 + mean(found.interval)) / found.interval == pytest.approx((0.1 + mean(90)) / 90, rel=0.04)
    # The second outbreak is over by the horizon, and must still be seen.
    assert found.longest_interval(0.1) == pytest.approx(230 * effect, rel=0.12)


@pytest.mark.parametrize("policy", ["periodic", "age"])
def test_a_target_sees_a_hump_that_is_over_by_the_horizon(policy):
    trend, params, _ = CASES["two outbreaks"]
    found = br.optimal_pm(br.TrendRenewal(trend).at(params), cost_failure=1, cost_pm=0.1, horizon=400, policy=policy)
    assert [found.longest_interval(target) for target in (0.01, 0.1)] == pytest.approx([90, 230], rel=3e-3)
    assert found.longest_interval(0.21) == math.inf
    assert math.isnan(found.longest_interval(0.0015))


@pytest.mark.parametrize("policy", ["periodic", "age"])
def test_a_target_under_a_bathtub(policy):
    trend, params, mean = CASES["bathtub"]
    found = br.optimal_pm(br.TrendRenewal(trend).at(params), cost_failure=1, cost_pm=0.1, policy=policy)
    age = found.longest_interval(0.004, burn_in=30)
    assert age > 100
    assert (mean(age + 1e-4) - mean(age - 1e-4)) / 2e-4 == pytest.approx(0.004, rel=1e-4)
    assert math.isnan(found.longest_interval(0.004))


def test_a_renewal_law_on_a_rate_that_jumps():
    trend, params, mean = CASES["two outbreaks"]
    # Gamma gaps of shape 2 have a renewal function in closed form.
    known = br.TrendRenewal(trend, "gamma").at(params | {"renewal_shape": 2})
    costs = (0.1 + mean(AGES) - (1 - np.exp(-4 * mean(AGES))) / 4) / AGES
    found = br.optimal_pm(known, cost_failure=1, cost_pm=0.1, horizon=400)
    assert (found.interval, found.cost_rate) == pytest.approx((AGES[np.argmin(costs)], costs.min()), rel=1e-3)


def test_a_fitted_table_of_a_renewal_function_follows_the_jumps():
    trend, params, _ = CASES["two outbreaks"]
    model = br.TrendRenewal(trend, "gamma", knots=EDGES[1:-1].tolist())
    fit = model.fit(model.simulate(params | {"renewal_shape": 2}, [400] * 60, random_seed=1), chains=2, random_seed=1)
    found, ages = br.optimal_pm(fit, cost_failure=1, cost_pm=0.1), np.arange(10.0, 400, 10)
    costs = (0.1 + fit.expected_failures(ages).mean(["chain", "draw"]).to_numpy()) / ages
    assert (found.interval, found.cost_rate) == pytest.approx((ages[np.argmin(costs)], costs.min()), rel=0.03)
    assert found.longest_interval(0.1) == pytest.approx(230, rel=0.02)


def test_a_fitted_age_policy_stops_at_a_jump():
    trend, params, _ = CASES["two outbreaks"]
    model = br.TrendRenewal(trend, knots=EDGES[1:-1].tolist())
    fit = model.fit(model.simulate(params, [400] * 200, random_seed=1), chains=2, random_seed=1)
    ages = np.linspace(0, 90, 181)
    survival = np.exp(-fit.expected_failures(ages).to_numpy())
    least = np.mean((1 - 0.9 * survival[..., -1]) / np.trapezoid(survival, ages))
    found = br.optimal_pm(fit, cost_failure=1, cost_pm=0.1, policy="age")
    assert (found.interval, found.cost_rate) == pytest.approx((90, least), rel=0.03)
