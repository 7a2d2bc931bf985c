"""The cases of Hlalele et al. (2020), against the paper's tables and optima that were computed independently.

The sites' capacity factors are in tests/weather/test_curves.py.
"""

from itertools import islice

import numpy as np
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.papers import hlalele_shared as shared
from gridstudy.papers.exhibit import BY_CONSTRUCTION
from gridstudy.papers.hlalele_obligation import ieee118 as on_118_buses
from gridstudy.papers.hlalele_obligation import rts24 as on_24_buses
from gridstudy.papers.hlalele_obligation.cases import ObligationCases
from tests.nets import add_unit, checked, one, with_load
from tests.papers.exhibits import drawn_tables

OBJECTIVES = ("cost", "renewable_mwh")
PLANTS = [22, 23, 24, 25]
ALL_HEADROOM = gs.Reserve(0.3, cover_renewables=True, ramps="ignored")


@pytest.fixture(scope="module")
def rts():
    return gs.load_study("rts24-obligation")


@pytest.fixture(scope="module")
def ieee118():
    return gs.load_study("ieee118-obligation")


@pytest.fixture(scope="module")
def unobliged(rts):
    return gs.Study(rts.net, rts.profiles, [ALL_HEADROOM])


def without_renewables(study, *features):
    return gs.Study(
        study.net, {**study.profiles, ("sgen", "max_p_mw"): study.profiles["sgen", "max_p_mw"] * 0}, features
    )


def energies_mwh(study):
    """Of the load, the wind and the sun."""
    net, profiles = study.net, study.profiles
    by_fuel = profiles["sgen", "max_p_mw"].sum().groupby(net.sgen.fuel).sum()
    return (profiles["load", "scaling"] @ net.load.p_mw).sum(), by_fuel["wind"], by_fuel["solar"]


def test_the_fleet_is_table_3(rts):
    units = pd.concat([rts.net[element] for element in ("ext_grid", "gen", "sgen")], ignore_index=True)
    counts = units[units.name.str.startswith("G")].max_p_mw.value_counts().to_dict()
    assert counts == {12: 5, 20: 4, 50: 6, 76: 4, 100: 3, 155: 4, 197: 3, 350: 1, 400: 2}
    assert (rts.net.sgen.bus[PLANTS] + 1).tolist() == [3, 5, 17, 19]


def test_the_energies_are_the_papers(rts, ieee118):
    assert energies_mwh(rts) == pytest.approx((52_808.4, 11_051.11, 1_479.71))
    assert energies_mwh(ieee118) == pytest.approx((126_854, 28_762.3, 3_788))
    for study, rating_mw in ((rts, 1015), (ieee118, 1859)):
        plants = study.net.sgen.query("renewable == True")
        assert plants.max_p_mw.sum() == rating_mw
        assert (study.profiles["sgen", "max_p_mw"].max() <= plants.max_p_mw).all()


@pytest.mark.slow
def test_the_network_is_pandapowers(rts):
    case = pn.case24_ieee_rts()
    for element in ("line", "trafo", "load", "shunt"):
        columns = case[element].select_dtypes("number").columns
        pd.testing.assert_frame_equal(rts.net[element][columns], case[element][columns], check_index_type=False)


def test_fuel_alone(rts):
    schedule = gs.dispatch(without_renewables(rts))
    assert schedule.cost == pytest.approx(648_084.3, abs=0.1)
    assert max(schedule[element, "loading_percent"].max(axis=None) for element in ("line", "trafo")) < 99
    assert any("Substitute data" in note for note in schedule.notes)


def test_reserve_forces_the_renewables_of_table_5(unobliged):
    schedule = gs.dispatch(unobliged)
    expected_mw = np.zeros(24)
    expected_mw[[15, 20]] = 56.51, 7.11
    assert schedule["sgen", "p_mw"][PLANTS].sum(axis=1).to_numpy() == pytest.approx(expected_mw, abs=0.005)
    assert schedule.costs["reserve"] == pytest.approx(29 * 15_842.52)
    assert schedule.cost == pytest.approx(1_108_507, abs=1)


def test_the_reserve_cannot_be_held_without_renewables(rts):
    with pytest.raises(gs.InfeasibleError):
        gs.dispatch(without_renewables(rts, ALL_HEADROOM))
    with pytest.raises(gs.InfeasibleError) as error:
        gs.dispatch(without_renewables(rts, gs.Reserve(share_of_load=0.3)))
    assert {15, 20} <= set(error.value.causes.period)


@pytest.mark.parametrize(
    ("penalty", "cost", "paid"), [(None, 1_202_272, 0), (100_000, 1_202_272, 0), (90_000, 1_108_507 + 90_000, 90_000)]
)
def test_the_quota_is_met_unless_the_penalty_is_cheaper(unobliged, penalty, cost, paid):
    schedule = gs.dispatch(unobliged.with_features(gs.RenewableObligation(0.1, penalty=penalty)), gap=1e-7)
    assert schedule.cost == pytest.approx(cost, abs=1)
    assert schedule.costs.get("obligation", 0) == pytest.approx(paid, abs=1e-3)
    assert schedule.totals["renewable_mwh"] == pytest.approx(63.62 if paid else 5_280.84, abs=0.01)


