"""Every kind of outage against plain pandapower, one case at a time."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.flow.contingency import solve_outages
from gridstudy.flow.engine import compiler, solver
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.outages import OUTAGE_ELEMENTS, checked_outages, listed_outages
from gridstudy.flow.series import solve_periods
from gridstudy.grid.network.states import Grid
from gridstudy.grid.setpoints.slack import arrange_slacks
from tests.flow.loops import odd_study, with_dependent_loads, with_slack_weights

UNLIMITED = {"enforce_p_lims": False, "enforce_q_lims": False}
OPTIONS = {
    "ac": ("ac", {}, lambda net: None),
    "dc": ("dc", {}, lambda net: None),
    "q limits": ("ac", {"enforce_q_lims": True}, lambda net: None),
    "distributed": ("ac", {"distributed_slack": True, "tolerance_mva": 1e-10}, with_slack_weights),
    "both": ("ac", {"distributed_slack": True, "enforce_q_lims": True, "tolerance_mva": 1e-10}, with_slack_weights),
    "dependent": ("ac", {"trafo_loading": "power", "tolerance_mva": 1e-10, "max_iteration": 30}, with_dependent_loads),
}


def after_outage(inputs, period, losses, flow, options):
    """The solved net, or None."""
    net = copy.deepcopy(inputs.net)
    inputs.write(net, period)
    for element, row, circuits in losses:
        table = net[element]
        left = table.parallel.iloc[row] - circuits if "parallel" in table else 0
        table.loc[table.index[row], "parallel" if left > 0 else "closed" if element == "switch" else "in_service"] = (
            left if left > 0 else False
        )
    # pandapower's own search for islands passes through a bus that is out of service.
    if any(loss.element == "bus" for loss in losses):
        graph = pp.topology.create_nxgraph(net, include_dclines=False)
        net.bus.loc[list(pp.topology.unsupplied_buses(net, graph)), "in_service"] = False
        for element in ("line", "trafo", "trafo3w", "impedance", "xward"):
            is_on = net[element].filter(regex="bus$").map(net.bus.in_service.get).astype(bool)
            for _, switch in net.switch[
                ~net.switch.closed & (net.switch.et == {"line": "l", "trafo": "t"}.get(element))
            ].iterrows():
                is_on.loc[switch.element] &= net[element].filter(regex="bus$").loc[switch.element] != switch.bus
            net[element].in_service &= is_on.any(axis=1)
    if flow == "dc":
        net.gen.vm_pu = net.ext_grid.vm_pu = net.xward.vm_pu = net.dcline.vm_from_pu = net.dcline.vm_to_pu = 1.0
    try:
        (pp.runpp if flow == "ac" else pp.rundcpp)(net, numba=False, **options)
    except pp.LoadflowNotConverged:
        return None
    except ValueError:  # it cannot distribute the slack on a single bus
        return after_outage(inputs, period, losses, flow, {}) if options else None
    return net


def cases_of(inputs, given, flow, options):
    outages = listed_outages(inputs.net, checked_outages(given, "outages"))
    flows = solve_periods(inputs, PowerFlowOptions.of(inputs.net, flow, UNLIMITED | options), has_outages=True)
    for part in solve_outages(flows, outages, lambda part: part):
        cases = part.after.cases
        # The tests of the units' response have the parts that run alone, and the DC lines that stop.
        was = cases.before.role[cases.period]
        stops = (cases.role < was)[:, cases.block.machines.span["from"]] & ~cases.is_lost.get("dcline", np.False_)
        for case in np.flatnonzero(cases.happens & ~(cases.role > was).any(axis=1) & ~stops.any(axis=1)):
            yield outages[part.outage[case]], part.period[case], part.after, case


@pytest.mark.parametrize(
    ("seed", "name"),
    [
        pytest.param(seed, name, marks=() if (seed, name) == (2, "dc") else pytest.mark.slow)
        for seed in (1, 2)
        for name in OPTIONS
    ],
)
@pytest.mark.slow
def test_every_kind_of_outage_equals_pandapower(seed, name, monkeypatch):
    monkeypatch.setattr(solver, "FEWEST_WARM_NODES", 0 if seed % 2 else 1000)
    (flow, options, edit), rng = OPTIONS[name], np.random.default_rng(seed)
    study = odd_study(seed, edit, switch__closed=(0.3, 1))
    inputs = arrange_slacks(Grid(study.inputs), study.inputs).inputs.in_periods(np.arange(2))
    net = inputs.net
    # The loss of the only slack has a test of its own.
    pairs = [
        (e, i)
        for e in OUTAGE_ELEMENTS
        for i in net[e].index
        if e != "ext_grid" and (e, i) != ("bus", net.ext_grid.bus.iloc[0])
    ]
    given = {f"{e} {i}": [(e, i)] for e, i in pairs}
    given |= {f"group {n}": [pairs[i] for i in rng.choice(len(pairs), 3, replace=False)] for n in range(5)}
    solved = 0
    for outage, period, after, case in cases_of(inputs, given, flow, options):
        expected, where = after_outage(inputs, period, outage.losses, flow, options), f"{outage.name} in {period}"
        assert after.solved[case] == (expected is not None), where
        if expected is not None:
            solved += 1
            same = {"rtol": 0, "atol": 1e-6, "err_msg": where}
            np.testing.assert_allclose(after.vm_pu[case], expected.res_bus.vm_pu, **same)
            # pandapower may blank a three-winding transformer that has lost a bus.
            is_blanked = expected.res_trafo3w.loading_percent.hasnans
            for element in after.loading_percent.keys() - {"impedance", "trafo3w" * is_blanked}:
                # pandapower gives a branch out of service 0 or a blank, by what is left of its buses.
                theirs = expected[f"res_{element}"].loading_percent.replace(np.inf, 0).fillna(0)
                np.testing.assert_allclose(np.nan_to_num(after.loading_percent[element][case]), theirs, **same)
            # On a single bus, the reference has had to do without its distributed slack.
            is_comparable = options.get("distributed_slack", False) == expected._options.get("distributed_slack", False)
            for element, p_mw in after.p_mw.items() if is_comparable else ():
                np.testing.assert_allclose(p_mw[case], expected[f"res_{element}"].p_mw.fillna(0), **same)
    assert solved > len(pairs)


@pytest.mark.parametrize(
    "scaling", [1.8, pytest.param(2.0, marks=pytest.mark.slow), pytest.param(1.5, marks=pytest.mark.slow)]
)
def test_near_collapse_an_outage_diverges_just_where_pandapower_does(scaling, monkeypatch):
    monkeypatch.setattr(solver, "FEWEST_WARM_NODES", 0)
    inputs = gs.Study(pn.case9(), {("load", "scaling"): [scaling]}).inputs
    solved = []
    for outage, period, after, case in cases_of(inputs, "all", "ac", {}):
        expected = after_outage(inputs, period, outage.losses, "ac", {})
        solved.append(after.solved[case])
        assert solved[-1] == (expected is not None)
        if solved[-1]:
            np.testing.assert_allclose(after.vm_pu[case], expected.res_bus.vm_pu, rtol=0, atol=1e-6)
    assert set(solved) == {True, False}


@pytest.mark.slow
def test_outages_need_one_run_of_pandapower_and_give_the_same_without_numba(monkeypatch, whole_runs):
    study = gs.Study(pn.case9(), {("load", "scaling"): [1.0, 1.3]})
    outages = [("line", 1), ("line", 3), ("line", 7), ("gen", 0), ("ext_grid", 0), ("bus", 4), ("load", 1)]
    gs.verify(study, outages=outages, **UNLIMITED)
    assert len(whole_runs) == 1
    fast = gs.verify(study, outages=outages)
    monkeypatch.setattr(compiler, "CAN_COMPILE", False)
    plain = gs.verify(study, outages=outages)
    assert len(fast.violations)
    pd.testing.assert_frame_equal(plain.violations, fast.violations, atol=1e-6)
    figures = [column for column in fast.outages if not column.endswith(("_bus", "_period"))]
    pd.testing.assert_frame_equal(plain.outages[figures], fast.outages[figures], atol=1e-5)
