"""Renewable energy is taken unless something speaks against it, and only what was there counts as not taken."""

import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs

SUN_MW = [0.0, 2.0, 4.0, 0.0]


def feeder(max_i_ka=0.4, **columns):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0.2, 0.1, 0, max_i_ka)
    pp.create_load(net, 1, 0.5)
    pp.create_sgen(net, 1, 4, controllable=True, renewable=True, min_p_mw=0, **columns)
    return net


@pytest.mark.parametrize(
    ("verb", "price"), [(gs.dispatch, None), (gs.commit, None), (gs.secure, None), (gs.dispatch, 0), (gs.commit, 30)]
)
def test_a_tie_goes_to_the_renewables(verb, price):
    net = feeder()
    for element in ("ext_grid", "sgen") if price is not None else ():
        pp.create_poly_cost(net, 0, element, price)
    schedule = verb(gs.Study(net, {("sgen", "max_p_mw"): SUN_MW}))
    assert schedule["sgen", "p_mw"][0].tolist() == approx(SUN_MW, abs=1e-5)
    assert price is None or schedule["bus", "lam_p"].to_numpy() == approx(price, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("rating", [{"max_p_mw": 4}, {"max_p_mw": 9}, {}])
@pytest.mark.parametrize("max_i_ka", [0.4, 0.08])
def test_redispatch_counts_against_the_plan_and_not_the_rating(rating, max_i_ka):
    schedule = gs.redispatch(gs.Study(feeder(max_i_ka, **rating), {("sgen", "p_mw"): SUN_MW}, [gs.SpillCost(7)]))
    missing_mwh = sum(SUN_MW) - schedule["sgen", "p_mw"][0].sum()
    assert (missing_mwh > 0.5) == (max_i_ka < 0.1)
    assert schedule.totals["curtailed_mwh"] == approx(missing_mwh, abs=1e-6)
    assert schedule.costs["spill"] == approx(7 * missing_mwh, abs=1e-5)


@pytest.mark.parametrize("price", [None, 0])
def test_a_renewable_without_a_limit_is_not_exported_without_end(price):
    net = feeder(max_i_ka=1e9)
    for element in ("ext_grid", "sgen") if price is not None else ():
        pp.create_poly_cost(net, 0, element, price)
    assert gs.dispatch(net).cost == approx(0.5 if price is None else 0)
