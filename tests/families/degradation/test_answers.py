import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import bayesrepair as br
from bayesrepair.errors import NotApplicableError
from tests.families.degradation.test_likelihood import CASES, CURVES, FRAILTIES, THRESHOLDS, case, unit

SHOCKS = {"shock_rate": 5, "shock_mean": 0.2}
WEIBULL = {"threshold_scale": 1.0, "threshold_shape": 1.0}


def survival(model, p, times):
    return model.at(p).survival(times).to_numpy().ravel()


def test_shocks_give_the_poisson_gamma_curve():
    times, counts = np.linspace(0, 30, 301), np.arange(1, 400)[:, None]
    found = survival(br.Degradation("shocks", 10), SHOCKS, times)
    expected = np.exp(-5 * times) + np.sum(stats.poisson.pmf(counts, 5 * times) * special.gammainc(counts, 50), axis=0)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert integrate.simpson(found, x=times) == pytest.approx(10.2, abs=1e-8)


@pytest.mark.parametrize("volatility", [0.01, 0.5, 20])
def test_a_wiener_path_gives_the_inverse_gaussian_law(volatility):
    law = stats.invgauss(volatility**2 / 20, scale=(10 / volatility) ** 2)
    times = law.isf([1 - 1e-6, 0.9, 0.5, 0.1, 1e-6])
    found = survival(br.Degradation("wiener", 10), {"drift": 2, "volatility": volatility}, times)
    np.testing.assert_allclose(found, law.sf(times), rtol=1e-6)


@pytest.mark.parametrize("steps", [0.01, 1, 1e3, 3e4, 1e5, 1e8])
def test_smooth_and_rough_paths(steps):
    times = np.maximum(1 + np.array([-2, 0, 1, 3]) / np.sqrt(steps), 0.1)
    found = survival(br.Degradation("gamma", 1), {"drift": 1, "volatility": steps**-0.5}, times)
    np.testing.assert_allclose(found, special.gammainc(steps * times, steps), atol=2e-6)
    found = survival(br.Degradation("shocks", 1), {"shock_rate": steps, "shock_mean": 1 / steps}, times)
    np.testing.assert_allclose(found, stats.ncx2.sf(2 * steps * times, 2, 2 * steps), atol=5e-6)


def test_a_power_path_and_a_weibull_threshold_give_a_weibull_life():
    model, p = case("power", "weibull", None)
    law = stats.weibull_min(1.4 * 4, scale=(10 / 0.4) ** (1 / 1.4))
    np.testing.assert_allclose(survival(model, p, [0, 5, 10, 15]), law.sf([0, 5, 10, 15]))


def test_stress_has_the_moments_of_the_brownian_area():
    areas = np.linspace(0.01, 4.5, 900)
    above = 1 - survival(br.Degradation("stress", 1), {"stress_volatility": 1}, areas ** (-2 / 3))
    assert 0.01 + integrate.simpson(above, x=areas) == pytest.approx(np.sqrt(8 / (9 * np.pi)), abs=1e-6)
    assert 1e-4 + integrate.simpson(2 * areas * above, x=areas) == pytest.approx(3 / 8, abs=1e-6)


@pytest.mark.parametrize(("path", "threshold", "frailty"), CASES + [("stress", *each[1:]) for each in CASES[:6]])
def test_simulated_units_follow_the_survival(path, threshold, frailty):
    if path == "stress":
        model, p = (
            br.Degradation(path, threshold, frailty),
            {"stress_volatility": 0.6} | THRESHOLDS[threshold] | FRAILTIES[frailty],
        )
    else:
        model, p = case(path, threshold, frailty)
    frame = model.simulate(p, [15] * 3000, times=5, failures=True, random_seed=1).frame
    lives, times = frame.loc[frame["event"] == "failure", "time"].to_numpy(), np.array([0, 3, 7, 9, 11, 14])
    expected = survival(model, p, times)
    errors = np.sqrt(expected * (1 - expected) / 3000)
    assert np.all(np.abs(1 - np.sum(lives < times[:, None], axis=1) / 3000 - expected) < 4.5 * errors + 1e-3)


@given(
    path=st.sampled_from(["wiener", "gamma", "shocks", "power", "exponential"]),
    threshold=st.sampled_from([10, "weibull"]),
    spread=st.floats(-2, 1),
    variance=st.floats(-6, 1),
    shape=st.floats(0.4, 50),
)
def test_survival_falls_from_one_whatever_the_parameters(path, threshold, spread, variance, shape):
    model, p = case(path, threshold, "gamma")
    changes = {"volatility": 10**spread, "shock_rate": 100**-spread, "shock_mean": 100**spread}
    changes |= {"frailty_variance": 10**variance, "threshold_shape": shape}
    found = survival(model, {name: changes.get(name, value) for name, value in p.items()}, [0, 1e-3, 1, 9, 12, 100])
    assert found[0] == pytest.approx(1, abs=1e-6)
    assert np.all(np.diff(found) < 1e-6)
    assert found[2] > 0.2


@pytest.mark.parametrize(
    ("path", "threshold", "frailty"),
    [each for each in CASES if each[0] not in CURVES or each[1] == "weibull" or each[2] == "gamma"],
)
def test_remaining_life_is_the_ratio_of_two_likelihoods(path, threshold, frailty):
    model, p = case(path, threshold, frailty)
    ends = {"read": 7.5, "seen": 8.2}
    data = pd.concat(
        [unit("end", age, system=name) for name, age in ends.items()] + [unit("failure", 9, system="gone")]
    )
    left = model.at(p, data).remaining_life(random_seed=1)
    assert list(left.table().index) == list(ends)
    for name, age in ends.items():
        waits = left.lives.sel(system=name).quantile([0.1, 0.5, 0.9]).to_numpy()
        logs = np.array([model.loglik(unit("end", age + wait), p).item() for wait in (0, *waits)])
        np.testing.assert_allclose(np.exp(logs[1:] - logs[0]), [0.9, 0.5, 0.1], atol=4.2 * 0.5 / np.sqrt(4000))


