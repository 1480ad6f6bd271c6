"""Values that carry their systems' labels go to those systems, in whatever order they come."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pymc.dims as pmd
import pytest
import xarray as xr

import bayesrepair as br

MODEL, PARAMS = br.TrendRenewal(covariates=["x"]), {"scale": 10.0, "shape": 1.5, "coef": {"x": 1.0}}
TWO = br.TrendRenewal("constant", covariates=["x", "kind"])
SCALES, COEF = pd.Series({"c": 20.0, "a": 5.0, "b": 10.0}), pd.Series({"kind": -0.5, "x": 0.3})


def by_system(log):
    return log.frame.groupby("system").agg(x=("x", "first"), end=("time", "max")).to_numpy().tolist()


@pytest.mark.parametrize(
    "covariates",
    [
        pd.DataFrame({"system": [1, 2, 0], "x": [0.1, 0.2, 0.0]}),
        {"system": [1, 2, 0], "x": [0.1, 0.2, 0.0]},
        {"system": [1, 2, 0], "time": [0, 0, 0], "x": [0.1, 0.2, 0.0]},
        pd.DataFrame({"x": [0.0, 0.1, 0.2]}),
        {"x": {0: 0.0, 1: 0.1, 2: 0.2}},
    ],
)
def test_simulate_gives_each_system_its_own_covariate(covariates):
    log = MODEL.simulate(PARAMS, {2: 30, 0: 10, 1: 20}, covariates=covariates, random_seed=1)
    assert by_system(log) == [[0.0, 10], [0.1, 20], [0.2, 30]]


def test_two_values_for_one_system_are_refused():
    twice = pd.Series([0.0, 1.0], [1, 1])
    with pytest.raises(ValueError, match="several values for system 1"):
        MODEL.simulate(PARAMS, [10, 20], covariates={"x": twice})
    known = MODEL.at(PARAMS, MODEL.simulate(PARAMS, [10, 20], covariates={"x": [0, 1]}, random_seed=1))
    with pytest.raises(ValueError, match="several values for system 1"):
        known.forecast(5, covariates={"x": twice})


@pytest.mark.parametrize(
    ("planned", "expected"),
    [
        (pd.Series({"b": [12, 15], "a": [5]}), [["a", 5], ["b", 12], ["b", 15]]),
        (pd.Series([12, 5, 15], ["b", "a", "b"]), [["a", 5], ["b", 12], ["b", 15]]),
        (pd.Series([5, 15], [3, 8]), [["a", 5], ["b", 5], ["b", 15]]),
    ],
)
def test_planned_pm_in_a_series(planned, expected):
    frame = br.TrendRenewal().simulate({"scale": 1e9, "shape": 1}, {"a": 10, "b": 20}, planned=planned).frame
    assert frame.loc[frame["event"] == "planned", ["system", "time"]].to_numpy().tolist() == expected


def test_new_units_may_be_rows_cut_from_a_table():
    units = pd.DataFrame({"x": [1.0, 0.0]}, [7, 3])
    means = MODEL.at(PARAMS).forecast(10, new_units=units, random_seed=1).table()["mean"]
    assert means.tolist() == pytest.approx([np.e, 1], abs=4 * np.sqrt(np.e / 4000))


def test_known_coefficients_without_data_need_labels():
    with pytest.raises(ValueError, match="coef as a dict by label"):
        MODEL.at({**PARAMS, "coef": 1.0})


COVARIATES = {"x": np.array([0.0, 1.0, 3.0]), "kind": np.array([1.0, 0.0, 2.0])}
COORDS = {"engine": SCALES.index, "column": COEF.index, "other": ["b", "a", "z"]}


@cache
def three_engines():
    truth = {"scale": 5, "coef": COEF.to_dict()}
    return TWO.simulate(truth, {"a": 30, "b": 30, "c": 30}, covariates=COVARIATES, random_seed=1)


def named(module=pm):
    return module.Data("s", SCALES.to_numpy(), dims=("engine",)), module.Data("c", COEF.to_numpy(), dims=("column",))


def coef_by_engine(dims):
    values = xr.DataArray(np.outer([0, 1, 1], COEF), {"engine": SCALES.index, "column": COEF.index})
    # The coefficients of engine c are 0, so its scale takes their place.
    return SCALES * [np.exp(1 - 0.9), 1, 1], pm.Data("c", values.transpose(*dims).to_numpy(), dims=dims)


FORMS = {
    "series": lambda: (SCALES, COEF),
    "xarray": lambda: (SCALES.to_xarray(), COEF.to_xarray()),
    "variables": named,
    "indexed": lambda: [1.0 * each[order] for each, order in zip(named(), ([1, 2, 0], [1, 0]), strict=True)],
    "named again": lambda: (pm.Deterministic("again", 1.0 * named()[0], dims="engine"), COEF),
    "dims": lambda: named(pmd),
    "dims in a formula": lambda: [1.0 * each for each in named(pmd)],
    "matrix": lambda: coef_by_engine(("engine", "column")),
    "transposed": lambda: coef_by_engine(("column", "engine")),
}


@pytest.mark.parametrize("form", FORMS)
def test_observe_reads_labels(form):
    log = three_engines()
    with pm.Model(coords=COORDS) as graph:
        scale, coef = FORMS[form]()
        TWO.observe(log, scale=scale, coef=coef)
    rates = np.exp(0.3 * COVARIATES["x"] - 0.5 * COVARIATES["kind"]) / [5, 10, 20]
    counts = log.summary()["failures"].to_numpy()
    assert graph.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(np.sum(counts * np.log(rates) - 30 * rates))


@pytest.mark.parametrize(
    "given",
    [
        lambda: (1.0 * named()[0], COEF),
        lambda: (SCALES, 1.0 * named()[1]),
        lambda: (pm.LogNormal("drawn", pm.math.log(named()[0])), COEF),
        lambda: (named(pmd)[0].values, COEF),
        lambda: (named(pmd)[0].isel(engine=[1, 2, 0]), COEF),
        lambda: (pm.Data("s", np.ones(3), dims="other"), COEF),
    ],
)
def test_observe_refuses_an_order_that_is_in_doubt(given):
    with pm.Model(coords=COORDS):
        scale, coef = given()
        with pytest.raises(ValueError, match="in doubt which value is whose"):
            TWO.observe(three_engines(), scale=scale, coef=coef)
