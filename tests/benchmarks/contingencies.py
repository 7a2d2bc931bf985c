"""A day of N-1 dispatch with ramps beside PyPSA's security-constrained optimisation, both on HiGHS.

Both sides may shed load.
"""

import gridstudy as gs
from tests.benchmarks.common import hush, pglib_day, plain_day, print_row, timed, whole_net_outages
from tests.benchmarks.peers import Peer

SHEDDING_COST_PER_MWH = 1000.0


def ours(net, profiles):
    """The cost, the seconds, and the same problem for the peer."""
    outages = whole_net_outages(net)
    features = [gs.Contingencies(outages), gs.LoadShedding(SHEDDING_COST_PER_MWH)]
    schedule, seconds = timed(lambda: gs.dispatch(gs.Study(net, profiles, features)), repeats=3)
    day = plain_day(net, profiles) | {"shedding_cost": SHEDDING_COST_PER_MWH, "outages": outages}
    return schedule.cost, seconds, day


def compare(pypsa, case, warm_up):
    cost, seconds, day = ours(*pglib_day(case))
    peer_cost, peer_seconds = pypsa.run("pypsa_peer.secure_dispatch", day, warm_up)
    assert abs(cost - peer_cost) <= 1e-6 * peer_cost, (cost, peer_cost)
    print_row(case, len(day["outages"]), cost, seconds, peer_seconds, peer_seconds / seconds)


def main():
    hush()
    pypsa = Peer.install("pypsa", ["pypsa"], same=["highspy"])
    # Imports and caches are paid for on this case, on both sides.
    _, _, warm_up = ours(*pglib_day("14_ieee"))
    print_row("Case", "Outages", "Cost", "gridstudy, s", "PyPSA, s", "Ratio")
    compare(pypsa, "118_ieee", warm_up)


if __name__ == "__main__":
    main()
