import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare

import bayesrepair as br

FOUR = br.PeriodicTest.hokstad_frovig()
TRUTH = {"degrade_rate": 2e-5, "shock_rate": 5e-6, "degraded_to_critical_rate": 8e-5}
TRUTH |= {"p_degraded_left": 0.4, "p_shock_left": 0.1, "p_worn_left": 0.2}
TWO = {"states": ["ok", "failed"], "rates": {("ok", "failed"): "rate"}, "critical": ["failed"]}


def table(*states, times=None):
    return pd.DataFrame({"system": "A", "time": times or 100 * np.arange(1, len(states) + 1), "state": states})


@pytest.mark.parametrize("model", [FOUR, br.PeriodicTest.hokstad_frovig("critical"), br.PeriodicTest(**TWO)], ids=repr)
def test_a_model_survives_json_pickle_and_its_repr(model):
    assert br.PeriodicTest.from_json(model.to_json()) == model == pickle.loads(pickle.dumps(model))
    assert eval(repr(model), {"PeriodicTest": br.PeriodicTest}) == model


def test_the_forms_of_the_options_agree():
    model = br.PeriodicTest(**TWO)
    for rates in ({"rate": ("ok", "failed")}, {"rate": [("ok", "failed")]}, {"ok": {"failed": "rate"}}):
        assert br.PeriodicTest(**{**TWO, "rates": rates}, repair={"failed": "ok"}) == model
    matrices = br.PeriodicTest(["ok", "failed"], [[0, "rate"], [0, 0]], np.array([[1, 0], [1, 0]]), "failed")
    assert matrices.at({"rate": 1e-3}).measures(100).equals(model.at({"rate": 1e-3}).measures(100))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"repair": {"failed": {"ok": 0.8, "failed": 0.1}}}, "repair row of 'failed'.*sum to 1"),
        ({"repair": {"failed": {"ok": "p", "failed": "q"}}}, "repair row of 'failed'.*sum to 1"),
        ({"repair": {"ok": "ok"}}, "repair row of 'failed'.*sum to 1"),
        ({"repair": {"failed": {"ok": 1.5, "failed": -0.5}}}, "repair row of 'failed' gives -0.5"),
        ({"repair": {"failed": {"ok": "1 - p - q"}}}, "product"),
        ({"repair": {"failed": {"ok": "rate", "failed": "1 - rate"}}}, "both a rate and a chance"),
        ({"repair": [[1, 0]]}, "repair must be"),
        ({"rates": {("ok", "broken"): "rate"}}, "rates names the state 'broken'"),
        ({"rates": {("ok", "failed"): 1e-5}}, "priors="),
        ({"rates": {("ok", "ok"): "rate"}}, "two different states"),
        ({"rates": {}}, "no change of state"),
        ({"critical": ["broken"]}, "critical names the state 'broken'"),
        ({"critical": []}, "critical must be"),
        ({"states": ["failed", "ok"]}, "new system"),
        ({"states": ["ok", "OK", "failed"]}, "different names"),
        ({"priors": {"shape": 1}}, "no parameter 'shape'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        br.PeriodicTest(**{**TWO, **options})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,1,ok\nA,2,rusty", "row 3: the state 'rusty' is not known.*ok, degraded, shock and worn"),
        ("A,1,ok\nA,2,ok|rusty", "row 3: the state 'rusty'"),
        ("A,1,ok\nA,2,\nA,3,ok", "row 3: the state is empty"),
        ("A,1,ok\nA,-2,ok", "row 3.*negative"),
        ("A,1,ok\nA,soon,ok", "row 3.*'soon'"),
        ("A,2,worn\nB,2,ok\nA,2,ok", "row 4.*second test at age 2.*row 2"),
        ("A,5,ok\nA,0,worn", "row 3.*cannot produce from new"),
        ("A,2024-01-05,ok", "installed"),
    ],
)
def test_bad_rows_are_named(tmp_path, rows, message):
    (tmp_path / "tests.csv").write_text(f"system,time,state\n{rows}\n")
    with pytest.raises(br.DataError, match=f"tests.csv.*{message}"):
        FOUR.fit(tmp_path / "tests.csv")


def test_a_sequence_that_the_chain_cannot_produce():
    stuck = br.PeriodicTest(**TWO, repair={"failed": "failed"})
    with pytest.raises(br.DataError, match=r"row 3: system A is found 'ok' at age 400.*after 'failed'"):
        stuck.loglik(table("ok", "failed", "ok|failed", "ok"), {"rate": 1e-3})
    for verb in ("fit", "mle", "build"):
        with pytest.raises(br.DataError, match=r"row 1.*after 'degraded'.*p_degraded_left at 1"):
            getattr(br.PeriodicTest.hokstad_frovig("critical"), verb)(table("degraded", "ok"))


def test_tests_without_a_fault_need_the_users_priors():
    with pytest.raises(br.DataError, match=r"Prior\.between"):
        br.PeriodicTest(**TWO).fit(table("ok", "ok"))


