"""Names what a net states, and what a MATPOWER case has no place for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridstudy.base.wording import listing
from gridstudy.files.networks.matpower.unit_rows import is_generator_row
from gridstudy.flow.options import DEFAULTS, START_OPTIONS, PowerFlowOptions
from gridstudy.grid.data.columns import CHARGING, RAMPS, STEPPED
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.capability import inverter_rating_mva
from gridstudy.grid.elements.injections import AC_ONLY
from gridstudy.grid.elements.units import Units
from gridstudy.grid.network.monitored import is_monitored
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.grid.network.states import Grid
from gridstudy.grid.setpoints.slack import stand_ins_of
from gridstudy.verification.unchecked import NEVER_CHECKED

AS_LOAD = ("storage", "motor", "ward", "xward", "svc", "ssc", *AC_ONLY)
LEFT_OUT = {
    "bus": ("min_vm_nminus1_pu", "max_vm_nminus1_pu"),
    **dict.fromkeys(("line", "trafo", "trafo3w", "impedance"), ("max_loading_percent_nminus1",)),
    "dcline": RAMPS,
    "load": ("max_reserve_mw", "reserve_up_cost_per_mw"),
}
# These change how a power flow is solved, and not its result.
SOLVER_OPTIONS = {*START_OPTIONS, "init", "algorithm", "max_iteration", "tolerance_mva", "numba", "lightsim2grid"}
PART_OF_LOAD = "The power of {} is part of its bus's load, with no limits and no cost."
NOT_IN_SERVICE = "What is out of service and would be part of a bus is left out: {}."

# A sentence with a place for the names, a table, and the rows of it that are meant.
Finding = tuple[str, str, np.ndarray]


def omissions(units: Units) -> list[str]:
    inputs = units.inputs
    labels: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for findings in (_of_buses(inputs), _of_branches(inputs), _of_units(units), _of_columns(inputs)):
        for text, element, is_meant in findings:
            labels[text] += [(element, index) for index in inputs.net[element].index[is_meant]]
    notes = [text.format(inputs.names.listing(named)) for text, named in labels.items() if named]
    given = PowerFlowOptions.of(inputs.net).given
    if options := [name for name in given if name not in SOLVER_OPTIONS and given[name] != DEFAULTS.get(name)]:
        notes.append(f"The case has the results of these options of the power flow, but not them: {listing(options)}.")
    if len(inputs.net.controller):
        notes.append("The net's controllers are left out.")
    return notes


def _of_buses(inputs: Inputs) -> Iterator[Finding]:
    net = inputs.net
    is_dead = inputs.in_service("bus")[0] & ~Grid(inputs).bus_is_live[0]
    yield "No source reaches {}, which is therefore isolated (type 4), so its load is not missed.", "bus", is_dead
    for element in AS_LOAD:
        yield PART_OF_LOAD, element, inputs.in_service(element)[0]
    for element in ("shunt", *AS_LOAD):
        yield NOT_IN_SERVICE, element, ~inputs.in_service(element)[0]
    charged = [f"trafo {index}" for index in net.trafo.index[~np.isnan(inputs.static("trafo", CHARGING["lv"]))]]
    for element in ("shunt", "ward"):
        owners = net[element].reindex(columns=["goes_out_with"]).goes_out_with
        is_owned = (owners.notna() & ~owners.isin(["", *charged])).to_numpy()
        yield "In the case {} is a shunt of its bus, so it stays in an outage of its branch.", element, is_owned


def _of_branches(inputs: Inputs) -> Iterator[Finding]:
    def has(element: str, *columns: str) -> np.ndarray:
        return np.any([inputs.static(element, column, 0) != 0 for column in columns], axis=0)

    for element, columns in (
        ("line", ["g_us_per_km"]),
        ("trafo", ["pfe_kw", "i0_percent"]),
        ("trafo3w", ["pfe_kw", "i0_percent"]),
        ("impedance", ["gf_pu", "gt_pu"]),
    ):
        text = (
            "The conductance and the magnetising current of {} become shunts, "
            "which changes its loading a little, and which a DC power flow counts as load."
        )
        yield text, element, has(element, *columns)
    pairs = (("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu"), ("bf_pu", "bt_pu"))
    differs = [inputs.static("impedance", one, 0) != inputs.static("impedance", other, 0) for one, other in pairs]
    yield "The case has one impedance and one charging for both ends of {}.", "impedance", np.any(differs, axis=0)
    for element in ("line", "trafo"):
        text = "The parallel circuits of {} are one branch, so an outage takes them all."
        yield text, element, inputs.static(element, "parallel") > 1
    text = "Each winding of {} is a branch to a star point, with its rating at both ends and an outage of its own."
    yield text, "trafo3w", np.ones(len(inputs.net.trafo3w), dtype=bool)
    is_branch = (inputs.net.switch.et == "b").to_numpy() & (inputs.static("switch", "z_ohm") > 0)
    is_closed = inputs.static("switch", "closed") != 0
    yield "The rating in_ka of {} is left out.", "switch", is_closed & ~is_branch & has("switch", "in_ka")
    yield "The case has no branch for {}, and so no outage of it.", "switch", ~is_branch & has("switch", "is_branch")
    yield "The case has no switches, so what {} opens cannot be closed again.", "switch", ~is_closed
    for element in STEPPED:
        yield "The position of {} is fixed, although it is controllable.", element, has(element, "controllable")
    for element in ("bus", *LOADED_ELEMENTS):
        yield "The case has no limits for what is not monitored: {}.", element, ~is_monitored(inputs, element)


def _of_units(units: Units) -> Iterator[Finding]:
    inputs = units.inputs
    is_row = is_generator_row(units)
    is_running = {element: inputs.in_service(element)[0] for element in ("ext_grid", "gen", "sgen", "load")}

    def rows_of(element: str, mask: np.ndarray) -> np.ndarray:
        return np.isin(np.arange(len(inputs.net[element])), units.row[mask & (units.element == element)])

    yield PART_OF_LOAD, "sgen", is_running["sgen"] & ~rows_of("sgen", is_row)
    for element in ("sgen", "load"):
        yield NOT_IN_SERVICE, element, ~is_running[element] & ~rows_of(element, is_row)
    has_limits = np.any([~np.isnan(units.static(column)) for column in ("min_p_mw", "max_p_mw")], axis=0)
    is_pinned = is_row & ~units.dispatchable & has_limits & (units.static("slack", 0) == 0)
    for element in ("gen", "sgen"):
        yield (
            "PMIN and PMAX of {} are its set point, since it is not controllable.",
            element,
            rows_of(element, is_pinned),
        )
    for element in ("ext_grid", "gen"):
        is_held = is_running[element] & (inputs.static(element, "controllable", element == "gen") == 0)
        yield "The voltage of {} is not controllable, but an OPF of the case may move it.", element, is_held
    yield "sn_mva of {} is its base in the case, and no limit.", "sgen", ~np.isnan(inverter_rating_mva(inputs, "sgen"))
    for element in ("ext_grid", "gen", "sgen"):
        starts = inputs.net[element].reindex(columns=["startup_costs"]).startup_costs
        is_listed = np.array([np.ndim(cell) == 2 for cell in starts], dtype=bool)
        yield "Of the startup_costs of {}, only that of a cold start is kept.", element, is_listed
    is_weighted = is_running["gen"] & (inputs.static("gen", "slack_weight") > 0)
    is_weighted[list(stand_ins_of(inputs.net))] = False
    yield "The slack_weight of {} is left out.", "gen", is_weighted


def _of_columns(inputs: Inputs) -> Iterator[Finding]:
    for element, columns in (*LEFT_OUT.items(), *NEVER_CHECKED.items()):
        for column in columns:
            yield f"The {column} of {{}} is left out.", element, ~np.isnan(inputs.static(element, column))
