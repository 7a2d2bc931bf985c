"""A check in three phases, in the plots, the results folder, the report and the console."""

import pandapower as pp
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridstudy as gs
from gridstudy import plot
from tests.files.running import command_line
from tests.phases import resistive
from tests.plot.pictures import callouts, drawn, legend, notes, part, steps
from tests.reporting.pages import charts_of, rows_of


def limited_net():
    """Its phase a is too low while b is too high, and only its neutral is overloaded."""
    net = resistive(p_a_mw=0.02, p_b_mw=-0.005)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"], net.line["max_i_ka"] = 0.9, 1.05, 0.11
    return net


@pytest.fixture(scope="module")
def study():
    return gs.Study(limited_net(), {("asymmetric_load", "scaling"): [0.2, 1.0]}, features=[gs.Contingencies()])


@pytest.fixture(scope="module")
def check(study):
    return gs.verify(study, "3ph")


@pytest.fixture(scope="module")
def far_bus():
    pp.runpp_3ph(net := limited_net(), numba=False)
    return net.res_bus_3ph.loc[1]


def test_the_band_shows_each_phase_and_both_breaches(check, far_bus):
    ax = drawn(plot.voltage_band, check)
    assert_allclose(steps(part(ax, "lowest of phase a"))[1], far_bus.vm_a_pu)
    assert_allclose(steps(part(ax, "highest of phase b"))[1], far_bus.vm_b_pu)
    assert callouts(ax) == [f"bus 1, phase a: {far_bus.vm_a_pu:.3f} pu", f"bus 1, phase b: {far_bus.vm_b_pu:.3f} pu"]


@pytest.mark.slow
def test_the_profile_shows_the_phases_of_the_worst_period(check, far_bus):
    ax = drawn(plot.voltage_profile, check)
    assert legend(ax)[:3] == ["phase a", "phase b", "phase c"]
    assert f"bus 1, phase b: {far_bus.vm_b_pu:.3f} pu (limit 1.05)" in callouts(ax)


def test_the_unbalance(check, far_bus):
    assert callouts(drawn(plot.voltage_unbalance, check)) == [f"bus 1: {far_bus.unbalance_percent:.2f} %"]


@pytest.mark.slow
def test_the_map_shows_an_overloaded_neutral_and_the_unbalance(check):
    assert check["line", "loading_percent"].max(axis=None) < 100
    said = notes(drawn(plot.loading_map, check))
    assert "1 branch is over its limit" in said
    assert "1 bus breaks its limit of unbalance" in said
    with pytest.raises(gs.InputError, match="not in three phases"):
        plot.loading_map(check, outage=("line", 0))


@pytest.mark.slow
def test_the_results_folder_its_report_and_the_command(study, far_bus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    schedule = gs.dispatch(study)
    schedule.save("out", check=gs.verify(schedule, "3ph"), excel=True)
    assert pd.read_csv("out/3ph/bus.vm_b_pu.csv").iat[1, -1] == pytest.approx(far_bus.vm_b_pu, abs=1e-5)
    assert (tmp_path / "out" / "voltage_unbalance.png").exists()
    charts = charts_of(tmp_path / "out" / "report.html")
    assert "lowest of phase a" in charts["Bus voltages"]
    assert "too high" in charts["Voltage unbalance"]
    quantities = {row[1] for row in rows_of(tmp_path / "out" / "report.html", "on-violations")}
    assert quantities >= {"voltage of phase a", "voltage of phase b", "voltage unbalance", "loading of the neutral"}

    result = command_line("verify out --3ph")
    assert (result.exit_code, result.output.splitlines()[0]) == (1, "3-phase power flow: fails in 1 of 2 periods")
    for flag in ("--dc", "--n-1", "--enforce-q-lims"):
        result = command_line(f"verify out --3ph {flag}")
        assert (result.exit_code, "--3ph" in result.output) == (2, True)
