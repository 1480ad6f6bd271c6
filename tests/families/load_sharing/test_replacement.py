"""The constant that is added to the load, and components that are replaced."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrepair as br

MODEL = br.LoadSharing(3, 2, "kN", load_offset=True, replace_after=30)
TRUTH = {"scale": 10_000, "shape": 2.5, "load_exponent": 1.5, "load_offset": 4.0}


def slow_loglik(rows, p, end=None):
    """Each component's own used life, from one change to the next."""
    failures = dict(rows.query("event == 'failure'")[["time", "mechanism"]].to_numpy())
    end, load, now, total = end or rows["time"].max(), rows["kN"].iloc[0], 0.0, 0.0
    used, back = {f"component {each}": 0.0 for each in (1, 2, 3)}, {age + 30: name for age, name in failures.items()}
    for age in sorted(each for each in {*failures, *back, end} if each <= end):
        speed = (load / len(used) + p["load_offset"]) ** p["load_exponent"] / p["scale"] if len(used) >= 2 else 0.0
        for name, before in used.items():
            used[name] += speed * (age - now)
            total -= used[name] ** p["shape"] - before ** p["shape"]
        if age in failures:
            total += np.log(p["shape"] * used.pop(failures[age]) ** (p["shape"] - 1) * speed)
        if age in back:
            used[back[age]] = 0.0
        now = age
    return total


def fleet(size, end=600, seed=1):
    return MODEL.simulate(TRUTH, [end] * size, covariates={"kN": np.resize([6, 30, 90], size)}, random_seed=seed)


def test_the_likelihood_against_each_components_own_account():
    data = fleet(12)
    slow = [slow_loglik(rows, TRUTH) for _, rows in data.frame.groupby("system")]
    np.testing.assert_allclose(MODEL.loglik(data, TRUTH), slow, rtol=1e-9)


def test_the_simulator_has_scores_of_mean_zero_and_the_gradient_is_right():
    binding = MODEL._bind(fleet(1500))
    theta = binding.thetas(TRUTH)[0]
    scores = binding.layout.with_jacobian(theta)[1][:, :4]
    assert np.all(np.abs(scores.mean(axis=0)) < 4 * scores.std(axis=0) / np.sqrt(1500))
    for slot in range(4):
        nudge = 1e-6 * theta * (np.arange(len(theta)) == slot)
        above, below = binding.layout.pointwise([theta + nudge, theta - nudge])
        np.testing.assert_allclose(scores[:, slot] * theta[slot], (above - below) / 2e-6, atol=1e-5)


def test_the_offset_in_the_scales_and_in_the_life():
    model = br.LoadSharing(3, load=30, load_offset=True)
    np.testing.assert_allclose(model.at(TRUTH).scales().values.ravel(), 1e4 * np.array([14, 19, 34]) ** -1.5)
    lives = model.simulate(TRUTH, [1e6] * 2000, random_seed=1).summary()["end"].to_numpy()
    assert stats.kstest(model.at(TRUTH).survival(lives).values.ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("end", [215, 290])
def test_a_forecast_and_the_intensity_go_on_from_each_components_age(end):
    names = ["component 2", "component 1", None]
    events = ["failure", "failure", "end"]
    rows = pd.DataFrame({"system": 1, "time": [100, 200, end], "event": events, "mechanism": names, "kN": 30})
    known = MODEL.at(TRUTH, rows)
    counts = known.forecast(40, random_seed=1).counts.to_numpy()
    none = np.exp(slow_loglik(rows, TRUTH, end + 40) - slow_loglik(rows, TRUTH))
    assert np.mean(counts == 0) == pytest.approx(none, abs=4 * 0.5 / np.sqrt(counts.size))
    slope = (slow_loglik(rows, TRUTH, 210 - 1e-4) - slow_loglik(rows, TRUTH, 210 + 1e-4)) / 2e-4
    assert known.intensity(1, [210]).table["median"].item() == pytest.approx(slope, rel=1e-6)


def test_a_pair_first_stops_after_the_textbook_mean_time():
    known = br.LoadSharing(2, replace_after=10).at({"scale": 100, "shape": 1, "load_exponent": 2})
    ages = np.linspace(0, 3000, 1501)
    mean = 50 / (1 - np.exp(-10 / 25)) + 25
    assert np.trapezoid(known.survival(ages).values.ravel(), ages) == pytest.approx(mean, rel=4 / np.sqrt(100_000))


def test_a_fit_recovers_the_scales_passes_its_checks_and_is_saved(tmp_path):
    fit = MODEL.fit(fleet(30), random_seed=1)
    scales, true = (each.scales(load=30) for each in (fit, MODEL.at(TRUTH)))
    assert (np.abs(scales.mean(("chain", "draw")) - true) < 3.5 * scales.std(("chain", "draw"))).all()
    assert fit.check().passed and fit.residuals().passed
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert loaded.model == MODEL and loaded.log_likelihood().equals(fit.log_likelihood())
    assert np.isfinite(MODEL.loglik(loaded.simulate(random_seed=1), TRUTH)).all() and loaded.plot_survival()


@pytest.mark.parametrize(
    ("times", "names", "message"),
    [
        ([10, 20], ["a", "a"], "not yet back"),
        ([10, 20, 25], ["a", "b", "c"], "stood still"),
        ([10, 90], ["a", None], "does not say which"),
        ([10, 90, 150, 190], list("abcd"), "names 4 components"),
    ],
)
def test_logs_that_cannot_be(times, names, message):
    events = ["failure"] * len(times) + ["end"]
    rows = pd.DataFrame({"system": 1, "time": [*times, 200], "event": events, "mechanism": [*names, None], "kN": 3})
    for verb in (MODEL.fit, lambda data: MODEL.loglik(data, TRUTH)):
        with pytest.raises(br.DataError, match=message):
            verb(rows)
