"""Several like parts, against a sum over which part each failure renewed."""

import itertools

import numpy as np
import pytest
from scipy.special import gamma, logsumexp

import bayesrepair as br
from tests.repair_support import log_of, scores

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "ignore::bayesrepair.ConvergenceWarning")


def enumerated(times, end, parts, scale, shape):
    """The log-likelihood, with a state for each set of times at which the parts may last have been renewed."""
    states, before = {(0.0,) * parts: 0.0}, 0.0
    for time, fails in [*((each, True) for each in times), (end, False)]:
        following = {}
        for renewed, log in states.items():
            ages = (time - np.array(renewed)) / scale
            log -= np.sum(ages**shape - ((before - np.array(renewed)) / scale) ** shape)
            for part in range(parts) if fails else ():
                key, rate = (*renewed[:part], *renewed[part + 1 :], time), shape / scale * ages[part] ** (shape - 1)
                following[key] = np.logaddexp(following.get(key, -np.inf), log + np.log(rate))
            following |= {} if fails else {renewed: log}
        states, before = following, time
    return logsumexp(list(states.values()))


def by_enumeration(data, parts, params):
    systems = data.frame.groupby("system")["time"].agg(list)
    return np.array([enumerated(times[:-1], times[-1], parts, **params) for times in systems])


def test_the_states_of_the_enumeration_stand_for_every_assignment():
    times, logs = np.array([0.4, 0.9, 1.1, 1.7]), []
    for owners in map(np.array, itertools.product(range(3), repeat=4)):
        lives = [np.diff(np.r_[0, times[owners == part], 2.0]) for part in range(3)]
        logs.append(sum(np.log(2.5 * each[:-1] ** 1.5).sum() - np.sum(each**2.5) for each in lives))
    assert enumerated(times, 2.0, 3, 1.0, 2.5) == pytest.approx(logsumexp(logs))


@pytest.mark.parametrize("shape", [0.6, 2.0, 4.0])
@pytest.mark.parametrize(("parts", "end", "allowed"), [(1, 9, 1e-9), (2, 5, 1e-9), (4, 1.8, 0.1), (16, 0.4, 0.005)])
def test_the_likelihood_is_near_the_sum_over_assignments(parts, end, allowed, shape):
    model, params = br.SuperposedRenewal(parts), {"scale": 1.0, "shape": shape}
    data = model.simulate(params, [end * min(shape, 1) ** 2] * 8, random_seed=parts)
    assert model.loglik(data, params).to_numpy() == pytest.approx(by_enumeration(data, parts, params), abs=allowed)


def test_one_part_is_the_weibull_renewal_process():
    params = {"scale": 10.0, "shape": 2.2}
    data = br.SuperposedRenewal(1).simulate(params, [80] * 3, random_seed=1)
    renewal = {"scale": 10 * gamma(1 + 1 / 2.2), "renewal_shape": 2.2}
    expected = br.TrendRenewal("constant", "weibull").loglik(data, renewal).to_numpy()
    assert br.SuperposedRenewal(1).loglik(data, params).to_numpy() == pytest.approx(expected)


def test_the_valve_seats_maximum_is_that_of_the_enumeration():
    seats = br.read(br.datasets.load("valve_seats").frame, ties="merge")
    best = br.SuperposedRenewal(16).mle(seats)
    assert best.loglik == pytest.approx(by_enumeration(seats, 16, best.params).sum(), abs=1e-4)
    for name, factor in itertools.product(best.params, (0.97, 1.03)):
        assert by_enumeration(seats, 16, best.params | {name: best.params[name] * factor}).sum() < best.loglik


@pytest.mark.parametrize(("parts", "end"), [(4, 12.0), (16, 3.0), (100, 1.2)])
def test_long_histories_have_a_mean_score_of_zero(parts, end):
    model, params = br.SuperposedRenewal(parts), {"scale": 1.0, "shape": 2.5}
    assert np.abs(scores(model, model.simulate(params, [end] * 200, random_seed=1), params)).max() < 4


def test_the_simulator_and_the_curve_agree_with_parts_that_are_simulated_one_by_one():
    model, params = br.SuperposedRenewal(6, covariates="load"), {"scale": 10.0, "shape": 3.0, "coef": {"load": 0.9}}
    ages = np.cumsum(10 * np.exp(-0.3) * np.random.default_rng(1).weibull(3, (20_000, 6, 8)), axis=2)
    counts = (ages < 13).sum(axis=(1, 2))
    error = counts.std() / np.sqrt(len(counts))
    data = model.simulate(params, [13] * len(counts), covariates={"load": 1.0}, random_seed=2)
    assert data.summary()["failures"].mean() == pytest.approx(counts.mean(), abs=6 * error)
    known = model.at(params)
    assert known.expected_failures([13], covariates={"load": 1}).item() == pytest.approx(counts.mean(), abs=4 * error)
    rise = np.diff(known.expected_failures([7.9, 8.1], covariates={"load": 1}).to_numpy().ravel()).item()
    assert known.rocof([0, 8], covariates={"load": 1}).to_numpy().ravel() == pytest.approx([0, rise / 0.2], rel=2e-3)


def test_a_forecast_knows_that_a_replaced_part_is_young():
    model, params = br.SuperposedRenewal(3), {"scale": 10.0, "shape": 4.0}
    rows = [(7.0, "failure"), (9.0, "failure"), (10.5, "failure")]
    quiet = np.exp(enumerated([7, 9, 10.5], 15, 3, 10, 4) - enumerated([7, 9, 10.5], 11, 3, 10, 4))
    counts = model.at(params, log_of([*rows, (11, "end")])).forecast(4, random_seed=1).counts
    assert float((counts == 0).mean()) == pytest.approx(quiet, abs=4 * np.sqrt(quiet * (1 - quiet) / counts.size))


def test_perfect_pm_begins_a_new_history():
    model, params = br.SuperposedRenewal(3, pm="perfect"), {"scale": 10.0, "shape": 2.5}
    data = log_of([(4, "failure"), (7, "failure"), (9, "planned"), (15, "failure"), (17, "end")])
    expected = enumerated([4, 7], 9, 3, **params) + enumerated([6], 8, 3, **params)
    assert model.loglik(data, params).item() == pytest.approx(expected)
    assert np.abs(scores(model, model.simulate(params, [40] * 500, planned=12, random_seed=1), params)).max() < 4
    same = (each.at(params) for each in (model, br.SuperposedRenewal(3)))
    intervals = [br.optimal_pm(each, cost_failure=10, cost_pm=5).interval for each in same]
    ages = np.linspace(2, 8, 601)
    cheapest = ages[np.argmin((5 + 10 * model.at(params).expected_failures(ages).to_numpy().ravel()) / ages)]
    assert intervals == pytest.approx([cheapest] * 2, abs=0.03)


@pytest.mark.parametrize("parts", [0, 2.5, True, 10**6, "16"])
def test_parts_must_be_a_whole_number(parts):
    with pytest.raises(ValueError, match="parts must be a whole number"):
        br.SuperposedRenewal(parts)
