import itertools

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrepair as br

FOUR = br.PeriodicTest.hokstad_frovig()
NAMES = FOUR._parameter_names()
# Both ways between two states, a multiple of a rate, three outcomes of a repair, and a test that can do harm.
TANGLED = br.PeriodicTest(
    ["both", "one", "none"],
    {("both", "one"): "2 * fail", ("one", "none"): "fail", ("one", "both"): "mend", ("both", "none"): "common"},
    {
        "both": {"both": 0.99, "one": 0.01},
        "one": "both",
        "none": {"none": "p", "one": "(1 - p) * q", "both": "(1 - p) * (1 - q)"},
    },
    "none",
)


def four_matrices(degrade, shock, worn, *left):
    rates = mp.matrix([[-degrade - shock, degrade, shock, 0], [0, -shock - worn, shock, worn], [0] * 4, [0] * 4])
    a, b, c = left
    return rates, mp.matrix([[1, 0, 0, 0], [1 - a, a, 0, 0], [1 - b, 0, b, 0], [1 - c, 0, 0, c]])


def tangled_matrices(fail, common, mend, p, q):
    rates = mp.matrix([[-2 * fail - common, 2 * fail, common], [mend, -mend - fail, fail], [0, 0, 0]])
    return rates, mp.matrix([["0.99", "0.01", 0], [1, 0, 0], [(1 - p) * (1 - q), (1 - p) * q, p]])


def enumerated(model, matrices, theta, times, found):
    """The log of the sum over every path of states that the rows allow."""
    rates, repair = matrices(*theta)
    running = {gap: mp.expm(rates * gap) for gap in set(np.diff(times, prepend=0.0))}
    steps = [running[times[0]], *(repair * running[gap] for gap in np.diff(times))]
    paths = itertools.product(*([model.states.index(name) for name in row.split("|")] for row in found))
    return mp.log(sum(mp.fprod(s[a, b] for s, a, b in zip(steps, (0, *p), p, strict=False)) for p in paths))


def check(model, matrices, theta, times, found):
    binding = model._bind(model.read(pd.DataFrame({"system": 1, "time": times, "state": found})))
    value, jacobian = binding.layout.with_jacobian(np.array(theta))
    with mp.workdps(70):
        exact, step = [mp.mpf(each) for each in theta], mp.mpf(10) ** -25
        centre = enumerated(model, matrices, exact, times, found)
        moved = [[x * (1 + step * (i == j)) for j, x in enumerate(exact)] for i in range(len(theta))]
        slopes = [float((enumerated(model, matrices, each, times, found) - centre) / step) for each in moved]
    assert value[0] == pytest.approx(float(centre), rel=1e-12)
    np.testing.assert_allclose(jacobian[0] * theta, slopes, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("times", [730.0 * np.arange(1, 7), [500.0, 1300, 1301, 9000, 9900, 60_000]])
@pytest.mark.parametrize(
    "rates",
    [(2e-5, 5e-6, 8e-5), (1e-7, 1e-7, 1e-7), (1e-4, 1e-4, 1e-4 + 1e-17), (1e-12, 1e-11, 1e-10), (1e-7, 1e-7, 0.01)],
)
def test_four_states_against_enumeration(rates, times):
    found = ["ok|degraded", "worn", "degraded", "shock|worn", "shock|worn", "ok"]
    check(FOUR, four_matrices, [*rates, 0.4, 0.1, 0.2], times, found)


@pytest.mark.parametrize("mend", [1e-7, 0.125, 1e4])
def test_a_stiff_chain_with_a_loop_against_enumeration(mend):
    assert TANGLED._parameter_names() == ["fail", "common", "mend", "p", "q"]
    times, found = [8760.0, 17520, 17521, 30_000, 1e5], ["one", "none", "both|one", "none", "both"]
    check(TANGLED, tangled_matrices, [1e-7, 1e-9, mend, 0.3, 0.6], times, found)


@given(st.lists(st.floats(-9, -2), min_size=3, max_size=3), st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_all_sequences_together_are_certain(logs, chances):
    rows = [
        (system, time, state)
        for system, path in enumerate(itertools.product(["ok", "degraded", "shock|worn"], repeat=3))
        for time, state in zip([700, 1500, 9000], path, strict=True)
    ]
    params = dict(zip(NAMES, [*(10.0 ** np.array(logs)), *chances], strict=True))
    loglik = FOUR.loglik(pd.DataFrame(rows, columns=["system", "time", "state"]), params)
    assert np.exp(loglik).sum() == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("alike", [(), [("shock", "worn")], [("ok", "degraded")]])
def test_pooling_keeps_the_total_and_its_gradient(alike):
    theta = np.array([2e-4, 5e-5, 8e-4, 0.4, 0.1, 0.2])
    times = np.random.default_rng(1).choice([700, 730, 730, 730, 1500.5, 30_000], (300, 6)).cumsum(axis=1)
    data = FOUR.simulate(dict(zip(NAMES, theta, strict=True)), [1e6] * 300, times=times, alike=alike, random_seed=1)
    binding = FOUR._bind(data)
    assert binding.pooled.ints.size < binding.layout.ints.size
    for pooled, whole in zip(binding.pooled.with_jacobian(theta), binding.layout.with_jacobian(theta), strict=True):
        np.testing.assert_allclose(binding.pooled.weights @ pooled, whole.sum(axis=0), rtol=1e-10)
