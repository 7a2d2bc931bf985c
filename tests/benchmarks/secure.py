"""`secure` beside `pp.runopp` and Ipopt, and against PGLib-OPF's published optima.

Arguments pick the parts: `runopp`, `pglib`, `day`, `tenfold`.
"""

import copy
import sys
from importlib.util import find_spec

import numpy as np
import pandapower as pp

import gridstudy as gs
from tests.benchmarks.common import (
    GENERATORS,
    RAMP_SHARE_PER_H,
    daily_curve,
    hush,
    in_fresh_processes,
    peak_mb,
    pglib_day,
    print_row,
    timed,
)
from tests.benchmarks.peers import Peer
from tests.repair.pglib import BUSES, PUBLISHED, broken_limits, path_of, read_case

STARTS = ("flat", "pf")
RAMP_TOLERANCE_MW = 0.01
MOST_BUSES, TIMED_FROM_BUSES = 3000, 500


def bundled_day(name):
    """A bundled study. Units without ramps of their own get some."""
    study = gs.load_study(name)
    net = study.net
    for element in GENERATORS:
        if "ramp_up_mw_per_h" not in net[element] and len(net[element]):
            ramp_mw = RAMP_SHARE_PER_H * net[element].max_p_mw
            net[element]["ramp_up_mw_per_h"] = net[element]["ramp_down_mw_per_h"] = ramp_mw
    return gs.Study(net, study.profiles)


def hourly_opf(net, scaling, start):
    """Hours x units of output, NaN where the OPF fails. One net serves all hours, and a failure gets no retry."""
    output_mw = np.full((len(scaling), sum(len(net[element]) for element in GENERATORS)), np.nan)
    for hour, factors in enumerate(scaling.to_numpy()):
        net.load["scaling"] = factors
        try:
            pp.runopp(net, init=start, numba=find_spec("numba") is not None)
        except (pp.OPFNotConverged, pp.LoadflowNotConverged):
            continue
        output_mw[hour] = np.concatenate([net[f"res_{element}"].p_mw for element in GENERATORS])
    return output_mw


def hourly_cost(net, output_mw):
    """Both sides are priced here, on the same curves."""
    units = [(element, index) for element in GENERATORS for index in net[element].index]
    cost = np.zeros(len(output_mw))
    for row in net.poly_cost.itertuples():
        p_mw = output_mw[:, units.index((row.et, row.element))]
        cost += row.cp0_eur + row.cp1_eur_per_mw * p_mw + row.cp2_eur_per_mw2 * p_mw**2
    for row in net.pwl_cost.itertuples():
        starts, _, slopes = np.transpose(row.points)
        p_mw = output_mw[:, units.index((row.et, row.element))]
        cost += slopes[0] * p_mw + np.maximum(p_mw[:, None] - starts[1:], 0) @ np.diff(slopes)
    return cost


def ramp_violations(net, output_mw):
    up_mw, down_mw = (
        np.concatenate([net[element].get(f"ramp_{way}_mw_per_h", []) for element in GENERATORS])
        for way in ("up", "down")
    )
    rise_mw = np.diff(output_mw, axis=0)
    return int(((rise_mw > up_mw + RAMP_TOLERANCE_MW) | (-rise_mw > down_mw + RAMP_TOLERANCE_MW)).sum())


def net_for_opf(net):
    """pandapower's OPF takes one cost row for a unit. A constant term moves no optimum, so it is the one to go."""
    net = copy.deepcopy(net)
    if len(net.pwl_cost):
        assert not net.poly_cost[["cp1_eur_per_mw", "cp2_eur_per_mw2"]].any(axis=None)
        net.poly_cost = net.poly_cost.iloc[:0]
    return net


def compare(name):
    study = bundled_day(name)
    net, scaling = study.net, study.profiles["load", "scaling"]
    schedule, seconds = timed(lambda: gs.secure(gs.dispatch(gs.Study(net, {("load", "scaling"): scaling}))))
    ours_mw = np.hstack([schedule[element, "p_mw"] for element in GENERATORS])
    our_cost = hourly_cost(net, ours_mw)
    assert np.isclose(our_cost.sum(), schedule.costs["generation"])
    print_row(name, "secure", len(scaling), our_cost.sum(), "", ramp_violations(net, ours_mw), seconds)
    for start in STARTS:
        peer = net_for_opf(net)
        output_mw, seconds = timed(lambda peer=peer, start=start: hourly_opf(peer, scaling, start))
        solved = ~np.isnan(output_mw).any(axis=1)
        costs = hourly_cost(net, output_mw)[solved].sum(), our_cost[solved].sum()
        print_row(name, f"runopp, {start}", solved.sum(), *costs, ramp_violations(net, output_mw), seconds)


