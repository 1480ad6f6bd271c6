import pickle

import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.errors import NotApplicableError, silence
from bayesrepair.inference.mode_search import find_modes
from bayesrepair.inference.target import Target
from bayesrepair.inference.values import priors_in_force
from tests.families.degradation.test_likelihood import PATHS, case

NAN = np.nan


def table(levels, events=None, times=None):
    columns = {"system": "A", "time": times or list(range(1, len(levels) + 1)), "level": levels}
    return pd.DataFrame(columns | ({"event": events} if events else {}))


def fitted(path, threshold, frailty):
    model, p = case(path, threshold, frailty)
    return model.fit(model.simulate(p, [11] * 20, times=2, random_seed=1), random_seed=1, progressbar=False), p


@pytest.mark.parametrize(
    "options",
    [
        ("power", 10, "gamma"),
        ("exponential", "weibull", "gamma"),
        ("wiener", 10, None),
        ("gamma", "weibull", None),
        ("shocks", 10, None),
    ],
)
def test_each_fit_recovers_its_parameters(options):
    fit, p = fitted(*options)
    summary = fit.summary()
    assert fit._posterior.record.diagnostics.clean
    for name, value in p.items():
        assert abs(summary.loc[name, "mean"] - value) < 3.5 * summary.loc[name, "sd"]


def test_compare_save_and_load(tmp_path):
    fit, _ = fitted("gamma", 10, None)
    other = br.Degradation("wiener", 10).fit(fit.data, random_seed=1, progressbar=False)
    assert br.compare({"wiener": other, "gamma": fit}, progressbar=False).index[0] == "gamma"
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.data, str(loaded)) == (fit.model, fit.data, str(fit))
    assert loaded.remaining_life(random_seed=1).lives.equals(fit.remaining_life(random_seed=1).lives)
    assert loaded.survival([9]).equals(fit.survival([9]))


@pytest.mark.parametrize("path", PATHS)
def test_the_posterior_depends_on_no_unit(path):
    model, p = case(path, "weibull", None)
    frame, curves = model.simulate(p, [11] * 4, times=4, random_seed=1).frame, []
    for time, level in ((1, 1), (8766, 1e-3)):
        data = model.read(frame.assign(time=frame["time"] * time, level=frame["level"] * level))
        target = Target(model._bind(data), posterior=True)
        mode = {key: float(each) for key, each in target.values(find_modes(target)[0].point).items()}
        curves.append(model.at(mode).survival(time * np.array([6, 9, 12])).to_numpy())
    np.testing.assert_allclose(*curves, atol=1e-4)


@pytest.mark.parametrize("path", PATHS)
def test_a_level_may_start_anywhere_and_fall(path):
    model, p = case(path, 10, "gamma")
    frame = model.simulate(p, [11] * 6, times=[0, 3, 6], random_seed=1).frame
    falling = br.Degradation(path, 15, "gamma", initial=25)
    np.testing.assert_allclose(falling.loglik(frame.assign(level=25 - frame["level"]), p), model.loglik(frame, p), 1e-7)


def test_a_reading_at_age_zero_is_a_units_own_start():
    p = PATHS["wiener"]
    own = br.Degradation("wiener", 10).loglik(table([1.0, 8.0, 9.0], ["", "", "end"], [0, 7, 8]), p)
    assert own.item() == pytest.approx(
        br.Degradation("wiener", 9).loglik(table([7.0, 8.0], ["", "end"], [7, 8]), p).item()
    )


def test_a_failure_that_a_reading_found_is_that_reading():
    model, p = br.Degradation("gamma", 10), PATHS["gamma"]
    found = table([8.0, 10.5], ["", "failure"], [8, 10])
    assert model.loglik(found, p).item() == model.loglik(found.drop(columns="event"), p).item()
    assert "found at that reading" in " ".join(str(model.at(p, found)).split())
    nominal, bare = (model.loglik(found.assign(level=[8.0, level]), p).item() for level in (10.0, NAN))
    assert nominal == bare


def test_rounded_readings_of_a_gamma_path():
    model, p = br.Degradation("gamma", 1000), {"drift": 1.0, "volatility": 1.0}
    frame = model.simulate(p, [20] * 200, times=1, random_seed=1).frame.round({"level": 1})
    with pytest.raises(br.DataError, match="resolution="):
        model.mle(frame)
    found = br.Degradation("gamma", 1000, resolution=0.1).mle(frame).params
    assert found == pytest.approx(p, rel=0.07)  # 3 standard errors


