"""Tables in the layouts that operators publish. Each is written from known instants, and must give them back."""

import re
import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt
from openpyxl import Workbook
from pytest import approx

import gridstudy as gs

pytestmark = pytest.mark.filterwarnings("error")
H = pd.Timedelta("1h")
CHANGES = {
    "Europe/Berlin": ("2030-03-31", "2030-10-27"),
    "Europe/London": ("2030-03-31", "2030-10-27"),
    "America/Chicago": ("2030-03-10", "2030-11-03"),
}


def wall(start):
    return start.tz_localize(None)


def count(start, step="1h"):
    return (start - start.normalize()) // pd.Timedelta(step) + 1


def hour_ending(start):
    return f"{start:%m/%d/%Y} {start.hour + 1:02}:00"


CHICAGO, BERLIN = "America/Chicago", "Europe/Berlin"
# The header, a row's labels, the step, the zone, and whether the file names that.
LAYOUTS = {
    "hour ending": ("HourEnding", lambda t: hour_ending(t) + " DST" * t.fold, "1h", CHICAGO, False),
    "ending by the clock": ("Hour_End", lambda t: f"{t + H:%Y-%m-%d %H:%M}", "1h", CHICAGO, False),
    "ending by the later clock": ("Hour_End", lambda t: f"{max(wall(t + H), wall(t) + H)}", "1h", CHICAGO, False),
    "ending by the earlier clock": ("Hour_End", lambda t: f"{min(wall(t + H), wall(t) + H)}", "1h", CHICAGO, False),
    "colon after the date": ("time", lambda t: f"{t:%Y%m%d:%H%M}", "1h", BERLIN, False),
    "digits in any language": ("年月日;コマ", lambda t: f"{t:%Y%m%d};{count(t, '30min')}", "30min", BERLIN, False),
    "parts in any language": ("Rok;Měsíc;Den;Hodina", lambda t: f"{t:%Y;%m;%d};{count(t)}", "1h", BERLIN, False),
    "hour in one number": ("MESS_TAG", lambda t: f"{t:%Y%m%d%H}", "1h", BERLIN, False),
    "unix time in any language": ("aika", lambda t: f"{t.value // 10**9}", "1h", BERLIN, True),
    "signs for the parts": ("日付;時刻", lambda t: f"{t.year}年{t.month}月{t.day}日;{t.hour}時", "1h", BERLIN, False),
    "points in the time": ("Aika", lambda t: f"{t:%d.%m.%Y %H.%M}", "15min", BERLIN, False),
    "day and hour ending": (
        "OperDay;HE;DSTFlag",
        lambda t: hour_ending(t).replace(" ", ";") + ";N",
        "1h",
        CHICAGO,
        False,
    ),
    "flagged count": ("Date;Hr_End", lambda t: f"{t:%Y-%m-%d};{t.hour + 1:02}" + "X" * t.fold, "1h", CHICAGO, False),
    "hours to 25": ("Fecha;Hora", lambda t: f"{t:%d/%m/%Y};{count(t)}", "1h", BERLIN, False),
    "settlement": (
        "SETTLEMENT_DATE;SETTLEMENT_PERIOD",
        lambda t: f"{t:%d-%b-%Y};{count(t, '30min')}",
        "30min",
        "Europe/London",
        False,
    ),
    "any language": ("Data;Godz.", lambda t: f"{t:%Y%m%d};{t.hour + 1}" + "A" * t.fold, "1h", BERLIN, False),
    "ending without minutes": ("Date (HE)", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}", "1h", CHICAGO, False),
    "midnight beside hours": ("Date;HE", lambda t: f"{t:%m/%d/%Y} 12:00 AM;{t.hour + 1}", "1h", CHICAGO, False),
    "one number": ("Time", lambda t: f"{t:%Y%m%d%H%M}", "1h", BERLIN, False),
    "unix time": ("timestamp", lambda t: f"{t.value // 10**9}", "1h", BERLIN, True),
    "two columns of zones": (
        "Datum;von;Zeitzone von;bis;Zeitzone bis",
        lambda t: f"{t:%d.%m.%Y;%H:%M;%Z};{t + H:%H:%M;%Z}",
        "1h",
        BERLIN,
        True,
    ),
    "quarters": ("Datum;Position", lambda t: f"{t:%d.%m.%Y};{count(t, '15min')}", "15min", BERLIN, False),
    "hour and interval": (
        "DeliveryDate;DeliveryHour;DeliveryInterval",
        lambda t: f"{t:%m/%d/%Y};{t.hour + 1};{t.minute // 15 + 1}",
        "15min",
        CHICAGO,
        False,
    ),
    "interval": ("Time (CET/CEST)", lambda t: f"{t:%d.%m.%Y %H:%M} - {wall(t) + H:%d.%m.%Y %H:%M}", "1h", BERLIN, True),
    "interval of clocks": (
        "Datum;Uhrzeit",
        lambda t: f"{t:%d.%m.%Y};{t:%H:%M}-{wall(t) + H:%H:%M}",
        "1h",
        BERLIN,
        False,
    ),
    "pair of hours": ("Date;Hours", lambda t: f"{t:%d-%m-%Y};{t:%H} - {wall(t) + H:%H}", "1h", BERLIN, False),
    "start and end": (
        "Datum von;Datum bis",
        lambda t: f"{t:%d.%m.%Y %H:%M};{t + H:%d.%m.%Y %H:%M}",
        "1h",
        BERLIN,
        False,
    ),
    "end and start": ("Date;End;Start", lambda t: f"{t:%b %d, %Y};{t + H:%I:%M %p};{t:%I:%M %p}", "1h", BERLIN, False),
    "end of the same day": ("Datum;bis", lambda t: f"{t:%d.%m.%Y};{wall(t) + H:%H:%M}", "1h", BERLIN, False),
    "local beside UTC": (
        "datetime_beginning_cpt;datetime_beginning_utc",
        lambda t: f"{t:%m/%d/%y %H:%M};{t.tz_convert('UTC'):%m/%d/%y %H:%M}",
        "1h",
        CHICAGO,
        True,
    ),
    "ending in UTC": (
        "Area;UTC Time at End of Hour",
        lambda t: f"Gulf;{(t + H).tz_convert('UTC'):%Y-%m-%dT%H}",
        "1h",
        CHICAGO,
        True,
    ),
    "column of zones": ("Time Stamp;Time Zone", lambda t: f"{t:%m/%d/%Y %H:%M:%S};{t:%Z}", "1h", CHICAGO, True),
    "zone in each label": ("Period end", lambda t: f"{t + H:%Y-%m-%d %H:%M %Z}", "1h", BERLIN, True),
    "zone in a title": ("Time zone: Europe/Berlin\n\ntime", lambda t: f"{t:%Y-%m-%d %H:%M}", "1h", BERLIN, True),
}


