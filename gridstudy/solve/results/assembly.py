"""Turns results into the `Schedule` that the user gets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.messages import Phrase
from gridstudy.base.notes import Note, NoteCode
from gridstudy.flow.criterion import criterion_of
from gridstudy.flow.dc.grid import DcGrid, grid_like
from gridstudy.flow.outages import BRANCH_ELEMENTS, ListedOutages, listed_outages
from gridstudy.grid.data.columns import GENERATORS, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import INJECTION_SIGN, unsupplied_mw
from gridstudy.grid.setpoints.slack import arrange_slacks
from gridstudy.grid.setpoints.write_back import scheduled_inputs
from gridstudy.solve.results.arrays import PRICES, Results
from gridstudy.solve.results.notes import broken_rule_notes, reserve_shortfall_notes, schedule_notes
from gridstudy.study.scenarios import inherit, scenarios_of, with_outcomes
from gridstudy.study.schedule import Schedule
from gridstudy.study.settlement import rents
from gridstudy.study.study import Study
from gridstudy.study.verification import Verification
from gridstudy.verification.verify import verify

# A smaller gap is within the tolerances of the solvers.
LEAST_GAP = 1e-6
# The pace of the DC check of outages on a modest machine.
CHECKED_FLOWS_PER_S = 4e7
UNSECURED_TABLE = Phrase("Its table `unsecured`", "unsecured.csv in the results")


def closing_check_s(study: Study) -> float:
    """About how long `assemble` takes to check the study's outages, if it has to."""
    if (criterion := criterion_of(study.features)) is None:
        return 0.0
    net = study.inputs.net
    branch_count = sum(len(net[element]) for element in BRANCH_ELEMENTS)
    return len(study.periods) * len(listed_outages(net, criterion.outages)) * branch_count / CHECKED_FLOWS_PER_S


def assemble(study: Study, grid: DcGrid, results: Results, options: dict[str, Any]) -> Schedule:
    schedule = _assemble_one(study, grid, results, options)
    if results.outcomes and (scenarios := scenarios_of(study.features)):
        outcomes = [
            _assemble_one(each, grid_like(grid, each.inputs), part, options | {"scenario": number})
            for number, (each, part) in enumerate(zip(scenarios.studies(study), results.outcomes, strict=True))
        ]
        return with_outcomes(schedule, outcomes, scenarios.probabilities)
    return schedule


def with_outcomes_apart(plan: Schedule, outcomes: list[Schedule]) -> Schedule:
    """Joins a plan and the outcomes that were solved apart, as `assemble` gives them for one model."""
    scenarios = scenarios_of(plan.study.features)
    assert scenarios is not None
    weights = scenarios.weights(np.array([outcome.cost for outcome in outcomes]))
    for outcome in outcomes:
        inherit(outcome, plan)
        outcome.status, outcome.gap = plan.status, plan.gap
    # One more MW of load is one more in the plan and in each scenario.
    prices = {
        key: plan[key]
        + sum(weight * np.nan_to_num(each[key].to_numpy()) for weight, each in zip(weights, outcomes, strict=True))
        for key in PRICES
    }
    return with_outcomes(plan.with_tables(prices), outcomes, scenarios.probabilities)


