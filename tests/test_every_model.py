"""Every model class against every verb and answer: each pair works, or says why it cannot apply."""

import inspect
import pickle
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrepair as br
from bayesrepair.errors import silence
from bayesrepair.registry import models

# The fits are short, to be quick, and so may be warned of.
pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesrepair.DataWarning", "ignore::bayesrepair.ConvergenceWarning", "error::RuntimeWarning"
)

WEIBULL = {"scale": 100.0, "shape": 2.0}
EXAMPLES = {
    "TrendRenewal": (br.TrendRenewal(frailty="gamma"), WEIBULL | {"frailty_variance": 0.3}, {}),
    "VirtualAge": (br.VirtualAge(), WEIBULL | {"repair_effect": 0.5}, {}),
    "TwoPartHazard": (br.TwoPartHazard(), WEIBULL | {"serviced_scale": 60.0, "serviced_shape": 2.0}, {"planned": 70}),
    "RepairAlert": (br.RepairAlert(), {"scale": 100.0, "alert_shape": 2.0, "p_caught": 0.5}, {}),
    "BrownProschan": (br.BrownProschan(), WEIBULL | {"p_perfect": 0.5}, {}),
    "ImperfectMaintenance": (
        br.ImperfectMaintenance(),
        WEIBULL | {"p_caught": 0.5, "p_perfect_pm": 0.5, "p_perfect_repair": 0.7},
        {},
    ),
    "SuperposedRenewal": (br.SuperposedRenewal(4), {"scale": 250.0, "shape": 2.0}, {}),
    "LoadSharing": (br.LoadSharing(3), {"scale": 250.0, "shape": 2.0, "load_exponent": 1.0}, {}),
    "PeriodicTest": (
        br.PeriodicTest.hokstad_frovig("all"),
        {"degrade_rate": 0.01, "shock_rate": 0.004, "degraded_to_critical_rate": 0.02},
        {"interval": 20.0},
    ),
    "Degradation": (br.Degradation("gamma", 10.0), {"drift": 0.04, "volatility": 0.15}, {}),
}
COSTS = {"cost_failure": 10.0, "cost_pm": 1.0}
SEED = {"random_seed": 1}
OF_A_HISTORY = {
    "systems": lambda fit: fit.systems(),
    "forecast": lambda fit: fit.forecast(50, **planned(fit), **SEED),
    "priorities": lambda fit: fit.priorities(
        50, cost_failure=10, cost_replace=1, budget=3, discount=0.001, **planned(fit)
    ),
    "expected_failures": lambda fit: fit.expected_failures([50, 100]),
    "rocof": lambda fit: fit.rocof([50, 100]),
    "mtbf": lambda fit: fit.mtbf([50, 100]),
    "growth": lambda fit: fit.growth(100),
    "plot_expected_failures": lambda fit: fit.plot_expected_failures([50, 100]),
    "plot_rocof": lambda fit: fit.plot_rocof([50, 100]),
    "intensity": lambda fit: fit.intensity(1),
    "residuals": lambda fit: fit.residuals(),
    "simulate": lambda fit: fit.simulate(**SEED),
    "check": lambda fit: fit.check(),
    "prior_check": lambda fit: fit.prior_check(),
    "backtest": lambda fit: fit.backtest(),
}
QUESTIONS = OF_A_HISTORY | {
    "summary": lambda fit: fit.summary(),
    "log_likelihood": lambda fit: fit.log_likelihood(),
    "sensitivity": lambda fit: fit.sensitivity(),
    "effects": lambda fit: fit.effects("age"),
    "optimal_pm": lambda fit: br.optimal_pm(fit, **COSTS, horizon=200),
    "virtual_age": lambda fit: fit.virtual_age(1),
    "crew_effect": lambda fit: fit.crew_effect(**COSTS, horizon=200, **SEED),
    "failure_rates": lambda fit: fit.failure_rates(),
    "perfect_repairs": lambda fit: fit.perfect_repairs([1]),
    "measures": lambda fit: fit.measures(20),
    "unavailability": lambda fit: fit.unavailability([10, 30], 20),
    "plot_unavailability": lambda fit: fit.plot_unavailability(20),
    "longest_interval": lambda fit: fit.longest_interval(0.05),
    "cheapest_interval": lambda fit: fit.cheapest_interval(cost_test=1, cost_downtime=1),
    "survival": lambda fit: fit.survival([100, 200]),
    "plot_survival": lambda fit: fit.plot_survival(),
    "scales": lambda fit: fit.scales(),
    "survivor_ages": lambda fit: fit.survivor_ages([100, 150]),
    "remaining_life": lambda fit: fit.remaining_life(**SEED),
    "wear_pm": lambda fit: fit.wear_pm(100, 0.4, **SEED),
    "optimal_wear_pm": lambda fit: fit.optimal_wear_pm(**COSTS, wear_kept=0.4, horizon=1000, **SEED),
}
EVERY_FIT = {"summary", "log_likelihood", "sensitivity"}
REPAIRED = {*OF_A_HISTORY, "optimal_pm"}
APPLIES = {
    "TrendRenewal": REPAIRED,
    "VirtualAge": REPAIRED | {"virtual_age"},
    "TwoPartHazard": REPAIRED,
    "RepairAlert": REPAIRED | {"crew_effect", "failure_rates"},
    "BrownProschan": REPAIRED | {"perfect_repairs"},
    "ImperfectMaintenance": REPAIRED | {"crew_effect", "failure_rates", "perfect_repairs"},
    "SuperposedRenewal": REPAIRED,
    "LoadSharing": {*OF_A_HISTORY, "survival", "plot_survival", "scales", "survivor_ages"}
    - {"prior_check", "mtbf", "growth"},
    "PeriodicTest": {"measures", "unavailability", "plot_unavailability", "longest_interval", "cheapest_interval"}
    | {"check"},
    "Degradation": {"survival", "plot_survival", "remaining_life", "wear_pm", "optimal_wear_pm", "check"},
}
NEED_A_POSTERIOR = {"sensitivity"}
NEED_DATA = {
    *("systems", "intensity", "residuals", "simulate", "check", "prior_check", "backtest", "log_likelihood"),
    *("virtual_age", "perfect_repairs", "remaining_life", "growth", "priorities"),
}


