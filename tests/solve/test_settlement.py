"""What each pays and earns at the nodal prices, and the rent of each limit."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests import nets


def test_two_buses_by_hand():
    """The line carries 60 MW from a price of 10 to one of 50, for two half hours."""
    net = nets.two()
    net.bus["zone"] = ["north", "south"]
    schedule = gs.dispatch(gs.Study(net, {("load", "p_mw"): [100, 100]}, step_hours=0.5))
    table = schedule.settlement()
    assert table.revenue.to_dict() == approx({("ext_grid", 0): 600, ("gen", 0): 2000, ("load", 0): -5000})
    assert table.energy_mwh.tolist() == approx([60, 40, -100])
    assert schedule.settlement("zone").revenue.to_dict() == approx({"north": 600, "south": -3000})
    assert schedule.totals[["congestion_rent", "loss_surplus"]].tolist() == approx([2400, 0])
    binding = schedule.binding
    assert binding[["price_per_mwh", "congestion_rent", "limit"]].to_numpy() == approx(np.tile([40, 1200, 100], (2, 1)))
    assert binding.outage.isna().all()
    assert {*binding.element} == {"line"}
    assert "congestion rent 2,400" in str(schedule)


def limited(kind):
    net = nets.tri() if kind != "outage" else nets.double_circuit()
    features = {
        "interface": [gs.Interface([("line", 0), ("line", 2)], max_mw=70, name="out")],
        "forced": [gs.Interface([("line", 1)], min_mw=90, name="loop")],
        "outage": [gs.Contingencies()],
        "soft": [gs.SoftLimits(5)],
    }.get(kind, [])
    if kind == "angle":
        nets.set_columns(net.line, 2, min_angle_degree=-3.0, max_angle_degree=3.0)
    if kind == "link":
        pp.create_dcline(net, 0, 2, 0, 0, 0, 1, 1, max_p_mw=10, min_p_mw=0)
        pp.create_storage(net, 2, 0, 5, soc_percent=50, min_p_mw=-5, max_p_mw=5, controllable=True)
        pp.create_ward(net, 2, 3, 0, 0, 0)
    return gs.Study(net, {("load", "scaling"): [0.95, 1.0]}, features)


KINDS = ["line", "interface", "forced", "outage", "soft", "angle", "link"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_revenues_and_the_limits_each_sum_to_the_rent(kind):
    schedule = gs.dispatch(limited(kind))
    rent = schedule.totals["congestion_rent"]
    assert abs(rent) > 100
    assert schedule.settlement().revenue.sum() == approx(-rent) == schedule.settlement("bus").revenue.sum()
    assert schedule.binding.congestion_rent.sum() + schedule.costs.get("overload", 0) == approx(rent)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["line", "interface", "forced", "angle", "outage"])
def test_in_ac_without_resistance_the_rents_are_nearly_those_of_dc(kind):
    study = limited(kind)
    in_dc, in_ac = gs.dispatch(study), gs.secure(study)
    assert in_ac.settlement().revenue.sum() == approx(-in_ac.totals[["congestion_rent", "loss_surplus"]].sum())
    rents = [
        each.binding.groupby("quantity").congestion_rent.sum().loc[lambda rent: rent != 0] for each in (in_dc, in_ac)
    ]
    assert rents[1].to_dict() == approx(rents[0].to_dict(), rel=0.03)


@pytest.mark.slow
def test_a_shadow_price_in_ac_is_what_a_wider_limit_saves():
    def secured(percent=100.0, max_vm_pu=1.1):
        net = pn.case5()
        net.ext_grid["controllable"] = True
        net.line.loc[5, "max_loading_percent"] = percent
        net.bus["max_vm_pu"] = max_vm_pu
        return gs.secure(net)

    base = secured()
    prices = base.binding.groupby("element").shadow_price.sum()
    assert prices["line"] == approx((base.cost - secured(percent=100.1).cost) / 0.1, rel=0.01)
    assert prices["bus"] == approx((base.cost - secured(max_vm_pu=1.101).cost) / 1e-3, rel=0.01)


@pytest.mark.parametrize("verb", [gs.secure, lambda net: gs.dispatch(gs.Study(net, features=[gs.Losses()]))])
def test_the_surplus_from_losses_is_no_congestion_rent(verb):
    net = nets.two(with_gen=False)
    net.line["r_ohm_per_km"], net.load["p_mw"] = 5.0, 40.0
    schedule = verb(net)
    # Marginal losses are twice the mean ones, so what is left over is about the cost of the losses.
    assert schedule.totals["loss_surplus"] == approx(10 * schedule.totals["loss_mwh"], rel=0.1)
    assert schedule.totals["congestion_rent"] == approx(0, abs=1e-3)


@pytest.mark.slow
def test_a_limit_of_a_low_voltage_grid_is_found_to_bind():
    """Its admittances are so large that the solver's residuals could pass for broken limits."""
    net = pn.create_kerber_landnetz_kabel_1()
    net.line["length_km"] /= 300
    net.trafo["max_loading_percent"] = 40.0
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    nets.add_unit(net, "sgen", net.load.bus[0], 50, 0.1)
    schedule = gs.secure(gs.Study(net, {("load", "scaling"): np.linspace(0.8, 1, 12)}))
    assert schedule.binding.element.tolist() == ["trafo"] * 12
    assert schedule.binding.price_per_mwh.to_numpy() == approx(40, rel=0.05)


def test_scenarios_are_settled_as_expected_and_a_folder_keeps_it_all(tmp_path):
    outcomes = gs.Scenarios([{("load", "p_mw"): [50.0]}, {("load", "p_mw"): [100.0]}], [0.75, 0.25])
    plan = gs.dispatch(gs.Study(nets.two(), features=[outcomes]))
    assert plan.settlement().revenue["load", 0] == approx(-0.75 * 500 - 0.25 * 5000, rel=1e-4)
    assert plan.totals["congestion_rent"] == approx(0.25 * 2400, rel=1e-4)
    plan.save(tmp_path, pictures=False)
    assert pd.read_csv(tmp_path / "settlement.csv").revenue.sum() == approx(-600, rel=1e-4)
    pd.testing.assert_frame_equal(gs.load_schedule(tmp_path).scenarios[1].binding, plan.scenarios[1].binding)


def test_what_cannot_be_settled_is_refused():
    with pytest.raises(gs.InputError, match='Did you mean "zone"'):
        gs.dispatch(nets.two()).settlement("zones")
    schedule = gs.redispatch(nets.two())
    assert "congestion_rent" not in schedule.totals
    with pytest.raises(gs.InputError, match="no nodal prices"):
        schedule.settlement()
