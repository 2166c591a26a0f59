"""Calling a function with a time limit, on any system and in any thread."""

import ctypes
import signal
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
_AGAIN = 0.5
"""Seconds between interruptions: a bare `except` or a ctypes callback swallows one."""


class TimeIsUp(BaseException):
    """Not an `Exception`, so that a tracker's own handlers let it through."""


def call_within(seconds: float, function: Callable[[], T]) -> T:
    """Call the function in this thread, and raise `TimeIsUp` in it once it has had this long."""
    if threading.current_thread() is threading.main_thread() and hasattr(signal, "setitimer"):
        return _with_alarm(seconds, function)
    return _with_watcher(seconds, function)


def _with_alarm(seconds: float, function: Callable[[], T]) -> T:
    """An alarm also ends a sleep or a wait."""

    def interrupt(number: int, frame: object) -> None:
        raise TimeIsUp

    handler = signal.signal(signal.SIGALRM, interrupt)
    timer = signal.setitimer(signal.ITIMER_REAL, seconds, _AGAIN)
    try:
        return function()
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)


def _with_watcher(seconds: float, function: Callable[[], T]) -> T:
    """A second thread raises the exception, which lands at the function's next line of Python."""
    caller, running = ctypes.c_ulong(threading.get_ident()), threading.Lock()

    def watch() -> None:
        wait = seconds
        while not running.acquire(timeout=wait):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(TimeIsUp))
            wait = _AGAIN

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        with running:
            watcher.start()
            return function()
    finally:
        if watcher.is_alive():
            watcher.join()  # so that a last exception lands here, and not in the caller
