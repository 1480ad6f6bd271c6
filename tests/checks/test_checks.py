import warnings

import arviz_stats
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrepair as br
from bayesrepair.checks.prior_check import prior_draws
from bayesrepair.errors import NotApplicableError
from tests.decisions.history_cases import CASES, WEAR, ended_at_failure, with_draws
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
CONSTANT = br.TrendRenewal("constant")


@pytest.fixture(scope="module")
def valves():
    return CONSTANT.fit(dataset("closing_valves"), random_seed=1)


def test_a_constant_rate_misses_the_closing_valves(valves):
    check = valves.check()
    assert not check.passed and check.table.loc["spread", "missed"]
    assert "Try a frailty" in " ".join(check._sentences())
    assert br.TrendRenewal(frailty="two_point").fit(valves.data, random_seed=1).check().passed


@pytest.mark.parametrize(("size", "failures"), [(20, None), (8, 4), (1, 24), (60, 1)])
def test_quiet_on_fleets_from_the_model(size, failures):
    """At known parameters, which is the hardest case: a fit moves towards its own data."""
    doubted = 0
    for seed in range(25):
        end = 200 if failures is None else 70 if failures == 1 else 4000
        data = CONSTANT.simulate({"scale": 60}, [end] * size, random_seed=seed)
        data = data if failures is None else ended_at_failure(data, failures)
        doubted += not CONSTANT.at({"scale": 60}, data).check(replicates=200, random_seed=100 + seed).passed
    assert doubted <= stats.binom.ppf(0.995, 25, 0.08)


@pytest.mark.parametrize("name", CASES)
def test_every_model_is_quiet_on_its_own_replicate(name):
    case = CASES[name]
    replicate = case.model.at(case.params, case.fleet(60, 160)).simulate(random_seed=2)
    table = case.model.at(case.params, replicate).check().table
    assert len(table) == 5 and table["p_value"].min() > 0.004


def test_each_feature_is_caught():
    wearing = br.TrendRenewal().simulate(WEAR, [150] * 30, random_seed=1)
    check = CONSTANT.at({"scale": 20}, wearing).check()
    assert check.table.loc[["mcf", "trend"], "missed"].all() and "later in life" in str(check)
    for shape, words in ((0.5, "More failures come soon"), (3, "Fewer failures come soon")):
        data = br.TrendRenewal("constant", "weibull").simulate(
            {"scale": 20, "renewal_shape": shape}, [900], random_seed=1
        )
        assert words in str(CONSTANT.at({"scale": 20}, data).check())


def test_coarse_rounding_is_no_fault():
    frame = CONSTANT.simulate({"scale": 3}, [60] * 40, random_seed=1).frame
    assert CONSTANT.at({"scale": 3}, frame.assign(time=np.ceil(frame["time"]))).check().passed


def test_replicates_keep_the_rule_that_ended_each_watch():
    seats = dataset("valve_seats")
    replicate = CONSTANT.at({"scale": 500}, seats).simulate(random_seed=1)
    assert replicate.summary()["end"].equals(seats.summary()["end"]) and replicate != seats
    single = CONSTANT.at({"scale": 60}, dataset("air_conditioner")).simulate(random_seed=1)
    assert single.summary()["failures"].item() == 24 and single.frame["time"].iloc[-2] == single.frame["time"].iloc[-1]


def test_sojourns_draw_their_censoring():
    generator = np.random.default_rng(1)
    data = ended_at_failure(CONSTANT.simulate({"scale": 60}, generator.exponential(30, 4000), random_seed=2), 1)
    table = CONSTANT.at({"scale": 60}, data).simulate(random_seed=3).summary()
    assert table["failures"].max() == 1 and table["failures"].mean() == pytest.approx(1 / 3, abs=0.04)
    assert table["end"].mean() == pytest.approx(20, abs=1.7)


