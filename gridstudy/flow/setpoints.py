"""Set points as pandapower must be given them, so that its machines share power as the study means it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridstudy.flow.engine.injections import UNLIMITED_MVAR
from gridstudy.flow.engine.sharing import Sharing
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.flow.rescue import solve_with_rescue
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import Grid
from gridstudy.grid.setpoints.slack import PowerFlowInputs, SlackRules, arrange_slacks


def power_flow_inputs(
    grid: Grid, setpoints: Inputs, options: PowerFlowOptions, made_with: Mapping[str, Any], tables: Any = None
) -> PowerFlowInputs:
    """`made_with` and `tables` are a schedule's. One that is secured has a reactive power for each sgen already."""
    is_secured, largest_leads = made_with.get("flow") == "ac", made_with.get("slack") == "largest"
    if "start" in made_with and options.is_ac and options["init"] == "auto":
        for column, level in (("vm_pu", 1), ("va_degree", 0)):
            values = tables["bus", column].fillna(level).to_numpy()
            setpoints = setpoints.overridden(("bus", f"init_{column}"), np.ones(values.shape[1], dtype=bool), values)
    rules = SlackRules(options.is_ac and is_secured, bool(options["distributed_slack"]), largest_leads)
    plan = arrange_slacks(grid, setpoints, rules)
    shares = (setpoints.static("sgen", "shares_q_mvar", 0) != 0) & ~grid.inputs.has_profile("sgen", "q_mvar")
    if is_secured or not options.is_ac or not shares.any():
        return plan
    return replace(plan, inputs=_with_shares(plan.inputs, shares, options))


def _with_shares(inputs: Inputs, shares: np.ndarray, options: PowerFlowOptions) -> Inputs:
    """As in MATPOWER, the generators of a bus are all at the same point of their reactive ranges.

    An sgen holds no voltage, so a first power flow finds what its bus needs.
    """
    flows = solve_with_rescue(inputs, options.updated(enforce_q_lims=False)).flows
    if not flows.converged.any():
        return inputs
    elements = [element for element in GENERATORS if len(inputs.net[element])]
    count = len(inputs.net.sgen)
    takes_part = np.hstack([inputs.in_service(e) & (shares if e == "sgen" else True) for e in elements])
    low, high = (
        np.hstack([np.clip(inputs.values(e, column, none), -UNLIMITED_MVAR, UNLIMITED_MVAR) for e in elements])
        for column, none in (("min_q_mvar", -np.inf), ("max_q_mvar", np.inf))
    )
    sharing = Sharing(np.concatenate([inputs.buses(element) for element in elements]))
    total_mvar = sharing.at_node(np.nan_to_num(np.hstack([flows[e, "q_mvar"] for e in elements])) * takes_part)
    # MATPOWER's proxy for a missing limit. With a huge one, a range that is open on one side would get a huge share.
    stated_mvar = sum(np.abs(limit) * (np.abs(limit) < UNLIMITED_MVAR) for limit in (low, high))
    proxy_mvar = np.abs(total_mvar) + sharing.at_node(stated_mvar * takes_part)
    low, high = np.maximum(low, -proxy_mvar), np.minimum(high, proxy_mvar)
    is_held = sharing.at_node(takes_part & (np.arange(low.shape[1]) < low.shape[1] - count)) > 0
    scaling = inputs.values("sgen", "scaling")
    is_set = (takes_part & is_held)[:, -count:] & flows.converged[:, None] & (scaling != 0)
    share_mvar = sharing.reactive_mvar(total_mvar, takes_part, low, high)[:, -count:] / np.where(is_set, scaling, 1)
    return inputs.overridden(("sgen", "q_mvar"), shares, np.where(is_set, share_mvar, inputs.values("sgen", "q_mvar")))
