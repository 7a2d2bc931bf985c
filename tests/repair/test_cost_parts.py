import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import KV, add_line, add_unit, empty, set_columns, with_load

R_OHM = 12.1
PARTS = ["cost_of_losses", "cost_of_limits", "cost_of_starts"]


def feeder(local_price=50, min_vm_pu=0.5, **of_local):
    """A grid at 10 feeds 100 MW over a resistance. A unit stands beside the load."""
    net = empty()
    pp.create_buses(net, 2, KV, min_vm_pu=min_vm_pu, max_vm_pu=1.1)
    add_line(net, 0, 1, 500, x_ohm=1e-3, r_ohm=R_OHM)
    add_unit(net, "ext_grid", 0, 10, 200)
    add_unit(net, "sgen", 1, local_price)
    set_columns(net.sgen, 0, **of_local)
    pp.create_load(net, 1, 100.0)
    return net


def lost_mw(arriving_mw):
    """The sending end is at 1 pu."""
    r_per_mw = R_OHM / KV**2
    return (1 - np.sqrt(1 - 4 * r_per_mw * arriving_mw)) / (2 * r_per_mw) - arriving_mw


def parts(schedule):
    assert schedule.totals[PARTS].sum() == approx(schedule.totals["cost_of_security"])
    return schedule.totals[PARTS].tolist()


@pytest.mark.slow
def test_a_unit_that_runs_only_to_save_losses_is_no_cost_of_limits():
    secured = gs.secure(gs.dispatch(feeder(local_price=11)))
    assert secured["sgen", "p_mw"].iloc[0, 0] > 50
    assert parts(secured)[1:] == approx([0, 0], abs=0.5)


@pytest.mark.slow
def test_a_start_for_a_voltage_is_told_apart_from_its_output():
    net = feeder(min_vm_pu=0.95, min_p_mw=10, committable=True, initial_on_h=-1, startup_cost=70)
    secured = gs.secure(gs.commit(net))
    # At 0.95 pu, 50 MW are sent and 47.5 arrive. The last MW that arrives takes 1 / 0.9 MW.
    tangent_mw = 2.5 + (90 - 47.5) * (1 / 0.9 - 1)
    assert secured.cost == approx(10 * 50 + 50 * 52.5 + 70, abs=0.05)
    assert parts(secured)[::2] == approx([10 * tangent_mw, 70 + 10 * (50 - 10)], abs=0.05)
    assert "470.00 for starts" in str(secured)


@pytest.mark.slow
def test_windows_a_second_repair_and_modelled_losses():
    study = with_load(feeder(), [100, 50, 80])
    cost = 10 * lost_mw(np.array([100, 50, 80])).sum()
    secured = gs.secure(gs.dispatch(study, window=2))
    assert parts(secured) == approx([cost, 0, 0], abs=0.01)
    assert parts(gs.secure(secured)) == approx([cost, 0, 0], abs=0.01)
    with_losses = gs.dispatch(study.with_features(gs.Losses()))
    assert parts(gs.secure(with_losses)) == approx([2300 + cost - with_losses.cost, 0, 0], abs=0.01)


@pytest.mark.slow
def test_with_scenarios_the_parts_are_expected_values():
    loads = gs.Scenarios([{("load", "p_mw"): [80]}, {("load", "p_mw"): [100]}])
    secured = gs.secure(with_load(feeder(), [90], loads))
    assert parts(secured) == approx([10 * lost_mw(np.array([80, 100])).mean(), 0, 0], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "paid"), [(gs.dispatch, 40 * 40), (lambda study: study, 0)])
def test_what_dc_paid_for_outages_is_not_counted_again(first, paid):
    net = feeder()
    net.line.drop(0, inplace=True)
    for _ in range(2):
        add_line(net, 0, 1, 60, x_ohm=1e-3, r_ohm=2 * R_OHM)
    secured = gs.secure(first(with_load(net, [100], gs.Contingencies())))
    for totals in (secured.totals, gs.secure(secured).totals):
        assert totals[[*PARTS, "cost_of_outages_in_dc"]].tolist() == approx([10 * lost_mw(100), 0, 0, paid], abs=0.02)
        assert totals[[*PARTS, "cost_of_outages"]].sum() - paid == approx(totals["cost_of_security"], abs=0.02)


@pytest.mark.slow
def test_parts_that_cannot_be_worked_out_are_left_out_with_a_note():
    secured = gs.secure(gs.redispatch(feeder()))
    assert not secured.totals.index.isin(PARTS).any()
    assert "no_cost_parts" in [note.code for note in secured.notes]
