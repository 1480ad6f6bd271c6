import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import bayesrepair as br
from bayesrepair.errors import NotApplicableError

PAPER = {"scale": 10_000, "shape": 3, "load_exponent": 1.5}
FIVE = br.LoadSharing(5, load=50)


def log(failures, end, **columns):
    events = ["failure"] * len(failures) + ["end"]
    return pd.DataFrame({"system": "A", "time": [*failures, end], "event": events, **columns})


def slow_loglik(components, load, failures, end, p):
    """The paper's recipe: a Weibull law for each spell, entered at the virtual age."""
    total = age = now = 0.0
    for done, time in enumerate([*failures, end][:components]):
        working = components - done
        scale = p["scale"] * (load / working) ** -p["load_exponent"]
        law, later = stats.weibull_min(p["shape"], scale=scale), age + time - now
        total += working * (law.logsf(later) - law.logsf(age))
        if done < len(failures):
            total += np.log(working) + law.logpdf(later) - law.logsf(later)
        age, now = later * ((working - 1) / working) ** p["load_exponent"], time
    return total


def lives(history):
    summary = history.summary()
    assert summary["retired"].all()
    return summary["end"].to_numpy()


@pytest.fixture(scope="module")
def fit():
    model = br.LoadSharing(4, 2, load="kN")
    data = model.simulate(PAPER, [400] * 60, covariates={"kN": [30, 60] * 30}, random_seed=1)
    return model.fit(data, random_seed=1, progressbar=False)


def test_the_papers_scales_and_virtual_ages():
    known = FIVE.at(PAPER)
    assert known.scales().round().to_numpy().ravel().tolist() == [316, 226, 147, 80, 28]
    ages = known.survivor_ages([187, 202, 232, 236, 238]).to_numpy().ravel()
    np.testing.assert_allclose(ages, [134, 96, 69, 25, np.nan], atol=1)
    own = FIVE.at(PAPER, log([187, 202, 232, 236], 237)).survivor_ages(system="A")
    np.testing.assert_allclose(own.to_numpy().ravel(), ages[:4])


@pytest.mark.parametrize(("components", "required"), [(5, 1), (5, 3), (2, 2), (30, 10)])
def test_shape_one_is_a_sum_of_exponentials(components, required):
    working = np.arange(components, required - 1, -1)
    rates = working * (50 / working) ** 1.5 / 10_000
    generator = np.diag(-rates) + np.diag(rates[:-1], 1)
    times = np.sum(1 / rates) * np.array([0, 0.1, 0.5, 1, 2, 4])
    found = br.LoadSharing(components, required, 50).at(PAPER | {"shape": 1}).survival(times)
    assert found.dims == ("chain", "draw", "time")
    np.testing.assert_allclose(found[0, 0], [linalg.expm(generator * t)[0].sum() for t in times], atol=1e-4)


def test_without_an_exponent_it_is_a_plain_system():
    times, known = np.linspace(0, 600, 13), br.LoadSharing(5, 2, 50).at(PAPER)
    expected = stats.binom.sf(1, 5, np.exp(-((times / 316.227766) ** 3)))
    np.testing.assert_allclose(known.survival(times, sharing=False)[0, 0], expected, atol=1e-8)
    free = br.LoadSharing(5, 2).at({"scale": 316.227766, "shape": 3, "load_exponent": 0})
    np.testing.assert_allclose(free.survival(times)[0, 0], expected, atol=1e-4)


@pytest.mark.parametrize("shape", [0.5, 3])
def test_simulated_lives_follow_the_survival(shape):
    drawn = lives(FIVE.simulate(PAPER | {"shape": shape}, [1e6] * 3000, random_seed=1))
    chances = FIVE.at(PAPER | {"shape": shape}).survival(drawn).to_numpy().ravel()
    assert stats.kstest(chances, "uniform").pvalue > 1e-3


@given(st.lists(st.floats(1, 80), max_size=5), st.floats(1, 50), st.floats(0.4, 5), st.floats(0, 3))
def test_the_likelihood_at_any_cut(gaps, rest, shape, exponent):
    failures, p = np.cumsum(gaps).tolist(), {"scale": 300 * 10**exponent, "shape": shape, "load_exponent": exponent}
    end = sum(gaps) + rest
    history = br.read(log(failures, end))
    for cut in (end, 0.6 * end):
        expected = slow_loglik(5, 50, [each for each in failures if each <= cut], cut, p)
        assert FIVE.loglik(history.until(cut), p).item() == pytest.approx(expected, rel=1e-9)


def test_a_changing_load_has_the_right_gradient_and_simulator():
    model = br.LoadSharing(4, 2, load="kN")
    loads = pd.DataFrame({"system": np.repeat(np.arange(1, 3001), 2), "time": [0, 150] * 3000, "kN": [30, 45] * 3000})
    binding = model._bind(model.simulate(PAPER, [260] * 3000, covariates=loads, random_seed=2))
    theta = binding.thetas(PAPER)[0]
    scores = binding.layout.with_jacobian(theta)[1][:, :3]
    assert np.all(np.abs(scores.mean(axis=0)) < 4 * scores.std(axis=0) / np.sqrt(3000))
    for slot in range(3):
        nudge = 1e-6 * theta * (np.arange(len(theta)) == slot)
        above, below = binding.layout.pointwise([theta + nudge, theta - nudge])
        np.testing.assert_allclose(scores[:, slot] * theta[slot], (above - below) / 2e-6, atol=1e-5)


