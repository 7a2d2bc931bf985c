"""PSS/E contingency files. Elements are told by the names that the RAW reader gives them."""

import copy
import re

import pytest

import gridstudy as gs
from gridstudy.files.networks.formats import read_network
from gridstudy.files.networks.pandapower_json import json_of
from tests.files.networks.psse_texts import slow
from tests.files.outages.lists import CON, check_damage, read

OUTAGES = {"TOWER 7": [("line", 0), ("line", 1)], "SOUTH_2": [("sgen", 0), ("bus", 69)]}


@pytest.fixture
def con(tmp_path, raw_net):
    return lambda text, net=raw_net: read(tmp_path / "case.con", text, net)


def block(*statements, name="A"):
    return "\n".join([f"CONTINGENCY {name}", *statements, "END", ""])


@pytest.mark.parametrize(
    ("statement", "lost"),
    [
        ("OPEN BRANCH FROM BUS 2 TO BUS 1", ["line 1 to 2 ckt 1"]),
        ("trip line from bus 1 to bus 2 ckt '2 ' / a remark", ["line 2 to 1 ckt 2"]),
        ('Disconnect Branch From Bus 3 To Bus 1 Circuit "1"// a remark', ["impedance 1 to 3 ckt 1"]),
        ("OPEN\tLINE FROM BUS    2 TO BUS 3 CKT 1", ["trafo 3 to 2 ckt 1"]),
        ("OPEN BRANCH FROM BUS 4 TO BUS 2 TO BUS 3 CKT 1", ["trafo3w 2 to 3 to 4 ckt 1"]),
        ("OPEN BRANCH FROM BUS 70 TO BUS 2", ["switch 2 to 70 ckt 1"]),
        ("DISCONNECT BUS 70", ["bus 70 BAR"]),
        ("REMOVE UNIT 1 FROM BUS 1", ["ext_grid 1 NORTH unit 1"]),
        ("REMOVE MACHINE '1' FROM BUS 2", ["gen 2 SOUTH unit 1"]),
        ("REMOVE MACHINE G2 FROM BUS 2", ["sgen 2 SOUTH unit g2"]),
        ("REMOVE LOAD 1 FROM BUS 3", ["load 3 TOWN load 1"]),
        ("REMOVE LOAD FROM BUS 3", ["load 3 TOWN load 1", "load 3 TOWN load B", "sgen 3 TOWN load B generation"]),
        ("REMOVE SHUNT 1 FROM BUS 3", ["shunt 3 TOWN shunt 1"]),
        ("REMOVE SHUNT FROM BUS 3", ["shunt 3 TOWN shunt 1", "shunt 3 TOWN shunt 2"]),
        (
            "REMOVE SWSHUNT FROM BUS 3",
            ["shunt 3 TOWN switched shunt capacitors", "shunt 3 TOWN switched shunt reactors"],
        ),
        ("BLOCK TWOTERMDC 'Pole A'", ["sgen POLE A inverter", "sgen POLE A rectifier"]),
        ("OPEN LINE FROM BUS 1 TO BUS 2\nOPEN LINE FROM BUS 2 TO BUS 1", ["line 1 to 2 ckt 1"]),
    ],
)
def test_a_statement_finds_its_elements(con, raw_net, statement, lost):
    outages = con(block(statement) + "END")
    assert sorted(f"{table} {raw_net[table]['name'][index]}" for table, index in outages["A"]) == lost
    assert outages.notes == []


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("'A / B' / a remark", "A / B"),
        ("'O'NEILL 1'", "O'NEILL 1"),
        ("230/115// a remark", "230/115"),
        ("North bus /* a remark */", "North bus"),
        ("Süd", "Süd"),
    ],
)
def test_names(con, written, name):
    assert list(con(block("DISCONNECT BUS 4", name=written))) == [name]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows(con, encoding):
    assert con(f"/PSS(R)E 35\n\nBUSNUMBERS\n{CON}".replace("\n", "\r\n").encode(encoding)) == OUTAGES


def test_a_saved_net_still_matches(con, raw_net, tmp_path):
    (tmp_path / "net.json").write_text(json_of(copy.deepcopy(raw_net)), encoding="utf-8")
    assert con(CON, read_network(tmp_path / "net.json")) == OUTAGES


def test_what_is_odd_is_kept_and_noted(con, caplog):
    outages = con(
        block("DISCONNECT BUS 4")
        + block("REMOVE SHUNT 2 FROM BUS 3")
        + block(name="NOTHING")
        + "END\n"
        + block("DISCONNECT BUS 3", name="LATE")
    )
    assert outages == {"A": [("bus", 3)], "A (line 4)": [("shunt", 1)], "LATE": [("bus", 2)]}
    assert {note.code for note in outages.notes} == {"outage_file"}
    assert caplog.messages == outages.notes
    late, renamed, already_out, empty = outages.notes
    assert "END on line 9" in late
    assert re.search(r'more than once.*: "A \(line 4\)"', renamed)
    assert re.search(r'out of service.*: "A \(line 4\)"', already_out)
    assert re.search('left out: "NOTHING"', empty)
    assert "may be cut short" in con(CON.removesuffix("END\n")).notes[0]


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'ALL'", "automatic specification"),
        ("SET BUS 3 LOAD TO 0 MW", "no loss of an element"),
        ("CLOSE BRANCH FROM BUS 1 TO BUS 2", "no loss of an element"),
        ("REMOVE UNIT 1 FROM BUS 2 DISPATCH", "no loss of an element"),
        ("OPEN THREEWINDING AT BUS 2 TO BUS 3 TO BUS 4", "one winding"),
        ("DISCONNECT BUS 'TOWN 115'", "bus numbers"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT", "Write it like OPEN BRANCH"),
        ("REMOVE UNIT FROM BUS 2", "Write it like REMOVE UNIT"),
        ("COMMIT UNIT 1", "no statement that is modelled"),
        ("DISCONNECT BUS 5", "no bus 5"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 3", "no branch '3' between these buses, only '1', '2'"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CKT &1", "multi-section line"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 70", "fits line 2, line 3"),
        ("REMOVE UNIT B FROM BUS 3", "no generator 'B' at bus 3"),
        ("BLOCK VSCDC 'POLE A'", "no VSC DC line"),
    ],
)
def test_a_refusal_has_the_line_and_the_statement(con, statement, reason):
    with pytest.raises(gs.InputError, match=f'case.con, line 3: "{statement}".*{reason}'):
        con(block("COM a remark", statement))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CON.replace("END\n", "", 1), 'line 2: the contingency "TOWER 7" has no END before the next one, on line 5'),
        (CON.removesuffix("END\nEND\n"), "line 6: .* no END before the file ends"),
        (CON.replace("CONTINGENCY SOUTH_2", ""), "line 7: .* is in no contingency"),
        (CON.replace("SOUTH_2", "''"), "line 6: this contingency has no name"),
        (CON.replace("BUS 2", "BUS 9"), "line 3: .* 2 more statements either, on line 4, 7"),
        ("COM nothing\nEND", "lists no outage"),
    ],
    ids=range(6),
)
def test_a_faulty_file_is_refused(con, text, message):
    with pytest.raises(gs.InputError, match=message):
        con(text)


def test_the_net_must_be_from_a_raw_file(con, case_net):
    with pytest.raises(gs.InputError, match="Read the net from its RAW file"):
        con(CON, case_net)


@pytest.mark.parametrize("seeds", [range(60), slow(range(60, 2000))], ids=str)
def test_a_damaged_file_is_refused_or_read(tmp_path, raw_net, seeds):
    check_damage(tmp_path / "case.con", CON, raw_net, seeds)
