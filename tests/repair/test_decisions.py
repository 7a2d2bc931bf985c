"""Units, control events, sites, tariffs and a feature's own integers, as `secure` chooses them in AC."""

import itertools
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest

import gridstudy as gs
from gridstudy.base.notes import NoteCode, with_code
from tests.nets import add_line, add_unit, empty, passes_in_ac, with_load
from tests.repair.weak_nets import cheapest_of_all_states, weak_feeder


def cost_in_ac(study):
    with suppress(gs.InfeasibleError):
        return gs.secure(study, commit=True).cost
    return np.inf


def long_line(load_buses=(1,)):
    """A grid at 10 feeds bus 1 over a line that keeps the band up to about 43 MW, and bus 2 over a short one."""
    net = empty()
    pp.create_buses(net, 3, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    add_unit(net, "ext_grid", 0, 10, 500)
    net.ext_grid["controllable"] = False
    add_line(net, 0, 1, 300, x_ohm=10, r_ohm=13)
    add_line(net, 0, 2, 300, x_ohm=1, r_ohm=0.1)
    pp.create_loads(net, list(load_buses), 1.0)
    return net


def add_local_unit(net, price, min_p_mw, max_p_mw, **columns):
    return add_unit(net, "gen", 1, price, max_p_mw, min_p_mw, min_q_mvar=-0.1, max_q_mvar=0.1, **columns)


def on_states(schedule):
    return schedule["gen", "in_service"].astype(int).T.to_numpy().tolist()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_weak_feeder_gets_the_best_of_all_states_and_a_bound_below_it(seed):
    net, factors, features = weak_feeder(seed, most_units=4)
    best = cheapest_of_all_states(net, factors, features)
    study = gs.Study(net, {("load", "scaling"): factors}, features)
    if best == np.inf:
        assert cost_in_ac(study) == np.inf
        return
    secured = gs.secure(study, commit=True, bound=True)
    assert gs.verify(secured).ok
    assert secured.cost == pytest.approx(best, rel=2e-3)
    assert secured.cost * (1 - secured.gap) <= best * (1 + 1e-5)


def study_with_events(seed):
    """With an event for each load, and for each choice of events the study with it, and what it costs."""
    net, factors, features = weak_feeder(seed, most_units=4)
    normal = np.outer(factors, net.load.p_mw)
    cut_mw = normal * (factors == factors.max())[:, None] * np.random.default_rng(seed).uniform(0.1, 0.4, len(net.load))
    mvar_per_mw = (net.load.q_mvar / net.load.p_mw).to_numpy()

    def study_of(mw, *more):
        profiles = {("load", "p_mw"): pd.DataFrame(mw), ("load", "q_mvar"): pd.DataFrame(mw * mvar_per_mw)}
        return gs.Study(net, profiles, [*features, *more])

    events = gs.DirectLoadControl(pd.DataFrame(normal - cut_mw), incentive=60)
    choices = itertools.product([False, True], repeat=len(net.load))
    return study_of(normal, events), [
        (study_of(normal - cut_mw * each), 60 * (cut_mw * each).sum()) for each in choices
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_control_events_and_units_are_chosen_together(seed):
    study, each_choice = study_with_events(seed)
    best = min(cost_in_ac(own) + incentives for own, incentives in each_choice)
    assert cost_in_ac(study) == pytest.approx(best, rel=2e-3)


def siting(period_count, **options):
    programme = gs.Programme(20, 20, incentive=15)
    return gs.ResponseSiting({"cut": programme}, -0.5 * np.eye(period_count), 1, 0.8, **options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_sites_and_units_are_chosen_together(seed):
    net, factors, features = weak_feeder(seed, most_units=4)
    study = gs.Study(net, {("load", "scaling"): factors}, features)
    best = min(cost_in_ac(study.with_features(siting(len(factors), loads=[load]))) for load in net.load.index)
    assert cost_in_ac(study.with_features(siting(len(factors)))) == pytest.approx(best, rel=2e-3)


@pytest.mark.slow
def test_a_site_moves_to_the_bus_whose_voltage_needs_it():
    net = long_line(load_buses=(1, 2))
    net.load["p_mw"], net.poly_cost["cp1_eur_per_mw"] = [50.0, 90.0], 40.0
    plan = gs.dispatch(gs.Study(net, features=[siting(1)]))
    assert plan["bus", "response_share"].iloc[0].idxmax() == 2
    assert passes_in_ac(gs.secure(plan))["bus", "response_share"].iloc[0].idxmax() == 1


@pytest.mark.slow
@pytest.mark.parametrize("shedding", [[], [gs.LoadShedding(10_000)]])
def test_an_event_is_called_before_load_is_shed(shedding):
    event = gs.DirectLoadControl({0: [30, 38, 42]}, incentive=50)
    plan = gs.dispatch(with_load(long_line(), [30, 50, 30], event, *shedding))
    assert plan["load", "p_mw"][0].tolist() == pytest.approx([30, 50, 30])
    assert passes_in_ac(gs.secure(plan))["load", "p_mw"][0].tolist() == pytest.approx([30, 38, 42], abs=1e-4)


@dataclass(frozen=True)
class Blocks(gs.Feature):
    """Load 0 can be cut in whole blocks of 4 MW, for 100 each."""

    def build(self, model, block):
        block.count = pyo.Var(range(len(model.periods)), domain=pyo.NonNegativeIntegers, bounds=(0, 5))
        model.add_p_mw("load", 0, [-4 * count for count in block.count.values()])
        model.add_cost("blocks", [100 * count for count in block.count.values()])


@pytest.mark.slow
def test_the_integers_of_a_users_feature_are_chosen_in_ac():
    assert [gs.verify(with_load(long_line(), [mw])).ok for mw in (42, 46)] == [True, False]
    secured = gs.secure(with_load(long_line(), [30, 50], Blocks()))
    assert passes_in_ac(secured)["load", "p_mw"][0].tolist() == pytest.approx([30, 42], abs=1e-4)


@pytest.mark.slow
def test_a_designed_tariff_follows_the_limits_in_ac():
    design = gs.TariffDesign(20, [[-0.5, 0.3], [0.3, -0.5]], 10, 30, bill_cap=1.2)
    study = with_load(long_line(), [20, 62], design)
    plan = gs.dispatch(study)
    assert not gs.verify(plan).ok
    secured = passes_in_ac(gs.secure(plan))
    assert secured["load", "price"].iloc[0, 0] < plan["load", "price"].iloc[0, 0] - 0.1
    assert with_code(secured.notes, NoteCode.TARIFF_REDESIGNED)


@pytest.mark.slow
def test_a_unit_is_swapped_for_one_that_it_cannot_run_beside():
    net = long_line()
    net.ext_grid["min_p_mw"] = 35.0
    add_unit(net, "gen", 0, 5, 15, 14)
    add_local_unit(net, 30, 10, 15)
    plan = gs.commit(with_load(net, [52]))
    assert on_states(plan) == [[1], [0]]
    secured = passes_in_ac(gs.secure(plan))
    assert on_states(secured) == [[0], [1]]
    assert all(with_code(secured.notes, code) for code in (NoteCode.UNITS_STARTED, NoteCode.UNITS_STOPPED))


@pytest.mark.slow
def test_a_schedule_keeps_its_plan_where_it_passes_and_a_study_need_not():
    net = long_line()
    # It beats the grid only by the losses that it saves.
    add_local_unit(net, 10.1, 10, 30)
    study = with_load(net, [38, 50])
    plan = gs.commit(study)
    assert on_states(plan) == [[0, 0]]
    kept, free = gs.secure(plan), gs.secure(study, commit=True)
    assert (on_states(kept), on_states(free)) == ([[0, 1]], [[1, 1]])
    assert free.cost < kept.cost


def test_no_twin_relieves_the_other():
    net = long_line()
    for _ in range(2):
        add_local_unit(net, 50, 10, 20, startup_cost=900.0, min_up_h=2.0, min_down_h=2.0, initial_on_h=-9.0)
    secured = gs.secure(gs.commit(with_load(net, [50, 55, 48, 58, 50, 52])))
    assert sorted(on_states(secured)) == [[0] * 6, [1] * 6]


@pytest.mark.slow
def test_no_unit_is_started_for_an_outage_that_it_cannot_secure():
    net = long_line(load_buses=(1, 2))
    net.load["p_mw"] = [10.0, 100.0]
    add_line(net, 0, 2, 20, x_ohm=50)
    add_unit(net, "gen", 2, 50, 10, 5)
    secured = gs.secure(gs.Study(net, features=[gs.Contingencies([("line", 1)])]), commit=True)
    assert len(secured.unsecured)
    assert on_states(secured) == [[0]]


@pytest.mark.slow
def test_a_start_changes_no_result_of_a_small_study():
    net = long_line()
    add_local_unit(net, 30, 10, 30)
    earlier = gs.secure(with_load(net, [50, 50]), commit=True)
    assert on_states(gs.secure(with_load(net, [20, 50]), commit=True, start=earlier)) == [[0, 1]]
    with pytest.raises(gs.InputError, match="commit=True"):
        gs.secure(earlier, start=earlier)
