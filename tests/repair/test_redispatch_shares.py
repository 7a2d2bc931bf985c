"""Who is curtailed, for which limit and against what, and what becomes of outages that cannot be secured."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from scipy.optimize import brentq

import gridstudy as gs
from gridstudy.base.notes import NoteCode, with_code
from tests.nets import KV, add_line, add_unit, empty, passes_in_ac


def radial(lines, plants, r_ohm=0.0, x_ohm=0.1, max_vm_pu=1.1):
    """Line n leads from its bus to bus n + 1, and has its MVA. A plant is its bus and its MW."""
    net = empty()
    pp.create_buses(net, len(lines) + 1, KV, min_vm_pu=0.9, max_vm_pu=max_vm_pu)
    pp.create_ext_grid(net, 0)
    for number, (bus, mva) in enumerate(lines):
        add_line(net, bus, number + 1, mva, x_ohm, r_ohm)
    for bus, p_mw in plants:
        pp.create_sgen(net, bus, p_mw, controllable=True, renewable=True, min_p_mw=0, max_p_mw=p_mw)
    return net


def pro_rata_mw(study):
    schedule = passes_in_ac(gs.redispatch(study, share="pro_rata"))
    assert not with_code(schedule.notes, NoteCode.UNEQUAL_SHARES)
    return schedule["sgen", "p_mw"].to_numpy()


@pytest.mark.slow
def test_plants_behind_a_voltage_limit_lose_equal_shares_however_far_out_they_are():
    net = radial([(0, 500), (1, 500), (0, 500)], [(1, 60), (2, 30), (3, 20)], r_ohm=4, x_ohm=4, max_vm_pu=1.025)

    def room_pu(share):
        plain = radial([(0, 500), (1, 500)], [(1, 60 * share), (2, 30 * share)], r_ohm=4, x_ohm=4)
        pp.runpp(plain, numba=False)
        return 1.025 - plain.res_bus.vm_pu.max()

    share = brentq(room_pu, 0, 1, xtol=1e-5)
    np.testing.assert_allclose(pro_rata_mw(net), [[60 * share, 30 * share, 20]], atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inner_mva", "least_mw", "expected_mw"),
    [(500, 0, [48, 16, 16]), (20, 0, [60, 10, 10]), (36, 0, [48, 16, 16]), (500, 70, [70, 5, 5])],
)
def test_an_inner_limit_and_a_minimum_leave_the_rest_to_the_others(inner_mva, least_mw, expected_mw):
    net = radial([(0, 80), (1, inner_mva)], [(1, 90), (2, 30), (2, 30)], r_ohm=0.02)
    net.sgen.loc[0, "min_p_mw"] = least_mw
    np.testing.assert_allclose(pro_rata_mw(net), [expected_mw], atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("limit", ["outage", "slack", "bids"])
def test_shares_are_equal_behind_any_limit_in_each_period(limit):
    net = radial([(0, 60 if limit != "slack" else 500), (1, 500)], [(1, 90), (2, 30)])
    features = []
    if limit == "outage":
        add_line(net, 0, 1, 60, 0.1)
        features = [gs.Contingencies([("line", 0)])]
    net.ext_grid["min_p_mw"] = -60.0 if limit == "slack" else np.nan
    net.sgen["redispatch_down_cost_per_mwh"] = [5, 80] if limit == "bids" else np.nan
    study = gs.Study(net, {("sgen", "p_mw"): pd.DataFrame([[90, 30], [30, 20], [50, 25]])}, features)
    np.testing.assert_allclose(pro_rata_mw(study), [[45, 15], [30, 20], [40, 20]], atol=0.05)


@pytest.mark.slow
def test_a_plant_that_is_raised_for_another_limit_takes_no_share():
    net = radial([(0, 60), (1, 20)], [(1, 90), (1, 30), (2, 10)])
    pp.create_load(net, 2, 50)
    net.sgen.loc[2, ["renewable", "max_p_mw"]] = False, 100
    np.testing.assert_allclose(pro_rata_mw(net), [[60, 20, 30]], atol=0.05)


@pytest.mark.slow
def test_shares_that_a_ramp_keeps_unequal_are_noted():
    net = radial([(0, 60)], [(1, 60), (1, 60)])
    net.sgen["initial_p_mw"], net.sgen["ramp_down_mw_per_h"] = 60.0, [10, np.nan]
    schedule = gs.redispatch(net, share="pro_rata")
    np.testing.assert_allclose(schedule["sgen", "p_mw"], [[50, 10]], atol=0.05)
    assert with_code(schedule.notes, NoteCode.UNEQUAL_SHARES)


@pytest.mark.slow
def test_a_units_own_rating_and_the_net_each_cause_their_part():
    net = radial([(0, 60)], [(1, 80)])
    net.sgen["p_mw"] = 110.0
    causes = gs.redispatch(net).curtailment.set_index("limit_quantity").curtailed_mwh
    assert causes.to_dict() == pytest.approx({"max_p_mw": 30, "loading_percent": 20}, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("has_outages", [False, True])
def test_limits_share_curtailment_by_what_relaxing_each_would_save(has_outages):
    def redispatched(more_pu=0.0, more_share=0.0):
        net = radial([(0, 60 * (1 + more_share))], [(1, 100)], r_ohm=6, x_ohm=8, max_vm_pu=1.008 + more_pu)
        net.bus.loc[0, ["min_vm_pu", "max_vm_pu"]] = 1.0
        net.sgen[["min_q_mvar", "max_q_mvar"]] = -50.0, 50.0
        if has_outages:
            add_line(net, 0, 1, 500, 8, 6)
        return gs.redispatch(gs.Study(net, None, [gs.Contingencies([("line", 1)])] * has_outages))

    def limits_at(p_mw, q_mvar):
        plain = radial([(0, 60)], [(1, p_mw)], r_ohm=6, x_ohm=8)
        plain.sgen["q_mvar"] = q_mvar
        pp.runpp(plain, numba=False)
        return np.array([plain.res_bus.vm_pu[1], plain.res_line.loading_percent[0] / 100])

    schedule = redispatched()
    p_mw, q_mvar = (schedule["sgen", column].iloc[0, 0] for column in ("p_mw", "q_mvar"))
    # One more MW takes so much of each limit, and that much more of it alone gives so many MW back.
    more_pu, more_share = limits_at(p_mw + 1, q_mvar) - limits_at(p_mw, q_mvar)
    saved_mw = [each["sgen", "p_mw"].iloc[0, 0] - p_mw for each in (redispatched(more_pu), redispatched(0, more_share))]
    causes = schedule.curtailment.groupby("limit_quantity").curtailed_mwh.sum()
    assert causes.sum() == pytest.approx(100 - p_mw)
    np.testing.assert_allclose(causes[["vm_pu", "loading_percent"]] / causes.sum(), saved_mw, atol=0.04)


@pytest.mark.slow
def test_changes_are_counted_against_the_plan_under_a_distributed_slack():
    net = empty()
    pp.create_buses(net, 3, KV, min_vm_pu=0.9, max_vm_pu=1.1)
    add_line(net, 0, 1, 500, 0.1)
    add_line(net, 1, 2, 80, 0.1)
    for bus, most_mw in ((0, 300), (1, 100), (2, 300)):
        add_unit(net, "gen", bus, None, most_mw, slack=bus == 0, slack_weight=1.0)
    pp.create_load(net, 1, 0)
    net.bus["max_vm_pu"] = 1.0
    # Each period is 30 MW short, and only the first passes with that shared out.
    plan = pd.DataFrame([[50, 50, 50], [50, 100, 50], [50, 50, 90]])
    study = gs.Study(net, {("gen", "p_mw"): plan, ("load", "p_mw"): plan.sum(axis=1) + 30})
    schedule = gs.redispatch(study, distributed_slack=True)
    moves = schedule.changes.query("quantity == 'p_mw' and index > 0")
    np.testing.assert_allclose(moves[["period", "index", "before", "after"]], [[2, 2, 90, 80]], atol=0.02)
    assert schedule.curtailment.curtailed_mwh.sum() == pytest.approx(10, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("has_storage", [False, True])
def test_periods_that_solve_alone_solve_together(has_storage):
    net = pn.create_cigre_network_lv()
    net.load["scaling"], net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.1, 0.9, 1.03
    for bus in net.bus.index[-18:]:
        pp.create_sgen(net, bus, 0, controllable=True, renewable=True, min_p_mw=0, max_p_mw=2)
    if has_storage:
        pp.create_storage(net, 0, 0, 0.1, soc_percent=50, controllable=True, min_p_mw=-0.01, max_p_mw=0.01)
    schedule = gs.redispatch(gs.Study(net, {("sgen", "p_mw"): pd.DataFrame(2 * np.eye(18))}))
    for period in (0, 17):
        # No more fits in: a limit is reached.
        pp.runpp(plain := schedule.to_net(period), numba=False)
        assert plain.res_bus.vm_pu.max() == pytest.approx(1.03, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("has_other_unit", [True, False])
def test_an_outage_that_cannot_be_secured_is_left_no_worse_or_noted(has_other_unit):
    # Line 0 needs 20 MW more behind it. Without line 2, line 1 carries a fixed 100 MW, and is rated at 60.
    net = radial([(0, 80), (1, 60)], [])
    add_line(net, 1, 2, 500, 0.01)
    pp.create_load(net, 1, 200)
    pp.create_sgen(net, 2, 100)
    add_unit(net, "sgen", 2, 10)
    add_unit(net, "sgen", 1, 90, 100 * has_other_unit)
    schedule = gs.redispatch(gs.Study(net, None, [gs.Contingencies([("line", 2)])]))
    expected_mw = [100, 0, 20] if has_other_unit else [100, 20, 0]
    np.testing.assert_allclose(schedule["sgen", "p_mw"], [expected_mw], atol=0.2)
    assert set(schedule.unsecured.outage) == {"line 2"}
    assert bool(with_code(schedule.notes, NoteCode.OUTAGE_WORSENED)) != has_other_unit
