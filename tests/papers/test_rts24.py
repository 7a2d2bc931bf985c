"""The bundled case of Heydarian-Forushani et al. (2020), against optima that were computed independently."""

import copy

import pandas as pd
import pytest

import gridstudy as gs

GENERATORS = ("ext_grid", "gen", "sgen")


@pytest.fixture(scope="module")
def study():
    return gs.load_study("rts24")


@pytest.fixture(scope="module")
def units(study):
    table = pd.concat([study.net[element] for element in GENERATORS], ignore_index=True)
    return table[table.max_p_mw > 0]


def test_the_fleet_is_the_papers(study, units):
    assert (len(units), units.name.nunique(), units.max_p_mw.sum()) == (26, 26, 3105)
    assert units.committable.all()
    assert set(units.fuel) == {"coal", "nuclear", "oil"}
    assert not study.net.poly_cost[["cp1_eur_per_mw", "cp2_eur_per_mw2"]].any(axis=None)


def test_units_of_one_size_are_alike_in_every_table(units):
    columns = ["min_p_mw", "min_q_mvar", "max_q_mvar", "min_up_h", "min_down_h", "ramp_up_mw_per_h", "startup_cost"]
    assert (units.groupby("max_p_mw")[columns].nunique(dropna=False) == 1).all(axis=None)


def test_cost_with_all_units_long_off(study):
    schedule = gs.commit(study, gap=1e-4, time_limit_s=60)
    assert schedule.cost == pytest.approx(605_710, rel=2e-4)
    assert schedule["gen", "in_service"][3].all(), "the condenser always runs"
    assert gs.verify(schedule, "dc").ok


def test_cost_with_all_units_long_on(study):
    net = copy.deepcopy(study.net)
    for element in GENERATORS:
        net[element]["initial_on_h"] *= -1
    schedule = gs.commit(gs.Study(net, study.profiles), gap=1e-4, time_limit_s=60)
    assert schedule.cost == pytest.approx(600_227, rel=2e-4)
    assert gs.verify(schedule, "dc").ok