def _assemble_one(study: Study, grid: DcGrid, results: Results, options: dict[str, Any]) -> Schedule:
    inputs = study.inputs
    tables = {
        key: pd.DataFrame(values, index=study.periods, columns=inputs.net[key[0]].index.copy(), copy=False)
        for key, values in results.tables.items()
    }
    totals = {name: values.sum() for name, values in results.totals.items()}
    totals["renewable_share"] = totals["renewable_mwh"] / totals["generation_mwh"] if totals["generation_mwh"] else 0.0
    consumers = [element for element, sign in INJECTION_SIGN.items() if sign < 0 and element != "storage"]
    totals |= load_indices(inputs, results.tables)
    totals["unsupplied_mwh"] = sum(unsupplied_mw(grid, element).sum() for element in consumers) * inputs.step_hours
    totals |= rents(grid, results.tables)
    setpoints = scheduled_inputs(grid, tables)
    ran_controllers = bool(options.get("power_flow", {}).get("run_control"))
    notes = (
        schedule_notes(grid, results.tables, ran_controllers) + results.notes + arrange_slacks(grid, setpoints).notes
    )
    notes += reserve_shortfall_notes(inputs, results.totals)
    schedule = Schedule(
        study,
        tables,
        pd.Series({name: values.sum() for name, values in results.costs.items()}, name="cost"),
        pd.Series(totals, name="total"),
        _status(results, options),
        results.gap,
        list(dict.fromkeys(notes + broken_rule_notes(grid, setpoints))),
        options,
    )
    schedule.records = {name: table for name, table in results.records.items() if len(table)}
    if (binding := schedule.records.get("binding")) is not None:
        order = np.argsort(study.periods.get_indexer(binding.period), kind="stable")
        schedule.records["binding"] = binding.iloc[order].reset_index(drop=True)
    criterion = criterion_of(study.features) if schedule.flow == "dc" else None
    if criterion:
        in_doubt = {*schedule.records.pop("unsecured", pd.DataFrame(columns=["outage"])).outage}
        # Firm limits hold, so few outages need the check.
        if totals.get("overload_mwh", 0) > 1e-6:
            note_unsecured(schedule, verify(schedule, "dc", outages=criterion))
        elif in_doubt:
            listed = ListedOutages(
                each for each in listed_outages(inputs.net, criterion.outages) if each.name in in_doubt
            )
            note_unsecured(schedule, verify(schedule, "dc", outages=replace(criterion, outages=listed)))
    return schedule


def _status(results: Results, options: dict[str, Any]) -> str:
    if results.timed_out:
        return "time_limit"
    is_gap_open = results.has_choices and results.gap > max(options["gap"], LEAST_GAP)
    return "feasible" if is_gap_open or not results.has_converged else "optimal"


def note_unsecured(schedule: Schedule, check: Verification) -> None:
    if len(unsecured := check.violations[check.violations.outage.notna()].reset_index(drop=True)):
        schedule.records["unsecured"] = unsecured
        outages = schedule.study.inputs.names.outages(unsecured.outage.unique())
        finding = f"The schedule is not secure against the loss of {outages}. "
        schedule.notes.append(
            Note(NoteCode.NOT_SECURE, finding, UNSECURED_TABLE, " has the limits that are then broken.")
        )


def load_indices(inputs: Inputs, tables: Mapping[Key, np.ndarray]) -> dict[str, float]:
    """A load's response counts as shifted as far as it comes back, and beyond that as reduced or added."""
    load_mw, step_hours = tables["load", "p_mw"].sum(axis=1), inputs.step_hours
    for element in GENERATORS:
        load_mw = load_mw - tables[element, "p_mw"][:, inputs.static(element, "dispatchable_load", 0) != 0].sum(axis=1)
    # Shedding must not pass for a flatter load.
    demand_mw = load_mw + (tables["load", "shed_mw"].sum(axis=1) if ("load", "shed_mw") in tables else 0)
    indices = {"load_mwh": load_mw.sum() * step_hours, "peak_mw": demand_mw.max()}
    indices["load_factor"] = demand_mw.mean() / demand_mw.max() if demand_mw.max() > 0 else np.nan
    if ("load", "response_mw") in tables:
        up_mwh, down_mwh = (
            np.maximum(way * tables["load", "response_mw"], 0).sum(axis=0) * step_hours for way in (1, -1)
        )
        shifted_mwh = np.minimum(up_mwh, down_mwh).sum()
        indices |= {
            "shifted_mwh": shifted_mwh,
            "reduced_mwh": down_mwh.sum() - shifted_mwh,
            "added_mwh": up_mwh.sum() - shifted_mwh,
        }
    return indices