def test_the_table(tmp_path):
    rows = "Unit;Hours;Crack (mm);Note\n007;20;2,5;\n007;10;1,5;\n007;20;;broke\n008;10;0,5;\n"
    (tmp_path / "wear.csv").write_text(rows)
    columns = {"system": "Unit", "time": "Hours", "level": "Crack (mm)", "event": "Note"}
    data = br.Degradation.read(tmp_path / "wear.csv", columns=columns, events={"broke": "failure"}, unit="h")
    expected = [["007", 10, 1.5, "reading"], ["007", 20, 2.5, "failure"], ["008", 10, 0.5, "end"]]
    assert (data.frame.to_numpy().tolist(), len(data), data.unit) == (expected, 2, "hours")
    assert data == pickle.loads(pickle.dumps(data)) == br.Degradation.read(data.frame.iloc[::-1])
    assert data != data.select("007")
    assert data.until(15).frame.fillna(0).to_numpy().tolist() == [expected[0], ["007", 15, 0, "end"], expected[2]]
    assert data.until(10).frame["event"].tolist() == ["end", "end"]
    assert data.plot().get_xlabel() == "Age (hours)"


@pytest.mark.parametrize(
    ("options", "rows", "message"),
    [
        (("gamma", 10), table([1, 3, 2]), "row 2: system A has the level 2 at age 3, which is less worn"),
        (("shocks", 10), table([1, 3, 2]), "row 2: .*less worn"),
        (("shocks", 10), table([-1, 3]), "row 0: .*less worn"),
        (("gamma", 10), table([1, 1]), "row 1: .*the same as before"),
        (("wiener", 10), table([1, 2], times=[1, 1]), "another at the same age"),
        (("wiener", 10), table([1, NAN]), "row 1: the level is missing"),
        (("wiener", 10), table([1, 2]).drop(columns="level"), "level"),
        (("wiener", 10), table([1, 2], ["", "Painted"]), "row 1: the event 'Painted'"),
        (("wiener", 10), table([NAN, 2], ["failure", ""]), "row 1: system A goes on after its failure"),
        (("wiener", 10), table([NAN], ["failure"], [0]), "failure at age 0"),
        (("wiener", 10), table([1, 11, 9], ["", "", "end"]), "row 1: .*earlier than the events say"),
        (("gamma", 10), table([1, 11, NAN], ["", "", "failure"]), "row 1: .*earlier than the events say"),
        (("gamma", 10), table([1, 5], ["", "failure"]), "short of the threshold 10"),
        (("wiener", "weibull"), table([5, 4], ["", "failure"]), "already withstood"),
        (("wiener", "weibull"), table([1, 2]), "learnt from failures"),
        (("power", 10), table([1, NAN], ["", "failure"]), 'frailty="gamma"'),
        (("power", 10, "gamma"), table([5, 50], ["", "end"]), "row 1: .*further past the threshold"),
        (("power", 2), table([0.9, 1.0, 1.2], times=[0, 1, 2]), "initial=0.9"),
        (("gamma", 2), table([0.9, 1.0, 1.2], times=[0, 1, 2]), "initial=0.9"),
        (("wiener", 2), table([-5, -6, -7, -8]), "move away from failure"),
        (("power", 10), table([0, 0]), "shows no wear"),
    ],
)
def test_bad_data(options, rows, message):
    with pytest.raises(br.DataError, match=message):
        br.Degradation(*options).fit(rows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "linear", "threshold": 1}, "Unknown path 'linear'"),
        ({}, "threshold must be"),
        ({"threshold": "Weibul"}, "threshold must be"),
        ({"threshold": 0}, "threshold must be above"),
        ({"threshold": -1}, "threshold must be above"),
        ({"threshold": 1, "initial": NAN}, "initial must be"),
        ({"threshold": 1, "resolution": 0.1}, "no use for resolution"),
        ({"threshold": 1, "priors": {"drift": 1}}, "no parameter 'drift'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        br.Degradation(**options)


def test_stress_serves_known_parameters_only():
    with pytest.raises(NotApplicableError, match="known parameters only"):
        br.Degradation("stress", 10).fit(table([1, 2]))


def test_priors_stand_in_for_failures():
    priors = {"threshold_scale": br.Prior.between(8, 12), "threshold_shape": 5}
    model = br.Degradation("gamma", "weibull", priors=priors)
    assert priors_in_force(model._bind(model.read(table([1, 2])))).items() >= priors.items()
    assert br.Degradation.from_json(model.to_json()) == model


def test_a_chance_of_no_change_is_not_compared_with_a_density():
    rows, quick = table([1.0, 1.0, 2.5, 3.0]), {"draws": 100, "tune": 100, "random_seed": 1, "progressbar": False}
    with silence():
        fits = {path: br.Degradation(path, 10).fit(rows, **quick) for path in ("shocks", "wiener")}
    with pytest.raises(ValueError, match="no change at all"):
        br.compare(fits)
