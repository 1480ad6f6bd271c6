import io
import itertools
import re
import tracemalloc
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import bayesrepair as br
from bayesrepair.data.covariates import design
from bayesrepair.readers.limits import LIMITS
from bayesrepair.readers.table import read_table
from benchmarks.reading import fleet
from tests.data.samples import FORMATS, TIDY, WORK_ORDERS, assert_pumps, ends, log, read
from tests.readers.books import saved, workbook

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
LINES = TIDY.splitlines()
ROWS = [line.split(",") for line in LINES]
FORMS = {
    "mark": TIDY.encode("utf-8-sig"),
    "utf-16": TIDY.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": TIDY.encode("utf-16-le"),
    "code page": ("Pumpen Süd\n" + TIDY).encode("cp1252"),
    "old Mac": TIDY.replace("\n", "\r"),
    "semicolons": "sep=;\n" + TIDY.replace(",", ";"),
    "bars": TIDY.replace(",", "|"),
    "aligned": "".join(f"  {a:8}{b:>6}  {c}\n" for a, b, c in ROWS),
    "quotes": "\n".join(", ".join(f'"{cell}"' for cell in row) for row in ROWS),
    "case and spaces": TIDY.upper().replace(",", " ,\xa0"),
    "title": 'System report, "all" pumps\nExported:,2024-12-31\n\n' + TIDY,
    "empty rows and columns": "\n,,,,\n   \n".join(f",{line}," for line in LINES),
    "row names": "\n".join(f"{i or ''},{line}" for i, line in enumerate(LINES)),
    "totals": TIDY.replace("P-02", "P-01 Total,1910,\nP-02") + "Grand total,5300,11\n",
    "footer": TIDY + "\nPrinted 2025-01-02\nPage 1\n",
    "units": TIDY.replace("event\n", "event\n,(days),\n"),
    "repeated header": TIDY.replace("P-02", LINES[0] + "\nP-02"),
    "guarded text": TIDY.replace("007", '="007"'),
    "numbers": TIDY.replace("120", "1.2E+02").replace("450", "４５０").replace("610", "610.0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_as_the_clean_file(form):
    assert read(FORMS[form]) == read(TIDY)


def test_every_kind_of_source(tmp_path):
    frame = pd.read_csv(FORMATS / "tidy.csv", dtype={"system": "str"})
    frame.to_parquet(tmp_path / "log.parquet")
    frame.to_excel(tmp_path / "log.xlsx", startrow=2, startcol=1, index=False)
    for source in (frame, io.StringIO(TIDY), tmp_path / "log.parquet", str(tmp_path / "log.xlsx")):
        assert br.read(source) == read(TIDY)


def test_a_long_log_reads_alike_sorted_and_shuffled():
    frame = fleet(3000)
    for rows in (frame, frame.sample(frac=1, random_state=0)):
        pd.testing.assert_frame_equal(read(rows.to_csv(index=False)).frame, frame)


def test_labels_keep_their_spelling():
    names = ["007", "1e3", "NA", "Total", "nan", "true"]
    assert sorted(log(" ".join(f"{name},5,end" for name in names)).systems) == names
    assert log("A,5,end Total,7,end").systems.tolist() == ["A", "Total"]


def test_one_label_in_two_invisible_spellings_is_one_system():
    with pytest.warns(br.DataWarning, match="taken as one"):
        data = read("system,time,event\nSu\u0308d\xa01 ,3,failure\nSüd 1,5,end")
    assert data.systems.tolist() == ["Süd 1"]


LABELS = {
    "cp1252": ["Süd-Pumpe", "Cañería", "Manutenção", "Pumpe Ø50", "80 °C", "Ísafjörður"],
    "cp1250": ["Łożysko", "Wał", "Těsnění", "Převodovka", "Hűtő"],
    "cp1254": ["Dişli", "Soğutucu", "Bakım", "İzmir"],
    "gbk": ["轴承", "泵", "一号泵"],
    "cp1251": ["Насос главный северный"],
    "cp932": ["冷却水ポンプ"],
}


@pytest.mark.parametrize(("label", "encoding"), [(label, page) for page in LABELS for label in LABELS[page]])
def test_a_guessed_encoding_is_announced(label, encoding):
    content = f"system,time,event\n{label},5,end\n".encode(encoding)
    with pytest.warns(br.DataWarning, match="encoding="):
        assert read(content).systems.tolist() == [label]
    assert read(content, encoding=encoding).systems.tolist() == [label]


@pytest.mark.parametrize(("label", "encoding"), [("Kočnica", "cp1250"), ("Şalter", "cp1254"), ("锅炉", "gbk")])
def test_where_a_label_fits_several_code_pages_the_warning_offers_one_that_works(label, encoding):
    content = f"system,time,event\n{label},5,end\n".encode(encoding)
    with pytest.warns(br.DataWarning) as caught:
        read(content)
    offered = re.search(f'encoding="(\\w+)" gives {label!r}', str(caught[0].message))[1]
    assert read(content, encoding=offered).systems.tolist() == [label]


class Stream:
    """All that the reader may know of another library's frame."""

    def __init__(self, source):
        self.__arrow_c_stream__ = source.__arrow_c_stream__


@pytest.mark.parametrize("text", [pa.string(), pa.string_view(), pa.dictionary(pa.uint32(), pa.string_view())])
def test_an_arrow_stream_reads_as_a_dataframe(text):
    table = pa.Table.from_pandas(read(TIDY).frame)
    for name in ("system", "event"):
        column = table[name].combine_chunks().cast(pa.string())
        if pa.types.is_dictionary(text):
            coded = column.dictionary_encode()
            column = pa.DictionaryArray.from_arrays(coded.indices.cast("uint32"), coded.dictionary.cast("string_view"))
        table = table.set_column(table.column_names.index(name), name, column.cast(text))
    assert br.read(Stream(table)) == read(TIDY)
    tags = pa.array([["seal"]] * len(table), pa.list_(pa.string_view()))
    assert set(br.read(Stream(table.append_column("tags", tags))).frame["tags"]) == {"['seal']"}


def test_an_endless_stream_and_a_lone_column_are_refused(monkeypatch):
    batch = pa.RecordBatch.from_pandas(read(TIDY).frame)
    monkeypatch.setitem(LIMITS, "rows", 100)
    with pytest.raises(br.DataError, match="limit of 100 rows"):
        br.read(pa.RecordBatchReader.from_batches(batch.schema, itertools.repeat(batch)))
    with pytest.raises(br.DataError, match="whole table"):
        br.read(pd.Series([1, 2]))


def test_binary_keys_stay_apart_and_match_their_register():
    keys = [b"\xfe" + bytes(15), b"\xff" + bytes(15), b" " + bytes(15), bytes(16), b"P-01".ljust(16, b"\0")]
    table = pa.table({"system": pa.array(keys, pa.binary(16)), "time": range(1, 6), "event": ["failure"] * 5})
    pyarrow.parquet.write_table(table, file := io.BytesIO())
    data = read(file.getvalue(), assets=pd.DataFrame({"system": keys, "end": 9}))
    assert set(data.systems) == {*(key.hex() for key in keys[:4]), "P-01"}


def test_cells_are_read_whatever_pandas_takes_for_text():
    expected = read(TIDY)
    with pd.option_context("mode.string_storage", "python"):
        frame = pd.read_csv(io.StringIO(TIDY), dtype="str")
        for source in (io.StringIO(FORMS["totals"]), frame, io.BytesIO(saved(workbook(Log=ROWS)))):
            assert br.read(source) == expected


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["12,5", "1,200"], {}, [12.5, 1.2]),
        (["12.5", "1,200"], {}, [12.5, 1200]),
        (["12,5", "1.200"], {}, [12.5, 1200]),
        (["1.234,5", "1.200.000"], {}, [1234.5, 1_200_000]),
        (["1,234.5", "1,23,456"], {}, [1234.5, 123_456]),
        (["1\u202f234,5", "1'200"], {}, [1234.5, 1200]),
        (["0,125", "1,200"], {}, [0.125, 1.2]),
        (["4.107E+03", "7,5"], {}, [4107, 7.5]),
        (["€ 12,50", "7 €"], {}, [12.5, 7]),
        (["950", "1,200"], {"decimal": "."}, [950, 1200]),
        (["950", "1.200"], {"decimal": ","}, [950, 1200]),
    ],
)
def test_numbers(cells, options, values):
    data = read("system;time;event\n" + "\n".join(f"{i};{cell};end" for i, cell in enumerate(cells)), **options)
    assert list(ends(data).values()) == values


