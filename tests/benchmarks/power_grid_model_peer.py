"""power-grid-model's batch power flow, from a pandapower net to voltages and loadings. Runs in its own environment."""

import numpy as np
import pandapower as pp
from power_grid_model import PowerGridModel, initialize_array
from power_grid_model_io.converters import PandaPowerConverter

from tests.benchmarks.common import timed


def year(net_json, profiles, threads, repeats):
    """The seconds and the lowest voltage. `profiles` are steps x elements of load P and Q, and of sgen P."""
    net = pp.from_json_string(net_json)

    def work():
        data, _ = PandaPowerConverter().load_input_data(net, make_extra_info=False)
        # The converter makes three loads of each, and the first has the constant power.
        ids = {"sym_load": data["sym_load"]["id"][: len(net.load)], "sym_gen": data["sym_gen"]["id"]}
        update = {kind: initialize_array("update", kind, (len(profiles[0]), len(own))) for kind, own in ids.items()}
        for kind, own in ids.items():
            update[kind]["id"] = own
        update["sym_load"]["p_specified"], update["sym_load"]["q_specified"], update["sym_gen"]["p_specified"] = (
            1e6 * each for each in profiles
        )
        wanted = {"node": ["u_pu"], "line": ["loading"], "transformer": ["loading"]}
        results = PowerGridModel(data).calculate_power_flow(
            update_data=update, threading=threads if threads > 1 else -1, output_component_types=wanted
        )
        return float(np.min(results["node"]["u_pu"]))

    lowest_pu, seconds = timed(work, repeats)
    return seconds, lowest_pu
