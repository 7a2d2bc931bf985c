"""The options of a power flow. `net.user_pf_options` are read here and nowhere else."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandapower as pp

from gridstudy.base.errors import InputError
from gridstudy.base.messages import Phrase
from gridstudy.base.wording import suggestion
from gridstudy.grid.data.inputs import Inputs

RUNNERS = {"ac": pp.runpp, "dc": pp.rundcpp}
# pandapower takes these through **kwargs, where it would also take a typing error in silence.
KEYWORD_OPTIONS = (
    *("numba", "lightsim2grid", "switch_rx_ratio", "delta_q", "trafo3w_losses", "v_debug", "init_vm_pu"),
    *("init_va_degree", "neglect_open_switch_branches", "tdpf_update_r_theta", "use_umfpack", "permc_spec"),
)
DEFAULTS = {name: each.default for name, each in list(inspect.signature(pp.runpp).parameters.items())[1:-1]}
# What units keep to after an outage, unless the user says otherwise.
UNIT_LIMITS = ("enforce_p_lims", "enforce_q_lims")
START_OPTIONS = {"init_vm_pu", "init_va_degree"}
THREE_PHASE = "3ph"
FLOW_NAMES = {"ac": "AC", "dc": "DC", THREE_PHASE: "3-phase"}
# Those of pp.runpp_3ph that have an effect there, and those that gridstudy applies around it.
THREE_PHASE_SOLVER_OPTIONS = (
    *("calculate_voltage_angles", "init", "max_iteration", "tolerance_mva", "numba", "check_connectivity"),
)
THREE_PHASE_OPTIONS = (*THREE_PHASE_SOLVER_OPTIONS, "trafo_loading", "voltage_depend_loads", "run_control")
# Of the options that are stored for pp.runpp, these change its results. The others only steer its solver.
KEPT_IN_THREE_PHASES = ("calculate_voltage_angles", "trafo_loading", "voltage_depend_loads", "run_control")
BALANCED_ONLY = (
    *(*UNIT_LIMITS, "distributed_slack", "trafo_model"),
    *("consider_line_temperature", "tdpf", "neglect_open_switch_branches"),
)


def start_of(inputs: Inputs, period: int) -> dict[str, list[float]]:
    """The options for a start from given voltages, where the buses have profiles of those names."""
    start = {name: inputs.values("bus", name)[period] for name in START_OPTIONS if ("bus", name) in inputs.profiles}
    return {name: values.tolist() for name, values in start.items() if not np.isnan(values).all()}


@dataclass(frozen=True)
class PowerFlowOptions:
    """`given` are those of the call, over those of the net. `left_out` are stored ones that this flow cannot follow."""

    flow: str
    given: Mapping[str, Any]
    left_out: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        net: Any,
        flow: Any = "ac",
        passed: Mapping[str, Any] | None = None,
        remembered: Mapping[str, Any] | None = None,
    ) -> PowerFlowOptions:
        """`remembered` are a schedule's, which go between the two."""
        flow, passed = flow.lower() if isinstance(flow, str) else flow, passed or {}
        if not isinstance(flow, str) or flow not in FLOW_NAMES:
            raise InputError(f'flow is {flow!r}. Give "ac" or "dc", or "3ph" for the single phases.')
        if flow == THREE_PHASE:
            return cls._of_three_phases(cls.of(net, "ac", None, remembered).given, passed)
        known = [*list(inspect.signature(RUNNERS[flow]).parameters)[1:-1], *KEYWORD_OPTIONS, *UNIT_LIMITS]
        for option in passed:
            if option == "recycle":
                raise InputError("recycle would miss changes from one period to the next. Leave it out.")
            if option not in known:
                raise InputError(f'"{option}" is no option of pp.{RUNNERS[flow].__name__}. {suggestion(option, known)}')
        # As in pandapower, the net's options neither apply in DC nor start its controllers.
        of_net = {name: value for name, value in (net.get("user_pf_options") or {}).items() if name != "run_control"}
        stored = {**of_net, **(remembered or {})}
        stored = {name: value for name, value in stored.items() if flow == "ac" or name in UNIT_LIMITS}
        own = {name: value for name, value in stored.items() if name in known}
        return cls(flow, {**own, **passed})

    @classmethod
    def _of_three_phases(cls, stored: Mapping[str, Any], passed: Mapping[str, Any]) -> PowerFlowOptions:
        for option in passed:
            if option not in THREE_PHASE_OPTIONS:
                known = ", ".join(THREE_PHASE_OPTIONS)
                raise InputError(f'"{option}" is no option of the three-phase power flow. Choose from {known}.')
        for option, choices in {"init": ("auto", "dc", "flat"), "trafo_loading": ("current", "power")}.items():
            if passed.get(option, choices[0]) not in choices:
                raise InputError(f"{option} is {passed[option]!r}. In three phases, choose from {', '.join(choices)}.")
        kept = {name: value for name, value in stored.items() if name in KEPT_IN_THREE_PHASES}
        left_out = tuple(name for name in BALANCED_ONLY if stored.get(name) and stored[name] != DEFAULTS.get(name))
        return cls(THREE_PHASE, {**kept, **passed}, left_out)

    def __getitem__(self, name: str) -> Any:
        return False if name in UNIT_LIMITS and not self.is_ac else self.given.get(name, DEFAULTS.get(name))

    @property
    def keeps_p_limits(self) -> bool:
        """After an outage. So in DC too."""
        return bool(self.given.get("enforce_p_lims", True))

    @property
    def keeps_q_limits(self) -> bool:
        """After an outage."""
        return self.is_ac and bool(self.given.get("enforce_q_lims", True))

    def updated(self, **given: Any) -> PowerFlowOptions:
        return replace(self, given={**self.given, **given})

    @property
    def is_ac(self) -> bool:
        """Whether it has voltages and reactive power, in one phase or in three."""
        return self.flow != "dc"

    @property
    def has_phases(self) -> bool:
        return self.flow == THREE_PHASE

    @property
    def balanced(self) -> PowerFlowOptions:
        """For the power flows that only prepare the set points."""
        return replace(self, flow="ac") if self.has_phases else self

    def refuse_outages_in_phases(self) -> None:
        if self.has_phases:
            raise InputError(
                "Outages are checked by the AC and the DC power flow, and not in three phases. "
                + Phrase('Check them with "ac"', "Check them without --3ph")
                + ", or give the element an in_service profile to check the phases without it."
            )

    @property
    def carries_over(self) -> bool:
        """Whether a period starts from the voltages that the period before has left."""
        starts = (self[name] for name in ("init", "init_vm_pu", "init_va_degree"))
        return any(isinstance(start, str) and start == "results" for start in starts)

    def resolved(self, net: Any) -> PowerFlowOptions:
        """With what pandapower makes of `"auto"` on this net."""
        angles, steps = self["calculate_voltage_angles"], self["max_iteration"]
        if isinstance(angles, str):
            high = net.bus.index[net.bus.vn_kv > 70]
            # pandapower overlooks the first bus where no other is of high voltage.
            counts = bool(np.flatnonzero(net.bus.vn_kv > 70).any())
            angles = counts and bool((high.isin(net.line.from_bus) & high.isin(net.line.to_bus)).any())
        # pandapower gives other methods, and nets with compensators, more than 10.
        if isinstance(steps, str) and self["algorithm"] == "nr" and not (self["tdpf"] or len(net.svc) or len(net.ssc)):
            steps = 10
        return self.updated(calculate_voltage_angles=bool(angles), max_iteration=steps)
