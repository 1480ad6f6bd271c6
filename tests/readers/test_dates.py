import io
from datetime import date

import pandas as pd
import pytest

import bayesrepair as br
from bayesrepair.data.covariates import design
from tests.data.samples import FORMATS, WORK_ORDERS, assert_pumps, ends, log, read, times

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
ORDERS = pd.read_csv(FORMATS / "work_orders.csv", sep=";", skiprows=2, encoding="cp1252", dtype="str")
DATES = pd.to_datetime(ORDERS["Date"], dayfirst=True)
ASSETS = pd.read_csv(FORMATS / "assets.csv", dtype={"system": "str"}, parse_dates=["installed", "retired"])


def orders(dates=DATES, **options):
    return br.read(ORDERS.assign(Date=dates), **WORK_ORDERS | options)


def serial(dates):
    return (dates - pd.Timestamp("1899-12-30")).dt.days


def register(text):
    return io.StringIO(text.replace(" ", "\n"))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d %b %Y",
        "%d-%b-%y",
        "%d%b%Y",
        "%B %d, %Y",
        "%a, %d %b %Y 00:00 GMT",
        "%m/%d/%Y 12:00:00 AM",
        "%Y-%m-%dT00:00:00.000Z",
        "%Y-%m-%d 00:00+02:00",
        "%Y年%m月%d日",
        "%d. %m. %Y",
    ],
)
def test_spellings(spelling):
    assert_pumps(orders([day.strftime(spelling) for day in DATES]))


def test_stored_dates_and_spreadsheet_numbers():
    for dates in (DATES.dt.date, DATES.dt.tz_localize("Europe/Oslo"), DATES.astype("date32[pyarrow]"), serial(DATES)):
        assert_pumps(orders(dates, assets=ASSETS, end=date(2024, 12, 31)))
    numbered = ASSETS.assign(installed=serial(ASSETS["installed"]), retired=serial(ASSETS["retired"]))
    for dates in (DATES, serial(DATES)):
        assert_pumps(orders(dates, assets=numbered, end=45657))
    assert_pumps(orders(assets=ASSETS.fillna({"retired": pd.Timestamp("2999-12-31")})))
    assert times(log("A,45000,failure", installed="2023-03-05", end="2024-01-01")) == {"A": [10]}


def test_units():
    hours = orders(unit="Hours")
    assert (ends(hours)["P-01"], hours.unit, hours.resolution) == (730 * 24, "hours", 5 * 24)
    assert ends(orders(unit="years"))["P-01"] == 730 / 365.25
    assert orders(unit=None).unit == "days"


def test_dayfirst_settles_doubt():
    rows = "A,01/02/2023,installed A,01/03/2023,end"
    assert (ends(log(rows, dayfirst=True)), ends(log(rows, dayfirst=False))) == ({"A": 28}, {"A": 1})


def test_times_of_day_and_zones():
    zoned = log("A,2024-03-30T12:00+01:00,installed A,2024-03-31T12:00+02:00,end", unit="hours")
    assert ends(zoned) == {"A": 23}
    data = read("system,time,event\nA,1/31/2024 2:30 PM,failure", installed="2024-01-31", end="2024-01-31", unit="h")
    assert (times(data), ends(data)) == ({"A": [14.5]}, {"A": 24})


def test_start_is_late_entry():
    with pytest.warns(br.DataWarning, match="dropped 3 rows from before start=, and 1 system"):
        data = orders(start="2023-10-01", events=WORK_ORDERS["events"] | {"Inspection": "reading"}).summary()
    assert data["start"].to_dict() == {"P-01": 273, "P-02": 233, "P-03": 243}
    assert data["failures"].tolist() == [2, 0, 1]


def test_late_entry_keeps_the_last_reading_and_moves_a_failure_on_the_first_day():
    data = log("A,0,reading,1 A,3,reading,2 A,5,failure,3 A,9,end,", "system,time,event,load", start=5)
    assert (design(data, ["load"]).entry.tolist(), times(data)) == ([[2]], {"A": [5.5]})


def test_a_row_of_installation_gives_covariates_at_entry():
    data = log("A,100.1,installed,1 A,100.3,failure,2 A,101,end,", "system,time,event,load")
    assert (design(data, ["load"]).entry.tolist(), times(data)) == ([[1]], {"A": [0.2]})


