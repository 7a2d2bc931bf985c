"""`gridstudy redispatch`, and the flags for taps and controllers."""

import pandapower as pp
import pytest

import gridstudy as gs
from tests.feeders import feeder
from tests.files.running import command_line


@pytest.fixture
def run(tmp_path, monkeypatch):
    net = feeder(km=14)
    net.sgen["p_mw"], net.load["scaling"] = 17.0, 0.05
    pp.control.DiscreteTapControl(net, 0, 0.94, 0.96)
    net.bus.loc[1, "min_vm_pu"] = 0.9
    pp.to_json(net, str(tmp_path / "net.json"))
    monkeypatch.chdir(tmp_path)
    return command_line


@pytest.mark.slow
def test_redispatch_says_what_is_curtailed_and_what_would_help(run):
    result = run("redispatch net.json --strict --out out")
    assert result.exit_code == 0
    for words in ("fails in its one", "for voltage of bus 2", "passes in its one", "--free-taps", "--run-control"):
        assert words in result.output
    assert gs.load_schedule("out").curtailment.curtailed_mwh.sum() > 1
    assert run("verify out").exit_code == 0


@pytest.mark.parametrize("command", ["redispatch net.json", "run net.json --secure"])
@pytest.mark.parametrize("flag", ["--free-taps", "--run-control"])
@pytest.mark.slow
def test_the_flags_move_the_tap(run, command, flag, monkeypatch):
    monkeypatch.setattr("gridstudy.files.results.folder.draw_pictures", lambda findings: {})
    assert run(f"{command} {flag} --out out").exit_code == 0
    schedule = gs.load_schedule("out")
    assert schedule["trafo", "tap_pos"].iloc[0, 0] != 0
    assert schedule.curtailment.empty
    assert run("verify out").exit_code == 0


def test_verify_runs_controllers_on_request_and_in_ac(run):
    assert [run(f"verify net.json {flags}").exit_code for flags in ("", "--run-control", "--run-control --dc")] == [
        1,
        0,
        2,
    ]
