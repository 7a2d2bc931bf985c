"""Power flow results over time, under the user's own elements."""

from __future__ import annotations

import numpy as np

from gridstudy.base.progress import progress
from gridstudy.flow.power_flow import Flows
from gridstudy.grid.data.inputs import Inputs
from gridstudy.grid.setpoints.slack import PowerFlowInputs
from gridstudy.verification.network_limits import complete_loading
from gridstudy.verification.tasks import Runner

# What a result has even when no period converged.
ALWAYS = {
    "bus": ("vm_pu", "va_degree"),
    "line": ("p_from_mw", "loading_percent"),
    "trafo": ("p_hv_mw", "loading_percent"),
    "trafo3w": ("p_hv_mw", "loading_percent"),
    "impedance": ("p_from_mw", "loading_percent"),
    **dict.fromkeys(("ext_grid", "gen", "sgen", "load", "storage"), ("p_mw", "q_mvar")),
}


def run_periods(inputs: Inputs, plan: PowerFlowInputs, runner: Runner) -> Flows:
    results, converged = whole = Flows({}, np.zeros(len(inputs), dtype=bool))
    with progress(f"{runner.flow.upper()} power flow") as report:
        done = 0
        for run, flows in runner.results(runner.runs(np.arange(len(inputs)))):
            whole.put(run.periods, flows.results)
            converged[run.periods] = flows.converged
            done += len(run.periods)
            report(f"period {done} of {len(inputs)}")
    for element, columns in ALWAYS.items():
        for column in (column for column in columns if (element, column) not in results):
            results[element, column] = np.full((len(inputs), len(plan.inputs.net[element])), np.nan)

    own_gens = len(inputs.net.gen)
    for offset, (element, row) in enumerate(plan.stand_ins):
        for column in ("p_mw", "q_mvar"):
            # pandapower leaves the results of ext_grids blank while none is in service.
            own = np.nan_to_num(results[element, column][:, row])
            results[element, column][:, row] = own + results["gen", column][:, own_gens + offset]
    results = {key: values[:, :own_gens] if key[0] == "gen" else values for key, values in results.items()}
    complete_loading(inputs, results)
    return Flows(results, converged)
