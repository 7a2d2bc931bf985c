"""`secure` against outages: beside Ipopt on the full problem, and at scale.

Arguments pick the parts: `ipopt`, `large`, and `day`, which needs the folder of RTS-GMLC in `RTS_GMLC`.
"""

import os
import runpy
import sys
from pathlib import Path

import numpy as np

import gridstudy as gs
from tests.benchmarks.common import hush, in_fresh_processes, peak_mb, print_row, timed
from tests.benchmarks.peers import Peer
from tests.repair.pglib import as_in_textbooks, branch_rows, read_case, secure_study

CASES = (
    *(("5_pjm", 1.2), ("14_ieee", 1.3), ("24_ieee_rts", 1.2), ("39_epri", 1.4), ("39_epri", 1.0), ("57_ieee", 1.2)),
    *(("60_c", 1.2), ("73_ieee_rts", 1.2), ("73_ieee_rts", 1.0), ("73_ieee_rts__api", 1.3), ("118_ieee", 1.3)),
)


def warm_up():
    hush()
    gs.secure(secure_study("5_pjm", 1.2))


def ipopt():
    """Ipopt is told which outages to leave out. Our time includes finding those, and the study without outages."""
    peer, small = Peer.install("casadi", ["casadi"]), read_case("5_pjm")
    warm_up()
    print_row("Case", "Factor", "Unsecured", "Cost", "Above Ipopt", "s", "Ipopt, s", "Ratio")
    for case, factor in CASES:
        study = as_in_textbooks(secure_study(case, factor))
        schedule, seconds = timed(lambda study=study: gs.secure(study))
        table, unsecured = gs.verify(schedule, outages=study.features[0]).outages, set(schedule.unsecured.outage)
        rows = [
            row for name, row in branch_rows(case, study.net).items() if name in table.index and name not in unsecured
        ]
        cost, peer_seconds = peer.run(
            "ipopt_peer.secure_optimum", read_case(case), rows, factor, (0.9, 1.1), warm_up=small
        )
        above = "not solved" if np.isnan(cost) else f"{schedule.cost / cost - 1:+.4%}"
        print_row(case, factor, len(unsecured), schedule.cost, above, seconds, peer_seconds, peer_seconds / seconds)


def measured(make, *arguments):
    warm_up()
    schedule, seconds = timed(make(*arguments))
    cases = len(schedule.unsecured.groupby(["period", "outage"]))
    return (
        schedule.cost,
        schedule.totals["cost_of_outages"],
        schedule.unsecured.outage.nunique(),
        cases,
        seconds,
        peak_mb(),
    )


def one_period(factor):
    study = secure_study("1354_pegase", factor)
    return lambda: gs.secure(study)


def committed_day(date, factor):
    script = Path(__file__).parents[2] / "examples" / "rts_gmlc_week.py"
    day = runpy.run_path(str(script))["build_study"](Path(os.environ["RTS_GMLC"]), date, 1)
    net = day.net
    net.bus["min_vm_nminus1_pu"], net.bus["max_vm_nminus1_pu"] = 0.9, 1.1
    outages = [(element, index) for element in ("line", "trafo", "gen", "sgen") for index in net[element].index]
    study = gs.Study(net, day.profiles, [*day.features, gs.Contingencies(outages, factor)])
    return lambda: gs.secure(gs.commit(study, gap=0.005))


def at_scale(make, settings):
    print_row("Setting", "Cost", "Of outages", "Unsecured", "In pairs with a period", "s", "Peak memory, MB")
    for each in settings:
        (row,) = in_fresh_processes(measured, [make], *([argument] for argument in each))
        print_row(", ".join(map(str, each)), *row)


def large():
    at_scale(one_period, [(1.2,)])


def day():
    at_scale(committed_day, [("2020-07-06", 1.3), ("2020-01-27", 1.2)])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ipopt, large, day)}
    for name in sys.argv[1:] or [name for name in parts if name != "day" or "RTS_GMLC" in os.environ]:
        parts[name]()
