"""What the pruned filter drops, and its account of that."""

import numpy as np
import pytest

import settraj as st
from exact.association.sparse_propagation import backgrounds, propagate
from exact.truncated.pruned.density.expansion import BernoulliMixture


def still_model(birth, clutter=1.0):
    clutter = st.UniformClutter(clutter, [-50], [50])
    return st.LinearGaussianModel([[1]], [[0.01]], [[1]], [[0.01]], 0.99, 0.9, clutter, birth)


def with_thresholds(model):
    tracker = st.TrajectoryFilter(model)
    tracker._density = tracker._density._replace(is_approximate=True)
    return tracker


def test_a_sharp_birth_does_not_stop_a_diffuse_one_from_starting_tracks():
    birth = st.PoissonBirth([st.Gaussian([-40], [[1]]), st.Gaussian([0], [[1e14]])], [0.1, 0.1])
    tracker = with_thresholds(still_model(birth))
    for _ in range(6):
        tracker.update([[20.0]])
    assert [t.associations for t in tracker.estimate()] == [(1,) * 6]


def test_weight_moved_within_the_poisson_intensity_is_reported():
    tracker = with_thresholds(still_model(st.PoissonBirth([st.Gaussian([0], [[1]])] * 2, [3, 2])))
    tracker.update([])
    assert tracker.pruned[0].merged == pytest.approx(2 * (1 - 0.9))


def test_children_that_leave_a_measurement_unexplained_are_no_loss():
    # Without clutter, the two ways to pair two targets with two measurements are all there is.
    birth = st.MultiBernoulliBirth([st.Gaussian([0], [[1]]), st.Gaussian([1], [[1]])], [1, 1])
    scenario = st.Scenario("", still_model(birth, clutter=0), [[[0.2], [0.7]]])
    (lost,) = st.track(scenario, 2, np.inf).pruned
    assert lost.at_least == lost.capped == lost.at_most == 0


def test_a_certain_claim_does_not_erase_its_rivals_from_the_background():
    target, column = np.arange(2), np.zeros(2, np.int64)
    found = propagate(target, column, np.log([1, 0.2]), np.array([0, 0.5]), np.log([0.1]))
    # If the certain target left the column, it would be free, or taken at odds of 0.2 to 0.5.
    assert np.exp(backgrounds(found, target, 2).log_of_pair[0]) == pytest.approx(0.1 + 0.2 / 0.5)


def test_a_delta_glmb_step_whose_estimate_fails_is_not_taken(monkeypatch):
    def refuse(*arguments, **keywords):
        raise st.LimitError("too many ties")

    tracker = st.DeltaGLMBFilter(still_model(st.PoissonBirth([st.Gaussian([0], [[1]])], [1])))
    monkeypatch.setattr(BernoulliMixture, "expanded", refuse)
    with pytest.raises(st.LimitError, match="ties"):
        tracker.update([[0.0]])
    assert (tracker.step, tracker.log_evidence, tracker.pruned) == (0, 0, [])
