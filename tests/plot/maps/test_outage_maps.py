import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy import plot
from tests import nets
from tests.plot.maps.reading import arrow_directions, loadings, placed, spots, texts, tri_with_spur
from tests.plot.pictures import drawn, notes, part, parts


def results_without(net, line):
    net.line["in_service"] = net.line.index != line
    pp.runpp(net, numba=False)
    return net.res_line.copy(), net.res_bus.vm_pu.copy()


@pytest.mark.slow
def test_the_worst_of_all_outages_is_that_of_pandapower_run_for_each(case30):
    net = case30.study.net
    solved = {line: results_without(net, line) for line in net.line.index}
    solved = {line: results for line, results in solved.items() if results[1].notna().all()}
    percent, p_mw = (
        pd.DataFrame({line: lines[column] for line, (lines, _) in solved.items()})
        for column in ("loading_percent", "p_from_mw")
    )
    check = gs.verify(
        case30.study, outages=[("line", line) for line in solved], enforce_q_lims=False, enforce_p_lims=False
    )
    ax = drawn(plot.loading_map, check, 1, outage="worst", arrows=True, buses="voltage")
    assert loadings(ax) == pytest.approx(sorted(percent.max(axis=1)), abs=1e-4)
    worst_mw = pd.Series({line: p_mw.at[line, outage] for line, outage in percent.idxmax(axis=1).items()})
    assert arrow_directions(ax, net) == np.sign(worst_mw[worst_mw.abs() > 1e-6]).to_dict()
    assert part(ax, "bus colours").get_array().min() == pytest.approx(min(vm.min() for _, vm in solved.values()))


@pytest.mark.slow
def test_the_worst_names_its_outage_and_period(spur):
    ax = drawn(plot.loading_map, gs.verify(spur, "dc", outages=[("line", 0), ("line", 2), ("line", 3)]), outage="worst")
    # All 160 MW go by a-c at 80 MVA, or else round by b at 500 MVA.
    assert loadings(ax) == pytest.approx([20, 32, 32, 200])
    assert texts(ax, "callout") == ["line 2 (0 to 2): 200.0 % without line 0 (0 to 1) period 1"]
    assert "Of 3 outages, 1 splits the net." in notes(ax)
    assert arrow_directions(ax, spur.net) == {0: 1, 1: 1, 2: 1, 3: 1}


def test_the_worst_has_arrows_where_only_pandapower_solves():
    net = tri_with_spur()
    net.line.loc[1, ["from_bus", "to_bus"]] = 2, 1
    check = gs.verify(net, outages=[("line", 2)], algorithm="iwamoto_nr")
    assert not check.replay.uses_engine
    assert arrow_directions(drawn(plot.loading_map, check, outage="worst"), net) == {0: 1, 1: -1, 3: 1}


def test_a_branch_within_the_studys_own_emergency_limit_is_named_with_its_outage():
    net = tri_with_spur()
    net.gen["max_p_mw"], net.line.loc[2, "max_loading_percent"] = 0.0, 150.0
    net.line["max_loading_percent_nminus1"] = 210.0
    schedule = gs.dispatch(gs.Study(net, features=[gs.Contingencies([("line", 1)])]))
    ax = drawn(plot.loading_map, schedule, outage="worst")
    assert texts(ax, "callout") == ["line 2 (0 to 2): 200.0 % without line 1 (1 to 2)"]
    assert notes(ax) == "No branch is over its limit. The check has 1 outage. The emergency limit is 210 %."


@pytest.mark.parametrize("outage", [("line", 35), "line 35 (28 to 27)"])
def test_one_outage_is_pandapowers_power_flow_without_it(case30, outage):
    net = case30.study.net
    lines, vm_pu = results_without(net, 35)
    ax = drawn(plot.loading_map, case30, 1, outage=outage, arrows=True, buses="voltage")
    assert loadings(ax) == pytest.approx(sorted(lines.loading_percent.drop(35)), abs=1e-4)
    assert arrow_directions(ax, net) == np.sign(lines.p_from_mw[lines.p_from_mw.abs() > 1e-6]).to_dict()
    assert part(ax, "bus colours").get_array().tolist() == pytest.approx(vm_pu.tolist())
    assert ax.get_title() == "AC loading without line 35 (28 to 27), period 1"
    assert texts(ax, "callout")[0] == "line 35 (28 to 27): lost"


def test_a_bare_net_has_arrows_after_an_outage_and_the_emergency_voltage_band():
    net = tri_with_spur()
    net.bus["min_vm_pu"], net.bus["min_vm_nminus1_pu"] = 0.999, [0.9, 0.9, 0.9, 0.998]
    net.line.loc[1, ["from_bus", "to_bus"]] = 2, 1
    ax = drawn(plot.loading_map, net, outage=("line", 2))
    assert arrow_directions(ax, net) == {0: 1, 1: -1, 3: 1}
    assert spots(ax, "voltage too low") == [[2, 6]]
    assert f"bus 3: {results_without(net, 2)[1][3]:.3f} pu (limit 0.998)" in texts(ax, "callout")


@pytest.mark.parametrize("flow", ["ac", "dc"])
def test_a_group_is_crossed_out_and_what_it_cuts_off_is_dead(spur, flow):
    check = gs.verify(spur, flow, outages={"storm": [("line", 1), ("line", 2), ("gen", 0)]})
    ax = drawn(plot.loading_map, check, outage="storm", render=True)
    assert sorted(spots(ax, "lost")) == [[1, 1.5], [3, 1.5], [4, 0]]
    assert spots(ax, "dead bus") == [[2, 3], [2, 6]]
    assert part(ax, "dead branch").get_segments()[0].tolist() == [[2, 3], [2, 6]]
    assert "2 buses are cut off." in notes(ax)


def test_of_two_circuits_one_is_lost_and_the_other_carries_all():
    net = placed(nets.double_circuit(as_parallel=True), [(0, 0), (1, 0)])
    ax = drawn(plot.loading_map, gs.verify(net, "dc"), outage="line 0")
    assert loadings(ax) == pytest.approx([100 * 100 / 60])
    assert len(part(ax, "lost branch").get_segments()) == 1
    assert "line 0 (0 to 1): 1 of 2 circuits lost" in texts(ax, "callout")


def test_an_outage_without_a_solution_is_no_all_clear():
    net = nets.two(with_gen=False)
    nets.add_line(net, 0, 1, 60, x_ohm=500)
    net.line["max_i_ka"] *= 10
    check = gs.verify(net, outages="all")
    ax = drawn(plot.loading_map, check, outage="line 0")
    assert not parts(ax, "loading")
    assert notes(ax).startswith("After the outage, the power flow did not converge")
    assert "did not converge without line 0 (0 to 1)." in notes(drawn(plot.loading_map, check, outage="worst"))
