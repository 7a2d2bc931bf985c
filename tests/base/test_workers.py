"""Local workers and a Dask cluster on loopback give the serial results, whatever happens to a worker."""

import logging
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import psutil
import pytest
from distributed import LocalCluster

import gridstudy as gs
from gridstudy.base.workers import pools
from gridstudy.base.workers import tasks as worker_tasks
from gridstudy.flow import series
from tests.nets import one, two, with_load

# Workers cannot import this file.
cloudpickle.register_pickle_by_value(sys.modules[__name__])
PATIENCE_S = 60


@dataclass(frozen=True)
class Crash(gs.Feature):
    def build(self, model, block):
        os._exit(1)


class EndsAWorker(Executor):
    """The worker that first takes up the second piece of work ends on the spot."""

    def __init__(self, executor, marker):
        self.executor, self.marker, self.count = executor, marker, 0

    def submit(self, work, *arguments):
        self.count += 1
        marker, is_second = self.marker, self.count == 2

        def fatal_once():
            if is_second and not marker.exists():
                marker.touch()
                os._exit(1)
            return work(*arguments)

        return self.executor.submit(fatal_once)


def verification(executor):
    scaling = np.linspace(0.5, 1.7, 300)
    scaling[7] = 9
    study = gs.Study(pn.case9(), {("load", "scaling"): scaling})
    check = gs.verify(study, outages=[("line", 4)], executor=executor)
    assert check.converged.sum() == 299
    assert set(check.violations.outage) == {None, "line 4"}
    return [check.violations, *(check[key] for key in check)]


def comparison(executor):
    table = gs.compare({mw: with_load(two(), [mw]) for mw in (50, 100, 900, 120)}, executor=executor)
    assert (table.status == "failed").tolist() == [False, False, True, False]
    return [table]


def front(executor):
    found = gs.pareto(with_load(one(emission_per_mw2h=0.01), [100, 80]), points=30, executor=executor)
    return [found.table, *(point["gen", "p_mw"] for point in found)]


def evaluation(executor):
    net = one()
    pp.create_sgen(net, 0, 0.0, min_p_mw=0.0, max_p_mw=20.0, controllable=True, renewable=True)

    def winds(*available_mw):
        return gs.Scenarios([{("sgen", "max_p_mw"): [mw]} for mw in available_mw])

    plan = gs.dispatch(gs.Study(net, features=[winds(10, 30)]))
    table = gs.evaluate(plan, winds(15, 0, 25), executor=executor).table
    assert (table.error != "").tolist() == [False, True, False]
    return [table]


VERBS = [verification, comparison, front, evaluation]


@pytest.fixture(scope="module", params=VERBS, ids=lambda verb: verb.__name__)
def assert_serial_results(request):
    serial = request.param(None)
    # Without workers a front is solved on one model, so it is the same only within the gap.
    closeness = {"rtol": 1e-6, "atol": 0.01} if request.param is front else {"check_exact": True}

    def check(executor):
        for found, expected in zip(request.param(executor), serial, strict=True):
            pd.testing.assert_frame_equal(found, expected, **closeness)

    return check


@pytest.fixture(scope="module")
def processes():
    with gs.workers(jobs=2) as executor:
        yield executor


def local_cluster(workers):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    # Without an address of its own, the scheduler's web server would listen on every interface.
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **options)


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as started, gs.workers(scheduler=started.scheduler_address) as executor:
        yield executor


@pytest.mark.slow
def test_processes_give_the_serial_results(assert_serial_results, processes):
    assert_serial_results(processes)


@pytest.mark.slow
def test_cluster_gives_the_serial_results_though_a_worker_ends(assert_serial_results, cluster, tmp_path):
    assert_serial_results(cluster)
    assert_serial_results(EndsAWorker(cluster, tmp_path / "ended"))
    assert (tmp_path / "ended").exists()


@pytest.mark.slow
def test_variant_that_ends_its_process_loses_no_other(processes):
    studies = {"fatal": gs.Study(two(), features=[Crash()]), **{mw: with_load(two(), [mw]) for mw in (10, 20, 30)}}
    table = gs.compare(studies, executor=processes)
    assert "A worker process died" in table.error["fatal"]
    assert table.cost.iloc[1:].tolist() == pytest.approx([100, 200, 300])


