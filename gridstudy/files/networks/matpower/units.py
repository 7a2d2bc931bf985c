"""MATPOWER's generators and their costs as ext_grids, gens and sgens."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.base.wording import listing
from gridstudy.files.networks.matpower.syntax import EXTRA_FIELDS, Case, Row
from gridstudy.grid.elements.units import UNLIMITED_MW

PV, SLACK = 2, 3
PIECEWISE, POLYNOMIAL = 1, 2


def add_units(net: pp.pandapowerNet, case: Case, bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame) -> None:
    """Add `gen`, whose buses are already the net's indices and which has `in_service`."""
    names = case.labels("gen_name", len(gen)) or [f"G{row + 1} bus {at + 1}" for row, at in gen.bus.items()]
    gen = gen.assign(name=names, element=_elements(case, bus, gen, branch))
    gen["vg"] = _voltages(case, gen)
    # Negative loads are sgens already.
    gen["element_index"] = gen.groupby("element").cumcount() + len(net.sgen) * (gen.element == "sgen")
    extras = pd.DataFrame(
        {
            "matpower_row": gen.index + 1,
            "type": case.labels("gentype", len(gen)),
            "fuel": case.labels("genfuel", len(gen)),
            **_roles(gen),
            **_ramps(case, gen),
            **_add_costs(net, case, gen),
            **_own_columns(case, len(gen)),
        }
    )
    for element, units in gen.groupby("element"):
        # pandapower matches a Series to the new rows by label.
        _create(net, element, units.set_index("element_index"), bus)
        for column, values in extras.loc[units.index].dropna(axis=1, how="all").items():
            net[element][column] = values.set_axis(units.element_index.to_numpy())
    _free_slack_units(net)
    _add_capability_curves(net, gen)


def _elements(case: Case, bus: pd.DataFrame, gen: pd.DataFrame, branch: pd.DataFrame) -> pd.Series:
    """The table for each generator. A bus's first running one holds its voltage."""
    if not gen.in_service.any():
        raise case.error(gen.line[0], "no generator is in service. Set the status of at least one to 1.")
    bus_type = gen.bus.map(bus["type"])
    is_first = ~gen.sort_values("in_service", ascending=False, kind="stable").bus.duplicated().sort_index()
    element = pd.Series("sgen", index=gen.index).mask(is_first & bus_type.isin([PV, SLACK]), "gen")
    element[is_first & gen.in_service & (bus_type == SLACK)] = "ext_grid"

    graph = nx.from_pandas_edgelist(branch[branch.in_service], "from_bus", "to_bus")
    graph.add_nodes_from(bus.index)
    # MATPOWER's own choice for a missing slack is the first PV bus.
    leaders = gen.assign(bus_type=bus_type, position=bus.index.get_indexer(gen.bus))[is_first & gen.in_service]
    leaders = leaders.sort_values(["bus_type", "position"], ascending=[False, True])
    for island in nx.connected_components(graph):
        for chosen in leaders[leaders.bus.isin(island)].head(1).query(f"bus_type != {SLACK}").index:
            element[chosen] = "ext_grid"
            case.notes.append(
                f"The generator at MATPOWER bus {gen.bus[chosen] + 1} is made the slack, "
                "because no slack bus connected to it has a generator in service."
            )
    return element


def _voltages(case: Case, gen: pd.DataFrame) -> pd.Series:
    """As in MATPOWER's power flow, the last generator in service sets the voltage of its bus."""
    running = gen[gen.in_service]
    at_bus = running[running.bus.isin(running.bus[running.element != "sgen"])].groupby("bus").vg
    if len(disputed := at_bus.nunique().loc[lambda count: count > 1].index):
        case.notes.append(
            f"The generators at MATPOWER bus {listing(disputed + 1)} differ in Vg; the last one's applies."
        )
    return gen.bus.map(at_bus.last()).fillna(gen.vg)


def _roles(gen: pd.DataFrame) -> dict[str, pd.Series]:
    """Flags, each blank where it does not apply."""
    flags = {
        "dispatchable_load": (is_load := (gen.pmin < 0) & (gen.pmax == 0)),
        "shares_q_mvar": (gen.element == "sgen") & ~is_load & gen.bus.isin(gen.bus[gen.element != "sgen"]),
    }
    return {name: flag.astype(object).where(flag) for name, flag in flags.items()}


