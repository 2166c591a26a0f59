"""The time limit on a tracker that is a Python function."""

import contextlib
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import settraj as st
from tests.support import case
from validation.adapters.running import Runner


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs alarms")
def test_a_tracker_that_swallows_the_first_alarm_still_times_out():
    def tracker(scenario):
        with contextlib.suppress(BaseException):
            time.sleep(10)
        time.sleep(10)

    birth = st.PoissonBirth([st.Gaussian([0], [[1]])], [1])
    model = st.LinearGaussianModel(
        F=[[1]], Q=[[1]], H=[[1]], R=[[1]], p_survival=0.9, p_detection=0.9, birth=birth
    )
    handler = signal.getsignal(signal.SIGALRM)
    with Runner(tracker, timeout=0.2) as runner:
        assert runner.run(st.Scenario("empty", model, [[]])).status == "timed out"
    assert signal.getsignal(signal.SIGALRM) is handler
    assert signal.getitimer(signal.ITIMER_REAL)[1] == 0


@pytest.mark.parametrize("where", ["no alarms", "another thread"])
def test_the_limit_needs_no_alarm(where, monkeypatch):
    def slow(scenario):
        with contextlib.suppress(BaseException):
            for _ in range(1000):
                time.sleep(0.01)
        for _ in range(1000):
            time.sleep(0.01)

    def statuses():
        before, found = threading.active_count(), []
        for tracker in (slow, lambda scenario: {}, lambda scenario: 1 / 0):
            with Runner(tracker, timeout=0.2) as runner:
                found.append(runner.run(case("crossing")).status)
        assert threading.active_count() == before
        return found

    if where == "no alarms":
        monkeypatch.delattr(signal, "setitimer", raising=False)
        monkeypatch.delattr(signal, "SIGALRM", raising=False)
    with ThreadPoolExecutor(1) as pool:
        found = statuses() if where == "no alarms" else pool.submit(statuses).result()
    assert found == ["timed out", "answered", "crashed"]
