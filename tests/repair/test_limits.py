"""Each kind of limit is held in DC and in AC, and is checked. The values are worked by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import KV, add_line, add_unit, empty, passes_in_ac, set_columns, two


def ka(mva, kv=KV):
    return mva / (np.sqrt(3) * kv)


def broken(check):
    return set(zip(check.violations.element, check.violations.quantity, strict=True))


def joined_by(element, **columns):
    """`two`, with another kind of branch of 60 MVA in place of its line."""
    net = two()
    if element != "line":
        net.line = net.line.iloc[:0]
    if element == "trafo":
        pp.create_transformer_from_parameters(net, 0, 1, 60, KV, KV, 0, 5, 0, 0)
    if element == "impedance":
        pp.create_impedance(net, 0, 1, 0, 0.05, 60)
    if element == "trafo3w":
        sizes, vk = (60, 200, 200), (5, 5, 5)
        pp.create_transformer3w_from_parameters(
            net, 0, 1, pp.create_bus(net, KV), KV, KV, KV, *sizes, *vk, 0, 0, 0, 0, 0
        )
    for column, value in columns.items():
        net[element][column] = value
    return net


@pytest.mark.slow
@pytest.mark.parametrize("periods", [1, 2], ids=["pandapower", "engine"])
@pytest.mark.parametrize("element", ["line", "trafo", "impedance", "trafo3w"])
def test_rating_by_power_does_not_grow_with_the_voltage(element, periods, caplog):
    caplog.set_level("INFO", "gridstudy")
    for rated_by, most_mw in (("power", 60), ("current", 66)):
        net = joined_by(element, rated_by=rated_by)
        net.ext_grid.vm_pu = net.gen.vm_pu = net.bus["max_vm_pu"] = 1.1
        schedule = gs.secure(gs.Study(net, {("load", "scaling"): [1.0] * periods}))
        assert schedule["ext_grid", "p_mw"].at[0, 0] == approx(most_mw, rel=2e-3)
        assert schedule[element, "loading_percent"].at[0, 0] == approx(100, abs=1e-3)
    assert "departs from pandapower" not in caplog.text


def test_rating_by_power_holds_after_outages():
    net = joined_by("line", parallel=2, rated_by="power")
    net.ext_grid.vm_pu, net.gen.vm_pu, net.gen.p_mw = 1.1, 1.1, 37.0
    after = gs.verify(net, outages="all")["line", "loading_percent_nminus1"]
    assert after.at[0, 0] == approx(105, abs=0.1)


def test_unknown_kind_of_rating_is_refused():
    with pytest.raises(
        gs.InputError, match=r'line 0 from bus 0 to bus 1: rated_by is "MVA". It must be "current" or "power"'
    ):
        gs.Study(joined_by("line", rated_by="MVA"))


@pytest.mark.slow
@pytest.mark.parametrize(("element", "mw_per_radian"), [("line", 1210), ("trafo", 1200), ("impedance", 1200)])
def test_angle_limit(element, mw_per_radian):
    net = joined_by(element, max_angle_degree=2.0, min_angle_degree=-0.5)
    assert gs.dispatch(net)["ext_grid", "p_mw"].at[0, 0] == approx(mw_per_radian * np.radians(2))
    solved = gs.secure(net).to_net()
    pp.runpp(solved, numba=False)
    assert solved.res_bus.va_degree[1] == approx(-2, abs=1e-4)
    net.gen.p_mw = 50.0
    assert broken(gs.verify(net)) == broken(gs.verify(net, "dc")) == {(element, "angle_degree")}


@pytest.mark.slow
def test_angle_limit_includes_a_phase_shift_and_ends_with_its_branch():
    net = joined_by("trafo", max_angle_degree=31.0, shift_degree=30.0)
    assert gs.dispatch(net)["ext_grid", "p_mw"].at[0, 0] == approx(1200 * np.radians(1))
    net = two()
    pp.create_switch(net, 1, add_line(net, 0, 1, 60, max_angle_degree=0.1), "l", closed=False)
    assert passes_in_ac(gs.secure(net)).cost == approx(2600, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(("element", "code", "bus"), [("line", "l", 0), ("trafo", "t", 1), ("trafo3w", "t3", 1)])
def test_switch_on_a_branch(element, code, bus):
    net = joined_by(element)
    pp.create_switch(net, bus, 0, code, in_ka=ka(40))
    assert gs.dispatch(net).cost == approx(3400)
    assert gs.verify(gs.secure(net))["switch", "loading_percent"].at[0, 0] == approx(100, abs=1e-3)
    net.gen.p_mw = 50.0
    assert broken(gs.verify(net)) == {("switch", "loading_percent")}


def with_coupler(count=1):
    """The line ends on bus 2, which has 10 MW of load, and a coupler of 30 MVA goes on to bus 1."""
    net = two()
    net.line.to_bus = pp.create_bus(net, KV)
    pp.create_load(net, 2, 10.0, 5.0)
    for _ in range(count):
        pp.create_switch(net, 2, 1, "b", in_ka=ka(30 / count))
    return net


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2])
def test_coupler_without_an_impedance(count):
    net = with_coupler(count)
    plain = gs.dispatch(net)
    assert plain["ext_grid", "p_mw"].at[0, 0] == approx(40)
    assert gs.verify(plain, "dc")["switch", "loading_percent"].at[0, 0] == approx(100)
    solved = (schedule := gs.secure(net)).to_net()
    pp.runpp(solved, numba=False)
    through_mva = np.hypot(100 - solved.res_gen.p_mw[0], solved.res_gen.q_mvar[0])
    assert through_mva / solved.res_bus.vm_pu[1] == approx(30, abs=1e-3)
    check = gs.verify(schedule, outages="all")
    assert check.unchecked == []
    assert any("ring" in note for note in check.notes) == (count > 1)
    net.gen.p_mw = 60.0
    assert broken(gs.verify(net)) == {("switch", "loading_percent")}


def with_curve(element, points):
    """The unit must give all of the load's 30 Mvar, and would like to give all of its 100 MW."""
    net = empty()
    pp.create_buses(net, 2, KV)
    add_line(net, 0, 1, 500, x_ohm=0.01)
    add_unit(net, "ext_grid", 0, 50, 200, min_q_mvar=0, max_q_mvar=0)
    add_unit(net, element, 1, 10, reactive_capability_curve=True, id_q_capability_characteristic=0)
    pp.create_load(net, 1, 100.0, 30.0)
    p_mw, q_mvar = np.transpose(points)
    table = {"id_q_capability_curve": 0, "p_mw": p_mw, "q_min_mvar": -q_mvar, "q_max_mvar": q_mvar}
    net["q_capability_curve_table"] = pd.DataFrame(table)
    return net


