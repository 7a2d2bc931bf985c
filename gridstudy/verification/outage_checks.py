"""Checks the power flows after outages against the emergency limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.messages import Phrase
from gridstudy.base.notes import Note, NoteCode
from gridstudy.flow.contingency import solve_outages
from gridstudy.flow.criterion import FlowLimit, SecurityCriterion, criterion_of
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.outages import Outage, checked_outages, label_of
from gridstudy.flow.response.limits import limit_families
from gridstudy.flow.series import Flows
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.study.study import Study
from gridstudy.study.vocabulary import amount_text
from gridstudy.verification.outage_findings import HIGHEST_VOLTAGE, LOWEST_VOLTAGE, Examiner
from gridstudy.verification.outage_table import OutageTable
from gridstudy.verification.violations import Violations, power_tolerance_mw


def as_criterion(outages: Any, study: Study) -> SecurityCriterion | None:
    """What `verify`'s argument asks for. The ratings and the time for moves are the study's own."""
    if outages is None or outages is False or isinstance(outages, SecurityCriterion):
        return outages or None
    return replace(criterion_of(study.features) or SecurityCriterion(), outages=checked_outages(outages, "outages"))


@dataclass(frozen=True)
class OutageResults:
    outages: list[Outage]
    table: pd.DataFrame
    # Periods x rows: each branch's highest loading after any outage, and each bus's lowest and highest voltage.
    extremes: dict[Key, np.ndarray]

    def islanding(self, net: Any) -> list[tuple[str, Any]]:
        splitting = set(self.table.index[self.table.islanding])
        return [label_of(net, outage) for outage in self.outages if outage.name in splitting]

    def notes(self, inputs: Inputs, options: PowerFlowOptions, tolerance_mw: float) -> list[str]:
        notes: list[str] = []
        table, net = self.table, inputs.net
        if islanding := self.islanding(net):
            effects = _islanding_effects(table[table.islanding])
            these = "This outage splits" if len(islanding) == 1 else "These outages split"
            notes.append(Note(NoteCode.ISLANDING, f"{these} the net: {inputs.names.listing(islanding)}. {effects}"))
        short = table.slack_excess_mw[table.slack_excess_mw > tolerance_mw].sort_values(ascending=False)
        if len(short) and not options.keeps_p_limits:
            notes.append(
                Note(
                    NoteCode.SLACK_DEVIATION,
                    f"The slack goes up to {short.iloc[0]:.4g} MW beyond its limits to make up for the loss of "
                    f"{inputs.names.outages(short.index)}. That does not count in the verdict, because of ",
                    Phrase("enforce_p_lims=False.", "--no-enforce-p-lims."),
                )
            )
        if net.get("pf_options_nminus1"):
            notes.append(
                Note(
                    NoteCode.UNUSED_DATA,
                    Phrase("net.", "the net's "),
                    "pf_options_nminus1 is not read: outages have the options of the intact net.",
                )
            )
        return notes


def _islanding_effects(rows: pd.DataFrame) -> str:
    is_one, breaking = len(rows) == 1, int((rows.new_violations > 0).sum())
    most_mw = {each: rows[f"{each}_cut_off_mw"].max() for each in ("load", "generation")}
    lost = " and ".join(
        f"up to {amount_text(mw, 'MW')} of {each}" if mw > 0 else f"no {each}" for each, mw in most_mw.items()
    )
    if is_one:
        return f"It cuts off {lost}, and breaks {'a' if breaking else 'no'} limit."
    return f"They cut off {lost}, and {breaking or 'none'} of them break{'s' * (breaking <= 1)} a limit."


def check_outages(
    found: Violations,
    flows: Flows,
    criterion: SecurityCriterion,
    outages: list[Outage],
    interfaces: Sequence[FlowLimit],
    executor: Any,
) -> OutageResults:
    inputs, is_ac = found.inputs, flows.network.options.is_ac
    table, solved = OutageTable(inputs, [outage.name for outage in outages]), criterion.states(outages)
    found.name("interface", {number: each.name for number, each in enumerate(interfaces)})
    examiner = Examiner(
        limit_families(inputs, criterion, interfaces, is_ac),
        np.arange(len(solved)) % max(len(outages), 1),
        criterion.max_lost_load_mw,
        power_tolerance_mw(inputs),
        any(each.quantity.startswith(("p_", "q_")) for each in found.broken),
    )
    keys = [(element, "loading_percent_nminus1") for element in LOADED_ELEMENTS]
    keys += [LOWEST_VOLTAGE, HIGHEST_VOLTAGE] * is_ac
    extremes = {key: np.full((len(inputs), len(inputs.net[key[0]])), np.nan) for key in keys}
    for part in solve_outages(flows, solved, examiner, executor):
        found.broken += part.broken
        table.add(part.worst)
        for key, values in part.extremes.items():
            extreme = np.fmin if key == LOWEST_VOLTAGE else np.fmax
            extremes[key][part.periods] = extreme(extremes[key][part.periods], values)
    return OutageResults(outages, table.frame(), extremes)
