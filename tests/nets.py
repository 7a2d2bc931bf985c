"""Small nets whose results can be worked by hand, and checks that several test files share."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

import gridstudy as gs

KV = 110.0
FLOW_COLUMNS = {
    "line": ["p_from_mw"],
    "trafo": ["p_hv_mw"],
    "trafo3w": ["p_hv_mw", "p_mv_mw", "p_lv_mw"],
    "impedance": ["p_from_mw"],
}


_EMPTY = pp.create_empty_network()


def empty(sn_mva=1.0):
    # Copying takes a tenth of the time of creating.
    net = copy.deepcopy(_EMPTY)
    net.sn_mva = sn_mva
    return net


def add_line(net, from_bus, to_bus, mva, x_ohm=10.0, r_ohm=0.0, **columns):
    columns.setdefault("max_loading_percent", 100.0)
    max_i_ka = mva / (np.sqrt(3) * KV)
    return pp.create_line_from_parameters(net, from_bus, to_bus, 1.0, r_ohm, x_ohm, 0.0, max_i_ka, **columns)


def add_unit(net, element, bus, price, max_p_mw=100.0, min_p_mw=0.0, **columns):
    if element == "ext_grid":
        index = pp.create_ext_grid(net, bus, min_p_mw=min_p_mw, max_p_mw=max_p_mw, **columns)
    else:
        create = getattr(pp, f"create_{element}")
        index = create(net, bus, p_mw=0.0, min_p_mw=min_p_mw, max_p_mw=max_p_mw, controllable=True, **columns)
    if price is not None:
        pp.create_poly_cost(net, index, element, price)
    return index


def set_columns(table, index, **columns):
    for column, value in columns.items():
        if column not in table:
            table[column] = pd.Series(np.nan, table.index, dtype=object if isinstance(value, bool | list) else float)
        table.at[index, column] = value


def two(with_gen=True):
    """A grid at 10 feeds 100 MW of load over a 60 MVA line; a gen at 50 stands beside the load."""
    net = empty()
    pp.create_buses(net, 2, KV)
    add_line(net, 0, 1, 60)
    add_unit(net, "ext_grid", 0, 10, 200)
    pp.create_load(net, 1, 100.0)
    if with_gen:
        add_unit(net, "gen", 1, 50)
    return net


def double_circuit(as_parallel=False):
    """`two` with a second line, or with one of two circuits."""
    net = two()
    if as_parallel:
        net.line.parallel = 2
    else:
        add_line(net, 0, 1, 60)
    return net


def tri(buses=(0, 1, 2), sn_mva=1.0):
    """A triangle: a grid at 10 on a, a gen at 30 on b, 150 MW on c. Lines a-b, b-c, and a-c at 80 MVA."""
    net = empty(sn_mva)
    a, b, c = (pp.create_bus(net, KV, index=bus) for bus in buses)
    for ends, mva in (((a, b), 500), ((b, c), 500), ((a, c), 80)):
        add_line(net, *ends, mva)
    add_unit(net, "ext_grid", a, 10, 200)
    add_unit(net, "gen", b, 30, 200)
    pp.create_load(net, c, 150.0)
    return net


def one(**columns_of_c):
    """One bus with gen 0, C, at 10 and gen 1, E, at 50."""
    net = empty()
    pp.create_bus(net, KV)
    add_unit(net, "gen", 0, 10, name="C")
    add_unit(net, "gen", 0, 50, name="E", slack=True)
    pp.create_load(net, 0, 50.0)
    set_columns(net.gen, 0, **columns_of_c)
    return net


def with_load(net, load_mw, *features, **options):
    return gs.Study(net, {("load", "p_mw"): pd.DataFrame({0: load_mw})}, features, **options)


def assert_pandapower_agrees(schedule, tolerance_mw=1e-4):
    """A plain DC power flow on each written-back net gives the schedule's flows."""
    for position, period in enumerate(schedule.periods):
        net = schedule.to_net(period)
        # rundcpp leaves asymmetric loads out.
        for load in net.asymmetric_load.query("in_service").itertuples():
            pp.create_load(net, load.bus, load.p_a_mw + load.p_b_mw + load.p_c_mw, scaling=load.scaling)
        pp.rundcpp(net, numba=False)
        for element, columns in FLOW_COLUMNS.items():
            for column in columns if len(net[element]) else ():
                np.testing.assert_allclose(
                    schedule[element, column].iloc[position],
                    net[f"res_{element}"][column].reindex(net[element].index).fillna(0),
                    atol=tolerance_mw,
                    rtol=0,
                    err_msg=f"{element} {column} in period {period}",
                )


def checked(schedule):
    """The schedule, once pandapower and the independent check of the units' rules have passed it."""
    check = gs.verify(schedule, "dc")
    assert check.ok, check.violations
    assert_pandapower_agrees(schedule)
    return schedule


def loading_by_power(net, element):
    """Of lines or two-winding transformers, after a power flow."""
    table, results = net[element], net[f"res_{element}"]
    ends = ("from", "to") if element == "line" else ("hv", "lv")
    mva = np.maximum(*(np.hypot(results[f"p_{end}_mw"], results[f"q_{end}_mvar"]) for end in ends))
    if element == "trafo":
        return 100 * mva / table.sn_mva / table.parallel
    return 100 * mva / (np.sqrt(3) * table.max_i_ka * net.bus.vn_kv[table.from_bus].to_numpy() * table.parallel)


def passes_in_ac(schedule):
    """The schedule, once a plain AC power flow keeps every limit in every period, and `verify` agrees."""
    for period in schedule.periods:
        net = schedule.to_net(period)
        pp.runpp(net, numba=False)
        for element, column, tolerance in (
            ("bus", "vm_pu", 1e-4),
            *((element, "loading_percent", 0.1) for element in ("line", "trafo", "trafo3w")),
            *((element, column, 0.1) for element in ("ext_grid", "gen", "sgen") for column in ("p_mw", "q_mvar")),
        ):
            table = net[element][net[element].in_service]
            values = net[f"res_{element}"][column][table.index]
            highest = table.get(f"max_{column}", 100 if column == "loading_percent" else np.inf)
            if column == "loading_percent" and "rated_by" in table:
                values = values.mask(table.rated_by == "power", loading_by_power(net, element)[table.index])
            broken = (values > highest + tolerance) | (values < table.get(f"min_{column}", -np.inf) - tolerance)
            assert not broken.any(), (period, element, column, values[broken])
    check = gs.verify(schedule)
    assert check.ok, check.violations
    return schedule