@pytest.mark.parametrize("is_newest_first", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("season", [0, 1])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_through_a_change_of_the_clocks(read, layout, season, is_newest_first):
    header, label, step, zone, names_zone = LAYOUTS[layout]
    day = pd.Timestamp(CHANGES[zone][season])
    starts = pd.date_range(day - 24 * H, day + 48 * H, freq=step, tz=zone, inclusive="left")
    rows = [f"{label(start)};{n}" for n, start in enumerate(starts)]
    text = [f"{header};load", *(rows[::-1] if is_newest_first else rows)]
    profile = read(text, timezone=None if names_zone else zone)
    assert (profile.index.asi8 == starts.asi8).all()
    assert profile.to_dict("list") == {"load": [*range(len(starts))]}
    if not names_zone:
        with pytest.raises(gs.InputError, match=f"timezone=.*{zone}"):
            read(text)


@pytest.mark.parametrize(
    "header",
    [
        "Hour Ending",
        "HOURENDING",
        "hour-ending (h)",
        "HE",
        "Interval End",
        "period_end",
        "Time (end of hour)",
        "EndTime",
    ],
)
def test_however_a_header_says_ending(read, header):
    starts = pd.date_range("2030-01-17", periods=24, freq="h")
    assert read([f"{header},total", *(f"{hour_ending(start)},1" for start in starts)]).index.equals(starts)


def test_a_header_that_does_not_say_gets_a_note_and_an_option(read):
    text = ["SETTLEMENTDATE,a", *(f"{end},1" for end in pd.date_range("2030-01-17 00:30", periods=48, freq="30min"))]
    assert "ending=True" in read(text).attrs["notes"][0]
    assert read(text, ending=True).index[0] == datetime(2030, 1, 17)
    assert read("Weekend,a\n2030-01-19 01:00,1").index[0].hour == 1


@pytest.mark.parametrize(
    ("header", "hour"),
    [("Time (UTC)", 14), ("HourUTC", 14), ("time [GMT-5]", 19), ("Time (EST)", 19), ("Zeit (MEZ)", 12)],
)
def test_the_zone_that_a_header_names_counts(read, header, hour):
    start = read(f"{header},a\n2030-07-01 12:00,1\n2030-07-01 13:00,1", timezone=BERLIN).index[0]
    assert start.isoformat() == f"2030-07-01T{hour}:00:00+02:00"


@pytest.mark.parametrize(("header", "hours"), [("time", (0, 1, 2, 3)), ("Hour ending", (1, 2, 3, 4))])
def test_an_empty_row_for_the_hour_that_the_clocks_skip(read, header, hours):
    text = [
        f"{header},a",
        *(f"2030-03-31 0{hour}:00,{value}" for hour, value in zip(hours, (1, 2, "", 3), strict=True)),
    ]
    assert read(text, timezone=BERLIN).index.hour.tolist() == [0, 1, 3]
    with pytest.raises(gs.InputError, match="the clocks skip it"):
        read([line + "7" * line.endswith(",") for line in text], timezone=BERLIN)


def long_table(row, header, names=("North", "South")):
    starts = pd.date_range("2030-10-27", periods=8, freq="h", tz=BERLIN)
    return [
        header,
        *(
            row(f"{start:%Y-%m-%d %H:%M}", name, 10 * k + n)
            for n, start in enumerate(starts)
            for k, name in enumerate(names)
        ),
    ]


def test_a_long_table(read):
    text = long_table(
        lambda t, name, mw: f"{t},West,{name},{len(name) + ord(name[0])},{mw},TRUE", "time,Region,Name,PTID,Load,ok"
    )
    profile = read(text, timezone=BERLIN)
    assert profile.to_dict("list") == {"North": [*range(8)], "South": [*range(10, 18)]}
    assert '"PTID"' in profile.attrs["notes"][0]
    assert read(text, timezone=BERLIN, columns={"*": "total"}).total.tolist() == [*range(10, 26, 2)]
    del text[-1]
    with pytest.raises(gs.InputError, match='no value of "South" for 2030-10-27 06:00'):
        read(text, timezone=BERLIN)
    assert len(read(text, timezone=BERLIN, columns=["North"])) == 8


def test_a_long_table_with_numbers_for_names_and_two_columns_of_values(read):
    text = long_table(lambda t, name, mw: f"{t},{name},{mw},{-mw}", "time,bus,p_mw,q_mvar", names=(7, 9))
    assert [*read(text, timezone=BERLIN)] == ["7: p_mw", "9: p_mw", "7: q_mvar", "9: q_mvar"]
    assert read(text, timezone=BERLIN, columns=["q_mvar"]).iloc[1].to_dict() == {"7": -1, "9": -11}


def test_a_long_table_of_counted_periods(read):
    assert read("hour,name,mw\n0,A,1\n1,A,2\n0,B,3\n1,B,4").to_dict("list") == {"A": [1, 2], "B": [3, 4]}


MESSY = """time,a,b,b,c
2030-01-07 22:00,1,x,,5
2030-01-07 22:00,?,,,5
2030-01-08 00:00,3,,,6
2030-01-08 12:00,4,,,7
2030-01-09 00:00,1O,,,8
Total,9,,,9
"""


def test_what_is_left_out_cannot_block(read):
    profile = read(MESSY, columns={"A": "x", "c": "y"}, start="2030-01-08", end=date(2030, 1, 8), scale={"y": 10})
    assert profile.to_dict("list") == {"x": [3, 4], "y": [60, 70]}
    assert read(MESSY, columns=["c"], start="2030-01-08 12:00", end="2030-01-09 00:00", scale=2).c.tolist() == [14, 16]
    assert "covers only" in read(MESSY, columns="c", start="2030-01-08", end="2030-02").attrs["notes"][-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["z"]}, 'no column "z". Its columns are "a", "b (column 4)", "c"'),
        ({"columns": ["a", "A"]}, "chosen twice"),
        ({"columns": []}, "is empty"),
        ({"start": "2031"}, "it runs from 2030-01-07 22:00 to 2030-01-09 00:00"),
        ({"start": "08/01/2030"}, "is no date"),
        ({"end": "2030-01-08 00:00Z"}, "has a zone"),
        ({"start": "2030-01-08", "resample": "5"}, "no length of time"),
        ({"start": "2030-01-08", "scale": {"d": 2}}, 'scale names "d"'),
        ({"start": "2030-01-08", "columns": ["a"], "fill": True}, '"1O" is not a number'),
    ],
)
def test_a_wrong_choice_is_named(read, options, message):
    with pytest.raises(gs.InputError, match=re.escape(message)):
        read(MESSY, **{"columns": ["c"]} | options)


