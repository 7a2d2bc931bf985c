"""Derivatives against differences, and optima that are known."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from gridstudy.algebra.nonlinear import constraint_graph, parts
from gridstudy.algebra.nonlinear.derivatives import Derivatives
from gridstudy.algebra.nonlinear.parts import solve
from gridstudy.algebra.nonlinear.program import Program


@pytest.mark.parametrize("seed", range(3))
def test_derivatives_equal_differences(seed):
    rng, program = np.random.default_rng(seed), Program()
    columns = program.variables([0, 0, 0, 0, 1], [2, 2, 2, 2, 1], rng.uniform(0.5, 1.5, 5))
    products = program.voltage_products(*rng.choice(columns, (4, 6)), shift=0.3)
    terms = program.picked(np.append(columns, products))

    def mixed(of, count):
        return of.combined(sparse.csr_array(rng.normal(size=(count, of.shape[0]))), (count,))

    terms = terms.joined(program.squared(mixed(terms, 3) + 1, size=2.0))
    program.constrain(mixed(terms, 4), upper=0)
    program.objective = mixed(terms, 1).sum()
    nlp, x, _ = program.arrays()
    multipliers = rng.normal(size=4)
    derivatives = Derivatives(nlp)

    def at(point):
        derivatives.move_to(point := nlp.completed(point))
        return np.r_[nlp.cost @ point, nlp.matrix @ point, derivatives.gradient + multipliers @ derivatives.jacobian]

    slopes = np.transpose([(at(x + step) - at(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))[:4]])
    at(x)
    hessian = sparse.coo_array((derivatives.hessian(multipliers), derivatives.hessian_entries), (4, 4)).toarray()
    assert np.vstack([derivatives.gradient, derivatives.jacobian.toarray()]) == approx(slopes[:5], abs=1e-5)
    assert hessian == approx(np.triu(slopes[5:]), abs=1e-4)


@pytest.mark.parametrize("margin", [np.inf, 0.01], ids=["at once", "when near"])
def test_optimum_and_duals_on_a_circle(margin):
    program = Program()
    point = program.picked(program.variables(-9, 9, np.zeros(2), size=3.0))
    circle = program.constrain(program.squared(point, 3.0).sum(), upper=25, margin=margin)
    cap = program.constrain(2 * point[:1], upper=6)
    program.objective = -point.sum()
    assert point.value(solve(program, np.inf, None, print).x) == approx([3, 4], abs=1e-6)
    assert (circle.duals, cap.duals[0]) == approx((-1 / 8, -1 / 8), abs=1e-6)


def test_the_cheaper_limit_is_broken_where_not_all_can_hold():
    program = Program()
    x = program.picked(program.variables(3, 9, np.ones(1), penalty=1000.0))
    program.constrain(program.squared(x), upper=4, penalty=10.0)
    outcome = solve(program, np.inf, None, print)
    assert (x.value(outcome.x)[0], outcome.penalties.sum()) == approx((3, 50), abs=1e-4)


@pytest.fixture
def parts_solved(monkeypatch):
    """Makes every chain large, and gives the number of variables of each part that is solved."""
    sizes, solve_part = [], parts.solve_batch
    monkeypatch.setattr(parts, "STRETCH_COLUMNS", 1)
    monkeypatch.setattr(constraint_graph, "STRETCH_COLUMNS", 1)
    monkeypatch.setattr(constraint_graph, "BATCH_COLUMNS", 1)
    monkeypatch.setattr(
        parts, "solve_batch", lambda nlp, *rest: sizes.append(nlp.is_free.sum()) or solve_part(nlp, *rest)
    )
    return sizes


def ramped(count):
    program = Program()
    x = program.picked(program.variables(0, 99, np.zeros(count)))
    program.constrain(x[1:] - x[:-1], -1, 1, margin=9)
    return program, x


def test_a_long_chain_is_solved_in_stretches(parts_solved):
    program, x = ramped(36)
    program.objective = program.squared(x - 2.0 * (np.arange(36) % 2)).sum()
    found = x.value(solve(program, np.inf, None, print, seam_periods=2).x)
    assert sorted(parts_solved) == [5, 5, 11, 11, 12]
    assert np.abs(np.diff(found)).max() <= 1 + 1e-6
    assert found == approx(0.5 + np.arange(36) % 2, abs=0.11)


@pytest.mark.parametrize("period", [6, 12, 19])
def test_a_fixed_boundary_is_never_why_a_limit_is_broken(parts_solved, period):
    program, x = ramped(36)
    program.constrain(x[period : period + 1], lower=20, penalty=1000.0)
    program.objective = x.sum()
    outcome = solve(program, np.inf, None, print, seam_periods=2)
    assert x.value(outcome.x) == approx(np.maximum(20 - np.abs(np.arange(36) - period), 0), abs=1e-5)
    assert min(parts_solved) < 36
