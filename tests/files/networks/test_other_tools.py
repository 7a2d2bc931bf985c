"""A file of another tool is called by its name, with a way to convert it."""

import gzip
import json

import pandapower as pp
import pytest
from openpyxl import Workbook

import gridstudy as gs
from tests.files.running import command_line
from tests.nets import two

POWERMODELS = {"baseMVA": 100, "per_unit": True, "bus": {"1": {"bus_type": 3}}}
UNIT_COMMITMENT = {"Parameters": {"Time horizon (h)": 1}, "Buses": {"a": {"Load (MW)": 5}}}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", POWERMODELS, r'PowerModels.*export_file\("a.m", PowerModels.parse_file\("a.json"\)\)'),
        ("a.json", {"elements": {}, "system": {"baseMVA": 100}}, "Egret"),
        ("a.json", {"data": {"node": [{"u_rated": 400}]}}, "power-grid-model"),
        ("a.json", {"caseDate": "", "forecastDistance": 0}, "powsybl"),
        ("a.json", {"Bus": [{"idx": 1}], "Slack": []}, "ANDES"),
        ("a.json", {"network": {"caseid": {"fields": []}}}, "RAWX"),
        ("a.json.gz", gzip.compress(json.dumps(UNIT_COMMITMENT).encode()), "UnitCommitment.jl.* Unpack it"),
        ("a.xml", b'<network xmlns="http://www.powsybl.org/schema/iidm/1_0"/>', r'powsybl.*save\("a.mat"'),
        ("a.nc", b"\x89HDF\0network_pypsa_version", "PyPSA"),
        ("a.txt", b"title\nBUS DATA FOLLOWS", "IEEE CDF.*cdf2mpc"),
        ("a.py", b"ppc['baseMVA'] = 100", "PYPOWER"),
        ("A.PWB", b"\0\1", "PowerWorld"),
        ("a.xlsx", ["network", "buses"], "PyPSA"),
        ("a.xlsx", ["Bus", "Slack"], "ANDES"),
        ("a.nc", b"\x89HDF\0wind speed", "is not a pandapower"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_the_format_is_named(tmp_path, name, content, message):
    path = tmp_path / name
    if isinstance(content, list):
        book = Workbook()
        for sheet in content:
            book.create_sheet(sheet)
        book.save(path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(gs.InputError, match=message):
        gs.load_study(path)


def test_a_folder_of_pypsa_on_the_command_line(tmp_path):
    for name in ("buses.csv", "generators.csv"):
        (tmp_path / name).write_text("name\na")
    result = command_line(f"run {tmp_path}")
    assert (result.exit_code, "format of PyPSA" in result.output) == (2, True)


def test_a_broken_pandapower_net_is_not_blamed_on_another_tool(tmp_path):
    net = two()
    net["source"] = POWERMODELS
    (tmp_path / "net.json").write_text(pp.to_json(net)[:-5])
    with pytest.raises(gs.InputError, match="the JSON is broken"):
        gs.load_study(tmp_path / "net.json")
