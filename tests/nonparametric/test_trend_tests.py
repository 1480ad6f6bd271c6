from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesrepair as br
from bayesrepair.nonparametric.anderson_darling import anderson_darling_tail
from calibration.nonparametric import shaped
from tests.nonparametric.fleets import EXTERNAL, for_surpyval, log, poisson, within_chance
from tests.support import dataset


@pytest.mark.parametrize("name", ["valve_seats", "air_conditioner", *EXTERNAL])
def test_agrees_with_surpyval(name):
    from surpyval.recurrent import laplace, mil_hdbk_189c

    table = br.trend_tests(dataset(name))
    for row, test in (("laplace", laplace), ("mil_hdbk_189", mil_hdbk_189c)):
        peer = test(**for_surpyval(dataset(name)))
        assert_allclose(table.loc[row], [peer.statistic, peer.p_value], rtol=1e-8)


def test_the_table_says_what_it_assumes():
    table = br.trend_tests(dataset("valve_seats"))
    assert list(table.index) == ["laplace", "mil_hdbk_189", "lewis_robinson", "anderson_darling", "kvaloy_lindqvist"]
    assert list(table) == ["statistic", "p_value"]
    assert "assume a Poisson process" in repr(table)
    assert "assume a Poisson process" in table._repr_html_()


def test_one_system_that_ends_in_a_failure_gives_the_textbook_statistics():
    times = np.array([10.0, 19, 27, 34, 40, 45, 49, 52, 54])
    gaps = np.diff(times, prepend=0)
    statistic = br.trend_tests(log([times], 54))["statistic"]
    laplace = (times[:-1].mean() - 27) / (54 / np.sqrt(12 * 8))
    known = {"loc": 0, "scale": 54}
    distance = stats.goodness_of_fit(stats.uniform, times[:-1], known_params=known, n_mc_samples=1, rng=0).statistic
    renewal = laplace / stats.variation(gaps, ddof=1) * np.sqrt(9 / 10)
    expected = [laplace, 2 * np.log(54 / times[:-1]).sum(), renewal, distance]
    assert_allclose(statistic[:4], expected)


def test_a_fleets_lewis_robinson_is_standardised_over_the_orders_of_its_gaps():
    gaps = [(5.0, 3, 1, 2), (7.0, 2, 4)]
    sums = [sum(np.cumsum(order).sum() for order in orders) for orders in product(*map(permutations, gaps))]
    table = br.trend_tests(log([np.cumsum(each) for each in gaps], 20))
    assert table.loc["lewis_robinson", "statistic"] == pytest.approx((sums[0] - np.mean(sums)) / np.std(sums))


def test_the_anderson_darling_tail_has_the_published_points():
    assert_allclose([anderson_darling_tail(z) for z in (1.933, 2.492, 3.878)], [0.10, 0.05, 0.01], rtol=1e-3)
    assert anderson_darling_tail(0.031) == pytest.approx(1)
    # Far out the first chi-squared term rules, with the factor sqrt(3) from the others.
    assert anderson_darling_tail(100) == pytest.approx(np.sqrt(3) * stats.chi2.sf(200, 1), rel=0.01, abs=0)


def until_failures(rng, systems, count):
    times = np.cumsum(rng.exponential(rng.uniform(1, 3, (systems, 1)), (systems, count)), axis=1)
    return log(times, times[:, -1])


FLEETS = {
    "one system, to an age": lambda rng: poisson(rng, [1], 40),
    "one system, to a failure": lambda rng: until_failures(rng, 1, 40),
    "many, to a failure": lambda rng: until_failures(rng, 40, 3),
    "many that differ and enter late": lambda rng: poisson(
        rng, rng.gamma(1, 0.5, 40), rng.uniform(5, 10, 40), rng.uniform(0, 4, 40)
    ),
}


