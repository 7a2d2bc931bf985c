import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from tests.grid.random_nets import random_study
from tests.nets import KV, add_line, checked, two


def double_circuit(as_parallel=False):
    net = two()
    if as_parallel:
        net.line.parallel = 2
    else:
        add_line(net, 0, 1, 60)
    return net


def secured(net, **arguments):
    schedule = checked(gs.dispatch(gs.Study(net, features=[gs.Contingencies(**arguments)])))
    assert gs.verify(schedule, "dc", outages=arguments.get("outages", "all")).ok
    return schedule


@pytest.mark.parametrize("as_parallel", [False, True])
def test_one_circuit_must_carry_the_flow(as_parallel):
    net = double_circuit(as_parallel)
    plain = gs.dispatch(net)
    assert plain.cost == approx(1000)
    violation = gs.verify(plain, "dc", outages=True).violations.iloc[0]
    assert (violation.outage, violation["index"], violation.value) == (
        "line 0",
        0 if as_parallel else 1,
        approx(500 / 3),
    )
    schedule = secured(net)
    assert schedule.cost == approx(2600)
    assert schedule["bus", "lam_p"].iloc[0].tolist() == approx([10, 50])


def test_emergency_ratings_and_chosen_outages():
    net = double_circuit()
    assert secured(net, emergency_factor=1.25).cost == approx(750 + 1250)
    net.line["max_loading_percent_nminus1"] = [150, np.nan]
    assert secured(net, outages=[("line", 1)]).cost == approx(900 + 500)


def test_spur_is_listed_as_islanding():
    net = double_circuit()
    add_line(net, 1, pp.create_bus(net, KV), 60)
    pp.create_load(net, 2, 5)
    schedule = secured(net)
    assert schedule["line", "islanding"].iloc[0].tolist() == [False, False, True]
    assert "Islanding outages are not secured: line 2." in schedule.notes
    assert gs.verify(schedule, outages="all").islanding == [("line", 2)]


def test_three_winding_transformer_goes_out_whole():
    net = two()
    net.line = net.line.iloc[:0]
    low = pp.create_bus(net, 20)
    for mva in (70, 90):
        ratings = (KV, KV, 20, mva, mva, mva, 10, 11, 12, 0.3, 0.3, 0.3, 0, 0)
        pp.create_transformer3w_from_parameters(net, 0, 1, low, *ratings)
    pp.create_load(net, low, 10)
    assert secured(net).cost == approx(700 + 2000)


def test_shortfall_names_the_outage():
    net = double_circuit()
    net.gen.max_p_mw = 30.0
    with pytest.raises(gs.InfeasibleError, match=r"bus 1 is 10 MW short.*line . is at its N-1 limit without line"):
        secured(net)


@pytest.mark.parametrize("outages", [[("line", 9)], [("switch", 0)], [3], "line"])
def test_bad_outages_are_named(outages):
    with pytest.raises(gs.InputError, match="outage"):
        gs.verify(two(), outages=outages)


@pytest.mark.parametrize("seed", range(6))
def test_priced_overloads_are_those_that_pandapower_finds(seed):
    schedule = gs.dispatch(random_study(seed, periods=1).with_features(gs.Contingencies()))
    violations = gs.verify(schedule, "dc", outages="all").violations
    assert (schedule.costs["overload"] > 1e-3) == (violations.quantity == "loading_percent").any()


@pytest.mark.slow
def test_day_on_ieee118_survives_outages_in_pandapower():
    schedule = gs.dispatch(gs.load_study("ieee118").with_features(gs.Contingencies(), gs.LoadShedding(1000)))
    net, worst = schedule.to_net(17), 0
    for element in ("line", "trafo"):
        for index in net[element].index[~schedule[element, "islanding"].loc[17]]:
            net[element].at[index, "in_service"] = False
            pp.rundcpp(net, numba=False)
            net[element].at[index, "in_service"] = True
            worst = max(worst, net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    assert worst == approx(100, abs=1e-3)


@pytest.mark.slow
def test_whole_day_on_ieee118_passes_verification_under_outages():
    schedule = gs.dispatch(gs.load_study("ieee118").with_features(gs.Contingencies(), gs.LoadShedding(1000)))
    assert gs.verify(schedule, "dc", outages="all").ok
