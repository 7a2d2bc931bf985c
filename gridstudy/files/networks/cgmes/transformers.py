"""Transformers: made ready for the converter, and given their taps and limits after it.

The converter gets no tap changer, since it keeps one of two on a winding and misreads the symmetrical ones.
"""

from __future__ import annotations

import cmath
import math

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.bus_branch.star_point import STIFF_NOTE, stiff_windings
from gridstudy.files.networks.cgmes.classes import CHANGERS
from gridstudy.files.networks.cgmes.model import CimObject
from gridstudy.files.networks.cgmes.tap_changers import TapChanger, TapStep
from gridstudy.files.networks.cgmes.topology import CimTopology
from gridstudy.files.networks.cgmes.transformer_ratings import transformer_rating
from gridstudy.files.networks.converted import add_tap_table
from gridstudy.grid.data.columns import WINDING_DF

SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
# On a base of 1 MVA. pandapower refuses a winding without reactance.
LEAST_X_PU = 1e-8
TAP_COLUMNS = ("side", "pos", "neutral", "min", "max", "changer_type", "step_percent", "step_degree")


class Transformer:
    """One changer becomes the tap, a phase shifter first. Any other is built into the windings where it stands."""

    def __init__(self, topology: CimTopology, equipment: CimObject, limits_ka: dict[CimObject, float]) -> None:
        self.model = topology.model
        self.equipment = equipment
        ends = self.model.pointing_at(equipment, "PowerTransformerEnd", "PowerTransformer")
        self.ends = sorted(ends, key=lambda end: end.number("endNumber"))
        by_id = {terminal.id: terminal for terminal in topology.terminals[equipment]}
        if sorted(end.values.get("Terminal", "") for end in ends) != sorted(by_id):
            raise equipment.error(
                "its windings do not match its terminals. Give each terminal one PowerTransformerEnd."
            )
        self.element = "trafo" if len(ends) == 2 else "trafo3w"
        self.rated_kv = [end.positive("ratedU") for end in self.ends]
        self.z_pu = [
            complex(end.number("r", 0), end.number("x")) / kv**2
            for end, kv in zip(self.ends, self.rated_kv, strict=True)
        ]
        self._check_windings()
        self.shift_degree = [0.0] * len(ends)
        changers = self._changers()
        self.tap = changers[0] if changers else None
        for winding, changer in changers[1:]:
            self._build_in(winding, changer)
        if self.element == "trafo3w":
            nodes = (topology.node[by_id[end.values["Terminal"]]] for end in self.ends)
            self._put_stiff_winding_first([topology.vn_kv[node] for node in nodes])
        own_ka = [limits_ka[by_id[end.values["Terminal"]]] for end in self.ends]
        self.rating = transformer_rating(self.model, equipment, self.ends, self.rated_kv, own_ka)
        for end, kv, mva in zip(self.ends, self.rated_kv, self.rating.sn_mva, strict=True):
            # The magnetising admittance keeps its per-unit value.
            admittance = {key: end.number(key, 0) * (end.number("ratedU") / kv) ** 2 for key in "gb"}
            end.values |= {"ratedU": kv, "ratedS": mva, "r": end.number("r", 0), "phaseAngleClock": 0, **admittance}

    def _check_windings(self) -> None:
        notes = self.model.notes
        if any(end.number("phaseAngleClock", 0) for end in self.ends):
            notes.add(
                "The vector group of {} does not turn the angles, being short-circuit data in CGMES.", self.equipment
            )
        if any(end.number("b", 0) > 0 for end in self.ends):
            notes.add("The magnetising susceptance of {} is positive, and is taken as inductive.", self.equipment)
        is_pair = len(self.ends) == 2
        for winding, z_pu in enumerate([sum(self.z_pu)] if is_pair else self.z_pu):
            if z_pu.imag == 0:
                self.z_pu[winding] += LEAST_X_PU * 1j
                notes.add("A winding of {} has no reactance, and gets a very small one.", self.equipment)
        if not is_pair and any((self.z_pu[n] + self.z_pu[n - 1]).imag < 0 for n in range(3)):
            notes.add("A negative reactance between two windings of {} is taken as positive.", self.equipment)

    def _put_stiff_winding_first(self, nominal_kv: list[float]) -> None:
        """Any changer but the tap must be built in by now."""
        z_pu, tap_ratio = self.z_pu, np.ones(3)
        if self.tap:
            tapped, changer = self.tap
            step = changer.step(changer.position)
            z_pu, tap_ratio[tapped] = self._impedances_pu(tapped, step), abs(step.ratio)
        neutral_pu = np.divide(self.rated_kv, nominal_kv)
        is_stiff = stiff_windings(np.c_[z_pu], np.c_[neutral_pu * tap_ratio], neutral_pu[0])
        if not is_stiff.any():
            return
        stiff = int(is_stiff.argmax())
        if self.tap:
            if tapped == stiff:
                self.rated_kv[stiff] *= changer.rebase()
            self.tap = (0 if tapped == stiff else tapped + (tapped < stiff)), changer
        for each in (self.ends, self.rated_kv, self.z_pu, self.shift_degree):
            each.insert(0, each.pop(stiff))  # type: ignore[arg-type]
        for number, end in enumerate(self.ends, 1):
            end.values["endNumber"] = number
        if stiff:
            self.model.notes.add(STIFF_NOTE, self.equipment)

    def _changers(self) -> list[tuple[int, TapChanger]]:
        changers = []
        for kind in CHANGERS:
            for winding, end in enumerate(self.ends):
                z_pu = sum(self.z_pu) if len(self.ends) == 2 else self.z_pu[winding]
                for changer in self.model.pointing_at(end, kind, "TransformerEnd"):
                    changers.append((winding, TapChanger(self.model, changer, z_pu.imag * self.rated_kv[winding] ** 2)))
        return changers

    def _build_in(self, winding: int, changer: TapChanger) -> None:
        step = changer.step(changer.position)
        self.z_pu = self._impedances_pu(winding, step)
        self.rated_kv[winding] *= abs(step.ratio)
        self.shift_degree[winding] += math.degrees(cmath.phase(step.ratio))
        self.model.notes.add(
            "{} is a second tap changer. It cannot move, and its position is part of the rated voltage and the shift.",
            changer.cim_object,
        )

    def _impedances_pu(self, winding: int, step: TapStep) -> list[complex]:
        """Two windings share one impedance, whichever end the file gives it to."""
        return [
            complex(z.real * step.r_factor, z.imag * step.x_factor) if len(self.ends) == 2 or n == winding else z
            for n, z in enumerate(self.z_pu)
        ]

    def columns(self) -> dict[str, float | str | None]:
        sides = SIDES[self.element]
        first_degree, *others_degree = self.shift_degree
        shifts = ["shift_degree"] if len(sides) == 2 else ["shift_mv_degree", "shift_lv_degree"]
        columns = self._short_circuit_percent(self.z_pu) | {"max_loading_percent": self.rating.limit_percent}
        columns |= {WINDING_DF[side]: df for side, df in zip(sides, self.rating.df, strict=True)}
        columns |= {name: first_degree - degree for name, degree in zip(shifts, others_degree, strict=True)}
        tap: tuple[float | str | None, ...] = (None, *[math.nan] * 4, None, math.nan, math.nan)
        if self.tap:
            winding, changer = self.tap
            tap = (sides[winding], float(changer.position), changer.base_position, changer.low, changer.high)
            tap += changer.columns or ("Tabular", math.nan, math.nan)
        return columns | {f"tap_{name}": value for name, value in zip(TAP_COLUMNS, tap, strict=True)}

    def table(self) -> list[dict[str, float]]:
        if not self.tap or self.tap[1].columns:
            return []
        winding, changer = self.tap
        return [
            {
                "step": int(position),
                "voltage_ratio": abs(step.ratio) / changer.base_ratio,
                "angle_deg": math.degrees(cmath.phase(step.ratio)),
            }
            | self._short_circuit_percent(self._impedances_pu(winding, step))
            for position, step in ((position, changer.step(position)) for position in changer.positions)
        ]

    def _short_circuit_percent(self, z_pu: list[complex]) -> dict[str, float]:
        pairs = {"": (0, 1)} if len(z_pu) == 2 else {"_hv": (0, 1), "_mv": (1, 2), "_lv": (2, 0)}
        columns = {}
        for side, (first, second) in pairs.items():
            percent = 100 * (z_pu[first] + z_pu[second]) * min(self.rating.sn_mva[first], self.rating.sn_mva[second])
            columns[f"vk{side}_percent"] = math.copysign(abs(percent), 1 if side else percent.imag)
            columns[f"vkr{side}_percent"] = percent.real
        return columns


def complete_transformers(net: pp.pandapowerNet, transformers: list[Transformer]) -> None:
    by_id = {each.equipment.id: each for each in transformers}
    net.pop("trafo_characteristic_table", None)
    for element in SIDES:
        own = {index: by_id[key] for index, key in net[element].origin_id.items()}
        for name, column in pd.DataFrame([each.columns() for each in own.values()], index=list(own)).items():
            net[element][name] = column
        net[element] = net[element].drop(columns=net[element].filter(regex="tap2_|tapchanger|Limit").columns)
        add_tap_table(net, element, {index: rows for index, each in own.items() if (rows := each.table())})
