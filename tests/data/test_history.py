import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.data.covariates import design
from bayesrepair.data.history import END, FAILURE, arrays, assemble, locate
from bayesrepair.data.order import row_order
from tests.data.samples import TIDY, ends, log, read, times

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
HEADER = "system,time,event,load,site"
READINGS = "A,0,reading,1,s A,4,failure,2, A,6,reading,3, A,9,end,, B,7,end,5,n"


def test_it_cannot_be_changed():
    data = read(TIDY)
    frame = data.frame
    frame.loc[0, ["system", "time"]] = ["x", 1.0]
    for copy in (data, pickle.loads(pickle.dumps(data))):
        assert (copy, hash(copy)) == (read(TIDY), hash(data))
        with pytest.raises(ValueError, match="read-only"):
            arrays(copy).time[0] = 1
    with pytest.raises(AttributeError):
        data.unit = "days"
    assert data != read(TIDY.replace("120", "121"))


def test_the_order_of_rows_never_matters():
    rows = [
        "P10,5,end,1",
        "P2,5,end,1",
        "P2,5,failure,2",
        "P2,5,failure,1",
        "P2,5,planned,1",
        "P2,5,reading,1",
        "P2,1,start,1",
    ]
    data = log(" ".join(rows), "system,time,event,cost")
    assert data.systems.tolist() == ["P2", "P10"]
    assert data.frame["event"].tolist() == ["start", "failure", "failure", "planned", "reading", "end", "end"]
    assert data == log(" ".join(rows[::-1]), "system,time,event,cost")


@given(st.lists(st.tuples(st.integers(0, 3), st.sampled_from([0, 1, 1 + 2e-16 * 2, 1e-300, 1e15]), st.integers(0, 6))))
def test_the_fast_sort_is_a_plain_sort(rows):
    system, time, kind = (np.array([row[i] for row in rows], dtype) for i, dtype in enumerate(("i8", "f8", "i1")))
    assert [rows[i] for i in row_order(system, time, kind, pd.DataFrame())] == sorted(rows)


def test_select_and_locate():
    data = assemble([10, 2], [0, 1, 0], [9, 5, 3], [END, END, FAILURE], unit="days", resolution=0.5)
    assert locate(data, ["10", 2]).tolist() == [1, 0]
    part = data.select("10")
    assert (times(part), part.unit, part.resolution) == ({10: [3]}, "days", 0.5)
    assert data.select(data.summary()["failures"] > 0) == part
    with pytest.raises(br.DataError, match="no system 3.*2 and 10"):
        data.select([2, 3])


def test_until_is_the_log_as_it_stood():
    data = log("A,5,failure A,6,failure A,9,retired B,3,retired C,5,start C,9,end").until(5)
    assert (times(data), ends(data)) == ({"A": [5]}, {"A": 5, "B": 3})
    assert data.summary()["retired"].tolist() == [False, True]
    cut = log("A,0,reading,1, A,9,end,2,s B,7,end,5,n", HEADER).until(4)
    assert design(cut, ["load", "site"]).rows.tolist() == [[1, 1], [1, 1], [5, 0]]


def test_settings_restore_it_exactly():
    data = log(READINGS, HEADER, unit="km", resolution=0.5)
    stored = data.frame.fillna({"site": ""}).astype({"system": object})
    again = data._restored(stored, json.loads(json.dumps(data._stored()[1])))
    pd.testing.assert_frame_equal(again.frame, data.frame)
    assert (again.unit, again.resolution) == ("km", 0.5)


def test_printed_forms_keep_text_as_text():
    data = log("<b>,5,failure,1 <b>,9,end,1", "system,time,event,<i>", unit="days")
    assert "1 system: 1 failure" in repr(data)
    assert "&lt;b&gt;" in data._repr_html_()
    assert "<i>" not in data._repr_html_()


def test_covariates_hold_from_just_after_their_row():
    coded = design(log(READINGS, HEADER), ["load", "site"])
    assert (coded.labels, coded.varying) == (("load", "site[s]"), ("load",))
    assert coded.entry.tolist() == [[1, 1], [5, 0]]
    assert coded.rows[:, 0].tolist() == [1, 2, 3, 3, 5]


def test_covariates_are_coded_to_the_labels_of_a_fit():
    data = log(READINGS, HEADER)
    assert design(data.select("B"), ["site", "load"], ["load", "site[s]"]).entry.tolist() == [[5, 0]]
    assert design(data, []).entry.shape == (2, 0)


@pytest.mark.parametrize(
    ("rows", "columns", "labels", "message"),
    [
        (READINGS, ["speed"], None, "no covariate 'speed'.*load and site"),
        (READINGS + " C,9,end,1,", ["site"], None, "no value for system C"),
        (READINGS + " C,3,failure,8,n C,9,end,,", ["load"], None, "at entry for system C"),
        (READINGS, ["site"], ["site[w]"], "levels n and s"),
        (READINGS, ["load"], ["load", "lod"], "lod fits none"),
        (READINGS, ["site"], ["site"], "holds text"),
        ('A,9,end,"1,200",n B,9,end,950,n', ["load"], None, "decimal="),
    ],
)
def test_covariates_that_cannot_be_used(rows, columns, labels, message):
    with pytest.raises(br.DataError, match=message):
        design(log(rows, HEADER), columns, labels)


def test_a_typo_among_numbers_is_not_silently_a_category():
    with pytest.warns(br.DataWarning, match="'4o'"):
        design(log("A,9,end,1,n B,9,end,2,n C,9,end,4o,n", HEADER), ["load"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "systems", "failures", "credit"),
    [
        ("valve_seats", 41, 48, "Doganaksoy"),
        ("closing_valves", 104, 37, "reconstruction"),
        ("air_conditioner", 1, 24, "Proschan"),
        ("oreda_sojourns", 78, 12, "OREDA"),
    ],
)
def test_bundled_sets(name, systems, failures, credit):
    data = br.datasets.load(name)
    assert (len(data), data.summary()["failures"].sum(), data.resolution) == (systems, failures, 1)
    assert name in br.datasets.names()
    assert credit in br.datasets.describe(name)


def test_reading_loads_no_heavy_library():
    code = "import sys, bayesrepair as br; br.datasets.load('valve_seats'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "pymc", "matplotlib", "scipy", "openpyxl"} & set(loaded)
