import json

import numpy as np
import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.data.covariates import design
from bayesrepair.data.record import record, record_text
from tests.data.samples import FORMATS, WORK_ORDERS, assert_pumps, ends, log, times

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
CODED = ["survival", "surpyval", "reda", "vam", "minitab", "jmp", "sas"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "options"),
    [("tidy", {}), ("gaps", {"times": "gaps"}), ("survival", {}), ("surpyval", {})]
    + [(name, {"format": name}) for name in CODED],
)
def test_each_sample_gives_the_four_pumps(name, options):
    data = br.read(FORMATS / f"{name}.csv", **options)
    assert_pumps(data)
    assert times(data, "planned") == ({"P-03": [365]} if name in ("tidy", "vam") else {})


def test_work_orders_with_their_register_and_the_record_of_it():
    with pytest.warns(br.DataWarning, match="1 row of 'Inspection'") as caught:
        data = br.read(FORMATS / "work_orders.csv", **WORK_ORDERS)
    assert len(caught) == 1
    assert_pumps(data)
    assert times(data, "planned") == {"P-03": [365]}
    assert times(data, "retired") == {"007": [540]}
    assert data.frame.query("system == 'P-01'")["cost"].dropna().tolist() == [342.5, 231.5, 157.5]
    assert design(data, ["site"]).entry[:, 0].tolist() == [0, 0, 1, 1]
    found = json.loads(json.dumps(record(data), allow_nan=False))
    assert found["columns"] == WORK_ORDERS["columns"]
    assert found["file"] == {"type": "text", "encoding": "cp1252", "delimiter": ";", "header_row": 3}
    assert (found["rows_dropped"], found["events"]["failure"], found["exposure"]) == (1, 6, 2660)
    assert "system = Asset" in record_text(data)
    assert "Source" not in record_text(data.select("007"))


@pytest.mark.parametrize(
    ("name", "words"),
    {
        "no_end": ["system B", "end="],
        "after_end": ["system A", "row 2", "row 3"],
        "two_ends": ["system A", "row 3", "row 4"],
        "negative_time": ["row 2", "-4"],
        "text_in_time": ["row 3", "about-20"],
        "missing_time": ["row 3", "empty"],
        "unknown_event": ["row 3", "overhaul", "failure, caught, planned", "events="],
        "no_codes": ['format="minitab"', "end="],
        "overlap": ["row 2", "row 3", "overlap"],
        "day_or_month": ["row 2", "1 February 2023", "January 2, 2023", "dayfirst="],
    }.items(),
)
def test_each_refusal_names_its_cause(name, words):
    with pytest.raises(br.DataError) as error:
        br.read(FORMATS / "refuse" / f"{name}.csv")
    assert [word for word in [f"{name}.csv", *words] if word not in str(error.value)] == []


@pytest.mark.parametrize("end", [None, 800, "last_event"])
@pytest.mark.parametrize("name", ["reda", "vam", "jmp", "sas"])
def test_colliding_codes_are_never_guessed(name, end):
    with pytest.raises(br.DataError, match=f'format="{name}"'):
        br.read(FORMATS / f"{name}.csv", end=end)


def test_costs_come_from_the_codes():
    assert br.read(FORMATS / "jmp.csv", format="jmp").frame["cost"].sum() == 467
    assert log("A,5,2.5 A,9,0", "id,time,event", format="reda").frame["cost"].fillna(-1).tolist() == [2.5, -1]
    assert "cost" not in br.read(FORMATS / "sas.csv", format="sas").frame


def test_layouts_that_imply_an_end_yield_to_the_user():
    assert times(log("1,10 1,30", "ID,Time", format="minitab", end="last_event")) == {"1": [10, 30]}
    assert times(log("1,10 1,30", "ID,Time", end=50)) == {"1": [10, 30]}
    assert ends(log("A,5,-1 A,9,1", "System,Time,Type", format="vam")) == {"A": 9}
    assert ends(log("A,5,-1 A,9,1", "System,Time,Type", format="vam", end=20)) == {"A": 20}


def test_intervals_give_late_entry_and_covariates_that_hold_from_their_start():
    data = log("A,20,30,1,3 A,5,10,1,1 A,10,20,0,2 B,0,8,0,4 B,8,9,0,4", "id,tstart,tstop,status,load")
    assert data.frame["event"].tolist() == ["start", "failure", "reading", "failure", "end", "end"]
    assert data.frame["time"].tolist() == [5, 10, 20, 30, 30, 9]
    loads = design(data, ["load"])
    assert (loads.entry[:, 0].tolist(), loads.rows[:3, 0].tolist()) == ([1, 4], [1, 2, 3])


def test_a_dropped_row_still_counts_its_gap_and_sums_stay_exact():
    data = log("A,0.1,look A,0.2,failure A,0,end", times="gaps", events={"look": None})
    assert times(data) == {"A": [0.3]}


