"""Other starts than pandapower's, and what a check says where there is no solution."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import KV, add_line, add_unit


def behind_a_regulator(lines=1):
    """A stiff regulator at a ratio of 1.1 feeds 100 MW and 30 Mvar. pandapower's start is too far from that."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, KV)
    add_unit(net, "ext_grid", 0, 10, 500)
    for _ in range(lines):
        add_line(net, 0, 1, 500, x_ohm=0.09 * KV**2 / 100 * lines)
    pp.create_transformer_from_parameters(net, 2, 1, 500, 1.1 * KV, KV, 0, 0.5, 0, 0)
    pp.create_load(net, 2, 100, 30)
    return net


def far_end_pu(x_pu, p_pu=1.0, q_pu=0.3):
    return 1.1 * (0.5 - x_pu * q_pu + (0.25 - x_pu * q_pu - (x_pu * p_pu) ** 2) ** 0.5) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("is_stored", "words"), [(True, "stored"), (False, "of its own")])
def test_the_usual_solution_is_found_where_pandapowers_start_fails(is_stored, words):
    net = behind_a_regulator(lines=2)
    assert (
        not gs.verify(net, init="dc").converged.all() or gs.verify(net, init="dc")["bus", "vm_pu"].min(axis=None) < 0.5
    )
    if is_stored:
        net.bus["stored_vm_pu"], net.bus["stored_va_degree"] = [1, 0.968, 1.064], [0, -5.3, -5.4]
    check = gs.verify(net, outages=[("line", 0)])
    assert check["bus", "vm_pu"].iloc[0, 2] == approx(far_end_pu(0.091))
    assert check["bus", "min_vm_pu_nminus1"].iloc[0, 2] == approx(far_end_pu(0.181))
    assert [words in note for note in check.notes if note.code == "other_start"] == [True]


def test_to_net_carries_the_start_that_an_outage_needs():
    after = gs.dispatch(behind_a_regulator(lines=2)).to_net(outage="line 0", flow="ac")
    pp.runpp(after, numba=False)
    assert after.res_bus.vm_pu[2] == approx(far_end_pu(0.181))


def test_a_solution_beyond_the_peak_of_a_branchs_transfer_is_not_reported():
    """The DC start sends the losses back through the slack's weak branch, which ends at more than 90 degrees."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, KV)
    pp.create_ext_grid(net, 0)
    add_line(net, 0, 1, 500, x_ohm=3 * KV**2 / 100)
    add_line(net, 1, 2, 5000, x_ohm=0.02 * KV**2 / 100, r_ohm=0.008 * KV**2 / 100)
    pp.create_gens(net, [1, 2], [1100, 0])
    pp.create_load(net, 2, 1000)
    assert abs(gs.verify(net, init="dc")["bus", "va_degree"].iloc[0, 1]) > 90
    assert abs(gs.verify(net)["bus", "va_degree"].iloc[0, 1]) < 90


def test_without_a_solution_the_check_says_how_much_can_be_served_and_where_it_gives_way():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, KV)
    pp.create_ext_grid(net, 0)
    add_line(net, 0, 1, 500, x_ohm=1.0)
    add_line(net, 1, 2, 500, x_ohm=KV**2 / 200 - 1)
    pp.create_load(net, 2, 100)
    # A lossless line carries at most V squared over 2 X, which is 100 MW here.
    check = gs.verify(gs.Study(net, {("load", "scaling"): [0.5, 1.25, 2.0]}))
    np.testing.assert_allclose(check.servable_share, [1, 0.8, 0.5], atol=1e-3)
    (note,) = (note for note in check.notes if note.code == "collapse")
    assert "In period 2, the worst of 2 without a solution" in note
    assert note.endswith("gives way first at bus 2.")
