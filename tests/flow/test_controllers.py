"""The net's controllers, beside pandapower's own `run_timeseries`."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control
from pandapower.control.controller.DERController import DERController, PQAreaSTATCOM, QModelCosphiPCurve, QModelQVCurve
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import gridstudy as gs
from gridstudy.flow.control import settling
from tests.feeders import feeder, with_shunt

STEPS = np.arange(12)
LOAD = 0.55 + 0.45 * np.sin(STEPS * 0.7)
SUN_MW = 6 + 6 * np.sin(STEPS * 0.45)
QV = {"vm_points_pu": [0.93, 0.97, 1.01, 1.06], "q_points_pu": [0.3, 0, 0, -0.3]}
COS_PHI = {"p_points_pu": [0, 0.4, 1], "cosphi_points": [1, 1, -0.9]}


class Dimmer(control.basic_controller.Controller):
    """A controller of a user's own, which knows the time."""

    def time_step(self, net, time):
        net.sgen.loc[0, "q_mvar"] = 0.1 * time

    def is_converged(self, net):
        return True


def inverter(net, **options):
    source = {"data_source": DFData(pd.DataFrame({"sun": SUN_MW})), "p_profile": "sun", "damping_coef": 1.2}
    DERController(net, 0, **source, **options)


def curve(net):
    line = control.Characteristic(net, QV["vm_points_pu"], 10 * np.array(QV["q_points_pu"]))
    control.CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 2, line.index)


def stepping(net, low_pu=0.99, high_pu=1.025):
    element = "trafo3w" if len(net.trafo3w) else "trafo"
    for index in net[element].index:
        control.DiscreteTapControl(net, int(index), low_pu, high_pu, "mv" if element == "trafo3w" else "lv", element)


BY_ENGINE = {
    "discrete": ("ratio", stepping),
    "on the lv side": ("lv", stepping),
    "three windings": ("three", stepping),
    "tabular": ("tabular", lambda net: stepping(net, 0.985, 1.02)),
    "two in parallel": ("parallel", stepping),
    "one for two": ("parallel", lambda net: control.DiscreteTapControl(net, [0, 1], 0.995, 1.015)),
    "at its end": ("ratio", lambda net: stepping(net, 1.13, 1.16)),
    "continuous": ("ratio", lambda net: control.ContinuousTapControl(net, 0, 1.02)),
    "Q(U)": ("ratio", lambda net: (inverter(net, q_model=QModelQVCurve(QV)), stepping(net))),
    "cos phi(P)": ("ratio", lambda net: inverter(net, q_model=QModelCosphiPCurve(COS_PHI), saturate_sn_mva=11.0)),
    "an area": (
        "ratio",
        lambda net: inverter(net, q_model=QModelQVCurve(QV), pqv_area=PQAreaSTATCOM(-0.1, 0.1), level=1),
    ),
    "characteristic": ("ratio", lambda net: (curve(net), stepping(net))),
}
BY_PANDAPOWER = {
    "shunt": ("ratio", lambda net: control.DiscreteShuntController(with_shunt(net), 0, 0.97, tol=0.01)),
    "own class": ("ratio", lambda net: (Dimmer(net), stepping(net))),
}


def controlled(name):
    kind, add = (BY_ENGINE | BY_PANDAPOWER)[name]
    net = feeder(kind, km=4)
    net.sgen["sn_mva"] = 13.0
    add(net)
    return net