def test_gaps_are_filled_only_on_request(read):
    text = "time,a\n2030-01-07 00:00,1\n2030-01-07 01:00,N/A\n2030-01-07 03:00,7\n2030-01-07 04:00,8"
    with pytest.raises(gs.InputError, match="fill=True"):
        read(text)
    profile = read(text, fill=True)
    assert profile.a.tolist() == [1, 3, 5, 7, 8]
    assert "2 periods, from 2030-01-07 01:00" in profile.attrs["notes"][0]


def test_resampling_weighs_each_reading_by_its_time(read):
    readings = {"00:00": 10, "00:30": 20, "00:50": 50, "01:00": 6, "01:30": 8, "02:00": 1, "02:30": "", "04:00": 3}
    text = ["time,a", *(f"2030-01-07 {clock},{value}" for clock, value in readings.items())]
    with pytest.raises(gs.InputError, match='resample="30 min"'):
        read(text)
    with pytest.raises(gs.InputError, match='no value of "a" for 2030-01-07 03:00'):
        read(text, resample="h")
    assert read(text, resample="1h", fill=True).a.tolist() == approx([(300 + 400 + 500) / 60, 7, 1, 2, 3])
    assert read(text, resample=timedelta(minutes=15), start="2030-01-07 01:00", end="2030-01-07 01:30").a.tolist() == [
        6,
        6,
        8,
        8,
    ]


