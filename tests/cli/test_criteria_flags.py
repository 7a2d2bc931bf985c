"""An operator's criteria on the command line and in a study.toml."""

import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from tests.files.running import command_line
from tests.nets import KV, add_line, add_unit


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    """Area 2 is fed at a lower voltage over two lines that cannot stand in for each other."""
    monkeypatch.chdir(tmp_path)
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [220, KV, KV, KV], min_vm_pu=0.9, max_vm_pu=1.1, area=[1, 1, 2, 2])
    pp.create_transformer_from_parameters(net, 0, 1, 500, 220, KV, 0, 5, 0, 0, parallel=2, max_loading_percent=100)
    add_line(net, 1, 2, 300, parallel=2)
    add_line(net, 2, 3, 60, parallel=2)
    add_unit(net, "ext_grid", 0, 10, 100)
    add_unit(net, "gen", 3, 50, 300, min_q_mvar=-1.0, max_q_mvar=1.0)
    pp.create_load(net, 3, 90)
    pp.to_json(net, "net.json")


@pytest.mark.parametrize(
    ("flags", "exit_code", "text"),
    [
        ("", 1, "line 1 from bus 2 to bus 3: loading 15"),
        ("--monitored-min-kv 200", 0, "not monitored"),
        ("--monitored-area 1", 0, "not monitored"),
        ("--monitored-area 1 --monitored-area 2", 1, "loading 15"),
        ("--monitored-area 7", 2, 'No bus is in the area "7". The net has 1, 2.'),
        ("--monitored-min-kv 400", 2, "220 at most"),
        ("--emergency-factor 2", 0, "passes"),
        ("--emergency-factor 2 --before-moves 1.4", 1, "limit 140 %"),
        ("--emergency-factor 2 --before-moves rateB", 2, "No branch has a rateB"),
        ("--emergency-factor 2 --max-voltage-step-pu 0.001", 1, "voltage step"),
        ("--distributed-slack", 0, "shared by the machines' max_p_mw"),
    ],
)
def test_verify(flags, exit_code, text):
    result = command_line(f"verify net.json --n-1 --enforce-q-lims {flags}")
    assert (result.exit_code, text in result.output) == (exit_code, True), result.output


@pytest.mark.slow
def test_the_keys_of_a_study_file_reach_the_schedule_and_its_stored_study(tmp_path):
    (tmp_path / "study.toml").write_text(
        'network = "net.json"\n[monitored]\nareas = [1]\n[run]\nenforce_p_lims = false\n'
        "[features.Contingencies]\nmax_lost_load_mw = 5\n"
    )
    assert command_line("run . --no-enforce-q-lims --out out").exit_code == 0
    schedule = gs.load_schedule("out")
    assert schedule.cost == pytest.approx(900)
    assert schedule.study.net.user_pf_options == {"enforce_p_lims": False, "enforce_q_lims": False}
    assert schedule.study.features[0].max_lost_load_mw == 5
    assert "limits of what is not monitored: bus 1, 2, 3" in command_line("verify out --monitored-min-kv 200").output


@pytest.mark.slow
def test_compare_says_which_variants_pass():
    net = pp.from_json("net.json")
    variants = {
        mw: gs.Study(net, {("gen", "max_p_mw"): [mw]}, [gs.Contingencies([("ext_grid", 0)])]) for mw in (90, 80)
    }
    assert gs.compare(variants)[["ok", "unsecured"]].to_numpy().tolist() == [[True, 0], [False, 1]]


@pytest.mark.slow
def test_results_have_the_worst_voltage_of_each_bus_after_outages():
    assert command_line("run net.json --n-1 --excel --out out").exit_code == 0
    expected_pu = gs.verify(gs.load_schedule("out"), outages="all")["bus", "min_vm_pu_nminus1"].iloc[0]
    assert pd.read_csv("out/ac/bus.min_vm_pu_nminus1.csv", index_col=0).iloc[0].tolist() == pytest.approx(
        list(expected_pu)
    )
