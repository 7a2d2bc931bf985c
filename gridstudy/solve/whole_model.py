"""`build_model`: the whole DC problem as a Pyomo model of the user's own."""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo
from pandapower import pandapowerNet
from pyomo.common.gc_manager import PauseGC

from gridstudy.algebra.export import PyomoExport
from gridstudy.algebra.linear import Linear
from gridstudy.algebra.rows import RowKind
from gridstudy.base.notes import Note, NoteCode, as_notes
from gridstudy.grid.data.size import check_model_size
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.grid.steps.discrete_controls import DiscreteControls, is_controllable_shifter
from gridstudy.model.cuts import cannot_be_written
from gridstudy.model.model import Model
from gridstudy.solve.phase_shifters import PhaseShifters, at_positions
from gridstudy.solve.problems import whole_problem
from gridstudy.study.feature import Feature
from gridstudy.study.study import Study, as_study

# For each square: they leave an error of less than 1/16,000 of its growth over the unit's range.
TANGENT_COUNT = 65
UNEVEN_STEPS = Note(
    NoteCode.APPROXIMATION,
    "Each step of a phase shifter shifts as much as the one at its present position, and changes nothing else.",
)


def build_model(study: Study | pandapowerNet, *, commit: bool = False) -> pyo.ConcreteModel:
    """The DC problem that `dispatch` or `commit` solves, with every branch limit and every limit after an outage.

    Variables and rows are indexed by element, index and the number of the period, as in `model.p_mw["gen", 3, 0]`.
    The model is the caller's own, to add to and to solve with any solver.

    Args:
        study: A `Study`, or a pandapower net as one period.
        commit: Decide which units are on, too.

    Returns:
        The model. It minimises `objective`, and has the parts of the cost in `cost[name]` and the totals in
        `total[name]`. `notes` lists what was assumed, and `cost_error` is the most by which the objective is below
        the true cost, which is 0 unless tangents stand in for quadratic costs.

    Raises:
        InputError: The study is too large, or has a feature that only a search can solve. The message says which.

    Example:
        >>> import pandapower.networks as pn
        >>> import pyomo.environ as pyo
        >>> import gridstudy as gs
        >>> model = gs.build_model(pn.case9())
        >>> model.cap = pyo.Constraint(expr=model.p_mw["gen", 0, 0] <= 100)
        >>> _ = pyo.SolverFactory("highs").solve(model)
        >>> round(model.p_mw["gen", 0, 0].value)
        100
    """
    # This registers the writers behind `model.write`. It takes a second, so it waits until a model is asked for.
    import pyomo.environ  # noqa: F401

    study = as_study(study)
    model = _whole_model(study, commit)
    problem, squares = model.problem, model.fleet.squares
    objective = model.ledger.cost.sum() + model.ledger.risk_premium + problem.penalties
    # HiGHS takes squares only in the objective of a problem without integers.
    is_exact = squares.any and not problem.integer.any() and not squares.are_bounded()
    error = 0.0 if is_exact or not squares.any else _add_tangents(model)
    columns, weights, mw = squares.definitions()

    with PauseGC():
        rows = [each for each in problem.rows if not (is_exact and each.kind is RowKind.TANGENT)]
        export = PyomoExport(problem, columns.tolist() if is_exact else (), rows)
        written = export.model

        def expression(total: Linear) -> object:
            if not is_exact:
                return export.expression(total)
            of_squares = total.widened(len(problem.members)).toarray().ravel()[columns]
            linear = total - (problem.picked(columns) * of_squares).sum()
            terms = (of_squares[at] * weights[at] * export.expression(mw[at]) ** 2 for at in np.flatnonzero(of_squares))
            return export.expression(linear) + pyo.quicksum(terms)

        for name, accounts in (("cost", model.ledger.costs), ("total", model.ledger.totals)):
            values = {key: expression(by_period.sum()) for key, by_period in accounts.items()}
            written.add_component(name, pyo.Expression(list(values), initialize=values))
        written.objective = pyo.Objective(expr=expression(objective))
    written.periods = pyo.Set(initialize=range(len(study.periods)))
    written.notes = as_notes(dict.fromkeys(model.notes))
    written.cost_error = error
    return written


def _whole_model(study: Study, commit: bool) -> Model:
    inputs, features = study.inputs, list(study.features)
    for feature in features:
        if type(feature).refine is not Feature.refine:
            raise cannot_be_written(
                f"{type(feature).__name__} adds its rows in answer to each solution. Leave that feature out."
            )
    check_model_size(len(inputs), 0, len(inputs.net.bus))
    shifters = DiscreteControls(inputs, is_controllable_shifter)
    if not len(shifters):
        return whole_problem(inputs, features, commit)
    model = whole_problem(at_positions(inputs, shifters, shifters.start), [PhaseShifters(shifters), *features], commit)
    if not shifters.are_even:
        model.notes.append(UNEVEN_STEPS)
    return model


def _add_tangents(model: Model) -> float:
    """Returns how far the objective may then be below the true cost."""
    problem, squares = model.problem, model.fleet.squares
    # No unit without limits gives more than all others can take.
    limits_mw = np.abs(problem.range_of(model.network.injection_mw)).max(axis=0)
    most_mw = max(np.where(limits_mw < UNLIMITED_MW / 2, limits_mw, 0).sum(axis=1).max(), 1.0)
    shortfalls = squares.add_even_tangents(TANGENT_COUNT, most_mw)
    cost = model.ledger.cost.sum().widened(len(problem.members)).toarray().ravel()
    error = float(np.abs(cost[squares.definitions()[0]]) @ shortfalls)
    text = f"Each quadratic curve is {TANGENT_COUNT} tangents, so the objective is at most {error:,.4g} below the cost."
    model.notes.append(Note(NoteCode.APPROXIMATION, text))
    return error
