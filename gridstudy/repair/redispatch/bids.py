"""The units' bids for redispatch, and the prices at which moves are ranked so that no pair of them earns a profit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridstudy.base.notes import Note, NoteCode
from gridstudy.grid.data.columns import BIDS, SIGN, UNIT_TABLES
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.network.states import is_dispatchable
from gridstudy.model.model import Model
from gridstudy.repair.redispatch.plan import planned_mw
from gridstudy.solve.ac.objective import Tables

# Up is more power into the net, or more over a DC line.
UP_SIGN = SIGN | {"dcline": 1}
# In typical bids: what any move costs at least, so that nothing moves for nothing.
LEAST_PRICE = 2e-3
# The same where some bids would earn a profit, and the span within which those keep their order.
LEAST_CLIPPED_PRICE, CLIPPED_SPAN = 0.01, 0.02
# In the dearest price of a bid: a move without a bid, and the least that it falls to so as to come before shedding.
NO_BID, LEAST_NO_BID = 10.0, 1.5


class Prices(NamedTuple):
    """`moves` is (up, down) x periods x units, and above 0. All are per MWh."""

    moves: np.ndarray
    typical: float
    without_bid: float


def bids_per_mwh(inputs: Inputs, element: str) -> np.ndarray:
    """(up, down) x periods x rows. NaN where there is none, or the element cannot move."""
    return np.where(is_dispatchable(inputs, element), [inputs.values(element, column) for column in BIDS], np.nan)


def has_bids(inputs: Inputs) -> bool:
    return any(inputs.has_any(e, *BIDS) and np.isfinite(bids_per_mwh(inputs, e)).any() for e in UNIT_TABLES)


def unused_bid_notes(inputs: Inputs) -> list[Note]:
    idle = []
    for element in (each for each in UNIT_TABLES if inputs.has_any(each, *BIDS)):
        is_given = np.isfinite([inputs.values(element, column) for column in BIDS]).any(axis=(0, 1))
        idle += [(element, index) for index in inputs.net[element].index[is_given & ~is_dispatchable(inputs, element)]]
    text = f"The redispatch bids of {inputs.names.listing(idle)} are not used. Set controllable to True to use them."
    return [Note(NoteCode.UNUSED_DATA, text)] if idle else []


def ranking_prices(model: Model, start: Tables, shedding_per_mwh: float) -> Prices:
    """What goes up must come down, so a price taken off each up bid and added to each down bid changes no total.

    Where no pair of bids earns a profit, one such price leaves all at 0 or more. Otherwise those that stay below 0 are
    clipped, and rank as breaking even.
    """
    units = model.fleet.units
    bids = units.gather(lambda element: bids_per_mwh(model.inputs, element))
    sizes = np.abs(bids[np.isfinite(bids) & (bids != 0)])
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    bids = np.where(np.isnan(bids) & units.gather(lambda element: start[element, "is_slack"]), 0, bids)
    room_mw = _room_mw(model, start) * np.isfinite(bids)
    island = np.where(units.element == "dcline", -1, model.grid.island[:, units.buses])
    shifted = bids.copy()
    for each in np.unique(island[island >= 0]):
        is_own = island == each
        price = _clearing_price(np.nan_to_num(bids), room_mw * is_own)[:, None] * is_own
        shifted += [-price, price]

    profit = np.where(room_mw > 0, np.maximum(-shifted, 0), 0)
    most = profit.max(axis=(0, 2), keepdims=True, initial=0)
    in_order = LEAST_CLIPPED_PRICE + CLIPPED_SPAN * (1 - profit / np.maximum(most, 1e-30))
    prices = np.maximum(shifted, 0) + typical * np.where(most > 0, in_order, LEAST_PRICE)
    dearest = max(np.nanmax(prices, initial=0), sizes.max(initial=typical))
    without_bid = float(np.clip(shedding_per_mwh / 2, LEAST_NO_BID * dearest, NO_BID * dearest))
    return Prices(np.nan_to_num(prices, nan=without_bid), typical, without_bid)


def _room_mw(model: Model, start: Tables) -> np.ndarray:
    """(up, down) x periods x units, and no more than the whole net's power."""
    units, fleet = model.fleet.units, model.fleet
    own_mw = units.gather(lambda element: planned_mw(start, element))
    least_mw = np.where(fleet.operation.must_run, fleet.output.min_mw, np.minimum(fleet.output.min_mw, 0))
    most_mw = np.where(is_curtail_only(model), own_mw, fleet.output.max_mw)
    room_mw = np.array([most_mw - own_mw, own_mw - least_mw])
    room_mw = np.where([UP_SIGN[element] > 0 for element in units.element], room_mw, room_mw[::-1])
    whole_mw = np.abs(own_mw).sum(axis=1, keepdims=True)
    return np.where(room_mw > 1e-6 * whole_mw, np.minimum(room_mw, whole_mw), 0)


def is_curtail_only(model: Model) -> np.ndarray:
    """By unit. An sgen's set point is all that its wind or sun gives, unless something says that it has more."""
    units = model.fleet.units
    has_no_more = np.isnan(units.static("max_p_mw")) | (units.static("renewable", 0) != 0)
    has_profile = units.gather(lambda element: model.inputs.has_profile(element, "max_p_mw"))
    return (units.element == "sgen") & has_no_more & units.dispatchable & ~has_profile


def _clearing_price(bids: np.ndarray, room_mw: np.ndarray) -> np.ndarray:
    """By period: the price nearest to 0 at which the MW that would go up meet those that would go down."""
    count = bids.shape[1]
    prices = np.hstack([np.full((count, 1), -np.inf), bids[0], -bids[1], np.full((count, 1), np.inf)])
    order = np.argsort(prices, axis=1)
    prices = np.take_along_axis(prices, order, axis=1)
    steps_mw = np.take_along_axis(np.pad(np.hstack(list(room_mw)), ((0, 0), (1, 1))), order, axis=1)
    surplus_mw = steps_mw.cumsum(axis=1) - room_mw[1].sum(axis=1, keepdims=True)
    surplus_mw[:, -1] = np.inf
    noise_mw = 1e-9 * steps_mw.sum(axis=1, keepdims=True)
    low, high = (
        prices[np.arange(count), met.argmax(axis=1)] for met in (surplus_mw >= -noise_mw, surplus_mw > noise_mw)
    )
    return np.clip(0, low, high)
