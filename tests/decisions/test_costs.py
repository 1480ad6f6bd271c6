import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrepair as br
from bayesrepair.decisions.cost_law import DEAREST, CostLaw
from bayesrepair.errors import NotApplicableError
from tests.decisions.history_cases import CASES
from tests.decisions.planning_cases import costed, idle, steady

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")


def ahead(data, failures=20.0, **options):
    return steady(failures / 100, data).forecast(100, random_seed=1, **options)


def test_a_fixed_price_multiplies_the_failures():
    forecast = ahead(costed(np.full(200, 250.0)))
    np.testing.assert_allclose(forecast.cost, 250 * forecast.total, rtol=1e-4)
    assert forecast.budget(0.9) == pytest.approx(250 * forecast.spares(0.9), rel=1e-4)
    assert forecast.cautions == forecast.cost.attrs["cautions"] == ()


def test_many_exponential_costs_give_the_compound_poisson_law():
    costs = np.random.default_rng(1).permutation(stats.expon(scale=100).ppf((np.arange(20_000) + 0.5) / 20_000))
    forecast, counts = ahead(costed(costs), 6), np.arange(1, 60)
    for level in (0.1, 0.5, 0.9, 0.99):
        exact = np.exp(-6) + stats.poisson.pmf(counts, 6) @ stats.gamma.cdf(forecast.budget(level), counts, scale=100)
        assert exact == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / 4000))


def test_the_share_of_free_jobs_is_in_doubt():
    """With one price and zeros, the paid jobs among N are beta-binomial."""
    paid = CostLaw(*(np.array(each) for each in ([0.0] * 6 + [50.0] * 4, [1] * 10, [0] * 6 + [50] * 4)))
    found = paid.sums(np.full(20_000, 30), np.random.default_rng(1)) / 50
    assert (
        np.abs((found[:, None] <= np.arange(31) + 0.5).mean(axis=0) - stats.betabinom.cdf(range(31), 30, 4, 6)).max()
        < 0.015
    )


LAWS = {
    "skewed, often free": lambda g, size: g.lognormal(5, 1.5, size) * (g.random(size) > 0.3),
    "minor and major": lambda g, size: g.normal(1, 0.1, size) * np.where(g.random(size) < 0.1, 5000, 100),
    "tight": lambda g, size: g.gamma(50, 10, size),
}


@pytest.mark.parametrize("name", LAWS)
def test_budgets_hold_over_simulated_logs(name):
    generator, held = np.random.default_rng(1), []
    for _ in range(300):
        costs = LAWS[name](generator, 40)
        sums = CostLaw(costs, np.ones(40), costs).sums(np.full(200, 60), generator)
        held.append(np.mean(sums < LAWS[name](generator, 60).sum()))
    assert np.mean(np.array(held) <= 0.9) > 0.9 - 3 * np.sqrt(0.09 / 300)
    assert np.mean(np.array(held) <= 0.5) == pytest.approx(0.5, abs=0.15)


@given(st.lists(st.sampled_from([0.0, 5.0]) | st.floats(-1e3, 1e9, allow_subnormal=False), min_size=1, max_size=150))
def test_any_costs_give_sums_within_bounds(costs):
    costs, events = np.array(costs), np.arange(40) ** 3
    sums = CostLaw(costs, np.ones(len(costs)), costs).sums(events, np.random.default_rng(1))
    assert (sums >= events * min(costs.min(), 0) * (1 + 1e-9)).all()
    assert (sums <= events * max(DEAREST * costs.max(), 0) * (1 + 1e-9)).all()


def test_the_budget_follows_costs_that_have_moved():
    costs = np.random.default_rng(1).gamma(2, 50, 1200)
    level, risen = ahead(costed(costs), 500), ahead(costed(costs * np.repeat([1, 1, 1, 3], 300)), 500)
    assert level.budget(0.5) == pytest.approx(500 * costs.mean(), rel=0.02)
    assert risen.budget(0.5) == pytest.approx(500 * 300, rel=0.2)
    assert risen.budget(0.9) / risen.budget(0.5) > 1.1 * level.budget(0.9) / level.budget(0.5)


