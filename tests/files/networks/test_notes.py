"""The readers' notes have a code and are worded for their audience, also once the net has been saved."""

import copy
import json

import pandapower as pp
import pytest

from gridstudy.base.messages import Audience, worded
from gridstudy.base.notes import NoteCode
from gridstudy.files.networks.formats import read_network
from gridstudy.files.networks.matpower.from_net import case_of
from gridstudy.files.networks.pandapower_json import json_of
from tests.files.networks.psse_texts import whole_grid
from tests.files.networks.test_matpower import changed
from tests.files.networks.test_ucte import TEXT

FILES = {
    "case.m": changed("0.04 120 0 0", "0.04 120 150 0"),
    "case.raw": whole_grid(),
    "case.uct": TEXT.replace("220.0 400.0", "220.0     0"),
}


@pytest.fixture
def read(tmp_path):
    def read_file(name, text=None):
        (tmp_path / name).write_text(text or FILES[name], encoding="utf-8")
        return read_network(tmp_path / name)

    return read_file


def on_the_command_line(net):
    return [worded(note, Audience.COMMAND_LINE) for note in net["notes"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "python", "command_line"),
    [
        ("case.m", 'Contingencies has emergency_rating "rateB" or "rateC"', "--emergency-rating is rateB or rateC"),
        ("case.raw", 'Contingencies has emergency_rating "rateB" or "rateC"', "--emergency-rating is rateB or rateC"),
        ("case.raw", "so net.user_pf_options allows", "so the net's user_pf_options allows"),
        ("case.uct", "Its sn_mva of 1001 is only", "Its placeholder of 1001 MVA is only"),
    ],
)
def test_advice_is_in_the_words_of_its_audience(read, name, python, command_line):
    net = read(name)
    assert python in " ".join(net["notes"])
    assert command_line in " ".join(on_the_command_line(net))
    assert python not in " ".join(on_the_command_line(net))


@pytest.mark.parametrize("name", FILES)
def test_only_the_note_on_emergency_ratings_has_a_code_of_its_own(read, name):
    for note in read(name)["notes"]:
        assert note.code == ("emergency_ratings_unused" if "rateB" in note else "network_file")


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_a_saved_net_keeps_codes_and_wordings(read, name):
    net = read(name)
    again = read("saved.json", json_of(copy.deepcopy(net)))
    assert [(note.code, note) for note in again["notes"]] == [(note.code, note) for note in net["notes"]]
    assert on_the_command_line(again) == on_the_command_line(net)
    assert "typed_notes" not in again


def test_pandapower_saves_the_text_of_a_note(read):
    net = read("case.m")
    assert json.loads(pp.to_json(net))["_object"]["notes"] == net["notes"]
    again = read("saved.json", pp.to_json(net))
    assert again["notes"] == net["notes"]
    assert {note.code for note in again["notes"]} == {NoteCode.NETWORK_FILE}


@pytest.mark.slow
def test_a_pickled_net_keeps_codes_and_wordings(read, tmp_path):
    net = read("case.m")
    pp.to_pickle(net, str(tmp_path / "saved.p"))
    again = pp.from_pickle(str(tmp_path / "saved.p"))
    assert [(note.code, note) for note in again["notes"]] == [(note.code, note) for note in net["notes"]]
    assert on_the_command_line(again) == on_the_command_line(net)


def test_a_net_with_notes_can_be_saved_as_a_workbook(read, tmp_path):
    net = read("case.m")
    pp.to_excel(net, str(tmp_path / "saved.xlsx"))
    again = read_network(tmp_path / "saved.xlsx")
    assert again.line.rate_b_mva.max() == 150
    # pandapower writes no list to a workbook.
    assert again["notes"] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "stored", [7, "{", "[1]", '[{"code": "new", "parts": []}]', '[{"code": "other", "parts": [1]}]']
)
def test_damaged_codes_leave_the_text(read, stored):
    net = read("case.m")
    net["typed_notes"] = stored
    assert read("saved.json", pp.to_json(net))["notes"] == net["notes"]


def test_notes_of_an_export_have_its_code(read):
    _, notes = case_of(read("case.raw"))
    assert {note.code for note in notes} == {NoteCode.EXPORT}