def test_lost_pool_is_a_solver_error():
    def fail():
        raise MemoryError

    with ThreadPoolExecutor(1, initializer=fail) as broken, pytest.raises(gs.SolverError, match="workers were lost"):
        gs.verify(two(), executor=broken)


def test_threads_give_the_serial_results_and_leave_logging_on(monkeypatch):
    monkeypatch.setattr(series, "TASK_SIZE", 1)
    monkeypatch.setattr(worker_tasks, "MOST_TASKS_AHEAD", 3)
    study, disabled = gs.Study(pn.case9(), {("load", "scaling"): [0.8, 1.7]}), logging.root.manager.disable
    outages = {"line": [1, 2, 4, 5]}
    with ThreadPoolExecutor(3) as threads:
        spread = gs.verify(study, "dc", outages=outages, executor=threads)
    assert len(spread.violations)
    pd.testing.assert_frame_equal(spread.violations, gs.verify(study, "dc", outages=outages).violations)
    assert logging.root.manager.disable == disabled


@pytest.mark.parametrize("jobs", [None, 1])
def test_one_job_needs_no_executor(jobs):
    with gs.workers(jobs) as executor:
        assert executor is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"jobs": jobs}, "whole number") for jobs in (0, -1, 1.5, "2", True)),
        ({"jobs": 2, "scheduler": "unused"}, "only one"),
        ({"scheduler": 8786}, "Give an address"),
        ({"scheduler": ""}, "Give an address"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(gs.InputError, match=message), gs.workers(**arguments):
        pass


def test_what_is_no_executor_is_refused():
    with pytest.raises(gs.InputError, match="executor is 4"):
        gs.verify(two(), executor=4)


@pytest.fixture
def own_socket(monkeypatch):
    monkeypatch.setattr(pools, "ANSWER_WITHIN_S", 0.3)
    with socket.socket() as opened:
        opened.bind(("127.0.0.1", 0))
        yield opened, f"tcp://127.0.0.1:{opened.getsockname()[1]}"


@pytest.mark.parametrize("listens", [False, True], ids=["refuses", "stays silent"])
def test_scheduler_that_does_not_answer(own_socket, listens):
    opened, address = own_socket
    if listens:
        opened.listen()
    with pytest.raises(gs.InputError, match=f'No Dask scheduler answers at "{address}"'), gs.workers(scheduler=address):
        pass


def test_missing_extra_is_named(own_socket, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gs.InputError, match="pip install distributed"), gs.workers(scheduler=own_socket[1]):
        pass


@pytest.mark.slow
def test_scheduler_without_workers(monkeypatch):
    monkeypatch.setattr(pools, "ANSWER_WITHIN_S", 2)
    refused = pytest.raises(gs.InputError, match="has no worker")
    with local_cluster(0) as empty, refused, gs.workers(scheduler=empty.scheduler_address):
        pass


# It has no main guard, and a feature of its own, as a user's script may.
ENDLESS_SCRIPT = """
import os, pathlib, signal, time
import gridstudy as gs

class Endless(gs.Feature):
    def build(self, model, block):
        pathlib.Path(f"{os.getpid()}.busy").touch()
        time.sleep(600)

# A shell starts its background jobs with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
study = gs.load_study("pandapower:case9").with_features(Endless())
try:
    with gs.workers(jobs=2) as executor:
        gs.compare(dict.fromkeys("abcd", study), executor=executor)
except KeyboardInterrupt:
    print("stopped")
"""


def wait_until(holds):
    deadline = time.monotonic() + PATIENCE_S
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_workers_stop_with_the_script(tmp_path, how):
    Path(tmp_path, "script.py").write_text(ENDLESS_SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, start_new_session=True, **pipes) as script:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.busy"))) == 2 or script.poll() is not None)
            assert script.poll() is None, script.communicate()
            busy = [psutil.Process(int(path.stem)) for path in tmp_path.glob("*.busy")]
            if how == "ctrl-c":
                # A terminal signals the whole group.
                os.killpg(script.pid, signal.SIGINT)
                assert script.communicate(timeout=PATIENCE_S) == ("stopped\n", "")
            else:
                script.kill()
            wait_until(lambda: all(map(has_ended, busy)))
            assert len(list(tmp_path.glob("*.busy"))) == 2
        finally:
            script.kill()
