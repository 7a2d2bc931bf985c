"""Which rows are a profile's data, and the options that say so where the file does not."""

import re

import pandas as pd
import pytest

import gridstudy as gs

pytestmark = pytest.mark.filterwarnings("error")
TIMES = pd.date_range("2030-01-17", periods=48, freq="h")


def day(number, label=lambda time: f"{time:%Y-%m-%d %H:%M}"):
    return [f"{label(time)},{n},{-n}" for n, time in enumerate(TIMES) if n // 24 == number]


def hour_ending(time):
    return f"{time:%Y-%m-%d},{time.hour + 1}"


HEADER, COUNTED, BOTH = "time,a,b", "Date,Hour Ending,a,b", day(0) + day(1)
TABLES = {
    "header before each day": [HEADER, *day(0), HEADER, *day(1)],
    "whole reports joined": ["Report,17 Jan", HEADER, ",MW,MW", *day(0), "Report,next", HEADER, ",MW,MW", *day(1)],
    "captions": [HEADER, '"January 17, 2030"', *day(0), '"January 18, 2030",,', *day(1)],
    "captions over counted hours": [COUNTED, "2030-01-17", *day(0, hour_ending), "Friday", *day(1, hour_ending)],
    "totals of each day": [HEADER, *day(0), "Sum,276,-276", *day(1), "Sum,852,-852", "Mean,1,2"],
    "totals beside the date": [COUNTED, *day(0, hour_ending), "2030-01-17,Total,1,2", *day(1, hour_ending)],
    "date once a day": [COUNTED, *(re.sub(r"^.{10}(?!,1,)", "", row) for n in (0, 1) for row in day(n, hour_ending))],
    "ruled line": [HEADER, "----,-,-", *BOTH, "(48 rows)"],
    "dashes for no unit": [HEADER, ",-,-", *BOTH],
    "capacities under the header": [HEADER, "Installed,100,200", *BOTH],
    "legend wider than the table": [HEADER, *BOTH, "", "a: one, two, three, four", "b: 1 means on"],
    "other table below": [HEADER, *BOTH, "", "Index,EUR", "Base,17.5", "24,3"],
    "title in merged cells": ["Load,Load,Load", "Čas,a,b", *BOTH],
    "title with times": ["Updated on,Updated at", "2030-01-19,07:30", "Čas,a,b", *BOTH],
    "long title with tabs": [*(f"Setting {n}:\t{n}" for n in range(70)), "", HEADER, *BOTH],
    "title with a table": ["month,year,site", *(f"{n},2030,7" for n in range(1, 13)), HEADER, *BOTH],
}


@pytest.mark.parametrize("table", TABLES)
def test_the_data_are_the_rows_with_a_time(read, table):
    profile = read(TABLES[table])
    assert profile.index.equals(TIMES)
    assert profile.to_dict("list") == {"a": [*range(48)], "b": [*range(0, -48, -1)]}


def test_each_row_that_is_left_out_is_named(read):
    notes = read([HEADER, "Installed,1,2", *day(0), "Sum,1,2", *day(1), "Source: us"]).attrs["notes"]
    assert [re.findall(r"\d+", note) for note in notes] == [["2"], ["27"], ["52"]]


def test_counted_periods_have_the_same_rule(read):
    profile = read("Hour,Price,Volume\n,,kWh\n1,50,900\n2,51,800\nTotal,101,1700\n\nBase,50.5")
    assert profile.to_dict("list") == {"Price": [50, 51], "Volume": [0.9, 0.8]}


def test_a_first_day_with_blanks_is_no_title(read):
    text = [HEADER, *(row.rpartition(",")[0] for row in day(0)[:5]), HEADER, *BOTH[5:]]
    assert read(text, columns=["a"]).index.equals(TIMES)


@pytest.mark.parametrize("second", ["time,b,a", "Zeit,x,y", ",kW,kW"])
def test_columns_that_are_named_anew_are_another_table(read, second):
    text = [HEADER, *day(0), second, *day(1)]
    with pytest.raises(gs.InputError, match=r"row 26 heads another table. Pass header_row=1 .* header_row=26") as error:
        read(text)
    assert error.value.code == "ambiguous_file"
    assert read(text, header_row=1).index.equals(TIMES[:24])


def test_the_headers_row_can_be_given(read, tmp_path):
    text = ["Site;North;a;b;c;d", "Hour,Meter,Meter 2", "Zeit,a,b", *BOTH]
    assert [*read(text)] == ["Meter", "Meter 2"]
    assert [*read(text, header_row=3)] == ["a", "b"]
    (tmp_path / "gen.csv").write_text("index,all\nindex,max_p_mw\n1,77\n")
    (tmp_path / "study.toml").write_text('network = "pandapower:case9"\ntables.gen = {file="gen.csv", header_row=2}')
    assert gs.load_study(tmp_path).net.gen.max_p_mw[1] == 77


@pytest.mark.parametrize(("row", "message"), [(0, "Count the rows from 1"), (2, "empty row"), (99, "empty row")])
def test_a_wrong_header_row(read, row, message):
    with pytest.raises(gs.InputError, match=message):
        read(["Title", "", HEADER, *BOTH], header_row=row)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%y%m%d-%H%M"),
        ("time", "klo %H pvm %d|%m|%Y"),
        ("Tag,Stunde und Minute", "%Y%m%d,%H%M"),
        ("Vuosi,Päivä,Tunti", "%Y,%j,%H"),
        ("Date", "%d%b%Y:%H:%M:%S"),
    ],
)
def test_the_format_of_the_times_can_be_given(read, header, form):
    text = [f"{header},a,b", *day(0, lambda t: f"{t:{form}}"), "Sum", *day(1, lambda t: f"{t:{form}}")]
    profile = read(text, time_format=form.replace(",", " "))
    assert profile.index.equals(TIMES)
    assert profile.to_dict("list") == {"a": [*range(48)], "b": [*range(0, -48, -1)]}


