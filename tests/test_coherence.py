"""Every pair of features works together on one congested net, or is refused by name."""

from functools import cache
from itertools import combinations

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests import nets

ELASTICITY = 0.02 - 0.12 * np.eye(4)
PEAK_PRICE = gs.Programme([20, 30, 45, 30], 30, [0, 0, 5, 0])
WIND_MW = np.array([30, 20, 10, 25])


def wind(factor):
    return {("sgen", "max_p_mw"): pd.DataFrame({0: factor * WIND_MW})}


FEATURES = {
    type(feature).__name__: feature
    for feature in (
        gs.Reserve(share_of_load=0.1),
        gs.Contingencies(emergency_factor=1.3),
        gs.LoadShedding(1000),
        gs.SoftLimits(1000),
        gs.RenewableObligation(0.1),
        gs.EmissionPrice(10),
        gs.EmissionCap(330),
        gs.SpillCost(15),
        gs.Losses(),
        gs.KronLosses(1e-4 * np.eye(4)),
        gs.ElasticResponse(PEAK_PRICE, ELASTICITY, 0.5),
        gs.ResponseSiting({"peak": PEAK_PRICE}, ELASTICITY, max_buses=1, max_share=0.5),
        gs.DirectLoadControl({0: [60, 80, 85, 85]}, incentive=5),
        gs.LoadShifting(0.1, price=1),
        gs.Charging({"load": [0, 0], "arrive": [0, 1], "depart": [3, 4], "energy_mwh": [9, 6], "max_p_mw": [5, 4]}),
        gs.TariffDesign(30, ELASTICITY, 20, 45),
        gs.Scenarios([wind(0.8), wind(1.3)], [0.6, 0.4], spill_cost=5),
        gs.Interface([("line", 0), ("line", 4)], 72),
    )
}
REFUSED = [{"Losses", "KronLosses"}]


@cache
def congested():
    """A ring with a chord. Cheap, dirty power comes from bus 0; the loads and the storage are at buses 2 and 3."""
    net = nets.empty(100)
    pp.create_buses(net, 4, nets.KV, min_vm_pu=0.94, max_vm_pu=1.06)
    for ends, mva in (((0, 1), 100), ((1, 2), 100), ((2, 3), 100), ((3, 0), 100), ((0, 2), 50)):
        nets.add_line(net, *ends, mva, r_ohm=1.5)
    reactive = {"min_q_mvar": -60, "max_q_mvar": 60}
    nets.add_unit(net, "ext_grid", 0, 10, 200, **reactive)
    nets.add_unit(net, "gen", 2, 30, 90, 10, **reactive)
    nets.add_unit(net, "gen", 3, 45, 60, 5, **reactive)
    nets.add_unit(net, "sgen", 3, 12, 40, renewable=True)
    net.poly_cost.loc[1, "cp2_eur_per_mw2"] = 0.02
    nets.set_columns(net.ext_grid, 0, emission_per_mwh=0.8, reserve_up_cost_per_mw=2, reserve_down_cost_per_mw=1)
    nets.set_columns(net.gen, 0, emission_per_mwh=0.3, min_up_h=2, ramp_up_mw_per_h=50, startup_cost=40)
    nets.set_columns(net.gen, 1, emission_per_mwh=0.1, min_down_h=2, startup_cost=20, initial_on_h=-3)
    pp.create_loads(net, [2, 3], [100, 70], [20, 15])
    pp.create_storage(net, 2, 0, 15, soc_percent=50, controllable=True, min_p_mw=-5, max_p_mw=5)
    return gs.Study(net, {("load", "scaling"): [0.6, 0.8, 1.0, 0.75]} | wind(1))


def test_every_feature_is_tried():
    exported = [getattr(gs, name) for name in gs.__all__]
    classes = {each.__name__ for each in exported if isinstance(each, type) and issubclass(each, gs.Feature)}
    assert classes - {"Feature"} == set(FEATURES)


def test_the_net_is_congested():
    assert gs.dispatch(congested())["line", "loading_percent"].max(axis=None) == approx(100)


def solved(verb, *names):
    return verb(congested().with_features(*(FEATURES[name] for name in names)))


def assert_sound(schedule, flow):
    for each in (schedule, *schedule.scenarios):
        assert each.totals["cost"] == approx(each.cost)
        check = gs.verify(each, flow)
        assert check.ok, check.violations


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.dispatch, gs.commit])
@pytest.mark.parametrize("pair", list(combinations(FEATURES, 2)), ids="+".join)
def test_pair(pair, verb):
    if {*pair} in REFUSED:
        with pytest.raises(gs.InputError) as raised:
            solved(verb, *pair)
        assert {*pair} <= {*str(raised.value).replace(".", " ").replace(",", " ").split()}
    else:
        assert_sound(solved(verb, *pair), "dc")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow if n % 2 else ()) for n, name in enumerate(FEATURES)]
)
def test_under_secure(name):
    assert_sound(gs.secure(solved(gs.commit, name)), "ac")
