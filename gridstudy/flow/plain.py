"""pandapower's own power flow, one case at a time: the engine's judge, and its fall-back."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from pandapower.auxiliary import (
    ControllerNotConverged,
    LoadflowNotConverged,
    NetCalculationNotConverged,
    _init_rundcpp_options,
)
from pandapower.powerflow import _powerflow
from pandapower.results import reset_results

from gridstudy.base.errors import InputError
from gridstudy.base.names import Names
from gridstudy.flow.loadings import complete_loadings
from gridstudy.flow.options import UNIT_LIMITS, PowerFlowOptions, start_of
from gridstudy.flow.star_points import run_ac
from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.quiet import quietly
from gridstudy.grid.setpoints.write_back import VOLTAGE_SETPOINTS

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
DC_DEFAULTS = {
    **{"trafo_model": "t", "trafo_loading": "current", "recycle": None, "check_connectivity": True},
    **{"switch_rx_ratio": 2, "trafo3w_losses": "hv"},
}

# An element table, a row of it, a column, and the value that it has in one case.
Change = tuple[str, int, str, Any]
Results = dict[Key, np.ndarray]


def run_pandapower(net: Any, options: PowerFlowOptions) -> None:
    """Without numba, which pandapower would compile for seconds in every process, and without lightsim2grid."""
    if options.is_ac:
        run_ac(net, {"numba": False, "lightsim2grid": False, **options.given, "run_control": False})
    else:
        # These are the two steps of pp.rundcpp, which has no way to turn numba off.
        own = {name: value for name, value in options.given.items() if name not in UNIT_LIMITS}
        _init_rundcpp_options(net, **{**DC_DEFAULTS, **own})
        net._options["numba"] = False
        _powerflow(net)


class PlainFlow:
    """Holds one working copy of the net, and sets it to the case asked for."""

    def __init__(self, inputs: Inputs, options: PowerFlowOptions) -> None:
        self._inputs, self._options = inputs, options
        with quietly():
            tables = {element for element in RESULT_ELEMENTS if len(inputs.net[element])}
            self._net = inputs.net_copy({"gen", *tables, *(element for element, _ in inputs.profiles)})
            reset_results(self._net)
        self._net["user_pf_options"], self._net["_pd2ppc_lookups"] = {}, {"bus": None}

    def run(self, period: int, changes: Sequence[Change] = ()) -> Results | None:
        """Every result column, or None if the power flow has no solution."""
        net = self._net
        self._inputs.write(net, period)
        if not self._options.is_ac:
            # pandapower turns DC flows into currents at the set points' voltages; DC ratings assume 1 pu.
            for element, column in (*VOLTAGE_SETPOINTS, ("xward", "vm_pu")):
                if len(net[element]):
                    net[element][column] = 1.0
            # It would also keep the last period's results for an ext_grid or a switch that has none in this one.
            net["res_ext_grid"], net["res_switch"] = net.res_ext_grid.iloc[:0], net.res_switch.iloc[:0]
        with _changed(net, changes):
            return self._results() if self._converges(period) else None

    def _converges(self, period: int) -> bool:
        net = self._net
        options = replace(self._options, given={**start_of(self._inputs, period), **self._options.given})
        gens = net.gen.copy() if len(net.dcline) else net.gen
        try:
            with quietly():
                self._solve(period, options)
        except NO_SOLUTION:
            return False
        except Exception as error:
            net["gen"] = gens
            if "No reference bus" in str(error) or not (
                net.ext_grid.in_service.any() or (net.gen.slack & net.gen.in_service).any()
            ):
                return False
            raise InputError(_voltage_conflict(net) or f"pandapower cannot run the net: {error}") from error
        finally:
            # pandapower adds two gens for each dcline, and leaves them there when it fails.
            net["gen"] = gens
        return True

    def _solve(self, period: int, options: PowerFlowOptions) -> None:
        run_pandapower(self._net, options)

    def _results(self) -> Results | None:
        net, results = self._net, Results()
        for element in RESULT_ELEMENTS:
            if len(net[element]):
                table = net[f"res_{element}"]
                values = table.reindex(net[element].index).to_numpy(dtype=float)
                results |= {(element, column): values[:, at].copy() for at, column in enumerate(table.columns)}
        # A singular DC network gives NaN everywhere but at the slack, and no error.
        supplied = np.isfinite(results["bus", "vm_pu"])
        if not np.isfinite(results["bus", "va_degree"][supplied]).all():
            return None
        complete_loadings(self._inputs, net, results, self._options["trafo_loading"])
        return results


def apply(net: Any, changes: Sequence[Change]) -> None:
    for element, row, column, value in changes:
        net[element].at[net[element].index[row], column] = value


@contextmanager
def _changed(net: Any, changes: Sequence[Change]) -> Iterator[None]:
    before = {element: net[element].copy() for element in {change[0] for change in changes}}
    apply(net, changes)
    try:
        yield
    finally:
        net.update(before)


def _voltage_conflict(net: Any) -> str | None:
    node_of_bus = net["_pd2ppc_lookups"]["bus"]
    if node_of_bus is None or len(node_of_bus) == 0:
        return None
    first_at: dict[int, tuple[str, float]] = {}
    names = Names(net)
    for element, column in VOLTAGE_SETPOINTS:
        table = net[element][net[element].in_service]
        buses = table[column.replace("vm_", "").replace("pu", "bus")]
        for index, bus, vm_pu in zip(table.index, buses, table[column], strict=True):
            name = names.full(element, index)
            other, other_pu = first_at.setdefault(node_of_bus[bus], (name, vm_pu))
            if not np.isclose(vm_pu, other_pu):
                place = names.full("bus", bus)
                return f"{name} holds {place} at {vm_pu:g} pu, but {other} at {other_pu:g} pu. Give both one vm_pu."
    return None
