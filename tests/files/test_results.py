import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from tests.grid.random_nets import random_study
from tests.nets import assert_pandapower_agrees, two, with_load

PERIODS = [
    pd.RangeIndex(3),
    pd.Index([1, 2, 3], name="hour"),
    pd.Index(["=night", "NA", "007"]),
    pd.date_range("2030-01-07", periods=3, freq="15min"),
    pd.date_range("2030-10-27 01:00", periods=3, freq="h", tz="Europe/Berlin"),
    pd.timedelta_range("0h", periods=3, freq="30min"),
]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("seed", range(len(PERIODS)))
def test_saved_schedule_reopens_whole(seed, tmp_path):
    study = random_study(seed)
    profiles = {key: table.set_axis(PERIODS[seed]) for key, table in study.profiles.items()}
    schedule = gs.dispatch(gs.Study(study.net, profiles, study.features))
    schedule.save(tmp_path, pictures=False)
    again = gs.load_schedule(tmp_path)
    assert list(again) == list(schedule)
    assert again.periods.equals(schedule.periods)
    for key in schedule:
        np.testing.assert_array_equal(again[key], schedule[key])
        assert again[key].columns.equals(schedule[key].columns)
    pd.testing.assert_series_equal(again.totals, schedule.totals)
    assert (again.cost, again.notes, again.study.features) == (schedule.cost, schedule.notes, study.features)
    assert_pandapower_agrees(again)
    assert gs.dispatch(gs.load_study(tmp_path / "study")).cost == approx(schedule.cost, rel=1e-6)


def test_new_results_replace_ours_and_leave_the_users_files(tmp_path):
    (tmp_path / "mine.csv").write_text("keep")
    gs.dispatch(gs.Study(two(), features=[gs.LoadShedding(99)])).save(tmp_path, pictures=False)
    # As an editor on Windows saves it.
    (tmp_path / "summary.json").write_text((tmp_path / "summary.json").read_text(), encoding="utf-8-sig")
    gs.dispatch(with_load(two(), [10])).save(tmp_path, pictures=False)
    assert gs.load_schedule(tmp_path).cost == approx(100)
    assert not (tmp_path / "load.shed_mw.csv").exists()
    assert not (tmp_path / "report.html").exists()
    assert (tmp_path / "mine.csv").read_text() == "keep"


@pytest.mark.parametrize("name", ["summary.json", "gen.p_mw.csv"])
def test_file_that_we_did_not_write_is_never_overwritten(name, tmp_path):
    (tmp_path / name).write_text("{}")
    with pytest.raises(gs.InputError, match=f"{name} was not written by gridstudy"):
        gs.dispatch(two()).save(tmp_path, pictures=False)
    assert contents(tmp_path) == {Path(name): b"{}"}


def test_interruption_at_any_move_leaves_the_earlier_results(tmp_path, monkeypatch):
    gs.dispatch(two()).save(tmp_path, pictures=False)
    before, schedule = contents(tmp_path), gs.dispatch(with_load(two(), [10, 20]))
    check, replace = gs.verify(schedule), Path.replace
    for failing_move in (0, 1, 5, len(before), len(before) + 3, 2 * len(before)):
        moves = iter(range(999))

        def interrupted(path, target, moves=moves, failing_move=failing_move):
            if next(moves) == failing_move:
                raise KeyboardInterrupt
            return replace(path, target)

        monkeypatch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            schedule.save(tmp_path, check=check, pictures=False)
        assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 99}, "Upgrade gridstudy"), ({"periods": None}, "is damaged")]
)
def test_newer_or_damaged_results_are_refused(change, message, tmp_path):
    gs.dispatch(two()).save(tmp_path, pictures=False)
    summary = tmp_path / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | change))
    with pytest.raises(gs.InputError, match=message):
        gs.load_schedule(tmp_path)
