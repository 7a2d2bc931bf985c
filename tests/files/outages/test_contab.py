"""MATPOWER's change tables."""

import pytest

import gridstudy as gs
from tests.files.networks.psse_texts import slow
from tests.files.outages.lists import CONTAB, check_damage, read

OUTAGES = {
    "contingency 1": [("line", 1)],
    "contingency 20": [("sgen", 0), ("trafo", 0)],
    "contingency 3": [("gen", 0)],
}
FIRST_ROW = "1 0 CT_TBRCH 3 BR_STATUS CT_REP 0"


@pytest.fixture
def contab(tmp_path, case_net):
    return lambda text, net=case_net: read(tmp_path / "contab.m", text, net)


@pytest.mark.parametrize(
    "text",
    [
        CONTAB,
        "\ufeff" + CONTAB.replace("\n", "\r\n") + "end",
        CONTAB.replace("define_constants", "[CT_LABEL, CT_PROB, CT_TABLE, CT_TBUS, ...\n CT_TGEN, CT_TBRCH] = idx_ct"),
        "off = 0;\nc = [1,0,3,3,11,1,off; 20 0 2 3 8 1 0\n% 9 0 3 1 11 1 0\n3 0 2 1 8 1 0; 20 0 3 2 11 1 0];",
    ],
    ids=["plain", "Windows", "idx_ct", "script of numbers"],
)
def test_rows_of_one_label_fail_together(contab, text):
    outages = contab(text)
    assert outages == OUTAGES
    assert outages.notes == []


def test_probabilities_and_elements_out_of_service_are_noted(contab):
    outages = contab(CONTAB.replace(FIRST_ROW, "1 0.02 CT_TBRCH 4 BR_STATUS CT_REP 0"))
    assert outages["contingency 1"] == [("impedance", 0)]
    probabilities, already_out = outages.notes
    assert "probabilities in contab.m are not used" in probabilities
    assert already_out.endswith('puts it in service: "contingency 1".')


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("1 0 CT_TBRCH 3 BR_STATUS CT_REP 1", "not modelled"),
        ("1 0 CT_TBRCH 3 BR_STATUS CT_ADD 0", "not modelled"),
        ("1 0 CT_TBRCH 3 RATE_A CT_REP 0", "not modelled"),
        ("1 0 CT_TGEN 3 BR_STATUS CT_REP 0", "not modelled"),
        ("1 0 CT_TLOAD 2 CT_LOAD_ALL_PQ CT_REL 1.1", "not modelled"),
        ("1 0 CT_TBRCH 0 BR_STATUS CT_REP 0", "no single branch"),
        ("1 0 CT_TBRCH 1.5 BR_STATUS CT_REP 0", "no single branch"),
        ("1 0 CT_TGEN 4 GEN_STATUS CT_REP 0", "nothing from row 4 of the case's gen"),
        ("1 CT_TBRCH 3 BR_STATUS CT_REP 0", "has 6 values and needs 7"),
        ("1 0 CT_TBRANCH 3 BR_STATUS CT_REP 0", "no number or constant"),
    ],
)
def test_a_refusal_has_the_line_and_the_row(contab, row, reason):
    with pytest.raises(gs.InputError, match=f'contab.m, line 4: .*"{row}".*{reason}'):
        contab(CONTAB.replace(FIRST_ROW, row))


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("chgtab(1, :) = [];", "is not run"),
        ("chgtab = [2 0 3 1 11 1 0];", "is not run"),
        ("for k = 1:3", "is not run"),
        ("mpc.version = '2';", "belongs to a case"),
    ],
)
def test_other_code_is_refused(contab, code, reason):
    with pytest.raises(gs.InputError, match=f"line 9: .*{reason}"):
        contab(CONTAB + code)


def test_the_net_must_be_from_a_case(contab, raw_net):
    with pytest.raises(gs.InputError, match="Read the net from its case"):
        contab(CONTAB, raw_net)


@pytest.mark.parametrize("seeds", [range(60), slow(range(60, 2000))], ids=str)
def test_a_damaged_file_is_refused_or_read(tmp_path, case_net, seeds):
    check_damage(tmp_path / "contab.m", CONTAB, case_net, seeds)
