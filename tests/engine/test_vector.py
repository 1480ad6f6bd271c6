import numba
import numpy as np
import pytest
from scipy import special

from bayesrepair.engine.special import digamma, stirling_rest
from bayesrepair.engine.vector import exp_in_place, log_in_place


@numba.njit
def both(for_exp, for_log):
    exp_in_place(for_exp)
    log_in_place(for_log)


def test_exp_and_log_are_good_to_two_units_in_the_last_place():
    generator = np.random.default_rng(0)
    x = np.r_[generator.uniform(-708, 709, 50_000), generator.normal(size=50_000), 0.0, 1e-300]
    y = np.r_[np.exp(x), 1 + generator.normal(size=1000) * 1e-9, 5e-324, 1e-310]
    exps, logs = x.copy(), y.copy()
    both(exps, logs)
    np.testing.assert_array_max_ulp(exps, np.exp(x), 2)
    np.testing.assert_array_max_ulp(logs, np.log(y), 2)


def test_the_ends_of_their_ranges():
    exps, logs = np.array([-np.inf, -800, 800, np.inf, np.nan]), np.array([0.0, -1, np.inf, np.nan])
    both(exps, logs)
    np.testing.assert_array_equal(exps, [0, 0, np.inf, np.inf, np.nan])
    np.testing.assert_array_equal(logs, [-np.inf, np.nan, np.inf, np.nan])


@pytest.mark.parametrize("x", [1e-3, 0.5, 3.0, 11.9, 12.1, 500.0])
def test_digamma_and_stirlings_rest(x):
    assert digamma(x) == pytest.approx(special.digamma(x), rel=1e-13)
    rest = special.gammaln(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    assert stirling_rest(x) == pytest.approx((rest, special.digamma(x) - np.log(x) + 0.5 / x), abs=1e-11)
