"""The cases of Hlalele, Zhang, Naidoo and Bansal. Their series are not printed, so their costs cannot be tested."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.papers.hlalele_load_control import accounts, cases, fronts, inputs, renewables
from tests.nets import checked
from tests.papers.exhibits import drawn_tables

PEAK_HOURS = [7, 8, 18, 19]


@pytest.fixture(scope="module")
def ieee30():
    return gs.load_study("ieee30-load-control")


@pytest.fixture(scope="module")
def ieee118():
    return gs.load_study("ieee118-load-control")


def load_mw(study):
    return study.profiles["load", "scaling"] * study.net.load.p_mw


def step_mw(study):
    controlled_mw = pd.DataFrame(study.features[0].controlled_mw)
    return controlled_mw - load_mw(study)[controlled_mw.columns]


def test_the_energies_and_buses_are_the_papers(ieee30, ieee118):
    for study, buses, before_mwh, after_mwh in (
        (ieee30, [10, 14, 23, 26], 26_822.5, 26_501.3),
        (ieee118, [2, 12, 18, 32, 59], 126_854, 125_830.2),
    ):
        step = step_mw(study)
        assert (study.net.load.bus[step.columns] + 1).tolist() == buses
        assert load_mw(study).sum().sum() + np.array([0, step.sum().sum()]) == pytest.approx([before_mwh, after_mwh])
        assert step.index[(step < -1e-4).any(axis=1)].tolist() == PEAK_HOURS
    assert step_mw(ieee30).loc[PEAK_HOURS].sum().sum() == pytest.approx(-830)


@pytest.mark.parametrize("name", ["ieee30", pytest.param("ieee118", marks=pytest.mark.slow)])
def test_each_load_follows_one_profile_through_a_cut_and_its_rebound(name, request):
    study = request.getfixturevalue(name)
    schedule, step = checked(gs.dispatch(study)), step_mw(study)
    taken = schedule["load", "response_mw"][step.columns] / step
    for hours in (range(7, 12), range(18, 23)):
        assert taken.loc[hours].to_numpy() == pytest.approx(np.tile(taken.loc[hours[0]].round(), (5, 1)), abs=1e-6)
    cut_mwh = -schedule["load", "response_mw"].loc[PEAK_HOURS].sum().sum()
    assert cut_mwh > 0
    assert schedule.costs["incentive"] == pytest.approx(40 * cut_mwh)
    assert any("Substitute data" in note for note in schedule.notes)


@pytest.mark.slow
def test_the_papers_reserve_rule_does_not_bind_on_30_buses(ieee30):
    schedule = gs.dispatch(cases.variants("ieee30-load-control")[cases.TIME_OF_USE])
    held_mw = pd.concat([schedule[element, "reserve_up_mw"] for element in ("ext_grid", "gen")], axis=1)
    assert held_mw.diff().abs().max(axis=None) <= 60 + 1e-6
    assert held_mw.sum().sum() >= cases.needed_reserve_mwh(schedule) - 1e-6
    assert schedule.cost == pytest.approx(gs.dispatch(ieee30).cost)


def test_our_compromise_is_the_papers_on_two_of_its_three_fronts():
    chosen = fronts.choices().table
    assert chosen["Nearest to the ideal within both bounds"].tolist() == [9, 9, 9]
    # The first points of Tables 4 to 6 above 8,100 MWh.
    assert chosen["Cheapest within the bound on renewables"].tolist() == [3, 4, 8]


def test_the_fits_find_the_distributions_of_tables_2_and_3():
    table = inputs.fits().table
    assert table.filter(like="gridstudy").to_numpy() == pytest.approx(table.filter(like="paper").to_numpy(), rel=0.1)


def test_the_operator_alone_would_not_pay_40_to_save_fuel_at_12(ieee30):
    plain = ieee30.without_features(gs.DirectLoadControl)
    schedule = gs.dispatch(plain.with_features(replace(ieee30.features[0], objective="operator")))
    assert not schedule["load", "controlled"].any(axis=None)
    assert schedule.cost == pytest.approx(gs.dispatch(plain).cost)


@pytest.mark.slow
def test_epsilon_front_ends_with_all_the_wind_and_sun(ieee30):
    front = gs.pareto(ieee30, ("cost", "renewable_mwh"), points=3, method="epsilon")
    renewable_mwh = front.table.renewable_mwh
    assert renewable_mwh.tolist() == pytest.approx(np.linspace(renewable_mwh[0], 8600, 3))
    assert front.table.cost.is_monotonic_increasing
    assert checked(front[1])["load", "controlled"].any(axis=None)


@pytest.mark.slow
def test_the_exhibits_on_30_buses(ieee30):
    studies = cases.variants("ieee30-load-control")
    solved = cases.solved(studies, None, points=3)
    others = inputs.series(solved), accounts.on_30_buses(solved), accounts.obligations(studies[cases.TIME_OF_USE], None)
    tables = drawn_tables([*fronts.exhibits(solved), *others])
    savings, control = tables["Table 7"], ieee30.features[0]
    assert savings.at[accounts.AS_COUNTED, "Saving (%): paper"] == pytest.approx(21.57, abs=0.005)
    customers_term = load_mw(ieee30)[list(control.controlled_mw)].sum(axis=1) @ (np.array(control.price) - 120)
    without = savings["No control: gridstudy"]
    assert without[accounts.OBJECTIVE] - without[accounts.AS_COUNTED] == pytest.approx(customers_term)
    assert without[accounts.AS_COUNTED] == pytest.approx(tables["Table 4 and Figure 6"].at[2, "Cost: gridstudy"])
    greenest = solved[cases.PLAIN][-1]
    available_mw = ieee30.profiles["sgen", "max_p_mw"].sum(axis=1)
    needed_mwh = np.maximum(0.3 * load_mw(ieee30).sum(axis=1), available_mw).sum()
    assert cases.needed_reserve_mwh(greenest) == pytest.approx(needed_mwh)
    assert not any(each["load", "controlled"].any(axis=None) for each in solved[cases.REAL_TIME])
    # 8,600 MWh are 32 % of the load.
    assert tables["Section 5.2.2"]["Of which penalty"].tolist() == [0] * 6 + [100_000] * 4


@pytest.mark.slow
def test_control_lowers_the_renewables_where_they_set_the_price():
    studies = cases.variants("ieee30-load-control")
    solved = cases.solved({name: studies[name] for name in (cases.IDLE, cases.TIME_OF_USE)}, None, points=5)
    (table,) = drawn_tables([renewables.on_30_buses(solved)]).values()
    change_mwh = table[f"{renewables.CHANGE}: gridstudy"]
    assert table.at[renewables.CHOSEN, f"{renewables.CHANGE}: paper"] == pytest.approx(55.33, abs=0.05)
    assert change_mwh[[renewables.GREENEST, renewables.HALF_PRICE]].tolist() == pytest.approx([0, 0], abs=0.01)
    assert change_mwh[renewables.NO_LINE_LIMITS] < change_mwh[renewables.CHEAPEST] < change_mwh[renewables.CHOSEN] < 0
    # In the first hour of the morning's cut, the price is the renewables' 11.
    assert solved[cases.IDLE][0]["bus", "lam_p"].loc[7].to_numpy() == pytest.approx(11, abs=0.01)
    # Without line limits, nothing is curtailed that a rebound could take up.
    free = gs.dispatch(renewables.without_line_limits(studies[cases.IDLE]))
    curtailed_mw = (free.study.profiles["sgen", "max_p_mw"] - free["sgen", "p_mw"]).sum(axis=1)
    assert curtailed_mw[[9, 10, 11, 20, 21, 22]].max() < 0.01


@pytest.mark.slow
def test_the_load_and_the_reserve_on_118_buses_are_those_of_table_8():
    studies = cases.variants("ieee118-load-control")
    solved = cases.solved({name: studies[name] for name in (cases.IDLE, cases.TIME_OF_USE)}, None, points=3)
    table, changes = drawn_tables([accounts.on_118_buses(solved), renewables.on_118_buses(solved)]).values()
    # The obligation's 10 % of the load that control removes.
    assert changes.at[renewables.CHEAPEST, f"{renewables.CHANGE}: gridstudy"] == pytest.approx(-102.38, abs=0.02)
    rows = table.loc[["Load (MWh)", "Reserve (MWh)", "Load reduced (MWh)"]].filter(regex="ontrol")
    assert rows.filter(like="gridstudy").to_numpy() == pytest.approx(rows.filter(like="paper").to_numpy(), abs=0.5)
