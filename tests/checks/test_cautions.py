import json
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.cli import main
from bayesrepair.decisions.extrapolation import Clock
from bayesrepair.errors import silence
from calibration import cautions as cases
from calibration.cautions import arrivals, by_age, fitted
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")


def kinds(answer):
    return {each.kind for each in answer.cautions}


def fleet(rate, count, end, seed=0):
    rng = np.random.default_rng(seed)
    return [arrivals(rng, rate, 0, end) for _ in range(count)]


def coarse():
    return fitted(br.TrendRenewal(), by_age([np.ceil(each) for each in fleet(lambda t: 0.2, 300, 8)], 8))


def repeated():
    days = [np.repeat(np.ceil(each), 3) for each in fleet(lambda t: 0.02, 6, 1500)]
    return fitted(br.TrendRenewal(), by_age(days, 1500))


def batches():
    failures = fleet(lambda t: 1 / 150, 20, 3000) + fleet(lambda t: 1 / 900, 40, 700)
    return fitted(br.TrendRenewal(), by_age(failures, [3000] * 20 + [700] * 40))


def mended():
    return fitted(br.TrendRenewal(), by_age(fleet(lambda t: np.where(t < 750, t, 100) / 1e5, 80, 1000), 1000))


def unlike():
    return fitted(br.TrendRenewal(), by_age(fleet(lambda t: 0.002, 20, 1000) + fleet(lambda t: 0.02, 5, 1000), 1000))


def twins():
    km = np.linspace(1, 5, 30)
    data = by_age(fleet(lambda t: 0.005, 30, 1000), 1000, km=km, miles=np.round(km / 1.609, 1), site=["a", "b"] * 15)
    return fitted(br.TrendRenewal(covariates=["site", "km", "miles"]), data)


def spared():
    data = by_age(fleet(lambda t: 0.01, 20, 1000) + [np.empty(0)] * 20, 1000, site=["a"] * 20 + ["b"] * 20)
    return fitted(br.TrendRenewal("constant", covariates=["site"]), data)


DOUBTED = {
    coarse: "rounding",
    repeated: "ties",
    batches: "vintage",
    mended: "misfit",
    unlike: "misfit",
    twins: "collinear",
    spared: "prior",
}
made = cache(lambda case: case())


@pytest.mark.parametrize("case", DOUBTED, ids=lambda case: case.__name__)
def test_a_fault_is_named_and_the_code_that_is_offered_runs(case):
    fit = made(case)
    (caution,) = (each for each in fit.cautions if each.kind == DOUBTED[case])
    assert isinstance(caution, br.Caution) and " ".join(repr(fit).split()).count(caution.text) == 1
    (code,) = re.findall("`(.*?)`", caution.text)
    with silence():
        tried = eval(code, {"br": br, "fit": fit})
    if case in (coarse, repeated, unlike, twins):
        assert caution.kind not in kinds(tried)


@pytest.mark.parametrize("case", cases.TRAPS, ids=lambda case: case.__name__)
def test_a_trap_is_cautioned(case):
    assert cases.TRAPS[case] in kinds(case(np.random.default_rng(0))[0])


def test_sound_fleets_are_seldom_doubted():
    # If 5 in 100 are, three of nine happen once in 120 runs.
    assert sum(3 * cases.shares(case, 3)["cautioned"] for case in cases.SOUND) < 3


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (br.TrendRenewal(renewal="weibull"), "valve_seats"),
        (br.TrendRenewal(frailty="gamma"), "valve_seats"),
        (br.TrendRenewal("constant", frailty="two_point"), "closing_valves"),
        (br.BrownProschan(), "air_conditioner"),
        (br.RepairAlert(), "oreda_sojourns"),
    ],
    ids=str,
)
def test_the_papers_fits_are_doubted_only_for_ties_and_priors(model, name):
    assert kinds(model.fit(dataset(name), random_seed=1)) <= {"ties", "prior"}


def test_a_small_misfit_in_a_large_fleet_is_no_caution():
    failures = fleet(lambda t: (1 + 0.06 * np.sin(t / 80)) / 10, 200, 1000)
    fit = fitted(br.TrendRenewal(), by_age(failures, 1000))
    assert kinds(fit) == set()


def test_answers_inherit_what_bears_on_them(tmp_path):
    fit = made(batches)
    curve = fit.expected_failures([500])
    for answer in (
        fit.forecast(100),
        curve,
        fit.systems(),
        fit.intensity(0),
        br.optimal_pm(fit, cost_failure=30, cost_pm=1),
    ):
        assert "vintage" in kinds(answer)
    assert not br.optimal_pm(fit, cost_failure=30, cost_pm=1).recommended
    assert kinds(made(twins).forecast(100)) == set()
    for each in (curve, made(twins).rocof([500])):
        each.to_netcdf(tmp_path / "curve.nc", engine="h5netcdf")
        xr.testing.assert_equal(again := xr.load_dataarray(tmp_path / "curve.nc"), each)
        assert list(np.atleast_1d(again.attrs["cautions"])) == list(each.cautions)


def test_cautions_are_kept_and_lead_every_form(tmp_path, monkeypatch, capsys):
    fit = made(batches)
    fit.save(path := tmp_path / "fit.nc")
    monkeypatch.setattr(br.TrendRenewal, "_cautions", lambda *_: pytest.fail("they were worked out again"))
    for again in (br.load(path), pickle.loads(pickle.dumps(fit))):
        assert [(each.kind, each.text) for each in again.cautions] == [(each.kind, each.text) for each in fit.cautions]
    assert repr(fit).split("\n\n")[1].startswith("Caution (vintage)")
    main(["forecast", str(path), "--horizon", "5000", "--json", "--report", str(tmp_path / "page.html")])
    listed = [each["kind"] for each in json.loads(capsys.readouterr().out)["cautions"]]
    assert listed[0] == "vintage" and listed[-1] == "extrapolation"
    findings = (tmp_path / "page.html").read_text().partition('id="findings"')[2].partition("</section>")[0]
    _, verdict, after = findings.partition('<p class="trust poor">')
    assert verdict and re.findall(r"<p\b[^>]*>(?:Caution \((\w+)\))?", after)[: len(listed)] == listed


def test_extrapolation_is_judged_by_share_and_on_the_models_own_clock():
    young = fitted(
        br.TrendRenewal(),
        by_age(fleet(lambda t: 0.004, 200, 400) + fleet(lambda t: 0.004, 1, 2000), [400] * 200 + [2000]),
    )
    assert kinds(young.forecast(80)) == set() and kinds(young.forecast(800)) == {"extrapolation"}
    model = br.VirtualAge(repair="minimal", pm="perfect")
    kept = fitted(model, model.simulate({"scale": 200, "shape": 2}, [2000] * 15, planned=100, random_seed=1))
    assert kinds(kept.forecast(5000, planned=100)) == set() and kinds(kept.forecast(300, planned=[])) == {
        "extrapolation"
    }


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 10), st.sampled_from([0, 0.3, 1])), min_size=1, max_size=40))
def test_the_clock_follows_kijimas_second_rule(rows):
    table = pd.DataFrame(sorted(rows), columns=["system", "time", "kept"])
    first, ages, then, expected = np.array([1.0, 2.0, 3.0]), {}, {}, []
    for system, time, kept in table.itertuples(index=False):
        expected.append(ages.get(system, first[system]) + time - then.get(system, 0))
        ages[system], then[system] = kept * expected[-1], time
    columns = (table[name].to_numpy() for name in table)
    assert Clock().ages(*columns, np.zeros(3), first)[1] == pytest.approx(expected)
