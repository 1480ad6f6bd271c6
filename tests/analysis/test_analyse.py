from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.analysis.candidates import Menu
from bayesrepair.analysis.choice import beats
from bayesrepair.analysis.doubts import doubts_of, perhaps_retired
from bayesrepair.analysis.horizon import rehearsal_of, usual_horizon
from bayesrepair.analysis.usual import usual_pm
from bayesrepair.data.history import PLANNED
from calibration import dated_fleets
from tests.analysis.studies import EXAMPLE, PRICES, pump_study, pumps
from tests.report.test_page import sections
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")


def chosen(study):
    (name,) = study.candidates.index[study.candidates["chosen"]]
    return name


def breaking(monkeypatch, *models):
    def broken(*_):
        raise FloatingPointError("on purpose")

    for model in models:
        monkeypatch.setattr(model, "_sample", broken)


def test_a_dated_log_keeps_the_fleet_model_and_is_tested_on_its_own_past():
    study = pump_study()
    assert study.fit.model == br.FleetModel(mechanisms=True)
    assert (study.trust, study.cautions, chosen(study)) == ("good", (), "fleet model")
    assert study.candidates["reason"].str.len().min() > 0
    orders = pd.read_csv(EXAMPLE / "work_orders.csv", sep=";", skiprows=2).query("`Work type` == 'Corrective'")
    installed = pd.read_csv(EXAMPLE / "assets.csv", index_col="system", parse_dates=["installed"])["installed"]
    dates, cuts = pd.to_datetime(orders["Date"], dayfirst=True), study.backtest.cuts
    assert cuts.index.strftime("%Y-%m-%d").tolist() == ["2021-12-31", "2022-12-31", "2023-12-31"]
    for cut, actual in cuts["actual"].items():
        assert actual == ((dates.dt.year == cut.year + 1) & (orders["Asset"].map(installed) < cut)).sum()
    assert study.candidates.loc["fleet model", "error"] == pytest.approx(cuts["error"].mean())


def test_the_plan_is_the_chosen_fits_own():
    study = pump_study()
    assert study.forecast.timeline.sizes["step"] == 12
    assert sorted(study.forecast.spares_by(0.95).index) == ["bearing", "impeller", "seal"]
    ranked = study.priorities.table
    assert ranked["risk"].sum() == pytest.approx(PRICES["cost_failure"] * float(study.forecast.total.mean()), rel=0.03)
    assert 0 < ranked.loc[ranked["replace"], "price"].sum() <= PRICES["budget"]
    assert study.pm.interval == br.optimal_pm(study.fit, cost_failure=9000, cost_pm=3000).interval
    assert all(name in repr(study) for name in study.candidates.index)


def test_an_executor_changes_nothing():
    with ThreadPoolExecutor(2) as pool:
        study = br.analyse(pumps(), executor=pool, random_seed=1)
    pd.testing.assert_frame_equal(study.candidates, pump_study().candidates)
    assert study.forecast.total.equals(pump_study().forecast.total)


@pytest.mark.parametrize(
    ("errors", "passed", "unsound", "wins"),
    [
        ([0.1, 0.12, 0.11, 0.08, 0.1], True, [], True),
        ([0.1, 0.12, 0.11, 0.08, 0.1], False, [], False),
        ([0.1, 0.12, 0.11, 0.08, 0.1], True, ["a cut"], False),
        ([0.01, 0.3, 0.01, 0.25, 0.01], True, [], False),  # a large lead, but an uneven one
        ([0.19] * 5, True, [], False),  # a steady lead, but a slight one
        ([0.1] * 3, True, [], False),
    ],
)
def test_only_a_clear_lead_of_a_sound_rival_counts(errors, passed, unsound, wins):
    rival = SimpleNamespace(cuts=pd.DataFrame({"error": errors}), passed=passed, _unsound=unsound)
    assert beats(rival, SimpleNamespace(cuts=pd.DataFrame({"error": [0.2] * len(errors)}))) == wins


