"""The time limit on a tracker that is a Python function."""

import contextlib
import signal
import time

import pytest

import settraj as st
from validation.adapters.running import Runner

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs alarms")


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
