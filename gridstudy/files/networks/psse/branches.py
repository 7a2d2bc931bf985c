"""What lines and transformers have in common: their names, ends and ratings."""

from __future__ import annotations

import pandapower as pp
import pandas as pd

from gridstudy.files.networks.matpower.branches import UNLIMITED_MVA
from gridstudy.files.networks.psse.buses import bus_indices, note_repeats
from gridstudy.files.networks.psse.records import Raw


def with_ends(net: pp.pandapowerNet, raw: Raw, branch: pd.DataFrame) -> pd.DataFrame:
    """With `from_bus`, `to_bus` and a `name` such as `101 to 102 ckt 1`. The file's own name becomes `psse_name`."""
    ends = branch.reindex(columns=["i", "j", "k"], fill_value=0).abs()
    is_loop = (ends.i == ends.j) | (ends.k == ends.i) | (ends.k == ends.j)
    names = [
        f"{' to '.join(str(number) for number in numbers if number)} ckt {circuit}"
        for numbers, circuit in zip(ends.to_numpy(), branch.ckt, strict=True)
    ]
    branch = branch.assign(
        from_bus=bus_indices(net, raw, branch),
        to_bus=bus_indices(net, raw, branch, "j"),
        psse_name=branch.get("name", ""),
        name=pd.Series(names, branch.index, dtype=object),
    )
    raw.refuse(branch, is_loop, "{name} has two ends at the same bus. Correct one, or remove it.")
    note_repeats(raw, branch)
    return branch


def rating_mva(raw: Raw, rated: pd.DataFrame) -> pd.Series:
    """The first rating of a table with names. To PSS/E, 0 is none."""
    raw.note(
        f"These have no rating and get a placeholder of {UNLIMITED_MVA:,.0f} MVA: {{}}.",
        rated["name"][rated.rate1 <= 0],
    )
    further = rated.filter(regex=r"^rate([4-9]|1\d)$")
    raw.note("Ratings 4 to 12 of {} are left out.", rated["name"][(further > 0).any(axis=1)])
    return rated.rate1.where(rated.rate1 > 0, UNLIMITED_MVA)


def has_emergency_rating(rated: pd.DataFrame) -> pd.Series:
    others = rated[["rate2", "rate3"]]
    return ((others > 0) & others.ne(rated.rate1, axis=0)).any(axis=1)


def describe(table: pd.DataFrame, branch: pd.DataFrame, rated_by: str) -> None:
    """Give a table of the net the columns that pandapower lacks. `branch` has its rows, under its index."""
    table["psse_line"], table["rated_by"] = branch.line, rated_by
    if (branch.psse_name != "").any():
        table["psse_name"] = branch.psse_name
    for column, field in (("rate_b_mva", "rate2"), ("rate_c_mva", "rate3")):
        if field in branch and (branch[field] > 0).any():
            table[column] = branch[field].where(branch[field] > 0)
