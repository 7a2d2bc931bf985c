"""Names each limit that the net or a feature states and that a verification does not check."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from gridstudy.base.messages import Message, Phrase
from gridstudy.flow.criterion import LimitsFlow
from gridstudy.flow.options import THREE_PHASE
from gridstudy.grid.data.columns import GENERATORS, INVERTERS
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.capability import inverter_rating_mva, stated_rating_mva
from gridstudy.grid.elements.injections import AC_ONLY, setpoint_mw
from gridstudy.grid.network.monitored import is_monitored
from gridstudy.grid.network.ratings import LOADED_ELEMENTS
from gridstudy.grid.network.states import is_dispatchable
from gridstudy.study.feature import Feature

# No check reads these columns.
NEVER_CHECKED = {
    "trafo3w": ("min_angle_degree", "max_angle_degree"),
    "switch": ("min_angle_degree", "max_angle_degree"),
    "tcsc": ("min_angle_degree", "max_angle_degree"),
    "line_dc": ("max_i_ka",),
}
DCLINE_Q_LIMITS = ("min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar")
MAX_UNBALANCE = ("bus", "max_unbalance_percent")
RATED_POWER = Phrase("sn_mva", "the rated power", "rated power")
AC_LIMITS = {
    "voltage limits": ("min_vm_pu", "max_vm_pu"),
    "reactive limits": ("min_q_mvar", "max_q_mvar", "id_q_capability_characteristic", *DCLINE_Q_LIMITS),
}


def unchecked_features(features: Iterable[Feature], has_outages: bool) -> list[str]:
    unchecked = []
    for feature in features:
        limits = f"limits of the study's {type(feature).__name__}"
        if feature.violation_element != Feature.violation_element:
            limits = f"{feature.violation_element} limits"
        if feature.checks_its_limits and has_outages and not isinstance(feature, LimitsFlow):
            unchecked.append(f"{limits} after outages")
        elif feature.has_unchecked_limits and not feature.checks_its_limits:
            unchecked.append(limits)
    return list(dict.fromkeys(unchecked))


def unchecked_limits(inputs: Inputs, flow: str, has_outages: bool) -> list[str]:
    """Each reads like `sn_mva of gen 0, 1`."""
    unchecked: list[str] = []
    for name, columns in AC_LIMITS.items() if flow == "dc" else ():
        if any(inputs.has_any(element, *columns) for element in ("bus", *GENERATORS, "storage", "dcline")):
            unchecked.append(f"{name}, which need an AC power flow")
    by_name: dict[str, list[tuple[str, int]]] = {}
    for name, element, is_stated in _stated(inputs, flow, has_outages):
        for index in inputs.net[element].index[is_stated & inputs.in_service(element).any(axis=0)]:
            by_name.setdefault(name, []).append((element, index))
    return unchecked + [Message(name).about(inputs.names.listing(labels)) for name, labels in by_name.items()]


def _stated(inputs: Inputs, flow: str, has_outages: bool) -> Iterator[tuple[str, str, np.ndarray]]:
    def has(element: str, *columns: str) -> np.ndarray:
        return np.any([np.isfinite(inputs.static(element, column)) for column in columns], axis=0)

    for element, columns in NEVER_CHECKED.items():
        yield f"{' and '.join(columns)} of {{}}", element, has(element, *columns)
    yield (
        "firing angles of {}",
        "svc",
        has("svc", "min_angle_degree", "max_angle_degree") & (flow == "dc" or has_outages),
    )
    for element in ("gen", *INVERTERS):
        is_checked = ~np.isnan(inverter_rating_mva(inputs, element)) & (element in INVERTERS and flow != "dc")
        yield RATED_POWER + " of {}", element, np.isfinite(stated_rating_mva(inputs, element)) & ~is_checked
    is_fixed_but_moves = ~is_dispatchable(inputs, "storage") & setpoint_mw(inputs, "storage").any(axis=0)
    yield (
        "state of charge of {}, which is not controllable",
        "storage",
        has("storage", "max_e_mwh") & is_fixed_but_moves,
    )
    # A load keeps its power factor.
    yield "reactive limits of {}", "load", has("load", "min_q_mvar", "max_q_mvar") & is_dispatchable(inputs, "load")
    if flow != THREE_PHASE:
        yield "voltage unbalance of {}", "bus", inputs.has_profile(*MAX_UNBALANCE) | has(*MAX_UNBALANCE)
        yield "current in the neutral of {}", "line", has("line", "max_i_n_ka")
    for element in () if flow == THREE_PHASE else AC_ONLY:
        yield (
            "single phases, which are not balanced because of {}",
            element,
            np.ones(len(inputs.net[element]), dtype=bool),
        )
    for element in ("bus", *LOADED_ELEMENTS):
        yield "limits of what is not monitored: {}", element, ~is_monitored(inputs, element)
