"""What each step of a tap changer does, by ENTSO-E's "Phase Shift Transformers Modelling" (2014)."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

from gridstudy.files.networks.cgmes.model import Model, Thing

MOST_STEPS = 2_000


@dataclass(frozen=True)
class Step:
    """`ratio` multiplies the winding's rated voltage, and the factors its resistance and reactance."""

    ratio: complex
    r_factor: float = 1.0
    x_factor: float = 1.0


class TapChanger:
    def __init__(self, model: Model, thing: Thing, x_ohm: float) -> None:
        """`x_ohm` is the reactance that the changer varies, as seen from its winding."""
        self.model, self.thing, self.x_ohm = model, thing, x_ohm
        self.low, self.high, self.neutral = (round(thing.number(f"{key}Step")) for key in ("low", "high", "neutral"))
        if not 0 <= self.high - self.low <= MOST_STEPS:
            raise thing.error(f"its steps run from {self.low} to {self.high}. Correct lowStep or highStep.")
        self.points = self._points()
        solved = [each.number("position") for each in model.pointing_at(thing, "SvTapStep", "TapChanger")]
        self.position = model.position(thing, "step", "normalStep", solved)
        if self.columns is None and self.position % 1:
            model.notes.add("The position of {} is rounded to a whole step.", thing)
            self.position = round(self.position)
        self.positions = sorted({*range(self.low, self.high + 1), self.position})
        if thing.kind == "PhaseTapChangerTabular":
            self.positions = sorted(self.points)
        elif self.points and not self.points.keys() >= {*self.positions}:
            model.notes.add("The table of {} lacks steps, for which its stepVoltageIncrement is taken.", thing)
        if self.position not in self.positions:
            model.notes.add("The table of {} lacks its position, so the nearest step in it is taken.", thing)
            self.position = min(self.positions, key=lambda listed: abs(listed - self.position))

    @property
    def columns(self) -> tuple[str, float, float] | None:
        """Its type, percent and degrees per step in pandapower, or None if it takes a table."""
        thing = self.thing
        if self.points or self._x_range_ohm or thing.kind == "PhaseTapChangerSymmetrical":
            return None
        if thing.kind == "PhaseTapChangerLinear":
            return "Ideal", math.nan, thing.number("stepPhaseShiftIncrement")
        if thing.kind == "RatioTapChanger":
            return "Ratio", thing.number("stepVoltageIncrement"), 0.0
        return "Ratio", thing.number("voltageStepIncrement"), thing.number("windingConnectionAngle")

    def step(self, position: float) -> Step:
        if point := self.points.get(position):
            ratio = cmath.rect(point.number("ratio", 1) or 1, math.radians(point.number("angle", 0)))
            return Step(ratio, 1 + point.number("r", 0) / 100, 1 + point.number("x", 0) / 100)
        if not (x_range_ohm := self._x_range_ohm):
            return Step(self._ratio(position))
        widest = max(self._spread(self.low), self._spread(self.high))
        share = (self._spread(position) / widest) ** 2 if widest else 0
        x_ohm = x_range_ohm[0] + (x_range_ohm[1] - x_range_ohm[0]) * share
        return Step(self._ratio(position), 1, x_ohm / self.x_ohm)

    def _ratio(self, position: float) -> complex:
        thing, steps = self.thing, position - self.neutral
        if thing.kind == "RatioTapChanger":
            return 1 + steps * thing.number("stepVoltageIncrement") / 100
        if thing.kind == "PhaseTapChangerLinear":
            return cmath.rect(1, math.radians(steps * thing.number("stepPhaseShiftIncrement")))
        added_pu = steps * thing.number("voltageStepIncrement") / 100
        if thing.kind == "PhaseTapChangerSymmetrical":
            return cmath.rect(1, 2 * math.atan(added_pu / 2))
        return 1 + cmath.rect(added_pu, math.radians(thing.number("windingConnectionAngle")))

    def _spread(self, position: float) -> float:
        """The reactance grows with the square of this."""
        if self.thing.kind == "PhaseTapChangerAsymmetrical":
            return abs(position - self.neutral)
        return abs(math.sin(cmath.phase(self._ratio(position)) / 2))

    @property
    def _x_range_ohm(self) -> tuple[float, float] | None:
        lowest, highest = self.thing.number("xMin", 0), self.thing.number("xMax", 0)
        lowest = lowest if lowest > 0 else self.x_ohm
        return (lowest, highest) if self.x_ohm > 0 and lowest <= highest and highest != self.x_ohm else None

    def _points(self) -> dict[float, Thing]:
        key = "RatioTapChangerTable" if self.thing.kind == "RatioTapChanger" else "PhaseTapChangerTable"
        points = self.model.pointing_at(self.model.linked(self.thing, key), f"{key}Point", key)
        if not points and self.thing.kind == "PhaseTapChangerTabular":
            raise self.thing.error("its table is missing or empty. Add its PhaseTapChangerTablePoints.")
        if not points and key in self.thing.values:
            self.model.notes.add("The table of {} is missing, so its even steps are taken.", self.thing)
        if any(point.number("g", 0) or point.number("b", 0) for point in points):
            self.model.notes.add("The change of the magnetising current with the steps of {} is left out.", self.thing)
        return {point.number("step"): point for point in points}
