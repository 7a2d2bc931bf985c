import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx

import gridstudy as gs
from gridstudy.cli.flags import main
from gridstudy.solve.search.cut_loop import Search
from gridstudy.solve.search.heuristics import PrimalHeuristics
from gridstudy.solve.start import matched_start
from tests.nets import KV, add_unit, empty, one, with_load

ON = ("gen", "in_service")


def slow_unit():
    """The cheap unit needs 40 MW, and stays off for 3 h."""
    return one(min_p_mw=40, min_down_h=3, ramp_up_mw_per_h=10, committable=True)


def hourly(net, first, load_mw):
    hours = pd.date_range(first, periods=len(load_mw), freq="h")
    return gs.Study(net, {("load", "p_mw"): pd.DataFrame({0: load_mw}, hours)})


@pytest.fixture
def starts(monkeypatch):
    """The cheap unit's on states that each search was given."""
    given, start_with = [], Search.start_with

    def spy(search, on):
        given.append(on[:, 0].tolist())
        start_with(search, on)

    monkeypatch.setattr(Search, "start_with", spy)
    return given


def test_periods_match_by_label_and_else_by_position():
    earlier = gs.commit(hourly(slow_unit(), "2030-01-01", [50, 50, 10]))
    for first, on in (("2030-01-01 01:00", [1, 0, np.nan, np.nan]), ("2030-01-02", [1, 1, 0, np.nan])):
        net = slow_unit()
        add_unit(net, "gen", 0, 99)
        matched = matched_start(earlier, hourly(net, first, [50] * 4))[ON]
        np.testing.assert_array_equal(matched[:, 0], on)
        assert np.isnan(matched[:, 2]).all()


@pytest.mark.slow
def test_a_start_is_only_a_hint(starts):
    earlier = gs.commit(with_load(slow_unit(), [50, 10, 10, 10]))
    assert gs.commit(with_load(slow_unit(), [50] * 4), start=earlier).cost == approx(2000)
    assert gs.commit(with_load(slow_unit(), [10] * 4), start=earlier).cost == approx(2000)
    assert starts == [[1, 0, 0, 0]] * 2
    with pytest.raises(gs.InputError, match="load_schedule"):
        gs.commit(slow_unit(), start="results")


@pytest.mark.parametrize(("before_mw", "cost"), [(10, 500 + 50 * 70), (50, 1000 + 50 * 20)])
@pytest.mark.slow
def test_a_start_gives_the_search_its_first_schedule(before_mw, cost, monkeypatch):
    """The first start stops the cheap unit too early. The second stops it too late, and is mended."""
    earlier, firsts = gs.commit(with_load(slow_unit(), [50, before_mw, before_mw, 10])), []
    monkeypatch.setattr(PrimalHeuristics, "run", lambda self: firsts.append(self._state.incumbent_objective))
    gs.commit(with_load(slow_unit(), [50, 50, 10, 10]), start=earlier)
    assert firsts == approx([cost], abs=0.1)


def test_a_window_starts_from_what_the_last_one_looked_ahead_to(starts):
    gs.commit(with_load(slow_unit(), [50, 50, 50, 10, 10]), window=2, lookahead=2)
    np.testing.assert_array_equal(starts[1], [1, 0, np.nan])


def test_after_carries_the_hours_off_and_the_output():
    today = with_load(slow_unit(), [60, 60, 60])
    stopped, running = (gs.commit(with_load(slow_unit(), load_mw)) for load_mw in ([45, 10], [45, 45]))
    assert gs.commit(today.after(stopped))[ON][0].tolist() == [False, False, True]
    assert gs.commit(today.after(running))["gen", "p_mw"][0].tolist() == approx([55, 60, 60])
    assert "initial_on_h" not in today.net.gen
    with pytest.raises(gs.InputError, match="takes a Schedule"):
        today.after(today)


@pytest.mark.slow
def test_after_carries_the_charge_and_the_taps():
    net = empty()
    pp.create_bus(net, KV)
    pp.create_bus(net, 20, min_vm_pu=1.02, max_vm_pu=1.1)
    pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV")
    net.trafo[["controllable", "step_cost"]] = True, 1.0
    add_unit(net, "ext_grid", 0, 10)
    pp.create_load(net, 1, 5.0)
    pp.create_storage(net, 0, 0, 10, soc_percent=20, min_p_mw=-5, max_p_mw=5, controllable=True, final_soc_percent=70)
    study = hourly(net, "2030-01-01", [5, 5])
    later = hourly(net, "2030-01-02", [5, 5]).after(gs.secure(study))
    # Each step is 1.5 %.
    assert later.net.trafo.tap_pos.tolist() == [-2]
    assert later.net.storage.soc_percent.tolist() == approx([70], abs=1e-3)
    assert gs.secure(later).totals["steps"] == 0


@pytest.mark.slow
def test_the_flags_and_the_keys_name_results_folders(tmp_path, starts):
    gs.commit(with_load(slow_unit(), [45, 10])).save(tmp_path / "yesterday", pictures=False)
    gs.commit(with_load(slow_unit(), [60, 60, 60])).save(tmp_path / "today", pictures=False)
    study, earlier = tmp_path / "today" / "study", str(tmp_path / "yesterday")
    arguments = ["run", str(study), "--after", earlier, "--start-from", earlier, "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0, result.output
    np.testing.assert_array_equal(starts, [[1, 0, np.nan]])
    assert gs.load_schedule(tmp_path / "out")[ON][0].tolist() == [False, False, True]
    file = study / "study.toml"
    file.write_text(file.read_text().replace("[run]", '[run]\nafter = "../../yesterday"'))
    for each in (study, tmp_path / "out" / "study"):
        assert gs.load_study(each).net.gen.initial_on_h[0] == -1
