"""Refuses what `pp.runpp_3ph` cannot solve rightly, and a net that lacks its zero-sequence data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Message, Phrase, joined
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.phases.nets import vector_groups
from gridstudy.grid.data.checks import VOLTAGE_DEPENDENCE
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import Grid
from gridstudy.grid.setpoints.slack import PowerFlowInputs

EARTHED_GROUPS = ("dyn", "ynyn", "yzn")
# These pass no zero sequence, and need no data for it.
UNEARTHED_GROUPS = ("yy", "yd", "dy", "dd")
ZERO_SEQUENCE = {
    "ext_grid": ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"),
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "trafo": ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"),
}
# pandapower divides by these, and by what si0_hv_partial lacks of 1.
ABOVE_ZERO = ("s_sc_max_mva", "x0x_max", "vk0_percent", "mag0_percent", "si0_hv_partial")
AS_SGEN = "Replace it with an sgen of the same active and reactive power."
UNSOLVABLE = {
    "gen": f"The solver has no machine that holds a voltage. {AS_SGEN} Replace a slack with an ext_grid.",
    "trafo3w": "The solver has no three-winding transformer. Replace it with two-winding ones.",
    "impedance": "The solver gives no current for an impedance. Replace it with a line.",
    "xward": "The solver has no source that holds a voltage. Replace it with a ward.",
    "dcline": "The solver leaves it out. Replace it with a load at one end and an sgen at the other.",
    **dict.fromkeys(("svc", "ssc"), f"The solver has no compensator that holds a voltage. {AS_SGEN}"),
    **dict.fromkeys(("tcsc", "vsc"), "The solver has no such converter. Take it out of service."),
}
CONSTANT_POWER = Phrase(
    "Pass voltage_depend_loads=False to check it at constant power.", "Set its const_z and const_i columns to 0."
)


class Fault(NamedTuple):
    """`rows` is a mask of the element's table."""

    element: str
    rows: np.ndarray
    text: str


def refuse_unsolvable(inputs: Inputs, options: PowerFlowOptions) -> None:
    """One error names all that is in the way. What is never in service is not."""
    faults = [*_unsolvable(inputs, options), *_missing_data(inputs), *_wrong_data(inputs)]
    lines = [
        Message(f"  {inputs.names.several(element, inputs.net[element].index[rows])}: ", text)
        for element, marked, text in faults
        if (rows := marked & inputs.in_service(element).any(axis=0)).any()
    ]
    if lines:
        raise InputError("pandapower's three-phase power flow cannot solve this net.\n" + joined("\n", lines))


def refuse_other_slacks(grid: Grid, plan: PowerFlowInputs) -> None:
    """Each live island needs an ext_grid as its slack, since a gen would stand in for any other unit."""
    for element, row in plan.stand_ins:
        unit = grid.inputs.where(element, row)
        raise InputError(
            f"{unit} shares its island with another ext_grid, and the three-phase power flow cannot hold it at its "
            f"scheduled power. {AS_SGEN}"
            if element == "ext_grid"
            else f"{unit} would be the slack of an island in which no ext_grid runs, and the three-phase power flow "
            "takes no other slack. Give that island an ext_grid, or take its units out of service."
        )
    nodes = np.where(plan.inputs.in_service("ext_grid"), grid.node_of_bus()[:, grid.inputs.buses("ext_grid")], -1)
    is_shared = ((nodes[:, :, None] == nodes[:, None]).sum(axis=2) > 1) & (nodes >= 0)
    if is_shared.any():
        named = grid.inputs.names.several("ext_grid", grid.inputs.net.ext_grid.index[is_shared.any(axis=0)])
        raise InputError(
            f"{named} are on one bus, where the three-phase power flow cannot tell their powers apart. "
            "Replace them with one ext_grid."
        )


