"""Random fleets come back from every layout, and damaged files give a History or a DataError."""

import contextlib
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.data.history import END, arrays
from bayesrepair.readers import formats
from tests.data.samples import FORMATS, TIDY, WORK_ORDERS, ends, read, times

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")

LABELS = st.sampled_from(["007", "7", "NA", "1e3", "P-01", "Süd 2", "a,b;c", "=A1", 'the "old" one'])
# For each system: the gaps between its failures, and from the last to its end, in quarters of a day.
FLEETS = st.dictionaries(
    LABELS, st.tuples(st.lists(st.integers(1, 9000), max_size=4), st.integers(0, 9000)), min_size=1
)
# For each layout: its header for system, time and code, and its codes for a failure and the end.
CONVENTIONS = {
    "tidy": (["system", "time", "event"], "failure", "end"),
    "survival": (["id", "tstop", "status"], 1, 0),
    "surpyval": (["i", "x", "c"], 0, 1),
    "reda": (["ID", "time", "event"], 2.5, 0),
    "vam": (["System", "Time", "Type"], -1, 0),
    "minitab": (["ID", "Time", "unused"], None, None),
    "jmp": (["System ID", "Age", "Cost"], 70, 0),
    "sas": (["id", "age", "value"], 1, -1),
}
DIALECTS = st.sampled_from([(",", ".", "utf-8"), (";", ",", "utf-8-sig"), ("\t", ",", "utf-16"), (";", ".", "cp1252")])


@pytest.mark.parametrize("layout", [*CONVENTIONS, "gaps", "dates"])
@settings(max_examples=15)
@given(fleet=FLEETS, dialect=DIALECTS, seed=st.integers(0, 99))
def test_a_fleet_comes_back_from_each_layout(layout, fleet, dialect, seed):
    header, failure, end = CONVENTIONS.get(layout, CONVENTIONS["tidy"])
    rows = pd.DataFrame(
        [
            (label, gap / 4, i < len(gaps))
            for label, (gaps, tail) in fleet.items()
            for i, gap in enumerate([*gaps, tail])
        ],
        columns=["system", "gap", "failed"],
    )
    rows["age"] = rows.groupby("system")["gap"].cumsum()
    written = {"gaps": rows["gap"], "dates": pd.Timestamp("1990-05-17") + pd.to_timedelta(rows["age"], unit="D")}
    codes = [failure if failed else end for failed in rows["failed"]]
    table = pd.DataFrame(dict(zip(header, [rows["system"], written.get(layout, rows["age"]), codes], strict=True)))
    if layout == "survival":
        table["tstart"] = rows["age"] - rows["gap"]
    if layout != "gaps":
        table = table.sample(frac=1, random_state=seed)
    delimiter, decimal, encoding = dialect
    content = table.dropna(axis="columns").to_csv(sep=delimiter, decimal=decimal, index=False).encode(encoding)

    data = read(
        content, **{"gaps": {"times": "gaps"}, "dates": {"installed": "1990-05-17"}}.get(layout, {"format": layout})
    )
    assert times(data) == rows[rows["failed"]].groupby("system")["age"].agg(list).to_dict()
    assert ends(data) == rows.groupby("system")["age"].max().to_dict()


def _binary(write):
    write(read(TIDY).frame, file := io.BytesIO())
    return file.getvalue()


FILES = [((FORMATS / f"{name}.csv").read_bytes(), {"format": name}) for name in formats.FORMATS] + [
    ((FORMATS / "gaps.csv").read_bytes(), {"times": "gaps"}),
    ((FORMATS / "work_orders.csv").read_bytes(), WORK_ORDERS),
    ((FORMATS / "work_orders.csv").read_bytes(), WORK_ORDERS | {"start": "2023-06-01", "ties": "merge"}),
    (TIDY.encode(), {"end": "last_event", "start": 100}),
    (TIDY.encode(), {"times": "lifetimes"}),
    (TIDY.encode("utf-16"), {}),
    (TIDY.encode(), {"rounded": "down", "start": 100}),
    ((FORMATS / "faults" / "windows.csv").read_bytes(), {"start": 15}),
    ((FORMATS / "counts.csv").read_bytes(), {"format": "counts", "start": 10, "end": 700}),
    ((FORMATS / "work_orders.csv").read_bytes(), WORK_ORDERS | {"rounded": "month", "unmatched": "drop"}),
    (_binary(pd.DataFrame.to_parquet), {}),
    (_binary(pd.DataFrame.to_excel), {}),
]
SCRAPS = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b" ",
    b"\x00",
    b"\xff",
    b"\xc3",
    b"-",
    b".",
    b"0",
    b"1e999",
    b"1e300",
    b"nan",
]
SCRAPS += [
    b"end",
    b"start",
    b"installed",
    b"reading",
    b"paused",
    b"Total",
    b"time",
    b"2024-02-30",
    b"1/2/2024",
    b"9" * 30,
    b",x\n",
]
DAMAGE = st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 3, 7, 40, 10_000]), st.sampled_from(SCRAPS))


@settings(max_examples=400)
@given(st.sampled_from(FILES), st.lists(DAMAGE, min_size=1, max_size=3))
def test_a_damaged_file_gives_a_sound_history_or_a_data_error(file, damage):
    content, options = file
    for place, length, scrap in damage:
        at = int(place * len(content))
        content = content[:at] + scrap + content[at + length :]
    with contextlib.suppress(br.DataError):
        rows = arrays(read(content, **options))
        assert ((rows.time >= rows.start[rows.system]) & (rows.time <= rows.end[rows.system])).all()
        assert ((rows.kind >= END).nonzero()[0] == rows.offsets[1:] - 1).all()
