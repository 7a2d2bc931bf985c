"""The limits of the intact AC network that bind in a solution, and what they are worth."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.grid.network.monitored import voltage_band_pu
from gridstudy.model.ac.grid import AcGrid
from gridstudy.model.model import Model
from gridstudy.model.network.flow_sums import numbered
from gridstudy.solve.ac.nonlinear import AcSolution
from gridstudy.study.records import binding_record, joined_records
from gridstudy.verification.violations import VOLTAGE_TOLERANCE_PU

# Of the objective's typical price: an interior point leaves every limit a smaller one.
LEAST_PRICE_SHARE = 1e-4


def binding_in_ac(model: Model, grid: AcGrid, found: AcSolution, price_per_mw: float, node_mw: float) -> pd.DataFrame:
    """`price_per_mw` is the objective's typical slope, and `node_mw` the power of a typical node."""
    least = LEAST_PRICE_SHARE * price_per_mw
    tables = (
        _loadings(model, grid, found, least),
        _voltages(model, grid, found, least * node_mw),
        _angles(model, grid, found, least * node_mw),
        *_flow_sums(model, found, least),
    )
    return joined_records("binding", tables)


def _loadings(model: Model, grid: AcGrid, found: AcSolution, least_per_mw: float) -> pd.DataFrame:
    ratings, inputs = grid.network.ratings, model.inputs
    labels = grid.network.rated_elements
    percent = np.broadcast_to(ratings.limit_percent(grid.inputs), found.loading_prices.shape[:2])
    limit_mva = ratings.end_mva(grid.inputs).min(axis=-1) * percent / 100
    rent = found.loading_prices.sum(axis=-1)
    at = period, rating = np.nonzero(rent > least_per_mw * limit_mva)
    return binding_record(
        inputs,
        period,
        [labels[each] for each in rating],
        quantity="loading_percent",
        limit=percent[at],
        outage=None,
        shadow_price=rent[at] / percent[at],
        price_per_mwh=rent[at] / limit_mva[at] / model.step_hours,
    )


def _voltages(model: Model, grid: AcGrid, found: AcSolution, least_per_pu: float) -> pd.DataFrame:
    inputs, nodes = model.inputs, grid.node_of_bus
    prices = np.where(nodes >= 0, found.voltage_prices[grid.period, nodes], 0)
    limit_pu = np.where(prices < 0, *voltage_band_pu(inputs))
    is_at_limit = np.abs(found.point.vm_pu[grid.period, nodes] - limit_pu) < VOLTAGE_TOLERANCE_PU
    period, bus = np.nonzero(is_at_limit & (np.abs(prices) > least_per_pu))
    # The buses of one node share one limit.
    first = np.unique(period * grid.shape[1] + nodes[period, bus], return_index=True)[1]
    at = period[first], bus[first]
    labels = [("bus", index) for index in inputs.net.bus.index[at[1]]]
    columns: dict[str, Any] = {"limit": limit_pu[at], "shadow_price": np.abs(prices[at]), "price_per_mwh": np.nan}
    return binding_record(inputs, at[0], labels, quantity="vm_pu", outage=None, **columns)


def _angles(model: Model, grid: AcGrid, found: AcSolution, least_per_radian: float) -> pd.DataFrame:
    at = period, branch = np.nonzero(np.abs(found.angle_prices) > least_per_radian)
    is_minimum, labels = found.angle_prices[at] > 0, grid.network.wiring.branches.elements
    return binding_record(
        model.inputs,
        period,
        [labels[each] for each in branch],
        is_minimum=is_minimum,
        quantity="angle_degree",
        limit=np.degrees(np.where(is_minimum, *grid.network.wiring.branches.angle_limits_radian[:, branch])),
        outage=None,
        shadow_price=np.radians(np.abs(found.angle_prices[at])),
        price_per_mwh=np.nan,
    )


def _flow_sums(model: Model, found: AcSolution, least_per_mw: float) -> Iterator[pd.DataFrame]:
    numbers = numbered(model.network.flow_sums)
    for flow_sum, prices in zip(model.network.flow_sums, found.flow_sum_prices, strict=True):
        if flow_sum in numbers and len(period := np.flatnonzero(np.abs(prices) > least_per_mw)):
            yield binding_record(
                model.inputs,
                period,
                [("interface", numbers[flow_sum])] * len(period),
                is_minimum=prices[period] > 0,
                name=flow_sum.subject.label,
                quantity="p_mw",
                limit=np.where(prices > 0, flow_sum.low_mw, flow_sum.high_mw)[period],
                outage=None,
                shadow_price=np.abs(prices[period]),
                price_per_mwh=np.abs(prices[period]) / model.step_hours,
            )
