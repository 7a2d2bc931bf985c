import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.nets import set_columns, two


@pytest.mark.parametrize(
    ("element", "columns", "message"),
    [
        ("gen", {"min_p_mw": 120, "name": "Arnold 2"}, r'gen 0 \("Arnold 2"\): min_p_mw 120 is above max_p_mw 100'),
        ("gen", {"bus": 9}, "gen 0: bus is 9, but the net has no such bus"),
        ("gen", {"ramp_up_mw_per_h": -1}, "gen 0: ramp_up_mw_per_h is -1"),
        ("load", {"p_mw": np.nan}, "load 0: p_mw is nan"),
        ("line", {"x_ohm_per_km": 0}, "line 0 from bus 0 to bus 1 has no reactance"),
        ("line", {"length_km": 0}, "line 0 from bus 0 to bus 1: length_km is 0"),
        ("poly_cost", {"cp2_eur_per_mw2": -1}, "ext_grid 0.*concave"),
        ("poly_cost", {"et": "generator"}, 'poly_cost 0: et is "generator"'),
    ],
)
def test_bad_net_names_table_row_and_column(element, columns, message):
    net = two()
    set_columns(net[element], 0, **columns)
    with pytest.raises(gs.InputError, match=message):
        gs.dispatch(net)


TIMES = pd.to_datetime(["2030-01-07 00:00", "2030-01-07 01:00", "2030-01-07 02:00", "2030-01-07 04:00"])


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ({("loads", "p_mw"): [1]}, 'Did you mean "load"'),
        ({("load", "p_MW"): [1]}, "no column of load that can vary"),
        ({"load": [1]}, "not a pair"),
        ({("load", "p_mw"): pd.DataFrame({7: [1]})}, '"7": the net has no such load'),
        ({("load", "p_mw"): pd.DataFrame({"Bus 77": [1]})}, "the network has no bus 77"),
        ({("load", "p_mw"): [1, np.nan]}, "period 1: nan is not a number"),
        ({("load", "p_mw"): [1, 2], ("load", "q_mvar"): [1]}, "has 1 periods"),
        ({("load", "p_mw"): pd.Series(1, TIMES)}, "step 2 h from 2030-01-07 02:00"),
        ({("line", "in_service"): [1, 2]}, "2 is not True or False"),
        ({("sgen", "p_mw"): [1]}, "the net has no sgen"),
    ],
)
def test_bad_profile_is_named(profiles, message):
    with pytest.raises(gs.InputError, match=message):
        gs.Study(two(), profiles)


def test_names_stand_for_indices_and_loads_keep_their_power_factor():
    net = two()
    pp.create_load(net, 1, 10, 5, name="Mill", index=7)
    study = gs.Study(net, {("load", "p_mw"): pd.DataFrame({"Mill": [20, 4]})})
    assert list(study.profiles["load", "p_mw"]) == [7]
    assert gs.verify(study)["load", "q_mvar"][7].tolist() == approx([10, 2])


def test_with_features_leaves_the_study_as_it_was():
    study = gs.Study(two())
    assert study.with_features(gs.LoadShedding(9)).features == (gs.LoadShedding(9),)
    assert study.features == ()
    with pytest.raises(gs.InputError, match="LoadShedding twice"):
        study.with_features(gs.LoadShedding(9), gs.LoadShedding(8))


def test_mistyped_extra_column_is_noted():
    net = two()
    net.gen["ramp_up_mw_per_hour"] = 5.0
    assert any('Did you mean "ramp_up_mw_per_h"' in note for note in gs.dispatch(net).notes)


def test_profiles_at_the_same_instants_in_different_zones():
    times = pd.date_range("2030-10-27", periods=5, freq="h", tz="Europe/Berlin")
    profiles = {("load", "p_mw"): pd.Series(70.0, times), ("gen", "max_p_mw"): pd.Series(90.0, times.tz_convert("UTC"))}
    assert gs.Study(two(), profiles).periods.equals(times)
    profiles["gen", "max_p_mw"].index += pd.Timedelta("2h")
    with pytest.raises(gs.InputError, match=r"00:00 UTC where .* 00:00 CEST"):
        gs.Study(two(), profiles)


def test_an_hour_that_the_clocks_repeat_needs_its_offset():
    times = pd.date_range("2030-10-27", periods=5, freq="h", tz="Europe/Berlin")
    schedule = gs.dispatch(gs.Study(two(), {("load", "p_mw"): pd.Series([1.0, 2, 3, 4, 5], times)}))
    with pytest.raises(gs.InputError, match=r"02:00:00\+02:00 or 2030-10-27 02:00:00\+01:00"):
        schedule.to_net("2030-10-27 02:00")
    assert schedule.to_net("2030-10-27 02:00+01:00").load.p_mw[0] == 4


def test_an_uneven_step_is_reported_with_lengths_that_occur():
    days = pd.date_range("2030-10-26", periods=3, freq="D", tz="Europe/Berlin").tz_convert("UTC")
    with pytest.raises(gs.InputError, match=r"step 25 h .* but 24 h"):
        gs.Study(two(), {("load", "p_mw"): pd.Series(70.0, days)})
