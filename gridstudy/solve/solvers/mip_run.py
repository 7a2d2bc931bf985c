"""One run of HiGHS's branch and cut. It has a thread of its own, since Ctrl-C in a callback would be its error."""

from __future__ import annotations

import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace

import highspy
import numpy as np

from gridstudy.algebra.problem import Solution
from gridstudy.base.workers.threads import thread_count
from gridstudy.solve.solvers.instances import ModelStatus, raise_unless_infeasible, run
from gridstudy.solve.solvers.interface import OutOfTimeError, SolveRequest

# HiGHS looks at its clock only between steps, which can take many seconds. It is waited for so much longer.
GRACE_S = 0.3
# The waiting thread wakes this often, so that it sees the deadline and Ctrl-C.
WAKE_S = 0.1


class MipRun:
    def __init__(self, mip: highspy.Highs, request: SolveRequest) -> None:
        self._mip = mip
        self._request = request
        self._deadline = time.monotonic() + request.time_limit_s
        self._is_abandoned = False
        self._incumbent: Solution | None = None
        self._bound = -np.inf
        mip.setOptionValue("time_limit", max(request.time_limit_s, 0))

    def result(self) -> Solution | None:
        """Neither side sees the other's work until both have ended, so the result does not depend on the cores."""
        mip = self._mip
        mip.cbMipInterrupt.subscribe(self._on_interrupt_check)
        mip.cbMipImprovingSolution.subscribe(self._on_new_incumbent)
        if not self._ends_in_time():
            if self._incumbent is None:
                raise OutOfTimeError
            return replace(self._incumbent, bound=self._bound, timed_out=True)
        # The callbacks refer to this run, which would keep a copy of the problem until the next garbage collection.
        mip.clearCallbacks()
        info = mip.getInfo()
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            raise_unless_infeasible(mip)
            return None
        x = np.array(mip.getSolution().col_value)
        timed_out = mip.getModelStatus() == ModelStatus.kTimeLimit
        return Solution(x, info.objective_function_value, info.mip_dual_bound, timed_out)

    def _ends_in_time(self) -> bool:
        # Not Thread.join: after Ctrl-C in that, Python takes the thread for ended.
        running: Future[None] = Future()
        try:
            threading.Thread(target=self._run, args=[running], name="gridstudy-highs").start()
            if thread_count() == 1:
                self._wait_for(running)
            if self._request.meanwhile is not None:
                with suppress(OutOfTimeError):
                    self._request.meanwhile()
            self._wait_for(running)
        finally:
            self._is_abandoned = not running.done()
        if not self._is_abandoned:
            running.result()
        return not self._is_abandoned

    def _run(self, running: Future[None]) -> None:
        try:
            run(self._mip)
        except Exception as error:  # such as a lack of memory, which is the waiting thread's to raise
            running.set_exception(error)
        else:
            running.set_result(None)

    def _wait_for(self, running: Future[None]) -> None:
        while not running.done() and time.monotonic() < self._deadline + GRACE_S:
            wait([running], WAKE_S)

    def _on_interrupt_check(self, event: highspy.HighsCallbackEvent) -> None:
        self._bound = event.data_out.mip_dual_bound
        should_stop = self._request.should_stop
        stops = self._is_abandoned
        if not stops and should_stop is not None:
            stops = bool(should_stop(event.data_out.mip_primal_bound, self._bound))
        event.interrupt(stops)

    def _on_new_incumbent(self, event: highspy.HighsCallbackEvent) -> None:
        x = np.array(event.data_out.mip_solution)
        self._incumbent = Solution(x, event.data_out.objective_function_value, self._bound)
