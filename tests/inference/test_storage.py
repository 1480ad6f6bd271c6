import errno
import os
import pickle
import subprocess
import sys
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.errors import silence
from bayesrepair.inference.storage_columns import decode_frame, encode_frame
from tests.support import dataset

LABELS = ["007", "NA", "1e3", "Pumpe/Süd", "泵 1", "=SUM(A1)", "nan", "a\\b"]


@pytest.fixture(scope="module")
def fit():
    model = br.TrendRenewal(renewal="weibull", frailty="gamma", priors={"shape": br.Prior.between(0.5, 3)})
    with silence():
        return model.fit(dataset("valve_seats"), draws=300, tune=300, random_seed=1)


@pytest.fixture
def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def assert_same(first, second):
    assert (first.model, first.data, first._posterior.record) == (second.model, second.data, second._posterior.record)
    if first.data is not None:
        pd.testing.assert_frame_equal(first.data.frame, second.data.frame, check_exact=True)
        assert (first.data.unit, first.data.resolution) == (second.data.unit, second.data.resolution)
    xr.testing.assert_identical(first.idata, second.idata)
    assert repr(first) == repr(second)


def test_a_loaded_fit_is_the_same_and_warns_of_nothing_again(fit, saved):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        loaded = br.load(saved)
        np.testing.assert_array_equal(loaded.log_likelihood(), fit.idata["log_likelihood"]["history"])
    assert_same(fit, loaded)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary(), check_exact=True)
    loaded.save(saved)
    assert_same(fit, br.load(saved))


def test_a_fit_pickles(fit):
    assert_same(fit, pickle.loads(pickle.dumps(fit)))


def test_users_text_survives(tmp_path):
    frame = pd.DataFrame({"system": np.repeat(LABELS, 2), "time": [1 / 3, 10] * 8, "event": ["failure", "end"] * 8})
    frame["site/área"] = np.repeat(["north", "s/o", "Ω", "north"] * 2, 2)
    frame["mechanism"] = ["wear", None, None, None] * 4
    frame["cost"] = [0.1, np.nan] * 8
    with silence():
        data = br.read(frame, unit="Stunden")
        fit = br.TrendRenewal(covariates=["site/área"], priors={"shape": 1.5}).fit(data, draws=50, random_seed=1)
    fit.save(tmp_path / "ß.nc")
    loaded = br.load(tmp_path / "ß.nc")
    assert_same(fit, loaded)
    assert set(loaded.data.systems) == set(LABELS)


@pytest.mark.parametrize("with_data", [False, True])
def test_known_parameters(tmp_path, with_data):
    model = br.TrendRenewal(covariates=() if with_data else ["batch"])
    params = {"scale": 500, "shape": 1.4} | ({} if with_data else {"coef": {"batch": 0.3}})
    fit = model.at(params, dataset("valve_seats") if with_data else None)
    fit.save(tmp_path / "known.nc")
    assert_same(fit, br.load(tmp_path / "known.nc"))
    assert_same(fit, pickle.loads(pickle.dumps(fit)))


def test_a_label_with_a_null_character(tmp_path):
    fit = br.TrendRenewal(covariates=["a\0b"]).at({"scale": 5, "shape": 1, "coef": {"a\0b": 0.3}})
    fit.save(tmp_path / "null.nc")
    assert_same(fit, br.load(tmp_path / "null.nc"))


@given(st.lists(st.none() | st.text(), min_size=1, max_size=200).filter(any), st.text())
def test_any_column_of_text_comes_back(texts, name):
    frame = pd.DataFrame({name: pd.Series(texts, dtype="str"), f"{name}/": np.arange(len(texts)) / 7})
    pd.testing.assert_frame_equal(decode_frame(encode_frame(frame)), frame, check_exact=True)


def test_what_the_user_added_to_idata_is_kept(saved):
    fit = br.load(saved)
    fit.idata["prior"] = xr.Dataset({"x": (("chain", "draw"), np.ones((1, 3)))})
    fit.idata.attrs["analyst"] = "me"
    fit.save(saved)
    xr.testing.assert_identical(br.load(saved).idata, fit.idata)


def test_arviz_reads_it_without_us_and_we_read_it_without_compiling(fit, saved, tmp_path):
    script = f"""
import sys, arviz_stats, xarray
print(arviz_stats.loo(xarray.load_datatree({str(saved)!r})).elpd)
assert "bayesrepair" not in sys.modules
import bayesrepair
fit = bayesrepair.load({str(saved)!r})
repr(fit), fit._repr_html_(), fit.summary()
assert "pymc" not in sys.modules and "pytensor" not in sys.modules
"""
    cache = tmp_path / "cache"
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"BAYESREPAIR_CACHE": str(cache)}, capture_output=True
    )
    assert run.returncode == 0, run.stderr.decode()
    assert -350 < float(run.stdout) < -345
    assert not cache.exists()


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_whole(saved, monkeypatch, fault):
    def fail(descriptor):
        raise fault

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(fault)):
        br.TrendRenewal().at({"scale": 1, "shape": 1}).save(saved)
    assert saved.read_bytes() == before
    assert os.listdir(saved.parent) == [saved.name]


