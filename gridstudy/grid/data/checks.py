"""Refuses a net that pandapower would misread or fail on, naming table, row and column."""

from __future__ import annotations

import copy
from numbers import Real
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.names import Names
from gridstudy.grid.data import columns
from gridstudy.grid.data.inputs import Inputs

SWITCHED_TABLE = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
VOLTAGE_DEPENDENCE = ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent")
OPTIONAL_NUMBERS = (
    *columns.NUMBER_EXTRAS,
    *columns.POLY_TERMS,
    *(column for pair in columns.LIMIT_PAIRS for column in pair),
    *VOLTAGE_DEPENDENCE,
    *columns.EMERGENCY_RATINGS.values(),
    *columns.CHARGING.values(),
    *columns.WINDING_DF.values(),
    *columns.STEP_EXTRAS,
    *("max_unbalance_percent", "max_i_n_ka"),
    *("slack_weight", "tap_min", "tap_max", "tap_neutral", "tap_step_percent", "tap_step_degree", "max_step"),
    *("max_i_ka", "max_loading_percent", "max_loading_percent_nminus1", "soc_percent", "tap_pos", "z_ohm", "in_ka"),
)
BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
RATINGS = ("max_i_ka", "max_loading_percent", "max_loading_percent_nminus1", *columns.EMERGENCY_RATINGS.values())
FINITE_EXTRAS = (
    *("min_up_h", "min_down_h", "startup_cost", "shutdown_cost", "initial_p_mw", "step_cost"),
    *("reserve_up_cost_per_mw", "reserve_down_cost_per_mw", "offline_reserve_cost_per_mw"),
    *columns.BIDS,
    *columns.STORE_LOSSES,
)


def checked_copy(net: Any) -> Any:
    """A private copy of the net whose tables are well formed and whose columns have the right types."""
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(
            f"Expected a pandapower net, not a {type(net).__name__}. For a file or a bundled study, use load_study()."
        )
    if len(net.bus) == 0:
        raise InputError("The net has no bus. Create its buses and elements first.")
    if not (isinstance(net.sn_mva, Real) and 0 < float(net.sn_mva) < np.inf):
        raise InputError(f"The net's sn_mva is {net.sn_mva!r}. Give it a base power above 0.")
    # pandapower's arrays from an earlier run are large, and stale as soon as a set point changes.
    net = copy.copy(net)
    for key in ("_ppc", "_ppc0", "_ppc1", "_ppc2"):
        net[key] = None
    net = copy.deepcopy(net)
    for element in (*columns.REQUIRED, "poly_cost", "pwl_cost"):
        if len(net[element]):
            _check_table(net, element)
    _check_switches(net)
    # pandapower takes a blank here for a power flow that does not converge.
    for column in net.load.columns.intersection(VOLTAGE_DEPENDENCE):
        net.load[column] = net.load[column].fillna(0.0)
    # It takes a blank here for 0 when it uses numba, and for an open switch when it does not.
    if "z_ohm" in net.switch:
        net.switch["z_ohm"] = net.switch.z_ohm.fillna(0.0)
    return net


def check_values(inputs: Inputs) -> None:
    """Check the numbers in every period, whether they come from the net or from a profile."""
    for element, required in columns.REQUIRED.items():
        table = inputs.net[element]
        if len(table) == 0:
            continue
        # A blank on a load spoils its bus even when the load is out of service; on a branch it does not.
        matters = inputs.in_service(element).any(axis=0) if element in BRANCH_TABLES else True
        for column in required:
            values = inputs.distinct(element, column)
            _refuse(inputs, element, column, matters & ~np.isfinite(values), "Give it a finite number.")
            if column in columns.POSITIVE:
                _refuse(inputs, element, column, matters & (values <= 0), "It must be above 0.")
        for column in FINITE_EXTRAS:
            if column in table or (element, column) in inputs.profiles:
                wrong = np.isinf(inputs.distinct(element, column))
                _refuse(inputs, element, column, wrong, "Give it a finite number, or leave it blank.")
        for column in (*columns.NOT_NEGATIVE_EXTRAS, *columns.STEP_EXTRAS, *RATINGS, *columns.WINDING_DF.values()):
            if column in table or (element, column) in inputs.profiles:
                wrong = inputs.distinct(element, column) < 0
                _refuse(inputs, element, column, wrong, "It cannot be negative.")
        for column in ("max_i_ka", "max_loading_percent"):
            if (element, column) in inputs.profiles:
                zero = inputs.has_profile(element, column) & (inputs.values(element, column) == 0)
                mend = "To take it out, use an in_service profile."
                _refuse(inputs, element, column, zero & inputs.in_service(element), mend)
        for low, high in columns.LIMIT_PAIRS:
            if low in table and high in table:
                _check_order(inputs, element, low, high)
    lost_share = inputs.distinct("storage", "self_discharge_per_h")
    mend = "Give the share that is lost in an hour, from 0 to 1, such as 0.01 for 1 %."
    _refuse(inputs, "storage", "self_discharge_per_h", (lost_share < 0) | (lost_share > 1), mend)


