"""The trends that are not monotone, in the cube, in PyMC, on rounded times and on the command line."""

import numpy as np
import pytest

import bayesrepair as br
from tests.cli.test_fitting import typed

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "ignore::bayesrepair.ConvergenceWarning")
QUICK = {"draws": 200, "tune": 150, "chains": 2, "progressbar": False, "random_seed": 1}
TRUTH = {"scale": 800, "shape": 5, "early_scale": 200, "early_shape": 0.4}


def fleet(size=30):
    return br.TrendRenewal("bathtub").simulate(TRUTH, [1000] * size, random_seed=1)


@pytest.mark.parametrize(("trend", "knots"), [("bathtub", None), ("change_point", None), ("spline", [500])])
def test_the_cube_finds_the_trend_and_nests_the_constant_rate(trend, knots):
    cube = br.cube(fleet(), trend=trend, knots=knots, max_refits=0, **QUICK)
    assert (cube.tests["statistic"] >= 0).all()
    assert cube.tests.loc[("HPP", "NHPP"), "p_value"] < 0.001
    best = br.TrendRenewal(trend, knots=knots).mle(cube.data)
    assert cube.table.loc["NHPP", "max_loglik"] == pytest.approx(best.loglik, abs=1e-3)


def test_pymc_draws_a_free_curves_random_walk_and_gives_back_a_fit_with_its_origin():
    import pymc as pm

    frame = fleet(10).frame
    data = br.read(frame.assign(year=2019 + frame["system"].astype(int) % 2))
    model = br.TrendRenewal("piecewise", knots=[200, 700], covariates=["year"])
    graph = model.build(data)
    rates, roughness = pm.draw([graph["rate"], graph["roughness"]], 2000, random_seed=1)
    # 4,000 standard normal steps, whose spread has a standard error of 1.1%.
    assert (np.diff(np.log(rates)) / roughness[:, None]).std() == pytest.approx(1, abs=0.045)
    theirs, ours = (model.fit(data, sampler=sampler, **QUICK) for sampler in ("pymc", None))
    totals = [fit.forecast(100, random_seed=1).total for fit in (theirs, ours)]
    assert abs(totals[0].mean() - totals[1].mean()) < 0.4 * totals[1].std()


def test_rounded_times_under_a_renewal_law_of_shape_one_are_poisson_counts():
    frame = fleet(10).frame
    data = br.read(frame.assign(time=np.ceil(frame["time"] / 25) * 25), rounded="up", resolution=25)
    params = {"rate": {"0 to 200": 0.005, "200 to 700": 0.002, "700 to 1000": 0.008}}
    poisson = br.TrendRenewal("piecewise")
    summed = br.TrendRenewal("piecewise", "weibull").loglik(data, params | {"renewal_shape": 1.0})
    assert summed.sum() == pytest.approx(poisson.loglik(data, params).sum(), abs=0.1)


def test_knots_on_the_command_line():
    assert typed("--trend", "spline", "--knots", "100,400") == [br.TrendRenewal("spline", knots=[100, 400])]
