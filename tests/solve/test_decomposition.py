"""Scenarios solved apart, against values worked by hand and against the single model; and aversion to risk."""

import os
import time
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.base.messages import Audience, worded
from gridstudy.solve.decomposition import batches, benders, choice
from tests import nets
from tests.features.test_scenarios import of_each, wind, windy

BOTH_WAYS = pytest.mark.parametrize("decompose", [False, True])


def calm_or_windy(*features, probabilities=(0.25, 0.75), net=None, **options):
    scenarios = gs.Scenarios([wind(20), wind(60)], probabilities, **options)
    return gs.Study(windy() if net is None else net, None, [scenarios, *features])


def is_apart(schedule):
    return any("solved apart" in note for note in schedule.notes)


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit])
def test_two_scenarios_by_hand(verb):
    """The gen gives 80 or 40 MW, and holds 40 MW of downward reserve at 2."""
    plan = verb(calm_or_windy(decompose=True), gap=1e-6)
    assert is_apart(plan)
    assert (plan.cost, plan.costs["reserve"], plan.status) == (approx(1080, abs=0.01), approx(80, abs=0.01), "optimal")
    assert of_each(plan, "gen", "p_mw") == approx([80, 40], abs=0.01)
    for each in (plan, *plan.scenarios):
        nets.checked(each)


@pytest.mark.slow
@BOTH_WAYS
@pytest.mark.parametrize(("risk_weight", "costs"), [(0, [4800, 800]), (0.005, [4800, 800]), (0.5, [1680, 880])])
def test_aversion_to_risk_buys_reserve_for_a_rare_calm(risk_weight, costs, decompose):
    """A MW of reserve costs 2, and saves 100 - 20 in the calm. That pays once the calm counts for more than 2.5 %."""
    options = {"risk_weight": risk_weight, "confidence": 0.99, "decompose": decompose}
    plan = gs.dispatch(calm_or_windy(gs.LoadShedding(100), probabilities=(0.01, 0.99), **options))
    assert [each.cost for each in plan.scenarios] == approx(costs, abs=0.5)
    assert plan.cost == approx(np.dot(costs, [0.01, 0.99]), abs=0.01)
    assert plan.totals.get("cvar") == (approx(costs[0], abs=0.5) if risk_weight else None)


@BOTH_WAYS
def test_a_risk_weight_of_one_minimises_the_worst_case(decompose):
    """Any reserve would add to the cost of the calm, so the gen stays at 80 MW."""
    plan = gs.dispatch(calm_or_windy(risk_weight=1, confidence=0.9, decompose=decompose))
    assert plan.totals["cvar"] == approx(1600, abs=0.01)
    assert [each.cost for each in plan.scenarios] == approx([1600, 1600], abs=0.5)


def test_the_tail_takes_part_of_a_scenario():
    plan = gs.dispatch(calm_or_windy(risk_weight=0.01, confidence=0.5))
    assert plan.totals["cvar"] == approx((0.25 * 1680 + 0.25 * 880) / 0.5)


@pytest.mark.parametrize("wrong", [{"risk_weight": 1.5}, {"confidence": 1}, {"confidence": -0.1}, {"decompose": "yes"}])
def test_bad_options_are_named(wrong):
    with pytest.raises(gs.InputError, match=f"Scenarios: {next(iter(wrong))} is"):
        calm_or_windy(**wrong)


def test_a_front_does_not_pass_over_the_risk():
    with pytest.raises(gs.InputError, match="risk_weight"):
        gs.pareto(calm_or_windy(risk_weight=0.5), ("cost", "curtailed_mwh"), points=3)


