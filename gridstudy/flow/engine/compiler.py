"""Compiles the engine's loops with numba, once for each machine."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

try:
    import numba

    from gridstudy.base.compiler_cache import use_safe_cache
except ImportError:  # pandapower then solves every case
    numba = None

CAN_COMPILE = numba is not None and not numba.config.DISABLE_JIT
# The loops allocate nothing. Without reference counts and wrappers they compile in half the time.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """For a function that Python calls."""
    if not CAN_COMPILE:
        return function
    use_safe_cache(compiled := numba.njit(**OPTIONS)(function))
    return compiled


def subroutine(function: Callable[..., Any]) -> Any:
    """For a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **OPTIONS)(function) if CAN_COMPILE else function