@pytest.mark.slow
@pytest.mark.parametrize("element", ["gen", "sgen"])
@pytest.mark.parametrize(
    ("points", "most_mw"), [([(0, 60), (50, 50), (100, 0)], 70), ([(0, 90), (50, 20), (90, 10)], 300 / 7)]
)
def test_capability_curve(element, points, most_mw):
    net = with_curve(element, points)
    assert gs.secure(net)[element, "p_mw"].at[0, 0] == approx(most_mw, abs=0.02)
    net[element]["p_mw"], net.sgen["q_mvar"] = 80.0, 30.0
    assert (element, "q_mvar") in broken(gs.verify(net))


def test_inverter_rating():
    net = with_curve("sgen", [(0, 99), (100, 99)])
    net.sgen["sn_mva"], net.sgen["max_p_mw"] = 50.0, 50.0
    assert gs.secure(net)["sgen", "p_mw"].at[0, 0] == approx(40, abs=0.01)
    net.sgen[["p_mw", "q_mvar"]] = 45.0, 30.0
    assert ("sgen", "sn_mva") in broken(gs.verify(net))


def test_limit_that_is_not_checked_is_named_beside_the_verdict():
    net = joined_by("trafo3w", max_angle_degree=30.0)
    net.gen[["p_mw", "sn_mva"]], net.bus["max_vm_pu"] = (50.0, 40.0), 1.1
    check = gs.verify(net)
    assert check.unchecked == [
        "min_angle_degree and max_angle_degree of trafo3w 0 (bus 0 to 1 to 2)",
        "sn_mva of gen 0",
    ]
    assert "not checked: min_angle" in repr(check).splitlines()[1]
    assert "sn_mva of gen 0" in check._repr_html_()
    assert "voltage limits" in gs.verify(net, "dc").unchecked[0]
    assert gs.verify(two()).unchecked == []


def test_emergency_rating_can_be_rate_b():
    net = two()
    add_line(net, 0, 1, 60)
    with pytest.raises(gs.InputError, match=r"No branch has a rateB. Fill the column rate_b_mva"):
        gs.dispatch(gs.Study(net, features=[gs.Contingencies(emergency_rating="rateB")]))
    set_columns(net.line, 0, rate_b_mva=80.0)
    schedule = gs.dispatch(gs.Study(net, features=[gs.Contingencies(emergency_factor=1.5, emergency_rating="rateB")]))
    assert schedule["ext_grid", "p_mw"].at[0, 0] == approx(80)
    assert gs.verify(schedule, "dc", outages="all").ok
    assert not gs.verify(schedule, "dc", outages=gs.Contingencies()).ok
