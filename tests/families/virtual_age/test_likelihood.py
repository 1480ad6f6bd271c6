import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bayesrepair as br
from tests.support import case_name, dataset, reference
from tests.virtual_support import at_values, hazard, log_of, models, random_log, slow_loglik, values_for

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")
MODELS = list(models())
DATA = random_log(1)
EDGES = log_of(
    [(0, "planned"), (2, "failure"), (5, "planned"), (6, "failure"), (6, "end")],
    [(3, "caught"), (3, "end")],
    [(0, "end")],
    [(0, "planned"), (4, "end")],
)


def assert_gradient(model, data, params, rtol=2e-6):
    binding, theta = at_values(model, data, params)
    value, jacobian = binding.layout.with_jacobian(theta)
    assert np.isfinite(value).all()
    for parameter in binding.parameters:
        step = np.eye(len(theta))[parameter.slot] * 1e-6 * max(abs(theta[parameter.slot]), 0.01)
        above, below = binding.layout.pointwise([theta + step, theta - step])
        slope = (above - below) / (2 * step.sum())
        assert_allclose(jacobian[:, parameter.slot], slope, rtol=rtol, atol=2e-6, err_msg=parameter.key)


@pytest.mark.parametrize("case", reference("virtual_age")["loglik"], ids=case_name)
def test_the_reference_values(case):
    found = br.VirtualAge(**case["options"]).loglik(dataset(case["data"]), case["params"])
    assert found.sum() == pytest.approx(case["loglik"], abs=1e-9)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_every_option_against_the_slow_version_and_finite_differences(model):
    params = values_for(model)
    assert_allclose(model.loglik(DATA, params), slow_loglik(model, DATA, params), rtol=1e-11)
    assert_gradient(model, DATA, params)


@given(
    st.sampled_from(MODELS),
    st.integers(0, 1000),
    st.floats(0.4, 3),
    st.tuples(st.floats(-0.5, 1), st.floats(-0.5, 1)),
    st.floats(0.5, 20),
)
def test_any_values_on_a_log_cut_at_any_age(model, seed, shape, effects, age):
    data = random_log(seed).until(age)
    params = values_for(model, shape=shape, slope=shape / 9 - 0.1234, repair_effect=effects[0], pm_effect=effects[1])
    with np.errstate(all="ignore"):
        assert_allclose(model.loglik(data, params), slow_loglik(model, data, params), rtol=1e-8)


@pytest.mark.parametrize("rule", ["ara", "ari"])
@pytest.mark.parametrize("memory", [1, 2, 3, 7, 70, 71, None])
def test_a_finite_memory_is_the_published_sum(rule, memory):
    times = np.cumsum(np.random.default_rng(2).uniform(0.2, 1, 72))
    params = {"scale": 4.0, "shape": 2.6, "repair_effect": 0.3}
    expected = 0.0
    for n, (before, now) in enumerate(zip(np.r_[0, times], times, strict=False)):
        past = times[:n][::-1][:memory]
        weights = 0.3 * 0.7 ** np.arange(len(past))
        shift, cut = (weights @ past, 0) if rule == "ara" else (0, weights @ hazard(params, past)[0])
        rates, cumulatives = hazard(params, np.array([before, now]) - shift)
        expected += np.log(rates[1] - cut) - np.diff(cumulatives)[0] + cut * (now - before)
    data = log_of([*((time, "failure") for time in times), (times[-1], "end")])
    assert br.VirtualAge(repair=rule, memory=memory).loglik(data, params).item() == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("hazard", ["power", "loglinear"])
@pytest.mark.parametrize("frailty", [None, "gamma", "two_point"])
def test_minimal_repair_is_the_poisson_model_with_late_entry_ties_and_readings(hazard, frailty):
    data = log_of(
        [(2, "start", 1), (3, "failure", 2), (3, "failure", 0.5), (4, "planned"), (5, "reading", 3), (8, "end")],
        [(0, "reading", 0), (1, "failure"), (6, "failure", 1), (6, "end")],
        batch=[0, 1],
    )
    options = {"frailty": frailty, "covariates": ["load", "batch"]}
    model = br.VirtualAge(hazard, "minimal", **options)
    params = values_for(model)
    assert_allclose(model.loglik(data, params), br.TrendRenewal(hazard, **options).loglik(data, params), rtol=1e-12)
    assert_gradient(model, data, params)


