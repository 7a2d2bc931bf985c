"""Schedules that are secure in AC, judged by plain pandapower one outage at a time."""

import copy
import runpy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.features.test_contingencies import every_kind
from tests.grid.random_nets import random_study
from tests.nets import KV, add_line, add_unit, double_circuit, loading_by_power, passes_in_ac, set_columns, with_load
from tests.papers.test_rts_gmlc import SCRIPT
from tests.repair.pglib import BRANCHES, UNITS, as_in_textbooks, secure_study
from tests.verification import judge

# Ipopt's cost with a whole network for each outage but the named ones, by `tests/benchmarks/ipopt_peer.py`.
REFERENCES = [
    ("5_pjm", 1.2, [], 21_122.9),
    ("14_ieee", 1.3, ["line 0"], 2_178.1),
    ("24_ieee_rts", 1.2, ["line 8"], 63_352.2),
    ("39_epri", 1.4, [], 139_754.0),
]
# Here outages pull against each other, and Ipopt cannot add any of the named ones.
HARDER = [
    ("39_epri", 1.2, ["line 26"], 142_445.1),
    ("39_epri", 1.0, ["line 17", "line 26", "line 31"], 154_865.9),
    ("60_c", 1.2, ["line 27", "trafo 0"], 98_098.7),
]


def without_limits(net, element, index):
    net[element].loc[index, "in_service"] = False
    try:
        pp.runpp(net, numba=False)
    except pp.LoadflowNotConverged:
        return None
    return net


def failing_outages(schedule, period=0):
    """The outages of one element that break a limit."""
    criterion, intact, failing = schedule.study.features[-1], schedule.to_net(period), []
    moves = schedule.moves[schedule.moves.period == schedule.periods[period]]
    low_pu, high_pu = (
        intact.bus.get(f"{side}_vm_nminus1_pu", intact.bus.get(f"{side}_vm_pu", np.nan)) for side in ("min", "max")
    )
    for element, index in criterion.outages or [(e, i) for e in BRANCHES for i in intact[e].index]:
        net, name = copy.deepcopy(intact), f"{element} {index}"
        for move in moves[(moves.outage == name) & (moves.element != "ext_grid")].to_dict("records"):
            net[move["element"]].loc[move["index"], "p_mw"] = move["after"]
        if intact.user_pf_options.get("enforce_p_lims", True):
            net = judge.judged(net, judge.as_lost(net, [(element, index)]))
        else:
            net = without_limits(net, element, index)
        if net is None or net.get("deficit"):
            failing.append(name)
            continue
        loadings = [
            loading_by_power(net, e) if "rated_by" in net[e] else net[f"res_{e}"].loading_percent for e in BRANCHES[:2]
        ]
        is_overloaded = any((each > 100 * criterion.emergency_factor + 0.1).any() for each in loadings)
        if is_overloaded or (net.res_bus.vm_pu < low_pu - 1e-4).any() or (net.res_bus.vm_pu > high_pu + 1e-4).any():
            failing.append(name)
    return failing


def judged(schedule):
    """The outages that it names, once pandapower has found just those to fail."""
    for period in range(len(passes_in_ac(schedule).periods)):
        named = schedule.unsecured.outage[schedule.unsecured.period == schedule.periods[period]]
        assert set(failing_outages(schedule, period)) == set(named)
    return list(schedule.unsecured.outage.unique())


@pytest.mark.parametrize(
    ("case", "factor", "unsecured", "cost"),
    [REFERENCES[0], *(pytest.param(*each, marks=pytest.mark.slow) for each in REFERENCES[1:] + HARDER)],
)
def test_cost_is_that_of_the_full_problem(case, factor, unsecured, cost):
    schedule = gs.secure(as_in_textbooks(secure_study(case, factor)))
    assert judged(schedule) == unsecured
    assert schedule.cost == approx(cost, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "factor", "elements", "most"),
    [
        ("5_pjm", 1.2, BRANCHES + UNITS, 1),
        ("14_ieee", 1.3, BRANCHES + UNITS, 6),
        ("24_ieee_rts", 1.2, BRANCHES, 1),
        ("39_epri", 1.4, BRANCHES, 3),
    ],
)
def test_with_the_units_limits_each_outage_passes_or_is_named(case, factor, elements, most):
    assert len(judged(gs.secure(secure_study(case, factor, elements)))) <= most