def test_a_dated_log_with_one_column_of_text():
    data = log("A,2024-01-01,installed,x A,2024-01-03,end,x", "system,time,event,site")
    assert (ends(data), data.frame["site"].unique().tolist()) == ({"A": 2}, ["x"])


def test_the_register_with_a_log_of_ages():
    assets = "system,installed,retired A,2020-01-01,2020-01-21 B,2020-01-11, C,2020-01-01,2021-01-01 D,2022-01-01,"
    data = log("A,5,failure", assets=register(assets), end="2020-01-31", unit="days").summary()
    assert (data["end"].to_dict(), data["retired"].tolist()) == ({"A": 20, "B": 20, "C": 30}, [True, False, False])
    own = log("A,5,failure", assets=register("system,start,end A,2,9 B,,7")).summary()
    assert (own["start"].tolist(), own["end"].tolist()) == ([2, 0], [9, 7])


def test_a_registers_footer_is_no_system():
    assets = io.StringIO("system,site\nA,north\nB,south\n\nPrinted 2025-01-02\n")
    assert ends(log("A,5,failure", assets=assets, end=9)) == {"A": 9, "B": 9}


def test_a_fleet_that_never_failed():
    empty = br.read(ORDERS.iloc[:0], **WORK_ORDERS)
    assert (times(empty), ends(empty)) == ({}, ends(orders()))
    assert ends(log("A,3,look B,4,failure", events={"look": None}, end=9)) == {"A": 9, "B": 9}


def test_the_registers_columns_never_pass_for_the_logs():
    assets = register("system,cost,site,spare A,9000,north,true B,100,south,false")
    data = log("A,5,failure,20,north C,1,failure,1,west", "system,time,event,cost,site", assets=assets, end=9)
    assert data.frame["cost"].sum() == 21
    assert design(data, ["site"]).labels == ("site[south]", "site[west]")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("A,2024-01-31,end", {}, "installed="),
        ("A,2024-01-31,start A,2024-02-28,end", {}, "installed="),
        ("A,2024-01-31,end", {"installed": "2024-02-01"}, r"row 2.*before system A was installed \(2024-02-01\)"),
        ("A,2024-01-31,end", {"installed": "01/02/2023"}, "dayfirst="),
        ("A,2024-01-31,end", {"installed": 2020}, "as dates"),
        ("A,2024-01-31,end", {"installed": "2024-01-01", "unit": "km"}, "unit="),
        ("A,2024-01-31,end", {"assets": "system,installed a,2020-01-01"}, "system A was installed.*only in case"),
        ("A,2024-01-31,end B,2024-02-30,end", {"installed": "2020-01-01"}, "row 3.*not a date"),
        ("A,2024-01-31,end B,17,end", {"installed": "2020-01-01"}, "row 3.*not a date"),
        ("A,1900-01-01,installed A,2024-01-31,end", {}, "placeholder"),
        ("A,31/01/2024,end B,01/31/2024,end", {"installed": "2020-01-01"}, "row 3.*month first"),
        ("A,31/01/2024,end", {"installed": "2020-01-01", "dayfirst": False}, "dayfirst=False"),
        ("A,24-01-31,end", {"installed": "2020-01-01"}, "begin or end with its year"),
        ("A,45000,failure", {"installed": "2020-01-01", "end": "2026-01-01", "unit": "hours"}, "age in hours or"),
        ("A,5,failure", {"end": "2024-01-31"}, "as an age"),
        ("A,5,failure", {"installed": "2024-01-01", "end": "2024-01-31"}, "unit="),
        ("A,5000,end", {"assets": "system,installed A,2015"}, "looks like a year"),
        ("A,5,end", {"assets": "system,site A,x A,y"}, "row 3.*row 2"),
        ("A,5,end", {"assets": "system,retired A,4"}, "retired at age 4"),
        ("A,5,failure", {"assets": "system A B", "end": "last_event"}, "system B had no event"),
        ("A,5,end", {"start": 5}, "start="),
    ],
)
def test_refusals(rows, options, message):
    if "assets" in options:
        options = options | {"assets": register(options["assets"])}
    with pytest.raises(br.DataError, match=message):
        log(rows, **options)
