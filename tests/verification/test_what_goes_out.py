"""What goes out with an element."""

import pandapower as pp
import pytest

import gridstudy as gs
from tests.nets import KV, add_line, add_unit


@pytest.mark.slow
@pytest.mark.parametrize("table", ["shunt", "ward"])
def test_a_reactor_goes_out_with_its_line(table):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, KV)
    add_unit(net, "ext_grid", 0, 10)
    add_line(net, 0, 1, 100), add_line(net, 0, 1, 100)
    pp.create_shunt(net, 1, 50) if table == "shunt" else pp.create_ward(net, 1, 0, 0, 0, 50)
    net[table]["goes_out_with"] = "line 0"
    lowest_pu = gs.verify(net, outages="all").outages.min_vm_pu
    assert (lowest_pu["line 0"], lowest_pu["line 1"]) == pytest.approx((1, 1 / (1 + 10 * 50 / KV**2)))
    assert not gs.dispatch(net).to_net(outage="line 0")[table].in_service.any()
    net[table]["goes_out_with"] = "cable 0"
    with pytest.raises(gs.InputError, match=f'{table} 0: goes_out_with is "cable 0"'):
        gs.verify(net, outages="all")


@pytest.mark.slow
@pytest.mark.parametrize("outage", [("dcline", 0), ("bus", 2), ("line", 1)])
def test_a_dc_line_stops_with_either_end(outage):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, KV)
    add_unit(net, "ext_grid", 0, 10, 500)
    add_unit(net, "gen", 1, 50, 500)
    add_line(net, 0, 1, 100), add_line(net, 0, 2, 200)
    pp.create_dcline(net, 2, 1, 80, 0, 0, 1, 1, max_p_mw=80)
    pp.create_load(net, 1, 150)
    assert gs.verify(net, "dc", outages=[outage]).outages.max_loading_percent.item() == pytest.approx(150)
    assert gs.dispatch(gs.Study(net, features=[gs.Contingencies([outage])])).cost == pytest.approx(1000 + 2500)


def test_the_power_of_what_goes_out_with_a_line_is_secured():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, KV)
    add_unit(net, "ext_grid", 0, 10, 500), add_unit(net, "gen", 1, 50, 500)
    add_line(net, 0, 1, 100), add_line(net, 0, 1, 100)
    pp.create_load(net, 1, 150)
    pp.create_ward(net, 1, -30, 0, 0, 0, goes_out_with="line 0")
    assert gs.dispatch(gs.Study(net, features=[gs.Contingencies()]))["gen", "p_mw"].iloc[0, 0] == pytest.approx(50)