@pytest.mark.slow
@pytest.mark.parametrize(("case", "factor"), [REFERENCES[0][:2], REFERENCES[3][:2]])
def test_corrective_lies_between_preventive_and_none(case, factor):
    preventive, corrective = (
        gs.secure(as_in_textbooks(secure_study(case, factor, corrective_minutes=each))) for each in (0, 10)
    )
    assert judged(corrective) == []
    plain = gs.secure(preventive.study.without_features(gs.Contingencies))
    assert plain.cost - 0.1 <= corrective.cost < 0.999 * preventive.cost
    assert preventive.totals["cost_of_outages"] == approx(preventive.cost - plain.cost, abs=0.1)


def stiff_pair(**columns_of_gen):
    """Short lines without losses, rated in MVA, so that the AC result is the one by hand."""
    net = double_circuit()
    net.line.x_ohm_per_km, net.line["rated_by"] = 0.1, "power"
    set_columns(net.gen, 0, **columns_of_gen)
    return net


@pytest.mark.slow
@pytest.mark.parametrize(("minutes", "cost"), [(0, 600 + 40 * 50), (10, 700 + 30 * 50), (60, 1000)])
def test_corrective_moves_by_hand(minutes, cost):
    schedule = gs.secure(gs.Study(stiff_pair(ramp_up_mw_per_h=60), features=[gs.Contingencies(None, 1, minutes)]))
    assert judged(schedule) == []
    assert schedule.cost == approx(cost, abs=0.5)
    assert schedule.moves.query("element == 'gen'").change.tolist() == approx(
        [min(minutes, 40)] * 2 * bool(minutes), abs=0.02
    )
    assert gs.verify(schedule, outages="all").ok
    assert gs.verify(schedule, outages="all", enforce_p_lims=True).ok
    assert gs.verify(schedule, outages=gs.Contingencies()).ok == (minutes == 0)


@pytest.mark.slow
def test_shadow_price_and_nodal_prices_by_hand():
    schedule = gs.secure(gs.Study(stiff_pair(), features=[gs.Contingencies([("line", 0)])]))
    assert schedule.binding[["outage", "index", "price_per_mwh", "shadow_price"]].to_numpy().tolist() == [
        ["line 0", 1, approx(40, abs=0.05), approx(24, abs=0.05)]
    ]
    assert schedule["bus", "lam_p"].iloc[0].tolist() == approx([10, 50], abs=0.05)
    assert schedule.totals["cost_of_outages"] == approx(1600, abs=0.5)


def weak_feed():
    """After the loss of a line, the load's voltage is 0.87 pu."""
    net = double_circuit()
    net.line.x_ohm_per_km, net.line.max_i_ka, net.load.q_mvar = 30.0, 9.0, 35.0
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.92, 1.05
    return net


@pytest.mark.slow
def test_shadow_price_of_a_voltage_is_what_a_wider_band_saves():
    net = weak_feed()
    net.gen.in_service = False
    add_unit(net, "sgen", 1, 50)
    net.load.q_mvar = 25.0
    schedule = gs.secure(gs.Study(net, features=[gs.Contingencies([("line", 0)])]))
    assert judged(schedule) == []
    net.bus["min_vm_nminus1_pu"] = 0.9195
    saving = schedule.cost - gs.secure(gs.Study(net, features=schedule.study.features)).cost
    assert schedule.binding.query("quantity == 'vm_pu'").shadow_price.item() * 0.0005 == approx(saving, rel=0.05)
    assert "voltage of bus 1 binds without line 0" in str(schedule)