def test_a_unit_past_the_threshold_has_no_life_left():
    model, p = case("wiener", 10, None)
    data = pd.DataFrame({"system": ["$a$", "$a$", "b"], "time": [9, 10, 5], "level": [10.5, 9.5, 5]})
    left = model.at(p, data).remaining_life(random_seed=1)
    assert left.p_fails(0).tolist() == [1, 0]
    assert "past the threshold already: 1 system" in str(left)
    assert left.plot().get_yticklabels()[0].get_text() == r"\$a\$"
    with pytest.raises(NotApplicableError, match="own data"):
        model.at(p).remaining_life()


def test_pm_levels_the_shocks_off():
    found = br.Degradation("shocks", 10).at(SHOCKS).wear_pm(5, 0.4, random_seed=1)
    rates, errors = found.table["rate"].to_numpy(), found.table["error"].to_numpy()
    assert found.p_settles == 1
    assert rates[0] < rates[1] < rates[2]
    assert np.all(np.abs(rates[5:] - rates[5:].mean()) < 4 * errors[5:])

    generator, level, failures = np.random.default_rng(1), np.zeros(3000), np.zeros((20, 3000))
    for cycle in failures:  # shock by shock
        shocks = generator.poisson(25, 3000)
        for shock in range(shocks.max()):
            level += generator.exponential(0.2, 3000) * (shock < shocks)
            cycle += level >= 10
            level[level >= 10] = 0
        level *= 0.4
    assert rates[5:].mean() == pytest.approx(failures[5:].mean() / 5, rel=0.08)  # 4 standard errors
    assert len(found.plot().lines) == 2


@pytest.mark.parametrize(("share", "settles"), [(0.7, 0), (0.3, 1), (0.606, 1), (0.607, 0), (0, 1)])
def test_an_exponential_path_settles_where_pm_outruns_it(share, settles):
    p = {"initial_rate": 0.01, "growth": 0.5, "noise": 1} | WEIBULL
    found = br.Degradation("exponential", "weibull").at(p).wear_pm(1, share, cycles=40)
    assert found.p_settles == settles
    if share == 0.3:
        top = 0.02 * np.expm1(0.5) / (1 - 0.3 * np.exp(0.5))
        assert found.table["rate"].iloc[-1] == pytest.approx(0.7 * top)
        assert found.age_kept.item() == pytest.approx(np.log1p(0.3 * top / 0.02) / np.log1p(top / 0.02))


def test_a_power_path_under_pm_is_kijima_two():
    model, p = case("power", "weibull", "gamma")
    found = model.at(p).wear_pm(3, 0.5, cycles=60)
    kept = 0.5 ** (1 / 1.4)
    hazards = (0.4 * (np.array([kept, 1]) * 3 / (1 - kept)) ** 1.4 / 10) ** 4
    assert found.age_kept.item() == pytest.approx(kept)
    assert found.table["rate"].iloc[-1] == pytest.approx(
        stats.gamma.moment(4, 1 / 0.15, scale=0.15) * np.diff(hazards)[0] / 3
    )


def test_the_cheapest_pm_of_a_known_curve():
    p = {"coefficient": 1.0, "exponent": 1.0, "noise": 1, "threshold_scale": 10, "threshold_shape": 3}
    known, prices = br.Degradation("power", "weibull").at(p), {"cost_failure": 10, "cost_pm": 1, "cost_removed": 0.05}

    def cost(interval, share):
        return (10 * (interval / (1 - share) / 10) ** 3 * (1 - share**3) + 1 + 0.05 * interval**2) / interval

    both = known.optimal_wear_pm(**prices, cost_power=2, random_seed=1)
    best = optimize.minimize_scalar(cost, bounds=(0.1, 20), args=(0,))
    assert (both.interval, both.wear_kept, both.cost_rate) == pytest.approx((best.x, 0, best.fun), rel=0.01)
    assert both.recommended
    assert both.no_pm_rate == pytest.approx(10 * (both.horizon / 10) ** 3 / both.horizon)
    assert both.plot().get_ylabel().startswith("Share")
    held = known.optimal_wear_pm(**prices, cost_power=2, interval=2, wear_kept=0.5, horizon=1000)
    assert held.cost_rate == pytest.approx(cost(2, 0.5), rel=0.003)


def test_pm_that_cannot_pay_is_not_advised():
    p = {"coefficient": 1.0, "exponent": 1.0, "noise": 1} | WEIBULL  # the failure rate is 1 whatever the wear
    found = br.Degradation("power", "weibull").at(p).optimal_wear_pm(cost_failure=10, cost_pm=1, wear_kept=0.3)
    assert (found.interval, found.p_pays, found.recommended) == (np.inf, 0, False)
    assert found.cost_rate == pytest.approx(10)
    assert str(found).startswith("Do no PM")
    assert found.plot().get_xscale() == "log"


@pytest.mark.parametrize(
    "options",
    [{"wear_kept": 1}, {"interval": 0}, {"cost_failure": -1}, {"horizon": np.inf}, {"cost_pm": 0}, {"level": 95}],
)
def test_bad_costs(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        br.Degradation("shocks", 10).at(SHOCKS).optimal_wear_pm(**{"cost_failure": 20, "cost_pm": 1} | options)
