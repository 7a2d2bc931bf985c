import copy

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import one, two


def found(check):
    return check.violations[["period", "element", "index", "quantity"]].values.tolist()


def test_ac_flags_what_dc_passes():
    net = two(with_gen=False)
    pp.create_sgen(net, 1, 40)
    net.load.q_mvar = 30.0
    schedule = gs.dispatch(net)
    dc, ac = gs.verify(schedule, "dc"), gs.verify(schedule)
    assert dc.ok
    assert dc["line", "loading_percent"].at[0, 0] == approx(100)
    assert not ac.ok
    assert list(ac.violations) == [
        "period",
        "element",
        "index",
        "name",
        "quantity",
        "value",
        "limit",
        "outage",
        "intact_value",
    ]
    assert found(ac) == [[0, "line", 0, "loading_percent"]]
    assert ac.violations.loc[0, ["value", "limit"]].tolist() == approx([114.9, 100], abs=0.05)


def test_one_period_that_diverges_spoils_no_other():
    net = two(with_gen=False)
    net.load.p_mw = 50.0
    before = copy.deepcopy(net)
    check = gs.verify(gs.Study(net, {("load", "q_mvar"): [0, 5000, 0]}))
    assert check.converged.tolist() == [True, False, True]
    assert check["bus", "vm_pu"].isna().all(axis=1).tolist() == [False, True, False]
    assert not check.ok
    assert pp.toolbox.nets_equal(net, before)


def test_results_are_pandapowers_own():
    schedule = gs.dispatch(gs.Study(pn.case30(), {("load", "scaling"): [0.7, 1.0]}))
    check = gs.verify(schedule, enforce_q_lims=True)
    for period in schedule.periods:
        net = schedule.to_net(period)
        pp.runpp(net, enforce_q_lims=True, numba=False)
        for element, column in (("line", "loading_percent"), ("bus", "vm_pu"), ("gen", "q_mvar"), ("ext_grid", "p_mw")):
            assert check[element, column].loc[period].tolist() == approx(
                net[f"res_{element}"][column].tolist(), abs=1e-6
            )


def test_voltage_reactive_and_slack_limits():
    net = two()
    net.line.r_ohm_per_km, net.line.max_i_ka, net.ext_grid.max_p_mw = 2.0, 1.0, 60.0
    net.gen.vm_pu, net.gen["max_q_mvar"], net.bus["max_vm_pu"] = 1.06, 10.0, 1.05
    assert sorted(found(gs.verify(gs.dispatch(net)))) == [
        [0, "bus", 1, "vm_pu"],
        [0, "ext_grid", 0, "p_mw"],
        [0, "gen", 0, "q_mvar"],
    ]


@pytest.mark.parametrize(
    ("rule", "value", "p_mw", "period"),
    [
        ("max_p_mw", 35, [30, 40, 30], 1),
        ("min_p_mw", 35, [40, 40, 30], 2),
        ("ramp_up_mw_per_h", 5, [30, 40, 30], 1),
        ("ramp_down_mw_per_h", 5, [30, 40, 30], 2),
        ("startup_limit_mw", 20, [0, 30, 40], 1),
        ("shutdown_limit_mw", 20, [40, 30, 0], 2),
        ("min_up_h", 2, [0, 30, 0], 2),
        ("min_down_h", 2, [30, 0, 30], 2),
        ("must_run", True, [30, 0, 30], 1),
    ],
)
def test_schedule_made_elsewhere_breaks_a_units_rule(rule, value, p_mw, period):
    output = pd.DataFrame({"C": p_mw})
    profiles = {("gen", "p_mw"): output, ("gen", "in_service"): output > 0}
    assert gs.verify(gs.Study(one(), profiles), "dc").ok
    quantity = "p_mw" if rule.endswith("_p_mw") else rule
    assert found(gs.verify(gs.Study(one(**{rule: value}), profiles), "dc")) == [[period, "gen", 0, quantity]]


@pytest.mark.parametrize(
    ("options", "message"), [({"flow": "acc"}, '"ac" or "dc"'), ({"enforce_q_limits": True}, '"enforce_q_lims"')]
)
def test_mistyped_options_are_refused(options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.verify(two(), **options)
