import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrepair as br
from bayesrepair.errors import NotApplicableError
from tests.support import dataset

POWER = br.TrendRenewal()
GROWING = {"scale": 2.0, "shape": 0.6}


def log(times=(10, 50, 200), end=500, start=0):
    rows = [(1, start, "start")] * bool(start) + [(1, time, "failure") for time in times] + [(1, end, "end")]
    return br.read(pd.DataFrame(rows, columns=["system", "time", "event"]), unit="hours")


def power_mtbf(age, scale, shape):
    return scale / shape * (age / scale) ** (1 - shape)


@pytest.fixture(scope="module")
def fit():
    return POWER.fit(br.read(POWER.simulate(GROWING, [1000], random_seed=1), unit="hours"), random_seed=1)


def test_the_mtbf_is_one_over_the_rate():
    found = POWER.at(GROWING).mtbf([0, 100, 500])
    assert (found.name, found.dims) == ("mtbf", ("chain", "draw", "time"))
    np.testing.assert_allclose(found[0, 0], power_mtbf(np.array([0, 100, 500]), **GROWING), atol=1e-100)
    assert POWER.at({"scale": 1, "shape": 3}).mtbf([0]).item() == math.inf


@settings(max_examples=30)
@given(st.floats(0.2, 0.9), st.floats(0.3, 3.5))
def test_the_further_time_in_closed_form(shape, ratio):
    now = power_mtbf(500, 2.0, shape)
    found = POWER.at({"scale": 2.0, "shape": shape}, log()).growth(ratio * now)
    assert (found.age, found.mtbf.item(), found.growth_rate.item()) == pytest.approx((500, now, 1 - shape))
    assert found.p_met == (ratio < 1) or ratio == pytest.approx(1)
    assert found.further_time.item() == pytest.approx(500 * max(ratio ** (1 / (1 - shape)) - 1, 0), abs=1e-6)


def test_a_loglinear_rate_reaches_its_target_in_closed_form():
    found = br.TrendRenewal("loglinear").at({"scale": 10, "slope": -0.002}, log()).growth(100)
    assert found.time_to_target() == pytest.approx(math.log(10) / 0.002 - 500, rel=1e-4)


@pytest.mark.parametrize("shape", [1, 1.5])
def test_without_growth_a_target_is_out_of_reach(shape):
    found = POWER.at({"scale": 100, "shape": shape}, log()).growth(200)
    assert (found.p_met, found.time_to_target(0.5)) == (0, math.inf)
    assert found.plot().get_xlabel() == "Test time (hours)"


def test_a_simulated_curve_meets_the_formula():
    found = br.VirtualAge().at(GROWING | {"repair_effect": 0}, log()).growth(45)
    assert found.mtbf.item() == pytest.approx(power_mtbf(500, **GROWING), rel=0.02)
    assert found.age + found.time_to_target() == pytest.approx(2 * (45 * 0.6 / 2) ** 2.5, rel=0.06)


def test_a_fit_answers_draw_by_draw(fit):
    scale, shape = (fit.idata.posterior[name] for name in ("scale", "shape"))
    found, now = fit.growth(60), power_mtbf(1000, scale, shape)
    np.testing.assert_allclose(found.mtbf, now)
    assert found.p_met == float((now >= 60).mean()) == float((found.further_time == 0).mean())
    later = power_mtbf(1000 + found.time_to_target(0.8), scale, shape)
    assert float((later >= 60).mean()) == pytest.approx(0.8, abs=1e-3)
    assert len(found.plot().lines) >= 4


def test_a_distant_target_carries_a_caution(fit):
    now = float(fit.growth().mtbf.median())
    assert not fit.growth(1.05 * now).cautions
    assert [each.kind for each in fit.growth(2 * now).cautions] == ["extrapolation"]


