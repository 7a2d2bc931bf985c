"""A pandapower net as the matrices of a MATPOWER case that has the same power flow."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower import idx_brch as brch

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode, as_notes
from gridstudy.base.wording import listing
from gridstudy.files.networks.bus_branch.buses import ISOLATED
from gridstudy.files.networks.matpower.branch_rows import branch_rows
from gridstudy.files.networks.matpower.bus_rows import bus_rows, note_shared_buses, set_bus_types
from gridstudy.files.networks.matpower.cost_rows import cost_fields
from gridstudy.files.networks.matpower.dcline_rows import dcline_rows
from gridstudy.files.networks.matpower.fields import COLUMNS, CaseField
from gridstudy.files.networks.matpower.omissions import omissions
from gridstudy.files.networks.matpower.unit_fields import unit_fields
from gridstudy.files.networks.matpower.unit_rows import unit_rows
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.plain import NO_SOLUTION, run_pandapower
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.costs import Costs
from gridstudy.grid.elements.units import Units
from gridstudy.grid.network.states import Grid
from gridstudy.grid.quiet import quietly

NOISE_MVA = 1e-4


def case_of(net: pp.pandapowerNet, source: Inputs | None = None) -> tuple[dict[str, CaseField], list[Note]]:
    """Make a MATPOWER case of a net, with its solved power flow.

    Args:
        net: It gets the power flow's results.
        source: The study in this one period, if the net has a schedule's set points. The study's own set points give
            a dcline's direction and a load's power factor.

    Returns:
        The fields of `mpc` by name, and `Note`s with the code `EXPORT` on what MATPOWER has no place for.
    """
    is_ac = _solved(net)
    notes = [] if is_ac else ["The AC power flow does not converge, so the voltages are those of a DC power flow."]
    grid = Grid(Inputs(net))
    source = source or grid.inputs
    units = Units(grid)
    costs = Costs(units)
    bus = bus_rows(grid.inputs, notes)
    branch = branch_rows(grid, notes)
    gen = unit_rows(units, source, notes)
    dcline = dcline_rows(net, source, notes)
    set_bus_types(bus, gen)
    note_shared_buses(bus, gen, dcline, notes)
    # pandapower counts these in the load of their buses.
    _add(bus, ["pd", "qd"], gen.node, gen.as_load_mva)
    _move_shunts_to_buses(bus, branch, net._ppc["branch"].real, net.sn_mva)
    _move_charging_to_branches(bus, branch, net.sn_mva)
    if is_ac:
        _hold_the_rest(bus, branch, _infeeds_mva(gen, dcline), net.sn_mva, notes)

    is_used = bus.index.isin([*net._pd2ppc_lookups["bus"][net.bus.index], *branch.from_bus, *branch.to_bus])
    bus = bus[is_used].sort_values("number").round(dict.fromkeys(("pd", "qd", "gs", "bs"), 11))
    gen = gen.assign(bus=gen.node.map(bus.number), vg=gen.node.map(bus.vm))
    branch, dcline = (
        table.assign(from_bus=table.from_bus.map(bus.number), to_bus=table.to_bus.map(bus.number))
        for table in (branch, dcline)
    )
    fields: dict[str, CaseField] = {"version": "2", "baseMVA": float(net.sn_mva)}
    # A net that came from a case keeps that case's order.
    branch = branch.sort_values("matpower_row", kind="stable")
    tables = {"bus": bus, "gen": gen, "branch": branch} | ({"dcline": dcline} if len(dcline) else {})
    for name, table in tables.items():
        columns = " ".join(COLUMNS[name]).split() + (["ramp_q", "apf"] if name == "gen" else [])
        fields[name] = table.reindex(columns=columns, fill_value=0).to_numpy(float)
        fields[f"{name}_name"] = table["name"].tolist()
    if (branch.rated_by == "current").any():
        fields["rated_by"] = branch.rated_by.tolist()
    fields |= cost_fields(units, costs, gen, dcline, notes) | unit_fields(units, costs, gen, notes)
    return fields, list(as_notes([*notes, *omissions(units)], NoteCode.EXPORT))


def _solved(net: pp.pandapowerNet) -> bool:
    """Whether in AC."""
    try:
        with quietly():
            with suppress(*NO_SOLUTION):
                run_pandapower(net, PowerFlowOptions.of(net))
                return True
            run_pandapower(net, PowerFlowOptions.of(net, "dc"))
    except Exception as error:  # pandapower raises whatever its code happens to meet
        raise InputError(f"pandapower cannot run the net ({error}). Export it as .json instead.") from error
    return False


def _infeeds_mva(gen: pd.DataFrame, dcline: pd.DataFrame) -> pd.Series:
    """By node, which may repeat."""
    gen, dcline = gen[gen.status > 0], dcline[dcline.status > 0]
    ends = (
        (gen.node, gen.pg, gen.qg),
        (dcline.from_bus, -dcline.pf, dcline.qf),
        (dcline.to_bus, dcline.pt, dcline.qt),
    )
    nodes, p_mw, q_mvar = np.hstack([np.array(end, float) for end in ends])
    return pd.Series(p_mw + 1j * q_mvar, nodes.astype(int))


def _add(bus: pd.DataFrame, columns: list[str], nodes: pd.Series | pd.Index, mva: pd.Series) -> None:
    sums = np.zeros(len(bus), complex)
    np.add.at(sums, nodes.to_numpy(int), np.asarray(mva))
    bus[columns] += np.c_[sums.real, sums.imag]


def _move_shunts_to_buses(bus: pd.DataFrame, branch: pd.DataFrame, rows: np.ndarray, base_mva: float) -> None:
    """A MATPOWER branch has no conductance, and the same charging at both ends."""
    half_mva = branch.status * base_mva / 2
    tap = branch.tap.replace(0, 1)
    at_to_bus = rows[:, brch.BR_G] + rows[:, brch.BR_G_ASYM] + 1j * rows[:, brch.BR_B_ASYM]
    _add(bus, ["gs", "bs"], branch.from_bus, rows[:, brch.BR_G] * half_mva / tap**2)
    _add(bus, ["gs", "bs"], branch.to_bus, at_to_bus * half_mva)


def _move_charging_to_branches(bus: pd.DataFrame, branch: pd.DataFrame, base_mva: float) -> None:
    """The net has a transformer's charging as shunts at its buses."""
    mvar = branch.charging_mvar * branch.status
    branch["b"] += 2 * branch.charging_mvar / base_mva
    _add(bus, ["gs", "bs"], branch.from_bus, -1j * mvar / branch.tap.replace(0, 1) ** 2)
    _add(bus, ["gs", "bs"], branch.to_bus, -1j * mvar)


