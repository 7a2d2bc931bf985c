"""A day of N-1 dispatch with ramps beside PyPSA's security-constrained optimisation, both on HiGHS.

Both sides may shed load.
"""

import pandas as pd

import gridstudy as gs
from tests.benchmarks.common import hush, pglib_day, print_row, timed
from tests.benchmarks.pypsa_peer import SOLVER_OPTIONS, build_pypsa

SHEDDING_COST_PER_MWH = 1000.0
COMPONENTS = {"line": "Line", "impedance": "Line", "trafo": "Transformer"}


def peer(net, load_scaling, outages):
    network = build_pypsa(net, load_scaling, SHEDDING_COST_PER_MWH)
    _, condition = network.optimize.optimize_security_constrained(branch_outages=outages, **SOLVER_OPTIONS)
    assert condition == "optimal", condition
    return network.objective


def compare(case):
    net, profiles = pglib_day(case)
    features = [gs.Contingencies(), gs.LoadShedding(SHEDDING_COST_PER_MWH)]
    schedule, seconds = timed(lambda: gs.dispatch(gs.Study(net, profiles, features)), repeats=3)
    # PyPSA has to be told which outages leave the net whole.
    outages = pd.MultiIndex.from_tuples(
        (component, f"{element}{index}")
        for element, component in COMPONENTS.items()
        for index in net[element].index[~schedule[element, "islanding"].any()]
    )
    peer_cost, peer_seconds = timed(lambda: peer(net, profiles["load", "scaling"], outages))
    assert abs(schedule.cost - peer_cost) <= 1e-6 * peer_cost, (schedule.cost, peer_cost)
    return case, len(outages), schedule.cost, seconds, peer_seconds, peer_seconds / seconds


def main():
    hush()
    # Imports and caches are paid for here, on both sides.
    compare("14_ieee")
    print_row("Case", "Outages", "Cost", "gridstudy, s", "PyPSA, s", "Ratio")
    print_row(*compare("118_ieee"))


if __name__ == "__main__":
    main()
