"""What `gen` has no column for, as fields with a value for each generator. NaN leaves a value to the reader."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridstudy.base.wording import listing
from gridstudy.files.networks.matpower.fields import EXTRA_FIELDS, CaseField
from gridstudy.grid.data.columns import RAMPS
from gridstudy.grid.elements.costs import Costs
from gridstudy.grid.elements.operation import is_committable
from gridstudy.grid.elements.units import UNLIMITED_MW, Units

IN_GENCOST = ("startup_cost", "shutdown_cost")
# pandapower fills an sgen's type with the way in which its phases are connected.
NO_TYPES = ("wye", "delta")


def unit_fields(units: Units, costs: Costs, gen: pd.DataFrame, notes: list[str]) -> dict[str, CaseField]:
    """`gen` is under the positions in `units`."""
    stated = pd.DataFrame({column: units.static(column) for column in EXTRA_FIELDS if column not in IN_GENCOST})
    stated = stated.loc[gen.index]
    # A load's power is turned round, and so are its ramps.
    stated.loc[gen.sign < 0, list(RAMPS)] = stated.loc[gen.sign < 0, list(RAMPS[::-1])].to_numpy()
    stated.loc[gen.sign < 0, "initial_p_mw"] *= -1
    for column in RAMPS:
        ramp_mw_per_h = stated[column].where(stated[column] < UNLIMITED_MW, np.inf)
        stated[column] = ramp_mw_per_h.mask(ramp_mw_per_h == (2 * gen.ramp_30).replace(0, np.inf))
    stated = stated.assign(**_flags_unlike_the_default(units, costs, gen)).dropna(axis=1, how="all")
    if len(ignored := stated.columns.drop("committable", errors="ignore")):
        notes.append(f"gridstudy reads these fields, and MATPOWER ignores them: {listing(ignored, 30)}.")
    fields: dict[str, CaseField] = {name: values.to_numpy(float)[:, None] for name, values in stated.items()}
    for name, column in (("gentype", "type"), ("genfuel", "fuel")):
        cells = units.gather(lambda element, column=column: _cells(units.inputs.net[element], column))  # type: ignore[misc]
        texts = ["" if pd.isna(cell) or cell in NO_TYPES else str(cell) for cell in cells[gen.index]]
        if any(texts):
            fields[name] = texts
    return fields


def _cells(table: pd.DataFrame, column: str) -> np.ndarray:
    return table.reindex(columns=[column])[column].to_numpy(object)


def _flags_unlike_the_default(units: Units, costs: Costs, gen: pd.DataFrame) -> dict[str, pd.Series]:
    """Each flag where the reader would make another of the matrices alone."""

    def of_rows(values: np.ndarray) -> pd.Series:
        return pd.Series(values[gen.index], gen.index)

    looks_like_load = (gen.pmin < 0) & (gen.pmax == 0)
    runs_at_a_cost = (costs.per_h[0] > 0) | (units.static("emission_per_h") > 0) | (units.static("initial_on_h") < 0)
    gains = ((gen.pmin > 0) | of_rows(runs_at_a_cost)) & np.isfinite(gen.pmin) & np.isfinite(gen.pmax)
    may_stop = of_rows(is_committable(units, costs))
    is_beside_machine = ~gen.holds_voltage & gen.node.isin(gen.node[gen.holds_voltage & (gen.status > 0)])
    shares = of_rows(units.static("shares_q_mvar", 0) != 0)
    # Whether a renewable unit may stop depends on the table that the reader puts it in.
    is_uncertain = gains & of_rows(units.is_renewable)
    flags = {
        "committable": (may_stop, is_uncertain | (may_stop != (gains & ~gen.is_load))),
        "dispatchable_load": (gen.is_load, gen.is_load != looks_like_load),
        "shares_q_mvar": (shares, is_beside_machine & (shares == looks_like_load)),
    }
    return {name: flag.astype(float).where(differs) for name, (flag, differs) in flags.items()}
