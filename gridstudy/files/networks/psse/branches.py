"""What lines and transformers have in common: their names, ends and ratings."""

from __future__ import annotations

import pandapower as pp
import pandas as pd

from gridstudy.files.networks.bus_branch.branches import UNLIMITED_MVA, emergency_ratings, rating_or_placeholder_mva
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
    """The first rating of a table with names."""
    raw.note(
        f"These have no rating and get a placeholder of {UNLIMITED_MVA:,.0f} MVA: {{}}.",
        rated["name"][rated.rate1 <= 0],
    )
    further = rated.filter(regex=r"^rate([4-9]|1\d)$")
    raw.note("Ratings 4 to 12 of {} are left out.", rated["name"][(further > 0).any(axis=1)])
    return rating_or_placeholder_mva(rated.rate1)


def extras_of(branch: pd.DataFrame, rated_by: str) -> pd.DataFrame:
    """The columns that pandapower lacks."""
    extras = pd.DataFrame({"psse_line": branch.line, "psse_id": branch.ckt, "rated_by": rated_by})
    if (branch.psse_name != "").any():
        extras["psse_name"] = branch.psse_name
    return extras.assign(**emergency_ratings(branch.rate2, branch.rate3)) if "rate2" in branch else extras