def _create(net: pp.pandapowerNet, element: str, units: pd.DataFrame, bus: pd.DataFrame) -> None:
    shared = pd.DataFrame(
        {
            "min_p_mw": units.pmin,
            "max_p_mw": units.pmax,
            "min_q_mvar": units.qmin,
            "max_q_mvar": units.qmax,
            "name": units["name"],
            "in_service": units.in_service,
            "controllable": True,
        }
    )
    if element == "gen":
        pp.create_gens(net, units.bus, units.pg, vm_pu=units.vg, sn_mva=units.mbase, **shared)
    elif element == "sgen":
        pp.create_sgens(net, units.bus, units.pg, q_mvar=units.qg, sn_mva=units.mbase, **shared)
    else:
        for unit, columns in zip(units.itertuples(), shared.to_dict("records"), strict=True):
            pp.create_ext_grid(net, unit.bus, vm_pu=unit.vg, va_degree=bus.va[unit.bus], **columns)


def _ramps(case: Case, gen: pd.DataFrame) -> dict[str, pd.Series]:
    # RAMP_AGC is in MW per minute and RAMP_30 in MW per half hour: one number cannot be both.
    if ((gen.ramp_30 > 0) & (gen.ramp_30 == gen.ramp_agc)).any():
        case.notes.append(
            "Ramp rates are left out: RAMP_AGC (MW per minute) and RAMP_30 (MW in 30 minutes) hold the "
            "same numbers, so their unit is unclear. Set ramp_up_mw_per_h and ramp_down_mw_per_h."
        )
        return {}
    ramp_mw_per_h = 2 * gen.ramp_30.where(gen.ramp_30 > 0)
    if ramp_mw_per_h.notna().any():
        case.notes.append("Hourly ramp limits are twice RAMP_30.")
    if (unused := ramp_mw_per_h.isna() & ((gen.ramp_agc > 0) | (gen.ramp_10 > 0))).any():
        case.notes.append(f"{_named(gen[unused])}: RAMP_AGC and RAMP_10 give no hourly ramp limit and are left out.")
    return {"ramp_up_mw_per_h": ramp_mw_per_h, "ramp_down_mw_per_h": ramp_mw_per_h}


def _add_costs(net: pp.pandapowerNet, case: Case, gen: pd.DataFrame) -> dict[str, list[float]]:
    """Fill the cost tables, and return the start-up and shut-down columns that are not all zero."""
    rows = case.numbers.get("gencost")
    if not rows:
        case.notes.append("The case has no gencost, so its generators have no costs.")
        return {}
    if len(rows) not in (len(gen), 2 * len(gen)):
        raise case.error(rows[0].line, f"gencost has {len(rows)} rows for {len(gen)} generators. Give each one.")
    if any(any(row.values[4:]) for row in rows[len(gen) :]):
        case.notes.append("The costs of reactive power, in the second half of gencost, are left out.")
    rows = rows[: len(gen)]
    polynomials, curves = [], []
    for unit, row in zip(gen.itertuples(), rows, strict=True):
        parameters = _cost_parameters(case, row)
        if row.values[0] == POLYNOMIAL:
            if parameters[:-3].any():
                degree = len(np.trim_zeros(parameters, "f")) - 1
                raise case.error(
                    row.line,
                    f"the cost of generator {unit.Index + 1} at bus {unit.bus + 1} is a polynomial of degree "
                    f"{degree}. Give it degree 2 at most, or a piecewise linear cost.",
                )
            polynomials.append((unit.element_index, unit.element, *np.r_[0, 0, 0, parameters][-3:]))
        else:
            segments, offset = _segments(case, row, parameters)
            curves.append((unit.element_index, unit.element, segments))
            if offset:
                polynomials.append((unit.element_index, unit.element, 0.0, 0.0, offset))
    if curves:
        pp.create_pwl_costs(net, *map(list, zip(*curves, strict=True)), check=False)
    if polynomials:
        indices, elements, cp2, cp1, cp0 = map(list, zip(*polynomials, strict=True))
        pp.create_poly_costs(net, indices, elements, cp1, cp0_eur=cp0, cp2_eur_per_mw2=cp2, check=False)
    if len(curves) + len(polynomials) > len(gen):
        case.notes.append("Piecewise costs are in the net's pwl_cost, with their constant part in poly_cost.")
    columns = {
        "startup_cost": [row.values[1] for row in rows],
        "shutdown_cost": [row.values[2] for row in rows],
    }
    return {column: costs for column, costs in columns.items() if any(costs)}


