"""What each step of a tap changer does, by ENTSO-E's "Phase Shift Transformers Modelling" (2014)."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

from gridstudy.base.limits import check_step_count
from gridstudy.files.networks.cgmes.classes import CHANGERS
from gridstudy.files.networks.cgmes.model import CimModel, CimObject

MOST_STEPS = 2_000


@dataclass(frozen=True)
class TapStep:
    """`ratio` multiplies the winding's rated voltage, and the factors its resistance and reactance."""

    ratio: complex
    r_factor: float = 1.0
    x_factor: float = 1.0


def check_steps(model: CimModel) -> None:
    """Of all changers together, before any is worked out."""
    counts = (each.number("highStep", 0) - each.number("lowStep", 0) for each in model.of(*CHANGERS))
    # A single changer with too many gets an error of its own.
    check_step_count(model.path.name, "tap changers", round(sum(n for n in counts if 0 < n <= MOST_STEPS)))


class TapChanger:
    def __init__(self, model: CimModel, cim_object: CimObject, x_ohm: float) -> None:
        """`x_ohm` is the reactance that the changer varies, as seen from its winding."""
        self.model = model
        self.cim_object = cim_object
        self.x_ohm = x_ohm
        self.low, self.high, self.neutral = (
            round(cim_object.number(f"{key}Step")) for key in ("low", "high", "neutral")
        )
        if not 0 <= self.high - self.low <= MOST_STEPS:
            raise cim_object.error(f"its steps run from {self.low} to {self.high}. Correct lowStep or highStep.")
        # The step at which the winding has its rated voltage in the net, and the size of that step's ratio.
        self.base_position: float = self.neutral
        self.base_ratio = 1.0
        self.points = self._points()
        solved = [each.number("position") for each in model.pointing_at(cim_object, "SvTapStep", "TapChanger")]
        self.position = model.position(cim_object, "step", "normalStep", solved)
        if self.columns is None and self.position % 1:
            model.notes.add("The position of {} is rounded to a whole step.", cim_object)
            self.position = round(self.position)
        self.positions = sorted({*range(self.low, self.high + 1), self.position})
        if cim_object.kind == "PhaseTapChangerTabular":
            self.positions = sorted(self.points)
        elif self.points and not self.points.keys() >= {*self.positions}:
            model.notes.add("The table of {} lacks steps, for which its stepVoltageIncrement is taken.", cim_object)
        if self.position not in self.positions:
            model.notes.add("The table of {} lacks its position, so the nearest step in it is taken.", cim_object)
            self.position = min(self.positions, key=lambda listed: abs(listed - self.position))

    def rebase(self) -> float:
        """Count the ratio from the present step, if pandapower can. Returns the factor on the rated voltage."""
        if self.columns is None:
            self.base_ratio = abs(self.step(self.position).ratio)
        elif self.cim_object.kind == "RatioTapChanger":
            self.base_position, self.base_ratio = self.position, abs(self._ratio(self.position))
        return self.base_ratio

    @property
    def columns(self) -> tuple[str, float, float] | None:
        """Its type, percent and degrees per step in pandapower, or None if it takes a table."""
        cim_object = self.cim_object
        if self.points or self._x_range_ohm or cim_object.kind == "PhaseTapChangerSymmetrical":
            return None
        if cim_object.kind == "PhaseTapChangerLinear":
            return "Ideal", math.nan, cim_object.number("stepPhaseShiftIncrement")
        if cim_object.kind == "RatioTapChanger":
            return "Ratio", cim_object.number("stepVoltageIncrement") / self.base_ratio, 0.0
        return "Ratio", cim_object.number("voltageStepIncrement"), cim_object.number("windingConnectionAngle")

    def step(self, position: float) -> TapStep:
        if point := self.points.get(position):
            ratio = cmath.rect(point.number("ratio", 1) or 1, math.radians(point.number("angle", 0)))
            return TapStep(ratio, 1 + point.number("r", 0) / 100, 1 + point.number("x", 0) / 100)
        if not (x_range_ohm := self._x_range_ohm):
            return TapStep(self._ratio(position))
        widest = max(self._spread(self.low), self._spread(self.high))
        share = (self._spread(position) / widest) ** 2 if widest else 0
        x_ohm = x_range_ohm[0] + (x_range_ohm[1] - x_range_ohm[0]) * share
        return TapStep(self._ratio(position), 1, x_ohm / self.x_ohm)

    def _ratio(self, position: float) -> complex:
        cim_object = self.cim_object
        steps = position - self.neutral
        if cim_object.kind == "RatioTapChanger":
            return 1 + steps * cim_object.number("stepVoltageIncrement") / 100
        if cim_object.kind == "PhaseTapChangerLinear":
            return cmath.rect(1, math.radians(steps * cim_object.number("stepPhaseShiftIncrement")))
        added_pu = steps * cim_object.number("voltageStepIncrement") / 100
        if cim_object.kind == "PhaseTapChangerSymmetrical":
            return cmath.rect(1, 2 * math.atan(added_pu / 2))
        return 1 + cmath.rect(added_pu, math.radians(cim_object.number("windingConnectionAngle")))

    def _spread(self, position: float) -> float:
        """The reactance grows with the square of this."""
        if self.cim_object.kind == "PhaseTapChangerAsymmetrical":
            return abs(position - self.neutral)
        return abs(math.sin(cmath.phase(self._ratio(position)) / 2))

    @property
    def _x_range_ohm(self) -> tuple[float, float] | None:
        lowest = self.cim_object.number("xMin", 0)
        highest = self.cim_object.number("xMax", 0)
        lowest = lowest if lowest > 0 else self.x_ohm
        return (lowest, highest) if self.x_ohm > 0 and lowest <= highest and highest != self.x_ohm else None

    def _points(self) -> dict[float, CimObject]:
        key = "RatioTapChangerTable" if self.cim_object.kind == "RatioTapChanger" else "PhaseTapChangerTable"
        points = self.model.pointing_at(self.model.linked(self.cim_object, key), f"{key}Point", key)
        if not points and self.cim_object.kind == "PhaseTapChangerTabular":
            raise self.cim_object.error("its table is missing or empty. Add its PhaseTapChangerTablePoints.")
        if not points and key in self.cim_object.values:
            self.model.notes.add("The table of {} is missing, so its even steps are taken.", self.cim_object)
        if any(point.number("g", 0) or point.number("b", 0) for point in points):
            self.model.notes.add(
                "The change of the magnetising current with the steps of {} is left out.", self.cim_object
            )
        return {point.number("step"): point for point in points}
