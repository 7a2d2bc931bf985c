"""Small nets with zero-sequence data."""

import numpy as np
import pandapower as pp

from tests.nets import empty

PHASE_KV = 0.4 / np.sqrt(3)
R1_OHM, R0_OHM = 0.16, 0.64
GRID = {"s_sc_max_mva": 100, "rx_max": 0.1, "x0x_max": 1, "r0x0_max": 0.1}
CABLE = {
    **{"length_km": 0.2, "r_ohm_per_km": 0.2, "x_ohm_per_km": 0.08, "c_nf_per_km": 260, "max_i_ka": 0.27},
    **{"r0_ohm_per_km": 0.8, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 100},
}


def resistive(**phase_powers):
    """A stiff source, a line that is all but a resistance, and one asymmetric load."""
    net = empty()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0, **GRID | {"s_sc_max_mva": 1e6})
    zero = {"r0_ohm_per_km": R0_OHM, "x0_ohm_per_km": 0, "c0_nf_per_km": 0}
    pp.create_line_from_parameters(net, 0, 1, 1, R1_OHM, 1e-6, 0, 0.2, **zero)
    pp.create_asymmetric_load(net, 1, **phase_powers)
    return net


def feeder():
    """A transformer, two cables and a balanced load."""
    net = empty()
    pp.create_buses(net, 4, [20, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0, **GRID)
    zero = {"vk0_percent": 4, "vkr0_percent": 1.2, "mag0_percent": 100, "mag0_rx": 0, "si0_hv_partial": 0.9}
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -2, "tap_max": 2, "tap_pos": 0, "tap_step_percent": 2.5}
    pp.create_transformer_from_parameters(
        net, 0, 1, 0.25, 20, 0.4, 1.2, 4, 0.6, 0.3, 150, tap_changer_type="Ratio", vector_group="Dyn", **zero, **tap
    )
    for bus in (1, 2):
        pp.create_line_from_parameters(net, bus, bus + 1, **CABLE)
    pp.create_load(net, 3, 0.03, 0.01)
    return net
