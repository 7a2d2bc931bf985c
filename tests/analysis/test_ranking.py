import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import gridstudy as gs
from tests import nets

TABLE = pd.DataFrame({"cost": [100, 400, 200], "load_factor": [0.2, 0.9, 0.8]}, ["cheap", "flat", "$fair$"])
CRITERIA = {"cost": "min", "load_factor": "max"}


def test_the_index_is_a_weighted_geometric_mean():
    ranked = gs.rank(TABLE, CRITERIA)
    assert ranked.index.tolist() == ["$fair$", "flat", "cheap"]
    assert ranked.ssi.tolist() == approx(100 * np.sqrt(np.array([0.8 / 200, 0.9 / 400, 0.2 / 100]) / (0.8 / 200)))
    assert ranked["rank"].tolist() == [1, 2, 3]
    assert gs.rank(TABLE, CRITERIA, {"cost": 9, "load_factor": 1}).index[0] == "cheap"


def test_the_unit_of_a_criterion_does_not_matter():
    in_percent = TABLE.assign(load_factor=100 * TABLE.load_factor)
    assert gs.rank(in_percent, CRITERIA).ssi.tolist() == approx(gs.rank(TABLE, CRITERIA).ssi.tolist())


def test_a_value_of_zero_counts_as_its_floor():
    table = pd.DataFrame({"eens_mwh": [0, 20]})
    assert gs.rank(table, {"eens_mwh": "min"}, floors={"eens_mwh": 5}).ssi.tolist() == approx([100, 25])
    assert "0.2" in gs.rank(table, {"eens_mwh": "min"}).attrs["notes"][0]


def test_a_failed_option_comes_last():
    ranked = gs.rank(TABLE.assign(cost=[np.nan, 400, 200]), CRITERIA)
    assert ranked.index[-1] == "cheap"
    assert np.isnan(ranked.ssi.iloc[-1])


def test_sensitivity_is_the_ranking_at_each_weight():
    sensitivity = gs.rank_sensitivity(TABLE, CRITERIA, points=5)
    assert sensitivity.loc["cost", 1].tolist() == approx([100, 25, 50])
    expected = gs.rank(TABLE, CRITERIA, {"cost": 3, "load_factor": 1}).ssi[TABLE.index]
    assert sensitivity.loc["load_factor", 0.25].tolist() == approx(expected.tolist())


@pytest.mark.parametrize(
    ("criteria", "weights", "message"),
    [
        (CRITERIA, {"cost": 0, "load_factor": 0}, "all zero"),
        (CRITERIA, {"cost": -1, "load_factor": 2}, "0 or more"),
        (CRITERIA, {"cost": 1}, "lacks load_factor"),
        ({"cots": "min"}, None, 'Did you mean "cost"'),
        ({"cost": "low"}, None, '"min" or "max"'),
    ],
)
def test_bad_criteria_are_refused(criteria, weights, message):
    with pytest.raises(gs.InputError, match=message):
        gs.rank(TABLE, criteria, weights)


def test_the_plots_show_the_indices():
    ranked, sensitivity = gs.rank(TABLE, CRITERIA), gs.rank_sensitivity(TABLE, CRITERIA)
    bars = gs.plot.ranking(ranked, ax=Figure().subplots())
    assert [bar.get_width() for bar in bars.patches] == approx(ranked.ssi.tolist())
    assert bars.get_yticklabels()[0].get_text() == "$fair$"
    lines = gs.plot.rank_sensitivity(sensitivity, "cost", ax=Figure().subplots()).lines
    assert approx(sensitivity.loc["cost"].to_numpy()) == np.array([line.get_ydata() for line in lines]).T


def test_market_indices_by_hand():
    """At 150 MW the price is 50, so C has a Lerner index of 0.8 and half the capacity. At 50 MW it sets the price."""
    schedule = gs.dispatch(nets.with_load(nets.one(), [50, 150]))
    assert gs.lerner_index(schedule)["gen", 0].tolist() == approx([0, 0.8])
    indices = gs.indices(schedule)
    assert indices["load_factor"] == approx(100 / 150)
    assert indices["mean_price"] == approx((50 * 10 + 150 * 50) / 200)
    assert indices["eens_mwh"] == 0
    assert indices["swali"] == approx((0 + 0.5 * 0.8) / 2)


def test_shedding_does_not_improve_the_load_factor():
    table = gs.compare({"short": nets.with_load(nets.one(), [100, 300], gs.LoadShedding(500))})
    assert table.loc["short", ["eens_mwh", "peak_mw", "load_factor"]].tolist() == approx([100, 300, 200 / 300])
