import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import softmax

import bayesrepair as br
from bayesrepair.errors import NotApplicableError
from tests.repair_support import CREW, OTHER_CREW, TWO_CREWS, enumerate_patterns, log_of, seen_by
from tests.support import dataset

ALERT = br.RepairAlert("weibull")
PARAMS = {"scale": 10.0, "shape": 1.7, "alert_shape": 2.5, "p_caught": 0.6}
COSTS = {"cost_failure": 10, "cost_pm": 1}
ROWS = [(4, "caught", "wear"), (6, "failure", "leak"), (15, "planned", None), (16, "failure", "wear")]
ROWS += [(16.5, "failure", "wear"), (28, "caught", "leak"), (29, "failure", "wear")]


@pytest.fixture(scope="module")
def oreda():
    return br.RepairAlert().fit(dataset("oreda_sojourns"), random_seed=1, progressbar=False)


def medians(effect):
    return effect.table["median"]


def test_the_long_run_of_an_exponential_life_is_lindqvists_formula():
    found = medians(br.RepairAlert().at({"scale": 100, "alert_shape": 3, "p_caught": 0.6}).crew_effect(**COSTS))
    expected = {"naked_failure_rate": 0.01, "observed_failure_rate": 0.4 / 85, "share_caught": 0.6, "life_lost": 25}
    expected |= {"mean_sojourn": 85, "cost_rate": 4.6 / 85, "naked_cost_rate": 0.1}
    assert found.to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("alert", ["power", "hazard"])
def test_the_formula_equals_the_simulated_story(alert):
    model = br.RepairAlert("weibull", alert)
    known = model.at({name: PARAMS[name] for name in model._parameter_names()})
    simulated = known.crew_effect(**COSTS, horizon=1e6, random_seed=1)
    assert "simulated" in str(simulated)
    assert_allclose(medians(simulated), medians(known.crew_effect(**COSTS)), rtol=4 * 0.002)


def test_perfect_maintenance_has_the_long_run_of_the_repair_alert_model():
    shared = {name: CREW[name] for name in ("scale", "shape", "p_caught")}
    perfect = br.ImperfectMaintenance().at({**shared, "p_perfect_pm": 1, "p_perfect_repair": 1})
    exact = br.RepairAlert("weibull", "hazard").at(shared).crew_effect(**COSTS)
    assert_allclose(medians(perfect.crew_effect(**COSTS, random_seed=1)), medians(exact), rtol=4 * 0.002)


def test_the_figures_by_mechanism_equal_counts_in_simulated_logs():
    model, size = br.ImperfectMaintenance(), 4000
    found = medians(model.at(TWO_CREWS).crew_effect(**COSTS, planned=12, horizon=50, random_seed=1))
    for params, failures, cost in [
        (TWO_CREWS, "observed_failure_rate", "cost_rate"),
        ({**TWO_CREWS, "p_caught": 0}, "naked_failure_rate", "naked_cost_rate"),
    ]:
        frame = model.simulate(params, [50] * size, planned=12, random_seed=2).frame
        for name in ("(all)", "wear", "leak"):
            own = frame["mechanism"].eq(name) | (name == "(all)")
            for measure, prices in ((failures, {"failure": 1}), (cost, {"failure": 10, "caught": 1, "planned": 1})):
                rates = (frame["event"].map(prices).fillna(0) * own).groupby(frame["system"]).sum() / 50
                assert abs(found[name, measure] - rates.mean()) < 4.2 * rates.sem()


def test_more_catching_pays_exactly_where_the_alert_is_late_enough():
    # The cost rate falls with p_caught where alert_shape > cost_pm / (cost_failure - cost_pm), here 1/9.
    effect = ALERT.at(PARAMS).crew_effect(**COSTS, p_caught=[0, 0.5, 1], alert_shape=[0.05, 1 / 9, 2])
    slopes = effect.draws["cost_rate"].squeeze().diff("p_caught").round(12)
    assert np.sign(slopes.transpose("alert_shape", ...)).to_numpy().tolist() == [[1, 1], [0, 0], [-1, -1]]
    assert effect.table.index.names == ["p_caught", "alert_shape", "measure"]
    assert len(effect.plot().axes) == 3
    assert "with p_caught set to 1" in str(ALERT.at(PARAMS).crew_effect(p_caught=1))


def test_a_posterior_gives_each_draw_its_own_figures_also_once_loaded(oreda, tmp_path):
    effect = oreda.crew_effect(**COSTS)
    assert_allclose(effect.draws["naked_failure_rate"], 1 / oreda.idata["posterior"]["scale"])
    assert (effect.table["lower"] < effect.table["upper"]).all()
    assert "chance that catching failures pays is over 99%" in " ".join(str(effect).split())
    oreda.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.crew_effect(**COSTS).draws, effect.draws)
    xr.testing.assert_equal(loaded.failure_rates([5]).draws, oreda.failure_rates([5]).draws)


def test_mechanisms_survive_saving_and_their_names_stay_text(tmp_path):
    names = {"wear": "<b>$a_b$", "leak": "_leak"}
    params = {key: {names[old]: value for old, value in values.items()} for key, values in TWO_CREWS.items()}
    model = br.ImperfectMaintenance()
    fit = model.at(params, model.simulate(params, [40], random_seed=1))
    fit.save(tmp_path / "fit.nc")
    for ask in (lambda f: f.crew_effect(random_seed=1), lambda f: f.failure_rates(), lambda f: f.perfect_repairs()):
        answer = ask(br.load(tmp_path / "fit.nc"))
        assert answer.table.equals(ask(fit).table)
        assert "<b>" not in answer._repr_html_()
        answer.plot().figure.canvas.draw()