def _refuse(inputs: Inputs, element: str, column: str, wrong: np.ndarray, mend: str) -> None:
    if wrong.any():
        period, position = np.argwhere(wrong)[0]
        where = inputs.where(element, position, period if (element, column) in inputs.profiles else None)
        raise InputError(f"{where}: {column} is {inputs.values(element, column)[period, position]:g}. {mend}")


def _check_order(inputs: Inputs, element: str, low: str, high: str) -> None:
    # Limits that vary are left to the model, where a stop can be the answer to low availability.
    fixed = ~inputs.has_profile(element, low) & ~inputs.has_profile(element, high)
    lows, highs = inputs.static(element, low), inputs.static(element, high)
    wrong = np.flatnonzero(fixed & (lows > highs) & inputs.in_service(element).any(axis=0))
    if len(wrong):
        row = wrong[0]
        raise InputError(
            f"{inputs.where(element, row)}: {low} {lows[row]:g} is above {high} {highs[row]:g}. Correct one of them."
        )


def _check_table(net: Any, element: str) -> None:
    table = net[element]
    if table.index.has_duplicates:
        repeated = table.index[table.index.duplicated()][0]
        raise InputError(f"{element} {repeated}: two rows have this index. Give each row its own.")
    if table.index.inferred_type in ("string", "mixed", "mixed-integer"):
        raise InputError(f"{element}: the index holds text. Number the rows, and put the text in the column name.")
    required = columns.REQUIRED.get(element, ())
    for column in (*_bus_columns(element), *required):
        if column not in table:
            raise InputError(f"{element}: the column {column} is missing. Add it.")
    for column, dtype in table.dtypes.items():
        if column in columns.BUS_COLUMNS:
            _check_references(net, element, column, table[column], "bus")
            if dtype.kind not in "iu":
                table[column] = table[column].astype(np.int64)
        elif column in (*columns.FLAGS, *columns.FLAG_EXTRAS, "controllable", "monitored") and dtype != np.bool_:
            _check_flags(net, element, column)
        elif column == "rated_by":
            wrong = ~table[column].isin([*columns.RATED_BY, ""]) & table[column].notna()
            _refuse_cell(net, element, column, wrong, '"current" or "power"')
        elif column in (*required, *OPTIONAL_NUMBERS) and dtype.kind not in "fiu":
            numbers = pd.to_numeric(table[column], errors="coerce")
            _refuse_cell(net, element, column, numbers.isna() & table[column].notna(), "a number")
            table[column] = numbers.astype(float)


def _bus_columns(element: str) -> tuple[str, ...]:
    if element in ("line", "impedance", "dcline"):
        return "from_bus", "to_bus"
    if element in ("trafo", "trafo3w"):
        return ("hv_bus", "lv_bus") if element == "trafo" else ("hv_bus", "mv_bus", "lv_bus")
    return () if element in ("bus", "poly_cost", "pwl_cost") else ("bus",)


def _check_flags(net: Any, element: str, column: str) -> None:
    flags = net[element][column].astype(object)
    may_be_blank = column not in ("in_service", "closed")
    wrong = ~flags.isin([True, False]) & ~(flags.isna() & may_be_blank)
    _refuse_cell(net, element, column, wrong, "True or False")
    if column in columns.FLAGS:
        net[element][column] = flags.isin([True])


def _refuse_cell(net: Any, element: str, column: str, wrong: pd.Series, wanted: str) -> None:
    if wrong.any():
        index = wrong.idxmax()
        value = net[element].at[index, column]
        raise InputError(f'{Names(net).full(element, index)}: {column} is "{value}". It must be {wanted}.')


def _check_references(net: Any, element: str, column: str, references: pd.Series, target: str) -> None:
    unknown = ~references.isin(net[target].index)
    if unknown.any():
        index = unknown.idxmax()
        raise InputError(
            f"{Names(net).full(element, index)}: {column} is {references[index]}, but the net has no such "
            f"{target}. Correct it or drop the {element}."
        )


def _check_switches(net: Any) -> None:
    if len(net.switch):
        _refuse_cell(net, "switch", "et", ~net.switch.et.isin(SWITCHED_TABLE), "b, l, t or t3")
        for kind, target in SWITCHED_TABLE.items():
            _check_references(net, "switch", "element", net.switch.element[net.switch.et == kind], target)
