import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import expit

import bayesrepair as br
from tests.support import gallery
from tests.virtual_support import log_of

PYTHON = pytensor.compile.Mode("py", "fast_compile")
PARAMS = {"scale": 9.0, "shape": 0.8, "repair_effect": 0.3, "pm_effect": 0.6}
DATA = log_of(
    [(3, "failure"), (5, "caught"), (9, "planned"), (11, "failure"), (12, "failure"), (20, "end")],
    [(7, "end")],
    [(0, "planned"), (4, "caught"), (10, "failure"), (10, "end")],
)


def likelihood(graph):
    """The likelihood as a function of the free variables, after a check that its gradient is finite."""
    terms = graph["history"] if graph.potentials else pm.logp(graph["history"], graph.rvs_to_values[graph["history"]])
    slopes = pytensor.grad(terms.sum(), graph.free_RVs)
    function = pytensor.function(graph.free_RVs, [terms, *slopes], mode=PYTHON)

    def at(*values):
        found, *gradient = function(*values)
        assert np.isfinite(np.hstack(gradient)).all()
        return found

    return at


def test_open_kijima_two_equals_the_library_in_density_and_gradient():
    found = []
    for graph in (gallery("kijima2").build(DATA), br.VirtualAge().build(DATA)):
        assert [variable.name for variable in graph.free_RVs] == list(PARAMS)
        inputs, density = graph.value_vars, graph.logp()
        outputs = [graph.logp(graph["history"], sum=False)[0], density, *pytensor.grad(density, inputs)]
        point = (np.log(9.0), np.log(0.8), np.log(3 / 7), np.log(6 / 4))
        found.append(np.hstack(pytensor.function(inputs, outputs, mode=PYTHON)(*point)))
    assert_allclose(found[0][:3], br.VirtualAge().loglik(DATA, PARAMS), rtol=1e-12)
    assert_allclose(*found, rtol=1e-7)


def test_each_random_degree_acts_on_its_own_repair():
    at, luck = likelihood(gallery("random_degree").build(DATA)), np.array([1.0, -2.0, 0.5, 3.0])
    assert at(9.0, 0.8, 0.3, 0.0, 0.6, luck) == pytest.approx(br.VirtualAge().loglik(DATA, PARAMS).sum())
    expected, effects = 0.0, iter(expit(1.5 * luck))
    for _, rows in DATA.frame.groupby("system"):
        age = 0.0
        for gap, event in zip(np.diff(rows["time"], prepend=0), rows["event"], strict=True):
            expected += (age**2 - (age + gap) ** 2) / 81 + (np.log(2 * (age + gap) / 81) if event == "failure" else 0)
            age = (age + gap) * (1 - (next(effects) if event == "failure" else 0.6))
    assert at(9.0, 2.0, 0.5, 1.5, 0.6, luck) == pytest.approx(expected)


def test_two_parts_hold_the_librarys_models():
    added, multiplied = (likelihood(gallery("two_parts").build(DATA, each)) for each in ("added", "multiplied"))
    weibull, renewed = {"scale": 9.0, "shape": 0.8}, {"repair": "minimal", "pm": "perfect"}
    assert_allclose(added(1e30, 1.0, 9.0, 0.8), br.VirtualAge(**renewed).loglik(DATA, weibull))
    for both in (added, multiplied):
        assert_allclose(both(9.0, 0.8, 1e30, 1.0), br.TrendRenewal().loglik(DATA, weibull))
    expected = br.VirtualAge("loglinear", **renewed).loglik(DATA, {"scale": 9.0, "slope": 0.25})
    assert_allclose(multiplied(9.0, 1.0, 4.0, 1.0), expected)


@pytest.mark.parametrize(("lasting", "serviced"), [(0.5, 2.0), (3.0, 0.5)])
def test_multiplied_hazards_against_quadrature(lasting, serviced):
    def rate(age, last_pm):
        return lasting / 9 * (age / 9) ** (lasting - 1) * np.exp(((age - last_pm) / 6) ** serviced)

    expected = np.log(rate(3, 0) * rate(11, 9) * rate(12, 9))
    expected -= sum(quad(rate, begin, end, args=(begin,))[0] for begin, end in ((0, 5), (5, 9), (9, 20)))
    found = likelihood(gallery("two_parts").build(DATA, "multiplied"))(9.0, lasting, 6.0, serviced)
    assert found[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("name", ["kijima2", "random_degree", "two_parts"])
def test_an_open_model_refuses_late_entry(name):
    with pytest.raises(ValueError, match="observed from new"):
        gallery(name).build(log_of([(1, "start"), (2, "caught"), (3, "failure"), (5, "end")]))