def _hold_the_rest(
    bus: pd.DataFrame, branch: pd.DataFrame, fed_mva: pd.Series, base_mva: float, notes: list[str]
) -> None:
    """Whatever the case does not yet balance at the solved voltages becomes load."""
    closed = branch[branch.status > 0]
    voltage = (bus.vm * np.exp(1j * np.radians(bus.va))).to_numpy()
    inner = voltage[closed.from_bus] / (closed.tap.replace(0, 1) * np.exp(1j * np.radians(closed["shift"]))).to_numpy()
    far = voltage[closed.to_bus]
    series = 1 / (closed.r + 1j * closed.x)
    charging = 0.5j * closed.b
    rest = pd.DataFrame({"pd": -bus.pd - bus.gs * bus.vm**2, "qd": -bus.qd + bus.bs * bus.vm**2})
    _add(rest, ["pd", "qd"], fed_mva.index, fed_mva)
    for nodes, here, there in ((closed.from_bus, inner, far), (closed.to_bus, far, inner)):
        _add(rest, ["pd", "qd"], nodes, -base_mva * here * np.conj((here - there) * series + here * charging))
    if (is_open := (rest.abs().max(axis=1) > NOISE_MVA) & (bus["type"] != ISOLATED)).any():
        bus.loc[is_open, ["pd", "qd"]] += rest[is_open]
        notes.append(
            f"What depends on the voltage at bus {listing(sorted(bus.number[is_open].astype(int)))}, such as a load or "
            "a compensator, is a fixed load at its value in this power flow."
        )
