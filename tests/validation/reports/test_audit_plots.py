"""What the page of an audit draws, against a PHD filter's update that is worked out here."""

import numpy as np
import pytest

import settraj as st
from validation.reports.audit_plots import audit_figures

ORIGIN = 1e5


def one_wrong_mean(sensor, mean, z, expected, H):
    """The audit of one step, whose detected Gaussian is off by 1 in its last coordinate."""
    P = np.diag(np.arange(2.0, 2 + len(mean))) + 0.5
    birth = st.PoissonBirth([st.Gaussian(mean, P)], [0.5])
    model = st.MultiSensorModel(np.eye(len(mean)), P, 0.9, [sensor], birth)
    gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + sensor.R)
    right = mean + gain @ (z - expected)
    logged = right + np.eye(len(mean))[-1]
    mixture = [
        {"weight": 0.5 * 0.2, "mean": mean, "cov": P},
        {"weight": 1.0, "mean": logged, "cov": P - gain @ H @ P},
    ]
    log = {"steps": [{"mixture": mixture}]}
    report = st.audit(st.Scenario("one", model, [[[z]]]), log, filter="phd", linearise="extended")
    return report, logged, right


def linear(size, state_size):
    H, mean = np.eye(size, state_size), ORIGIN + np.arange(state_size)
    sensor = st.LinearSensor(H, np.eye(size), 0.8, st.UniformClutter(0, [0] * size, [1] * size))
    z = H @ mean + 1.5
    return *one_wrong_mean(sensor, mean, z, H @ mean, H), z[:2]


def radar():
    clutter = st.UniformClutter(0, [0, -3], [99, 3])
    sensor = st.RangeBearingSensor([10, 20], [1, 2], np.diag([1, 1e-3]), 0.8, clutter)
    H, z = np.array([[0, 1], [-1 / 50, 0]]), np.array([51, 1.6])
    at = np.array([10 + 51 * np.cos(1.6), 20 + 51 * np.sin(1.6)])
    return *one_wrong_mean(sensor, np.array([10.0, 70]), z, [50, np.pi / 2], H), at


def long_run(steps, wrong_at=None, **flags):
    """The audit of a filter that sees nothing and prunes everything."""
    births = [{"weight": 0.1, "mean": [0], "cov": [[4]]}]
    model = {"F": 1, "Q": 1, "p_survival": 0.9, "H": 1, "R": 1, "p_detection": 0.8, "scan": []}
    model |= {"birth_kind": "poisson", "births": births, "clutter_density": 0.01}
    entries = [
        {
            "model": model,
            "predicted": {"mixture": births},
            "updated": {"mixture": [births[0] | {"weight": np.nan if k == wrong_at else 0.02}]},
            "mixture": [],
        }
        for k in range(1, steps + 1)
    ]
    return st.audit({"steps": entries}, filter="phd", prune=0.05, **flags)


def figures(report):
    return [figure for _, figure in audit_figures(report)]


def marked(panel, marker):
    (line,) = (line for line in panel.lines if line.get_marker() == marker)
    return line.get_xydata()[0]


@pytest.mark.parametrize("sizes", [(1, 1), (1, 2), (2, 4), (3, 6), None])
def test_the_fault_is_drawn_where_it_is(sizes):
    report, logged, right, z = linear(*sizes) if sizes else radar()
    *_, measured, state = figures(report)[1].axes
    for marker, mean in (("x", logged), ("+", right)):
        assert marked(measured, marker)[: len(z)] == pytest.approx(mean[: len(z)], abs=1e-6)
        assert marked(state, marker)[min(len(mean), 2) - 1] == pytest.approx(mean[-1], abs=1e-6)
    assert marked(measured, "o")[: len(z)] == pytest.approx(z, abs=1e-6)
    assert "scene" not in str(report.to_dict()) + repr(report)


def test_an_ellipse_is_two_deviations_from_its_mean():
    report, logged, *_ = radar()
    offsets = figures(report)[1].axes[2].lines[0].get_xydata() - logged
    inverse = np.linalg.inv(report.about["first"]["logged"]["covariance"])
    assert ((offsets @ inverse) * offsets).sum(axis=1) == pytest.approx(4)


def test_each_stage_has_its_bar_and_each_loss_its_line():
    stages, _, losses = figures(long_run(40, wrong_at=35, skip="prediction"))
    bars = [(bar.get_x() + 0.5, bar.get_width()) for bar in stages.axes[0].patches]
    assert bars == [(1, 40), *[(1, 34), (35, 1), (36, 5)] * 2]
    legend = [text.get_text() for text in stages.legends[0].texts]
    assert legend == ["pass", "not judged", "fail", "skipped", "first failure"]
    lost = losses.axes[0].lines[0].get_ydata()
    assert np.isnan(lost[34]) and np.delete(lost, 34) == pytest.approx(0.02)
