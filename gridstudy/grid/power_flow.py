"""Runs pandapower's own power flow, one period at a time."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.auxiliary import ControllerNotConverged, LoadflowNotConverged, NetCalculationNotConverged
from pandapower.results import reset_results

from gridstudy.errors import InputError
from gridstudy.grid.columns import Key
from gridstudy.grid.inputs import Inputs
from gridstudy.grid.quiet import quietly
from gridstudy.grid.write_back import VOLTAGE_SETPOINTS
from gridstudy.text import element_name, suggestion

RUNNERS = {"ac": pp.runpp, "dc": pp.rundcpp}
# pandapower takes these through **kwargs, where it would also take a typing error in silence.
KEYWORD_OPTIONS = (
    *("numba", "lightsim2grid", "switch_rx_ratio", "delta_q", "trafo3w_losses", "v_debug", "init_vm_pu"),
    *("init_va_degree", "neglect_open_switch_branches", "tdpf_update_r_theta", "use_umfpack", "permc_spec"),
)
RESULT_ELEMENTS = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "sgen", "load", "storage"),
    *("dcline", "shunt", "ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen", "svc", "ssc"),
)
NO_SOLUTION = (
    LoadflowNotConverged,
    NetCalculationNotConverged,
    ControllerNotConverged,
    np.linalg.LinAlgError,
)


def check_options(flow: Any, options: Mapping[str, Any]) -> None:
    if not isinstance(flow, str) or flow not in RUNNERS:
        raise InputError(f'flow is {flow!r}. Give "ac" or "dc".')
    known = [*list(inspect.signature(RUNNERS[flow]).parameters)[1:-1], *KEYWORD_OPTIONS]
    for option in options:
        if option == "recycle":
            raise InputError("recycle would miss changes from one period to the next. Leave it out.")
        if option not in known:
            raise InputError(f'"{option}" is no option of pp.{RUNNERS[flow].__name__}. {suggestion(option, known)}')


class PowerFlow:
    """Holds one working copy of the net, `net`, and sets it to the period asked for."""

    def __init__(self, inputs: Inputs, flow: str, options: Mapping[str, Any]) -> None:
        self._inputs, self.flow = inputs, flow
        self._options = {"numba": find_spec("numba") is not None, **options}
        with quietly():
            self.net = copy.deepcopy(inputs.net)
            reset_results(self.net)

    def set_period(self, period: int) -> None:
        self._inputs.write(self.net, period)
        if self.flow == "dc":
            # pandapower turns DC flows into currents at the set points' voltages; DC ratings assume 1 pu.
            for element, column in (*VOLTAGE_SETPOINTS, ("xward", "vm_pu")):
                self.net[element][column] = 1.0

    def run(self) -> dict[Key, np.ndarray] | None:
        """Every result column, or None if the power flow has no solution."""
        net = self.net
        gens = net.gen.copy() if len(net.dcline) else net.gen
        try:
            with quietly():
                RUNNERS[self.flow](net, **self._options)
        except NO_SOLUTION:
            return None
        except Exception as error:
            net["gen"] = gens
            if not (net.ext_grid.in_service.any() or (net.gen.slack & net.gen.in_service).any()):
                return None
            raise InputError(_voltage_conflict(net) or f"pandapower cannot run the net: {error}") from error
        finally:
            # pandapower adds two gens for each dcline, and leaves them there when it fails.
            net["gen"] = gens
        results: dict[Key, np.ndarray] = {}
        for element in RESULT_ELEMENTS:
            if len(net[element]):
                table = net[f"res_{element}"]
                values = table.reindex(net[element].index).to_numpy(dtype=float)
                results |= {(element, column): values[:, at].copy() for at, column in enumerate(table.columns)}
        # A singular DC network gives NaN everywhere but at the slack, and no error.
        supplied = np.isfinite(results["bus", "vm_pu"])
        return results if np.isfinite(results["bus", "va_degree"][supplied]).all() else None


def _voltage_conflict(net: Any) -> str | None:
    node_of_bus = net["_pd2ppc_lookups"]["bus"]
    if node_of_bus is None or len(node_of_bus) == 0:
        return None
    first_at: dict[int, tuple[str, float]] = {}
    for element, column in VOLTAGE_SETPOINTS:
        table = net[element][net[element].in_service]
        buses = table[column.replace("vm_", "").replace("pu", "bus")]
        for index, bus, vm_pu in zip(table.index, buses, table[column], strict=True):
            name = element_name(net, element, index)
            other, other_pu = first_at.setdefault(node_of_bus[bus], (name, vm_pu))
            if not np.isclose(vm_pu, other_pu):
                return f"{name} holds bus {bus} at {vm_pu:g} pu, but {other} at {other_pu:g} pu. Give both one vm_pu."
    return None
