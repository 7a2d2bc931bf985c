"""MATPOWER's `gencost` and `dclinecost` as pandapower's polynomial and piecewise linear costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.matpower.fields import Case, MatrixRow
from gridstudy.grid.elements.costs import REACTIVE_TERMS

PIECEWISE, POLYNOMIAL = 1, 2


class Payer(NamedTuple):
    """An element that has a cost, and what the case's user calls it."""

    element: str
    element_index: int
    name: str


def read_costs(net: pp.pandapowerNet, case: Case, gen: pd.DataFrame) -> dict[str, list[float]]:
    """Fill the cost tables, and return the start-up and shut-down columns that are not all zero."""
    rows = case.numbers.get("gencost")
    if not rows:
        case.notes.append("The case has no gencost, so its generators have no costs.")
        return {}
    if len(rows) not in (len(gen), 2 * len(gen)):
        raise case.error(rows[0].line, f"gencost has {len(rows)} rows for {len(gen)} generators. Give each one.")
    units = [
        Payer(unit.element, unit.element_index, f"generator {unit.Index + 1} at bus {unit.bus + 1}")
        for unit in gen.itertuples()
    ]
    active, reactive = rows[: len(gen)], rows[len(gen) :]
    _add_costs(net, case, units, active)
    if len(net.poly_cost) + len(net.pwl_cost) > len(gen):
        case.notes.append("Piecewise costs are in the net's pwl_cost, with their constant part in poly_cost.")
    if any(any(row.values[4:]) for row in reactive):
        _add_reactive_costs(net, case, units, reactive)
    columns = {
        "startup_cost": [row.values[1] for row in active],
        "shutdown_cost": [row.values[2] for row in active],
    }
    return {column: costs for column, costs in columns.items() if any(costs)}


def read_dcline_costs(net: pp.pandapowerNet, case: Case) -> None:
    if rows := case.numbers.get("dclinecost"):
        if len(rows) != len(net.dcline):
            raise case.error(
                rows[0].line, f"dclinecost has {len(rows)} rows for {len(net.dcline)} DC lines. Give each one."
            )
        _add_costs(net, case, [Payer("dcline", index, f"DC line {index + 1}") for index in net.dcline.index], rows)


def _add_costs(net: pp.pandapowerNet, case: Case, payers: list[Payer], rows: list[MatrixRow]) -> None:
    polynomials, curves = _parsed(case, payers, rows)
    _add_curves(net, curves, "p")
    if polynomials:
        elements, indices, _ = map(list, zip(*polynomials, strict=True))
        cp0, cp1, cp2 = np.transpose(list(polynomials.values()))
        pp.create_poly_costs(net, indices, elements, cp1, cp0_eur=cp0, cp2_eur_per_mw2=cp2, check=False)


def _add_reactive_costs(net: pp.pandapowerNet, case: Case, payers: list[Payer], rows: list[MatrixRow]) -> None:
    polynomials, curves = _parsed(case, payers, rows)
    _add_curves(net, curves, "q")
    row_of = {(cost.et, cost.element): cost.Index for cost in net.poly_cost.itertuples()}
    for (element, index, _), terms in polynomials.items():
        if (element, index) not in row_of:
            row_of[element, index] = pp.create_poly_cost(net, index, element, 0.0, check=False)
        net.poly_cost.loc[row_of[element, index], list(REACTIVE_TERMS)] = terms
    case.notes.append("The costs of reactive power, in the second half of gencost, are kept but not counted.")


def _add_curves(net: pp.pandapowerNet, curves: dict[Payer, list[list[float]]], power_type: str) -> None:
    if curves:
        elements, indices, _ = map(list, zip(*curves, strict=True))
        pp.create_pwl_costs(net, indices, elements, list(curves.values()), power_type=power_type, check=False)


def _parsed(
    case: Case, payers: list[Payer], rows: list[MatrixRow]
) -> tuple[dict[Payer, np.ndarray], dict[Payer, list[list[float]]]]:
    """The polynomials from the constant term up, and the segments of the piecewise costs."""
    polynomials, curves = {}, {}
    for payer, row in zip(payers, rows, strict=True):
        parameters = _cost_parameters(case, row)
        if row.values[0] == PIECEWISE:
            curves[payer], offset = _segments(case, row, parameters)
            if offset:
                polynomials[payer] = np.array([offset, 0, 0])
        elif parameters[:-3].any():
            degree = len(np.trim_zeros(parameters, "f")) - 1
            raise case.error(
                row.line,
                f"the cost of {payer.name} is a polynomial of degree {degree}. "
                "Give it degree 2 at most, or a piecewise linear cost.",
            )
        else:
            polynomials[payer] = np.r_[parameters[::-1], 0, 0, 0][:3]
    return polynomials, curves


def _cost_parameters(case: Case, row: MatrixRow) -> np.ndarray:
    if len(row.values) < 4 or row.values[0] not in (PIECEWISE, POLYNOMIAL):
        raise case.error(row.line, "a gencost row starts with the model (1 or 2), startup, shutdown and n.")
    count = row.values[3] * (2 if row.values[0] == PIECEWISE else 1)
    if not np.isfinite(row.values).all() or count not in range(len(row.values) - 3):
        raise case.error(row.line, f"this gencost row needs {count:g} finite values after n. Correct it.")
    if any(row.values[4 + int(count) :]):
        case.notes.append(f"The gencost row on {case.place} {row.line} has values beyond its n, which are left out.")
    return np.array(row.values[4 : 4 + int(count)])


def _segments(case: Case, row: MatrixRow, parameters: np.ndarray) -> tuple[list[list[float]], float]:
    """pandapower's `[from, to, slope]` triples, and the cost that their first slope leaves at 0 MW."""
    points = list(dict.fromkeys(zip(parameters[::2], parameters[1::2], strict=True)))
    p_mw, cost = np.reshape(points, (-1, 2)).T
    if not points or (np.diff(p_mw) <= 0).any():
        raise case.error(row.line, "the points of a piecewise cost must rise in MW. Sort them.")
    if len(points) == 1:
        return [[p_mw[0].item(), p_mw[0].item() + 1, 0.0]], cost[0]
    slopes = np.diff(cost) / np.diff(p_mw)
    return np.c_[p_mw[:-1], p_mw[1:], slopes].tolist(), round(cost[0] - slopes[0] * p_mw[0], 9)
