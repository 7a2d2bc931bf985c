"""The AC optimal power flow of a MATPOWER case in polar form, by Ipopt through CasADi, from a flat start."""

import casadi as ca
import numpy as np

from tests.benchmarks.common import timed

MOST_SECONDS = 40.0


def optimum(case, scalings, warm_up):
    """The cost at each scaling of the load, NaN where Ipopt fails, and the seconds. One model serves them all."""
    _solve(warm_up, [1.0])
    return timed(lambda: _solve(case, scalings))


def _solve(case, scalings):
    base, bus, gen, branch = (case[name] for name in ("base_mva", "bus", "gen", "branch"))
    count, units = len(bus["pd"]), len(gen["bus"])
    va, vm, p, q = (ca.SX.sym(name, size) for name, size in (("va", count), ("vm", count), ("p", units), ("q", units)))
    scaling, first, second = ca.SX.sym("scaling"), branch["from_bus"].tolist(), branch["to_bus"].tolist()

    def at_buses(buses, values):
        return ca.mtimes(ca.DM(ca.Sparsity.triplet(count, len(buses), list(buses), list(range(len(buses)))), 1), values)

    # A negative load is generation, which does not follow the curve.
    scaled = 1 + (scaling - 1) * ca.DM(1.0 * (bus["pd"] >= 0))
    angle = va[first] - va[second]
    cos, sin = vm[first] * vm[second] * ca.cos(angle), vm[first] * vm[second] * ca.sin(angle)
    p_left = at_buses(gen["bus"].tolist(), p) - scaled * bus["pd"] / base - vm**2 * bus["gs"] / base
    q_left = at_buses(gen["bus"].tolist(), q) - scaled * bus["qd"] / base + vm**2 * bus["bs"] / base
    rated, squares = np.flatnonzero(branch["rate_a"] > 0).tolist(), []
    for buses, own, mutual, sign in (
        (first, branch["yff"], branch["yft"], 1),
        (second, branch["ytt"], branch["ytf"], -1),
    ):
        p_in = vm[buses] ** 2 * own.real + cos * mutual.real + sin * (sign * mutual.imag)
        q_in = -(vm[buses] ** 2) * own.imag - cos * mutual.imag + sin * (sign * mutual.real)
        p_left, q_left = p_left - at_buses(buses, p_in), q_left - at_buses(buses, q_in)
        squares.append((p_in**2 + q_in**2)[rated])

    cost = ca.sum1((p * base) ** 2 * gen["c2"] + p * base * gen["c1"]) + gen["c0"].sum()
    problem = {"x": ca.vertcat(va, vm, p, q), "p": scaling, "f": cost, "g": ca.vertcat(p_left, q_left, angle, *squares)}
    options = {"print_level": 0, "sb": "yes", "tol": 1e-6, "max_wall_time": MOST_SECONDS}
    solver = ca.nlpsol("opf", "ipopt", problem, {"print_time": False, "ipopt": options})
    room, rating = np.where(bus["type"] == 3, 0, np.inf), np.tile((branch["rate_a"][rated] / base) ** 2, 2)
    bounds = {
        "lbx": np.r_[-room, bus["vmin"], gen["pmin"] / base, gen["qmin"] / base],
        "ubx": np.r_[room, bus["vmax"], gen["pmax"] / base, gen["qmax"] / base],
        "lbg": np.r_[np.zeros(2 * count), np.radians(branch["angmin"]), np.full(len(rating), -np.inf)],
        "ubg": np.r_[np.zeros(2 * count), np.radians(branch["angmax"]), rating],
    }
    flat, costs = np.r_[np.zeros(count), np.ones(count), np.zeros(2 * units)], []
    for each in scalings:
        found = solver(x0=flat, p=each, **bounds)
        costs.append(float(found["f"]) if solver.stats()["success"] else np.nan)
    return costs
