import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import gamma, logsumexp

import bayesrepair as br
from bayesrepair.engine.process import CAUGHT, FAILED, PLANNED
from bayesrepair.families.hidden_repairs.filter import _most_gain
from tests.repair_support import (
    CREW,
    OTHER_CREW,
    TWO_CREWS,
    enumerate_patterns,
    gradients,
    log_of,
    log_step,
    seen_by,
    unpruned,
)
from tests.support import dataset

chances = st.sampled_from([0.0, 1.0]) | st.floats(1e-3, 1 - 1e-3)
crews = st.fixed_dictionaries(
    {
        "scale": st.floats(3, 40),
        "shape": st.floats(0.3, 4),
        "p_caught": st.floats(0.01, 0.99),
        "p_perfect_pm": chances,
        "p_perfect_repair": chances,
    }
)
events = st.tuples(st.floats(0.01, 12), st.sampled_from(["failure", "caught", "planned"]), st.sampled_from(["a", "b"]))


def rows_of(drawn, tail):
    times = np.cumsum([0.0, *(gap for gap, _, _ in drawn)])
    rows = [
        (time, event, None if event == "planned" else own)
        for time, (_, event, own) in zip(times[1:], drawn, strict=True)
    ]
    return [*rows, (times[-1] + tail, "end", None)]


@given(st.lists(events, max_size=11), st.sampled_from([0.0, 3.0]), crews)
def test_one_mechanism_equals_enumeration(drawn, tail, params):
    rows = [row[:2] for row in rows_of(drawn, tail)]
    exact = logsumexp(enumerate_patterns(rows, params)[1])
    assert br.ImperfectMaintenance().loglik(log_of(rows), params).item() == pytest.approx(exact, rel=1e-11, abs=1e-11)


@given(st.lists(events, max_size=10), crews, crews)
def test_two_mechanisms_equal_enumeration(drawn, first, second):
    rows, own = rows_of(drawn, 2.0), {"a": first, "b": second}
    exact = sum(logsumexp(enumerate_patterns(seen_by(rows, name), own[name])[1]) for name in own)
    params = {name: {"a": first[name], "b": second[name]} for name in first}
    assert br.ImperfectMaintenance().loglik(log_of(rows), params).item() == pytest.approx(exact, rel=1e-11, abs=1e-11)