@pytest.mark.parametrize(
    ("header", "mw"),
    [
        *(("Last [MWh] Originalauflösungen", 8), ("load_kw", 0.002), ("ConsumptionMWh", 8), ("kWh", 0.008)),
        *(("a (GW)", 2000), ("a [W]", 2e-6), ("a (MWh/h)", 2), ("a (MW)", 2), ("Price (EUR/MWh)", 2)),
        *(
            ("Roof 10 kW", 2),
            ("KW Nord", 2),
            ("t per MWh", 2),
            ("実績(万kW)", 2),
            ("Gwent", 2),
            ("Consumo Wh", 8e-6),
            ("UsagekWh", 0.008),
            ("KWH/hh", 0.008),
        ),
    ],
)
def test_units_in_headers(read, header, mw):
    text = f"time,{header}\n2030-01-07 00:00,2\n2030-01-07 00:15,2"
    assert read(text, columns={header: "x"}).x.tolist() == approx([mw, mw])
    assert read(text)[header].tolist() == [2, 2]


def test_energy_is_kept_where_the_step_changes(read):
    starts = pd.date_range("2030-01-07", periods=6, freq="h").append(
        pd.date_range("2030-01-07 06:00", periods=12, freq="15min")
    )
    profile = read(["time,a [MWh]", *(f"{start},1" for start in starts)], columns=["a [MWh]"], resample="1h")
    assert profile["a [MW]"].tolist() == approx([1] * 6 + [4] * 3)


