"""Choosing, scaling and picking dates in a study.toml and on the command line."""

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.base import limits
from gridstudy.cli import commands
from gridstudy.files.studies import profile_files
from tests.files.running import command_line
from tests.nets import two

LOAD = """Time (UTC),Area,Actual [kWh],Forecast [kWh]
2030-01-07 23:00,DE,n/a,1
2030-01-08 00:00,DE,2000,1
2030-01-08 00:30,DE,,1
2030-01-08 01:00,DE,4000,1
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(two(), "net.json")
    (tmp_path / "load.csv").write_text(LOAD)
    return tmp_path


def study_of(folder, text):
    (folder / "study.toml").write_text(f'network = "net.json"\n{text}')
    return gs.load_study(folder)


@pytest.mark.parametrize(("scale", "load_mw"), [("10", [40, 60, 80]), ('"peak"', [50, 75, 100])])
def test_in_a_study_file(folder, scale, load_mw):
    options = f'columns = {{ "Actual*" = "total" }}, fill = true, scale = {scale}'
    study = study_of(folder, f'start = 2030-01-08\n[profiles]\nload.p_mw = {{ file = "load.csv", {options} }}')
    assert study.profiles["load", "p_mw"][0].tolist() == approx(load_mw)
    assert sum("kWh in periods of 0.5 h" in note or "interpolation" in note for note in study.net.notes) == 2


def test_messages_show_the_flag_or_the_key(folder):
    output = command_line("verify net.json --profile load.p_mw=load.csv --start 2030-01-08 --fill").output
    assert '"Actual [MW]", "Forecast [MW]"' in output
    assert '--column "Actual [MW]=total"' in output
    with pytest.raises(gs.InputError, match=r'file = "load.csv", columns = \{"Actual \[MW\]" = "total"\}'):
        study_of(folder, '[profiles]\nload.p_mw = { file = "load.csv", start = "2030-01-08", fill = true }')


@pytest.mark.slow
def test_on_the_command_line(folder, few_pictures):
    (folder / "gen.csv").write_text("time,0.0\n2030-01-08 00:00,70\n2030-01-08 00:30,80\n2030-01-08 01:00,90\n")
    command = "run net.json --profile load.p_mw=load.csv --profile gen.max_p_mw=gen.csv --start 2030-01-08 --fill"
    assert "Say which --profile" in command_line(f"{command} --scale 10").output
    flags = '--column "load.p_mw:Actual [MW]=total" --scale load.p_mw:total=10 --out results'
    assert command_line(f"{command} {flags}").exit_code == 0
    study = gs.load_schedule("results").study
    assert study.periods[0] == pd.Timestamp("2030-01-08", tz="UTC")
    assert study.profiles["load", "p_mw"][0].tolist() == approx([40, 60, 80])
    assert study.profiles["gen", "max_p_mw"][0].tolist() == [70, 80, 90]


def test_a_column_of_words_for_an_element_is_not_left_out(folder):
    (folder / "line.csv").write_text("hour,0,x\n0,open,1\n1,closed,1\n")
    with pytest.raises(gs.InputError, match='"open" is not a number'):
        study_of(folder, '[profiles]\nline.in_service = "line.csv"')


def test_an_index_written_as_a_float(folder):
    (folder / "gen.csv").write_text("index,max_p_mw\n0.0,77\n")
    assert study_of(folder, '[tables]\ngen = "gen.csv"').net.gen.max_p_mw[0] == 77


def test_notes_of_a_profile_reach_the_schedule(folder):
    load_mw = gs.read_profile("load.csv", columns={"Actual*": "0"}, start="2030-01-08", fill=True)
    net = two()
    assert any("interpolation" in note for note in gs.dispatch(gs.Study(net, {("load", "p_mw"): load_mw})).notes)
    assert "notes" not in net


@pytest.mark.parametrize(("command", "limit"), [("verify", "MOST_IN_STUDY"), ("run", "MOST_IN_SOLVE")])
def test_a_size_is_refused_before_a_total_is_shared(folder, monkeypatch, command, limit):
    (folder / "total.csv").write_text("total\n1\n2\n3\n")
    monkeypatch.setattr(limits, limit, 12)
    monkeypatch.delattr(profile_files, "matched_profiles")
    result = command_line(f"{command} net.json --profile load.p_mw=total.csv")
    assert (result.exit_code, "limit" in result.output) == (2, True)


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (MemoryError(), 3, "not enough memory"),
        (OSError(12, "Cannot allocate memory"), 3, "not enough memory"),
        (KeyError(), 4, "Traceback"),
    ],
)
def test_no_failure_exits_as_violations_do(folder, monkeypatch, error, code, message):
    def fail(*_):
        raise error

    monkeypatch.setattr(commands, "verify_result", fail)
    result = command_line("verify net.json")
    assert (result.exit_code, message in result.output, "Traceback" in result.output) == (code, True, code == 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "flags", "periods"),
    [
        ("entsoe_load_fr_2021.csv", '--column "Actual*=total" --fill', "8,760"),
        ("ercot_native_load_2020.csv", "--column ERCOT=total --timezone America/Chicago", "8,784"),
        ("eso_demand_2022.csv", "--column ND=total --timezone Europe/London", "15,504"),
        ("nyiso_load_20171122.csv", '--column "*=total" --resample 5min', "288"),
        ("pjm_metered_week.csv", "--column mw=total", "168"),
    ],
)
def test_a_published_table_drives_a_run(operators, folder, file, flags, periods):
    result = command_line(f"run net.json --profile load.p_mw={operators / file} --scale peak {flags}")
    assert result.exit_code == 0
    assert f"{periods.replace(',', '')} periods of" in result.output.replace(",", "")


def test_availability_of_a_unit_that_is_out_of_service_is_not_dropped_silently(folder):
    net = two()
    net.gen.in_service = False
    pp.to_json(net, "net.json")
    (folder / "gen.csv").write_text("hour,0\n0,0\n1,1\n")
    profiles = '[profiles]\ngen.max_p_mw = "gen.csv"\n'
    assert "max_p_mw is NOT USED for gen 0" in study_of(folder, profiles).net.notes[-1]
    assert not study_of(folder, f'{profiles}gen.in_service = "gen.csv"').net.get("notes")


def test_areas_that_are_taken_for_load_indices_are_named_even_without_a_schedule(folder):
    net = two()
    net["known_by_name"], net.load.name = True, "Town"
    pp.to_json(net, "net.json")
    (folder / "areas.csv").write_text("hour,0\n0,5000\n1,5000\n")
    result = command_line("run net.json --profile load.p_mw=areas.csv")
    assert result.exit_code == 3
    assert 'taken as indices, not as bus numbers, so 0 is load "Town"' in result.output


@pytest.mark.parametrize(
    ("plan", "mend"),
    [
        ("Unit,1,2\nNorth,5,6\nSouth,7,8\n", "Transpose it"),
        ("Unit,2030-01-07 17:00,2030-01-07 18:00\nNorth,5,6\n", "Transpose it"),
        ("hour,North,Sum\n0,5,5\n1,6,6\n", 'Delete the column, or head it with the name of a generator: "South"'),
    ],
)
def test_a_plan_of_the_wrong_shape_is_told_the_mend(folder, plan, mend):
    net = two()
    net.gen.name, net.ext_grid.name = "North", "South"
    pp.to_json(net, "net.json")
    (folder / "plan.csv").write_text(plan)
    output = command_line("verify net.json --profile gen.p_mw=plan.csv").output
    assert mend in output
    assert "Choose from" not in output
