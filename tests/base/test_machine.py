"""Faults of the machine, and the ways in which Windows differs."""

import os
import signal
import subprocess
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import click.core
import highspy
import numba
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import gridstudy as gs
from gridstudy.base import limits
from gridstudy.base.compiler_cache import use_safe_cache
from gridstudy.cli import main
from gridstudy.solve.solvers.instances import new_highs
from gridstudy.solve.solvers.interface import SolveRequest
from gridstudy.solve.solvers.mip_run import MipRun
from tests.nets import two, with_load


def doubled(number):
    return 2 * number


DAMAGES = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros amid": lambda content: content[:300] + bytes(len(content[300:-300])) + content[300:][-300:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def is_from_cache():
        use_safe_cache(compiled := numba.njit(doubled))
        assert compiled(4) == 8
        return bool(compiled.stats.cache_hits)

    assert not is_from_cache()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [is_from_cache(), is_from_cache()] == [False, True]


@pytest.mark.slow
def test_verify_outlives_an_empty_cache_of_ours_and_of_pandapower(tmp_path):
    code = "import gridstudy as gs; gs.verify(gs.load_study('ieee30'))"
    for _ in range(2):
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
        indices = [*tmp_path.rglob("*.nbi")]
        assert {path.parent.name.partition("_")[0] for path in indices if path.stat().st_size} == {
            "engine",
            "pandapower",
        }
        for path in indices:
            path.write_bytes(b"")


def market_split():
    """A small problem on which branch and bound takes hours."""
    mip, weights = new_highs(), np.random.default_rng(0).integers(0, 100, (6, 50))
    chosen = mip.addBinaries(50)
    for row in weights:
        mip.addConstr((row * chosen).sum() == float(row.sum() // 2))
    return mip


def test_ctrl_c_in_the_solvers_own_search_is_a_keyboard_interrupt():
    sent = threading.Event()

    def press_once(objective, bound):
        if not sent.is_set():
            sent.set()
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            MipRun(market_split(), SolveRequest(should_stop=press_once)).result()
    finally:
        signal.signal(signal.SIGINT, before)
    for thread in (each for each in threading.enumerate() if each.name == "gridstudy-highs"):
        thread.join(60)
        assert not thread.is_alive()


def test_the_solvers_scheduler_is_reset_on_other_threads_alone(monkeypatch):
    threads = set()
    name = "resetThreadScheduler" if hasattr(highspy.Highs, "resetThreadScheduler") else "resetGlobalScheduler"
    monkeypatch.setattr(highspy.Highs, name, lambda blocking: threads.add(threading.current_thread().name))
    gs.dispatch(two())
    assert not threads
    with ThreadPoolExecutor(1, "mine") as pool:
        pool.submit(gs.dispatch, two()).result()
    MipRun(market_split(), SolveRequest(should_stop=lambda objective, bound: True)).result()
    assert threads == {"mine_0", "gridstudy-highs"}


def test_a_pattern_of_columns_is_not_taken_for_files_on_windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(click.core, "os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    pp.to_json(two(), "net.json")
    (tmp_path / "load.csv").write_text("hour,load A,price\n0,5,30\n")
    (tmp_path / "load_x=total").touch()
    arguments = ["verify", "net.json", "--dc", "--profile", "load.p_mw=load.csv", "--column", "load*=total"]
    monkeypatch.setattr(sys, "argv", ["gridstudy", *arguments])
    with pytest.raises(SystemExit) as end:
        main()
    assert end.value.code in (0, 1)


def test_a_backslash_that_toml_has_swallowed_is_explained(tmp_path):
    (tmp_path / "study.toml").write_text(r'network = "data\net.json"')
    with pytest.raises(gs.InputError, match="Write paths with /"):
        gs.load_study(tmp_path)


@pytest.mark.slow
def test_no_file_is_opened_in_the_machines_code_page(tmp_path):
    net = two()
    net.load["name"] = "Łódź 東京"
    pp.to_json(net, tmp_path / "net.json")
    code = (
        "import warnings; warnings.filterwarnings('error', category=EncodingWarning, module='gridstudy')\n"
        "from gridstudy.cli import main\n"
        "for each in ('init in --from net.json', 'run in --secure --excel --out out --write-model m.lp', 'list',\n"
        "             'verify out --report check.html', 'export out case.m --period 0', 'verify case.m'):\n"
        "    try: main(each.split())\n"
        "    except SystemExit as end: assert end.code in (0, 1), each"
    )
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONWARNDEFAULTENCODING": "1"}
    subprocess.run([sys.executable, "-c", code], env=os.environ | ascii_only, cwd=tmp_path, check=True)
    assert gs.load_schedule(tmp_path / "out").study.net.load.name[0] == "Łódź 東京"


VERBS = {
    "dispatch": lambda study, schedule: gs.dispatch(study),
    "commit": lambda study, schedule: gs.commit(study),
    "secure a study": lambda study, schedule: gs.secure(study),
    "secure a schedule": lambda study, schedule: gs.secure(schedule),
    "redispatch": lambda study, schedule: gs.redispatch(study),
    "build_model": lambda study, schedule: gs.build_model(study),
    "evaluate": lambda study, schedule: gs.evaluate(schedule, gs.Scenarios([{}])),
    "pareto": lambda study, schedule: gs.pareto(study),
}


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_keeps_the_limit_of_one_solve(verb, monkeypatch):
    net = two()
    net.gen["emission_per_mwh"] = 1.0
    schedule = gs.dispatch(study := with_load(net, [10, 20, 30]))
    monkeypatch.setattr(limits, "MOST_IN_SOLVE", 12)
    with pytest.raises(gs.InputError, match="limit of 12") as error:
        VERBS[verb](study, schedule)
    assert error.value.code == "too_large"


@pytest.mark.slow
def test_a_tap_with_an_endless_range_is_tried_near_its_position():
    net = pn.example_simple()
    net.trafo[["tap_min", "tap_max"]], net.bus["max_vm_pu"] = (-(10**9), 10**9), 1.0
    assert not gs.verify(net).ok


@pytest.mark.slow
def test_names_that_are_all_blank_numbers_are_no_obstacle():
    net = pn.case5()
    pp.create_ext_grid(net, 1, controllable=True, min_p_mw=0, max_p_mw=10)
    cost = gs.dispatch(net).cost
    net.gen["name"] = np.nan
    assert gs.dispatch(net).cost == cost