def _cost_parameters(case: Case, row: Row) -> np.ndarray:
    if len(row.values) < 4 or row.values[0] not in (PIECEWISE, POLYNOMIAL):
        raise case.error(row.line, "a gencost row starts with the model (1 or 2), startup, shutdown and n.")
    count = row.values[3] * (2 if row.values[0] == PIECEWISE else 1)
    if not np.isfinite(row.values).all() or count not in range(len(row.values) - 3):
        raise case.error(row.line, f"this gencost row needs {count:g} finite values after n. Correct it.")
    if any(row.values[4 + int(count) :]):
        case.notes.append(f"The gencost row on {case.place} {row.line} has values beyond its n, which are left out.")
    return np.array(row.values[4 : 4 + int(count)])


def _segments(case: Case, row: Row, parameters: np.ndarray) -> tuple[list[list[float]], float]:
    """pandapower's `[from, to, slope]` triples, and the cost that their first slope leaves at 0 MW."""
    points = list(dict.fromkeys(zip(parameters[::2], parameters[1::2], strict=True)))
    p_mw, cost = np.reshape(points, (-1, 2)).T
    if not points or (np.diff(p_mw) <= 0).any():
        raise case.error(row.line, "the points of a piecewise cost must rise in MW. Sort them.")
    if len(points) == 1:
        return [[p_mw[0].item(), p_mw[0].item() + 1, 0.0]], cost[0]
    slopes = np.diff(cost) / np.diff(p_mw)
    return np.c_[p_mw[:-1], p_mw[1:], slopes].tolist(), round(cost[0] - slopes[0] * p_mw[0], 9)


def _free_slack_units(net: pp.pandapowerNet) -> None:
    """An ext_grid runs by default. MATPOWER's is a generator, so it may stop where it gains by that."""
    costs = net.poly_cost[net.poly_cost.et == "ext_grid"].set_index("element").cp0_eur.reindex(net.ext_grid.index)
    grids = net.ext_grid
    # pandapower makes no column of limits that are all infinite.
    low_mw, high_mw = (grids.reindex(columns=[column])[column] for column in ("min_p_mw", "max_p_mw"))
    gains = (low_mw > 0) | (costs > 0) | (grids.get("initial_on_h", 0) < 0) | (grids.get("emission_per_h", 0) > 0)
    if (may_stop := gains & (high_mw < UNLIMITED_MW) & (low_mw > -UNLIMITED_MW)).any():
        grids["committable"] = may_stop


def _add_capability_curves(net: pp.pandapowerNet, gen: pd.DataFrame) -> None:
    """MATPOWER's two sloped lines go on beyond their points, so the curve runs over the unit's whole range."""
    curved = gen[gen.pc1.fillna(0) != gen.pc2.fillna(0)]
    points = []
    for number, unit in enumerate(curved.itertuples()):
        ends_mw = [each for each in (unit.pmin, unit.pmax, unit.pc1, unit.pc2) if np.isfinite(each)]
        for p_mw in (min(ends_mw), max(ends_mw)):
            share = (p_mw - unit.pc1) / (unit.pc2 - unit.pc1)
            low, high = (
                unit.qc1min + share * (unit.qc2min - unit.qc1min),
                unit.qc1max + share * (unit.qc2max - unit.qc1max),
            )
            points.append((number, p_mw, low, high))
    if not points:
        return
    columns = ["id_q_capability_curve", "p_mw", "q_min_mvar", "q_max_mvar"]
    net["q_capability_curve_table"] = pd.DataFrame(points, columns=columns)
    for element, units in curved.assign(number=range(len(curved))).groupby("element"):
        number = units.set_index("element_index").number.reindex(net[element].index).astype("Int64")
        net[element]["id_q_capability_characteristic"], net[element]["reactive_capability_curve"] = (
            number,
            number.notna(),
        )
        net[element]["curve_style"] = number.notna().map({True: "straightLineYValues", False: None})


def _named(gen: pd.DataFrame) -> str:
    return "generator " + listing(f'"{name}"' for name in gen["name"])


def _own_columns(case: Case, count: int) -> dict[str, list[float]]:
    columns = {}
    for name in EXTRA_FIELDS:
        if rows := case.numbers.get(name):
            columns[name] = values = [value for row in rows for value in row.values]
            if len(values) != count:
                raise case.error(
                    rows[0].line, f"{name} has {len(values)} values for {count} generators. Give each one."
                )
    return columns
