"""Counts, rounded times and gaps, and the bounds that cut them."""

import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.data.covariates import design
from bayesrepair.data.observed import observed
from bayesrepair.data.record import record
from bayesrepair.data.ties import spread
from tests.data.samples import ends, happened, log, remarks, spans, table, times

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
COUNTS = "system,start,stop,count"


def counts(rows, header=COUNTS, **options):
    return log(rows, header, format="counts", **options)


@pytest.mark.filterwarnings("error")
def test_count_rows_with_a_hole_and_their_own_covariates():
    data = counts("A,20,30,1000000,3 A,2,10,4,1 A,10,15,0,2", f"{COUNTS},load")
    assert spans(data) == [("A", 2, 15), ("A", 20, 30)]
    assert spans(data, "steps") == [("A", 2, 10), ("A", 10, 15), ("A", 20, 30)]
    assert happened(data) == {("A", 2, 10): 4, ("A", 20, 30): 10**6}
    assert observed(data).pieces(design(data, ["load"]))[1].ravel().tolist() == [1, 2, 3]
    assert (len(data.frame) < 10, record(data)["events"]["failure"]) == (True, 10**6 + 4)
    assert br.read(data.frame) == br.read(data) == data


def test_holes_in_a_log_that_never_counts_none_give_a_warning():
    assert (len(remarks(counts("A,0,5,2 A,7,9,1"))), remarks(counts("A,0,5,2 A,7,9,0"))) == (1, [])


def test_a_count_row_without_a_covariate_gives_a_warning_when_that_is_used():
    data = counts("A,0,5,2,1 A,5,7,0, A,7,9,1,3", f"{COUNTS},load")
    with pytest.warns(br.DataWarning, match="1 count row.*from age 5"):
        design(data, ["load"])


def test_mechanisms_may_share_a_count_row():
    data = counts("A,0,5,2,seal A,0,5,3,shaft A,5,9,1,seal", f"{COUNTS},mechanism")
    assert happened(data.only("shaft")) == {("A", 0, 5): 3}
    assert spans(data.only("shaft"), "steps") == spans(data, "steps") == [("A", 0, 5), ("A", 5, 9)]


def test_dated_counts_are_cut_to_the_life_and_may_include_their_last_day():
    rows = "A,2020-01-01,2020-01-31,0 A,2020-02-01,2020-02-29,2 A,2020-03-01,2020-03-31,1"
    data = counts(rows, assets=table("system,installed,retired A,2020-02-10,2020-03-11"))
    assert (happened(data), data.summary()["retired"].tolist()) == ({("A", 0, 20): 2, ("A", 20, 30): 1}, [True])
    assert spans(counts(rows, installed="unknown")) == [("A", 0, 91)]
    assert spans(counts(rows, installed="2020-01-01", end="2020-02-29")) == [("A", 0, 60)]
    assert spans(counts(rows, installed="2020-01-01").until("2020-02-29")) == [("A", 0, 60)]


def test_bounds_keep_only_whole_count_rows():
    data = counts("A,0,5,1,1 A,5,9,2,2 A,9,14,3,3 B,0,20,1,1", f"{COUNTS},load", start=3, end=12)
    assert (spans(data), happened(data)) == ([("A", 5, 9)], {("A", 5, 9): 2})
    assert design(data, ["load"]).entry.tolist() == [[2]]


def test_a_count_at_an_exact_time_is_a_tie():
    options = {"rows": "A,2,failure,3 A,5,failure,0 A,9,end,", "header": "system,time,event,n", "counts": "n"}
    data = log(**options)
    assert (happened(data), len(data.frame), record(data)["ties"]) == ({("A", 2, 2): 3}, 2, 2)
    assert times(spread(data, [1]))["A"] == pytest.approx([2, 2 + 1 / 3, 2 + 2 / 3])
    assert happened(log(**options, ties="merge")) == {("A", 2, 2): 1}