def planned(fit):
    """The PM to come, for a model whose log has some."""
    return {name: value for name, value in EXAMPLES[type(fit.model).__name__][2].items() if name == "planned"}


@cache
def fitted(name):
    model, params, design = EXAMPLES[name]
    with silence():
        return model.fit(
            model.simulate(params, np.linspace(120, 260, 12), **design, **SEED), draws=250, tune=300, **SEED
        )


def shown(answer):
    """An answer as text, after drawing its plot if it has one."""
    plt.close("all")
    if isinstance(answer, xr.DataArray | xr.Dataset):
        assert "nan" not in repr(answer.mean(skipna=False))
        return repr(answer.mean())
    if hasattr(answer, "figure"):
        return answer.get_xlabel()
    if hasattr(answer, "plot") and not isinstance(answer, pd.DataFrame):
        assert answer.plot() is not None
    return repr(answer)


def test_the_tables_leave_nothing_out():
    # FleetModel needs dates, and has tests of its own. So have the methods that give a file or another fit.
    assert set(EXAMPLES) == set(APPLIES) == set(models()) - {"FleetModel"}
    methods = {name for name, _ in inspect.getmembers(br.Fit, inspect.isfunction) if not name.startswith("_")}
    assert methods | {"optimal_pm"} == {*QUESTIONS, "save", "report", "extend", "select"}


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_verb(name):
    import pymc as pm

    (model, params, _), fit = EXAMPLES[name], fitted(name)
    data, best = fit.data, model.mle(fit.data)
    total = model.loglik(data, params).sum()
    assert total <= best.loglik
    assert (best.intervals()["lower"] <= best.intervals()["upper"]).all()
    assert model.from_json(model.to_json()) == model

    with pm.Model() as own:
        model.observe(data, **params)
    assert own.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(total)
    built = model.build(data)
    assert np.isfinite(built.compile_dlogp(mode="FAST_COMPILE")(built.initial_point())).all()

    table = br.compare({"fitted": fit, "truth": model.at(params, data)}, max_refits=2)
    assert table.loc["truth", "elpd"] == pytest.approx(total)
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.usefixtures("short_simulations")
def test_every_answer_of_a_fit_and_the_same_once_saved(name, tmp_path):
    fit = fitted(name)
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    for question, ask in QUESTIONS.items():
        if question in APPLIES[name] | EVERY_FIT:
            assert shown(ask(fit)) == shown(ask(loaded)) != "", question
        else:
            with pytest.raises(br.NotApplicableError, match=name):
                ask(fit)


@pytest.mark.parametrize("has_data", [True, False])
@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.usefixtures("short_simulations")
def test_every_answer_of_known_parameters(name, has_data):
    model, params, _ = EXAMPLES[name]
    known = model.at(params, fitted(name).data if has_data else None)
    for question, ask in QUESTIONS.items():
        if question in (APPLIES[name] | EVERY_FIT) - NEED_A_POSTERIOR - (set() if has_data else NEED_DATA):
            assert shown(ask(known)), question
        else:
            with pytest.raises(br.NotApplicableError):
                ask(known)