def _unsolvable(inputs: Inputs, options: PowerFlowOptions) -> Iterator[Fault]:
    for element, text in UNSOLVABLE.items():
        yield Fault(element, np.ones(len(inputs.net[element]), dtype=bool), text)
    is_ever_closed = (inputs.distinct("switch", "closed") != 0).any(axis=0)
    yield Fault(
        "switch",
        (inputs.net.switch.et.to_numpy() == "b") & (inputs.static("switch", "z_ohm") > 0) & is_ever_closed,
        "The solver takes a third of its z_ohm, and gives no current. Set z_ohm to 0, or replace it with a line.",
    )
    if options["voltage_depend_loads"]:
        text = "The solver takes no account of how a load depends on the voltage. " + CONSTANT_POWER
        yield Fault("load", _is_set(inputs, "load", *VOLTAGE_DEPENDENCE), text)
    groups = vector_groups(inputs.net)
    for group in sorted({*groups} - {"", *EARTHED_GROUPS, *UNEARTHED_GROUPS}):
        rows = (groups == group).to_numpy()
        yield Fault(
            "trafo",
            rows,
            f'The solver lacks the vector_group "{inputs.net.trafo.vector_group[rows].iloc[0]}". Give the one of '
            "Dyn, YNyn, Yzn, Yy, Yd, Dy and Dd that earths the side of the unbalanced loads in the same way.",
        )
    yield Fault(
        "trafo",
        _is_set(inputs, "trafo", "xn_ohm", "rn_ohm") & groups.isin(EARTHED_GROUPS).to_numpy(),
        "The solver takes a third of the earthing impedance in xn_ohm and rn_ohm. Set them to 0, and add three times "
        "that impedance to vk0_percent and vkr0_percent.",
    )


def _missing_data(inputs: Inputs) -> Iterator[Fault]:
    """Columns that the same rows lack are named together."""
    groups = vector_groups(inputs.net)
    for element, columns in ZERO_SEQUENCE.items():
        is_blank = {column: ~np.isfinite(_numbers(inputs, element, column)) for column in columns}
        if element == "trafo":
            is_needed = groups.isin(["", *EARTHED_GROUPS]).to_numpy()
            is_blank = {"vector_group": (groups == "").to_numpy()} | {
                column: rows & is_needed for column, rows in is_blank.items()
            }
        alike: dict[bytes, list[str]] = {}
        for column, rows in is_blank.items():
            alike.setdefault(rows.tobytes(), []).append(column)
        for lacking in alike.values():
            source = "the operator of the upstream grid" if element == "ext_grid" else "the data sheet"
            yield Fault(element, is_blank[lacking[0]], f"No value of {', '.join(lacking)}. Fill in those of {source}.")


def _wrong_data(inputs: Inputs) -> Iterator[Fault]:
    is_earthed = vector_groups(inputs.net).isin(EARTHED_GROUPS).to_numpy()
    for element, columns in ZERO_SEQUENCE.items():
        for column in (each for each in columns if each in ABOVE_ZERO):
            is_wrong = (_numbers(inputs, element, column) <= 0) & (is_earthed if element == "trafo" else True)
            yield Fault(element, is_wrong, f"{column} must be above 0.")
    yield Fault(
        "trafo", is_earthed & (_numbers(inputs, "trafo", "si0_hv_partial") >= 1), "si0_hv_partial must be below 1."
    )
    is_swapped = _numbers(inputs, "trafo", "vkr0_percent") > _numbers(inputs, "trafo", "vk0_percent")
    yield Fault("trafo", is_earthed & is_swapped, "vkr0_percent is above vk0_percent. Correct one of them.")
    is_zero = (_numbers(inputs, "line", "r0_ohm_per_km") == 0) & (_numbers(inputs, "line", "x0_ohm_per_km") == 0)
    yield Fault("line", is_zero, "r0_ohm_per_km and x0_ohm_per_km are both 0. Fill in those of the data sheet.")
    yield Fault("line", inputs.static("line", "max_i_n_ka") <= 0, "max_i_n_ka must be above 0.")
    is_negative = inputs.distinct("bus", "max_unbalance_percent", 0).min(axis=0) < 0
    yield Fault("bus", is_negative, "max_unbalance_percent cannot be negative.")


def _numbers(inputs: Inputs, element: str, column: str) -> np.ndarray:
    """Text counts as a blank."""
    cells = inputs.net[element].reindex(columns=[column])[column]
    return np.asarray(pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan))


def _is_set(inputs: Inputs, element: str, *columns: str) -> np.ndarray:
    return np.asarray(np.any([np.nan_to_num(_numbers(inputs, element, column)) != 0 for column in columns], axis=0))