@pytest.mark.slow
def test_unit_is_started_for_the_voltage_after_an_outage():
    net = weak_feed()
    set_columns(net.gen, 0, min_p_mw=10.0, min_q_mvar=-50.0, max_q_mvar=50.0)
    study = gs.Study(net, {("load", "scaling"): [0.3, 1.0]}, [gs.Contingencies()])
    planned = gs.commit(study)
    assert not planned["gen", "in_service"].any(axis=None)
    schedule = gs.secure(planned)
    assert schedule["gen", "in_service"][0].tolist() == [False, True]
    assert judged(schedule) == []
    assert schedule.totals["cost_of_outages"] == approx(10 * (50 - 10), abs=0.5)


@pytest.mark.slow
def test_no_unit_is_started_for_an_outage_that_it_cannot_mend():
    net = weak_feed()
    set_columns(net.gen, 0, min_p_mw=1.0, max_p_mw=2.0, min_q_mvar=-1.0, max_q_mvar=1.0)
    schedule = gs.secure(gs.Study(net, features=[gs.Contingencies()]), commit=True, enforce_q_lims=True)
    assert judged(schedule) == ["line 0", "line 1"]
    assert schedule.cost == approx(1000)


@pytest.mark.slow
def test_a_machine_too_small_to_take_over_from_the_slack_is_not_started():
    net = stiff_pair(min_p_mw=5.0, max_p_mw=10.0)
    net.line.max_i_ka *= [1, 2]
    net.load.p_mw = 90.0
    study = gs.Study(net, features=[gs.Contingencies([("line", 1), ("ext_grid", 0)])])
    with pytest.raises(gs.InfeasibleError):
        gs.commit(study)
    schedule = gs.secure(study, commit=True)
    assert judged(schedule) == ["line 1", "ext_grid 0"]
    assert not schedule["gen", "in_service"].iloc[0, 0]


@pytest.mark.slow
def test_outage_is_secured_in_the_periods_in_which_it_can_be():
    net = stiff_pair(max_p_mw=30.0)
    schedule = gs.secure(with_load(net, [80, 100], gs.Contingencies()))
    assert judged(schedule) == ["line 0", "line 1"]
    assert schedule["gen", "p_mw"][0].tolist() == approx([20, 0], abs=0.02)
    assert list(schedule.unsecured.columns) == list(gs.verify(schedule).violations.columns)
    assert "NOT SECURE against the loss of line 0 (0 to 1), line 1 (0 to 1)" in str(schedule)
    assert any("not secure against the loss of line 0 (0 to 1), line 1 (0 to 1)" in note for note in schedule.notes)


@pytest.mark.slow
def test_outage_without_a_power_flow_is_secured():
    net = weak_feed()
    net.gen.in_service, net.line.x_ohm_per_km, net.load.q_mvar = False, 70.0, 0.0
    add_unit(net, "sgen", 1, 50)
    assert "converged" in set(gs.verify(gs.secure(net), outages="all").violations.quantity)
    schedule = gs.secure(gs.Study(net, features=[gs.Contingencies()]))
    assert judged(schedule) == []
    # A reactance X carries V * sqrt(1 - V^2) / X to a load at voltage V.
    assert schedule["ext_grid", "p_mw"].iloc[0, 0] == approx(0.92 * np.sqrt(1 - 0.92**2) * KV**2 / 70, abs=0.1)


@pytest.mark.slow
def test_overloads_after_outages_may_be_priced():
    schedule = gs.secure(gs.Study(stiff_pair(), features=[gs.SoftLimits(5), gs.Contingencies()]))
    assert judged(schedule) == ["line 0", "line 1"]
    assert schedule.costs["overload"] == approx(2 * 40 * 5, abs=0.5)