def test_prior_check():
    data = dataset("closing_valves")
    table = br.TrendRenewal("constant", priors={"scale": br.Prior.between(100, 400, 0.95)}).prior_check(data).table
    np.testing.assert_allclose(table.iloc[-1], [37 / 104, 3286 / 200, 3286 / 400, 3286 / 100], rtol=0.05)
    in_hours = br.TrendRenewal("constant", priors={"scale": br.Prior.between(1e5, 4e5)}).prior_check(data)
    assert not in_hours.passed and "more than they allow" in str(in_hours)
    assert br.VirtualAge(count_factor=True).prior_check(data).passed


def test_the_default_prior_ignores_a_covariates_zero():
    frame = CONSTANT.simulate({"scale": 60}, [200] * 30, random_seed=1).frame
    model, found = br.TrendRenewal("constant", covariates=["x"]), []
    for shift in (0, 50):
        data = br.read(frame.assign(x=frame["system"] % 5 + shift))
        draws = prior_draws(model._bind(data), 100, np.random.default_rng(1))
        fit = model.fit(data, draws=500, random_seed=1)
        found.append([np.log(draws["scale"]) - shift * draws["coef[x]"], fit.sensitivity().idata["log_prior"]["scale"]])
    np.testing.assert_allclose(found[0][0], found[1][0], rtol=1e-9)
    assert float(found[0][1].std()) == pytest.approx(float(found[1][1].std()), rel=0.2)


def test_sensitivity(valves):
    found = valves.sensitivity()
    assert found.passed
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        theirs = arviz_stats.psense_summary(found.idata, round_to=9)
    np.testing.assert_allclose(found.table[["prior", "likelihood"]], theirs[["prior", "likelihood"]], atol=1e-8)
    for low, high, verdict in ((2000, 3000, "both"), (9200, 9300, "prior")):
        fit = br.TrendRenewal("constant", priors={"scale": br.Prior.between(low, high)}).fit(valves.data, random_seed=1)
        assert fit.sensitivity().table.loc["scale", "rests_on"] == verdict
    with pytest.raises(NotApplicableError, match="no priors"):
        CONSTANT.at({"scale": 1}).sensitivity()


def test_a_backtest_sees_only_the_past():
    data = br.TrendRenewal().simulate(WEAR, [150] * 30, random_seed=1)
    found = CONSTANT.fit(data, random_seed=1).backtest(100, 30)
    assert found.fit.data == data.until(100)
    counts = [data.until(age).summary()["failures"] for age in (100, 130)]
    assert found.table["actual"].tolist() == (counts[1] - counts[0]).tolist()
    assert found.table["mean"].sum() == pytest.approx(0.3 * counts[0].sum(), rel=0.03)
    assert not found.passed and "too low" in str(found)
    with pytest.raises(NotApplicableError, match="both before and after"):
        found.fit.backtest(100)
    with pytest.raises(br.DataError, match="later at="):
        found.fit.backtest(0.01)


@pytest.mark.parametrize("name", ["virtual age", "two mechanisms", "load sharing", "sojourns"])
def test_a_backtest_of_the_true_model_is_centred(name):
    if name == "sojourns":
        case = CASES["weibull gaps"]
        ends = np.random.default_rng(1).uniform(0, 120, 3000)
        data = ended_at_failure(case.model.simulate(case.params, ends, random_seed=2), 1)
    else:
        case = CASES[name]
        data = case.fleet(300, 200)
    found = case.model.at(case.params, data).backtest(30 if name == "sojourns" else 100)
    assert abs(found.table["actual"].sum() - found.forecast.total.mean()) < 3.7 * found.forecast.total.std()


def test_a_fleet_without_failures():
    data = br.read(pd.DataFrame({"system": range(5), "time": 100, "event": "end"}))
    model = br.TrendRenewal("constant", priors={"scale": br.Prior.between(500, 5000)})
    fit = with_draws(model, data, {"scale": np.geomspace(500, 5000, 200)})
    assert fit.check().passed and fit.residuals().passed and fit.prior_check().passed
    assert not CONSTANT.at({"scale": 20}, data).check().passed


def test_a_trend_of_the_wrong_form_is_missed_in_one_long_history():
    data = dataset("halfbeak")
    power = br.TrendRenewal().fit(data, random_seed=1).check()
    assert power.table.loc["bend", "missed"]
    assert "log-linear" in " ".join(power._sentences())
