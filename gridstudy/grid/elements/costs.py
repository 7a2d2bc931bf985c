"""Each unit's cost per hour, from `poly_cost` and `pwl_cost`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.base.errors import InputError
from gridstudy.base.notes import Note, NoteCode
from gridstudy.base.wording import listing, suggestion
from gridstudy.grid.data.columns import POLY_TERMS, UNIT_TABLES
from gridstudy.grid.elements.units import UNLIMITED_MW, Units

REACTIVE_TERMS = ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")


@dataclass(frozen=True)
class Piecewise:
    """Slopes per MWh and the powers at which they change. The outer slopes go on without end."""

    breaks_mw: np.ndarray
    slopes: np.ndarray

    def cost_per_h(self, p_mw: np.ndarray) -> np.ndarray:
        # pandapower counts the first slope from zero, wherever the first segment starts.
        beyond_mw = np.maximum(p_mw[..., None] - self.breaks_mw, 0)
        return self.slopes[0] * p_mw + beyond_mw @ np.diff(self.slopes)


class Costs:
    """A unit with rows in both tables pays their sum. Polynomial terms are periods x units."""

    def __init__(self, units: Units) -> None:
        self._units = units
        inputs, net = units.inputs, units.inputs.net
        rows, owners = self._owners("poly_cost", np.ones(len(net.poly_cost), dtype=bool))
        terms = np.zeros((len(POLY_TERMS), len(inputs), len(units)))
        for term, column in zip(terms, POLY_TERMS, strict=True):
            term[:, owners] = inputs.values("poly_cost", column, 0)[:, rows]
            units.refuse(np.isinf(term), lambda *_, column=column: f"its poly_cost {column} must be finite.")
        self.per_h, self.per_mwh, self.per_mw2h = terms
        units.refuse(
            (self.per_mw2h < 0) & units.dispatchable & units.available,
            lambda period, unit: (
                f"its poly_cost cp2_eur_per_mw2 is {self.per_mw2h[period, unit]:g}, a concave cost. "
                "Make it 0 or more, or give the curve as a pwl_cost."
            ),
        )
        is_active = net.pwl_cost.power_type.to_numpy() != "q"
        points = net.pwl_cost.points.to_numpy()
        self.piecewise = {
            int(unit): self._read_points(points[row], net.pwl_cost.index[row], unit)
            for row, unit in zip(*self._owners("pwl_cost", is_active), strict=True)
        }
        priced = np.isin(np.arange(len(units)), [*owners, *self.piecewise])
        self._apply_defaults(priced)
        if not is_active.all() or any(inputs.static("poly_cost", term, 0).any() for term in REACTIVE_TERMS):
            units.notes.append(Note(NoteCode.UNUSED_DATA, "Costs of reactive power are not counted."))

    def cost_per_h(self, p_mw: np.ndarray, on: np.ndarray) -> np.ndarray:
        """All are periods x units."""
        cost = self.per_h * on + self.per_mwh * p_mw + self.per_mw2h * p_mw**2
        for unit, curve in self.piecewise.items():
            cost[:, unit] += curve.cost_per_h(p_mw[:, unit]) * on[:, unit]
        return cost

    def _apply_defaults(self, priced: np.ndarray) -> None:
        units = self._units
        if not priced.any():
            # At the same price as the others, renewables would be curtailed for no reason, or to save losses.
            # One without a limit would be exported without end if it were free.
            is_free = units.is_renewable & (units.max_p_mw < UNLIMITED_MW) & units.dispatchable
            self.per_mwh[units.dispatchable & units.is_generator & ~is_free] = 1
            text = "The net has no costs: each MWh dispatched costs 1, as in pandapower's OPF"
            text += ", and renewable energy is free." if is_free.any() else "."
            units.notes.append(Note(NoteCode.DEFAULT_COST, text))
            return
        may_be_free = np.isin(units.element, ("storage", "dcline"))
        units.note(
            ~priced & units.dispatchable & ~may_be_free,
            Note(NoteCode.DEFAULT_VALUE, "No cost row for {}: the power is free."),
        )
        units.note(
            priced & ~units.dispatchable,
            Note(
                NoteCode.DEFAULT_VALUE,
                "There is a cost row for {}, but controllable is not True: p_mw stays fixed, and its cost counts.",
            ),
        )

    def _owners(self, table: str, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of a cost table that belong to a unit, and those units."""
        units = self._units
        costs = units.inputs.net[table]
        unit_of = {label: unit for unit, label in enumerate(units.labels)}
        owners = np.array([unit_of.get(label, -1) for label in zip(costs.et, costs.element, strict=True)], int)
        unknown = np.flatnonzero(~costs.et.isin(UNIT_TABLES))
        if len(unknown):
            kind = costs.et.iloc[unknown[0]]
            raise InputError(f'{table} {costs.index[unknown[0]]}: et is "{kind}". {suggestion(kind, UNIT_TABLES)}')
        stray = costs[used & (owners < 0)]
        if len(stray):
            named = (f"{row} ({et} {index})" for row, et, index in stray[["et", "element"]].itertuples())
            units.notes.append(
                Note(
                    NoteCode.UNUSED_DATA,
                    f"{table} {listing(named)}: the element does not exist, so the row is not used.",
                )
            )
        rows = np.flatnonzero(used & (owners >= 0))
        repeated = rows[pd.Index(owners[rows]).duplicated(keep=False)]
        if len(repeated):
            unit = owners[repeated[0]]
            both = listing(costs.index[repeated[owners[repeated] == unit]])
            raise InputError(f"{units.where(unit)} has more than one row in {table} ({both}). Keep one.")
        return rows, owners[rows]

    def _read_points(self, points: Any, row: int, unit: int) -> Piecewise:
        where = f"pwl_cost {row}, of {self._units.where(unit)}"
        try:
            segments = np.array(points, dtype=float)
        except (TypeError, ValueError):
            segments = np.empty(0)
        if segments.ndim != 2 or segments.shape[1] != 3 or np.isnan(segments).any():
            raise InputError(f"{where}: points is {points}. Give a list of [from MW, to MW, cost per MWh].")
        starts, ends, slopes = segments.T
        if (ends < starts).any() or not np.allclose(starts[1:], ends[:-1]) or np.isinf(slopes).any():
            raise InputError(
                f"{where}: points is {points}. Each segment must start where the one before it ends, "
                "run upward and have a finite slope."
            )
        return Piecewise(starts[1:], slopes)
