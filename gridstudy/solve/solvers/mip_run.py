"""One run of HiGHS's branch and cut, on a thread of its own where there is a time limit or other work to do."""

from __future__ import annotations

import threading
import time
from contextlib import suppress
from typing import Any

import highspy
import numpy as np

from gridstudy.algebra.problem import Solution
from gridstudy.base.workers.threads import thread_count
from gridstudy.solve.solvers.instances import Status, raise_unless_infeasible
from gridstudy.solve.solvers.interface import OutOfTimeError, Request

# HiGHS looks at its clock only between steps, which can take many seconds. It is waited for so much longer.
GRACE_S = 0.3
WAKE_S = 0.1


class MipRun:
    def __init__(self, mip: Any, request: Request) -> None:
        self._mip, self._request, self._deadline = mip, request, time.monotonic() + request.time_limit_s
        self._is_given_up = False
        self._best: tuple[np.ndarray, float] | None = None
        self._bound = -np.inf
        mip.setOptionValue("time_limit", max(request.time_limit_s, 0))

    def result(self) -> Solution | None:
        """Neither side sees the other's work until both have ended, so the result does not depend on the cores."""
        mip, request = self._mip, self._request
        mip.cbMipInterrupt.subscribe(self._check)
        mip.cbMipImprovingSolution.subscribe(self._keep)
        if request.meanwhile is None and np.isinf(request.time_limit_s):
            mip.run()
        elif not self._ends_in_time():
            if self._best is None:
                raise OutOfTimeError
            return Solution(*self._best, self._bound, timed_out=True)
        # The callbacks refer to this run, which would keep a copy of the problem until the next garbage collection.
        mip.clearCallbacks()
        info = mip.getInfo()
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            raise_unless_infeasible(mip)
            return None
        x, timed_out = np.array(mip.getSolution().col_value), mip.getModelStatus() == Status.kTimeLimit
        return Solution(x, info.objective_function_value, info.mip_dual_bound, timed_out)

    def _ends_in_time(self) -> bool:
        thread = threading.Thread(target=self._mip.run, name="gridstudy-highs")
        try:
            thread.start()
            if thread_count() == 1:
                self._wait_for(thread)
            if self._request.meanwhile is not None:
                with suppress(OutOfTimeError):
                    self._request.meanwhile()
            self._wait_for(thread)
        finally:
            self._is_given_up = thread.is_alive()
        return not self._is_given_up

    def _wait_for(self, thread: threading.Thread) -> None:
        while thread.is_alive() and time.monotonic() < self._deadline + GRACE_S:
            thread.join(WAKE_S)

    def _check(self, event: Any) -> None:
        watch, self._bound = self._request.watch, event.data_out.mip_dual_bound
        event.interrupt(self._is_given_up or bool(watch and watch(event.data_out.mip_primal_bound, self._bound)))

    def _keep(self, event: Any) -> None:
        self._best = np.array(event.data_out.mip_solution), event.data_out.objective_function_value
