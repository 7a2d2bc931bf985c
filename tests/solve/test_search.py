"""The steps of the search for a commitment, against HiGHS's own search of the same problem."""

import threading
import time

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.base.messages import Audience, worded
from gridstudy.solve.options import SolveOptions
from gridstudy.solve.problems import dc_problem
from gridstudy.solve.search import branch_and_cut, cut_loop, heuristics
from gridstudy.solve.search.cut_loop import Search
from gridstudy.solve.search.decisions import Decisions
from gridstudy.solve.search.diving import Dive, most_power_first
from gridstudy.solve.search.rounding_up import round_up
from gridstudy.solve.search.state import OVERRUN_S, SearchState, unit_of_column
from gridstudy.solve.search.tree import Tree
from gridstudy.solve.solvers import crash_basis, mip_run
from gridstudy.solve.solvers import highs as highs_solver
from gridstudy.solve.solvers.aggregation import AggregatingSolver
from gridstudy.solve.solvers.highs import Highs
from gridstudy.solve.solvers.instances import new_highs, raise_unless_infeasible
from gridstudy.solve.solvers.interface import OutOfTimeError, SolveRequest
from tests.nets import one

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))]


def congested_day(seed, hours=4):
    """case9 with tight lines, reserve, and pairs of identical units that have high minima."""
    rng, net = np.random.default_rng(seed), pn.case9()
    net.line["max_loading_percent"] = 45.0
    net.poly_cost[["cp1_eur_per_mw", "cp2_eur_per_mw2"]] = 60.0, 0.0
    for bus in rng.choice(9, 4, replace=False):
        size_mw, price, start_cost = rng.uniform(30, 90), rng.uniform(10, 40), rng.uniform(50, 600)
        for _ in range(2):
            limits = {"min_p_mw": 0.7 * size_mw, "max_p_mw": size_mw, "ramp_up_mw_per_h": 0.2 * size_mw}
            unit = pp.create_sgen(net, bus, 0, controllable=True, startup_cost=start_cost, min_up_h=3, **limits)
            pp.create_poly_cost(net, unit, "sgen", price, cp0_eur=100)
    return gs.Study(net, {("load", "scaling"): rng.uniform(0.5, 1.2, hours)}, [gs.Reserve(mw=30), gs.LoadShedding(500)])


def searching(study, solver=Highs):
    model = dc_problem(study.inputs, study.features, True)
    solver = solver(model.problem)
    return model, SearchState(model, solver, SolveOptions(0.0), lambda _: None)


def optimum(study):
    _, search = searching(study)
    search.bound = search.solve_relaxation().objective
    branch_and_cut.branch(search)
    return search.incumbent.objective


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("solver", [Highs, AggregatingSolver])
def test_the_tree_raises_the_bound_and_never_above_the_optimum(seed, solver):
    model, search = searching(study := congested_day(seed), solver)
    root = search.solve_relaxation()
    tree = Tree(Decisions.of(model, search.multiplicity()), 1.0, root, search.solve_node)
    tree.grow(200, np.inf)
    assert root.objective + 1e-3 < tree.bound <= optimum(study) + 1e-3


@pytest.mark.parametrize("seed", SEEDS)
def test_the_whole_search_proves_no_more_than_is_true_on_any_number_of_cores(seed, monkeypatch):
    monkeypatch.setattr(heuristics, "FEWEST_DECISIONS", 0)
    study, schedules = congested_day(seed), []
    for cores in "12":
        monkeypatch.setenv("NUMBA_NUM_THREADS", cores)
        schedules.append(gs.commit(study, gap=1e-3))
    one, two = schedules
    assert one.gap <= 1e-3
    assert one.cost * (1 - one.gap) - 1e-3 <= optimum(study) <= one.cost + 1e-3
    assert (one.cost, one.gap) == (two.cost, two.gap)
    assert one["sgen", "p_mw"].equals(two["sgen", "p_mw"])
    assert gs.verify(one, "dc").ok


def peak_hour(*units):
    """Gen 0 gives 40 of the 50 MW at 10 and the slack any more at 1,000. Each unit is (MW, cost of being on)."""
    net = one(max_p_mw=40.0)
    net.poly_cost.loc[1, "cp1_eur_per_mw"] = 1000.0
    for size_mw, cost in units:
        unit = pp.create_sgen(net, 0, 0, controllable=True, min_p_mw=0, max_p_mw=size_mw)
        pp.create_poly_cost(net, unit, "sgen", 10, cp0_eur=cost)
    model, search = searching(gs.Study(net))
    return Decisions.of(model, search.multiplicity()), search.solve_relaxation(), search.solve_node


def test_one_branch_on_a_count_decides_for_all_units_of_a_size():
    decisions, root, solve = peak_hour(*[(40, 100 + extra) for extra in range(6)])
    tree = Tree(decisions, 1.0, root, solve)
    tree.grow(1, np.inf)
    # The LP pays for a quarter of the cheapest unit, and any plan for all of it.
    assert (root.objective, tree.bound) == approx((525, 600))
    assert Dive(decisions, root, (), np.inf, 0.0).run(solve, most_power_first).objective == approx(600)


def test_units_of_one_size_are_not_counted_together_if_their_costs_are_far_apart():
    decisions, _, _ = peak_hour((40, 100), (40, 2000), (30, 100), (30, 150))
    # The one count comes before the two gens and the four sgens.
    assert decisions.size_mw[0, :-6] == approx([30], rel=0.02)