@pytest.mark.parametrize(
    ("way", "cells"),
    [
        ("month", ["2024-03", "Mar 2024", "03/2024", "202403", "2024-03-31"]),
        ("quarter", ["2024Q1", "Q1 2024", "2024-02-15"]),
        ("year", ["2024", "2024-07-01"]),
        ("week", ["2024-W10", "2024-03-10"]),
    ],
)
def test_a_date_may_name_its_step_alone(way, cells):
    step = {"month": (60, 91), "quarter": (0, 91), "year": (0, 366), "week": (63, 70)}[way]
    for cell in cells:
        frame = pd.DataFrame({"system": ["A"], "date": [cell]})
        data = br.read(frame, events="failure", rounded=way, installed="2024-01-01", end="2024-12-31")
        assert happened(data) == {("A", *step): 1}


def test_a_rounded_date_may_lie_outside_the_life_that_its_step_reaches():
    assets = table("system,installed,retired A,2020-01-20,2020-03-10")
    data = log("A,2020-01-15,failure A,2020-03-15,failure", assets=assets, rounded="month")
    assert happened(data) == {("A", 0, 12): 1, ("A", 41, 50): 1}


def test_a_bound_cuts_a_step_only_where_the_records_do():
    rows = [f"A,2020-0{month}-01,failure" for month in range(1, 5)]
    options = {"installed": "2020-01-01", "start": "2020-02-10", "end": "2020-03-20", "rounded": "month"}
    assert happened(log(" ".join(rows[1:3]), **options)) == {("A", 40, 60): 1, ("A", 60, 79): 1}
    assert happened(log(" ".join(rows[:3]), **options)) == {("A", 60, 79): 1}
    assert happened(log(" ".join(rows[1:]), **options)) == {("A", 40, 60): 1}


def test_observation_to_the_last_event_covers_its_step():
    assert ends(log("A,0,failure A,3,failure A,4,failure", rounded="down", end="last_event")) == {"A": 5}


def test_a_rounded_rows_covariates_hold_from_its_recorded_time():
    data = log("A,0,2,10 A,1,0,20 A,2,1,30", "system,time,n,hours", events="failure", counts="n", rounded="down", end=3)
    assert observed(data).pieces(design(data, ["hours"]))[1].ravel().tolist() == [10, 20, 30]


def test_gaps_at_the_edges():
    rows = "A,2,paused A,5,resumed A,5,failure A,8,paused"
    assert spans(log(rows, end=10)) == [("A", 0, 2), ("A", 5, 8)]
    assert (times(log(rows, end=10)), ends(log(rows, end=10))) == ({"A": [5.5]}, {"A": 10})
    assert spans(log(rows, end=10, start=3)) == [("A", 5, 8)]
    assert log("A,3,end A,3,start A,4,failure", end=9) == log("A,4,failure", end=9)


def test_a_date_in_end_drops_later_rows_but_not_of_a_system_with_its_own_end():
    rows = "A,2020-01-05,failure A,2020-03-01,failure B,2020-03-01,failure B,2020-04-01,end C,2020-03-01,start"
    data = log(rows, installed="2020-01-01", end="2020-02-01")
    assert (times(data), ends(data)) == ({"A": [4], "B": [60]}, {"A": 31, "B": 91})
    assert record(data)["dropped"] == {"after end=": 2}


def test_unmatched_rows_are_counted_by_cause():
    rows = "A,2019-01-01,failure A,2020-01-05,failure A,2020-06-01,failure X,2020-01-05,failure ,2020-01-05,failure"
    data = log(rows, assets=table("system,installed,retired A,2020-01-01,2020-02-01"), unmatched="drop")
    causes = ("without a system", "not in the register", "before installation", "after retirement")
    assert (record(data)["dropped"], times(data), len(remarks(data))) == (dict.fromkeys(causes, 1), {"A": [4]}, 4)


