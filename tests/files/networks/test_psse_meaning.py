"""The net of a RAW file obeys the equations that the format defines."""

import numpy as np
import pandapower as pp
import pytest

import gridstudy as gs
from gridstudy.files.networks.matpower.case import read_matpower
from gridstudy.files.networks.psse.case import read_psse
from gridstudy.files.networks.psse.syntax import parse_raw
from tests.files.networks.psse_texts import (
    BUSES,
    THREE_LOADS,
    branch,
    fed_mva,
    gen,
    has_note,
    raw_text,
    read,
    slack_mva,
    slow,
    switched,
    voltages,
    whole_grid,
)


@pytest.mark.parametrize("versions", [(33, 30, 32, 34, 35), slow((33, 29, 31))], ids=str)
@pytest.mark.slow
def test_every_version_gives_the_same_grid(tmp_path, versions):
    first, *others = (read(tmp_path, whole_grid(version)) for version in versions)
    expected = voltages(first)
    for net in others:
        assert voltages(net) == pytest.approx(expected, abs=1e-12)
        for element, column in (("gen", "max_p_mw"), ("line", "rate_c_mva"), ("trafo", "tap_max"), ("shunt", "step")):
            assert net[element][column].equals(first[element][column])
        assert net.bus.loc[2, ["area", "zone", "stored_vm_pu"]].tolist() == [4, 5, 0.98]


@pytest.mark.parametrize("to_kv", [230, slow(220)])
@pytest.mark.parametrize(("from_y", "to_y"), [(0.01 - 0.2j, 0.02 + 0.1j), (0.01 - 0.1j, 0.01 - 0.1j)])
def test_a_branch_and_its_shunts(tmp_path, to_kv, from_y, to_y):
    shunts = f"{from_y.real},{from_y.imag},{to_y.real},{to_y.imag}"
    text = raw_text(bus=[BUSES[0], f"2,'',{to_kv}"], branch=[branch(ends="1,-2", shunts=shunts)], shunt=["2,'1',1,3,7"])
    v = voltages(net := read(tmp_path, text))
    shunt_pu = np.array([from_y, to_y + 0.03 + 0.07j]) + 0.02j
    mva = 100 * v * np.conj((v - v[::-1]) / (0.01 + 0.1j) + shunt_pu * v)
    assert mva == pytest.approx([slack_mva(net), -50 - 20j], abs=1e-5)


@pytest.mark.parametrize(
    ("loads", "other_mva"),
    [
        slow(["2,'1',1,1,1,10,4,20,6,30,-8"], 0),
        (["2,'1',1,1,1,10,4", "2,'2',1,1,1,0,0,20,6,30,-8", "2,'3',0,1,1,0,0,99,9"], 0),
        slow(["2,'1',1,1,1,10,4,20,6,30,-8,1,1,0,7,2,0"], 0),
        (["2,'1',1,1,1,10,4,0,0,30,-8,1,1,0,7,2,1"], 7 + 2j),
    ],
)
def test_loads_depend_on_voltage(tmp_path, loads, other_mva):
    v = voltages(read(tmp_path, raw_text(35, load=loads, branch=[branch(35, z="0,0.3,0")])))
    drawn_mva = 10 + 4j + (0 if other_mva else 20 + 6j) * abs(v[1]) + (30 + 8j) * abs(v[1]) ** 2
    assert fed_mva(v, [1, 1], [0.15j] * 2)[1] == pytest.approx(other_mva - drawn_mva, abs=1e-5)