def test_a_row_of_units_is_converted(read):
    assert read("time;a;b\n;kWh;MW\n2030-01-07 00:00;500;1\n2030-01-07 00:30;500;1").iloc[0].tolist() == [1, 1]


@pytest.mark.parametrize(
    "text",
    [
        "Zone\tDate\tHeures\ta\t\nFrance\t2030-01-07\t00:00\t5\t\nFrance\t2030-01-07\t00:15\t6\t\n"
        "No warranty is given.\n",
        "<html><table><tr><th>time<th>a"
        "<tr><td>2030-01-07&nbsp;00:00<td>5<tr><td>2030-01-07 00:15</td><td><b>6</b></table>",
    ],
)
def test_text_saved_as_xls(read, text):
    assert read(text, "load.xls").a.to_dict() == {datetime(2030, 1, 7): 5, datetime(2030, 1, 7, 0, 15): 6}


def workbook(path, rows, number_format=None):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for (cell,) in book.active["B2:B25"] if number_format else ():
        cell.number_format = number_format
    book.save(path)
    return path


@pytest.mark.parametrize("number_format", ["h:mm", "[h]:mm"])
@pytest.mark.parametrize("has_dates", [True, False])
def test_excels_24_o_clock(tmp_path, number_format, has_dates):
    rows = [["Date" if has_dates else "b", "Hour ending", "a"]]
    rows += [[date(2030, 1, 7) if has_dates else 0, hour / 24, hour] for hour in range(1, 25)]
    profile = gs.read_profile(workbook(tmp_path / "load.xlsx", rows, number_format))
    assert profile.index.equals(pd.date_range("2030-01-07", periods=24, freq="h") if has_dates else pd.RangeIndex(24))
    assert profile.a.tolist() == [*range(1, 25)]


@pytest.mark.parametrize(
    "rows",
    [
        [["a", "b"], [1, 2], ["#N/A", "#N/A"], [5, 6]],
        [["a"], [1], [3], ["#N/A"]],
        [["hour", "a"], [0, 1], ["=A2+1", "=B2*2"]],
        [["time", "a"], [datetime(2030, 1, 7), 1], ["=A2+1", "=B2*2"]],
        [["time", "a"], [datetime(2030, 1, 7), 1], ["#REF!", "#REF!"]],
        [["time", "a"], [time(0), 1], [None, 2]],
    ],
)
def test_a_row_of_errors_or_formulas_is_refused(tmp_path, rows):
    with pytest.raises(gs.InputError, match=r"row [34]"):
        gs.read_profile(workbook(tmp_path / "load.xlsx", rows))


def test_a_formula_that_was_never_calculated_is_no_zero(tmp_path):
    for value in (0, 10):
        with xlsxwriter.Workbook(path := tmp_path / f"{value}.xlsx") as book:
            (sheet := book.add_worksheet()).write_column(0, 0, ["a", 0])
            sheet.write_formula(2, 0, "=10*1", None, value)
    assert gs.read_profile(path).a.tolist() == [0, 10]
    with pytest.raises(gs.InputError, match=re.escape('"=10*1" is not a number')):
        gs.read_profile(tmp_path / "0.xlsx")


