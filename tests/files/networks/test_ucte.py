import math
import random
import re
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.files.networks.formats import read_network
from gridstudy.grid.quiet import quietly
from tests.files.networks.psse_texts import slow

GERMAN = Path(__file__).parents[4] / "shared/data/grids/test_ucte_DE.uct"
TEXT = """##C 2007.05.01
A line of 2 + j20 ohm and a transformer of j36.1 ohm.
##N
##ZDE
DNORD_11 Nörd         0 3 400.00       0       0       0       0       0 -500.00 300.000 -300.00

DSUED_11 Sued         0 0              0       0       0       0
##C a remark between the nodes
##ZDE
DSUED_21 Stadt        0 0        250.000 50.0000 -50.000       0 -10.000 -80.000
##L
DNORD_11 DSUED_11 1 0 2.0000 20.000        0   1000 Leitung
##T
DSUED_11 DSUED_21 1 0 380.0 220.0 400.0 0.0000 36.100        0      0    500 Kuppler
##R
DSUED_11 DSUED_21 1 1.500  9   2
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "case.uct").write_bytes(text.encode(encoding))
        return read_network(tmp_path / "case.uct")

    return read


def noted(net, words):
    return any(re.search(words, note) for note in net["notes"])


@pytest.mark.slow
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\n"), ("cp1252", "\r\n")])
def test_voltage_and_limits_are_those_worked_by_hand(read, encoding, line_end):
    net = read(TEXT.replace("\n", line_end), encoding)
    pp.runpp(net, numba=False)
    # V^4 - (E^2 - 2(PR + QX)) V^2 + |S|^2 |Z|^2 = 0, on the 380 kV side.
    half = 400**2 / 2 - (200 * 2 + 50 * 56.1)
    kv = math.sqrt(half + math.sqrt(half**2 - (200**2 + 50**2) * (2**2 + 56.1**2)))
    assert net.res_bus.vm_pu[2] == pytest.approx(kv / 380 * 1.03)
    assert net.bus.name[0] == "Nörd"
    assert net.gen.loc[0, ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]].tolist() == [0, 500, -300, 300]
    assert net.sgen.loc[0, ["p_mw", "min_p_mw", "max_p_mw", "controllable"]].tolist() == [50, 10, 80, True]


def test_what_the_converter_would_drop_is_kept_or_noted(read):
    text = TEXT.replace("0 3 400", "0 2 400").replace("250.000 50.0000", "250.000        ")
    text = text.replace("300.000 -300.00", "-300.00 300.000").replace("   500 Kuppler", "")
    text = text.replace("1 0 2.0000 20.000        0", "1 1 2.0000 20.000 100.0000")
    net = read(f"{text}##TT\nDSUED_11 DSUED_21 1     2 0.1000 37.000 3.000     0\n##E\nDE FR 100.000\n")
    assert net.gen.loc[0, ["slack", "min_q_mvar", "max_q_mvar"]].tolist() == [True, -300, 300]
    assert (net.load.p_mw[0], net.trafo.df[0]) == (250, 1)
    series = net.impedance.loc[0]
    assert series.sn_mva == pytest.approx(math.sqrt(3) * 380)
    assert (series.xft_pu * 380**2 / series.sn_mva, series.bf_pu * series.sn_mva) == pytest.approx((20, 50e-6 * 380**2))
    for words in ("is the slack", "blank load", "wrong way round", "no current limit", "##TT", "##E"):
        assert noted(net, words)


@pytest.mark.slow
def test_a_symmetrical_shifter_turns_the_angle_and_keeps_the_ratio(read):
    plain = read(TEXT)
    shifted = read(TEXT.replace("1.500  9   2", "1.500  9   2       2.000 90.00 10  10       SYMM"))
    for net in (plain, shifted):
        pp.runpp(net, numba=False)
    change = shifted.res_bus.loc[2] - plain.res_bus.loc[2]
    assert (change.vm_pu, change.va_degree) == pytest.approx((0, math.degrees(2 * math.atan(0.1))), abs=1e-7)


@pytest.mark.parametrize(
    "regulation",
    [
        "1.500  9  -8",
        slow("1.500  9   8"),
        slow("1.500  9  -8       2.000 60.00 10  -5       ASYM"),
        slow("1.500  9  -8       2.000 90.00 10   5       SYMM"),
    ],
)
@pytest.mark.parametrize(
    ("windings", "first_bus"),
    [
        ("DSUED_11 DSUED_21 1 0 380.0 220.0", 1),
        slow("DSUED_21 DSUED_11 1 0 220.0 380.0", 2),
        slow("DSUED_11 DSUED_12 1 0 380.0 380.0", 1),
    ],
)
def test_a_transformers_limit_is_the_current_of_its_first_winding(read, windings, first_bus, regulation):
    text = TEXT.replace("DSUED_11 DSUED_21 1 0 380.0 220.0", windings).replace("36.100", "10.000")
    text = text.replace("DSUED_11 DSUED_21 1 1.500  9   2", f"{windings[:19]} {regulation}")
    net = read(text if "DSUED_21" in windings else text.replace("DSUED_21", "DSUED_12"))
    pp.runpp(net, numba=False)
    current_ka = net.res_trafo["i_hv_ka" if net.trafo.hv_bus[0] == first_bus else "i_lv_ka"][0]
    assert gs.verify(net)["trafo", "loading_percent"].iloc[0, 0] == pytest.approx(100 * current_ka / 0.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20.000", "20,000", 'case.uct, line 12: the reactance in columns 30 to 35 cannot be "20,000"'),
        ("Stadt        0", "Stadt 0", "line 10"),
        ("DNORD_11 DSUED_11", "DNORD_11 DWEST_11", 'ends at "DWEST_11"'),
        ("DSUED_21 Stadt", "DSUED_11 Stadt", "twice"),
        (TEXT, "A letter.", "no nodes"),
    ],
    ids=lambda text: text[:12],
)
def test_a_fault_is_named(read, old, new, message):
    with pytest.raises(gs.InputError, match=message):
        read(TEXT.replace(old, new))


@pytest.mark.parametrize("seeds", [range(5), pytest.param(range(5, 30), marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused(read, seeds):
    for rng in map(random.Random, seeds):
        at = rng.randrange(TEXT.index("##N"), len(TEXT))
        text = TEXT[:at] + rng.choice(["", " ", "0", "-", "\n", "##", "é", "\0"]) + TEXT[at + rng.choice([1, 1, 40]) :]
        try:
            assert len(read(text).bus)
        except gs.InputError as error:
            assert "case.uct" in str(error)  # noqa: PT017


@pytest.mark.slow
@pytest.mark.skipif(not GERMAN.exists(), reason="needs test_ucte_DE.uct in ../shared/data")
def test_the_net_is_that_of_pandapowers_own_conversion():
    from pandapower.converter.ucte.from_ucte import from_ucte

    with quietly():
        own, theirs = read_network(GERMAN), from_ucte(str(GERMAN))
        for net in (own, theirs):
            pp.runpp(net, numba=False)
    for name, table in theirs.items():
        if isinstance(table, pd.DataFrame) and len(table):
            pd.testing.assert_frame_equal(own[name][table.columns], table)


@pytest.mark.slow
def test_missing_voltage_limits_are_noted_once(tmp_path):
    (tmp_path / "case.uct").write_text(TEXT, encoding="latin-1")
    notes = gs.verify(gs.load_study(tmp_path / "case.uct")).notes
    assert sum("min_vm_pu" in note for note in notes) == 1
