"""The elements that hold a voltage in pandapower's power flow."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridstudy.grid.data.columns import Key
from gridstudy.grid.network.states import is_dispatchable
from gridstudy.grid.setpoints.slack import PowerFlowInputs


class VoltageControllers(NamedTuple):
    """One table's elements, or one end of the DC lines. Arrays are periods x elements, or broadcast to that."""

    key: Key
    buses: np.ndarray
    running: np.ndarray
    is_slack: np.ndarray
    may_move: np.ndarray
    vm_pu: np.ndarray
    vm_limits_pu: np.ndarray  # low and high, like the next
    q_limits_mvar: np.ndarray


def voltage_controllers(plan: PowerFlowInputs) -> Iterator[VoltageControllers]:
    """The gens include the plan's stand-ins."""
    inputs = plan.inputs

    def limits(element: str, quantity: str) -> np.ndarray:
        return np.array(
            [inputs.values(element, f"min_{quantity}", -np.inf), inputs.values(element, f"max_{quantity}", np.inf)]
        )

    def controllers(element: str, end: str, is_slack: np.ndarray, may_move: np.ndarray) -> VoltageControllers:
        key, buses = (element, f"vm_{end}pu"), inputs.buses(element, f"{end}bus")
        ranges = limits(element, "vm_pu"), limits(element, f"q_{end}mvar")
        return VoltageControllers(
            key, buses, inputs.in_service(element), is_slack, may_move, inputs.values(*key), *ranges
        )

    grid_may_move = inputs.static("ext_grid", "controllable", 0) != 0
    gen_may_move = is_dispatchable(inputs, "gen")
    for offset, (element, row) in enumerate(plan.stand_ins, start=len(gen_may_move) - len(plan.stand_ins)):
        gen_may_move[offset] = element == "ext_grid" and grid_may_move[row]
    gens = controllers("gen", "", inputs.values("gen", "slack", 0) != 0, gen_may_move)
    for offset, (element, row) in enumerate(plan.stand_ins, start=len(gen_may_move) - len(plan.stand_ins)):
        if element == "sgen" and np.isfinite(limits("sgen", "q_mvar")[:, :, row]).any():
            # The sgen's own reactive power moves within its limits, so its stand-in must add none.
            gens.q_limits_mvar[:, :, offset] = 0
    yield gens
    for end in ("from_", "to_"):
        yield controllers("dcline", end, np.array(False), np.array(True))
    yield controllers("ext_grid", "", np.array(True), grid_may_move)
