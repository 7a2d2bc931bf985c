"""What `redispatch` leaves alone, why it curtails, and the elements that give reactive power."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.repair.decisions import search
from gridstudy.repair.redispatch import periods as due_periods
from tests.feeders import assert_passes_plainly, feeder, freed
from tests.nets import add_unit


def sunny(net, *features, peaks_mw=(4, 4, 16, 4, 4, 4)):
    net.load["scaling"], net.sgen["renewable"] = 0.05, True
    sun = pd.Series(np.outer(peaks_mw, [0, 0.5, 1, 0]).ravel(), pd.date_range("2030-06-01", periods=24, freq="6h"))
    return gs.Study(net, {("sgen", "p_mw"): sun}, features)


@pytest.fixture
def solved(monkeypatch):
    """The periods of each repair."""
    periods, solve = [], search.solve_secure_opf
    monkeypatch.setattr(
        search, "solve_secure_opf", lambda case, *rest: periods.append(case.inputs.periods) or solve(case, *rest)
    )
    return periods


@pytest.mark.slow
def test_only_the_periods_that_fail_are_solved(solved):
    study = sunny(feeder(km=14), gs.LoadShedding(1000), gs.SpillCost(3))
    schedule = gs.redispatch(study)
    assert [each.tolist() for each in solved] == [[study.periods[10]]]
    # This feature asks for nothing, but has every period solved.
    whole = gs.redispatch(study.with_features(gs.Feature()))
    assert len(solved[1]) == 24
    pd.testing.assert_series_equal(schedule.totals, whole.totals, rtol=1e-5, atol=1e-5)
    pd.testing.assert_series_equal(schedule.costs, whole.costs[schedule.costs.index], rtol=1e-5)
    assert set(schedule) == set(whole)
    assert_passes_plainly(schedule)


@pytest.mark.slow
def test_storage_ties_the_days_around_a_failure_and_no_others(solved, monkeypatch):
    net = feeder(km=14)
    pp.create_storage(net, 2, 0, 40, soc_percent=100, controllable=True, min_p_mw=-5, max_p_mw=5)
    net.poly_cost.loc[1, "cp1_eur_per_mw"], net.sgen["controllable"] = 0, False
    study = sunny(net, peaks_mw=(4, 4, 4, 18, 4, 4))
    whole = gs.redispatch(study)
    assert whole["storage", "p_mw"][0].iloc[14] > 0.1
    solved.clear()
    monkeypatch.setattr(due_periods, "MOST_AT_ONCE", 10)
    schedule = gs.redispatch(study)
    assert schedule.totals["redispatch_mwh"] == pytest.approx(whole.totals["redispatch_mwh"], rel=1e-3)
    assert {each.day for periods in solved for each in periods} <= {3, 4, 5}
    assert gs.verify(schedule).ok


@pytest.mark.slow
def test_a_tap_stays_where_an_earlier_stretch_has_left_it(monkeypatch):
    monkeypatch.setattr(due_periods, "MOST_AT_ONCE", 10)
    schedule = gs.redispatch(sunny(freed(feeder(km=14), max_steps_per_day=1), peaks_mw=(4, 4, 18, 4, 18, 4)))
    taps = schedule["trafo", "tap_pos"][0]
    assert (taps.iloc[:4] == 0).all()
    assert (taps.iloc[10:] == taps.max()).all()
    assert schedule.totals[["steps", "redispatch_mwh"]].tolist() == [taps.max(), 0]


@pytest.mark.slow
def test_curtailment_names_each_units_own_cause(tmp_path):
    net = feeder(km=14)
    near = pp.create_bus(net, 20)
    pp.create_line_from_parameters(net, 1, near, 0.5, 0.12, 0.11, 0, 0.1)
    for bus, most_mw in ((near, 10), (1, 2)):
        add_unit(net, "sgen", bus, 0, most_mw)
    net.sgen["p_mw"], net.load["scaling"] = [17.0, 5.0, 3.0], 0.05
    schedule = gs.redispatch(gs.Study(net, step_hours=0.5))
    table = schedule.curtailment
    assert table[["index", "limit_element", "limit_index", "limit_quantity"]].to_numpy().tolist() == [
        [0, "bus", 2, "vm_pu"],
        [1, "line", 1, "loading_percent"],
        [2, "sgen", 2, "max_p_mw"],
    ]
    np.testing.assert_allclose(table.curtailed_mwh, (net.sgen.p_mw - schedule["sgen", "p_mw"].iloc[0]) / 2)
    assert "voltage of bus 2" in repr(schedule)
    schedule.save(tmp_path / "out", pictures=False)
    pd.testing.assert_frame_equal(gs.load_schedule(tmp_path / "out").curtailment, table, check_dtype=False)


@pytest.mark.slow
def test_curtailment_for_an_outage_and_for_an_export_limit():
    net = feeder(km=1)
    pp.create_line_from_parameters(net, 1, 2, 1, 0.12, 0.11, 0, 0.2)
    net.line["length_km"] = [1, 5]
    net.sgen["p_mw"], net.load["scaling"] = 17.0, 0.05
    after = gs.redispatch(gs.Study(net, features=[gs.Contingencies([("line", 0)])])).curtailment
    assert after[["limit_element", "limit_index", "outage"]].to_numpy().tolist() == [["line", 1, "line 0"]]
    net.ext_grid["min_p_mw"] = -5.0
    assert gs.redispatch(net).curtailment[["limit_element", "limit_quantity"]].to_numpy().tolist() == [
        ["ext_grid", "min_p_mw"]
    ]


@pytest.mark.parametrize("verb", [gs.secure, gs.redispatch])
@pytest.mark.slow
def test_the_reactive_power_of_storage_moves_like_an_sgens(verb):
    limits = {
        "controllable": True,
        "min_p_mw": 0.0,
        "max_p_mw": 0.0,
        "min_q_mvar": -9.0,
        "max_q_mvar": 9.0,
        "sn_mva": 5.0,
    }
    with_store, with_sgen = feeder(km=3), feeder(km=3)
    pp.create_storage(with_store, 2, 0, 10, soc_percent=50, **limits)
    pp.create_sgen(with_sgen, 2, 0, **limits)
    schedule, expected = verb(with_store), verb(with_sgen)
    assert schedule["storage", "q_mvar"].iloc[0, 0] == pytest.approx(-expected["sgen", "q_mvar"].iloc[0, 1], abs=1e-3)
    assert -5.001 < schedule["storage", "q_mvar"].iloc[0, 0] < -3
    assert schedule.cost == pytest.approx(expected.cost, rel=1e-5)
    assert_passes_plainly(schedule)


@pytest.mark.parametrize("outages", [[], [("trafo", 1)]])
@pytest.mark.parametrize("holds", [True, False])
@pytest.mark.parametrize("element", ["svc", "ssc"])
@pytest.mark.slow
def test_compensators_are_secured_as_pandapower_runs_them(element, holds, outages):
    net = feeder("parallel", km=4)
    # With a compensator, pandapower starts from flat angles, which a vector group spoils.
    net.trafo["shift_degree"] = 0.0 if outages else 150.0
    if element == "svc":
        pp.create_svc(net, 2, 10, -20, 0.99, 125, controllable=holds)
    else:
        pp.create_ssc(net, 2, 0.5, 5, 0.99, 1.0, controllable=holds)
    schedule = gs.secure(
        gs.Study(net, {("load", "scaling"): [0.5, 1.0]}, [gs.Contingencies(outages)] if outages else [])
    )
    assert schedule.unsecured.empty
    assert gs.verify(schedule, outages=outages or None).ok
    assert_passes_plainly(schedule)
    np.testing.assert_allclose(gs.verify(schedule)["ext_grid", "p_mw"], schedule["ext_grid", "p_mw"], atol=1e-4)


@pytest.mark.slow
def test_an_svc_stays_within_its_firing_angles():
    net = feeder(km=3)
    net.trafo["shift_degree"] = 0.0
    pp.create_svc(net, 2, 20, -40, 0.96, 125, max_angle_degree=130)
    assert "svc" in set(gs.verify(net).violations.element)
    pp.runpp(plain := gs.secure(net).to_net(), numba=False)
    assert plain.res_svc.thyristor_firing_angle_degree[0] == pytest.approx(130, abs=0.05)
