"""Files that earlier versions saved. They must load, and say the same, for good."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr

import bayesrepair as br
from bayesrepair.errors import silence
from bayesrepair.inference.refits import Refitter
from bayesrepair.inference.storage import FORMAT
from bayesrepair.registry import models
from tests.support import ROOT

STORED = ROOT / "tests" / "stored"
FIRST_FORMAT = {"FleetModel": 2, "SuperposedRenewal": 2, "TwoPartHazard": 2}


@pytest.mark.parametrize("name", models())
def test_each_model_class_has_a_file_of_each_format(name):
    for number in range(FIRST_FORMAT.get(name, 1), FORMAT + 1):
        assert (STORED / f"{name}-format-{number}.nc").exists(), "run scripts/make_stored_fits.py"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted(STORED.glob("*.nc")), ids=lambda path: path.stem)
def test_a_stored_fit_gives_its_recorded_numbers(path, tmp_path):
    fit, recorded = br.load(path), json.loads(path.with_suffix(".json").read_text())
    assert type(fit.model).__name__ == path.stem.partition("-")[0] and type(fit.model).__name__ in repr(fit)
    assert fit.model == fit.model.from_json(json.dumps(recorded["model"]))
    assert len(fit.data.frame) == recorded["rows"]
    assert fit.data.frame["time"].sum() == pytest.approx(recorded["sum_of_times"], rel=1e-12)
    assert fit.summary()["median"].to_dict() == pytest.approx(recorded["medians"], rel=1e-12)
    # Computed anew from the draws, so that a parameter whose meaning has changed shows.
    assert float(fit.log_likelihood().sum("system").mean()) == pytest.approx(recorded["mean_loglik"], abs=1e-4)
    fit.save(tmp_path / "again.nc")
    for again in (br.load(tmp_path / "again.nc"), pickle.loads(pickle.dumps(fit))):
        assert again.data == fit.data and repr(again) == repr(fit)
        xr.testing.assert_identical(again.idata, fit.idata)


@pytest.mark.parametrize("name", [name for name in models() if name != "FleetModel"])
def test_each_model_class_can_be_refitted_and_scored_on_its_future(name):
    stored = br.load(STORED / f"{name}-format-{FIRST_FORMAT.get(name, 1)}.nc")
    systems = stored.data.systems
    few = stored.data.select(systems[:: -(-len(systems) // 4)])
    with silence():
        fit = stored.model.fit(few, draws=100, tune=100, chains=1, random_seed=1)
        refitter = Refitter.of(fit._posterior)
        again, _ = refitter.posterior(refitter.bind(few), 1)
        table = br.compare({"first": fit, "second": fit})
    assert all((again[key] == fit._posterior.draws[key]).all() for key in again)
    assert np.isfinite(table["elpd"]).all() and (table["elpd_diff"] == 0).all() and table.attrs["winner"] is None
