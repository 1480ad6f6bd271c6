"""The filter of hidden ages against each model's own story, enumeration and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import logsumexp

import bayesrepair as br
from tests.repair_support import gradients, log_of, scores, seen_from

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")

ALERT = br.RepairAlert("weibull")
CASES = {
    "hidden repairs": (br.BrownProschan(), {"scale": 10.0, "shape": 3.0, "p_perfect": 0.4}),
    "early failures": (br.BrownProschan(), {"scale": 6.0, "shape": 0.6, "p_perfect": 0.7}),
    "a crew": (ALERT, {"scale": 10.0, "shape": 2.5, "alert_shape": 1.4, "p_caught": 0.5}),
    "an alert like the hazard": (br.RepairAlert(alert="hazard"), {"scale": 9.0, "p_caught": 0.6}),
    "three parts": (br.SuperposedRenewal(3), {"scale": 24.0, "shape": 2.5}),
}


def late_log(entry, model):
    second = "caught" if isinstance(model, br.RepairAlert) else "failure"
    rows = [(0, "start"), (3, second), (8, "failure"), (10, "paused"), (17, "resumed"), (19, "failure")]
    return [(entry + time, event) for time, event in [*rows, (21, "paused"), (21.5, "resumed"), (26, "end")]]


def sojourn_law(params):
    """The survival and the densities of a failure and of a catch, by integrating over the failure's age."""
    scale, shape, q = params["scale"], params.get("shape", 1.0), params.get("p_caught", 0.0)
    alert = params.get("alert_shape", shape)

    def life(x):
        return shape / scale * (x / scale) ** (shape - 1) * np.exp(-((x / scale) ** shape))

    def beyond(age):
        return quad(lambda x: life(x) * (age / x) ** alert, age, np.inf, epsabs=0, epsrel=1e-11)[0] if q else 0.0

    return {
        "end": lambda age: np.exp(-((age / scale) ** shape)) - q * beyond(age),
        "failure": lambda age: (1 - q) * life(age),
        "caught": lambda age: q * alert / age * beyond(age),
    }


def by_the_story(rows, params, parts, size=150_000):
    """The likelihood and its standard error, as the mean over simulated pasts of the chance of what was seen."""
    generator, scale, shape = np.random.default_rng(1), params["scale"], params.get("shape", 1.0)
    q, perfect, alert = params.get("p_caught", 0.0), params.get("p_perfect", 1.0), params.get("alert_shape", shape)
    grid = np.r_[0, np.geomspace(1e-5, 6 * scale, 300)]
    law = {name: np.array([each(max(x, 1e-9)) for x in grid]) for name, each in sojourn_law(params).items() if q}

    def density(name, age):
        if q:
            return np.exp(np.interp(age, grid, np.log(law[name])))
        return sojourn_law(params)[name](age)

    renewed, weights, now = np.zeros((size, parts)), np.ones(size), 0.0
    for time, event in rows:
        if event in ("start", "resumed"):
            births, clock, going = renewed.ravel(), np.full(renewed.size, now), np.arange(renewed.size)
            while len(going):
                age = clock[going] - births[going]
                floor = 0.0 if q else (age / scale) ** shape
                at = scale * (floor + generator.exponential(size=len(going))) ** (1 / shape)
                at *= np.where(generator.random(len(going)) < q, generator.random(len(going)) ** (1 / alert), 1)
                is_event = (at > age) & (births[going] + at < time)  # one that would have come already is drawn again
                clock[going[is_event]] = (births[going] + at)[is_event]
                is_renewed = going[is_event & (generator.random(len(going)) < perfect)]
                births[is_renewed] = clock[is_renewed]
                going = going[is_event | (at <= age)]
        else:
            weights *= np.prod(density("end", time - renewed) / density("end", now - renewed), axis=1)
            if event in ("failure", "caught"):
                hazards = np.cumsum(density(event, time - renewed) / density("end", time - renewed), axis=1)
                weights *= hazards[:, -1]
                part = np.sum(hazards < generator.random((size, 1)) * hazards[:, -1:], axis=1)
                chosen = np.flatnonzero(generator.random(size) < perfect)
                renewed[chosen, part[chosen]] = time
        now = time
    return np.log(weights.mean()), weights.std() / weights.mean() / np.sqrt(size)


@pytest.mark.parametrize("entry", [2.0, 15.0, 120.0])
@pytest.mark.parametrize("name", CASES)
def test_a_late_log_with_gaps_has_the_chance_that_the_story_gives(name, entry):
    model, params = CASES[name]
    rows, parts = late_log(entry, model), getattr(model, "parts", 1)
    expected, error = by_the_story(rows, params, parts)
    allowed = 0.003 if parts == 1 else 0.02  # the nodes' error, and that of taking parts to be independent
    assert model.loglik(log_of(rows), params).item() == pytest.approx(expected, abs=4 * error + allowed)


