"""A limit that `verify` does not check is named beside its verdict."""

import pandapower as pp
import pytest

import gridstudy as gs
from tests.nets import one, two


class OwnRule(gs.Feature):
    pass


def test_features_with_limits_of_their_own_are_named():
    net = one(emission_per_mwh=1.0, p_mw=50.0)
    without_limits = [gs.EmissionPrice(1), gs.LoadShedding(99), gs.Losses(), gs.SoftLimits(9), gs.SpillCost(1)]
    features = [gs.EmissionCap(1), gs.RenewableObligation(0.5), OwnRule(), OwnRule(), gs.Reserve(mw=1), *without_limits]
    assert gs.verify(gs.Study(net, features=features), "dc").unchecked == [
        f"limits of the study's {name}" for name in ("EmissionCap", "RenewableObligation", "OwnRule")
    ]


@pytest.mark.parametrize(("p_mw", "controllable", "is_named"), [(5, False, True), (0, False, False), (5, True, False)])
def test_the_charge_of_storage_that_follows_its_set_points_is_named(p_mw, controllable, is_named):
    net = two()
    pp.create_storage(net, 1, p_mw, max_e_mwh=1, soc_percent=50, controllable=controllable)
    named = ["state of charge of storage 0, which is not controllable"]
    assert gs.verify(net, "dc").unchecked == named * is_named


def test_the_reactive_limits_of_a_dcline_need_ac():
    net = two()
    pp.create_dcline(net, 0, 1, 10, 0, 0, 1.0, 1.0, max_q_to_mvar=5)
    assert gs.verify(net, "dc").unchecked == ["reactive limits, which need an AC power flow"]
