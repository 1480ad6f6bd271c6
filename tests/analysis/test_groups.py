import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrepair as br
from bayesrepair.analysis import groups as module
from bayesrepair.errors import silence
from bayesrepair.inference import executors, fitting
from tests.families.fleet.fleets import AWKWARD, awkward
from tests.support import ROOT

MODEL = br.TrendRenewal()
CLASSES = ["pump 2", "pump 10", "../fan", "PUMP 2", "Lüfter", "spare"]
pytestmark = pytest.mark.filterwarnings("ignore:.*every system has failed")

QUICK = {"draws": 200, "tune": 100, "chains": 2, "random_seed": 1}


@cache
def plant():
    """Six systems of each class. The spares never fail, so they cannot be fitted without a prior."""
    covariates = {"class": np.repeat(CLASSES, 6), "site": ["a", "b"] * 18}
    return MODEL.simulate({"scale": 1, "shape": 1.5}, [3] * 30 + [1e-6] * 6, covariates=covariates, random_seed=1)


def run(data=None, by="class", model=MODEL, **options):
    with silence():
        return br.fit_groups(model, data or plant(), by, **QUICK | options)


@cache
def serial():
    return run()


def assert_same(groups, names=None):
    assert list(groups) == (names or list(serial()))
    for name, fit in groups.items():
        xr.testing.assert_identical(fit.idata, serial()[name].idata)


def test_each_group_gets_its_own_fit_and_a_failure_loses_nothing():
    with pytest.warns() as caught:
        groups = br.fit_groups(MODEL, plant(), "class", **QUICK)
    assert any("No fit for spare: The log has no failure" in str(each.message) for each in caught)
    assert list(groups) == ["../fan", "Lüfter", "PUMP 2", "pump 2", "pump 10"] and list(groups.failed) == ["spare"]
    assert groups["pump 10"].data == plant().select(range(7, 13))
    assert groups.table.loc["pump 2", "shape"] == groups["pump 2"].summary().loc["shape", "median"]
    assert "no failure" in groups.table.loc["spare", "problem"] and "5 of 6 groups" in repr(groups)
    with pytest.raises(KeyError, match="could not be fitted"):
        groups["spare"]


def test_a_fit_does_not_depend_on_the_order_or_on_the_other_groups():
    assert_same(run(br.read(plant().frame.sample(frac=1, random_state=1))))
    assert_same(run(plant().select(range(7, 13))), ["pump 10"])


def test_ways_to_give_the_groups():
    assert ("pump 2", "a") in run(plant().select(range(1, 7)), ["class", "site"])
    assert run(plant().select([1, 2, 3]), {1: 10, "2": 10, 3: 2.0}).table["systems"].to_dict() == {2: 1, 10: 2}
    with pytest.raises(br.DataError, match="no column 'kind'.*class and site"):
        run(by="kind")
    with pytest.raises(br.DataError, match="changes within system"):
        run(by="time")
    with pytest.raises(br.DataError, match="no group for system 2"):
        run(by={1: "a"})
    with pytest.raises(ValueError, match="must be a concurrent.futures.Executor"):
        run(executor=4)


def test_threads():
    with ThreadPoolExecutor(3) as pool:
        assert_same(run(executor=pool))


def test_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        groups = run(executor=pool)
        lost = dict(executors.outcomes(os._exit, {"dies": (1,)}, pool))
        after = run(executor=pool)
    assert_same(groups)
    assert groups.failed == serial().failed
    assert lost["dies"].error is not None and len(after.failed) == 6 and "BrokenProcessPool" in repr(after)


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    # Without a dashboard the scheduler still serves its health pages, by default on a fixed port.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        stopped, ended = [], threading.Event()

        def stop_a_busy_worker():
            while not stopped and not ended.wait(0.02):
                busy = {address for address, tasks in client.processing().items() if tasks}
                for nanny in cluster.workers.values():
                    if nanny.worker_address in busy and not stopped:
                        stopped.append(nanny.pid)
                        os.kill(nanny.pid, 9)

        watcher = threading.Thread(target=stop_a_busy_worker)
        watcher.start()
        try:
            groups = run(executor=client, folder=tmp_path / "fits")
        finally:
            ended.set()
            watcher.join()
    assert stopped and groups.failed == serial().failed and len(list((tmp_path / "fits").iterdir())) == 5
    assert_same(groups)