def test_each_mode_has_its_own_costs_and_missing_ones_are_not_free():
    modes = np.array(["seal", "seal", "motor", None] * 100)
    costs = np.tile([10.0, np.nan, 1000.0, 1.0], 100)
    forecast = ahead(costed(costs, mechanism=modes), 400)
    assert forecast.cost.mean() == pytest.approx(400 * (10 / 2 + 1000 / 4 + 1 / 4), rel=0.01)

    named = ahead(costed(costs[modes != None], mechanism=modes[modes != None]), by="mechanism")  # noqa: E711
    np.testing.assert_allclose(named.cost, named.groups.dot(named.groups[0, 0] * 0 + [1000, 10]), rtol=1e-3)
    assert "no cost for 100 of its 300 failures" in str(named) and named.cautions == ()


def of_systems(costs):
    """A log with a row of costs for each system."""
    system, time = np.indices(costs.shape).reshape(2, -1)
    log = pd.DataFrame({"system": system, "time": time + 1.0, "event": "failure", "cost": costs.ravel()})
    return br.read(pd.concat([log, idle(len(costs), costs.shape[1] + 1.0)]))


def test_systems_whose_failures_cost_more_are_told_apart():
    data = of_systems(np.random.default_rng(1).gamma(4, 25, (3, 400)) * [[1], [1], [10]])
    for systems, mean in [([0], 100), ([2], 1000), (None, 1200)]:
        assert ahead(data, 300, systems=systems).budget(0.5) == pytest.approx(300 * mean, rel=0.1)
    table = steady(1.0, data).priorities(100).table
    np.testing.assert_allclose(table["risk"], [1e5, 1e4, 1e4], rtol=0.1)
    new = ahead(data, 300, systems=[], new_units=1)
    assert new.budget(0.95) > 5 * new.budget(0.05)


def test_one_dear_job_does_not_make_a_dear_system():
    costs = np.random.default_rng(1).lognormal(5, 1, (30, 4))
    costs[7, 2] = 1e5
    assert steady(1.0, of_systems(costs)).priorities(100).table["risk"].nunique() == 1


def test_a_credit_is_set_against_the_costs():
    forecast = ahead(costed(np.tile([100.0, 100.0, 100.0, -60.0], 200)), 400)
    assert forecast.cost.mean() == pytest.approx(400 * 60, rel=0.01)
    assert "Credits" in str(forecast)


def test_a_row_of_several_failures_shares_its_cost():
    rows = pd.DataFrame({"system": 0, "start": range(400), "stop": range(1, 401), "count": np.tile([1, 9], 200)})
    data = br.read(rows.assign(cost=np.tile([50.0, 90.0], 200)), format="counts")
    assert ahead(data, 400).cost.mean() == pytest.approx(400 * 14, rel=0.01)


def test_caught_failures_have_costs_of_their_own():
    case = CASES["repair alert"]
    log = case.fleet(10, 300).frame
    log["cost"] = log["event"].map({"failure": 100.0, "caught": 7.0, "planned": 1e6})
    forecast = case.model.at(case.params, log).forecast(100, planned=70, random_seed=1)
    np.testing.assert_allclose(forecast.cost, 100 * forecast.total + 7 * forecast.caught.sum("system"), rtol=1e-3)


@pytest.mark.parametrize(("costs", "kind"), [([40.0, 900.0], "prior"), ([5.0, np.nan, np.nan] * 20, "extrapolation")])
def test_thin_costs_are_cautioned(costs, kind):
    forecast = ahead(costed(costs))
    assert (
        [each.kind for each in forecast.cautions] == [each.kind for each in forecast.cost.attrs["cautions"]] == [kind]
    )
    with pytest.warns(br.DataWarning, match="cost"):
        assert forecast.budget() > 0


@pytest.mark.parametrize("data", [idle(1), costed([np.nan] * 3)])
def test_a_log_without_costs_has_no_budget(data):
    with pytest.raises(NotApplicableError, match="No failure in the log has a cost"):
        ahead(data).budget(0.9)
