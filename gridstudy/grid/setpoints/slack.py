"""Gives each live island exactly one slack, so that a power flow keeps every other set point."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp

from gridstudy.base.notes import Note, NoteCode
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.data.inputs import Inputs, equal_rows
from gridstudy.grid.network.states import Grid, can_be_slack
from gridstudy.grid.quiet import quietly

# The gen column that marks a stand-in, with the element that it stands for.
STANDS_FOR = "stands_for"
EXT_GRID_COLUMNS = ("p_mw", "vm_pu", "slack_weight", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")


@dataclass(frozen=True)
class PowerFlowInputs:
    """What pandapower is given. `stand_ins` lists `(element, row)` for each gen added at the end of its table."""

    inputs: Inputs
    stand_ins: list[tuple[str, int]]
    notes: list[str]


def stand_ins_of(net: Any) -> dict[int, tuple[str, int]]:
    """For the row of each gen that is a stand-in, the element and the row that it stands for."""
    labels = {row: label for row, label in enumerate(net.gen.get(STANDS_FOR, ())) if isinstance(label, str) and label}
    if not labels:
        return {}
    # A net from `to_net` may have lost the unit since.
    units = {
        f"{element} {index}": (element, row) for element in GENERATORS for row, index in enumerate(net[element].index)
    }
    return {row: units[label] for row, label in labels.items() if label in units}


class SlackRules(NamedTuple):
    """An ext_grid that stays the slack gets a gen beside it for what pandapower would not give it.

    That is its share of the reactive power of a bus with other machines if it `shares_mvar`, and its scheduled power
    if the slack `is_distributed`. With `largest_leads`, each island's largest gen is its slack, whatever is marked.
    """

    shares_mvar: bool = False
    is_distributed: bool = False
    largest_leads: bool = False


AS_MARKED = SlackRules()


def slack_ranks(inputs: Inputs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over the rows of `GENERATORS`: which are marked as slacks, their order of choice, and that after losing one.

    The user's slacks come first, then the gen of widest range, and then any unit. Only a machine replaces a lost slack.
    """
    elements = np.repeat(GENERATORS, [len(inputs.net[element]) for element in GENERATORS])
    slack, high_mw, low_mw = (
        np.concatenate([inputs.static(element, column, blank) for element in GENERATORS])
        for column, blank in (("slack", 0), ("max_p_mw", np.inf), ("min_p_mw", 0))
    )
    marked = (elements == "ext_grid") | ((elements == "gen") & (slack != 0))
    order = np.lexsort((np.where(marked, 0, low_mw - high_mw), elements == "sgen", ~marked))
    heirs = np.lexsort((np.where(elements == "ext_grid", 0, low_mw - high_mw), elements != "ext_grid"))
    return marked, order, heirs[elements[heirs] != "sgen"]


