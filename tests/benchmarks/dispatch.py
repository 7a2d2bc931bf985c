"""A day of dispatch with ramps beside PyPSA, both on HiGHS, from the pandapower net to the results."""

import gridstudy as gs
from tests.benchmarks.common import hush, pglib_day, print_row, timed
from tests.benchmarks.pypsa_peer import solve_pypsa


def ours(net, profiles):
    return timed(lambda: gs.dispatch(gs.Study(net, profiles)).cost, repeats=3)


def compare(case):
    net, profiles = pglib_day(case)
    cost, seconds = ours(net, profiles)
    # PyPSA 1.2's optimisation leaves phase shifts out, so the two meet on the net without them.
    net.trafo.shift_degree = 0.0
    cost, plain_seconds = ours(net, profiles)
    peer_cost, peer_seconds = timed(lambda: solve_pypsa(net, profiles["load", "scaling"]))
    assert abs(cost - peer_cost) <= 1e-6 * cost, (cost, peer_cost)
    print_row(case, cost, plain_seconds, peer_seconds, peer_seconds / plain_seconds)
    return seconds


def main():
    hush()
    # Imports and caches are paid for here, on both sides.
    net, profiles = pglib_day("14_ieee")
    solve_pypsa(net, profiles["load", "scaling"])
    print_row("Case", "Cost", "gridstudy, s", "PyPSA, s", "Ratio")
    seconds = {case: compare(case) for case in ("118_ieee", "1354_pegase", "2869_pegase")}
    _, quadratic_seconds = ours(*pglib_day("2000_goc"))
    print(f"2000_goc: {quadratic_seconds:.2f} s, {quadratic_seconds / seconds['2869_pegase']:.2f} of 2869_pegase")


if __name__ == "__main__":
    main()
