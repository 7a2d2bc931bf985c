"""Folders as the releases wrote them. They must open for good, so they are never written again.

`secured_v1` is committed and secured, over four half hours. A grid at 10 feeds a town of 30, 80, 70 and 35 MW over
a line of 50 MVA, which the town's 30 Mvar leave 40 MW of in AC. In the town, wind gives 10, 5, 0 and 5 MW. A peaker
costs 50, 10 more for its emissions and 200 to start, and then runs for three periods at 10 MW or more. The grid holds
5 MW of reserve at 2.

`init_v1` is what `gridstudy init --from case.m` wrote, with 24 hours of 100 MW. `matpower_v1` is the dispatch of that
case for 40, 70 and 100 MW. A unit at 10 gives up to the line's 50 MW, and two on one bus give 30 MW at 20 and the
rest at 40. In AC the line is then overloaded.

`results_v1` has scenarios, and `test_version_1.py` describes it. `test_version_2.py` describes those of version 2.
"""

import json
import re
import tomllib
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.files.running import command_line
from tests.release.surface import FOLDER

RESULTS = ["secured_v1", "matpower_v1", "results_v1", "outages_v2", "redispatched_v2", "reserve_v2"]
TOWN_DC_COST = (60 * (10 + 25 + 20) + 10 * (10 + 50 + 50 + 30) + 2 * 5 * 4) / 2 + 200
TOWN_AC_COST = (60 * (10 + 35 + 30) + 10 * (10 + 40 + 40 + 30) + 2 * 5 * 4) / 2 + 200
CASE_COSTS = [40 * 10, 50 * 10 + 20 * 20, 50 * 10 + 30 * 20 + 20 * 40]


@cache
def opened(name):
    return gs.load_schedule(FOLDER / name)


@cache
def network_of(name):
    return pp.from_json(str(FOLDER / name / "study" / "network.json"))


def summary_of(name):
    return json.loads((FOLDER / name / "summary.json").read_text(encoding="utf-8"))


def assert_holds(tables, folder, **tolerances):
    """Each `element.column.csv` in the folder is among the tables."""
    paths = list(folder.glob("*.*.csv"))
    assert paths
    for path in paths:
        stored = pd.read_csv(path, index_col=0, float_precision="round_trip").rename(columns=int)
        table = tables[tuple(path.stem.split("."))]
        assert table.columns.tolist() == stored.columns.tolist(), path.name
        assert table.index.map(str).tolist() == stored.index.map(str).tolist(), path.name
        assert table.to_numpy(float) == approx(stored.to_numpy(float), nan_ok=True, **tolerances), path.name


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_opens(name):
    schedule, summary = opened(name), summary_of(name)
    assert schedule.cost == approx(summary["cost"], rel=1e-12)
    assert schedule.probabilities == [each["probability"] for each in summary["scenarios"]]
    folders = [FOLDER / name, *sorted((FOLDER / name).glob("scenarios/*"))]
    parts = zip([schedule, *schedule.scenarios], [summary, *summary["scenarios"]], folders, strict=True)
    for each, stored, folder in parts:
        assert {tuple(key.split(".")) for key in stored["tables"]} <= {*each.keys()}
        assert_holds(each, folder, rel=0, abs=0)
        assert each.costs.to_dict() == stored["costs"]
        totals = {name: float(total) for name, total in stored["totals"].items()}
        assert each.totals[list(totals)].to_dict() == approx(totals, rel=0, abs=0, nan_ok=True)
        assert (each.status, each.notes) == (stored["status"], stored["notes"])
        assert each.gap == approx(float(stored["gap"]), nan_ok=True)
        assert each.options.items() >= stored["options"].items()


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("way", ["load_schedule", "load_study"])
def test_every_input_opens(name, way):
    folder = FOLDER / name / "study"
    study = opened(name).study if way == "load_schedule" else gs.load_study(folder)
    settings = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))
    assert study.step_hours == settings["step_hours"]
    assert_holds(study.profiles, folder, rel=0, abs=0)

    net, stored = study.net, network_of(name)
    for element, table in stored.items():
        if isinstance(table, pd.DataFrame) and len(table):
            pd.testing.assert_frame_equal(net[element][table.columns], table, check_dtype=False, obj=element)

    tables = settings.get("features", {})
    listed = [kind for kind, own in tables.items() for _ in (own if isinstance(own, list) else [own])]
    assert [type(feature).__name__ for feature in study.features] == listed
    if name == "secured_v1":
        assert list(study.features) == [gs.Reserve(mw=5), gs.EmissionPrice(20), gs.LoadShedding(1000)]
    if name == "results_v1":
        shifting, scenarios = study.features
        assert shifting == gs.LoadShifting({0: 0.1}, 2)
        assert (list(scenarios.probabilities), scenarios.spill_cost) == ([0.75, 0.25], 0)
        for number in (0, 1):
            assert_holds(scenarios.profiles[number], folder / "scenarios" / str(number), rel=0, abs=0)


