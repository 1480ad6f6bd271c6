"""The estimates and the tests on counts, rounded times, gaps and unknown ages."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import bayesrepair as br
from bayesrepair.nonparametric.anderson_darling import anderson_darling_tail, of_intervals
from bayesrepair.nonparametric.nelson_aalen import Steps
from bayesrepair.nonparametric.panel import Panel
from bayesrepair.nonparametric.sojourns import sojourns
from bayesrepair.nonparametric.tally import failures_of
from calibration.nonparametric import ROUNDINGS, inspected, renewal, rounded_log
from tests.nonparametric.fleets import poisson, within_chance

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
SEEDS = st.integers(0, 2**32)


def counts(rows, *others):
    return br.read(pd.DataFrame(rows, columns=["system", "start", "stop", "count", *others]), format="counts")


def tidy(rows, **options):
    return br.read(io.StringIO("system,time,event\n" + rows.replace(" ", "\n")), **options)


def random_rows(rng, aligned):
    """Six systems' count rows, with holes, costs and two sites. Each one's first has a failure, its last none."""
    rows = []
    for system in range(6):
        edges = np.arange(8.0) if aligned else np.cumsum(rng.integers(1, 4, 8)) - 1.0
        for place, (start, stop) in enumerate(zip(edges, edges[1:], strict=False)):
            count = (place == 0) + rng.poisson(0.6) * (place < 6)
            if place in (0, 6) or rng.random() < 0.8:
                rows.append((system, start, stop, count, system % 2, count * float(rng.integers(1, 9))))
    return rows


def everything(data):
    """Each figure that a log gives."""
    ages, found = np.linspace(0.3, 7, 9), [br.trend_tests(data).to_numpy()]
    for options in ({}, {"variance": "poisson"}, {"cost": True}):
        estimate = br.mcf(data, by="site", **options)
        found += [estimate.at(ages).to_numpy(float), estimate.test, estimate.difference().to_numpy()]
    return np.concatenate([np.ravel(each) for each in found])


@pytest.mark.parametrize("way", ROUNDINGS)
def test_a_rounded_log_gives_the_exact_curve_at_the_edges_of_its_steps(way):
    rng, end = np.random.default_rng(0), 12.5 if way == "nearest" else 12
    exact = poisson(rng, rng.gamma(2, 0.3, 12), end - rng.integers(0, 3, 12), site=np.arange(12) % 2)
    ours, theirs = (br.mcf(data, by="site") for data in (rounded_log(exact, way), exact))
    edges = end - np.arange(3, 12)
    assert_allclose(ours.at(edges).to_numpy(float), theirs.at(edges).to_numpy(float), atol=1e-9)
    assert_allclose(ours.at(end - 3.5)["mcf"], ours.at([end - 4, end - 3]).groupby("group")["mcf"].mean())


@settings(max_examples=8)
@given(SEEDS, st.booleans())
def test_the_variance_with_gaps_equals_its_definition(seed, cost):
    rows = random_rows(np.random.default_rng(seed), aligned=True)
    size, watched = np.zeros((2, 6, 7))
    for system, start, _, count, _, price in rows:
        size[system, int(start)], watched[system, int(start)] = price if cost else count, 1
    at_risk = watched.sum(axis=0).clip(1)
    residuals = np.cumsum(watched * (size - size.sum(axis=0) / at_risk) / at_risk, axis=1)
    table = br.mcf(counts(rows, "site", "cost"), cost=cost).at(np.arange(1, 8))
    assert_allclose(table["mcf"], np.cumsum(size.sum(axis=0) / at_risk))
    assert_allclose(table["se"] ** 2, (residuals**2).sum(axis=0), atol=1e-9)


def test_on_a_common_grid_the_panel_estimate_is_nelson_aalen():
    tally = failures_of(counts(random_rows(np.random.default_rng(1), aligned=True), "site", "cost"))
    panel, steps, members = Panel(tally), Steps(tally), np.arange(6) < 2
    for figures in (lambda e: e.rise, lambda e: e.robust_variance(), lambda e: e.poisson_variance()):
        assert_allclose(figures(panel), figures(steps), atol=1e-9)
    assert_allclose(*(np.concatenate(each.weighted_totals(members)) for each in (panel, steps)), atol=1e-9)


def test_intervals_that_overlap_give_the_maximum_of_the_likelihood_and_its_sandwich():
    rows = [(0, 0, 2, 9), (1, 0, 1, 1), (1, 1, 2, 6), (2, 0, 1, 3), (2, 1, 2, 4), (3, 0, 1, 2), (4, 0, 2, 5)]
    system, start, stop, count = np.transpose(rows)
    cover = np.c_[start == 0, stop == 2].astype(float)
    rises = optimize.fsolve(lambda rise: cover.T @ (count / (cover @ rise) - 1), [1, 1])
    inverse = np.linalg.inv(cover.T * count / (cover @ rises) ** 2 @ cover)
    scores = pd.DataFrame(cover * (count / (cover @ rises) - 1)[:, None]).groupby(system).sum().to_numpy()
    table = br.mcf(counts(rows), variance="robust").table
    assert_allclose(table["mcf"], np.cumsum(rises))
    assert_allclose(table["se"] ** 2, (np.cumsum(scores @ inverse, axis=1) ** 2).sum(axis=0), rtol=2e-3)


def test_one_count_a_system_shows_the_wear_that_spreading_it_evenly_would_hide():
    table = br.mcf(inspected(np.random.default_rng(2), 2000, 1)).at([0.3, 0.6, 0.9])
    assert (np.abs(table["mcf"] - 10 * table["time"] ** 2) < 3.5 * table["se"]).all()
    assert (table["se"] < 0.2 * table["mcf"]).all()


def test_refunds_and_a_price_at_age_zero_fit_overlapping_intervals():
    rows = [(0, 0, 2, 1, 8.0), (1, 0, 1, 1, 2.0), (1, 1, 2, 1, -4.0)]
    assert br.mcf(counts(rows, "cost"), cost=True).at(2)["mcf"].item() == pytest.approx(3)
    frame = pd.DataFrame({"system": list("AAABB"), "time": [0, 1, 2, 2, 1.5], "cost": [100, 6, 0, 4, 0]})
    frame["event"] = ["start", "failure", "end", "failure", "end"]
    estimate = br.mcf(br.read(frame, resolution=1, rounded="up"), cost=True)
    assert_allclose(estimate.at([0, 1])["mcf"], [50, 53])


@settings(max_examples=8)
@given(SEEDS, st.booleans())
def test_splitting_a_row_without_failures_changes_nothing(seed, aligned):
    rng = np.random.default_rng(seed)
    rows, split = random_rows(rng, aligned), []
    for system, start, stop, *rest in rows:
        cuts = [start, stop] if rest[0] else [start, round(rng.uniform(start + 0.1, stop - 0.1), 2), stop]
        split += [(system, *edges, *rest) for edges in zip(cuts, cuts[1:], strict=False)]
    assert_allclose(*(everything(counts(each, "site", "cost")) for each in (split, rows)), atol=1e-9)


@settings(max_examples=8)
@given(SEEDS, st.sampled_from([None, *ROUNDINGS]))
def test_a_gap_of_no_length_changes_nothing(seed, way):
    rng = np.random.default_rng(seed)
    frame = poisson(rng, np.ones(6), 8, site=np.arange(6) % 2).frame.assign(cost=1.0)
    frame["time"] = ROUNDINGS.get(way, np.asarray)(frame["time"])
    turns = pd.DataFrame({"system": range(6), "time": rng.integers(1, 8, 6), "site": np.arange(6) % 2})
    broken = pd.concat([frame, turns.assign(event="paused"), turns.assign(event="resumed")])
    options = {"rounded": way, "resolution": 1} if way else {}
    assert_allclose(*(everything(br.read(each, **options)) for each in (broken, frame)), atol=1e-9)


def test_counts_beyond_any_memory_are_never_spelled_out():
    data = counts([(system, step, step + 1, (1 + step) * 10**11) for system in range(5) for step in range(3)])
    assert br.mcf(data).table["mcf"].tolist() == [1e11, 3e11, 6e11]
    table = br.trend_tests(data)
    assert (table.attrs["finding"], list(table.attrs["not_applicable"])) == ("rising", list(table.index[[2, 4]]))
    assert table.loc[["lewis_robinson", "kvaloy_lindqvist"]].isna().all(axis=None)


def test_a_row_that_counts_several_failures_equals_as_many_rows():
    frame = pd.DataFrame({"system": list("AAAAABBB"), "time": [1, 3, 8, 9, 9, 2, 7, 12], "n": [2, 1, 4, 2, 1, 3, 1, 1]})
    frame["event"] = ["failure"] * 4 + ["end", "failure", "failure", "end"]
    counted, spelled = br.read(frame, counts="n"), br.read(frame.loc[frame.index.repeat(frame["n"])].drop(columns="n"))
    assert_allclose(br.trend_tests(counted), br.trend_tests(spelled))
    assert_allclose(br.mcf(counted).table, br.mcf(spelled).table)


def test_laplace_is_the_score_test_of_the_counts():
    edges, count = np.array([0, 1, 3, 4, 9.0]), np.array([30, 70, 45, 260])
    middle, share = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 9
    z = count @ (middle - 4.5) / np.sqrt(count.sum() * share @ (middle - 4.5) ** 2)
    table = br.trend_tests(counts(zip([0] * 4, edges, edges[1:], count, strict=False)))
    assert table.loc["laplace", "statistic"] == pytest.approx(z)


def test_two_steps_give_the_binomial_test_three_times():
    table = br.trend_tests(counts([(0, 0, 1, 10_150), (0, 1, 3, 19_850)]))
    expected = stats.binomtest(10_150, 30_000, 1 / 3).pvalue
    assert_allclose(table["p_value"].dropna(), [expected] * 3, rtol=0.03)


def test_short_intervals_give_the_anderson_darling_test_of_exact_places():
    place = np.random.default_rng(3).random(200) ** 1.2
    statistic, p_value = of_intervals(place, place + 1e-6, np.ones(200), np.ones(200))
    known = {"loc": 0, "scale": 1}
    exact = stats.goodness_of_fit(stats.uniform, place, known_params=known, n_mc_samples=1, rng=0).statistic
    assert statistic == pytest.approx(exact, rel=0.03)
    assert p_value == pytest.approx(anderson_darling_tail(statistic), rel=0.08)


def test_a_gap_is_no_quiet_time():
    table = br.trend_tests(tidy("A,1,failure A,2,failure A,4,paused A,16,resumed A,17,failure A,19,failure A,20,end"))
    variance = 8**2 + 4**2 / 12
    assert table.loc["laplace", "statistic"] == pytest.approx(-1 / np.sqrt(4 * variance))
    assert table.loc["mil_hdbk_189", "statistic"] == pytest.approx(-2 * np.log(np.array([1, 2, 5, 7]) / 8).sum())
    assert "lewis_robinson" in table.attrs["not_applicable"]


@pytest.mark.parametrize(("units", "end", "gap", "shape"), [(500, 12, 10, 1), (40, 36, 3, 2.5)])
def test_rounding_suggests_no_trend(units, end, gap, shape):
    rng = np.random.default_rng(4)
    found = [br.trend_tests(renewal(rng, units, end, gap, shape, way))["p_value"] for way in [*ROUNDINGS] * 50]
    rejected = pd.DataFrame(found) < 0.05
    assert within_chance(rejected if shape == 1 else rejected[["lewis_robinson", "kvaloy_lindqvist"]])


def test_rounded_watches_that_end_in_a_failure_suggest_no_trend():
    times = np.ceil(np.cumsum(np.random.default_rng(5).exponential(5, (300, 3)), axis=1))
    frame = pd.DataFrame({"system": np.repeat(range(300), 3), "time": times.ravel(), "event": "failure"})
    table = br.trend_tests(br.read(frame, end="last_event", resolution=1, rounded="up"))
    assert abs(table.loc["laplace", "statistic"]) < 3.5


def test_one_count_for_each_watch_cannot_be_tested():
    table = br.trend_tests(counts([(0, 0, 5, 3), (1, 0, 9, 8)]))
    assert table.isna().all(axis=None)
    assert (table.attrs["finding"], len(table.attrs["not_applicable"])) == ("untested", 5)


def test_time_since_the_records_began_is_not_called_an_age():
    rows = "A,2020-02-01,failure A,2020-03-01,caught A,2020-07-01,failure A,2020-08-01,failure A,2020-11-01,failure"
    data = tidy(rows, installed="unknown", start="2020-01-01", end="2020-12-31")
    with pytest.warns(br.DataWarning, match="unknown age"):
        estimate = br.mcf(data)
    assert "by age" not in repr(estimate)
    assert estimate.plot().get_xlabel() == "Time since the records began (days)"
    assert "unknown age" in br.trend_tests(data).attrs["notes"][1]
    assert sojourns(data, unseen_starts=True).whole.tolist() == [False, *[True] * 5]
    with pytest.raises(br.DataError, match="unknown age"):
        sojourns(data)


def test_a_gap_censors_one_sojourn_and_hides_the_start_of_the_next():
    data = tidy("A,2,failure A,5,paused A,9,resumed A,10,failure A,14,caught A,15,paused A,20,end")
    stays = sojourns(data, unseen_starts=True)
    assert (stays.length.tolist(), stays.whole.tolist()) == ([2, 3, 1, 4, 1], [True, True, False, True, True])
    assert br.random_signs(data).table["time"].tolist() == [2, 4]
    with pytest.raises(br.DataError, match=r"a gap hides.*\.until"):
        sojourns(data)
    assert sojourns(data.until(5)).length.tolist() == [2, 3]


def test_random_signs_refuse_lengths_that_were_not_seen_and_the_way_out_works():
    frame = pd.DataFrame({"system": "A", "time": [2, 5, 9], "event": ["failure", "caught", "end"], "n": [2, 1, 1]})
    for options, hint in [
        ({"rounded": "up", "resolution": 1}, "without rounded="),
        ({"counts": "n"}, "without counts="),
    ]:
        with pytest.raises(br.DataError, match=hint):
            br.random_signs(br.read(frame, **options))
    assert br.random_signs(br.read(frame)).p_caught == pytest.approx(0.5)
    with pytest.raises(br.DataError, match="one row an event"):
        br.random_signs(counts([(0, 0, 5, 3)]))
