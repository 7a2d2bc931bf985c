import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy import plot
from tests import nets
from tests.plot.pictures import cells, column_names, drawn, notes, parts, remarks, row_names

AB, BC, AC = "line 0 (0 to 1)", "line 1 (1 to 2)", "line 2 (0 to 2)"


def table(ax, gid="loading"):
    """The cells that have a value, by the names of their row and their column."""
    values = cells(ax, gid)
    return {(row_names(ax)[row], column_names(ax)[at]): values[row, at] for row, at in np.argwhere(np.isfinite(values))}


@pytest.fixture(scope="module")
def triangle():
    """The grid feeds 60 and then 105 MW, two thirds of it over a-c, which may carry 96 MW after an outage."""
    return gs.verify(
        nets.with_load(nets.tri(), [60.0, 105.0], gs.Contingencies(emergency_factor=1.2)), "dc", outages=True
    )


def test_each_cell_is_the_worst_loading_after_its_outage(triangle):
    ax = drawn(plot.outage_matrix, triangle, render=True)
    expected = {("intact net", AC): 87.5, ("intact net", AB): 7, ("intact net", BC): 7, (AC, AB): 21, (AC, BC): 21}
    assert table(ax) == approx(expected | {(AB, AC): 131.25, (AB, BC): 0, (BC, AC): 131.25, (BC, AB): 0}, abs=1e-6)
    assert set(table(ax, "over its limit")) == {(AB, AC), (BC, AC)}
    assert (row_names(ax)[-1], column_names(ax)[0], len(parts(ax, "lost"))) == (AC, AC, 3)
    assert [text.get_text() for text in parts(ax, "figure") if text.get_weight() == "bold"] == ["131", "131"]
    assert "Of 3 outages, 2 break a limit." in notes(ax)
    assert "The emergency limit is 120 %." in notes(ax)


def test_one_period_has_its_own_ranking():
    # In the first period the gen at b feeds all of the load, which loads a-c only if b-c is lost.
    profiles = {("gen", "p_mw"): [100.0, 0.0], ("load", "p_mw"): [100.0, 105.0]}
    check = gs.verify(gs.Study(nets.tri(), profiles), "dc", outages=[("line", 0), ("line", 1)])
    ax = drawn(plot.outage_matrix, check, 0, top=1)
    assert (row_names(ax), table(ax)[BC, AC]) == (["intact net", BC], approx(125))
    assert "Of 2 outages, 1 breaks a limit. The worst 1 is shown." in notes(ax)


def test_limits_that_differ_get_a_row_and_the_intact_net_keeps_the_usual_one():
    net = nets.tri()
    net.line["max_loading_percent_nminus1"] = [110.0, 110.0, 200.0]
    ax = drawn(plot.outage_matrix, gs.verify(net, "dc", outages=True))
    assert table(ax, "over its limit") == approx({("intact net", AC): 125})
    assert (row_names(ax)[-1], [text.get_text() for text in parts(ax, "limit")]) == (
        "emergency limit",
        ["200", "110", "110"],
    )


def test_an_overload_that_the_outage_leaves_as_it_was_is_pale():
    net = nets.tri()
    nets.add_line(net, 0, pp.create_bus(net, 110), 50)
    ax = drawn(plot.outage_matrix, gs.verify(net, "dc", outages=True))
    assert set(table(ax, "inherited")) == {("line 3 (0 to 3)", AC)}


def test_loadings_and_voltages_are_pandapowers():
    net = pn.case30()
    ax = drawn(plot.outage_matrix, gs.Study(net, features=[gs.Contingencies([("line", 9)])]))
    assert row_names(ax) == ["intact net", "line 9 (6 to 8)"]
    net.line.at[9, "in_service"] = False
    pp.runpp(net, numba=False)
    shown = [int(name.split()[1]) for name in column_names(ax)]
    assert np.nan_to_num(cells(ax, "loading")[1]) == approx(net.res_line.loading_percent[shown].to_numpy(), abs=1e-4)
    assert shown[0] == net.res_line.loading_percent.idxmax()
    assert remarks(ax) == {"line 9 (6 to 8)": f"low voltage at bus 8: {net.res_bus.vm_pu.min():.3f} pu"}


