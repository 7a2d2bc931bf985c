"""The engine's periods against a plain loop of pandapower's, in every result table."""

import copy
import pickle

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.results import reset_results

import gridstudy as gs
from gridstudy.flow import series
from gridstudy.flow.engine import compiler
from gridstudy.flow.engine.tables import ResultTables
from tests.feeders import feeder
from tests.flow.loops import (
    PERIODS,
    odd_study,
    plain_loop,
    verified_like_a_loop,
    with_dependent_loads,
    with_slack_weights,
)
from tests.nets import two


@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_odd_nets_need_one_whole_run(seed, flow, whole_runs):
    assert verified_like_a_loop(odd_study(seed), flow).converged.all()
    assert len(whole_runs) == 1


@pytest.mark.slow
@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize(
    "profile",
    [
        *("line__in_service", "switch__closed", "load__in_service", "ward__ps_mw", "ext_grid__va_degree"),
        *("trafo__tap_pos", "trafo__shift_degree", "shunt__step", "shunt__in_service"),
    ],
)
def test_profiles_that_change_the_network(profile, flow, whole_runs):
    check = verified_like_a_loop(odd_study(1, **{profile: (0.3, 1)}), flow)
    assert len(whole_runs) == 1 + (~check.converged).sum()


@pytest.mark.slow
def test_voltage_dependent_loads(whole_runs):
    verified_like_a_loop(odd_study(1, with_dependent_loads))
    assert len(whole_runs) == 1
    verified_like_a_loop(odd_study(1, with_dependent_loads, load__in_service=(0.2, 1)))


@pytest.mark.parametrize(
    ("options", "runs"),
    [
        # So loose that the result depends on the start and on each step.
        ({"tolerance_mva": 1e-2, "trafo_loading": "power"}, 1),
        ({"enforce_q_lims": True}, 1),
        ({"distributed_slack": True}, 1),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ({"calculate_voltage_angles": False, "tolerance_mva": 1e-2}, 1),
                ({"init": "dc", "tolerance_mva": 1e-2, "trafo_model": "pi", "trafo3w_losses": "star"}, 1),
                ({"algorithm": "iwamoto_nr", "max_iteration": 30}, PERIODS),
                ({"enforce_p_lims": True}, 1),
            ]
        ),
    ],
)
def test_options(options, runs, whole_runs):
    assert verified_like_a_loop(odd_study(1, with_slack_weights, gen__max_p_mw=(8, 25)), **options).converged.all()
    assert len(whole_runs) == runs


@pytest.mark.slow
def test_options_stored_in_the_net():
    net = pn.case14()
    pp.set_user_pf_options(net, enforce_q_lims=True)
    check = verified_like_a_loop(gs.Study(net, {("load", "scaling"): [0.9, 1.5]}))
    assert (check["gen", "q_mvar"].iloc[1] == net.gen.max_q_mvar).any()


def test_start_from_results_carries_over_from_each_period_to_the_next(monkeypatch):
    monkeypatch.setattr(series, "PLAIN_RUNS_PER_TASK", 1)
    net, scaling, options = pn.case9(), [1.2, 0.6, 1.0], {"init": "results", "tolerance_mva": 0.05, "numba": False}
    check = gs.verify(gs.Study(net, {("load", "scaling"): scaling}), **options)
    reset_results(net)
    for period, share in enumerate(scaling):
        net.load.scaling = share
        pp.runpp(net, **options)
        np.testing.assert_allclose(check["bus", "va_degree"].loc[period], net.res_bus.va_degree, rtol=0, atol=1e-9)


@pytest.mark.slow
def test_periods_that_diverge_are_left_to_pandapower(whole_runs):
    check = verified_like_a_loop(gs.Study(pn.case9(), {("load", "scaling"): [9, 1, 0.8, 9, 1.1, 0.7]}))
    assert check.converged.tolist() == [False, True, True, False, True, True]
    assert len(whole_runs) == 3


