"""A damaged file gives an `InputError` or a result, and never another exception."""

import io
import json
import os
import random
import re
import zipfile

import pandapower as pp
import pytest
import xlwt
from openpyxl import Workbook

import gridstudy as gs
from gridstudy.files.tables.readers import read_element_table
from tests.files.networks.test_matpower import CASE
from tests.nets import two

JUNK = [
    *(
        "",
        " ",
        "0",
        "-1",
        "1e999",
        "nan",
        "9" * 30,
        "0.0",
        "1e-300",
        "25",
        "x",
        "é",
        "\0",
        '"',
        "'",
        ",",
        ";",
        "\t",
        "\n",
    ),
    *(
        "[",
        "]",
        "(",
        ")",
        "{",
        "}",
        "[]",
        "{}",
        "null",
        "true",
        "*",
        "/",
        ":",
        "=",
        "%",
        "<",
        "Z",
        "2031",
        "1900",
        "UTC",
        "²",
    ),
]
HOURS = [f"2030-10-27 {hour:02}:00" for hour in (0, 1, 2, 2, 3, 4, 5)]
UNIT = {
    **dict.fromkeys(("must_run", "time_down_t0"), 0),
    **dict.fromkeys(("unit_on_t0", "time_up_t0", "time_up_minimum", "time_down_minimum"), 1),
    **dict.fromkeys(("power_output_minimum", "power_output_t0"), 10),
    **dict.fromkeys(
        ("power_output_maximum", *(f"ramp_{kind}_limit" for kind in ("up", "down", "startup", "shutdown"))), 50
    ),
    "startup": [{"lag": 1, "cost": 5}],
    "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 50, "cost": 600}],
}
STUDY = """format_version = 2
network = "net.json"
start = 2030-10-27
[profiles]
load.p_mw = { file = "wide.csv", columns = { a = "total" }, scale = 2.0, timezone = "Europe/Berlin", resample = "1h" }
[features.Reserve]
share_of_load = 0.1
[drop]
gen = [0]
[run]
gap = 0.01
"""


def profile(path, rng):
    choices = {"timezone": "Europe/Berlin", "fill": True, "resample": "30min", "end": "2030-10-27", "columns": ["*"]}
    return gs.read_profile(path, **{name: value for name, value in choices.items() if rng.random() < 0.5})


def study(path, rng):
    return gs.load_study(path)


TEXTS = {
    "wide.csv": ("time,a,b (kWh)\n" + "".join(f"{hour},1.5,{n}\n" for n, hour in enumerate(HOURS)), profile),
    "long.csv": (
        "Hour Ending;Time Zone;Name;MW\n"
        + "".join(
            f"{hour};{'CEST' if n < 3 else 'CET'};{name};{n},5\n" for n, hour in enumerate(HOURS) for name in "AB"
        ),
        profile,
    ),
    "counted.csv": (
        "Date,Hour,Interval,a\n" + "".join(f"27/10/2030,{n // 2 + 1},{n % 2 + 1},7\n" for n in range(50)),
        profile,
    ),
    "plain.csv": ("Load\n\nhour\ta\n\tkW\n0\t1\n1\t2\n2\t3\n", profile),
    "page.xls": ("<table><tr><th>time<th colspan=1>a" + "".join(f"<tr><td>{hour}<td>1" for hour in HOURS), profile),
    "gen.csv": ("name,max_p_mw,must_run\nA,5.5,true\nB,,no\n", lambda path, rng: read_element_table(path)),
    "outages.csv": ("element,index,group\nline,0,A\ngen,0,\n", lambda path, rng, net=two(): gs.read_outages(path, net)),  # noqa: B008
    "case.m": (
        CASE + "define_constants\nk = mpc.bus(1, 10)^2;\nmpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [3 4]) / sqrt(k);",
        study,
    ),
    "units.json": (
        json.dumps(
            {"time_periods": 2, "demand": [20, 30], "reserves": [1, 1], "thermal_generators": {"A": UNIT}}, indent=1
        ),
        study,
    ),
    "study.toml": (STUDY, study),
}
ROUNDS = [(0, 15), pytest.param(15, int(os.environ.get("DAMAGED_FILES", 80)), marks=pytest.mark.slow)]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        parts = re.findall(rng.choice([r"[\w.]+|\W", r"[\w.]+|\W", r".*\n|.+", r"(?s)."]), text) or [""]
        here, there = rng.randrange(len(parts)), rng.randrange(len(parts))
        parts[here] = rng.choice([rng.choice(JUNK), rng.choice(JUNK), "", parts[here] * 2, parts[there]])
        text = "".join(parts[:here] if rng.random() < 0.1 else parts)
    return text


