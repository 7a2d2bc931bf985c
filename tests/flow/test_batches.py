"""Batched power flows against a plain loop of pandapower's, in every result table."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.results import reset_results

import gridstudy as gs
from gridstudy.flow import power_flow
from gridstudy.verification import tasks
from tests.grid.random_nets import random_study
from tests.nets import two

PERIODS = 5


@pytest.fixture
def whole_runs(monkeypatch):
    """Grows with each call that `verify` makes of `pp.runpp` or `pp.rundcpp`."""
    calls = []
    for flow, run in power_flow.RUNNERS.items():

        def counted(net, run=run, **options):
            calls.append(1)
            run(net, **options)

        counted.__wrapped__ = run
        monkeypatch.setitem(power_flow.RUNNERS, flow, counted)
    return calls


def plain_loop(study, flow, **options):
    """A solved net for each period, or None."""
    for period in range(len(study.periods)):
        net = copy.deepcopy(study.inputs.net)
        study.inputs.write(net, period)
        if flow == "dc":
            net.gen.vm_pu = net.ext_grid.vm_pu = net.xward.vm_pu = net.dcline.vm_from_pu = net.dcline.vm_to_pu = 1.0
        try:
            (pp.runpp if flow == "ac" else pp.rundcpp)(net, numba=False, **options)
            yield net
        except pp.LoadflowNotConverged:
            yield None


def verified_like_a_loop(study, flow="ac", **options):
    check = gs.verify(study, flow, **options)
    tables = {key: check[key].to_numpy() for key in check}
    for period, net in enumerate(plain_loop(study, flow, **options)):
        assert check.converged.iloc[period] == (net is not None)
        if net is None:
            assert all(np.isnan(values[period]).all() for values in tables.values())
            continue
        for element in (element for element in power_flow.RESULT_ELEMENTS if len(net[element])):
            for column, expected in net[f"res_{element}"].replace(np.inf, np.nan).items():
                found, where = tables[element, column][period], f"{element} {column} in period {period}"
                np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6, err_msg=where)
    return check


def odd_study(seed, edit=lambda net: None, **more_profiles):
    """A random net on one ext_grid, in which all that a batch may vary does."""
    rng, net = np.random.default_rng(seed), random_study(seed).net
    net.ext_grid, net.poly_cost = net.ext_grid.iloc[:0], net.poly_cost.iloc[:0]
    first, second, third = net.bus.index[:3]
    pp.create_ext_grid(net, first, va_degree=7.0)
    pp.create_gens(net, [first, second, second], 4.0, min_q_mvar=[-9, -20, -5], max_q_mvar=[9, 30, 5])
    net.gen.controllable, net.sgen.controllable = False, False
    net.load.q_mvar = 0.2 * net.load.p_mw
    pp.create_sgen(net, third, 3.0, 1.0, controllable=False)
    pp.create_storage(net, second, 2.0, 50.0, q_mvar=0.5, soc_percent=50.0)
    pp.create_asymmetric_load(net, third, p_a_mw=1.0, q_b_mvar=0.3)
    pp.create_load(net, pp.create_bus(net, 110, in_service=False), 5.0)
    for index, trafo in net.trafo.iterrows():
        pp.create_switch(net, trafo.lv_bus, index, "t")
    net.switch.in_ka = 0.4
    edit(net)

    def drawn(element, low, high):
        return pd.DataFrame(rng.uniform(low, high, (PERIODS, len(net[element]))), columns=net[element].index)

    vm_pu = pd.Series(rng.uniform(0.99, 1.03, PERIODS))
    profiles = {
        **{(element, "scaling"): drawn(element, 0.3, 1) for element in ("load", "sgen", "storage", "gen")},
        **{(element, "in_service"): drawn(element, 0, 1) > 0.3 for element in ("sgen", "storage", "gen", "dcline")},
        **dict.fromkeys([("gen", "vm_pu"), ("ext_grid", "vm_pu")], vm_pu),
        **dict.fromkeys([("dcline", "vm_from_pu"), ("dcline", "vm_to_pu")], vm_pu),
        ("gen", "p_mw"): drawn("gen", 0, 20),
        ("gen", "max_q_mvar"): drawn("gen", 5, 30),
        ("dcline", "p_mw"): drawn("dcline", -9, 9),
        ("line", "max_i_ka"): drawn("line", 0.2, 0.5),
        ("trafo", "df"): drawn("trafo", 0.5, 1),
    }
    profiles |= {tuple(name.split("__")): drawn(name.split("__")[0], *ends) for name, ends in more_profiles.items()}
    profiles = {key: table > 0.5 if key[1] in ("in_service", "closed") else table for key, table in profiles.items()}
    return gs.Study(net, {key: table for key, table in profiles.items() if len(net[key[0]])})


@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_odd_nets_need_one_whole_run(seed, flow, whole_runs):
    assert verified_like_a_loop(odd_study(seed), flow).converged.all()
    assert len(whole_runs) == 1


@pytest.mark.slow
@pytest.mark.parametrize("flow", ["ac", "dc"])
@pytest.mark.parametrize(
    "profile",
    ["line__in_service", "switch__closed", "load__in_service", "ward__ps_mw", "ext_grid__va_degree"],
)
def test_profiles_that_change_the_network(profile, flow):
    verified_like_a_loop(odd_study(1, **{profile: (0.3, 1)}), flow)


@pytest.mark.slow
def test_voltage_dependent_loads(whole_runs):
    def edit(net):
        net.load.const_z_p_percent, net.load.const_i_q_percent = np.linspace(10, 60, len(net.load)), 40.0

    verified_like_a_loop(odd_study(1, edit))
    assert len(whole_runs) == 1
    verified_like_a_loop(odd_study(1, edit, load__in_service=(0.2, 1)))


@pytest.mark.parametrize(
    ("options", "runs"),
    [
        # So loose that the result depends on the start and on each step.
        ({"tolerance_mva": 1e-2, "trafo_loading": "power"}, 1),
        ({"enforce_q_lims": True}, PERIODS),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ({"calculate_voltage_angles": False, "tolerance_mva": 1e-2}, 1),
                ({"init": "dc", "tolerance_mva": 1e-2, "trafo_model": "pi", "trafo3w_losses": "star"}, 1),
                ({"algorithm": "iwamoto_nr", "max_iteration": 30}, PERIODS),
                ({"enforce_p_lims": True}, PERIODS),
            ]
        ),
    ],
)
def test_options(options, runs, whole_runs):
    assert verified_like_a_loop(odd_study(1), **options).converged.all()
    assert len(whole_runs) == runs


def test_options_stored_in_the_net():
    net = pn.case14()
    pp.set_user_pf_options(net, enforce_q_lims=True)
    check = verified_like_a_loop(gs.Study(net, {("load", "scaling"): [0.9, 1.5]}))
    assert (check["gen", "q_mvar"].iloc[1] == net.gen.max_q_mvar).any()


def test_start_from_results_carries_over_from_each_period_to_the_next(monkeypatch):
    monkeypatch.setattr(tasks, "MOST_RUNS", 1)
    net, scaling, options = pn.case9(), [1.2, 0.6, 1.0], {"init": "results", "tolerance_mva": 0.05, "numba": False}
    check = gs.verify(gs.Study(net, {("load", "scaling"): scaling}), **options)
    reset_results(net)
    for period, share in enumerate(scaling):
        net.load.scaling = share
        pp.runpp(net, **options)
        np.testing.assert_allclose(check["bus", "va_degree"].loc[period], net.res_bus.va_degree, rtol=0, atol=1e-9)


def test_periods_that_diverge_are_left_to_pandapower(whole_runs):
    check = verified_like_a_loop(gs.Study(pn.case9(), {("load", "scaling"): [9, 1, 0.8, 9, 1.1, 0.7]}))
    assert check.converged.tolist() == [False, True, True, False, True, True]
    assert len(whole_runs) == 3


def test_converters_are_run_whole(whole_runs):
    net = two(with_gen=False)
    pp.create_svc(net, 1, 1, -10, 1.0, 145)
    verified_like_a_loop(gs.Study(net, {("load", "scaling"): [0.4, 0.5]}))
    assert len(whole_runs) == 2


def test_batch_that_departs_from_pandapower_is_discarded(monkeypatch, whole_runs):
    right = power_flow.result_tables

    def wrong(*arguments):
        tables = right(*arguments)
        return tables | {("line", "i_ka"): tables["line", "i_ka"] + 1e-5}

    monkeypatch.setattr(power_flow, "result_tables", wrong)
    verified_like_a_loop(gs.Study(two(), {("load", "scaling"): [0.4, 0.5, 0.6]}))
    assert len(whole_runs) == 3


def test_set_points_that_clash_in_a_later_period_are_refused():
    net = two()
    pp.create_gen(net, 1, 5.0)
    with pytest.raises(gs.InputError, match="Give both one vm_pu"):
        gs.verify(gs.Study(net, {("gen", "vm_pu"): pd.DataFrame({1: [1.0, 1.02]})}))


@pytest.mark.parametrize("flow", ["ac", "dc"])
def test_outages_equal_a_study_without_the_branch(flow):
    net, profiles = pn.case9(), {("load", "scaling"): [0.7, 1.0, 0.8]}
    net.line.loc[1, "parallel"] = 2
    check = gs.verify(gs.Study(net, profiles), flow, outages=[("line", 1), ("line", 4)])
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
