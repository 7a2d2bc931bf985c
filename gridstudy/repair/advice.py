"""What may mend a repair that fails. Nothing is advised that the user has done already."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.base.advice import TRUE, a_feature, add_feature
from gridstudy.base.messages import Argument, Message, joined
from gridstudy.base.notes import NoteCode, with_code
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import is_dispatchable
from gridstudy.grid.steps.positions import stepped_tables
from gridstudy.study.schedule import Schedule


def advice_on(schedule: Schedule, faults: pd.DataFrame) -> str:
    if cause := _single_cause(schedule, faults):
        return cause
    if mends := _mends(schedule, set(faults.quantity)):
        return "You could " + joined(", or ", mends) + "."
    return "Every control is free already, so check these limits."


def tap_hints(schedule: Schedule, faults: pd.DataFrame) -> Message:
    """The schedule's notes on taps, to follow the advice."""
    if _single_cause(schedule, faults):
        return Message()
    hints = with_code(schedule.notes, NoteCode.TAP_HINT, NoteCode.TAP_WITHOUT_EFFECT)
    return Message(*(" " + hint for hint in hints))


def _single_cause(schedule: Schedule, faults: pd.DataFrame) -> str | None:
    quantities = set(faults.quantity)
    if "unsupplied_mw" in quantities:
        connect = "Connect what is cut off or take it out of service."
        return connect if _may_shed(schedule) else f"{connect} " + a_feature("LoadShedding") + " prices it."
    if (faults.element == "charging").all():
        return "The net cannot carry that in time. Lengthen the stays, or lower their energy_mwh."
    if (faults.element == "storage").any() and "q_mvar" in quantities:
        return "The q_mvar of storage moves only if it is controllable. Make it so, or set it within its limits."
    if PowerFlowOptions.of(schedule.study.inputs.net, remembered=schedule.power_flow_options)["tdpf"]:
        return "The search does not see what tdpf changes. Use consider_line_temperature in its place."
    return None


def _mends(schedule: Schedule, quantities: set[str]) -> list[str]:
    inputs = schedule.study.inputs
    mends: list[str] = []
    if len(inputs.net.sgen) and not inputs.static("sgen", "controllable", 0).any():
        mends.append("let the sgens move with controllable " + TRUE)
    elif not _are_all_free(inputs):
        mends.append("make more units controllable")
    if quantities & {"vm_pu", "q_mvar", "converged"}:
        mends += _voltage_mends(inputs)
    if "unscheduled_mw" in quantities and ("gen", "reserve_up_mw") in schedule:
        mends.append("hold less reserve, to leave room for the losses")
    if "window" in schedule.options:
        mends.append("give a longer " + Argument("lookahead"))
    if not _may_shed(schedule):
        mends.append(add_feature("LoadShedding"))
    return mends


def _voltage_mends(inputs: Inputs) -> list[str]:
    mends: list[str] = []
    if (inputs.static("ext_grid", "controllable", 0) == 0).any():
        mends.append("free the ext_grid's voltage with controllable " + TRUE)
    if any(table.is_fixed.any() for table in stepped_tables(inputs)):
        mends.append("make taps and shunts controllable")
    if np.isnan(inputs.values("sgen", "min_q_mvar") + inputs.values("sgen", "max_q_mvar")).any():
        mends.append("give sgens reactive limits")
    return mends


def _are_all_free(inputs: Inputs) -> bool:
    """Whether there are units beside the ext_grids, and each is controllable."""
    is_free = np.concatenate([is_dispatchable(inputs, element) for element in ("gen", "sgen", "storage")])
    return len(is_free) > 0 and bool(is_free.all())


def _may_shed(schedule: Schedule) -> bool:
    return ("load", "shed_mw") in schedule