def test_another_column_may_prove_the_decimal_mark():
    with pytest.warns(br.DataWarning, match="'1.200' was read as 1200"):
        assert ends(read('system,time,event,cost\nA,1.200,end,"7,5"')) == {"A": 1200}
    assert ends(read("system,time,event,cost\nA,1.200,end,7")) == {"A": 1.2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('system,time,event\nA,"1,200",end', "row 2.*1200 or 1.2.*decimal="),
        ("system;time;event\nA;1.200;end", "row 2.*1.2 or 1200.*decimal="),
        ("system;time;event\nA;1,5;end\nB;2.5;end\nC;1,200;end", "row 4.*decimal="),
        ("system;time;event;cost\nA;1;end;$5\nB;1;end;€5", "not a number"),
        ("system,event,time\nA,end,12,5", "row 2.*4 cells"),
        ('system,time,event,note\nA,5,end,"6 inch\nB,7,end,\n', "row 2.*quotation mark"),
        ('system,time,event,note\nA,5,end,"6 inch\nB,7,end,"8 inch\nC,9,end,', "row 2.*quotation mark"),
        ('title\n\nsystem,time,event,note\nA,5,end,"two\nlines"\n\nB,x,end,', "row 6: 'time' is 'x'"),
        ("system,time,event\nA,1e300,end", "too large"),
        pytest.param("system,time,event\n" + "," * 2**23, "row 2 is over", id="endless row"),
        ("", "empty"),
        ("system,time,event\n", "no rows"),
        (b"\xd0\xcf\x11\xe0abc", "xlsx"),
        (b"PK\x03\x04abc", "damaged"),
        ("<html><table><tr><td>system</td></tr></table></html>", "web page"),
        (b"PAR1abc", "damaged"),
        (TIDY.encode("utf-16")[:-1], "cut off"),
    ],
)
def test_doubt_and_damage_are_refused(content, message):
    with pytest.raises(br.DataError, match=message):
        read(content)


