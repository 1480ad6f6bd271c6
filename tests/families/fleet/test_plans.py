"""A fleet's forecast by step and by mode, its stock and its priorities."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrepair as br
from bayesrepair.families.fleet import splits
from tests.decisions.planning_cases import assert_means
from tests.families.fleet.fleets import AWKWARD, awkward, some_draws

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
STILL = {"drift": False, "season": False, "vintage": False}


def known(model, data, **fixed):
    """With every term in play, but no step of the calendar or bend of a curve left to chance."""
    values = {key: each[0] for key, each in some_draws(model._bind(data), 1).items()}
    params = {key: each for key, each in values.items() if "[" not in key}
    for key in values.keys() - params.keys():
        name, label = key[:-1].split("[", 1)
        params.setdefault(name, {})[label] = values[key]
    return model.at(
        params | {key: 1e-9 for key in params if key.endswith("_sd") and key != "category_sd"} | fixed, data
    )


@pytest.mark.parametrize("held", [splits.MOST_HELD, 1])
def test_each_step_has_what_a_forecast_up_to_it_adds(monkeypatch, held):
    monkeypatch.setattr(splits, "MOST_HELD", held)
    fit = known(AWKWARD, awkward())
    age = fit.data.summary()["end"]["s4"]
    options = {"covariates": pd.DataFrame({"system": ["s4"], "time": [age + 100], "hours": [9.0]}), "random_seed": 1}
    forecast = fit.forecast("9 months", every="month", by="site", **options)
    assert forecast.timeline.sum("step").equals(forecast.total) and forecast.groups.sum("site").equals(forecast.total)
    so_far = [
        fit.forecast(pd.Timestamp(date), **options).table()["mean"].sum() for date in forecast.timeline.stop.values
    ]
    assert_means(forecast.timeline, np.diff(so_far, prepend=0))
    assert forecast.total.equals(fit.forecast("9 months", **options).total)


def test_modes_take_their_shares_at_the_ages_to_come():
    model = br.FleetModel("power", **STILL, frailty=None, mechanisms=True, period="month")
    fit = known(model, awkward(), mode_level=np.array([0.0, 1.0]), mode_ageing=np.array([1.0, 0.0]))
    forecast = fit.forecast(365, by="mechanism", random_seed=1)
    assert forecast.groups.sum("mechanism").equals(forecast.total)
    ages, means = fit.data.summary()["end"][forecast.systems] + 365 / 2, forecast.table()["mean"]
    odds = np.where(
        fit.data.summary()["age_known"][forecast.systems], ages / fit._posterior.binding.plane.age.typical, 1
    )
    bursts = means @ (odds / (odds + np.e))
    assert_means(forecast.groups, [bursts, means.sum() - bursts])
    for mode, mean in {"burst": bursts, "leak": means.sum() - bursts}.items():
        assert abs(forecast.spares_by(0.9, 60)[mode] - stats.poisson.ppf(0.9, mean * 60 / 365) - 1) <= 1


def test_the_cost_follows_the_modes_to_come():
    log = awkward().frame
    log = br.read(log.assign(cost=log["mechanism"].map({"burst": 900.0, "leak": 20.0})))
    model = br.FleetModel("power", **STILL, mechanisms=True)
    forecast = known(model, log).forecast(365, by="mechanism", random_seed=1)
    np.testing.assert_allclose(forecast.cost, forecast.groups.to_numpy() @ [900, 20], rtol=1e-3)


def test_stock_for_a_steady_fleet():
    forecast = known(br.FleetModel("constant", **STILL, frailty=None), awkward()).forecast(
        730, by="site", random_seed=1
    )
    rates = forecast.table(of="groups")["mean"] / 730
    for stock, rate in [(forecast.spares(0.9, 90), rates.sum()), *zip(forecast.spares_by(0.9, 90), rates, strict=True)]:
        assert stats.poisson.cdf(stock - 2, 90 * rate) - 0.015 < 0.9 < stats.poisson.cdf(stock - 1, 90 * rate) + 0.015


def test_priorities_set_each_system_beside_a_new_one_in_its_place():
    fit = known(AWKWARD, awkward())
    table = fit.priorities(700, cost_failure=10, cost_replace=4, replacement={"site": "north"}).table
    np.testing.assert_allclose(table["failures"], fit.forecast(700).table()["mean"][table.index], rtol=1e-5)
    last = fit.data.frame.groupby("system")[["depth", "hours"]].last().loc[table.index].assign(site="north")
    new = fit.forecast(700, systems=[], new_units=last).table()["mean"].to_numpy()
    np.testing.assert_allclose(table["saving"], 10 * (table["failures"] - new) - 4, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(table["risk_per_exposure"], table["risk"] / last["hours"])


def test_a_steady_fleet_is_discounted_as_an_annuity():
    table = known(br.FleetModel("constant", **STILL), awkward()).priorities(3652.5, discount=0.08).table
    np.testing.assert_allclose(table["risk"] / table["failures"], (1 - 1.08**-10) / np.log(1.08) / 10, rtol=1e-6)
