"""pandapower's AC power flow, with a second start for a net whose star points lead the first one astray.

pandapower starts a star point like its hv bus, whatever the taps. Where that leaves a voltage across a winding of
almost no impedance, Newton's method heads for a star point at 0 pu.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.auxiliary import LoadflowNotConverged
from pandapower.pypower.idx_brch import BR_R, BR_X, TAP

from gridstudy.flow.engine.starts import COLLAPSED_PU
from gridstudy.flow.options import START_OPTIONS

# The tables from whose results pandapower starts its buses, the open ends of branches, and its inner nodes.
STARTED = ("bus", "line", "trafo", "trafo3w", "xward")


def run_ac(net: Any, options: dict[str, Any]) -> None:
    """`options` are those of `pp.runpp`. A start that they give is kept to."""
    if not len(net.trafo3w) or options.get("init", "auto") != "auto" or START_OPTIONS & options.keys():
        pp.runpp(net, **options)
        return
    # pandapower adds two gens for each dcline, and leaves them there when it fails.
    gens = net.gen.copy()
    with suppress(LoadflowNotConverged):
        pp.runpp(net, **options)
        if not (net.res_trafo3w.vm_internal_pu < COLLAPSED_PU).any():
            return
    net["gen"] = gens
    for element in STARTED:
        results = net[f"res_{element}"]
        results[results.filter(like="vm_").columns] = 1.0
    net.res_trafo3w["vm_internal_pu"] = _star_pu(net)
    pp.runpp(net, init_vm_pu="results", **options)


def _star_pu(net: Any) -> np.ndarray:
    """By trafo3w, while its buses are at 1 pu. It is taken from the arrays of the last power flow."""
    first, stop = net._pd2ppc_lookups["branch"]["trafo3w"]
    windings = net._ppc["branch"][first:stop].real.reshape(3, len(net.trafo3w), -1)
    # The hv winding leads to the star point, and the others away from it.
    behind_ratio_pu = windings[..., TAP] ** np.array([[-1], [1], [1]])
    return np.average(behind_ratio_pu, axis=0, weights=1 / np.hypot(windings[..., BR_R], windings[..., BR_X]))