@pytest.mark.parametrize("fleet", FLEETS)
def test_all_hold_their_size_under_a_constant_rate(fleet):
    rng = np.random.default_rng(0)
    assert within_chance([br.trend_tests(FLEETS[fleet](rng))["p_value"] < 0.05 for _ in range(600)])


@pytest.mark.parametrize(("systems", "end", "shape"), [(1, 60, 3), (60, 4, 3), (60, 4, 0.6)])
def test_lewis_robinson_holds_its_size_under_a_renewal_process_where_laplace_does_not(systems, end, shape):
    rng, rejected = np.random.default_rng(1), []
    for _ in range(600):
        times = np.cumsum(rng.weibull(shape, (systems, 25 * end)), axis=1)
        rejected.append(br.trend_tests(log([row[row < end] for row in times], end))["p_value"] < 0.05)
    assert within_chance([row[["lewis_robinson", "kvaloy_lindqvist"]] for row in rejected])
    assert not within_chance([row["laplace"] for row in rejected])


@pytest.mark.parametrize(("power", "finding"), [(1 / 2, "rising"), (1 / 4, "rising"), (2, "falling")])
def test_a_trend_is_found_with_its_direction(power, finding):
    table = br.trend_tests(log(np.random.default_rng(2).random((10, 15)) ** power, 1))
    assert (table["p_value"].drop("kvaloy_lindqvist") < 0.001).all()
    assert table.attrs["finding"] == finding


def test_the_loader_has_kvaloy_and_lindqvists_bathtub():
    data = dataset("loader")
    times = data.frame.query("event == 'failure'")["time"].to_numpy()
    # Their statistic for a turn at the share a of the watch.
    a, n, variation = 0.5, len(times), stats.variation(np.diff(times, prepend=0), ddof=1)
    excess = np.abs(times - a * 2000).sum() - (0.5 - a * (1 - a)) * n * 2000
    statistic = excess / (variation * 2000 * np.sqrt(n * (1 / 12 - (a * (1 - a)) ** 2)))
    table = br.trend_tests(data)
    assert table.loc["kvaloy_lindqvist", "statistic"] == pytest.approx(statistic)
    assert table.loc["kvaloy_lindqvist", "p_value"] == pytest.approx(0.011, abs=5e-4)
    assert table.attrs["finding"] == "bathtub"


def test_a_fleets_kvaloy_lindqvist_is_standardised_over_the_orders_of_its_gaps():
    gaps = [(1.0, 7, 6, 2, 3), (4.0, 1, 2), (6.0, 9, 1, 2)]

    def score(order):
        distances = np.abs((np.arange(len(order))[:, None] + np.linspace(0, 1, 2001)) - 10 / np.mean(order))
        return -np.trapezoid(distances, dx=1 / 2000) @ order

    scores = [[score(order) for order in permutations(each)] for each in gaps]
    expected = sum(each[0] - np.mean(each) for each in scores) / np.sqrt(sum(map(np.var, scores)))
    table = br.trend_tests(log([np.cumsum(each) for each in gaps], 20))
    assert table.loc["kvaloy_lindqvist", "statistic"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("units", "mean", "shapes", "late"),
    [
        (20, 12, [0.4, 4], False),
        (30, 12, [0.3, 3, 3, 3, 3], False),
        (200, 8, [0.4, 4], True),
        (3000, 0.2, [0.4, 4], False),
    ],
    ids=["even", "mostly wear", "each seen in part", "rare failures"],
)
def test_a_fleets_bathtub_is_called_one(units, mean, shapes, late):
    assert br.trend_tests(shaped(np.random.default_rng(3), units, mean, shapes, late)).attrs["finding"] == "bathtub"


def test_ties_at_the_end_stay_finite_and_too_few_failures_are_refused():
    assert np.isfinite(br.trend_tests(log([[2, 5, 9, 9]], 9))).all(axis=None)
    with pytest.raises(br.DataError, match="at least two failures"):
        br.trend_tests(log([[2, 9], []], 9))
