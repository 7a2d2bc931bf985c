"""A results folder that other runs, other programs and a full disk get in the way of."""

import contextlib
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandapower as pp
import pytest
from pytest import approx

import gridstudy as gs
from gridstudy.files import replacing
from gridstudy.files.locking import locked
from gridstudy.files.results import folder as results
from gridstudy.files.results.model_file import write_model
from gridstudy.files.studies.new_folder import create_folder
from tests.files.results.test_folder import contents
from tests.files.running import command_line
from tests.nets import two, with_load


@pytest.fixture(scope="module")
def savers():
    """By the load of their schedules, which cost ten times that."""

    def saver(load_mw):
        schedule = gs.dispatch(with_load(two(), [load_mw]))
        check = gs.verify(schedule, "dc")
        return lambda folder: schedule.save(folder, check=check, pictures=False)

    return {load_mw: saver(load_mw) for load_mw in (10, 20, 30)}


def load_of(folder):
    """Its summary, its tables and its study must all be of one run."""
    schedule = gs.load_schedule(folder)
    load_mw = schedule.study.profiles["load", "p_mw"].iat[0, 0]
    assert (schedule.cost, schedule["load", "p_mw"].iat[0, 0]) == approx((10 * load_mw, load_mw))
    return load_mw


def once_before(monkeypatch, owner, name, action):
    original = getattr(owner, name)

    def interrupted(*arguments):
        monkeypatch.setattr(owner, name, original)
        action()
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)


def test_of_two_runs_the_one_that_ends_last_wins_whole(savers, tmp_path, monkeypatch):
    once_before(monkeypatch, results, "write_records", lambda: savers[20](tmp_path))
    savers[10](tmp_path)
    assert load_of(tmp_path) == 10
    assert not [*tmp_path.glob(".*")]


@pytest.mark.slow
def test_a_reader_and_a_second_run_wait_while_files_are_moved(savers, tmp_path, monkeypatch):
    savers[10](tmp_path)
    others, move = [], Path.replace
    with ThreadPoolExecutor(2) as threads:

        def slow_move(path, target):
            if path.parent.name == replacing.WRITING and not others:
                others.extend([threads.submit(load_of, tmp_path), threads.submit(savers[30], tmp_path)])
                threading.Event().wait(0.3)
                assert not any(each.done() for each in others)
            return move(path, target)

        monkeypatch.setattr(Path, "replace", slow_move)
        savers[20](tmp_path)
        assert others[0].result() in (20, 30)
        others[1].result()
    assert load_of(tmp_path) == 30


def test_results_that_are_replaced_while_they_are_read_are_read_again(savers, tmp_path, monkeypatch):
    savers[10](tmp_path)
    once_before(monkeypatch, results, "read_table", lambda: savers[20](tmp_path))
    assert load_of(tmp_path) == 20


def test_a_run_that_keeps_the_lock_is_named(savers, tmp_path, monkeypatch):
    monkeypatch.setattr(replacing, "LOCK_WAIT_S", 0.05)
    with locked(tmp_path / replacing.LOCK, 0), pytest.raises(gs.InputError, match="Another run is writing"):
        savers[10](tmp_path)


def test_a_run_that_was_killed_leaves_no_lock_and_no_draft(savers, tmp_path):
    code = (
        "import os, pathlib, sys; from gridstudy.files import replacing as r; folder = pathlib.Path(sys.argv[1])\n"
        "with r.replacing(folder) as draft, r.locked(folder / r.LOCK, 0): (draft / 'half.csv').touch(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", code, tmp_path]).returncode == 9
    assert len([*tmp_path.glob(".*")]) == 3
    savers[10](tmp_path)
    assert load_of(tmp_path) == 10
    assert not [*tmp_path.glob(".*")]


def hold_open(monkeypatch, held, times=None):
    """As Windows refuses to move or replace a file that Excel has open."""
    move, refusals = Path.replace, iter(range(times or 10**6))
    monkeypatch.setattr(replacing, "RETRY_AFTER_S", (0, 0))

    def refusing(path, target):
        if held in (path.absolute(), target.absolute()) and next(refusals, None) is not None:
            raise PermissionError(13, "It is being used by another process", str(path))
        return move(path, target)

    monkeypatch.setattr(Path, "replace", refusing)


@pytest.mark.parametrize("is_opened_meanwhile", [False, True])
def test_a_file_that_excel_holds_is_named_and_the_folder_stays(savers, tmp_path, monkeypatch, is_opened_meanwhile):
    savers[10](tmp_path)
    before = contents(tmp_path)
    first_step = "write_study" if is_opened_meanwhile else "check_writable"
    once_before(monkeypatch, results, first_step, lambda: hold_open(monkeypatch, tmp_path / "load.p_mw.csv"))
    with pytest.raises(gs.InputError, match=r"If load\.p_mw\.csv is open in another program"):
        savers[20](tmp_path)
    assert contents(tmp_path) == before


def test_a_file_that_is_held_for_a_moment_is_waited_for(savers, tmp_path, monkeypatch):
    savers[10](tmp_path)
    hold_open(monkeypatch, tmp_path / "load.p_mw.csv", times=2)
    savers[20](tmp_path)
    assert load_of(tmp_path) == 20


@pytest.mark.slow
def test_the_command_line_loses_no_run_to_an_open_file(savers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(two(), "net.json")
    savers[10](out := tmp_path / "out")
    once_before(monkeypatch, results, "write_study", lambda: hold_open(monkeypatch, out / "load.p_mw.csv"))
    result = command_line("run net.json --out out")
    assert (result.exit_code, f"The new results are in {out}-new" in result.output) == (2, True)
    assert (load_of(out), gs.load_schedule("out-new").cost) == (10, approx(2600))
    assert command_line("run net.json --out out").output.startswith("Error: Cannot write")


@contextlib.contextmanager
def full_disk():
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


WRITERS = {
    "results": lambda schedule, path: schedule.save(path, pictures=False),
    "results.xlsx": lambda schedule, path: schedule.to_excel(path),
    "case.m": lambda schedule, path: schedule.export(path),
    "report.html": lambda schedule, path: gs.report(schedule, path),
    "model.lp": lambda schedule, path: write_model(path, schedule.study, False),
    "study": lambda schedule, path: create_folder(path.with_name(f"{len([*path.parent.iterdir()])}"), "ieee30"),
}


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "results")) for name in WRITERS]
)
def test_a_full_disk_is_named_and_leaves_the_earlier_files(name, tmp_path):
    schedule = gs.dispatch(two())
    WRITERS[name](schedule, tmp_path / name)
    before = contents(tmp_path), sorted(tmp_path.iterdir())
    with pytest.raises(gs.InputError, match="the disk is full") as error, full_disk():
        WRITERS[name](schedule, tmp_path / name)
    assert error.value.code == "disk_full"
    assert (contents(tmp_path), sorted(tmp_path.iterdir())) == before
