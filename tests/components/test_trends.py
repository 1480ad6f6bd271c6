"""Every entry of TRENDS is held to what it declares, so a new trend is tested by being added."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesrepair.components.trends import TRENDS, age_at, curves, log_cumulative, log_rate

SCALE, STEP = 3.0, 1e-6
AGES = np.array([0.3, 1.0, 2.5, 4.0, 9.0])
pytestmark = pytest.mark.parametrize("trend", TRENDS.values(), ids=TRENDS)


def curve(trend, ages=AGES, scale=SCALE, shift=0.4):
    """Λ and λ, with the trend's own parameter ``shift`` above its plain value."""
    return [each[0] for each in curves(trend.code, np.array([scale]), np.array([trend.plain + shift]), ages)]


def test_the_rate_is_the_slope_of_the_cumulative_and_age_at_its_inverse(trend):
    cumulative, rate = curve(trend)
    assert_allclose(rate, (curve(trend, AGES + STEP)[0] - curve(trend, AGES - STEP)[0]) / (2 * STEP), rtol=1e-6)
    assert_allclose([age_at(trend.code, each, SCALE, trend.plain + 0.4) for each in cumulative], AGES)


@pytest.mark.parametrize("function", [log_cumulative, log_rate])
def test_the_derivatives(trend, function):
    def terms(log_scale, own, age):
        return function(trend.code, age, math.log(age), log_scale, own)

    point = np.array([math.log(SCALE), trend.plain + 0.4, 2.5])
    stated = terms(*point)[1:]
    slopes = [(terms(*(point + step))[0] - terms(*(point - step))[0]) / (2 * STEP) for step in STEP * np.eye(3)]
    assert_allclose(stated, slopes[: len(stated)], atol=1e-7)


def test_affine_is_declared_only_where_the_log_rate_is(trend):
    """Declared wrongly, it would pool a system's failures into a wrong likelihood, with no error."""
    basis, logs = np.column_stack([np.ones(len(AGES)), AGES, np.log(AGES)]), np.log(curve(trend)[1])
    assert trend.affine == np.allclose(basis @ np.linalg.lstsq(basis, logs)[0], logs, rtol=0, atol=1e-10)


def test_the_scale_and_the_plain_value_mean_what_is_declared(trend):
    power = trend.plain + 0.4 if trend.is_power else 1
    assert_allclose(curve(trend, scale=2 * SCALE)[0], curve(trend)[0] / 2**power)
    assert_allclose(curve(trend, shift=0.0)[1], 1 / SCALE)
    assert (np.diff(curve(trend)[1]) > 0).all() == bool(trend.name)
