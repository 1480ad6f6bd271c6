"""Ordinary files that are easy to misread, each with others of its kind."""

import csv
import warnings

import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.data.covariates import design
from bayesrepair.data.observed import observed
from bayesrepair.data.record import record, record_text
from tests.cli.running import run
from tests.data.samples import FORMATS, TIDY, WORK_ORDERS, assert_pumps, ends, log, read, remarks, spans, table, times
from tests.support import shared

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
FAULTS = FORMATS / "faults"
PIPES = {
    "columns": {"system": "PIPE"},
    "events": "failure",
    "assets": FAULTS / "pipes.csv",
    "asset_columns": {"system": "MAIN_ID", "installed": "LAID"},
    "installed": "unknown",
    "unmatched": "drop",
    "start": "1997-01-01",
    "end": "2020-01-01",
    "unit": "years",
}


def between_failures(history):
    return observed(history).exposure.sum() / history.summary()["failures"].sum()


def test_a_column_of_quantities():
    options = {
        "times": "lifetimes",
        "columns": {"time": "hours", "event": "kind"},
        "events": {"F": "failure", "C": "end"},
    }
    with pytest.warns(br.DataWarning, match='counts="quantity"'):
        assert len(br.read(FAULTS / "quantity.csv", **options)) == 10
    data = br.read(FAULTS / "quantity.csv", counts="quantity", **options)
    assert (len(data), data.summary()["failures"].sum(), remarks(data)) == (337, 7, [])


@pytest.mark.parametrize("name", ["qty", "N", "Freq", "No. of failures", "entry", "InstallDate", "Date retired"])
def test_a_column_that_looks_like_a_role_stays_a_covariate_with_a_warning(name):
    data = read(f"system,time,event,{name}\nA,5,failure,2\nA,9,end,2")
    assert (len(remarks(data)), data.frame[name].tolist()) == (1, [2, 2])


def test_any_other_column_gives_no_warning_until_it_is_used():
    assets = table("system,status A,open B,shut")
    data = log("A,5,failure,7,done", "system,time,event,country,status", assets=assets, end=9)
    assert remarks(data) == []
    with pytest.raises(br.DataError, match="no value for system B"):
        design(data, ["country"])
    with pytest.warns(br.DataWarning, match=r"status \(register\)"):
        design(log("A,5,end,x B,5,end,y", "system,time,event,status", assets=table("system,status A,u B,v")), "status")


def test_two_columns_for_one_role():
    with pytest.raises(br.DataError, match='"status" and "event".*disagree'):
        br.read(FAULTS / "two_status.csv", format="survival")
    assert (
        br.read(FAULTS / "two_status.csv", format="survival", columns={"event": "event"}).summary().failures.sum() == 3
    )
    agreeing = log("A,0,5,1,TRUE A,5,9,0,FALSE", "id,tstart,tstop,status,event")
    both = log("A,2024-01-31,5,end", "system,date,time,event")
    assert (len(remarks(agreeing)), len(remarks(both)), ends(both)) == (1, 1, {"A": 5})


def test_entry_on_the_rows():
    data = br.read(FAULTS / "entry_column.csv", columns={"start": "entry"})
    assert data.summary()["start"].tolist() == [0, 5, 8, 8]
    assert br.mcf(data).table["mcf"].iloc[-1] == 2.25
    lives = log("9,failure,2 7,end,3", "time,event,entry", times="lifetimes", columns={"start": "entry"})
    assert spans(lives) == [("1", 2, 9), ("2", 3, 7)]


def test_installation_and_retirement_on_the_rows():
    assert between_failures(br.read(FAULTS / "odometer.csv", columns={"installed": "km at fitting"})) == 20_000
    data = log(
        "A,2020-01-05,failure,2020-01-01, A,2020-01-07,failure,,2020-01-09 B,n/a,look,2020-01-11,",
        "system,date,event,from,out",
        columns={"installed": "from", "retired": "out"},
        events={"look": None},
        end="2020-01-31",
    )
    assert (ends(data), data.summary()["retired"].tolist()) == ({"A": 8, "B": 20}, [True, False])


def test_pipes_and_their_breaks():
    data = br.read(FAULTS / "breaks.csv", **PIPES)
    summary = data.summary()
    assert (len(data), summary["failures"].sum()) == (4, 3)
    assert record(data)["dropped"] == {"not in the register": 1, "before installation": 1}
    assert summary["end"]["17"] == pytest.approx(130.6, abs=0.05)
    assert summary["age_known"].to_dict() == {"17": True, "23": False, "31": True, "40": False}
    assert data.installed.dt.year.tolist() == [1889, 1997, 2004, 1997]
    assert summary.loc["23", ["start", "end"]].tolist() == [0, 8400 / 365.25]
    assert sum("placeholder" in remark for remark in remarks(data)) == 1


@pytest.mark.parametrize("day", ["1900-01-01", "1899-12-30", "1753-01-01", "0001-01-01", "9999-12-31"])
def test_a_placeholder_is_never_replaced_in_silence(day):
    assets = table(f"system,installed A,{day} B,1850-01-01")
    with pytest.warns(br.DataWarning, match="placeholder"):
        data = log("A,2020-01-05,failure", assets=assets, installed="2020-01-01", end="2021-01-01")
    assert data.installed.dt.year.tolist() == [2020, 1850]


def test_windows_and_holes_are_gaps():
    assert between_failures(br.read(FAULTS / "windows.csv")) == pytest.approx(22 / 3)
    assert between_failures(br.read(FAULTS / "holes.csv")) == 46


