"""Checks the summed flow of each interface."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gridstudy.grid.data.columns import Key
from gridstudy.grid.data.inputs import Inputs
from gridstudy.study.requirements import InterfaceLimit, interfaces_of
from gridstudy.verification.violations import LOADING_TOLERANCE_PERCENT, Violations, power_tolerance_mw


def interface_mw(interface: InterfaceLimit, inputs: Inputs, results: Mapping[Key, Any]) -> np.ndarray:
    """By period. A dead branch carries nothing, and a period without a solution is NaN."""
    total_mw, is_solved = np.zeros(len(inputs)), np.ones(len(inputs), dtype=bool)
    for element, row, column, weight in interface.metered(inputs):
        if (element, column) not in results:
            return total_mw + np.nan
        total_mw += weight * np.nan_to_num(np.asarray(results[element, column])[:, row])
    if ("bus", "va_degree") in results:
        is_solved = ~np.isnan(np.asarray(results["bus", "va_degree"])).all(axis=1)
    return np.where(is_solved, total_mw, np.nan)


def check_interfaces(found: Violations, features: Iterable[Any], results: Mapping[Key, Any]) -> None:
    for number, interface in enumerate(interfaces_of(features)):
        flow_mw = interface_mw(interface, found.inputs, results)
        for sign, limit_mw in zip((-1, 1), interface.range_mw(found.inputs), strict=True):
            tolerance = np.maximum(np.abs(limit_mw) * LOADING_TOLERANCE_PERCENT / 100, power_tolerance_mw(found.inputs))
            wrong = sign * (flow_mw - limit_mw) > tolerance
            found.flag_feature(wrong, ("interface", number, interface.label), "p_mw", flow_mw, limit_mw)
