"""Odd nets and bad input end in a right result, or in an error that names the mend."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import KV, checked, empty, passes_in_ac, two


def lossy():
    net = two()
    net.line.r_ohm_per_km = 5.0
    return net


def test_losses_are_not_taken_from_the_reserve():
    net = lossy()
    net.gen.max_p_mw = 60.0
    # The 260 MW of the two units are exactly the load and the reserve.
    plain = gs.dispatch(gs.Study(net, features=[gs.Reserve(mw=160)]))
    with pytest.raises(gs.InfeasibleError, match="hold less reserve") as caught:
        gs.secure(plain)
    assert caught.value.causes.constraint.tolist() == ["unscheduled_mw"]
    assert caught.value.causes.shortfall[0] == approx(5 * (40 / KV) ** 2, rel=0.2)


def test_fixed_slack_is_not_reported_at_a_power_that_it_does_not_give():
    net = two()
    net.ext_grid.in_service = False
    net.gen.p_mw, net.gen.slack, net.gen.controllable = 50.0, True, False
    with pytest.raises(gs.InfeasibleError, match="gen 0: unscheduled power 50 MW"):
        gs.redispatch(net)


@pytest.mark.slow
def test_load_that_is_cut_off_passes_once_it_is_shed():
    net = two()
    pp.create_load(net, pp.create_bus(net, KV), 10, 2)
    with pytest.raises(gs.InfeasibleError, match="Connect what is cut off"):
        gs.secure(net)
    plain = checked(gs.dispatch(gs.Study(net, features=[gs.LoadShedding(1000)])))
    assert passes_in_ac(gs.secure(plain)).costs["shedding"] == approx(10_000)


def test_net_without_a_source_cannot_be_secured():
    net = empty()
    pp.create_load(net, pp.create_bus(net, KV), 1)
    with pytest.raises(gs.InfeasibleError):
        gs.secure(net)


def test_fixed_slack_voltage_is_named_as_a_mend():
    net = lossy()
    net.ext_grid.vm_pu, net.bus["max_vm_pu"] = 1.12, 1.1
    with pytest.raises(gs.InfeasibleError, match="free the ext_grid's voltage"):
        gs.secure(net)
    net.ext_grid["controllable"] = True
    passes_in_ac(gs.secure(net))


def test_blank_voltage_dependence_means_none():
    net = lossy()
    cost = gs.secure(net).cost
    net.load.const_z_p_percent = np.nan
    assert passes_in_ac(gs.secure(net)).cost == approx(cost)


@pytest.mark.parametrize(
    ("element", "column", "value"),
    [
        *(("gen", column, np.inf) for column in ("startup_cost", "min_up_h", "initial_p_mw", "reserve_up_cost_per_mw")),
        ("line", "max_loading_percent_nminus1", -5),
        ("bus", "min_vm_pu", 90),
        ("bus", "max_vm_pu", 0),
    ],
)
def test_impossible_value_is_named(element, column, value):
    net = two()
    net[element][column] = value
    with pytest.raises(gs.InputError, match=f"{element} 0( from bus 0 to bus 1)?: {column} is {value}"):
        gs.secure(net)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda net: net.update(sn_mva=0), "sn_mva is 0"),
        (lambda net: net.gen.pop("bus"), "gen: the column bus is missing"),
        (lambda net: net.gen.rename(index={0: "a"}, inplace=True), "gen: the index holds text"),
    ],
)
def test_spoilt_table_is_named(spoil, message):
    net = two()
    spoil(net)
    with pytest.raises(gs.InputError, match=message):
        gs.Study(net)


@pytest.mark.parametrize("options", [{"flow": ["ac"]}, {"algorithm": "newton"}])
def test_wrong_option_of_verify_is_refused(options):
    with pytest.raises(gs.InputError):
        gs.verify(two(), **options)


def test_column_without_its_unit_is_noted():
    net = two()
    net.gen["ramp_up"] = 3.0
    assert 'The gen column "ramp_up" is not read. Did you mean "ramp_up_mw_per_h"?' in gs.dispatch(net).notes


def test_notes_of_redispatch_do_not_contradict_it():
    net = two()
    net.ext_grid.max_p_mw = np.nan
    pp.create_sgen(net, 1, 50, controllable=True)
    notes = gs.redispatch(gs.Study(net, {("sgen", "scaling"): [1.0]})).notes
    assert "No max_p_mw on ext_grid 0: there is no upper limit." in notes
    assert not any("does not bind" in note for note in notes)
