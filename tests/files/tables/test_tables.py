"""Tables as people save them, against the values that were written."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from pandas.testing import assert_frame_equal

from gridstudy.base.errors import InputError
from gridstudy.files.tables.readers import read_element_table, read_profile

pytestmark = pytest.mark.filterwarnings("error")

TIMES = pd.to_datetime(["2030-01-13 23:00", "2030-01-14 00:00"])
PROFILE = pd.DataFrame({"Süd": [1234.5, -0.25], "7": [3.0, 4.0]}, index=TIMES)
CLEAN = "time,Süd,7\n2030-01-13 23:00,1234.5,3\n2030-01-14 00:00,-0.25,4\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "load.csv").write_bytes(text.encode(encoding))
        return tmp_path / "load.csv"

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "load.xlsx")
        return tmp_path / "load.xlsx"

    return save


def at(*labels):
    return "time;a\n" + "".join(f"{label};1\n" for label in labels)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    assert_frame_equal(read_profile(saved(CLEAN, encoding)), PROFILE)


@pytest.mark.parametrize("name", ["Köln", "Straße", "Orléans", "Besançon", "Málaga", "Île", "T °C", "Preis €"])
def test_western_names_in_a_short_file(saved, name):
    assert read_profile(saved(f"{name}\n1\n", "cp1252")).columns[0] == name


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("text", ["a\n5", "Łódź\n5\n", "a\n5\n" + "\0" * 30])
def test_utf_16_without_a_mark(saved, text, encoding):
    assert read_profile(saved(text, encoding)).to_dict("list") == {text.split()[0]: [5]}


def test_a_mark_outranks_the_encoding_given(saved):
    assert_frame_equal(read_profile(saved(CLEAN, "utf-8-sig"), encoding="cp1250"), PROFILE)


@pytest.mark.parametrize(
    "page",
    [
        "<table><tr><th>a b<th>c<tr><td><strong>5<td>6",
        "<html><head><title/></head><table><form><tr><th>a<br>b</th><th>c<!-- d --></th></tr><tr><td>5<td>6</form>",
        '<?xml version="1.0" encoding="utf-8"?><table><tr><td colspan="2">Load<tr><td>a b<td>c<tr><td>5<td>6',
        "<table><tr><td><table><thead><tr><th>a b<th>c<tbody><tr><td>5<td>6</table></table>",
        "<table><tr><th>a b<th>c<tr><td>5<td>6<table><tr><td>7</table></table>",
    ],
)
def test_web_pages(saved, page):
    assert read_profile(saved(page)).to_dict("list") == {"a b": [5], "c": [6]}


def test_an_unclear_code_page_is_asked_for(saved):
    path = saved(CLEAN.replace("Süd", "Łódź"), "cp1250")
    with pytest.raises(InputError, match=r"load\.csv, row 1: .*encoding="):
        read_profile(path)
    assert read_profile(path, encoding="cp1250").columns[0] == "Łódź"


@pytest.mark.parametrize(
    "text",
    [
        GERMAN,
        GERMAN.replace("1234", "1.234"),
        GERMAN.replace("1234", "1\u202f234").replace("-0,", "\u22120,"),
        "sep=;\n" + GERMAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\r\n"),
        CLEAN.replace("\n", "\n,,\n  \n"),
        CLEAN.replace("time", ""),
        "Load in MW\n\n" + CLEAN,
        "Load, by bus, in MW\n" + CLEAN,
        "Report\nDate,2030-02-01\n\n" + CLEAN,
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
        CLEAN.replace("time", "Date,Time").replace(" ", ","),
    ],
)
def test_layouts_and_number_spellings(saved, text):
    assert_frame_equal(read_profile(saved(text)), PROFILE)


@pytest.mark.parametrize(
    "labels",
    [
        ("2030-01-13T23:00:00", "2030-01-14T00:00:00.000"),
        ("2030/1/13 23:00", "2030/1/13 24:00"),
        ("13.01.2030 23:00", "14.01.2030 00:00"),
        ("13/01/30 23:00", "14/01/30"),
        ("1/13/2030 11:00 PM", "1/14/2030 12:00 AM"),
        ("13-Jan-30 23:00", "14-Jan-30 00:00"),
        ("Sunday, January 13, 2030 11 pm", "Mon 14th Jan 2030 0:00"),
        ("20300113T2300", "20300114T0000"),
        ("13.01.2030 23:00 - 14.01.2030 00:00", "14.01.2030 00:00 - 14.01.2030 01:00"),
    ],
)
def test_date_spellings(saved, labels):
    assert read_profile(saved(at(*labels))).index.equals(TIMES)


def test_day_and_month(saved):
    path = saved(at("01/02/2030 00:00", "01/02/2030 01:00"))
    assert read_profile(path, day_first=True).index[0] == datetime(2030, 2, 1)
    assert read_profile(path, day_first=False).index[0] == datetime(2030, 1, 2)
    over_midnight = saved(at("01/02/2030 23:00", "02/02/2030 00:00"))
    assert read_profile(over_midnight).index[0] == datetime(2030, 2, 1, 23)


@pytest.mark.parametrize(("day", "hours"), [("2030-03-31", 23), ("2030-10-27", 25)])
def test_days_when_the_clocks_change(saved, day, hours):
    times = pd.date_range(day, periods=4 * hours, freq="15min", tz="Europe/Berlin")
    assert read_profile(saved(at(*times))).index.equals(times.tz_convert("UTC"))
    assert read_profile(saved(at(*times)), timezone="Europe/Berlin").index.hour.equals(times.hour)
    local = saved(at(*times.tz_localize(None)))
    with pytest.raises(InputError, match="timezone="):
        read_profile(local)
    assert list(read_profile(local, timezone="Europe/Berlin").index.asi8) == list(times.asi8)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date;Hour;a", lambda time: f"{time:%d.%m.%Y};{time.hour};1"),
        ("date;Hour ending;a", lambda time: f"{time:%Y-%m-%d} 00:00:00;{time.hour + 1};1"),
        ("Year;Month;Day;Period;a", lambda time: f"{time.year};{time.month};{time.day};{time.hour + 1};1"),
        ("a;Hour;Date", lambda time: f"1;{time.hour};{time:%Y-%m-%d}"),
        ("Time;Date;a", lambda time: f"{time:%H:%M};{time:%d.%m.%Y};1"),
        ("a;hour;day;month;year", lambda time: f"1;{time.hour};{time.day};{time.month};{time.year}"),
    ],
)
def test_dates_beside_counted_hours(saved, header, row):
    times = pd.date_range("2030-01-31 22:00", periods=30, freq="h")
    profile = read_profile(saved("\n".join([header, *map(row, times)])))
    assert_frame_equal(profile, pd.DataFrame({"a": 1.0}, times), check_freq=False)


def test_a_published_year_of_hours(rts_gmlc):
    path = rts_gmlc / "timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv"
    expected = pd.read_csv(path).iloc[:, 4:].set_axis(pd.date_range("2020-01-01", "2020-12-31 23:00", freq="h"))
    assert_frame_equal(read_profile(path), expected, check_freq=False)


def test_a_single_offset_keeps_the_local_hour(saved):
    first = read_profile(saved(at("2030-01-13 23:00-03:30", "2030-01-14 00:00-0330"))).index[0]
    assert first.isoformat() == "2030-01-13T23:00:00-03:30"


@pytest.mark.parametrize(
    "text",
    [
        "period,a\n0,1.5\n1,2\n",
        "Hour (h),a\n1,1.5\n2,2\n",
        ",a\n0,1.5\n1,2\n",
        "time,a\n23:00,1.5\n00:00,2\n",
        "a\n1.5\n2\n\n",
        "a\n1,5\n2,0\n",
        "# Metered\na\n1.5\n2\n",
        "Load, in MW\n\na\n1.5\n2",
    ],
)
def test_counted_periods(saved, text):
    assert_frame_equal(read_profile(saved(text)), pd.DataFrame({"a": [1.5, 2]}), check_index_type=True)


def test_a_counting_data_column_is_kept(saved):
    assert read_profile(saved("0,1\n1,5\n2,6\n")).to_dict("list") == {"0": [1, 2], "1": [5, 6]}


def test_truth_words(saved):
    profile = read_profile(saved("a,b,c\nTRUE,no,1\nfalse, Yes ,0\n"))
    assert_frame_equal(profile, pd.DataFrame({"a": [True, False], "b": [False, True], "c": [1.0, 0.0]}))


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234)])
def test_the_decimal_option(saved, decimal, value):
    assert read_profile(saved("a;b\n1.234;5\n"), decimal=decimal).a[0] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nt,Bus 7\n0,1\n\n1,n/a\n", 'load.csv, row 6, column "Bus 7": "n/a" is not a number. Fill'),
        ("a,b\n1,2\n3\n", 'row 3, column "b": a blank is not a number'),
        ("a,b\n1,inf\n", '"inf" is not a number'),
        ("a,b\n1,true\n2,5\n", '"true" is not a number'),
        ("a\n1\n\n3\n", 'row 3, column "a": a blank'),
        ("a\nmissing\n2\n", 'row 2: "missing" is not a number'),
        ("a;b\n5;1.234\n", 'row 2, column "b": "1.234" depends on the decimal mark'),
        ('a,b\n5,"1,234"\n', '"1,234" depends on the decimal mark'),
        ("a;b\n0,5;1\n1.5;2\n", 'row 3, column "a": "1.5" does not use the decimal mark ","'),
        ("a;b\n0,5;1.234\n2;1.25\n", '"1.25" does not use the decimal mark'),
        ('a,b\n0.5,"1,234"\n2,"0,125"\n', '"0,125" does not use the decimal mark'),
        ("Title\n0,1\n5,6\n", "one number or two headers"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "row 2, column 3: this value has no header"),
        ("a,a\n1,2\n", 'row 1, column "a": 2 columns have this header'),
        ("0.5,0.7\n0.6,0.8\n", "row 1: the values start without a header"),
        ('a,b\n1,"2\n3,4\n', "row 2: a quotation mark is not closed"),
        ("a,b\n", "has no table"),
        ("hour\n1\n2\n", "period labels only"),
        ("time;a\n;%\n2030-01-07;5\n", "this row holds units"),
        (at("47496.5", "47496.75"), "a spreadsheet's number for a date"),
        ("SETTLEMENT_DATE,SETTLEMENT_PERIOD,a\n47500,1,5\n47500,2,6\n", "a spreadsheet's number for a date"),
        ("a,Delivery Day\n5,47500\n6,47501\n", "a spreadsheet's number for a date"),
        ("date,hour,a\n2030-01-07,17,1\n2030-01-07,18,1\n", "may count the hours from 0 or from 1"),
        ("date,period,a\n2030-01-07,24,1\n2030-01-07,25,1\n", 'row 3, column "period": "25" is no hour of a day'),
        (at(1, 2, 4), 'row 4, column "time": "4" is not the next period'),
        (at("00:00", "00:15", "00:45"), '"00:45" is not 15 min after the row before'),
        (at("01/02/2030 00:00", "01/02/2030 01:00"), "day_first="),
        (at("01/01/2030", "01/02/2030", "01/03/2030"), "day_first="),
        (at("2030-02-28", "2030-02-30"), '"2030-02-30" is not a date'),
        (at("2030-01-01", "2030-01-02", "2O30-01-03"), 'row 4, column "time": "2O30-01-03" is not a date'),
        (at("2030-01-01", "2030-01-02", "2030-01-02"), 'row 4, column "time": "2030-01-02" is repeated'),
        (at("2030-01-01", "2030-01-02", "2030-01-04"), "is 48 h after the row before, but the step is 24 h"),
        (at("2030-01-01 00:00Z", "2030-01-01 01:00"), "has no UTC offset"),
    ],
)
def test_a_doubtful_profile_is_refused(saved, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_profile(saved(text))


def test_a_long_file_keeps_every_value(saved):
    times = pd.date_range("2030-01-01", periods=5000, freq="15min")
    values = np.random.default_rng(1).normal(0, 900, (len(times), 20)).round(4)
    profile = pd.DataFrame(values, index=times).rename(columns=str)
    path = saved(profile.to_csv(sep=";", decimal=",", date_format="%d/%m/%Y %H:%M"))
    assert_frame_equal(read_profile(path), profile, check_freq=False, check_exact=True)


def test_a_workbook(workbook):
    rows = [
        ["Load"],
        [],
        [None, "time", " Süd", 7],
        [None, TIMES[0], "1.234,5", 3],
        [None, TIMES[1], -0.25, 4],
    ]
    assert_frame_equal(read_profile(workbook(notes=[["Metered."]], load=rows)), PROFILE)
    path = workbook(wind=[["a"], [1]], load=rows)
    assert_frame_equal(read_profile(path, sheet="load"), PROFILE)
    with pytest.raises(InputError, match="sheet="):
        read_profile(path)
    with pytest.raises(InputError, match='Did you mean "load"'):
        read_profile(path, sheet="lod")


def test_text_under_a_workbook_suffix_is_refused(saved, tmp_path):
    with pytest.raises(InputError, match="not a readable workbook"):
        read_profile(saved(CLEAN).rename(tmp_path / "load.xlsx"))


def test_an_element_table(saved, workbook):
    expected = pd.DataFrame(
        {"startup_cost": [1200.5, np.nan], "must_run": [np.nan, True], "fuel": ["coal", np.nan]},
        index=pd.Index(["007", "4"], name="unit"),
    )
    text = "Units\nunit;startup_cost;must_run;fuel\n007;1.200,5; ;coal\n\n 4 ;;TRUE\n"
    assert_frame_equal(read_element_table(saved(text, "utf-16")), expected)
    rows = [["unit", *expected], ["007", 1200.5, None, "coal"], [4, None, True]]
    assert_frame_equal(read_element_table(workbook(gen=rows)), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,cost\nA,5\nA,6\n", 'row 3, column "name": "A" is repeated'),
        ("name,cost\nA,5\n,6\n", "a blank names no element"),
        ("name,cost\nA,5\nB,1O\n", 'row 3, column "cost": "1O" is not a number'),
        ("name,ramp\nA,5 MW/h\nB,6 MW/h\n", '"5 MW/h" is not a number'),
        ("unit,cost\nA,5,5\nB,6,5\n", "this value has no header"),
        ("A,5\nB,6\n", "Add a header row"),
    ],
)
def test_a_doubtful_element_table_is_refused(saved, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_element_table(saved(text))


@pytest.mark.parametrize("cell", ["#REF!", "=B2*2"])
def test_a_cell_without_a_result_is_not_taken_for_a_blank(workbook, cell):
    path = workbook(gen=[["name", "cost"], ["A", 5], ["B", cell]])
    with pytest.raises(InputError, match='row 3, column "cost"'):
        read_element_table(path)