def test_nothing_later_survives_a_cut():
    data = log(
        "A,2020-01-01,reading,1, A,2020-01-05,failure,2, A,2020-03-01,failure,3,flood B,2020-03-05,failure,4,",
        "system,time,event,load,cause",
        assets=table("system,installed,retired,site A,2020-01-01,2020-04-01,north B,2020-03-01,,south"),
        end="2020-12-31",
    )
    past = data.until("2020-02-01")
    assert (ends(past), past.summary()["retired"].any()) == ({"A": 31}, False)
    assert (past.frame["load"].max(), past.frame["cause"].count(), set(past.frame["site"])) == (2, 0, {"north"})
    for when in ("2019-01-01", "01/02/2020", None):
        with pytest.raises(br.DataError, match="date"):
            data.until(when)
    with pytest.raises(br.DataError, match="no dates"):
        log("A,5,end").until("2016-01-01")


@pytest.mark.parametrize(
    ("header", "rows", "options", "message"),
    [
        (COUNTS, "A,0,5,1 A,4,9,2", {}, "row 2.*row 3.*overlap"),
        (COUNTS, "A,0,5,1 A,0,5,2", {}, "row 2.*row 3.*overlap"),
        (COUNTS, "A,0,9,1 A,2,3,2", {}, "overlap"),
        (COUNTS, "A,0,5,1 A,5,9,-2", {}, "row 3.*negative"),
        (COUNTS, "A,0,5,1.5", {}, "row 2.*not a whole number"),
        (COUNTS, "A,0,5,", {}, "row 2.*empty"),
        (COUNTS, "A,5,5,1", {}, "row 2.*stops where it starts"),
        (COUNTS, "A,0,5,1", {"ties": "merge"}, "ties="),
        (COUNTS, "A,0,5,1", {"rounded": "up"}, "rounded="),
        ("system,time,event,n", "A,5,end,3", {"counts": "n"}, "row 2.*no event"),
        ("system,time,event", "A,5,end", {"counts": "n"}, "no column 'n'"),
        ("time,n", "5,1e11", {"counts": "n", "times": "lifetimes"}, "units"),
        ("system,time,event", "A,2,paused A,3,failure A,5,resumed A,9,end", {}, "row 3.*in a gap.*row 2"),
        ("system,time,event", "A,2,end A,3,planned A,5,start A,9,end", {}, "row 3.*in a gap.*row 2"),
        ("system,time,event", "A,2,paused A,3,failure A,9,end", {}, "row 3.*in a gap"),
        ("system,time,event", "A,5,resumed A,9,end", {}, "row 2.*not paused"),
        ("system,time,event", "A,2,paused A,5,paused A,9,end", {}, "row 3.*not resumed"),
        ("system,time,event", "A,2,retired A,5,start A,9,end", {}, "after its end"),
        ("system,time,event", "A,2.5,failure A,9,end", {"rounded": "up", "resolution": 1}, "row 2.*no multiple"),
        ("system,time,event", "A,0,failure A,9,end", {"rounded": "up", "resolution": 1}, "row 2.*not observed"),
        ("system,time,event", "A,9,failure A,9,end", {"rounded": "down", "resolution": 1}, "row 2.*not observed"),
        (
            "system,time,event",
            "A,2,paused A,2,failure A,5,resumed A,9,end",
            {"rounded": "down", "resolution": 1},
            "row 3",
        ),
        ("system,time,event", "A,2,failure A,9,end", {"rounded": "month"}, "row 2"),
        ("system,time,event", "A,2,failure A,9,end", {"rounded": "up", "times": "gaps"}, "rounded="),
        ("system,time,event", "A,2,failure A,9,end", {"events": "failure"}, "row 3"),
        ("system,time,event", "A,9,end", {"installed": "unknown"}, "log of dates"),
        ("system,time,event,in", "A,5,failure,1 A,9,end,2", {"columns": {"installed": "in"}}, "row 3.*row 2"),
    ],
)
def test_refusals(header, rows, options, message):
    with pytest.raises(br.DataError, match=message):
        log(rows, header, format="counts" if header == COUNTS else None, **options)
