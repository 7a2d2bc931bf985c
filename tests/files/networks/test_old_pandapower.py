"""Files in the layouts of pandapower 2."""

import json

import pandapower as pp
import pandas as pd
import pytest

from gridstudy.files.networks.formats import read_network
from tests.nets import tri

PARAMETERS = {"version": "2.6.0", "name": "Feeder", "f_hz": 60, "sn_mva": 10}
BUS_POINTS = pd.DataFrame({"x": [1.5, 3, None], "y": [2.5, 4, 7], "coords": None})


def assert_has_the_coordinates(net):
    assert [json.loads(cell)["coordinates"] for cell in net.bus.geo[:2]] == [[1.5, 2.5], [3, 4]]
    assert json.loads(net.line.geo[1]) == {"coordinates": [[1, 2], [3, 4]], "type": "LineString"}
    assert (net.bus.geo[2], net.line.geo[0]) == (None, None)
    assert any(note.startswith("bus_geodata 2 is left out") for note in net["notes"])


@pytest.mark.parametrize(
    "parameters",
    [pd.DataFrame([PARAMETERS]), pytest.param(pd.DataFrame({"parameter": PARAMETERS}), marks=pytest.mark.slow)],
    ids=["row", "column"],
)
def test_a_workbook(parameters, tmp_path):
    old = tri()
    sheets = {name: old[name].drop(columns="geo", errors="ignore") for name in ("bus", "line", "ext_grid")}
    sheets["bus_geodata"] = BUS_POINTS
    sheets["line_geodata"] = pd.DataFrame([[1, 2, 3, 4, None, None]], [1], ["x0", "y0", "x1", "y1", "x2", "y2"])
    sheets["line_std_types"] = pd.DataFrame({"max_i_ka": [0.3]}, ["own"])
    sheets["controller"] = pd.DataFrame(
        {"object": ["DiscreteTapControl of trafo 1"], "in_service": True, "order": 0, "level": 0, "recycle": True}
    )
    with pd.ExcelWriter(tmp_path / "net.xlsx") as book:
        for name, table in (sheets | {"parameters": parameters}).items():
            table.to_excel(book, sheet_name=name)
    net = read_network(tmp_path / "net.xlsx")
    assert_has_the_coordinates(net)
    assert (net.name, net.f_hz, net.sn_mva, net.std_types["line"]["own"]) == ("Feeder", 60, 10, {"max_i_ka": 0.3})
    assert any("left out: DiscreteTapControl of trafo 1" in note for note in net["notes"])


@pytest.mark.slow
def test_json_with_half_a_coordinate(tmp_path):
    old = tri()
    old.update(version="2.6.0", format_version="2.6.0", bus_geodata=BUS_POINTS)
    old["line_geodata"] = pd.DataFrame({"coords": [[[1, 2], [3, 4]]]}, [1])
    pp.to_json(old, tmp_path / "net.json")
    assert_has_the_coordinates(read_network(tmp_path / "net.json"))
