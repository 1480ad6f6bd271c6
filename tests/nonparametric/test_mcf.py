import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bayesrepair as br
from bayesrepair.cli import main
from bayesrepair.errors import NotApplicableError
from calibration.nonparametric import unlike
from tests.nonparametric.fleets import EXTERNAL, for_surpyval, log, poisson, within_chance
from tests.support import dataset


def test_three_systems_give_the_lecture_figures():
    robust = br.mcf(dataset("three_systems"), variance="robust").table.set_index("time")
    assert_allclose(robust["mcf"], [1 / 3, 2 / 3, 1, 3 / 2, 2, 3])
    assert_allclose(robust.loc[[4, 5, 9, 12], "se"] ** 2, [6 / 81, 6 / 81, 0, 1 / 8])
    auto = br.mcf(dataset("three_systems"))
    assert_allclose(auto.table["se"] ** 2, [1 / 9, 2 / 9, 1 / 3, 7 / 12, 5 / 6, 11 / 6])
    assert auto.variance == "poisson"
    assert "is unreliable" in repr(auto)


def test_valve_seats_give_minitabs_table():
    estimate = br.mcf(dataset("valve_seats"))
    table = estimate.table.set_index("time")
    assert list(estimate.table) == ["time", "at_risk", "mcf", "se", "lower", "upper"]
    assert_allclose(table.loc[61], [41, 0.02439, 0.024091, 0.00352, 0.16903], atol=6e-6)
    assert_allclose(table.loc[139], [41, 0.21951, 0.073270, 0.11411, 0.42226], atol=6e-6)
    assert_allclose(table.loc[323], [41, 0.48780, 0.109740, 0.31387, 0.75812], atol=6e-6)


@pytest.mark.parametrize("name", EXTERNAL)
def test_agrees_with_surpyval(name):
    from surpyval.recurrent import NonParametricCounting

    peer = NonParametricCounting.fit(**for_surpyval(dataset(name)))
    ours = br.mcf(dataset(name), variance="robust").at(peer.x)
    assert_allclose(ours["mcf"], peer.mcf_hat, rtol=1e-10)
    assert_allclose(ours["se"] ** 2, peer.var, rtol=1e-8, atol=1e-12)


@pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
@given(st.integers(0, 2**32), st.integers(1, 9), st.booleans())
def test_the_fast_variance_equals_its_definition(seed, count, cost):
    rng = np.random.default_rng(seed)
    starts = rng.integers(0, 6, count) * rng.integers(0, 2, count)
    ends = starts + rng.integers(1, 9, count)
    failures = [rng.integers(a + 1, b + 1, rng.integers(1, 6)) for a, b in zip(starts, ends, strict=True)]
    frame = log(failures, ends, starts).frame
    frame["cost"] = np.where(frame["event"] == "failure", rng.integers(1, 99, len(frame)) if cost else 1, np.nan)
    table = br.mcf(br.read(frame, resolution=1), variance="robust", cost=cost).table

    sizes = frame.dropna().pivot_table("cost", "system", "time", "sum", fill_value=0)
    times = sizes.columns.to_numpy()
    watched = (starts[:, None] < times) & (times <= ends[:, None])
    step = sizes.to_numpy().sum(axis=0) / watched.sum(axis=0)
    residuals = np.cumsum(watched * (sizes.to_numpy() - step) / watched.sum(axis=0), axis=1)
    assert_allclose(table["at_risk"], watched.sum(axis=0))
    assert_allclose(table["mcf"], np.cumsum(step))
    assert_allclose(table["se"] ** 2, (residuals**2).sum(axis=0), atol=1e-8)


def priced(costs):
    events = ["start", "failure", "planned", "end", "caught", "end"]
    frame = pd.DataFrame({"system": list("AAAABB"), "time": [1, 2, 3, 9, 2, 9], "event": events, "cost": costs})
    return br.read(frame)


def test_costs_of_every_kind_of_event_count():
    table = br.mcf(priced([4, 100, 10, None, 30, 0]), cost=True).table
    assert_allclose(table[["time", "mcf"]], [[1, 2], [2, 67], [3, 72]])
    assert_allclose(table["se"] ** 2, np.cumsum([4**2, 100**2 + 30**2, 10**2]) / 4)


