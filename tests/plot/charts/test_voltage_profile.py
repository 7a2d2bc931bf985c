import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandapower.topology as topology
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy import plot
from tests import feeders, nets
from tests.plot.pictures import callouts, drawn, legend, notes, part, parts

NAMES = ["grid", "busbar", "north 1", "north 2", "south", "coupled"]
KM = [0, 0, 2, 5, 7, 7]


@pytest.fixture(scope="module")
def ring():
    """From a busbar, 2 and 3 km to the north and 7 km to the south. The tie of 0.5 km between their ends is open."""
    net = nets.empty()
    pp.create_buses(net, 6, [110, 20, 20, 20, 20, 20], name=NAMES, min_vm_pu=[0.9, *[0.95] * 5], max_vm_pu=1.05)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    for name, first, second, km in (("N1", 1, 2, 2), ("N2", 2, 3, 3), ("S", 1, 4, 7), ("tie", 3, 4, 0.5)):
        pp.create_line_from_parameters(net, first, second, km, 0.4, 0.3, 0, 0.4, name=name)
    pp.create_switch(net, 4, 3, "l", closed=False)
    pp.create_switch(net, 4, 5, "b")
    pp.create_load(net, 3, 5.0, 1.0)
    pp.create_sgen(net, 5, 1.0)
    return net


@pytest.fixture(scope="module")
def check(ring):
    return gs.verify(ring)


def vm_pu(net, load_scaling=1.0, sgen_mw=1.0):
    net = copy.deepcopy(net)
    net.load["scaling"], net.sgen["p_mw"] = load_scaling, sgen_mw
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu.to_numpy()


def distances(ax):
    return part(ax, "buses").get_xdata().tolist()


def test_buses_lie_at_their_distance_along_closed_lines(ring, check):
    ax, expected_pu = drawn(plot.voltage_profile, check, render=True), vm_pu(ring)
    assert part(ax, "buses").get_xydata() == approx(np.column_stack([KM, expected_pu]), abs=1e-6)
    assert part(ax, "transformer").get_segments()[0] == approx(np.array([[0, 1], [0, expected_pu[1]]]), abs=1e-6)
    assert sorted(each[:, 0].tolist() for each in part(ax, "line").get_segments()) == [[0, 2], [0, 7], [2, 5]]
    assert {(0, 0.9), (0, 0.95), (7, 1.05)} < set(map(tuple, part(ax, "limits").get_xydata()))
    assert (ax.get_xlabel(), parts(ax, "mesh")) == ("Distance from the source (km)", [])


def test_a_mesh_is_measured_by_the_shortest_path_of_its_period(ring):
    check = gs.verify(gs.Study(ring, {("switch", "closed"): pd.DataFrame({0: [False, True]})}))
    assert distances(drawn(plot.voltage_profile, check, 0)) == KM
    ax = drawn(plot.voltage_profile, check, 1)
    assert distances(ax) == [0, 0, 2, 5, 5.5, 5.5]
    assert part(ax, "mesh").get_segments()[0][:, 0].tolist() == [0, 5.5]


def test_the_extreme_periods_and_the_worst_buses_are_named(ring):
    check = gs.verify(gs.Study(ring, {("load", "scaling"): [1, 2.2, 0, 1], ("sgen", "p_mw"): [1, 0, 9, 1]}))
    ax, low_pu, high_pu = drawn(plot.voltage_profile, check), vm_pu(ring, 2.2, 0), vm_pu(ring, 0, 9)
    assert legend(ax)[:2] == ["highest voltage,\nperiod 2", "lowest voltage,\nperiod 1"]
    assert [line.get_ydata() for line in parts(ax, "buses")] == [approx(low_pu, abs=1e-6), approx(high_pu, abs=1e-6)]
    assert part(ax, "too low").get_ydata() == approx(low_pu[low_pu < 0.95], abs=1e-6)
    assert callouts(ax)[0] == f'bus "north 2": {low_pu[3]:.3f} pu (limit 0.95)'
    assert callouts(ax)[-1] == f'bus "south": {high_pu[4]:.3f} pu (limit 1.05)'


@pytest.mark.parametrize(
    ("feeder", "km"),
    [
        ("north 1", [0, 0, 2, 5]),
        (("line", 1), [0, 0, 2, 5]),
        (("line", "S"), [0, 0, 7, 7]),
        (("bus", 5), [0, 0, 7, 7]),
        # The tie is fed from the north.
        ("tie", [0, 0, 2, 5]),
        ("busbar", KM),
    ],
)
def test_a_feeder_is_shown_with_the_path_to_its_source(check, feeder, km):
    assert distances(drawn(plot.voltage_profile, check, feeder=feeder)) == km


def test_a_bus_without_supply_is_counted(ring):
    net = copy.deepcopy(ring)
    net.line.at[1, "in_service"] = False
    check = gs.verify(net)
    ax = drawn(plot.voltage_profile, check)
    assert distances(ax) == [0, 0, 2, 7, 7]
    assert "1 bus is not supplied" in notes(ax)
    assert 'No source feeds bus 3 ("north 2")' in notes(drawn(plot.voltage_profile, check, feeder="north 2"))


def test_without_lengths_the_distance_counts_branches():
    net = nets.tri()
    nets.add_line(net, 2, pp.create_bus(net, 110), 50)
    pp.create_transformer(net, 3, pp.create_bus(net, 20), "25 MVA 110/20 kV")
    ax = drawn(plot.voltage_profile, net)
    assert distances(ax) == [0, 1, 1, 2, 3]
    assert "number of branches" in ax.get_xlabel()
    assert "no real line lengths" in notes(ax)


def test_three_windings_are_two_steps_from_the_bus_that_feeds_them():
    net = feeders.feeder("three")
    ax, (hv_pu, mv_pu, _, lv_pu) = drawn(plot.voltage_profile, net), vm_pu(net, sgen_mw=0.0)
    assert distances(ax) == [0, 0, 6, 0]
    drops = sorted(sorted(each[:, 1]) for each in part(ax, "transformer").get_segments())
    assert np.array(drops) == approx(np.array(sorted([[mv_pu, hv_pu], [lv_pu, hv_pu]])), abs=1e-6)


@pytest.mark.slow
def test_distances_are_pandapowers_across_four_voltage_levels():
    net = pn.example_multivoltage()
    ax, km = drawn(plot.voltage_profile, net), topology.calc_distance_to_bus(net, net.ext_grid.bus[0])
    assert distances(ax) == approx(km.sort_index().tolist())


def test_mistakes_are_named(ring, check):
    twins = copy.deepcopy(ring)
    twins.line.at[2, "name"] = "south"
    mistakes = {
        'Did you mean "north 2"': lambda: plot.voltage_profile(check, feeder="nort 2"),
        "feeder is 3. Give the name of a bus or a line, or a pair": lambda: plot.voltage_profile(check, feeder=3),
        "the net has no such line": lambda: plot.voltage_profile(check, feeder=("line", 9)),
        r'such as \("bus", 4\) or \("line", 2\)': lambda: plot.voltage_profile(twins, feeder="south"),
        "by DC power flow, which has no voltages": lambda: plot.voltage_profile(gs.verify(ring, "dc")),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(gs.InputError, match=message):
            mistake()
