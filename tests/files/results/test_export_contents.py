"""What a net states is in its MATPOWER case, or in a note."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.files.networks.matpower.syntax import parse_case
from tests.nets import KV, add_line, add_unit, set_columns, tri, two, with_load

CASE = """mpc.baseMVA = 100;
mpc.bus = [4 3 0 0 0 0 2 1 0 220 7 1.1 0.9; 9 2 90 10 0 0 3 1 0 110 8 Inf 0.95];
mpc.gen = [
9 0 0 40 -40 1 80 1 60 10 10 60 -30 35 -20 25 0 0 12 0 0;
4 0 0 Inf -Inf 1 100 1 200 -Inf 0 0 0 0 0 0 0 0 0 0 0;
9 0 0 0 -5 1 100 1 0 -20 0 0 0 0 0 0 0 0 0 0 0;
9 0 0 9 -9 1 100 0 30 0 0 0 0 0 0 0 0 0 0 0 0;
];
mpc.branch = [4 9 0.01 0.1 0.08 120 130 140 1.02 1 1 -20 25; 4 9 0.01 0.2 0.02 9900 0 0 0 0 0 -360 360];
mpc.dcline = [4 9 1 5 0 0 0 1 1 2 8 -Inf Inf -9 9 0.5 0.01];
mpc.gencost = [
1 400 30 3 10 900 50 1700 60 2000; 2 0 0 3 0.01 20 100 0 0 0; 2 0 0 3 0 70 0 0 0 0; 2 0 0 3 0 5 0 0 0 0;
2 0 0 3 0.2 0 0 0 0 0; 1 0 0 2 -9 -9 9 9 0 0; 2 0 0 3 0 0 0 0 0 0; 2 0 0 3 0 0 0 0 0 0;
];
mpc.dclinecost = [2 0 0 3 0 1.5 0];
mpc.gentype = {'ST'; 'HY'; 'DL'; 'GT'};
mpc.genfuel = {'coal'; 'hydro'; ''; 'ng'};
mpc.bus_name = {'North'; 'South'};
mpc.min_up_h = [4; NaN; NaN; 2];
"""


def exported(schedule, tmp_path, period=None):
    notes = schedule.export(tmp_path / "out.m", period)
    return parse_case(tmp_path / "out.m"), " ".join(notes)


@pytest.mark.slow
def test_a_case_comes_back_as_it_was(tmp_path):
    (tmp_path / "in.m").write_text(CASE)
    before = parse_case(tmp_path / "in.m")
    after, notes = exported(gs.dispatch(gs.load_study(tmp_path / "in.m")), tmp_path)
    # Without the columns of the solution.
    solved = {"bus": [7, 8], "gen": [1, 2, 5], "dcline": [3, 4, 5, 6]}
    assert after.numbers.keys() == before.numbers.keys()
    for name in before.numbers:
        ours, theirs = (np.delete(case.matrix(name), solved.get(name, []), axis=1) for case in (after, before))
        np.testing.assert_allclose(ours, theirs, atol=1e-9, err_msg=name)
    assert before.texts.items() <= after.texts.items()
    assert "toggle_dcline" in notes


def test_blank_limits_are_written_as_they_are_meant(tmp_path):
    net = two()
    add_unit(net, "sgen", 1, 20, 10, q_mvar=3)
    pp.create_load(net, 1, 8, 2, controllable=True, max_p_mw=12)
    pp.create_dcline(net, 0, 1, -5, 0, 0, 1, 1, max_p_mw=7)
    for element in ("ext_grid", "gen", "sgen"):
        net[element]["min_p_mw"] = np.nan
    net.gen["max_p_mw"] = np.nan
    case, _ = exported(gs.dispatch(net), tmp_path)
    limits = case.table("gen")[["pmin", "pmax", "qmin", "qmax"]].to_numpy().tolist()
    assert limits == [[-np.inf, 200, -np.inf, np.inf], [0, np.inf, -np.inf, np.inf], [0, 10, 3, 3], [-12, 0, -3, 0]]
    assert case.table("dcline")[["pmin", "pmax"]].to_numpy().tolist() == [[-7, 0]]
    assert case.matrix("bus")[0, 11:].tolist() == [np.inf, 0]


def test_what_has_no_place_is_named(tmp_path):
    net = tri()
    set_columns(net.line, 0, monitored=False, max_loading_percent_nminus1=120.0)
    set_columns(net.line, 1, parallel=2, max_loading_percent=90.0, g_us_per_km=1.0)
    set_columns(net.gen, 0, startup_costs=[[1, 50], [8, 90]], ramp_up_mw_per_h=30.0, initial_on_h=2.0)
    net.bus["zone"] = ["West", 4, None]
    pp.create_switch(net, 0, pp.create_bus(net, KV), "b", in_ka=1.0)
    pp.create_load(net, pp.create_bus(net, KV), 0.0, in_service=False)
    pp.create_storage(net, 1, 1.0, 10.0)
    pp.create_shunt(net, 1, 1.0, controllable=True)
    pp.create_ward(net, 0, 0, 0, 0, 1, goes_out_with=f"line {add_line(net, 0, 1, 50)}")
    pp.set_user_pf_options(net, enforce_q_lims=True)
    case, notes = exported(gs.dispatch(with_load(net, [100, 110], gs.LoadShedding(900))), tmp_path, 1)
    for words in (
        *("not monitored: line 0", "max_loading_percent_nminus1 of line 0", "parallel circuits of line 1"),
        *("part of rateA on line 1", "magnetising current of line 1", "startup_costs of gen 0", '"West" is 5'),
        *("ignores them: ramp_down_mw_per_h", "left out: initial_on_h", "case lacks bus 3", "in_ka of switch 0"),
        *("reaches bus 4", "left out: load 1", "power of storage 0", "position of shunt 0", "ward 0 is a shunt"),
        *("enforce_q_lims", "LoadShedding", "Ratings of current"),
    ):
        assert words in notes
    assert (case.matrix("gencost")[1, 1], case.table("bus").zone.tolist()) == (90, [5, 4, 1, 1])


@pytest.mark.slow
def test_a_second_grid_keeps_its_cost_and_a_grid_that_runs_at_a_loss_stays_on(tmp_path):
    net = two(with_gen=False)
    add_unit(net, "ext_grid", 1, 5, 300)
    net.ext_grid.loc[0, "min_p_mw"] = 20
    gs.dispatch(net).export(tmp_path / "case.m")
    assert gs.commit(gs.load_study(tmp_path / "case.m")).cost == approx(20 * 10 + 80 * 5)
