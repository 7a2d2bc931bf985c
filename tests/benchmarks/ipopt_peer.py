"""The AC optimal power flow of a MATPOWER case in polar form, by Ipopt through CasADi, from a flat start."""

import casadi as ca
import numpy as np

from tests.benchmarks.common import timed

MOST_SECONDS = 40.0


def optimum(case, scalings, warm_up):
    """The cost at each scaling of the load, NaN where Ipopt fails, and the seconds. One model serves them all."""
    _solve(warm_up, [1.0])
    return timed(lambda: _solve(case, scalings))


def secure_optimum(case, outages, emergency_factor, band_pu, warm_up, most_seconds=600.0):
    """The cost with a whole network for each branch in `outages`, NaN where Ipopt fails, and the seconds.

    After an outage the set points hold, reactive power is unlimited, and the slack takes the change in losses.
    """
    _solve(warm_up, [1.0])
    (cost,), seconds = timed(lambda: _solve(case, [1.0], outages, emergency_factor, band_pu, most_seconds))
    return cost, seconds


def _solve(case, scalings, outages=(), emergency_factor=1.0, band_pu=(0.9, 1.1), most_seconds=MOST_SECONDS):
    base, bus, gen, branch = (case[name] for name in ("base_mva", "bus", "gen", "branch"))
    count, scaling = len(bus["pd"]), ca.SX.sym("scaling")
    variables, rows, room = [], [], np.where(bus["type"] == 3, 0, np.inf)

    def variable(low, high, start):
        variables.append((ca.SX.sym("x", len(low)), low, high, np.full(len(low), start)))
        return variables[-1][0]

    def constrain(values, low, high):
        rows.append((values, *np.broadcast_arrays(low, high, np.zeros(values.shape[0]))[:2]))

    def at_buses(buses, values):
        return ca.mtimes(ca.DM(ca.Sparsity.triplet(count, len(buses), list(buses), list(range(len(buses)))), 1), values)

    def network(va, vm, own, factor):
        """What is left over at each bus."""
        first, second, rated = own["from_bus"].tolist(), own["to_bus"].tolist(), np.flatnonzero(own["rate_a"] > 0)
        angle = va[first] - va[second]
        cos, sin = vm[first] * vm[second] * ca.cos(angle), vm[first] * vm[second] * ca.sin(angle)
        p_left, q_left = p_fed - vm**2 * bus["gs"] / base, q_fed + vm**2 * bus["bs"] / base
        for buses, self_y, mutual, sign in ((first, own["yff"], own["yft"], 1), (second, own["ytt"], own["ytf"], -1)):
            p_in = vm[buses] ** 2 * self_y.real + cos * mutual.real + sin * (sign * mutual.imag)
            q_in = -(vm[buses] ** 2) * self_y.imag - cos * mutual.imag + sin * (sign * mutual.real)
            p_left, q_left = p_left - at_buses(buses, p_in), q_left - at_buses(buses, q_in)
            constrain((p_in**2 + q_in**2)[rated.tolist()], -np.inf, (factor * own["rate_a"][rated] / base) ** 2)
        return p_left, q_left, angle

    va, vm = variable(-room, room, 0.0), variable(bus["vmin"], bus["vmax"], 1.0)
    p, q = (variable(gen[f"{power}min"] / base, gen[f"{power}max"] / base, 0.0) for power in "pq")
    # A negative load is generation, which does not follow the curve.
    scaled = 1 + (scaling - 1) * ca.DM(1.0 * (bus["pd"] >= 0))
    p_fed, q_fed = (
        at_buses(gen["bus"].tolist(), own) - scaled * bus[load] / base for own, load in ((p, "pd"), (q, "qd"))
    )
    p_left, q_left, angle = network(va, vm, branch, 1.0)
    constrain(ca.vertcat(p_left, q_left), 0, 0)
    constrain(angle, np.radians(branch["angmin"]), np.radians(branch["angmax"]))

    free = np.flatnonzero((bus["type"] == 1) | ~np.isin(np.arange(count), gen["bus"])).tolist()
    for outage in outages:
        vm_after = ca.SX(vm)
        vm_after[free] = variable(np.full(len(free), band_pu[0]), np.full(len(free), band_pu[1]), 1.0)
        left = {name: np.delete(values, outage) for name, values in branch.items()}
        p_left, q_left, _ = network(variable(-room, room, 0.0), vm_after, left, emergency_factor)
        constrain(ca.vertcat(p_left[np.flatnonzero(room).tolist()], q_left[free]), 0, 0)

    (x, *of_variables), (g, *of_rows) = zip(*variables, strict=True), zip(*rows, strict=True)
    given = dict(zip(("lbx", "ubx", "x0", "lbg", "ubg"), map(np.concatenate, of_variables + of_rows), strict=True))
    cost = ca.sum1((p * base) ** 2 * gen["c2"] + p * base * gen["c1"]) + gen["c0"].sum()
    problem = {"x": ca.vertcat(*x), "p": scaling, "f": cost, "g": ca.vertcat(*g)}
    options = {"print_level": 0, "sb": "yes", "tol": 1e-6, "max_wall_time": most_seconds}
    solver, costs = ca.nlpsol("opf", "ipopt", problem, {"print_time": False, "ipopt": options}), []
    for each in scalings:
        found = solver(p=each, **given)
        costs.append(float(found["f"]) if solver.stats()["success"] else np.nan)
    return costs
