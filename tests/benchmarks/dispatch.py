"""A day of dispatch with ramps beside PyPSA, both on HiGHS, from the pandapower net's tables to the results.

Both sides keep the phase shifts.
"""

import gridstudy as gs
from tests.benchmarks.common import hush, pglib_day, plain_day, print_row, timed
from tests.benchmarks.peers import Peer


def ours(net, profiles):
    return timed(lambda: gs.dispatch(gs.Study(net, profiles)).cost, repeats=3)


def compare(pypsa, case, warm_up):
    day = pglib_day(case)
    cost, seconds = ours(*day)
    peer_cost, peer_seconds = pypsa.run("pypsa_peer.dispatch", plain_day(*day), plain_day(*warm_up))
    assert abs(cost - peer_cost) <= 1e-6 * cost, (cost, peer_cost)
    print_row(case, cost, seconds, peer_seconds, peer_seconds / seconds)
    return seconds


def main():
    hush()
    pypsa = Peer.install("pypsa", ["pypsa"], same=["highspy"])
    # Imports and caches are paid for on this case, on both sides.
    warm_up = pglib_day("14_ieee")
    ours(*warm_up)
    print_row("Case", "Cost", "gridstudy, s", "PyPSA, s", "Ratio")
    seconds = {case: compare(pypsa, case, warm_up) for case in ("118_ieee", "1354_pegase", "2869_pegase")}
    _, quadratic_seconds = ours(*pglib_day("2000_goc"))
    print(f"2000_goc: {quadratic_seconds:.2f} s, {quadratic_seconds / seconds['2869_pegase']:.2f} of 2869_pegase")


if __name__ == "__main__":
    main()
