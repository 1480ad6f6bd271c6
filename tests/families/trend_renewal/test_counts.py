"""Poisson models on counts, rounded times and gaps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import bayesrepair as br
from tests.families.trend_renewal.test_likelihood import assert_gradient, log_of, values_for
from tests.support import case_name, dataset, reference

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")
FRAILTIES = [None, "gamma", "two_point"]


def counts_of(rows, more=()):
    return br.read(pd.DataFrame(rows, columns=["system", "start", "stop", "count", *more]), format="counts")


def by_scipy(frailty, counts, means):
    """Independent Poisson counts given the frailty, at the values of ``values_for``."""
    counts, means = np.array(counts), np.array(means)
    if frailty == "gamma":
        total = stats.nbinom.logpmf(counts.sum(), 1 / 0.6, 1 / (1 + 0.6 * means.sum()))
        return total + stats.multinomial.logpmf(counts, counts.sum(), means / means.sum())
    levels, chances = ([0.4, 2.4], [0.7, 0.3]) if frailty else ([1.0], [1.0])
    return special.logsumexp(stats.poisson.logpmf(counts, np.outer(levels, means)).sum(axis=1), b=chances)


def rise(start, stop, load=0.0):
    return np.exp(0.3 * load) * ((stop / 40) ** 1.4 - (start / 40) ** 1.4)


POWER_CASES = [case for case in reference("trends")["mle"] if case["options"]["trend"] == "power"]


@pytest.mark.parametrize("case", POWER_CASES, ids=case_name)
def test_reference_maxima(case):
    best = br.TrendRenewal(**case["options"]).mle(dataset(case["data"]))
    assert best.loglik == pytest.approx(case["loglik"], abs=2e-3)
    assert best.params == pytest.approx(case["params"], rel=1e-3)


@pytest.mark.parametrize("frailty", FRAILTIES)
def test_counts_with_holes_and_a_changing_covariate(frailty):
    rows = [("a", 5, 20, 2, 1.0), ("a", 20, 30, 0, 2.0), ("a", 45, 60, 4, 0.5), ("a", 60, 70, 1, 0.5)]
    rows += [("b", 0, 20, 0, 1.0), ("c", 5, 20, 3, 0.0), ("d", 5, 20, 1, 0.0)]
    model, data = br.TrendRenewal(frailty=frailty, covariates=["load"]), counts_of(rows, ["load"])
    params = values_for(model, coef={"load": 0.3})
    for system, found in model.loglik(data, params).items():
        own = [row for row in rows if row[0] == system]
        assert found == pytest.approx(by_scipy(frailty, [row[3] for row in own], [rise(*r[1:3], r[4]) for r in own]))
    assert_gradient(model, data, params)


@pytest.mark.parametrize("frailty", FRAILTIES)
def test_a_rounded_step_that_holds_a_gap_and_a_change_of_a_covariate(frailty):
    from bayesrepair.data.history import assemble
    from bayesrepair.data.rows import END, FAILURE, PAUSED, READING, RESUMED

    rows = [(0, READING, 1), (12, PAUSED, 1), (14, RESUMED, 1), (17, READING, 2), (20, FAILURE, 2), (20, FAILURE, 2)]
    rows += [(30, FAILURE, 2), (30, END, 2)]
    times, kinds, loads = zip(*rows, strict=True)
    data = assemble(["a"], [0] * len(rows), times, kinds, {"load": loads}, resolution=10, rounded="up")
    model = br.TrendRenewal(frailty=frailty, covariates=["load"])
    params = values_for(model, coef={"load": 0.3})
    means = [rise(0, 10, 1), rise(10, 12, 1) + rise(14, 17, 1) + rise(17, 20, 2), rise(20, 30, 2)]
    assert model.loglik(data, params).item() == pytest.approx(by_scipy(frailty, [0, 2, 1], means))
    assert_gradient(model, data, params)


def test_a_count_of_a_million_stays_one_row():
    model = br.TrendRenewal("constant", frailty="gamma")
    data, params = counts_of([("a", 0, 10, 10**6), ("b", 0, 10, 3 * 10**6)]), {"scale": 5e-6, "frailty_variance": 0.6}
    assert model._bind(data).layout.reals.size < 100
    assert model.loglik(data, params)["a"] == pytest.approx(by_scipy("gamma", [10**6], [2e6]), abs=1e-6)
    assert br.TrendRenewal("constant").mle(data).params["scale"] == pytest.approx(5e-6)


def test_monthly_counts_of_a_fleet_pool_into_a_few_terms():
    counts = np.random.default_rng(0).poisson(0.5, (300, 24))
    data = counts_of([(unit, month, month + 1, count) for (unit, month), count in np.ndenumerate(counts)])
    assert br.TrendRenewal()._bind(data).pooled.reals.size < 300


@settings(max_examples=15)
@given(
    frailty=st.sampled_from(FRAILTIES[:2]),
    counts=st.lists(st.integers(1, 9), min_size=3, max_size=3),
    cut=st.floats(10.5, 19.5),
)
def test_splitting_an_empty_row_or_a_watch_changes_no_estimate(frailty, counts, cut):
    model = br.TrendRenewal(frailty=frailty)
    rows = [("a", 0, 10, counts[0]), ("a", 20, 30, counts[1]), ("b", 0, 15, counts[2]), ("b", 15, 40, 2)]
    events = [("a", 3, "failure"), ("a", 20 + counts[0], "failure"), ("a", 30, "end"), ("b", 8, "failure")]
    events += [("b", 25, "end")]
    for whole, split in (
        (counts_of([*rows, ("a", 10, 20, 0)]), counts_of([*rows, ("a", 10, cut, 0), ("a", cut, 20, 0)])),
        (log_of(events), log_of([*events, ("a", cut, "paused"), ("a", cut, "resumed")])),
    ):
        assert model.mle(split).params == pytest.approx(model.mle(whole).params, rel=1e-9, abs=1e-9)


def gapped():
    rows = [("a", 5, "failure"), ("a", 10, "paused"), ("a", 60, "resumed"), ("a", 65, "failure"), ("a", 70, "paused")]
    return log_of([*rows, ("a", 80, "end"), ("b", 20, "start"), ("b", 30, "failure"), ("b", 50, "end")])


@pytest.mark.parametrize("model", [br.TrendRenewal(frailty="gamma"), br.VirtualAge(repair="minimal", frailty="gamma")])
def test_a_gap_adds_nothing_to_a_frailty_or_a_forecast(model):
    params, load = {"scale": 40.0, "shape": 1.4, "frailty_variance": 0.6}, rise(0, 10) + rise(60, 70)
    expected = br.TrendRenewal(frailty="gamma").loglik(gapped(), params)
    assert model.loglik(gapped(), params).to_list() == pytest.approx(expected.to_list())
    fit, frailty = model.at(params, gapped()), (1 / 0.6 + 2) / (1 / 0.6 + load)
    # 4,000 draws of a gamma variable of shape 3.7 have a standard error of 0.8%, and the counts one of 1%.
    assert fit.systems().loc["a", "frailty"] == pytest.approx(frailty, rel=0.035)
    ahead = fit.forecast(40, random_seed=1).counts.sel(system="a").mean().item()
    assert ahead == pytest.approx(frailty * rise(80, 120), rel=0.045)


def test_virtual_age_without_a_memory_names_the_model_for_counts():
    with pytest.raises(br.DataError, match="TrendRenewal"):
        br.VirtualAge(repair="minimal").mle(counts_of([("a", 0, 10, 3), ("a", 10, 20, 5)]))


@pytest.mark.parametrize("family", [br.TrendRenewal, br.VirtualAge])
def test_the_reference_level_is_chosen_and_kept(family):
    sites = {"site": ["north", "south", "west"] * 10}
    params = {"scale": 10, "shape": 1.5, "coef": {"site[south]": 0.5, "site[west]": -0.5}}
    data = br.TrendRenewal(covariates=["site"]).simulate(params, [50] * 30, covariates=sites, random_seed=1)
    model = family(covariates=["site"], reference={"site": "south"})
    first, south = family(covariates=["site"]).mle(data), model.mle(data)
    assert south.loglik == pytest.approx(first.loglik)
    assert south.params["coef"]["site[north]"] == pytest.approx(-first.params["coef"]["site[south]"], rel=1e-3)
    assert family.from_json(model.to_json()) == model
    with pytest.raises(ValueError, match="covariates="):
        family(reference={"site": "south"})
