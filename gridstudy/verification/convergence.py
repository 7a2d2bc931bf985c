"""What a check says of the periods that needed another start, and of those that have no solution."""

from __future__ import annotations

import numpy as np

from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing, period_name
from gridstudy.flow.rescue import Rescued
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.study.vocabulary import amount_text

# A bus gives way if its voltage falls at least this share as fast as the fastest.
WEAK_SHARE, MOST_WEAK_BUSES = 0.7, 3


def convergence_notes(inputs: Inputs, rescued: Rescued) -> list[Note]:
    notes = []
    for is_rescued, how in (
        (rescued.is_from_stored, "starts from the voltages that the network file has stored"),
        (rescued.is_followed, "starts from voltages of its own"),
    ):
        if periods := listing(map(period_name, inputs.periods[is_rescued]), 3):
            text = f"pandapower's usual start finds no solution or a collapsed one in {periods}, so the check {how}."
            notes.append(Note(NoteCode.OTHER_START, text))
    share = np.where(rescued.flows.converged, np.nan, rescued.servable_share)
    if (share < 1).any():
        notes.append(_collapse_note(inputs, rescued, int(np.nanargmin(share)), int((share < 1).sum())))
    return notes


def _collapse_note(inputs: Inputs, rescued: Rescued, period: int, count: int) -> Note:
    share, fall_pu = rescued.servable_share[period], rescued.fall_pu[period]
    load_mw = (setpoint_mw(inputs, "load")[period] * inputs.in_service("load")[period]).sum()
    weakest = np.argsort(-fall_pu, kind="stable")[:MOST_WEAK_BUSES]
    weakest = weakest[fall_pu[weakest] > max(WEAK_SHARE * fall_pu.max(), 1e-9)]
    where = (
        f"The voltage gives way first at {inputs.names.several('bus', inputs.net.bus.index[weakest])}."
        if len(weakest)
        else "No voltage gives way, so a branch cannot carry more at any angle."
    )
    return Note(
        NoteCode.COLLAPSE,
        f"In {period_name(inputs.periods[period])}{f', the worst of {count:,} without a solution' * (count > 1)}, the "
        f"power flow has a solution only up to {np.floor(1000 * share) / 10:g} % of the load and generation, which "
        f"serves {amount_text(share * load_mw, 'MW')} of {amount_text(load_mw, 'MW')}. {where}",
    )