@pytest.mark.parametrize("name", CASES)
def test_the_gradient_is_that_of_the_value(name):
    model, params = CASES[name]
    data = log_of(*(late_log(entry, model) for entry in (0.5, 12.0, 900.0)), [(4.0, "failure"), (9.0, "end")])
    frame = data.frame.assign(last_failure_age=lambda each: np.where(each["system"] == 2, 7.0, np.nan))
    exact, by_differences = gradients(model, br.read(frame), params)
    assert exact == pytest.approx(by_differences, rel=2e-5, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_without_a_memory_it_is_the_poisson_likelihood(seed):
    generator = np.random.default_rng(seed)
    scale, shape, chance = generator.uniform(4, 12), generator.uniform(0.6, 2.5), generator.random()
    whole = br.TrendRenewal().simulate({"scale": scale, "shape": shape}, [60] * 8, random_seed=generator)
    data = seen_from(whole, generator.uniform(0, 40, 8), gap=(4, 4 + 9 * generator.random()), keep_last=seed % 2)
    constant = br.TrendRenewal("constant").loglik(data, {"scale": scale}).to_numpy()
    same = [
        br.BrownProschan().loglik(data, {"scale": scale, "shape": 1, "p_perfect": chance}),
        br.RepairAlert().loglik(data, {"scale": scale, "alert_shape": shape, "p_caught": 0}),
        br.SuperposedRenewal(5).loglik(data, {"scale": 5 * scale, "shape": 1}),
    ]
    assert np.array(same) == pytest.approx(np.tile(constant, (3, 1)), abs=1e-9)
    minimal = br.BrownProschan().loglik(data, {"scale": scale, "shape": shape, "p_perfect": 0})
    assert minimal.to_numpy() == pytest.approx(
        br.TrendRenewal().loglik(data, {"scale": scale, "shape": shape}), abs=1e-9
    )


@pytest.mark.parametrize("name", CASES)
def test_systems_seen_from_new_keep_their_likelihood_beside_a_late_one(name):
    model, params = CASES[name]
    new = model.simulate(params, [150] * 4, planned=40, random_seed=1)
    late = pd.DataFrame({"system": 5, "time": [9.0, 20.0], "event": ["start", "end"]})
    beside = model.loglik(br.read(pd.concat([new.frame, late])), params)
    assert beside.to_numpy()[:4] == pytest.approx(model.loglik(new, params).to_numpy(), abs=1e-9)


def test_a_known_last_renewal_truncates_the_first_sojourn():
    (_, params), rows = CASES["a crew"], [(30, "start"), (33, "caught"), (41, "failure"), (45, "end")]
    law, frame = sojourn_law(params), log_of(rows).frame
    for failure, pm, renewed in ((26.0, 21.0, 26), (20.0, 28.0, 28), (24.0, np.nan, 24)):
        expected = law["caught"](33 - renewed) / law["end"](30 - renewed) * law["failure"](8) * law["end"](4)
        data = br.read(frame.assign(last_failure_age=failure, last_pm_age=pm))
        assert ALERT.loglik(data, params).item() == pytest.approx(np.log(expected), abs=1e-8)


def test_a_unit_of_unknown_age_is_in_the_steady_state():
    (_, params), dates = CASES["a crew"], {"start": "2020-01-01", "end": "2020-01-20"}
    frame = pd.DataFrame({"system": 1, "date": ["2020-01-04", "2020-01-12"], "event": ["caught", "failure"]})
    data, law = br.read(frame, installed="unknown", **dates), sojourn_law(params)
    first, second, end = data.frame["time"].to_numpy()[-3:]
    mean, waiting = quad(law["end"], 0, 60)[0], quad(law["caught"], first, 60)[0]
    expected = waiting / mean * law["failure"](second - first) * law["end"](end - second)
    known = ALERT.at(params, data)
    assert ALERT.loglik(data, params).item() == pytest.approx(np.log(expected), abs=0.003)
    residual = -np.log(quad(law["end"], first, 60)[0] / mean)
    assert known.residuals().table["residual"][0] == pytest.approx(residual, abs=0.003)
    many = pd.concat([frame.assign(system=each) for each in range(4000)])
    counts = ALERT.at(params, br.read(many, installed="unknown", **dates)).simulate(random_seed=1).summary()["failures"]
    assert counts.mean() == pytest.approx(0.5 * end / mean, abs=4 * counts.sem())


def test_a_unit_that_had_not_failed_is_conditioned_on_that():
    (model, params), rows = CASES["hidden repairs"], [(13, "failure"), (15, "failure"), (24, "end")]
    data = br.read(log_of([(6, "start"), *rows]).frame.assign(last_failure_age=0.0))
    assert model.loglik(data, params).item() == pytest.approx(model.loglik(log_of(rows), params).item() + 0.6**3)


def test_planned_pm_is_assumed_to_have_kept_to_its_interval():
    (_, params), rows = CASES["a crew"], [(31, "start"), (33, "caught"), (38, "planned"), (48, "planned"), (50, "end")]
    shifted = [(time - 28, event) for time, event in rows[:2]] + [(10, "end")]
    rest = np.log(sojourn_law(params)["end"](10) * sojourn_law(params)["end"](2))
    assert ALERT.loglik(log_of(rows), params).item() == pytest.approx(
        ALERT.loglik(log_of(shifted), params).item() + rest
    )
    known = ALERT.at(params, log_of(rows))
    assert "every 10," in repr(known).replace("\n  ", " ")
    # The logs that are cut before the first recorded PM must assume the same.
    law = ALERT.at(params, log_of(shifted))
    assert known.residuals().table["residual"][0] == pytest.approx(law.residuals().table["residual"][0])


@pytest.mark.parametrize("keep_last", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_fleets_that_ran_from_new_and_were_seen_late_have_a_mean_score_of_zero(name, keep_last):
    model, params = CASES[name]
    entries = np.random.default_rng(2).exponential(20, 3000)
    whole = model.simulate(params, entries + 25, random_seed=3)
    assert np.abs(scores(model, seen_from(whole, entries, (8, 14), keep_last), params)).max() < 4


@pytest.mark.parametrize("name", CASES)
def test_replicates_and_forecasts_go_on_as_a_fleet_from_new_does(name):
    model, params = CASES[name]
    size, entry = 20_000, 11.0
    frame = model.simulate(params, [entry + 8] * size, random_seed=1).frame
    expected = frame[(frame["event"] == "failure") & (frame["time"] > entry + 4)]["system"].value_counts()
    mean = expected.sum() / size
    error = np.sqrt((expected**2).sum() / size - mean**2) * np.sqrt(2 / size)
    late = model.simulate(params, [entry + 8] * size, starts=entry + 4, random_seed=2)
    assert late.summary()["failures"].mean() == pytest.approx(mean, abs=4 * error)
    # A watch that ends in a gap says nothing, so its forecast is the fleet's mean.
    unseen = log_of(*[[(entry, "start"), (entry, "paused"), (entry + 4, "end")]] * 5)
    assert float(model.at(params, unseen).forecast(4, random_seed=3).counts.mean()) == pytest.approx(
        mean, abs=4 * error
    )


def test_the_chances_of_perfect_repairs_follow_from_enumeration():
    (model, params), times = CASES["hidden repairs"], np.array([13.0, 15.0, 24.0, 25.5])
    rows = [(6, "start"), *((time, "failure") for time in times), (33, "end")]
    patterns, logs = np.array(list(itertools.product([0, 1], repeat=4))), []
    for pattern in patterns:
        renewed = np.r_[0, np.maximum.accumulate(times * pattern)]
        after, before = (np.r_[times, 33] - renewed) / 10, (np.r_[6, times] - renewed) / 10
        logs.append(np.log(after[:-1] ** 2 * np.where(pattern, 0.4, 0.6)).sum() - np.sum(after**3 - before**3))
    data = br.read(log_of(rows).frame.assign(last_failure_age=0.0))
    found = model.at(params, data).perfect_repairs().table["p_perfect"]
    assert found.to_numpy() == pytest.approx(np.exp(logs - logsumexp(logs)) @ patterns)


def test_a_repair_before_a_gap_is_rated_by_the_likelihood_of_a_new_unit_after_it():
    model, params = CASES["hidden repairs"]
    rows = [(9, "start"), (12, "failure"), (13, "paused"), (16, "resumed"), (24, "failure"), (27, "end")]
    data = br.read(log_of(rows).frame.assign(last_failure_age=5.0))
    before = model.loglik(data.until(12), params).item()
    anew = model.loglik(log_of([(time - 12, event) for time, event in rows[2:]]), params).item()
    expected = 0.4 * np.exp(before + anew - model.loglik(data, params).item())
    assert model.at(params, data).perfect_repairs().table["p_perfect"][0] == pytest.approx(expected, abs=2e-3)
