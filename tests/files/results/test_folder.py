import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.files.results import folder as results
from tests.grid.random_nets import random_study
from tests.nets import passes_in_ac, two, with_load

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


NAMES = ["=A1", "Łódź <b>$1$", "007", "NA", "a,b;c", 'two\n"lines"', "../up", None]
FEATURES = [gs.Reserve(mw=[0, 1, 2]), gs.Losses(), gs.LoadShifting({1: 0.2, 3: 0.1}, 3), gs.EmissionPrice(0.1 + 0.2)]


def drawn_schedule(seed):
    """A random net with odd names and extra columns, under random features, periods and verb."""
    rng, study = np.random.default_rng(seed), random_study(seed)
    net, periods = study.net, PERIODS[seed % len(PERIODS)]
    for element in ("bus", "load", "gen", "line"):
        net[element].name = rng.choice(np.array(NAMES), len(net[element]))
    for element in ("ext_grid", "gen", "sgen"):
        net[element]["emission_per_mwh"] = rng.uniform(0, 1, len(net[element]))
        net[element]["startup_costs"] = [[[0, 5.5], [2, 9.0]] for _ in net[element].index]
    profiles = {key: table.set_axis(periods) for key, table in study.profiles.items()}
    features = [*study.features, *(feature for feature in FEATURES if rng.random() < 0.4)]
    if seed % 3 == 0:
        features.append(gs.Scenarios([{("load", "scaling"): rng.uniform(0.6, 1.1, 3)} for _ in range(2)], [0.3, 0.7]))
    return (gs.commit if seed % 2 else gs.dispatch)(gs.Study(net, profiles, features), gap=1e-6)


def assert_same(again, schedule):
    assert list(again) == list(schedule)
    assert again.periods.equals(schedule.periods)
    for key in schedule:
        np.testing.assert_array_equal(again[key], schedule[key])
        assert again[key].columns.equals(schedule[key].columns)
    for name in ("costs", "totals"):
        pd.testing.assert_series_equal(getattr(again, name), getattr(schedule, name), check_exact=True)
    for name in ("notes", "options", "status", "probabilities"):
        assert getattr(again, name) == getattr(schedule, name)
    assert repr(again.study.features) == repr(schedule.study.features)
    assert again.study.inputs.net.load.name.tolist() == schedule.study.inputs.net.load.name.tolist()
    np.testing.assert_allclose(*(each.study.inputs.values("load", "scaling") for each in (again, schedule)))
    for pair in zip(again.scenarios, schedule.scenarios, strict=True):
        assert_same(*pair)