def test_times_that_are_not_understood_name_the_option(read):
    with pytest.raises(gs.InputError, match="time_format="):
        read([HEADER, *day(0, lambda time: f"{time:%y%m%d-%H%M}")])


def test_a_format_works_with_counted_hours_ends_and_offsets(read):
    text = ["Day,Hour,a,b", *day(0, lambda t: f"{t:%Y.%j},{t.hour + 1}")]
    assert read(text, time_format="%Y.%j").index.equals(TIMES[:24])
    text = ["End,a,b", *day(0, lambda t: f"{t:%y%m%d}_{t.hour + 1:02}+0100")]
    assert read(text, time_format="%y%m%d_%H%z").index.tz_convert("CET").equals(TIMES[:24].tz_localize("CET"))


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("%d/%m/%Y %H", 'row 4, column "time": "01/13/2030 02" does not fit'),
        ("%Y-%m", 'no column fits time_format="%Y-%m". Row 2 starts with "13/01/2030 00"'),
        ("dd/MM/yyyy HH", "has no code such as %H"),
    ],
)
def test_a_format_that_does_not_fit(read, form, message):
    with pytest.raises(gs.InputError, match=re.escape(message)):
        read("time,a\n13/01/2030 00,1\n13/01/2030 01,1\n01/13/2030 02,1", time_format=form)


def test_a_unit_in_a_title_or_a_legend_is_pointed_out(read):
    for text in (["Load in kW", "", HEADER, *BOTH], [HEADER, *BOTH, "a: output (W)"]):
        assert "NOT CONVERTED" in read(text).attrs["notes"][-1]
    assert not read(["Load in MW", "", HEADER, *BOTH]).attrs["notes"]


def test_a_header_of_two_lines_is_chosen_on_one(read):
    assert read(['time,"Load\n(kW)",b', *BOTH], columns={"Load (kW)": "x"}).x.iat[1] == 0.001


def test_a_typical_year_is_put_in_one_year(read):
    hours = pd.date_range("2018-01-30", "2018-03-02", freq="h")
    text = ["time,a", *(f"{time.replace(year=(2018, 2007, 2009)[time.month - 1])},{n}" for n, time in enumerate(hours))]
    profile = read(text)
    assert profile.index.equals(hours)
    assert profile.a.is_monotonic_increasing
