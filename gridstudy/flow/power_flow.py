"""Runs pandapower's power flow: whole for the first period of a batch, and on its matrices for the others."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
from pandapower.auxiliary import ControllerNotConverged, LoadflowNotConverged, NetCalculationNotConverged
from pandapower.results import reset_results

from gridstudy.base.errors import InputError
from gridstudy.base.wording import element_name, suggestion
from gridstudy.flow.batch.flow import solve_ac, solve_dc
from gridstudy.flow.batch.rules import can_batch, in_periods, is_batched
from gridstudy.flow.batch.sources import Sources
from gridstudy.flow.batch.tables import result_tables
from gridstudy.flow.outages import Outage
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.quiet import quietly
from gridstudy.grid.setpoints.write_back import VOLTAGE_SETPOINTS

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
# pandapower's own split of reactive power rounds to 2.4e-7 Mvar where a gen has no limits.
SAME_RESULT = 5e-7


class Flows(NamedTuple):
    """Periods x elements for each result column, NaN where a period has not converged."""

    results: dict[Key, np.ndarray]
    converged: np.ndarray

    def put(self, rows: Any, results: Mapping[Key, np.ndarray]) -> None:
        for key, values in results.items():
            if key not in self.results:
                self.results[key] = np.full((len(self.converged), values.shape[-1]), np.nan)
            self.results[key][rows] = values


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
    """Holds one working copy of the net, and sets it to the periods asked for."""

    def __init__(self, inputs: Inputs, flow: str, options: Mapping[str, Any]) -> None:
        self._inputs, self._flow = inputs, flow
        self._options = {"numba": find_spec("numba") is not None, **options}
        with quietly():
            self._net = copy.deepcopy(inputs.net)
            reset_results(self._net)

    def run(self, periods: np.ndarray, outage: Outage | None = None) -> Flows:
        """Where the options admit batches, the periods must be of one. What the batch leaves unsolved is run whole."""
        flows = Flows({}, np.zeros(len(periods), dtype=bool))
        may_batch = can_batch(self._net, self._options)
        for row, period in enumerate(periods):
            if flows.converged[row]:
                continue
            self._set_period(period)
            with _without(self._net, outage):
                if (first := self._run_whole()) is None:
                    continue
                if may_batch and row + 1 < len(periods):
                    may_batch = False
                    results, solved = self._run_batch(periods[row:], first)
                    if row == 0 and solved.all():
                        flows = Flows(results, solved)
                    else:
                        flows.put(row + np.flatnonzero(solved), {key: each[solved] for key, each in results.items()})
                        flows.converged[row:] = solved
            flows.put(row, first)
            flows.converged[row] = True
        return flows

    def _run_batch(self, periods: np.ndarray, first: dict[Key, np.ndarray]) -> Flows:
        """Nothing counts as solved unless every table of the first period comes out as pandapower's did."""
        unsolved = Flows({}, np.zeros(len(periods), dtype=bool))
        if "bus" not in self._net._ppc["internal"]:  # pandapower builds no matrices where every bus is a slack
            return unsolved
        profiles = {key: profile for key, profile in self._inputs.profiles.items() if is_batched(key)}
        sources = Sources(in_periods(replace(self._inputs, net=self._net, profiles=profiles), periods))
        with quietly():
            solution = solve_ac(sources) if self._flow == "ac" else solve_dc(sources)
            tables = result_tables(sources, solution)
        results = {}
        for key, expected in first.items():
            # What pandapower leaves blank depends on the network alone.
            results[key] = np.where(np.isnan(expected), np.nan, tables.get(key, np.full((len(periods), 1), np.nan)))
            if not np.allclose(results[key][0], expected, rtol=0, atol=SAME_RESULT, equal_nan=True):
                return unsolved
        return Flows(results, solution.solved & solution.solved[0])

    def _set_period(self, period: int) -> None:
        net = self._net
        self._inputs.write(net, period)
        if self._flow == "dc":
            # pandapower turns DC flows into currents at the set points' voltages; DC ratings assume 1 pu.
            for element, column in (*VOLTAGE_SETPOINTS, ("xward", "vm_pu")):
                net[element][column] = 1.0
            # It would also keep the last period's results for an ext_grid or a switch that has none in this one.
            net.res_ext_grid, net.res_switch = net.res_ext_grid.iloc[:0], net.res_switch.iloc[:0]

    def _run_whole(self) -> dict[Key, np.ndarray] | None:
        """Every result column, or None if the power flow has no solution."""
        net = self._net
        gens = net.gen.copy() if len(net.dcline) else net.gen
        try:
            with quietly():
                RUNNERS[self._flow](net, **self._options)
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


@contextmanager
def _without(net: Any, outage: Outage | None) -> Iterator[None]:
    if outage is None:
        yield
        return
    table = net[outage.element]
    index = table.index[outage.row]
    has_more = "parallel" in table and table.at[index, "parallel"] > 1
    column = "parallel" if has_more else "in_service"
    before = table.at[index, column]
    table.at[index, column] = before - 1 if has_more else False
    try:
        yield
    finally:
        table.at[index, column] = before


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
