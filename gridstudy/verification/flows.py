"""Power flow results over time, under the user's own elements."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from gridstudy.grid.columns import Key
from gridstudy.grid.inputs import Inputs
from gridstudy.grid.slack import PowerFlowInputs
from gridstudy.verification.network_limits import Results, complete_loading

# What a result has even when no period converged.
ALWAYS = {
    "bus": ("vm_pu", "va_degree"),
    "line": ("p_from_mw", "loading_percent"),
    "trafo": ("p_hv_mw", "loading_percent"),
    "trafo3w": ("p_hv_mw", "loading_percent"),
    "impedance": ("p_from_mw", "loading_percent"),
    **dict.fromkeys(("ext_grid", "gen", "sgen", "load", "storage"), ("p_mw", "q_mvar")),
}


def stack_results(
    inputs: Inputs, plan: PowerFlowInputs, snapshots: Iterable[dict[Key, np.ndarray] | None]
) -> tuple[Results, np.ndarray]:
    """Periods x elements for each result column, and whether each period converged."""
    results: Results = {}
    converged = np.zeros(len(inputs), dtype=bool)

    def table(key: Key) -> np.ndarray:
        if key not in results:
            results[key] = np.full((len(inputs), len(plan.inputs.net[key[0]])), np.nan)
        return results[key]

    for period, snapshot in enumerate(snapshots):
        converged[period] = snapshot is not None
        for key, values in (snapshot or {}).items():
            table(key)[period] = values
    for element, columns in ALWAYS.items():
        for column in columns:
            table((element, column))

    own_gens = len(inputs.net.gen)
    for offset, (element, row) in enumerate(plan.stand_ins):
        for column in ("p_mw", "q_mvar"):
            results[element, column][:, row] += results["gen", column][:, own_gens + offset]
    results = {key: values[:, :own_gens] if key[0] == "gen" else values for key, values in results.items()}
    complete_loading(inputs, results)
    return results, converged
