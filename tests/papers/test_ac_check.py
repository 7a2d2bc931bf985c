"""The exhibit that checks and secures a paper's schedule in AC."""

import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.papers.ac_check import FAILING, IN_AC, IN_DC, OPERATORS_COST, ac_exhibit
from gridstudy.papers.exhibit import NOT_SECURED, SECURED
from gridstudy.papers.hlalele_load_control import cases, printed
from gridstudy.papers.hlalele_obligation.cases import ObligationCases
from tests.nets import add_unit, two, with_load
from tests.papers.exhibits import drawn_tables

pytestmark = pytest.mark.slow


def feeder(q_mvar, with_sgen=True):
    """All the load's Mvar cross the line of 60 MVA. An sgen at 50 can relieve it of MW."""
    net = two(with_gen=False)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.02
    net.load.q_mvar = float(q_mvar)
    if with_sgen:
        add_unit(net, "sgen", 1, 50, min_q_mvar=0.0, max_q_mvar=0.0)
    return net


def test_an_overload_that_dc_misses_is_found_and_priced():
    """The line is full in DC at 100 MW of load, so 20 Mvar overload it. At 30 MW it has room."""
    schedule = gs.dispatch(with_load(feeder(20), [100, 30]))
    exhibit = ac_exhibit("AC check", "a test", schedule)
    (table,) = drawn_tables([exhibit]).values()
    net = schedule.to_net(0)
    pp.runpp(net, numba=False)
    assert exhibit.outcome == SECURED
    assert table.loc[FAILING].tolist() == table.loc["Of which on loading"].tolist() == [1, 0]
    assert table.at["Highest loading in AC (%)", IN_DC] == approx(net.res_line.loading_percent[0])
    assert table.at[OPERATORS_COST, IN_DC] == approx(60 * 10 + 40 * 50 + 30 * 10)
    added = table.at[OPERATORS_COST, IN_AC] - table.at[OPERATORS_COST, IN_DC]
    assert table.at["Cost of securing it", IN_AC] == approx(added)


def test_a_schedule_that_cannot_be_secured_says_why():
    """50 MW fit the line of 60 MVA, but not with their 50 Mvar."""
    exhibit = ac_exhibit("AC check", "a test", gs.dispatch(with_load(feeder(100, with_sgen=False), [50])))
    (table,) = drawn_tables([exhibit]).values()
    assert (exhibit.outcome, list(table)) == (NOT_SECURED, [IN_DC])
    assert "line 0" in exhibit.remark.partition("could not be secured")[2]


def test_each_scenario_is_checked():
    """Only the scenario with the higher load fills the line."""
    scenarios = gs.Scenarios([{("load", "scaling"): [0.5]}, {("load", "scaling"): [1.5]}], [0.9, 0.1])
    exhibit = ac_exhibit("AC check", "a test", gs.dispatch(with_load(feeder(20), [45], scenarios)))
    assert exhibit.outcome == SECURED
    assert "of the 3 AC power flows of the plan and its 2 scenarios" in exhibit.remark
    assert exhibit.table.at[FAILING, IN_DC] >= 1


def test_load_control_and_the_renewable_energy_are_kept_on_30_buses():
    study = cases.variants("ieee30-load-control")[cases.TIME_OF_USE]
    front = cases.solved({"control": study}, None, points=5)["control"]
    exhibit = ac_exhibit("AC check", "a test", chosen := front.compromise(printed.BOUNDS))
    assert exhibit.outcome == SECURED
    assert exhibit.table.at["Renewables (MWh)", IN_AC] >= printed.BOUNDS["renewable_mwh"]
    # Three of the four buses.
    assert exhibit.table.loc["Load reduced (MWh)"].tolist() == approx([0.75 * 321.2] * 2)
    assert exhibit.table.at[OPERATORS_COST, IN_DC] == approx(chosen.costs.drop("customers").sum())


def test_the_obligation_covers_the_losses_on_24_buses():
    exhibit = ac_exhibit("AC check", "a test", gs.dispatch(ObligationCases("rts24-obligation", None).study))
    secured = exhibit.table[IN_AC]
    assert exhibit.outcome == SECURED
    assert secured["Scheduled losses (MWh)"] > 0.01 * 52_808.4
    assert secured["Renewables (MWh)"] == approx(0.1 * (52_808.4 + secured["Scheduled losses (MWh)"]), abs=0.5)