@pytest.mark.parametrize("link", ["additive", "accelerated"])
def test_late_entry_under_the_other_links(link):
    data = log_of([(2, "start"), (3, "failure"), (8, "end")], [(1, "start"), (6, "end")], batch=[2, 1])
    model = br.VirtualAge(repair="minimal", frailty="gamma", covariates=["batch"], link=link)
    params = values_for(model, coef={"batch": 0.3})
    assert_allclose(model.loglik(data, params), slow_loglik(model, data, params), rtol=1e-12)
    assert_gradient(model, data, params)


@pytest.mark.parametrize("shape", [0.6, 1.0, 2.5])
def test_perfect_repair_is_the_renewal_model(shape):
    data = dataset("valve_seats")
    mean = 500 * float(mpmath.gamma(1 + 1 / shape))
    expected = br.TrendRenewal("constant", "weibull").loglik(data, {"scale": mean, "renewal_shape": shape})
    assert_allclose(br.VirtualAge(repair="perfect").loglik(data, {"scale": 500, "shape": shape}), expected)


@pytest.mark.parametrize(("memory", "rule"), [(1, "kijima1"), (None, "kijima2"), (1000, "kijima2")])
def test_ara_of_memory_one_and_of_all_are_kijimas_models(memory, rule):
    params = values_for(br.VirtualAge())
    found = br.VirtualAge(repair="ara", memory=memory).loglik(DATA, params)
    assert_allclose(found, br.VirtualAge(repair=rule).loglik(DATA, params), rtol=1e-13)


@pytest.mark.parametrize("rule", ["kijima1", "kijima2", "ara"])
def test_effects_of_zero_and_one_are_minimal_and_perfect_repair(rule):
    model, plain = br.VirtualAge(repair=rule, memory=3 if rule == "ara" else None), {"scale": 9, "shape": 0.7}
    for effect, same in ((0, "minimal"), (1, "perfect")):
        found = model.loglik(DATA, plain | {"repair_effect": effect, "pm_effect": effect})
        assert_allclose(found, br.VirtualAge(repair=same).loglik(DATA, plain), rtol=1e-12)


@pytest.mark.parametrize("options", [{}, {"repair": "kijima1"}, {"repair": "ara", "memory": 2}, {"repair": "ari"}])
@pytest.mark.parametrize("own", [{"shape": 0.5}, {"shape": 1.0}, {"shape": 2.0}, {"slope": 0.1}])
@pytest.mark.parametrize("effect", [0.0, 0.01, 1.0])
def test_pieces_of_no_length_and_ages_of_zero_are_finite(options, own, effect):
    model = br.VirtualAge("power" if "shape" in own else "loglinear", **options)
    params = {"scale": 5.0, **own, "repair_effect": effect, "pm_effect": effect}
    binding, theta = at_values(model, EDGES, params)
    value, jacobian = binding.layout.with_jacobian(theta)
    cut_to_nothing = model.repair == "ari" and effect == 1 and own.get("shape", 2) <= 1
    assert np.isfinite(value[1:]).all() and np.isfinite(value[0]) != cut_to_nothing
    assert np.isfinite(jacobian).all() and value[2] == 0
    # ARI cuts a share of λ(0) at the first PM, and the power law's λ(0) itself leaps as the shape passes 1.
    if effect < 1 and not (model.repair == "ari" and own == {"shape": 1.0}):
        assert_gradient(model, EDGES, params, rtol=1e-5)


