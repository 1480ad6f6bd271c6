from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import bayesrepair as br
from bayesrepair.engine.expint import first_orders
from bayesrepair.engine.expint_arrays import terms

# From 50-digit arithmetic.
REFERENCE = pd.read_csv(Path(__file__).with_name("expint_reference.csv"))
PYTHON = pytensor.compile.Mode("py", None)


def evaluate(parameter, x, as_gamma=False):
    return np.array(terms(*(np.array(each, float, ndmin=1) for each in np.broadcast_arrays(parameter, x)), as_gamma))


def with_gradients(function, parameter, x, mode=PYTHON):
    inputs = [pt.tensor(shape=[1 if size == 1 else None for size in np.shape(each)]) for each in (parameter, x)]
    value = function(*inputs)
    return pytensor.function(inputs, [value, *pytensor.grad(value.sum(), inputs)], mode=mode)(parameter, x)


@pytest.mark.parametrize("mode", [PYTHON, "NUMBA"], ids=["python", "numba"])
@pytest.mark.filterwarnings("error:Numba will use object mode")
def test_the_op_meets_the_reference(mode):
    value, by_order, by_x = with_gradients(br.ops.log_expint, REFERENCE["order"], REFERENCE["x"], mode)
    # The absolute term serves the two points where E is 1 to eleven digits, and its log is all but zero.
    assert_allclose(value, REFERENCE["log_expint"], rtol=1e-10, atol=1e-15)
    assert_allclose(by_order, REFERENCE["d_order"], rtol=1e-10)
    assert_allclose(by_x, REFERENCE["d_x"], rtol=1e-10)


@pytest.mark.parametrize("a", [-18.9, -19.1, -3.0, -0.5, 0.0, 0.49, 0.5, 1.0, 4.0, 31.0, 401.3])
def test_both_functions_agree_with_mpmath_on_each_side_of_every_seam(a):
    with mpmath.workdps(50):
        for x in (1e-100, 0.01, 1.49, 1.51, abs(a) + 0.99, abs(a) + 1.01, 900.0):
            exact, step, log_x = mpmath.mpf(a), mpmath.mpf(10) ** -15, mpmath.log(x)
            value, above, below, next_a = (mpmath.log(mpmath.gammainc(exact + h, x)) for h in (0, step, -step, 1))
            by_a = (above - below) / (2 * step)
            gamma = [value, by_a, -mpmath.exp((exact - 1) * log_x - x - value)]
            expint = [value - exact * log_x, log_x - by_a, -mpmath.exp(next_a - value) / x]
            assert_allclose(evaluate(a, x, True)[:, 0], np.array(gamma, float), rtol=1e-10, atol=1e-14)
            assert_allclose(evaluate(1 - a, x)[:, 0], np.array(expint, float), rtol=1e-10, atol=1e-14)


@given(st.floats(0.01, 60), st.floats(-20, 6))
def test_the_recurrence_between_orders_holds(order, log_x):
    x = np.exp(log_x)
    here, above = evaluate([order, order + 1], x)[0] + x
    assert order * np.exp(above) + x * np.exp(here) == pytest.approx(1, rel=1e-11)


@pytest.mark.parametrize("order", [-2, 0, 1, 2, 3, 20])
def test_it_is_smooth_across_whole_orders(order):
    offsets = np.array([-1e-7, -1e-12, 0, 1e-12, 1e-7])
    value, by_order, _ = evaluate(order + offsets, 0.3)
    assert_allclose(value, value[2] + by_order[2] * offsets, rtol=0, atol=1e-13)
    assert_allclose(by_order, by_order[2], rtol=1e-6)


def test_the_edges_of_the_range():
    assert_allclose(evaluate(3.0, 0.0)[:, 0], [-np.log(2), -0.5, -2])
    assert_allclose(evaluate(2.5, 0.0, True)[:, 0], [special.gammaln(2.5), special.digamma(2.5), 0])
    assert evaluate([1.0, 2.0], [0.0, np.inf])[0].tolist() == [np.inf, -np.inf]
    assert np.isnan(evaluate([1.0, np.nan, 1.0], [-1.0, 1.0, np.nan])).all()
    assert_allclose(evaluate(2.0, 1e300)[:, 0], [-1e300, -1e-300, -1])


def test_the_fast_path_equals_the_general_routine():
    x = np.r_[np.geomspace(1e-200, 0.01, 20), np.geomspace(0.01, 100, 200), 1.0]
    fast = np.array([first_orders(each, np.log(each)) for each in x]).T
    assert_allclose(fast, np.exp([evaluate(order, x)[0] + x for order in (1, 2)]), rtol=3e-14)
    assert_allclose(first_orders(1e200, np.log(1e200)), 1e-200)


def test_arguments_broadcast_and_gradients_are_summed():
    a, x = np.array([[0.5], [3.0]]), np.array([0.2, 1.0, 7.0])
    value, by_a, by_x = with_gradients(br.ops.log_upper_gamma, a, x)

    def scipy(a, x):
        return np.log(special.gammaincc(a, x)) + special.gammaln(a)

    assert_allclose(value, scipy(a, x), rtol=1e-12)
    assert_allclose(by_a, (scipy(a + 1e-6, x) - scipy(a - 1e-6, x)).sum(axis=1, keepdims=True) / 2e-6, rtol=1e-7)
    assert_allclose(by_x, (scipy(a, x + 1e-6) - scipy(a, x - 1e-6)).sum(axis=0) / 2e-6, rtol=1e-7)
    assert br.ops.log_expint(1, 2).eval(mode=PYTHON) == pytest.approx(np.log(special.exp1(2)), rel=1e-14)
    assert br.ops.log_expint(a, x).type.shape == (2, 3)
    assert br.ops.log_expint(1.5, np.empty(0)).eval(mode=PYTHON).shape == (0,)


def test_a_term_that_is_switched_off_leaves_the_gradient_finite():
    def masked(order, x):
        return pt.switch(x > 0, br.ops.log_expint(order, x), 0.0)

    _, by_order, by_x = with_gradients(masked, np.array(0.5), np.array([0.0, 1.0]))
    assert_allclose([by_order, *by_x], [-0.5148067540745378, 0, -1.8194837571173956])


def test_a_second_derivative_is_refused_and_not_taken_as_zero():
    x = pt.dscalar()
    with pytest.raises(pytensor.gradient.NullTypeGradError, match="first derivatives only"):
        pytensor.grad(pytensor.grad(br.ops.log_expint(1.0, x), x), x)
