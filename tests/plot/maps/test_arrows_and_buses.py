import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy import plot
from tests import nets
from tests.plot.maps.reading import arrow_directions, placed, spots, texts
from tests.plot.pictures import drawn, legend, notes, part, parts


def test_arrows_and_voltages_are_pandapowers(case30):
    net = case30.study.net
    pp.runpp(net, numba=False)
    ax = drawn(plot.loading_map, case30, 1, arrows=True, buses="voltage")
    flows_mw = net.res_line.p_from_mw
    assert arrow_directions(ax, net) == np.sign(flows_mw[flows_mw.abs() > 1e-6]).to_dict()
    assert part(ax, "bus colours").get_array().tolist() == pytest.approx(net.res_bus.vm_pu.tolist())
    assert not parts(drawn(plot.loading_map, case30, arrows=False), "arrows")


def test_without_a_period_an_arrow_is_that_of_its_branchs_worst_period():
    net = placed(nets.two(), [(0, 0), (1, 0)])
    # The line carries 20, -50 and 30 MW.
    study = gs.Study(net, {("gen", "p_mw"): pd.DataFrame({0: [80.0, 150.0, 70.0]})})
    check = gs.verify(study, "dc")
    shown = [arrow_directions(drawn(plot.loading_map, check, period), net)[0] for period in (0, 1, 2, None)]
    assert shown == [1, -1, 1, -1]


def test_each_winding_of_a_trafo3w_has_its_own_arrow():
    net = nets.empty()
    hv, mv, lv = (pp.create_bus(net, kv) for kv in (110, 20, 10))
    pp.create_ext_grid(net, hv)
    pp.create_transformer3w(net, hv, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pp.create_load(net, mv, 20)
    pp.create_sgen(net, lv, 5)
    arrows = part(drawn(plot.loading_map, gs.verify(placed(net, [(0, 3), (-2, -1), (2, -1)]), "dc")), "arrows")
    # From the top down, on down to the load, and up from the generator.
    assert [np.sign(head.vertices[0, 1]) for head in arrows.get_paths()] == [-1, -1, 1]


def test_prices_are_each_buss_highest(tri_day):
    # With a-c at its limit, one more MW at c takes 2 MW from b at 30, and 1 MW less from a at 10.
    ax = drawn(plot.loading_map, tri_day, buses="price", render=True)
    assert part(ax, "bus colours").get_array().tolist() == pytest.approx([10, 30, 50])
    assert "bus 2: 50.00 per MWh period 1" in texts(ax, "callout")
    ax = drawn(plot.loading_map, tri_day, 0, buses="price")
    assert part(ax, "bus colours").get_array().tolist() == pytest.approx([10, 10, 10])


@pytest.mark.slow
def test_a_schedule_shows_voltage_whether_it_is_from_dc_or_from_secure():
    planned = gs.dispatch(nets.tri())
    for schedule in (planned, gs.secure(planned)):
        net = schedule.to_net()
        pp.runpp(net, numba=False)
        ax = drawn(plot.loading_map, schedule, buses="voltage")
        assert part(ax, "bus colours").get_array().tolist() == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-5)
        assert ax.get_title() == "AC loading"


def test_results_without_prices_or_voltages_are_refused(tri_day):
    check = gs.verify(tri_day, "dc")
    with pytest.raises(gs.InputError, match="Give the Schedule itself"):
        plot.loading_map(check, buses="price")
    with pytest.raises(gs.InputError, match=r"Verification by DC power flow\. Give an AC one"):
        plot.loading_map(check, buses="voltage")
    with pytest.raises(gs.InputError, match="from redispatch, which counts MW of change and not money"):
        plot.loading_map(gs.redispatch(nets.tri()), buses="price")


def test_units_that_would_bury_a_feeder_show_only_in_a_zoom():
    net = nets.empty()
    buses = pp.create_buses(net, 80, nets.KV)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, buses[:-1], buses[1:], 1, 0, 0.1, 0, 1)
    pp.create_sgens(net, buses[1:], 0.1)
    check = gs.verify(placed(net, [(x, 0) for x in range(80)]), "dc")
    ax = drawn(plot.loading_map, check)
    assert legend(ax) == ["external grid"]
    assert "Zoom in to see the static generators." in notes(ax)
    ax = drawn(plot.loading_map, check, around=("bus", 40), hops=7)
    assert spots(ax, "static generator") == [[x, 0] for x in range(33, 48)]
    assert "active power" in legend(ax)