def test_a_dive_takes_back_a_rounding_down_that_turns_out_dear():
    decisions, root, solve = peak_hour((40, 100), (25, 150))
    # Without the first, 40 % of the second costs 60. That looks better than 100, until it must be whole.
    assert Dive(decisions, root, (), np.inf, 0.0).run(solve, most_power_first).objective == approx(600)


@pytest.mark.parametrize("is_sifted", [False, True])
def test_a_crash_basis_leaves_the_same_lp(is_sifted, monkeypatch):
    study = congested_day(0)
    cold = searching(study)[1].solve_relaxation()
    monkeypatch.setattr(crash_basis, "FEWEST_ROWS", 0)
    monkeypatch.setattr(crash_basis, "SIFTED_ROWS", 0 if is_sifted else np.inf)
    restores, restore = [], crash_basis.LagrangianRelaxation.restore
    monkeypatch.setattr(
        crash_basis.LagrangianRelaxation,
        "restore",
        lambda self, is_solved: restores.append(is_solved) or restore(self, is_solved),
    )
    assert searching(study)[1].solve_relaxation().objective == approx(cold.objective, rel=1e-9)
    assert restores == [True]


def test_a_search_that_is_run_again_tries_its_last_commitment_first(monkeypatch):
    study = congested_day(0)
    model = dc_problem(study.inputs, study.features, True)
    search = Search(model, SolveOptions(1e-6), lambda _: None)
    best = search.run()
    monkeypatch.setattr(heuristics.PrimalHeuristics, "run", lambda self: None)
    monkeypatch.setattr(branch_and_cut, "branch", lambda state: None)
    monkeypatch.setattr(cut_loop, "branch", lambda state: None)
    assert search.run().objective == approx(best.objective)


class DeafHighs:
    """Finds one solution or none, and then does not look at its clock until it is released."""

    def __init__(self, finds):
        self._finds, self.released, self._callbacks = finds, threading.Event(), []
        self.cbMipInterrupt = self.cbMipImprovingSolution = self.data_out = self
        self.mip_solution, self.objective_function_value = [1.0], 7.0

    def setOptionValue(self, *_):
        pass

    def subscribe(self, callback):
        self._callbacks.append(callback)

    def run(self):
        if self._finds:
            self._callbacks[-1](self)
        self.released.wait(60)


@pytest.mark.slow
@pytest.mark.parametrize("finds", [False, True])
def test_a_search_that_ignores_its_time_limit_is_not_waited_for(finds):
    highs = DeafHighs(finds)
    run = mip_run.MipRun(highs, SolveRequest(True, time_limit_s=0.01))
    try:
        if finds:
            assert ((found := run.result()).objective, found.timed_out) == (7.0, True)
        else:
            with pytest.raises(OutOfTimeError):
                run.result()
    finally:
        highs.released.set()


def test_the_last_commitment_does_not_override_new_bounds():
    study = congested_day(0)
    model = dc_problem(study.inputs, study.features, True)
    search, on = Search(model, SolveOptions(1e-6), lambda _: None), model.fleet.commitment.on
    column = on.columns[(on.columns >= 0) & (search.run().value(on) > 0.5)][:1]
    model.problem.set_bounds(column, np.zeros(1), np.zeros(1))
    assert search.run().x[column] == approx(0)


def test_the_tree_begins_anew_once_identical_units_are_told_apart():
    model, search = searching(congested_day(0), AggregatingSolver)
    steps = heuristics.PrimalHeuristics(search, search.solve_relaxation())
    steps._grow_tree()
    on = model.fleet.commitment.on
    model.problem.constrain("one of a pair", on[:, -1].sum(), upper=2)
    tree = steps._valid_tree()
    assert (tree.decisions.multiplicity[:, -2:] == 1).all()
    assert tree.best is tree.root


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("solver", [Highs, AggregatingSolver])
def test_rounding_up_gives_integral_states_that_keep_every_row(seed, solver):
    model, search = searching(study := congested_day(seed), solver)
    relaxed, on = search.solve_relaxation(), model.fleet.commitment.on.columns
    end = round_up(search, relaxed)
    assert not search.is_integral(relaxed.x)[on[on >= 0]].all()
    assert search.is_integral(end.x)[on[on >= 0]].all()
    assert not model.refine(end)
    assert end.objective >= optimum(study) - 1e-3


def test_an_incumbent_that_cannot_be_completed_in_time_is_given_up():
    study = congested_day(0)
    model, search = searching(study)
    branch_and_cut.branch_and_cut(search, None)
    late = SearchState(model, Highs(model.problem), SolveOptions(0.0, time.monotonic() - OVERRUN_S), lambda _: None)
    with pytest.raises(OutOfTimeError):
        late.update_incumbent(search.incumbent)


def test_a_crash_basis_takes_its_time_from_the_limit(monkeypatch):
    model, _ = searching(congested_day(0))
    deadlines, run_until = [], crash_basis.run_until
    monkeypatch.setattr(crash_basis, "FEWEST_ROWS", 0)
    for module in (crash_basis, highs_solver):
        monkeypatch.setattr(
            module, "run_until", lambda lp, deadline: deadlines.append(deadline) or run_until(lp, deadline)
        )
    Highs(model.problem).solve(SolveRequest(time_limit_s=600, unit_of_column=unit_of_column(model)))
    assert len(deadlines) > 2
    assert len(set(deadlines)) == 1


def test_an_unexpected_status_of_highs_advises_another_solver_in_the_words_of_each_reader():
    never_run = new_highs()
    with pytest.raises(gs.SolverError, match=r"try another solver=\.$") as error:
        raise_unless_infeasible(never_run)
    assert worded(error.value.message, Audience.COMMAND_LINE).endswith("try another --solver.")
