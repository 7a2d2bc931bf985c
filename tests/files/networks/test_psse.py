"""The syntax of RAW files, their names and notes, and what is refused."""

import random
import re
import warnings

import pandapower as pp
import pytest

from gridstudy.base.errors import InputError
from gridstudy.files.networks.formats import read_network
from gridstudy.files.networks.psse.syntax import parse_raw
from tests.files.networks.psse_texts import (
    BUSES,
    branch,
    gen,
    has_note,
    raw_text,
    read,
    saved,
    slow,
    switched,
    trafo,
    whole_grid,
    winding,
)

KINDS = ("bus", "load", "generator", "branch", "transformer", "winding 3", "inverter", "switched shunt")
GARBAGE = (
    "",
    "0",
    "-1",
    "nan",
    "inf",
    "1e308",
    "9e11",
    "-9e11",
    "1e-300",
    "1e-19",
    "x",
    "'",
    "2",
    "3",
    "4",
    "0.5",
    "Q",
)
REWRITES = {
    "blanks": lambda text: text.replace(",", "  "),
    "tabs and CRLF": lambda text: text.replace(",", " ,\t").replace("\n", "\r\n"),
    "double quotes": lambda text: text.replace("'", '"'),
    "comments": lambda text: "@!IC,SBASE\n" + text.replace("\n", " / it's, a comment\n@! I, 'J\n"),
    "early Q": lambda text: text[: text.index("0 / end of switched")] + "Q\nanything",
    "no Q": lambda text: text[: text.index("0 / end of gne")] + "// the end\n",
    "no system-wide data": lambda text: re.sub(r"GENERAL.*\n.*\n.*\n", "", text),
    "empty fields": lambda text: text.replace("3,'1',1,1,1,50", "3,,,,,50"),
    "Fortran exponents": lambda text: text.replace("0.01,0.1,", "1D-2,.1E0,"),
    "UTF-16": lambda text: text.encode("utf-16"),
}


@pytest.mark.parametrize("rewrite", REWRITES)
def test_other_spellings_give_the_same_records(tmp_path, rewrite):
    plain = parse_raw(saved(tmp_path, whole_grid(35)))
    other = parse_raw(saved(tmp_path, REWRITES[rewrite](whole_grid(35))))
    for kind in KINDS:
        assert other.table(kind).drop(columns="line").equals(plain.table(kind).drop(columns="line"))


def test_names_and_limits(tmp_path):
    buses = ["1,'A, B/C ',230,3,4,5,1,1,0,1.05,0.95,1.08,0.92", "2,'O'NEILL',230", "70,'Łódź'", "8,'IT''S',230"]
    loads = ["2,'1',1,1,1,5", "8,'A',1,1,1,5", "8,'B',0,1,1,5"]
    net = read(tmp_path, raw_text(bus=buses, load=loads, rating_units="0,1").encode("cp1250"))
    assert net.bus.index.tolist() == [0, 1, 69, 7]
    assert net.bus["name"][[0, 1, 7]].tolist() == ["1 A, B/C", "2 O'NEILL", "8 IT'S"]
    limits = ["min_vm_pu", "max_vm_pu", "min_vm_nminus1_pu", "max_vm_nminus1_pu"]
    assert net.bus.loc[0, ["area", "zone", *limits]].tolist() == [4, 5, 0.95, 1.05, 0.92, 1.08]
    assert net.load["name"].tolist() == ["2", "8 IT'S load A", "8 IT'S load B"]
    assert net.load.in_service.tolist() == [True, True, False]
    line = net.line.loc[0]
    assert line[["name", "rated_by", "rate_b_mva", "rate_c_mva"]].tolist() == ["1 to 2 ckt 1", "current", 220, 240]
    assert (line.max_i_ka, net.f_hz) == (pytest.approx(200 / 230 / 3**0.5), 50)
    for words in (["Windows-1252"], ["70 has no BASKV"], ["2, 70, 8 lacks voltage limits"]):
        assert has_note(net, *words)


def test_what_is_left_out_has_a_note(tmp_path):
    sections = {
        "multi_terminal": ["'MT',0,0,0"],
        "facts": ["'STATCOM',2,0,1"],
        "gne": ["'G','MODEL',1,2,0,0,0", "1,1,1"],
        "machine": ["2,'1',1"],
        "substation": ["1,'S',0,0,0.1", "1,'N',1,1", "0", "0", "0"],
        "zone": ["1,'Z'"],
        "dc": ["'POLE',0,5,20,200", "1,2,25,5,0,5,230", "2,2,25,5,0,5,230"],
    }
    net = read(tmp_path, raw_text(35, branch=[branch(35, mva=(0, 0, 0, 9))], **sections))
    for words in ("multi-terminal DC", "FACTS", "GNE", "induction machine", "substation", "zone", "POLE", "4 to 12"):
        assert has_note(net, words, "left out")
    assert has_note(net, "1 to 2 ckt 1", "placeholder")


