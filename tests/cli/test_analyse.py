import shutil

import pandas as pd
import pytest

import bayesrepair as br
from tests.analysis.studies import EXAMPLE, pump_study
from tests.cli.running import run, run_json

PUMPS = (
    "analyse work_orders.csv --columns 'system=Asset,time=Date,event=Work type,mechanism=Part' "
    "--events Corrective=failure,Inspection=none --assets assets.csv --end 2024-12-31 --seed 1"
)


@pytest.fixture(autouse=True)
def in_the_example(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_one_command_gives_the_study_and_its_files(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr("bayesrepair.report.blocks.image", lambda draw: b"")
    files = "--report page.html --title Pumps --priorities list.csv --save fit.nc --plot fan.png"
    found, study = run_json(capsys, f"{PUMPS} --cost-failure 9000 {files}"), pump_study()
    assert (found["trust"], found["horizon"], found["cautions"]) == ("good", "12 months", [])
    assert found["forecast"]["spares"] == study.forecast.spares(0.95)
    assert found["forecast"]["budget"] == study.forecast.budget(0.9)
    assert sum(step["mean"] for step in found["forecast"]["timeline"]) == pytest.approx(found["forecast"]["mean"], 0.02)
    assert [row["actual"] for row in found["backtest"]] == study.backtest.cuts["actual"].tolist()
    assert pd.read_csv("list.csv")["system"].tolist() == study.priorities.table.index.tolist()
    assert br.load("fit.nc").model == study.fit.model
    assert "<h1>Pumps</h1>" in (tmp_path / "page.html").read_text()
    assert (tmp_path / "fan.png").read_bytes().startswith(b"\x89PNG")


def test_where_no_model_can_be_fitted_the_status_says_so(capsys, monkeypatch, tmp_path):
    for model in (br.FleetModel, br.TrendRenewal):
        monkeypatch.setattr(model, "_sample", lambda *_: 1 / 0)
    status, out, err = run(capsys, f"{PUMPS} --save fit.nc")
    assert (status, (tmp_path / "fit.nc").exists()) == (3, False)
    assert "ZeroDivisionError" in out
    assert "was not written" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--horizon 2020-01-01", "--horizon='2020-01-01' is not after the end"),
        ("--budget 100", "--cost-replace"),
        ("--cost-failure 8,000", "not a number"),
        ("--title Pumps", "--report"),
        ("--priorities assets.csv", "would overwrite"),
        ("--priorities list.txt", ".xlsx"),
    ],
)
def test_bad_flags_are_refused(capsys, flags, message):
    status, out, err = run(capsys, f"{PUMPS} {flags}")
    assert (status, out) == (2, "")
    assert message in err