def test_replacement_at_once_gives_a_renewal_process_in_each_place():
    frame = FIVE.simulate(PAPER, [2e5], replace_after=0, random_seed=3).frame
    gaps = frame[frame["event"] == "failure"].groupby("mechanism")["time"].diff().dropna()
    assert frame["mechanism"].nunique() == 5
    assert stats.kstest(gaps, stats.weibull_min(3, scale=316.23).cdf).pvalue > 1e-3


def test_a_pair_with_a_delay_has_the_textbook_mean_life():
    p, delay = {"scale": 100, "shape": 1, "load_exponent": 2}, 10.0
    drawn = lives(br.LoadSharing(2).simulate(p, [1e6] * 4000, replace_after=delay, random_seed=4))
    lost = 1 - np.exp(-delay / 25)  # the lone component has the scale 100 / 2²
    assert drawn.mean() == pytest.approx(50 / lost + 25, abs=4 * drawn.std() / np.sqrt(4000))


def test_the_fit_recovers_its_parameters(fit):
    summary = fit.summary()
    assert fit._posterior.record.diagnostics.clean
    for name, value in PAPER.items():
        assert abs(summary.loc[name, "mean"] - value) < 3.5 * summary.loc[name, "sd"]


def test_a_loaded_fit_gives_the_same_answers(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.survival([100, 200], load=45).equals(fit.survival([100, 200], load=45))
    assert loaded.survivor_ages(system=2).equals(fit.survivor_ages(system=2))
    assert loaded.plot_survival().get_legend().get_texts()[0].get_text() == "Sharing a load of 30"


def test_a_forecast_goes_on_from_the_virtual_age():
    model, history = br.LoadSharing(5, load="kN"), log([187, 202], 220, kN=50)
    counts = model.at(PAPER, history).forecast(15, random_seed=1).counts.to_numpy()
    none = np.exp(slow_loglik(5, 50, [187, 202], 235, PAPER) - slow_loglik(5, 50, [187, 202], 220, PAPER))
    assert np.mean(counts == 0) == pytest.approx(none, abs=4 * 0.5 / np.sqrt(counts.size))
    assert counts.max() == 3


def test_the_last_failure_is_the_systems():
    known, times = br.LoadSharing(3, 3, load="kN").at(PAPER), [50, 100, 150]
    expected = known.expected_failures(times, covariates={"kN": 50}).mean(("chain", "draw"))
    np.testing.assert_allclose(expected, 1 - known.survival(times, load=50)[0, 0], atol=0.02)


def test_first_failures_under_one_load_leave_the_exponent_to_the_prior():
    data = br.LoadSharing(4, 4, 50).simulate(PAPER, [600] * 30, random_seed=1)
    fit = br.LoadSharing(4, load=50).fit(data, random_seed=1, progressbar=False)
    assert "cannot measure load_exponent: it comes from the prior" in " ".join(str(fit).split())
    assert stats.kstest(fit._posterior.draws["load_exponent"][::10], stats.halfnorm(scale=4).cdf).pvalue > 1e-3


def test_the_units_do_not_move_the_prior():
    plain, scaled = log([187, 202], 220), log([187 * 24, 202 * 24], 220 * 24)
    first = FIVE._bind(br.read(plain)).parameters[0].default
    second = br.LoadSharing(5, load=50_000)._bind(br.read(scaled)).parameters[0].default
    assert second.arguments["mu"] == pytest.approx(first.arguments["mu"] + np.log(24))


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (br.LoadSharing(2), log([1, 2, 3], 4), "System A has 3 failures, but only 2 components .*age 3"),
        (br.LoadSharing(4, 3), log([1, 2, 3], 4), "required=3 it stops at failure 2"),
        (br.LoadSharing(4, load="kN"), log([1], 4), "no covariate 'kN'"),
        (br.LoadSharing(4, load="kN"), log([1], 4, kN=0), "System A has the load 0"),
    ],
)
def test_bad_data(model, table, message):
    with pytest.raises(br.DataError, match=message):
        model.fit(table)


@pytest.mark.parametrize(
    "options", [{"components": 0}, {"components": 2.5}, {"required": 4}, {"required": True}, {"load": 0}, {"load": []}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        br.LoadSharing(**{"components": 3} | options)


def test_bad_questions(fit):
    with pytest.raises(ValueError, match="needs a value at age 0 for 'kN'"):
        fit.model.at(PAPER).expected_failures([100])
    with pytest.raises(NotApplicableError, match="systems that stop"):
        fit.model.prior_check(fit.data)
    with pytest.raises(ValueError, match="give load="):
        fit.survival([1])
    with pytest.raises(ValueError, match="times must be"):
        fit.survival([-1], load=3)
    with pytest.raises(ValueError, match="rising order"):
        fit.survivor_ages([3, 2], load=3)
    with pytest.raises(NotApplicableError, match="nothing is maintained"):
        br.optimal_pm(fit, cost_failure=10, cost_pm=1)
    with pytest.raises(NotApplicableError, match="answer of Degradation"):
        fit.remaining_life()