def runopp():
    # Imports and caches are paid for here, on both sides.
    net = bundled_day("ieee30").net
    gs.secure(net)
    pp.runopp(net, numba=find_spec("numba") is not None)
    print_row("Day", "Method", "Hours solved", "Cost", "secure in those hours", "Ramp violations", "s")
    for name in ("ieee30", "ieee118", "rts24"):
        compare(name)


def pglib():
    """Our time is from the file, and includes the DC dispatch and the verification. Ipopt's is from arrays."""
    ipopt, small, errors, ratios = Peer.install("casadi", ["casadi"]), read_case("5_pjm"), {}, []
    gs.secure(gs.load_study(path_of("5_pjm")))
    print_row("Case", "Above the published cost", "Broken limits", "s", "Ipopt: above", "s", "Ratio")
    for case in (case for case, count in BUSES.items() if count <= MOST_BUSES):
        schedule, seconds = timed(lambda case=case: gs.secure(gs.load_study(path_of(case))))
        errors[case] = schedule.cost / PUBLISHED[case] - 1
        row = [case, f"{errors[case]:+.4%}", ", ".join(broken_limits(case, schedule)) or "none", seconds]
        if BUSES[case] >= TIMED_FROM_BUSES:
            (cost,), peer_seconds = ipopt.run("ipopt_peer.optimum", read_case(case), [1.0], warm_up=small)
            if np.isnan(cost):
                row += ["not solved", peer_seconds]
            else:
                ratios.append(peer_seconds / seconds)
                row += [f"{cost / PUBLISHED[case] - 1:+.4%}", peer_seconds, ratios[-1]]
        print_row(*row)
    print(f"\n{len(errors)} cases, at most {max(map(abs, errors.values())):.4%} from the published cost.")
    mean = np.exp(np.log(ratios).mean())
    print(f"Over the {len(ratios)} that Ipopt solves: geometric mean {mean:.2f}, least {min(ratios):.2f}.")


def day_scalings():
    return 0.3 + 0.7 * daily_curve().to_numpy()


def secure_days(case, count):
    """The cost, the seconds and the peak memory."""
    hush()
    gs.secure(gs.Study(pglib_day("5_pjm")[0], {("load", "scaling"): [0.9, 1.0]}))
    net, profiles = pglib_day(case)[0], {("load", "scaling"): np.tile(day_scalings(), count).tolist()}
    schedule, seconds = timed(lambda: gs.secure(gs.Study(net, profiles)))
    return schedule.cost, seconds, peak_mb()


def day(case="1354_pegase"):
    """Ipopt knows no ramps, and solves hour by hour."""
    ipopt, arrays, small = Peer.install("casadi", ["casadi"]), read_case(case), read_case("5_pjm")
    ((cost, seconds, memory_mb),) = in_fresh_processes(secure_days, [case], [1])
    print_row("Method", "Cost", "s", "Ratio", "Peak memory, MB")
    print_row("secure", cost, seconds, "", memory_mb)
    hours = [ipopt.run("ipopt_peer.optimum", arrays, [each], warm_up=small) for each in day_scalings().tolist()]
    costs, apart_seconds = sum(own[0] for own, _ in hours), sum(own for _, own in hours)
    print_row("Ipopt, a model for each hour", costs, apart_seconds, apart_seconds / seconds, "")
    costs, shared_seconds = ipopt.run("ipopt_peer.optimum", arrays, day_scalings().tolist(), warm_up=small)
    print_row("Ipopt, one model for all hours", sum(costs), shared_seconds, shared_seconds / seconds, "")


def tenfold():
    print_row("Case", "One day, s", "Ten days, s", "Ratio", "Peak memory, MB")
    for case in ("118_ieee", "500_goc", "1354_pegase"):
        (_, one, small_mb), (_, ten, large_mb) = in_fresh_processes(secure_days, [case] * 2, [1, 10])
        print_row(case, one, ten, ten / one, f"{small_mb:,.0f}, {large_mb:,.0f}")


if __name__ == "__main__":
    hush()
    parts = {part.__name__: part for part in (runopp, pglib, day, tenfold)}
    for name in sys.argv[1:] or parts:
        parts[name]()