@pytest.fixture(scope="module")
def wearing():
    assets = dated_fleets.register(40, first="2012-01-01", last="2012-06-01")[["system", "installed"]]
    return dated_fleets.read(dated_fleets.failures(assets, lambda _, age, __: np.log(0.1 * age**2)), assets)


def test_a_rival_that_clearly_beats_the_usual_model_is_taken(wearing, monkeypatch):
    models = {"fleet model": br.TrendRenewal("constant"), "wear": br.TrendRenewal()}
    monkeypatch.setattr(Menu, "dated", lambda _: models)
    study = br.analyse(wearing, random_seed=1)
    assert (chosen(study), study.fit.model) == ("wear", models["wear"])
    assert study.backtest.cuts["error"].mean() == study.candidates["error"].min()


def test_a_model_whose_forecasts_failed_is_not_trusted_and_its_forecast_says_so(wearing, monkeypatch):
    monkeypatch.setattr(Menu, "dated", lambda _: {"fleet model": br.FleetModel("constant", False, False, False)})
    with pytest.warns(br.DataWarning, match="held in only 0"):
        study = br.analyse(wearing, random_seed=1)
    assert study.trust == "poor"
    assert [each.kind for each in study.forecast.cautions] == [each.kind for each in study.cautions] == ["misfit"]


def test_a_candidate_that_fails_does_not_stop_the_rest(monkeypatch):
    breaking(monkeypatch, br.FleetModel)
    study = br.analyse(pumps(), random_seed=1)
    assert study.fit.model == br.TrendRenewal(frailty="gamma")
    assert study.backtest.passed
    assert study.candidates["reason"].str.contains("FloatingPointError: on purpose").tolist() == [True, True, False]


@pytest.mark.parametrize("data", [pumps, lambda: dataset("valve_seats")])
def test_where_all_fail_there_is_still_the_mcf(monkeypatch, tmp_path, data):
    breaking(monkeypatch, br.FleetModel, br.TrendRenewal)
    with pytest.warns(br.DataWarning, match="No model could be fitted"):
        study = br.analyse(data())
    assert (study.fit, study.forecast, study.trust) == (None, None, "poor")
    pd.testing.assert_frame_equal(study.mcf.table, br.mcf(data()).table)
    study.report(tmp_path / "page.html")
    assert "on purpose" in repr(study)
    assert "on purpose" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (br.TrendRenewal("constant"), {"scale": 250}),
        (br.TrendRenewal(frailty="gamma"), {"scale": 500, "shape": 2.5, "frailty_variance": 1}),
        (br.TrendRenewal("constant", "weibull"), {"scale": 250, "renewal_shape": 3}),
    ],
)
def test_a_log_of_ages_gets_the_simplest_model_that_serves(model, params):
    study = br.analyse(model.simulate(params, [1000] * 40, random_seed=1), horizon=100, random_seed=1)
    assert study.fit.model == model
    assert len(study.backtest.cuts) >= 3


def test_pm_is_learnt_and_is_taken_to_go_on():
    model, params = br.VirtualAge(repair="minimal", pm="perfect"), {"scale": 150, "shape": 3}
    study = br.analyse(model.simulate(params, [1000] * 12, planned=200, random_seed=1), horizon=400, random_seed=1)
    assert isinstance(study.fit.model, br.VirtualAge)
    low, high = np.quantile(study.forecast.total, [0.005, 0.995])
    assert low < 12 * 2 * (200 / 150) ** 3 < high < 12 * (600 / 150) ** 3 / 4


def test_each_system_keeps_its_own_pm_and_one_without_gets_none():
    plans = {"often": [100, 200, 300, 400, 500, 600], "seldom": [250, 500], "once": [550], "never": []}
    data = br.VirtualAge(pm="perfect", repair="minimal").simulate(
        {"scale": 1e6, "shape": 1}, dict.fromkeys(plans, 650), planned=plans, random_seed=1
    )
    ages = {name: each.tolist() for name, each in usual_pm(data, [PLANNED], 300)[0].items()}
    assert ages == {"often": [700, 800, 900], "seldom": [750], "once": [725, 900]}


