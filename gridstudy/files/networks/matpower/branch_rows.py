"""A solved net's branches as rows of MATPOWER's `branch`, between pandapower's nodes."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandapower.pypower import idx_bus

from gridstudy.files.networks.bus_branch.branches import UNLIMITED_MVA
from gridstudy.files.networks.bus_branch.buses import ISOLATED
from gridstudy.files.networks.matpower.fields import COLUMNS
from gridstudy.flow.options import PowerFlowOptions
from gridstudy.grid.data.columns import CHARGING, RATED_ELEMENTS
from gridstudy.grid.elements.units import UNLIMITED_MW
from gridstudy.grid.network.branches import Branches, table_of
from gridstudy.grid.network.states import Grid

# For what pandapower adds of its own, such as the inner branch of an xward.
UNRATED = {"rate_a": 0.0, "rate_b": 0.0, "rate_c": 0.0, "angmin": -360.0, "angmax": 360.0, "rated_by": "power"}
# Two angle limits of exactly 0 would be none.
LEAST_DEGREE = 1e-9


def branch_rows(grid: Grid, notes: list[str]) -> pd.DataFrame:
    """`charging_mvar` is what the net's shunts feed in place of a transformer's charging at its to bus."""
    inputs, net = grid.inputs, grid.inputs.net
    branches = Branches(inputs, PowerFlowOptions.of(net)["trafo_loading"])
    limits = _limits(grid, branches, notes)
    rows = net._ppc["branch"].real
    branch = pd.DataFrame(rows[:, :11], columns=COLUMNS["branch"][0].split()).astype({"from_bus": int, "to_bus": int})
    branch = branch.assign(**UNRATED, matpower_row=np.nan, charging_mvar=0.0, name="")
    for element, (start, stop) in net._pd2ppc_lookups["branch"].items():
        at = np.arange(start, stop)
        if element not in branches.span:
            branch.loc[at, "name"] = element
            continue
        # The windings of all trafo3ws follow each other. Of the switches, pandapower has only the closed ones.
        offsets = (
            np.flatnonzero(net._impedance_bb_switches[branches.rows[element]]) if element == "switch" else at - start
        )
        for column, values in limits.iloc[branches.span[element].start + offsets].items():
            branch.loc[at, column] = values.to_numpy()
        if element in RATED_ELEMENTS:
            branch.loc[at, "matpower_row"] = inputs.static(element, "matpower_row")
        if element == "trafo":
            branch.loc[at, "charging_mvar"] = inputs.static(element, CHARGING["lv"], 0)
        if element in ("line", "impedance", "switch"):
            branch.loc[at, "tap"] = 0.0
    is_isolated = net._ppc["bus"][:, idx_bus.BUS_TYPE] == ISOLATED
    branch.loc[is_isolated[branch.from_bus] | is_isolated[branch.to_bus], "status"] = 0
    return branch


def _limits(grid: Grid, branches: Branches, notes: list[str]) -> pd.DataFrame:
    """A row for each of `branches`, with its name."""
    inputs = grid.inputs
    rating_mva, percent = branches.rating_mva[0], branches.limit_percent[0]
    is_rated = np.isfinite(percent) & (rating_mva < UNLIMITED_MW) & ~np.isclose(rating_mva, UNLIMITED_MVA)
    is_by_current = is_rated & ~branches.by_power
    limits = {
        "name": [inputs.names.given(table_of(kind), index) or f"{kind} {index}" for kind, index in branches.labels],
        "rate_a": np.where(is_rated, rating_mva * percent / 100, 0),
        "rated_by": np.where(is_by_current, "current", "power"),
    }
    for column, source in (("rate_b", "rate_b_mva"), ("rate_c", "rate_c_mva")):
        mva = np.zeros(len(branches))
        for element in RATED_ELEMENTS:
            mva[branches.span[element]] = inputs.static(element, source, 0)
        limits[column] = np.where(np.isfinite(percent) & (mva < UNLIMITED_MW), mva, 0)
    # Across an open switch the angle is free, but in the case that end is a bus like any other.
    has_open_end = grid.states[0].network.circuit.has_open_switch[: len(branches)]
    low, high = np.where(has_open_end, [[-360], [360]], np.degrees(branches.angle_limits_radian).clip(-360, 360))
    limits |= {"angmin": low, "angmax": np.where((low == 0) & (high == 0), LEAST_DEGREE, high)}

    ends_mva = branches.end_ratings_mva[:, 0]
    for is_meant, text in (
        (
            is_by_current & ~branches.is_placeholder,
            "Ratings of current are written as MVA at 1 pu, on {}. gridstudy reads the field rated_by, and MATPOWER "
            "needs its option opf.flow_lim = 'I'.",
        ),
        (
            is_rated & branches.is_kind("trafo") & ~np.isclose(*ends_mva),
            "The rated voltages of {} differ from those of its buses, so both ends get the lower of its two ratings.",
        ),
        (
            is_rated & (percent != 100),
            "max_loading_percent is part of rateA on {}, so the limit is at a loading of 100 %.",
        ),
    ):
        if is_meant.any():
            notes.append(text.format(branches.named(is_meant)))
    return pd.DataFrame(limits)