def with_load_source(net):
    control.ConstControl(net, "load", "scaling", [0], ["load"], DFData(pd.DataFrame({"load": LOAD})))
    return net


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "discrete")) for name in BY_ENGINE | BY_PANDAPOWER]
)
@pytest.mark.slow
def test_verify_equals_run_timeseries(name, monkeypatch):
    net = with_load_source(controlled(name))
    study = gs.Study(net, {("ext_grid", "vm_pu"): np.ones(len(STEPS))})
    if name in BY_ENGINE:
        monkeypatch.delattr(settling, "ControlledFlow")
    check = gs.verify(study, run_control=True)

    keys = [
        ("res_bus", "vm_pu"),
        ("res_sgen", "q_mvar"),
        ("res_sgen", "p_mw"),
        ("trafo", "tap_pos"),
        ("trafo3w", "tap_pos"),
        ("shunt", "step"),
    ]
    keys = [key for key in keys if len(net[key[0].removeprefix("res_")])]
    writer = OutputWriter(net, STEPS, output_path=None, log_variables=list(keys))
    run_timeseries(net, STEPS, verbose=False, numba=False, recycle=False)
    for table, column in keys:
        expected = writer.output[f"{table}.{column}"].to_numpy(float)
        np.testing.assert_allclose(
            check[table.removeprefix("res_"), column], expected, atol=1e-5 if column == "vm_pu" else 5e-4
        )
    assert np.ptp(check["bus", "vm_pu"][2]) > 0.01
    assert not any("not run" in note for note in check.notes)


def test_controllers_that_are_not_run_get_a_note():
    stepping(net := feeder(km=3, load_mw=10))
    for result in (gs.verify(net), gs.dispatch(net), gs.secure(net)):
        assert any("run_control=True" in note for note in result.notes)


@pytest.mark.slow
def test_a_controller_that_hunts_gives_no_result_and_says_why():
    stepping(net := feeder(), 1.0, 1.001)
    check = gs.verify(gs.Study(net, {("load", "scaling"): [0.9, 1.0]}), run_control=True)
    assert not check.converged.any()
    assert any("narrower than one step" in note for note in check.notes)


def test_a_short_data_source_is_named():
    study = gs.Study(with_load_source(feeder()), {("ext_grid", "vm_pu"): np.ones(20)})
    with pytest.raises(gs.InputError, match="controller 0: its data source lacks"):
        gs.verify(study, run_control=True)


def test_the_taps_before_an_outage_hold_after_it():
    net = controlled("two in parallel")
    check = gs.verify(net, outages=[("trafo", 1)], run_control=True)
    pp.runpp(net, run_control=True, numba=False)
    net.trafo.loc[1, "in_service"] = False
    pp.runpp(net, numba=False)
    assert check.outages.min_vm_pu.iloc[0] == pytest.approx(net.res_bus.vm_pu.min())


@pytest.mark.slow
def test_secure_uses_the_tap_controller():
    stepping(net := feeder(km=3), 1.0, 1.02)
    net.load["q_mvar"] = 8
    before = copy.deepcopy(net.trafo)
    schedule = gs.secure(gs.dispatch(net), run_control=True)
    assert schedule.cost == pytest.approx(184.47, abs=0.01)
    assert net.trafo.equals(before)
    assert any("With tap_pos" in note for note in gs.secure(net).notes)


@pytest.mark.parametrize("verb", [gs.secure, gs.redispatch])
@pytest.mark.parametrize(
    "name", ["discrete", "continuous", "Q(U)", "cos phi(P)", "characteristic", "shunt", "own class"]
)
@pytest.mark.slow
def test_a_repaired_schedule_is_at_rest_under_its_controllers(name, verb, tmp_path):
    net = controlled(name)
    net.line["length_km"], net.load["scaling"], net.sgen["renewable"] = 14, 0.05, True
    net.poly_cost.loc[1, "cp1_eur_per_mw"] = 0
    sun = SUN_MW[:8]
    net.trafo["controllable"] = name != "cos phi(P)"
    schedule = verb(gs.Study(net, {("sgen", "p_mw"): sun, ("sgen", "max_p_mw"): sun}), run_control=True)
    assert gs.verify(schedule).ok
    for period in (1, 3, 7):
        plain = schedule.to_net(period)
        pp.runpp(plain, numba=False)
        vm_pu = plain.res_bus.vm_pu.copy()
        pp.runpp(plain, numba=False, run_control=True)
        np.testing.assert_allclose(plain.res_bus.vm_pu, vm_pu, atol=1e-4)
        assert vm_pu.max() < 1.0501
        # No more is curtailed than the limit asks for.
        assert vm_pu.max() > 1.0495 or plain.sgen.p_mw[0] > min(sun[period], 9.6 if name == "cos phi(P)" else 99) - 1e-3
