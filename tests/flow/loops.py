"""Plain loops of pandapower's power flow, and random studies to try them on."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

import gridstudy as gs
from gridstudy.flow.plain import RESULT_ELEMENTS
from tests.grid.random_nets import random_study

PERIODS = 5


def plain_loop(study, flow, **options):
    """A solved net for each period, or None."""
    for period in range(len(study.periods)):
        net = copy.deepcopy(study.inputs.net)
        study.inputs.write(net, period)
        if flow == "dc":
            net.gen.vm_pu = net.ext_grid.vm_pu = net.xward.vm_pu = net.dcline.vm_from_pu = net.dcline.vm_to_pu = 1.0
        try:
            (pp.runpp if flow == "ac" else pp.rundcpp)(net, numba=False, **options)
            yield net
        except pp.LoadflowNotConverged:
            yield None


def verified_like_a_loop(study, flow="ac", **options):
    check = gs.verify(study, flow, **options)
    tables = {key: check[key].to_numpy() for key in check}
    for period, net in enumerate(plain_loop(study, flow, **options)):
        assert check.converged.iloc[period] == (net is not None)
        if net is None:
            assert all(np.isnan(values[period]).all() for values in tables.values())
            continue
        for element in (element for element in RESULT_ELEMENTS if len(net[element])):
            for column, expected in net[f"res_{element}"].replace(np.inf, np.nan).items():
                found, where = tables[element, column][period], f"{element} {column} in period {period}"
                # What pandapower gets wrong: sums beside a dead load that follows the voltage, and open ends in DC.
                if element == "bus" and column in ("p_mw", "q_mvar") and net.res_load.p_mw.hasnans:
                    expected = expected.fillna(pd.Series(found, expected.index))
                # It gives no flow through a switch that fuses buses. tests/repair/test_limits.py checks ours.
                if (element, column) == ("switch", "loading_percent"):
                    fuses = (net.switch.et == "b") & net.switch.closed & ~(net.switch.z_ohm > 0)
                    found, expected = found[~fuses], expected[~fuses]
                if flow == "dc" and element.startswith("trafo") and column.startswith("vm_"):
                    continue
                np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6, err_msg=where)
    return check


def with_slack_weights(net):
    """pandapower distributes no slack where an xward shares a bus with a machine."""
    net.gen["slack_weight"] = np.resize([1.0, 0.0, 2.0], len(net.gen))
    net.xward = net.xward.iloc[:0]


def with_dependent_loads(net):
    net.load.const_z_p_percent, net.load.const_i_q_percent = np.linspace(10, 60, len(net.load)), 40.0


def odd_study(seed, edit=lambda net: None, **more_profiles):
    """A random net on one ext_grid, in which set points, ratings and services vary."""
    rng, net = np.random.default_rng(seed), random_study(seed).net
    net.ext_grid, net.poly_cost = net.ext_grid.iloc[:0], net.poly_cost.iloc[:0]
    first, second, third = net.bus.index[:3]
    pp.create_ext_grid(net, first, va_degree=7.0)
    pp.create_gens(net, [first, second, second], 4.0, min_q_mvar=[-9, -20, -5], max_q_mvar=[9, 30, 5])
    net.gen.controllable, net.sgen.controllable = False, False
    net.load.q_mvar = 0.2 * net.load.p_mw
    pp.create_sgen(net, third, 3.0, 1.0, controllable=False)
    pp.create_storage(net, second, 2.0, 50.0, q_mvar=0.5, soc_percent=50.0)
    pp.create_asymmetric_load(net, third, p_a_mw=1.0, q_b_mvar=0.3)
    pp.create_load(net, pp.create_bus(net, 110, in_service=False), 5.0)
    for index, trafo in net.trafo.iterrows():
        pp.create_switch(net, trafo.lv_bus, index, "t")
    net.switch.in_ka = 0.4
    edit(net)

    def drawn(element, low, high):
        return pd.DataFrame(rng.uniform(low, high, (PERIODS, len(net[element]))), columns=net[element].index)

    vm_pu = pd.Series(rng.uniform(0.99, 1.03, PERIODS))
    profiles = {
        **{(element, "scaling"): drawn(element, 0.3, 1) for element in ("load", "sgen", "storage", "gen")},
        **{(element, "in_service"): drawn(element, 0, 1) > 0.3 for element in ("sgen", "storage", "gen", "dcline")},
        **dict.fromkeys([("gen", "vm_pu"), ("ext_grid", "vm_pu")], vm_pu),
        **dict.fromkeys([("dcline", "vm_from_pu"), ("dcline", "vm_to_pu")], vm_pu),
        ("gen", "p_mw"): drawn("gen", 0, 20),
        ("gen", "max_q_mvar"): drawn("gen", 5, 30),
        ("dcline", "p_mw"): drawn("dcline", -9, 9),
        ("line", "max_i_ka"): drawn("line", 0.2, 0.5),
        ("trafo", "df"): drawn("trafo", 0.5, 1),
    }
    profiles |= {tuple(name.split("__")): drawn(name.split("__")[0], *ends) for name, ends in more_profiles.items()}
    profiles = {key: table > 0.5 if key[1] in ("in_service", "closed") else table for key, table in profiles.items()}
    return gs.Study(net, {key: table for key, table in profiles.items() if len(net[key[0]])})