@pytest.fixture
def calls(monkeypatch):
    """The systems of each fit that is made. A run is interrupted when the list holds a None."""
    made, original = [], module._fit

    def counting(model, data, *rest):
        if None in made and len(made) > 2:
            raise KeyboardInterrupt
        made.append(list(data.systems))
        return original(model, data, *rest)

    serial()
    monkeypatch.setattr(module, "_fit", counting)
    return made


def test_an_interrupted_run_goes_on_from_its_saved_fits(tmp_path, calls):
    calls.append(None)
    with pytest.raises(KeyboardInterrupt):
        run(folder=tmp_path)
    first, _ = sorted(tmp_path.iterdir())
    first.write_bytes(first.read_bytes()[:5000])
    calls.clear()
    groups = run(folder=tmp_path)
    assert len(calls) == 5 and "1 of them from saved files" in repr(groups)
    assert_same(groups)
    assert br.load(tmp_path / groups.table.loc["../fan", "file"]).data == groups["../fan"].data
    assert len({path.name.lower() for path in tmp_path.iterdir()}) == 5


def test_another_run_s_file_is_neither_taken_nor_overwritten(tmp_path, calls):
    one = plant().select(range(1, 7))
    path = tmp_path / run(one, folder=tmp_path).table["file"].iloc[0]
    content, moved = path.read_bytes(), one.frame
    moved.loc[0, "time"] *= 0.99
    changes = [
        {"model": br.TrendRenewal("constant")},
        {"model": br.TrendRenewal(priors={"shape": br.Prior.between(1, 2)})},
        {"data": br.read(moved)},
        {"data": br.read(one.frame, unit="years")},
        {"draws": 201},
        {"target_accept": 0.9},
        {"random_seed": 2},
    ]
    for count, change in enumerate(changes, start=2):
        run(**{"data": one, "folder": tmp_path} | change)
        assert len(calls) == len(list(tmp_path.iterdir())) == count
    assert path.read_bytes() == content
    run(one, model=br.TrendRenewal("constant"))["pump 2"].save(path)
    assert run(one, folder=tmp_path)["pump 2"].model == MODEL


def test_a_fit_that_cannot_be_saved_is_still_given(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with silence() as warned:
        groups = br.fit_groups(MODEL, plant().select(range(1, 7)), "class", folder=tmp_path, **QUICK)
    assert len(groups) == 1 and "were not saved" in warned[-1][0]


def test_a_worker_s_warnings_reach_the_user():
    frame = pd.DataFrame({"system": 1, "time": [2, 5, 5, 9, 12], "event": ["failure"] * 4 + ["end"], "class": "x"})
    with silence() as warned, ThreadPoolExecutor(1) as pool:
        br.fit_groups(br.TrendRenewal("constant", "weibull"), frame, "class", executor=pool, **QUICK)
    assert any(message.startswith("In the group x: Spread 1 tied event") for message, _ in warned)


def test_a_large_plant_keeps_no_pointwise_likelihood(monkeypatch):
    monkeypatch.setattr(fitting, "MOST_STORED", 400 * 10)
    fit = run(plant().select(range(1, 13)))["pump 2"]
    assert "log_likelihood" not in fit.idata and fit.log_likelihood().shape == (2, 200, 6)


def test_each_mechanism_is_fitted_with_every_system_at_risk():
    data = br.read(ROOT / "tests" / "data" / "formats" / "faults" / "modes.csv")
    with silence():
        groups = br.fit_groups(br.TrendRenewal("constant"), data, "mechanism", draws=50, chains=1, random_seed=1)
    assert {name: fit.data.summary()["failures"].mean() for name, fit in groups.items()} == {
        "bearing": 0.25,
        "seal": 0.75,
    }


@pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning")
def test_a_family_with_its_own_sampler_keeps_it_in_a_group():
    data, short = awkward(), {"draws": 20, "tune": 20, "chains": 1, "progressbar": False}
    with silence():
        groups = br.fit_groups(AWKWARD, data, dict.fromkeys(data.systems, "all"), random_seed=1, **short)
        alone = AWKWARD.fit(data, random_seed=executors.seed_for(executors.root_seed(1), "all"), **short)
    assert groups.failed == {}
    xr.testing.assert_equal(groups["all"].idata["posterior"].to_dataset(), alone.idata["posterior"].to_dataset())
