"""SimBench's `1-MV-rural--2-sw`: a week under controllers beside `run_timeseries`, and a year of `redispatch`.

Arguments pick the parts: `week` and `year`.
"""

import sys

import numpy as np
from pandapower import control
from pandapower.control.controller.DERController import DERController, QModelQVCurve
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import gridstudy as gs
from tests.benchmarks.common import hush, in_fresh_processes, peak_mb, print_row, timed

GRID, WEEK = "simbench:1-MV-rural--2-sw", slice(19_776, 19_776 + 672)


def discrete(net, profiles=None):
    for index in net.trafo.index:
        control.DiscreteTapControl(net, int(index), 1.0, 1.02)


def continuous(net, profiles):
    for index in net.trafo.index:
        control.ContinuousTapControl(net, int(index), 1.01)


def with_curves(net, profiles):
    discrete(net)
    curve = QModelQVCurve({"vm_points_pu": [0.93, 0.97, 1.02, 1.06], "q_points_pu": [0.3, 0, 0, -0.3]})
    source = DFData(profiles.pop(("sgen", "p_mw")))
    DERController(net, net.sgen.index, q_model=curve, data_source=source, p_profile=list(net.sgen.index))


def week():
    """The grid's voltage swings by 2 % each day, so that the taps have work. Compiling is left out on both sides."""
    hush()
    year = gs.load_study(GRID)
    print_row("Controllers", "Tap steps", "Most apart: taps", "Voltages, pu", "verify, s", "run_timeseries, s", "Ratio")
    for add in (discrete, continuous, with_curves):
        net, profiles = year.net, {key: table.iloc[WEEK].reset_index(drop=True) for key, table in year.profiles.items()}
        profiles = {key: table for key, table in profiles.items() if not key[1].startswith(("min_", "max_"))}
        profiles["ext_grid", "vm_pu"] = (
            profiles["load", "p_mw"][[0]] * 0 + 1.025 + 0.02 * np.sin(np.arange(672) / 15)[:, None]
        )
        net.sgen["max_p_mw"] = np.nan
        add(net, profiles)
        study = gs.Study(net, profiles, step_hours=0.25)
        gs.verify(study, run_control=True)
        check, seconds = timed(lambda study=study: gs.verify(study, run_control=True))
        for (element, column), table in profiles.items():
            control.ConstControl(net, element, column, table.columns, table.columns, DFData(table))
        steps, keys = range(672), [("res_bus", "vm_pu"), ("res_line", "loading_percent"), ("trafo", "tap_pos")]
        spare = gs.Study(net).net
        OutputWriter(spare, range(2), output_path=None, log_variables=list(keys))
        run_timeseries(spare, range(2), verbose=False)
        writer = OutputWriter(net, steps, output_path=None, log_variables=keys)
        _, peer_seconds = timed(lambda net=net, steps=steps: run_timeseries(net, steps, verbose=False))
        taps, vm_pu = (writer.output[name].to_numpy(float) for name in ("trafo.tap_pos", "res_bus.vm_pu"))
        apart = (
            f"{np.abs(check[key].to_numpy() - own).max():.1e}"
            for key, own in ((("trafo", "tap_pos"), taps), (("bus", "vm_pu"), vm_pu))
        )
        print_row(
            add.__name__, np.abs(np.diff(taps[:, 0])).sum(), *apart, seconds, peer_seconds, peer_seconds / seconds
        )


def redispatched(taps):
    study = gs.load_study(GRID)
    net = study.net
    net.trafo["controllable"] = taps == "free"
    if taps == "controller":
        discrete(net)
    study = gs.Study(net, study.profiles)
    schedule, seconds = timed(lambda: gs.redispatch(study, run_control=taps == "controller"))
    steps = np.abs(np.diff(schedule["trafo", "tap_pos"][0], prepend=0)).sum()
    return schedule.totals["redispatch_mwh"], schedule.curtailment.period.nunique(), steps, seconds, peak_mb()


def year():
    print_row("Taps", "Curtailed, MWh", "In periods", "Steps", "s", "Peak memory, MB")
    for taps in ("free", "controller", "fixed"):
        (row,) = in_fresh_processes(redispatched, [taps])
        print_row(taps, *row)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["week", "year"]:
        {"week": week, "year": year}[name]()