@pytest.mark.slow
def test_the_net_survives_json(tmp_path):
    net = read(tmp_path, whole_grid())
    pp.to_json(net, tmp_path / "net.json")
    again = read_network(tmp_path / "net.json")
    assert again.user_pf_options == net.user_pf_options
    assert again.shunt_characteristic_table.equals(net.shunt_characteristic_table)


def test_a_unit_that_draws_power_may_have_its_limits_reversed(tmp_path):
    net = read(tmp_path, raw_text(gen=[gen(), gen(bus=2, pg=-9, pt=-9)]))
    assert net.sgen.loc[0, ["min_p_mw", "max_p_mw"]].tolist() == [-9, 0]
    assert has_note(net, "2 SOUTH unit 1", "swapped")


def two_windings(impedance="0,0.1", codes="1,1,1", **changer):
    return raw_text(trafo=[trafo("1,2,0", impedance, winding(**changer), "1", codes=codes)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((raw_text(version), f"line 1: this file is of version {version}. .* 29 to 35") for version in (28, 36)),
        ('{"network": {"caseid": {}}}', "RAWX"),
        ("Title:\nA SPICE file\n", "line 1: a RAW file starts with"),
        ("2" + raw_text()[1:], "line 1: IC is 2"),
        (raw_text().partition("0 / end of trafo")[0], "line 13: the file ends .* cut short"),
        (raw_text().replace("0 / end of bus\n", ""), "line 6: "),
        (
            whole_grid().replace("0 / end of zone\n", "").replace("of switched", "of switched shunt"),
            "line 48: .*line 0",
        ),
        (raw_text(bus=[*BUSES, BUSES[1]]), "line 8: bus 2 is listed twice"),
        (raw_text(bus=["1,'OPEN,230"]), "line 4: a quote is not closed"),
        (raw_text(load=["9,'1'"]), "line 7: bus 9 is not in the bus data"),
        (raw_text(load=["2,'1',1,1,1,NaN"]), "line 7: PL of this load record is NaN"),
        (raw_text(branch=["1,2,'1',0.01"]), "line 12: X of this branch record is missing"),
        (raw_text(branch=[branch(ends="2,-2")]), "line 12: 2 to 2 ckt 1 has two ends at the same bus"),
        (raw_text(branch=[branch(34)]), "line 12: RATE1 .* version 33"),
        (raw_text(gen=[gen(status=0)]), "line 10: no generator is in service"),
        (raw_text(gen=[gen(pt=5, pb=9)]), "line 10: PB 9 is above PT 5"),
        (raw_text(switched=[switched(blocks=[(999, 1), (999, 2)])] * 251), "have 501,498 steps together"),
        (two_windings(codes="4,1,1"), "line 14: CW is 4. Make it one of 1, 2, 3"),
        (two_windings("9e7,0.1,100", "1,3,1"), "line 15: the load loss"),
        (two_windings(windv=0), "line 16: WINDV must be above 0"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_refusals_name_the_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"grid.raw.*{message}"):
        read(tmp_path, text)


def damaged(text, chance):
    lines = text.split("\n")
    row = chance.choice([number for number, line in enumerate(lines) if "," in line or chance.random() < 0.2])
    fields = lines[row].split(",")
    one, other = chance.randrange(len(fields)), chance.randrange(len(fields))
    match chance.randrange(10):
        case 0:
            return text[: chance.randrange(len(text))]
        case 1:
            return "\n".join(lines[:row] + lines[row + 1 :])
        case 2:
            return "\n".join(lines[: row + 1] + lines[row:])
        case 3:
            fields[one], fields[other] = fields[other], fields[one]
        case 4:
            del fields[one]
        case _:
            fields[one] = chance.choice(GARBAGE)
    return "\n".join([*lines[:row], ",".join(fields), *lines[row + 1 :]])


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [range(8), slow(range(8, 50))], ids=str)
def test_a_damaged_file_is_refused_or_read(tmp_path, seeds):
    for seed in seeds:
        chance = random.Random(seed)
        text = whole_grid(chance.randrange(29, 36))
        for _ in range(chance.choice([1, 1, 3])):
            text = damaged(text, chance) if "," in text else text
        try:
            with warnings.catch_warnings(action="error"):
                read(tmp_path, text)
        except InputError as error:
            assert "grid.raw" in str(error), seed  # noqa: PT017