@pytest.mark.parametrize("name", RESULTS)
def test_it_verifies_as_it_did(name):
    outages = [each for each in opened(name).study.features if isinstance(each, gs.Contingencies)]
    check, summary = gs.verify(opened(name), outages=outages[0] if outages else None), summary_of(name)
    assert_holds(check, FOLDER / name / "ac", abs=1e-4)
    stored = pd.read_csv(FOLDER / name / "violations.csv")
    where = ["period", "element", "index", "name", "quantity"]
    assert check.violations[where].to_numpy().tolist() == stored[where].to_numpy().tolist()
    assert check.violations[["value", "limit"]].to_numpy(float) == approx(stored[["value", "limit"]].to_numpy(float))
    assert all(each.ok for each in (check, *map(gs.verify, opened(name).scenarios))) == summary["ok"]


def test_the_secured_study_is_solved_again():
    committed = gs.commit(gs.load_study(FOLDER / "secured_v1" / "study"))
    assert committed.cost == approx(TOWN_DC_COST)
    # The repair stays a little inside the rating.
    assert [gs.secure(committed).cost, opened("secured_v1").cost] == approx([TOWN_AC_COST] * 2, rel=5e-4)
    assert opened("secured_v1").flow == "ac"


def test_the_matpower_study_is_solved_again():
    again = gs.dispatch(gs.load_study(FOLDER / "matpower_v1" / "study"))
    assert [again.cost, opened("matpower_v1").cost] == approx([sum(CASE_COSTS)] * 2)
    assert_holds(again, FOLDER / "matpower_v1", abs=1e-4)


@pytest.mark.slow
def test_a_stored_study_runs_with_its_options():
    result = command_line(f"run '{FOLDER / 'secured_v1' / 'study'}' --strict")
    assert result.exit_code == 0
    cost = re.findall(r"^ *cost ([\d,.]+)", result.output, re.MULTILINE)[-1]
    assert float(cost.replace(",", "")) == approx(TOWN_AC_COST, rel=5e-4)


def test_the_folder_of_init_opens_and_is_solved():
    study = gs.load_study(FOLDER / "init_v1")
    net = study.net
    assert (study.step_hours, list(study.features)) == (1, [])
    assert study.profiles["load", "p_mw"].to_numpy().tolist() == [[100]] * 24
    units = pd.concat([net.ext_grid, net.gen, net.sgen])[["name", "bus", "max_p_mw"]]
    assert units.to_numpy().tolist() == [["G1 bus 1", 0, 200], ["G2 bus 2", 1, 30], ["G3 bus 2", 1, 100]]

    schedule = gs.dispatch(study)
    assert schedule.cost == approx(24 * CASE_COSTS[2])
    assert schedule["line", "loading_percent"].to_numpy() == approx(100)
    assert schedule["trafo", "loading_percent"].to_numpy() == approx(100 * 100 / 125)
    assert any("rateB" in note for note in schedule.notes)


def test_the_folder_of_init_verifies_as_it_did():
    study = gs.load_study(FOLDER / "init_v1")
    own = gs.verify(study)
    assert own.ok
    assert own["line", "loading_percent"].to_numpy() == approx(83.728579)
    assert own["bus", "vm_pu"].to_numpy() == approx(np.tile([1, 1, 1.007306], (24, 1)))
    overloads = gs.verify(gs.dispatch(study)).violations
    assert overloads.value.tolist() == approx([104.544057] * 24)
