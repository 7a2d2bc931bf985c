"""Network files against the nets that were saved in them."""

import json
import logging
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from gridstudy.base.errors import InputError
from gridstudy.files.networks.formats import read_network

pytestmark = pytest.mark.filterwarnings("error")

RTS_GMLC = Path(__file__).parents[4] / "shared/data/rts-gmlc/FormattedData/pandapower/pandapower_net.json"


@pytest.fixture(scope="module")
def saved():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, name=["Süd", "Nord"], index=[4, 9])
    pp.create_ext_grid(net, 4)
    pp.create_line(net, 4, 9, 10, "149-AL1/24-ST1A 110.0")
    pp.create_gen(net, 9, 12.5, min_up_h=3.0)
    net.gen["startup_costs"] = [[[1, 50.0], [8, 90.0]]]
    ConstControl(net, "gen", "p_mw", 0, profile_name="a", data_source=DFData(pd.DataFrame({"a": [1.5, 2.5]})))
    net["notes"] = ["An earlier note."]
    net["surveyed"] = np.False_
    return pp.to_json(net)


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8", name="net.json"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_network(tmp_path / name)

    return read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_saved_net_comes_back_whole(read, saved, encoding):
    net = read(saved, encoding, "NET.JSON")
    assert net.bus["name"].to_dict() == {4: "Süd", 9: "Nord"}
    assert net.gen.loc[0, ["p_mw", "min_up_h", "startup_costs"]].tolist() == [12.5, 3, [[1, 50], [8, 90]]]
    assert net.controller.object[0].data_source.df.a.tolist() == [1.5, 2.5]
    assert net["notes"] == ["An earlier note."]
    assert net["surveyed"] is False


@pytest.mark.skipif(not RTS_GMLC.exists(), reason="needs RTS-GMLC in ../shared/data")
def test_an_old_format_is_converted_quietly(caplog):
    with caplog.at_level(logging.INFO):
        net = read_network(RTS_GMLC)
    assert not caplog.records
    assert (len(net.bus), net.load.p_mw.sum()) == (73, 8550)
    assert "converted" in net["notes"][0]


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    (tmp_path / "site_plugin.py").write_text("class ConstControl: ...")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    assert "site_plugin" not in sys.modules


@pytest.mark.usefixtures("plugin")
@pytest.mark.parametrize("old_layout", [False, True])
def test_a_controller_from_another_package_is_left_out_unimported(read, saved, old_layout):
    content = json.loads(saved.replace("pandapower.control.controller.const_control", "site_plugin"))
    content["_object"]["hook"] = {"_module": "site_plugin", "_class": "function", "_object": "run"}
    if old_layout:
        content["_object"] = json.dumps(content["_object"])
    net = read(json.dumps(content))
    assert net.controller.empty
    assert "site_plugin.ConstControl, site_plugin.run" in net["notes"][-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "net.json is empty"),
        ('{\n"bus": [1,\n', "net.json, line 3: the JSON is broken"),
        ("[1, 2]", "not a pandapower net"),
        ('{"demand": [1]}', "not a pandapower net"),
        ('{"bus": [1]}', "bus table is not in pandapower's form"),
        ('{"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": {}}', "no buses"),
    ],
)
def test_other_json_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_table_is_not_fetched_from_another_file(read, saved, tmp_path):
    content = json.loads(saved)
    (tmp_path / "bus.json").write_text(content["_object"]["bus"]["_object"])
    content["_object"]["bus"]["_object"] = str(tmp_path / "bus.json")
    with pytest.raises(InputError, match="the JSON is broken"):
        read(json.dumps(content))


def test_a_newer_format_asks_for_an_update(read, saved):
    content = json.loads(saved)
    content["_object"].update(version="99.0.0", format_version="99.0.0")
    with pytest.raises(InputError, match="update pandapower"):
        read(json.dumps(content))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("net.p", r'from_pickle\("net.p"\)'),
        ("net.pickle", "can run code"),
        ("net.csv", "--profile"),
        ("net.abc", "net.abc is not a pandapower .* MATPOWER .* or UCTE"),
        ("net.json", "no such file"),
        ("net.m", "no such file"),
    ],
)
def test_unreadable_paths_name_the_mend(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_network(tmp_path / name)


def test_a_controller_as_pandapower_2_1_wrapped_it(read, saved):
    content = json.loads(saved)
    table = json.loads(content["_object"]["controller"]["_object"])
    cell = table["data"][0][0]
    state = json.loads(cell["_object"]) | {"_init": {}}
    cell["_object"] = json.dumps(
        {"_module": cell["_module"], "_class": cell["_class"], "has_net": True, "_state": state}
    )
    content["_object"]["controller"]["_object"] = json.dumps(table)
    assert read(json.dumps(content)).controller.object[0].data_source.df.a.tolist() == [1.5, 2.5]
