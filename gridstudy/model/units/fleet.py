"""The units of one model: their data, their decisions, and what those cost and emit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Problem
from gridstudy.grid.data.columns import EMISSION_TERMS
from gridstudy.grid.elements.costs import Costs
from gridstudy.grid.elements.operation import Operation
from gridstudy.grid.elements.units import Units
from gridstudy.grid.network.states import Grid
from gridstudy.model.units.commitment import Commitment
from gridstudy.model.units.output import Output
from gridstudy.model.units.segments import piecewise_cost_per_h
from gridstudy.model.units.squares import Squares


@dataclass(frozen=True)
class Fleet:
    """Expressions are periods x units."""

    units: Units
    curves: Costs
    operation: Operation
    commitment: Commitment
    output: Output
    squares: Squares
    cost_per_h: Linear
    emissions_per_h: Linear
    has_emissions: bool

    def by_table(self, of_units: Linear, element: str) -> Linear:
        """Periods x units as periods x the rows of one element table, zero where a row is no unit."""
        units = self.units
        shape = len(units.inputs), len(units.inputs.net[element])
        return of_units[:, units.element == element].placed(np.s_[:, units.rows[element]], shape)


def new_fleet(problem: Problem, grid: Grid, commit: bool) -> Fleet:
    units = Units(grid)
    operation = Operation(units, curves := Costs(units), commit)
    return _fleet(problem, units, curves, operation, Commitment(problem, units, operation), Squares(problem))


def scenario_fleet(problem: Problem, grid: Grid, plan: Fleet) -> Fleet:
    """Output of its own, under the plan's commitment."""
    units = Units(grid)
    operation = Operation(units, curves := Costs(units), plan.operation.commits)
    return _fleet(problem, units, curves, operation, plan.commitment.for_scenario(operation), plan.squares)


def _fleet(
    problem: Problem, units: Units, curves: Costs, operation: Operation, commitment: Commitment, squares: Squares
) -> Fleet:
    output, emission = Output(problem, units, operation, commitment), _emission_terms(units)
    mw2 = squares.add(output, commitment, np.maximum(curves.per_mw2h, emission[2]))
    cost = curves.per_h * commitment.on + curves.per_mwh * output.mw + curves.per_mw2h * mw2
    if curves.piecewise:
        cost += piecewise_cost_per_h(problem, curves.piecewise, output, commitment)
    emitted = emission[0] * commitment.on + emission[1] * output.mw + emission[2] * mw2
    return Fleet(units, curves, operation, commitment, output, squares, cost, emitted, bool(np.any(emission)))


def _emission_terms(units: Units) -> list[np.ndarray]:
    """Per hour, per MWh and per MW squared and hour, each periods x units."""
    terms = [units.values(column, 0) for column in EMISSION_TERMS]
    for column, term in zip(EMISSION_TERMS, terms, strict=True):
        units.refuse(np.isinf(term), lambda *_, column=column: f"{column} must be finite.")
    units.refuse(
        (terms[2] < 0) & units.dispatchable & units.available,
        lambda *at: f"emission_per_mw2h is {terms[2][at]:g}, a concave curve. Make it 0 or more.",
    )
    return terms
