"""Kinds of PM, each with its own effect."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayesrepair as br
from bayesrepair.inference.target import Target

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "ignore::bayesrepair.ConvergenceWarning")

MODEL = br.VirtualAge(repair="minimal", pm="kijima2", tasks="task")
EFFECTS = {"overhaul": 0.9, "service": 0.2}
TRUTH, SCHEDULE = {"scale": 600.0, "shape": 3.0, "pm_effect": EFFECTS}, {"overhaul": 1300, "service": 400}


def log(rows, **options):
    return br.read(pd.DataFrame(rows, columns=["time", "event", "task"]).assign(system=1), **options)


def expected(pm, start, end, effects=EFFECTS):
    """The failures between two ages under minimal repair, given the age and the kind of every PM since new."""
    total = age = now = 0.0
    for stop, kind in sorted([*pm, (start, ""), (end, "")]):
        total += (((age + stop - now) / 600) ** 3 - (age / 600) ** 3) * (start <= now < end)
        age, now = (age + stop - now) * (1 - effects.get(kind, 0.0)), stop
    return total


def every(schedule, end):
    return [(age, kind) for kind, interval in schedule.items() for age in range(interval, end, interval)]


@cache
def fitted():
    data = MODEL.simulate(TRUTH, [3000] * 12, planned=SCHEDULE, random_seed=1)
    return MODEL.fit(data, chains=2, draws=400, random_seed=1, progressbar=False)


@given(st.floats(0, 1), st.floats(0, 1))
def test_each_pm_takes_the_share_of_its_kind(first, second):
    effects, pm = {"overhaul": first, "service": second}, every(SCHEDULE, 3000)
    data = log([*((age, "planned", kind) for age, kind in pm), (3000, "end", None)])
    assert MODEL.loglik(data, TRUTH | {"pm_effect": effects}).sum() == pytest.approx(-expected(pm, 0, 3000, effects))


@pytest.mark.parametrize("repair", ["kijima1", "kijima2"])
def test_kinds_with_one_effect_are_plain_pm(repair):
    params = {"scale": 600.0, "shape": 3.0, "repair_effect": 0.3, "frailty_variance": 0.5}
    plain, model = (br.VirtualAge(repair=repair, frailty="gamma", tasks=tasks) for tasks in (None, "task"))
    found = model.loglik(fitted().data, params | {"pm_effect": dict.fromkeys(EFFECTS, 0.6)}).to_numpy()
    assert found == pytest.approx(plain.loglik(fitted().data, params | {"pm_effect": 0.6}).to_numpy(), abs=5e-4)


def test_each_kind_goes_on_at_its_own_interval_before_entry():
    schedule = {"overhaul": 700, "service": 300}
    pm = [(age + (kind == "service"), kind) for age, kind in every(schedule, 3000)]
    rows = [(1250, "start", None), *((age, "planned", kind) for age, kind in pm if age > 1250), (3000, "end", None)]
    assert MODEL.loglik(log(rows), TRUTH).sum() == pytest.approx(-expected(pm, 1250, 3000))


def test_replicates_forecasts_and_curves_do_the_right_kind():
    data, past = MODEL.simulate(TRUTH, [3000] * 300, planned=SCHEDULE, random_seed=1), every(SCHEDULE, 3000)
    known, mean = MODEL.at(TRUTH, data), expected(past, 0, 3000)
    for each in (data, known.simulate(random_seed=2)):
        assert each.summary()["failures"].mean() == pytest.approx(mean, abs=4 * math.sqrt(mean / 300))
        assert each.frame["task"].value_counts().to_dict() == {"service": 2100, "overhaul": 600}
    total = known.forecast(1000, planned={"overhaul": 700, "service": 350}, systems=[1], random_seed=1).total
    mean = expected([*past, (3300, "overhaul"), (3150, "service"), (3500, "service"), (3850, "service")], 3000, 4000)
    assert total.mean() == pytest.approx(mean, abs=4 * math.sqrt(mean / total.size))
    curve = known.expected_failures([2000], planned=SCHEDULE, random_seed=1)
    assert float(curve.mean()) == pytest.approx(expected(past, 0, 2000), rel=0.03)
    with pytest.raises(ValueError, match="planned= must be a dict by those kinds"):
        known.forecast(1000, planned=500)


def test_the_samplers_density_is_the_pooled_prior_times_the_likelihood():
    binding = fitted()._posterior.binding
    target, points = Target(binding, posterior=True), np.random.default_rng(0).normal(0, 0.4, (4, 6))
    heights, gradients = target.evaluate(points)
    values, steps = target.values(points), 1e-5 * np.eye(6)
    assert target.points(values) == pytest.approx(points)
    moved = [points[:, None] + side * steps for side in (1, -1)]
    up, down = (target.evaluate(each.reshape(-1, 6))[0].reshape(4, 6) for each in moved)
    assert gradients == pytest.approx((up - down) / 2e-5, rel=1e-3, abs=1e-3)

    up, down = (np.stack(list(target.values(each).values()), axis=-1) for each in moved)
    typical, spread = values["typical_pm_effect"], values["pm_effect_spread"]
    density = np.linalg.slogdet(up - down)[1] + binding.layout.pointwise(binding.thetas(values)).sum(axis=1)
    density += stats.beta.logpdf(typical, 2, 2) + stats.lognorm.logpdf(spread, 0.6, scale=math.exp(-0.5))
    density += stats.lognorm.logpdf(values["shape"], 1)
    density += stats.lognorm.logpdf(values["scale"], 2, scale=36_000 / binding.observed.sum())
    for share in (values[f"pm_effect[{kind}]"] for kind in EFFECTS):
        density += stats.logistic.logpdf(special.logit(share), special.logit(typical), spread) - np.log(
            share - share**2
        )
    assert np.ptp(heights - density) < 1e-5


def test_a_fit_tells_the_kinds_apart_and_every_verb_follows(tmp_path):
    fit = fitted()
    for kind, effect in EFFECTS.items():
        low, high = fit.idata["posterior"]["pm_effect"].sel(task=kind).quantile([0.002, 0.998])
        assert low < effect < high < low + 0.5
    assert fit.check(random_seed=1).passed and fit.residuals().passed
    assert len(fit.backtest(at=2000, random_seed=1).table) == 12
    assert not fit.forecast(1000, planned=SCHEDULE, random_seed=1).cautions[len(fit.cautions) :]
    assert "extrapolation" in [each.kind for each in fit.forecast(5000, planned=[], random_seed=1).cautions]
    assert set(MODEL.mle(fit.data).params) == set(TRUTH)
    ages = fit.virtual_age(1, times=[1299.999, 1300]).table["median"]
    assert ages[1] < 0.3 * ages[0]
    fit.save(tmp_path / "fit.nc")
    assert str(br.load(tmp_path / "fit.nc")) == str(fit)
    advice = br.optimal_pm(fit, cost_failure=1000, cost_pm={"overhaul": 900, "service": 600}, random_seed=1)
    assert advice.task == "overhaul"


def test_a_kind_that_nothing_followed_leans_on_the_others():
    effects = dict.fromkeys("abc", 0.9)
    data = MODEL.simulate(
        TRUTH | {"pm_effect": effects}, [4400] * 10, planned={"a": [900, 3600], "b": [1800], "c": [2700]}, random_seed=1
    )
    frame = pd.concat([data.frame, pd.DataFrame([{"system": 1, "time": 4399.9, "event": "planned", "task": "new"}])])
    draws = MODEL.fit(br.read(frame), chains=1, draws=90, random_seed=1, progressbar=False).idata["posterior"]
    assert 0.7 < draws["pm_effect"].sel(task="new").median() < 0.95


def test_what_cannot_be_told_apart_is_refused():
    rows = [(5, "planned", "a"), (7, "failure", None), (9, "end", None)]
    for data, params, message in (
        (log([*rows, (6, "planned", None)]), TRUTH, "'task' is empty for 1 PM"),
        (log(rows), TRUTH, "No pm_effect is known for the PM of the kind 'a'"),
        (log(rows, columns={"task": None}), TRUTH, "no column 'task'"),
        (log(rows, rounded="up", resolution=1), TRUTH | {"pm_effect": {"a": 0.5}}, "Leave out tasks="),
    ):
        with pytest.raises(br.DataError, match=message):
            MODEL.loglik(data, params)
    for options in ({"repair": "ari"}, {"pm": "perfect"}, {"count_factor": True}, {"covariates": ["task"]}):
        with pytest.raises(ValueError, match="tasks"):
            br.VirtualAge(tasks="task", **options)
