"""A SimBench grid as a study."""

import sys

import numpy as np
import pandas as pd
import pytest
import simbench

import gridstudy as gs
from tests.feeders import assert_passes_plainly

CODE = "1-MV-rural--2-sw"


@pytest.mark.slow
def test_a_simbench_grid_has_true_times_working_taps_and_its_efficiencies():
    year, given = gs.load_study(f"simbench:{CODE}"), simbench.get_simbench_net(CODE)
    assert year.periods.strftime("%d.%m.%Y %H:%M").tolist() == given.profiles["load"].time.tolist()
    assert (len(year.periods), year.step_hours) == (35_136, 0.25)
    net, day = year.net, {key: table.iloc[19_776:19_872] for key, table in year.profiles.items()}
    np.testing.assert_array_equal(net.storage.charge_efficiency, given.storage.efficiency_percent)

    assert gs.redispatch(gs.Study(net, day)).totals["redispatch_mwh"] == pytest.approx(58.9, abs=0.1)
    net.trafo["controllable"] = True
    schedule = gs.redispatch(gs.Study(net, day))
    assert schedule.curtailment.curtailed_mwh.sum() == pytest.approx(schedule.totals["redispatch_mwh"])
    assert schedule.totals["redispatch_mwh"] <= 0.31
    assert set(pd.unique(schedule["trafo", "tap_pos"].to_numpy().ravel())) == {1, 2}
    assert_passes_plainly(schedule)


def test_a_wrong_code_and_a_missing_package_are_named(monkeypatch):
    with pytest.raises(gs.InputError, match=r'no grid "1-MV-rurl--2-sw"\. Did you mean "1-MV-rural--2-sw"'):
        gs.load_study("simbench:1-MV-rurl--2-sw")
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(gs.InputError, match="pip install simbench"):
        gs.load_study(f"simbench:{CODE}")
