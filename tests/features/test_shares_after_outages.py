"""The DC model after outages that take power from the net: its schedules pass the power flow, and cost the least."""

import copy

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.model.security import case_screening
from tests.nets import KV, add_line, add_unit
from tests.verification.judge import breaches, judged
from tests.verification.test_response import every_outage, net_with_spurs


def behind_a_step_up(slack_mw=500.0):
    """A cheap unit behind its own branch, a dear one at the load, and two ties of 60 MW to the slack."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, KV)
    for first, second, mw in [(0, 1, 60), (0, 1, 60), (1, 2, 400)]:
        add_line(net, first, second, mw)
    add_unit(net, "ext_grid", 0, 30, slack_mw)
    add_unit(net, "gen", 2, 10, 250)
    add_unit(net, "gen", 1, 50, 200)
    pp.create_load(net, 1, 200)
    return net


def priced(seed):
    rng, net = np.random.default_rng(seed), net_with_spurs(seed)
    net.line.max_i_ka *= 0.55
    net.gen.max_p_mw *= 1.4
    for element in ("ext_grid", "gen", "sgen"):
        for index in net[element].index:
            pp.create_poly_cost(net, index, element, rng.uniform(10, 60), cp0_eur=rng.uniform(0, 300))
    return net


@pytest.mark.slow
@pytest.mark.parametrize("outage", [("gen", 0), ("line", 2), ("bus", 2)])
def test_a_step_up_is_secured_like_its_unit(outage):
    """The slack makes up for it over the ties, which carry 120 MW, so the dear unit has to give 80 MW."""
    schedule = gs.dispatch(gs.Study(behind_a_step_up(), features=[gs.Contingencies([outage])]))
    assert (schedule.cost, len(schedule.unsecured)) == (approx(120 * 10 + 80 * 50), 0)


def test_what_the_slack_cannot_give_comes_from_the_other_units():
    net = behind_a_step_up(slack_mw=100)
    study = gs.Study(net, features=[gs.Contingencies([("line", 2)])])
    assert gs.dispatch(study).cost == approx(200 * 10)
    pp.set_user_pf_options(net, enforce_p_lims=False)
    assert gs.dispatch(gs.Study(net, features=study.features)).cost == approx(120 * 10 + 80 * 50)


def test_a_deficit_starts_a_unit_and_is_listed_where_none_can_start():
    net = behind_a_step_up(slack_mw=100)
    net.gen["committable"], net.gen.loc[1, "min_p_mw"] = True, 20.0
    features = [gs.Contingencies([("line", 2)])]
    assert gs.commit(gs.Study(net, features=features)).cost == approx(180 * 10 + 20 * 50)
    net.gen.loc[1, "in_service"] = False
    schedule = gs.commit(gs.Study(net, features=features))
    assert schedule.cost == approx(200 * 10)
    assert ["ext_grid", "p_mw", "line 2"] in schedule.unsecured[["element", "quantity", "outage"]].to_numpy().tolist()


@pytest.mark.slow
def test_prices_are_the_cost_of_more_load_where_units_share():
    net = behind_a_step_up(slack_mw=60)
    add_unit(net, "gen", 0, 40, 400)
    features = [gs.Contingencies([("line", 2)])]
    schedule = gs.dispatch(gs.Study(net, features=features))
    assert len(schedule.binding)
    for bus in (0, 1):
        more = copy.deepcopy(net)
        pp.create_load(more, bus, 0.1)
        rise = gs.dispatch(gs.Study(more, features=features)).cost - schedule.cost
        assert schedule["bus", "lam_p"].iloc[0][bus] == approx(rise / 0.1)


@pytest.mark.parametrize("commit", [False, True])
@pytest.mark.parametrize("is_exact", [False, True])
@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 3, 4, 5))])
def test_each_outage_passes_or_is_listed(seed, is_exact, commit, monkeypatch):
    monkeypatch.setattr(case_screening, "MOST_BINARIES", 400 * is_exact)
    net = priced(seed)
    net.gen["committable"], outages = commit, [each for each in every_outage(net) if each[0] != "bus" or each[1] > 5]
    schedule = gs.commit(gs.Study(net, features=[gs.Contingencies(outages, 1.3)]))
    check = gs.verify(schedule, "dc", outages=outages)
    assert set(check.violations.outage) == set(schedule.unsecured.outage)
    assert schedule.unsecured.outage.nunique() <= 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 3])
def test_the_judge_passes_a_secured_dispatch(seed):
    net = priced(seed)
    outages = [each for each in every_outage(net) if each[0] in ("gen", "line")]
    schedule = gs.dispatch(gs.Study(net, features=[gs.Contingencies(outages, 1.3)]))
    intact = schedule.to_net()
    failing = {f"{e} {index}" for e, index in outages if breaches(judged(intact, [(e, index)], "dc"), 130)}
    assert failing == set(schedule.unsecured.outage)


@pytest.mark.slow
@pytest.mark.parametrize("commit", [False, True])
def test_the_written_model_has_the_same_optimum(commit):
    net = behind_a_step_up(slack_mw=60)
    add_unit(net, "gen", 0, 40, 400, 10.0)
    net.gen["committable"], net.ext_grid["committable"] = True, True
    net.poly_cost.loc[2, "cp0_eur"] = 300.0
    study = gs.Study(net, {("load", "scaling"): [1.0, 0.8]}, [gs.Contingencies([("line", 2), ("gen", 2)])])
    model = gs.build_model(study, commit=commit)
    pyo.SolverFactory("highs").solve(model)
    schedule = gs.commit(study, gap=0) if commit else gs.dispatch(study)
    assert schedule.totals["cost_of_outages"] > 100
    assert pyo.value(model.objective) == approx(schedule.cost, rel=1e-4)


def test_a_net_without_branches_is_secured_against_its_units():
    net = pp.create_empty_network()
    pp.create_load(net, pp.create_bus(net, KV), 80)
    add_unit(net, "ext_grid", 0, 10), add_unit(net, "gen", 0, 50)
    assert gs.dispatch(gs.Study(net, features=[gs.Contingencies([("gen", 0)])])).cost == approx(800)


def test_planned_losses_are_no_deficit_in_a_dc_check():
    """After the loss of its load, the slack is above its minimum only by the losses that the schedule plans."""
    net = behind_a_step_up()
    net.line.r_ohm_per_km, net.gen.in_service = 2.0, False
    net.load.p_mw = 100.0
    pp.create_load(net, 1, 0.1)
    criterion = gs.Contingencies([("load", 0)])
    net.ext_grid.min_p_mw = 0.5
    assert gs.verify(gs.dispatch(gs.Study(net, features=[gs.Losses(), criterion])), "dc", outages=criterion).ok