def test_converters_are_run_whole(whole_runs):
    net = two(with_gen=False)
    pp.create_svc(net, 1, 1, -10, 1.0, 145)
    verified_like_a_loop(gs.Study(net, {("load", "scaling"): [0.4, 0.5]}))
    assert len(whole_runs) == 2


def test_engine_that_departs_from_pandapower_is_discarded(monkeypatch, whole_runs):
    right = ResultTables.__getitem__
    monkeypatch.setattr(ResultTables, "__getitem__", lambda self, key: right(self, key) + 1e-5 * (key[1] == "i_ka"))
    verified_like_a_loop(gs.Study(two(), {("load", "scaling"): [0.4, 0.5, 0.6]}))
    assert len(whole_runs) == 1 + 3


@pytest.mark.slow
def test_without_numba_pandapower_solves_every_period(monkeypatch, whole_runs):
    monkeypatch.setattr(compiler, "CAN_COMPILE", False)
    verified_like_a_loop(odd_study(0))
    assert len(whole_runs) == PERIODS


def test_tables_are_made_when_asked_for_even_after_pickling(monkeypatch):
    check = pickle.loads(pickle.dumps(gs.verify(gs.Study(pn.case9(), {("load", "scaling"): [0.8, 1.0]}))))
    asked, right = [], ResultTables.__getitem__
    monkeypatch.setattr(ResultTables, "__getitem__", lambda self, key: asked.append(key) or right(self, key))
    assert check["line", "pl_mw"].loc[1].sum() == pytest.approx(4.955, abs=1e-3)
    assert check["line", "pl_mw"].shape == (2, 9)
    assert asked == [("line", "pl_mw")]


def test_set_points_that_clash_in_a_later_period_are_refused():
    net = two()
    pp.create_gen(net, 1, 5.0)
    with pytest.raises(gs.InputError, match="Give both one vm_pu"):
        gs.verify(gs.Study(net, {("gen", "vm_pu"): pd.DataFrame({1: [1.0, 1.02]})}))


@pytest.mark.slow
@pytest.mark.parametrize("flow", ["ac", "dc"])
def test_outages_equal_a_study_without_the_branch(flow):
    net, profiles = pn.case9(), {("load", "scaling"): [0.7, 1.0, 0.8]}
    net.line.loc[1, "parallel"] = 2
    check = gs.verify(gs.Study(net, profiles), flow, outages=[("line", 1), ("line", 4)], enforce_p_lims=False)
    loadings = []
    for line, column, value in ((1, "parallel", 1), (4, "in_service", False)):
        without = copy.deepcopy(net)
        without.line.loc[line, column] = value
        loadings.append([each.res_line.loading_percent for each in plain_loop(gs.Study(without, profiles), flow)])
    np.testing.assert_allclose(check["line", "loading_percent_nminus1"], np.fmax(*loadings), rtol=0, atol=1e-6)


@pytest.mark.parametrize("flow", ["ac", "dc"])
def test_ext_grid_that_is_out_has_no_result_from_the_period_before(flow):
    check = gs.verify(gs.Study(two(), {("ext_grid", "in_service"): [True, False]}), flow)
    assert check["ext_grid", "p_mw"][0].isna().tolist() == [False, True]


def test_only_ext_grid_reports_the_power_of_its_stand_in():
    net = two()
    net.gen.slack = True
    check = gs.verify(gs.Study(net, {("ext_grid", "p_mw"): [30, 50]}))
    assert check["ext_grid", "p_mw"][0].tolist() == pytest.approx([30, 50])


def test_line_temperatures_over_several_periods():
    net = feeder()
    net.line["temperature_degree_celsius"], net.line["alpha"] = 70.0, 0.0039
    check = gs.verify(gs.Study(net, {("load", "scaling"): [0.5, 1.0]}), consider_line_temperature=True)
    pp.runpp(net, consider_line_temperature=True, numba=False)
    for column in ("r_ohm_per_km", "pl_mw"):
        np.testing.assert_allclose(check["line", column].iloc[1], net.res_line[column], atol=1e-6)