def random_study(seed, count=6, **options):
    """case9 with wind behind a tight line, and by chance ramps, a store, offers, shedding, N-1 and uncertain load."""
    rng, net, hours = np.random.default_rng(seed), pn.case9(), 4
    has = dict(
        zip(("ramps", "store", "offers", "shedding", "outages", "load", "curves"), rng.random(7) < 0.5, strict=True)
    )
    pp.create_sgen(net, 4, 0, controllable=True, min_p_mw=0, max_p_mw=150, renewable=True)
    net.line.loc[2, "max_loading_percent"] = 60
    net.poly_cost["cp2_eur_per_mw2"] *= has["curves"]
    net.poly_cost["cp1_eur_per_mw"] = rng.uniform(10, 30, 3)
    net.gen[["min_p_mw", "startup_cost", "min_up_h"]] = 30, 200, 2
    for units in (net.ext_grid, net.gen):
        units["reserve_up_cost_per_mw"], units["reserve_down_cost_per_mw"] = rng.uniform(1, 6, (2, len(units)))
        if has["ramps"]:
            units["ramp_up_mw_per_h"] = units["ramp_down_mw_per_h"] = 45.0
    if has["offers"]:
        net.gen[["deploy_up_cost_per_mwh", "deploy_down_cost_per_mwh"]] = 60.0, 8.0
    if has["store"]:
        pp.create_storage(net, 6, 0, 60, soc_percent=50, controllable=True, min_p_mw=-20, max_p_mw=20)
    days = [wind(*rng.uniform(0, 150, hours)) for _ in range(count)]
    if has["load"]:
        for day in days:
            day["load", "scaling"] = rng.uniform(0.8, 1, hours)
    features = [gs.Scenarios(days, rng.dirichlet(np.ones(count)), 10, **options)]
    if has["shedding"]:
        features.append(gs.LoadShedding(300))
    if has["outages"]:
        features.append(gs.Contingencies({"line": [1, 4]}, 1.5))
    return gs.Study(net, {("load", "scaling"): [0.8, 0.9, 1.0, 0.9]}, features)


@pytest.mark.parametrize("seed", [4, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 1, 5, 6, 7))])
def test_the_single_model_lies_within_the_proven_gap(seed):
    risk_weight, gap = 0.4 * (seed % 2), 2e-3
    options = {"risk_weight": risk_weight, "confidence": 0.7}
    whole = gs.commit(random_study(seed, decompose=False, **options), gap=1e-6)
    apart = gs.commit(random_study(seed, decompose=True, **options), gap=gap)
    best, found = ((1 - risk_weight) * each.cost + risk_weight * each.totals.get("cvar", 0) for each in (whole, apart))
    assert apart.gap <= gap
    assert found * (1 - apart.gap) * (1 - 1e-5) <= best <= found * (1 + 1e-5)
    assert (set(apart), set(apart.totals.index)) == (set(whole), set(whole.totals.index))
    assert set(apart.scenarios[0]) == set(whole.scenarios[0])
    for each in (apart, *apart.scenarios):
        assert gs.verify(each, "dc").ok


@pytest.mark.slow
def test_the_limits_that_one_plan_broke_are_known_to_later_rounds(monkeypatch):
    finishes, finish = [], batches.outcomes

    def recorded(batch, plan, rejected):
        finishes.append((plan, finish(batch, plan, rejected)))
        return finishes[-1][1]

    monkeypatch.setattr(batches, "outcomes", recorded)
    gs.commit(random_study(7, decompose=True), gap=2e-3)
    assert len(finishes) > 3
    for (plan, earlier), (_, later) in pairwise(finishes[:4]):
        for (schedule, _), (_, lp) in zip(earlier, later, strict=True):
            cost = np.inf if schedule is None else schedule.cost
            assert lp.solve(plan, plan, None, {}).cost == approx(cost, rel=1e-4)


def slow_to_build(monkeypatch, seconds):
    """The clock jumps ahead while the scenarios are built."""
    jumps, clock, build = [], time.monotonic, batches.build_subproblems
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(jumps))
    monkeypatch.setattr(batches, "build_subproblems", lambda *task: jumps.append(seconds) or build(*task))
    return calm_or_windy(decompose=True)


def test_a_time_limit_that_the_schedules_would_overrun_is_refused_with_one_that_works(monkeypatch):
    study = slow_to_build(monkeypatch, 1000)
    with pytest.raises(gs.SolverError, match=r"2 scenarios.*Raise time_limit_s to 4\d{3} ") as error:
        gs.commit(study, time_limit_s=2000)
    assert "Raise --time-limit to 4" in worded(error.value.message, Audience.COMMAND_LINE)
    assert gs.commit(study, time_limit_s=4000).cost == approx(gs.commit(calm_or_windy()).cost, rel=1e-3)


def test_a_scenario_without_a_schedule_is_named_by_its_own_number():
    net = windy()
    net.gen["max_p_mw"] = 70.0
    days = [wind(mw) for mw in (60, 50, 40, 70, 10, 60, 50)]
    with pytest.raises(gs.InfeasibleError, match=r"^Scenario 4: .*20 MW") as error:
        gs.dispatch(gs.Study(net, None, [gs.Scenarios(days, decompose=True)]))
    assert set(error.value.causes.scenario) == {4}


