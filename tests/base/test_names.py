import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.base.names import Names
from tests.files.running import command_line
from tests.nets import two

# Bus 9 is the second row, and has the index 8. Two circuits feed it, and the second is too weak for its half.
CASE = """function mpc = case3
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    4 3 0 0 0 0 1 1 0 110 1 1.1 0.9;
    9 1 100 10 0 0 1 1 0 110 1 1.1 0.9;
    10 2 0 0 0 0 1 1 0 110 1 1.1 0.9;
];
mpc.gen = [
    4 50 0 100 -100 1 100 1 200 0;
    10 10 0 100 -100 1 100 1 10 0;
    10 0 0 100 -100 1 100 1 10 0;
];
mpc.branch = [
    4 9 0 0.1 0 200 0 0 0 0 1 -360 360;
    4 9 0 0.1 0 30 0 0 0 0 1 -360 360;
    10 9 0 0.1 0 200 0 0 0 0 1 -360 360;
];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 20 0; 2 0 0 2 30 0];
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.m").write_text(CASE)
    return gs.load_study("case.m")


def test_a_matpower_user_reads_the_files_own_numbers(case):
    text = repr(gs.verify(case, outages="all"))
    assert "line from bus 4 to bus 9, circuit 2: loading" in text
    assert "after the loss of line 4 to 9 #1" in text
    with pytest.raises(
        gs.InfeasibleError, match="bus 9 is 20 MW short, while line from bus 4 to bus 9, circuit 2 is at"
    ):
        gs.dispatch(case)


def test_a_stored_schedule_keeps_its_indices_and_its_names(case):
    gs.dispatch(case.with_features(gs.LoadShedding(100))).save("results", pictures=False)
    key = pd.read_csv("results/names.csv", dtype=str).set_index(["element", "index"])
    assert key.label["bus", "8"] == "bus 9"
    assert key.loc["line", "2"].tolist() == ["10 to 9", "line from bus 10 to bus 9", "10, 9"]
    again = gs.load_schedule("results")
    assert list(again["bus", "lam_p"]) == [3, 8, 9]
    pd.testing.assert_frame_equal(again.study.names, case.names)


def test_bus_numbers_outlast_new_indices(case):
    net = case.net
    pp.toolbox.create_continuous_bus_index(net)
    added = pp.create_bus(net, 110)
    assert [Names(net).full("bus", index) for index in (1, added)] == ["bus 9", "bus at index 3"]


def test_one_plan_may_name_the_units_of_all_three_tables(case, tmp_path):
    (tmp_path / "plan.csv").write_text("G1 bus 4,G2 bus 10,g3 bus 10 (MW)\n80,8,12\n")
    result = command_line("verify case.m --dc --profile gen.p_mw=plan.csv")
    assert 'gen "G3 bus 10": active power 12 MW, limit 10 MW' in result.output
    assert 'plan.csv also sets the p_mw of ext_grid "G1 bus 4"' in result.output
    twice = command_line("verify case.m --profile gen.p_mw=plan.csv --profile sgen.p_mw=plan.csv")
    assert (twice.exit_code, "Give each unit once" in twice.output) == (2, True)


@pytest.mark.parametrize(
    ("bus_names", "bus", "line", "short"),
    [
        ([None, None], "bus 1", "line 0 from bus 0 to bus 1", "line 0 (0 to 1)"),
        ([7, 3], "bus 3 (index 1)", "line 0 from bus 7 to bus 3", "line 0 (7 to 3)"),
        (["Abel", "Adams"], 'bus 1 ("Adams")', 'line 0 from bus "Abel" to bus "Adams"', "line 0 (Abel to Adams)"),
        (["Abel", "Abel"], 'bus 1 ("Abel")', "line 0 from bus 0 to bus 1", "line 0 (0 to 1)"),
        # A number that is only one bus's name must not pass for an index.
        (["1", None], "bus 1", 'line 0 from bus "1" to bus 1', 'line 0 ("1" to 1)'),
    ],
)
def test_a_pandapower_net_keeps_its_indices_beside_its_names(bus_names, bus, line, short):
    net = two()
    net.bus["name"] = pd.Series(bus_names, dtype=object)
    names = Names(net)
    assert (names.full("bus", 1), names.full("line", 0), names.short("line", 0)) == (bus, line, short)


@pytest.mark.slow
def test_no_two_elements_share_a_label():
    net = pn.example_multivoltage()
    net["known_by_name"] = True
    net.line["name"], net.load["name"] = "Cable", None
    pp.create_load(net, net.load.bus[0], 0.1)
    assert gs.Study(net).names.label.is_unique


def test_a_plan_says_what_its_headers_were_taken_for(case, tmp_path):
    (tmp_path / "plan.csv").write_text("0\n5\n")
    output = command_line("verify case.m --dc --profile gen.p_mw=plan.csv").output
    assert 'taken as indices, not as bus numbers, so 0 is gen "G' in output
    (tmp_path / "plan.csv").write_text("G2,G3\n5,5\n")
    output = command_line("verify case.m --dc --profile gen.p_mw=plan.csv").output
    assert 'the name of a generator: "G1 bus 4"' in output


def test_init_shows_no_index_as_a_bus(case):
    command_line("init mine --from case.m")
    assert {"bus", "in_service"} & set(pd.read_csv("mine/gen.csv")) == {"in_service"}


def test_fewer_long_names_are_listed():
    net = two()
    pp.create_sgens(net, [0] * 8, 1.0, name=[f"Wind farm of the north {at}" for at in range(8)])
    assert Names(net).several("sgen", net.sgen.index).count("Wind farm") == 2
    assert Names(net).several("sgen", net.sgen.index).endswith(" and 6 more")
    net.sgen["name"] = None
    assert Names(net).several("sgen", net.sgen.index) == "sgen 0, 1, 2, 3, 4, 5 and 2 more"