def test_a_missing_cost_is_warned_of_and_a_refund_keeps_the_interval_finite():
    with pytest.warns(br.DataWarning, match="negative"):
        data = priced([None, 10, -10, None, None, None])
    with pytest.warns(br.DataWarning, match="1 event without a cost"):
        table = br.mcf(data, cost=True).table
    assert table["mcf"].iloc[-1] == 0
    assert -np.inf < table["lower"].iloc[-1] < 0 < table["upper"].iloc[-1] < np.inf


def test_ages_that_nobody_watched_are_named():
    assert "0 to 2 and 5 to 7" in " ".join(repr(br.mcf(log([[3], [8]], [5, 9], [2, 7]))).split())


def test_the_headline_rests_on_five_systems_and_watches_that_end_in_failures_are_named():
    sentences = br.mcf(log([[age] for age in range(1, 8)], np.arange(1, 8)))._sentences()
    assert "by age 3 " in sentences[0]
    assert "7 of 7 records end in a failure" in sentences[-1]


def test_a_fleet_without_failures_has_a_curve_of_zero():
    estimate = br.mcf(log([[]] * 6, 10))
    assert estimate.table.empty
    assert_allclose(estimate.at([5, 11])["mcf"], [0, np.nan])
    assert "no failure by age 10" in repr(estimate)


def test_a_difference_adds_the_groups_variances():
    data = poisson(np.random.default_rng(0), [0.5] * 8 + [1] * 8, [10] * 8 + [7] * 8, site=["a"] * 8 + ["b"] * 8)
    gap = br.mcf(data, by="site", small_sample=False).difference("b", "a")
    a, b = (br.mcf(data.select(part)).at(gap["time"]) for part in (range(8), range(8, 16)))
    assert gap["time"].max() <= 7
    assert_allclose(gap["difference"], b["mcf"] - a["mcf"])
    assert_allclose(gap["upper"] - gap["lower"], 2 * 1.959964 * np.hypot(a["se"], b["se"]), rtol=1e-6)


@pytest.mark.parametrize("sizes", [(6, 11), (7, 9, 14)])
def test_with_equal_watches_the_group_test_is_welchs_on_the_counts(sizes):
    site = np.repeat(np.arange(len(sizes)), sizes)
    data = poisson(np.random.default_rng(1), 1 + site / 4, 10, site=site)
    counts = data.summary()["failures"].to_numpy()
    welch = stats.f_oneway(*(counts[site == group] for group in range(len(sizes))), equal_var=False)
    assert br.mcf(data, by="site", small_sample=False).test.p_value == pytest.approx(welch.pvalue)


def test_two_systems_are_compared_as_poisson_counts():
    test = br.mcf(log([np.arange(1, 4), np.arange(1, 13)], 20), by="system").test
    assert test.p_value == pytest.approx(stats.chisquare([3, 12]).pvalue)


def test_the_group_test_holds_its_size_when_systems_differ_and_enter_late():
    rng, rejected = np.random.default_rng(2), []
    for _ in range(400):
        ends, starts = rng.uniform(6, 10, 24), rng.uniform(0, 3, 24)
        data = poisson(rng, rng.gamma(3, 0.25, 24), ends, starts, site=np.arange(24) % 2)
        rejected.append(br.mcf(data, by="site").test.p_value < 0.05)
    assert within_chance(rejected)


def test_few_systems_that_are_watched_together_get_students_interval_on_their_counts():
    data = unlike(np.random.default_rng(3), [6, 9], 10, 0.5)
    counts = np.split(data.summary()["failures"].to_numpy(), [6])
    estimate = br.mcf(data, by="site")
    for own, (_, row) in zip(counts, estimate.at(1).iterrows(), strict=True):
        half = stats.t.ppf(0.975, len(own) - 1) * stats.sem(own)
        assert_allclose([row["lower"], row["upper"]], own.mean() * np.exp(np.array([-half, half]) / own.mean()))
    welch = stats.ttest_ind(*counts, equal_var=False).confidence_interval()
    assert_allclose(estimate.difference()[["lower", "upper"]].iloc[-1], welch)


