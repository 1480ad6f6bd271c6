"""Readings across PM, and the check of a table of readings."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayesrepair as br

KEPT = {"wear_kept": 0.4}
WEIBULL = {"threshold_scale": 9.0, "threshold_shape": 3.0}
FRAIL = {"frailty_variance": 0.08}
POWER = {"coefficient": 0.4, "exponent": 1.5, "noise": 0.3} | KEPT
EXPONENTIAL = {"initial_rate": 0.6, "growth": 0.1, "noise": 0.3} | KEPT
STEPS = {"drift": 1.0, "volatility": 0.7, "pm_noise": 0.3} | KEPT
CASES = {
    "power, fixed": (br.Degradation("power", 9.0, "gamma"), POWER | FRAIL),
    "power, Weibull": (br.Degradation("power", "weibull", "gamma"), POWER | FRAIL | WEIBULL),
    "exponential, Weibull": (br.Degradation("exponential", "weibull"), EXPONENTIAL | WEIBULL),
    "gamma, fixed": (br.Degradation("gamma", 9.0, "gamma"), STEPS | FRAIL),
    "Wiener, fixed": (br.Degradation("wiener", 9.0), STEPS),
    "Wiener, Weibull": (br.Degradation("wiener", "weibull"), STEPS | WEIBULL),
    "shocks, Weibull": (
        br.Degradation("shocks", "weibull"),
        {"shock_rate": 2.0, "shock_mean": 0.5, "pm_noise": 0.3} | KEPT | WEIBULL,
    ),
}


def table(*rows):
    return pd.DataFrame(rows, columns=["time", "level", "event"]).assign(system="A")


def over_frailty(given, top=np.inf):
    law = stats.gamma(1 / 0.08, scale=0.08)
    return math.log(integrate.quad(lambda a: given(a) * law.pdf(a), 0, min(top, 4), points=[min(top, 1) / 1.1])[0])


@pytest.mark.parametrize("close", ["end", "failure"])
@pytest.mark.parametrize("threshold", [9.0, "weibull"])
@pytest.mark.parametrize("path", ["power", "exponential"])
def test_a_curve_against_its_virtual_ages(path, threshold, close):
    def curve(age):
        return 0.4 * age**1.5 if path == "power" else 6 * math.expm1(0.1 * age)

    def cut(age):
        return optimize.brentq(lambda younger: curve(younger) - 0.4 * curve(age), 0, age, xtol=1e-14)

    first = cut(4)
    second = cut(first + 3)
    levels, means = [1.2, 1.3, 2.9, 3.0], np.array([curve(age) for age in (2, first, first + 2, second + 1)])
    rows = [(2, 1.2, ""), (4, 1.3, "after_pm"), (6, 2.9, ""), (7, None, "pm"), (8, 3.0, ""), (12, None, close)]
    final, slope = curve(second + 5), (curve(second + 5 + 1e-5) - curve(second + 5 - 1e-5)) / 2e-5
    cycles = np.array([[0, curve(4)], [curve(first), curve(first + 3)], [curve(second), final]])

    def given(a):
        readings = stats.norm(a * means, 0.3).pdf(levels).prod()
        if threshold != "weibull":
            return readings
        rate = 3 * (a * final / 9) ** 3 * slope / final if close == "failure" else 1
        return readings * rate * math.exp(-np.diff((a * cycles / 9) ** 3).sum())

    if threshold != "weibull" and close == "failure":
        expected = math.log(given(9 / final) * stats.gamma(1 / 0.08, scale=0.08).pdf(9 / final) * 9 * slope / final**2)
    else:
        expected = over_frailty(given, np.inf if threshold == "weibull" else 9 / final)
    params = (POWER if path == "power" else EXPONENTIAL) | FRAIL | (WEIBULL if threshold == "weibull" else {})
    assert br.Degradation(path, threshold, "gamma").loglik(table(*rows), params).item() == pytest.approx(
        expected, abs=1e-6
    )


def test_a_gamma_path_against_its_steps():
    rows = [(2, 2.2, ""), (4, 4.1, "pm"), (4, 1.9, "after_pm"), (7, 5.2, "pm"), (7, 2.0, "after_pm"), (9, None, "end")]

    def given(a):
        def law(time):
            return stats.gamma(time / 0.49, scale=0.49 * a)

        return law(np.array([2, 2, 3])).pdf([2.2, 1.9, 3.3]).prod() * law(2).cdf(7.0)

    expected = over_frailty(given) + stats.norm([0.4 * 4.1, 0.4 * 5.2], 0.3).logpdf([1.9, 2.0]).sum()
    model, params = CASES["gamma, fixed"]
    assert model.loglik(table(*rows), params).item() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_the_simulator_has_scores_of_mean_zero_and_the_gradient_is_right(name):
    model, params = CASES[name]
    # Under a fixed threshold a curve's failures bound its parameters, and its scores need not have the mean zero.
    options = {"failures": False} if name == "power, fixed" else {}
    data = model.simulate(params, [16] * 1000, times=2, planned=5, **options, random_seed=1)
    binding = model._bind(data)
    theta, slots = binding.thetas(params)[0], [each.slot for each in binding.parameters]
    scores = binding.layout.with_jacobian(theta)[1][:, slots] * theta[slots]
    assert np.all(np.abs(scores.mean(axis=0)) < 4 * scores.std(axis=0) / np.sqrt(1000))
    few = model._bind(model.simulate(params, [16] * 30, times=2, planned=5, random_seed=2)).layout
    for slot in slots:
        nudge = 1e-5 * theta * (np.arange(len(theta)) == slot)
        above, below = few.pointwise([theta + nudge, theta - nudge])
        np.testing.assert_allclose(
            few.with_jacobian(theta)[1][:, slot] * theta[slot], (above - below) / 2e-5, atol=3e-3, rtol=1e-3
        )


def test_the_life_that_is_left_goes_on_from_the_last_pm():
    known = br.Degradation("power", 9.0).at(POWER, table((3, 2.1, ""), (4, None, "pm")))
    life = known.remaining_life(random_seed=1).table()
    assert life["median"].item() == pytest.approx(22.5 ** (2 / 3) - 4 * 0.4 ** (2 / 3)) and life["level"].isna().all()
    known = br.Degradation("gamma", 9.0).at(STEPS, table((4, 8.0, "pm"), (4, 3.0, "after_pm")))
    chance = stats.gamma(6 / 0.49, scale=0.49).sf(6.0)
    assert known.remaining_life(random_seed=1).p_fails(6).item() == pytest.approx(chance, abs=4 * 0.5 / math.sqrt(4000))


@pytest.mark.parametrize(("path", "params"), [("power", POWER | FRAIL), ("gamma", STEPS)])
def test_a_fit_learns_the_share_and_advises_with_it(path, params, tmp_path):
    model = br.Degradation(path, 9.0, "gamma" if path == "power" else None)
    data = model.simulate(params, [14] * 12, times=1, planned=4, failures=False, random_seed=1)
    if path == "power":  # no level at PM
        frame = data.frame.query("event != 'after_pm'")
        data = frame.assign(level=frame["level"].mask(frame["event"] == "pm"))
    model.fit(data, chains=2, random_seed=1).save(tmp_path / "fit.nc")
    fit = br.load(tmp_path / "fit.nc")
    summary = fit.summary()
    assert (np.abs(summary["mean"] - pd.Series(params)[summary.index]) < 3.5 * summary["sd"]).all()
    assert summary.loc["wear_kept", "sd"] < 0.03 and fit.check().passed
    assert fit.wear_pm(4, random_seed=1).wear_kept == summary.loc["wear_kept", "median"]
    best = fit.optimal_wear_pm(cost_failure=20, cost_pm=1, interval=3, horizon=30)
    assert best.recommended and best.wear_kept == summary.loc["wear_kept", "median"]


def test_the_models_own_pm_is_that_which_it_simulates():
    model, params = br.Degradation("gamma", 9.0), STEPS | {"pm_noise": 1.5}
    events = model.simulate(params, [10] * 20_000, times=5, planned=5, random_seed=1).frame.query("event == 'failure'")
    rates = [model.at(params).wear_pm(5, share, cycles=2, random_seed=1).table.loc[2] for share in (None, 0.4)]
    second = (events["time"] > 5).sum() / 20_000 / 5
    error = math.hypot(math.sqrt(second / 20_000 / 5), rates[0]["error"])
    # The few that failed in the first cycle go on as new units in the one, and stop in the other.
    assert rates[0]["rate"] == pytest.approx(second, abs=4 * error) and rates[1]["rate"] < second - 4 * error


def _with_gauge_error(frame):
    return frame.assign(level=frame["level"] + np.random.default_rng(1).normal(0, 0.7, len(frame)))


@pytest.mark.parametrize(
    ("missed", "truth", "params", "spoil"),
    [
        ("spread", br.Degradation("wiener", 99.0, "gamma"), {"drift": 1, "volatility": 0.3} | FRAIL, None),
        (
            "bend",
            br.Degradation("wiener", 99.0),
            {"drift": 1, "volatility": 0.3},
            lambda f: f.assign(level=f["level"] + 0.02 * f["time"] ** 2),
        ),
        ("memory", br.Degradation("wiener", 99.0), {"drift": 1, "volatility": 0.3}, _with_gauge_error),
        ("jumps", br.Degradation("shocks", 99.0), {"shock_rate": 1, "shock_mean": 1}, None),
    ],
)
def test_the_check_finds_each_fault_of_a_wiener_path(missed, truth, params, spoil):
    frame = truth.simulate(params, [12] * 25, times=1, failures=False, random_seed=1).frame
    fit = br.Degradation("wiener", 99.0).fit((spoil or pd.DataFrame)(frame), random_seed=1)
    assert fit.check().table.loc[missed, "missed"] and "misfit" in [each.kind for each in fit.cautions]


@pytest.mark.parametrize("name", ["power, Weibull", "gamma, fixed"])
def test_the_check_seldom_doubts_the_truth(name):
    model, params = CASES[name]
    fleets = (model.simulate(params, [16] * 15, times=2, planned=5, random_seed=seed) for seed in range(40))
    # At 8% a fleet, more than 9 of 40 has a chance of one in a thousand.
    assert sum(not model.at(params, data).check(replicates=200).passed for data in fleets) <= 9


def test_a_table_is_cut_and_closed_at_a_pm():
    data = br.Degradation.read(table((4, 1.0, "after_pm"), (4, 3.0, "PM"), (6, 2.0, ""), (9, None, "failure")))
    assert data.until(4).frame["event"].tolist() == ["pm", "after_pm", "end"]
    assert br.Degradation.read(data.until(4).frame) == data.until(4) and data.plot()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(4, 3.0, "pm"), (4, 1.0, "")], "at the age of a PM"),
        ([(4, 3.0, "pm"), (4, 3.0, "pm")], "this PM twice"),
        ([(0, 0.0, "pm")], "PM at age 0"),
        ([(4, None, "after_pm")], "level is missing"),
        ([(4, 3.0, "pm"), (6, 2.0, "")], "needs both the level as found"),
        ([(4, 3.0, "pm"), (4, 1.0, "after_pm"), (6, 0.5, "")], "level 0.5 at age 6, which is less worn"),
        ([(4, 3.0, "pm"), (4, 0.0, "after_pm"), (8, 4.0, "pm"), (8, 0.0, "after_pm")], "exactly the share 0"),
    ],
)
def test_bad_tables(rows, message):
    with pytest.raises(br.DataError, match=message):
        br.Degradation("gamma", 9.0).fit(table(*rows))
