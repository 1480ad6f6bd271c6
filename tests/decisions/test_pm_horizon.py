"""PM within a horizon: which interval is advised, what is printed, and when the advice is withheld."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.decisions.pm.words import subtraction
from bayesrepair.inference.caution import COEFFICIENTS, FINDINGS, Caution

POISSON = br.TrendRenewal()
MILD = POISSON.at({"scale": 1000, "shape": 1.5})


def fitted(params, ends, seed, model=POISSON, **options):
    return model.fit(model.simulate(params, ends, random_seed=seed, **options), chains=2, random_seed=1)


@pytest.fixture(scope="module")
def unsure():
    """Wear that is only just shown, so that the chance of paying decides."""
    return fitted({"scale": 60, "shape": 1.35}, [150] * 15, 2)


def test_another_interval_is_advised_where_that_of_the_long_run_wastes_its_last_pm():
    found = br.optimal_pm(MILD, cost_failure=1000, cost_pm=1200, horizon=3650)
    without, with_pm = 1000 * 3.65**1.5 / 3650, (1200 + 2000 * 1.825**1.5) / 3650
    assert found.recommended
    assert (found.interval, found.cost_rate, found.pm_rate) == pytest.approx((1825, with_pm, with_pm), rel=1e-9)
    assert (found.no_pm_rate, found.saving) == pytest.approx((without, without - with_pm), rel=1e-9)
    assert found.p_beats(1792) == 1
    assert found.table["within_horizon"].min() == pytest.approx(found.cost_rate)


def test_the_long_run_interval_stays_where_it_pays():
    found, interval = br.optimal_pm(MILD, cost_failure=1000, cost_pm=1240, horizon=3650), 1000 * 2.48 ** (2 / 3)
    assert found.recommended
    assert (found.interval, found.cost_rate) == pytest.approx((interval, 3 * 1240 / interval), rel=1e-6)
    assert found.pm_rate == pytest.approx((1240 + 1000 * (2.48 + (3.65 - interval / 1000) ** 1.5)) / 3650, rel=1e-6)


@settings(max_examples=15)
@given(st.floats(1.05, 4), st.floats(0.5, 6), st.floats(-2, 0), st.sampled_from([1, 0.6, 0.2]))
def test_pm_is_advised_exactly_where_some_interval_saves_enough(shape, horizon, log_share, effect):
    cost_pm = 10**log_share * horizon**shape

    def cost(interval):
        count, age, total = math.ceil(horizon / interval - 1e-9) - 1, 0.0, 0.0
        for length in [interval] * count + [horizon - count * interval]:
            total, age = total + (age + length) ** shape - age**shape, (1 - effect) * (age + length)
        return total + count * cost_pm

    share = 1 - min(map(cost, horizon / np.arange(1.05, 40, 0.05))) / horizon**shape
    known = br.VirtualAge(repair="minimal", pm="kijima2").at({"scale": 1, "shape": shape, "pm_effect": effect})
    found = br.optimal_pm(known, cost_failure=1, cost_pm=cost_pm, horizon=horizon)
    assert found.recommended == (share >= 0.01) or abs(share - 0.01) < 1e-3
    if found.recommended:
        assert found.pm_rate == pytest.approx(cost(found.interval) / horizon, rel=1e-4)


@settings(max_examples=6)
@given(st.floats(60, 220), st.floats(0.5, 0.97), st.sampled_from(["periodic", "age"]), st.floats(0.9, 1))
def test_cheaper_pm_never_turns_the_advice_off(unsure, horizon, level, policy, shift):
    options = {"cost_failure": 1, "horizon": horizon, "level": level, "policy": policy}
    advised = [br.optimal_pm(unsure, cost_pm=shift * cost, **options).recommended for cost in np.geomspace(2, 0.01, 7)]
    assert advised == sorted(advised)
    assert not advised[0]


def test_cheaper_pm_never_turns_simulated_advice_off():
    known = br.VirtualAge().at({"scale": 1000, "shape": 1.5, "repair_effect": 0})
    found = [br.optimal_pm(known, cost_failure=1000, cost_pm=cost, horizon=3650) for cost in (2300, 1300, 1180)]
    assert [each.recommended for each in found] == [False, True, True]
    assert found[-1].interval == pytest.approx(1825)


@given(st.floats(1e-8, 1e9), st.floats(0, 3))
def test_rounded_costs_subtract(first, ratio):
    one, other, gap = (float(each.replace(",", "")) for each in subtraction(first, first * ratio))
    assert abs(one - other) == pytest.approx(gap, rel=1e-9, abs=1e-12 * first)
    assert (one, other) == pytest.approx((first, first * ratio), abs=0.006 * max(first, first * ratio))


@pytest.mark.parametrize("cost_pm", [100, 1200, 1240, 2500])
def test_the_printed_costs_subtract_to_the_printed_saving(cost_pm):
    found = br.optimal_pm(MILD, cost_failure=1000, cost_pm=cost_pm, horizon=3650)
    printed = re.findall(r"(?:PM costs|That costs|saves|adds) ([\d.]*\d)", " ".join(repr(found).split()))
    without, with_pm, change = map(float, printed)
    assert abs(without - with_pm) == pytest.approx(change)
    assert (without, with_pm) == pytest.approx((found.no_pm_rate, found.pm_rate), abs=0.005)


def test_a_target_far_above_a_constant_rate_needs_no_pm():
    fit = fitted({"scale": 100, "shape": 1}, [300] * 20, 1)
    assert float((fit.idata.posterior["shape"] < 1).mean()) > 0.1
    for policy in ("periodic", "age"):
        found = br.optimal_pm(fit, cost_failure=10, cost_pm=1, policy=policy)
        assert found.longest_interval(1000) == found.longest_interval(0.1) == math.inf
        assert math.isnan(found.longest_interval(1e-5))


@pytest.mark.parametrize("policy", ["periodic", "age"])
def test_early_failures_count_from_the_end_of_the_burn_in(policy):
    found = br.optimal_pm(POISSON.at({"scale": 100, "shape": 0.5}), cost_failure=10, cost_pm=1, policy=policy)
    # The intensity is 0.05 / sqrt(age), and so 0.01 at the age of 25.
    assert found.longest_interval(0.01, burn_in=26) == math.inf
    assert math.isnan(found.longest_interval(0.01, burn_in=24))
    assert math.isnan(found.longest_interval(0.01))
    with pytest.raises(ValueError, match="burn_in must be"):
        found.longest_interval(0.01, burn_in=-1)


@pytest.mark.parametrize(("bears_on", "recommended"), [(FINDINGS, False), (COEFFICIENTS, True)])
def test_pm_is_not_recommended_on_a_finding_that_is_in_doubt(bears_on, recommended):
    fit = fitted({"scale": 100, "shape": 2.5}, [150] * 30, 1)
    doubt = Caution("misfit", "Something is amiss.", bears_on)
    fit._posterior.record = replace(fit._posterior.record, cautions=(doubt,))
    found = br.optimal_pm(fit, cost_failure=10, cost_pm=1)
    assert found.p_pays > 0.99
    assert found.recommended == repr(found).startswith("Do PM") == recommended
    assert (doubt in found.cautions) != recommended


def test_a_short_interval_rests_on_ages_that_late_entry_hid():
    fit = fitted({"scale": 200, "shape": 2.5}, [600] * 20, 1, starts=[60] * 20)
    assert "extrapolation" not in [each.kind for each in br.optimal_pm(fit, cost_failure=1, cost_pm=5).cautions]
    assert "extrapolation" in [each.kind for each in br.optimal_pm(fit, cost_failure=50, cost_pm=1).cautions]
