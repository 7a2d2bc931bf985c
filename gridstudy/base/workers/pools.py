"""Starts local worker processes, or connects to a Dask cluster."""

from __future__ import annotations

import asyncio
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from numbers import Integral
from typing import Any

from gridstudy.base.errors import InputError, SolverError
from gridstudy.base.messages import Argument
from gridstudy.base.workers.tasks import WorkerLostError

ANSWER_WITHIN_S = 5
# Each worker is given one core, so its linear algebra must not spread over all of them.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def workers(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor | None]:
    """Start local processes, or connect to a Dask cluster, for the length of a `with` block.

    Leaving the block, also by Ctrl-C, ends the local processes, or withdraws the work from the cluster.

    Args:
        jobs: The most processes to start on this machine.
        scheduler: The address of a running Dask scheduler, such as `"tcp://127.0.0.1:8786"`, in place of `jobs`.

    Returns:
        A context manager that yields the `executor=` for `commit`, `verify`, `compare` and their like. With
        `jobs=1` or no argument it yields None, and the work stays in the calling process.

    Raises:
        InputError: Both arguments are given, Dask is not installed, or no scheduler with a worker answers.
    """
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1):
        raise InputError(Argument("jobs") + f" is {jobs!r}. Give a whole number of processes, 1 or more.")
    if jobs is not None and scheduler is not None:
        both = Argument("jobs") + " and " + Argument("scheduler")
        raise InputError("Both " + both + " are given. A cluster brings its own workers, so give only one.")
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
    elif jobs is None or jobs == 1:
        yield None
    else:
        processes = Processes(int(jobs))
        try:
            yield processes
        finally:
            processes.kill()


class Processes(ThreadPoolExecutor):
    """Each thread hands its work to a process of its own.

    In a plain process pool, one worker that dies fails all the work. Here it fails its own piece and is replaced.
    """

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs, "gridstudy")
        self._process_of_thread: dict[int, Any] = {}
        self._starting = threading.Lock()
        self._is_killed = False

    def submit(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        return super().submit(self._hand_over, work, *arguments, **keywords)

    def kill(self) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        with self._starting:
            self._is_killed = True
            for process in list(self._process_of_thread.values()):
                process.shutdown(kill_workers=True)
        self.shutdown()

    def _hand_over(self, work: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        # Unlike the standard pool, loky sends features defined in a notebook, and does not run the user's script again.
        from loky import ProcessPoolExecutor

        thread = threading.get_ident()
        with self._starting:
            if self._is_killed:
                raise SolverError("The workers have been stopped.")
            if thread not in self._process_of_thread:
                self._process_of_thread[thread] = ProcessPoolExecutor(
                    1, initializer=_serve, initargs=(os.getpid(),), env=ONE_THREAD
                )
            future = self._process_of_thread[thread].submit(work, *arguments, **keywords)
        try:
            return future.result()
        except BrokenExecutor as error:
            del self._process_of_thread[thread]
            advice = "If memory ran out, use fewer " + Argument("jobs") + "."
            raise WorkerLostError("A worker process died. " + advice) from error


def _serve(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=[parent_id], daemon=True).start()
    if os.name == "posix":
        # Pyomo makes a lock on import. Under any other start method it has a name, and ending warns of a leak.
        multiprocessing.set_start_method("fork", force=True)


def _end_with(parent_id: int) -> None:
    """On Windows, `os.getppid` goes on naming a parent that has ended."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    os._exit(1)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    if not isinstance(address, str) or not address.strip():
        raise InputError(Argument("scheduler") + f' is {address!r}. Give an address such as "tcp://127.0.0.1:8786".')
    try:
        import dask.config
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install distributed") from None
    try:
        # In a thread, since a notebook's own event loop is already running.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, asyncio.wait_for(_greet(address), ANSWER_WITHIN_S)).result()
        client = Client(address, set_as_default=False)
    except Exception as error:  # whatever listens there may answer anything
        raise InputError(
            f'No Dask scheduler answers at "{address}". Give the address that `dask scheduler` prints, '
            'such as "tcp://127.0.0.1:8786".'
        ) from error
    # A piece of work carries its study, which is no mistake however large it is.
    with client, dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        try:
            client.wait_for_workers(1, timeout=ANSWER_WITHIN_S)
        except TimeoutError:
            raise InputError(
                f'The Dask scheduler at "{address}" has no worker. Start one with: dask worker {address} --nthreads 1'
            ) from None
        yield client.get_executor(pure=False)


async def _greet(address: str) -> None:
    """Dask's client has no time limit on its handshake, so it waits for ever on a port that stays silent."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as scheduler:
        identity = await scheduler.identity()
    if identity["type"] != "Scheduler":
        raise ConnectionError(f"It is a {identity['type']}.")
