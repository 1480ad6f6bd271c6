"""The files pumps.xls, pumps.ods and pumps.xlsb were written by xlwt, odfpy and pyxlsbwriter."""

import io
import struct
import tracemalloc
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrepair as br
from bayesrepair.readers.limits import LIMITS
from bayesrepair.readers.sheet import as_durations
from bayesrepair.readers.sources import open_sheet
from tests.data.samples import ends, read
from tests.readers.books import saved, workbook

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
FILES = Path(__file__).parent / "workbooks"
HEADER = ["system", "time", "event"]


def edited(content, part, old, new):
    """A zip archive with some bytes of one part replaced."""
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        assert old in source.read(part)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if name == part else source.read(name))
    return file.getvalue()


def merged(rows, *ranges):
    book = workbook(Log=rows)
    for area in ranges:
        book["Log"].merge_cells(area)
    return saved(book)


def pumps(suffix):
    content = (FILES / f"pumps.{suffix}").read_bytes()
    if suffix == "xlsb":  # Its writer cannot merge, so the record for A2:A3 goes in after the end of the cells.
        record = b"\xb0\x01\x10" + struct.pack("<4I", 1, 2, 0, 0)
        content = edited(content, "xl/worksheets/sheet2.bin", b"\x92\x01\x00", b"\x92\x01\x00" + record)
    return content


def test_each_cell_of_a_merged_range_has_its_value():
    data = br.read(FILES / "merged.xlsx")
    assert data.summary()["failures"].to_dict() == {"A": 2, "B": 0, "C": 1}
    assert data.frame.groupby("system")["site"].first().tolist() == ["north", "north", "south"]


def test_merged_cells_of_a_register_reach_down_and_across():
    rows = [["system", "start", "retired", "site", "area"], ["A", 0, 500, "north"], ["B", 0], ["C", 0, 900, "x", "y"]]
    data = read("system,time,event\nA,5,failure", assets=io.BytesIO(merged(rows, "C2:C3", "D2:E3")))
    assert ends(data) == {"A": 500, "B": 500, "C": 900}
    assert data.frame.groupby("system")["area"].first().tolist() == ["north", "north", "y"]


@pytest.mark.parametrize(
    ("rows", "ranges"),
    [
        ([["Pumps"], HEADER, ["A", 1, "failure"], [None, 9, "end"], [], ["Printed today"]], "A1:C1 A3:A4 A6:C6"),
        ([["system", "Record"], [None, "time", "event"], ["A", 1, "failure"], ["A", 9, "end"]], "A1:A2 B1:C1"),
        ([HEADER, [None, "(days)"], ["A", 1, "failure"], ["A", 9, "end"]], "A1:A2 C1:C2"),
        ([HEADER, ["A", 1, "failure"], [], ["A", 9, "end"]], "A2:A3 B2:B3 C2:C3"),
        ([["system", None, *HEADER[1:]], ["A", None, 1, "failure"], ["A", None, 9, "end"]], "A1:B1 A2:B2 A3:B3"),
        ([HEADER, ["A", 1, "failure"], [None, 9, "end"], [None, "Total", 2]], "A2:A4"),
    ],
    ids=["title and footer", "two header rows", "units", "tall rows", "wide columns", "subtotal"],
)
def test_merging_for_looks_adds_nothing(rows, ranges):
    assert read(merged(rows, *ranges.split())) == read("system,time,event\nA,1,failure\nA,9,end")


def test_a_merged_cost_may_be_a_total():
    with pytest.warns(br.DataWarning, match="'cost' has cells that are merged"):
        read(merged([[*HEADER, "cost"], ["A", 1, "failure", 900], ["A", 2, "failure"], ["A", 9, "end"]], "D2:D3"))


def test_a_formula_without_a_value_is_refused_where_it_matters():
    with pytest.raises(br.DataError, match="cell A3 holds a formula"):
        br.read(FILES / "unsaved_formulas.xlsx")
    rows = [[*HEADER, "twice"], ["A", 9, "end", "=2*B2"], ["Total", "=SUM(B2:B2)"]]
    with pytest.warns(br.DataWarning, match=r"1 formula without a saved value \(D2\)"):
        assert ends(read(saved(workbook(Log=rows)))) == {"A": 9}


