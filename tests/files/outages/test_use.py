"""A list of outages on the command line and in a study folder. After the loss of a line, the other carries 60 MW."""

from pathlib import Path

import pytest

import gridstudy as gs
from gridstudy.cli.outage_flag import flagged_outages
from gridstudy.files.networks.pandapower_json import json_of
from gridstudy.files.studies.stored import write_study
from tests.files.outages.lists import CASE
from tests.files.running import command_line

SECURE_COST = 60 * 10 + 40 * 50
# Row 4 is out of service.
LIST = "contab = [7 0 3 3 11 1 0; 8 0 3 4 11 1 0];"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.m").write_text(CASE)
    Path("contab.m").write_text(LIST)


def test_verify_checks_the_list_and_says_its_notes():
    result = command_line("verify case.m --dc --outages contab.m")
    assert result.exit_code == 1
    assert "loading 166.7 %, limit 100 %, in period 0, after the loss of contingency 7" in result.output
    assert "Note: In contab.m, these outages name an element that is out of service" in result.output


def test_run_secures_against_the_list():
    output = command_line("run case.m --no-secure --outages contab.m --emergency-factor 1.5").output
    assert f"{90 * 10 + 10 * 50:,}" in output
    assert "Note: In contab.m" in output


def test_a_study_folder_names_the_list_and_is_stored_without_it():
    Path("study.toml").write_text('network = "case.m"\n[features.Contingencies]\noutages = "contab.m"\n')
    write_study(gs.load_study("."), Path("stored"), {})
    Path("contab.m").unlink()
    schedule = gs.dispatch(gs.load_study("stored"))
    assert schedule.cost == pytest.approx(SECURE_COST)
    assert [note.code for note in schedule.notes].count("outage_file") == 1


def test_a_name_of_the_list_does_not_replace_that_of_a_branch(case_net):
    Path("list.csv").write_text("element,index,group\ngen,0,line 1\n")
    with pytest.raises(gs.InputError, match='an outage "line 1", and --n-1 has another'):
        flagged_outages(Path("list.csv"), case_net, every_branch=True)


def test_reading_leaves_the_net_as_it_is(case_net):
    before = json_of(case_net)
    assert gs.read_outages("contab.m", case_net).notes
    assert json_of(case_net) == before


def test_wrong_arguments_are_named(case_net):
    with pytest.raises(gs.InputError, match="needs a Study or a pandapower net, not a str"):
        gs.read_outages("contab.m", "case.m")
    with pytest.raises(gs.InputError, match="path first"):
        gs.read_outages(case_net, "contab.m")
    with pytest.raises(gs.InputError, match="no workbook"):
        gs.read_outages("contab.m", case_net, sheet="Winter")