def test_an_error_in_xls_is_no_blank(tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("gen")
    for (row, column), value in np.ndenumerate(np.array([["index", "max_p_mw"], [0, 200], [1, None]], object)):
        sheet.row(row).set_cell_error(column, "#REF!") if value is None else sheet.write(row, column, value)
    book.save(tmp_path / "gen.xls")
    (tmp_path / "study.toml").write_text('network = "pandapower:case9"\n[tables]\ngen = "gen.xls"\n')
    with pytest.raises(gs.InputError, match=r'gen\.xls.*row 3.*"#REF!"'):
        gs.load_study(tmp_path)


def test_an_error_in_ods_is_no_blank(tmp_path):
    kinds = ['"string"', '"float" office:value="1"', '"string" office:string-value="" calcext:value-type="error"']
    rows = "".join(
        f"<table:table-row><table:table-cell office:value-type={kind}>"
        f"<text:p>{text}</text:p></table:table-cell></table:table-row>"
        for kind, text in zip(kinds, ["a", "1", "#DIV/0!"], strict=True)
    )
    with zipfile.ZipFile(tmp_path / "load.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<office:body><table:table table:name="s">{rows}</table:table></office:body>')
    with pytest.raises(gs.InputError, match='"#DIV/0!"'):
        gs.read_profile(tmp_path / "load.ods")


@pytest.mark.parametrize("table", [["a", 1], []])
def test_a_stray_cell_far_away_is_refused_before_it_takes_all_memory(tmp_path, table):
    with xlsxwriter.Workbook(tmp_path / "load.xlsx") as book:
        (sheet := book.add_worksheet()).write_column(0, 0, table)
        sheet.write("XFD1048576", 1)
    with pytest.raises(gs.InputError, match="1,048,576 rows x 16,384 columns") as caught:
        gs.read_profile(tmp_path / "load.xlsx")
    assert caught.value.code == "too_large"


@pytest.mark.slow
def test_published_years(operators):
    ercot = gs.read_profile(operators / "ercot_native_load_2020.csv", timezone=CHICAGO).ERCOT
    assert (len(ercot), ercot.max(), ercot.idxmax()) == (8784, 74327.84, pd.Timestamp("2020-08-13 16:00", tz=CHICAGO))
    eso = gs.read_profile(operators / "eso_demand_2022.csv", timezone="Europe/London")
    assert (len(eso), len(eso.loc["2022-03-27"]), len(eso.loc["2022-10-30"])) == (15504, 46, 50)


def test_a_flat_column_of_a_long_table_is_a_value(read):
    text = long_table(lambda t, name, mvar: f"{t},{name},5,{mvar}", "time,load,p_mw,q_mvar", names=(0, 1))
    assert read(text, timezone=BERLIN, columns={"*: p_mw": "total"}).total.tolist() == [10] * 8
    with pytest.raises(gs.InputError, match='would add up the columns "p_mw", "q_mvar"'):
        read(text, timezone=BERLIN, columns={"*": "total"})


@pytest.mark.parametrize(
    ("header", "row", "choice"),
    [
        ("time,Type,Value", "{0},Import (kW),500\n{0},Export (kW),1", "Import (kW)"),
        ("time,Register,Volume,Eenheid", "{0},Afname,125,kWh\n{0},Injectie,1,MWh", "Afname"),
        ("Name,A. Customer\nAccount,17\n\nTYPE,DATE,USAGE,UNITS,COST", "Electric,{0},125,kWh,$1", "USAGE"),
        ("time,Last\nDatum,Leistung (GW)\nIst,gesamt", "{0},0.0005", "Last"),
    ],
)
def test_a_unit_that_is_not_in_the_header(read, header, row, choice):
    text = [header, *(row.format(f"2030-01-07 00:{minute}") for minute in (15, 30, 45)), "T,3 lines"]
    assert read(text, columns={choice: "total"}).total.tolist() == approx([0.5] * 3)