@pytest.mark.parametrize("seed", [2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 10))])
def test_saved_schedule_reopens_whole(seed, tmp_path):
    schedule = drawn_schedule(seed)
    check = gs.verify(schedule, "dc")
    schedule.save(tmp_path, check=check, pictures=False)
    again = gs.load_schedule(tmp_path)
    assert_same(again, schedule)
    key = "line", "loading_percent"
    np.testing.assert_allclose(gs.verify(again, "dc")[key], check[key], atol=1e-6)
    solve = gs.commit if schedule.options["commit"] else gs.dispatch
    assert solve(gs.load_study(tmp_path / "study"), gap=1e-6).cost == approx(schedule.cost, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("verb", [gs.secure, gs.redispatch])
def test_ac_schedule_reopens_and_passes(verb, tmp_path):
    net = two()
    net.gen.vm_pu = 0.97
    schedule = verb(net)
    schedule.save(tmp_path, pictures=False)
    assert_same(passes_in_ac(gs.load_schedule(tmp_path)), schedule)


def test_own_feature_is_noted_and_the_name_of_its_table_is_no_path(tmp_path):
    class Own(gs.Feature):
        def build(self, model, block):
            model.results.tables["load", "a/../../b.c"] = model.power["load"]

    gs.dispatch(gs.Study(two(), features=[Own()])).save(tmp_path / "results", pictures=False)
    again = gs.load_schedule(tmp_path / "results")
    assert again["load", "a/../../b.c"].iat[0, 0] == 100
    assert [path.name for path in tmp_path.iterdir()] == ["results"]
    assert "Own is code of your own" in again.study.net.notes[-1]


def test_table_that_was_sorted_or_spoilt_in_a_spreadsheet_is_refused(tmp_path):
    gs.dispatch(with_load(two(), [70, 80])).save(tmp_path, pictures=False)
    path = tmp_path / "gen.p_mw.csv"
    table = pd.read_csv(path, index_col=0)
    for changed, message in ((table[::-1], "periods are not those of"), (table.mask(table > 15), "has a blank")):
        changed.to_csv(path)
        with pytest.raises(gs.InputError, match=f"gen.p_mw.csv .*{message}"):
            gs.load_schedule(tmp_path)


def test_new_results_replace_ours_and_leave_the_users_files(tmp_path):
    (tmp_path / "mine.csv").write_text("keep")
    gs.dispatch(gs.Study(two(), features=[gs.LoadShedding(99), gs.Scenarios([{}])])).save(tmp_path, pictures=False)
    # As an editor on Windows saves it.
    (tmp_path / "summary.json").write_text((tmp_path / "summary.json").read_text(), encoding="utf-8-sig")
    gs.dispatch(with_load(two(), [10])).save(tmp_path, pictures=False)
    assert gs.load_schedule(tmp_path).cost == approx(100)
    assert not (tmp_path / "load.shed_mw.csv").exists()
    assert not (tmp_path / "scenarios").exists()
    assert (tmp_path / "mine.csv").read_text() == "keep"


@pytest.mark.parametrize("name", ["summary.json", "gen.p_mw.csv"])
def test_file_that_we_did_not_write_is_never_overwritten(name, tmp_path):
    (tmp_path / name).write_text("{}")
    with pytest.raises(gs.InputError, match=f"{name} was not written by gridstudy"):
        gs.dispatch(two()).save(tmp_path, pictures=False)
    assert contents(tmp_path) == {Path(name): b"{}"}


@pytest.mark.slow
def test_interruption_at_any_move_leaves_the_earlier_results(tmp_path, monkeypatch):
    gs.dispatch(two()).save(tmp_path, pictures=False)
    before, schedule = contents(tmp_path), gs.dispatch(with_load(two(), [10, 20]))
    check, replace = gs.verify(schedule), Path.replace
    for failing_move in (0, 1, 5, len(before), len(before) + 3, 2 * len(before)):
        moves = iter(range(999))

        def interrupted(path, target, moves=moves, failing_move=failing_move):
            if path != target and next(moves) == failing_move:
                raise KeyboardInterrupt
            return replace(path, target)

        monkeypatch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            schedule.save(tmp_path, check=check, pictures=False)
        assert contents(tmp_path) == before


@pytest.mark.slow
def test_folder_of_a_killed_process_reopens_as_the_earlier_results(tmp_path, monkeypatch):
    """A copy taken before a move is what a process that is killed there leaves behind."""
    folder, replace, moves = tmp_path / "results", Path.replace, iter(range(999))
    gs.dispatch(two()).save(folder, pictures=False)
    before = contents(folder)

    def copied_first(path, target):
        if path == target:
            return path
        if (move := next(moves)) % 20 == 1 or path.parent.name + path.name == ".gridstudy-writingsummary.json":
            shutil.copytree(folder, tmp_path / f"killed at {move}")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copied_first)
        gs.dispatch(with_load(two(), [10, 20])).save(folder, pictures=False)
    copies = list(tmp_path.glob("killed*"))
    assert len(copies) >= 3
    for copy in copies:
        assert gs.load_schedule(copy).cost == approx(2600)
        assert contents(copy).items() >= before.items()


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 99}, "Upgrade gridstudy"), ({"periods": None}, "is damaged")]
)
def test_newer_or_damaged_results_are_refused(change, message, tmp_path):
    gs.dispatch(two()).save(tmp_path, pictures=False)
    summary = tmp_path / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | change))
    with pytest.raises(gs.InputError, match=message):
        gs.load_schedule(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["results.xlsx", "study/study.toml", "gen.p_mw.csv", "summary.json"])
def test_file_that_the_user_changed_is_never_replaced(name, tmp_path):
    schedule = gs.dispatch(two())
    schedule.save(tmp_path, pictures=False, excel=True)
    path = tmp_path / name
    path.write_bytes(b'{"mine": 1,' + path.read_bytes()[1:] if name == "summary.json" else path.read_bytes() + b"#")
    before = contents(tmp_path)
    with pytest.raises(gs.InputError, match=f"would replace: {name}"):
        schedule.save(tmp_path, pictures=False)
    assert contents(tmp_path) == before


def test_file_that_is_changed_while_results_are_written_is_kept(tmp_path, monkeypatch):
    schedule = gs.dispatch(two())
    schedule.save(tmp_path, pictures=False)
    monkeypatch.setattr(results, "write_workbook", lambda *_: (tmp_path / "gen.p_mw.csv").write_text("mine"))
    with pytest.raises(gs.InputError, match="would replace"):
        schedule.save(tmp_path, pictures=False, excel=True)
    assert (tmp_path / "gen.p_mw.csv").read_text() == "mine"


def test_results_without_checksums_are_kept_once(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[2] / "release" / "results_v1", tmp_path / "results")
    (folder / "study" / "study.toml").write_text("mine")
    before, schedule = contents(folder), gs.dispatch(two())
    for _ in range(2):
        schedule.save(folder, pictures=False)
    assert [contents(kept) for kept in folder.glob("earlier*")] == [before]
    assert gs.load_schedule(folder).cost == approx(2600)
