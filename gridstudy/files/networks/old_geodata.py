"""The coordinates of pandapower 2, which are in tables of their own, as the column `geo`.

pandapower's own conversion takes no workbook, and refuses a whole net for one coordinate that is missing.
"""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.wording import listing

OLD_GEODATA = {"bus_geodata": "bus", "line_geodata": "line"}


def pop_old_geodata(net: pp.pandapowerNet) -> tuple[dict[str, dict[Any, str]], list[str]]:
    """Take those tables out of the net. Returns the GeoJSON by element and index, and notes."""
    shapes: dict[str, dict[Any, str]] = {}
    notes = []
    for name, element in OLD_GEODATA.items():
        if not isinstance(net.get(name), pd.DataFrame):
            continue
        shapes[element], unusable = {}, []
        for index, row in net.pop(name).iterrows():
            points = _points(row, element)
            if np.isnan(points).all():
                continue
            if not np.isfinite(points).all() or index not in net[element].index:
                unusable.append(index)
            elif element == "bus":
                shapes[element][index] = json.dumps({"coordinates": points[0].tolist(), "type": "Point"})
            else:
                shapes[element][index] = json.dumps({"coordinates": points.tolist(), "type": "LineString"})
        if unusable:
            notes.append(f"{name} {listing(unusable)} is left out, since it lacks a number or its {element}.")
    return shapes, notes


def set_geo(net: pp.pandapowerNet, shapes: dict[str, dict[Any, str]]) -> None:
    for element, by_index in shapes.items():
        table = net[element]
        own = table.get("geo", [None] * len(table))
        cells = [by_index.get(index, cell) for index, cell in zip(table.index, own, strict=True)]
        table["geo"] = pd.Series([None if cell is np.nan else cell for cell in cells], table.index, dtype=object)


def _points(row: pd.Series, element: str) -> np.ndarray:
    """Points x 2. A line's are a list in JSON, and the columns x0, y0, x1, ... in a workbook."""
    if element == "bus":
        pairs = [(row.get("x"), row.get("y"))]
    elif "x0" in row:
        pairs = [(row.get(f"x{number}"), row.get(f"y{number}")) for number in range(len(row) // 2)]
    else:
        pairs = row.get("coords")
    try:
        points = np.array(pairs, dtype=float)
        points = np.empty((0, 2)) if points.ndim == 0 or points.size == 0 else points[:, [0, 1]]
    except (ValueError, TypeError, IndexError):
        return np.full((1, 2), np.inf)
    return points[~np.isnan(points).all(axis=1)]
