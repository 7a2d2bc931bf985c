"""How the version of a RAW file is told, and a whole case from a change to another one."""

import pytest

from gridstudy.base.errors import InputError
from gridstudy.files.networks.psse.syntax import parse_raw
from gridstudy.files.outages.psse import read_con
from tests.files.networks.psse_texts import BUSES, gen, has_note, raw_text, read, saved, slow, switched, whole_grid

OLD_BUSES = ["1,'NORTH',230,3,0,0,1,1,1.02,0,1", "2,'SOUTH',230,1,0,0,1,1,1.0,-2.5,1"]


def with_header(header, text):
    return header + "\n" + text.partition("\n")[2]


def unstated(**sections):
    return with_header("0, 100.0", raw_text(30, bus=OLD_BUSES, **sections))


@pytest.mark.parametrize("version", [29, 30, 31, 32, 33])
@pytest.mark.parametrize("comment", ["", " / PSS/E-{}.3  WED", " / PSS(tm)E-30 RAW", " / PSS(R)E 33"])
def test_without_rev_the_records_tell_the_layout(tmp_path, version, comment):
    raw = parse_raw(saved(tmp_path, with_header("0, 100.0" + comment.format(version), whole_grid(version))))
    assert raw.table("bus").loc[2, ["area", "zone", "vm"]].tolist() == [4, 5, 0.98]
    assert raw.table("switched shunt").loc[0, ["binit", "n1", "b1"]].tolist() == [10, 1, -15]
    assert any("no REV" in note for note in raw.notes)


@pytest.mark.parametrize(("version", "layout"), [(29, 30), (30, 29), (31, 32)])
def test_a_switched_shunt_may_have_the_fields_of_a_version_nearby(tmp_path, version, layout):
    raw = parse_raw(saved(tmp_path, raw_text(version, switched=[switched(layout, binit=20)])))
    assert raw.table("switched shunt").loc[0, ["binit", "n1", "b1"]].tolist() == [20, 3, 10]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_header("0, 100.0", raw_text(30)), "line 1: the version, REV, is missing, and the bus records fit both"),
        (with_header("0, 100.0 / PSS/E-26.2", unstated()), "line 1: by its comment, this file is of version 26"),
        (with_header("0, 100.0, 30", whole_grid(33)), "line 1: REV is 30, but the bus records"),
        (with_header("0, 100.0, 31", whole_grid(30)), "line 1: REV is 31, but the bus records"),
        (unstated().replace(OLD_BUSES[0], "1,3,0,0,0,0,1,1.0,0,'NORTH',230,1"), "line 4: .* version 23 or older"),
        (unstated(branch=["1,2,'1',0,0.1,0,0,0,0,1.05,0,0,0,0,0,1"]), "line 11: .* version 27 or older"),
        (unstated(vsc=["2,0,1.05,0.95,0,10,1,10"] * 3), "line 16: .* version 28 or older"),
        (unstated(switched=["2,1,1.05,0.95,0,100,,10"]), "line 17: .* which field is BINIT"),
        (unstated(switched=[switched(29), switched(30)]), "line 18: .* other fields than that on line 17"),
        (raw_text(31, correction=[switched(31)]), "line 18: .* as a switched shunt does"),
        (whole_grid(30).partition("0 / end of correction")[0], "cut short"),
    ],
    ids=lambda value: value if len(value) < 80 else "",
)
def test_a_version_that_is_too_old_or_in_doubt_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"grid.raw.*{message}"):
        parse_raw(saved(tmp_path, text))


@pytest.mark.parametrize("version", [30, slow(29)])
def test_a_contingency_list_finds_the_elements_of_an_old_version(tmp_path, version):
    net = read(tmp_path, with_header("0, 100.0", whole_grid(version).removesuffix("Q\n")))
    statements = ["REMOVE SHUNT 1 FROM BUS 3", "REMOVE SWSHUNT FROM BUS 3", "BLOCK TWOTERMDC 7"]
    statements += ["OPEN BRANCH FROM BUS 2 TO BUS 1 CKT 1", "OPEN BRANCH FROM BUS 2 TO BUS 3 TO BUS 4"]
    (tmp_path / "list.con").write_text("\n".join(["CONTINGENCY A", *statements, "END", "END"]))
    lost = read_con(tmp_path / "list.con", net)["A"]
    assert [net[table]["name"][index] for table, index in lost] == [
        *("3 TOWN shunt 1", "3 TOWN switched shunt reactors", "3 TOWN switched shunt capacitors"),
        *("7 rectifier", "7 inverter", "1 to 2 ckt 1", "2 to 3 to 4 ckt 1"),
    ]
    assert has_note(net, "no XFRRAT or NXFRAT")


def test_a_whole_network_is_read_whatever_its_ic(tmp_path):
    net = read(tmp_path, "1" + raw_text()[1:])
    assert (len(net.bus), len(net.line), net.load.p_mw[0]) == (2, 1, 50)
    assert has_note(net, "IC is 1", "whole network")


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"bus": []}, "the file has no bus"),
        slow({"bus": BUSES[1:2]}, "bus 1 is not in the bus data"),
        ({"branch": []}, "no branch joins bus 2 to a swing bus"),
        slow({"gen": []}, "no generator is in service"),
        slow({"bus": ["1,'NORTH',230,2", BUSES[1]]}, "no branch joins bus 1 to a swing bus"),
        slow({"bus": BUSES[:1], "branch": [], "load": [], "gen": [gen(pg=70)]}, "no branch is in service"),
    ],
)
def test_a_change_case_is_refused(tmp_path, sections, message):
    with pytest.raises(InputError, match=f"{message}.*IC is 1, so the file may be a change to another case"):
        read(tmp_path, "1" + raw_text(**sections)[1:])
