import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st

from bayesrepair.comparison import psis


@given(st.sampled_from([50, 200, 1000, 4000]), st.floats(0.2, 1.5), st.floats(0.01, 5), st.integers(0, 1000))
def test_equal_to_arviz(draws, efficiency, spread, seed):
    generator = np.random.default_rng(seed)
    logliks = -900 - spread * np.stack([generator.normal(size=draws), generator.chisquare(2, size=draws)])
    elpd, k, p = array_stats.loo(logliks[:, None, :], chain_axis=-2, draw_axis=-1, r_eff=efficiency)
    left_out, left_in, own_k = psis.leave_out(logliks, efficiency)
    np.testing.assert_allclose(left_out, elpd, rtol=1e-11)
    np.testing.assert_allclose(left_in - left_out, p, atol=1e-8)
    np.testing.assert_allclose(own_k, k, atol=1e-7)


def test_a_likelihood_that_never_varies_is_its_own_score():
    left_out, left_in, k = psis.leave_out(np.full((1, 1000), -3.0), 1.0)
    assert (left_out[0], left_in[0], k[0]) == (pytest.approx(-3), pytest.approx(-3), 0)


def test_weights_that_underflow_are_never_called_reliable():
    logliks = -np.random.default_rng(1).chisquare(1, size=(1, 1000)) * 1e4
    left_out, _, k = psis.leave_out(logliks, 1.0)
    assert np.isfinite(left_out[0]) and k[0] > 0.7