@pytest.mark.parametrize(
    ("binit", "blocks", "levels"),
    [
        (20, [(3, 10)], [0, 10, 20, 30]),
        slow(-25, [(2, -25)], [0, -25, -50]),
        (-5, [(2, -5), (1, -15)], [0, -5, -10, -25]),
        slow(12.5, [(2, 10)], [0, 10, 12.5, 20]),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")  # pandapower divides a table's row by its step
def test_a_switched_shunt_has_each_of_its_steps(tmp_path, binit, blocks, levels):
    net = read(tmp_path, raw_text(shunt=["1,'1',1,0,5"], switched=[switched(binit=binit, blocks=blocks)]))
    assert (levels[int(net.shunt.step[1])], net.shunt.max_step[1]) == (binit, len(levels) - 1)
    for step, level in enumerate(levels):
        net.shunt.loc[1, "step"] = step
        v = voltages(net)
        fed = fed_mva(v, [1, 1], [0.005 + 0.05j] * 2)[1]
        assert fed == pytest.approx(-50 - 20j + 1j * (level + 2) * abs(v[1]) ** 2, abs=1e-5)


def test_reactors_and_capacitors_are_a_shunt_each(tmp_path):
    net = read(tmp_path, raw_text(35, switched=[switched(35, binit=20, blocks=[(1, -15), (3, 10)])]))
    assert net.shunt[["name", "q_mvar", "step", "max_step"]].to_numpy().tolist() == [
        ["2 SOUTH switched shunt 1 reactors", 15, 0, 1],
        ["2 SOUTH switched shunt 1 capacitors", -10, 2, 3],
    ]


def test_zero_impedance_lines_and_switching_devices(tmp_path):
    buses = [*BUSES[:2], "3,'',230", "4,'',230"]
    devices = ["2,3,'1',0.0002,400,0,0,0,0,0,0,0,0,0,0,0,1,1,1,2", "1,3,'1',0.0001" + ",0" * 13, "3,4,'1',0.01"]
    lines = [branch(34), branch(34, "2,3", "0,0,0")]
    net = read(tmp_path, raw_text(34, bus=buses, load=THREE_LOADS, branch=lines, device=devices))
    v = voltages(net)
    assert net.switch.closed.tolist() == [True, True, False]
    assert net.switch.in_ka[1] == pytest.approx(400 / 230 / 3**0.5)
    assert v[1] == v[2]
    assert fed_mva(v[2:], [1, 1], [0.005j] * 2)[1] == pytest.approx(-10 - 5j, abs=1e-5)


@pytest.mark.parametrize("order", ["1,10,510,500", slow("1,10,-500,500"), slow("2,10,1000,500"), "1,10,510,505,0,5"])
def test_a_two_terminal_dc_line(tmp_path, order):
    """1 kA from 510 kV to 500 kV. Without commutating reactance, the power factor is the cosine of the angle."""
    ends = ["1,2,20,20,0,0,230", "2,2,30,30,0,0,230"]
    net = read(tmp_path, raw_text(dc=[f"'POLE',{order}", *ends]))
    assert net.sgen.p_mw.tolist() == pytest.approx([-510, 500])
    assert net.sgen.q_mvar.tolist() == pytest.approx([-510 * 0.36397023, -500 / 3**0.5])
    assert not net.sgen.controllable.any()


def test_a_vsc_dc_line(tmp_path):
    """1 kA from 100 kV to 98 kV, and each converter loses 0.5 MW and 0.5 MW per kA."""
    net = read(tmp_path, raw_text(vsc=["'LIGHT',1,2", "1,1,2,100,1,500,0.5", "2,2,1,97,1.03,500,0.5"]))
    assert net.sgen.p_mw.tolist() + net.gen.p_mw.tolist() == pytest.approx([-101, 97])
    assert abs(voltages(net)[1]) == pytest.approx(1.03)


def test_units_at_one_bus(tmp_path):
    units = [gen(bus=2, id=1, status=0, vs=0.9), gen(bus=2, id=2, pg=9, vs=1.0), gen(bus=2, id=3, pt=40, pb=4, vs=1.01)]
    wind = gen(bus=2, id="W", pg=8, wind="3,-0.8")
    net = read(tmp_path, raw_text(bus=[BUSES[0], "2,'SOUTH',230,2"], gen=[gen(), *units, wind]))
    assert net.gen[["name", "p_mw", "vm_pu"]].to_numpy().tolist() == [["2 SOUTH unit 2", 9, 1.01]]
    assert net.sgen.loc[1, ["min_p_mw", "max_p_mw", "max_q_mvar", "shares_q_mvar"]].tolist() == [4, 40, 900, True]
    assert net.sgen.loc[2, ["q_mvar", "min_q_mvar", "max_q_mvar"]].tolist() == pytest.approx([-6] * 3)
    assert has_note(net, "bus 2 differ in VS")


@pytest.mark.parametrize(
    ("stored", "unit", "vm_pu", "note"),
    [
        ("0.99,-3", {"ireg": 1}, 0.99, "regulates another bus"),
        ("1,0", {"ireg": 1}, 1.02, "no solved voltages"),
        ("0.99,-3", {"qg": 30, "qt": 30}, 0.99, "at a reactive limit in the file"),
        ("0.99,-3", {"ireg": 77}, 1.02, "not in the file"),
    ],
)
def test_voltage_set_points(tmp_path, stored, unit, vm_pu, note):
    net = read(tmp_path, raw_text(bus=[BUSES[0], f"2,'',230,2,1,1,1,{stored}"], gen=[gen(), gen(bus=2, **unit)]))
    assert (net.gen.vm_pu[0], net.gen.psse_vs_pu[0]) == (vm_pu, 1.02)
    assert has_note(net, "2 unit 1", note)


def test_each_island_has_a_slack(tmp_path):
    buses = [*BUSES[:2], "3,'',115,2", "4,'',115,2"]
    units = [gen(), gen(bus=3, pt=10), gen(bus=4, pt=80)]
    net = read(tmp_path, raw_text(bus=buses, gen=units, load=THREE_LOADS, branch=[branch(), branch(ends="3,4")]))
    assert net.ext_grid.bus.tolist() == [0, 3]
    assert has_note(net, "4 unit 1 is made the slack")


@pytest.mark.slow
def test_the_engine_agrees_with_pandapower(tmp_path):
    net = read(tmp_path, whole_grid().replace(gen(33, 2, id=2, pg=5, qg=1, vs=1.01) + "\n", ""))
    assert gs.verify(gs.Study(net))["bus", "vm_pu"].iloc[0].tolist() == pytest.approx(abs(voltages(net)), abs=1e-7)


@pytest.mark.slow
def test_rts_gmlc_solves_like_its_matpower_case(rts_gmlc):
    net = read_psse(rts_gmlc / "FormattedData/PSSE/RTS-GMLC.RAW")
    twin = read_matpower(rts_gmlc / "FormattedData/MATPOWER/RTS_GMLC.m")
    assert abs(voltages(net)) == pytest.approx(abs(voltages(twin)), abs=1e-3)


@pytest.mark.slow
def test_rts_gmlc_has_the_stored_voltages_of_another_dispatch(rts_gmlc):
    """The generators' buses give those of all others, but for the slack's two neighbours without a generator."""
    net = read_psse(path := rts_gmlc / "FormattedData/PSSE/RTS-GMLC.RAW")
    assert has_note(net, "no solution for its generators")
    for element in ("ext_grid", "gen", "sgen"):
        net[element] = net[element].iloc[:0]
    for bus in {110, 111, *parse_raw(path).table("generator").query("status == 1").i - 1}:
        pp.create_ext_grid(net, bus, net.bus.psse_vm_pu[bus], net.bus.psse_va_degree[bus])
    assert abs(voltages(net)) == pytest.approx(net.bus.psse_vm_pu.to_numpy(), abs=1e-4)


def test_a_dc_line_runs_below_a_voltage_that_its_rectifier_cannot_reach(tmp_path):
    # Without a commutating reactance, a converter's power factor is its DC voltage over the ideal one.
    dc = ["'POLE',2,10,200,250", "1,1,40,10,0,0,230,0.6,0.9,1.1,0.9", "2,1,60,15,0,0,230,0.9,1,1.1,0.9"]
    net = read(tmp_path, raw_text(dc=dc))
    rectifier_ideal_kv, inverter_ideal_kv = 3 * 2**0.5 / np.pi * 230 * np.array([0.6 / 0.9, 0.9])
    rectifier_kv = rectifier_ideal_kv * np.cos(np.radians(10))
    assert net.sgen.p_mw.tolist() == pytest.approx([-0.2 * rectifier_kv, 0.2 * (rectifier_kv - 2)])
    assert np.hypot(net.sgen.p_mw[1], net.sgen.q_mvar[1]) == pytest.approx(0.2 * inverter_ideal_kv)
    assert has_note(net, "POLE", "cannot reach VSCHD")
