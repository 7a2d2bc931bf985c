"""`results_v1` is a results folder of format version 1. It must open for good, so it is never written again.

A grid gives up to 60 MW at 10, and a gen the rest at 50. The plan raises the first hour's load by 10 % and lowers
the second's by 5 %. The scenarios have 50 and 100 MW, or 50 and 80.
"""

from pathlib import Path

import pandas as pd
from pytest import approx

import gridstudy as gs
from tests.files.running import command_line
from tests.nets import checked

FOLDER = Path(__file__).parent / "results_v1"
COSTS = [550 + 600 + 35 * 50, 550 + 600 + 16 * 50]
EXPECTED_COST = 0.75 * COSTS[0] + 0.25 * COSTS[1]


def test_it_reopens_whole():
    plan = gs.load_schedule(FOLDER)
    assert (plan.cost, plan.probabilities) == (approx(EXPECTED_COST), [0.75, 0.25])
    assert [checked(each).cost for each in plan.scenarios] == approx(COSTS)
    assert plan.scenarios[1]["gen", "p_mw"][0].tolist() == approx([0, 16])
    assert plan.periods.equals(pd.date_range("2030-01-07 17:00", periods=2, freq="h", tz="Europe/Berlin"))
    assert plan.study.net.gen.loc[0, ["name", "min_up_h"]].tolist() == ["=Süd", 2]
    assert plan.study.features[0] == gs.LoadShifting({0: 0.1}, 2)


def test_it_is_verified_and_its_study_is_solved_again():
    assert "Scenarios: all 2 pass" in command_line(f"verify '{FOLDER}' --dc").output
    assert gs.commit(gs.load_study(FOLDER / "study")).cost == approx(EXPECTED_COST)
