"""Compiling hot loops with Numba, and running them on every core.

Loading Numba takes longer than a small problem does. So marking a function imports nothing, and a
caller that knows its work to be small can have the very same function run by the interpreter.
"""

import os
import threading
import time
from collections.abc import Callable, Iterable
from functools import update_wrapper
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
R = TypeVar("R")

IMPORTED_AT = time.time()
"""When this process began to read the functions that it may compile."""
INTERPRETED_STEPS = 400_000
"""The inner-loop iterations that the interpreter makes in about the time Numba takes to load."""


class _Deferred:
    """A function that is handed to Numba when it is first called, from Python or compiled code."""

    steps_left: float = INTERPRETED_STEPS
    """What this process may still interpret. Nothing, once Numba is loaded."""
    _lock = threading.Lock()

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self._options = function, options
        self._dispatcher: Any = None

    def dispatcher(self) -> Any:
        with self._lock:
            if self._dispatcher is None:
                from settraj.base.machine_code import jit

                self._dispatcher = jit(self.py_func, IMPORTED_AT, **self._options)
                _Deferred.steps_left = -1
        return self._dispatcher

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return (self._dispatcher or self.dispatcher())(*arguments, **named)

    @property
    def _numba_type_(self) -> Any:
        """How Numba types this object where compiled code names it."""
        return self.dispatcher()._numba_type_


def compiled(function: F) -> F:
    """Compile on first use, and keep the result on disk."""
    return cast(F, _Deferred(function, cache=True, nogil=True))


def compiled_lean(function: F) -> F:
    """Like `compiled`, but quicker to compile, for plain loops that allocate nothing.

    The caller makes the arrays for results and scratch space, and nothing checks their bounds. Each
    variable has one type in the whole function, so one that ever holds a float always does.
    """
    return cast(F, _Deferred(function, cache=True, nogil=True, _nrt=False))


def compiled_helper(function: F) -> F:
    """A lean function that only compiled code calls, which spares compiling a Python entry."""
    return cast(F, _Deferred(function, no_cpython_wrapper=True, _nrt=False, forceinline=True))


def sized(kernel: F, steps: float) -> F:
    """`kernel` compiled or as plain Python, whichever suits a call of about `steps` iterations.

    The interpreter runs it until such calls have together cost as much as loading Numba would.
    Both forms must give the same bits, so `kernel` may call no other compiled function, and may
    use `math` but none of NumPy's own arithmetic functions.
    """
    if steps > _Deferred.steps_left:
        return kernel
    _Deferred.steps_left -= steps
    return cast(F, cast(_Deferred, kernel).py_func)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`function` of each item, in order. The items fix the result; the cores only its speed."""
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(min(cores(), 8))
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
