"""Static var and synchronous compensators, as elements that do the same in a power flow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandapower as pp

from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.quiet import quietly
from gridstudy.grid.setpoints.slack import PowerFlowInputs

COMPENSATORS = ("svc", "ssc")


def svc_range_mvar(inputs: Inputs) -> np.ndarray:
    """(least, most) x svcs: what each draws at 1 pu, within its firing angles. NaN for a blank angle."""
    angles = inputs.static("svc", "max_angle_degree"), inputs.static("svc", "min_angle_degree")
    return np.array([_svc_mvar(inputs, degree) for degree in angles])


def without_compensators(plan: PowerFlowInputs) -> PowerFlowInputs:
    """One that holds its bus's voltage becomes a gen that stands in for it, and any other a shunt or an xward.

    A gen leaves out the losses of an ssc.
    """
    inputs = plan.inputs
    if not any(len(inputs.net[element]) for element in COMPENSATORS):
        return plan
    net, stand_ins = inputs.net_copy(["gen", "shunt", "xward"]), list(plan.stand_ins)
    fixed_mvar = _svc_mvar(inputs, inputs.static("svc", "thyristor_firing_angle_degree"))
    with quietly():
        for element in COMPENSATORS:
            table, net[element] = net[element], net[element].iloc[:0]
            for row, each in enumerate(table.itertuples()):
                if each.in_service and each.controllable:
                    most, least = (
                        -svc_range_mvar(inputs)[:, row] * each.set_vm_pu**2 if element == "svc" else [np.nan] * 2
                    )
                    limits = {"min_p_mw": 0.0, "max_p_mw": 0.0, "min_q_mvar": least, "max_q_mvar": most}
                    pp.create_gen(net, each.bus, 0.0, each.set_vm_pu, **limits)
                    stand_ins.append((element, row))
                elif each.in_service and element == "svc":
                    pp.create_shunt(net, each.bus, fixed_mvar[row])
                elif each.in_service:
                    pp.create_xward(net, each.bus, 0, 0, 0, 0, each.r_ohm, each.x_ohm, each.vm_internal_pu)
    return replace(plan, inputs=replace(inputs, net=net), stand_ins=stand_ins)


def ssc_loss_per_mvar2(inputs: Inputs) -> np.ndarray:
    """By ssc that holds its voltage: the MW that it loses for each Mvar squared."""
    kv = inputs.static("bus", "vn_kv")[inputs.buses("ssc")] * inputs.static("ssc", "set_vm_pu")
    return inputs.static("ssc", "r_ohm") / kv**2


def _svc_mvar(inputs: Inputs, firing_degree: np.ndarray) -> np.ndarray:
    angle, kv = np.radians(firing_degree), inputs.static("bus", "vn_kv")[inputs.buses("svc")]
    conducting_share = (2 * (np.pi - angle) + np.sin(2 * angle)) / np.pi
    return kv**2 * (conducting_share / inputs.static("svc", "x_l_ohm") + 1 / inputs.static("svc", "x_cvar_ohm"))
