"""A tap or step that does nothing, is outside its range or is missing from its table is named."""

import numpy as np
import pytest

import gridstudy as gs
from tests.feeders import feeder, freed, shifter_loop, with_shunt

DEAD = [
    ("ratio", "tap_changer_type", None),
    ("ratio", "tap_changer_type", "ratio"),
    ("ratio", "tap_changer_type", "Tabular"),
    ("ratio", "tap_side", None),
    ("ratio", "tap_step_percent", 0.0),
    ("ratio", "tap_step_percent", np.nan),
    ("ratio", "tap_neutral", np.nan),
    ("three", "tap_changer_type", None),
    ("three, star", "tap_step_degree", np.nan),
]


@pytest.mark.parametrize(("kind", "column", "value"), DEAD)
@pytest.mark.slow
def test_a_dead_tap_is_named_with_its_column(kind, column, value):
    net, element = feeder(kind, load_mw=2), "trafo3w" if "three" in kind else "trafo"
    moving = {(element, "tap_pos"): [0, -2]}
    assert not any("does nothing" in note for note in gs.verify(gs.Study(net, moving)).notes)
    net[element][column] = value
    check = gs.verify(gs.Study(net, moving))
    assert np.ptp(check["bus", "vm_pu"][2]) == 0
    for result in (check, gs.secure(freed(net))):
        assert any(f"of {element} 0 " in note and "does nothing" in note and column in note for note in result.notes)


@pytest.mark.slow
def test_a_shunt_without_power_is_named():
    net = freed(with_shunt(feeder(), 0.0))
    net.shunt["p_mw"] = 0.0
    assert any("step of shunt 0 does nothing" in note for note in gs.secure(net).notes)


@pytest.mark.parametrize(
    ("key", "value", "limit"), [(("trafo", "tap_pos"), -10, "tap_min"), (("shunt", "step"), 5, "max_step")]
)
@pytest.mark.slow
def test_a_position_outside_its_range_is_named(key, value, limit):
    net = with_shunt(feeder())
    assert any(
        f"of {key[0]} 0 " in note and "is outside" in note and limit in note
        for note in gs.verify(gs.Study(net, {key: [0, value]})).notes
    )
    net[key[0]][key[1]] = value
    assert gs.secure(freed(net))[key].iloc[0, 0] != value


def test_a_controllable_tap_without_a_range_is_named():
    net = freed(shifter_loop())
    net.trafo["tap_max"] = np.nan
    assert any("no range to move in" in note for note in gs.dispatch(net).notes)


@pytest.mark.slow
def test_a_step_missing_from_its_table_is_refused_or_left_out():
    net = feeder("tabular")
    net["trafo_characteristic_table"] = net.trafo_characteristic_table.query("step != -3")
    with pytest.raises(
        gs.InputError, match="trafo 0 from bus 0 to bus 1: tap_pos -3 is not in trafo_characteristic_table"
    ):
        gs.Study(net, {("trafo", "tap_pos"): [0, -3]})
    schedule = gs.secure(freed(net))
    assert schedule["trafo", "tap_pos"].iloc[0, 0] == -2
    assert any("lacks steps of trafo 0" in note for note in schedule.notes)


@pytest.mark.parametrize(("column", "value"), [("step_cost", -1), ("step_cost", np.inf), ("max_steps_per_day", "few")])
def test_a_wrong_price_or_limit_is_refused(column, value):
    with pytest.raises(gs.InputError, match=f"trafo 0 from bus 0 to bus 1: {column} is"):
        gs.Study(freed(feeder(), **{column: value}))


@pytest.mark.slow
def test_a_fixed_tap_that_would_help_is_named_and_one_that_would_not_is_not():
    net = feeder(km=3)
    for result in (gs.verify(net), gs.redispatch(net)):
        assert any(note.startswith("With tap_pos -") and "controllable" in note for note in result.notes)
        assert any("would be gone" in note for note in result.notes)
    net = feeder(load_mw=5)
    net.line["max_i_ka"] = 0.05
    assert not gs.verify(net).ok
    assert not any("With tap_pos" in note for note in gs.verify(net).notes)
