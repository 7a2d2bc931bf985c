"""What the report's script needs to draw the map in any period."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np

from gridstudy.base.wording import element_name, period_name, printable
from gridstudy.grid.data.columns import GENERATORS
from gridstudy.plot.loadings import Loadings, Voltages, highest
from gridstudy.plot.maps.geometry import Geometry, net_geometry
from gridstudy.study.schedule import Schedule
from gridstudy.study.verification import Verification

# Enough for a year by days at 1,354 buses, in a file that can still be sent by mail.
MOST_VALUES = 2_500_000
BLOCK_HOURS = (1, 2, 3, 4, 6, 12, 24, 168)
WIDTH, HEIGHT, MARGIN = 1000, 680, 24
# map.js knows these too.
NO_VALUE = -(2**31)
FINE, BROKEN, OFF = 0, 1, 2


def map_data(check: Verification, schedule: Schedule | None) -> dict[str, Any]:
    """Tables have a row per step: one period or, where those are too many, a block of them at its worst."""
    inputs, loadings = check.study.inputs, Loadings(check)
    net, geometry = inputs.net, net_geometry(inputs.net)
    block = _block_periods(len(inputs), inputs.step_hours, len(loadings.labels) + 3 * len(net.bus))
    starts = np.arange(0, len(inputs), block)
    percent = np.fmax.reduceat(loadings.percent, starts)
    is_over = np.logical_or.reduceat(loadings.is_over, starts)
    is_on = _ever_on(check, loadings, starts)
    tables = {
        "loading_percent": _packed(percent, 1),
        "branch_state": _packed(np.select([is_over, ~is_on], [BROKEN, OFF], FINE), 0),
    }
    if check.flow == "ac":
        tables |= _voltage_tables(Voltages(check), starts)
    if schedule is not None and ("bus", "lam_p") in schedule:
        tables["lam_p"] = _packed(np.fmax.reduceat(schedule["bus", "lam_p"].to_numpy(dtype=float), starts), 2)

    place = _Placement(geometry)
    column_of = {label: column for column, label in enumerate(loadings.labels)}
    sources = {int(bus) for element in GENERATORS for bus in inputs.buses(element)}
    return {
        "size": [WIDTH, HEIGHT],
        "steps": _step_names(check, starts),
        "failed": np.logical_or.reduceat(loadings.failed, starts).tolist(),
        "first_step": int(np.nan_to_num(highest(loadings.share_of_limit, axis=1), nan=-1).argmax() // block),
        "branches": [
            {
                "name": printable(element_name(net, *path.label)),
                "xy": place(path.xy),
                "column": column_of.get(path.label, -1),
            }
            for path in geometry.paths
        ],
        "is_placeholder": loadings.is_placeholder.tolist(),
        "buses": [
            {"name": printable(element_name(net, "bus", index)), "xy": [xy], "is_source": row in sources}
            for row, (index, xy) in enumerate(zip(net.bus.index, place(geometry.bus_xy), strict=True))
        ],
        "tables": tables,
        "notes": _notes(check, loadings, geometry, block),
    }


def _block_periods(periods: int, step_hours: float, values_per_step: int) -> int:
    needed = int(np.ceil(periods * values_per_step / MOST_VALUES))
    sizes = (round(hours / step_hours) for hours in BLOCK_HOURS)
    return 1 if needed <= 1 else next((size for size in sizes if size >= needed), needed)


def _ever_on(check: Verification, loadings: Loadings, starts: np.ndarray) -> np.ndarray:
    inputs = check.study.inputs
    columns = [np.ones((len(starts), 0), dtype=bool)]
    for element in dict.fromkeys(element for element, _ in loadings.labels):
        rows = inputs.net[element].index.get_indexer([index for kind, index in loadings.labels if kind == element])
        is_on = inputs.values(element, "closed" if element == "switch" else "in_service", 1) != 0
        columns.append(np.logical_or.reduceat(is_on[:, rows], starts))
    return np.hstack(columns)


def _voltage_tables(voltages: Voltages, starts: np.ndarray) -> dict[str, Any]:
    low, high = np.fmin.reduceat(voltages.vm_pu, starts), np.fmax.reduceat(voltages.vm_pu, starts)
    is_low, is_high = (np.logical_or.reduceat(wrong, starts) for wrong in (voltages.is_low, voltages.is_high))
    shows_low = np.where(is_low != is_high, is_low, 1 - low > high - 1)
    return {"vm_pu": _packed(np.where(shows_low, low, high), 4), "bus_state": _packed((is_low | is_high) * BROKEN, 0)}


def _packed(values: np.ndarray, digits: int) -> dict[str, Any]:
    """Whole numbers of the last digit shown. Elements come first, since a series compresses better than a row."""
    scaled = np.clip(np.round(values.T * 10.0**digits), NO_VALUE + 1, -NO_VALUE - 1)
    whole = np.where(np.isnan(scaled), NO_VALUE, scaled).astype("<i4")
    return {"digits": digits, "deflated": base64.b64encode(zlib.compress(whole.tobytes(order="C"), 3)).decode()}


def _step_names(check: Verification, starts: np.ndarray) -> list[str]:
    periods = check.periods
    ends = np.append(starts[1:], len(periods)) - 1
    # The zone tells apart the two passes of the hour that the clocks repeat.
    has_zone = getattr(periods, "tz", None) is not None

    def name(period: Any) -> str:
        return printable(period_name(period)) + (f" {period:%Z}" if has_zone else "")

    pairs = zip(periods[starts], periods[ends], strict=True)
    return [name(first) if first == last else f"{name(first)} to {name(last)}" for first, last in pairs]


def _notes(check: Verification, loadings: Loadings, geometry: Geometry, block: int) -> list[str]:
    notes = [f"{check.flow.upper()} power flow.", *loadings.notes()]
    if block > 1:
        notes.append(f"Each step covers {block:,} periods, with each element's worst value and highest price in them.")
    if geometry.is_placed_automatically.all():
        notes.append("The layout is schematic.")
    return notes


class _Placement:
    """From the net's coordinates to the drawing's, where y runs downwards."""

    def __init__(self, geometry: Geometry) -> None:
        points = np.vstack([geometry.bus_xy, *(path.xy for path in geometry.paths)])
        self._middle = (points.min(axis=0) + points.max(axis=0)) / 2
        stretch = np.array([1, -geometry.aspect])
        room = np.array([WIDTH, HEIGHT]) - 2 * MARGIN
        self._scale = stretch / (np.abs(np.ptp(points, axis=0) * stretch / room).max() or 1)

    def __call__(self, xy: np.ndarray) -> list[list[float]]:
        return np.round((xy - self._middle) * self._scale + [WIDTH / 2, HEIGHT / 2], 2).tolist()
