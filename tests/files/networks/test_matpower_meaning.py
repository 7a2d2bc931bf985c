"""A MATPOWER case means what it means in MATPOWER."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs

SLACK, COST, LINE = "1 0 0 99 -99 1 100 1 200 0", "2 0 0 2 10 0", "1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360"


@pytest.fixture
def case(tmp_path):
    def read(gens, costs=None, branch=LINE, kv=110):
        width = max(len(gen.split()) for gen in gens)
        rows = ";".join(gen + " 0" * (width - len(gen.split())) for gen in gens)
        buses = f"1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 2 100 20 0 0 1 1 0 {kv} 1 1.1 0.9"
        fields = {"bus": buses, "gen": rows, "branch": branch, "gencost": ";".join(costs or [COST] * len(gens))}
        text = "".join(f"mpc.{name}=[{matrix}];\n" for name, matrix in fields.items())
        (path := tmp_path / "case.m").write_text(f"function mpc=c\nmpc.baseMVA=100;\n{text}")
        return gs.load_study(path)

    return read


def test_generators_of_a_bus_share_by_their_ranges_and_the_last_sets_the_voltage(case):
    study = case([SLACK, "2 50 0 30 -30 1.05 100 1 60 0", "2 50 0 10 -10 1 100 1 60 0", "2 0 0 9 -9 0.9 100 0 9 0"])
    check = gs.verify(study)
    assert check["bus", "vm_pu"].at[0, 1] == 1
    assert (check["gen", "q_mvar"].at[0, 0], check["sgen", "q_mvar"].at[0, 0]) == approx((15, 5))
    net = (schedule := gs.dispatch(study)).to_net()
    pp.runpp(net, numba=False)
    assert net.res_gen.q_mvar.tolist() == approx(gs.verify(schedule)["gen", "q_mvar"].iloc[0].tolist())
    assert net.res_gen.q_mvar[0] == approx(3 * net.res_sgen.q_mvar[0])


def test_unit_at_the_slack_bus_is_committed(case):
    study = case(["1 50 0 99 -99 1 100 1 200 50", "2 10 0 99 -99 1 100 1 300 10"], ["2 100 0 2 30 500", "2 0 0 2 10 0"])
    assert gs.secure(gs.commit(study)).cost == approx(1000, abs=0.01)


def test_dispatchable_load_is_load_and_keeps_its_power_factor(case):
    study = case(
        [SLACK, "2 0 0 99 -99 1 100 1 0 0", "2 0 0 0 -20 1 100 1 0 -40"], ["2 0 0 2 10 0"] * 2 + ["2 0 0 2 70 0"]
    )
    for schedule in (gs.dispatch(study), gs.secure(study)):
        assert schedule.totals["load_mwh"] == approx(140)
        assert schedule.totals["generation_mwh"] == approx(140 + schedule.totals["loss_mwh"], abs=1e-3)
        assert schedule.costs["load"] == approx(-2800)
        assert schedule.to_net().sgen.q_mvar[0] == approx(-20)


@pytest.mark.parametrize(
    ("limits", "expected"), [("-5 10", [-5, 10]), ("0 0", []), ("-360 360", []), ("0 10", [0, 10]), ("-400 10", [10])]
)
def test_angle_limits(case, limits, expected):
    line = case([SLACK], branch=f"1 2 0 0.1 0 0 0 0 0 0 1 {limits}").net.line
    assert line.filter(like="angle").iloc[0].tolist() == expected


def test_angle_limits_turn_with_a_transformer(case):
    gens, costs = [SLACK, "2 0 0 99 -99 1 100 1 200 0"], ["2 0 0 2 10 0", "2 0 0 2 50 0"]
    study = case(gens, costs, "1 2 0 0.2 0 0 0 0 0 2 1 -1 7", kv=220)
    assert gs.dispatch(study)["ext_grid", "p_mw"].at[0, 0] == approx(500 * np.radians(5))


@pytest.mark.slow
@pytest.mark.parametrize("periods", [1, 2], ids=["pandapower", "engine"])
@pytest.mark.parametrize("kv", [20, 220])
def test_rating_of_a_transformer_includes_its_charging(case, kv, periods):
    net = case([SLACK], branch="1 2 0.01 0.1 -0.3 120 130 140 1.05 0 1 0 0", kv=kv).net
    check = gs.verify(gs.Study(net, {("load", "scaling"): [1.0] * periods}))
    fed_mva = np.hypot(check["ext_grid", "p_mw"].at[0, 0], check["ext_grid", "q_mvar"].at[0, 0])
    assert check["trafo", "loading_percent"].at[0, 0] == approx(fed_mva / 1.2)
    assert net.trafo[["rate_b_mva", "rate_c_mva"]].iloc[0].tolist() == [130, 140]


def test_branch_without_reactance(case):
    schedule = gs.secure(case([SLACK], branch="1 2 0.01 0 0 0 0 0 0 0 1 0 0"))
    assert schedule.totals["loss_mwh"] == approx(1.04 / schedule["bus", "vm_pu"].at[0, 1] ** 2)


def test_capability_curve(case):
    gens = ["1 0 0 0 0 1 100 1 200 0", "2 0 0 99 -99 1 100 1 100 0 0 50 -40 40 -20 20"]
    study = case(gens, ["2 0 0 2 50 0", "2 0 0 2 10 0"], "1 2 0 0.00001 0 0 0 0 0 0 1 0 0")
    assert gs.secure(study)["gen", "p_mw"].at[0, 0] == approx(50, abs=0.01)
