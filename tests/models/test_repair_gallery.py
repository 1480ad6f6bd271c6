import numpy as np
import pytensor
import pytest
from numpy.testing import assert_allclose

import bayesrepair as br
from tests.repair_support import log_of
from tests.support import gallery

PYTHON = pytensor.compile.Mode("py", "fast_compile")
CASES = {
    "repair_alert": (br.RepairAlert("weibull"), {"scale": 9.0, "shape": 1.6, "alert_shape": 2.3, "p_caught": 0.4}),
    "brown_proschan": (br.BrownProschan(), {"scale": 9.0, "shape": 1.6, "p_perfect": 0.4}),
}
DATA = log_of(
    [(3, "failure"), (5, "caught"), (9, "planned"), (11, "failure"), (12, "failure"), (20, "end")],
    [(7, "end")],
    [(4, "caught"), (10, "failure"), (10, "end")],
)


@pytest.mark.parametrize("name", CASES)
def test_an_open_model_equals_the_library_in_terms_density_and_gradient(name):
    model, params = CASES[name]
    found = []
    for graph in (gallery(name).build(DATA), model.build(DATA)):
        assert [variable.name for variable in graph.free_RVs] == list(params)
        inputs, density = graph.value_vars, graph.logp()
        point = [np.log(value / (1 - value) if key.startswith("p_") else value) for key, value in params.items()]
        outputs = [graph.logp(graph["history"], sum=False)[0], density, *pytensor.grad(density, inputs)]
        found.append(np.hstack(pytensor.function(inputs, outputs, mode=PYTHON)(*point)))
    assert_allclose(found[0][:3], model.loglik(DATA, params), rtol=1e-12)
    assert_allclose(*found, rtol=1e-7)


@pytest.mark.parametrize("name", CASES)
def test_an_open_model_refuses_what_it_would_get_wrong(name):
    for rows in ([(1, "start"), (2, "caught"), (3, "failure")], [(2, "caught"), (3, "failure"), (3, "failure")]):
        with pytest.raises(ValueError, match="observed from new, and no tied"):
            gallery(name).build(log_of([*rows, (5, "end")]))