def test_outages_without_a_solution_and_those_that_split_the_net_are_said_so():
    # One line of 10 ohm carries at most 110^2 / 20 = 605 MW.
    net = nets.two(with_gen=False)
    nets.add_line(net, 0, 1, 60)
    nets.add_line(net, 0, pp.create_bus(net, 110), 50)
    nets.add_line(net, 0, 1, 60, in_service=False)
    pp.create_load(net, 2, 12.0)
    study = nets.with_load(net, [50.0, 800.0])
    said = {"line 2 (0 to 2)": "splits the net, 12.00 MW of load lost", "line 3 (0 to 1)": "not in service"}
    for period, words in ((None, "no solution in 1 of 2 periods"), (1, "no solution")):
        ax = drawn(plot.outage_matrix, study, period)
        assert remarks(ax) == said | {"line 0 (0 to 1)": words, "line 1 (0 to 1)": words}
        assert "2 have no solution and 1 splits the net" in notes(ax)


def test_low_axes_get_fewer_outages_and_only_the_gist_of_their_remarks():
    net = nets.two(with_gen=False)
    for _ in range(5):
        nets.add_line(net, 0, pp.create_bus(net, 110, max_vm_pu=1.01), 50)
    # The load pulls the voltage at its bus down, until its line is lost.
    net.ext_grid.bus, net.ext_grid.vm_pu, net.load.q_mvar = 2, 1.02, 30.0
    net.bus.at[2, "max_vm_pu"] = 1.1
    ax = drawn(plot.outage_matrix, net, size_in=(9, 1))
    assert "The worst 3 are shown. The axes are too low for more." in notes(ax)
    assert remarks(ax)["line 0 (0 to 1)"] == "splits the net; high voltage"


@pytest.mark.slow
def test_corrective_moves_are_replayed():
    schedule = gs.dispatch(
        nets.with_load(nets.double_circuit(), [50.0, 100.0], gs.Contingencies(corrective_minutes=10))
    )
    ax = drawn(plot.outage_matrix, gs.verify(schedule, "dc", outages=True), 1)
    assert np.nanmax(cells(ax, "loading"), axis=1) == approx([250 / 3, 100, 100])
    assert "Of 2 outages, none breaks a limit" in notes(ax)
    assert "after the corrective moves" in notes(ax)


def test_mistakes_are_named(triangle, tri_day):
    mistakes = {
        r"without outages. Give verify\(..., outages=": lambda: plot.outage_matrix(gs.verify(tri_day, "dc")),
        "number of outages to show": lambda: plot.outage_matrix(triangle, top=0),
        "There is no period 2": lambda: plot.outage_matrix(triangle, 2),
    }
    for message, mistake in mistakes.items():
        with pytest.raises(gs.InputError, match=message):
            mistake()


def test_an_outage_that_only_inherits_an_overload_gives_way_to_one_that_causes_one():
    # The spur is at 200 % whatever happens, and the loss of a-b puts 90 MW on a-c.
    net = nets.tri()
    net.load.p_mw = 90.0
    nets.add_line(net, 0, pp.create_bus(net, 110), 10)
    pp.create_load(net, 3, 20.0)
    check = gs.verify(net, "dc", outages=[("line", 2), ("line", 0)])
    assert row_names(drawn(plot.outage_matrix, check, top=1)) == ["intact net", AB]
    assert "The worst 1 is shown" in notes(drawn(plot.outage_matrix, check, top=1))


def test_a_voltage_of_the_intact_net_is_repeated_only_where_the_outage_worsens_it():
    net = nets.double_circuit()
    net.gen.in_service, net.load.p_mw, net.load.q_mvar = False, 10.0, 30.0
    net.bus["min_vm_pu"] = 0.99
    nets.add_line(net, 0, pp.create_bus(net, 110), 50)
    ax = drawn(plot.outage_matrix, gs.verify(net, outages=[("line", 0), ("line", 2)]))
    assert {name for name, remark in remarks(ax).items() if "low voltage" in remark} == {"intact net", AB}
