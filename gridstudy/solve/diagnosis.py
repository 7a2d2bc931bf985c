"""Finds out why a study has no schedule, by letting every rule be broken at a price."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.algebra.elastic import ElasticProblem, Slack
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Priority, RowKind, Rows
from gridstudy.base.advice import WRITE_STUDY_FILE, a_feature
from gridstudy.base.errors import GridStudyError, InfeasibleError, SolverError
from gridstudy.base.messages import Done, Message, Phrase, joined
from gridstudy.base.progress import Report
from gridstudy.base.wording import counted, listing, period_name
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.branches import table_of
from gridstudy.model.model import Model
from gridstudy.solve.options import SolveOptions
from gridstudy.solve.problems import diagnosis_problem, imbalance_mw
from gridstudy.solve.search.cut_loop import Search
from gridstudy.solve.solvers.interface import OutOfTimeError
from gridstudy.study.feature import Feature
from gridstudy.study.vocabulary import amount_text

NEGLIGIBLE = 1e-7
SHORT, SURPLUS = "balance", "surplus"
# The causes need not be the very smallest, and proving that they are can take long.
GAP, TIME_LIMIT_S = 0.01, 120.0
# Smaller duals come from the tie-break between buses.
LEAST_DUAL = 2e-3
UNITS = {
    RowKind.STATE_OF_CHARGE: " MWh",
    RowKind.FINAL_STATE_OF_CHARGE: " MWh",
    RowKind.SESSION_ENERGY: " MWh",
    RowKind.MIN_UP_TIME: " h",
    RowKind.MIN_DOWN_TIME: " h",
}
SCALE_THE_LOAD = Phrase("", " If the load is another system's, add --scale peak.", unless=Done.SCALED_PROFILES)


class Cause(NamedTuple):
    period: int  # -1 for a rule over the whole horizon
    element: str | None
    label: Any
    rule: str
    shortfall: float  # 0 for a limit that holds but stands in the way
    kind: RowKind = RowKind.OTHER
    outage: str | None = None

    @property
    def constraint(self) -> str:
        return self.rule if self.outage is None else f"{self.rule} without {self.outage}"

    @property
    def place(self) -> tuple[Any, ...]:
        return self.period, self.element, self.label, self.constraint


def diagnose(
    inputs: Inputs, features: Sequence[Feature], commit: bool, report: Report, numbers: Sequence[int] = ()
) -> GridStudyError:
    """`numbers` are those that the user knows the scenarios by, if these are only some of them."""
    report("no schedule exists; looking for the cause")
    model = diagnosis_problem(inputs, features, commit)
    parts: dict[int | None, Model] = {None: model} | dict(enumerate(outcome for _, outcome in model.scenarios))
    for part in parts.values():
        _price_imbalance(part)
    try:
        # Nothing is paid for fuel here, so tangents to its curves would be chased without end.
        solution = Search(model, SolveOptions(GAP, time.monotonic() + TIME_LIMIT_S), report).run(curve_share=1e9)
    except OutOfTimeError:
        solution = None
    if solution is None:
        return InfeasibleError("No schedule exists, and no single cause was found.", _table(inputs, []))
    errors = {number: error for number, part in parts.items() if (error := _explain(part, solution, number))}
    if not errors:
        return SolverError(
            "The solver found no schedule, yet no limit needs to be broken by more than its tolerance. "
            "Look for extreme values in costs, limits and reactances."
        )
    if not model.scenarios:
        return errors[None]
    errors = {numbers[at] if numbers and at is not None else at: error for at, error in errors.items()}
    first, *others = errors
    text = ("The plan: " if first is None else f"Scenario {first}: ") + errors[first].message
    if others:
        text += f" Scenario {listing(others)} fails too."
    causes = pd.concat([error.causes.assign(scenario=number) for number, error in errors.items()], ignore_index=True)
    return InfeasibleError(text, causes)


def _price_imbalance(model: Model) -> None:
    # Where the place is a free choice, blame the largest load or unit.
    missing_mw = model.shared(imbalance_mw)
    size_mw = np.where(missing_mw.columns >= 0, model.problem.upper[missing_mw.columns], 0)
    weight = Priority.SUPPLY.value * (1 + 1e-3 / (1 + np.log1p(size_mw)))
    # A slow ramp can be blamed on a shortfall or on a surplus before it; the shortfall is the plainer cause.
    model.problem.penalise(missing_mw, weight * np.array([1, 1.1])[:, None, None])


def _explain(model: Model, solution: Solution, scenario: int | None) -> InfeasibleError | None:
    broken = [*_imbalances(model, solution), *_violated_rows(model, solution, scenario)]
    if not broken:
        return None
    broken.sort(key=lambda cause: (cause.period, -cause.shortfall))
    binding = _binding(solution.in_scenario(scenario), broken)
    more = [
        model.results.explanations[rows](solution)
        for rows, amount in _slacks(model)
        if rows in model.results.explanations and solution.value(amount).sum() > NEGLIGIBLE
    ]
    text = joined(" ", [_message(model, broken, binding), *dict.fromkeys(more)])
    return InfeasibleError(text, _table(model.inputs, broken + binding))


def _slacks(model: Model) -> list[Slack]:
    assert isinstance(model.problem, ElasticProblem)
    return model.problem.slacks


def _imbalances(model: Model, solution: Solution) -> list[Cause]:
    amount_mw = solution.value(model.shared(imbalance_mw))
    return [
        Cause(
            period,
            "bus",
            model.inputs.net.bus.index[bus],
            (SHORT, SURPLUS)[side],
            amount_mw[side, period, bus],
        )
        for side, period, bus in np.argwhere(amount_mw > NEGLIGIBLE)
    ]


def _cause(rows: Rows, row: int, shortfall: float) -> Cause:
    element, label, rule, outage = rows.subject_of(row)
    table = table_of(element) if element else None
    return Cause(rows.period[row], table, label, rule or rows.name, shortfall, rows.kind, outage)


def _violated_rows(model: Model, solution: Solution, scenario: int | None) -> list[Cause]:
    causes = []
    for rows, amount in (slack for slack in _slacks(model) if slack.rows.scenario == scenario):
        amounts = solution.value(amount)
        causes += [_cause(rows, int(row), amounts[row]) for row in np.flatnonzero(amounts > NEGLIGIBLE)]
    return causes


def _binding(solution: Solution, broken: list[Cause]) -> list[Cause]:
    """The branch limits and ramps whose loosening would lessen the shortfall."""
    seen = {cause.place for cause in broken}
    binding = []
    for rows, duals in solution.duals.items():
        if rows.priority is Priority.NETWORK or rows.kind in (RowKind.RAMP, RowKind.STATE_OF_CHARGE):
            for row in np.flatnonzero(np.abs(duals) > LEAST_DUAL):
                cause = _cause(rows, int(row), 0.0)
                if cause.place not in seen:
                    seen.add(cause.place)
                    binding.append(cause)
    return sorted(binding, key=lambda cause: cause.period)


def _table(inputs: Inputs, causes: list[Cause]) -> pd.DataFrame:
    rows = [
        (None if cause.period < 0 else inputs.periods[cause.period], *cause.place[1:], cause.shortfall)
        for cause in causes
    ]
    table = pd.DataFrame(rows, columns=["period", "element", "index", "constraint", "shortfall"], dtype=object)
    return table.astype({"shortfall": float}) if table.isna().any(axis=None) else table.infer_objects()


def _message(model: Model, broken: list[Cause], binding: list[Cause]) -> str:
    inputs, lacks = model.inputs, _lack_of_capacity(model)
    plainest = [cause for cause in broken if (cause.period, cause.rule) in lacks]
    first = (plainest or broken)[0]
    text: str = "No schedule" if first.period < 0 else f"No schedule for {period_name(inputs.periods[first.period])}"
    if plainest:
        involved = []
        text += f": {lacks[first.period, first.rule]}."
    else:
        same_period = [cause for cause in broken if cause.period == first.period]
        near = [cause for cause in binding if _is_near(cause, first)]
        involved = near + same_period
        text += f": {listing([_phrase(inputs, each) for each in same_period], 3)}{_obstacles(inputs, first, near)}."
    if others := len({cause.period for cause in broken}) - 1:
        text += f" {counted(others, 'more period fails', 'more periods fail')} too"
        text += Phrase("; see the error's causes", "") + "."
    if plainest and first.rule == SHORT:
        text += SCALE_THE_LOAD
    return text + _advice(model, first, involved)


def _is_near(obstacle: Cause, cause: Cause) -> bool:
    """A session misses its energy as it ends, for what stood in its way before."""
    if cause.kind is RowKind.SESSION_ENERGY:
        return obstacle.period <= cause.period
    return abs(obstacle.period - cause.period) <= (obstacle.kind is RowKind.RAMP)


def _obstacles(inputs: Inputs, first: Cause, binding: list[Cause]) -> str:
    if binding:
        limits = dict.fromkeys(f"{_subject(inputs, cause)} is at its {_rule(inputs, cause)}" for cause in binding)
        return f", while {listing(limits, 3)}"
    if first.rule in (SHORT, SURPLUS):
        return f", and the units that reach it can go no {'higher' if first.rule == SHORT else 'lower'}"
    return ""


def _advice(model: Model, first: Cause, involved: list[Cause]) -> str:
    """Only what the study does not do already."""
    advice: str = ""
    if first.rule == SURPLUS:
        advice += " " + _advice_on_surplus(model)
    priced = []
    if first.rule == SHORT and ("load", "shed_mw") not in model.results.tables:
        priced.append(" " + a_feature("LoadShedding") + " would price the shortfall.")
    if any(cause.kind is RowKind.FLOW_LIMIT for cause in involved) and model.network.overload_slack is None:
        priced.append(" " + a_feature("SoftLimits") + " would price overloads.")
    return Message(advice, *priced, WRITE_STUDY_FILE if priced else "")


def _advice_on_surplus(model: Model) -> str:
    fleet = model.fleet
    units, operation = fleet.units, fleet.operation
    mends: list[str | Phrase] = ["Lower a min_p_mw"]
    if (units.is_generator & ~units.dispatchable & (units.setpoint_mw * units.available > 0)).any():
        mends.append("make fixed generation controllable")
    has_minimum = units.is_generator & units.dispatchable & (units.min_p_mw > 0).any(axis=0)
    if not operation.commits:
        mends.append(Phrase("let commit() stop units", "add --commit to let units stop"))
    elif (has_minimum & ~operation.committable).any():
        mends.append("make more units committable")
    else:
        mends.append("let units stop that must_run or min_up_h keep on")
    return joined(", ", mends[:-1]) + ", or " + mends[-1] + "."


def _lack_of_capacity(model: Model) -> dict[tuple[int, str], str]:
    """By period and side, where the units could not meet the load even if there were no network."""
    sides = {
        SHORT: "the net is {} short of capacity, since the load is {} and all units together can give {}",
        SURPLUS: "the net has {} too much, since the units must give {} and the load is at most {}",
    }
    ranges = [model.problem.range_of(feed_mw) for feed_mw, element, _ in model.network.feeds if element != "dcline"]
    low_mw, high_mw = (np.hstack(ends) for ends in zip(*ranges, strict=True)) if ranges else np.zeros((2, 0, 0))
    lacks = {}
    for side, best_mw in ((SHORT, high_mw), (SURPLUS, -low_mw)):
        needed_mw, given_mw = np.maximum(-best_mw, 0).sum(axis=1), np.maximum(best_mw, 0).sum(axis=1)
        for period in np.flatnonzero(needed_mw > given_mw + NEGLIGIBLE):
            amounts = needed_mw[period] - given_mw[period], needed_mw[period], given_mw[period]
            lacks[int(period), side] = sides[side].format(*(amount_text(each, "MW") for each in amounts))
    return lacks


def _rule(inputs: Inputs, cause: Cause) -> str:
    return cause.rule if cause.outage is None else f"{cause.rule} without {inputs.names.outage(cause.outage)}"


def _subject(inputs: Inputs, cause: Cause) -> str:
    if cause.kind is RowKind.SESSION_ENERGY:
        return f"charging session {cause.label}"
    return inputs.names.full(cause.element, cause.label) if cause.element else ""


def _phrase(inputs: Inputs, cause: Cause) -> str:
    subject = _subject(inputs, cause)
    amount = f"{float(f'{cause.shortfall:.4g}'):,g}"
    if subject and cause.rule == SHORT:
        return f"{subject} is {amount} MW short"
    if cause.rule == SURPLUS:
        return f"{subject} has {amount} MW too much"
    unit = UNITS.get(cause.kind, " MW")
    if subject:
        return f"{subject} misses its {_rule(inputs, cause)} by {amount}{unit}"
    member = "" if cause.label is None else f"[{cause.label}]"
    return f"{_rule(inputs, cause)}{member} is missed by {amount}{unit if cause.period >= 0 else ''}"
