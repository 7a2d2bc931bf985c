"""Builds and solves the DC model of one stretch of time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from gridstudy.algebra.problem import Solution
from gridstudy.base.progress import Report
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.steps.discrete_controls import DiscreteControls, is_controllable_shifter, position_tables
from gridstudy.model.model import Model
from gridstudy.solve.diagnosis import diagnose
from gridstudy.solve.options import SolveOptions, relative_gap
from gridstudy.solve.phase_shifters import at_positions, search_positions
from gridstudy.solve.problems import dc_problem
from gridstudy.solve.results.arrays import Results, add_steps, read_results
from gridstudy.solve.search.cut_loop import Search
from gridstudy.solve.start import ON_STATES, Start, in_window, on_states
from gridstudy.study.feature import Feature


def solve_horizon(
    inputs: Inputs,
    features: Sequence[Feature],
    commit: bool,
    options: SolveOptions,
    report: Report,
    start: Start | None = None,
) -> tuple[Model, Results]:
    shifters = DiscreteControls(inputs, is_controllable_shifter)
    if len(shifters):
        return _solve_with_shifters(inputs, features, commit, shifters, options, report, start)
    model = dc_problem(inputs, features, commit)
    if (solution := _search(model, options, report, start)) is None:
        raise diagnose(inputs, features, commit, report)
    return model, read_results(model, solution)


@dataclass
class WindowSolver:
    """Each window starts from the user's `start`, or else from what the last one planned beyond its first `kept`."""

    features: Sequence[Feature]
    commit: bool
    start: Start
    kept: int
    _ahead: Start = field(default_factory=dict)

    def solve(self, inputs: Inputs, options: SolveOptions, report: Report) -> Results:
        start = in_window(self.start, inputs, self._ahead)
        results = solve_horizon(inputs, self.features, self.commit, options, report, start)[1]
        self._ahead = {key: results.tables[key][self.kept :] for key in ON_STATES}
        return results


def _search(model: Model, options: SolveOptions, report: Report, start: Start | None) -> Solution | None:
    search = Search(model, options, report)
    if start:
        search.start_with(on_states(model, start))
    return search.run()


def _solve_with_shifters(
    inputs: Inputs,
    features: Sequence[Feature],
    commit: bool,
    shifters: DiscreteControls,
    options: SolveOptions,
    report: Report,
    start: Start | None,
) -> tuple[Model, Results]:
    """Their positions are chosen first, and the schedule is then solved on the network that they really give."""
    tried, choice = search_positions(inputs, features, commit, shifters, options, report)
    for positions in reversed(tried):
        stepped = at_positions(inputs, shifters, positions)
        model = dc_problem(stepped, features, commit)
        if (solution := _search(model, options, report, start)) is None:
            continue
        results = read_results(model, solution)
        for each in (results, *results.outcomes):
            each.tables |= position_tables(stepped)
        add_steps(results, shifters, positions)
        if choice is not None:
            results.gap = max(results.gap, relative_gap(choice.objective, choice.bound))
            results.timed_out |= choice.timed_out
        return model, replace(results, notes=results.notes + shifters.notes)
    raise diagnose(at_positions(inputs, shifters, tried[-1]), features, commit, report)
