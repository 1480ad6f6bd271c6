"""The survival of a gamma gap."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from bayesrepair.components.renewal import gamma_tail


@given(st.floats(-1, 4), st.floats(-14, 6))
def test_the_tail_is_scipys_on_both_sides_of_where_it_is_taken_for_certain(log_shape, deviations):
    shape = 10**log_shape
    log_gap = deviations / math.sqrt(shape + 1)
    found = gamma_tail.function((log_gap, shape, math.lgamma(shape), special.digamma(shape)), 0.0)[0]
    assert found == pytest.approx(stats.gamma.logsf(shape * math.exp(log_gap), shape), rel=1e-8, abs=1e-10)