@dataclass(frozen=True)
class OwnRule(gs.Feature):
    def refine(self, model, block):
        return False


@pytest.mark.slow
@pytest.mark.parametrize("feature", [gs.Losses(), gs.EmissionCap(1e9, expected=True), OwnRule()])
def test_what_cuts_cannot_hold_is_refused_or_left_to_the_single_model(feature, monkeypatch):
    net = windy(emission_per_mwh=1.0)
    with pytest.raises(gs.InputError, match=f"decompose is True, but {type(feature).__name__}"):
        gs.dispatch(calm_or_windy(feature, net=net, decompose=True))
    monkeypatch.setattr(choice, "FEWEST_SCENARIOS", 2)
    monkeypatch.setattr(choice, "LEAST_SIZE", 0)
    assert not is_apart(gs.commit(calm_or_windy(feature, net=net)))
    assert is_apart(gs.commit(calm_or_windy()))


class Forgetful:
    """An executor that loses every third piece of work."""

    def __init__(self):
        self.count = 0

    def submit(self, work, *arguments):
        self.count += 1
        future = Future()
        if self.count % 3:
            future.set_result(work(*arguments))
        else:
            future.set_exception(BrokenExecutor())
        return future


def assert_same(one, other):
    assert (one.cost, one.gap) == (other.cost, other.gap)
    for ours, theirs in zip((one, *one.scenarios), (other, *other.scenarios), strict=True):
        pd.testing.assert_frame_equal(ours["gen", "p_mw"], theirs["gen", "p_mw"], check_exact=True)


def test_lost_work_is_done_again(monkeypatch):
    monkeypatch.setattr(benders, "BATCH_SIZE", 1)
    study, executor = calm_or_windy(gs.LoadShedding(100), decompose=True), Forgetful()
    assert_same(gs.commit(study, executor=executor), gs.commit(study))
    assert executor.count > 6


@pytest.mark.parametrize(("room", "builds"), [(batches.MOST_KEPT_VARIABLES, 2), (0, 4)])
def test_a_scenario_is_built_once_while_there_is_room_to_keep_it(room, builds, monkeypatch):
    built, build = [], batches.outcome_problem
    monkeypatch.setattr(batches, "outcome_problem", lambda *given: built.append(given) or build(*given))
    monkeypatch.setattr(batches, "MOST_KEPT_VARIABLES", room)
    assert gs.commit(calm_or_windy(decompose=True), gap=1e-6).cost == approx(1080, abs=0.01)
    assert len(built) == builds


class Fatal:
    """Ends the worker that gets the fifth piece of work."""

    def __init__(self, executor):
        self._executor, self.count = executor, 0

    def submit(self, work, *arguments):
        self.count += 1
        return self._executor.submit(os._exit, 1) if self.count == 5 else self._executor.submit(work, *arguments)


@pytest.mark.slow
def test_a_worker_that_dies_midway_changes_nothing(monkeypatch):
    monkeypatch.setattr(benders, "BATCH_SIZE", 2)
    study = random_study(4, decompose=True)
    with gs.workers(jobs=2) as workers:
        assert_same(gs.commit(study, executor=(executor := Fatal(workers))), gs.commit(study))
    assert executor.count > 5


@pytest.mark.slow
def test_a_dask_cluster_shares_one_commitment(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(benders, "BATCH_SIZE", 2)
    study = random_study(4, decompose=True)
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        gs.workers(scheduler=cluster.scheduler_address) as executor,
    ):
        assert_same(gs.commit(study, executor=executor), gs.commit(study))


@pytest.mark.slow
def test_a_plan_solved_apart_is_saved_and_secured(tmp_path):
    plan = gs.commit(random_study(4, count=3, risk_weight=0.3, decompose=True))
    plan.save(tmp_path / "results")
    loaded = gs.load_schedule(tmp_path / "results")
    assert loaded.totals["cvar"] == approx(plan.totals["cvar"])
    assert loaded.study.features[0].risk_weight == 0.3
    secured = gs.secure(loaded)
    assert all(gs.verify(each).ok for each in secured.scenarios)
    assert secured.totals["cvar"] >= secured.cost