def test_a_formula_gives_its_saved_value_but_not_a_placeholder():
    def content(value):
        plain = saved(workbook(Log=[HEADER, ["A", "=4+5", "end"]]))
        empty = b"<v />" if b"<v />" in zipfile.ZipFile(io.BytesIO(plain)).read(part) else b"<v></v>"
        return edited(plain, part, empty, b"<v>%d</v>" % value)

    part = "xl/worksheets/sheet1.xml"
    assert ends(read(content(9))) == {"A": 9}
    with pytest.raises(br.DataError, match="cell B2"):
        read(content(0))
    with pytest.raises(br.DataError, match="cell C5"):
        old = b'<table:table-cell office:value-type="string"><text:p>end</text:p></table:table-cell>'
        start = pumps("ods")
        before = zipfile.ZipFile(io.BytesIO(start)).read("content.xml").rpartition(old)[0][-250:]
        read(edited(start, "content.xml", before + old, before + b'<table:table-cell table:formula="of:=[.C4]"/>'))


def test_escaped_characters_are_decoded():
    assert ends(br.read(FILES / "carriage_return.xlsx", end=700)) == {"A": 700}
    assert read(saved(workbook(Log=[HEADER, ["P_x0020_1", 9, "end"]]))).systems.tolist() == ["P 1"]


@pytest.mark.parametrize("suffix", ["xls", "xlsb", "ods"])
def test_the_other_formats(suffix):
    data = read(pumps(suffix), columns={"time": "date"}, installed="2015-01-01")
    assert ends(data) == {"007": 1978, "Süd": 1978}
    assert data.frame.query("event == 'failure'")["time"].tolist() == [1886]


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_an_error_is_no_empty_cell_and_a_duration_is_whole(suffix):
    sheet = open_sheet(io.BytesIO(pumps(suffix)), HEADER)
    assert sheet.columns[4].tolist() == ["north", "north", "#REF!"]
    assert (as_durations(sheet.columns[3]).dt.total_seconds() / 3600).tolist() == [120.5, 700, 8.25]


def test_day_numbers_count_from_the_workbooks_own_zero():
    assert br.read(FILES / "dates_1904.xlsx", installed="2015-01-01").frame["time"].tolist() == [1886, 1978]


def test_durations_are_ages():
    book = workbook(Log=[HEADER, ["A", 0.25, "failure"], ["A", 120.5 / 24, "failure"], ["A", 700 / 24, "end"]])
    for row in (2, 3, 4):
        book["Log"][f"B{row}"].number_format = "h:mm"
    text = "system,time,event\nA,6:00,failure\nA,120:30:00,failure\nA,700:00,end\nTotal,826:30,"
    assert br.read(FILES / "durations.xlsx", unit="hours").frame["time"].tolist() == [120.5, 700]
    for content in (saved(book), text):
        assert read(content, unit="hours").frame["time"].tolist() == [6, 120.5, 700]


def test_times_of_day_are_not_taken_for_durations():
    for cells in ([time(8, 30), time(17)], ["08:30", "24:00"], [timedelta(hours=30), 12], [datetime(2020, 1, 1)]):
        assert as_durations(pd.Series(cells, dtype=object)).dtype == object


@pytest.mark.parametrize("suffix", ["xls", "xlsb", "ods"])
def test_limits_hold_for_the_other_formats(suffix, monkeypatch):
    monkeypatch.setitem(LIMITS, "rows", 2)
    with pytest.raises(br.DataError, match="limit of 2 rows"):
        read(pumps(suffix))


def test_a_stray_cell_or_a_repeated_row_takes_no_memory():
    book = workbook(Log=[HEADER, ["A", 9, "end"]])
    book["Log"]["XFD20000"] = 1
    rows = b'number-rows-repeated="1048570"><table:table-cell '
    full = edited(pumps("ods"), "content.xml", rows, rows + b'office:value-type="float" office:value="1" ')
    for content in (saved(book), full):
        tracemalloc.start()
        try:
            with pytest.raises(br.DataError, match="over the limit"):
                read(content)
            assert tracemalloc.get_traced_memory()[1] < 10**8
        finally:
            tracemalloc.stop()


@given(st.sampled_from(["xls", "xlsb", "ods"]), st.floats(0.01, 0.8))
def test_a_cut_off_workbook_is_refused_or_whole(suffix, share):
    content = pumps(suffix)
    try:
        sheet = open_sheet(io.BytesIO(content[: int(share * len(content))]), HEADER)
    except br.DataError:
        return
    assert len(sheet.rows) == 3