def test_save_keeps_a_link_and_the_permissions(fit, saved, tmp_path):
    saved.chmod(0o640)
    (tmp_path / "link.nc").symlink_to(saved)
    fit.save(tmp_path / "link.nc")
    assert (tmp_path / "link.nc").is_symlink() and saved.stat().st_mode & 0o777 == 0o640
    with pytest.raises(FileNotFoundError, match="no folder"):
        fit.save(tmp_path / "nowhere" / "fit.nc")
    with pytest.raises(OSError, match="is a folder"):
        fit.save(tmp_path)


@pytest.mark.parametrize("kept", [0, 5, 40, 100, 20_000, -1])
def test_a_cut_off_file_is_named(saved, kept):
    saved.write_bytes(saved.read_bytes()[:kept])
    with pytest.raises(br.DataError, match="fit.nc is .*cut off"):
        br.load(saved)


def test_foreign_files_are_named(fit, tmp_path):
    (tmp_path / "log.csv").write_text("system,time,event\n")
    (tmp_path / "fit.pkl").write_bytes(pickle.dumps(fit))
    fit.idata.to_netcdf(tmp_path / "arviz.nc", engine="h5netcdf")
    for name in ("log.csv", "fit.pkl", "arviz.nc"):
        with pytest.raises(br.DataError, match=f"{name} is not a fit that bayesrepair saved"):
            br.load(tmp_path / name)
    with pytest.raises(br.DataError, match="absent.nc cannot be opened"):
        br.load(tmp_path / "absent.nc")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 99, "version": "99.0"}, r"newer bayesrepair \(99.0"),
        ({"model": '{"model": "Later"}', "version": "99.0"}, "newer bayesrepair .*Unknown model 'Later'"),
        ({"model": '{"model": "os.system"}'}, "damaged.*Unknown model"),
        ({"record": "{"}, "damaged"),
    ],
)
def test_newer_and_edited_files_are_named(saved, changes, message):
    with h5py.File(saved, "r+") as root:
        root.attrs.update({f"bayesrepair_{name}": value for name, value in changes.items()})
    with pytest.raises(br.DataError, match=message):
        br.load(saved)


@pytest.mark.parametrize("array", ["posterior/shape", "bayesrepair_data/column_1"])
def test_a_changed_bit_in_the_draws_or_the_times_is_found(saved, array):
    with h5py.File(saved) as root:
        place = root[array].id.get_chunk_info(0).byte_offset
    content = bytearray(saved.read_bytes())
    content[place + 100] ^= 1
    saved.write_bytes(content)
    with pytest.raises(br.DataError, match="damaged"):
        br.load(saved)


def test_a_changed_digit_in_the_text_is_found(saved):
    content = saved.read_bytes()
    assert content.count(b'"r_hat": 1') + content.count(b'"r_hat": 0') == 1
    saved.write_bytes(content.replace(b'"r_hat": 1', b'"r_hat": 3').replace(b'"r_hat": 0', b'"r_hat": 2'))
    with pytest.raises(br.DataError, match="damaged.*text has changed"):
        br.load(saved)


def test_dates_and_rounding_are_saved_and_the_log_likelihood_need_not_be(tmp_path):
    log = pd.DataFrame({"system": [1, 1, 2], "date": ["2019-03-15", "2020-07-15", "2020-01-15"], "orders": [1, 3, 2]})
    assets = pd.DataFrame({"system": range(1, 201), "installed": ["2015-06-01", None] * 100})
    options = {"installed": "unknown", "start": "2018-01-01", "end": "2021-01-01", "rounded": "month"}
    with silence():
        data = br.read(log, events="failure", assets=assets, counts="orders", **options)
        fit = br.TrendRenewal().fit(data, draws=200, chains=2, random_seed=1)
    fit.save(whole := tmp_path / "whole.nc")
    fit.save(lean := tmp_path / "lean.nc", log_likelihood=False)
    again = br.load(lean)
    assert again.data == data and again.data.installed.equals(data.installed) and again.data.rounded == "month"
    assert again.data.summary().equals(data.summary())
    assert "log_likelihood" in fit.idata and "log_likelihood" not in again.idata
    assert lean.stat().st_size < whole.stat().st_size / 3
    xr.testing.assert_allclose(again.log_likelihood(), br.load(whole).idata["log_likelihood"]["history"])
