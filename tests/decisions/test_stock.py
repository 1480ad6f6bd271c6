import heapq

import numpy as np
import pytest
from scipy import stats

import bayesrepair as br
from tests.decisions.history_cases import CASES, with_draws
from tests.decisions.planning_cases import costed, idle, steady
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")


def assert_least(stock, fill_rate, level, error=0.01):
    assert fill_rate(stock - 1) - error < level < fill_rate(stock) + error


@pytest.mark.parametrize(("rate", "lead"), [(0.02, 30), (0.5, 30), (40, 0.2), (3000, 7), (0.1, 365)])
def test_steady_demand_gives_the_poisson_formula(rate, lead):
    forecast = steady(rate / 2, idle(2)).forecast(365, random_seed=1)
    for level in (0.6, 0.95):
        assert_least(forecast.spares(level, lead), lambda stock: stats.poisson.cdf(stock - 1, rate * lead), level)


def test_a_frailty_weighs_busy_futures_more():
    """A demand sees a frailty of shape 1/v + 1, since it is likelier to come from a bad unit."""
    forecast = (
        br.TrendRenewal("constant", frailty="gamma")
        .at({"scale": 2, "frailty_variance": 0.5})
        .forecast(400, random_seed=1)
    )
    stock = forecast.spares(0.9, lead_time=20)
    assert_least(stock, lambda stock: stats.nbinom.cdf(stock - 1, 3, 2 / (2 + 10)), 0.9, 0.03)


def store(times, stock, lead, start):
    """The demands after ``start`` that a store meets at once, and all of them. One that waits takes the next part."""
    shelf, orders, met = stock, [], []
    for time in times:
        while orders and orders[0] <= time:
            shelf += bool(heapq.heappop(orders))
        met += [shelf > 0] * bool(time > start)
        shelf -= 1
        heapq.heappush(orders, time + lead)
    return sum(met), len(met)


@pytest.mark.parametrize(
    ("model", "params", "times"),
    [
        (br.TrendRenewal("constant", "gamma"), {"scale": 50, "renewal_shape": 9}, lambda g: g.gamma(9, 50 / 9, 40)),
        (
            br.TrendRenewal("constant", "gamma"),
            {"scale": 50, "renewal_shape": 0.3},
            lambda g: g.gamma(0.3, 500 / 3, 90),
        ),
        (
            br.TrendRenewal(),
            {"scale": 10, "shape": 0.5},
            lambda g: np.diff(10 * g.exponential(1, 30).cumsum() ** 2, 1, 0, 0),
        ),
    ],
    ids=["regular", "in bursts", "burn-in"],
)
def test_against_a_simulated_store(model, params, times):
    generator = np.random.default_rng(1)
    fleets = [np.sort(np.concatenate([times(generator).cumsum() for _ in range(4)])) for _ in range(700)]

    def fill_rate(stock):
        sums = (np.sum([store(each[each < 400], stock, 40, start) for each in fleets], axis=0) for start in (0, 40))
        return min(met / demands for met, demands in sums)

    assert_least(model.at(params).forecast(400, new_units=4, random_seed=1).spares(0.9, 40), fill_rate, 0.9, 0.02)


def test_each_group_has_its_own_stock():
    forecast = steady(0.1, idle(5, site=list("nnnns"))).forecast(300, by="site", random_seed=1)
    for site, rate in {"n": 0.4, "s": 0.1}.items():
        assert_least(forecast.spares_by(0.9)[site], stats.poisson(300 * rate).cdf, 0.9, 0.02)
        assert_least(forecast.spares_by(0.9, 20)[site], stats.poisson(20 * rate, 1).cdf, 0.9)
    assert forecast.spares_by().cautions == ()

    data = costed(np.ones(4000), mechanism=["seal", "seal", "seal", "motor"] * 1000)
    stocks = steady(0.4, data).forecast(300, by="mechanism", random_seed=1).spares_by(0.9, 20)
    for mode, rate in {"seal": 0.3, "motor": 0.1}.items():
        assert_least(stocks[mode], stats.poisson(20 * rate, 1).cdf, 0.9)


def test_caught_failures_are_demands_too():
    case = CASES["repair alert"]
    forecast = case.model.at(case.params).forecast(500, new_units=30, random_seed=1)
    assert forecast.spares(0.9, 50) > 1.3 * forecast.spares(0.9, 50, caught=False)


def test_a_stock_that_rests_on_a_few_futures_is_cautioned():
    fit = with_draws(br.TrendRenewal("constant"), dataset("valve_seats"), {"scale": [500.0] * 398 + [0.5] * 2})
    forecast = fit.forecast(100, by="system", random_seed=1)
    with pytest.warns(br.DataWarning, match="worst 1% of futures"):
        assert [each.kind for each in forecast.spares_by(0.9, 50).cautions] == ["extrapolation"]


def test_lead_times_in_words_and_bad_ones():
    forecast = steady(0.5, br.read(idle(1), unit="days")).forecast("1 year", random_seed=1)
    assert forecast.spares(0.9, "6 weeks") == forecast.spares(0.9, 42)
    assert steady(1e-12, idle(1)).forecast(10, random_seed=1).spares(0.9, 2) == 0
    for lead, words in [(400, "no order would arrive"), (-1, "lead_time must be"), ("soon", "lead_time must be")]:
        with pytest.raises(ValueError, match=words):
            forecast.spares(0.9, lead)