def test_the_duane_table_from_times_counts_and_a_late_start():
    exact = POWER.at(GROWING, log()).growth().table
    np.testing.assert_allclose(exact["observed"], [10, 25, 200 / 3, np.nan])
    np.testing.assert_allclose(exact["cumulative"], 0.6 * exact["mtbf"])
    rows = pd.DataFrame({"system": 1, "start": [0, 100], "stop": [100, 500], "count": [4, 6]})
    np.testing.assert_allclose(POWER.at(GROWING, br.read(rows, format="counts")).growth().table["observed"], [25, 50])
    late = POWER.at(GROWING, log([150, 300], start=100)).growth().table
    np.testing.assert_allclose(late["observed"][:2], [50, 100])
    assert late["cumulative"].iloc[-1] == pytest.approx(400 / (250**0.6 - 50**0.6))
    assert POWER.at(GROWING, log([])).growth(10).plot().get_ylabel() == "MTBF (hours)"


def test_crows_growth_test():
    data = dataset("growth_test")
    times = data.frame.loc[data.frame["event"] == "failure", "time"]
    logs = np.log(500 / times).sum()
    assert POWER.at(POWER.mle(data).params, data).growth().mtbf.item() == pytest.approx(500 * logs / 23**2, rel=1e-4)
    # Under flat priors on their logs, the expected count and the shape are independent gammas.
    count, shape = (stats.gamma.rvs(23, size=100_000, random_state=seed) for seed in (1, 2))
    expected = np.quantile(500 * logs / (count * shape), [0.05, 0.5, 0.95])
    np.testing.assert_allclose(POWER.fit(data, random_seed=1).growth().mtbf.quantile([0.05, 0.5, 0.95]), expected, 0.15)


def test_the_helicopters_counts():
    data = dataset("helicopter_counts")
    expected = power_mtbf(500, 2.69882, 0.8136111)
    assert POWER.at(POWER.mle(data).params, data).growth().mtbf.item() == pytest.approx(expected, rel=1e-4)
    found = POWER.fit(data, random_seed=1).growth(expected)
    assert 0.35 < found.p_met < 0.65
    np.testing.assert_allclose(found.table["observed"], found.table["time"] / np.cumsum([12, 6, 15, 3, 18, 16]))


def test_bad_questions(fit):
    for target in (0, -1, math.nan, "high"):
        with pytest.raises(ValueError, match="target must be"):
            fit.growth(target)
    with pytest.raises(ValueError, match="probability"):
        fit.growth(50).time_to_target(90)
    with pytest.raises(NotApplicableError, match="no target"):
        fit.growth().time_to_target()
    with pytest.raises(NotApplicableError, match="own data"):
        POWER.at(GROWING).growth()


def test_growth_after_a_change_of_slope_is_that_of_the_later_slope():
    params = {"scale": 20, "shape": 1.2, "shape_after": 0.5, "change_age": 200}
    now = 500 / (0.5 * 10**1.2 * 2.5**0.5)
    found = br.TrendRenewal("change_point").at(params, log()).growth(2 * now)
    assert (found.mtbf.item(), found.growth_rate.item(), found.time_to_target()) == pytest.approx((now, 0.5, 1500))


def test_a_target_may_lie_beneath_a_bathtubs_floor():
    known = br.TrendRenewal("bathtub").at({"scale": 3000, "shape": 4, "early_scale": 10, "early_shape": 0.5}, log())
    ages = np.linspace(500, 3000, 25_001)
    values = 1 / (0.05 * (ages / 10) ** -0.5 + 4 / 3000 * (ages / 3000) ** 3)
    assert known.growth(200).time_to_target() == pytest.approx(ages[np.argmax(values >= 200)] - 500, rel=2e-3)
    assert known.growth(1.01 * values.max()).time_to_target() == math.inf


def test_a_free_curve_cannot_project_growth(fit):
    free = br.TrendRenewal("piecewise").fit(fit.data, chains=2, random_seed=1)
    assert "prior" in [each.kind for each in free.growth(200).cautions]
    assert set(free.growth().cautions) <= set(free.cautions)
