"""The model's options, the logs that it refuses, and the odd ones that it must fit."""

import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from calibration.dated_fleets import END, START, column, failures, read, register
from tests.families.fleet.fleets import QUICK, awkward
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.ConvergenceWarning")
ASSETS = register(20)
LOG = failures(ASSETS, lambda assets, age, date: -0.5)


def kinds(fit):
    return {caution.kind for caution in fit.cautions} - {"convergence"}


@pytest.mark.parametrize(
    ("value", "words"),
    [(np.nan, "is missing for system"), (-1.0, "is negative for system"), (0.0, "is 0 where system")],
)
def test_a_bad_exposure_is_named_with_its_system(value, words):
    system = LOG["system"].iloc[0]
    assets = ASSETS.assign(length=ASSETS["length"].mask(ASSETS["system"] == system, value))
    with pytest.raises(br.DataError, match=f"'length' {words} {system}"):
        br.FleetModel(exposure="length").fit(read(LOG, assets))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"exposure": "site"}, "finite numbers"),
        ({"exposure": "metres"}, "no covariate 'metres'"),
        ({"changes": ["2011-06-01"]}, "2011-06-01 lies outside the log"),
        ({"changes": {"s1": "2020-01-01"}}, "2020-01-01 lies outside the log"),
        ({"changes": {"s99": "2015-01-01"}}, "s99"),
        ({"mechanisms": True}, "each failure's mode"),
        ({"period": "day"}, "2,922 periods"),
    ],
)
def test_options_that_the_log_cannot_serve_are_named(options, words):
    with pytest.raises(br.DataError, match=words):
        br.FleetModel(**options).fit(read(LOG, ASSETS))


@pytest.mark.parametrize("options", [{"changes": "2015-01-01"}, {"period": "month"}])
def test_an_option_that_needs_dates_says_so(options):
    with pytest.raises(br.DataError, match="needs dates"):
        br.FleetModel(**options).fit(dataset("valve_seats"))


@pytest.mark.parametrize(
    "options",
    [
        {"age": "spline"},
        {"frailty": "two_point"},
        {"drift": "yes"},
        {"period": -1},
        {"period": "fortnight"},
        {"changes": [365]},
        {"changes": ["03/04/2015"]},
        {"exposure": ["length"]},
        {"age": "constant", "priors": {"shape": 2}},
    ],
)
def test_a_wrong_option_is_refused_at_once(options):
    with pytest.raises(ValueError, match=r"must be|Unknown|takes dates|no parameter"):
        br.FleetModel(**options)


def test_the_model_is_its_json_and_has_no_maximum():
    for changes in ([pd.Timestamp("2016-01-01"), "2014-05-06"], {7: np.datetime64("2016-01-01T06:00")}):
        model = br.FleetModel(changes=changes, covariates="site", priors={"drift_sd": 0.1})
        assert br.FleetModel.from_json(model.to_json()) == model
    with pytest.raises(br.NotApplicableError, match="priors"):
        model.mle(awkward())


@pytest.mark.parametrize(
    ("make", "left_out"),
    [
        (lambda: dataset("valve_seats"), {"calendar", "season", "vintage"}),
        (lambda: read(LOG, ASSETS).until("2013-06-01"), {"season"}),
        (lambda: read(LOG, ASSETS, rounded="year"), {"season"}),
        (lambda: read(LOG, ASSETS.assign(installed=START)), {"vintage"}),
        (lambda: read(LOG, ASSETS.assign(installed=pd.NaT), installed="unknown"), {"age", "vintage"}),
    ],
)
def test_a_term_that_the_log_cannot_inform_is_left_out(make, left_out):
    fit = br.FleetModel().fit(make(), **QUICK | {"draws": 50})
    assert fit._posterior.binding.plane.left_out.keys() == left_out
    for term in left_out:
        with pytest.raises(br.NotApplicableError, match="left out"):
            fit.effects(term)
    assert 0 < fit.forecast(200, new_units=1).total.mean() < 100