def test_a_missing_file(tmp_path):
    with pytest.raises(br.DataError, match="no file") as error:
        br.read(tmp_path / "absent.csv")
    assert isinstance(error.value, FileNotFoundError)


def test_unknown_columns_never_stop_a_read():
    data = read(
        'system;time;event;order;note;note;load;code\nA;5;failure;4,100;"seal; 2"" pipe\nleak";6" hose;n/a;01\n'
        "A;9;end;4,101;;;3;01\n"
    )
    first = data.frame.iloc[0]
    assert first[["order", "note", "note (column 6)", "code"]].tolist() == [
        "4,100",
        'seal; 2" pipe\nleak',
        '6" hose',
        "01",
    ]
    assert design(data, ["load"]).entry.tolist() == [[3]]


def test_a_workbook_of_work_orders_with_its_register():
    orders = pd.read_csv(FORMATS / "work_orders.csv", sep=";", skiprows=2, encoding="cp1252", dtype="str")
    rows = [[int(a), 7 if b == "007" else b, datetime.strptime(c, "%d.%m.%Y"), d, e] for a, b, c, d, e in orders.values]
    rows[0][2], rows[1][2], rows[2][4] = "31.12.2024", 45537, 1.234
    assets = [line.split(",") for line in (FORMATS / "assets.csv").read_text().splitlines()]
    book = workbook(Notes=[["Read me"]], Log=[["Orders"], [], list(orders), *rows, ["Total", *[None] * 3, 9]], A=assets)
    book["Log"]["B11"].number_format = "000"
    content = saved(book)
    assert_pumps(read(content, **WORK_ORDERS | {"assets": io.BytesIO(content)}))


