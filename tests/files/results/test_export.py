"""A period that is exported and read again has the schedule's own power flow."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.converter.matpower import from_mpc
from pytest import approx

import gridstudy as gs
from tests.files.networks.test_matpower import CASE, matrix
from tests.files.running import command_line
from tests.grid.random_nets import random_study
from tests.nets import two, with_load


def assert_same_voltages(net, again):
    for each in (net, again):
        pp.runpp(each, numba=False)
    kept = net.res_bus.dropna().index.intersection(again.bus.index)
    assert len(kept) > 1
    columns = ["vm_pu", "va_degree"]
    np.testing.assert_allclose(again.res_bus.loc[kept, columns], net.res_bus.loc[kept, columns], atol=1e-5)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 7))])
@pytest.mark.slow
def test_a_net_with_every_kind_of_element(seed, tmp_path):
    schedule = gs.dispatch(random_study(seed))
    for suffix in (".m", ".mat", ".json"):
        schedule.export(path := tmp_path / f"period{suffix}", 2)
        assert_same_voltages(schedule.to_net(2), gs.load_study(path).net)


@pytest.mark.slow
def test_a_case_keeps_its_numbers_rows_limits_and_costs(tmp_path):
    (tmp_path / "case.m").write_text(CASE)
    schedule = gs.dispatch(gs.load_study(tmp_path / "case.m"))
    schedule.export(tmp_path / "1 hour.m")
    text = (tmp_path / "1 hour.m").read_text()
    assert text.startswith("function mpc = case_1_hour\n")
    assert sorted(matrix(text, "bus")[:, 0]) == sorted(matrix(CASE, "bus")[:, 0])
    np.testing.assert_array_equal(*(matrix(each, "gen")[:, [0, 3, 4, 7, 8, 9]] for each in (text, CASE)))
    np.testing.assert_allclose(*(matrix(each, "branch")[:, 5] for each in (text, CASE)))
    assert gs.dispatch(gs.load_study(tmp_path / "1 hour.m")).cost == approx(schedule.cost)


@pytest.mark.slow
def test_another_reader_gets_the_same_power_flow(tmp_path):
    schedule = gs.dispatch(pn.case14())
    schedule.export(tmp_path / "case.mat")
    assert_same_voltages(schedule.to_net(), from_mpc(str(tmp_path / "case.mat")))


def test_a_load_that_depends_on_the_voltage_is_noted(tmp_path):
    net = pn.case9()
    net.load["const_z_p_percent"] = [100.0, 0, 0]
    notes = (schedule := gs.dispatch(net)).export(tmp_path / "case.m")
    assert sum("voltage at bus 5," in note for note in notes) == 1
    assert_same_voltages(schedule.to_net(), gs.load_study(tmp_path / "case.m").net)


@pytest.mark.slow
def test_a_period_without_an_ac_solution_is_written_with_a_note(tmp_path):
    net = pn.case9()
    net.load.q_mvar = 5000.0
    assert "does not converge" in gs.dispatch(net).export(tmp_path / "case.m")[0]
    assert gs.load_study(tmp_path / "case.m").net.load.loc[0, ["p_mw", "q_mvar"]].tolist() == approx([90, 5000])


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".m", ".mat", ".json"])
def test_only_an_unchanged_export_is_replaced(suffix, tmp_path):
    schedule, path = gs.dispatch(with_load(two(), [70, 80])), tmp_path / f"case{suffix}"
    for period in (0, 1):
        schedule.export(path, period)
    path.write_bytes(changed := path.read_bytes() + b" ")
    with pytest.raises(gs.InputError, match="changed since"):
        schedule.export(path, 0)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [changed]


@pytest.mark.slow
def test_from_the_command_line(tmp_path):
    load_mw = pd.Series([70.0, 80.0], pd.date_range("2030-01-07 17:00", periods=2, freq="h", tz="Europe/Berlin"))
    gs.dispatch(gs.Study(two(), {("load", "p_mw"): load_mw})).save(tmp_path, pictures=False)
    command = f"export {tmp_path} {tmp_path / 'net.json'}"
    assert (result := command_line(command)).exit_code == 2
    assert "--period" in result.output
    assert command_line(f'{command} --period "2030-01-07 18:00"').exit_code == 0
    assert pp.from_json(tmp_path / "net.json").gen.p_mw.tolist() == approx([20])
