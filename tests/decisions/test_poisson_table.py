import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrepair as br
from bayesrepair.decisions import forecast as forecasting
from bayesrepair.decisions import futures
from tests.decisions.history_cases import CASES, with_draws
from tests.decisions.planning_cases import idle, steady
from tests.families.fleet.fleets import awkward
from tests.support import dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
FRAILTIES = {
    None: {},
    "gamma": {"frailty_variance": (0.3, 2)},
    "two_point": {"p_good": (0.5, 0.9), "good_level": (0, 1)},
}


@pytest.fixture(autouse=True)
def every_fleet_is_large(monkeypatch):
    monkeypatch.setattr(forecasting, "MOST_SIMULATED", 0)


def test_the_table_is_the_negative_binomial_law_and_needs_no_future():
    data = dataset("closing_valves")
    fit = br.TrendRenewal("constant", frailty="gamma").at({"scale": 9000, "frailty_variance": 5}, data)
    forecast, rate = fit.forecast(20_000, random_seed=1), 0.2 + 3286 / 9000
    law = stats.nbinom(0.2 + data.summary()["failures"].to_numpy(), rate / (rate + 20_000 / 9000))
    for level in (0.9, 0.3):
        exact = np.column_stack([law.mean(), *law.interval(level), law.sf(0)])
        np.testing.assert_allclose(forecast.table(level), exact, rtol=1e-10)
    assert forecast.cautions == () and forecast._made is None
    assert forecast.total.equals(forecast.counts.sum("system"))


@pytest.mark.parametrize("frailty", FRAILTIES)
def test_the_table_is_that_of_the_futures(frailty):
    """On a log with late entry, a gap and changing covariates, and with a change to come and new units."""
    model, generator = br.TrendRenewal(frailty=frailty, covariates=["hours"]), np.random.default_rng(1)
    ranges = {"scale": (200, 500), "shape": (0.9, 1.3), "coef[hours]": (0, 0.4), **FRAILTIES[frailty]}
    fit = with_draws(model, awkward(), {key: generator.uniform(*ends, 4000) for key, ends in ranges.items()})
    readings = pd.DataFrame(
        {"system": "s4", "time": fit.data.summary()["end"]["s4"] + np.array([0, 99]), "hours": [0, 3]}
    )
    forecast = fit.forecast(300, covariates=readings, new_units={"hours": [1, 2]}, random_seed=1)
    table, counts = forecast.table(), forecast.counts.to_numpy()[0]
    assert (np.abs(table["mean"] - counts.mean(axis=0)) < 4.5 * counts.std(axis=0) / np.sqrt(4000)).all()
    np.testing.assert_allclose(table["p_any"], (counts > 0).mean(axis=0), atol=0.035)
    for column, chance in (("lower", 0.05), ("upper", 0.95)):
        assert ((counts <= table[column].to_numpy()).mean(axis=0) > chance - 0.015).all()
        assert ((counts < table[column].to_numpy()).mean(axis=0) < chance + 0.015).all()


def test_large_counts_and_models_with_a_memory_are_simulated():
    case = CASES["weibull gaps"]
    for forecast in (steady(50.0, idle(2)).forecast(100), case.model.at(case.params).forecast(100)):
        np.testing.assert_allclose(forecast.table()["mean"], forecast.counts.mean(["chain", "draw"]))


def test_an_interrupt_stops_a_forecast(monkeypatch):
    case, begun, run = CASES["brown proschan"], [], futures.Futures._run

    def interrupted(self, thetas, first, units, seed, into=None):
        if into is not None:
            begun.append(seed)
            if begun[0] == seed:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.2)
        return run(self, thetas, first, units, seed, into)

    monkeypatch.setattr(futures.Futures, "_run", interrupted)
    monkeypatch.setattr(futures, "available_cores", lambda: 2)
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread hears an interrupt")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            case.model.at(case.params).forecast(100, random_seed=1)
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(begun) < 32
