import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesrepair as br
from tests.support import case_name, dataset, reference

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")


@pytest.mark.parametrize("case", reference("trend_renewal")["mle"], ids=case_name)
def test_reference_maxima(case):
    model, data = br.TrendRenewal(**case["options"]), dataset(case["data"])
    found = model.mle(data)
    assert found.loglik == pytest.approx(case["loglik"], abs=1e-3)
    assert found.params == pytest.approx(case["params"], rel=1e-3)
    assert model.loglik(data, found.params).sum() == pytest.approx(found.loglik)


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_intervals_against_the_closed_profile_of_a_power_law(level):
    data = dataset("air_conditioner")
    times = data.frame["time"].to_numpy()[:-1]
    count, logs = len(times), np.log(times[-1] / times).sum()

    def excess(shape):
        return count * np.log(count / logs / shape) - count + shape * logs - stats.chi2.ppf(level, 1) / 2

    expected = [optimize.brentq(excess, *ends) for ends in ((0.01, count / logs), (count / logs, 20))]
    found = br.TrendRenewal().mle(data).intervals(level)
    assert list(found) == ["lower", "upper"]
    assert found.loc["shape"].to_list() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("valve_seats", ("power", "weibull", "gamma")),
        ("valve_seats", ("loglinear", "gamma")),
        ("closing_valves", ("constant", "weibull", "two_point")),
        ("braking_grids", ("power", "exponential", None, ["batch"])),
    ],
)
def test_at_each_end_of_an_interval_a_fit_with_it_fixed_has_dropped_by_1_92(name, options):
    found = br.TrendRenewal(*options).mle(dataset(name))
    for key, ends in found.intervals().iterrows():
        for end in ends:
            fixed = {"coef": {"batch": end}} if key == "coef[batch]" else {key: end}
            drop = found.loglik - br.TrendRenewal(*options, priors=fixed).mle(dataset(name)).loglik
            assert drop < 1.9207 if end == 0 else drop == pytest.approx(1.9207, abs=2e-3), (key, end)


def test_an_end_that_the_data_leave_open():
    one_failure = pd.DataFrame({"system": [1, 1, 2], "time": [5.0, 9, 9], "event": ["failure", "end", "end"]})
    found = br.TrendRenewal("constant", frailty="gamma").mle(one_failure)
    assert found.params["frailty_variance"] == pytest.approx(0, abs=1e-8)
    assert found.intervals().loc["frailty_variance", "lower"] == 0
    assert found.intervals(0.9999999999).loc["scale", "upper"] == np.inf


def test_a_maximum_that_runs_away_is_named():
    regular = pd.DataFrame({"system": 1, "time": [10.0, 20, 30, 35], "event": ["failure"] * 3 + ["end"]})
    found = br.TrendRenewal("constant", "gamma").mle(regular)
    assert "renewal_shape" in repr(found).splitlines()[-1]
    assert "do not settle" in repr(found)
    assert "do not settle" not in repr(br.TrendRenewal("constant", "gamma").mle(dataset("valve_seats")))


def test_profiles_in_one_parameter_and_in_two():
    model, data = br.TrendRenewal(), dataset("valve_seats")
    found = pickle.loads(pickle.dumps(model.mle(data)))
    assert found.loglik - 0.01 < found.profile("shape").max() <= found.loglik
    surface = found.profile("scale", "shape", grid={"scale": [500, 600], "shape": [1.2, 1.6, 2.0]})
    assert surface.sel(scale=600, shape=1.6) == pytest.approx(-347.20189384956853)
    with pytest.raises(ValueError, match="not a free parameter.*scale, shape"):
        found.profile("beta")


def test_a_profile_follows_the_ridge_of_a_log_of_first_failures():
    """With no second failure, only the product of the two shapes is bounded."""
    times = [np.nan, 576.4, 460.9, 881.1, 505.1, 583.8, 742.4, 789.9, 1205.8, 995.5]
    failures = pd.DataFrame({"system": range(10), "time": times, "event": "failure"}).dropna()
    ends = pd.DataFrame({"system": range(10), "time": np.linspace(700, 1300, 10), "event": "end"})
    found = br.TrendRenewal(renewal="weibull").mle(pd.concat([failures, ends])).intervals(0.9)
    assert found.loc["shape", "lower"] < 0.01
    assert found.loc["renewal_shape", "upper"] > 300
    assert 0 < found.loc["scale", "lower"] < 739 < found.loc["scale", "upper"] < np.inf
