"""The functions that run a pruned filter over a whole scenario."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from exact.engines.readout.summary import summarise
from exact.truncated.pruned.delta_glmb import DeltaGLMBFilter
from exact.truncated.pruned.joint.rule import DEFAULT_CAP
from exact.truncated.pruned.trajectory_filter import TrajectoryFilter
from settraj.answers.keys import Answers, wanted_keys
from settraj.base.progress import Progress, silent
from settraj.model.scenario import Scenario

MOST_PAIRED_MEASUREMENTS = 3000
"""Past this many, the answers leave out `same_target_probability`, whose size is their square."""


def track(
    scenario: Scenario,
    hypotheses: int | None = DEFAULT_CAP,
    gate: float | None = None,
    window: int | None = None,
    pruning: str = "joint",
    progress: Progress = silent,
    *,
    linearise: str | None = None,
) -> TrajectoryFilter:
    """Run the pruned trajectory filter over every scan of a scenario.

    Parameters
    ----------
    scenario
        The scans, and a `LinearGaussianModel` or a `MultiSensorModel`. The `p_redetection` and
        `min_detections` that `fit` leaves in `about["fit"]` are passed to the `TrajectoryFilter`.
        Its `min_track_confidence` needs `about["confidences"]`, with a number for each measurement,
        and is otherwise ignored with a warning.
    hypotheses
        The most hypotheses that a cluster of competing tracks keeps. `None` keeps all.
    gate
        The largest squared Mahalanobis distance of a detection. The default loses 1e-5 of a
        target's measurements, and infinity loses none.
    window
        The paper's L: a state is conditioned on the L - 1 scans after it. By default, on all.
    pruning
        "joint", or "paper" for the paper's rule on one list of global hypotheses.
    progress
        Called after each step with a description, the steps done, and their total.
    linearise
        "extended" for the extended Kalman step, which a nonlinear motion or sensor needs.

    Returns
    -------
    TrajectoryFilter
        The filter after the last scan. Its `estimate()` gives the trajectories.

    Raises
    ------
    UnsupportedError
        If the model is not Gaussian, or the paper's rule meets a Poisson birth.
    LimitError
        If pruning leaves no possible hypothesis, or there are too many to hold.
    ImpossibleMeasurementsError
        Under the joint rule, if nothing was pruned or gated, and the scans are impossible.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing")
    >>> [(t.start, t.end) for t in st.track(scenario).estimate()]
    [(1, 3), (1, 3)]
    """
    scenario.require_scans()
    fitted = scenario.about.get("fit")
    found = fitted if isinstance(fitted, Mapping) else {}
    settings = {key: found[key] for key in ("p_redetection", "min_detections") if key in found}
    tracker = TrajectoryFilter(
        scenario.model, hypotheses, gate, window, pruning, linearise=linearise, **settings
    )
    if (least := found.get("min_track_confidence")) is not None:
        tracker._confirmation = tracker._confirmation.with_confidences(scenario, least)
    for scan in scenario.scans:
        tracker._advance(scan)
        progress("tracking", tracker.step, scenario.steps)
    return tracker


def track_glmb(
    scenario: Scenario,
    hypotheses: int | None = DEFAULT_CAP,
    gate: float | None = None,
    pruning: str = "joint",
    seed: int = 0,
    progress: Progress = silent,
    *,
    linearise: str | None = None,
) -> DeltaGLMBFilter:
    """Run the delta-GLMB filter, which the paper compares with, over every scan of a scenario.

    Parameters
    ----------
    scenario
        The scans, and a `LinearGaussianModel` or a `MultiSensorModel`.
    hypotheses
        The most hypotheses that a cluster of competing tracks keeps. `None` keeps all.
    gate
        The largest squared Mahalanobis distance of a detection. The default loses 1e-5 of a
        target's measurements, and infinity loses none.
    pruning
        "joint", or "paper" for the paper's rule on one list of global hypotheses.
    seed
        Breaks ties between hypotheses, which identical birth components make exact.
    progress
        Called after each step with a description, the steps done, and their total.
    linearise
        "extended" for the extended Kalman step, which a nonlinear motion or sensor needs.

    Returns
    -------
    DeltaGLMBFilter
        The filter after the last scan. Its `estimate()` gives the trajectories.

    Raises
    ------
    UnsupportedError
        If the model is not Gaussian, or the paper's rule meets a Poisson birth.
    LimitError
        If pruning leaves no possible hypothesis, or there are too many to hold.
    ImpossibleMeasurementsError
        Under the joint rule, if nothing was pruned or gated, and the scans are impossible.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing")
    >>> len(st.track_glmb(scenario).estimate())
    2
    """
    scenario.require_scans()
    tracker = DeltaGLMBFilter(scenario.model, hypotheses, gate, pruning, seed, linearise=linearise)
    for scan in scenario.scans:
        tracker._advance(scan)
        progress("tracking", tracker.step, scenario.steps)
    return tracker


def track_answers(
    scenario: Scenario,
    hypotheses: int | None = DEFAULT_CAP,
    gate: float | None = None,
    window: int | None = None,
    pruning: str = "joint",
    progress: Progress = silent,
    *,
    linearise: str | None = None,
) -> Answers:
    """Run the pruned trajectory filter, and give its posterior as answers like those of `solve`.

    With no cap, no gate and no window they are exact.

    Parameters
    ----------
    scenario
        The scans, and a `LinearGaussianModel` or a `MultiSensorModel`.
    hypotheses
        The most hypotheses that a cluster of competing tracks keeps. `None` keeps all.
    gate
        The largest squared Mahalanobis distance of a detection. The default loses 1e-5 of a
        target's measurements, and infinity loses none.
    window
        The paper's L: a state is conditioned on the L - 1 scans after it. By default, on all.
    pruning
        "joint", or "paper" for the paper's rule on one list of global hypotheses.
    progress
        Called after each step with a description, the steps done, and their total.
    linearise
        "extended" for the extended Kalman step, which a nonlinear motion or sensor needs.

    Returns
    -------
    Answers
        `about["pruned"]` has the fields of each step's `Pruning`. With `linearise`, only `filtered`
        is given. Past 3,000 measurements there is no `same_target_probability`.

    Raises
    ------
    UnsupportedError
        If the model is not Gaussian, or the paper's rule meets a Poisson birth.
    LimitError
        If pruning leaves no possible hypothesis, or there are too many to hold.
    ImpossibleMeasurementsError
        Under the joint rule, if nothing was pruned or gated, and the scans are impossible.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing")
    >>> answers = st.track_answers(scenario, hypotheses=None, gate=np.inf)
    >>> bool(np.isclose(answers.log_evidence, st.solve(scenario).log_evidence))
    True
    """
    scenario.require_scans()
    tracker = TrajectoryFilter(
        scenario.model, hypotheses, gate, window, pruning, linearise=linearise
    )
    filtered = []
    for scan in scenario.scans:
        tracker._advance(scan)
        filtered.append(tracker.filtered())
        progress("tracking", tracker.step, scenario.steps)
    about: dict[str, Any] = {"pruned": [asdict(step) for step in tracker.pruned]}
    if linearise:
        return Answers(filtered=tuple(filtered), about=about | {"linearise": linearise})
    posterior, keys = tracker.posterior(), wanted_keys(None)
    posterior.scenario = scenario
    if sum(scenario.scan_sizes) > MOST_PAIRED_MEASUREMENTS:
        keys -= {"same_target_probability"}
    return summarise(posterior, keys).replace(filtered=tuple(filtered), about=about)
