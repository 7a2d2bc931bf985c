import pandapower as pp
import pytest

import gridstudy as gs
from tests.phases import resistive
from tests.reporting.pages import search


@pytest.mark.slow
def test_the_map_tells_too_much_unbalance_from_a_broken_voltage_limit(report_of, open_report):
    net = resistive(p_a_mw=0.02)
    net.bus["name"] = ["source", "house"]
    page = open_report(report_of(gs.verify(net, "3ph")))
    search(page, "house")
    pp.runpp_3ph(net, numba=False)
    text = page.inner_text("#course")
    assert f"Unbalance {net.res_bus_3ph.unbalance_percent[1]:.2f} %, over its limit" in text
    assert "outside its limits" not in text