@given(st.lists(events, max_size=11), crews)
def test_brown_proschan_equals_enumeration_and_ignores_pm(drawn, crew):
    rows = [row[:2] for row in rows_of(drawn, 1.0)]
    failures = [row for row in rows if row[1] in ("failure", "end")]
    exact = logsumexp(enumerate_patterns(failures, {**crew, "p_caught": 0.0})[1])
    params = {"scale": crew["scale"], "shape": crew["shape"], "p_perfect": crew["p_perfect_repair"]}
    assert br.BrownProschan().loglik(log_of(rows), params).item() == pytest.approx(exact, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize(("scale", "shape"), [(100.0, 1.8), (60.0, 0.6), (30.0, 5.0), (3000.0, 40.0)])
def test_the_ends_of_p_perfect_are_the_poisson_and_the_renewal_model(scale, shape):
    data, life = dataset("air_conditioner"), {"scale": scale, "shape": shape}
    renewal = br.TrendRenewal(trend="constant", renewal="weibull")
    expected = {
        0.0: br.TrendRenewal().loglik(data, life),
        1.0: renewal.loglik(data, {"scale": scale * gamma(1 + 1 / shape), "renewal_shape": shape}),
    }
    binding = br.BrownProschan()._bind(data)
    for p, loglik in expected.items():
        value, jacobian = binding.layout.with_jacobian(binding.thetas({**life, "p_perfect": p}))
        assert_allclose(value, loglik, rtol=1e-11)
        assert np.isfinite(jacobian).all()


@pytest.mark.parametrize(("p", "step"), [(0.0, 1e-9), (1.0, -1e-9)])
def test_the_gradient_at_the_ends_of_p_perfect_is_the_one_sided_one(p, step):
    binding = br.BrownProschan()._bind(dataset("air_conditioner"))
    at, near = (binding.thetas({"scale": 70.0, "shape": 1.1, "p_perfect": each}) for each in (p, p + step))
    (value, jacobian), (moved, beside) = (binding.layout.with_jacobian(each) for each in (at, near))
    slots = [each.slot for each in binding.parameters]
    assert_allclose(jacobian[0, slots], beside[0, slots], rtol=1e-6)
    assert jacobian[0, slots[-1]] == pytest.approx((moved - value).item() / step, rel=1e-3)


def test_with_all_work_perfect_it_is_the_repair_alert_model():
    data = br.ImperfectMaintenance().simulate(CREW, [80] * 5, planned=13, random_seed=1)
    shared = {name: CREW[name] for name in ("scale", "shape", "p_caught")}
    renewed = br.ImperfectMaintenance().loglik(data, {**shared, "p_perfect_pm": 1, "p_perfect_repair": 1})
    assert_allclose(renewed, br.RepairAlert("weibull", "hazard").loglik(data, shared), rtol=1e-12)


def test_gradients_equal_differences_on_long_histories():
    model = br.ImperfectMaintenance()
    data = model.simulate(TWO_CREWS, [1500, 40, 0.1], planned=30, random_seed=2)
    assert_allclose(*gradients(model, data, TWO_CREWS), rtol=1e-5, atol=1e-5)
    assert_allclose(*gradients(br.BrownProschan(), data, {"scale": 20, "shape": 1.7, "p_perfect": 0.3}), rtol=1e-5)


@pytest.mark.parametrize("crew", [CREW, OTHER_CREW, {**CREW, "shape": 1.0, "p_caught": 0.999}, {**CREW, "shape": 5.0}])
def test_dropping_old_candidates_changes_nothing(crew):
    data = br.ImperfectMaintenance().simulate(CREW, [1800], planned=50, random_seed=3)
    rows = list(data.frame[["time", "event"]].itertuples(index=False))
    assert br.ImperfectMaintenance().loglik(data, crew).item() == pytest.approx(unpruned(rows, crew), rel=1e-12)


@pytest.mark.parametrize("event", ["failure", "caught"])
@pytest.mark.parametrize(
    ("scale", "shape", "p", "gaps"),
    [
        (0.001, 0.5, 0.5, [1e3] + [1e-6] * 20 + [1e6]),  # only a unit that was never renewed outlasts the last gap
        (2.0, 3.0, 0.3, [1.0] * 14 + [1e-5] * 300),  # only a very old unit explains the burst
    ],
)
def test_a_candidate_that_was_negligible_can_come_back(scale, shape, p, gaps, event):
    params = {"scale": scale, "shape": shape, "p_caught": 0.3, "p_perfect_pm": p, "p_perfect_repair": p}
    times = np.cumsum(gaps)
    rows = [*((time, event) for time in times), (times[-1], "end")]
    found = br.ImperfectMaintenance().loglik(log_of(rows), params).item()
    assert found == pytest.approx(unpruned(rows, params), rel=1e-11)


@given(
    st.floats(0.05, 30),
    st.floats(1, 100),
    st.floats(-8, 3),
    st.sampled_from([("failure", FAILED), ("caught", CAUGHT), ("planned", PLANNED)]),
    crews,
)
def test_the_bound_on_what_was_dropped_holds_at_every_age(youngest, span, log_gap, event, crew):
    ages, gap = np.geomspace(youngest, span * youngest, 50), np.exp(log_gap)
    bound = _most_gain(ages[0], ages[-1], gap, event[1], np.log(crew["scale"]), crew["shape"], crew["p_caught"])
    rounding = 1e-14 * (1 + ((ages + gap) / crew["scale"]) ** crew["shape"])
    assert (log_step(ages, gap, event[0], crew) <= bound + 1e-10 + rounding).all()


@given(st.floats(-30, 30), st.floats(-5, 6), chances, chances, chances)
def test_wild_parameters_give_a_finite_gradient_or_no_likelihood(log_scale, log_shape, q, by_pm, by_repair):
    rows = [(time, ("failure", "caught", "planned")[time % 3]) for time in range(1, 30)]
    layout = br.ImperfectMaintenance()._bind(log_of([(0, "planned"), *rows, (29, "end")])).layout
    value, jacobian = layout.with_jacobian([np.exp(log_scale), np.exp(log_shape), q, by_pm, by_repair])
    assert np.isfinite(value).all() == (0 < q < 1)
    assert np.isfinite(jacobian).all()
