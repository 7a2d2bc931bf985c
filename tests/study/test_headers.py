"""A table in Python may have every header that a file may have, and a column may come from several tables."""

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal
from pytest import approx

import gridstudy as gs
from gridstudy.cli import main

TIMES = pd.date_range("2030-01-17", periods=2, freq="30min")


@pytest.fixture
def net():
    """Loads of 90, 100 and 125 MW at the buses named 5, 7 and 9."""
    net = pn.case9()
    net.bus["name"], net.load["name"], net.gen["name"] = range(1, 10), [5, 7, 9], ["Coal", "Gas"]
    pp.create_sgens(net, [4, 6, 8], 0, name=["Wind A", "Wind B", "PV"], max_p_mw=50, min_p_mw=0, controllable=True)
    return net


def table(columns):
    return pd.DataFrame(columns, TIMES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "columns", "expected"),
    [
        ("load.p_mw", {"Bus 9": 30, "bus_5": 10}, {"load.p_mw": {2: 30, 0: 10}}),
        ("load.p_mw", {"total": 63}, {"load.p_mw": {0: 18, 1: 20, 2: 25}}),
        ("load.p_mw", {"Total [kWh]": 31_500}, {"load.p_mw": {0: 18, 1: 20, 2: 25}}),
        ("load.p_mw", {"all": 7}, {"load.p_mw": {0: 7, 1: 7, 2: 7}}),
        ("load.scaling", {"factor": 0.5}, {"load.scaling": {0: 0.5, 1: 0.5, 2: 0.5}}),
        ("sgen.max_p_mw", {"wind b (MW)": 4, "PV [kW]": 500}, {"sgen.max_p_mw": {1: 4, 2: 0.5}}),
        ("gen.p_mw", {"Gas": 60, "PV": 5}, {"gen.p_mw": {1: 60}, "sgen.p_mw": {2: 5}}),
    ],
)
def test_python_and_a_study_folder_agree(net, tmp_path, key, columns, expected):
    pp.to_json(net, tmp_path / "net.json")
    table(columns).to_csv(tmp_path / "table.csv")
    (tmp_path / "study.toml").write_text(f'network = "net.json"\nprofiles.{key} = "table.csv"')
    given = table(columns)
    for study in (gs.Study(net, {tuple(key.split(".")): given}), gs.load_study(tmp_path)):
        found = {".".join(key): values.iloc[1].to_dict() for key, values in study.profiles.items()}
        assert found == {key: approx(values) for key, values in expected.items()}
    assert_frame_equal(given, table(columns))


def test_a_bus_is_the_one_that_messages_call_so():
    def loads(net):
        return gs.Study(net, {("load", "p_mw"): table({"Bus 6": 1})}).profiles["load", "p_mw"].columns.tolist()

    net = pn.case14()
    assert net.load.bus[loads(net)].tolist() == [5]
    net.bus["name"] = "Bus " + (net.bus.index + 2).astype(str)
    assert net.load.bus[loads(net)].tolist() == [4]
    net.bus["name"] = None
    pp.create_load(net, 6, 1)
    assert net.load.bus[loads(net)].tolist() == [6]
    pp.create_load(net, 6, 1)
    with pytest.raises(gs.InputError, match=r"bus 6 has load.* 11.* 12"):
        loads(net)


def test_a_series_named_total_is_shared_and_any_other_is_for_each(net):
    shared = gs.Study(net, {("load", "p_mw"): table({"total": 63}).total})
    assert shared.profiles["load", "p_mw"].sum(axis=1).tolist() == approx([63, 63])
    assert shared.net["notes"][0].code == "profile_file"
    assert gs.Study(net, {("load", "p_mw"): table({"mw": 63}).mw}).profiles["load", "p_mw"].min(axis=None) == 63


@pytest.mark.slow
def test_a_scenario_takes_them_too_and_is_stored(net, tmp_path):
    scenarios = gs.Scenarios([{("load", "p_mw"): table({"total": mw})} for mw in (200, 300)])
    gs.dispatch(gs.Study(net, features=[scenarios])).save(tmp_path, pictures=False)
    totals = [each["load", "p_mw"].iloc[0].sum() for each in gs.load_schedule(tmp_path).scenarios]
    assert totals == approx([200, 300])


def test_an_unknown_header_gets_advice_that_runs(net):
    given = table({"ND": 63, "TSD": 60})
    with pytest.raises(gs.InputError, match=r'Profile \("load", "p_mw"\), column "ND"') as error:
        gs.Study(net, {("load", "p_mw"): given})
    mended = eval(str(error.value).split("as in ")[1].split(";")[0], {"table": given})
    assert gs.Study(net, {("load", "p_mw"): mended}).profiles["load", "p_mw"].iloc[0].sum() == approx(63)


def test_numbers_that_may_be_buses_stay_indices_with_a_note():
    net = pn.case5()
    net.bus["name"] = range(5)
    net.load["name"], net.gen["matpower_row"] = None, 1
    study = gs.Study(net, {("load", "p_mw"): table({"2": 6})})
    assert study.profiles["load", "p_mw"].iloc[0].to_dict() == {2: 6}
    assert '"Bus 3"' in study.net["notes"][0]


WIND, PV = table({"Wind A": 1.0, "Wind B": 2.0}), table({"PV": 3.0})


@pytest.fixture
def folder(net, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(net, "net.json")
    WIND.to_csv("wind.csv")
    (tmp_path / "pv.csv").write_text("Roof,south\nZeit,P\n300117|0000,3000\n300117|0030,3000\n")
    return tmp_path


@pytest.mark.slow
def test_wind_and_pv_in_two_tables_or_files(net, folder):
    pv = '{file = "pv.csv", header_row = 2, time_format = "%y%m%d|%H%M", columns = {P = "PV"}, scale = 0.001}'
    (folder / "study.toml").write_text(f'network = "net.json"\nprofiles.sgen.max_p_mw = ["wind.csv", {pv}]')
    flags = "--profile sgen.max_p_mw=wind.csv --profile sgen.max_p_mw=pv.csv --column pv.csv:P=PV --scale pv.csv:0.001"
    flags += " --header-row pv.csv:2 --time-format pv.csv:%y%m%d|%H%M"
    assert CliRunner().invoke(main, ["run", "net.json", *flags.split(), "--out", "out"]).exit_code == 0
    in_python = gs.Study(net, {("sgen", "max_p_mw"): [WIND, PV]})
    for study in (in_python, gs.load_study(folder), gs.load_schedule("out").study):
        assert study.profiles["sgen", "max_p_mw"].iloc[1].to_dict() == approx({0: 1, 1: 2, 2: 3})


@pytest.mark.parametrize(
    ("second", "message"), [(WIND[["Wind B"]], 'both set.*"?Wind B'), (PV.shift(freq="1D"), "2030-01-18")]
)
def test_two_tables_that_do_not_fit_together(net, folder, second, message):
    with pytest.raises(gs.InputError, match=message):
        gs.Study(net, {("sgen", "max_p_mw"): [WIND, second]})
    second.to_csv("more.csv")
    (folder / "study.toml").write_text('network = "net.json"\nprofiles.sgen.max_p_mw = ["wind.csv", "more.csv"]')
    with pytest.raises(gs.InputError, match=message):
        gs.load_study(folder)
