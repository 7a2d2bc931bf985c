"""Which periods can share the network that pandapower has built for one of them.

Every list names what is known to be safe, so that anything new is slow rather than wrong.
"""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandapower as pp

from gridstudy.grid.data.columns import EXTRAS, LIMIT_PAIRS, POLY_TERMS, Key
from gridstudy.grid.data.inputs import Inputs, Profile

POWER_ELEMENTS = ("load", "sgen", "storage")
# What may differ within a batch.
BATCHED = {
    **dict.fromkeys(POWER_ELEMENTS, ("p_mw", "q_mvar", "scaling", "in_service")),
    "gen": ("p_mw", "scaling", "vm_pu", "in_service", "min_q_mvar", "max_q_mvar"),
    "ext_grid": ("p_mw", "vm_pu"),
    "dcline": ("p_mw", "in_service", "vm_from_pu", "vm_to_pu"),
    "line": ("max_i_ka", "df"),
    "trafo": ("df",),
}
UNREAD = (*EXTRAS, *POLY_TERMS, *np.ravel(LIMIT_PAIRS), "max_loading_percent", "soc_percent")
# These add equations of their own to Newton's method.
CONVERTERS = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "bus_dc")
ANY_VALUE = (
    *("calculate_voltage_angles", "max_iteration", "tolerance_mva", "trafo_model", "trafo_loading", "numba"),
    *("voltage_depend_loads", "switch_rx_ratio", "trafo3w_losses", "neglect_open_switch_branches"),
    *("lightsim2grid", "use_umfpack", "permc_spec"),
)
SOME_VALUES = {
    **{name: (parameter.default,) for name, parameter in inspect.signature(pp.runpp).parameters.items()},
    "init": ("auto", "flat", "dc"),
}
DEPENDENT_SHARES = ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent")


def is_batched(key: Key) -> bool:
    return key[1] in BATCHED.get(key[0], ())


def can_batch(net: Any, options: Mapping[str, Any]) -> bool:
    given = [*net.get("user_pf_options", {}).items(), *options.items()]
    return not any(len(net[element]) for element in CONVERTERS) and all(
        name in ANY_VALUE or (np.ndim(value) == 0 and value in SOME_VALUES.get(name, ())) for name, value in given
    )


def carries_over(net: Any, options: Mapping[str, Any]) -> bool:
    """Whether a period starts from the taps or the voltages that the period before has left."""
    given = {**net.get("user_pf_options", {}), **options}
    starts = [given.get(name) for name in ("init", "init_vm_pu", "init_va_degree")]
    return bool(given.get("run_control")) or any(isinstance(start, str) and start == "results" for start in starts)


def in_periods(inputs: Inputs, periods: np.ndarray) -> Inputs:
    profiles = {key: Profile(rows, values[periods]) for key, (rows, values) in inputs.profiles.items()}
    return replace(inputs, periods=inputs.periods[periods], profiles=profiles)


def batches(inputs: Inputs) -> list[np.ndarray]:
    """The periods, grouped by their network and their slacks."""
    fixed = [values for key, (_, values) in inputs.profiles.items() if not is_batched(key) and key[1] not in UNREAD]
    fixed.append(inputs.in_service("gen") & (inputs.values("gen", "slack", 0) != 0))
    if any(inputs.static("load", share, 0).any() for share in DEPENDENT_SHARES):
        # pandapower averages the shares of the loads that are in service at a bus.
        fixed.append(inputs.in_service("load"))
    groups: dict[bytes, list[int]] = {}
    for period in range(len(inputs)):
        groups.setdefault(b"".join(values[period].tobytes() for values in fixed), []).append(period)
    return [np.array(periods) for periods in groups.values()]
