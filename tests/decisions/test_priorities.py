import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesrepair as br
from bayesrepair.decisions.knapsack import best_within
from tests.decisions.history_cases import WEAR, with_draws
from tests.decisions.planning_cases import costed, dated, idle, steady
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
AGES = np.array([20.0, 300.0, 150.0, 400.0, 250.0, 90.0])
PRICES = np.array([50.0, 420.0, 130.0, 700.0, 300.0, 400.0])
LOSSES = np.array([100.0, 100.0, 200.0, 120.0, 80.0, 100.0])


def worn(**options):
    log = br.read(idle(6, AGES, price=PRICES, loss=LOSSES, length=np.arange(6.0)), **options)
    return br.TrendRenewal().at({"scale": 100, "shape": 2}, log)


def enumerated(savings, prices, budget):
    sets = np.array(list(itertools.product([False, True], repeat=len(prices))))
    sets = sets[sets @ prices <= budget]
    return sets[np.argmax(sets @ savings)]


@pytest.mark.parametrize("budget", [None, 0, 500, 850, 1150])
def test_the_list_matches_formulas_and_enumeration(budget):
    found = worn().priorities(100, cost_failure="loss", cost_replace="price", budget=budget, exposure="length")
    assert found.table["risk"].is_monotonic_decreasing
    table, old = found.table.sort_index(), ((AGES + 100) / 100) ** 2 - (AGES / 100) ** 2
    error = 4.5 * np.sqrt((old + 1) / 4000)
    assert (np.abs(table["failures"] - old) < error).all() and (np.abs(table["failures_new"] - 1) < error).all()
    assert (np.abs(table["saving"] - (LOSSES * (old - 1) - PRICES)) < LOSSES * error).all()
    np.testing.assert_allclose(table["risk"], LOSSES * table["failures"])
    np.testing.assert_allclose(table["risk_per_exposure"], table["risk"] / np.r_[np.nan, 1:6])
    np.testing.assert_allclose(table["p_pays"], stats.skellam.sf(PRICES // LOSSES, old, 1), atol=0.035)
    best = enumerated(LOSSES * (old - 1) - PRICES, PRICES, np.inf if budget is None else budget)
    assert table["replace"].tolist() == best.tolist()


@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([1e-6, 1, 1e9]), st.booleans())
def test_the_knapsack_matches_enumeration(seed, size, scale, alike):
    generator = np.random.default_rng(seed)
    prices = generator.integers(0, 40, size) * scale
    savings = prices + scale if alike else generator.normal(1, 1, size) * scale
    budget = (generator.integers(0, 15 * size) + 0.001) * scale
    chosen, short = best_within(savings, prices, budget)
    assert prices @ chosen <= budget
    assert savings @ chosen == pytest.approx(savings @ enumerated(savings, prices, budget), rel=1e-8)
    assert short < 1e-6 * scale


def test_a_large_knapsack_matches_dynamic_programming():
    generator = np.random.default_rng(1)
    prices = generator.integers(1, 60, 3000)
    savings, best = prices * generator.lognormal(0, 0.5, 3000), np.zeros(9001)
    for saving, price in zip(savings, prices, strict=True):
        best[price:] = np.maximum(best[price:], best[:-price] + saving)
    chosen, _ = best_within(savings, prices.astype(float), 9000)
    assert prices @ chosen <= 9000 and savings @ chosen == pytest.approx(best[-1])


def test_a_replacement_has_a_new_frailty():
    data = dataset("closing_valves")
    fit = br.TrendRenewal("constant", frailty="gamma").at({"scale": 9000, "frailty_variance": 5}, data)
    table = fit.priorities(9000, cost_failure=1, cost_replace=2).table
    means = (0.2 + data.summary()["failures"]) / (0.2 + 3286 / 9000)
    assert table["failures_new"].mean() == pytest.approx(1, abs=0.02)
    assert table.index[0] == means.idxmax()
    assert set(table.index[table["replace"]]) == set(means.index[means > 3])


def test_a_replacement_keeps_the_covariates_that_are_not_given():
    model, coef = br.TrendRenewal("constant", covariates=["make", "load"]), {"make[B]": np.log(0.25), "load": np.log(2)}
    fit = model.at({"scale": 1, "coef": coef}, idle(3, make=list("AAB"), load=[0, 1, 2]))
    for replacement, means in [(None, [1, 2, 1]), ({"make": "B"}, [0.25, 0.5, 1]), ({"load": {1: 0}}, [1, 1, 1])]:
        table = fit.priorities(400, cost_failure=1, cost_replace=1, replacement=replacement).table.sort_index()
        np.testing.assert_allclose(table["failures_new"], 400 * np.array(means), rtol=0.01)


def test_later_failures_are_discounted():
    table = worn(unit="months").priorities(240, cost_failure=1, cost_replace=0, discount=0.1).table.sort_index()
    worth = [integrate.quad(lambda t, age=age: 2 * (age + t) / 1e4 / 1.1 ** (t / 12), 0, 240)[0] for age in [0, *AGES]]
    np.testing.assert_allclose(table["risk"], worth[1:], rtol=0.03)
    np.testing.assert_allclose(table["risk"] - table["saving"], worth[0], rtol=0.04)


def test_planned_pm_goes_on_for_the_old_and_the_new():
    model = br.VirtualAge(repair="minimal", pm="perfect")
    fit = model.at(WEAR, model.simulate(WEAR, [100], planned=[70], random_seed=1))
    table = fit.priorities(120, cost_failure=1, cost_replace=0, planned=60).table
    assert table[["failures", "failures_new"]].to_numpy() == pytest.approx(np.full((1, 2), 2), abs=0.1)
    with pytest.raises(ValueError, match="as an interval"):
        fit.priorities(120, cost_failure=1, cost_replace=0, planned=[150])


def test_the_cost_of_a_failure_comes_from_the_log_or_counts_for_one():
    for data, cost in [(costed([30.0, np.nan, 90.0, 60.0] * 9), 60), (idle(1), 1)]:
        table = steady(0.1, data).priorities(100).table
        assert (table["risk"] / table["failures"]).item() == pytest.approx(cost, rel=0.01)


def test_a_budget_below_the_cheapest_replacement_buys_nothing():
    found = worn().priorities(100, cost_failure="loss", cost_replace="price", budget=100)
    assert not found.table["replace"].any() and "cheapest of the 4 that would pay costs 130" in " ".join(found._said())


def test_a_far_horizon_is_cautioned():
    fit = with_draws(br.TrendRenewal(), dataset("valve_seats"), {"scale": [500, 600], "shape": [1.3, 1.5]})
    assert fit.priorities(365, cost_failure=5, cost_replace=1).cautions == ()
    with pytest.warns(br.DataWarning, match="model's form"):
        found = fit.priorities(3650, cost_failure=5, cost_replace=1)
    assert {each.kind for each in found.cautions} == {"extrapolation"} and found.table.cautions == found.cautions


def test_means_that_rest_on_a_few_futures_are_cautioned():
    for wild, cautions in [(50.0, 0), (0.5, 1)]:
        fit = with_draws(br.TrendRenewal("constant"), dataset("valve_seats"), {"scale": [500.0] * 398 + [wild] * 2})
        assert len(fit.priorities(100).cautions) == cautions


def test_files_keep_labels_as_text(tmp_path):
    labels = ["=1+1", "007", 'a,"b"', "@x"]
    found = steady(0.1, idle(4).assign(system=labels)).priorities(50, cost_failure=2, cost_replace=1)
    found.write(tmp_path / "list.xlsx"), found.write(tmp_path / "list.csv")
    book = openpyxl.load_workbook(tmp_path / "list.xlsx")
    cells = [row[0] for row in book["priorities"].iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(label, "s") for label in found.table.index]
    assert book["notes"].max_row == len(found._said())
    text = pd.read_csv(tmp_path / "list.csv", dtype={"system": "str"}, index_col="system")
    assert set(text.index) == {"'=1+1", "007", 'a,"b"', "'@x"}
    np.testing.assert_allclose(text.to_numpy(float), found.table.to_numpy(float))
    assert len(found.plot().patches) == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cost_failure": -5}, "cost_failure must be"),
        ({"cost_failure": "damage"}, "names no column"),
        ({"cost_failure": {0: 5}}, "has none for 1, 2"),
        ({"cost_failure": "cost"}, "No failure in the log has a cost"),
        ({"cost_replace": 5}, "No failure in the log has a cost"),
        ({"cost_failure": 1, "budget": 5}, "give their price"),
        ({"cost_failure": 1, "cost_replace": 5, "budget": -1}, "budget must be"),
        ({"cost_failure": 1, "cost_replace": 5, "replacement": {"make": "B"}}, "no covariate 'make'"),
        ({"discount": 5}, "such as 0.05"),
    ],
)
def test_bad_terms_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        worn().priorities(100, **options)


def test_a_horizon_in_the_past_is_refused():
    with pytest.raises(ValueError, match="not after the end of the log"):
        steady(0.1, dated(["2022-03-01"], "2023-12-31")).priorities("2023-01-01")
