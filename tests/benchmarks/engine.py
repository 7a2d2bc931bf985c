"""The AC engine beside lightsim2grid, power-grid-model and a loop of pandapower, from the net to voltages and loadings.

Arguments pick parts: `lightsim`, `large`, `feeder`, `options`, `limits`, `memory`.
`feeder` needs `python3.12` on the path.
"""

import os
import sys
from itertools import product

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import simbench

import gridstudy as gs
from tests.benchmarks.common import hush, in_fresh_processes, peak_mb, print_row, timed
from tests.benchmarks.peers import Peer
from tests.benchmarks.verification import WEEK, YEAR, hourly_scaling, loop_beside, scaled_study

# As in lightsim2grid, where units give any power after an outage.
UNLIMITED = {"enforce_q_lims": False, "enforce_p_lims": False}
WORK = {
    "lightsim": [
        ("outages", "case1354pegase", 1),
        ("outages", "case2869pegase", 1),
        ("outages", "case118", 24),
        ("series", "case1354pegase", YEAR),
    ],
    "large": [("outages", "case9241pegase", 1), ("series", "case9241pegase", 720)],
}


def checked(make_study, threads, repeats=3, **options):
    """The check and its seconds, with the study's own making."""
    os.environ["NUMBA_NUM_THREADS"] = str(threads)

    def work():
        check = gs.verify(make_study(), **options)
        return check, [
            check[key] for key in (("bus", "vm_pu"), ("line", "loading_percent"), ("trafo", "loading_percent"))
        ]

    (check, _), seconds = timed(work, repeats)
    return check, seconds


def beside_lightsim(part):
    peer = Peer.install("lightsim2grid", ["lightsim2grid", "pandapower"], same=["pandapower"])
    print_row(
        "Work", "Case", "Hours", "Threads", "Cases solved", "By the peer", "verify, s", "lightsim2grid, s", "Ratio"
    )
    for kind, case, hours in WORK[part]:
        net, scaling = getattr(pn, case)(), hourly_scaling(hours) if hours > 1 else np.ones(1)
        for threads in (1, 2):
            repeats, outages = 1 if part == "large" else 3, "all" if kind == "outages" else None
            # On the largest net, every outage takes the peer several minutes.
            lines = {"lines": list(range(0, len(net.line), 8))} if outages and part == "large" else {}
            outages = {"line": lines["lines"]} if lines else outages
            check, seconds = checked(
                lambda net=net, scaling=scaling: scaled_study(net, scaling),
                threads,
                repeats,
                outages=outages,
                **UNLIMITED,
            )
            peer_s, peer_solved = peer.run(f"lightsim_peer.{kind}", case, scaling, threads, repeats, **lines)
            solved = check.outages.periods_solved.sum() if outages else check.converged.sum()
            print_row(kind, case, hours, threads, solved, peer_solved, seconds, peer_s, peer_s / seconds)


def feeder():
    requirements = ["power-grid-model", "power-grid-model-io", "pandapower"]
    peer = Peer.install("power-grid-model", requirements, same=["pandapower"], python="python3.12")
    net = simbench.get_simbench_net("1-MV-rural--2-sw")
    absolute = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    profiles = {key: absolute[key] for key in (("load", "p_mw"), ("load", "q_mvar"), ("sgen", "p_mw"))}
    # The peer's converter takes no storage.
    net.storage, net["profiles"], net.trafo["vector_group"] = net.storage.iloc[:0], None, "YNd"
    print_row("Steps", "Threads", "verify, s", "power-grid-model, s", "Ratio", "Lowest voltage, pu", "The peer's")
    for threads in (1, 2):
        check, seconds = checked(lambda: gs.Study(net, profiles, step_hours=0.25), threads)
        peer_s, lowest_pu = peer.run(
            "power_grid_model_peer.year", pp.to_json(net), [each.to_numpy() for each in profiles.values()], threads, 3
        )
        print_row(
            len(check.periods),
            threads,
            seconds,
            peer_s,
            peer_s / seconds,
            f"{check['bus', 'vm_pu'].min(axis=None):.4f}",
            f"{lowest_pu:.4f}",
        )


def options():
    print_row("Option", "Hours", "verify, s", "Loop, s", "Ratio", "Largest difference")
    net, scaling = pn.case118(), hourly_scaling(WEEK)
    net.gen["slack_weight"] = net.gen.p_mw / net.gen.p_mw.sum()
    for option in ("enforce_q_lims", "distributed_slack"):
        check, seconds = checked(lambda: scaled_study(net, scaling), 1, **{option: True})
        pp.runpp(net, **{option: True})
        loop_s, difference = loop_beside(check, lambda net, option=option: pp.runpp(net, **{option: True}))
        print_row(option, WEEK, seconds, loop_s, loop_s / seconds, f"{difference:.0e}")


def limits():
    print_row("Case", "Threads", "With the units' limits, s", "Without, s", "Ratio")
    for case, threads in product(("case1354pegase", "case2869pegase"), (1, 2)):
        study = gs.Study(getattr(pn, case)())
        with_s, without_s = (
            checked(lambda s=study: s, threads, 5, outages="all", **each)[1] for each in ({}, UNLIMITED)
        )
        print_row(case, threads, with_s, without_s, with_s / without_s)


def day_of_outages(threads):
    hush()
    net, scaling = pn.case1354pegase(), hourly_scaling(24)
    check, seconds = checked(lambda: scaled_study(net, scaling), threads, 1, outages="all")
    return check.outages.periods_solved.sum(), len(check.violations), seconds, peak_mb()


def memory():
    print_row("Cases solved", "Violations", "verify, s", "Peak memory, MB")
    print_row(*in_fresh_processes(day_of_outages, [2])[0])


PARTS = {
    **{part: lambda part=part: beside_lightsim(part) for part in WORK},
    "feeder": feeder,
    "options": options,
    "limits": limits,
    "memory": memory,
}

if __name__ == "__main__":
    hush()
    gs.verify(pn.case9(), outages="all")  # compiles
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