def test_the_large_sample_interval_stays_within_reach():
    table = br.mcf(dataset("valve_seats"), small_sample=False).table
    assert_allclose(table["upper"], table["mcf"] * np.exp(1.959964 * table["se"] / table["mcf"]), rtol=1e-6)
    assert br.mcf(dataset("valve_seats")).table["upper"].iloc[-1] > table["upper"].iloc[-1]


def test_the_interval_of_five_unlike_systems_covers():
    rng = np.random.default_rng(4)
    rows = [br.mcf(unlike(rng, [5], 10, 0.5)).table.iloc[-1] for _ in range(400)]
    assert within_chance([not row["lower"] <= 10 <= row["upper"] for row in rows])


def test_five_and_forty_systems_of_one_kind_are_not_found_different():
    rng = np.random.default_rng(5)
    assert within_chance([br.mcf(unlike(rng, [5, 40], 10, 2), by="site").test.p_value < 0.05 for _ in range(300)])
    assert br.mcf(unlike(rng, [5, 40], 10, 0.1, ratio=4), by="site").test.p_value < 0.05


def test_three_systems_that_plainly_differ_are_not_taken_for_one_process():
    assert br.mcf(log([np.arange(1, count) for count in (3, 12, 40)], 50)).variance == "robust"


def modes():
    rows = ["A,3,failure,seal", "B,5,failure,seal", "C,6,failure,seal", "D,7,failure,bearing"]
    return "\n".join(["system,time,event,mechanism", *rows, *(f"{name},10,end," for name in "ABCD")])


@pytest.mark.filterwarnings("ignore:.*every system has failed")
def test_each_mechanism_has_every_system_at_risk(tmp_path, capsys):
    (path := tmp_path / "modes.csv").write_text(modes())
    assert br.mcf(path, by="mechanism").at(10).set_index("group")["mcf"].to_dict() == {"bearing": 0.25, "seal": 0.75}
    main(["mcf", str(path), "--by", "mechanism", "--at", "10", "--json"])
    assert [row["mcf"] for row in json.loads(capsys.readouterr().out)["table"]] == [0.25, 0.75]
    path.write_text(modes() + "\nA,4,failure,")
    with pytest.warns(br.DataWarning, match="1 event without a mechanism"):
        br.mcf(path, by="mechanism")


def test_mechanisms_are_compared_within_each_system():
    rng = np.random.default_rng(6)
    frame = unlike(rng, [40], 10, 1).frame
    frame["mechanism"] = pd.Series(rng.choice(["a", "b"], len(frame))).where(frame["event"] == "failure")
    estimate = br.mcf(data := br.read(frame), by="mechanism", small_sample=False)
    excess = np.subtract(*(data.only(name).summary()["failures"].to_numpy() for name in "ab"))
    assert_allclose(estimate.difference().iloc[-1][["difference", "se"]], [excess.mean(), stats.sem(excess, ddof=0)])
    assert estimate.test.statistic == pytest.approx(excess.sum() ** 2 / (excess**2).sum())
    assert_allclose(estimate.table.query("group == 'a'")["se"], br.mcf(data.only("a")).table["se"])


def test_groups_that_were_never_watched_together_are_not_compared():
    estimate = br.mcf(log([[1], [8]], [5, 9], [0, 7]), by="system")
    assert np.isnan(estimate.test.p_value)
    assert "cannot be compared" in repr(estimate)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "exact"}, "auto, robust, poisson"),
        ({"level": 95}, "between 0 and 1"),
        ({"cost": True}, "no costs"),
        ({"by": "mechanism"}, "no mechanisms"),
        ({"by": "plant"}, "no column 'plant'.*site"),
        ({"by": "site"}, "no value for system 1"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        br.mcf(log([[1], [2]], 5, site=[1, np.nan]), **options)


def test_a_difference_needs_two_named_groups():
    data = log([[1], [2], [3]], 5)
    with pytest.raises(NotApplicableError, match="by="):
        br.mcf(data).difference()
    with pytest.raises(ValueError, match="0, 1 and 2"):
        br.mcf(data, by="system").difference()


def test_a_group_name_stays_text_in_a_notebook():
    assert "<b>" not in br.mcf(log([[1], [2]], 5, site=["<b>x</b>", "y"]), by="site")._repr_html_()
