"""The limits that only a three-phase power flow checks, and what such a check has assumed."""

from __future__ import annotations

import numpy as np

from gridstudy.base.messages import Phrase
from gridstudy.base.notes import Note, NoteCode
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.phases.nets import AS_LOADS, vector_groups
from gridstudy.flow.phases.refusals import UNEARTHED_GROUPS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import AC_ONLY
from gridstudy.grid.network.monitored import is_monitored
from gridstudy.grid.network.phases import NEUTRAL_LOADING, UNBALANCE, USUAL_UNBALANCE_PERCENT, unbalance_limit_percent
from gridstudy.grid.network.ratings import loading_limit_percent
from gridstudy.verification.network_limits import Results
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT, UNBALANCE_TOLERANCE_PERCENT, Violations

MORE_ITERATIONS = Phrase(" Near the limit of a phase, it may need more than 30: try max_iteration=200.", "")


def check_unbalance(found: Violations, results: Results) -> None:
    """Of the voltages, and of the currents, which the neutral carries."""
    inputs = found.inputs
    found.above(*UNBALANCE, results[UNBALANCE], unbalance_limit_percent(inputs), UNBALANCE_TOLERANCE_PERCENT)
    limit_percent = loading_limit_percent(inputs, "line")
    found.above(*NEUTRAL_LOADING, results[NEUTRAL_LOADING], limit_percent, LOADING_TOLERANCE_PERCENT)


def phase_notes(inputs: Inputs, options: PowerFlowOptions, converged: np.ndarray) -> list[Note]:
    def named(element: str, rows: np.ndarray | bool = True) -> str:
        indices = inputs.net[element].index[rows & inputs.in_service(element).any(axis=0)]
        return inputs.names.several(element, indices) if len(indices) else ""

    notes, groups = [], vector_groups(inputs.net)
    is_unlimited = np.isnan(inputs.distinct("bus", "max_unbalance_percent")).any(axis=0) & is_monitored(inputs, "bus")
    if buses := named("bus", is_unlimited):
        text = f"the {USUAL_UNBALANCE_PERCENT:g} % of EN 50160 must hold in every period"
        notes.append(Note(NoteCode.DEFAULT_LIMIT, f"No max_unbalance_percent on {buses}: {text}."))
    if not any(map(named, AC_ONLY)):
        text = "The net has no asymmetric_load or asymmetric_sgen in service, so its three phases are alike."
        notes.append(Note(NoteCode.PHASES, text))
    if balanced := "; ".join(filter(None, map(named, AS_LOADS))):
        notes.append(Note(NoteCode.PHASES, f"The power of {balanced} is shared equally among the three phases."))
    if zigzags := named("trafo", (groups == "yzn").to_numpy()):
        text = "is vk0_percent, since pandapower's own for Yzn changes with the net's sn_mva"
        notes.append(Note(NoteCode.PHASES, f"The zero-sequence impedance of {zigzags} {text}."))
    if lines := named("line", inputs.static("line", "g0_us_per_km", 0) != 0):
        notes.append(Note(NoteCode.UNUSED_DATA, f"The three-phase power flow leaves out g0_us_per_km of {lines}."))
    if left_out := ", ".join(options.left_out):
        notes.append(Note(NoteCode.UNUSED_DATA, f"The three-phase power flow runs without the net's {left_out}."))
    if options["run_control"]:
        text = "The controllers come to rest in a balanced power flow, and the phases are checked with what they set."
        notes.append(Note(NoteCode.CONTROLLERS, text))
    if not converged.all():
        notes.append(_divergence_note(named("trafo", groups.isin(UNEARTHED_GROUPS).to_numpy())))
    return notes


def _divergence_note(unearthed: str) -> Note:
    text = "A period has no three-phase solution if pandapower's iterations do not end with each phase in balance."
    no_return = f" A load between phase and earth has no return path through {unearthed}." if unearthed else ""
    return Note(NoteCode.NOT_CONVERGED, text, MORE_ITERATIONS, no_return)