def test_reading_an_export(tmp_path):
    export = {"Tag": ["007", "007", "V2"], "Date": ["03/01/2024", "02/01/2024", "12/01/2024"], "Site": list("nns")}
    export |= {"Found": ["Worn or Shock", " OK", "degraded/ok"], "Installed": [None, "2024-01-01", None]}
    pd.DataFrame(export).to_excel(tmp_path / "tests.xlsx", sheet_name="log", index=False)
    columns = {"system": "Tag", "time": "Date", "state": "Found"}
    data = FOUR.read(
        tmp_path / "tests.xlsx", columns=columns, sheet="log", unit="hours", dayfirst=True, installed="2024-01-02"
    )
    rows = [["007", 24, "ok", "n"], ["007", 48, "shock|worn", "n"], ["V2", 240, "ok|degraded", "s"]]
    assert data.frame.to_numpy().tolist() == rows
    assert (data.unit, len(data), data.summary()["tests"].tolist()) == ("hours", 2, [2, 1])
    assert data == pickle.loads(pickle.dumps(data)) == data._restored(*data._stored()) == FOUR.read(data.frame[::-1])
    assert data.until(48) == data.select("007") != data


def test_the_simulator_follows_the_likelihood():
    params = TRUTH | {"degrade_rate": 1e-4, "shock_rate": 5e-5}
    data = FOUR.simulate(params, [9000] * 20_000, times=[3000, 5000, 9000], alike=[("worn", "shock")], random_seed=1)
    paths = pd.Series(data.frame["state"].to_numpy().reshape(-1, 3).sum(axis=1))
    first = paths.drop_duplicates()
    chances = np.exp(FOUR.loglik(data.select(first.index + 1), params))
    assert len(first) == 27
    assert chisquare(paths.value_counts()[first], 20_000 * chances.to_numpy()).pvalue > 0.001


def test_a_test_on_the_end_is_made():
    data = FOUR.simulate(TRUTH, {"b": 0.3, "a": 0.25}, interval=0.1, random_seed=1)
    assert data.summary()["tests"].to_dict() == {"a": 2, "b": 3}
    with pytest.raises(ValueError, match="interval="):
        FOUR.simulate(TRUTH, [100])


def test_two_states_have_a_closed_maximum():
    best = br.PeriodicTest(**TWO).mle(table(*["ok"] * 17, *["failed"] * 3))
    assert best.params["rate"] == pytest.approx(-np.log(17 / 20) / 100, rel=1e-5)


@pytest.mark.parametrize(("alike", "irregular"), [((), False), ((), True), ([("shock", "worn")], False)])
def test_a_fit_recovers_its_parameters(alike, irregular, recwarn):
    times = np.random.default_rng(2).uniform(2000, 9000, (60, 15)).cumsum(axis=1)
    when = {"times": times} if irregular else {"interval": 4380}
    size = 60 if irregular else 300
    data = FOUR.simulate(TRUTH, [87_600] * size, alike=alike, random_seed=3, **when)
    fit = FOUR.fit(data, random_seed=1, progressbar=False)
    assert not recwarn.list
    for name, value in TRUTH.items():
        low, high = np.quantile(fit.idata.posterior[name], [0.001, 0.999])
        assert low < value < high
    assert fit.summary().loc["degrade_rate", "sd"] < 0.2 * TRUTH["degrade_rate"]


def test_repair_policies_can_be_compared():
    data = FOUR.simulate(TRUTH | {"degrade_rate": 2e-4}, [87_600] * 40, interval=4380, random_seed=1)
    models = {"free": FOUR, "rare": br.PeriodicTest.hokstad_frovig(priors={"p_degraded_left": 0.02})}
    fits = {name: model.fit(data, random_seed=1, progressbar=False) for name, model in models.items()}
    assert br.compare(fits, progressbar=False).index[0] == "free"


def test_groups_are_fitted_apart():
    frame = FOUR.simulate(TRUTH, [87_600] * 40, interval=4380, random_seed=1).frame
    fits = br.fit_groups(FOUR, frame.assign(site=frame["system"] % 2), "site", random_seed=1, progressbar=False)
    assert [len(fit.data) for fit in fits.values()] == [20, 20]


def test_hours_and_years_give_one_answer(tmp_path):
    hours = FOUR.simulate(TRUTH, [87_600] * 30, interval=8760, unit="hours", random_seed=1)
    years = hours.frame.assign(time=hours.frame["time"] / 8760)
    fit, other = (FOUR.fit(data, random_seed=1, progressbar=False) for data in (hours, years))
    np.testing.assert_allclose(FOUR.mle(hours).loglik, FOUR.mle(years).loglik, atol=1e-6)
    means = fit.measures(8760)["unavailability"].mean(), other.measures(1)["unavailability"].mean()
    assert float(means[0]) == pytest.approx(float(means[1]), rel=0.03)
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert (loaded.data, loaded.data.unit, loaded.model) == (hours, "hours", FOUR)
    assert loaded.measures(730).equals(fit.measures(730))
