"""Load that answers a programme's prices and incentives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from gridstudy.algebra.linear import Linear
from gridstudy.base.notes import Note, NoteCode
from gridstudy.features.demand.billing import Part
from gridstudy.features.demand.elasticity import checked_elasticity, matrix_in
from gridstudy.features.demand.programme import FIELDS, Programme, as_programme
from gridstudy.features.demand.response import ORDER, FixedLoads, Response, check_by_key
from gridstudy.grid.network.states import Grid
from gridstudy.study.feature import Feature, GivenResponse
from gridstudy.study.timing import over_time

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from gridstudy.model.model import Model


@dataclass(frozen=True)
class ElasticResponse(Feature, GivenResponse):
    """Change each load by `participation * elasticity @ ((price - base_price + incentive) / base_price)`.

    Args:
        programme: The prices and the incentive.
        elasticity: A periods x periods matrix, or a mapping of loads to matrices.
        participation: The share of each load that takes part, or a mapping of loads to shares.
        elasticity_factor: Multiplies the elasticity: a number, or a mapping of loads to numbers.

    A load that a mapping leaves out takes no part, or has the factor 1. No load falls below zero.
    """

    programme: Programme
    elasticity: ArrayLike | Mapping[int | str, ArrayLike]
    participation: float | Mapping[int | str, float] = 1.0
    elasticity_factor: float | Mapping[int | str, float] = 1.0
    order: ClassVar[int] = ORDER - 1  # its change is fixed, so the others must fit around it
    stage: ClassVar[str] = "plan"
    has_unchecked_limits: ClassVar[bool] = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "programme", as_programme(self.programme, "ElasticResponse: programme"))
        checked_elasticity(self)
        check_by_key(self, "participation", highest=1)
        check_by_key(self, "elasticity_factor")

    def build(self, model: Model, block: Any) -> None:
        response = model.shared(Response)
        share, change_mw = self._answer(response, response.room_mw(), model.notes)
        response.bill_at(self, model.over_time(self.programme, "base_price"))
        response.add(part_of(model, self.programme, Linear(share), Linear(1.0), change_mw))

    def change_mw(self, grid: Grid, room_mw: np.ndarray, notes: list[str]) -> np.ndarray:
        """For gridstudy's own modules."""
        return self._answer(FixedLoads(grid), room_mw, notes)[1]

    def _answer(self, loads: FixedLoads, room_mw: np.ndarray, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The share of each load that takes part, and its change."""
        relative, responds = relative_response(loads, self, self.programme, notes)
        share = loads.by_load(self, "participation", 0) * responds
        wanted_mw = loads.base_mw * share * relative
        change_mw = np.maximum(wanted_mw, -room_mw)
        if (floored := (change_mw > wanted_mw + 1e-9).any(axis=0)).any():
            names = loads.inputs.names.several("load", loads.inputs.net.load.index[floored])
            notes.append(
                Note(NoteCode.APPROXIMATION, f"The elasticity would take {names} below zero, so it stops at zero.")
            )
        return share, change_mw


def relative_response(
    response: FixedLoads, owner: Any, programme: Programme, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Periods x loads: the relative change at full participation. And which loads have an elasticity."""
    inputs = response.inputs
    first, count = inputs.within or (0, len(inputs))
    price, base_price, incentive = (over_time(programme, field, inputs, whole=True) for field in FIELDS)
    signal = (price - base_price + incentive) / base_price
    relative, responds = np.zeros((count, response.base_mw.shape[1])), np.zeros(response.base_mw.shape[1], dtype=bool)
    if isinstance(owner.elasticity, Mapping):
        matrices = zip(response.rows(owner, "elasticity", owner.elasticity), owner.elasticity.values(), strict=True)
    for rows, matrix in matrices if isinstance(owner.elasticity, Mapping) else [(slice(None), owner.elasticity)]:
        relative.T[rows], responds[rows] = matrix_in(inputs, owner, matrix, notes) @ signal, True
    return relative[first : first + len(inputs)] * response.by_load(owner, "elasticity_factor", 1), responds


def part_of(model: Model, programme: Programme, share: Linear, size: Linear, change_mw: np.ndarray) -> Part:
    """The load changes by `size` times `change_mw`."""
    price, base_price, incentive = (model.over_time(programme, field)[:, None] for field in FIELDS)
    return Part(size * change_mw, size * np.maximum(-change_mw, 0), incentive, share, Linear(price - base_price))
