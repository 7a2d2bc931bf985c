"""What `verify` makes of outages: the verdict, and the table with a row for each."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.contingency import run_contingency

import gridstudy as gs
from tests.nets import add_line, two


def twin_lines():
    net = two()
    add_line(net, 0, 1, 60)
    net.gen.p_mw = 40.0
    return net


def test_lost_unit_is_made_up_by_the_slack():
    check = gs.verify(gs.dispatch(two()), "dc", outages=[("gen", 0)])
    assert check.violations[["element", "outage"]].to_numpy().tolist() == [["line", "gen 0"]]
    assert check.violations.value[0] == pytest.approx(100 * 100 / 60)
    assert check.outages.loc["gen 0", "generation_cut_off_mw"] == pytest.approx(40)


def test_units_share_a_loss_under_a_distributed_slack():
    net = two()
    net.gen.p_mw, net.gen["slack_weight"] = 10.0, 3.0
    pp.create_sgen(net, 1, 90.0)
    check = gs.verify(net, outages=[("sgen", 0)], distributed_slack=True)
    assert check.outages.max_loading_percent.item() == pytest.approx(100 * 22.5 / 60, abs=0.01)


def test_slack_beyond_its_limit_is_a_violation_unless_limits_are_turned_off():
    net = twin_lines()
    net.ext_grid.max_p_mw = 70.0
    check = gs.verify(net, "dc", outages=[("gen", 0)])
    assert check.violations[["element", "quantity", "value", "limit", "intact_value"]].to_numpy().tolist() == [
        ["ext_grid", "p_mw", pytest.approx(100), 70, pytest.approx(60)]
    ]
    check = gs.verify(net, "dc", outages=[("gen", 0)], enforce_p_lims=False)
    assert check.ok
    assert check.outages.slack_excess_mw.item() == pytest.approx(30)
    assert any("30 MW beyond its limits" in note for note in check.notes)


@pytest.mark.parametrize("flow", ["ac", "dc"])
def test_a_gen_takes_over_from_a_lost_slack(flow):
    row = gs.verify(twin_lines(), flow, outages=[("ext_grid", 0)]).outages.iloc[0]
    assert (row.periods_solved, row.load_cut_off_mw) == (1, 0)
    assert (row.generation_cut_off_mw, row.max_loading_percent) == pytest.approx((60, 0), abs=1e-5)


def test_blackout_fails_the_verdict():
    net = two(with_gen=False)
    net.load.p_mw = 50.0
    check = gs.verify(net, outages=[("ext_grid", 0)])
    assert check.violations[["quantity", "value", "outage"]].to_numpy().tolist() == [
        ["unsupplied_mw", 50, "ext_grid 0"]
    ]


def test_group_fails_together_and_reports_what_it_cuts_off():
    check = gs.verify(twin_lines(), outages={"tower": [("line", 0), ("line", 1)], "one": [("line", 0)]}, flow="dc")
    assert check.ok
    assert check.islanding == [("group", "tower")]
    tower, one = check.outages.loc["tower"], check.outages.loc["one"]
    assert (tower.islanding, tower.load_cut_off_mw, tower.generation_cut_off_mw) == (True, 0, 60)
    assert (one.islanding, one.max_loading_percent, one.max_loading_index) == (False, pytest.approx(100), 1)


def test_lost_bus_takes_its_load_with_it():
    check = gs.verify(pn.case9(), outages=[("bus", 4)])
    assert check.outages.load_cut_off_mw.item() == 90
    assert "unsupplied_mw" not in set(check.violations.quantity)


@pytest.mark.slow
def test_pandapowers_cases_give_its_own_worst_values():
    net = pn.case14()
    net.line.loc[2, "parallel"] = 2
    cases = {"line": {"index": net.line.index.to_numpy()}, "trafo": {"index": [0, 1]}}
    check = gs.verify(net, outages=cases, enforce_q_lims=False, enforce_p_lims=False)
    run_contingency(net, cases, numba=False)
    np.testing.assert_allclose(
        check["line", "loading_percent_nminus1"].loc[0], net.res_line.max_loading_percent, atol=1e-6
    )
    worst = check.outages.loc[check.outages.min_vm_pu.idxmin()]
    assert (worst.min_vm_pu, worst.min_vm_bus) == (
        pytest.approx(net.res_bus.min_vm_pu.min()),
        net.res_bus.min_vm_pu.idxmin(),
    )


@pytest.mark.slow
def test_voltages_after_an_outage_have_their_own_band():
    net = pn.case9()
    assert set(gs.verify(net, outages=[("line", 8)]).violations.quantity) == {"vm_pu"}
    net.bus["min_vm_nminus1_pu"] = 0.7
    assert gs.verify(net, outages=[("line", 8)]).ok
    net.bus["max_vm_nminus1_pu"] = 0.99
    assert set(gs.verify(net, outages=[("line", 8)]).violations.limit) == {0.99}


def test_table_is_worst_first_and_says_when():
    net, times = pn.case9(), pd.date_range("2030-01-01", periods=3, freq="h", tz="Europe/Berlin")
    add = pp.create_line_from_parameters(net, 3, 4, 1, 1, 50, 0, 1, in_service=False)
    check = gs.verify(
        gs.Study(net, {("load", "scaling"): pd.Series([0.8, 1.5, 1.0], times)}),
        outages=[("line", each) for each in net.line.index[1:]],
    )
    table = check.outages
    first, last = table.iloc[0], table.iloc[-1]
    assert (first.name, first.periods_solved, first.periods_diverged, first.min_vm_period) == ("line 8", 2, 1, times[2])
    assert (last.name, last.periods_solved) == (f"line {add}", 0)
    assert last[["max_loading_percent", "max_loading_index", "max_loading_period"]].isna().all()
    counted = table.violations[table.violations > 0]
    assert counted.to_dict() == check.violations.outage.value_counts().to_dict()
    assert table.index[: len(counted)].equals(counted.index)


def test_without_outages_the_table_is_empty():
    assert gs.verify(two()).outages.columns.equals(gs.verify(two(), outages="all").outages.columns)
    assert gs.verify(two(), outages=[]).outages.empty


@pytest.mark.parametrize(
    ("outages", "message"),
    [
        ([("lines", 0)], 'Did you mean "line"'),
        ([("gen", 7)], "no such gen"),
        ({"tower": []}, '"tower" is empty'),
        ({"line 0": [("gen", 0)], "line": [0]}, "Two outages are called"),
        (3, "Give pairs"),
    ],
)
def test_bad_outages_are_named(outages, message):
    with pytest.raises(gs.InputError, match=message):
        gs.verify(two(), outages=outages)
