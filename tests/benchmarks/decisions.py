"""Days of RTS-GMLC committed in AC: cold, with a slightly changed load, from an earlier schedule, and with a bound.

It needs the folder of that data set in `RTS_GMLC`. Arguments pick the parts: `intact`, `outages` and `bound`.
"""

import os
import runpy
import sys
import time
from pathlib import Path

import pandapower.networks as pn

import gridstudy as gs
from tests.benchmarks.common import hush, print_row

DAY = "2020-01-27"
# The two spurs, and the three cables whose reactors would be left alone at their buses.
LEFT_OUT = ("B11", "C11", "A10", "B10", "C10")


def secured(date, more_load=0.0, has_outages=False, **options):
    script = Path(__file__).parents[2] / "examples" / "rts_gmlc_week.py"
    day = runpy.run_path(str(script))["build_study"](Path(os.environ["RTS_GMLC"]), date, 1)
    net, profiles, features = day.net, dict(day.profiles), list(day.features)
    profiles["load", "p_mw"] = profiles["load", "p_mw"] * (1 + more_load)
    if has_outages:
        net.bus["min_vm_nminus1_pu"], net.bus["max_vm_nminus1_pu"] = 0.9, 1.1
        outages = [("line", index) for index, name in net.line.name.items() if name not in LEFT_OUT]
        features.append(gs.Contingencies([*outages, *(("trafo", i) for i in net.trafo.index)], emergency_factor=1.2))
        options |= {"enforce_q_lims": False, "enforce_p_lims": False}
    began = time.process_time()
    schedule = gs.secure(gs.Study(net, profiles, features), commit=True, **options)
    figures = schedule.cost, len(schedule.unsecured), 100 * schedule.gap, time.process_time() - began
    print_row(date, has_outages, f"{more_load:g}", "start" in options, *figures)
    return schedule


def changed_loads(has_outages):
    cold = secured(DAY, 0, has_outages)
    secured(DAY, 2e-3, has_outages, start=cold)
    for more_load in (1e-7, 1e-4, 1e-3):
        secured(DAY, more_load, has_outages)


if __name__ == "__main__":
    hush()
    parts = {
        "intact": lambda: changed_loads(False),
        "outages": lambda: changed_loads(True),
        "bound": lambda: [secured(date, bound=True) for date in (DAY, "2020-04-15", "2020-07-06")],
    }
    if "RTS_GMLC" not in os.environ:
        print("Set RTS_GMLC to the folder of that data set to run this benchmark.")
        sys.exit()
    gs.secure(pn.case9())
    print_row("Day", "Outages", "More load", "From a start", "Cost", "Unsecured", "Gap, %", "Processor s")
    for name in sys.argv[1:] or parts:
        parts[name]()