def test_sheets_are_not_guessed():
    content = saved(workbook(North=ROWS, South=ROWS[:5]))
    with pytest.raises(br.DataError, match="'North' and 'South'.*sheet="):
        read(content)
    assert (len(read(content, sheet="south")), len(read(content, sheet=0))) == (1, 4)
    with pytest.raises(br.DataError, match="no sheet 'East'"):
        read(content, sheet="East")


def test_other_tables_come_through_the_same_reader():
    source = io.StringIO("Tests\nValve;Time;STATE\n007;1,5; ok \n\n007;-2;bad\n")
    table = read_table(source, ("system", "time", "state"), ("event",), {"system": "valve"})
    assert (table.rows.tolist(), table.text("state").tolist(), "event" in table) == ([3, 5], ["ok", "bad"], False)
    assert table.numbers("time", negative=True).tolist() == [1.5, -2]
    with pytest.raises(br.DataError, match="row 5: 'Time' is '-2'"):
        table.numbers("time")


@pytest.mark.parametrize(("limit", "size"), [("bytes", 100), ("rows", 10), ("columns", 2), ("cells", 30)])
def test_limits_hold_for_each_type_of_file(limit, size, monkeypatch):
    frame = read(TIDY).frame
    sources = [TIDY, frame.to_parquet(), saved(workbook(Log=ROWS))]
    monkeypatch.setitem(LIMITS, limit, size)
    for content in sources:
        with pytest.raises(br.DataError, match=f"limit of {size} {limit}"):
            read(content)


def test_huge_files_are_refused_without_being_held(tmp_path, monkeypatch):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(LIMITS["bytes"] + 1)
    monkeypatch.setitem(LIMITS, "unpacked bytes", 10**7)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * (10**7 + 1))
    tracemalloc.start()
    try:
        for name in ("huge.csv", "bomb.xlsx"):
            with pytest.raises(br.DataError, match="over the limit"):
                br.read(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 2 * 10**6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet"])
def test_what_is_written_reads_the_same(suffix, tmp_path):
    labels = ["=1+1", "'=x", "@a", "007", "NA", 'Süd, "2"', "-3"]
    frame = pd.DataFrame({"system": labels, "time": [1.234, 2.345, 1.111, 5, 6, 7, 8], "event": "end", "=x": "+y"})
    tie = pd.DataFrame({"system": "007", "time": [2, 2], "event": "failure", "cost": [0.1 + 0.2, 1.234]})
    data = br.read(pd.concat([frame, tie]), unit="hours", resolution=0.25)
    data.write(path := tmp_path / f"log.{suffix}")
    again = br.read(path)
    pd.testing.assert_frame_equal(again.frame[data.frame.columns], data.frame, check_exact=True)
    assert (again, again.unit, again.resolution, list(tmp_path.iterdir())) == (data, "hours", 0.25, [path])
    if suffix == "xlsx":
        assert {cell.data_type for row in openpyxl.load_workbook(path).active for cell in row} == {"s", "n"}
    elif suffix != "parquet":
        cells = pd.read_csv(path, sep=None, engine="python", header=None, dtype="str", encoding="utf-8-sig").stack()
        assert not cells.str.match("[-=+@]").any()


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "log.xlsx").write_text("old")
    with pytest.raises(br.DataError, match="cannot hold"):
        br.read(pd.DataFrame({"system": ["a\x01b"], "time": 1, "event": "end"})).write(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
