"""Shift and outage factors, labelled with the user's ids."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.flow.dc.grid import DcGrid
from gridstudy.flow.dc.network import DcNetwork
from gridstudy.grid.network.states import refuse_unsupported
from gridstudy.study.study import as_study

# A branch that takes all of a transfer between its own ends is the only path between them.
ONLY_PATH_TOLERANCE = 1e-9


def ptdf(net: Any) -> pd.DataFrame:
    """The MW on each branch per MW injected at each bus and taken out at the slack of its island.

    Rows are `(element, index)` and columns are buses. A flow is positive from the from bus, or the
    high-voltage side, onward. A three-winding transformer has the rows `trafo3w` (into its high-voltage
    side), `trafo3w_mv` and `trafo3w_lv` (out of the other two). A study is read in its first period.
    """
    network, branches, buses = _first_network(net)
    factors = network.shift_factors(sparse.eye_array(len(branches), format="csr"))
    return pd.DataFrame(factors, index=branches, columns=buses)


def lodf(net: Any) -> pd.DataFrame:
    """The share of each column's flow that moves onto each row when the column's branch opens.

    Rows and columns are labelled like the rows of `ptdf`. The diagonal is -1. The column of a branch
    whose opening splits an island is NaN, and that of a branch already open is 0.
    """
    network, branches, _ = _first_network(net)
    transfers = network.transfer_factors(np.arange(len(branches)))
    other_paths = 1 - transfers.diagonal()
    np.fill_diagonal(transfers, -other_paths * network.closed)
    factors = transfers / np.where(np.abs(other_paths) < ONLY_PATH_TOLERANCE, np.nan, other_paths)
    return pd.DataFrame(factors, index=branches, columns=branches)


def _first_network(net: Any) -> tuple[DcNetwork, pd.MultiIndex, pd.Index]:
    inputs = as_study(net).inputs.window(0, 1)
    refuse_unsupported(inputs)
    grid = DcGrid(inputs)
    branches = pd.MultiIndex.from_tuples(grid.branches.labels, names=["element", "index"])
    return grid.states[0].network, branches, inputs.net.bus.index.rename("bus")