def test_reserve_within_ramps_costs_more_than_the_papers(rts):
    schedule = gs.dispatch(rts)
    assert schedule.totals["reserve_up_mwh"] == pytest.approx(15_842.52)
    assert schedule.cost > 1_202_272


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rts", "ieee118"])
def test_a_point_of_the_front_passes_in_pandapower(name, request):
    study = request.getfixturevalue(name)
    front = gs.pareto(study, OBJECTIVES, points=3)
    cheapest, middle, greenest = sorted(front.schedules, key=lambda schedule: schedule.cost)
    renewable_mwh = [schedule.totals["renewable_mwh"] for schedule in (cheapest, checked(middle), greenest)]
    assert renewable_mwh[0] < renewable_mwh[1] < renewable_mwh[2] <= sum(energies_mwh(study)[1:]) + 1e-3


def test_totals_by_fuel_and_the_prices_of_renewables_on_another_net():
    """Against fuel at 10: wind at 8 runs in any case, and PV at 30 once its price is a quarter of that."""
    net = one()
    net.gen["fuel"] = "coal"
    add_unit(net, "sgen", 0, 8, 20, renewable=True, fuel="wind")
    add_unit(net, "gen", 0, 30, 40, renewable=True, fuel="solar")
    study = with_load(net, [50, 15], shared.TotalsByFuel(), step_hours=0.5)
    table = gs.compare({factor: shared.with_renewable_prices(study, factor) for factor in (1, 0.25)})
    columns = ["wind_mwh", "wind_curtailed_mwh", "solar_mwh", "solar_curtailed_mwh", "cost"]
    assert table[columns].to_numpy() == pytest.approx(np.array([[17.5, 2.5, 0, 40, 290], [17.5, 2.5, 15, 25, 147.5]]))
    assert "coal_mwh" not in table


@pytest.mark.slow
def test_the_exhibits_on_24_buses():
    exhibits = list(on_24_buses.exhibits(ObligationCases("rts24-obligation", None, weights=3, points=2)))
    tables = drawn_tables(exhibits)
    expected_mwh = tables["Figure 2"].iloc[:, 1]
    assert expected_mwh["wind"] == pytest.approx(24 * (300 * 0.3103 + 500 * 0.1754), rel=1e-3)
    assert expected_mwh["solar"] == pytest.approx(24 * (75 * 0.4865 + 140 * 0.4302), rel=1e-3)
    # The paper prints the day's PV and the day's wind, and no hours.
    paper_mwh, ours_mwh = (column.dropna() for _, column in tables["Table 5, renewables"].items())
    assert not paper_mwh.index.str.contains("hour").any()
    assert ours_mwh.filter(like="Both").tolist() == pytest.approx([56.51 + 7.11, 56.51, 7.11], abs=0.005)
    outcomes = {each.label: each.outcome for each in exhibits}
    assert outcomes["Table 5, renewables"] == outcomes["Figure 6"] == BY_CONSTRUCTION
    # Halving the price of 30 on the 63.62 MWh that must run.
    costs = tables["Table 6"].loc["Cost"]
    assert costs[["100 %: gridstudy", "50 %: gridstudy"]].tolist() == pytest.approx([1_108_507, 1_107_553], abs=1)
    assert tables["Table 7 and Figure 4"].at["Renewables (MWh)", "Paper's point: gridstudy"] == pytest.approx(5_891.2)
    split = tables["Table 8 and Figure 5"]
    for fuel, available_mwh in (("Wind", 11_051.11), ("PV", 1_479.71)):
        in_all_mwh = split.loc[f"{fuel} (MWh)"] + split.loc[f"{fuel} curtailed (MWh)"]
        assert in_all_mwh.tolist() == pytest.approx([available_mwh] * 7, abs=0.02)
    assert tables["Figure 6"].loc[10:, "Cost"].tolist() == pytest.approx([1_202_272] + [1_208_507] * 8, abs=1)
    thermal_mwh = tables["Table 9"]["Thermal (MWh): gridstudy"].dropna()
    assert thermal_mwh.tolist() == pytest.approx(52_808.4 * np.array([0.95, 0.9, 0.85, 0.8]))


@pytest.mark.slow
def test_the_reserve_and_the_cheapest_ends_thermal_energy_on_118_buses_are_the_papers():
    exhibits = on_118_buses.exhibits(ObligationCases("ieee118-obligation", None, weights=2))
    split = drawn_tables(islice(exhibits, 3))["Table 13 and Figure 9"]
    assert split.loc[["Thermal (MWh)", "Reserve (MWh)"], "Cheapest: gridstudy"].tolist() == pytest.approx(
        [114_169, 38_056], abs=0.5
    )
