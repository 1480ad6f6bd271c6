"""A model that can match a few events exactly has no maximum likelihood, and so no intervals and no tests."""

import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.comparison.likelihood_ratios import simplest
from bayesrepair.families.trend_renewal import cube_edges
from tests.decisions.history_cases import with_draws

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")


def one_system(failures, end):
    events = ["failure"] * len(failures) + ["end"]
    return br.read(pd.DataFrame({"system": 1, "time": [*failures, end], "event": events}))


@pytest.mark.parametrize(
    ("renewal", "failures"), [("exponential", [10]), ("weibull", [5]), ("weibull", [5, 10]), ("gamma", [4, 8])]
)
def test_an_unbounded_likelihood_gives_no_intervals(renewal, failures):
    best = br.TrendRenewal(renewal=renewal).mle(one_system(failures, 10))
    assert "has no maximum" in repr(best)
    with pytest.raises(br.DataError, match="rises without end"):
        best.intervals()


def test_a_likelihood_that_levels_off_keeps_its_intervals():
    rows = {"system": [1, 1, 1, 2], "time": [2, 7, 10, 10], "event": ["failure", "failure", "end", "end"]}
    best = br.TrendRenewal("constant", covariates=["x"]).mle(pd.DataFrame({**rows, "x": [0, 0, 0, -1]}))
    assert "do not settle it" in repr(best)
    assert best.intervals().loc["coef[x]", "upper"] == float("inf")


@pytest.mark.filterwarnings("ignore::bayesrepair.ConvergenceWarning")
def test_the_cube_makes_no_test_of_an_unbounded_model():
    log, start = one_system([2, 8], 10), {"scale": 5.0, "shape": 1.0, "renewal_shape": 2.0, "frailty_variance": 0.1}
    fits = {
        name: with_draws(model, log, {key: [start[key]] * 2 for key in model._parameter_names()})._posterior
        for name, model in cube_edges.corner_models(br.TrendRenewal(renewal="weibull", frailty="gamma")).items()
    }
    found = cube_edges.nested_maxima(fits, {name: fit.binding for name, fit in fits.items()})
    tests = cube_edges.edge_tests(fits, found)
    # A power of 1/2 makes the two gaps equal, and leaves the open one shorter.
    assert [name for name, each in found.items() if each.unbounded] == ["TRP", "HTRP"]
    assert pd.isna(tests.loc[("NHPP", "TRP"), "p_value"])
    choice = simplest(found, cube_edges.losers(found, tests))
    assert choice == "HPP"
    cube = br.cube(log, random_seed=1, draws=200, tune=200, chains=2)
    assert "No test is made of TRP and HTRP" in repr(cube).replace("\n", " ")
    assert list(cube.table.index[cube.table["max_loglik"] == float("inf")]) == ["TRP", "HTRP"]
