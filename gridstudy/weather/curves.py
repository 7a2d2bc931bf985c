"""Power curves: from wind speed or irradiance to available MW."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy.integrate import quad

from gridstudy.base.errors import InputError
from gridstudy.weather.arguments import as_floats, check_above, check_between, checked_readings, shaped_like
from gridstudy.weather.distributions import Distribution, Weibull, bisect, check_distribution

TAIL = 1e-12


class PowerCurve(ABC):
    """What a plant can give in each weather, and the statistics that follow from it."""

    quantity: ClassVar[str] = "wind speed"
    rated_mw: float

    @abstractmethod
    def _mw(self, readings: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _corners(self) -> Sequence[float]:
        """The readings between which the curve is smooth, and only rises or only falls."""

    def output_mw(self, readings: Any) -> Any:
        """The available power, for a number, an array, a Series or a DataFrame. Labels are kept."""
        return shaped_like(readings, self._mw(checked_readings(readings, self.quantity)))

    def expected_mw(self, distribution: Distribution) -> float:
        """The integral of power times density."""
        check_distribution("distribution", distribution)
        total_mw = distribution.zero_share * self.output_mw(0)
        for weight, shape, scale in distribution.modes:
            # Over probability instead of the reading, so that no narrow or unbounded density is missed.
            mode = Weibull(shape, scale)
            for low, high in pairwise(mode.cdf(self._edges(mode))):
                if high - low > TAIL:
                    piece = quad(lambda p, m: self.output_mw(m.quantile(p)), low, high, (mode,), full_output=True)
                    total_mw += weight * piece[0]
        return float(total_mw)

    def capacity_factor(self, distribution: Distribution) -> float:
        return self.expected_mw(distribution) / self.rated_mw

    def output_cdf(self, distribution: Distribution, mw: Any) -> Any:
        """The probability of an output of at most `mw`. It jumps at zero and at the rating."""
        check_distribution("distribution", distribution)
        level_mw = as_floats(mw)[..., None]
        if np.isnan(level_mw).any():
            raise InputError("mw holds something that is no number. Give one or more outputs in MW.")
        edges = self._edges(distribution)
        low, high = edges[:-1], edges[1:]
        rises = self._mw(low + (high - low) * 2 / 3) >= self._mw(low + (high - low) / 3)
        crossing = bisect(lambda reading: (self._mw(reading) > level_mw) == rises, low, high)
        start, end = np.where(rises, low, crossing), np.where(rises, crossing, high)
        within = (distribution.cdf(end) - distribution.cdf(start)).sum(axis=-1)
        return shaped_like(mw, within + distribution.zero_share * (self.output_mw(0) <= level_mw[..., 0]))

    def _edges(self, distribution: Distribution) -> np.ndarray:
        return np.unique([0, *self._corners(), distribution.quantile(1 - TAIL)])


@dataclass(frozen=True)
class Turbine(PowerCurve):
    """A turbine or a whole farm. From cut-in to the rated speed, power is linear in `speed ** exponent`."""

    rated_mw: float
    cut_in_m_per_s: float = 3.0
    rated_m_per_s: float = 13.0
    cut_out_m_per_s: float = 25.0
    exponent: float = 1.0

    def __post_init__(self) -> None:
        check_above("Turbine: rated_mw", self.rated_mw)
        check_above("Turbine: rated_m_per_s", self.rated_m_per_s)
        check_between("Turbine: cut_in_m_per_s", self.cut_in_m_per_s, highest=self.rated_m_per_s)
        check_above("Turbine: rated_m_per_s", self.rated_m_per_s, self.cut_in_m_per_s)
        check_above("Turbine: cut_out_m_per_s", self.cut_out_m_per_s, self.rated_m_per_s)
        check_above("Turbine: exponent", self.exponent)

    def _mw(self, readings: np.ndarray) -> np.ndarray:
        start, full = self.cut_in_m_per_s**self.exponent, self.rated_m_per_s**self.exponent
        share = np.clip((readings**self.exponent - start) / (full - start), 0, 1)
        return self.rated_mw * share * (readings <= self.cut_out_m_per_s)

    def _corners(self) -> Sequence[float]:
        return self.cut_in_m_per_s, self.rated_m_per_s, self.cut_out_m_per_s


@dataclass(frozen=True)
class TabulatedCurve(PowerCurve):
    """A maker's table: straight lines between its points, and no power outside them."""

    speeds_m_per_s: Sequence[float]
    outputs_mw: Sequence[float]

    def __post_init__(self) -> None:
        speeds, outputs = as_floats(self.speeds_m_per_s), as_floats(self.outputs_mw)
        if speeds.ndim != 1 or speeds.shape != outputs.shape or len(speeds) < 2:
            raise InputError(
                f"TabulatedCurve has {speeds.size} speeds and {outputs.size} outputs. "
                "Give two lists of one length, at least 2."
            )
        if not (np.isfinite(speeds).all() and speeds[0] >= 0 and (np.diff(speeds) > 0).all()):
            raise InputError("TabulatedCurve: speeds_m_per_s must be numbers that rise from 0 or more. Sort them.")
        if not (np.isfinite(outputs).all() and outputs.min() >= 0 and outputs.any()):
            raise InputError("TabulatedCurve: outputs_mw must be numbers of at least 0, and not all 0. Correct them.")
        object.__setattr__(self, "speeds_m_per_s", tuple(speeds.tolist()))
        object.__setattr__(self, "outputs_mw", tuple(outputs.tolist()))
        object.__setattr__(self, "rated_mw", float(outputs.max()))

    def _mw(self, readings: np.ndarray) -> np.ndarray:
        return np.interp(readings, self.speeds_m_per_s, self.outputs_mw, left=0, right=0)

    def _corners(self) -> Sequence[float]:
        return self.speeds_m_per_s


@dataclass(frozen=True)
class PVPlant(PowerCurve):
    """Power is quadratic in irradiance below the knee and proportional above (Hlalele et al. 2020, eq. 35).

    It reaches the rating at `standard_w_per_m2`, and passes it only if `clip` is False.
    """

    rated_mw: float
    standard_w_per_m2: float = 1000.0
    knee_w_per_m2: float = 150.0
    clip: bool = True
    quantity: ClassVar[str] = "irradiance"

    def __post_init__(self) -> None:
        check_above("PVPlant: rated_mw", self.rated_mw)
        check_above("PVPlant: standard_w_per_m2", self.standard_w_per_m2)
        check_between("PVPlant: knee_w_per_m2", self.knee_w_per_m2, highest=self.standard_w_per_m2)
        if not isinstance(self.clip, bool | np.bool_):
            raise InputError(f"PVPlant: clip is {self.clip!r}. Give True or False.")

    def _mw(self, readings: np.ndarray) -> np.ndarray:
        in_dim_light = np.minimum(readings / self.knee_w_per_m2, 1) if self.knee_w_per_m2 else 1
        share = in_dim_light * readings / self.standard_w_per_m2
        return self.rated_mw * np.minimum(share, 1 if self.clip else np.inf)

    def _corners(self) -> Sequence[float]:
        return self.knee_w_per_m2, self.standard_w_per_m2
