"""Results folders of format version 2. They must open for good, so they are never written again.

In each but the second, a grid at 10 feeds a town, where a peaker costs 50.

- `outages_v2` is secured against the loss of either of two lines of 50 MVA. The town takes 40 and 90 MW, and the
  peaker can rise by 15 MW after an outage, so it gives 25 MW beforehand.
- `redispatched_v2` is a PV park of 2, 9 and 14 MW behind a line of 0.3 kA and a transformer with a free tap.
- `reserve_v2` has a line of 60 MVA, two reserve products of 5 and 12 MW at 2, and a load of 70 and 80 MW, which is 74
  and 90 MW one time in four.
- `failed_v2` is the nearest schedule for 45 MW and 30 Mvar behind a line of 50 MVA, with no peaker.
"""

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.files.running import command_line
from tests.nets import double_circuit
from tests.release.surface import FOLDER

OUTAGES_COST = 10 * (40 + 65) + 50 * 25
RESERVE_COST = 10 * 120 + 50 * (0.75 * 30 + 0.25 * 44) + 2 * 17 * 2


@pytest.mark.slow
def test_outages_and_moves_reopen():
    schedule = gs.load_schedule(FOLDER / "outages_v2")
    assert schedule.cost == approx(OUTAGES_COST)
    assert schedule.study.features == (gs.Contingencies(corrective_minutes=15),)
    moves = schedule.moves.set_index(["outage", "element"]).change
    assert moves.to_dict() == approx(
        {(line, unit): mw for line in ("line 0", "line 1") for unit, mw in (("ext_grid", -15), ("gen", 15))}, abs=0.01
    )
    assert schedule.binding.outage.tolist() == ["line 0", "line 1"]
    pp.runpp(net := schedule.to_net(1, outage="line 0"))
    assert net.res_line.loading_percent[1] == approx(100, abs=0.1)
    assert gs.secure(gs.load_study(FOLDER / "outages_v2" / "study")).cost == approx(OUTAGES_COST, rel=1e-4)


@pytest.mark.slow
def test_a_redispatch_with_taps_reopens():
    schedule = gs.load_schedule(FOLDER / "redispatched_v2")
    assert schedule["trafo", "tap_pos"][0].tolist() == [0, 1, 2]
    assert schedule.changes.query("element == 'trafo'").change.tolist() == [1, 2]
    (curtailed,) = schedule.curtailment.to_dict("records")
    assert (curtailed["limit_element"], curtailed["limit_quantity"]) == ("line", "loading_percent")
    # The line's current at the highest voltage, but for the tap's last step.
    assert curtailed["curtailed_mwh"] == approx(14 - 3**0.5 * 20 * 1.05 * 0.3, abs=0.05)
    again = gs.redispatch(gs.load_study(FOLDER / "redispatched_v2" / "study"))
    assert again.totals["redispatch_mwh"] == approx(schedule.totals["redispatch_mwh"], rel=1e-4)


def test_reserve_products_and_scenarios_reopen():
    plan = gs.load_schedule(FOLDER / "reserve_v2")
    assert (plan.cost, plan.probabilities) == (approx(RESERVE_COST), [0.75, 0.25])
    assert [plan["gen", f"reserve_up_{product}_mw"][0].tolist() for product in ("fast", "slow")] == [[5, 5], [12, 12]]
    assert plan.scenarios[1]["gen", "p_mw"][0].tolist() == approx([14, 30])
    assert gs.commit(gs.load_study(FOLDER / "reserve_v2" / "study")).cost == approx(RESERVE_COST)


@pytest.mark.parametrize(("name", "code"), [("outages_v2", 0), ("redispatched_v2", 0), ("failed_v2", 1)])
def test_the_command_line_verifies_them(name, code):
    assert command_line(f"verify '{FOLDER / name}'").exit_code == code


def test_an_older_repair_that_failed_reopens_as_failed():
    schedule = gs.load_schedule(FOLDER / "failed_v2")
    assert schedule.status == "failed"
    assert "repair_failed" in [note.code for note in schedule.notes]
    assert gs.load_schedule(FOLDER / "outages_v2").status == "optimal"


def test_unsecured_outages_without_their_intact_values_reopen(tmp_path):
    """Version 2 has no such column."""
    net = double_circuit()
    gs.dispatch(gs.Study(net, features=[gs.Contingencies(), gs.SoftLimits(1)])).save(tmp_path, pictures=False)
    pd.read_csv(tmp_path / "unsecured.csv").drop(columns="intact_value").to_csv(tmp_path / "unsecured.csv", index=False)
    unsecured = gs.load_schedule(tmp_path).unsecured
    assert unsecured.value.tolist() == approx([100 / 0.6] * 2)
    assert unsecured.intact_value.isna().all()