def test_caught_failures_get_a_model_with_a_crew():
    study = br.analyse(dataset("oreda_sojourns"), random_seed=1)
    assert isinstance(study.fit.model, br.RepairAlert)
    assert study.forecast.caught.mean() > study.forecast.counts.mean()


def test_where_no_model_fits_it_says_so_and_gives_the_mcf(monkeypatch, tmp_path):
    monkeypatch.setattr(Menu, "richer", lambda *_: {})
    generator, rows = np.random.default_rng(1), []
    for system in range(12):  # Each breakdown raises a burst of failures.
        bursts = np.add.outer(generator.uniform(100, 1090, 5), [0, 1.1, 2.3, 3.2, 4.7]).ravel()
        rows += [(system, 100, "start"), *((system, age, "failure") for age in bursts), (system, 1100, "end")]
    data = br.read(pd.DataFrame(rows, columns=["system", "time", "event"]))
    study = br.analyse(data, horizon=100, random_seed=1)
    assert (study.trust, study.cautions[0].kind) == ("poor", "misfit")
    assert study.plot().get_ylabel() == study.mcf.plot().get_ylabel()
    assert study.mcf._sentences()[0] in study._lead()[1]
    monkeypatch.setattr("bayesrepair.report.blocks.image", lambda draw: b"")
    study.report(tmp_path / "page.html")
    first = sections(tmp_path / "page.html")["Findings"]
    assert study.mcf._sentences()[0] in first
    assert "spare" not in first.lower()


def test_a_log_that_begins_in_mid_life_gets_few_models_with_a_memory():
    data = br.TrendRenewal().simulate(
        {"scale": 300, "shape": 1}, [2000] * 5, starts=[900] * 5, planned=400, random_seed=1
    )
    menu = Menu(data, (), None)
    assert list(menu.richer(None).values()) == [br.VirtualAge(), br.TrendRenewal("constant", "weibull")]
    assert list(menu.richer("gamma").values()) == [br.VirtualAge()]


def test_a_log_too_short_to_backtest_is_fitted_and_not_vouched_for():
    study = br.analyse(pumps().until("2020-12-31"), random_seed=1)
    assert (study.backtest, study.trust, chosen(study)) == (None, "limited", "fleet model")
    assert "error" not in study.candidates
    assert study.forecast.total.mean() > 0


def test_a_fleet_that_has_all_retired_has_a_fit_and_no_plan(tmp_path):
    frame = br.TrendRenewal("constant").simulate({"scale": 500}, [600] * 6, random_seed=1).frame
    study = br.analyse(frame.replace({"event": {"end": "retired"}}), random_seed=1)
    assert (study.forecast, study.priorities) == (None, None)
    assert study.fit.forecast(100, new_units=1, random_seed=1).total.mean() > 0


def test_a_system_whose_records_stopped_long_ago_is_left_out_of_the_plan(monkeypatch):
    monkeypatch.setattr(Menu, "dated", lambda _: {"fleet model": br.TrendRenewal()})
    assets = dated_fleets.register(10)[["system", "installed"]].assign(end=["2017-01-01", "2019-11-01", *[None] * 8])
    log = dated_fleets.failures(assets, lambda *_: 0.0)
    log = log[~(log["date"] >= pd.to_datetime(log["system"].map(assets.set_index("system")["end"])))]
    with pytest.warns(br.DataWarning, match="leaves out s0,"):
        study = br.analyse(dated_fleets.read(log, assets), random_seed=1)
    assert set(study.forecast.systems) == set(study.priorities.table.index) == set(assets["system"][1:])
    assert study.trust == "limited"


@pytest.mark.parametrize(("end", "doubted"), [("2020-01-01", False), ("2020-01-08", False), ("2020-04-01", True)])
def test_an_end_long_after_the_export_is_doubted(end, doubted):
    assets = dated_fleets.register(60)[["system", "installed"]]
    data = dated_fleets.read(dated_fleets.failures(assets, lambda *_: 1.0), assets, pd.Timestamp(end))
    assert len(doubts_of(data, 365)) == doubted


