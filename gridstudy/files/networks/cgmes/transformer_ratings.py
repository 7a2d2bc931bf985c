"""A transformer's rated powers and the current limits of its windings, in pandapower's terms."""

from __future__ import annotations

import math
from typing import NamedTuple

from gridstudy.files.networks.cgmes.model import CimModel, CimObject
from gridstudy.files.networks.notes import only_a_base

BASE_MVA = 100.0


class TransformerRating(NamedTuple):
    """The lists are by winding. `df` scales a winding's current at `limit_percent`, and is 0 where it has no limit."""

    sn_mva: list[float]
    limit_percent: float
    df: list[float]


def transformer_rating(
    model: CimModel, equipment: CimObject, ends: list[CimObject], rated_kv: list[float], limits_ka: list[float]
) -> TransformerRating:
    """`rated_kv` are the windings' voltages in the net, which may include a tap's ratio."""
    limits_mva = [math.sqrt(3) * kv * ka for kv, ka in zip(rated_kv, limits_ka, strict=True)]
    stated_mva = [max(end.number("ratedS", 0), 0) for end in ends]
    # The rated current is that at the file's own voltage.
    df = [
        kv / end.number("ratedU") if limit == math.inf else 1.0
        for end, kv, limit in zip(ends, rated_kv, limits_mva, strict=True)
    ]
    if len(ends) == 2:
        stated_mva = [stated_mva[0] or stated_mva[1]] * 2
        # Two windings have one rated power, but the tap decides which of their limits is reached first.
        if (least_mva := min(limits_mva)) < math.inf:
            df = [limit / least_mva if limit < math.inf else 0.0 for limit in limits_mva]
        limits_mva = [least_mva] * 2
    held_mva = [limit if limit < math.inf else mva for limit, mva in zip(limits_mva, stated_mva, strict=True)]
    if math.inf in limits_mva and any(stated_mva):
        model.notes.add("{} lacks a permanent limit, so it is held to its rated power.", equipment)
    shares = [held / mva for held, mva in zip(held_mva, stated_mva, strict=True) if mva]
    # The windings have one max_loading_percent between them.
    if len(shares) == len(ends) and max(shares) <= 1.001 * min(shares):
        return TransformerRating(stated_mva, 100 * min(shares), df)
    if any(held_mva):
        model.notes.add("The rated powers of {} are set to the permanent limits of its windings.", equipment)
        return TransformerRating([mva or sum(held_mva) for mva in held_mva], 100.0, df)
    model.notes.add("{} has no rating. " + only_a_base(BASE_MVA), equipment)
    return TransformerRating([BASE_MVA] * len(ends), 0.0, df)