def test_lifetimes():
    data = log("12,F 30,S 7,F", "time,event", times="lifetimes", events={"F": "failure", "S": "end"})
    assert (times(data), ends(data)) == ({"1": [12], "3": [7]}, {"1": 12, "2": 30, "3": 7})
    assert times(br.read(np.array([3.0, 4.5]), times="lifetimes")) == {"1": [3], "2": [4.5]}
    assert times(log("12,5 7", "time", times="lifetimes")) == {"1": [12.5], "2": [7]}
    assert len(log("A,3,failure A,4,end", times="lifetimes")) == 2


def test_columns_rename_ignore_and_waive():
    data = log("5,failure,x,3 9,end,y,3", "Age,event,cost,kW", columns={"system": None, "cost": None, "power": "KW"})
    assert data.frame.columns.tolist() == ["system", "time", "event", "power"]
    assert log("A,5,end", "System,Age (h),Event").unit == "hours"


@pytest.mark.parametrize(
    ("header", "rows", "options", "message"),
    [
        ("id,tstart,tstop,status", "A,30,20,1", {}, "stops before"),
        ("id,tstart,tstop,status", "A,0,20,2", {}, "'2' is not known"),
        ("x,i,c,n", "5,A,0,3 9,A,1,1", {}, "'n' changes what a row means"),
        ("id,age,value", "A,5,0", {"format": "sas"}, "'0' is not known"),
        ("system,time,event", "A,5,PM A,9,end", {}, "'planned'.*'caught'.*events="),
        ("system,time,event", "A,5, A,9,end", {}, "row 2: 'event' is empty"),
        ("system,time,event", ",5,failure A,9,end", {}, "row 2: 'system' is empty"),
        ("system,time,event", "A,5,failure A,7,start A,9,end", {}, "row 2.*before observation began, row 3"),
        ("system,time,event", "A,5,start A,7,start A,9,end", {}, "two starts"),
        ("system,time,event", "A,inf,end", {}, "'inf'"),
        ("system,time,event", "A,5,failure", {"end": 4}, "row 2.*after its end"),
        ("system,time,event", "A,5,failure", {"end": "last"}, "last_event"),
        ("system,time,event", "A,5,end", {"events": {"end": "stop"}}, "known kinds"),
        ("system,time,event", "A,5,end", {"events": {"end": None}}, "end="),
        ("system,time,event", "A,5,end", {"format": "weibull"}, "minitab"),
        ("system,time,event", "A,5,end", {"ties": "drop"}, "merge"),
        ("system,time,event", "A,5,end", {"resolution": 0}, "above 0"),
        ("system,time,event", "A,5,end", {"sheet": "x"}, "not a workbook"),
        ("system,time,event", "A,5,end", {"columns": {"Pump": "system", "time": "When"}}, "no column 'When'"),
        ("system,time (h),event", "A,5,end", {"unit": "days"}, "hours and in days"),
        ("system,time,time,event", "A,5,6,end", {}, "could be"),
        ("id,asset,time,event", "1,A,5,end", {}, "could be"),
        ("pump,time,event", "A,5,end", {}, "no 'system' column.*'pump'"),
        ("time,censored", "5,1", {"times": "lifetimes"}, "'censored'"),
    ],
)
def test_what_would_need_a_guess_is_refused(header, rows, options, message):
    with pytest.raises(br.DataError, match=message):
        log(rows, header, **options)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,5,failure,1 A,5,failure,1 A,9,end,1 B,9,end,1", "1 exact duplicate row.*row 2.*row 3|row 3.*row 2"),
        ("A,9,end,1 A,9,end,1", "dropped 1 duplicate row"),
        ("p1,9,end,1 P1,9,end,1", "differ only in case"),
        ("007,9,end,1 7,9,end,1", "leading zeros"),
        ("A,5,failure,1 A,9,end,1 B,2,failure,1 B,9,end,1", "every system has failed"),
        ("A,0,failure,1 A,3,end,1 B,4,end,1", "1 event at age 0 on by 0.5"),
    ],
)
def test_likely_mistakes_give_one_warning(rows, message):
    with pytest.warns(br.DataWarning, match=message) as caught:
        log(rows, "system,time,event,load")
    assert len(caught) == 1


def test_a_dataframe_is_left_alone_and_keeps_its_types():
    frame = pd.DataFrame({"system": [10, 2], "time": np.float32([0.1, 7]), "event": "end", "spare": [True, False]})
    frame["batch"] = pd.Categorical([1, 2])
    before = frame.copy()
    data = br.read(frame.set_index("system"))
    pd.testing.assert_frame_equal(frame, before)
    assert (data.systems.tolist(), ends(data)[10]) == ([2, 10], 0.1)
    assert design(data, ["spare", "batch"]).labels == ("spare", "batch[2]")
    assert br.History(frame) == data == br.read(data)
    hours = br.read(frame.assign(time=pd.to_timedelta([1, 2], unit="D")), unit="hours")
    assert ends(hours) == {2: 48, 10: 24}
