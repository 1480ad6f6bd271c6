"""Replicates, checks and intensities of logs with counts, rounded times and gaps."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrepair as br
from bayesrepair.checks.check import Check
from bayesrepair.checks.prior_check import PriorCheck
from bayesrepair.checks.replicates import ObservationWindows, observed_events, replicates
from bayesrepair.comparison.leave_future_out import block_edges
from bayesrepair.data.observed import observed
from bayesrepair.inference.posterior import posterior_of
from tests.inference.test_placements import WEIBULL, by_filter, rounded

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")
POWER = br.TrendRenewal()
WEAR = {"scale": 4.0, "shape": 2.0}


def counted(rows, more=(), **options):
    return br.read(pd.DataFrame(rows, columns=["system", "start", "stop", "count", *more]), format="counts", **options)


def in_steps(model, params, way, size=150, gap=None, seed=1):
    frame = model.simulate(params, [12] * size, random_seed=seed).frame
    if gap:
        marks = [
            (system, at, name)
            for system in range(1, size, 2)
            for at, name in zip(gap, ("paused", "resumed"), strict=True)
        ]
        unseen = (frame["system"] % 2 == 1) & frame["time"].between(*gap)
        frame = pd.concat([frame[~unseen], pd.DataFrame(marks, columns=frame.columns)], ignore_index=True)
    if way is None:
        return br.read(frame)
    steps = {"up": np.ceil, "down": np.floor, "nearest": np.round}[way](frame["time"])
    return br.read(
        frame.assign(time=steps.where(frame["event"] == "failure", frame["time"])), rounded=way, resolution=1
    )


@pytest.mark.parametrize(("way", "gap"), [("up", None), ("down", (3.2, 3.7)), ("nearest", (2.2, 7)), (None, (2.2, 7))])
def test_the_true_model_passes_and_a_wrong_one_does_not(way, gap):
    data = in_steps(POWER, WEAR, way, gap=gap)
    right, wrong = POWER.at(WEAR, data), POWER.at({"scale": 4 / 3, "shape": 1.0}, data)
    assert right.check(replicates=200).table["p_value"].min() > 0.005  # the least that 200 can give
    assert right.residuals().passed
    assert wrong.check(replicates=200).table.loc["trend", "missed"]
    assert not POWER.at(WEAR | {"scale": 3.6}, data).residuals().passed
    replicate = right.simulate(random_seed=1)
    assert replicate.rounded == way
    assert replicate.summary().drop(columns="failures").equals(data.summary().drop(columns="failures"))
    assert replicate.summary()["failures"].sum() == pytest.approx(data.summary()["failures"].sum(), rel=0.15)


@pytest.mark.parametrize("scale", [1e-3, 30.0])
def test_replicates_have_the_expected_count_in_each_row(scale):
    rows = [("a", 0, 10, 1.0), ("a", 10, 15, 0.0), ("a", 20, 40, 2.0), ("b", 5, 30, 1.0)]
    means = np.array([np.exp(0.3 * load) * (stop**1.5 - start**1.5) / scale**1.5 for _, start, stop, load in rows])
    data = counted([(*row[:3], int(mean) // 2, row[3]) for row, mean in zip(rows, means, strict=True)], ["load"])
    fit = br.TrendRenewal(covariates=["load"]).at({"scale": scale, "shape": 1.5, "coef": {"load": 0.3}}, data)
    posterior, totals = posterior_of(fit), np.zeros(4)
    for events in replicates(posterior.binding, np.repeat(posterior.thetas, 300, axis=0), np.random.default_rng(1)):
        totals += np.bincount(observed(data).steps.holding(events.system, events.time), events.count, 4)
    assert (np.abs(totals - 300 * means) < 4 * np.sqrt(300 * means)).all()
    replicate = observed(fit.simulate(random_seed=1))
    assert np.array_equal(replicate.steps.stop, observed(data).steps.stop)


@pytest.mark.parametrize("way", ["rows", "down", "exact"])
def test_a_million_stays_one_row(way):
    counts = np.random.default_rng(1).poisson(1e6, 24)
    table = pd.DataFrame({"system": np.arange(24) // 8, "time": np.arange(24) % 8 + (way == "exact"), "count": counts})
    if way == "rows":
        data = counted(table.assign(start=table["time"], stop=table["time"] + 1))
    else:
        data = br.read(table, events="failure", counts="count", end=8, rounded=None if way == "exact" else way)
    model = br.TrendRenewal(trend="constant")
    fit = model.at({"scale": 1e-6}, data)
    replicate = fit.simulate(random_seed=1)
    assert np.array_equal(observed(replicate).events.upper, observed(data).events.upper)
    assert replicate.summary()["failures"].to_numpy() == pytest.approx(8e6, rel=2e-3)
    assert fit.check(replicates=200).passed
    assert not model.at({"scale": 1.01e-6}, data).check(replicates=200).passed
    assert model.prior_check(data).table["observed"].iloc[-1] == pytest.approx(counts.sum() / 3)
    assert fit.intensity(0).table["median"].to_numpy() == pytest.approx(1e6, rel=1e-5)
    with pytest.raises(br.NotApplicableError, match=r"check\(\)"):
        fit.residuals()


@pytest.mark.parametrize("rounded", [None, "month"])
def test_a_replicate_keeps_the_dates(rounded):
    frame = pd.DataFrame({"system": [1, 1, 2], "date": ["2020-03-01", "2020-07-01", "2020-05-01"]})
    data = br.read(frame, events="failure", installed="2019-02-11", end="2020-12-31", rounded=rounded)
    replicate = POWER.at({"scale": 50.0, "shape": 1.0}, data).simulate(random_seed=1)
    assert replicate.installed.equals(data.installed)
    assert (len(replicate.until("2020-06-30").frame) < len(replicate.frame)) and replicate.rounded == rounded


def test_watches_that_end_with_the_step_of_their_last_failure():
    frame = POWER.simulate({"scale": 9.0, "shape": 1.0}, [200] * 10, random_seed=1).frame.groupby("system").head(4)
    data = br.read(frame.assign(time=np.floor(frame["time"])), rounded="down", resolution=1, end="last_event")
    fit = POWER.at({"scale": 9.0, "shape": 1.0}, data)
    assert (fit.simulate(random_seed=1).summary()["failures"] == 4).all()
    binding = posterior_of(fit).binding
    events = next(replicates(binding, posterior_of(fit).thetas, np.random.default_rng(1)))
    for each in (events, observed_events(binding)):
        assert each.end - each.time[3::4] == pytest.approx(0.5)
    assert not ObservationWindows(posterior_of(POWER.at(WEAR, in_steps(POWER, WEAR, "up"))).binding).closed.any()


def test_residuals_follow_the_rate_within_a_step():
    """Nearly all of the count falls late in its one row, so that even times would fail."""
    fit = POWER.at({"scale": 1.0, "shape": 4.0}, counted([("a", 0, 4, 256)]))
    assert stats.kstest(fit.residuals().table["residual"], "expon").pvalue > 0.01


def test_the_intensity_is_given_the_whole_steps_before():
    data = rounded([[1, 1, (2.2, "paused"), (2.6, "resumed"), 3, 3, 3, 5]], 6)
    fit = br.TrendRenewal(trend="constant", frailty="gamma").at({"scale": 2.0, "frailty_variance": 0.5}, data)
    counts, exposures = np.array([0, 0, 2, 2, 5, 6]), np.array([0, 0, 2, 2, 2.6, 4.6])
    found = fit.intensity(0, [0.5, 1.0, 2.4, 2.9, 3.5, 6.0]).table["median"]
    assert found.to_numpy() == pytest.approx((2 + counts) / (2 + exposures / 2) / 2)


def test_the_intensity_under_a_memory_averages_over_the_hidden_times():
    params = {"scale": 1.5, "shape": 1.0, "renewal_shape": 3.0}
    draws = WEIBULL.at(params, rounded([[1], [2, 3]], 4.0)).intensity(1, [4.0]).draws.to_numpy()
    expected = (by_filter([2, 3], 4.0, **params) - by_filter([2, 3], 4.001, **params)) / 0.001
    assert draws.mean() == pytest.approx(expected, abs=3.5 * draws.std() / np.sqrt(len(draws)))


def test_blocks_of_age_are_whole_steps_with_equal_time_at_risk():
    assert len(block_edges(rounded([[1, 4], [2]], 10))) == 8  # after 3 to 9 steps, and the end
    gapped = br.read(
        pd.DataFrame({"system": 1, "time": [1, 5, 95, 100], "event": ["failure", "paused", "resumed", "end"]})
    )
    assert np.diff([observed(gapped.until(edge)).exposure.sum() for edge in block_edges(gapped)]) == pytest.approx(0.35)


def test_perfect_repairs_on_rounded_times():
    params = {"scale": 20.0, "shape": 3.0, "p_perfect": 0.5}
    times = [[31], [22, 24, 24, 60, 85, 87]]
    rough = br.BrownProschan().at(params, rounded(times, 95)).perfect_repairs(1).table
    exact = pd.DataFrame(
        {"system": 1, "time": [21.5, 23.3, 23.7, 59.5, 84.5, 86.5, 95], "event": [*["failure"] * 6, "end"]}
    )
    assert rough["time"].tolist() == times[1]
    expected = br.BrownProschan().at(params, exact).perfect_repairs().table["p_perfect"]
    assert rough["p_perfect"].to_numpy() == pytest.approx(expected.to_numpy(), abs=0.02)


def test_a_model_may_draw_its_own_replicates():
    def source(thetas, generator, most):
        for _ in thetas:
            system = np.repeat(np.arange(150), generator.poisson(9, 150))
            ages = 12 * np.sqrt(generator.random(len(system)))
            yield system, ages[np.lexsort((ages, system))]

    right = posterior_of(POWER.at(WEAR, in_steps(POWER, WEAR, "down")))
    wrong = posterior_of(POWER.at(WEAR, in_steps(POWER, WEAR | {"scale": 5.0}, "down")))
    assert Check(right, 200, 1, source).passed and PriorCheck(right.binding, 1, source).passed
    assert not Check(wrong, 200, 1, source).passed and not PriorCheck(wrong.binding, 1, source).passed


def test_rounded_lives_are_replicated_as_lives():
    lives = np.random.default_rng(1).exponential(5.0, 200)
    table = pd.DataFrame({"time": np.minimum(np.floor(lives), 9), "event": np.where(lives < 9, "failure", "end")})
    fit = POWER.at({"scale": 5.0, "shape": 1.0}, br.read(table, times="lifetimes", rounded="down"))
    assert fit.check(replicates=200).passed
    assert any(each.kind == "rounding" and "ended its life" in each for each in fit.cautions)
    replicate = fit.simulate(random_seed=1)
    events, summary = observed(replicate).events, replicate.summary()
    assert summary["failures"].max() == 1 and summary["end"].max() == 9
    assert np.array_equal(events.upper, summary["end"].iloc[events.system])
    assert len(events) == pytest.approx(200 * (1 - np.exp(-9 / 5)), abs=18)
