"""The state after an outage by plain pandapower, with loops of our own for the units' limits. No gridstudy here."""

import copy

import networkx as nx
import numpy as np
import pandapower as pp
from scipy.optimize import brentq

UNITS = ("ext_grid", "gen", "sgen")
BRANCHES = ("line", "trafo", "trafo3w", "impedance")


def judged(intact, losses, flow="ac"):
    """The solved net, or None. `net.deficit` says whether the main part's units fall short."""
    net = copy.deepcopy(intact)
    net.user_pf_options = {}
    if flow == "ac":
        _plants_as_gens(net)
    for element, index in losses:
        net[element].at[index, "closed" if element == "switch" else "in_service"] = False
    parts = [
        part
        for part in map(sorted, nx.connected_components(pp.topology.create_nxgraph(net, include_dclines=False)))
        if len(_running(net, "ext_grid", part)) or len(_running(net, "gen", part))
    ]
    net.deficit = False
    parts.sort(key=lambda part: _rank(net, part), reverse=True)
    if not parts:
        return None
    parts = parts[:1] + [part for part in parts[1:] if _load_mw(net, part) > 0]
    while True:
        found = [_solved(net, parts, part, flow) for part in parts]
        failing = [part for part, own in zip(parts[1:], found[1:], strict=True) if own is None or own.deficit]
        if not failing:
            break
        parts = [part for part in parts if part not in failing]
    whole = found[0]
    for part, own in zip(parts[1:], found[1:], strict=True) if whole is not None else ():
        whole.res_bus.loc[part] = own.res_bus.loc[part]
        for element in (*BRANCHES, *UNITS):
            rows = own[element].index[own[element].filter(regex="bus$").isin(part).any(axis=1)]
            whole[f"res_{element}"].loc[rows] = own[f"res_{element}"].loc[rows]
    return whole


def _plants_as_gens(net):
    if "shares_q_mvar" not in net.sgen:
        return
    pp.runpp(net, numba=False)
    for index, unit in net.sgen[net.sgen.shares_q_mvar.eq(True) & net.sgen.in_service].iterrows():
        limits = unit[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]].to_dict()
        gen = pp.create_gen(net, unit.bus, unit.p_mw, net.res_bus.vm_pu[unit.bus], **limits)
        net.gen.loc[gen, "of_sgen"], net.sgen.loc[index, "in_service"] = index, False


def as_lost(net, losses):
    """For a net with plants: its sgens under the numbers that `judged` gives their gens."""
    plants = net.sgen.index[net.sgen.get("shares_q_mvar", net.sgen.bus < 0).eq(True) & net.sgen.in_service]
    gens = dict(zip(plants, max(net.gen.index, default=-1) + 1 + np.arange(len(plants)), strict=True))
    return [
        ("gen", gens[index]) if element == "sgen" and index in gens else (element, index) for element, index in losses
    ]


def _running(net, element, part):
    table = net[element].reindex(
        columns=[*net[element], *{"min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"} - {*net[element]}]
    )
    return table[table.in_service & table.bus.isin(part)]


def _load_mw(net, part):
    links = net.dcline[net.dcline.in_service & net.dcline.from_bus.isin(part)]
    return _running(net, "load", part).p_mw.sum() + links.p_mw.sum()


def _rank(net, part):
    grids = _running(net, "ext_grid", part)
    return grids.max_p_mw.isna().any(), _load_mw(net, part), len(grids) + _running(net, "gen", part).slack.sum()


def _solved(outaged, parts, part, flow):
    """One part by itself, with the ends of its DC lines as gens."""
    net, live = copy.deepcopy(outaged), [bus for each in parts for bus in each]
    for _, link in net.dcline[
        net.dcline.in_service & net.dcline.from_bus.isin(live) & net.dcline.to_bus.isin(live)
    ].iterrows():
        received_mw = link.p_mw * (1 - link.loss_percent / 100) - link.loss_mw
        for end, p_mw in (("from", -link.p_mw), ("to", received_mw)):
            limits = {f"{side}_q_mvar": link[f"{side}_q_{end}_mvar"] for side in ("min", "max")}
            pp.create_gen(net, link[f"{end}_bus"], p_mw, link[f"vm_{end}_pu"], name="converter", **limits)
    net.dcline = net.dcline.iloc[:0]
    net.bus.in_service = net.bus.index.isin(part)
    for element in BRANCHES:
        net[element].in_service &= net[element].filter(regex="bus$").isin(part).any(axis=1)
    for element in UNITS:
        net[element].in_service &= net[element].bus.isin(part)
    units = {element: _running(net, element, part) for element in UNITS}
    units["gen"] = gens = units["gen"][units["gen"].name != "converter"]
    units["sgen"] = units["sgen"][units["sgen"].get("controllable", units["sgen"].bus < 0).eq(True)]
    if len(units["ext_grid"]):
        slack = "ext_grid", units["ext_grid"].index[0]
    else:
        ranked = gens.assign(real=gens.get("of_sgen", gens.bus * np.nan).isna(), span=gens.max_p_mw - gens.min_p_mw)
        slack = "gen", ranked.sort_values(["slack", "real", "span"], ascending=False, kind="stable").index[0]
        net.gen.at[slack[1], "slack"] = True
    try:
        _share(net, units, slack, flow)
    except pp.LoadflowNotConverged:
        return None
    net.res_gen = net.res_gen.loc[outaged.gen.index]
    net.gen = net.gen.loc[outaged.gen.index]
    return net


