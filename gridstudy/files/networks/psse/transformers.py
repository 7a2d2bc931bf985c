"""The transformers of a RAW file as their windings, with the impedances between them."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.files.networks.bus_branch.branches import has_emergency_rating, with_labels
from gridstudy.files.networks.bus_branch.buses import add_admittances
from gridstudy.files.networks.bus_branch.star_point import STIFF_NOTE
from gridstudy.files.networks.bus_branch.transformers import (
    add_three_winding_transformers,
    add_two_winding_transformers,
)
from gridstudy.files.networks.psse.branches import extras_of, rating_mva, with_ends
from gridstudy.files.networks.psse.buses import bus_indices, is_in_service
from gridstudy.files.networks.psse.records import Raw
from gridstudy.files.networks.psse.windings import impedance_pu, magnetising_pu, winding, with_reactance
from gridstudy.grid.data.columns import WINDING_DF

PAIRS = ("12", "23", "31")
# The STAT that takes only winding 1, 2 or 3 out of service.
STATUS_WITHOUT = (4, 2, 3)


def read_transformers(net: pp.pandapowerNet, raw: Raw, bus: pd.DataFrame) -> None:
    if not raw.records["transformer"]:
        return
    trafo = with_ends(net, raw, raw.table("transformer"))
    raw.check_codes(trafo, cw=(1, 2, 3), cz=(1, 2, 3), cm=(1, 2), status=range(5))
    if len(two := trafo[trafo.k == 0]):
        _read_two_windings(net, raw, with_labels(two, "trafo"), _windings(net, raw, two, bus, "ij"))
    if len(three := trafo[trafo.k != 0]):
        _read_three_windings(net, raw, with_labels(three, "trafo3w"), _windings(net, raw, three, bus, "ijk"))


def _windings(net: pp.pandapowerNet, raw: Raw, trafo: pd.DataFrame, bus: pd.DataFrame, ends: str) -> list[pd.DataFrame]:
    """A table for each winding, under the index of `trafo`."""
    windings = []
    for number, end in enumerate(ends, 1):
        records = bus.loc[bus_indices(net, raw, trafo, end)].set_axis(trafo.index)
        windings.append(winding(raw, trafo, number, records))
    changers = sum(table.step.notna() for table in windings)
    raw.note("Of {}, only the first winding with a tap changer can move.", trafo["name"][changers > 1])
    raw.note(
        "The tap of {} has no range, since its COD is 0 or 4. Set COD to 1 to give it that of RMI to RMA.",
        trafo["name"][np.all([table.cod.abs().isin([0, 4]) for table in windings], axis=0)],
    )
    raw.note(
        "The automatic control of {} is left out, so its tap stays unless it is controllable.",
        trafo["name"][np.any([table.cod > 0 for table in windings], axis=0)],
    )
    is_taken = pd.Series(False, trafo.index)
    for table in windings:
        table["moves"] = table.step.notna() & ~is_taken
        is_taken |= table.moves
        # pandapower takes the ratio and the angle at position 0.
        offset = (table.tap_pos * table.step).where(table.moves, 0)
        table["neutral_ratio"] = table.ratio - offset * ~table.is_shifter
        table["neutral_degree"] = table.ang - offset * table.is_shifter
    return windings


def _read_two_windings(net: pp.pandapowerNet, raw: Raw, trafo: pd.DataFrame, windings: list[pd.DataFrame]) -> None:
    raw.check_codes(trafo, status=(0, 1))
    first = windings[0]
    trafo = trafo.assign(in_service=is_in_service(net, raw, trafo, trafo.from_bus, trafo.to_bus))
    _add_magnetising(net, raw, trafo, first)
    z_pu = with_reactance(raw, impedance_pu(raw, trafo, "12") * first.factor, trafo["name"]).to_numpy()
    trafo = trafo.join(first[["rate2", "rate3"]])
    trafo = trafo.assign(r_pu=z_pu.real, x_pu=z_pu.imag, rating_mva=rating_mva(raw, first))
    add_two_winding_transformers(net, trafo, windings, extras_of(trafo, raw.trafos_rated_by))
    _rate_at_bus_voltage(net, raw, "trafo")


def _read_three_windings(net: pp.pandapowerNet, raw: Raw, trafo: pd.DataFrame, windings: list[pd.DataFrame]) -> None:
    for table, z_pu, without in zip(windings, _star_pu(raw, trafo, windings), STATUS_WITHOUT, strict=True):
        table["status"] = ~trafo.status.isin([0, without])
        table["in_service"] = is_in_service(net, raw, table, table.bus)
        table["z_pu"] = z_pu
        table["rating_mva"] = rating_mva(raw, table)
        raw.note(
            "Each winding of {} keeps only its first rating, which applies after outages too.",
            table["name"][has_emergency_rating(table.rate1, table[["rate2", "rate3"]])],
        )
    in_service = np.sum([table.in_service for table in windings], axis=0) > 1
    _add_magnetising(net, raw, trafo.assign(in_service=in_service & windings[0].in_service), windings[0])
    for first, second in combinations(windings, 2):
        raw.refuse(
            trafo,
            (first.z_pu + second.z_pu).to_numpy().imag < 0,
            "{name} has a negative reactance between two windings, which pandapower cannot take. Correct it, or "
            "write three two-winding transformers to a star bus.",
        )
    trafo = trafo.assign(in_service=in_service)
    is_reordered = add_three_winding_transformers(net, trafo, windings, extras_of(trafo, raw.trafos_rated_by))
    raw.note(STIFF_NOTE, trafo["name"][is_reordered])
    _rate_at_bus_voltage(net, raw, "trafo3w")


def _rate_at_bus_voltage(net: pp.pandapowerNet, raw: Raw, element: str) -> None:
    """A current rating is in MVA at the bus's base voltage, whereas the winding's rated voltage includes its ratio."""
    table = net[element]
    for side, column in WINDING_DF.items():
        if raw.trafos_rated_by == "current" and f"{side}_bus" in table:
            table[column] = table[f"vn_{side}_kv"] / table[f"{side}_bus"].map(net.bus.vn_kv)


def _star_pu(raw: Raw, trafo: pd.DataFrame, windings: list[pd.DataFrame]) -> list[pd.Series]:
    """Each winding's impedance to the star point. With ZCOD 1, the correction applies to those between the buses."""
    by_pair = trafo.get("zcod", pd.Series(0, trafo.index)) == 1
    z12, z23, z31 = (
        impedance_pu(raw, trafo, pair) * table.factor.where(by_pair, 1)
        for pair, table in zip(PAIRS, windings, strict=True)
    )
    return [
        with_reactance(raw, doubled / 2 * table.factor.mask(by_pair, 1), trafo["name"])
        for doubled, table in zip((z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12), windings, strict=True)
    ]


def _add_magnetising(net: pp.pandapowerNet, raw: Raw, trafo: pd.DataFrame, first: pd.DataFrame) -> None:
    # pandapower's own lies between the halves of the impedance, and can only be inductive.
    y_pu = magnetising_pu(raw, trafo, first)
    add_admittances(net, trafo, first.bus, y_pu, "magnetising admittance")
    raw.note(
        "The magnetising admittance of {} is a ward at the bus of winding 1. It goes out with the transformer in an "
        "outage, but stays connected if you switch the transformer off.",
        trafo["name"][y_pu != 0],
    )