def arrange_slacks(grid: Grid, setpoints: Inputs, rules: SlackRules = AS_MARKED) -> PowerFlowInputs:
    """Choose the slacks for `setpoints`, which are the grid's inputs or a schedule for them.

    An ext_grid has no power set point, and two in one island share power by their angles. So each
    but the first that has a scheduled power is replaced by a gen. An island with neither ext_grid nor
    gen running gets a gen of 0 MW beside its largest unit.
    """
    elements = np.repeat(GENERATORS, [len(setpoints.net[element]) for element in GENERATORS])
    rows = np.concatenate([np.arange(len(setpoints.net[element])) for element in GENERATORS])

    def joined(of_table: Callable[[str], np.ndarray]) -> np.ndarray:
        return np.concatenate([of_table(element) for element in GENERATORS], axis=-1)

    running = joined(setpoints.in_service)
    marked, order, _ = slack_ranks(setpoints)
    unscheduled = running & marked & ~joined(lambda element: setpoints.has_profile(element, "p_mw"))
    eligible = joined(lambda element: grid.connected(element) & can_be_slack(grid.inputs, element))
    island = grid.island[:, joined(setpoints.buses)]
    if rules.largest_leads:
        order = np.lexsort((-joined(lambda e: setpoints.static(e, "max_p_mw", np.inf)), elements != "gen"))
    is_slack = unscheduled.copy()
    for periods in equal_rows(np.hstack([running, eligible, island])):
        period = periods[0]
        ranked = order[np.argsort(2 * ~running[period, order] + ~unscheduled[period, order], kind="stable")]
        ranked = ranked[eligible[period, ranked]]
        is_slack[periods[:, None], ranked[np.unique(island[period, ranked], return_index=True)[1]]] = True

    replaced = (elements == "ext_grid") & running & eligible & ~is_slack
    assisted = is_slack & ((elements == "sgen") | ~running)
    slack_gens = (is_slack & running)[:, elements == "gen"]
    changed_gens = (slack_gens != marked[elements == "gen"]).any(axis=0)
    inputs = setpoints.overridden(("gen", "slack"), changed_gens, slack_gens)
    off = replaced[:, elements == "ext_grid"]
    inputs = inputs.overridden(("ext_grid", "in_service"), off.any(axis=0), inputs.in_service("ext_grid") & ~off)

    accompanied = (elements == "ext_grid") & is_slack & running & ~unscheduled
    if not rules.is_distributed:
        accompanied[:, elements == "ext_grid"] &= (
            _is_beside_limited_machine(grid, setpoints) if rules.shares_mvar else False
        )

    stand_ins, is_needed = [], replaced | assisted | accompanied
    for unit in np.flatnonzero(is_needed.any(axis=0)):
        stand_ins.append((str(elements[unit]), int(rows[unit])))
        idle = {"slack_weight": accompanied[:, unit]}
        idle |= dict.fromkeys(("p_mw", "min_p_mw", "max_p_mw"), accompanied[:, unit] & (not rules.is_distributed))
        inputs = _with_stand_in(inputs, *stand_ins[-1], is_needed[:, unit], assisted[:, unit], idle)

    def named(mask: np.ndarray) -> str:
        units = np.flatnonzero(mask.any(axis=0))
        return setpoints.names.listing((str(elements[u]), setpoints.net[elements[u]].index[rows[u]]) for u in units)

    notes: list[str] = []
    if replaced.any():
        notes.append(
            Note(NoteCode.SLACK, f"Power flows hold the schedule of {named(replaced)} with a gen in its place.")
        )
    if accompanied.any():
        notes.append(
            Note(
                NoteCode.SLACK,
                f"So that pandapower shares out power rightly, power flows give {named(accompanied)} a gen beside it. "
                "Its result is the sum of the two.",
            )
        )
    if (is_slack & ~marked).any() and rules.largest_leads:
        notes.append(
            Note(
                NoteCode.SLACK_REPLACED,
                f"Power flows use {named(is_slack & ~marked)} as the slack, since they fail with the net's own.",
            )
        )
    elif (is_slack & ~marked).any():
        notes.append(
            Note(NoteCode.SLACK, f"Where an island has no slack running, power flows use {named(is_slack & ~marked)}.")
        )
    return PowerFlowInputs(inputs, stand_ins, notes)


def _is_beside_limited_machine(grid: Grid, setpoints: Inputs) -> np.ndarray:
    """Periods x ext_grids: whether another machine runs on its node, and either of the two has a reactive limit."""
    nodes, period = grid.node_of_bus(), np.arange(len(setpoints))[:, None]
    count, is_limited = np.zeros((len(nodes), nodes.max() + 2), dtype=int), np.zeros((len(nodes), nodes.max() + 2))
    for element, end in (("ext_grid", ""), ("gen", ""), ("dcline", "from_"), ("dcline", "to_")):
        at = period, np.where(setpoints.in_service(element), nodes[:, setpoints.buses(element, f"{end}bus")], -1)
        columns = f"min_q_{end}mvar", f"max_q_{end}mvar", "id_q_capability_characteristic"
        np.add.at(count, at, 1)
        np.add.at(is_limited, at, np.isfinite([setpoints.values(element, column) for column in columns]).any(axis=0))
    return ((count > 1) & (is_limited > 0))[period, nodes[:, setpoints.buses("ext_grid")]]


def _with_stand_in(
    inputs: Inputs, element: str, row: int, runs: np.ndarray, is_slack: np.ndarray, idle: dict[str, np.ndarray]
) -> Inputs:
    """`idle` gives the periods in which a column is 0, and not the unit's own."""
    net = inputs.net_copy(["gen"])
    label = f"{element} {net[element].index[row]}"
    # A column of blanks, or of numbers, takes no text.
    net.gen["name"] = net.gen.reindex(columns=["name"]).name.astype(object)
    with quietly():
        bus = net[element].bus.iloc[row]
        pp.create_gen(net, bus, p_mw=0.0, name=label, in_service=False, **{STANDS_FOR: label})
    extended = replace(inputs, net=net)
    values = {"in_service": runs, "slack": is_slack}
    for column in EXT_GRID_COLUMNS if element == "ext_grid" else ("vm_pu",):
        own = inputs.values(element, column)[:, row]
        if not np.isnan(own).any():
            values[column] = np.where(idle.get(column, False), 0, own)
    is_new = np.arange(len(net.gen)) == len(net.gen) - 1
    for column, by_period in values.items():
        extended = extended.overridden(("gen", column), is_new, by_period[:, None])
    return extended
