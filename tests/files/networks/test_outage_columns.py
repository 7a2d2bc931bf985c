"""The columns by which the readers say what goes out together, and where a power flow starts."""

import pandas as pd
import pytest

from gridstudy.files.networks.formats import read_network
from gridstudy.files.networks.pandapower_json import json_of
from tests.files.networks import test_cgmes, test_ucte
from tests.files.networks.psse_texts import BUSES, branch, rates, raw_text, read, trafo, winding
from tests.files.networks.test_bus_branch import read_case


@pytest.fixture(scope="module")
def raw_net(tmp_path_factory):
    three = [winding(34)] * 3
    text = raw_text(
        34,
        bus=[BUSES[0], "2,'SOUTH',230,1,1,1,1,0.97,-4.5", *BUSES[2:], "5,'BAR',230"],
        # pandapower cannot give this load its shares, so its admittance is a ward too.
        load=["2,'1',1,1,1,50,20,0,0,4,0", "5,'1',1,1,1,10,2"],
        branch=[
            branch(34, "1,3"),
            branch(34),
            branch(34, "2,5", z="0,0.0001,0.02"),
            branch(34, "1,5", shunts="0,0,0,-0.3"),
        ],
        device=[f"2,5,'@1',0.0001,{rates(34, 100)},1,1,1,2,'BREAKER'"],
        trafo=[
            trafo("2,3,0", "0,0.1,100", winding(34), "1,0"),
            trafo("2,3,4", "0,0.1,100,0,0.2,100,0,0.25,100", *three, magnetising="0,-0.02", status=3),
            trafo("3,4,0", "0,0.1,100", winding(34), "1,0", magnetising="0,-0.01"),
        ],
    )
    return read(tmp_path_factory.mktemp("raw"), text)


def owners(net, table):
    """The name of each row's branch."""
    labels = [None if pd.isna(label) else label.split() for label in net[table].goes_out_with]
    return [label and (label[0], net[label[0]]["name"][int(label[1])]) for label in labels]


def test_a_ward_made_of_a_branch_names_it(raw_net):
    assert owners(raw_net, "ward") == [
        *[("switch", "2 to 5 ckt 1")] * 2,
        ("line", "1 to 5 ckt 1"),
        ("trafo", "3 to 4 ckt 1"),
        ("trafo3w", "2 to 3 to 4 ckt 1"),
        None,
    ]


def test_only_a_switch_made_of_a_branch_is_one(raw_net):
    assert raw_net.switch.et.tolist() == ["b", "b", "t3"]
    assert raw_net.switch.is_branch.dtype == bool
    assert raw_net.switch.is_branch.tolist() == [True, False, False]
    assert raw_net.switch.in_ka[0] == pytest.approx(200 / 230 / 3**0.5)


def test_a_saved_net_keeps_the_columns(raw_net, tmp_path):
    (tmp_path / "saved.json").write_text(json_of(raw_net), encoding="utf-8")
    again = read_network(tmp_path / "saved.json")
    assert owners(again, "ward") == owners(raw_net, "ward")
    assert again.switch.is_branch.tolist() == [True, False, False]
    assert again.bus.loc[1, ["stored_vm_pu", "stored_va_degree"]].tolist() == [0.97, -4.5]


def test_a_matpower_case_has_its_voltages_and_the_owners_of_its_charging(tmp_path):
    net = read_case(
        tmp_path,
        "3 1 0 0 0 0 1 0 0 115 1 1.1 0.9; 1 3 0 0 0 0 1 1.02 0 230 1 1.1 0.9; 2 1 50 20 0 9 1 0.96 -7 115 1 1.1 0.9",
        "2 3 0 0.1 0.1 0 0 0 0 0 1; 1 3 0 0.1 0 0 0 0 1.05 0 1; 1 2 0 0.1 0.05 0 0 0 1.025 0 1",
    )
    assert owners(net, "shunt") == [None, ("trafo", "1 to 2"), ("trafo", "1 to 2")]
    stored = net.bus[["stored_vm_pu", "stored_va_degree"]]
    assert stored.loc[[0, 1]].to_numpy().tolist() == [[1.02, 0], [0.96, -7]]
    assert stored.loc[2].isna().all()


def test_a_ucte_line_of_no_impedance_is_a_branch_and_a_coupler_is_none(tmp_path):
    added = "DNORD_11 DSUED_11 2 2      0      0        0   2000\nDNORD_11 DSUED_11 3 0      0      0        0   1500\n"
    (tmp_path / "case.uct").write_text(test_ucte.TEXT.replace("##T\n", f"{added}##T\n"), encoding="utf-8")
    switch = read_network(tmp_path / "case.uct").switch
    assert dict(zip(switch.in_ka, switch.is_branch, strict=True)) == {2.0: False, 1.5: True}


def test_a_cgmes_set_has_its_voltages_and_its_lines_of_no_impedance(tmp_path):
    cim = test_cgmes.Set()
    cim.add("ACLineSegment", "jumper", "A", "B", r=0, x=0)
    cim.add("Breaker", "breaker", "A", "B", open="true")
    cim.add("SvVoltage", "solved", TopologicalNode="C", v=19, angle=-6)
    (tmp_path / "case.zip").write_bytes(test_cgmes.zipped(cim.texts()))
    net = read_network(tmp_path / "case.zip")
    assert dict(zip(net.switch["name"], net.switch.is_branch, strict=True)) == {"jumper": True, "breaker": False}
    stored = net.bus.set_index("name")[["stored_vm_pu", "stored_va_degree"]].dropna()
    assert stored.T.to_dict("list") == {"C": [0.95, -6]}