def assert_survives(path, contents, read):
    refused = 0
    for seed, content in contents:
        path.write_bytes(content)
        try:
            read(path, random.Random(seed))
        except gs.InputError:
            refused += 1
        except BaseException as error:
            error.add_note(f"seed {seed}: {content[:1500]}")
            raise
    assert refused


@pytest.mark.slow
@pytest.mark.parametrize(("first", "last"), ROUNDS)
@pytest.mark.parametrize("name", TEXTS)
def test_a_damaged_text(name, first, last, tmp_path):
    text, read = TEXTS[name]
    pp.to_json(two(), tmp_path / "net.json")
    (tmp_path / "wide.csv").write_text(TEXTS["wide.csv"][0])
    contents = ((seed, damaged(text, random.Random(seed)).encode()) for seed in range(first, last))
    assert_survives(tmp_path / name, contents, read)


def rezipped(content, rng):
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        for name in source.namelist():
            part = source.read(name).decode()
            target.writestr(name, damaged(part, rng) if "sheet1" in name or rng.random() < 0.05 else part)
    return result.getvalue()


def undated(path):
    """The time of saving would move the bytes that a seed damages."""
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(result := io.BytesIO(), "w") as target:
        for name in source.namelist():
            part = re.sub(rb"20\d\d-[\d-]+T[\d:]+Z", b"2030-01-01T00:00:00Z", source.read(name))
            target.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return result.getvalue()


def flipped(content, rng):
    changed = bytearray(content[: rng.randrange(len(content))] if rng.random() < 0.2 else content)
    for _ in range(rng.randint(1, 4) * bool(changed)):
        changed[rng.randrange(len(changed))] = rng.randrange(256)
    return bytes(changed)


@pytest.mark.parametrize(("first", "last"), ROUNDS)
@pytest.mark.parametrize("damage", [rezipped, flipped])
def test_a_damaged_workbook(damage, first, last, tmp_path):
    book = Workbook()
    for row in [["time", "a", "b"], *([hour, 1.5, "#N/A"] for hour in HOURS)]:
        book.active.append(row)
    book.save(path := tmp_path / "load.xlsx")
    whole = undated(path)
    assert_survives(path, ((seed, damage(whole, random.Random(seed))) for seed in range(first, last)), profile)


def test_a_workbook_packed_by_an_unknown_version_of_zip(tmp_path):
    Workbook().save(path := tmp_path / "load.xlsx")
    path.write_bytes(re.sub(rb"(?s)(PK\x01\x02..).", rb"\1" + bytes([154]), path.read_bytes(), count=1))
    with pytest.raises(gs.InputError, match="not a readable workbook"):
        gs.read_profile(path)


@pytest.mark.parametrize(("first", "last"), ROUNDS)
@pytest.mark.slow
def test_a_damaged_workbook_of_the_old_format(first, last, tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("load")
    for row, value in enumerate(["a", *range(300)]):
        sheet.write(row, 0, value)
    book.save(path := tmp_path / "load.xls")
    whole = path.read_bytes()
    assert_survives(path, ((seed, flipped(whole, random.Random(seed))) for seed in range(first, last)), profile)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".mat", ".json"])
def test_a_damaged_network(suffix, tmp_path):
    gs.dispatch(two()).export(path := tmp_path / f"net{suffix}")
    whole = path.read_bytes()
    contents = ((seed, flipped(whole, random.Random(seed))) for seed in range(20))
    assert_survives(path, contents, study)