def busy_fleet():
    assets = dated_fleets.register(12, last="2000-01-01")[["system", "installed"]]
    return dated_fleets.failures(assets, lambda *_: 3.0), assets


@pytest.mark.parametrize(("kept", "doubted"), [(0, True), (1, True), (4, True), (120, False)])
def test_stray_rows_do_not_hide_a_silence_and_a_halved_rate_is_none(kept, doubted):
    log, assets = busy_fleet()
    late = log["date"] > dated_fleets.END - pd.Timedelta(days=365)
    log = pd.concat([log[~late], log[late].sample(kept, random_state=1)])
    assert len(doubts_of(dated_fleets.read(log, assets), 365)) == doubted


@pytest.mark.parametrize(("lacking", "doubted"), [(0, False), (3, True)])
def test_many_rows_that_the_register_lacks_are_doubted(lacking, doubted):
    log, assets = busy_fleet()
    assert len(doubts_of(dated_fleets.read(log, assets[lacking:], unmatched="drop"), 365)) == doubted


def test_a_system_that_has_long_stopped_failing_is_named_unless_it_retired():
    (log, assets), stop = busy_fleet(), dated_fleets.END - pd.Timedelta(days=1000)
    assert not perhaps_retired(dated_fleets.read(log, assets), 365)
    log = log[(log["system"] != "s7") | (log["date"] < stop)]
    (note,) = perhaps_retired(dated_fleets.read(log, assets), 365)
    assert [name for name in assets["system"] if f"{name} " in note] == ["s7"]
    retired = assets.assign(retired=pd.Series({7: stop}))
    assert not perhaps_retired(dated_fleets.read(log, retired), 365)


def test_a_log_without_a_failure_gets_no_forecast():
    study = br.analyse(pd.DataFrame({"system": range(8), "time": 100, "event": "end"}), random_seed=1)
    assert (study.forecast, study.trust) == (None, "poor")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": "2023-06-30"}, "not after the end of the log, which is 2024-12-31"),
        ({"horizon": -1}, "above 0"),
        ({"horizon": "soon"}, "12 months"),
        ({"covariates": ["site"]}, "site"),
        ({"exposure": "length"}, "length"),
        ({"cost_failure": "price"}, "no column"),
        ({"cost_failure": -5}, "above 0"),
        ({"cost_pm": 5}, "both"),
        ({"budget": 5}, "cost_replace="),
        ({"executor": 4}, "Executor"),
    ],
)
def test_bad_input_is_refused_before_any_fit(monkeypatch, options, message):
    breaking(monkeypatch, br.FleetModel, br.TrendRenewal)
    with pytest.raises(ValueError, match=message):
        br.analyse(pumps(), **options)


@given(st.floats(5, 4000))
def test_a_rehearsal_has_a_past_to_learn_from_and_never_looks_further_than_asked(length):
    if (found := rehearsal_of(pumps(), length)) is None:
        assert length > 1460
        return
    assert 3 <= len(found.windows) <= 5
    assert pumps().until(found.windows[0].at).summary()["failures"].sum() >= 10
    longest = max((each.stop - each.start).max() for each in found.windows)
    assert length / 4 - 5 <= longest <= (length / 2 if found.is_shorter else length) + 5


@pytest.mark.parametrize(
    ("unit", "start", "end", "horizon"),
    [
        ("years", 0, 120, 1),
        ("years", 94, 120, 1),
        ("days", 40_000, 44_000, 365),
        ("days", 9000, 9400, 100),
        ("km", 500_000, 580_000, 20_000),
        (None, 0, 760, 200),
    ],
)
def test_the_usual_horizon_follows_the_watch_and_not_the_age(unit, start, end, horizon):
    rows = {"system": 1, "time": [start, (start + end) / 2, end], "event": ["start", "failure", "end"]}
    assert usual_horizon(br.read(pd.DataFrame(rows), unit=unit)) == horizon
