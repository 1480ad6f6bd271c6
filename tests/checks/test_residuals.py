import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.checks import residuals
from bayesrepair.inference import cuts
from tests.decisions.history_cases import CASES, WEAR
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
LOG = pd.DataFrame(
    {
        "system": "a",
        "time": [10, 20, 30, 45, 50],
        "event": ["start", "failure", "reading", "failure", "end"],
        "x": [0, np.nan, 1, 0, np.nan],
    }
)


def test_frailty_covariates_and_late_entry_by_hand():
    model = br.TrendRenewal("constant", frailty="gamma", covariates=["x"])
    fit = model.at({"scale": 10, "frailty_variance": 1, "coef": {"x": np.log(2)}}, LOG)
    # The intensity is rate (1 + failures) / (1 + load), and the load is 1, 2, 5 and 5.5 at the rows.
    found = fit.intensity("a", [15, 20, 30, 40, 45, 50]).table["median"]
    np.testing.assert_allclose(found, [0.1 / 1.5, 0.1 / 2, 0.2 / 3, 0.4 / 5, 0.4 / 6, 0.3 / 6.5])
    table = fit.residuals().table
    np.testing.assert_allclose(table["residual"], [np.log(2), 2 * np.log(6 / 2), 3 * np.log(6.5 / 6)])
    assert table["censored"].tolist() == [False, False, True]


def test_virtual_age_by_hand():
    log = pd.DataFrame({"system": 1, "time": [40, 60, 90], "event": ["failure", "caught", "end"]})
    fit = br.VirtualAge().at({**WEAR, "repair_effect": 0.5, "pm_effect": 0.75}, log)
    ages = np.array([30, 30, 30])  # the virtual ages at 30, 50 and 80
    np.testing.assert_allclose(fit.intensity(times=[30, 50, 80]).table["median"], 2.2 / 60 * (ages / 60) ** 1.2)
    a, b, c = (np.array([10, 20, 40]) / 60) ** 2.2
    np.testing.assert_allclose(fit.residuals().table["residual"], [c, c - b + c - a])


@pytest.mark.parametrize("name", CASES)
def test_the_true_model_has_exponential_residuals(name):
    case = CASES[name]
    found = case.model.at(case.params, case.fleet(400, 160)).residuals()
    events = (~found.table["censored"]).sum()
    assert found.passed and found.table["residual"].sum() == pytest.approx(events, abs=4 * np.sqrt(events))


def test_the_intensity_sums_over_mechanisms_and_leaves_out_caught_events():
    case = CASES["two mechanisms"]
    plain = {"scale": {"leak": 120, "wear": 70}, "shape": {"leak": 1, "wear": 1}, "p_caught": {"leak": 0, "wear": 0}}
    data = case.model.simulate(case.params | plain, [300], random_seed=1)
    np.testing.assert_allclose(case.model.at(case.params | plain, data).intensity().table, 1 / 120 + 1 / 70)
    alert = br.RepairAlert().at({"scale": 50, "alert_shape": 3, "p_caught": 0.4}, data)
    assert alert.intensity(times=1e-6).table["median"].item() == pytest.approx(0.6 / 50)


def test_wrong_models_fail():
    valves = br.TrendRenewal("constant").at({"scale": 9236}, dataset("closing_valves")).residuals()
    assert not valves.passed and "bursts" in str(valves)
    assert "expects 114 events" in str(
        br.TrendRenewal("constant").at({"scale": 3000}, dataset("closing_valves")).residuals()
    )
    regular = CASES["weibull gaps"].fleet(50, 300)
    assert "regularly" in str(br.TrendRenewal().at({"scale": 60, "shape": 1.4}, regular).residuals())


def test_long_histories_are_cut_and_say_so(monkeypatch):
    case = CASES["weibull gaps"]
    fit = case.model.at(case.params, case.fleet(2, 2000))
    whole = fit.residuals().table
    monkeypatch.setattr(cuts, "_ROWS", 1000)
    monkeypatch.setattr(residuals, "_MOST_ROWS", 5000)
    with pytest.warns(br.DataWarning, match="only the first"):
        part = fit.residuals().table
    assert 0 < len(part) < len(whole)
    pd.testing.assert_frame_equal(part, whole.groupby("system").head(len(part) // 2).reset_index(drop=True))


def test_bad_questions():
    fit = br.TrendRenewal().at(WEAR, dataset("valve_seats"))
    with pytest.raises(ValueError, match="one system"):
        fit.intensity()
    with pytest.raises(ValueError, match="use forecast"):
        fit.intensity(251, [900])