def test_a_log_without_dates_gives_the_power_law_of_trend_renewal():
    ours = br.FleetModel("power").fit(dataset("valve_seats"), **QUICK | {"draws": 1000}).summary()
    theirs = br.TrendRenewal(frailty="gamma").mle(dataset("valve_seats")).params
    assert ours.loc["shape", "median"] == pytest.approx(theirs["shape"], abs=0.05)


@pytest.mark.parametrize(("systems", "count"), [(1, 40), (200, 10)])
def test_a_single_system_and_a_fleet_with_ten_failures_fit_cleanly(systems, count):
    assets = register(systems, last="2011-01-01")
    log = failures(assets, lambda *_: np.log(count / systems)).sample(count, random_state=0)
    fit = br.FleetModel().fit(read(log, assets), random_seed=1, progressbar=False)
    assert fit._posterior.record.diagnostics.clean
    assert fit.forecast(365, random_seed=1).table()["mean"].sum() == pytest.approx(count / 8, rel=0.6)


def test_a_category_with_thousands_of_levels_is_pooled():
    assets = register(4000).assign(street=[f"street {number // 2}" for number in range(4000)])
    effects = np.repeat(np.random.default_rng(1).normal(0, 0.7, 2000), 2)[:, None]
    data = read(failures(assets, lambda *_: effects - 1.5), assets)
    fit = br.FleetModel("power", season=False, covariates="street", period="year").fit(data, **QUICK | {"draws": 150})
    assert float(fit.idata["posterior"]["category_sd"].mean()) == pytest.approx(0.7, abs=0.08)
    assert fit._posterior.record.diagnostics.ess > 15
    assert len(fit.effects("street").plot().get_yticks()) == 24


def test_a_change_by_system_is_told_from_the_calendar():
    assets = register(150, last="2011-01-01")
    dates = START + pd.to_timedelta(np.random.default_rng(0).integers(100, (END - START).days - 100, 100), "D")
    own = pd.Series(dates, assets["system"][:100])
    when = column(assets.assign(when=assets["system"].map(own)), "when")
    data = read(failures(assets, lambda assets, age, date: np.log(0.5) * (date.to_numpy() > when)), assets)
    table = br.FleetModel(changes=own, period="year").fit(data, **QUICK).effects("changes").table.iloc[0]
    assert table["median"] == pytest.approx(0.5, rel=0.3)
    assert table["p_gain"] > 0.99


def test_worse_old_batches_are_not_taken_for_wear_unless_the_vintage_is_left_out():
    assets = register(500, first="1970-01-01", last="2011-01-01")
    built = column(assets.assign(year=assets["installed"].dt.year), "year")
    data = read(failures(assets, lambda *_: -1 - 0.04 * (built - 1990)), assets)
    whole, blind = (br.FleetModel(vintage=vintage, period="year").fit(data, **QUICK) for vintage in (True, False))
    assert (whole.effects("age").trend, kinds(whole)) == (None, set())
    assert (blind.effects("age").trend, kinds(blind)) == ("rises", {"vintage"})


def test_undeclared_rounding_repeated_rows_and_twin_covariates_carry_cautions():
    few = QUICK | {"draws": 50}
    assets = register(20, last="2011-01-01").assign(feet=lambda own: 3.28 * own["depth"])
    log = failures(assets, lambda *_: 0.0).assign(date=lambda own: own["date"].dt.ceil("D")).query("date < @END")
    quarters = log.assign(date=log["date"].dt.to_period("Q").dt.start_time + pd.Timedelta(days=14))
    assert "rounding" in kinds(br.FleetModel().fit(read(quarters, assets), **few))
    assert kinds(br.FleetModel().fit(read(pd.concat([log, log]), assets), **few)) == {"ties"}
    assert kinds(br.FleetModel(covariates=["depth", "feet"]).fit(read(log, assets), **few)) == {"collinear"}
