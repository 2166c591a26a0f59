import numpy as np
import pytest
from scipy.stats import norm

import settraj as st


def test_the_evidence_with_redetection_is_that_of_a_hidden_markov_chain():
    """One target that stands at 0 is never seen so far, just detected, missed since, or dead."""
    p_detection, p_again, survival, kappa = 0.8, 0.3, 0.9, 2 / 20
    scans = [[], [0.5, 4.0], [], [-1.0], [], [2.0, 0.1], [0.3]]
    model = st.LinearGaussianModel(
        F=[[1]], Q=[[0]], H=[[1]], R=[[1]], p_survival=survival, p_detection=p_detection,
        clutter=st.UniformClutter(2, [-10], [10]), birth=st.MultiBernoulliBirth([], []),
        overrides=[st.Override([1], birth=st.MultiBernoulliBirth([st.Gaussian([0], [[0]])], [1]))],
    )  # fmt: skip
    tracker = st.TrajectoryFilter(model, None, np.inf, p_redetection=p_again)
    unseen, detected, missed, dead = 1.0, 0.0, 0.0, 0.0
    for scan in scans:
        tracker.update(np.reshape(scan, (-1, 1)))
        hit = ((unseen + detected) * p_detection + missed * p_again) * norm.pdf(scan).sum() / kappa
        missed = detected * (1 - p_detection) + missed * (1 - p_again)
        alive = np.array([unseen * (1 - p_detection), hit, missed])
        (unseen, detected, missed), dead = survival * alive, dead + (1 - survival) * alive.sum()
    clutter = sum(map(len, scans)) * np.log(kappa) - 2 * len(scans)
    wanted = np.log(unseen + detected + missed + dead) + clutter
    assert tracker.log_evidence == pytest.approx(wanted, abs=1e-10)
