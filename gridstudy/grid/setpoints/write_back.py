"""Puts a schedule into pandapower nets."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import ConstControl
from pandapower.results import reset_results
from pandapower.timeseries import DFData

from gridstudy.base.errors import InputError
from gridstudy.grid.data.columns import CHARGING_MW, FLAGS, STEPPED, UNIT_TABLES, Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.capability import load_mvar_per_mw
from gridstudy.grid.elements.injections import setpoint_mw
from gridstudy.grid.elements.storage import capacity_mwh
from gridstudy.grid.network.states import Grid, is_dispatchable
from gridstudy.grid.quiet import quietly
from gridstudy.grid.setpoints.slack import STANDS_FOR, PowerFlowInputs

CONTROLLER_MARK = "replays_schedule"
SETTINGS = {"line": ("in_service",), "switch": ("closed",)}
VOLTAGE_SETPOINTS = (
    ("gen", "vm_pu"),
    ("ext_grid", "vm_pu"),
    ("dcline", "vm_from_pu"),
    ("dcline", "vm_to_pu"),
)


def scheduled_inputs(grid: Grid, tables: Mapping[Key, pd.DataFrame]) -> Inputs:
    """The grid's inputs with a schedule's set points in place of their own."""
    inputs = grid.inputs
    for element in UNIT_TABLES:
        if len(inputs.net[element]):
            inputs = _with_power(grid, inputs, element, tables)
    for element, column in tables:
        # A controller may have set any column of a transformer or a shunt.
        is_setting = column in (inputs.net[element] if element in STEPPED else SETTINGS.get(element, ()))
        if is_setting or (element, column) in VOLTAGE_SETPOINTS:
            inputs = _with_changes(inputs, (element, column), tables[element, column].to_numpy(float))
    if ("storage", "soc_percent") in tables:
        charge = tables["storage", "soc_percent"].to_numpy()
        if ("storage", "max_e_mwh") in inputs.profiles:
            # In one period's net it is a share of that period's own limit.
            most_mwh = inputs.values("storage", "max_e_mwh")
            charge = charge * capacity_mwh(inputs) / np.where(most_mwh == 0, np.inf, most_mwh)
        inputs = inputs.overridden(("storage", "soc_percent"), np.isfinite(charge).all(axis=0), charge)
    return inputs


def _with_changes(inputs: Inputs, key: Key, values: np.ndarray) -> Inputs:
    own = inputs.values(*key)
    return inputs.overridden(key, ((values != own) & ~(np.isnan(own) & np.isnan(values))).any(axis=0), values)


def _with_power(grid: Grid, inputs: Inputs, element: str, tables: Mapping[Key, pd.DataFrame]) -> Inputs:
    connected = grid.connected(element)
    own_mw = setpoint_mw(inputs, element)
    # What is cut off keeps its own set point, so that a power flow shows it as unsupplied.
    idle_mw = np.where(is_dispatchable(inputs, element), 0, own_mw)
    if (element, "shed_mw") in tables:
        # Unless the schedule has paid for shedding it.
        idle_mw = np.where(tables[element, "shed_mw"].to_numpy() > 0, 0, idle_mw)
    p_mw = np.where(connected, tables[element, "p_mw"].to_numpy(), idle_mw)
    moved = is_dispatchable(inputs, element) | ~np.isclose(p_mw, own_mw, rtol=0, atol=1e-9).all(axis=0)
    if element in ("sgen", "load", "storage"):
        q_mvar = inputs.values(element, "q_mvar") * inputs.values(element, "scaling")
        if element == "load":
            without_charging_mw = p_mw - np.asarray(tables.get(CHARGING_MW, 0.0))
            q_mvar = q_mvar * np.divide(without_charging_mw, own_mw, out=np.ones_like(p_mw), where=own_mw != 0)
        if element == "sgen":
            per_mw = load_mvar_per_mw(inputs, element)
            q_mvar = np.where(np.isnan(per_mw), q_mvar, per_mw * p_mw)
        if (element, "q_mvar") in tables:
            own_mvar, q_mvar = q_mvar, tables[element, "q_mvar"].to_numpy()
            moved = moved | (connected & (np.abs(q_mvar - own_mvar) > 1e-9)).any(axis=0)
        inputs = inputs.overridden((element, "q_mvar"), moved, q_mvar)
    if "scaling" in inputs.net[element]:
        inputs = _with_changes(inputs, (element, "scaling"), np.where(moved, 1, inputs.values(element, "scaling")))
    if (element, "in_service") in tables:
        running = tables[element, "in_service"].to_numpy()
        inputs = _with_changes(inputs, (element, "in_service"), running | (inputs.in_service(element) & ~connected))
    if element == "dcline":
        # pandapower would run the live end of a link whose other end is dead.
        inputs = _with_changes(inputs, (element, "in_service"), connected)
    return inputs.overridden((element, "p_mw"), moved, p_mw)


def net_in_period(inputs: Inputs, period: int) -> Any:
    """An independent net with one period's values, and no results from earlier runs."""
    with quietly():
        net = copy.deepcopy(inputs.net)
        inputs.write(net, period)
        reset_results(net)
    return net


def attach_controllers(plan: PowerFlowInputs, net: Any) -> None:
    """Make `run_timeseries(net)` replay the plan, in place of any schedule attached before."""
    inputs = plan.inputs
    stand_ins = inputs.net.gen.iloc[len(inputs.net.gen) - len(plan.stand_ins) :]
    _check_same_elements(inputs, net, stand_ins.index)
    with quietly():
        earlier = [hasattr(controller, CONTROLLER_MARK) for controller in net.controller.object]
        net.controller.drop(net.controller.index[earlier], inplace=True)
        if STANDS_FOR in net.gen:
            net.gen.drop(net.gen.index[net.gen[STANDS_FOR].notna() & (net.gen[STANDS_FOR] != "")], inplace=True)
        own_index = {
            index: pp.create_gen(net, gen.bus, 0.0, name=gen["name"], **{STANDS_FOR: gen[STANDS_FOR]})
            for index, gen in stand_ins.iterrows()
        }
        # Last in order, so that the schedule outranks the net's own profile controllers.
        order = max(net.controller.order, default=-1) + 1
        for (element, column), (positions, values) in inputs.profiles.items():
            indices = list(inputs.net[element].index[positions])
            if element == "gen":
                indices = [own_index.get(index, index) for index in indices]
            if column not in net[element]:
                net[element][column] = np.nan
            table = pd.DataFrame(values != 0 if column in FLAGS else np.array(values, float), columns=indices)
            # pandapower's reuse of arrays between steps misses changes of service and of slack.
            options = {"recycle": False, "order": order, CONTROLLER_MARK: True}
            ConstControl(net, element, column, indices, indices, DFData(table), **options)


def _check_same_elements(inputs: Inputs, net: Any, stand_ins: pd.Index) -> None:
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f"attach() needs a pandapower net, not a {type(net).__name__}.")
    for element in {element for element, _ in inputs.profiles}:
        missing = inputs.net[element].index.difference(net[element].index)
        missing = missing.difference(stand_ins) if element == "gen" else missing
        if len(missing):
            raise InputError(f"The net has no {element} {missing[0]}. Attach to the net that the study has.")