def test_the_limits_of_a_simulation_are_stated():
    never = br.ImperfectMaintenance().at({**CREW, "p_perfect_repair": 0})
    with pytest.raises(NotApplicableError, match="does not settle.*horizon="):
        never.crew_effect()
    found = medians(never.crew_effect(horizon=30, random_seed=1))["naked_failure_rate"]
    assert found == pytest.approx(3**2.2 / 30, rel=4 * 0.001)


def test_too_few_events_and_too_many_are_both_said(monkeypatch):
    monkeypatch.setattr("bayesrepair.families.repair_alert.crew._KNOWN_EVENTS", 2000)
    known = ALERT.at(PARAMS)
    for horizon, rough, cut in ((0.001, True, False), (100, False, False), (1e9, False, True)):
        printed = " ".join(str(known.crew_effect(horizon=horizon, random_seed=1)).split())
        assert ("the figures are rough" in printed, "Give a shorter horizon" in printed) == (rough, cut)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cost_failure": 3}, "cost_pm is None"),
        ({"cost_failure": -1, "cost_pm": 1}, "cost_failure is -1"),
        ({"p_caught": [0.5, 60]}, "p_caught must be a number from 0 to 1"),
        ({"alert_shape": "late"}, "alert_shape must be a number above 0"),
        ({"planned": [10, 20]}, "planned must be the interval"),
        ({"horizon": np.nan}, "horizon must be an age"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ALERT.at(PARAMS).crew_effect(**arguments)


def test_questions_that_do_not_apply_are_refused():
    worn = br.BrownProschan().at({"scale": 10, "shape": 2, "p_perfect": 0.5})
    for ask, message in [
        (worn.crew_effect, "does not apply to BrownProschan"),
        (worn.failure_rates, "does not apply to BrownProschan"),
        (worn.perfect_repairs, "needs the systems' own data"),
        (ALERT.at(PARAMS).perfect_repairs, "does not apply to RepairAlert"),
        (lambda: br.ImperfectMaintenance().at(CREW).crew_effect(alert_shape=2), "has no alert_shape"),
        (
            br.ImperfectMaintenance().at({**CREW, "p_caught": 0}, log_of([*ROWS, (30, "end")])).perfect_repairs,
            "of zero",
        ),
    ]:
        with pytest.raises(NotApplicableError, match=message):
            ask()


@pytest.mark.parametrize(("model", "params"), [(ALERT, PARAMS), (br.ImperfectMaintenance(), CREW)])
def test_rates_by_age_are_ratios_of_likelihoods(model, params):
    ages = np.array([0.1, 5.0, 40.0])
    rates = model.at(params).failure_rates(ages).draws.squeeze()
    quiet = model.loglik(log_of(*([(age, "end")] for age in ages)), params)
    for name, event in (("observed", "failure"), ("caught", "caught")):
        ended = model.loglik(log_of(*([(age, event), (age, "end")] for age in ages)), params)
        assert_allclose(rates[name], np.exp(ended - quiet), rtol=1e-10)
    assert_allclose(rates["naked"], params["shape"] / 10 * (ages / 10) ** (params["shape"] - 1))
    far = model.at(params).failure_rates(1e12).draws
    assert far["observed"].item() == pytest.approx(far["naked"].item())
    with pytest.raises(ValueError, match="above 0"):
        model.at(params).failure_rates([0, 1])


@pytest.mark.parametrize("end", [29, 41])
def test_the_chance_of_each_perfect_repair_equals_enumeration(end):
    rows = [*ROWS, (end, "end", None)]
    fit = br.ImperfectMaintenance().at(TWO_CREWS, log_of([(2, "failure", "leak"), (3, "end")], [(1, "end")], rows))
    table = fit.perfect_repairs().table.query("system == 3")
    assert table.reset_index(drop=True).equals(fit.perfect_repairs(3).table)
    for name, crew in (("wear", CREW), ("leak", OTHER_CREW)):
        patterns, logs = enumerate_patterns(seen_by(rows, name), crew)
        assert_allclose(table.query("renewed == @name")["p_perfect"], softmax(logs) @ patterns, rtol=1e-10)
    assert "no repair" in str(fit.perfect_repairs(2))
    with pytest.raises(ValueError, match="Name one system.*1 and 3"):
        fit.perfect_repairs().plot()


def test_on_a_long_history_the_chances_add_up_to_what_the_gradient_says():
    model, params = br.BrownProschan(), {"scale": 1.0, "shape": 2.0, "p_perfect": 0.3}
    fit = model.at(params, model.simulate(params, [400], random_seed=1))
    chances = fit.perfect_repairs().table["p_perfect"]
    slope = fit._posterior.binding.layout.with_jacobian(fit._posterior.thetas)[1][
        0, fit._posterior.binding.parameters[-1].slot
    ]
    assert chances.sum() / 0.3 - (1 - chances).sum() / 0.7 == pytest.approx(slope, rel=1e-8)
