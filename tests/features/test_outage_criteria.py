"""An operator's criteria, in the check and in each verb that secures."""

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import KV, add_line, add_unit

VERBS = [gs.dispatch, pytest.param(gs.secure, marks=pytest.mark.slow)]


def corridor(mw=200):
    """Three equal lines from a cheap slack to a load of 150 MW with a dear unit."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, KV, min_vm_pu=0.9, max_vm_pu=1.1)
    for _ in range(3):
        add_line(net, 0, 1, mw)
    add_unit(net, "ext_grid", 0, 10, 500)
    add_unit(net, "gen", 1, 50, 200)
    pp.create_load(net, 1, 150)
    return net


def with_interface():
    return corridor(), [gs.Interface([("line", 0)], 60)], {}, "p_mw"


def with_angle_limit():
    net = corridor()
    net.line["max_angle_degree"] = np.degrees(60 * net.line.x_ohm_per_km * net.line.length_km / KV**2)
    return net, [], {}, "angle_degree"


def with_rated_coupler():
    net = corridor()
    net.line.loc[0, "to_bus"] = bus = pp.create_bus(net, KV)
    pp.create_switch(net, bus, 1, "b", in_ka=60 / (3**0.5 * KV))
    return net, [], {}, "loading_percent"


def with_rating_before_moves():
    return corridor(50), [], {"before_moves": 1.2, "corrective_minutes": 10}, "loading_percent"


@pytest.mark.slow
@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("case", [with_interface, with_angle_limit, with_rated_coupler, with_rating_before_moves])
def test_a_limit_of_60_mw_on_one_of_the_two_lines_left_holds(case, verb):
    net, features, arguments, quantity = case()
    criterion, flow = gs.Contingencies([("line", 2)], **arguments), "dc" if verb is gs.dispatch else "ac"
    loose = gs.verify(verb(gs.Study(net, features=features)), flow, outages=criterion)
    assert set(loose.violations.quantity) == {quantity}
    assert (loose.violations.intact_value / loose.violations.value).tolist() == approx(
        [2 / 3] * len(loose.violations), rel=0.02
    )
    schedule = verb(gs.Study(net, features=[*features, criterion]))
    assert gs.verify(schedule, flow, outages=criterion).ok
    # In AC the voltage may rise by a tenth.
    assert 120 - 1e-3 <= schedule["ext_grid", "p_mw"].iloc[0, 0] <= (120.001 if flow == "dc" else 146)


@pytest.mark.parametrize("case", [with_interface, with_angle_limit, with_rating_before_moves])
def test_the_written_model_has_these_limits(case):
    net, features, arguments, _ = case()
    model = gs.build_model(gs.Study(net, features=[*features, gs.Contingencies([("line", 2)], **arguments)]))
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == approx(120 * 10 + 30 * 50)


def test_an_interface_that_no_dispatch_holds_is_listed_and_opens_again(tmp_path):
    net = corridor()
    net.gen.max_p_mw = 10.0
    schedule = gs.dispatch(gs.Study(net, features=[gs.Interface([("line", 0)], 60, name="west"), gs.Contingencies()]))
    assert schedule.cost == approx(1500)
    schedule.save(tmp_path / "out", pictures=False)
    found = gs.load_schedule(tmp_path / "out").unsecured
    assert found[["name", "value", "intact_value"]].to_numpy().tolist() == [["west", approx(75), approx(50)]] * 2


@pytest.mark.slow
def test_the_voltage_step_is_checked_and_held():
    net = corridor()
    net.gen, net.poly_cost = net.gen.iloc[:0], net.poly_cost.iloc[:1]
    net.load.q_mvar = 60.0
    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=150, min_q_mvar=0, max_q_mvar=0)
    pp.create_poly_cost(net, 0, "sgen", 50)
    net.line.r_ohm_per_km = net.line.x_ohm_per_km / 2
    criterion = gs.Contingencies([("line", 2)], max_voltage_step_pu=0.015)
    loose = gs.verify(gs.secure(net), outages=criterion)
    (row,) = loose.violations.itertuples()
    assert (row.quantity, row.value) == (
        "vm_step_pu",
        approx((loose["bus", "vm_pu"] - loose["bus", "min_vm_pu_nminus1"]).iloc[0, 1]),
    )
    held = gs.verify(gs.secure(gs.Study(net, features=[criterion])), outages=criterion)
    assert (held["bus", "vm_pu"] - held["bus", "min_vm_pu_nminus1"]).iloc[0, 1] == approx(0.015, abs=1e-4)


@pytest.mark.parametrize("verb", VERBS)
def test_lost_load_leads_the_verdict_and_is_a_violation_above_the_limit(verb):
    net = corridor()
    add_line(net, 1, pp.create_bus(net, KV), 60)
    pp.create_load(net, 2, 5)
    check = gs.verify(net, outages="all")
    assert check.ok
    assert str(check).splitlines()[1] == "  load is cut off by the loss of line 3 (1 to 2): 5 MW"
    assert gs.verify(net, outages=gs.Contingencies(max_lost_load_mw=5)).ok
    schedule = verb(gs.Study(net, features=[gs.Contingencies(max_lost_load_mw=4)]))
    assert schedule.unsecured[["quantity", "value", "outage"]].to_numpy().tolist() == [["load_cut_off_mw", 5, "line 3"]]
    assert "the net: load cut off 5 MW, limit 4 MW" in str(gs.verify(schedule, outages="all"))


@pytest.mark.parametrize("verb", VERBS)
def test_what_is_not_monitored_is_neither_checked_nor_held(verb):
    net = corridor(30)
    net.bus.loc[1, "min_vm_pu"], net.gen["min_q_mvar"], net.gen["max_q_mvar"] = 1.099, 0.0, 0.0
    net.line["monitored"], net.bus["monitored"] = False, [None, False]
    schedule = verb(gs.Study(net, features=[gs.Contingencies()]))
    check = gs.verify(schedule, outages="all", enforce_q_lims=True)
    assert schedule["gen", "p_mw"].iloc[0, 0] == approx(0, abs=1e-3)
    assert check.ok
    assert "not monitored" in check.unchecked[0]


@pytest.mark.parametrize("column", ["max_loading_percent_nminus1", "rate_b_mva"])
def test_emergency_ratings_may_be_profiles(column):
    rating = "rateB" if column == "rate_b_mva" else None
    study = gs.Study(corridor(100), {("line", column): [50.0, 70.0]}, [gs.Contingencies(emergency_rating=rating)])
    schedule = gs.dispatch(study)
    assert schedule["ext_grid", "p_mw"][0].tolist() == approx([100, 140])
    assert gs.verify(schedule, "dc", outages="all").ok


def test_a_violation_of_the_intact_net_is_told_from_those_that_outages_cause():
    net = corridor(70)
    add_line(net, 0, pp.create_bus(net, KV, min_vm_pu=1.01), 60, parallel=2)
    check = gs.verify(net, outages="all")
    assert check.outages.violations.gt(0).all()
    assert check.outages.new_violations.to_dict() == {"line 0": 2, "line 1": 2, "line 2": 2, "line 3": 0}
    lines = str(check).splitlines()
    assert "after the loss of" in lines[1]
    assert sum("voltage 1 pu" in line for line in lines) == 1
    assert "3 with violations that they cause or worsen, 1 with only those of the intact net" in str(check)


def test_a_branch_that_is_open_at_one_end_fails_too():
    net = corridor()
    net.gen.in_service, net.line.loc[2, "c_nf_per_km"] = False, 5000.0
    pp.create_switch(net, 0, 2, "l", closed=False)
    check = gs.verify(net, outages=[("line", 2)])
    assert check.outages.min_vm_pu.item() < check["bus", "vm_pu"].iloc[0, 1] - 0.002


@pytest.mark.parametrize("verb", VERBS)
def test_a_switch_that_is_a_branch_is_secured(verb):
    net = corridor(40)
    pp.create_switch(net, 0, 1, "b", is_branch=True)
    net.gen["controllable"], net.bus.min_vm_pu, net.bus.max_vm_pu = True, 1.0, 1.0
    schedule = verb(gs.Study(net, features=[gs.Contingencies()]))
    assert schedule["ext_grid", "p_mw"].iloc[0, 0] == approx(120, abs=0.2)
    assert gs.verify(schedule, schedule.flow, outages="all").outages.max_loading_percent["switch 0"] == approx(
        100, abs=0.1
    )


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"before_moves": "B"}, "rateB"),
        ({"max_voltage_step_pu": 5}, "0.5"),
        ({"max_lost_load_mw": -1}, "max_lost_load_mw"),
    ],
)
def test_bad_criteria_are_refused(arguments, text):
    with pytest.raises(gs.InputError, match=text):
        gs.Contingencies(**arguments)


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    ("case", "words", "saving"),
    [
        (with_interface, 'interface "over line 0" binds', 80),
        (with_angle_limit, "angle across line", 80 * np.radians(KV**2 / 10)),
    ],
)
def test_each_kind_of_binding_limit_is_priced_in_its_own_unit(case, words, saving, verb, tmp_path):
    """One more MW on each of two lines saves 40."""
    net, features, _, _ = case()
    net.bus.min_vm_pu = net.bus.max_vm_pu = 1.0
    schedule = verb(gs.Study(net, features=[*features, gs.Contingencies([("line", 2)])]))
    assert schedule.binding.shadow_price.sum() == approx(saving, rel=0.01)
    assert words in str(schedule)
