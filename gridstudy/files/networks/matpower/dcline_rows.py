"""A solved net's DC lines as rows of MATPOWER's `dcline`, between pandapower's nodes."""

from __future__ import annotations

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.matpower.fields import COLUMNS
from gridstudy.files.networks.matpower.unit_rows import or_infinite
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.elements.units import Units
from gridstudy.grid.network.states import Grid
from gridstudy.model.network.dclines import LEAST_FORWARD_MW

AT_ENDS = (("from_bus", "to_bus"), ("qf", "qt"), ("vf", "vt"), ("qminf", "qmint"), ("qmaxf", "qmaxt"))


def dcline_rows(net: pp.pandapowerNet, source: Inputs, notes: list[str]) -> pd.DataFrame:
    """`sign` is -1 on a line whose ends are swapped, because MATPOWER's losses are right only for a forward flow."""
    if not len(net.dcline):
        return pd.DataFrame(columns=COLUMNS["dcline"][0].split(), dtype=float)
    inputs, stated = Inputs(net), Units(Grid(source))
    table, fed = net.dcline, -net.res_dcline.fillna(0.0)
    rows = pd.DataFrame(
        {
            "name": [inputs.names.given("dcline", index) or f"dcline {index}" for index in table.index],
            "status": table.in_service.astype(int),
            "pf": table.p_mw,
            "pmin": or_infinite(stated.min_p_mw[0, stated.element == "dcline"]),
            "pmax": or_infinite(stated.max_p_mw[0, stated.element == "dcline"]),
            "loss0": table.loss_mw,
            "loss1": table.loss_percent / 100,
        }
    )
    for end in ("from", "to"):
        rows[f"{end}_bus"] = net._pd2ppc_lookups["bus"][table[f"{end}_bus"]]
        rows[f"q{end[0]}"] = fed[f"q_{end}_mvar"]
        rows[f"v{end[0]}"] = table[f"vm_{end}_pu"]
        rows[f"qmin{end[0]}"] = or_infinite(inputs.static("dcline", f"min_q_{end}_mvar", -np.inf))
        rows[f"qmax{end[0]}"] = or_infinite(inputs.static("dcline", f"max_q_{end}_mvar", np.inf))
    is_lossy = (rows.loss0 != 0) | (rows.loss1 != 0)
    # pandapower takes a set point of 0 for a reverse flow.
    is_swapped = (rows.status > 0) & ((is_lossy & (rows.pf < 0)) | ((rows.loss0 != 0) & (rows.pf == 0)))
    swapped = rows.assign(
        **{one: rows[other] for pair in AT_ENDS for one, other in (pair, pair[::-1])},
        pf=np.maximum(-rows.pf, LEAST_FORWARD_MW),
        pmin=-rows.pmax,
        pmax=-rows.pmin,
    )
    rows = rows.mask(is_swapped, swapped, axis=0).assign(sign=np.where(is_swapped, -1, 1))
    rows["pt"] = (rows.pf * (1 - rows.loss1) - rows.loss0) * rows.status

    notes.append("MATPOWER uses the field dcline only after mpc = toggle_dcline(mpc, 'on').")
    for is_meant, text in (
        (is_swapped, "The ends of {} are swapped, so that its power flows forward."),
        (is_lossy & (rows.pmin < 0), "If {} reverses, MATPOWER's formula gives it other losses than it has here."),
    ):
        if is_meant.any():
            notes.append(text.format(inputs.names.listing(("dcline", index) for index in table.index[is_meant])))
    return rows
