"""What an AC solution tells the linear model: at its prices, the net needs supply of at least this value.

The prices of active and reactive power support the set of injections that the net can take. So one row a period
holds what the solution knows of losses, voltage, reactive need and loading. It is valid where the problem is convex.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridstudy.algebra.linear import Linear
from gridstudy.algebra.problem import Solution
from gridstudy.algebra.rows import Rows
from gridstudy.grid.data.columns import INVERTERS, UNIT_TABLES
from gridstudy.grid.elements.capability import has_reactive_range
from gridstudy.grid.elements.injections import INJECTION_SIGN, setpoint_mvar, setpoint_mw
from gridstudy.model.ac.reactive import load_mvar
from gridstudy.model.model import Model
from gridstudy.model.network.balance import worst_in_each_row
from gridstudy.model.security.feeds import Feeds

# Of a cut's largest weight: a smaller one is the solver's noise.
LEAST_WEIGHT = 1e-5
# Of the supply that a cut weighs: another period's cut joins once it lacks this share.
LACKING_SHARE = 1e-5
MOST_ADDED_PER_PERIOD = 2
# A profile of anything else changes the net, or its limits.
SUPPLY_ELEMENTS = (*UNIT_TABLES, "motor")


class Cuts(NamedTuple):
    """`weights @ supply[period] >= level`. One that `is_general` holds in every period that has the same net."""

    period: np.ndarray
    weights: np.ndarray
    level: np.ndarray
    is_general: np.ndarray

    def of(self, picked: np.ndarray) -> Cuts:
        return Cuts(*(each[picked] for each in self))


class Supply:
    """`amounts` is periods x the MW of each feed, the most Mvar that each element can feed, and then the least.

    `element`, `row` and `bus` are for those elements.
    """

    def __init__(self, model: Model) -> None:
        inputs = model.inputs
        self.feeds = model.shared(Feeds)
        elements = [element for element in INJECTION_SIGN if len(inputs.net[element])]
        least, most = zip(*(_mvar_range(model, element) for element in elements), strict=True)
        self.element = np.concatenate([np.full(len(inputs.net[element]), element) for element in elements])
        self.row = np.concatenate([np.arange(len(inputs.net[element])) for element in elements])
        self.bus = np.concatenate([inputs.buses(element) for element in elements])
        self.amounts = Linear.side_by_side([self.feeds.mw, *most, *least])
        self.has_one_net = not model.network.flow_sums and all(
            element in SUPPLY_ELEMENTS and column != "vm_pu" for element, column in inputs.profiles
        )

    def cuts(
        self, solution: Solution, mw_prices: np.ndarray, mvar_prices: np.ndarray, penalties: np.ndarray, least: float
    ) -> Cuts:
        """From periods x the prices of each feed and each element. A period with none above `least` tells nothing.

        `penalties` is what the limits that the solution breaks cost in each period.
        """
        weights = np.hstack([mw_prices, np.maximum(mvar_prices, 0), np.minimum(mvar_prices, 0)])
        size = np.abs(weights).max(axis=1)
        period = np.flatnonzero(size > least)
        weights = weights[period] / size[period, None]
        weights[np.abs(weights) < LEAST_WEIGHT] = 0
        level = (weights * solution.value(self.amounts)[period]).sum(axis=1) + penalties[period] / size[period]
        # Where more power is a burden, the tangent to the losses cuts off plans that would lose more.
        return Cuts(period, weights, level, np.asarray(self.has_one_net & (mw_prices[period] > 0).any(axis=1)))


class CutPool:
    """A cut joins its own period at once, and any other once a solution breaks it there."""

    def __init__(self, model: Model, lack_mw: Linear) -> None:
        """`lack_mw` is by how much each period may fall short of its cuts."""
        self._problem, self._amounts, self._lack_mw = model.problem, model.shared(Supply).amounts, lack_mw
        self._has_one_net = model.shared(Supply).has_one_net
        self._weights, self._level = np.zeros((0, self._amounts.shape[1])), np.zeros(0)
        self._is_added = np.zeros((len(model.periods), 0), dtype=bool)
        model.cuts.lazy.append(self)

    def add(self, cuts: Cuts) -> None:
        self.keep(general := cuts.of(cuts.is_general))
        if self._has_one_net:
            self._is_added[general.period, len(self._level) - len(general.level) + np.arange(len(general.level))] = True
        self._constrain(cuts.period, cuts.weights, cuts.level)

    def keep(self, cuts: Cuts) -> None:
        """General ones, for whichever period comes to need them."""
        if self._has_one_net:
            self._weights, self._level = np.vstack([self._weights, cuts.weights]), np.append(self._level, cuts.level)
            self._is_added = np.pad(self._is_added, ((0, 0), (0, len(cuts.level))))

    def refine(self, solution: Solution) -> bool:
        amounts = solution.value(self._amounts)
        lack = self._level - amounts @ self._weights.T - solution.value(self._lack_mw)[:, None]
        lack -= LACKING_SHARE * (1 + np.abs(amounts) @ np.abs(self._weights.T))
        return self._add_general(worst_in_each_row(lack * ~self._is_added, MOST_ADDED_PER_PERIOD))

    def add_all(self) -> None:
        self._add_general(~self._is_added)

    def _add_general(self, is_wanted: np.ndarray) -> bool:
        period, cut = np.nonzero(is_wanted)
        self._is_added |= is_wanted
        return len(period) > 0 and len(self._constrain(period, self._weights[cut], self._level[cut])) > 0

    def _constrain(self, period: np.ndarray, weights: np.ndarray, level: np.ndarray) -> Rows:
        value = self._amounts.weighted(period, sparse.csr_array(weights)) + self._lack_mw[period]
        return self._problem.constrain("AC cut", value, lower=level, period=period)


def _mvar_range(model: Model, element: str) -> tuple[Linear, Linear]:
    inputs, sign = model.inputs, INJECTION_SIGN[element]
    own_mvar = setpoint_mvar(inputs, element) * model.grid.connected(element)
    if element == "load":
        return (sign * load_mvar(model),) * 2
    if element not in (*INVERTERS, "gen", "ext_grid"):
        return (Linear(sign * own_mvar),) * 2
    limits = np.array([inputs.values(element, "min_q_mvar", -np.inf), inputs.values(element, "max_q_mvar", np.inf)])
    # A unit without limits counts for as much as the whole net could need.
    plenty_mvar = 1 + np.hypot(setpoint_mw(inputs, "load"), setpoint_mvar(inputs, "load")).sum(axis=1).max()
    limits = np.where(np.isfinite(limits), limits, np.sign(limits) * plenty_mvar)
    if element in INVERTERS:
        moves = (inputs.static(element, "controllable", 0) != 0) & has_reactive_range(inputs, element)
        limits = np.where(moves, limits, own_mvar)
    least, most = np.sort(sign * limits, axis=0)
    fleet = model.fleet
    is_unit = np.isin(np.arange(len(inputs.net[element])), fleet.units.rows[element])
    on = fleet.by_table(fleet.commitment.on, element) + model.grid.connected(element) * ~is_unit
    return on * least, on * most
