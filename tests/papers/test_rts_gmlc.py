"""The RTS-GMLC example, against the source files and the MATPOWER case that is published with them."""

import copy
import runpy
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs

SCRIPT = str(Path(__file__).parents[2] / "examples" / "rts_gmlc_week.py")
_studies = {}


@pytest.fixture
def study(rts_gmlc):
    if rts_gmlc not in _studies:
        _studies[rts_gmlc] = runpy.run_path(SCRIPT)["build_study"](rts_gmlc, "2020-07-06", 2)
    return _studies[rts_gmlc]


@pytest.fixture
def published(rts_gmlc):
    return copy.deepcopy(gs.load_study(rts_gmlc / "FormattedData" / "MATPOWER" / "RTS_GMLC.m").net)


def admittances_pu(net):
    order = net._pd2ppc_lookups["bus"][net.bus.index]
    return net._ppc["internal"]["Ybus"].toarray()[np.ix_(order, order)]


def costs_by_name(net):
    """Each thermal unit's cost per hour at its breakpoints."""
    constant = net.poly_cost.set_index(["et", "element"]).cp0_eur
    costs = {}
    for element, index, points in net.pwl_cost[["et", "element", "points"]].to_numpy():
        starts_mw, ends_mw, slopes = np.array(points).T
        at_minimum = constant.get((element, index), 0) + slopes[0] * starts_mw[0]
        costs[net[element].name[index]] = np.cumsum([at_minimum, *(slopes * (ends_mw - starts_mw))])
    return costs


def test_counts(study):
    counts = {"bus": 73, "load": 51, "line": 105, "trafo": 15, "shunt": 3, "dcline": 1, "storage": 1}
    # 73 thermal units, 20 hydro units and 3 condensers; 4 wind, 25 PV and 31 rooftop PV plants.
    counts |= {"pwl_cost": 73, "gen": 96, "sgen": 60}
    assert {element: len(study.net[element]) for element in counts} == counts
    assert study.net.gen.renewable.sum() == 20
    assert list(study.periods[[0, -1]]) == [pd.Timestamp("2020-07-06 00:00"), pd.Timestamp("2020-07-07 23:00")]


def test_energy_is_that_of_the_files(study, rts_gmlc):
    def in_file_mwh(kind):
        table = pd.read_csv(next((rts_gmlc / "timeseries_data_files" / kind).glob("DAY_AHEAD_*.csv")))
        return table.query("Month == 7 and Day in (6, 7)").iloc[:, 4:].sum()

    load_mwh = study.profiles["load", "p_mw"].sum()
    np.testing.assert_allclose(load_mwh.groupby(study.net.load.bus // 100).sum(), in_file_mwh("Load"))
    for element, kinds in (("gen", ["Hydro"]), ("sgen", ["WIND", "PV", "RTPV"])):
        available_mwh = study.profiles[element, "max_p_mw"].sum().rename(study.net[element].name)
        assert available_mwh.to_dict() == pytest.approx(pd.concat(map(in_file_mwh, kinds)).to_dict())


def test_admittances_and_power_flow_are_the_published_ones(study, published):
    net = copy.deepcopy(study.net)
    for each in (net, published):
        pp.runpp(each, numba=False)
    np.testing.assert_allclose(admittances_pu(net), admittances_pu(published), atol=1e-8)
    for element, column in (
        ("bus", "vm_pu"),
        ("bus", "va_degree"),
        ("line", "loading_percent"),
        ("trafo", "loading_percent"),
    ):
        np.testing.assert_allclose(net[f"res_{element}"][column], published[f"res_{element}"][column], atol=1e-5)


def test_cost_curves_are_the_published_ones(study, published):
    expected = costs_by_name(published)
    for name, costs in costs_by_name(study.net).items():
        # gen.csv gives the nuclear unit's last 4 MW no incremental heat rate; the MATPOWER case gives them one.
        compared = slice(1 if "NUCLEAR" in name else None)
        np.testing.assert_allclose(costs[compared], expected[name][compared], rtol=1e-5, err_msg=name)


def test_start_costs_skip_states_within_the_minimum_down_time(study):
    starts = study.net.gen.set_index("name").startup_costs
    assert [hours for hours, _ in starts["101_STEAM_3"]] == [4, 10, 12]
    assert [hours for hours, _ in starts["123_STEAM_3"]] == [48, 96]
    np.testing.assert_allclose(starts["107_CC_1"], [(4.5, 28_046.68)], rtol=1e-6)


@pytest.mark.slow
def test_two_days_pass_in_dc(rts_gmlc, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [SCRIPT, str(rts_gmlc.resolve()), "--days", "2"])
    monkeypatch.chdir(tmp_path)
    runpy.run_path(SCRIPT, run_name="__main__")
    output = capsys.readouterr().out
    assert "DC power flow: passes in all 48 periods" in output
    assert "Left out: the concentrating solar plant" in output
    assert {path.name for path in tmp_path.iterdir()} == {"commitment.png", "dispatch.png"}


@pytest.mark.slow
def test_a_day_with_its_own_regional_spinning_reserves(rts_gmlc):
    example = runpy.run_path(SCRIPT)
    study = example["build_study"](rts_gmlc, "2020-07-06", 1).without_features(gs.Reserve)
    net, folder = study.net, rts_gmlc / "timeseries_data_files" / "Reserves"
    required_mw = {
        region: pd.read_csv(folder / f"DAY_AHEAD_regional_Spin_Up_R{region}.csv").query("Month == 7 and Day == 6")
        for region in (1, 2, 3)
    }
    required_mw = pd.DataFrame({region: table.iloc[:, -1].to_numpy() for region, table in required_mw.items()})
    reserves = [
        gs.Reserve(mw=mw, buses=net.bus.index[net.bus.zone == region], within_minutes=10)
        for region, mw in required_mw.items()
    ]
    schedule = gs.commit(study.with_features(*reserves), gap=0.005)
    assert gs.verify(schedule, "dc").ok

    # What the thermal units could give in ten minutes, by the source's own ramp rates.
    source = pd.read_csv(rts_gmlc / "SourceData" / "gen.csv", index_col=0).loc[net.gen.name].set_axis(net.gen.index)
    headroom_mw = (source["PMax MW"] - schedule["gen", "p_mw"]) * schedule["gen", "in_service"]
    room_mw = headroom_mw.clip(upper=10 * source["Ramp Rate MW/Min"], axis=1) * (source["Fuel Price $/MMBTU"] > 0)
    held_mw = schedule["gen", "reserve_up_mw"]
    assert (held_mw <= room_mw + 1e-4).all(axis=None)
    spare_mw = held_mw.T.groupby(net.gen.bus // 100).sum().T.to_numpy() - required_mw.to_numpy()
    assert spare_mw.min() > -1e-4
    # Each region has one price, and has it only while it holds no more than it must.
    prices = schedule["bus", "lam_reserve_up"].T.groupby(net.bus.zone)
    np.testing.assert_allclose(prices.min(), prices.max())
    np.testing.assert_allclose(prices.max().T * spare_mw, 0, atol=1e-3)
    assert prices.max().max(axis=None) > 0