def test_one_mechanism_with_every_system_at_risk():
    data = br.read(FAULTS / "modes.csv")
    assert [data.only(name).summary()["failures"].mean() for name in ("seal", "bearing")] == [0.75, 0.25]
    assert spans(data.only("bearing")) == spans(data)
    with pytest.raises(br.DataError, match="bearing and seal"):
        data.only("shaft")


def test_a_named_life_that_ended_is_not_in_service():
    assert (~br.read(FAULTS / "named_lives.csv", times="lifetimes").summary()["retired"]).sum() == 2
    assert not br.read([3, 4], times="lifetimes").summary()["retired"].any()


def test_two_parts_at_one_time_are_no_duplicates():
    data = br.read(FAULTS / "two_parts.csv", events={"gearbox": "failure", "motor": "failure"}, end=100)
    assert (times(data)["A"], [remark for remark in remarks(data) if "duplicate" in remark]) == ([78, 78], [])


def test_reading_and_writing_do_not_depend_on_how_pandas_stores_text(tmp_path):
    with pd.option_context("mode.string_storage", "python"):
        assert_pumps(br.read(read(TIDY).frame))
        assert_pumps(br.read(FORMATS / "work_orders.csv", **WORK_ORDERS))
        data = br.read(FAULTS / "breaks.csv", **PIPES)
        for name in ("a.csv", "a.xlsx", "a.parquet"):
            data.write(tmp_path / name)
            assert br.read(tmp_path / name) == data


@pytest.mark.parametrize("name", ["log.csv", "log.tsv"])
def test_no_separator_makes_a_formula_of_written_text(tmp_path, name):
    notes = ["x;=1+1;", "a,@b", "a\t+1", 'a;"-2"', "one\n=2", "x;'=1"]
    data = br.read(pd.DataFrame({"system": range(len(notes)), "time": 5, "event": "end", "note;=1": notes}))
    data.write(tmp_path / name)
    text = (tmp_path / name).read_text()
    for separator in ",;\t":
        cells = [cell for row in csv.reader(text.splitlines(), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert br.read(tmp_path / name) == data


@pytest.mark.parametrize("timed", [1, 10])
def test_a_few_times_of_day_among_dates(timed):
    days = pd.date_range("2020-01-03", periods=20, freq="17D").strftime("%Y-%m-%d").tolist()
    rows = [f"A,{day}{'T14:37' * (i < timed)},failure" for i, day in enumerate([*days, days[-1]])]
    assert log(" ".join(rows), installed="2020-01-01", end="2021-01-01", unit="years").resolution == 1 / 365.25


def test_a_date_alone_is_not_before_or_after_a_time_of_that_day():
    data = log(
        "A,2020-01-01T14:00,installed A,2020-01-01,failure A,2020-01-09T10:00,failure A,2020-01-09,end", unit="h"
    )
    assert (times(data), ends(data)) == ({"A": [12, 188]}, {"A": 202})


def test_a_stray_word_among_many_costs_is_missing():
    data = log(
        " ".join(f"A,{i},failure,{'PM01' if i == 7 else 2}" for i in range(1, 201)), "system,time,event,cost", end=300
    )
    assert (data.frame["cost"].sum(), len(remarks(data))) == (398, 1)


def test_a_reference_level():
    data = log("A,5,end,north,1 B,5,end,south,2 C,5,end,west,3", "system,time,event,site,batch")
    coded = design(data, ["site", "batch"], reference={"site": "south", "batch": 2})
    assert coded.labels == ("site[north]", "site[west]", "batch[1]", "batch[3]")
    assert np.array_equal(design(data, ["site", "batch"], coded.labels).entry, coded.entry)
    for reference in ({"site": "east"}, {"batch": 1}):
        with pytest.raises(br.DataError, match="reference="):
            design(data, ["site"], reference=reference)


def test_a_citys_export_as_published_in_one_call_and_one_command(capsys):
    breaks, mains = shared("data/raw/water_main_breaks.csv"), shared("data/raw/water_mains.csv")
    common = {
        "events": "failure",
        "installed": "unknown",
        "unmatched": "drop",
        "start": "1997-01-01",
        "end": "2022-12-31",
    }
    names = {"columns": {"system": "ASSETID", "time": "INCIDENT_DATE"}, "asset_columns": {"system": "WATMAINID"}}
    data = br.read(breaks, assets=mains, **names, **common)
    with warnings.catch_warnings(action="ignore"):
        rows, pipes = pd.read_csv(breaks), pd.read_csv(mains)
    assert record(data)["dropped"]["not in the register"] == (~rows["ASSETID"].isin(pipes["WATMAINID"])).sum()
    assert record(data)["rows_dropped"] + data.summary()["failures"].sum() == len(rows)
    flags = " ".join(f"--{name} {value}" for name, value in common.items())
    names = "--columns system=ASSETID,time=INCIDENT_DATE --asset-columns system=WATMAINID"
    status, out, err = run(capsys, f"describe {breaks} --assets {mains} {names} {flags}")
    assert (status, out.strip()) == (0, record_text(data))
    assert len((out + err).splitlines()) <= 30


def test_a_word_among_the_costs_does_not_hide_that_the_event_column_is_unnamed():
    log = pd.DataFrame({"system": 1, "time": range(1, 301), "type": "repair", "cost": ["5"] * 299 + ["repair"]})
    with pytest.raises(br.DataError, match="no event column"):
        br.read(log, end=400)