@pytest.mark.parametrize(
    "how", [{}, *(pytest.param(how, marks=pytest.mark.slow) for how in ({"window": 1}, {"enforce_p_lims": True}))]
)
@pytest.mark.slow
def test_redispatch_moves_what_the_outages_need(how):
    with ThreadPoolExecutor(2) as executor:
        schedule = gs.redispatch(with_load(stiff_pair(), [50, 100], gs.Contingencies()), executor=executor, **how)
    assert judged(schedule) == []
    assert schedule.totals["redispatch_mwh"] == approx(40, abs=0.02)
    assert set(schedule.binding.period) == {1}


@pytest.mark.slow
def test_each_scenario_is_secure():
    outcomes = [{("load", "p_mw"): pd.DataFrame({0: [mw]})} for mw in (80, 100)]
    schedule = gs.secure(with_load(stiff_pair(), [90], gs.Scenarios(outcomes), gs.Contingencies()))
    assert [each["gen", "p_mw"].iloc[0, 0] for each in schedule.scenarios] == approx([20, 40], abs=0.02)
    assert all(gs.verify(each, outages="all").ok for each in (schedule, *schedule.scenarios))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
@pytest.mark.slow
def test_every_kind_of_outage_on_every_kind_of_element(seed):
    study = random_study(seed, periods=2).without_features(gs.SoftLimits)
    criterion = gs.Contingencies(every_kind(study.net), 1.0, 10 * (seed % 2))
    plain, schedule = gs.secure(study), gs.secure(study.with_features(criterion))
    before, after = (gs.verify(each, outages=criterion).violations for each in (plain, schedule))
    assert len(schedule.unsecured) == len(after)
    # With shedding, nothing is left but a blackout, or a flow that no dispatch changes.
    failing = [len(each.query("quantity != 'unsupplied_mw'").groupby(["period", "outage"])) for each in (before, after)]
    assert failing[1] <= failing[0] / 2


@pytest.mark.slow
def test_results_folder_keeps_what_is_said_of_outages(tmp_path):
    net = stiff_pair(ramp_up_mw_per_h=60, max_p_mw=45.0)
    add_line(net, 0, 1, 1, x_ohm=1e6, in_service=False)
    net.line.name = ["=a", "", "NA"]
    load_mw = pd.Series([100.0, 110.0], pd.date_range("2030-01-01", periods=2, freq="h", tz="Europe/Berlin"))
    study = gs.Study(
        net, {("load", "p_mw"): load_mw}, [gs.Contingencies({"-x": [("line", 0)], "1": [("line", 1)]}, 1, 10)]
    )
    schedule = gs.secure(study)
    schedule.save(tmp_path / "out", pictures=False)
    loaded = gs.load_schedule(tmp_path / "out")
    for name in ("unsecured", "moves", "binding"):
        assert len(getattr(schedule, name))
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(schedule, name))
    pd.testing.assert_frame_equal(gs.verify(loaded, outages=loaded.study.features[0]).violations, schedule.unsecured)
    moves = tmp_path / "out" / "moves.csv"
    moves.write_text(moves.read_text(encoding="utf-8").replace(",gen,0,", ",gen,7,"), encoding="utf-8")
    with pytest.raises(gs.InputError, match=r"moves\.csv is missing or was changed \(the net has no gen 7"):
        gs.load_schedule(tmp_path / "out")


@pytest.mark.slow
def test_committed_day_of_rts_gmlc_is_secure_but_for_the_three_cables(rts_gmlc):
    day = runpy.run_path(SCRIPT)["build_study"](rts_gmlc, "2020-07-06", 1)
    net = day.net
    net.bus["min_vm_nminus1_pu"], net.bus["max_vm_nminus1_pu"] = 0.9, 1.1
    criterion = gs.Contingencies([(e, i) for e in ("line", "trafo", "gen", "sgen") for i in net[e].index], 1.3)
    schedule = gs.secure(gs.commit(gs.Study(net, day.profiles, [*day.features, criterion]), gap=0.005))
    cables = net.line.index[(net.line.from_bus % 100 == 6) & (net.line.to_bus % 100 == 10)]
    assert set(schedule.unsecured.outage) == {f"line {index}" for index in cables}
    assert gs.verify(schedule).ok
