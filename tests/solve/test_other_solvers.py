"""Solvers that Pyomo drives, through each of its interfaces."""

import itertools
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pytest import approx

import gridstudy as gs
from tests.files.running import command_line
from tests.nets import KV, checked, empty, one, tri, two, with_load

PROGRAMS = {"glpk": "glpsol", "cbc": "cbc"}
OBJECTS = {
    "new object": lambda: NewFactory("highs"),
    "appsi object": appsi.solvers.Highs,
}
RARER = ("cbc", "scip", "appsi_highs", "appsi object")


@pytest.fixture(params=["glpk", "new object", *(pytest.param(name, marks=pytest.mark.slow) for name in RARER)])
def solver(request):
    if (program := PROGRAMS.get(request.param)) and not shutil.which(program):
        pytest.skip(f"The program {program} is not installed.")
    return OBJECTS[request.param]() if request.param in OBJECTS else request.param


def blocks(count, load_mw, *features):
    """Units that run at full power or not at all, so that the relaxation is weak. Also their sizes and costs."""
    random, net = np.random.default_rng(1), empty()
    pp.create_bus(net, KV)
    pp.create_load(net, 0, 0.0)
    size_mw, price = random.uniform(50, 150, count), random.uniform(19, 21, count)
    pp.create_gens(net, [0] * count, 0.0, min_p_mw=size_mw, max_p_mw=size_mw, committable=True)
    pp.create_poly_costs(net, range(count), "gen", price)
    return with_load(net, load_mw, *features), size_mw, size_mw * price


def test_schedule_and_prices_are_those_worked_by_hand(solver):
    schedule = checked(gs.dispatch(tri(), solver=solver, time_limit_s=1e12))
    assert schedule.cost == approx(2700)
    assert schedule["bus", "lam_p"].iloc[0].tolist() == approx([10, 30, 50])


@pytest.mark.slow
def test_quadratic_curve_meets_the_other_units_price(solver):
    net = one()
    net.poly_cost.at[0, "cp2_eur_per_mw2"] = 1.0
    assert gs.dispatch(net, solver=solver).cost == approx(10 * 20 + 20**2 + 50 * 30)


@pytest.mark.parametrize("gap", [pytest.param(0, marks=pytest.mark.slow), 0.02])
def test_gap_is_kept_and_holds_against_brute_force(solver, gap):
    load_mw = np.array([430.0, 610.0])
    study, size_mw, cost = blocks(10, load_mw, gs.LoadShedding(200))
    plans = np.array(list(itertools.product((0, 1), repeat=10)))
    shed_mw = load_mw[:, None] - plans @ size_mw
    least = np.where(shed_mw >= 0, plans @ cost + 200 * shed_mw, np.inf).min(axis=1).sum()
    schedule = gs.commit(study, solver=solver, gap=gap)
    assert schedule.status == "optimal"
    assert -1e-7 <= 1 - least / schedule.cost <= schedule.gap + 1e-7 <= gap + 2e-7


@pytest.mark.parametrize("load_mw", [1000.0, 20.0], ids=["relaxation", "integers"])
def test_study_without_a_schedule_is_explained(solver, load_mw):
    with pytest.raises(gs.InfeasibleError, match="No schedule for period 0"):
        gs.commit(blocks(3, [load_mw])[0], solver=solver)


def test_cost_without_a_lower_limit_is_bad_input(solver):
    class Endless(gs.Feature):
        def build(self, model, block):
            block.gain = pyo.Var()
            model.add_cost("gain", [block.gain])

    with pytest.raises(gs.InputError, match="no lower limit"):
        gs.dispatch(with_load(one(), [50], Endless()), solver=solver)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["glpk", "cbc", "new object"], indirect=True)
def test_search_that_is_cut_short_says_so_and_leaves_no_limit_behind(solver):
    study = blocks(40, np.linspace(1500, 2500, 10), gs.LoadShedding(200))[0]
    schedule = gs.commit(study, solver=solver, gap=0, time_limit_s=2)
    assert (schedule.status, 0 < schedule.gap < 1) == ("time_limit", True)
    assert isinstance(solver, str) or solver.config.time_limit is None


def test_solver_that_stops_at_its_own_wider_gap_is_not_called_optimal():
    solver = NewFactory("highs")
    solver.config.solver_options["mip_rel_gap"] = 0.5
    schedule = gs.commit(blocks(20, [930.0, 1210.0], gs.LoadShedding(200))[0], solver=solver, gap=1e-5)
    assert (schedule.status, schedule.gap > 1e-5) == ("feasible", True)


@pytest.mark.skipif(sys.platform == "win32", reason="The stand-in for CPLEX is a shell script.")
@pytest.mark.parametrize("limit_s", [None, 1e9])
def test_program_that_reads_its_commands_gets_no_endless_time_limit(tmp_path, limit_s):
    program = tmp_path / "cplex"
    program.write_text(f'#!/bin/sh\necho "CPLEX 22.1.0.0"\n[ $# -gt 0 ] || cat >"{tmp_path}/commands"\n')
    os.chmod(program, 0o755)
    with pytest.raises(gs.SolverError):
        gs.dispatch(two(), solver=pyo.SolverFactory("cplex", executable=str(program)), time_limit_s=limit_s)
    commands = (tmp_path / "commands").read_text()
    assert ("optimize" in commands, "timelimit" in commands) == (True, False)


@pytest.mark.parametrize(
    "verb", [gs.dispatch, gs.commit, gs.pareto, lambda study, **options: gs.compare({"base": study}, **options)]
)
def test_missing_solver_is_refused_before_a_model_is_built(verb):
    class Unbuilt(gs.Feature):
        def build(self, model, block):
            pytest.fail("The model was built.")

    study = with_load(one(), [50], Unbuilt())
    for solver, words in (("nonesuch", '"nonesuch"'), ("GLPK", 'Did you mean "glpk"'), (3, "solver is 3")):
        with pytest.raises(gs.InputError, match=words) as raised:
            verb(study, solver=solver)
        assert isinstance(raised.value, gs.SolverError)


def test_solver_object_without_its_program_is_refused():
    with pytest.raises(gs.InputError, match='cannot find the solver "nonesuch"'):
        gs.dispatch(two(), solver=pyo.SolverFactory("nonesuch"))


@pytest.mark.parametrize(
    ("toml", "flags"), [("", "--solver nonesuch"), ('run.solver = "nonesuch"\n[front]\n[variants.Base]', "--secure")]
)
def test_missing_solver_exits_as_bad_input_and_writes_nothing(tmp_path, monkeypatch, toml, flags):
    monkeypatch.chdir(tmp_path)
    pp.to_json(two(), "net.json")
    Path("study.toml").write_text(f'network = "net.json"\n{toml}')
    result = command_line(f"run . --out results {flags}")
    assert (result.exit_code, '"nonesuch"' in result.output, Path("results").exists()) == (2, True, False)