def test_a_negative_intensity_has_zero_likelihood():
    # Both are positive at the one failure, and fall below zero only later.
    data = log_of([(1, "failure"), (30, "end")], [(2, "end")], batch=[1, 0])
    ari = br.VirtualAge(repair="ari").loglik(data, {"scale": 5, "shape": 0.5, "repair_effect": 0.3})
    additive = br.VirtualAge(covariates=["batch"], link="additive")
    added = additive.loglik(data, {"scale": 5, "shape": 0.5, "repair_effect": 0.3, "coef": {"batch": -0.1}})
    for found in (ari, added):
        assert found.tolist() == [-np.inf, pytest.approx(-(0.4**0.5))]
    # And here only at first, while a rising hazard is still near zero.
    early = additive.loglik(data, {"scale": 1, "shape": 2, "repair_effect": 0.3, "coef": {"batch": -0.1}})
    assert early.iloc[0] == -np.inf


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.VirtualAge(), {"scale": 3.0, "shape": 1.02, "repair_effect": -0.5}),
        (br.VirtualAge(repair="ara", memory=40), {"scale": 3.0, "shape": 1.02, "repair_effect": -0.9}),
        (br.VirtualAge("loglinear", "minimal", count_factor=True), {"scale": 1.0, "slope": -0.5, "count_factor": 1.65}),
    ],
    ids=["harm", "harm with a finite memory", "a falling hazard that failures raise"],
)
def test_the_load_survives_where_the_cumulative_hazard_cancels(model, params):
    count = 150
    data = log_of([*((time, "failure") for time in range(1, count + 1)), (count, "end")])
    with mpmath.workdps(80):
        scale, expected, gains = mpmath.mpf(params["scale"]), 0, []
        for n in range(count):
            age = mpmath.mpf(sum(gains))
            if "shape" in params:
                shape = mpmath.mpf(params["shape"])
                rate, rise = shape * (age + 1) ** (shape - 1), (age + 1) ** shape - age**shape
                factor = scale**-shape
            else:
                rate = mpmath.exp(-(age + 1) / 2)
                rise, factor = 2 * (mpmath.exp(-age / 2) - rate), mpmath.mpf(1.65) ** n / scale
            expected += mpmath.log(factor * rate) - factor * rise
            gains.append(mpmath.mpf(1))
            reach = model.memory or count
            gains[-reach:] = [gain * (1 - params.get("repair_effect", 0)) for gain in gains[-reach:]]
    assert model.loglik(data, params).item() == pytest.approx(float(expected), rel=1e-9)
    assert_gradient(model, data, params, rtol=1e-4)


@given(st.sampled_from(MODELS), st.lists(st.floats(-60, 60), min_size=10, max_size=10))
def test_wild_values_never_give_nan(model, logs):
    binding, theta = at_values(model, DATA, values_for(model))
    for parameter, log in zip(binding.parameters, logs, strict=False):
        if parameter.name not in ("p_good", "good_level"):
            theta[parameter.slot] = np.exp(log) if parameter.lower == 0 else min(log, parameter.upper)
    assert (binding.layout.pointwise(theta) < np.inf).all()


def test_a_fleet_in_many_chunks_is_its_systems_one_by_one():
    data = random_log(3, [400, *np.random.default_rng(3).integers(0, 12, 300), 260, 3])
    model = br.VirtualAge(repair="ara", memory=5, count_factor=True, covariates=["load", "batch"], link="accelerated")
    binding, theta = at_values(model, data, values_for(model))
    together, apart = binding.layout.with_jacobian(theta), binding.layout.with_jacobian([theta] * len(data))
    assert_allclose(np.column_stack(together), np.column_stack(apart), rtol=1e-12)


@pytest.mark.parametrize("options", [{}, {"repair": "ari", "memory": 3}, {"repair": "kijima1", "frailty": "gamma"}])
def test_skipping_the_derivatives_changes_no_value(options):
    model, truth = br.VirtualAge(**options), {"scale": 100, "shape": 2, "repair_effect": 0.5}
    truth |= {"frailty_variance": 0.4} if model.frailty else {}
    known = model.at(truth, model.simulate(truth, [600] * 5, random_seed=1))._posterior
    layout = known.binding.layout
    values, slopes = layout.with_jacobian(known.thetas)
    assert layout.pointwise(known.thetas)[0].tolist() == values.tolist()
    assert slopes[:, 0].all() and not layout.without_slopes.with_jacobian(known.thetas)[1][:, 0].any()
