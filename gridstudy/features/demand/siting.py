"""Where to run which programme, after Heydarian-Forushani, Golshan, Shafie-khah and Catalão (2020)."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from gridstudy.algebra.linear import Linear
from gridstudy.base.errors import InputError
from gridstudy.base.wording import suggestion
from gridstudy.features.demand.elastic import part_of, relative_response
from gridstudy.features.demand.elasticity import checked_elasticity
from gridstudy.features.demand.programme import Programme, as_programme
from gridstudy.features.demand.response import ORDER, Response, check_by_key, check_labels
from gridstudy.grid.data.labels import row_positions
from gridstudy.study.feature import Feature

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from gridstudy.model.model import Model

# A programme's name becomes that of a result table, and so of a file.
PLAIN_NAME = re.compile(r"[\w+ -]{1,40}")


@dataclass(frozen=True)
class ResponseSiting(Feature):
    """Choose at most `max_buses` buses, and the share of each one's load that joins each programme.

    Args:
        programmes: Names with their `Programme`.
        elasticity: A periods x periods matrix, or a mapping of loads to matrices.
        max_buses: How many buses may have programmes.
        max_share: The most of a bus's load in all programmes together, or a mapping of buses to that.
            A bus that it leaves out has none.
        max_share_each: The most in any one programme, or a mapping of names to that.
        elasticity_factor: Multiplies the elasticity: a number, or a mapping of loads to numbers.
        loads: The loads that may take part. The default is all.
        sited: Buses that have programmes already, which count toward `max_buses`.

    Results: `["bus", "response_share"]`, and `["bus", "share_NAME"]` for each programme.
    """

    programmes: Mapping[str, Programme]
    elasticity: ArrayLike | Mapping[int | str, ArrayLike]
    max_buses: int
    max_share: float | Mapping[int | str, float]
    max_share_each: float | Mapping[str, float] = 1.0
    elasticity_factor: float | Mapping[int | str, float] = 1.0
    loads: Sequence[int | str] | None = None
    sited: Sequence[int | str] = ()
    order: ClassVar[int] = ORDER
    stage: ClassVar[str] = "plan"
    repeatable: ClassVar[bool] = False
    spans_horizon: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.programmes, Mapping) or not self.programmes:
            raise InputError(
                'ResponseSiting: programmes must map names to programmes, such as {"TOU": Programme(...)}.'
            )
        for name in self.programmes:
            is_twin = sum(str(other).lower() == str(name).lower() for other in self.programmes) > 1
            if not (isinstance(name, str) and PLAIN_NAME.fullmatch(name)) or is_twin:
                raise InputError(
                    f"ResponseSiting: name the programme {name!r} in letters and digits, unlike the others."
                )
        programmes = {
            name: as_programme(p, f"ResponseSiting: programmes[{name!r}]") for name, p in self.programmes.items()
        }
        object.__setattr__(self, "programmes", programmes)
        checked_elasticity(self)
        check_by_key(self, "max_share", highest=1)
        check_by_key(self, "max_share_each", highest=1)
        check_by_key(self, "elasticity_factor")
        for field in ("loads", "sited"):
            check_labels(self, field)
        if not isinstance(self.max_buses, Integral) or self.max_buses < len(self.sited):
            raise InputError(
                f"ResponseSiting: max_buses is {self.max_buses!r}. Give a whole number, {len(self.sited)} or more."
            )
        for name in self._caps().keys() - programmes.keys():
            raise InputError(
                f'ResponseSiting: max_share_each has no programme "{name}". {suggestion(name, programmes)}'
            )

    def _caps(self) -> Mapping[str, float]:
        given = self.max_share_each
        return given if isinstance(given, Mapping) else dict.fromkeys(self.programmes, given)

    def _max_share_by_bus(self, bus_table: pd.DataFrame) -> np.ndarray:
        if not isinstance(self.max_share, Mapping):
            return np.full(len(bus_table), float(self.max_share))
        shares, buses = np.zeros(len(bus_table)), pd.Index(list(self.max_share))
        if len(buses):
            shares[row_positions(bus_table, "bus", buses, "ResponseSiting: max_share")] = list(self.max_share.values())
        return shares

    def build(self, model: Model, block: Any) -> None:
        problem, response, buses = model.problem, model.shared(Response), model.inputs.buses("load")
        may_join, bus_table = response.mask(self, "loads"), model.inputs.net.bus
        base_mw = response.base_mw * may_join
        max_share = self._max_share_by_bus(bus_table)
        is_candidate = np.isin(range(len(bus_table)), buses[base_mw.any(axis=0)]) & (max_share > 0)
        is_sited = np.zeros(len(bus_table), dtype=bool)
        if self.sited:
            is_sited[row_positions(bus_table, "bus", pd.Index(self.sited), "ResponseSiting: sited")] = True
        labels = model.inputs.labels("bus")
        may_have_all = (is_candidate | is_sited).sum() <= self.max_buses
        chosen = problem.variables(
            "site", is_sited | (is_candidate & may_have_all), is_sited | is_candidate, integer=True, of=labels
        )
        problem.constrain("max_buses", chosen.sum(), upper=self.max_buses)

        total, parts = Linear(np.zeros(len(bus_table))), []
        for name, programme in self.programmes.items():
            most = np.minimum(self._caps().get(name, 1), max_share)
            share = problem.variables(f"share_{name}", 0, most * is_candidate, of=labels)
            problem.constrain(
                "max_share_each", share - most * chosen, upper=0, where=most < max_share, of=labels, period=-1
            )
            relative, responds = relative_response(model.shared(Response), self, programme, model.notes)
            parts.append(
                part_of(model, programme, share[buses] * (responds & may_join), share[buses], base_mw * relative)
            )
            response.bill_at(self, model.over_time(programme, "base_price"))
            model.results.tables["bus", f"share_{name}"] = share.broadcast_to(model.grid.island.shape)
            total += share
        problem.constrain("max_share", total - max_share * chosen, upper=0, of=labels, period=-1)
        model.results.tables["bus", "response_share"] = total.broadcast_to(model.grid.island.shape)
        response.add(*parts)
