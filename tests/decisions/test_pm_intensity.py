"""PM when a system's intensity reaches a level."""

import math

import numpy as np
import pytest

import bayesrepair as br
from bayesrepair.decisions.pm.triggered import _after_event

COSTS = {"cost_failure": 5.0, "cost_pm": 1.0, "policy": "intensity"}
WEAR = {"scale": 100.0, "shape": 3.0}


def hazard(age):
    return 3 / 100 * (age / 100) ** 2


def by_small_steps(level, horizon, repair_kept, pm_kept, count_factor, factor, runs, step=0.25):
    """The failures and the PM of many systems, by a chance of failure in each small step."""
    generator, (old, gain, count, failures, actions) = np.random.default_rng(1), np.zeros((5, runs))
    for _ in range(round(horizon / step)):
        multiple = factor * count_factor**count
        failed = generator.random(runs) < multiple * hazard(old + gain + step / 2) * step
        gain += step
        due = ~failed & (multiple * hazard(old + gain + step / 2) >= level)
        old = np.where(failed, old + repair_kept * gain, np.where(due, pm_kept * (old + gain), old))
        gain[failed | due] = 0.0
        failures, actions, count = failures + failed, actions + due, count + failed
        count *= ~due | (pm_kept > 0)
    return failures, actions


@pytest.mark.parametrize("renew", [False, True])
def test_the_cost_against_a_simulation_in_small_steps(renew):
    model = br.VirtualAge(repair="kijima1", pm="kijima2", count_factor=True, covariates=["load"])
    params = WEAR | {"repair_effect": 0.7, "pm_effect": 0.7, "count_factor": 1.05, "coef": {"load": 0.5}}
    advice = br.optimal_pm(model.at(params), **COSTS, horizon=300, covariates={"load": 1.0}, renew=renew)
    failures, actions = by_small_steps(advice.intensity, 300, 0.3, 0.0 if renew else 0.3, 1.05, math.exp(0.5), 4000)
    costs = (5 * failures + actions) / 300
    assert advice.recommended and math.isnan(advice.virtual_age)
    assert advice.pm_rate == pytest.approx(costs.mean(), abs=4 * costs.std() / math.sqrt(len(costs)))
    assert advice.interval == pytest.approx(300 / (actions.mean() + 1), rel=0.02)


def test_under_minimal_repair_it_is_the_papers_periodic_policy():
    known = br.VirtualAge(repair="minimal", pm="kijima2").at(WEAR | {"pm_effect": 0.6})
    advice, periodic = br.optimal_pm(known, **COSTS, horizon=5000), br.optimal_pm(known, cost_failure=5, cost_pm=1)
    assert advice.intensity == pytest.approx(hazard(advice.virtual_age), rel=1e-6)
    # From the first PM on, they come every V (1 - δ).
    age = advice.virtual_age
    count = math.ceil((5000 - age) / (0.6 * age))
    last = 5000 - age - (count - 1) * 0.6 * age + 0.4 * age
    failures = (age**3 + count * (age**3 - (0.4 * age) ** 3) - age**3 + last**3) / 100**3
    assert advice.pm_rate == pytest.approx((5 * failures + count) / 5000, rel=0.005)
    assert advice.pm_rate == pytest.approx(periodic.cost_rate, rel=0.02)
    assert 0.6 * age == pytest.approx(periodic.interval, rel=0.12)
    assert advice.periodic_rate == pytest.approx(advice.pm_rate, rel=0.015)


@pytest.mark.parametrize("memory", [1, 2, 3, 0])
def test_the_gauge_follows_the_formula_of_ara(memory):
    times, gains = np.random.default_rng(memory).exponential(size=9).cumsum(), np.zeros(max(memory, 1) + 1)
    for done, gap in enumerate(np.diff(times, prepend=0.0), 1):
        gains[0], recent = gap, times[:done][::-1][: memory or None]
        assert _after_event(gains, 0.3, memory) == pytest.approx(
            recent[0] - 0.7 * 0.3 ** np.arange(len(recent)) @ recent
        )


def test_a_fit_finds_the_level_and_the_systems_that_are_due():
    model, truth = br.VirtualAge(), WEAR | {"repair_effect": 0.7, "pm_effect": 0.8}
    data = model.simulate(truth, np.linspace(400, 600, 40), planned=150, random_seed=1)
    fit = model.fit(data, chains=2, draws=500, tune=400, random_seed=1)
    advice = br.optimal_pm(fit, **COSTS)
    assert advice.recommended and advice.pm_rate < advice.periodic_rate < advice.no_pm_rate
    assert advice.virtual_age == pytest.approx(
        br.optimal_pm(model.at(truth), **COSTS, horizon=600).virtual_age, rel=0.25
    )
    assert advice.table["cost_rate"].min() == pytest.approx(advice.pm_rate, rel=0.02)

    due, medians = advice.due(), fit.summary()["median"]
    for label, rows in data.frame.groupby("system"):
        age = 0.0
        for gap, event in zip(np.diff(rows["time"], prepend=0.0), rows["event"], strict=True):
            age = (age + gap) * (
                1 - {"failure": medians["repair_effect"], "planned": medians["pm_effect"]}.get(event, 0)
            )
        assert due.loc[label, "virtual_age"] == pytest.approx(age)
        assert due.loc[label, "due_in"] == pytest.approx(max(advice.virtual_age - age, 0), abs=1e-6)
    assert ((due["due_in"] == 0) == (due["intensity"] >= advice.intensity)).all()
    assert "intensity reaches" in repr(advice) and advice.plot().get_xscale() == "log"


@pytest.mark.parametrize("shape", [0.7, 1.0])
def test_no_level_where_nothing_wears(shape):
    known = br.VirtualAge().at({"scale": 100, "shape": shape, "repair_effect": 0.5, "pm_effect": 0.5})
    advice = br.optimal_pm(known, **COSTS, horizon=500)
    assert math.isinf(advice.intensity) and not advice.recommended and advice.saving == advice.p_pays == 0
    assert repr(advice) and advice.plot()


def test_what_cannot_be_followed_is_refused():
    with pytest.raises(br.NotApplicableError, match="VirtualAge"):
        br.optimal_pm(br.TrendRenewal().at(WEAR), **COSTS, horizon=500)
    with pytest.raises(br.NotApplicableError, match="'ari' has none"):
        br.optimal_pm(br.VirtualAge(repair="ari").at(WEAR | {"repair_effect": 0.5}), **COSTS, horizon=500)
    known = br.VirtualAge(repair="minimal").at(WEAR)
    with pytest.raises(ValueError, match="horizon="):
        br.optimal_pm(known, **COSTS)
    with pytest.raises(br.NotApplicableError, match="no kinds"):
        br.optimal_pm(known, cost_failure=5, cost_pm={"overhaul": 1})
