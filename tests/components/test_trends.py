"""Every trend is held to what it declares, so a new one is tested by being added."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesrepair as br
from bayesrepair.components.trends import TRENDS
from bayesrepair.components.trends.base import logs_of
from bayesrepair.components.trends.calls import _solved, age_at, cumulative_at, cumulatives, log_rates, trend_of
from bayesrepair.engine.jit import kernel
from bayesrepair.engine.linking import link
from bayesrepair.inference.values import prior_draws
from tests.support import dataset

AGES, STEP = np.array([3.0, 40.0, 155.0, 333.0, 480.0, 700.0, 1500.0]), 1e-6
pytestmark = pytest.mark.parametrize("name", TRENDS)


@kernel
def evaluated(theta, reals, ints, ages, logs, found, single):
    trend = trend_of(theta, reals, ints)
    cumulatives(trend, ages, logs, found[0])
    log_rates(trend, ages, logs, found[1])
    for i in range(ages.size):
        single[0, i], single[1, i] = cumulative_at(trend, ages[i]), age_at(trend, found[0, 0, i], 0.5 * i)


@kernel
def solved(theta, reals, ints, cumulative):
    return _solved(trend_of(theta, reals, ints), cumulative, 0.0)


def terms(binding, theta, ages=AGES):
    """Λ and log λ with their derivatives; and Λ and its inverse as the simulators get them."""
    link(binding.trend.compiled)
    found, single = np.zeros((2, len(theta) + 1, len(ages))), np.zeros((2, len(ages)))
    evaluated(theta, binding.layout.reals, binding.layout.ints, ages, logs_of(ages), found, single)
    return *found, single


def drawn(name):
    binding = br.TrendRenewal(name)._bind(dataset("valve_seats"))
    return binding, binding.thetas(prior_draws(binding, 8, np.random.default_rng(0)))


def test_the_rate_is_the_slope_of_the_cumulative_and_age_at_its_inverse(name):
    binding, thetas = drawn(name)
    for theta in thetas:
        cumulative, log_rate, single = terms(binding, theta)
        above, below = (terms(binding, theta, AGES * (1 + step)) for step in (STEP, -STEP))
        assert_allclose(np.exp(log_rate[0]), (above[0][0] - below[0][0]) / (2 * STEP * AGES), rtol=1e-5)
        assert_allclose(log_rate[-1] * AGES, (above[1][0] - below[1][0]) / (2 * STEP), atol=1e-6)
        assert_allclose(single, [cumulative[0], AGES], rtol=1e-8)


def test_the_derivatives_by_the_parameters(name):
    binding, thetas = drawn(name)
    for theta in thetas:
        stated = terms(binding, theta)
        for slot in range(1, len(theta)):
            step = STEP * theta[slot] * np.eye(len(theta))[slot]
            above, below = terms(binding, theta + step), terms(binding, theta - step)
            for which, size in enumerate((stated[0][0], 1.0)):
                slopes = (above[which][0] - below[which][0]) / (2 * STEP)
                assert_allclose(stated[which][slot] * theta[slot] / size, slopes / size, atol=1e-6, rtol=1e-6)


def test_a_closed_inverse_agrees_with_the_general_solver(name):
    binding, thetas = drawn(name)
    for theta in thetas:
        found = terms(binding, theta)[0][0]
        assert_allclose([solved(theta, binding.layout.reals, binding.layout.ints, each) for each in found], AGES, 1e-8)


def test_affine_is_declared_only_where_the_log_rate_is(name):
    """Declared wrongly, it would pool a system's failures into a wrong likelihood, with no error."""
    binding, thetas = drawn(name)
    basis = np.column_stack([np.ones(len(AGES)), AGES, np.log(AGES)])
    logs = np.array([terms(binding, theta)[1][0] for theta in thetas]).T
    assert binding.trend.affine == np.allclose(basis @ np.linalg.lstsq(basis, logs)[0], logs, rtol=0, atol=1e-10)


def test_the_cumulative_starts_at_zero(name):
    binding, thetas = drawn(name)
    cumulative, rate = binding.trend.curves(thetas[:, binding.trend_slots], [0.0])
    assert not cumulative.any() and not np.isnan(rate).any()
