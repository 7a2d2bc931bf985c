"""Rankings that say what the solves cannot tell, indices by period, and time limits."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.base.budget import Budget
from tests.plot.pictures import drawn
from tests.test_coherence import congested

CRITERIA = {"swali": "min", "eens_mwh": "min", "load_factor": "max"}


def table(gap, **columns):
    given = {"swali": [0.300, 0.303, 0.4], "eens_mwh": [9.0, 0.0, 1.0], "load_factor": 0.8, "load_mwh": 50_000.0}
    return pd.DataFrame(given | columns | {"gap": gap}, list("ABC"))


def test_a_few_mwh_of_shedding_do_not_decide():
    ranked = gs.rank(table(0.0), CRITERIA)
    assert (ranked.index.tolist(), ranked.attrs["ties"]) == (list("ABC"), [])
    assert "below 50 counts as that" in ranked.attrs["notes"][0]
    assert gs.rank(table(0.0, eens_mwh=[400.0, 0, 1]), CRITERIA).index[-1] == "A"
    assert gs.rank(table(0.0), CRITERIA, floors={"eens_mwh": 1}).index[0] == "B"


def test_options_within_the_gap_are_named():
    ranked = gs.rank(table(1e-3), CRITERIA)
    assert ranked.attrs["ties"] == [("A", "B")]
    assert 'cannot tell "A" from "B"' in ranked.attrs["notes"][-1]
    assert gs.rank(table(1e-3), CRITERIA, tolerances={"swali": 0.001, "load_factor": 0}).attrs["ties"] == []
    costs = table(1e-3, cost=[1000.0, 1001.0, 1005.0])
    assert gs.rank(costs, {"cost": "min"}).attrs["ties"] == [("A", "B")]


def test_the_hourly_index_is_the_sum_over_the_hours():
    hours = {"A": pd.DataFrame({"x": [1, 4], "y": [4, 1]}), "B": pd.DataFrame({"x": [2.5, 2.5], "y": [2.5, 2.5]})}
    ranked = gs.rank(hours, {"x": "max", "y": "min"})
    assert ranked.ssi.to_dict() == approx({"A": 100, "B": 100 * 2 / (0.5 + 2)})
    assert ranked.x.tolist() == [2.5, 2.5]


def test_two_weights_at_once():
    sensitivity = gs.rank_sensitivity(table(0.0), CRITERIA, pair=("swali", "eens_mwh"), points=5)
    assert len(sensitivity) == 15
    ranked = gs.rank(table(0.0), CRITERIA, {"swali": 0.5, "eens_mwh": 0.25, "load_factor": 0.25})
    assert sensitivity.loc[(0.5, 0.25)].to_dict() == approx(ranked.ssi.to_dict())
    cells = drawn(gs.plot.rank_map, sensitivity, "C", render=True).collections[0].get_array()
    assert (cells[0, 4], cells.count()) == (approx(75), 15)
    assert [text.get_text() for text in drawn(gs.plot.rank_map, sensitivity).get_legend().get_texts()] == ["a tie", "A"]
    with pytest.raises(gs.InputError, match="Name two"):
        gs.rank_sensitivity(table(0.0), CRITERIA, pair=("swali", "cost"))


def test_indices_by_period_are_those_of_each_period_alone():
    study = congested().with_features(gs.LoadShedding(40))
    schedule = gs.dispatch(study)
    by_period, lerner = gs.indices_by_period(schedule), gs.lerner_index(schedule)
    assert by_period.swali.tolist() == approx((lerner.fillna(0) @ np.array([200, 90, 60]) / 350).tolist())
    assert by_period.eens_mwh.tolist() == approx(schedule["load", "shed_mw"].sum(axis=1).tolist())
    assert by_period.load_factor.tolist() == approx([0.6, 0.8, 1.0, 0.75])


def test_a_front_keeps_the_points_that_it_has_time_for(monkeypatch):
    with pytest.raises(gs.SolverError, match="before the ends of the front"):
        gs.pareto(congested(), time_limit_s=0)
    shares = iter([60.0] * 4)
    monkeypatch.setattr(Budget, "share_s", lambda *_: next(shares, 0.0))
    front = gs.pareto(congested(), points=5, time_limit_s=60)
    assert len(front) == 2
    assert any("within the time limit" in note for note in front[0].notes)


def test_variants_share_their_time():
    variants = {"a": congested(), "b": congested()}
    assert gs.compare(variants, total_time_s=0).error.str.contains("time limit").all()
    assert gs.compare(variants, total_time_s=600).status.tolist() == ["optimal"] * 2
    assert Budget.of(600).share_s(3) == approx(200, abs=30)