def _share(net, units, slack, flow):
    own = units[slack[0]].loc[slack[1]]
    low_mw, high_mw = np.nan_to_num([own.min_p_mw, own.max_p_mw], nan=[-np.inf, np.inf], posinf=np.inf)
    others = {element: table.drop(slack[1]) if element == slack[0] else table for element, table in units.items()}
    del others["ext_grid"]
    by_weight = net.gen.slack_weight[~net.gen.slack].gt(0).any()

    def outputs(level):
        weights = {e: t.get("slack_weight", 0) if by_weight else t.max_p_mw for e, t in others.items()}
        return {e: (t.p_mw + level * weights[e]).clip(t.min_p_mw.fillna(0), t.max_p_mw) for e, t in others.items()}

    def given_mw(level):
        return sum((p_mw - others[element].p_mw).sum() for element, p_mw in outputs(level).items())

    # Each unit starts from its share of what a lossless net lacks.
    start = copy.deepcopy(net)
    pp.rundcpp(start)
    total_mw, level = start[f"res_{slack[0]}"].p_mw[slack[1]], np.nan
    for _ in range(40):
        asked_mw = total_mw - np.clip(total_mw, low_mw, high_mw)
        possible_mw = np.clip(asked_mw, given_mw(-1e6), given_mw(1e6))
        last, level = (
            level,
            brentq(lambda x, mw=possible_mw: given_mw(x) - mw, -1e6, 1e6, xtol=1e-13) if possible_mw else 0,
        )
        if abs(given_mw(level) - given_mw(last)) < 1e-6 and not np.isnan(last):
            break
        for element, p_mw in outputs(level).items():
            net[element].loc[p_mw.index, "p_mw"] = p_mw
        lacks_mvar = _run(net, slack, own, flow)
        total_mw = net[f"res_{slack[0]}"].p_mw[slack[1]] + possible_mw
    net.deficit = abs(asked_mw - possible_mw) > 1e-4 or lacks_mvar


def _run(net, slack, own, flow):
    """Returns whether the slack's bus is beyond its reactive limits, though no other machine holds a voltage."""
    if flow == "dc":
        net.gen.vm_pu = net.ext_grid.vm_pu = 1.0
        pp.rundcpp(net)
        return False
    here = {element: _running(net, element, [own.bus]) for element in UNITS[:2]}
    low, high = (
        sum(table[column].fillna(none).sum() for table in here.values())
        for column, none in (("min_q_mvar", -np.inf), ("max_q_mvar", np.inf))
    )

    def mvar_at(vm_pu):
        for element, table in here.items():
            net[element].loc[table.index, "vm_pu"] = vm_pu
        pp.runpp(net, numba=False, enforce_q_lims=True)
        return sum(net[f"res_{element}"].q_mvar[table.index].sum() for element, table in here.items())

    def has_holder():
        others = net.gen[net.gen.in_service & (net.gen.bus != own.bus)]
        return (abs(net.res_bus.vm_pu[others.bus].to_numpy() - others.vm_pu) < 1e-7).any()

    if low <= (mvar := mvar_at(own.vm_pu)) <= high:
        return False
    limit, near = np.clip(mvar, low, high), own.vm_pu
    while has_holder():
        far = near - 0.005 * np.sign(mvar - limit)
        if (mvar_at(far) - limit) * (mvar - limit) < 0:
            mvar_at(brentq(lambda vm_pu: mvar_at(vm_pu) - limit, near, far, xtol=1e-10))
            if has_holder():
                return False
        near = far
    mvar_at(own.vm_pu)
    return True


def breaches(net, emergency_percent=100.0):
    """What a judged net breaks, with the tolerances of the manual."""
    if net is None or net.deficit:
        return ["no solution" if net is None else "deficit"]
    found = [e for e in BRANCHES[:2] if (net[f"res_{e}"].loading_percent > emergency_percent + 0.1).any()]
    for side, sign in (("min", -1), ("max", 1)):
        limit_pu = net.bus.get(f"{side}_vm_nminus1_pu", net.bus.get(f"{side}_vm_pu", np.nan))
        found += [f"{side}_vm_pu"] * bool(net._options["ac"] and (sign * (net.res_bus.vm_pu - limit_pu) > 1e-4).any())
    return found
